"""The squared-exponential kernel with one length per dimension, and its fit to observations."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import cdist

# A fit may move each length and the amplitude this factor from where it starts. Without a limit
# the likelihood of one or two observations has its maximum at zero or at infinity.
_LARGEST_FACTOR = 100.0
_FIRST_STEP, _LARGEST_STEP, _CONVERGED_STEP = 0.1, 1.0, 2e-2
_MANY_POINTS = 1024


@dataclass(frozen=True)
class SquaredExponential:
    """k(a, b) = variance * exp(-1/2 sum_i ((a_i - b_i) / length_i)^2)."""

    lengths: tuple[float, ...]
    variance: float = 1.0

    def __call__(self, a: np.ndarray, b: np.ndarray) -> np.ndarray:
        weights = 0.5 / np.square(self.lengths)
        if len(b) < _MANY_POINTS:
            exponent = np.log(self.variance) - cdist(a, b, "sqeuclidean", w=weights)
        else:
            # -|a - b|^2 = 2 a.b - |a|^2 - |b|^2 is far faster, but too coarse to factorise.
            exponent = (2.0 * weights * a) @ b.T
            exponent -= (b * b) @ weights
            exponent += (np.log(self.variance) - (a * a) @ weights)[:, None]
        # Subnormal numbers would slow all later arithmetic a hundredfold.
        np.maximum(exponent, -200.0, out=exponent)
        return np.exp(exponent, out=exponent)

    @property
    def log_parameters(self) -> np.ndarray:
        """The logarithms of the lengths, then of the amplitude sqrt(variance)."""
        return np.log([*self.lengths, np.sqrt(self.variance)])

    @classmethod
    def from_log_parameters(cls, values: np.ndarray) -> "SquaredExponential":
        return cls(tuple(np.exp(values[:-1]).tolist()), float(np.exp(2.0 * values[-1])))


def log_likelihood_and_gradient(
    log_parameters: np.ndarray, squared_gaps: np.ndarray, residuals: np.ndarray, noise: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Marginal likelihoods of m models of t observations, and their slopes in `log_parameters`.

    Shapes: log_parameters (m, d + 1), squared_gaps (t, t, d), residuals (m, t); noise, the
    covariance that is added to the kernel's, (t, t) or (m, t, t).

    log p = -1/2 r' K^-1 r - 1/2 log |K| - t/2 log 2 pi
    d log p / d theta = 1/2 trace((a a' - K^-1) dK / d theta), with a = K^-1 r
    """
    models, count = residuals.shape
    gaps = squared_gaps.reshape(count * count, -1)
    inverse_squares = np.exp(-2.0 * log_parameters[:, :-1])
    exponent = 2.0 * log_parameters[:, -1:] - 0.5 * inverse_squares @ gaps.T
    signal = np.exp(np.maximum(exponent, -200.0)).reshape(models, count, count)
    covariance = signal + noise
    precision = np.linalg.inv(covariance)
    weights = (precision @ residuals[..., None])[..., 0]
    misfit = np.sum(weights * residuals, axis=1)
    value = -0.5 * (misfit + np.linalg.slogdet(covariance)[1] + count * np.log(2.0 * np.pi))
    pull = ((weights[:, :, None] * weights[:, None, :] - precision) * signal).reshape(models, -1)
    # dK / d log length_i = signal * gap_i^2 / length_i^2; dK / d log amplitude = 2 signal
    return value, np.column_stack([0.5 * (pull @ gaps) * inverse_squares, pull.sum(axis=1)])


def fit_kernels(
    start: SquaredExponential,
    inputs: np.ndarray,
    residuals: np.ndarray,
    noise: np.ndarray,
    *,
    spread: float = np.inf,
    iterations: int = 40,
) -> list[SquaredExponential]:
    """The likeliest kernel for each row of `residuals`, all fitted at once by Rprop.

    `spread` is the standard deviation of a normal belief about each log parameter, centred on
    `start`. It steadies a fit to a handful of trials; infinity gives maximum likelihood.
    """
    if len(inputs) == 0:
        return [start] * len(residuals)
    squared_gaps = (inputs[:, None, :] - inputs[None, :, :]) ** 2
    centre = start.log_parameters
    reach = np.log(_LARGEST_FACTOR)
    current = np.tile(centre, (len(residuals), 1))
    best, best_value = current.copy(), np.full(len(residuals), -np.inf)
    step, previous = np.full(current.shape, _FIRST_STEP), np.zeros(current.shape)
    for _ in range(iterations):
        value, gradient = log_likelihood_and_gradient(current, squared_gaps, residuals, noise)
        value -= 0.5 * np.sum(((current - centre) / spread) ** 2, axis=1)
        gradient -= (current - centre) / spread**2
        improved = value > best_value
        best[improved], best_value[improved] = current[improved], value[improved]

        # iRprop-: speed up while a slope keeps its sign; when it flips, slow down and sit one out.
        agreement = np.sign(gradient) * previous
        step = np.minimum(step * np.where(agreement > 0, 1.2, 1.0), _LARGEST_STEP)
        step[agreement < 0] *= 0.5
        previous = np.where(agreement < 0, 0.0, np.sign(gradient))
        moved = np.clip(current + previous * step, centre - reach, centre + reach)
        if np.all((step < _CONVERGED_STEP) | ((moved == current) & (agreement >= 0))):
            break
        current = moved
    return [SquaredExponential.from_log_parameters(values) for values in best]
