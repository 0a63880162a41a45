"""Motions tried in the batch engine, on the robots that the pilot thinks it might be."""

from collections.abc import Callable, Sequence

import numpy as np

from ite_core.control.twist import brisk_twist
from ite_core.robot.mechanics import Mechanics
from ite_core.sim.engines import engine_named
from ite_core.sim.motions import Motions, Start, Strides
from ite_core.sim.outcomes import Outcomes
from ite_core.sim.robots import Robots

COPIES = 2  # of each robot, which differ in what a fit never pins down
SAG_S = 8.0  # A limp leg takes this long to reach the floor.


class Rehearsal:
    """`spend` hears the simulated seconds before each call of the engine; it raises to cancel."""

    def __init__(
        self,
        population: Sequence[Mechanics],
        jammed_rad: np.ndarray,
        rng: np.random.Generator,
        spend: Callable[[float], None],
        threads: int = 1,
    ) -> None:
        self.jammed_rad, self.brisk = jammed_rad, brisk_twist(population[0].robot)
        self._spend, self._engine = spend, engine_named("batch", threads=threads)
        self._robots = robots = Robots.of(list(population) * COPIES)
        robots.friction *= rng.uniform(0.8, 1.2, len(robots))
        robots.stiffness_nm_per_rad *= rng.uniform(0.85, 1.15, len(robots))
        robots.offset_rad += rng.normal(0, 0.015, robots.offset_rad.shape)
        jammed = ~np.isnan(jammed_rad)
        robots.stuck_rad[:, jammed] = jammed_rad[jammed] + robots.offset_rad[:, jammed]
        self.typical = robots.mechanics(0)

    def __len__(self) -> int:
        return len(self._robots)

    def play(
        self,
        motions: Motions,
        robot_rows: np.ndarray,
        motion_rows: np.ndarray,
        seconds: float,
        settle_s: float = 1.0,
        limp_rad: np.ndarray | float = 0.0,
        record: bool = False,
    ) -> Outcomes:
        """Each episode starts in its motion's mean posture, with limp joints at `limp_rad`."""
        robot_rows, motion_rows = map(np.ravel, np.broadcast_arrays(robot_rows, motion_rows))
        self._spend(len(robot_rows) * seconds)
        postures = 0.0
        if isinstance(motions, Strides):
            postures = motions.goals_rad[:, ::10].mean(axis=1)[motion_rows]
        angles = np.where(self._robots.powered[robot_rows], postures, limp_rad)
        outcomes = self._engine.play(
            self._robots,
            motions,
            pairs=(robot_rows, motion_rows),
            start=Start(angles),
            seconds=seconds,
            settle_s=settle_s,
            record=record,
        )
        # A servo heats by the share of its own stall current, which may be less than described.
        own = self.typical.robot.servo.stall_torque_nm / self._robots.stall_torque_nm[robot_rows]
        return outcomes._replace(rms_currents=outcomes.rms_currents * np.maximum(own, 1)[:, None])

    def sagged(self, tables: np.ndarray) -> np.ndarray:
        """Where limp joints end up under each stride, on each robot: (strides, robots, joints).

        In a short episode their friction makes them look like struts, which a gait would lean on.
        """
        shape = (len(tables), len(self), tables.shape[-1])
        if (self._robots.powered | ~np.repeat(self._robots.present, 3, axis=1)).all():
            return np.zeros(shape)
        strides, robots = np.indices(shape[:2]).reshape(2, -1)
        traces = self.play(Strides(tables), robots, strides, SAG_S, record=True).traces
        assert traces is not None
        angles_rad = np.nan_to_num(traces.angles_rad[:, -1]) - self._robots.offset_rad[robots]
        return angles_rad.reshape(shape)
