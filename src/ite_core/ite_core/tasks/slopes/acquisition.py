"""How much a trial in an environment is worth to a policy (Tesch, Schneider and Choset).

Beliefs are tables with one row for each environment and one column for each control.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from numpy.polynomial.hermite_e import hermegauss

from ite_core.gp.improvement import log_expected_improvement

_NODES, _NODE_WEIGHTS = hermegauss(16)
_NODE_WEIGHTS /= _NODE_WEIGHTS.sum()
# EPSI looks at this many controls in each environment: those with the highest mean + 3 std.
MAX_CONTENDERS = 64


def log_ego(mean: np.ndarray, std: np.ndarray, best_reading: float) -> np.ndarray:
    """Expected improvement on the best reading anywhere. It neglects hard environments."""
    return log_expected_improvement(mean, std, best_reading)


def log_uei(mean: np.ndarray, std: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """UEI(e, c) = w(e) E[max(0, f(e, c) - max_c' mean(e, c'))]."""
    improvement = log_expected_improvement(mean, std, mean.max(axis=1, keepdims=True))
    with np.errstate(divide="ignore"):
        return improvement + np.log(weights)[:, None]


def epsi(
    mean: np.ndarray,
    std: np.ndarray,
    weights: np.ndarray,
    cells: np.ndarray,
    covariance: Callable[[np.ndarray, np.ndarray], np.ndarray],
    noise_variance: float,
) -> np.ndarray:
    """EPSI(x) = E_y[sum_e w(e) max(0, max_c mean_y(e, c) - max_c mean(e, c))] for some cells.

    Cells are flat indices into the tables, and `covariance` takes two arrays of them. No refit is
    needed: a reading z standard deviations off its prediction moves every mean by
    z cov(., x) / sqrt(var(x) + noise). The expectation over z is a Gauss-Hermite sum.
    """
    environments, controls = mean.shape
    kept = min(controls, MAX_CONTENDERS)
    contenders = np.argpartition(-(mean + 3.0 * std), kept - 1, axis=1)[:, :kept]
    contenders = np.column_stack([contenders, mean.argmax(axis=1)])
    contenders += controls * np.arange(environments)[:, None]

    shift = covariance(contenders.ravel(), cells) / np.sqrt(std.flat[cells] ** 2 + noise_variance)
    lead = mean.flat[contenders] - mean.max(axis=1, keepdims=True)
    gain = np.zeros((len(_NODES), len(cells)), dtype=np.float32)
    nodes = _NODES.astype(np.float32)[:, None]
    # One environment at a time and in single precision, the work stays in the processor's cache.
    shifts = shift.astype(np.float32).reshape(*contenders.shape, 1, len(cells))
    for weight, leads, moves in zip(weights, lead.astype(np.float32), shifts, strict=True):
        gain += weight * (leads[:, None, None] + nodes * moves).max(axis=0, initial=0.0)
    return _NODE_WEIGHTS @ gain
