"""Decides when to think and which gait to drive with, from what driving has shown."""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from ite_core.control.twist import FORWARD, brisk_twist
from ite_core.robot.description import Robot
from ite_core.self_model import MotionRecorder, SelfModel
from ite_core.tasks.legged.pilot.option import Option
from ite_core.tasks.legged.pilot.planning import Plan, Question, Scope, Seed, plan
from ite_core.tasks.legged.pilot.polish import Bounds
from ite_core.tasks.legged.pilot.search import Cells, ModelError
from ite_core.tasks.legged.pilot.settings import PilotSettings, Stint
from ite_core.tasks.legged.pilot.thinker import Thought

FIT_WINDOW_S = 6.0
LEAST_DATA_S = 1.2  # of driving, for a fit
MOST_ROUNDS = 4  # of thinking, in one search
AS_EXPECTED = 0.85  # A trial that shows less than this share of its prediction calls for a new fit.
HOPELESS, HOPELESS_AFTER_S = 0.4, 1.5
USELESS, SLOW = 0.1, 0.6  # worths, in brisk paces, at which more thinking may well pay
WORTH_A_TRY = 1.1  # times the best gait measured
REVIEWS_S = (45.0, 360.0)  # of driving between two fits of a settled robot: it doubles up to this
KEPT = 3  # options, besides the newest


class Learner:
    """A search is a round of thinking, then trials, with more rounds while trials disappoint."""

    def __init__(self, robot: Robot, cells: Cells, settings: PilotSettings, option: Option) -> None:
        self.option, self.recorder = option, MotionRecorder(robot)
        self.model: SelfModel | None = None
        self.limp = np.zeros(robot.joint_count, bool)
        self.jammed_rad = np.full(robot.joint_count, np.nan)
        self.earlier: list[Seed] = []  # the gait from before the first damage
        self.searching = False
        self.has_planned = False  # since the body last changed
        self.thinking_seconds = 0.0
        self.planned_load = settings.max_load
        self.changed_s = -math.inf
        self._robot, self._cells, self._settings = robot, cells, settings
        self._brisk_m_s = float(brisk_twist(robot)[FORWARD])
        self._options, self._error = [option], ModelError(cells, [], 0.25)
        self._thought: Thought[Plan] | None = None
        self._asked_about: list[Option] = []
        self._thoughts = self._rounds = 0
        self._owes_trial = False  # Measured motion has the last word, even on the present gait.
        self._fitted, self._last_driven_s = False, -math.inf
        self._driven_s, self._review_s = 0.0, REVIEWS_S[0]  # since the last round began

    @property
    def thinking(self) -> bool:
        return self._thought is not None

    @property
    def can_think_again(self) -> bool:
        return self._rounds < MOST_ROUNDS

    def adopt(self, option: Option) -> None:
        self.stop_thinking()
        self.option, self._options, self.searching = option, [option], False

    def start_search(
        self, now_s: float, bounds: Bounds, scope: Scope, changed_s: float | None = None
    ) -> None:
        """With `changed_s`, the body has changed, and nothing measured before then still holds."""
        if changed_s is not None:
            self.earlier = self.earlier or _seeds([self.option])
            self.changed_s, self._options, self._review_s = changed_s, [], REVIEWS_S[0]
            self.has_planned = False
        self.searching, self._rounds = True, 0
        self._owes_trial = scope is Scope.REPERTOIRE
        self._think(now_s, bounds, scope)

    def forget_jams(self, now_s: float) -> None:
        """A jammed joint is sent nowhere, so only trying it again shows that it has been freed."""
        if not np.isnan(self.jammed_rad).all():
            self.jammed_rad[:], self.model, self.changed_s = np.nan, None, now_s

    def take_plan(self, now_s: float, bounds: Bounds) -> bool:
        """Whether a round of thinking has just ended."""
        if self._thought is None or (new := self._thought.result(now_s)) is None:
            return False
        self.has_planned, self.jammed_rad = True, new.jammed_rad
        self.thinking_seconds += now_s - self._thought.started_s
        self._thought, self.model, self._error, self._fitted = (
            None,
            new.model,
            new.error,
            new.fitted,
        )
        for option, response in zip(self._asked_about, new.responses, strict=True):
            option.response = response
        tried = sorted(self._asked_about, key=lambda option: -option.worth(bounds))
        self._options, searching = [*tried[:KEPT], *new.options], self.searching
        self._decide(bounds)
        if searching and self.can_think_again and self.option.worth(bounds) < USELESS:
            self.searching = True  # A hard damage takes more than one round's evolution.
            self._think(now_s, bounds, Scope.REPERTOIRE)
        return True

    def drove(self, now_s: float, seconds: float, bounds: Bounds) -> Stint | None:
        """Count measured driving with the present gait. Returns the trial, if one ends with it."""
        option = self.option
        self._driven_s, self._last_driven_s = self._driven_s + seconds, now_s
        option.tried_s += seconds
        if self.thinking:
            return None
        if not self.searching:
            if self._settings.learns and self._driven_s > self._review_s:
                self._review_s = min(2 * self._review_s, REVIEWS_S[1])
                self.start_search(now_s, bounds, Scope.REVIEW)
            return None
        long_enough = option.tried_s >= self._settings.trial_seconds - 1
        if long_enough or (option.tried_s > HOPELESS_AFTER_S and self._share(bounds) < HOPELESS):
            return self.end_trial(now_s, bounds)
        return None

    def end_trial(self, now_s: float, bounds: Bounds) -> Stint:
        option, rehearsed = self.option, self.option.rehearsed()
        predicted, measured = (
            each.fastest(FORWARD, 1, bounds)[0] * self._brisk_m_s for each in (rehearsed, option)
        )
        cell = option.cell or self._cells.most_like(option.params, self._robot.leg_count)
        candidate = self._cells.candidate(cell, predicted, option.spread(bounds) * self._brisk_m_s)
        seconds = option.tried_s + 1
        option.judged, self._owes_trial, self._last_driven_s = True, False, now_s
        poor, slow = self._share(bounds) < AS_EXPECTED, option.worth(bounds) < SLOW
        if self.can_think_again and (poor or slow or not self._fitted):
            self._think(now_s, bounds, Scope.REPERTOIRE if poor else Scope.REFINE)
        else:
            self._decide(bounds)
        return Stint(
            candidate, measured * (not option.tipped), now_s - seconds, seconds, option.tipped
        )

    def settle(self, bounds: Bounds) -> None:
        """End the search on the best gait measured. A round under way ends first if none was."""
        measured = [option for option in self._options if option.tried_s or option.judged]
        if measured:
            self.stop_thinking()
            self.option = max(measured, key=lambda option: option.worth(bounds))
        self.searching = False

    def stop_thinking(self, wait_s: float = 0.0) -> None:
        if self._thought:
            self._thought.cancel(wait_s)
        self._thought = None

    def _share(self, bounds: Bounds) -> float:
        return self.option.worth(bounds) / max(self.option.rehearsed().worth(bounds), 1e-3)

    def _decide(self, bounds: Bounds) -> None:
        options = self._options or [self.option]
        worths = np.array([option.worth(bounds) for option in options])
        new = np.array([not option.judged and option.cell is not None for option in options])
        # A plain gait gives way more readily: it neither keeps to the bounds nor steers well.
        scores = worths * [WORTH_A_TRY if option.shape is not None else 0.7 for option in options]
        if new.any():
            fresh = [option for option, is_new in zip(options, new, strict=True) if is_new]
            cells = np.array([option.cell for option in fresh])
            spreads = np.array([option.spread(bounds) for option in fresh])
            scores[new] = self._error.upper_bound(cells, worths[new], spreads) * (worths[new] > 0)
        best = len(scores) - 1 - int(np.argmax(scores[::-1]))  # Of equals, the newest.
        self.option = options[best]
        self.searching &= bool((new[best] or self._owes_trial) and worths[best] > 0)
        if self.searching:
            self.option.tried_s = 0.0

    def _think(self, now_s: float, bounds: Bounds, scope: Scope) -> None:
        self.stop_thinking()
        recording = None
        if self._last_driven_s - max(self.changed_s, now_s - FIT_WINDOW_S) >= LEAST_DATA_S:
            recording = self.recorder.last(FIT_WINDOW_S, since_s=self.changed_s)
        self._asked_about = [o for o in self._options if o.tried_s or o.tipped or o is self.option]
        for option in self._asked_about:
            option.judged = True
        self._thoughts, self._rounds, self._driven_s = self._thoughts + 1, self._rounds + 1, 0.0
        self.planned_load = bounds.load
        question = Question(
            scope,
            self._robot,
            self._cells,
            bounds,
            self.limp.copy(),
            self.jammed_rad.copy(),
            self.model,
            recording,
            [replace(option) for option in self._asked_about],
            _seeds([self.option]) + self.earlier * (scope is Scope.REPERTOIRE),
            (self._settings.seed, self._thoughts),
            self._settings.effort,
        )
        charged = self._settings.simulated_time
        self._thought = Thought(partial(plan, question), now_s, charged=charged)


def _seeds(options: list[Option]) -> list[Seed]:
    return [(o.cell, o.shape) for o in options if o.cell is not None and o.shape is not None]
