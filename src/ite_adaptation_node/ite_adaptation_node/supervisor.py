"""Decides what the robot does: stand, walk or adapt. It has no ROS, clock or thread of its own."""

import math
from dataclasses import replace

import numpy as np

from ite_adaptation_node.behaviours.adapt import Adaptation, FinishedTrial
from ite_adaptation_node.behaviours.walk import TIPPING, Alarm, Walk
from ite_adaptation_node.codes import Code, Progress, Refusal, StandReason, State
from ite_adaptation_node.sensing.senses import Senses
from ite_adaptation_node.sensing.slope import SlopeFollower
from ite_adaptation_node.settings import Settings
from ite_adaptation_node.storage.memory import Store
from ite_adaptation_node.storage.robot_files import RobotFiles
from ite_adaptation_node.storage.run_log import RunLog
from ite_core.control.oscillator import STAND
from ite_core.errors import IteError

LONGEST_TICK_S = 30.0
UNFINISHED = "an adaptation was cut off; trigger continues it"


class Supervisor:
    """Feed `senses`, call `tick` several times a second and send the gait that it returns.

    Requests raise IteError with the reason when they are refused.
    """

    def __init__(self, settings: Settings, files: RobotFiles, store: Store) -> None:
        self.senses = Senses(settings)
        self.progress = Progress()
        self.walk: Walk | None = None
        self.adaptation: Adaptation | None = None
        self.memory = store.memory
        self._settings = settings
        self._files = files
        self._store = store
        self._now_s: float | None = None
        self._needs_help = False
        self._reason = UNFINISHED if self.memory.unfinished_log else "standing until asked to walk"
        self._pause: tuple[StandReason, float] | None = None
        self._news: list[FinishedTrial | Progress | str] = []
        # Whether the earlier trials still hold can only be told once the driver has reported.
        self._continue_when_ready = settings.walk_on_start and bool(self.memory.unfinished_log)
        if settings.walk_on_start:
            self._walk("walk_on_start is set")

    @property
    def state(self) -> State:
        if self._pause:
            return State.PAUSED
        if self.adaptation:
            return State.ADAPTING
        if self.walk:
            return State.WALKING
        return State.NEEDS_HELP if self._needs_help else State.IDLE

    @property
    def reason(self) -> str:
        if self._pause:
            return self._pause[0].reason
        if self.walk and self.walk.drop:
            return f"{self.walk.drop}; auto_adapt is off: call trigger"
        return self.walk.slopes.reason if self.walk and self.walk.slopes else self._reason

    @property
    def gait(self) -> np.ndarray:
        activity = self.adaptation or self.walk
        return activity.gait if activity and not self._pause else STAND

    def take_news(self) -> list[FinishedTrial | Progress | str]:
        """Trials and adaptations that ended since the last call, and remarks for the log."""
        news, self._news = self._news, []
        return news

    def start_walking(self) -> None:
        self._accept_request()
        if not self.walk:
            self._walk("asked to walk")

    def start_adapting(self, *, max_trials: int = 0, restart: bool = False) -> None:
        self._accept_request()
        if restart:
            self.memory.unfinished_log = None
        speed_m_s = self.walk.failing_speed_m_s if self.walk else None
        self._adapt(Alarm("asked to adapt", speed_m_s), max_trials)

    def confirm(self) -> None:
        waiting_for = self._pause[0].code if self._pause else None
        if waiting_for not in (Code.NOT_CONFIRMED, Code.OUT_OF_BOUNDS, Code.PICKED_UP):
            raise IteError(f"nothing waits for a confirmation ({self.state}: {self.reason})")
        self.senses.posture.assume_on_the_ground()
        if self.adaptation:
            self.adaptation.confirm()

    def stop(self, reason: str, *, resumable: bool = False) -> None:
        """Stand still. A running adaptation ends as cancelled."""
        try:
            if self.adaptation and not resumable:
                self._close_log("cancelled")
        except IteError as error:
            self._news.append(str(error))
        self._halt(StandReason(Code.CANCELLED, reason))

    def tick(self, now_s: float) -> np.ndarray:
        if self._now_s and not 0 <= now_s - self._now_s <= LONGEST_TICK_S:
            self.stop(f"the clock jumped by {now_s - self._now_s:+.0f} s", resumable=True)
            self.senses = Senses(self._settings)
        self._now_s = now_s
        try:
            self._advance(now_s)
        except IteError as error:
            self._halt(StandReason(Code.STORAGE_FAILED, str(error)))
        return self.gait

    def _accept_request(self) -> None:
        if self.adaptation:
            running = f"an adaptation is already running, at trial {self.adaptation.trial_number}"
            raise Refusal(Code.BUSY, f"{running}; wait for it to end, or cancel it")
        self.senses.posture.assume_on_the_ground()
        why_stand = self.senses.reason_to_stand(self._now_s or 0.0)
        if why_stand and not why_stand.patience_s:
            raise Refusal(why_stand.code, why_stand.reason)
        self.memory.auto_adaptations = 0

    def _advance(self, now_s: float) -> None:
        activity = self.adaptation or self.walk
        if activity is None:
            return
        if why_stand := self.senses.reason_to_stand(now_s) or activity.reason_to_stand():
            activity.interrupt(now_s, why_stand)
            self._follow_adaptation()
            self._wait(why_stand, now_s)
            return
        self._pause = None
        if self._continue_when_ready:
            self._adapt(Alarm("walk_on_start is set"))
        if self.adaptation:
            self.adaptation.step(now_s)
            if self.adaptation.outdated:
                self._start_over(self.adaptation)
            self._follow_adaptation()
            if self.adaptation.done:
                self._conclude(self.adaptation)
        elif self.walk:
            seek_repairs = self.memory.adapted and self._may_adapt_unasked()
            if alarm := self.walk.step(now_s, seek_repairs=seek_repairs):
                self._respond(alarm)
            else:
                self._remember(self.walk)

    def _wait(self, why_stand: StandReason, now_s: float) -> None:
        same = self._pause is not None and self._pause[0].code is why_stand.code
        since_s = self._pause[1] if self._pause and same else now_s
        self._pause = why_stand, since_s
        if now_s - since_s >= why_stand.patience_s:
            self._halt(why_stand)

    def _may_adapt_unasked(self) -> bool:
        in_a_row = self.memory.auto_adaptations
        return self._settings.auto_adapt and in_a_row < self._settings.max_auto_adaptations

    def _respond(self, alarm: Alarm) -> None:
        if self._may_adapt_unasked():
            self.memory.auto_adaptations += 1
            self._adapt(alarm)
        elif self._settings.auto_adapt:
            count = self.memory.auto_adaptations
            reason = f"{alarm.cause}, after {count} adaptations in a row; inspect the robot"
            self._halt(StandReason(Code.NO_GAIT_FOUND, reason))
        elif alarm.cause == TIPPING:
            self._halt(
                StandReason(Code.FELL_OVER, f"{alarm.cause}; auto_adapt is off: call trigger")
            )

    def _remember(self, walk: Walk) -> None:
        memory, usual_m_s = self.memory, walk.own_gait.speed_m_s
        known_m_s = math.inf if memory.gait.speed_m_s is None else memory.gait.speed_m_s
        if usual_m_s is not None and not walk.slopes and abs(usual_m_s - known_m_s) > 0.02:
            memory.gait = walk.own_gait
            self._store.save()
        settled = walk.walked_s >= self._settings.stable_s and walk.failing_speed_m_s is None
        if settled and (memory.auto_adaptations or memory.unfinished_log):
            memory.auto_adaptations, memory.unfinished_log = 0, None
            self._store.save()

    def _walk(self, reason: str) -> None:
        # A policy was learned on the robot as it was, so an adapted gait takes its place.
        policy = None if self.memory.adapted else self._files.policy
        slopes = SlopeFollower(policy, self.senses.inclinometer) if policy else None
        self.walk = Walk(self._settings, self.senses, self.memory, slopes)
        self.adaptation, self._pause, self._reason = None, None, reason

    def _adapt(self, alarm: Alarm, max_trials: int = 0) -> None:
        self._continue_when_ready = False
        failing = self.walk.own_gait if self.walk else self.memory.gait
        if self.walk and self.walk.drop and not self.walk.has_tipped and not self.memory.adapted:
            self.memory.before_damage = failing
        run_log = self._resume() or self._begin(failing.params, alarm, max_trials)
        self.adaptation = Adaptation(run_log, self._settings, self.senses)
        self.walk, self._pause, self._reason = None, None, alarm.cause
        number, log_path = self.progress.number + 1, str(run_log.log.path)
        self.progress = Progress(
            number, self._now_s or 0.0, trials=len(run_log.search.trials), log_path=log_path
        )

    def _start_over(self, adaptation: Adaptation) -> None:
        self._close_log("a_leg_fell_silent")
        old = adaptation.run_log
        max_trials = old.search.settings["max_trials"]
        adaptation.start_over(self._begin(old.before.params, Alarm(self._reason), max_trials))
        self.progress = replace(self.progress, log_path=str(adaptation.run_log.log.path))

    def _begin(self, params: np.ndarray, alarm: Alarm, max_trials: int) -> RunLog:
        settings = self._settings
        search = self._files.new_search(
            method=settings.method, seed=settings.seed, max_trials=max_trials or settings.max_trials
        )
        return RunLog.begin(search, params, alarm, self._files, self._store, self.senses)

    def _resume(self) -> RunLog | None:
        if not self.memory.unfinished_log:
            return None
        try:
            run_log = RunLog.resume(self._files, self._store, self.senses)
        except IteError as error:
            self._news.append(f"starting anew, not continuing the last adaptation: {error}")
            return None
        self._store.save()
        self._news.append(f"continuing after trial {len(run_log.search.trials)}")
        return run_log

    def _follow_adaptation(self) -> None:
        if self.adaptation and self.adaptation.news:
            self._news += self.adaptation.news
            self.adaptation.news.clear()
            search = self.adaptation.run_log.search
            repertoire = self._files.explaining(search)
            self.progress = replace(self.progress, trials=len(search.trials), repertoire=repertoire)

    def _conclude(self, adaptation: Adaptation) -> None:
        winner, trials = adaptation.winner(), self.progress.trials
        if winner is None:
            self._close_log()
            reason = f"no gait reached {self._settings.min_speed_m_s:g} m/s in {trials} trials"
            self._halt(StandReason(Code.NO_GAIT_FOUND, f"{reason}; inspect the robot"))
            return
        self.memory.adopt(winner, self.senses.faults, repaired=adaptation.run_log.repair)
        self._close_log()
        found = "kept its gait at" if winner is adaptation.run_log.before else "found a gait of"
        message = f"{found} {winner.speed_m_s:.2f} m/s in {trials} trial{'s' * (trials != 1)}"
        self._end(Code.SUCCEEDED, message)
        self._walk(message)

    def _close_log(self, stop_reason: str | None = None) -> None:
        # The memory first: a crash in between then loses only the log's last line.
        self.memory.unfinished_log = None
        self._store.save()
        if self.adaptation:
            self.adaptation.run_log.log.finish(stop_reason, kept=self.memory.gait.params)

    def _end(self, code: Code, message: str) -> None:
        self.progress = replace(self.progress, ended_s=self._now_s or 0, code=code, message=message)
        self._news.append(self.progress)

    def _halt(self, why_stand: StandReason) -> None:
        if self.adaptation:
            self._end(why_stand.code, why_stand.reason)
        self.walk, self.adaptation, self._pause = None, None, None
        self._continue_when_ready = False
        self._needs_help = why_stand.code is not Code.CANCELLED
        self._reason = why_stand.reason
