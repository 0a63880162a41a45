"""The one description of which processes make a stack. Launch files and `ite stack` run it."""

import os
import shutil
import sys
import tempfile
import time
from collections.abc import Mapping
from pathlib import Path

from ite_bringup import gazebo, visualization
from ite_bringup.arguments import RobotArguments, SimArguments, argument_names, split_arguments
from ite_bringup.domain import try_lock
from ite_bringup.locations import config_folder
from ite_bringup.parameters import ADAPTATION, BRIDGE, DRIVER, ODOMETRY, Parameters
from ite_bringup.program import Program
from ite_core.errors import IteError, unknown_choice
from ite_core.robot.damage import parse_damages
from ite_core.robot.description import Robot, load_robot, save_robot

# node: its package, and its file in config/
_NODES = {
    BRIDGE: ("ite_sim_bridge", "sim_bridge.yaml"),
    DRIVER: ("ite_hexapod_driver", "driver.yaml"),
    ODOMETRY: ("ite_odometry", "odometry.yaml"),
    ADAPTATION: ("ite_adaptation_node", "adaptation.yaml"),
}
_ENVIRONMENT = {
    "PYTHONUNBUFFERED": "1",
    # The nodes' matrices are small; idle worker threads would spin on each other's cores.
    "OPENBLAS_NUM_THREADS": "1",
    "OMP_WAIT_POLICY": "passive",
}


class Plan:
    """`programs` and their `environment`. It holds a scratch folder and a lock until `close`."""

    def __init__(self, kind: str, given: Mapping[str, str], environment: Mapping[str, str]) -> None:
        self.arguments, assignments = split_arguments(kind, given)
        self.environment = _ENVIRONMENT | dict(environment)
        self.namespace = self.arguments.namespace
        domain = environment.get("ROS_DOMAIN_ID") or "0"
        self._lock = try_lock(f"stack-{domain}-{self.namespace}")
        if not self._lock:
            raise IteError(
                f"a stack already runs in the namespace /{self.namespace} of ROS domain {domain}:"
                " stop it, or give this one namespace:=NAME"
            )
        self.folder = Path(tempfile.mkdtemp(prefix="ite-stack-"))
        try:
            self.programs = self._programs(kind, assignments)
        except BaseException:
            self.close()
            raise

    def close(self) -> None:
        shutil.rmtree(self.folder, ignore_errors=True)
        if self._lock:
            self._lock.close()

    def _programs(self, kind: str, assignments: Mapping[str, str]) -> list[Program]:
        arguments = self.arguments
        nodes = [node for node in _NODES if _is_wanted(node, kind, arguments.odometry)]
        self.parameters = parameters = self._read_files(kind)
        self._apply_arguments(nodes)
        for name, text in assignments.items():
            parameters.assign(name, text, nodes, argument_names(kind))
        self.state_dir = str(parameters.of[ADAPTATION].get("state_dir", ""))
        robot = load_robot(parameters.of[DRIVER].get("description"))
        if isinstance(arguments, SimArguments):
            parse_damages([arguments.damage], robot)
            robot = self._complete_for_simulation(robot, nodes)
        programs = {node: self._node(node) for node in nodes}
        if arguments.odometry not in ("rgbd", "ground_truth"):
            programs[ADAPTATION].remappings["odom"] = arguments.odometry
        if (imu_topic := parameters.of[ODOMETRY].get("imu_topic") or "imu") != "imu":
            programs[ADAPTATION].remappings["imu"] = imu_topic
        everything = list(programs.values())
        everything += visualization.programs(
            arguments, robot, self.folder, parameters.of[ODOMETRY], simulated=kind == "sim"
        )
        if isinstance(arguments, SimArguments):
            everything += self._simulate(arguments, programs, everything)
        for program in everything:
            program.move_to(self.namespace, has_own_clock=kind == "sim")
        return everything

    def _read_files(self, kind: str) -> Parameters:
        arguments, config = self.arguments, config_folder()
        files = []
        if isinstance(arguments, RobotArguments) and arguments.camera:
            cameras = {path.stem: path for path in sorted(config.glob("cameras/*.yaml"))}
            if arguments.camera.lower() not in cameras:
                raise unknown_choice("camera", arguments.camera, cameras)
            files.append(cameras[arguments.camera.lower()])
        files += [Path(_absolute(arguments.params_file))] if arguments.params_file else []
        parameters = _shipped_parameters()
        for path in files:
            parameters.read(path, self.namespace)
        return parameters

    def _apply_arguments(self, nodes: list[str]) -> None:
        arguments, of = self.arguments, self.parameters.of
        for node in nodes if arguments.description else ():
            of[node]["description"] = _absolute(arguments.description)
        if arguments.map:
            of[ADAPTATION]["map"] = ",".join(map(_absolute, arguments.map.split(",")))
        if arguments.state_dir:
            of[ADAPTATION]["state_dir"] = _absolute(arguments.state_dir)
        if isinstance(arguments, RobotArguments) and arguments.port:
            of[DRIVER]["ports"] = [_absolute(port) for port in arguments.port.split(",")]
        if isinstance(arguments, SimArguments):
            self._apply_sim_arguments(arguments)

    def _apply_sim_arguments(self, arguments: SimArguments) -> None:
        of = self.parameters.of
        asked = {
            "damage": ",".join(map(str, parse_damages([arguments.damage]))),
            "slope_deg": arguments.slope,
            "seed": arguments.seed,
            "people": arguments.people,
            "gui": arguments.gui,
        }
        # An argument left at its default does not undo what a parameter file says.
        of[BRIDGE] |= {name: value or of[BRIDGE].get(name, value) for name, value in asked.items()}
        of[BRIDGE] |= {
            "port": str(self.folder / "servo-bus"),
            "damage_file": str(self.folder / "damage.json"),
            "camera": arguments.odometry == "rgbd" or arguments.rviz,
            "publish_odom": arguments.odometry == "ground_truth",
        }
        of[ADAPTATION]["seed"] = arguments.seed or of[ADAPTATION].get("seed", 0)
        if not arguments.state_dir:
            # A new simulation is a new robot. It must not teach the real one a gait, even if the
            # two share a parameter file.
            ros_home = Path(self.environment.get("ROS_HOME") or Path.home() / ".ros")
            run = f"{time.strftime('%Y%m%d-%H%M%S')}-{self.folder.name.rpartition('-')[2]}"
            of[ADAPTATION]["state_dir"] = str(ros_home / "ite" / "sim" / run)

    def _complete_for_simulation(self, robot: Robot, nodes: list[str]) -> Robot:
        """A freshly imported robot has no servo ids and no camera yet."""
        completed = robot.for_simulation()
        if completed != robot:
            save_robot(completed, self.folder / "robot.yaml")
            for node in nodes:
                self.parameters.of[node]["description"] = str(self.folder / "robot.yaml")
        return completed

    def _node(self, node: str) -> Program:
        package = _NODES[node][0]
        return Program(
            node,
            [sys.executable, "-m", f"{package}.node"],
            installed_as=(package, node),
            parameters=self.parameters.of[node],
            respawn=self.arguments.respawn,
            ends_last=node == BRIDGE,
        )

    def _simulate(
        self, arguments: SimArguments, nodes: dict[str, Program], everything: list[Program]
    ) -> list[Program]:
        """Put the stack on simulated time, and return the simulator's own processes."""
        # Its `gait` topic must not reach a real robot on the same network by accident.
        self.environment.setdefault("ROS_AUTOMATIC_DISCOVERY_RANGE", "LOCALHOST")
        # Whatever a file says, a simulation never opens the real robot's port.
        nodes[DRIVER].parameters["ports"] = [nodes[BRIDGE].parameters["port"]]
        for program in everything:
            program.parameters["use_sim_time"] = True
        if arguments.simulator == "gazebo":
            if arguments.people:
                raise IteError("people cross only PyBullet's hall: leave people:= out with Gazebo")
            return gazebo.programs(arguments, nodes[BRIDGE], self.folder, self.environment)
        members = [name for name in nodes if name != BRIDGE]
        nodes[BRIDGE].parameters["lockstep_nodes"] = members
        for name in members:
            nodes[name].parameters["lockstep"] = True
        return []


def known_parameters(kind: str) -> list[str]:
    """The names that `name:=value` may set without naming the node."""
    return _shipped_parameters().names([node for node in _NODES if _is_wanted(node, kind)])


def _shipped_parameters() -> Parameters:
    parameters = Parameters()
    for _, name in _NODES.values():
        parameters.read(config_folder() / name)
    for values in parameters.of.values():
        values.setdefault("description", "")
    parameters.of[ADAPTATION].setdefault("state_dir", "")
    return parameters


def _is_wanted(node: str, kind: str, odometry: str = "rgbd") -> bool:
    return {BRIDGE: kind == "sim", ODOMETRY: odometry == "rgbd"}.get(node, True)


def _absolute(path: str) -> str:
    """No shell expands the ~ in `map:=~/a.npz`. Links, such as udev's, stay links."""
    return str(Path(os.path.expanduser(path.strip())).absolute())  # noqa: PTH111
