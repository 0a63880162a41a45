"""Whether the legs stand still, and whether in the stance, from the joints' measured angles."""

import math
from collections.abc import Iterable

import numpy as np

from ite_core.robot.description import Robot

_MOVED_RAD = 0.02
_SETTLING_S = 0.4
_STALE_S = 0.5
_STANCE_RAD = 0.08


class Legs:
    def __init__(self, robot: Robot) -> None:
        stance_rad = robot.to_urdf_angles(np.zeros(robot.joint_count))
        self._stance_rad = dict(zip(robot.urdf_names, stance_rad.tolist(), strict=True))
        self._resting_rad: dict[str, float] = {}
        self._heard_s: dict[str, float] = {}
        self._moved_s = -math.inf

    def add(self, time_s: float, names: Iterable[str], angles_rad: Iterable[float]) -> None:
        """As in `joint_states`, which may hold only some joints, and those of other parts."""
        for name, angle_rad in zip(names, angles_rad, strict=False):
            if name in self._stance_rad and math.isfinite(angle_rad):
                self._heard_s[name] = time_s
                if abs(angle_rad - self._resting_rad.get(name, math.inf)) > _MOVED_RAD:
                    self._resting_rad[name], self._moved_s = angle_rad, time_s

    def are_still(self, time_s: float) -> bool:
        enough = 2 * len(self._heard(time_s)) > len(self._stance_rad)
        return enough and abs(time_s - self._moved_s) > _SETTLING_S

    def may_stand(self, time_s: float) -> bool:
        """False if the joints show that the body is not at its standing height, or may not be."""
        if not self._heard_s:
            return True
        heard = self._heard(time_s)
        return (
            len(heard) == len(self._stance_rad)
            and self.are_still(time_s)
            and all(abs(self._resting_rad[n] - self._stance_rad[n]) < _STANCE_RAD for n in heard)
        )

    def _heard(self, time_s: float) -> list[str]:
        return [name for name, at_s in self._heard_s.items() if abs(time_s - at_s) < _STALE_S]
