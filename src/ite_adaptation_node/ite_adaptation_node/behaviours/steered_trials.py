"""The default method: the pilot tries its gaits while it drives, wherever it is sent."""

from collections import deque

from ite_adaptation_node.behaviours.adapt import Adapt, Route
from ite_adaptation_node.behaviours.status import Status, Steer
from ite_adaptation_node.behaviours.trial import Reading
from ite_adaptation_node.behaviours.walk import FULL_AHEAD
from ite_adaptation_node.codes import Code
from ite_adaptation_node.safety.reasons_to_stand import StandReason
from ite_adaptation_node.sensing.senses import Mark
from ite_core.tasks.legged.pilot import Stint
from ite_core.tasks.legged.pilot.courses import orbit

TRIALS_IN_VAIN = 5  # Driving for this many trials' time without measuring one is a dead end.
UNMEASURED = StandReason(Code.ODOMETRY_LOST, "the odometry loses track whenever the robot moves")


class SteeredTrials(Adapt):
    def _start(self, now_s: float) -> None:
        self._marks: deque[tuple[float, Mark]] = deque(maxlen=1024)
        self._unmeasured_s = 0.0
        self._last_s: float | None = None
        if not self._context.pilot.learning:
            self._context.pilot.relearn(now_s, self._cause)

    def interrupt(self, now_s: float, why: StandReason) -> None:
        self._last_s = None

    def take(self, stint: Stint) -> None:
        """Record a trial that the pilot has ended."""
        now = self._senses.mark()
        start = next((mark for time_s, mark in self._marks if time_s >= stint.start_s), now)
        reading = Reading(
            stint.measured_m_s,
            stint.start_s,
            stint.seconds,
            start.speed_std_until(now, stint.seconds) or None,
            doubtful=start.degraded_until(now) > 0,
            tilted=stint.tilted,
            cut_short=not stint.tilted and stint.seconds < self._settings.trial_seconds,
        )
        self._confirmed, self._unmeasured_s = False, 0.0
        self._record(stint.candidate, reading)

    def _try_gaits(self, now_s: float) -> Status:
        context, pilot = self._context, self._context.pilot
        at_the_limit = self.progress.trials >= self.max_trials
        if at_the_limit or not pilot.learning:
            pilot.settle()
            return self._conclude(
                context.pilots_gait, "max_trials" if at_the_limit else "little_to_gain"
            )
        fence = self._geofence.reason_to_stand() if self.route is Route.CIRCLE else None
        if why := fence or self._unconfirmed():
            return why
        self._marks.append((now_s, self._senses.mark()))
        if self._last_s is not None and pilot.capability.forward_m_s and not pilot.thinking:
            self._unmeasured_s += now_s - self._last_s
        self._last_s = now_s
        if self.route is Route.COMMANDS:
            return Steer(context.commands.wanted(now_s))
        if self._unmeasured_s > TRIALS_IN_VAIN * max(self._settings.trial_seconds, 5):
            return UNMEASURED
        if self.route is Route.HEADING:
            return Steer(FULL_AHEAD)
        return Steer(orbit(self._geofence.centre_m, self._settings.radius_m, pilot))
