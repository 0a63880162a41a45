"""Gaits in, episodes out: the batch engine as seen from NumPy."""

import math
from dataclasses import dataclass

import numpy as np

from ite_core.control.oscillator import (
    CONTROL_PERIOD_S,
    JOINT_RANGES_RAD,
    JOINTS,
    LEGS,
    WAVES,
    to_slots,
)
from ite_core.sim.batch import kernel
from ite_core.sim.batch.lanes import WIDTH
from ite_core.sim.batch.model import STEP_S, leg_records, world_record
from ite_core.sim.batch.variations import Variations
from ite_core.sim.scenario import Scenario
from ite_core.sim.trace import Trace

# Two periods side by side spare the kernel a remainder.
_WAVES = np.tile(WAVES, 2).astype(np.float32)


@dataclass(frozen=True)
class Episodes:
    """One row per gait. A simulation that diverged has a speed of NaN, and counts as a fall."""

    speed: np.ndarray
    duty_factors: np.ndarray
    fell: np.ndarray
    drift_m: np.ndarray  # the farthest from the line y = 0
    traces: Trace | None  # its arrays have the gait as an extra first axis, except `times_s`


class BatchSimulator:
    """Walks gaits in one scenario, on the calling thread and without the interpreter lock."""

    def __init__(self, scenario: Scenario) -> None:
        self._world, self._legs = world_record(scenario), leg_records(scenario.mechanics)
        steps = int(self._world["steps"][0])
        ticks = math.ceil(steps / kernel.STEPS_PER_TICK)
        self._times_s = np.minimum(np.arange(1, ticks + 1) * CONTROL_PERIOD_S, steps * STEP_S)

    def run(
        self, params: np.ndarray, variations: Variations | None = None, *, record: bool = False
    ) -> Episodes:
        """`params` is (n, 36 or 54), already checked to lie in [0, 1]."""
        count, blocks = len(params), math.ceil(len(params) / WIDTH)
        varied = _in_blocks(_variation_rows(variations or Variations.nominal(count)))
        summaries = np.empty((blocks, kernel.SUMMARY_ROWS, WIDTH), np.float32)
        samples = len(self._times_s) if record else 0
        traces = np.empty((blocks, samples, kernel.TRACE_ROWS, WIDTH), np.float32)
        kernel.compiled_kernel()(
            self._world,
            self._legs,
            _WAVES,
            _in_blocks(_oscillators(params)),
            np.ascontiguousarray(varied.swapaxes(1, 2)),
            np.empty((WAVES.shape[1], JOINTS, WIDTH), np.float32),
            summaries,
            traces,
        )
        summary = _by_gait(summaries, count).astype(float)
        sane = (summary[:, kernel.SANE] > 0) & np.isfinite(summary[:, kernel.DISTANCE])
        return Episodes(
            speed=np.where(sane, summary[:, kernel.DISTANCE] / self._times_s[-1], np.nan),
            duty_factors=summary[:, kernel.TOUCHES :] / len(self._times_s),
            fell=~sane | (summary[:, kernel.UPRIGHT] == 0),
            drift_m=summary[:, kernel.DRIFT],
            traces=self._traces(_by_gait(traces, count)) if record else None,
        )

    def _traces(self, rows: np.ndarray) -> Trace:
        starts = (kernel.QUATERNION, kernel.ANGLES, kernel.RATES, kernel.TORQUES, kernel.FORCES)
        return Trace(self._times_s, *np.split(rows, starts, axis=-1))


def _oscillators(params: np.ndarray) -> np.ndarray:
    """(gait, joint, amplitude in rad | phase in slots | duty in slots)"""
    per_leg = params.shape[1] // (3 * LEGS)
    given = params.reshape(len(params), LEGS, per_leg, 3)
    values = to_slots(given).astype(np.float32)
    values[..., 0] = given[..., 0]
    signs = (1, 1, 1) if per_leg == 3 else (1, 1, -1)  # with two, the knee undoes the lift
    values = values[:, :, (0, 1, per_leg - 1)]
    values[..., 0] *= JOINT_RANGES_RAD * signs
    return values.reshape(len(params), JOINTS, 3)


def _variation_rows(variations: Variations) -> np.ndarray:
    v = variations
    columns = (v.friction, v.body_mass, v.leg_mass, v.strength, v.latency_s)
    return np.column_stack(columns).astype(np.float32)


def _in_blocks(rows: np.ndarray) -> np.ndarray:
    """(gait, ...) -> (block, lane, ...); the last gait is repeated to fill its block."""
    if spare := -len(rows) % WIDTH:
        rows = np.concatenate([rows, np.repeat(rows[-1:], spare, axis=0)])
    return np.ascontiguousarray(rows).reshape(len(rows) // WIDTH, WIDTH, *rows.shape[1:])


def _by_gait(blocks: np.ndarray, count: int) -> np.ndarray:
    """(block, ..., lane) -> (gait, ...)"""
    return np.moveaxis(blocks, -1, 1).reshape(len(blocks) * WIDTH, *blocks.shape[1:-1])[:count]
