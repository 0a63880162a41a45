"""Finding the motion between two frames: the likely start first, others only if it fits badly."""

from collections.abc import Iterator

import numpy as np
from scipy.signal import correlate

from ite_odometry.tracking import rigid
from ite_odometry.tracking.judge import support
from ite_odometry.tracking.open3d_solvers import DenseView, align_dense, register_globally
from ite_odometry.tracking.pyramid import Level
from ite_odometry.tracking.refine import Fit, Problem, assess, refine

_CONVINCING = 0.6  # support that ends the search
_MIN_SHIFT_OVERLAP = 0.35


def align(
    problem: Problem, keyframe: DenseView, frame: DenseView, at_rest: np.ndarray, *, far: bool
) -> Fit:
    """The best-supported motion.

    `at_rest` is the motion if the camera has not moved since its last known pose. `far` says
    that it may be anywhere, which is worth a global registration.
    """
    best: Fit | None = None
    for start, levels in _starts(problem, keyframe, frame, at_rest, far):
        fit = assess(problem, refine(problem, start, levels), -2)
        if best is None or support(fit) > support(best):
            best = fit
        if support(best) > _CONVINCING:
            break
    assert best is not None
    return assess(problem, refine(problem, best.motion, (0,)))


def _starts(
    problem: Problem, keyframe: DenseView, frame: DenseView, at_rest: np.ndarray, far: bool
) -> Iterator[tuple[np.ndarray, tuple[int, ...]]]:
    """Starting motions, each with the levels on which to refine it."""
    both = (-1, -2)
    if problem.start is not None:
        yield problem.start, both
    if problem.use_geometry:
        yield align_dense(keyframe, frame, problem.expected, use_texture=problem.use_texture), (-2,)
    if problem.start is not problem.expected:
        yield problem.expected, both
    yield at_rest, both
    if problem.use_texture:
        yield _turn_by_correlation(problem.keyframe.levels[-1], problem.frame.levels[-1]), both
    if problem.use_geometry:
        yield align_dense(keyframe, frame, at_rest, use_texture=False), both
        if far and (registered := register_globally(keyframe, frame)) is not None:
            yield registered, both


def _centred(gray: np.ndarray) -> np.ndarray:
    known = ~np.isnan(gray)
    return np.where(known, gray - gray[known].sum() / max(known.sum(), 1), 0.0)


def _turn_by_correlation(keyframe: Level, frame: Level) -> np.ndarray:
    """The pan and tilt that best explain the shift between two images: a stumble is mostly that."""
    before, after = (_centred(level.gray) for level in (keyframe, frame))
    ones = np.ones_like(before)

    def summed(moved: np.ndarray, still: np.ndarray) -> np.ndarray:
        return correlate(moved, still, method="fft")

    count = np.maximum(summed(ones, ones), 1.0)
    sum_after, sum_before = summed(after, ones), summed(ones, before)
    covariance = summed(after, before) - sum_after * sum_before / count
    variances = (summed(after**2, ones) - sum_after**2 / count) * (
        summed(ones, before**2) - sum_before**2 / count
    )
    match = covariance / np.sqrt(np.maximum(variances, 1e-9))
    match[count < _MIN_SHIFT_OVERLAP * ones.size] = -1.0
    down, right = np.unravel_index(match.argmax(), match.shape) - (np.array(ones.shape) - 1)
    tilt, pan = -np.arctan(down / frame.lens[1]), np.arctan(right / frame.lens[0])
    return rigid.from_vector(np.array([0.0, 0.0, 0.0, tilt, pan, 0.0]))
