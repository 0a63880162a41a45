"""The floor's distance against the camera's known height, which exposes wrong units or mounts."""

import math
import statistics
from collections import deque

import numpy as np

from ite_odometry.tracking.floor import Floor
from ite_odometry.tracking.judge import Verdict, lost

_LOOKS = 25  # a stride or more
_HEIGHT_SHARE = 0.1
_TILT_DEG = 5.0
_WRONG_UNITS = (0.15, 3.0)  # no posture, and no careless measurement, explains more
_USUAL_FACTORS = (0.01, 0.1, 4.0, 5.0, 8.0, 10.0, 100.0)


class ScaleCheck:
    """Once the floor has been where it should be, the check is over: the robot may be lifted."""

    def __init__(self, height_m: float, up: np.ndarray) -> None:
        """The standing camera's height, and the vertical in its axes, by the description."""
        self._height_m, self._up = height_m, up
        self._ratios: deque[float] = deque(maxlen=_LOOKS)
        self._standing: deque[np.ndarray] = deque(maxlen=_LOOKS)  # the ratio, and the floor's up
        self._is_over = False
        self.verdict = Verdict()
        self.warning = ""
        self.error = 0.0  # the share by which distances may be off

    def add(self, floor: Floor, may_stand: bool) -> None:
        if self._is_over:
            return
        self._ratios.append(floor.height_m / self._height_m)
        ratio = statistics.median(self._ratios)
        if not _WRONG_UNITS[0] < ratio < _WRONG_UNITS[1]:
            factor = min(_USUAL_FACTORS, key=lambda each: abs(math.log(each / ratio)))
            self.warning = (
                f"{self._height_words(ratio)}: depth seems to be in the wrong units, "
                f"{factor:g} times too large; set depth_unit_m, or put the robot on the floor"
            )
            self.verdict, self.error = lost("wrong_scale", self.warning), abs(1 - 1 / ratio)
            return
        if self.verdict.state:
            self.verdict, self.warning, self.error = Verdict(), "", 0.0
        if may_stand:
            self._standing.append(np.append(self._ratios[-1], floor.up))
            if len(self._standing) == _LOOKS:
                ratio, *up = np.median(self._standing, axis=0)
                self._judge_mount(float(ratio), np.array(up))

    def _judge_mount(self, ratio: float, up: np.ndarray) -> None:
        self.warning, self.error = "", 0.0
        if up @ self._up < math.cos(math.radians(_TILT_DEG)) * math.hypot(*up):
            seen, stated = (_roll_and_pitch(each) for each in (up, self._up))
            self.warning = (
                f"the floor shows the camera at {seen}, but the description says {stated}: "
                "correct camera.rpy_rad, unless the robot stands askew"
            )
        elif abs(ratio - 1) > _HEIGHT_SHARE:
            self.error = abs(1 - 1 / ratio)
            self.warning = (
                f"{self._height_words(ratio)}: correct camera.xyz_m, or else the depth's scale"
            )
        else:
            self._is_over = True

    def _height_words(self, ratio: float) -> str:
        return (
            f"the floor is {ratio * self._height_m:.2f} m below the camera, "
            f"whose height is {self._height_m:.2f} m by the description"
        )


def _roll_and_pitch(up: np.ndarray) -> str:
    """As in a description, from the vertical in optical axes."""
    roll, pitch = math.atan2(-up[0], -up[1]), math.atan2(-up[2], math.hypot(up[0], up[1]))
    return f"roll {roll:.2f} and pitch {pitch:.2f} rad"
