"""How well vectors of unknowns explain some recordings.

Nobody knows how closely the engine can follow a given robot, so each channel's noise is taken to
be its own mean squared error e, in units of its floor. That leaves a cost of
sum over channels of worth / 2 * log(1 + e), in which a channel that no robot explains fades out.
"""

from collections.abc import Callable, Sequence
from concurrent.futures import Executor

import numpy as np

from ite_core.self_model.replay import Replay

# Robots simulated in one call: few enough that their traces stay in the processor's cache.
_CHUNK = 96
_DIVERGED = 1e3


class Evidence:
    def __init__(
        self, replays: Sequence[Replay], pool: Executor, spend: Callable[[float], None]
    ) -> None:
        self.replays, self._pool, self._spend = replays, pool, spend
        self.seconds = sum(replay.seconds for replay in replays)
        self.simulated_s = 0.0
        self._sizes = np.concatenate([replay.sizes for replay in replays])
        self._worths = np.concatenate([replay.worths for replay in replays])
        self._starts = np.cumsum(self._sizes) - self._sizes

    def errors(self, values: np.ndarray) -> np.ndarray:
        return self._in_chunks(self._errors, values)

    def costs(self, values: np.ndarray) -> np.ndarray:
        return self._in_chunks(lambda chunk: self.costs_of(self._errors(chunk)), values)

    def costs_of(self, errors: np.ndarray) -> np.ndarray:
        return np.log1p(self._mean_squares(errors)) @ self._worths / 2

    def weights(self, errors: np.ndarray) -> np.ndarray:
        """w, such that the cost near these errors is sum(w * error^2) / 2 and a constant."""
        by_channel = self._worths / self._sizes / (1 + self._mean_squares(errors))
        return np.repeat(by_channel, self._sizes, axis=-1).astype(np.float32)

    def _mean_squares(self, errors: np.ndarray) -> np.ndarray:
        return np.add.reduceat(errors * errors, self._starts, axis=-1) / self._sizes

    def _errors(self, values: np.ndarray) -> np.ndarray:
        errors = np.hstack([replay.errors(values) for replay in self.replays])
        errors[~(abs(errors).max(axis=1) < _DIVERGED**2)] = _DIVERGED
        return errors

    def _in_chunks(self, job: Callable[[np.ndarray], np.ndarray], values: np.ndarray) -> np.ndarray:
        self._spend(len(values) * self.seconds)
        self.simulated_s += len(values) * self.seconds
        chunks = [values[start : start + _CHUNK] for start in range(0, len(values), _CHUNK)]
        return np.concatenate(list(self._pool.map(job, chunks)))
