"""For `ite doctor`: ROS, the built messages, and the camera's topics."""

import subprocess
import sys
from collections.abc import Iterator, Mapping

from ite_bringup.environment import ros_environment
from ite_bringup.locations import config_folder
from ite_bringup.parameters import ODOMETRY, Parameters
from ite_core.doctor import Check, Subject, import_problem
from ite_core.errors import IteError, unknown_choice

_TOPICS = {
    "color_topic": "color/image_raw",
    "depth_topic": "depth/image_raw",
    "camera_info_topic": "color/camera_info",
}


def checks(subject: Subject) -> Iterator[Check]:
    try:
        environment = ros_environment()
    except IteError:
        environment = None
    setup = "run `make setup` in a checkout, or source a colcon workspace that holds the stack"
    problem = import_problem("rclpy.node", environment=environment)
    yield Check("ros", not problem, problem or "rclpy imports", setup, "stack")
    problem = import_problem("ite_msgs.msg", environment=environment)
    yield Check("messages", not problem, problem or "ite_msgs imports", setup, "stack")
    remedy = "start the camera's driver, in the same ROS_DOMAIN_ID, with depth registered to colour"
    try:
        if problem or environment is None:
            raise IteError("cannot listen without ROS")
        ok, detail = _listen(_presets(subject.camera), environment)
    except IteError as error:
        ok, detail = False, str(error)
    yield Check("camera topics", ok, detail, remedy, "robot")


def _presets(camera: str | None) -> dict[str, list[str]]:
    """The topics of each way to launch, by the launch argument that chooses it."""
    config = config_folder()
    files = {path.stem: path for path in sorted(config.glob("cameras/*.yaml"))}
    if camera and camera.lower() not in files:
        raise unknown_choice("camera", camera, files)
    presets = {}
    for name in [camera.lower()] if camera else ["", *files]:
        parameters = Parameters()
        for path in [config / "odometry.yaml", *([files[name]] if name else [])]:
            parameters.read(path)
        topics = [parameters.of[ODOMETRY].get(key, default) for key, default in _TOPICS.items()]
        presets[f"camera:={name}" if name else "the default topics"] = topics
    return presets


def _listen(presets: dict[str, list[str]], environment: Mapping[str, str]) -> tuple[bool, str]:
    groups = [",".join(topics) for topics in presets.values()]
    command = [sys.executable, "-m", "ite_bringup.camera_probe", *groups]
    try:
        done = subprocess.run(command, env=environment, capture_output=True, text=True, timeout=60)
    except subprocess.TimeoutExpired:
        raise IteError("listening to ROS hangs") from None
    if done.returncode:
        raise IteError((done.stderr.strip().splitlines() or ["listening to ROS crashed"])[-1])
    heard = set(done.stdout.split())
    name, topics = max(presets.items(), key=lambda preset: len(heard.intersection(preset[1])))
    if silent := [topic for topic in topics if topic not in heard]:
        return False, f"nothing arrives on {', '.join(silent)}"
    return True, f"colour, depth and calibration arrive ({name})"
