"""A simulator's robot behind the virtual servo bus: what the driver takes for hardware."""

import json
from collections.abc import Iterable
from pathlib import Path
from typing import Protocol

import numpy as np

from ite_core.errors import IteError
from ite_core.files.atomic import write_text
from ite_core.files.versions import check_version
from ite_core.files.yaml_text import read_yaml
from ite_core.robot.damage import Damage, parse_damages
from ite_core.robot.mechanics import Mechanics
from ite_sim_bridge.settings import BridgeSettings
from ite_sim_bridge.virtual_bus.bus import VirtualBus

DAMAGE_FILE_VERSION = 1


class SimulatedRobot(Protocol):
    """See `ite_core.sim.bullet.BulletRobot`."""

    mechanics: Mechanics

    def command(self, goals_rad: np.ndarray, torque_scale: np.ndarray) -> None: ...
    def servo_states(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]: ...
    def pose(self) -> tuple[np.ndarray, np.ndarray]: ...
    def velocity(self) -> tuple[np.ndarray, np.ndarray]: ...
    def set_damage(self, damages: Iterable[Damage]) -> None: ...
    def reset(self) -> None: ...
    def close(self) -> None: ...


def starting_damages(settings: BridgeSettings) -> tuple[Damage, ...]:
    """A restart of the bridge must not repair the robot."""
    if not settings.damage_file or not Path(settings.damage_file).exists():
        return parse_damages([settings.damage])
    saved = read_yaml(settings.damage_file)
    check_version(saved.get("version"), DAMAGE_FILE_VERSION, settings.damage_file)
    return parse_damages([str(saved.get("damage", ""))])


class VirtualHardware:
    def __init__(
        self, simulated: SimulatedRobot, damages: tuple[Damage, ...], settings: BridgeSettings
    ) -> None:
        if not settings.port:
            raise IteError("sim_bridge needs the parameter port, such as -p port:=/tmp/hexapod")
        self.simulated, self.damages = simulated, damages
        self._damage_file = settings.damage_file
        self._time_s = 0.0
        self.bus = VirtualBus(simulated.mechanics.robot, settings.port)
        self._goals_rad, self._torque_scale = self.bus.commands()
        self.sense(0.0)
        self.bus.plug()

    def actuate(self) -> None:
        """Hand the servos' goals to the simulator."""
        self._goals_rad, self._torque_scale = self.bus.commands()
        # A simulator holds a jammed joint with its servo's torque, which easing must not weaken.
        jammed = ~np.isnan(self.simulated.mechanics.stuck_rad) & (self._torque_scale > 0)
        self.simulated.command(self._goals_rad, np.where(jammed, 1.0, self._torque_scale))

    def sense(self, time_s: float) -> None:
        """Hand the simulator's joints to the servos."""
        self._time_s = time_s
        body = self.simulated.mechanics
        angles_rad, velocities, torques_nm = self.simulated.servo_states()
        # A servo does not know that its joint is jammed, and pushes on towards its goal.
        limits_nm = body.stall_torque_nm * self._torque_scale
        pushes_nm = body.stiffness_nm_per_rad * (self._goals_rad - angles_rad)
        torques_nm = np.where(
            np.isnan(body.stuck_rad), torques_nm, np.clip(pushes_nm, -limits_nm, limits_nm)
        )
        currents = (torques_nm - body.damping_nm_s_per_rad * velocities) / body.stall_torque_nm
        self.bus.update(time_s, angles_rad, velocities, currents, body.powered)

    def set_damage(self, names: Iterable[str], *, add: bool) -> None:
        named = parse_damages(names, self.simulated.mechanics.robot)
        damages = tuple(dict.fromkeys((self.damages if add else ()) + named))
        self.simulated.set_damage(damages)
        self.damages = damages
        self.sense(self._time_s)
        if self._damage_file:
            saved = {"version": DAMAGE_FILE_VERSION, "damage": ",".join(map(str, damages))}
            write_text(self._damage_file, json.dumps(saved))

    def reset(self) -> None:
        self.simulated.reset()
        self.sense(self._time_s)

    def close(self) -> None:
        self.bus.unplug()
        self.simulated.close()
