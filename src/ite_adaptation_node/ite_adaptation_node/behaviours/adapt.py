"""What all adaptations share: the log, confirmations, the circle, and how they end."""

from abc import ABC, abstractmethod
from dataclasses import replace
from enum import Enum, auto

from ite_adaptation_node.behaviours.context import Context
from ite_adaptation_node.behaviours.status import Alarm, Done, Status, Steer
from ite_adaptation_node.behaviours.trial import FinishedTrial, Reading
from ite_adaptation_node.codes import Code, Progress
from ite_adaptation_node.safety.geofence import Geofence
from ite_adaptation_node.safety.reasons_to_stand import StandReason
from ite_adaptation_node.storage.memory import KnownGait
from ite_adaptation_node.storage.run_log import RunLog
from ite_core.adapt.trials import Candidate
from ite_core.errors import IteError

CATCH_BALANCE_S = 0.6  # A leg that is silent for this long is lost.
MOTION_BEFORE_S = 6.0
NO_COMMANDS = "waiting for cmd_vel, to go on learning; or call trigger, walk or cancel"


class Route(Enum):
    """Where the robot is to go while it adapts."""

    CIRCLE = auto()
    HEADING = auto()
    COMMANDS = auto()


class Adapt(ABC):
    """It continues the unfinished adaptation if there is one whose trials still hold."""

    def __init__(
        self,
        context: Context,
        alarm: Alarm,
        failing: KnownGait,
        max_trials: int,
        progress: Progress,
    ) -> None:
        self.route = Route.CIRCLE
        self._context = context
        self._settings = context.settings
        self._senses = context.senses
        self._cause = alarm.cause
        self._usual_m_s = failing.speed_m_s  # It may date from before a damage.
        self._geofence = Geofence(context.settings, context.senses)
        self._confirmed = False
        self._silent_since_s: float | None = None
        before = KnownGait(failing.params, alarm.speed_m_s)
        self._log = self._resume(max_trials) or self._begin(before, alarm.repair, max_trials)
        self.progress = progress
        self._log_motion(MOTION_BEFORE_S)
        self._note_progress()
        self._start(progress.started_s)

    @property
    def trial_number(self) -> int:
        return len(self._log.search.trials) + 1

    @property
    def max_trials(self) -> int:
        return int(self._log.search.settings["max_trials"])

    def step(self, now_s: float) -> Status:
        if self.route is Route.COMMANDS and self._context.commands.wanted(now_s) is None:
            return StandReason(Code.CANCELLED, NO_COMMANDS, self._settings.operator_timeout_s)
        if not set(self._senses.silent_legs) - self._log.silent_legs:
            self._silent_since_s = None
            return self._try_gaits(now_s)
        if self._silent_since_s is None:
            self._silent_since_s = now_s
            self.interrupt(now_s, StandReason(Code.DRIVER_LOST, "a leg fell silent"))
        if now_s - self._silent_since_s >= CATCH_BALANCE_S:
            self._start_over()
        return Steer(None)

    @abstractmethod
    def interrupt(self, now_s: float, why: StandReason) -> None: ...

    def confirm(self, waiting_for: Code) -> None:
        self._confirmed |= waiting_for is not Code.PICKED_UP
        self._geofence.recentre_if_outside()

    def close_log(self, stop_reason: str | None = None) -> None:
        """After this, the adaptation cannot be continued."""
        # The memory first: a crash in between then loses only the log's last line.
        self._context.memory.unfinished_log = None
        self._context.save()
        if self._context.pilot_picks_gaits and (model := self._context.pilot.self_model):
            self._log.file.note("self_model", model=model.to_dict())
        self._log.file.finish(stop_reason, kept=self._context.memory.gait.params)

    @abstractmethod
    def _start(self, now_s: float) -> None: ...

    @abstractmethod
    def _try_gaits(self, now_s: float) -> Status: ...

    def _unconfirmed(self) -> StandReason | None:
        if not self._settings.confirm_trials or self._confirmed:
            return None
        reason = f"trial {self.trial_number} waits for a call to confirm"
        return StandReason(Code.NOT_CONFIRMED, reason, self._settings.operator_timeout_s)

    def _record(self, candidate: Candidate, reading: Reading) -> None:
        finished = FinishedTrial(self.trial_number, candidate, reading)
        self._log.search.tell(
            candidate,
            reading.speed_m_s,
            noise_std=reading.noise_std_m_s,
            fell=reading.tilted,
            seconds=reading.seconds,
        )
        self._log.file.update(
            start_s=reading.start_s, doubtful=reading.doubtful, cut_short=reading.cut_short
        )
        self._log_motion(reading.seconds)
        self._context.news.append(finished)
        self._note_progress()

    def _conclude(self, winner: KnownGait | None, stop_reason: str | None = None) -> Status:
        trials, least_m_s = self.progress.trials, self._settings.min_speed_m_s
        if winner is None or (winner.speed_m_s or 0.0) < least_m_s:
            self.close_log(stop_reason)
            reason = f"no gait reached {least_m_s:g} m/s in {trials} trials; inspect the robot"
            return StandReason(Code.NO_GAIT_FOUND, reason)
        if not self._senses.driver_plays_strides:
            self._context.memory.pilot = None  # It is of the robot as it was.
        self._context.memory.adopt(winner, self._senses.faults, repaired=self._log.repair)
        self.close_log(stop_reason)
        found = "kept its gait at" if winner is self._log.before else "found a gait of"
        return Done(f"{found} {winner.speed_m_s:.2f} m/s in {trials} trial{'s' * (trials != 1)}")

    def _start_over(self) -> None:
        old = self._log
        self.close_log("a_leg_fell_silent")
        before = KnownGait(old.before.params)
        self._log = self._begin(before, False, self.max_trials)
        self._log.silent_legs |= old.silent_legs  # It can only grow, so this cannot loop.
        self._context.news.append("starting anew, since a leg fell silent")
        self._note_progress()

    def _begin(self, before: KnownGait, repair: bool, max_trials: int) -> RunLog:
        context, settings = self._context, self._settings
        search = context.files.new_search(
            method=settings.method, seed=settings.seed, max_trials=max_trials or settings.max_trials
        )
        parts = context.files, context.store, context.senses
        return RunLog.begin(search, before, *parts, cause=self._cause, repair=repair)

    def _log_motion(self, seconds: float) -> None:
        """So that a fit can be repeated from the log."""
        recording = self._context.pilot.recorder.last(seconds)
        if len(recording.goals_rad) and len(recording.positions_m):
            self._log.file.note("motion", recording=recording.to_dict())

    def _resume(self, max_trials: int) -> RunLog | None:
        context = self._context
        if not context.memory.unfinished_log:
            return None
        try:
            log = RunLog.resume(context.files, context.store, context.senses, max_trials)
        except IteError as error:
            context.news.append(f"starting anew, not continuing the last adaptation: {error}")
            return None
        context.store.save()
        context.news.append(f"continuing after trial {len(log.search.trials)}")
        return log

    def _note_progress(self) -> None:
        search = self._log.search
        self.progress = replace(
            self.progress,
            trials=len(search.trials),
            log_path=str(self._log.file.path),
            repertoire=self._context.files.explaining(search) if search.trials else "",
        )
