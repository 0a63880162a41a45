"""Decides what the robot does. It has no ROS and no clock; transitions.py has its table."""

from dataclasses import dataclass, replace

from ite_adaptation_node.behaviours.adapt import Adapt, Route
from ite_adaptation_node.behaviours.context import Context, News
from ite_adaptation_node.behaviours.drive import Drive
from ite_adaptation_node.behaviours.open_loop_walk import OpenLoopWalk
from ite_adaptation_node.behaviours.order import Order, order_for
from ite_adaptation_node.behaviours.stand import Stand
from ite_adaptation_node.behaviours.status import Alarm, Behaviour, Done, Play, Status, Steer
from ite_adaptation_node.behaviours.steered_trials import SteeredTrials
from ite_adaptation_node.behaviours.straight_trials import StraightTrials
from ite_adaptation_node.behaviours.walk import Walk
from ite_adaptation_node.codes import Code, Progress, Refusal, State
from ite_adaptation_node.safety.reasons_to_stand import StandReason, reason_to_stand
from ite_adaptation_node.transitions import PUBLISHED, TRANSITIONS, Event, Mode
from ite_core.errors import IteError
from ite_core.tasks.legged import pilot

LONGEST_TICK_S = 30.0
UNFINISHED = "an adaptation was cut off; trigger continues it"
_ROUTES = {
    Mode.ADAPTING_IN_A_CIRCLE: Route.CIRCLE,
    Mode.ADAPTING_ON_A_WALK: Route.HEADING,
    Mode.ADAPTING_ON_A_DRIVE: Route.COMMANDS,
}
_ENDINGS = {
    Code.CANCELLED: Event.CANCEL,
    Code.NO_GAIT_FOUND: Event.GIVE_UP,
    Code.STORAGE_FAILED: Event.GIVE_UP,
}


@dataclass(frozen=True)
class Situation:
    """The supervisor's state. A transition replaces it whole."""

    mode: Mode
    behaviour: Behaviour
    reason: str
    pause: StandReason | None = None
    paused_s: float = 0.0


class Supervisor:
    """Feed the context's senses and commands, call `tick` several times a second, send its order.

    Requests raise IteError with the reason when they are refused.
    """

    def __init__(self, context: Context) -> None:
        self.context = context
        unfinished, walks = context.memory.unfinished_log, context.settings.walk_on_start
        self._now = Situation(
            Mode.IDLE, Stand(), UNFINISHED if unfinished else "standing until asked"
        )
        self._now_s: float | None = None
        self._last_adaptation = Progress()
        self._alarm: Alarm | None = None  # Noticed, and not yet answered by an adaptation.
        self._hindrance = ""  # Why the pilot stands although it is commanded.
        self._walked_s = 0.0  # Since the last alarm.
        # Whether the earlier trials still hold can only be told once the driver has reported.
        self._continue_when_ready = walks and bool(unfinished)
        if walks:
            self._fire(Event.WALK, "walk_on_start is set")

    @property
    def state(self) -> State:
        return State.PAUSED if self._now.pause else PUBLISHED[self._now.mode]

    @property
    def reason(self) -> str:
        now = self._now
        if now.pause:
            return now.pause.reason
        if self.context.commands.ignored(self._now_s or 0.0) and now.mode is not Mode.GIVEN_UP:
            return f"{now.reason}; cmd_vel is ignored until its sender lets go"
        if not isinstance(now.behaviour, Walk | OpenLoopWalk | Drive):
            return self._hindrance or now.reason
        if self._alarm and not self.context.settings.auto_adapt:
            return f"{self._alarm.cause}; auto_adapt is off: call trigger"
        return self._hindrance or now.behaviour.slopes.reason or now.reason

    @property
    def behaviour(self) -> Behaviour:
        return self._now.behaviour

    @property
    def adaptation(self) -> Adapt | None:
        return self.behaviour if isinstance(self.behaviour, Adapt) else None

    @property
    def progress(self) -> Progress:
        """Of the running adaptation, or else the latest one."""
        return self.adaptation.progress if self.adaptation else self._last_adaptation

    def take_news(self) -> list[News]:
        news, self.context.news = self.context.news, []
        return news

    def start_walking(self) -> None:
        self._accept_request()
        if self._now.mode is Mode.DRIVING:
            raise Refusal(Code.BUSY, "cmd_vel is driving the robot; stop its sender first")
        self._fire(Event.WALK, "asked to walk")

    def start_adapting(self, *, max_trials: int = 0, restart: bool = False) -> None:
        self._accept_request()
        if restart:
            self.context.memory.unfinished_log = None
        self._alarm = replace(self._alarm or Alarm(""), cause="asked to adapt")
        self._fire(Event.TRIGGER, self._alarm.cause, max_trials)

    def confirm(self) -> None:
        waiting_for = self._now.pause.code if self._now.pause else None
        if waiting_for not in (Code.NOT_CONFIRMED, Code.OUT_OF_BOUNDS, Code.PICKED_UP):
            raise IteError(f"nothing waits for a confirmation ({self.state}: {self.reason})")
        self.context.senses.posture.assume_on_the_ground()
        if self.adaptation:
            self.adaptation.confirm(waiting_for)

    def stop(self, reason: str, *, resumable: bool = False) -> Order:
        """Stand still. A running adaptation ends as cancelled."""
        try:
            if not resumable and self.context.pilot.learning:
                self.context.pilot.settle()
            if not resumable and self.adaptation:
                self.adaptation.close_log("cancelled")
        except IteError as error:
            self.context.news.append(str(error))
        if not resumable:
            self.context.memory.auto_adaptations = 0
        self._halt(StandReason(Code.CANCELLED, reason))
        return self._order(Steer(None), self._now_s or 0.0)

    def tick(self, now_s: float) -> Order:
        seconds = 0.0 if self._now_s is None else now_s - self._now_s
        if not 0 <= seconds <= LONGEST_TICK_S:
            self._halt(StandReason(Code.CANCELLED, f"the clock jumped by {seconds:+.0f} s"))
            self.context.forget_the_past()
        self._now_s = now_s
        try:
            wish = self._decide(now_s)
            self._remember(now_s, seconds)
        except IteError as error:
            self._halt(StandReason(Code.STORAGE_FAILED, str(error)))
            wish = Steer(None)
        return self._order(wish, now_s)

    def _accept_request(self) -> None:
        context, now_s = self.context, self._now_s or 0.0
        if self._now.mode is Mode.ADAPTING_ON_A_DRIVE and not context.commands.wanted(now_s):
            self._halt(StandReason(Code.CANCELLED, "another request took over"))
        if self.adaptation:
            running = f"an adaptation is already running, at trial {self.adaptation.trial_number}"
            raise Refusal(Code.BUSY, f"{running}; wait for it to end, or cancel it")
        context.senses.posture.assume_on_the_ground()
        why = reason_to_stand(context.senses, context.settings, now_s)
        if why and not why.patience_s:
            raise Refusal(why.code, why.reason)
        context.memory.auto_adaptations = 0

    def _decide(self, now_s: float) -> Steer | Play:
        commands = self.context.commands
        if self.context.senses.driver_plays_strides:
            self._take_up_steering()
            # A zero ends what the robot was doing by itself, but leaves a standing one as it is.
            at_rest = isinstance(self.behaviour, Stand)
            if commands.take_request() and (commands.wanted(now_s) or not at_rest):
                reason = self._now.reason if self.adaptation else "following cmd_vel"
                self._fire(Event.COMMAND, reason)
        if self._now.mode is Mode.DRIVING and not commands.wanted(now_s):
            self._fire(Event.DONE, "cmd_vel asks for no motion")
        for _ in Mode:  # A behaviour that takes over gets its first step at once.
            status = self._step(now_s)
            if isinstance(status, StandReason):
                self._wait(status, now_s)
                break
            self._now = replace(self._now, pause=None) if self._now.pause else self._now
            if isinstance(status, Steer | Play):
                return status
            if isinstance(status, Done):
                self._end_adaptation(Code.SUCCEEDED, status.message)
                self._fire(Event.DONE, status.message)
            else:
                self._alarm = status
        return Steer(None)

    def _take_up_steering(self) -> None:
        """A request may have come before the driver showed that it plays strides."""
        context, begun = self.context, self.behaviour
        if isinstance(begun, OpenLoopWalk):
            self._now = replace(self._now, behaviour=Walk(context))
        elif isinstance(begun, StraightTrials) and context.pilot_picks_gaits:
            context.tune_pilot(adapting=True)
            alarm = Alarm(self._now.reason)
            steered = SteeredTrials(context, alarm, context.gait, begun.max_trials, begun.progress)
            steered.route = begun.route
            self._now = replace(self._now, behaviour=steered)

    def _step(self, now_s: float) -> Status:
        context = self.context
        if isinstance(self.behaviour, Stand):
            return self.behaviour.step(now_s)
        if why := reason_to_stand(context.senses, context.settings, now_s):
            return why
        if self._continue_when_ready:
            self._continue_when_ready = False
            self._fire(Event.TRIGGER, "walk_on_start is set")
        if not self.adaptation and (why := self._answer_alarm()):
            return why
        return self.behaviour.step(now_s)

    def _answer_alarm(self) -> StandReason | None:
        context, alarm = self.context, self._alarm
        if alarm is None:
            if context.pilot.learning:  # A reason to stand has cut its adaptation off.
                self._fire(Event.ALARM, "going on with the last adaptation")
        elif context.may_adapt_unasked:
            context.memory.auto_adaptations += 1
            self._fire(Event.ALARM, alarm.cause)
        elif context.settings.auto_adapt and alarm.repair:
            self._alarm = None  # The present gait still works.
        elif context.settings.auto_adapt:
            count = context.memory.auto_adaptations
            reason = f"{alarm.cause}, after {count} adaptations in a row; inspect the robot"
            return StandReason(Code.NO_GAIT_FOUND, reason)
        elif alarm.tipping:
            return StandReason(Code.FELL_OVER, f"{alarm.cause}; auto_adapt is off: call trigger")
        elif isinstance(self.behaviour, OpenLoopWalk) and not self.behaviour.drop:
            self._alarm = None
        return None

    def _wait(self, why: StandReason, now_s: float) -> None:
        self.behaviour.interrupt(now_s, why)
        now = self._now
        since_s = now.paused_s if now.pause and now.pause.code is why.code else now_s
        self._now = replace(now, pause=why, paused_s=since_s)
        if now_s - since_s >= why.patience_s:
            self._order(Steer(None), now_s)  # The pilot may have a last trial to report: a fall.
            self._halt(why)

    def _order(self, wish: Steer | Play, now_s: float) -> Order:
        context = self.context
        context.tune_pilot(adapting=self.adaptation is not None)
        holds = self._now.mode in (Mode.WALKING, Mode.ADAPTING_ON_A_WALK)
        order, step = order_for(wish, context, now_s, hold_heading=holds)
        if step is None:
            return order
        commanded = isinstance(wish, Steer) and wish.command is not None
        hindered = commanded and step.activity is not pilot.Activity.DRIVING
        self._hindrance = step.reason if hindered else ""
        try:
            for news in step.news:
                self._hear_pilot(news)
        except IteError as error:
            self._halt(StandReason(Code.STORAGE_FAILED, str(error)))
            return self._order(Steer(None), now_s)
        if commanded and step.activity is pilot.Activity.UNABLE:
            if self.adaptation:
                context.pilot.settle()
            else:
                self._halt(StandReason(Code.NO_GAIT_FOUND, f"{step.reason}; inspect the robot"))
        return order

    def _hear_pilot(self, news: pilot.Alarm | pilot.Stint | str) -> None:
        senses, memory = self.context.senses, self.context.memory
        if isinstance(news, pilot.Stint):
            if isinstance(self.behaviour, SteeredTrials):
                self.behaviour.take(news)
        elif isinstance(news, str):
            self.context.news.append(news)
        else:
            self.context.news.append(f"noticed: {news.cause}")
            repair = senses.faults < set(memory.faults)
            if self.adaptation:
                self._now = replace(self._now, reason=news.cause)
            else:
                self._alarm = Alarm(news.cause, news.speed_m_s, repair, senses.posture.tipped)

    def _remember(self, now_s: float, seconds: float) -> None:
        context, memory = self.context, self.context.memory
        if self._now.mode is not Mode.GIVEN_UP:
            context.save_what_was_learned(now_s)
        if self._alarm or self.adaptation:
            self._walked_s = 0.0
        elif self.state is State.WALKING:
            self._walked_s += seconds
        stable = self._walked_s >= context.settings.stable_s
        if stable and (memory.auto_adaptations or memory.unfinished_log):
            memory.auto_adaptations, memory.unfinished_log = 0, None
            context.save()

    def _halt(self, why: StandReason) -> None:
        self._end_adaptation(why.code, why.reason)
        self._continue_when_ready = False
        if self._alarm and self._alarm.tipping:  # It has been answered by this stop.
            self._alarm = replace(self._alarm, tipping=False)
        self.context.commands.wait_for_let_go(self._now_s or 0.0)
        self._fire(_ENDINGS.get(why.code, Event.HALT), why.reason)

    def _end_adaptation(self, code: Code, message: str) -> None:
        if self.adaptation:
            ended = replace(self.progress, ended_s=self._now_s or 0.0, code=code, message=message)
            self._last_adaptation = ended
            self.context.news.append(ended)

    def _fire(self, event: Event, reason: str, max_trials: int = 0) -> None:
        """The only way to change the mode. An event without a row changes nothing."""
        if (mode := TRANSITIONS.get((self._now.mode, event))) is None:
            return
        behaviour: Behaviour
        if mode in _ROUTES:
            behaviour = self.adaptation or self._new_adaptation(reason, max_trials)
            behaviour.route = _ROUTES[mode]
        elif mode is Mode.WALKING:
            steers = self.context.senses.driver_plays_strides
            behaviour = Walk(self.context) if steers else OpenLoopWalk(self.context)
        else:
            behaviour = Drive(self.context) if mode is Mode.DRIVING else Stand()
        self._now = Situation(mode, behaviour, reason)

    def _new_adaptation(self, cause: str, max_trials: int) -> Adapt:
        context, walk, alarm = self.context, self.behaviour, self._alarm or Alarm(cause)
        failing = walk.gait if isinstance(walk, OpenLoopWalk) else context.gait
        if alarm.speed_m_s is not None and not (alarm.tipping or context.memory.adapted):
            context.memory.before_damage = failing
        context.tune_pilot(adapting=True)
        kind = SteeredTrials if context.pilot_picks_gaits else StraightTrials
        progress = Progress(self._last_adaptation.number + 1, self._now_s or 0.0)
        adaptation = kind(context, alarm, failing, max_trials, progress)
        self._alarm = None
        return adaptation
