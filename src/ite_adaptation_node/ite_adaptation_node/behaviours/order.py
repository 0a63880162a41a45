"""Turns a behaviour's status into what the driver is to play."""

from typing import NamedTuple

import numpy as np

from ite_adaptation_node.behaviours.context import Context
from ite_adaptation_node.behaviours.status import Play, Steer
from ite_core.control.oscillator import stand
from ite_core.control.steerable import SteerableGait
from ite_core.tasks.legged.pilot import Activity, Step


class Order(NamedTuple):
    gait: np.ndarray  # The oscillator's parameters that the stride derives from; zeros to stand.
    stride_rad: np.ndarray | None = None  # None for a driver that takes only the gait.
    blend_s: float = 0.0  # 0 leaves it to the driver.


def order_for(
    wish: Steer | Play, context: Context, now_s: float, *, hold_heading: bool
) -> tuple[Order, Step | None]:
    """Also the pilot's step. It takes one on every tick, since it must know when it stands."""
    robot, pilot = context.files.robot, context.pilot
    if not context.senses.driver_plays_strides:
        return Order(wish.params if isinstance(wish, Play) else stand(robot)), None
    command = wish.command if isinstance(wish, Steer) else None
    step = pilot.step(now_s, command, hold_heading=hold_heading)
    if isinstance(wish, Play):
        gait = SteerableGait.of_oscillator(wish.params, robot)
        return Order(wish.params, gait.table((1 - abs(wish.turn), 0, wish.turn))), step
    params = pilot.gait_params if step.activity is Activity.DRIVING else stand(robot)
    return Order(params, step.table, step.blend_s), step
