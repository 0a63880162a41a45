"""MLEI over a continuous box of parameters, where each prior is a function."""

from __future__ import annotations

import time
from collections.abc import Callable, Sequence

import numpy as np

from ite_core.adapt.mlei import RivalPriors
from ite_core.adapt.trials import Candidate, Trial
from ite_core.errors import IteError
from ite_core.gp.squared_exponential import SquaredExponential

Prior = Callable[[np.ndarray], np.ndarray]
"""The expected performance of each row of parameters."""

_SAMPLES = 512
_KEPT = 8
_REFINING_STDS = (0.1, 0.05, 0.025, 0.012, 0.006, 0.003)


def constant_prior(value: float) -> Prior:
    return lambda params: np.full(len(params), value)


class ContinuousMlei:
    """Ask/tell search over `parameters` values in [0, 1].

    The kernel compares `describe(params)`, or the parameters themselves without it.
    With one prior this is Bayesian optimisation by expected improvement. With `draw_prior`, each
    trial follows one prior drawn at random, whatever its likelihood: the baseline of the paper.
    A candidate's `source` is the prior that proposed it, or -1 for the first, random trials.
    """

    def __init__(
        self,
        priors: Sequence[Prior],
        kernel: SquaredExponential,
        *,
        parameters: int,
        describe: Callable[[np.ndarray], np.ndarray] = np.asarray,
        seed: int = 0,
        random_trials: int = 3,
        noise_variance: float = 1e-5,
        spread: float = np.inf,
        draw_prior: bool = False,
    ) -> None:
        self._priors, self._kernel = list(priors), kernel
        self._parameters, self._describe = parameters, describe
        self._seed, self._random_trials = seed, max(random_trials, 1)
        self._noise_variance, self._spread, self._draw_prior = noise_variance, spread, draw_prior
        self.trials: list[Trial] = []

    @property
    def best(self) -> Trial | None:
        return max(self.trials, key=lambda trial: trial.measured, default=None)

    def ask(self) -> Candidate:
        started = time.perf_counter()
        rng = np.random.default_rng([self._seed, len(self.trials)])
        source, mean, std = -1, 0.0, float(np.sqrt(self._kernel.variance))
        if len(self.trials) < self._random_trials:
            params = rng.random(self._parameters)
        else:
            sources = list(range(len(self._priors)))
            if self._draw_prior:
                sources = [int(rng.choice(sources))]
            rivals = self._rivals(sources)
            proposals = [
                (*self._maximise(rivals, rival, self._priors[prior], rng), prior)
                for rival, prior in enumerate(sources)
            ]
            _, params, mean, std, source = max(proposals, key=lambda proposal: proposal[0])
        elapsed = time.perf_counter() - started
        descriptor = self._describe(params[None])[0]
        return Candidate(len(self.trials), params, descriptor, mean, std, elapsed, source)

    def tell(self, candidate: Candidate, measured: float) -> Trial:
        if not np.isfinite(measured):
            raise IteError(f"a reading must be a finite number, not {measured}")
        self.trials.append(Trial(**vars(candidate), measured=float(measured)))
        return self.trials[-1]

    def probabilities(self) -> np.ndarray:
        """How well each prior explains the trials. They sum to 1."""
        return np.exp(self._rivals(range(len(self._priors))).log_probabilities)

    def _tried(self) -> np.ndarray:
        return np.reshape([trial.params for trial in self.trials], (-1, self._parameters))

    def _rivals(self, sources: Sequence[int]) -> RivalPriors:
        tried = self._tried()
        readings = np.array([trial.measured for trial in self.trials])
        residuals = np.array([readings - self._priors[source](tried) for source in sources])
        return RivalPriors(
            self._kernel,
            self._describe(tried),
            residuals,
            self._noise_variance,
            spread=self._spread,
        )

    def _maximise(
        self, rivals: RivalPriors, rival: int, prior: Prior, rng: np.random.Generator
    ) -> tuple[float, np.ndarray, float, float]:
        """The highest score, where it is, and the belief there: sample widely, then close in."""
        best = max(self.trials, key=lambda trial: trial.measured)
        tried = self._tried()
        points = np.vstack([rng.random((_SAMPLES, tried.shape[1])), tried])
        for step in (*_REFINING_STDS, None):
            mean, std = rivals.predict(rival, self._describe(points), prior(points))
            scores = rivals.score(rival, mean, std, best.measured)
            leaders = np.argsort(-scores)[:_KEPT]
            if step is not None:
                parents = np.vstack([points[leaders], best.params])
                children = np.repeat(parents, _SAMPLES // 4 // _KEPT, axis=0)
                children = np.clip(rng.normal(children, step), 0.0, 1.0)
                points = np.vstack([parents, children])
        top = leaders[0]
        return float(scores[top]), points[top], float(mean[top]), float(std[top])
