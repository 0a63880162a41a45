"""Expected improvement, in logarithms so that hopeless candidates can still be ranked."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import erfcx, ndtr

_LOG_SQRT_TWO_PI = 0.5 * np.log(2.0 * np.pi)
_SMALLEST_STD = 1e-12


def log_expected_improvement(mean: ArrayLike, std: ArrayLike, best: ArrayLike) -> np.ndarray:
    """log E[max(0, f - best)] for f ~ N(mean, std^2).

    EI = std * h(z), with z = (mean - best) / std and h(z) = phi(z) + z Phi(z).
    """
    spread = np.maximum(std, _SMALLEST_STD)
    z = np.asarray((np.asarray(mean) - np.asarray(best)) / spread)
    log_h = np.empty(z.shape)
    near, far = z > -1.0, z < -1e3
    tail = ~(near | far)
    log_h[near] = np.log(np.exp(_log_phi(z[near])) + z[near] * ndtr(z[near]))
    # Here the two terms cancel, so factor phi out: Phi / phi = sqrt(pi / 2) erfcx(-z / sqrt 2).
    mills_ratio = np.sqrt(np.pi / 2.0) * erfcx(-z[tail] / np.sqrt(2.0))
    log_h[tail] = _log_phi(z[tail]) + np.log1p(z[tail] * mills_ratio)
    log_h[far] = _log_phi(z[far]) - 2.0 * np.log(-z[far])  # h -> phi / z^2
    return log_h + np.log(spread)


def _log_phi(z: np.ndarray) -> np.ndarray:
    return -0.5 * z * z - _LOG_SQRT_TWO_PI
