"""Trial and error over one repertoire or several."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from ite_core.adapt.methods import METHODS, make_method
from ite_core.adapt.trials import Candidate, Discarded, Event, Observation, SilentLegs, Trial
from ite_core.errors import IteError, unknown_choice

if TYPE_CHECKING:
    from ite_core.repertoire import Repertoire

MAX_TRIALS = 1000


class MapSearch:
    """Finds a behaviour that works on the real robot, in few trials. Higher is better.

        search = MapSearch(repertoire, seed=0)
        while not search.done:
            candidate = search.ask()
            search.tell(candidate, robot.measure(candidate.params))

    Given several repertoires, it also learns which of them explains the trials.

    `prior` replaces the repertoire's performance as the first guess, for a task other than the
    one it was built for. With a `goal`, the search runs until a reading reaches it; with
    `stop_early=False`, until `max_trials`. `rho` is the distance between descriptors over which
    behaviours are alike, and `noise_variance` that of a reading. `kappa` and `signal_variance`
    belong to the paper's method. `seed` breaks ties.
    """

    def __init__(
        self,
        repertoire: Repertoire | Sequence[Repertoire],
        *,
        method: str = "default",
        seed: int = 0,
        max_trials: int = 20,
        prior: np.ndarray | None = None,
        goal: float | None = None,
        stop_early: bool = True,
        rho: float | None = None,
        noise_variance: float | None = None,
        kappa: float | None = None,
        signal_variance: float | None = None,
    ) -> None:
        given = {
            "rho": rho,
            "noise_variance": noise_variance,
            "kappa": kappa,
            "signal_variance": signal_variance,
        }
        tuning = {name: float(value) for name, value in given.items() if value is not None}
        _check_settings(method, seed, max_trials, tuning)
        self.repertoires = list(repertoire) if isinstance(repertoire, Sequence) else [repertoire]
        # The methods see the repertoires end to end; this is the first row of each.
        self._starts = np.cumsum([0, *(len(each.params) for each in self.repertoires)])
        self.settings: dict[str, Any] = {
            "method": method,
            "seed": int(seed),
            "max_trials": int(max_trials),
            "goal": None if goal is None else _finite(goal, "the goal"),
            "stop_early": bool(stop_early),
            **tuning,
        }
        self.history: list[Event] = []
        self.trials: list[Trial] = []
        self._method = make_method(method, self.repertoires, prior, tuning)
        self._usable = np.ones(self._starts[-1], dtype=bool)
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
        self._check_is_ours(candidate)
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
        self._check_is_ours(candidate)
        row = self._starts[candidate.source] + candidate.index
        self._take_in(Discarded(candidate), lambda: self._usable.put(row, False))

    def observe(
        self, params: np.ndarray, measured: float, *, noise_std: float | None = None
    ) -> None:
        """Count a reading that cost no trial, such as the speed of the gait that failed.

        It teaches something if the gait is in the repertoire or is the tripod.
        """
        observation = Observation(
            np.array(params, dtype=float), _finite(measured, "a reading"), _checked_noise(noise_std)
        )
        self._take_in(observation, lambda: self._method.observe(observation))

    def report_silent_legs(self, legs: Sequence[int]) -> None:
        """Name the legs whose servos do not answer. It is a hint: trials can overrule it."""
        if any(leg not in range(6) for leg in legs):
            raise IteError(f"legs are numbered 0 to 5, not {list(legs)}")
        report = SilentLegs(tuple(sorted({int(leg) for leg in legs})))
        self._take_in(report, lambda: self._method.report_silent_legs(report.legs))

    def hopeless(self, candidate: Candidate, speed_so_far: float, elapsed_s: float) -> bool:
        """Whether to end the running trial now. Then tell its speed so far, with `seconds`."""
        return math.isfinite(speed_so_far) and self._method.hopeless(
            self.trials, speed_so_far, elapsed_s
        )

    def belief(self) -> tuple[np.ndarray, np.ndarray]:
        """The expected performance of every row of every repertoire, and its deviation."""
        mean, std = self._method.belief()
        return np.array(mean, dtype=float), np.array(std, dtype=float)

    def explanations(self) -> dict[str, float]:
        """The weight of each damage prior or repertoire. They steer; they are no diagnosis."""
        return self._method.explanations()

    @property
    def best(self) -> Trial | None:
        """The trial whose behaviour to keep. It has `fell` set only if every trial fell."""
        reached = [trial for trial in self.trials if self._reaches_goal(trial)]
        return self._method.best(reached or self.trials)

    @property
    def stop_reason(self) -> str | None:
        """A key of STOP_REASONS, or None while the search goes on."""
        if not self._usable.any():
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

    def _check_is_ours(self, candidate: Candidate) -> None:
        known = candidate.source in range(len(self.repertoires))
        params = self.repertoires[candidate.source if known else 0].params
        if not (
            known
            and 0 <= candidate.index < len(params)
            and np.shape(candidate.params) == params.shape[1:]
            and np.allclose(candidate.params, params[candidate.index], atol=1e-6)
        ):
            raise IteError("this candidate is not from this repertoire; use the one from ask()")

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
            scores, reason = self._method.rate(self.trials, self._usable)
            row = self._highest(np.where(self._usable, scores, -np.inf))
            source = int(np.searchsorted(self._starts, row, side="right")) - 1
            index = row - int(self._starts[source])
            predicted, std = self._method.belief_at(row)
            candidate = Candidate(
                index=index,
                params=np.array(self.repertoires[source].params[index], dtype=float),
                descriptor=np.array(self.repertoires[source].descriptors[index], dtype=float),
                predicted=predicted,
                std=std,
                select_seconds=self._learning_seconds + time.perf_counter() - started,
                source=source,
            )
            self._next = candidate, reason
        return self._next

    def _highest(self, scores: np.ndarray) -> int:
        tied = np.flatnonzero(self._usable & (scores == scores.max()))
        if len(tied) == 1:
            return int(tied[0])
        # Seeded by the trial's number, so that a resumed search makes the same choice.
        return int(np.random.default_rng([self.settings["seed"], len(self.trials)]).choice(tied))


def _check_settings(method: str, seed: int, max_trials: int, tuning: dict[str, float]) -> None:
    if method not in METHODS:
        raise unknown_choice("method", method, METHODS)
    if not 1 <= max_trials <= MAX_TRIALS:
        raise IteError(f"max_trials must lie between 1 and {MAX_TRIALS}, not {max_trials}")
    if seed < 0:
        raise IteError(f"the seed must be 0 or more, not {seed}")
    for name, value in tuning.items():
        if not math.isfinite(value) or value < 0 or (value == 0 and name != "kappa"):
            raise IteError(f"{name} must be a finite number above 0, not {value}")


def _finite(value: float, what: str) -> float:
    if not math.isfinite(value):
        raise IteError(f"{what} must be a finite number, not {value}")
    return float(value)


def _checked_noise(noise_std: float | None) -> float | None:
    if noise_std is not None and _finite(noise_std, "noise_std") < 0:
        raise IteError(f"noise_std must be 0 or more, not {noise_std}")
    return None if noise_std is None else float(noise_std)
