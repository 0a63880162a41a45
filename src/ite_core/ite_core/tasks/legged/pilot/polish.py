"""Evolves gaits of the repertoire into steerable, gentle ones, on a population of robots."""

from dataclasses import dataclass

import numpy as np

from ite_core.control import gait_shape
from ite_core.control.clearance import crowding
from ite_core.control.gait_shape import POSTURE, STEP, STEP_WAVE, STROKES, SWING_WAVE
from ite_core.control.twist import FORWARD, SIDEWAYS, TURN
from ite_core.robot.links import leg_points
from ite_core.robot.mechanics import Mechanics
from ite_core.sim.motions import Strides
from ite_core.sim.outcomes import Outcomes
from ite_core.tasks.legged.pilot.rehearsal import Rehearsal

# Ahead, a turn on the spot either way, back, and to one side. The controls in between follow.
CONTROLS = np.array([[1.0, 0, 0], [0, 0, 1], [0, 0, -1], [-1, 0, 0], [0, 1, 0]])
FAST_ENOUGH = np.array([1.2, 1.1, 1.1, 0.7, 0.45])  # brisk paces; beyond, only gentleness counts
WEIGHTS = np.array([1.0, 0.3, 0.3, 0.2, 0.2])
STRAIN_WEIGHTS = np.array([0.6, 0.2, 0.2, 0.1, 0.1])
EPISODE_S, SETTLE_S = 2.5, 0.5
SAG_EVERY = 3  # generations
OFFSPRING = 32  # of each gait in a generation
# The body's height and a foot's lift, as shares of the height at which the robot stands.
LEAST_HEIGHT, LEAST_STEP = 0.85, 0.2
LOAD_AIM = 0.82  # of the bound: the rest is for steering, and for what the model has wrong
CROWDING_AIM = 0.8  # Steering adds its strokes to these.


@dataclass(frozen=True)
class Bounds:
    load: float  # the hottest servo's RMS current, as a share of the stall current
    tilt_rad: float


def strain(outcomes: Outcomes, bounds: Bounds) -> np.ndarray:
    """What an episode's current, tilt and fall cost, in brisk paces."""
    loads, tilt = outcomes.rms_currents / bounds.load, outcomes.tilt_rad / bounds.tilt_rad
    overload = np.linalg.norm(np.maximum(loads - LOAD_AIM, 0), axis=1)
    cost = 2 * overload + 0.2 * loads.max(axis=1) + 0.25 * tilt + np.maximum(tilt - 0.7, 0)
    return np.where(outcomes.fell | np.isnan(cost), 4.0, np.minimum(cost, 4.0))


def polish(
    shapes: np.ndarray,
    rehearsal: Rehearsal,
    bounds: Bounds,
    step_sizes: np.ndarray,
    rng: np.random.Generator,
) -> tuple[np.ndarray, np.ndarray]:
    """An evolution strategy on each shape, with one generation for each row of step sizes.

    Each generation meets other robots of the population, so no gait can lean on one fit's errors.
    Returns the shapes, and the scores of their last generations.
    """
    ranks = np.log(OFFSPRING / 4 + 0.5) - np.log(np.arange(1, OFFSPRING // 4 + 1))
    weights, recent = ranks / ranks.sum(), []
    for generation, step_size in enumerate(step_sizes):
        if generation % SAG_EVERY == 0:
            ahead = gait_shape.tables(shapes, CONTROLS[:1], rehearsal.jammed_rad)[:, 0]
            limp_rad = np.repeat(rehearsal.sagged(ahead), OFFSPRING, axis=0)
        steps = _mutations(shapes, rng) * np.reshape(step_size, (-1, 1, 1, 1))
        offspring = gait_shape.made_valid(shapes[:, None] + steps)
        scores = scores_of(
            offspring.reshape(-1, *shapes.shape[1:]), rehearsal, bounds, rng, limp_rad
        )
        scores = scores.reshape(len(shapes), OFFSPRING)
        best = np.argsort(-scores, axis=1)[:, : len(weights)]
        parents = np.take_along_axis(offspring, best[..., None, None], axis=1)
        shapes = np.einsum("p,nplc->nlc", weights, parents)
        recent.append(np.take_along_axis(scores, best, axis=1) @ weights)
    return shapes, np.mean(recent[-3:], axis=0)


def _mutations(shapes: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Mirrored pairs. Some changes are to one leg; some, such as a crouch, to all alike."""
    own, shared = np.zeros((2, gait_shape.COLUMNS))
    own[POSTURE], shared[POSTURE] = (0.06, 0.04, 0.05), (0.02, 0.06, 0.06)
    own[STEP], shared[STEP] = (0, 0.03, 0.03), (0, 0.025, 0.025)
    own[STEP_WAVE], shared[STEP_WAVE] = (0.02, 0.025, 0.02), (0.01, 0.02, 0.03)
    own[SWING_WAVE], shared[SWING_WAVE] = (0.02, 0.025, 0.02), (0, 0.01, 0.03)
    for axis in (FORWARD, SIDEWAYS, TURN):
        own[gait_shape.stroke_columns(axis)] = (0.05, 0.015, 0.03)
    size = (len(shapes), OFFSPRING // 2)
    steps = own * rng.standard_normal((*size, *shapes.shape[1:]))
    steps += shared * rng.standard_normal((*size, 1, gait_shape.COLUMNS))
    gains = np.repeat(0.07 * rng.standard_normal((*size, 1, 3)), 3, axis=-1)
    steps[..., STROKES] += gains * shapes[:, None, :, STROKES]
    return np.concatenate([steps, -steps], axis=1)


def scores_of(
    shapes: np.ndarray,
    rehearsal: Rehearsal,
    bounds: Bounds,
    rng: np.random.Generator,
    limp_rad: np.ndarray | None = None,
) -> np.ndarray:
    """The pace along each control, less what strays from it and the strain, on random robots."""
    controls = CONTROLS * (1, rng.choice((-1, 1)), 1)
    goals = gait_shape.tables(shapes, controls, rehearsal.jammed_rad)
    robots = np.tile(rng.choice(len(rehearsal), len(controls)), len(shapes))
    motions = Strides(goals.reshape(-1, *goals.shape[2:]), rng.random())
    rows = np.arange(len(robots))
    start_rad = 0.0 if limp_rad is None else limp_rad[rows // len(controls), robots]
    outcomes = rehearsal.play(motions, robots, rows, EPISODE_S, SETTLE_S, start_rad)
    twists = np.nan_to_num(outcomes.twist / rehearsal.brisk).reshape(len(shapes), -1, 3)
    along = (twists * controls).sum(axis=-1)
    stray = np.abs(twists - along[..., None] * controls).sum(axis=-1)
    merit = np.minimum(along, FAST_ENOUGH) - 0.5 * stray
    strains = strain(outcomes, bounds).reshape(merit.shape)
    strains += np.maximum(crowding(rehearsal.typical, goals[:, :, ::10]) - CROWDING_AIM, 0)
    return merit @ WEIGHTS - strains @ STRAIN_WEIGHTS - _scraping(shapes, rehearsal.typical)


def _scraping(shapes: np.ndarray, body: Mechanics) -> np.ndarray:
    """On a perfect floor it pays to crawl and shuffle. A real one has rugs and cables."""
    sound = (body.powered & np.isnan(body.stuck_rad)).reshape(-1, 3)[:, 1:].all(axis=1)
    if not sound.any():
        return np.zeros(len(shapes))
    extremes = shapes[..., POSTURE] + np.reshape((1, -1), (2, 1, 1, 1)) * shapes[..., STEP]
    angles_rad = body.true_targets(extremes.reshape(2, len(shapes), -1))
    depths = -leg_points(body, angles_rad)[..., sound, 3, 2]
    standing = -leg_points(body, body.true_targets(0 * angles_rad[0, 0]))[sound, 3, 2].mean()
    low = np.maximum(LEAST_HEIGHT - depths.max(axis=0).mean(axis=1) / standing, 0)
    flat = np.maximum(LEAST_STEP - np.ptp(depths, axis=0) / standing, 0).mean(axis=1)
    return 1.5 * low + 2.5 * flat
