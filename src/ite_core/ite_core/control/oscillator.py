"""The open-loop oscillator: 36 or 54 parameters in, 18 joint angles out.

Each oscillator has an amplitude, a phase and a duty cycle, all in [0, 1]. With 36 parameters a
leg has two (hip, lift) and its knee undoes the lift; with 54 the knee has its own.
"""

import math

import numpy as np
from numpy.typing import ArrayLike

from ite_core.errors import IteError

LEGS = 6
JOINTS = 18
PERIOD_S = 1.0
SLOTS = 100
CONTROL_PERIOD_S = 0.03
LEVELS = 21  # searches keep to the grid 0, 0.05, ..., 1
PARAMETER_COUNTS = (36, 54)
JOINT_RANGES_RAD = np.array([np.pi / 8, np.pi / 4, np.pi / 4])  # hip, lift, knee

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

STAND = _constant(np.zeros(36))
TRIPOD = _constant(
    [
        value
        for hip_phase, lift_phase in zip((0, 0.5, 0, 0, 0.5, 0), (0.25, 0.75) * 3, strict=True)
        for value in (1, hip_phase, 0.5, 0.25, lift_phase, 0.5)
    ]
)


def controller_name(parameter_count: int) -> str:
    """The name that a repertoire's provenance gives this oscillator."""
    return f"oscillator{parameter_count}"


def check_params(params: ArrayLike) -> np.ndarray:
    """One gait as an array of floats, or an IteError that says what is wrong with it."""
    try:
        values = np.array(params, dtype=float)
    except (TypeError, ValueError):
        raise IteError("a gait must be a list of numbers between 0 and 1") from None
    if values.ndim != 1 or values.size not in PARAMETER_COUNTS:
        raise IteError(
            f"a gait has 36 parameters (54 with a separate knee), but {values.size} were given"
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


def angle_table(params: ArrayLike) -> np.ndarray:
    """One period of joint angles in radians: (100 slots, 18 joints), leg by leg."""
    amplitude, phase, duty = check_params(params).reshape(LEGS, -1, 3).transpose(2, 0, 1)
    shifted = (np.arange(SLOTS)[:, None, None] + to_slots(phase)) % SLOTS
    signals = amplitude * WAVES[to_slots(duty), shifted]
    if signals.shape[2] == 2:
        signals = np.concatenate([signals, -signals[:, :, 1:]], axis=2)
    return (signals * JOINT_RANGES_RAD).reshape(SLOTS, JOINTS)


def angles_at(params: ArrayLike, time_s: float) -> np.ndarray:
    return angle_table(params)[slot_at(time_s)]


def mirror(params: ArrayLike) -> np.ndarray:
    """The left-right mirror image of each gait along the last axis.

    Legs swap sides, and each hip's wave is negated: a square wave of duty d, negated, is one of
    duty 1 - d that starts d later.
    """
    values = np.asarray(params, dtype=float)
    legs = values.reshape(*values.shape[:-1], LEGS, -1)[..., ::-1, :].copy()
    phase, duty = to_slots(legs[..., 1]), to_slots(legs[..., 2])
    legs[..., 1] = (phase - duty) % SLOTS / SLOTS
    legs[..., 2] = (SLOTS - duty) / SLOTS
    return legs.reshape(values.shape)
