"""One Gaussian process over environment x control, and the choice of the next trial."""

from __future__ import annotations

import time
from dataclasses import dataclass, fields
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from ite_core.adapt.mlei import predict_in_blocks
from ite_core.adapt.trials import Candidate, Trial
from ite_core.errors import IteError, unknown_choice
from ite_core.gp.regression import GaussianProcess
from ite_core.gp.squared_exponential import SquaredExponential, fit_kernels
from ite_core.tasks.slopes.acquisition import epsi, log_ego, log_uei

ACQUISITIONS = ("epsi", "uei", "ego", "random")
MAX_TRIALS = 300
MAX_CELLS = 1_000_000
# EPSI is worked out for this many trials: in each environment, those with the highest UEI.
_EPSI_CELLS = 256
_KERNEL_SPREAD = 0.7


@dataclass(frozen=True)
class _WithOffset:
    """A kernel plus an unknown constant: a prior that is too hopeful is so everywhere."""

    kernel: SquaredExponential
    offset_variance: float

    @property
    def variance(self) -> float:
        return self.kernel.variance + self.offset_variance

    def __call__(self, a: np.ndarray, b: np.ndarray) -> np.ndarray:
        return self.kernel(a, b) + self.offset_variance


class PolicySearch:
    """Ask/tell search for the best control in each environment.

    `environments` and `controls` have one point in each row, and `kernel`, from which the fit
    starts, a length for each column of both. `prior` has a row for each environment and a column
    for each control. `weights` says how much each environment matters, and `testable` in which
    of them trials can be run. The first `start_trials` spread over both spaces.

    A candidate's `source` is the row of its environment and its `index` that of its control.
    """

    def __init__(
        self,
        environments: np.ndarray,
        controls: np.ndarray,
        kernel: SquaredExponential,
        *,
        noise_variance: float,
        prior: ArrayLike = 0.0,
        weights: ArrayLike = 1.0,
        testable: ArrayLike = True,
        acquisition: str = "epsi",
        start_trials: int = 5,
        max_trials: int = 30,
        seed: int = 0,
    ) -> None:
        self._shape = len(environments), len(controls)
        _check_settings(acquisition, max_trials, seed, self._shape)
        self._environments, self._controls = environments, controls
        self._kernel, self._noise_variance = kernel, noise_variance
        self._prior = np.broadcast_to(np.asarray(prior, dtype=float), self._shape)
        self._weights = np.broadcast_to(np.asarray(weights, dtype=float), len(environments))
        self._weights = self._weights / self._weights.sum()
        self._testable = np.flatnonzero(np.broadcast_to(testable, len(environments)))
        self._acquisition, self._max_trials, self._seed = acquisition, max_trials, seed
        self._start = self._latin_hypercube(start_trials)
        self.trials: list[Trial] = []

    @property
    def done(self) -> bool:
        return len(self.trials) >= self._max_trials

    def ask(self) -> Candidate:
        if self.done:
            raise IteError("the search is over (max_trials); use its policy")
        started = time.perf_counter()
        mean, std = self.belief()
        environment, control = divmod(self._next_cell(), self._shape[1])
        return Candidate(
            index=control,
            source=environment,
            params=self._controls[control],
            descriptor=np.concatenate([self._environments[environment], self._controls[control]]),
            predicted=float(mean[environment, control]),
            std=float(std[environment, control]),
            select_seconds=time.perf_counter() - started,
        )

    def tell(self, candidate: Candidate, measured: float, *, fell: bool = False) -> Trial:
        """Record a trial. A fall counts as a reading of 0."""
        if not np.isfinite(measured):
            raise IteError(f"a reading must be a finite number, not {measured}")
        if not (0 <= candidate.source < self._shape[0] and 0 <= candidate.index < self._shape[1]):
            raise IteError("this candidate is not from this search; use the one from ask()")
        proposed = {field.name: getattr(candidate, field.name) for field in fields(Candidate)}
        self.trials.append(Trial(**proposed, measured=0.0 if fell else float(measured), fell=fell))
        for stale in ("_process", "_belief"):
            vars(self).pop(stale, None)
        return self.trials[-1]

    def belief(self) -> tuple[np.ndarray, np.ndarray]:
        """The mean and standard deviation of each control (columns) in each environment."""
        return self._belief

    def choices(self) -> np.ndarray:
        """The policy so far: the row of the best predicted control, for each environment."""
        return self.belief()[0].argmax(axis=1)

    @cached_property
    def _process(self) -> GaussianProcess:
        cells = np.array([t.source * self._shape[1] + t.index for t in self.trials], dtype=int)
        inputs = self._points(cells)
        residuals = np.array([trial.measured for trial in self.trials]) - self._prior.flat[cells]
        offset_variance = self._kernel.variance
        besides = self._noise_variance * np.eye(len(cells)) + offset_variance
        (kernel,) = fit_kernels(
            self._kernel, inputs, residuals[None], besides, spread=_KERNEL_SPREAD
        )
        return GaussianProcess(
            _WithOffset(kernel, offset_variance), inputs, residuals, self._noise_variance
        )

    @cached_property
    def _belief(self) -> tuple[np.ndarray, np.ndarray]:
        points = self._points(np.arange(self._prior.size))
        correction, std = predict_in_blocks(self._process, points).reshape(2, *self._shape)
        return self._prior + correction, std

    def _points(self, cells: np.ndarray) -> np.ndarray:
        environment, control = np.divmod(cells, self._shape[1])
        return np.hstack([self._environments[environment], self._controls[control]])

    def _next_cell(self) -> int:
        controls = self._shape[1]
        if len(self.trials) < len(self._start):
            return self._start[len(self.trials)]
        if self._acquisition == "random":
            rng = np.random.default_rng([self._seed, len(self.trials)])
            return int(rng.choice(self._testable) * controls + rng.integers(controls))

        mean, std = self.belief()
        rows = self._testable
        if self._acquisition == "ego":
            best = max((trial.measured for trial in self.trials), default=0.0)
            scores = log_ego(mean[rows], std[rows], best)
        else:
            scores = log_uei(mean[rows], std[rows], self._weights[rows])
        cells = rows[:, None] * controls + np.arange(controls)
        if self._acquisition != "epsi":
            return int(cells.flat[scores.argmax()])

        kept = min(controls, max(1, _EPSI_CELLS // len(rows)))
        leaders = np.argpartition(-scores, kept - 1, axis=1)[:, :kept]
        cells = np.take_along_axis(cells, leaders, axis=1).ravel()
        gains = epsi(mean, std, self._weights, cells, self._covariance, self._noise_variance)
        return int(cells[gains.argmax()])

    def _covariance(self, a: np.ndarray, b: np.ndarray) -> np.ndarray:
        return self._process.covariance(self._points(a), self._points(b))

    def _latin_hypercube(self, count: int) -> list[int]:
        """The cells nearest to a Latin hypercube over the box around both spaces."""
        rng = np.random.default_rng(self._seed)
        nearest = []
        for points in (self._environments[self._testable], self._controls):
            strata = np.array([rng.permutation(count) for _ in points.T]).T
            shares = (strata + rng.random(strata.shape)) / max(count, 1)
            wanted = points.min(axis=0) + shares * np.ptp(points, axis=0)
            nearest.append([np.linalg.norm(points - each, axis=1).argmin() for each in wanted])
        return [
            int(self._testable[environment] * self._shape[1] + control)
            for environment, control in zip(*nearest, strict=True)
        ]


def _check_settings(acquisition: str, max_trials: int, seed: int, shape: tuple[int, int]) -> None:
    if acquisition not in ACQUISITIONS:
        raise unknown_choice("acquisition", acquisition, ACQUISITIONS)
    if not 1 <= max_trials <= MAX_TRIALS:
        raise IteError(f"max_trials must lie between 1 and {MAX_TRIALS}, not {max_trials}")
    if seed < 0:
        raise IteError(f"the seed must be 0 or more, not {seed}")
    if not 1 <= shape[0] * shape[1] <= MAX_CELLS:
        raise IteError(
            f"{shape[0]} environments x {shape[1]} controls: the product must be 1 to {MAX_CELLS:,}"
        )
