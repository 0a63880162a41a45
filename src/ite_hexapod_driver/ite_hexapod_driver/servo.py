"""One joint's servo: what it last said, how healthy that makes it, and its next goal."""

import math
from collections import deque
from enum import Enum, auto

from ite_core.control.player import ease
from ite_core.errors import IteError
from ite_core.robot.description import Joint
from ite_hexapod_driver import tables
from ite_hexapod_driver.identity import Identity
from ite_hexapod_driver.settings import DriverSettings
from ite_hexapod_driver.tables import CENTRE_TICKS, TICKS_PER_RAD, Model, Reading, Setup, Span

COOLING_C = 15
HOT_READINGS = 3  # a single one can be a glitch
SETTLE_S = 0.3  # after a reset, for the supply to recover
MAX_RESETS, RESET_WINDOW_S = 3, 20.0
SHORTEST_REJOIN_S = 1.0
# A limp joint may sag this far past its limits: onto its stop, a quarter turn from the centre.
# Beyond that the calibration is in doubt.
START_MARGIN_RAD = 0.7
HYSTERESIS_RAD = 0.05  # so that a joint at the margin does not flicker between two states
WRAP_MARGIN_RAD = 0.1

_NO_REPLY = "does not answer; check its cable and power"
_RECOVER = "then call the driver's recover service"


class Health(Enum):
    SILENT = auto()
    OK = auto()
    REJOINING = auto()
    RESET = auto()
    OVERLOADED = auto()
    OVERHEATED = auto()
    FAULT = auto()


_SHUTDOWNS = (
    (tables.OVERHEAT_ERROR, Health.OVERHEATED, "overheated and shut down; let it cool"),
    (tables.OVERLOAD_ERROR, Health.OVERLOADED, "shut down from overload; free the joint"),
    (tables.ENCODER_ERROR, Health.FAULT, "reports an encoder error; check or replace it"),
    (tables.SHOCK_ERROR, Health.FAULT, "reports an electrical fault; check its supply"),
    (tables.VOLTAGE_ERROR, Health.FAULT, "shut down from a wrong voltage; check its supply"),
)


def check_clear_of_wrap(name: str, joint: Joint) -> None:
    reach_rad = max(abs(joint.sign * limit + joint.zero_offset_rad) for limit in joint.limits_rad)
    if reach_rad > math.pi - WRAP_MARGIN_RAD:
        raise IteError(
            f"the range of {name} reaches the point where its servo's angle wraps; remount "
            "the horn nearer to the servo's centre and run `ite servos calibrate`"
        )


class Servo:
    def __init__(self, name: str, servo_id: int, joint: Joint, settings: DriverSettings) -> None:
        check_clear_of_wrap(name, joint)
        self.name, self.joint, self.servo_id = name, joint, servo_id
        self.health, self.detail = Health.SILENT, _NO_REPLY
        self.model: Model | None = None
        self.setup = Setup(0.0, 0, tables.TICKS_PER_TURN - 1, position_mode=True)
        self.protocol = 0  # until it has answered
        self.reading: Reading | None = None  # None unless it is in the group read
        self.armed = False  # whether we gave it torque, and so send it goals
        self.torque_on = False
        self.out_of_range = False
        self.wants_full_reading = False
        self.misses = self.total_misses = self.resets = 0
        self.read_at_s = self.full_at_s = self.probed_at_s = -math.inf
        self.goal_rad = math.nan
        self._settings = settings
        self._span_turn = self._hot_readings = 0
        self._was_armed = self._needs_recovery = self._forgiven = False
        self._not_before_s = -math.inf
        self._reset_times_s: deque[float] = deque(maxlen=MAX_RESETS)
        self._ramp = (0.0, 0.0, 1.0)  # from which angle, since when, for how long

    def __str__(self) -> str:
        return f"{self.name} (id {self.servo_id})"

    @property
    def angle_rad(self) -> float:
        if self.reading is None:
            return math.nan
        servo_rad = (self.reading.ticks - CENTRE_TICKS) / TICKS_PER_RAD
        return self.joint.sign * (servo_rad - self.joint.zero_offset_rad)

    @property
    def load(self) -> float:
        """The signed share of its stall torque."""
        if self.reading is None or self.model is None:
            return math.nan
        return self.joint.sign * self.reading.load / self.model.load_at_stall

    @property
    def must_go_limp(self) -> bool:
        return self.torque_on and self.health in (
            Health.OVERLOADED,
            Health.OVERHEATED,
            Health.FAULT,
        )

    def can_arm(self, now_s: float) -> bool:
        """Only on a reading of this very cycle: it may have been moved by hand since any other."""
        healthy = self.health in (Health.OK, Health.REJOINING, Health.RESET) and bool(self.reading)
        return healthy and self.read_at_s == now_s and now_s >= self._not_before_s

    def span(self, full: bool) -> Span:
        table = tables.TABLES[self.protocol]
        spans = table.full_spans if full else table.brief_spans
        return spans[self._span_turn % len(spans)]

    def unanswered(self) -> None:
        self._span_turn += 1

    def missed(self) -> None:
        """It had its turn in this cycle, and nothing valid came."""
        self.misses += 1
        self.total_misses += self.reading is not None
        self.wants_full_reading = True
        if self.misses >= self._settings.silent_after_misses:
            self.lose()

    def lose(self, detail: str = _NO_REPLY) -> None:
        self._drop(Health.SILENT, detail)
        self.reading = None
        self.out_of_range = self._needs_recovery = False

    def identified(self, identity: Identity, protocol: int, now_s: float) -> None:
        self.model, self.protocol, self.misses = identity.model, protocol, 0
        if identity.setup and identity.reading:
            self.setup = identity.setup
            self.heard(identity.reading, now_s)
        else:
            self._drop(Health.FAULT, identity.problem)

    def heard(self, reading: Reading, now_s: float) -> None:
        alert_changed = self.reading is not None and reading.alert != self.reading.alert
        self.reading, self.read_at_s, self.misses = reading, now_s, 0
        hot = reading.temperature_c >= self._settings.max_temperature_c
        self._hot_readings = self._hot_readings + 1 if hot else 0
        if reading.full:
            self.full_at_s, self.wants_full_reading = now_s, False
            self.torque_on = reading.torque_on
            self._check_status(reading, now_s)
        elif alert_changed:
            self.wants_full_reading = True
        if self._needs_recovery:
            return
        cool_c = self._settings.max_temperature_c - COOLING_C
        cooling = self.health is Health.OVERHEATED and reading.temperature_c > cool_c
        if self._hot_readings >= HOT_READINGS or cooling or (hot and not self.armed):
            self._drop(Health.OVERHEATED, f"is too hot; it rejoins at {cool_c:g} degrees C")
            self._was_armed = False
        elif not self.armed:
            self._check_pose(reading, now_s)

    def recover(self) -> bool:
        """Let it try again. True if it had shut down, or had been given up on."""
        needed, self._needs_recovery = self._needs_recovery, False
        if needed:
            self._reset_times_s.clear()
            # On protocol 1.0 the signs of a shutdown stay until it is armed again.
            self._forgiven = self.protocol == 1
        return needed

    def rebooting(self) -> None:
        self._drop(Health.RESET, "is rebooting")
        self.reading = None

    def arm(self, now_s: float, *, ramp: bool) -> None:
        """Its goal is its present angle, and its torque is on."""
        self.armed = self._was_armed = self.torque_on = True
        self._forgiven = False
        self.goal_rad = self.angle_rad
        self.health, self.detail = (Health.REJOINING, "is rejoining") if ramp else (Health.OK, "")
        ramp_s = max(abs(self.goal_rad) / self._settings.ramp_speed_rad_s, SHORTEST_REJOIN_S)
        self._ramp = (self.goal_rad, now_s, ramp_s)

    def refused_goal(self, now_s: float) -> None:
        self._drop(Health.RESET, "did not take its goal; check its cable")
        self._not_before_s = now_s + SETTLE_S

    def disarm(self) -> None:
        self.armed = self._was_armed = False

    def forget_times(self) -> None:
        """The clock has jumped back."""
        self.read_at_s = self.full_at_s = self.probed_at_s = self._not_before_s = -math.inf
        self._reset_times_s.clear()

    def hold(self) -> None:
        """Stay where the joint is now, which may be short of its goal."""
        if self.armed and self.misses == 0:
            self.goal_rad = self.angle_rad

    def next_goal_ticks(self, wanted_rad: float | None, now_s: float) -> int:
        """The goal to send: towards `wanted_rad` within every limit, or as before for None."""
        if wanted_rad is not None:
            if self.health is Health.REJOINING:
                from_rad, start_s, ramp_s = self._ramp
                wanted_rad = from_rad + ease((now_s - start_s) / ramp_s) * (wanted_rad - from_rad)
                if now_s >= start_s + ramp_s:
                    self.health, self.detail = Health.OK, ""
            step_rad = self._settings.max_step_rad
            self.goal_rad += min(max(wanted_rad - self.goal_rad, -step_rad), step_rad)
        servo_rad = self.joint.sign * self.goal_rad + self.joint.zero_offset_rad
        ticks = CENTRE_TICKS + round(servo_rad * TICKS_PER_RAD)
        return min(max(ticks, self.setup.min_ticks), self.setup.max_ticks)

    def _drop(self, health: Health, detail: str) -> None:
        self.health, self.detail, self.armed = health, detail, False

    def _give_up(self, health: Health, detail: str) -> None:
        self._drop(health, f"{detail}, {_RECOVER}")
        self._needs_recovery, self._was_armed = True, False

    def _check_status(self, reading: Reading, now_s: float) -> None:
        if self._needs_recovery or self._forgiven:
            return
        limp = self._was_armed and not reading.torque_on
        # After a restart the LED is out; after a shutdown for voltage it is not.
        if reading.shut_down or (limp and reading.lit and reading.errors):
            causes = [cause[1:] for cause in _SHUTDOWNS if cause[0] & reading.errors]
            self._give_up(*(causes or [(Health.OVERLOADED, "has shut down; check the joint")])[0])
        elif limp or (self._was_armed and not reading.lit):
            self._note_reset(now_s)
        elif self.armed and reading.watchdog_tripped:
            self._drop(Health.RESET, "heard nothing for a while and stopped; check its cable")
            self._not_before_s = now_s + SETTLE_S

    def _note_reset(self, now_s: float) -> None:
        self.resets += 1
        self._was_armed = False
        self._not_before_s = now_s + SETTLE_S
        times_s = self._reset_times_s
        times_s.append(now_s)
        if len(times_s) == MAX_RESETS and now_s - times_s[0] < RESET_WINDOW_S:
            self._give_up(Health.FAULT, "keeps restarting; check its supply")
        else:
            self._drop(Health.RESET, "restarted, as from a dip in its supply; check the wiring")

    def _check_pose(self, reading: Reading, now_s: float) -> None:
        low_rad, high_rad = self.joint.limits_rad
        margin_rad = START_MARGIN_RAD - (HYSTERESIS_RAD if self.out_of_range else 0.0)
        self.out_of_range = not (
            low_rad - margin_rad <= self.angle_rad <= high_rad + margin_rad
            and self.setup.min_ticks <= reading.ticks <= self.setup.max_ticks
        )
        if self.out_of_range:
            detail = (
                "is far outside its limits; move it back by hand, or run `ite servos calibrate`"
            )
            self._drop(Health.FAULT, detail)
        elif self.health is not Health.RESET or now_s > self._not_before_s + SETTLE_S:
            self._drop(Health.OK, "")
