"""The ask/tell loop of trial and error, whatever the method and the robot."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ite_core.adapt.behaviours import Behaviours
from ite_core.adapt.method import Method
from ite_core.adapt.trials import (
    Candidate,
    Discarded,
    Event,
    Forecast,
    Observation,
    SilentLegs,
    Trial,
)
from ite_core.errors import IteError

MAX_TRIALS = 1000


class Search:
    """Checks what it is told, keeps it as its `history`, and lets a method choose the trials."""

    def __init__(
        self,
        behaviours: Behaviours,
        method: Method,
        *,
        seed: int = 0,
        max_trials: int = 20,
        goal: float | None = None,
        stop_early: bool = True,
    ) -> None:
        if not 1 <= max_trials <= MAX_TRIALS:
            raise IteError(f"max_trials must lie between 1 and {MAX_TRIALS}, not {max_trials}")
        if seed < 0:
            raise IteError(f"the seed must be 0 or more, not {seed}")
        # The keyword arguments that make this search again, as JSON values.
        self.settings: dict[str, Any] = {
            "seed": int(seed),
            "max_trials": int(max_trials),
            "goal": None if goal is None else _finite(goal, "the goal"),
            "stop_early": bool(stop_early),
        }
        self.history: list[Event] = []
        self.trials: list[Trial] = []
        self._behaviours, self._method = behaviours, method
        self._next: tuple[Candidate, str | None] | None = None
        self._learning_seconds = 0.0

    def ask(self) -> Candidate:
        """The behaviour to try next. Until something is told, it stays the same."""
        if self.done:
            raise IteError(f"the search is over ({self.stop_reason}); use its best trial")
        return self._plan()[0]

    def tell(
        self,
        candidate: Candidate,
        measured: float,
        *,
        noise_std: float | None = None,
        fell: bool = False,
        seconds: float | None = None,
    ) -> Trial:
        """Record a trial. `noise_std` is the sensor's own doubt; `seconds`, the trial's length."""
        self._behaviours.row_of(candidate)
        if seconds is not None and _finite(seconds, "a trial's length") < 0:
            raise IteError(f"a trial cannot last {seconds} s")
        outcome = {
            "measured": _finite(measured, "a reading"),
            "noise_std": _checked_noise(noise_std),
            "fell": bool(fell),
            "seconds": None if seconds is None else float(seconds),
        }
        trial = Trial(**{**vars(candidate), **outcome})
        self._learning_seconds = 0.0
        self._take_in(trial, lambda: self._method.learn(trial))
        self.trials.append(trial)
        return trial

    def discard(self, candidate: Candidate) -> None:
        """Never propose this candidate again. Nothing is learned and no trial is counted."""
        row = self._behaviours.row_of(candidate)
        self._take_in(Discarded(candidate), lambda: self._behaviours.usable.put(row, False))

    def observe(
        self, params: np.ndarray, measured: float, *, noise_std: float | None = None
    ) -> None:
        """Count a reading that cost no trial, such as the speed of the gait that failed.

        It teaches something if the behaviour is in a repertoire, or is a robot's first gait.
        """
        observation = Observation(
            np.array(params, dtype=float), _finite(measured, "a reading"), _checked_noise(noise_std)
        )
        self._take_in(observation, lambda: self._method.observe(observation))

    def report_silent_legs(self, legs: Sequence[int]) -> None:
        report = SilentLegs(tuple(sorted({int(leg) for leg in legs})))
        self._take_in(report, lambda: self._method.report_silent_parts(report.legs))

    def adopt(self, forecast: Forecast) -> None:
        """Take what models fitted to the robot expect as the prior from now on."""
        _check_fits(forecast, self._behaviours)
        self._take_in(forecast, lambda: self._method.adopt(forecast))

    def hopeless(self, candidate: Candidate, speed_so_far: float, elapsed_s: float) -> bool:
        """Whether to end the running trial now. Then tell its speed so far, with `seconds`."""
        return math.isfinite(speed_so_far) and self._method.hopeless(speed_so_far, elapsed_s)

    def belief(self) -> tuple[np.ndarray, np.ndarray]:
        """The expected performance of every row of every repertoire, and its deviation."""
        mean, std = self._method.belief(np.arange(self._behaviours.stored))
        return np.array(mean, dtype=float), np.array(std, dtype=float)

    def explanations(self) -> dict[str, float]:
        """The weight of each damage prior or repertoire. They steer; they are no diagnosis."""
        return dict(sorted(self._method.explanations().items(), key=lambda item: -item[1]))

    @property
    def best(self) -> Trial | None:
        """The trial whose behaviour to keep. It has `fell` set only if every trial fell."""
        reached = [trial for trial in self.trials if self._reaches_goal(trial)]
        return self._method.best(reached or self.trials)

    @property
    def stop_reason(self) -> str | None:
        """A key of STOP_REASONS, or None while the search goes on."""
        if not self._behaviours.usable.any():
            return "exhausted"
        if self.settings["stop_early"]:
            if any(map(self._reaches_goal, self.trials)):
                return "goal_reached"
            if self.settings["goal"] is None and (reason := self._plan()[1]):
                return reason
        return "max_trials" if len(self.trials) >= self.settings["max_trials"] else None

    @property
    def done(self) -> bool:
        return self.stop_reason is not None

    def _reaches_goal(self, trial: Trial) -> bool:
        goal = self.settings["goal"]
        return goal is not None and not trial.fell and trial.measured >= goal

    def _take_in(self, event: Event, learn: Callable[[], None]) -> None:
        started = time.perf_counter()
        learn()
        self.history.append(event)
        self._next = None
        self._learning_seconds += time.perf_counter() - started

    def _plan(self) -> tuple[Candidate, str | None]:
        if self._next is None:
            started = time.perf_counter()
            table = self._behaviours
            scores, reason = self._method.rate(self.trials, table.usable)
            row = self._highest(np.where(table.usable, scores, -np.inf))
            source = int(table.sources(row))
            predicted, std = self._method.belief(np.array([row]))
            candidate = Candidate(
                index=int(table.origins[row] - table.starts[source]),
                params=table.params[row].copy(),
                descriptor=table.descriptors[row].copy(),
                predicted=float(predicted[0]),
                std=float(std[0]),
                select_seconds=self._learning_seconds + time.perf_counter() - started,
                source=source,
                polished=row >= table.stored,
            )
            self._next = candidate, reason
        return self._next

    def _highest(self, scores: np.ndarray) -> int:
        tied = np.flatnonzero(self._behaviours.usable & (scores == scores.max()))
        if len(tied) == 1:
            return int(tied[0])
        # Seeded by the trial's number, so that a resumed search makes the same choice.
        return int(np.random.default_rng([self.settings["seed"], len(self.trials)]).choice(tied))


def _check_fits(forecast: Forecast, behaviours: Behaviours) -> None:
    count = len(forecast.origins)
    if forecast.allowed.any() and not (
        forecast.overall.shape == (behaviours.stored,)
        and forecast.params.shape == (count, behaviours.params.shape[1])
        and forecast.values.shape[1:] == forecast.origins.shape == forecast.allowed.shape
        and forecast.values.shape == forecast.fell.shape
        and forecast.values.size
        and 0 <= forecast.origins.min() <= forecast.origins.max() < behaviours.stored
    ):
        raise IteError("this forecast is not for this repertoire")


def _finite(value: float, what: str) -> float:
    if not math.isfinite(value):
        raise IteError(f"{what} must be a finite number, not {value}")
    return float(value)


def _checked_noise(noise_std: float | None) -> float | None:
    if noise_std is not None and _finite(noise_std, "noise_std") < 0:
        raise IteError(f"noise_std must be 0 or more, not {noise_std}")
    return None if noise_std is None else float(noise_std)
