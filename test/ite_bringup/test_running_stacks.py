"""Whole stacks, started as users start them: by `ite stack up`, and by `ros2 launch` if present."""

import shutil
import signal
import subprocess
import sys
from pathlib import Path

import psutil
import pytest

from ros_helpers import Probe  # isort: skip

from ite_msgs.msg import ServoHealth, ServoState
from nav_msgs.msg import Odometry
from std_msgs.msg import String
from std_srvs.srv import SetBool

from ite_bringup.process import start_process
from ite_core.robot.description import load_robot
from ite_ros_support.processes import is_running
from ite_ros_support.qos import LATCHED
from ite_sim_bridge.virtual_bus.bench import Bench
from ite_sim_bridge.virtual_bus.bus import VirtualBus

pytestmark = pytest.mark.ros
LAUNCH = Path(__file__).parents[2] / "launch"
ITE = [sys.executable, "-c", "import sys; from ite_core.cli.main import main; sys.exit(main())"]
NEEDS_ROS2 = pytest.mark.skipif(not shutil.which("ros2"), reason="needs the `ros2` command")
LAUNCHERS = ["ite", pytest.param("ros2", marks=NEEDS_ROS2)]


@pytest.fixture
def probe():
    with Probe() as probe:
        yield probe


class Launched:
    def __init__(self, probe, folder, launcher, kind, *words):
        self.probe, self.log = probe, folder / f"{len(probe.processes)}.log"
        starts = {
            "ite": [*ITE, "stack", "up", kind],
            "ros2": ["ros2", "launch", str(LAUNCH / f"{kind}.launch.py")],
        }
        environment = probe.domain.environment() | {"ROS_HOME": str(folder), "TMPDIR": str(folder)}
        with self.log.open("w") as log:
            self.process = start_process([*starts[launcher], *words], environment, log.fileno())
        probe.processes.append(self.process)

    def wait_for(self, condition, what):
        def check():
            assert self.process.poll() is None, self.log.read_text()
            return condition()

        return self.probe.wait_for(check, what, timeout_s=180)

    def children(self):
        return psutil.Process(self.process.pid).children(recursive=True)

    def end(self, number):
        """Returns the launcher's status once it and all its children are gone."""
        children = self.children()
        self.process.send_signal(number)
        self.probe.wait_for(lambda: self.process.poll() is not None, "the launcher to end")
        self.probe.wait_for(
            lambda: not any(is_running(c.pid) for c in children), "the nodes to end"
        )
        return self.process.returncode


def state_of(health):
    return health[-1].state if health else None


@pytest.mark.parametrize("launcher", LAUNCHERS)
def test_two_robots_run_side_by_side_and_leave_no_process(probe, tmp_path, launcher):
    common = (launcher, "sim", "odometry:=ground_truth", "auto_adapt:=false")
    left = Launched(probe, tmp_path, *common, "namespace:=left")
    right = Launched(probe, tmp_path, *common, "namespace:=right", "damage:=leg4:unpowered")
    sides = ("left", "right")
    health = {side: probe.record(ServoHealth, f"{side}/servo_health", LATCHED) for side in sides}
    truth = {side: probe.record(Odometry, f"{side}/ground_truth/odom", 1) for side in sides}
    urdf = probe.record(String, "left/robot_description", LATCHED)
    left.wait_for(lambda: urdf and state_of(health["left"]) == ServoHealth.STANDING, "left")
    right.wait_for(lambda: truth["right"] and state_of(health["right"]) == ServoHealth.STANDING, "")
    assert "leg5_knee" in urdf[0].data
    for side, legs in (("left", set()), ("right", {4})):
        assert {s.leg for s in health[side][-1].servos if s.state == ServoState.SILENT} == legs

    assert probe.call(SetBool, "left/adaptation/walk", data=True).success
    left.wait_for(lambda: truth["left"] and truth["left"][-1].pose.pose.position.x > 0.25, "a walk")
    assert abs(truth["right"][-1].pose.pose.position.x) < 0.03
    assert probe.node.count_publishers("/clock") == 0

    assert left.end(signal.SIGINT) == 0
    probe.wait_for(lambda: state_of(health["left"]) != ServoHealth.WALKING, "the robot to stop")
    assert "Traceback" not in left.log.read_text()
    right.end(signal.SIGKILL)


@pytest.mark.realtime
@pytest.mark.parametrize("launcher", LAUNCHERS)
def test_the_robot_stack_respawns_at_rest_and_ctrl_c_lays_it_down(probe, tmp_path, launcher):
    port = tmp_path / "bus"
    with VirtualBus(load_robot(), port) as bus:
        bench = Bench(bus)
        probe.node.create_timer(0.02, lambda: bench.step(0.02))
        health = probe.record(ServoHealth, "servo_health", LATCHED)
        words = (f"port:={port}", "odometry:=/mocap", "reply_slack_s:=0.1", "robot_model:=false")
        stack = Launched(probe, tmp_path, launcher, "robot", *words)
        stack.wait_for(lambda: state_of(health) == ServoHealth.STANDING, "the robot to stand")
        assert bus.commands()[1].min() > 0

        [driver] = [c for c in stack.children() if "hexapod_driver" in " ".join(c.cmdline())]
        driver.kill()
        killed_s = probe.node.get_clock().now().nanoseconds / 1e9
        stack.wait_for(
            lambda: (
                health[-1].header.stamp.sec > killed_s + 0.1
                and state_of(health) == ServoHealth.STANDING
            ),
            "a new driver",
        )
        assert ServoHealth.WALKING not in {message.state for message in health}
        assert abs(bench.angles_rad).max() < 0.02

        assert stack.end(signal.SIGINT) == 0
        assert bus.commands()[1].max() == 0


@pytest.mark.parametrize("launcher", LAUNCHERS)
def test_a_node_that_refuses_its_parameters_ends_the_stack(probe, tmp_path, launcher):
    words = ("odometry:=ground_truth", "max_trials:=0", "robot_model:=false")
    stack = Launched(probe, tmp_path, launcher, "sim", *words)
    probe.wait_for(lambda: stack.process.poll() is not None, "the refusal")
    output = stack.log.read_text()
    assert stack.process.returncode == {"ite": 2, "ros2": 1}[launcher]
    assert output.count("max_trials is 0") == 1
    assert launcher == "ros2" or "Traceback" not in output
    assert not list(tmp_path.glob("ite-stack-*"))


@NEEDS_ROS2
def test_ros2_launch_suggests_the_right_argument(probe, tmp_path):
    stack = Launched(probe, tmp_path, "ros2", "sim", "damge:=C4")
    assert stack.process.wait() != 0
    assert "did you mean 'damage'" in stack.log.read_text()


@NEEDS_ROS2
def test_an_including_launch_file_can_push_a_namespace(probe, tmp_path):
    (tmp_path / "mine.launch.xml").write_text(
        '<launch><arg name="colour" default="red"/><group><push_ros_namespace namespace="lab"/>'
        f'<include file="{LAUNCH}/sim.launch.py"><arg name="namespace" value="one"/>'
        '<arg name="odometry" value="ground_truth"/><arg name="walk_on_start" value="true"/>'
        "</include></group></launch>"
    )
    health = probe.record(ServoHealth, "lab/one/servo_health", LATCHED)
    command = ["ros2", "launch", str(tmp_path / "mine.launch.xml"), "colour:=blue"]
    environment = probe.domain.environment() | {"ROS_HOME": str(tmp_path), "TMPDIR": str(tmp_path)}
    probe.processes.append(start_process(command, environment))
    probe.wait_for(lambda: state_of(health) == ServoHealth.WALKING, "the robot to walk")
    probe.processes[0].send_signal(signal.SIGINT)
    assert probe.processes[0].wait() == 0


def test_doctor_finds_ros_and_names_silent_camera_topics(probe, tmp_path):
    probe.start("ite_sim_bridge.node", port=str(tmp_path / "bus"), ticks_per_frame=4)
    truth = probe.record(Odometry, "ground_truth/odom", 1)
    probe.wait_for(lambda: truth, "the simulator", timeout_s=180)
    with probe.domain.entered():
        from ite_bringup.checks import checks
        from ite_core.doctor import Subject

        assert [check.ok for check in checks(Subject())] == [True, True, True]
        camera = list(checks(Subject(camera="xtion")))[-1]
    assert not camera.ok
    assert "/camera/rgb/image_raw" in camera.detail


def test_ite_stack_finds_the_workspace_with_nothing_sourced(tmp_path):
    if not (LAUNCH.parent / "install" / "ite_msgs").is_dir():
        pytest.skip("needs install/ in the checkout")
    code = "from ite_bringup.environment import require_ros as r; r(); import ite_msgs.msg, rclpy"
    bare = {"PATH": "/usr/bin:/bin", "HOME": str(tmp_path)}
    if subprocess.run([sys.executable, "-c", "import ite_bringup"], env=bare).returncode:
        pytest.skip("this Python has the stack only once the workspace is sourced")
    subprocess.run([sys.executable, "-c", code], env=bare, cwd=tmp_path, check=True)


def test_show_args_lists_the_contract(ite_json):
    names = {row["name"] for row in ite_json("stack", "up", "sim", "--show-args")["arguments"]}
    assert {"simulator", "damage", "odometry", "gui", "map", "namespace"} <= names
