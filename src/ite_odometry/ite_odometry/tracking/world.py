"""Aligning a frame with the static world, when something else in view moves.

A near thing can outvote a whole room in a least-squares fit, or bend the fit until it half suits
both. So unless the floor bears the fit out, the room is also fitted without each large thing.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ite_odometry.tracking import judge, rigid
from ite_odometry.tracking.alignment import align
from ite_odometry.tracking.floor import Floor
from ite_odometry.tracking.judge import State, Verdict
from ite_odometry.tracking.keyframes import View
from ite_odometry.tracking.open3d_solvers import DenseView
from ite_odometry.tracking.pyramid import Pyramid
from ite_odometry.tracking.refine import Fit, Problem, refine
from ite_odometry.tracking.scene import FLOOR, NOTHING, Scene, Votes
from ite_odometry.tracking.stillness import changed_in_a_still_view

# Shares of what has depth.
_NOTICEABLE = 0.01
_LARGE = 0.08
_LEAST_WORLD = 0.15
# Shares of the votes.
_UNANIMOUS, _AGREED, _REFUTED = 0.03, 0.3, 0.7
_FLOOR_WEIGHT = 4.0
_STANDING_WEIGHT = 4.0  # of no motion, while the legs stand still
_STANDING_M_OR_RAD = 0.004
_GYRO_ERROR_RAD = 0.02
# A real camera bends its view as it turns, and near and far things then never quite agree. The
# share of the votes that this may cost, for each rad/s:
_BEND_S = 0.12
_CLOSE_CONTEST = 1.25


@dataclass(frozen=True)
class Guess:
    """What is known before the images are compared."""

    at_rest: np.ndarray  # the motion from the keyframe, if the camera has not moved since
    movers: np.ndarray  # for each label, whether it was moving before
    is_far: bool
    has_gyro: bool
    standing: np.ndarray | None  # the motion to where the legs came to rest, while they do
    turn_rad_s: float
    last_picture: Pyramid  # with nothing hidden
    picture: Pyramid


@dataclass(frozen=True)
class Alignment:
    fit: Fit
    verdict: Verdict
    dense: DenseView  # the frame without its movers
    hidden: np.ndarray  # their pixels
    votes: Votes | None = None


class _Rival(NamedTuple):
    odds: float  # that it is the world's motion, and not that of the thing left out
    motion: np.ndarray
    votes: Votes


def align_with_world(problem: Problem, keyframe: View, scene: Scene, guess: Guess) -> Alignment:
    """`problem.frame` is the scene's whole pyramid."""
    found = _past_movers(problem, keyframe, scene, guess)
    if found.verdict.state == State.LOST and keyframe.scene.floor and scene.floor:
        # A thing has come or gone in the middle of a nod. The floor shows how far the nod went.
        start = _laid_on(keyframe.scene.floor, scene.floor, problem.expected)
        again = _past_movers(replace(problem, start=start), keyframe, scene, guess)
        return again if again.verdict.state < State.LOST else found
    return found


def _past_movers(problem: Problem, keyframe: View, scene: Scene, guess: Guess) -> Alignment:
    known = guess.movers[scene.labels]
    first = _aligned(problem, keyframe, scene, guess, known)
    if not problem.use_geometry:
        return first
    motion = first.fit.motion
    if problem.use_texture and (still := _held_still(problem, keyframe, scene, guess, motion)):
        return still
    votes = Votes(scene, keyframe.scene, rigid.inverse(motion), problem.use_texture)
    floor_agrees = votes.in_favour[FLOOR] > _LARGE * scene.area and (
        votes.dissent(np.array([FLOOR])) < _UNANIMOUS
    )
    if not floor_agrees:
        rivals = _rivals(problem, keyframe, scene, guess, motion, votes)
        best = max(rivals, key=lambda rival: rival.odds, default=None)
        if best and best.odds > _CLOSE_CONTEST:
            _, motion, votes = best
        elif best and best.odds > 1 / _CLOSE_CONTEST:
            return replace(first, verdict=_crowded())
        elif _floor_refutes(votes):
            refuted = judge.lost("mismatch", "the floor contradicts the motion that fits best")
            return replace(first, verdict=judge.worst(first.verdict, refuted))
    if motion is first.fit.motion and not floor_agrees:
        votes.be_wary(3 * _BEND_S * guess.turn_rad_s)
    if motion is first.fit.motion and (
        first.verdict.state == State.LOST or scene.share(votes.moved & ~known) < _NOTICEABLE
    ):
        return replace(first, votes=votes)
    second = _aligned(replace(problem, start=motion), keyframe, scene, guess, known | votes.moved)
    return replace(second, votes=votes)


def _aligned(
    problem: Problem, keyframe: View, scene: Scene, guess: Guess, hidden: np.ndarray
) -> Alignment:
    dense, share = DenseView(scene.without(hidden)), scene.share(hidden)
    problem = replace(problem, frame=dense.pyramid)
    fit = align(problem, keyframe.dense, dense, guess.at_rest, far=guess.is_far)
    # Where a mover stood in the keyframe, the depth is bound to differ now.
    verdict = judge.judge_fit(replace(fit, conflict=max(fit.conflict - share, 0.0)))
    if share > (0.5 if verdict.state == State.LOST else 1 - _LEAST_WORLD):
        verdict = _crowded()
    return Alignment(fit, verdict, dense, hidden)


def _laid_on(earlier: Floor, now: Floor, motion: np.ndarray) -> np.ndarray:
    """`motion`, turned about the camera until it takes the earlier floor's normal to the new."""
    axis = rigid.cross_matrix(motion[:3, :3] @ earlier.up) @ now.up  # its length is the sine
    return rigid.from_vector(np.r_[0.0, 0.0, 0.0, axis]) @ motion


def _held_still(
    problem: Problem, keyframe: View, scene: Scene, guess: Guess, motion: np.ndarray
) -> Alignment | None:
    """The fit without what changed, if the camera seems still and `motion` says otherwise."""
    step = motion @ rigid.inverse(guess.at_rest)
    changed = changed_in_a_still_view(guess.last_picture, guess.picture, step)
    if changed is None:
        return None
    hidden = changed[::2, ::2][: len(scene.labels), : scene.labels.shape[1]] & (scene.labels > 0)
    found = _aligned(replace(problem, start=guess.at_rest), keyframe, scene, guess, hidden)
    votes = Votes(scene, keyframe.scene, rigid.inverse(found.fit.motion), texture=True)
    return replace(found, votes=votes)


def _floor_refutes(votes: Votes) -> bool:
    is_loud = votes.against[FLOOR] > _LARGE * votes.scene.area
    return bool(is_loud and votes.dissent(np.array([FLOOR])) > _REFUTED)


def _crowded() -> Verdict:
    return judge.lost("crowded", "so much of the view moves that the room cannot be told from it")


def _rivals(
    problem: Problem, keyframe: View, scene: Scene, guess: Guess, motion: np.ndarray, first: Votes
) -> Iterator[_Rival]:
    """Each suspect is left out in turn. It is a mover if the rest then agrees and it does not."""
    inverse_depth = np.fmax(scene.level.inverse_depth, 0.0).ravel()
    totals = np.bincount(scene.labels.ravel(), inverse_depth, len(scene.sizes))
    nearness = totals / np.maximum(scene.sizes, 1)
    # What moves stands in front of the room, and the floor does not move.
    weights = scene.sizes / np.maximum(nearness, 0.2)
    weights[FLOOR] *= _FLOOR_WEIGHT
    trusted = ~guess.movers
    trusted[NOTHING] = False
    for suspect in _suspects(scene, nearness, trusted):
        rest = trusted & ~suspect
        dissent, hidden = first.dissent(rest), (guess.movers | suspect)[scene.labels]
        if dissent < _BEND_S * guess.turn_rad_s:
            continue
        if dissent > _AGREED / 2:
            rival = refine(
                replace(problem, frame=scene.without(hidden)), problem.expected, (-1, -2)
            )
        else:  # it lies close by
            rival = refine(replace(problem, frame=scene.blanked(hidden)), motion, (-2,))
        votes = Votes(scene, keyframe.scene, rigid.inverse(rival), problem.use_texture)
        if min(dissent, votes.dissent(rest)) > _REFUTED:  # it lies farther than a refinement sees
            earlier = DenseView(keyframe.dense.pyramid.without(scene.around(hidden)))
            now = DenseView(scene.without(hidden))
            cleared = replace(problem, keyframe=earlier.pyramid, frame=now.pyramid)
            rival = align(cleared, earlier, now, guess.at_rest, far=False).motion
            votes = Votes(scene, keyframe.scene, rigid.inverse(rival), problem.use_texture)
        moved = suspect & votes.has_moved
        agrees = votes.dissent(trusted & ~moved) < min(
            _AGREED, first.dissent(trusted & ~moved) + _UNANIMOUS - _BEND_S * guess.turn_rad_s
        )
        agrees &= votes.in_favour[rest].sum() > _LARGE * scene.area
        if agrees and scene.sizes[moved].sum() > _NOTICEABLE * scene.area:
            odds = weights[trusted & ~votes.has_moved].sum() / weights[moved].sum()
            odds *= _plausibility(rival, problem, guess) / _plausibility(motion, problem, guess)
            yield _Rival(float(odds), rival, votes)


def _suspects(scene: Scene, nearness: np.ndarray, trusted: np.ndarray) -> Iterator[np.ndarray]:
    """Sets of labels that could pull the fit: all that stands on the floor, or all that is near."""
    sizes, things = scene.sizes * trusted, scene.is_thing & trusted
    order = np.argsort(nearness)
    far = nearness[order[np.searchsorted(np.cumsum(sizes[order]), 0.25 * sizes.sum())]]
    near = things & (nearness > 1.3 * far)
    pulls = sizes * nearness**2 * things
    strongest = (np.arange(len(sizes)) == pulls.argmax()) & things
    tried = [np.zeros_like(things)]
    for suspect in (strongest, things if sizes[FLOOR] > _LEAST_WORLD * scene.area else near):
        is_new = min(sizes[suspect ^ each].sum() for each in tried) > _LARGE / 2 * scene.area
        if is_new and sizes[~suspect].sum() > _LEAST_WORLD * scene.area:
            tried.append(suspect)
            yield suspect


def _plausibility(motion: np.ndarray, problem: Problem, guess: Guess) -> float:
    weight = 1.0
    if guess.standing is not None:
        moved = np.abs(rigid.to_vector(motion @ rigid.inverse(guess.standing))).max()
        weight = _STANDING_WEIGHT if moved < _STANDING_M_OR_RAD else 1.0
    if guess.has_gyro:
        surprise = rigid.to_vector(motion @ rigid.inverse(problem.expected))[3:] / _GYRO_ERROR_RAD
        weight /= 1 + float(surprise @ surprise)
    return weight
