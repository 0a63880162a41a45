"""The trials of one adaptation: which comes next, what is repeated, and when to wait."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from ite_adaptation_node.behaviours.trial import Reading, TrialRun
from ite_adaptation_node.behaviours.walk import CATCH_BALANCE_S
from ite_adaptation_node.codes import Code, StandReason
from ite_adaptation_node.safety.geofence import Geofence
from ite_adaptation_node.sensing.senses import Senses
from ite_adaptation_node.settings import Settings
from ite_adaptation_node.storage.memory import KnownGait
from ite_adaptation_node.storage.run_log import RunLog
from ite_core.adapt.trials import Candidate
from ite_core.control.oscillator import STAND

ATTEMPTS_PER_GAIT = 3  # A gait that spoils its measurement this often is likely the cause.
GAITS_GIVEN_UP_IN_A_ROW = 3  # Then the gaits are not the cause.


@dataclass(frozen=True)
class FinishedTrial:
    number: int
    candidate: Candidate
    reading: Reading


class Adaptation:
    def __init__(self, run_log: RunLog, settings: Settings, senses: Senses) -> None:
        self.run_log = run_log
        self.news: list[FinishedTrial | str] = []
        self.outdated = False  # Another leg has fallen silent, so the trials so far mislead.
        self._search = run_log.search
        self._settings = settings
        self._senses = senses
        self._fence = Geofence(settings, senses)
        self._run: TrialRun | None = None
        self._confirmed = False
        self._attempts = 0
        self._given_up = 0
        self._dead_end: StandReason | None = None
        self._silent_since_s: float | None = None

    @property
    def gait(self) -> np.ndarray:
        return self._run.params if self._run else STAND

    @property
    def trial_number(self) -> int:
        return len(self._search.trials) + 1

    @property
    def done(self) -> bool:
        return self._silent_since_s is None and self._search.done

    def winner(self) -> KnownGait | None:
        """The gait to walk on with, which is the earlier one if no trial beat it."""
        gaits = [self.run_log.before]
        if (best := self._search.best) and not best.fell:
            gaits.append(KnownGait(best.params, best.measured))
        measured = [gait for gait in gaits if gait.speed_m_s is not None]
        fastest = max(measured, key=lambda gait: gait.speed_m_s or 0.0, default=None)
        if fastest is None or (fastest.speed_m_s or 0.0) < self._settings.min_speed_m_s:
            return None
        return fastest

    def start_over(self, run_log: RunLog) -> None:
        """Go on with a new search, inside the same circle."""
        run_log.silent_legs |= self.run_log.silent_legs  # It can only grow, so this cannot loop.
        self.run_log, self._search = run_log, run_log.search
        self.outdated, self._attempts = False, 0
        self.news.append("starting anew, since a leg fell silent")

    def reason_to_stand(self) -> StandReason | None:
        if self.done:
            return None
        if blocked := self._dead_end or self._fence.reason_to_stand():
            return blocked
        if self._settings.confirm_trials and not self._confirmed and self._run is None:
            reason = f"trial {self.trial_number} waits for a call to confirm"
            return StandReason(Code.NOT_CONFIRMED, reason, self._settings.operator_timeout_s)
        return None

    def confirm(self) -> None:
        self._confirmed = True
        self._fence.recentre_if_outside()

    def step(self, now_s: float) -> None:
        """Advance; call it only while nothing is in the way."""
        if set(self._senses.silent_legs) - self.run_log.silent_legs:
            self._catch_balance(now_s)
            return
        self._silent_since_s = None
        outcome = self._run.step(now_s) if self._run else None
        if isinstance(outcome, Reading):
            self._record(outcome)
        elif outcome:
            self._repeat(outcome)
        if self._run is None and not self.done and not self.reason_to_stand():
            candidate = self._search.ask()
            hopeless = partial(self._search.hopeless, candidate)
            self._run = TrialRun(candidate.params, now_s, self._settings, self._senses, hopeless)
            self._confirmed = False

    def interrupt(self, now_s: float, why_stand: StandReason) -> None:
        if self._run is None:
            return
        if why_stand.code is Code.FELL_OVER:
            self._record(self._run.tilted(now_s))
        else:
            self._repeat(why_stand)

    def _catch_balance(self, now_s: float) -> None:
        if self._silent_since_s is None:
            self._silent_since_s = now_s
            self.interrupt(now_s, StandReason(Code.DRIVER_LOST, "a leg fell silent"))
        self.outdated = now_s - self._silent_since_s >= CATCH_BALANCE_S

    def _record(self, reading: Reading) -> None:
        finished = FinishedTrial(self.trial_number, self._search.ask(), reading)
        self._run, self._attempts, self._given_up = None, 0, 0
        self._search.tell(
            finished.candidate,
            reading.speed_m_s,
            noise_std=reading.noise_std_m_s,
            fell=reading.tilted,
            seconds=reading.seconds,
        )
        self.run_log.log.update(
            start_s=reading.start_s, doubtful=reading.doubtful, cut_short=reading.cut_short
        )
        self.news.append(finished)

    def _repeat(self, why_stand: StandReason) -> None:
        self._run = None
        self._attempts += why_stand.code in (Code.ODOMETRY_LOST, Code.DRIVER_LOST)
        if self._attempts < ATTEMPTS_PER_GAIT:
            self.news.append(f"trial {self.trial_number} will be repeated: {why_stand.reason}")
            return
        self._attempts = 0
        self._given_up += 1
        if self._given_up == GAITS_GIVEN_UP_IN_A_ROW:
            self._dead_end = StandReason(why_stand.code, f"{why_stand.reason}, gait after gait")
            return
        self.news.append(f"trial {self.trial_number} takes another gait: {why_stand.reason}")
        self._search.discard(self._search.ask())
        self.run_log.log.update()
