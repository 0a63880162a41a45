"""The one interface of all simulators: robots and motions in, outcomes out."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, fields

import numpy as np
from numpy.typing import ArrayLike

from ite_core.control.oscillator import CONTROL_PERIOD_S
from ite_core.errors import IteError
from ite_core.robot.mechanics import Mechanics
from ite_core.sim.descriptors import DUTY_FACTOR, Descriptor, descriptor_named
from ite_core.sim.motions import Motions, Start
from ite_core.sim.outcomes import Outcomes, settled_figures
from ite_core.sim.robots import Robots
from ite_core.sim.terrain import FLAT, Terrain
from ite_core.sim.trace import Trace

MAX_SECONDS = 3600.0


@dataclass(frozen=True)
class Episodes:
    """The checked arguments of `Engine.play`. Episode i is robot_rows[i] on motion_rows[i]."""

    robots: Robots
    motions: Motions
    robot_rows: np.ndarray
    motion_rows: np.ndarray
    start_angles_rad: np.ndarray | None  # (n, joints); None for a standing start
    start_roll_pitch_rad: np.ndarray  # (n, 2)
    terrain: Terrain
    seconds: float
    settle_s: float
    descriptor: Descriptor
    record: bool

    def __len__(self) -> int:
        return len(self.robot_rows)


class Engine(ABC):
    def play(
        self,
        robots: Mechanics | Sequence[Mechanics] | Robots,
        motions: Motions,
        *,
        seconds: float = 5.0,
        terrain: Terrain = FLAT,
        start: Start | None = None,
        pairs: tuple[ArrayLike, ArrayLike] | None = None,
        settle_s: float = 1.0,
        descriptor: str = DUTY_FACTOR,
        record: bool = False,
    ) -> Outcomes:
        """Play robot i on motion i. A single robot, or a single motion, serves for all.

        `pairs` gives each episode's robot and motion by row instead: with
        `np.indices((len(robots), len(motions)))`, every robot plays every motion.
        Goals are clipped to the description's limits, as the driver clips them.
        """
        stacked = Robots.of(robots)
        motions.check(stacked.base.robot)
        if not 0 < seconds <= MAX_SECONDS or not 0 <= settle_s <= MAX_SECONDS:
            raise IteError(f"an episode and its settling last between 0 and {MAX_SECONDS:g} s")
        robot_rows, motion_rows = _paired(len(stacked), len(motions), pairs)
        count, joints = len(robot_rows), stacked.offset_rad.shape[1]
        angles = _for_each(start.angles_rad, count, joints, "angles") if start else None
        attitudes = _for_each(start.roll_pitch_rad if start else (0, 0), count, 2, "attitude")
        episodes = Episodes(
            robots=stacked,
            motions=motions,
            robot_rows=robot_rows,
            motion_rows=motion_rows,
            start_angles_rad=angles,
            start_roll_pitch_rad=attitudes,
            terrain=terrain,
            seconds=seconds,
            settle_s=settle_s,
            descriptor=descriptor_named(descriptor),
            record=record,
        )
        return self._play(episodes)

    @abstractmethod
    def _play(self, episodes: Episodes) -> Outcomes: ...


@dataclass(frozen=True)
class Episode:
    """One episode, for an engine that simulates one robot at a time."""

    mechanics: Mechanics
    goals_rad: np.ndarray  # (ticks, joints), within the limits
    earlier_goals_rad: np.ndarray  # those of the ticks before it, which latency holds back
    start_angles_rad: np.ndarray | None  # as `Start` has them; None for a standing start
    start_roll_pitch_rad: np.ndarray
    terrain: Terrain
    seconds: float


class SerialEngine(Engine):
    """An engine that only has to trace one episode."""

    @abstractmethod
    def trace(self, episode: Episode) -> Trace: ...

    def _play(self, episodes: Episodes) -> Outcomes:
        return Outcomes.joined([self._outcome(episodes, row) for row in range(len(episodes))])

    def _outcome(self, episodes: Episodes, row: int) -> Outcomes:
        episode = _episode(episodes, row)
        trace = self.trace(episode)
        spoilt = 0.0 if np.isfinite(trace.positions_m).all() else np.nan
        figures = (
            trace.speed + spoilt,
            episodes.descriptor.of(trace, episode.mechanics),
            trace.fell or math.isnan(spoilt),
            np.abs(trace.positions_m[:, 1]).max(),
            *(figure + spoilt for figure in settled_figures(trace, episodes.settle_s)),
        )
        arrays = (getattr(trace, field.name)[None] for field in fields(Trace)[1:])
        traces = Trace(trace.times_s, *arrays) if episodes.record else None
        return Outcomes._make([*(np.array([figure]) for figure in figures), traces])


def _episode(episodes: Episodes, row: int) -> Episode:
    mechanics = episodes.robots.mechanics(episodes.robot_rows[row])
    earlier = math.ceil(mechanics.latency_s / CONTROL_PERIOD_S) + 1
    ticks = np.arange(-earlier, math.ceil(episodes.seconds / CONTROL_PERIOD_S - 1e-9))
    goals = episodes.motions.goals_at(episodes.motion_rows[row], ticks, mechanics.robot)
    angles = episodes.start_angles_rad
    if angles is None:
        goals[:earlier] = 0
    goals = np.clip(goals, *mechanics.limits_rad.T)
    return Episode(
        mechanics,
        goals[earlier:],
        goals[:earlier],
        None if angles is None else angles[row],
        episodes.start_roll_pitch_rad[row],
        episodes.terrain,
        episodes.seconds,
    )


def _paired(
    robots: int, motions: int, pairs: tuple[ArrayLike, ArrayLike] | None
) -> tuple[np.ndarray, np.ndarray]:
    given = (np.arange(robots), np.arange(motions)) if pairs is None else pairs
    try:
        robot_rows, motion_rows = (rows.ravel() for rows in np.broadcast_arrays(*given))
    except ValueError:
        raise IteError(f"cannot pair {robots} robots with {motions} motions") from None
    for rows, count in ((robot_rows, robots), (motion_rows, motions)):
        # The kernel indexes without checks.
        if rows.dtype.kind not in "iu" or not rows.size or rows.min() < 0 or rows.max() >= count:
            raise IteError(f"pairs must name rows of the {robots} robots and {motions} motions")
    return robot_rows.astype(np.intp), motion_rows.astype(np.intp)


def _for_each(values: ArrayLike, count: int, size: int, name: str) -> np.ndarray:
    array = np.asarray(values, dtype=float)
    if array.shape not in ((size,), (1, size), (count, size)) or not np.isfinite(array).all():
        raise IteError(f"the start's {name} must be {size} finite numbers, once or per episode")
    return np.broadcast_to(array, (count, size))
