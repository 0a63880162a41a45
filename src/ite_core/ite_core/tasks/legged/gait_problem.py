"""The hexapod's gaits as a problem for MAP-Elites."""

from functools import partial

import numpy as np

from ite_core.control import oscillator as gait
from ite_core.errors import IteError, unknown_choice
from ite_core.map_elites.problem import Mirror, Problem
from ite_core.robot.description import robot_to_mapping
from ite_core.robot.mechanics import Mechanics
from ite_core.sim.batch.variations import Variations
from ite_core.sim.descriptors import DUTY_FACTOR, descriptor_named
from ite_core.sim.engines import ENGINES, batch_simulator, evaluate
from ite_core.sim.scenario import Scenario
from ite_core.sim.terrain import STAIRCASES

# A leg in the lowest bin of duty factors is one that the gait claims not to need...
IDLE_DUTY = 0.125
# ...so it is taken off in this share of the retests.
IDLE_REMOVAL_CHANCE = 0.5


def hexapod_problem(
    scenario: Scenario,
    *,
    parameters: int = 36,
    descriptor: str = DUTY_FACTOR,
    engine: str = "batch",
) -> Problem:
    """Forward speed over the oscillator's parameters. Only the batch engine varies the robot."""
    if engine not in ENGINES:
        raise unknown_choice("engine", engine, ENGINES)
    if parameters not in gait.PARAMETER_COUNTS:
        raise IteError(f"the oscillator has 36 or 54 parameters, not {parameters}")
    described, batch = descriptor_named(descriptor), engine == "batch"
    order, stairs = described.mirror_order, scenario.terrain.stairs
    return Problem(
        evaluate=partial(_walk, scenario, engine, described.name),
        parameters=parameters,
        grid=described.grid,
        provenance={
            "robot": scenario.robot.name,
            "robot_fingerprint": scenario.robot.fingerprint,
            "controller": gait.controller_name(parameters),
            "descriptor": described.name,
            "engine": engine,
            "scenario": {
                "damages": [str(damage) for damage in scenario.damages],
                "seconds": scenario.seconds,
                "robot": robot_to_mapping(scenario.robot),
                "slope_deg": scenario.terrain.slope_deg,
                "stairs": stairs
                and {v: k for k, v in STAIRCASES.items()}.get(stairs, repr(stairs)),
            },
        },
        reevaluate=partial(_walk_varied, scenario, described.name) if batch else None,
        mirror=Mirror(gait.mirror, order) if order and is_symmetric(scenario.mechanics) else None,
        levels=gait.LEVELS,
        legs=gait.LEGS,
        chunk=256 if batch else 2,
        needs_processes=not batch,
    )


def is_symmetric(mechanics: Mechanics) -> bool:
    """Whether the robot, with its damages, is its own left-right mirror image."""
    joints = (mechanics.strength, mechanics.stuck_rad, mechanics.offset_rad)
    strength, stuck, offset = (values.reshape(gait.LEGS, 3) for values in joints)
    flips = np.ones((gait.LEGS, 3))
    flips[:, 0] = mechanics.sides  # all hips turn the same way round
    per_leg = np.column_stack(
        [
            mechanics.hips_xy_m[:, 0],
            mechanics.hips_xy_m[:, 1] * mechanics.sides,
            mechanics.yaws_rad * mechanics.sides,
            mechanics.lengths_m,
            mechanics.masses_kg,
            strength,
            stuck * flips,
            offset * flips,
        ]
    )
    return bool(np.allclose(per_leg, per_leg[::-1], atol=1e-6, equal_nan=True))


def _walk(
    scenario: Scenario, engine: str, descriptor: str, params: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    walked = evaluate(params, scenario, engine=engine, descriptor=descriptor, threads=1)
    return _performance(scenario, walked.speed, walked.fell, walked.drift_m), walked.descriptors


def _walk_varied(
    scenario: Scenario,
    descriptor: str,
    params: np.ndarray,
    descriptors: np.ndarray,
    rng: np.random.Generator,
) -> np.ndarray:
    variations = Variations.random(len(params), rng)
    if descriptor == DUTY_FACTOR:
        removed = (descriptors < IDLE_DUTY) & (rng.random(descriptors.shape) < IDLE_REMOVAL_CHANCE)
        variations.leg_mass[removed] = 0
    # On the robot, a gait starts wherever in its period the clock happens to be.
    phases = params[:, 1::3] + rng.integers(gait.SLOTS, size=(len(params), 1)) / gait.SLOTS
    params = params.copy()
    params[:, 1::3] = phases % 1
    walked = batch_simulator(scenario).run(params, variations)
    return _performance(scenario, walked.speed, walked.fell, walked.drift_m)


def _performance(
    scenario: Scenario, speed: np.ndarray, fell: np.ndarray, drift_m: np.ndarray
) -> np.ndarray:
    """NaN for a fall, and for leaving the stairs to walk on the floor beside them."""
    stairs = scenario.terrain.stairs
    failed = fell | (drift_m > stairs.width_m / 2) if stairs else fell
    return np.where(failed, np.nan, speed)
