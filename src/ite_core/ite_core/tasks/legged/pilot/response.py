"""What a steerable gait does under each control: its twist, load, tilt and crowding."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from scipy.ndimage import map_coordinates

from ite_core.control.clearance import crowding
from ite_core.control.steerable import SteerableGait
from ite_core.sim.motions import Strides
from ite_core.tasks.legged.pilot.rehearsal import Rehearsal

LEVELS = (7, 3, 7)  # of the forward, sideways and turn control, from -1 to 1
TWIST, LOAD, TILT, SPREAD, CROWDING = slice(0, 3), 3, 4, 5, 6
COLUMNS = 7
ROBOTS = 4
EPISODE_S = 4.0


def control_grid(levels: tuple[int, ...]) -> np.ndarray:
    axes = np.meshgrid(*(np.linspace(-1, 1, count) for count in levels), indexing="ij")
    return np.stack(axes, axis=-1)


@dataclass(frozen=True, eq=False)
class Response:
    """Twists are in brisk paces. SPREAD is how far the robots of the population disagree on one."""

    values: np.ndarray  # (*LEVELS, COLUMNS)
    reach: float  # the largest |forward| + |sideways| + |turn| that may be played

    @classmethod
    def rehearsed(cls, gait: SteerableGait, rehearsal: Rehearsal, rng: np.random.Generator) -> Self:
        motions = Strides(gait.table(control_grid(LEVELS).reshape(-1, 3)))
        robots = rng.choice(len(rehearsal), ROBOTS, replace=len(rehearsal) < ROBOTS)
        limp_rad = rehearsal.sagged(gait.table([(1, 0, 0)]))[0, np.repeat(robots, len(motions))]
        rows = robots[:, None], np.arange(len(motions))
        outcomes = rehearsal.play(motions, *rows, EPISODE_S, limp_rad=limp_rad)
        fell = outcomes.fell.reshape(ROBOTS, -1)
        twists = np.nan_to_num(outcomes.twist / rehearsal.brisk).reshape(ROBOTS, -1, 3)
        loads = np.nan_to_num(outcomes.rms_currents, nan=1).reshape(*fell.shape, -1)
        tilts = np.where(fell, np.pi / 2, outcomes.tilt_rad.reshape(fell.shape))
        columns = (
            twists.mean(axis=0),
            loads.mean(axis=0).max(axis=1),
            (tilts.mean(axis=0) + tilts.max(axis=0)) / 2,
            np.linalg.norm(twists.std(axis=0), axis=1),
            crowding(rehearsal.typical, motions.goals_rad[:, ::4]),
        )
        return cls(np.column_stack(columns).reshape(*LEVELS, -1), reach=1.5)

    @classmethod
    def proportional(cls, pace: float) -> Self:
        """A rough guess for a plain oscillator gait of this pace, which walking will correct."""
        values = np.zeros((*LEVELS, COLUMNS))
        values[..., TWIST] = control_grid(LEVELS) * (pace, 0, max(pace, 0.3))
        values[..., SPREAD] = 0.25
        return cls(values, reach=1.0)

    @cached_property
    def coarse(self) -> tuple[np.ndarray, np.ndarray]:
        """The controls among which a search begins, and their values."""
        controls = control_grid((13, 7, 13)).reshape(-1, 3)
        controls = controls[np.abs(controls).sum(axis=1) <= self.reach + 1e-9]
        return controls, self.at(controls)

    def at(self, controls: np.ndarray) -> np.ndarray:
        """(n, 3) controls to (n, COLUMNS) values, interpolated linearly."""
        places = ((controls + 1) / 2 * (np.array(LEVELS) - 1)).T
        columns = np.moveaxis(self.values, -1, 0)
        return np.column_stack(
            [map_coordinates(column, places, order=1, mode="nearest") for column in columns]
        )
