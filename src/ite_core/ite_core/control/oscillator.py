"""The open-loop oscillator: 6 or 9 parameters a leg in, joint angles out.

Each oscillator has an amplitude, a phase and a duty cycle, all in [0, 1]. With 6 parameters a
leg has two (hip, lift) and its knee undoes the lift; with 9 the knee has its own. Since 36
parameters fit four legs as well as six, the robot says which is meant. Without one it is the
paper's hexapod, with no limits.
"""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from ite_core.errors import IteError
from ite_core.robot.parts import PAPER_RANGES_RAD, Robot

PERIOD_S = 1.0
SLOTS = 100
CONTROL_PERIOD_S = 0.03
LEVELS = 21  # searches keep to the grid 0, 0.05, ..., 1

# A value that should be a whole slot may arrive just under it, above all from float32.
_SLOT_TOLERANCE = 1e-4


def _constant(values: ArrayLike) -> np.ndarray:
    array = np.array(values, dtype=float)
    array.flags.writeable = False
    return array


def _smoothed_square_waves() -> np.ndarray:
    slots = np.arange(SLOTS)
    squares = np.where(slots < np.arange(SLOTS + 1)[:, None], 1.0, -1.0)
    shifts = np.arange(-10, 11)
    weights = np.exp(-(shifts**2) / 18)  # a Gaussian with a deviation of 3 slots
    return squares[:, (slots[:, None] + shifts) % SLOTS] @ (weights / weights.sum())


# WAVES[h, i]: slot i of the smoothed square wave that is high for its first h slots.
WAVES = _constant(_smoothed_square_waves())

_PAPER_SIDES = (1, 1, 1, -1, -1, -1)


def _alternating(sides: Sequence[float]) -> np.ndarray:
    """Neighbours round the body step in turn. A right hip swings back as its angle grows."""
    legs = [
        (1, (leg + (side < 0)) % 2 / 2, 0.5, 0.25, 0.25 + leg % 2 / 2, 0.5)
        for leg, side in enumerate(sides)
    ]
    return _constant(np.ravel(legs))


STAND = _constant(np.zeros(36))  # of the paper's hexapod, as is the next
TRIPOD = _alternating(_PAPER_SIDES)


def stand(robot: Robot) -> np.ndarray:
    """The gait that holds the stance."""
    return _constant(np.zeros(parameter_counts(robot)[0]))


def first_gait(robot: Robot) -> np.ndarray:
    """What the intact robot walks with: its description's gait, or else the tripod's like."""
    if robot.first_gait is None:
        return _alternating(robot.sides.tolist())
    return _constant(robot.first_gait)


def parameter_counts(robot: Robot | None = None) -> tuple[int, int]:
    """The length of a gait whose knees undo the lifts, and of one with separate knees."""
    return 6 * _leg_count(robot), 9 * _leg_count(robot)


def _leg_count(robot: Robot | None) -> int:
    return len(_PAPER_SIDES) if robot is None else robot.leg_count


def controller_name(parameter_count: int) -> str:
    """The name that a repertoire's provenance gives this oscillator."""
    return f"oscillator{parameter_count}"


def check_params(params: ArrayLike, robot: Robot | None = None) -> np.ndarray:
    """One gait as an array of floats, or an IteError that says what is wrong with it."""
    try:
        values = np.array(params, dtype=float)
    except (TypeError, ValueError):
        raise IteError("a gait must be a list of numbers between 0 and 1") from None
    short, long = parameter_counts(robot)
    if values.ndim != 1 or values.size not in (short, long):
        raise IteError(
            f"a gait has {short} parameters ({long} with a separate knee), "
            f"but {values.size} were given"
        )
    outside = np.flatnonzero(~((values >= 0) & (values <= 1)))
    if outside.size:
        value = values[outside[0]]
        shown = "NaN" if np.isnan(value) else f"{value:g}"
        raise IteError(f"gait parameter {outside[0]} is {shown}: each must lie between 0 and 1")
    return values


def to_slots(fraction: ArrayLike) -> np.ndarray:
    """floor(100 * fraction), for phases and duty cycles."""
    return np.floor(np.asarray(fraction, dtype=float) * SLOTS + _SLOT_TOLERANCE).astype(int)


def slot_at(time_s: float) -> int:
    """The row of `angle_table` that holds at this time."""
    return math.floor(time_s % PERIOD_S / PERIOD_S * SLOTS + _SLOT_TOLERANCE) % SLOTS


def angle_table(params: ArrayLike, robot: Robot | None = None) -> np.ndarray:
    """One period of joint angles in radians, within the limits: (100 slots, joints)."""
    legs = check_params(params, robot).reshape(_leg_count(robot), -1, 3)
    amplitude, phase, duty = legs.transpose(2, 0, 1)
    shifted = (np.arange(SLOTS)[:, None, None] + to_slots(phase)) % SLOTS
    signals = amplitude * WAVES[to_slots(duty), shifted]
    if signals.shape[2] == 2:
        signals = np.concatenate([signals, -signals[:, :, 1:]], axis=2)
    if robot is None:
        return (signals * PAPER_RANGES_RAD).reshape(SLOTS, -1)
    return np.clip(signals.reshape(SLOTS, -1) * robot.ranges_rad, *robot.limits_rad.T)


def angles_at(params: ArrayLike, time_s: float, robot: Robot | None = None) -> np.ndarray:
    return angle_table(params, robot)[slot_at(time_s)]


def mirror(params: ArrayLike, robot: Robot | None = None) -> np.ndarray:
    """The left-right mirror image of each gait along the last axis.

    Legs swap sides, and each hip's wave is negated: a square wave of duty d, negated, is one of
    duty 1 - d that starts d later.
    """
    values = np.asarray(params, dtype=float)
    across = list(reversed(range(_leg_count(robot))) if robot is None else robot.mirror_legs)
    legs = values.reshape(*values.shape[:-1], len(across), -1)[..., across, :]
    phase, duty = to_slots(legs[..., 1]), to_slots(legs[..., 2])
    legs[..., 1] = (phase - duty) % SLOTS / SLOTS
    legs[..., 2] = (SLOTS - duty) / SLOTS
    return legs.reshape(values.shape)
