"""Gaits scored on fitted robots by the paper's measure, and improved on them."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ite_core.adapt.default_method import FULL_TRIAL_S
from ite_core.control.oscillator import SLOTS
from ite_core.robot.mechanics import Mechanics
from ite_core.sim.engines import available_cores, engine_named
from ite_core.sim.motions import Gaits
from ite_core.sim.robots import Robots

OFFSPRING = 48  # of each gait in a generation
# The first steps in an oscillator's amplitude, phase and duty cycle. The last are half as long.
STEPS = (0.06, 0.02, 0.02)
# The speed, as a share of the best, that a gait loses for each share by which it is over the bound.
_OVERLOAD_COST = 3.0
_LOAD_AIM = 0.95  # of the bound
_LOAD_MARGIN = 1.1  # fitted robots run about this much cooler than those that they were fitted to


class Scores(NamedTuple):
    speeds: np.ndarray  # m/s, 0 after a fall
    fell: np.ndarray
    loads: np.ndarray  # the hottest servo's RMS current, as a share of its stall current


class Population:
    """The fitted robots. It counts the seconds that they walk, so that thinking can be charged."""

    def __init__(self, robots: Sequence[Mechanics], max_load: float | None) -> None:
        self.robots, self.max_load, self.simulated_s = Robots.of(robots), max_load, 0.0
        self._engine = engine_named("batch", threads=available_cores())

    def walk(self, gaits: np.ndarray, robots: Robots, seconds: float = FULL_TRIAL_S) -> Scores:
        """Every gait on every robot, from standing: (robots, gaits)."""
        pairs = np.indices((len(robots), len(gaits)))
        self.simulated_s += pairs[0].size * seconds
        walked = self._engine.play(
            robots, Gaits(gaits), seconds=seconds, pairs=(pairs[0], pairs[1])
        )
        shape = pairs[0].shape
        # The engine gives currents as shares of the described servo's stall current.
        weaker = robots.base.robot.servo.stall_torque_nm / robots.stall_torque_nm[:, None]
        loads = np.nan_to_num(walked.rms_currents.max(axis=1), nan=1.0).reshape(shape)
        loads = loads * _LOAD_MARGIN * np.maximum(weaker, 1)
        speeds = np.where(walked.fell, 0, walked.speed)
        return Scores(speeds.reshape(shape), walked.fell.reshape(shape), loads)

    def merits(self, scores: Scores) -> np.ndarray:
        """Each gait's mean speed, less the cost of its falls and its overload."""
        scale = max(float(scores.speeds.max()), 1e-3)
        merits = scores.speeds - 0.5 * scale * scores.fell
        if self.max_load is not None:
            overload = np.maximum(scores.loads / self.max_load - _LOAD_AIM, 0)
            merits -= _OVERLOAD_COST * scale * overload
        return merits.mean(axis=0)

    def perturbed(self, rows: np.ndarray, rng: np.random.Generator) -> Robots:
        """These robots, changed a little in what no fit pins down and no engine has right."""
        robots = self.robots.take(rows)
        robots.friction *= np.exp(rng.normal(0, 0.1, len(robots)))
        robots.stiffness_nm_per_rad *= np.exp(rng.normal(0, 0.06, len(robots)))
        robots.offset_rad += rng.normal(0, 0.01, robots.offset_rad.shape)
        return robots


def polish(
    gaits: np.ndarray, population: Population, generations: int, rng: np.random.Generator
) -> np.ndarray:
    """An evolution strategy from each gait: the mean moves to that of the best quarter.

    Each generation meets another robot, so that no gait can lean on the errors of one fit.
    """
    ranks = np.log(OFFSPRING / 4 + 0.5) - np.log(np.arange(1, OFFSPRING // 4 + 1))
    for shrunk in np.geomspace(1, 0.5, generations):
        half = rng.standard_normal((len(gaits), OFFSPRING // 2, gaits.shape[1]))
        half *= shrunk * np.resize(STEPS, gaits.shape[1])
        steps = np.concatenate([half, -half], axis=1)
        robot = population.perturbed(rng.integers(len(population.robots), size=1), rng)
        offspring = _valid(gaits[:, None] + steps).reshape(-1, gaits.shape[1])
        merits = population.merits(population.walk(offspring, robot)).reshape(len(gaits), OFFSPRING)
        best = np.argsort(-merits, axis=1)[:, : len(ranks), None]
        gaits = _valid(gaits + ranks @ np.take_along_axis(steps, best, axis=1) / ranks.sum())
    return np.round(gaits * SLOTS) / SLOTS


def _valid(gaits: np.ndarray) -> np.ndarray:
    valid = np.clip(gaits, 0, 1)
    valid[..., 1::3] = gaits[..., 1::3] % 1  # a phase goes round
    return valid
