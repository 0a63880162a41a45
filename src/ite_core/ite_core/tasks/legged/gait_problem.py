"""A legged robot's gaits as a problem for MAP-Elites."""

from functools import partial

import numpy as np

from ite_core.control import oscillator
from ite_core.errors import IteError, unknown_choice
from ite_core.map_elites.problem import Mirror, Problem
from ite_core.repertoire.grid import Grid
from ite_core.robot.description import Robot, load_robot, robot_to_mapping
from ite_core.robot.mechanics import Mechanics
from ite_core.sim.descriptors import DUTY_FACTOR, descriptor_named
from ite_core.sim.engines import ENGINES, engine_named, evaluate
from ite_core.sim.motions import Gaits
from ite_core.sim.outcomes import Outcomes
from ite_core.sim.robots import Robots
from ite_core.sim.scenario import Scenario
from ite_core.sim.terrain import STAIRCASES

# A leg that bears weight less often than this is one that the gait claims not to need...
IDLE_DUTY = 0.125
# ...so it is taken off in this share of the retests.
IDLE_REMOVAL_CHANCE = 0.5

# How a retest's robot differs from its description, as every real one does.
FRICTION_RANGE = (0.75, 1.25)
MASS_RANGE = (0.9, 1.1)
STRENGTH_RANGE = (0.85, 1.15)
MAX_LATENCY_S = 0.015

# A first gait is gentle. Its bolder copies swing the hips fully, and lift the legs by this much.
_SEED_LIFTS = (0.2, 0.4, 0.6, 0.8)

# By the descriptor's size: the bins that keep a grid between 6,561 and 16,807 cells.
_BINS = {3: 20, 4: 9, 5: 7, 6: 5, 7: 4, 8: 3}


def walking_problem(
    scenario: Scenario,
    *,
    parameters: int | None = None,
    descriptor: str = DUTY_FACTOR,
    engine: str = "batch",
) -> Problem:
    """Forward speed over the oscillator's parameters. Only the batch engine varies the robot."""
    if engine not in ENGINES:
        raise unknown_choice("engine", engine, ENGINES)
    robot, described, batch = scenario.robot, descriptor_named(descriptor), engine == "batch"
    short, long = oscillator.parameter_counts(robot)
    parameters = parameters or short
    if parameters not in (short, long):
        raise IteError(
            f"with {robot.leg_count} legs the oscillator has {short} or {long} parameters, "
            f"not {parameters}"
        )
    order, stairs = described.mirror_order(robot), scenario.terrain.stairs
    mirror = None
    if order and is_symmetric(scenario.mechanics):
        mirror = Mirror(partial(oscillator.mirror, robot=robot), order)
    return Problem(
        evaluate=partial(_walk, scenario, engine, described.name),
        parameters=parameters,
        grid=_grid(described.name, described.size or robot.leg_count),
        provenance={
            "robot": robot.name,
            "robot_fingerprint": robot.fingerprint,
            "swing_rad": robot.swing_rad,
            "controller": oscillator.controller_name(parameters),
            "descriptor": described.name,
            "engine": engine,
            "scenario": {
                "damages": [str(damage) for damage in scenario.damages],
                "seconds": scenario.seconds,
                "robot": robot_to_mapping(robot),
                "slope_deg": scenario.terrain.slope_deg,
                "stairs": stairs
                and {v: k for k, v in STAIRCASES.items()}.get(stairs, repr(stairs)),
            },
        },
        reevaluate=partial(_walk_varied, scenario, described.name) if batch else None,
        mirror=mirror,
        levels=oscillator.LEVELS,
        legs=robot.leg_count,
        seeds=_seeds(robot, parameters),
        chunk=256 if batch else 2,
        needs_processes=not batch,
    )


def _seeds(robot: Robot, parameters: int) -> np.ndarray | None:
    """The first gait and bolder ones like it, if so many parameters can express them.

    The paper's hexapod starts from nothing, as in the paper and for the shipped repertoire.
    """
    legs = oscillator.first_gait(robot).reshape(robot.leg_count, -1)
    papers = robot.first_gait is None and robot.fingerprint == load_robot().fingerprint
    if papers or legs.size > parameters:
        return None
    seeds = np.repeat(legs[None], 1 + len(_SEED_LIFTS), axis=0)
    seeds[1:, :, 0], seeds[1:, :, 3] = 1.0, np.array(_SEED_LIFTS)[:, None]
    if legs.size < parameters:
        # The knee undoes the lift. A negated wave of duty d is one of duty 1 - d, d later.
        amplitude, phase, duty = np.moveaxis(seeds[..., 3:], -1, 0)
        seeds = np.dstack([seeds, amplitude, np.round(phase - duty, 9) % 1, 1 - duty])
    return seeds.reshape(-1, parameters)


def _grid(descriptor: str, size: int) -> Grid:
    """As on the paper's grid of 5 bins, a share d falls in bin round((bins - 1) d)."""
    bins = _BINS[size]
    width = 1 / max(bins - 1, 4)
    # With fewer bins, high duty factors share the last, so that an idle leg keeps the first.
    low, high = -width / 2, (bins - 0.5) * width
    if size == 3 or (bins < 5 and descriptor != DUTY_FACTOR):
        low, high = 0.0, 1.0
    return Grid((bins,) * size, (low,) * size, (high,) * size)


def is_symmetric(mechanics: Mechanics) -> bool:
    """Whether the robot, with its damages, is its own left-right mirror image."""
    m, across = mechanics, list(mechanics.robot.mirror_legs)
    flips = np.ones((m.leg_count, 3))
    flips[:, 0] = m.sides  # all hips turn the same way round
    swing = np.reshape(m.robot.swing_rad, (-1, 3, 2)) * flips[..., None]
    angles = (m.stance_rad, m.stuck_rad, m.offset_rad)
    per_leg = np.column_stack(
        [
            m.hips_m * flips[:, (1, 0, 2)],
            m.yaws_rad * m.sides,
            m.foot_forward_m,
            m.lengths_m,
            m.masses_kg,
            m.strength.reshape(-1, 3),
            m.ranges_rad.reshape(-1, 3),
            np.sort(swing).reshape(-1, 6),
            *(values.reshape(-1, 3) * flips for values in angles),
        ]
    )
    paired = (m.sides == -m.sides[across]).all()
    return bool(paired and np.allclose(per_leg, per_leg[across], atol=1e-6, equal_nan=True))


def varied_robots(mechanics: Mechanics, count: int, rng: np.random.Generator) -> Robots:
    robots, per_leg = Robots.copies(mechanics, count), (count, mechanics.leg_count)
    robots.friction *= rng.uniform(*FRICTION_RANGE, count)
    robots.body_mass_kg *= rng.uniform(*MASS_RANGE, count)
    robots.masses_kg *= rng.uniform(*MASS_RANGE, per_leg)[..., None]
    robots.strength *= np.repeat(rng.uniform(*STRENGTH_RANGE, per_leg), 3, axis=1)
    robots.latency_s = rng.uniform(0, MAX_LATENCY_S, per_leg)
    return robots


def _walk(
    scenario: Scenario, engine: str, descriptor: str, params: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    walked = evaluate(params, scenario, engine=engine, descriptor=descriptor, threads=1)
    return _performance(scenario, walked), walked.descriptors


def _walk_varied(
    scenario: Scenario,
    descriptor: str,
    params: np.ndarray,
    descriptors: np.ndarray,
    rng: np.random.Generator,
) -> np.ndarray:
    robots = varied_robots(scenario.mechanics, len(params), rng)
    if descriptor == DUTY_FACTOR:
        removed = (descriptors < IDLE_DUTY) & (rng.random(descriptors.shape) < IDLE_REMOVAL_CHANCE)
        robots.present[removed] = False
    # On the robot, a gait starts wherever in its period the clock happens to be.
    delays = rng.integers(oscillator.SLOTS, size=(len(params), 1)) / oscillator.SLOTS
    params = params.copy()
    params[:, 1::3] = (params[:, 1::3] + delays) % 1
    walked = engine_named("batch").play(
        robots, Gaits(params), seconds=scenario.seconds, terrain=scenario.terrain
    )
    return _performance(scenario, walked)


def _performance(scenario: Scenario, walked: Outcomes) -> np.ndarray:
    """NaN for a fall, and for leaving the stairs to walk on the floor beside them."""
    stairs = scenario.terrain.stairs
    failed = walked.fell | (walked.drift_m > stairs.width_m / 2) if stairs else walked.fell
    return np.where(failed, np.nan, walked.speed)
