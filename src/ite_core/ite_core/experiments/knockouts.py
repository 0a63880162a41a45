"""The paper's algorithm, and the five that each lack a part of it.

Each calls `measure(gaits) -> readings` until it has used `trials` readings or more.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ite_core.control.oscillator import LEVELS
from ite_core.gp.kernels import Matern52
from ite_core.gp.regression import GaussianProcess
from ite_core.repertoire import Repertoire
from ite_core.tasks.map_search import MapSearch

Measure = Callable[[np.ndarray], np.ndarray]
_TRIALS_PER_GRADIENT = 15


def trial_and_error(measure: Measure, repertoire: Repertoire, seed: int, trials: int) -> None:
    search = MapSearch(repertoire, method="paper", seed=seed, max_trials=trials, stop_early=False)
    _run(search, measure)


def random_in_map(measure: Measure, repertoire: Repertoire, seed: int, trials: int) -> None:
    measure(np.random.default_rng(seed).choice(repertoire.params, trials))


def bayesian_in_map(measure: Measure, repertoire: Repertoire, seed: int, trials: int) -> None:
    """The prior is the same everywhere: the mean and the variance of the whole repertoire."""
    search = MapSearch(
        repertoire,
        method="paper",
        seed=seed,
        max_trials=trials,
        stop_early=False,
        prior=np.full(len(repertoire.params), repertoire.performance.mean()),
        signal_variance=repertoire.performance.var(),
    )
    _run(search, measure)


def gradient_in_map(measure: Measure, repertoire: Repertoire, seed: int, trials: int) -> None:
    """A point of the descriptor space stands for the gait nearest to it. A nudge is one cell."""
    from scipy.spatial import KDTree

    rng, tree = np.random.default_rng(seed), KDTree(repertoire.descriptors)

    def measure_nearest(points: np.ndarray) -> np.ndarray:
        return measure(repertoire.params[tree.query(points)[1]])

    _policy_gradient(measure_nearest, rng.choice(repertoire.descriptors), 0.25, rng, trials)


def gradient_in_parameters(
    measure: Measure, repertoire: Repertoire, seed: int, trials: int
) -> None:
    rng = np.random.default_rng(seed)
    start = _random_gaits(rng, 1, repertoire.params.shape[1])[0]
    _policy_gradient(measure, start, 0.1, rng, trials)


def bayesian_in_parameters(
    measure: Measure, repertoire: Repertoire, seed: int, trials: int
) -> None:
    """Prior mean 0 and variance 0.002. Each trial is the best of 400 proposals by mean + std.

    The paper gives no length or kappa for this variant. Random gaits lie 2.6 apart, so the
    repertoire's length of 0.4 would relate no two of them; we use 1.
    """
    rng, size = np.random.default_rng(seed), repertoire.params.shape[1]
    gaits = _random_gaits(rng, 1, size)
    readings = measure(gaits)
    while len(readings) < trials:
        proposals = _random_gaits(rng, 400, size)
        # Three in four keep most of the best gait so far.
        near = proposals[100:]
        near[:] = np.where(rng.random(near.shape) < 0.2, near, gaits[readings.argmax()])
        mean, std = GaussianProcess(Matern52(1.0, 0.002), gaits, readings, 1e-3).predict(proposals)
        chosen = proposals[[np.argmax(mean + std)]]
        gaits, readings = np.vstack([gaits, chosen]), np.append(readings, measure(chosen))


def _policy_gradient(
    measure: Measure, point: np.ndarray, epsilon: float, rng: np.random.Generator, trials: int
) -> None:
    """Kohl and Stone (2004): nudge each coordinate by -epsilon, 0 or +epsilon, and compare."""
    measure(point[None])
    step = epsilon * np.sqrt(len(point))  # as long as a nudge of every coordinate
    for _ in range(1, trials, _TRIALS_PER_GRADIENT):
        # Each coordinate gets each nudge equally often.
        balanced = np.tile(np.arange(_TRIALS_PER_GRADIENT)[:, None] % 3 - 1, len(point))
        nudges = rng.permuted(balanced, axis=0)
        readings = measure(np.clip(point + epsilon * nudges, 0, 1))
        down, same, up = (readings @ (nudges == nudge) for nudge in (-1, 0, 1))
        ascent = np.where((same > up) & (same > down), 0, up - down)
        if length := np.linalg.norm(ascent):
            point = np.clip(point + step * ascent / length, 0, 1)


def _random_gaits(rng: np.random.Generator, count: int, size: int) -> np.ndarray:
    return rng.integers(LEVELS, size=(count, size)) / (LEVELS - 1)


def _run(search: MapSearch, measure: Measure) -> None:
    while not search.done:
        candidate = search.ask()
        search.tell(candidate, measure(candidate.params[None])[0])
