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
_TOGETHER_S = 0.045  # a gait and a stride that were sent together may arrive a cycle apart


class Order(NamedTuple):
    stride_rad: np.ndarray
    blend_s: float
    fastest_rad_s: float = math.inf
    gait: tuple[float, ...] = ()  # the oscillator's parameters, if it came from them
    # A pose is still already, and standing up out of it could overturn a robot that lacks legs.
    outlasts_heartbeat: bool = False


class _Heard(NamedTuple):
    order: Order
    at_s: float


class Orders:
    """The latest stride, or while none comes the latest gait. A refused one is no heartbeat."""

    def __init__(self, robot: Robot, settings: DriverSettings) -> None:
        self._robot, self._settings = robot, settings
        self.stand = Order(np.zeros(robot.joint_count), STOP_BLEND_S)
        self.forget()

    def forget(self) -> None:
        self._gait = self._stride = _Heard(self.stand, -math.inf)

    def hear_gait(self, params: ArrayLike, now_s: float) -> None:
        values = check_params(params, self._robot)
        order, gait = self._gait.order, tuple(values.tolist())
        if not values[::3].any():  # every third is an amplitude
            order = self.stand
        elif gait != order.gait:
            order = Order(angle_table(gait, self._robot), self._settings.blend_s, gait=gait)
        self._gait = _Heard(order, now_s)

    def hear_stride(self, angles_rad: ArrayLike, blend_s: float, now_s: float) -> None:
        table = check_stride(angles_rad, self._robot.joint_count)
        if not 0 <= blend_s <= LONGEST_BLEND_S:
            raise IteError(f"blend_s is {blend_s:g}: it must lie between 0 and {LONGEST_BLEND_S:g}")
        blend_s = blend_s or (self._settings.blend_s if table.any() else STOP_BLEND_S)
        is_pose = not np.ptp(table, axis=0).any()
        order = Order(table, blend_s, FASTEST_BLEND_RAD_S, outlasts_heartbeat=is_pose)
        self._stride = _Heard(order, now_s)

    def wanted(self, now_s: float, playing: Order) -> Order:
        gait = self._gait.order if self._alive(self._gait, now_s) else None
        if not self._alive(self._stride, now_s):
            if gait and self._gait.at_s > self._stride.at_s + _TOGETHER_S:
                return gait
            return playing if playing.outlasts_heartbeat else self.stand
        # A gait sent beside a stride says what the stride was made from, and is only echoed.
        order, at_s = self._stride
        echo = gait.gait if gait and not order.outlasts_heartbeat else ()
        if echo != order.gait:
            self._stride = _Heard(order._replace(gait=echo), at_s)
        return self._stride.order

    def broke_off(self, now_s: float) -> bool:
        """Whether the heartbeat ended while the robot was to walk."""
        last = self._gait if self._gait.at_s > self._stride.at_s + _TOGETHER_S else self._stride
        walked = last.order is not self.stand and not last.order.outlasts_heartbeat
        return walked and not self._alive(last, now_s)

    def _alive(self, heard: _Heard, now_s: float) -> bool:
        return now_s - heard.at_s <= self._settings.gait_timeout_s
