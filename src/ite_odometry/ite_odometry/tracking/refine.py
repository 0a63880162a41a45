"""Sub-pixel Gauss-Newton on a keyframe's points, and the evidence for judging the result.

Open3D's solvers match whole pixels, weigh metres against gray levels by a constant and keep
their normal equations to themselves. This step makes up for all three.

Noise has gradients too, so J'J calls even a blank floor well conditioned. But noise differs
between two images, and so does a misplaced texture, so both cancel in J_keyframe' J_frame. The
share of J'J that survives in that cross product is what we call agreement.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from ite_odometry.tracking import residuals, rigid
from ite_odometry.tracking.pyramid import POINT_SALIENCE, Pyramid

_MAX_STEPS = 10
_SETTLED_PX, _NEAR_ENOUGH_PX = 0.04, 0.12  # on the finest level, and on the others
_MIN_POINTS = 30
_GRAY_NOISE_FLOOR = 0.003
_INVERSE_DEPTH_NOISE_FLOOR = 3e-4  # 1/m
# A sensor's fixed pattern is alike in both images, so gradients this faint (per focal length)
# count as noise even where they agree.
_GRAY_RIPPLE = 0.1
_INVERSE_DEPTH_RIPPLE = 0.015  # 1/m
_CORRELATED_PIXELS = 10.0  # neighbours share their errors, so J'J claims too much
_TEXTURED_SALIENCE = 0.5
_TRUST_POWER = 3  # a term's weight in a direction is its agreement there to this power
_IDENTITY = np.eye(6)


@dataclass(frozen=True)
class Problem:
    """Find the motion that takes points from the keyframe's axes to the frame's."""

    keyframe: Pyramid
    frame: Pyramid
    expected: np.ndarray  # the motion prior's mean
    prior_information: np.ndarray
    texture_weight: float  # 0 leaves the colour image out
    use_geometry: bool
    # From each camera's pose at its colour stamp to that at its depth stamp.
    keyframe_depth_shift: np.ndarray
    frame_depth_shift: np.ndarray
    start: np.ndarray | None = None  # a good guess, by a gyro or an earlier fit

    @property
    def use_texture(self) -> bool:
        return self.texture_weight > 0


@dataclass(frozen=True)
class Fit:
    motion: np.ndarray
    information: np.ndarray  # 6 x 6, from what both images show alike
    agreement: float  # 0 to 1, in the direction of motion where it is worst
    texture_agreement: float  # of texture alone, in its best direction; 1 if there is little
    overlap: float  # the share of the keyframe's points that the frame sees
    conflict: float  # the share of depth readings that contradict the keyframe
    zoom: float  # by what share colour moves further across the image than depth says
    zoom_information: float

    @cached_property
    def position_std_m(self) -> float:
        """The standard error of the position, in the direction where it is largest (at most 1)."""
        covariance = np.linalg.inv(self.information + _IDENTITY)
        return float(np.linalg.eigvalsh(covariance[:3, :3])[-1]) ** 0.5


class _Evidence(NamedTuple):
    crossed: np.ndarray  # J'J across the two images, with the directions that are noise muted
    own: np.ndarray  # the same within them
    trust: np.ndarray  # the matrix that does the muting
    best_agreement: float


@dataclass(frozen=True)
class _Term:
    """The texture or the geometry residuals of one level at one motion."""

    points: np.ndarray
    seen: np.ndarray
    terms: np.ndarray
    is_texture: bool
    scale: float
    weight: float

    def rows(self, sign: float = 1.0) -> np.ndarray:
        count = len(self.seen) if len(self.seen) >= _MIN_POINTS else 0
        ripple = (_GRAY_RIPPLE if self.is_texture else _INVERSE_DEPTH_RIPPLE) if sign < 0 else 0.0
        return residuals.weighted_rows(
            self.points, self.seen[:count], self.terms, self.is_texture, self.scale, sign, ripple
        )

    def normal_matrix(self, sign: float = 1.0) -> np.ndarray:
        """J'W [J r], 6 x 7."""
        rows = self.rows(sign)
        return self.weight * (rows.T @ rows)[:6]

    def evidence(self) -> _Evidence:
        mean, half_difference = self.normal_matrix(1.0)[:, :6], self.normal_matrix(-1.0)[:, :6]
        shares, directions, duals = _agreement(mean - half_difference, mean + half_difference)
        trusted = duals * shares**_TRUST_POWER
        return _Evidence(
            trusted * shares @ duals.T, trusted @ duals.T, trusted @ directions.T, float(shares[-1])
        )


def refine(problem: Problem, motion: np.ndarray, levels: Iterable[int]) -> np.ndarray:
    """Improve `motion` on each of `levels` in turn."""
    from_expected, prior = rigid.inverse(problem.expected), problem.prior_information
    for index in levels:
        focal_px = problem.frame.levels[index].lens[0]
        to_px = np.repeat([focal_px / problem.keyframe.typical_depth_m, focal_px], 3)
        trusts = [_IDENTITY, _IDENTITY]
        for iteration in range(_MAX_STEPS):
            terms = _terms(problem, motion, index)[:2]
            if index == 0 and iteration == 0:  # agreement means little until the images are close
                trusts = [term.evidence().trust for term in terms]
            normal = trusts[0] @ terms[0].normal_matrix() + trusts[1] @ terms[1].normal_matrix()
            surprise = rigid.to_vector(from_expected @ motion)
            step = -lapack.dgesv(normal[:, :6] + prior, normal[:, 6] + prior @ surprise)[2]
            motion = motion @ rigid.from_vector(step)
            if np.abs(step * to_px).max() < (_NEAR_ENOUGH_PX if index else _SETTLED_PX):
                break
    return motion


def assess(problem: Problem, motion: np.ndarray, index: int = 0) -> Fit:
    """Measure how well the images support `motion`."""
    texture, geometry, conflicts = _terms(problem, motion, index)
    gray, shape = texture.evidence(), geometry.evidence()
    shares, _, duals = _agreement(gray.crossed + shape.crossed, gray.own + shape.own)
    salience = texture.points[texture.seen, POINT_SALIENCE]
    is_textured = salience.sum() > _TEXTURED_SALIENCE * max(len(salience), _MIN_POINTS)
    zoom = (0.0, 0.0)
    if index == 0:
        zoom = _zoom(texture, shape.trust @ geometry.normal_matrix(), motion)
    return Fit(
        motion=motion,
        information=duals * shares @ duals.T / _CORRELATED_PIXELS,
        agreement=float(shares[0]),
        texture_agreement=gray.best_agreement if is_textured else 1.0,
        overlap=max(len(texture.seen), len(geometry.seen)) / max(len(texture.points), 1),
        conflict=conflicts / max(conflicts + len(geometry.seen), _MIN_POINTS),
        zoom=zoom[0],
        zoom_information=zoom[1],
    )


def _agreement(crossed: np.ndarray, own: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Solve crossed v = share own v: the shares from the worst up, each v, and each own v."""
    own = own + _IDENTITY * (1e-9 * own.trace() + 1.0)
    shares, directions, _ = lapack.dsygv(crossed, own)  # a tenth of the time of linalg.eigh
    return np.maximum(shares, 0.0), directions, own @ directions


def _terms(problem: Problem, motion: np.ndarray, index: int) -> tuple[_Term, _Term, int]:
    points, level = problem.keyframe.levels[index].points, problem.frame.levels[index]
    image, lens, has_depth = level.image, level.lens, problem.use_geometry
    seen, terms = residuals.texture_terms(
        points if problem.use_texture else points[:0], image, lens, motion, has_depth
    )
    scale = residuals.robust_scale(terms, _GRAY_NOISE_FLOOR)
    # Coarse levels only find the neighbourhood, for which an even vote is the safest.
    weight = problem.texture_weight if index == 0 else 1.0
    texture = _Term(points, seen, terms, True, scale, weight)
    depth_motion = problem.frame_depth_shift @ motion @ rigid.inverse(problem.keyframe_depth_shift)
    seen, terms, conflicts = residuals.geometry_terms(
        points if has_depth else points[:0], image, lens, depth_motion
    )
    scale = residuals.robust_scale(terms, _INVERSE_DEPTH_NOISE_FLOOR)
    return texture, _Term(points, seen, terms, False, scale, 1.0), conflicts


def _zoom(texture: _Term, geometry_normal: np.ndarray, motion: np.ndarray) -> tuple[float, float]:
    """One more unknown, which scales the colour image's flow, and the information on it."""
    rows = texture.rows()
    if not len(rows) or not geometry_normal.any():
        return 0.0, 0.0
    before = texture.points[texture.seen, :3].T.astype(float)
    after = motion[:3, :3] @ before + motion[:3, 3:]
    flow = after[:2] * (before[2] / after[2]) - before[:2]
    column = rows[:, 0] * flow[0] + rows[:, 1] * flow[1]
    coupling, normal = column @ rows, (rows.T @ rows)[:6] + geometry_normal
    explained = np.linalg.solve(normal[:, :6] + _IDENTITY, coupling[:6])  # a Schur complement
    information = max(float(column @ column - explained @ coupling[:6]), 1e-9)
    return float(explained @ normal[:, 6] - coupling[6]) / information, information
