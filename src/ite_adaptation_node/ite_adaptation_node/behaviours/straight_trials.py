"""The paper's trials: one gait of the repertoire after another, straight ahead and unsteered.

A driver that takes only `gait` gets them with the default method too.
"""

import math
from functools import partial

from ite_adaptation_node.behaviours.adapt import Adapt
from ite_adaptation_node.behaviours.status import Play, Status
from ite_adaptation_node.behaviours.trial import Reading, StraightTrial
from ite_adaptation_node.codes import Code
from ite_adaptation_node.safety.reasons_to_stand import StandReason
from ite_adaptation_node.storage.memory import KnownGait
from ite_core.adapt.trials import Candidate
from ite_core.control.oscillator import PERIOD_S

ATTEMPTS_PER_GAIT = 3  # A gait that spoils its measurement this often is likely the cause.
GAITS_GIVEN_UP_IN_A_ROW = 3  # Then the gaits are not the cause.
ROOM_MARGIN = 1.5  # A gait may be faster than was thought, and it needs a moment to stop.
AS_GOOD_SHARE = 0.9  # Of the old gait's usual speed: a trial's own noise is about the rest.
LONGEST_TURN_S = 20.0
FACING_RAD = 0.4


class StraightTrials(Adapt):
    def _start(self, now_s: float) -> None:
        self._trial: StraightTrial | None = None
        self._measures_old_gait = False
        self._attempts = self._given_up = 0
        self._dead_end: StandReason | None = None
        self._turning_since_s: float | None = None

    def interrupt(self, now_s: float, why: StandReason) -> None:
        self._turning_since_s = None
        if self._trial and why.code is Code.FELL_OVER:
            self._take(self._trial.tilted(now_s))
        elif self._trial:
            self._repeat(why)

    def _try_gaits(self, now_s: float) -> Status:
        outcome = self._trial.step(now_s) if self._trial else None
        if isinstance(outcome, Reading):
            self._take(outcome)
        elif outcome:
            self._repeat(outcome)
        if self._log.search.done and not self._old_gait_might_win():
            return self._finish()
        if why := self._dead_end or self._geofence.reason_to_stand():
            return why
        if self._trial:
            return Play(self._trial.params)
        return self._unconfirmed() or self._turn_back(now_s) or self._start_trial(now_s)

    def _start_trial(self, now_s: float) -> Status:
        search = self._log.search
        self._measures_old_gait = search.done
        candidate = None if search.done else search.ask()
        params = candidate.params if candidate else self._log.before.params
        ends_early = partial(self._ends_early, candidate)
        self._trial = StraightTrial(params, now_s, self._settings, self._senses, ends_early)
        self._confirmed, self._turning_since_s = False, None
        return Play(params)

    def _ends_early(
        self, candidate: Candidate | None, speed_m_s: float, seconds: float, doubtful: bool
    ) -> bool:
        if self._room_m() < ROOM_MARGIN * speed_m_s * PERIOD_S:
            return True
        search = self._log.search
        return bool(candidate and not doubtful and search.hopeless(candidate, speed_m_s, seconds))

    def _room_m(self) -> float:
        pose = self._context.pilot.pose_2d
        return self._geofence.room_ahead_m(pose[2]) if pose else math.inf

    def _turn_back(self, now_s: float) -> Status | None:
        """Face the centre, on the best gait so far, if the next trial would reach the edge."""
        pose, best = self._context.pilot.pose_2d, self._log.search.best
        if not (pose and best and not best.fell and self._senses.driver_plays_strides):
            return None
        x_m, y_m = self._geofence.centre_m
        if self._turning_since_s is None:
            trial_s = self._settings.settle_s + self._settings.trial_seconds
            needed_m = ROOM_MARGIN * max(best.measured, best.predicted) * trial_s
            if self._room_m() >= min(needed_m, self._settings.radius_m):
                return None
            self._turning_since_s = now_s
        bearing_rad = math.atan2(y_m - pose[1], x_m - pose[0])
        error_rad = math.remainder(bearing_rad - pose[2], math.tau)
        if abs(error_rad) < FACING_RAD or now_s - self._turning_since_s > LONGEST_TURN_S:
            return None
        return Play(best.params, turn=math.copysign(1.0, error_rad))

    def _old_gait_might_win(self) -> bool:
        """It must not be given up unmeasured, unless a lost leg makes it too dangerous to try."""
        memory, best = self._context.memory, self._log.search.best
        if self._log.before.speed_m_s is not None or self._senses.faults - set(memory.faults):
            return False
        return (
            not best or best.fell or best.measured < AS_GOOD_SHARE * (self._usual_m_s or math.inf)
        )

    def _finish(self) -> Status:
        gaits = [self._log.before]
        if (best := self._log.search.best) and not best.fell:
            gaits.append(KnownGait(best.params, best.measured))
        measured = [gait for gait in gaits if gait.speed_m_s is not None]
        winner = max(measured, key=lambda gait: gait.speed_m_s or 0.0, default=None)
        if winner and (winner.speed_m_s or 0.0) >= self._settings.min_speed_m_s:
            self._context.pilot.adopt(winner.params, winner.speed_m_s)
        return self._conclude(winner)

    def _take(self, reading: Reading) -> None:
        self._trial, self._attempts, self._given_up = None, 0, 0
        if self._measures_old_gait:
            self._log.before.speed_m_s = reading.speed_m_s
        else:
            self._record(self._log.search.ask(), reading)

    def _repeat(self, why: StandReason) -> None:
        news, trial = self._context.news, f"trial {self.trial_number}"
        self._trial = None
        self._attempts += why.code in (Code.ODOMETRY_LOST, Code.DRIVER_LOST)
        if self._attempts < ATTEMPTS_PER_GAIT:
            news.append(f"{trial} will be repeated: {why.reason}")
            return
        self._attempts = 0
        self._given_up += 1
        if self._given_up == GAITS_GIVEN_UP_IN_A_ROW:
            self._dead_end = StandReason(why.code, f"{why.reason}, gait after gait")
        elif self._measures_old_gait:
            self._log.before.speed_m_s = 0.0
        else:
            news.append(f"{trial} takes another gait: {why.reason}")
            self._log.search.discard(self._log.search.ask())
            self._log.file.update()
