"""The goals that each lane's servos are sent, tick by tick."""

import math
from typing import Any, NamedTuple

import numpy as np

from ite_core.control.oscillator import CONTROL_PERIOD_S, PERIOD_S, SLOTS
from ite_core.sim.batch.lanes import inlined
from ite_core.sim.batch.model import OSCILLATOR, PERIODIC

_STRIDES_PER_TICK = CONTROL_PERIOD_S / PERIOD_S
_SLOTS_PER_TICK = round(_STRIDES_PER_TICK * SLOTS)


class Goals(NamedTuple):
    tables: np.ndarray  # (motion, row, joint); an oscillator has one row, of amplitudes
    phases: np.ndarray  # (motion,), at which a periodic table starts
    places: np.ndarray  # (motion, joint), at which an oscillator starts in `waves`
    waves: np.ndarray


@inlined
def write_goals(world: Any, goals: Goals, motion: int, tick: int, out: Any, lane: int) -> None:
    """Fill one lane of `out` (joint, lane). Unsigned indices spare Numba a test for negatives."""
    tables, rows, joints = goals.tables, goals.tables.shape[1], np.uintp(goals.tables.shape[2])
    index, column = np.uintp(motion), np.uintp(lane)
    if tick < 0 and not world.mid_walk:
        for joint in range(joints):
            out[joint, column] = 0
    elif world.motion == OSCILLATOR:
        slot = np.uintp(tick * _SLOTS_PER_TICK % SLOTS)
        for joint in range(joints):
            wave = goals.waves[goals.places[index, joint] + slot]
            out[joint, column] = tables[index, 0, joint] * wave
    elif world.motion == PERIODIC:
        phase = goals.phases[index] + tick * _STRIDES_PER_TICK
        place = (phase - math.floor(phase)) * rows
        row = min(int(place), rows - 1)
        slot, after = np.uintp(row), np.uintp(0 if row == rows - 1 else row + 1)
        share = np.float32(place - row)
        for joint in range(joints):
            before = tables[index, slot, joint]
            out[joint, column] = before + (tables[index, after, joint] - before) * share
    else:
        slot = np.uintp(min(max(tick, 0), rows - 1))
        for joint in range(joints):
            out[joint, column] = tables[index, slot, joint]
