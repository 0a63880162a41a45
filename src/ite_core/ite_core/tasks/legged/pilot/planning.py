"""One round of thinking: fit the self-model, re-score the repertoire, polish the best gaits."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from enum import Enum, auto

import numpy as np

from ite_core.control import gait_shape
from ite_core.control.oscillator import first_gait
from ite_core.control.twist import FORWARD, TURN
from ite_core.robot.description import Robot
from ite_core.self_model import Recording, SelfModel, fit
from ite_core.sim.engines import available_cores
from ite_core.sim.motions import Gaits
from ite_core.tasks.legged.pilot.option import Option
from ite_core.tasks.legged.pilot.polish import Bounds, polish, scores_of, strain
from ite_core.tasks.legged.pilot.rehearsal import Rehearsal
from ite_core.tasks.legged.pilot.response import TWIST, Response
from ite_core.tasks.legged.pilot.search import Cells, ModelError
from ite_core.tasks.legged.pilot.thinker import Spend

USABLE = 0.4  # A fit that explains less of the motion gives way to the servos' reports alone.
SURVEY_S, MOST_SURVEYED = 2.5, 6000
SHORTLIST, STARTS, FINALISTS = 64, 6, 2
HEATS, FINALS = 8, 40  # generations
NOTABLE = 0.1  # a change in a gait's worth
SOFT_EDGE = 0.35

Seed = tuple[int, np.ndarray]  # a cell, and a shape


class Scope(Enum):
    REVIEW = auto()  # refine the present gait, but only if the fit now sees it differently
    REFINE = auto()  # polish the present gait
    REPERTOIRE = auto()  # search all the repertoire


@dataclass(frozen=True)
class Question:
    scope: Scope
    robot: Robot
    cells: Cells
    bounds: Bounds
    limp: np.ndarray  # per joint
    jammed_rad: np.ndarray  # per joint, or NaN
    previous: SelfModel | None
    recording: Recording | None  # the motion since the last change of the body
    tried: Sequence[Option]  # copies of the gaits that were measured since then
    known: Sequence[Seed]  # gaits that served before
    seed: tuple[int, ...]
    effort: float = 1.0


@dataclass(frozen=True)
class Plan:
    model: SelfModel
    fitted: bool
    jammed_rad: np.ndarray
    options: list[Option]  # the new ones
    responses: list[Response]  # of the tried ones, with the loads and tilts of this model
    error: ModelError


def plan(question: Question, spend: Spend) -> Plan:
    rng, bounds = np.random.default_rng(question.seed), question.bounds
    model, fitted = _self_model(question, int(rng.integers(2**31)), spend)
    jammed_rad = np.where(np.isnan(question.jammed_rad), model.jammed_rad, question.jammed_rad)
    rehearsal = Rehearsal(model.robots, jammed_rad, rng, spend, available_cores())
    responses, errors, unchanged = [], [], question.scope is Scope.REVIEW
    for option in question.tried:
        rehearsed = Response.rehearsed(option.gait, rehearsal, rng)
        values = rehearsed.values.copy()
        values[..., TWIST] = option.response.values[..., TWIST]
        responses.append(replace(option.response, values=values))
        if option.cell is not None:
            measured = replace(option, response=responses[-1]).worth(bounds)
            expected = Option(option.gait, rehearsed, option.params).worth(bounds)
            errors.append((option.cell, measured - expected))
            before = option.rehearsed().worth(bounds)
            unchanged &= abs(expected - before) < NOTABLE * before
    error = ModelError(question.cells, errors, 0.1 + 0.2 * (1 - model.explained))
    options = []
    for cell, shape in [] if unchanged and errors else _polished(question, rehearsal, error, rng):
        gait = gait_shape.steerable(shape, jammed_rad)
        params = question.cells.params[cell]
        options.append(Option(gait, Response.rehearsed(gait, rehearsal, rng), params, shape, cell))
    return Plan(model, fitted, jammed_rad, options, responses, error)


def _self_model(question: Question, seed: int, spend: Spend) -> tuple[SelfModel, bool]:
    robot, previous = question.robot, question.previous
    if question.recording is not None:
        model = fit(
            robot,
            question.recording,
            previous=previous,
            seed=seed,
            effort=question.effort,
            spend=spend,
        )
        if model.explained >= USABLE:
            return model, True
    return SelfModel.guess(robot, question.limp, previous=previous, seed=seed), False


def _polished(
    question: Question, rehearsal: Rehearsal, error: ModelError, rng: np.random.Generator
) -> list[Seed]:
    """Successive halving: many gaits are scored, some briefly evolved, and the best at length."""
    bounds, body, seeds = question.bounds, rehearsal.typical, list(question.known)
    wide = question.scope is Scope.REPERTOIRE
    if wide or not seeds:
        first = first_gait(question.robot)
        plain = gait_shape.shape_of(first, body, SOFT_EDGE)
        plain = gait_shape.with_strokes(plain, body, (FORWARD, TURN))
        seeds.append((question.cells.most_like(first, body.leg_count), plain))
    if wide:
        seeds += _promising(max(STARTS - len(seeds), 2), question, rehearsal, error, rng)
    cells, shapes = map(np.array, zip(*seeds, strict=True))
    heats, finals = (math.ceil(count * question.effort) for count in (HEATS, FINALS))
    shapes, scores = polish(shapes, rehearsal, bounds, np.full(heats, 1.3 if wide else 0.7), rng)
    kept = error.ranked(cells, scores)[: FINALISTS if wide else 1]
    step_sizes = np.geomspace(1.2 if wide else 0.7, 0.45, finals)
    shapes, _ = polish(shapes[kept], rehearsal, bounds, step_sizes, rng)
    return list(zip(cells[kept].tolist(), shapes, strict=True))


def _promising(
    count: int,
    question: Question,
    rehearsal: Rehearsal,
    error: ModelError,
    rng: np.random.Generator,
) -> list[Seed]:
    """The cells with the highest upper confidence bound, with their gaits' edges softened."""
    cells, scores = _survey(question, rehearsal, rng)
    cells, body = cells[error.ranked(cells, scores)[:SHORTLIST]], rehearsal.typical
    shapes = np.array(
        [gait_shape.shape_of(p, body, SOFT_EDGE) for p in question.cells.params[cells]]
    )
    repeats = np.array([scores_of(shapes, rehearsal, question.bounds, rng) for _ in range(3)])
    chosen = error.ranked(cells, repeats.mean(axis=0), repeats.std(axis=0))[:count]
    return list(zip(cells[chosen].tolist(), shapes[chosen], strict=True))


def _survey(
    question: Question, rehearsal: Rehearsal, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Cells and their plain gaits' scores, each on one robot of the population."""
    cells = rng.permutation(len(question.cells))[: math.ceil(MOST_SURVEYED * question.effort)]
    robots = rng.integers(len(rehearsal), size=len(cells))
    outcomes = rehearsal.play(Gaits(question.cells.params), robots, cells, SURVEY_S, 0.5)
    forward, sideways, turn = np.nan_to_num(outcomes.twist / rehearsal.brisk).T
    # Polishing takes much of the strain out of a gait, and straightens it.
    flaws = strain(outcomes, question.bounds) + np.abs(sideways) + np.abs(turn)
    return cells, forward - 0.3 * flaws
