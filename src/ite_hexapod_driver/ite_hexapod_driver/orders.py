"""What the driver has been asked to play, and whether the asking goes on."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ite_core.control.oscillator import angle_table, check_params
from ite_core.control.player import FASTEST_BLEND_RAD_S, LONGEST_BLEND_S, check_stride
from ite_core.errors import IteError
from ite_core.robot.description import Robot
from ite_hexapod_driver.settings import DriverSettings

STOP_BLEND_S = 0.18


class Order(NamedTuple):
    stride_rad: np.ndarray
    blend_s: float
    fastest_rad_s: float = math.inf
    gait: tuple[float, ...] = ()  # the oscillator's parameters, if it came from them
    # A pose is still already, and standing up out of it could overturn a robot that lacks legs.
    outlasts_heartbeat: bool = False


class Orders:
    """The latest gait or stride. One that is refused does not count as a heartbeat."""

    def __init__(self, robot: Robot, settings: DriverSettings) -> None:
        self._robot, self._settings = robot, settings
        self.stand = Order(np.zeros(len(robot.joints)), STOP_BLEND_S)
        self.forget()

    def forget(self) -> None:
        self._latest = (self.stand, -math.inf)

    def hear_gait(self, params: ArrayLike, now_s: float) -> None:
        values = check_params(params)
        order, gait = self._latest[0], tuple(values.tolist())
        if not values[::3].any():  # every third is an amplitude
            order = self.stand
        elif gait != order.gait:
            order = Order(angle_table(gait), self._settings.blend_s, gait=gait)
        self._latest = (order, now_s)

    def hear_stride(self, angles_rad: ArrayLike, blend_s: float, now_s: float) -> None:
        table = check_stride(angles_rad, len(self._robot.joints))
        if not 0 <= blend_s <= LONGEST_BLEND_S:
            raise IteError(f"blend_s is {blend_s:g}: it must lie between 0 and {LONGEST_BLEND_S:g}")
        blend_s = blend_s or (self._settings.blend_s if table.any() else STOP_BLEND_S)
        is_pose = not np.ptp(table, axis=0).any()
        order = Order(table, blend_s, FASTEST_BLEND_RAD_S, outlasts_heartbeat=is_pose)
        self._latest = (order, now_s)

    def wanted(self, now_s: float, playing: Order) -> Order:
        order, heard_s = self._latest
        if now_s - heard_s <= self._settings.gait_timeout_s:
            return order
        return playing if playing.outlasts_heartbeat else self.stand

    def broke_off(self, now_s: float) -> bool:
        """Whether the heartbeat ended while the robot was to walk."""
        order, heard_s = self._latest
        walked = order is not self.stand and not order.outlasts_heartbeat
        return walked and now_s - heard_s > self._settings.gait_timeout_s
