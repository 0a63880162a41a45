"""The batch engine as seen from NumPy."""

import math
from concurrent.futures import ThreadPoolExecutor
from functools import lru_cache

import numpy as np

from ite_core.control.oscillator import CONTROL_PERIOD_S
from ite_core.errors import IteError
from ite_core.sim.batch import kernel, packing
from ite_core.sim.batch.lanes import WIDTH
from ite_core.sim.batch.model import MAX_LEGS, STEP_S
from ite_core.sim.descriptors import DUTY_FACTOR
from ite_core.sim.engine import Engine, Episodes
from ite_core.sim.outcomes import Outcomes, settled_strides
from ite_core.sim.trace import Trace

# Episodes in a thread's turn. This also bounds the memory of traces that only a descriptor reads.
_CHUNK = 256
_LEAST_CHUNK = 32


class BatchEngine(Engine):
    """Simulates without the interpreter lock. With one thread, on the caller's."""

    def __init__(self, threads: int = 1) -> None:
        self.threads = threads

    def _play(self, episodes: Episodes) -> Outcomes:
        packed, count = _Packed(episodes), len(episodes)
        whole = self.threads == 1 and (episodes.record or not packed.traced)
        # Equal turns of whole blocks, so that no thread waits for another.
        turns = self.threads * math.ceil(count / _CHUNK / self.threads)
        size = _LEAST_CHUNK * math.ceil(count / turns / _LEAST_CHUNK)
        if whole or count <= size:
            return packed.play(slice(None))
        chunks = [slice(first, first + size) for first in range(0, count, size)]
        with ThreadPoolExecutor(self.threads) as pool:
            return Outcomes.joined(list(pool.map(packed.play, chunks)))


class _Packed:
    def __init__(self, episodes: Episodes) -> None:
        base = episodes.robots.base
        if base.leg_count > MAX_LEGS:
            raise IteError(f"the batch engine takes up to {MAX_LEGS} legs, not {base.leg_count}")
        self.episodes, self.legs = episodes, base.leg_count
        self.traced = episodes.record or episodes.descriptor.name != DUTY_FACTOR
        self.world, self.shared = packing.world_record(episodes), packing.joint_records(base)
        self.robots, self.late_ticks = packing.robot_table(episodes.robots)
        self.goals = packing.goal_tables(episodes.motions, base)
        self.starts = packing.start_table(episodes)
        steps = int(self.world["steps"][0])
        self.times_s, self.schedule, self.settled_s = _schedule(steps, episodes.settle_s)

    def play(self, rows: slice) -> Outcomes:
        episodes, legs = self.episodes, self.legs
        count, columns = len(episodes.robot_rows[rows]), kernel.POSE_COLUMNS + 13 * legs
        call = kernel.Call(
            robots=self.robots,
            late_ticks=self.late_ticks,
            robot_rows=episodes.robot_rows[rows],
            motion_rows=episodes.motion_rows[rows],
            starts=self.starts[rows] if len(self.starts) > 1 else self.starts,
            schedule=self.schedule,
            per_stall_nm=1 / episodes.robots.base.robot.servo.stall_torque_nm,
            summaries=np.empty((count, kernel.HEAT + 4 * legs), np.float32),
            traces=np.empty((count, len(self.times_s) * self.traced, columns), np.float32),
            scratch=_lanes(columns),
        )
        lanes = _lanes(self.robots.shape[1])
        kernel.compiled_kernel()(self.world, self.shared, lanes, tuple(self.goals), tuple(call))
        with np.errstate(invalid="ignore", over="ignore"):
            outcomes = self._outcomes(call.summaries.astype(float))
            return self._with_traces(outcomes, call.traces) if self.traced else outcomes

    def _outcomes(self, summary: np.ndarray) -> Outcomes:
        sane = (summary[:, kernel.SANE] > 0) & np.isfinite(summary[:, kernel.DISTANCE])
        touches = kernel.HEAT + 3 * self.legs
        figures = np.where(sane[:, None], summary[:, :touches], np.nan)
        return Outcomes(
            speed=figures[:, kernel.DISTANCE] / self.times_s[-1],
            descriptors=summary[:, touches:] / len(self.times_s),
            fell=~sane | (summary[:, kernel.UPRIGHT] == 0),
            drift_m=summary[:, kernel.DRIFT],
            twist=figures[:, kernel.ARC : kernel.HEAT] / self.settled_s,
            rms_currents=np.sqrt(figures[:, kernel.HEAT :] / self.schedule[:, ::2].sum()),
            tilt_rad=2 * np.arcsin(np.sqrt(np.minimum(figures[:, kernel.LEAN], 1))),
        )

    def _with_traces(self, outcomes: Outcomes, rows: np.ndarray) -> Outcomes:
        starts = [3, *(kernel.POSE_COLUMNS + 3 * self.legs * np.arange(5))]
        *pose, angles, rates, torques, currents, forces = np.split(rows, starts, axis=-1)
        traces = Trace(self.times_s, pose[0], pose[1], angles, rates, torques, forces, currents)
        episodes = self.episodes
        if episodes.descriptor.name != DUTY_FACTOR:
            described = episodes.descriptor.of(traces, episodes.robots.base)
            outcomes = outcomes._replace(descriptors=described)
        return outcomes._replace(traces=traces) if episodes.record else outcomes


@lru_cache(maxsize=32)
def _schedule(steps: int, settle_s: float) -> tuple[np.ndarray, np.ndarray, float]:
    """When each tick ends, its part in the settled strides, and how long those take."""
    ticks = math.ceil(steps / kernel.STEPS_PER_TICK)
    edges_s = np.minimum(np.arange(ticks + 1) * CONTROL_PERIOD_S, steps * STEP_S)
    bounds_s = settled_strides(edges_s[-1], settle_s)
    schedule = np.zeros((ticks, 3), np.float32)
    schedule[:, 0] = np.diff(np.maximum(edges_s, bounds_s[0])) / np.diff(edges_s)
    ends = np.searchsorted(edges_s[1:], bounds_s[1:] - 1e-9)
    schedule[ends, 1] = 1
    schedule[ends, 2] = (edges_s[ends + 1] - bounds_s[1:]) / np.diff(edges_s)[ends]
    schedule[:, 0] -= schedule[:, 2]
    return edges_s[1:], schedule, float(np.ptp(bounds_s))


def _lanes(rows: int) -> np.ndarray:
    """An array (rows, lane) that starts on a whole vector, so that no row straddles cache lines."""
    spare = np.empty((rows + 1) * WIDTH, np.float32)
    skipped = -spare.ctypes.data // spare.itemsize % WIDTH
    return spare[skipped : skipped + rows * WIDTH].reshape(rows, WIDTH)
