"""The processes that `simulator:=gazebo` adds, and the files that they read."""

import shutil
import subprocess
import sys
from pathlib import Path

from ite_bringup.arguments import SimArguments
from ite_bringup.locations import find_program
from ite_bringup.program import Program
from ite_core.errors import IteError

# The bridge's parameters that mean something with Gazebo, whose clock waits for nobody.
_FOR_FILES = ("description", "damage", "slope_deg", "seed", "camera", "real_time_factor")
_FOR_NODE = (
    "port",
    "description",
    "damage",
    "damage_file",
    "slope_deg",
    "camera",
    "use_sim_time",
    "seed",
    "publish_odom",
)


def programs(
    arguments: SimArguments, bridge: Program, folder: Path, environment: dict[str, str]
) -> list[Program]:
    """Also turns `bridge` into the Gazebo adaptor, and adds to `environment`."""
    gz = shutil.which("gz", path=environment.get("PATH"))
    parameter_bridge = find_program("ros_gz_bridge", "parameter_bridge")
    if not gz or not parameter_bridge:
        raise IteError(
            "simulator:=gazebo needs Gazebo Harmonic: run `sudo apt install ros-jazzy-ros-gz` and"
            " source /opt/ros/jazzy/setup.bash, or use simulator:=pybullet"
        )
    given = bridge.parameters
    if str(given.get("paused")).lower() == "true":
        raise IteError("paused:=true needs simulator:=pybullet; Gazebo's clock runs by itself")
    services = _generate(folder, {name: given[name] for name in _FOR_FILES})
    for name in set(given) - set(_FOR_NODE):
        del given[name]
    bridge.command = [sys.executable, "-m", "ite_sim_bridge.gazebo.node"]
    bridge.installed_as = ("ite_sim_bridge", "gazebo_bridge")

    # Gazebo's transport knows no ROS domain, so each stack gets a partition of its own.
    environment.setdefault("GZ_PARTITION", folder.name)
    environment.setdefault("GZ_IP", "127.0.0.1")
    headless = [] if environment.get("DISPLAY") else ["--headless-rendering"]
    server = [gz, "sim", "-s", "-r", *headless, str(folder / "world.sdf")]
    names = [service.partition("@")[0] for service in services]
    added = [
        Program("gazebo", server, is_node=False, required=True, ends_last=True),
        Program(
            "ros_gz_bridge",
            [parameter_bridge, *services],
            parameters={"config_file": str(folder / "bridge.yaml")},
            remappings={name: f"gazebo/{name.rpartition('/')[2]}" for name in names},
            respawn=arguments.respawn,
            ends_last=True,
        ),
    ]
    if arguments.gui:
        added.append(Program("gazebo_gui", [gz, "sim", "-g"], is_node=False))
    return added


def _generate(folder: Path, settings: dict[str, object]) -> list[str]:
    """Write the world and the bridge's configuration; returns the services to bridge."""
    generator = find_program("ite_sim_bridge", "gazebo_files")
    command = [generator] if generator else [sys.executable, "-m", "ite_sim_bridge.gazebo.files"]
    command += [str(folder), *(f"{name}:={value}" for name, value in settings.items())]
    result = subprocess.run(command, capture_output=True, text=True, check=False)
    if result.returncode:
        last_line = (result.stderr.strip().splitlines() or ["no message"])[-1]
        raise IteError(last_line.removeprefix("error: "))
    return result.stdout.split()
