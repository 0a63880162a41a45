"""One joint's servo: what it last said, how healthy that makes it, and its next goal."""

import math
from collections import deque
from enum import Enum, auto

from ite_core.control.player import ease
from ite_core.errors import IteError
from ite_hexapod_driver import tables
from ite_hexapod_driver.audit import Audit, Place
from ite_hexapod_driver.identity import Identity
from ite_hexapod_driver.models import Model
from ite_hexapod_driver.settings import DriverSettings
from ite_hexapod_driver.stored import Horn, Stored
from ite_hexapod_driver.strain import DETAILS, Strain, StrainGauge
from ite_hexapod_driver.tables import Reading, Span, Status, Table

COOLING_C = 15
SHUTDOWN_MARGIN_C = 5  # below the servo's own limit, so that it need not shut itself down
UNANSWERED_REPEATS = 3  # of a write that nothing confirms
HOT_READINGS = 3  # a single one can be a glitch
SETTLE_S = 0.3  # after a reset, for the supply to recover
MAX_RESETS, RESET_WINDOW_S = 3, 20.0
SHORTEST_REJOIN_S = 1.0
# A limp joint may lie this far past its limits, and one that bears weight may sag a quarter turn
# from its stance. Beyond that the calibration is in doubt.
START_MARGIN_RAD, SAG_RAD = 0.7, 1.7
HYSTERESIS_RAD = 0.05  # so that a joint at the margin does not flicker between two states
WRAP_MARGIN_RAD = 0.1

NO_REPLY = "does not answer; check its cable and power"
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
    (tables.OVERHEAT_ERROR, Health.OVERHEATED, "overheating", "let it cool"),
    (tables.OVERLOAD_ERROR, Health.OVERLOADED, "overload", "free the joint"),
    (tables.ENCODER_ERROR, Health.FAULT, "an encoder error", "check or replace it"),
    (tables.SHOCK_ERROR, Health.FAULT, "an electrical fault", "check its supply"),
    (tables.VOLTAGE_ERROR, Health.FAULT, "a wrong voltage", "check its supply"),
)
_FACTORY_PROTECTIONS = (tables.OVERHEAT_ERROR, tables.OVERLOAD_ERROR)


def check_clear_of_wrap(place: Place) -> None:
    joint = place.joint
    reach_rad = max(abs(joint.sign * end + joint.zero_offset_rad) for end in place.swing_rad)
    if reach_rad > math.pi - WRAP_MARGIN_RAD:
        raise IteError(
            f"the range of {place.name} reaches the point where its servo's angle wraps; remount "
            "the horn nearer to the servo's centre and run `ite servos calibrate`"
        )


class Servo:
    def __init__(self, place: Place, settings: DriverSettings) -> None:
        check_clear_of_wrap(place)
        self.place, self.name, self.servo_id = place, place.name, place.servo_id
        self.health, self._detail = Health.SILENT, NO_REPLY
        self.model: Model | None = None
        self.stored: Stored | None = None
        self.warnings: list[str] = []  # about its stored settings
        self.protocol = 0  # until it has answered
        self.reading: Reading | None = None  # None unless it is among those that are read
        self.angle_rad = self.velocity_rad_s = math.nan
        self.load = math.nan  # its signed current, as a share of the stall current
        self.gauge = StrainGauge()
        self.max_temperature_c = settings.max_temperature_c
        self.armed = False  # whether we gave it torque, and so send it goals
        self.torque_on = self.out_of_range = self.wants_status = False
        self.ticks = self.misses = self.total_misses = self.resets = 0
        self.goal_rad = math.nan
        self._settings = settings
        self._horn: Horn | None = None
        self._audit: Audit | None = None
        self._span_turn = self._hot_readings = 0
        self._was_armed = self._needs_recovery = self._forgiven = self._holds_when_read = False
        self._reset_times_s: deque[float] = deque(maxlen=MAX_RESETS)
        self._ramp = (0.0, 0.0, 1.0)  # from which angle, since when, for how long
        self._drive_limit, self._drive_limit_repeats = 0, 0
        self.forget_times()

    def __str__(self) -> str:
        return f"{self.name} (id {self.servo_id})"

    @property
    def detail(self) -> str:
        return self._detail or DETAILS[self.strain]

    @property
    def strain(self) -> Strain:
        return self.gauge.state if self.armed else Strain.EASY

    @property
    def is_polled(self) -> bool:
        return self.model is not None and not self.model.table.group_read

    @property
    def strength(self) -> float:
        """The share of its full drive that it may use."""
        if self.reading is None or self.stored is None:
            return math.nan
        return min(self.gauge.strength, self.stored.strength) if self.armed else 0.0

    @property
    def must_go_limp(self) -> bool:
        return self.torque_on and self.health in (
            Health.OVERLOADED,
            Health.OVERHEATED,
            Health.FAULT,
        )

    def is_ready(self, now_s: float) -> bool:
        healthy = self.health in (Health.OK, Health.REJOINING, Health.RESET) and bool(self.reading)
        return healthy and not self.misses and now_s >= self._not_before_s

    def can_arm(self, now_s: float) -> bool:
        """Only on a reading of this very cycle: it may have been moved by hand since any other."""
        return self.is_ready(now_s) and self.read_at_s == now_s

    def span(self, table: Table) -> Span:
        return table.spans[self._span_turn % len(table.spans)]

    def unanswered(self) -> None:
        self._span_turn += 1

    def missed(self) -> None:
        """It had its turn in this cycle, and nothing valid came."""
        self.misses += 1
        self.total_misses += self.reading is not None
        self.wants_status = True
        if self.misses >= self._settings.silent_after_misses:
            self.lose()

    def lose(self, detail: str = NO_REPLY) -> None:
        self._drop(Health.SILENT, detail)
        self._forget_reading()
        self.out_of_range = self._needs_recovery = False

    def identified(
        self, identity: Identity, protocol: int, audit: Audit | None, now_s: float
    ) -> None:
        self.model, self.stored = identity.model, identity.stored
        self.protocol, self.misses = protocol, 0
        findings, self._audit = audit.findings() if audit else [], audit
        self.warnings = [finding.text for finding in findings if not finding.refuses]
        refusal = next((finding.text for finding in findings if finding.refuses), identity.problem)
        if refusal or not (identity.stored and identity.reading and identity.status):
            self._drop(Health.FAULT, refusal)
            return
        self._horn = Horn(self.place.joint, identity.stored)
        own_limit_c = identity.stored["temperature_limit"] - SHUTDOWN_MARGIN_C
        self.max_temperature_c = min(self._settings.max_temperature_c, own_limit_c)
        self.torque_on = identity.status.torque_on
        self.heard(identity.reading, now_s, identity.status if protocol == 2 else None)

    def heard(self, reading: Reading, now_s: float, status: Status | None = None) -> None:
        assert self.stored and self._horn
        self.wants_status |= self.reading is not None and reading.alert != self.reading.alert
        self.reading, self.read_at_s, self.misses = reading, now_s, 0
        self._measure(reading, self.stored, self._horn, now_s)
        if self.protocol == 1:
            status = self.stored.status_of(reading, self.torque_on, self._was_armed)
        if status:
            self.heard_status(status, now_s)
        hot = reading.temperature_c >= self.max_temperature_c
        self._hot_readings = self._hot_readings + 1 if hot else 0
        if self._needs_recovery:
            return
        cool_c = self.max_temperature_c - COOLING_C
        cooling = self.health is Health.OVERHEATED and reading.temperature_c > cool_c
        if self._hot_readings >= HOT_READINGS or cooling or (hot and not self.armed):
            self._drop(Health.OVERHEATED, f"is too hot; it rejoins at {cool_c:g} degrees C")
            self._was_armed = False
        elif not self.armed:
            self._check_pose(self.stored, now_s)
        elif self._holds_when_read:
            self.hold(now_s)

    def heard_status(self, status: Status, now_s: float) -> None:
        self.status_at_s, self.wants_status, self.torque_on = now_s, False, status.torque_on
        if self._needs_recovery or self._forgiven:
            return
        limp = self._was_armed and not status.torque_on
        if status.shut_down or (limp and status.ours and status.errors):
            self._give_up(*self._shutdown(status.errors))
        elif limp or (self._was_armed and not status.ours):
            self._note_reset(now_s)
        elif self.armed and status.watchdog_tripped:
            self.refuse(now_s, "heard nothing for a while and stopped; check its cable")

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
        self._forget_reading()

    def arm(self, now_s: float, *, ramp: bool) -> None:
        """Its goal is its present angle, and its torque is on."""
        self.armed = self._was_armed = self.torque_on = True
        self._forgiven = self._holds_when_read = False
        self.goal_rad = self.angle_rad
        self.gauge.start(self.angle_rad)
        self._drive_limit = self.stored.drive_limit(1.0) if self.stored else 0
        self.health, self._detail = (Health.REJOINING, "is rejoining") if ramp else (Health.OK, "")
        ramp_s = max(abs(self.goal_rad) / self._settings.ramp_speed_rad_s, SHORTEST_REJOIN_S)
        self._ramp = (self.goal_rad, now_s, ramp_s)

    def refuse(self, now_s: float, detail: str) -> None:
        """Leave it alone for a moment."""
        self._drop(Health.RESET, detail)
        self._not_before_s = now_s + SETTLE_S

    def disarm(self) -> None:
        self.armed = self._was_armed = False

    def forget_times(self) -> None:
        """The clock has jumped back."""
        self.read_at_s = self.asked_at_s = self.status_at_s = self.probed_at_s = -math.inf
        self._not_before_s = -math.inf
        self._reset_times_s.clear()

    def hold(self, now_s: float) -> None:
        """Stay where the joint is, which may be short of its goal. An older reading would pull it
        back, so then the goal waits for the next."""
        self._holds_when_read = self.read_at_s != now_s
        if self.armed and not self._holds_when_read:
            self.goal_rad = self.angle_rad

    def next_goal_ticks(self, wanted_rad: float | None, now_s: float) -> int:
        """The goal to send: towards `wanted_rad` within every limit, or as before for None."""
        assert self._horn
        if wanted_rad is not None:
            self._holds_when_read = False
            if self.health is Health.REJOINING:
                from_rad, start_s, ramp_s = self._ramp
                wanted_rad = from_rad + ease((now_s - start_s) / ramp_s) * (wanted_rad - from_rad)
                if now_s >= start_s + ramp_s:
                    self.health, self._detail = Health.OK, ""
            step_rad = self._settings.max_step_rad
            self.goal_rad += min(max(wanted_rad - self.goal_rad, -step_rad), step_rad)
        low_rad, high_rad = self._horn.reach_rad
        self.goal_rad = min(max(self.goal_rad, low_rad), high_rad)
        return self._horn.ticks(self.goal_rad)

    def next_drive_limit(self, share: float, now_s: float) -> int | None:
        """The Torque Limit or Goal PWM to send, if any, for this share of its strength.

        Only right after a sound reading: on protocol 1.0 the write would undo a shutdown.
        """
        if not (self.armed and self.stored and self.read_at_s == now_s):
            return None
        limit = self.stored.drive_limit(share * self.strength)
        if limit != self._drive_limit:
            self._drive_limit, self._drive_limit_repeats = limit, UNANSWERED_REPEATS
        if not self._drive_limit_repeats:
            return None
        self._drive_limit_repeats -= 1
        return limit

    def _measure(self, reading: Reading, stored: Stored, horn: Horn, now_s: float) -> None:
        model, spec = stored.model, stored.model.spec
        self.ticks = stored.within_a_turn(reading.ticks)
        self.angle_rad = horn.angle_rad(self.ticks)
        self.velocity_rad_s = horn.sign * reading.velocity_rad_s
        if model.amps_per_unit:
            load = reading.current * model.amps_per_unit / spec.stall_current_a
        elif self.armed or reading.drive:
            # current / stall current = (applied voltage - back EMF) / nominal voltage
            load = reading.drive * reading.voltage_v / spec.voltage_v
            load -= reading.velocity_rad_s / spec.no_load_speed_rad_s
        else:
            load = 0.0  # a limp motor is disconnected
        self.load = horn.sign * load
        goal_rad = self.goal_rad if self.armed else math.nan
        headroom_c = self.max_temperature_c - reading.temperature_c
        self.gauge.update(now_s, load, self.angle_rad, goal_rad, headroom_c)

    def _forget_reading(self) -> None:
        self.reading = None
        self.angle_rad = self.velocity_rad_s = self.load = math.nan

    def _drop(self, health: Health, detail: str) -> None:
        self.health, self._detail, self.armed = health, detail, False

    def _give_up(self, health: Health, detail: str) -> None:
        self._drop(health, f"{detail}, {_RECOVER}")
        self._needs_recovery, self._was_armed = True, False

    def _shutdown(self, errors: int) -> tuple[Health, str]:
        assert self.stored and self._audit
        for bit, health, cause, remedy in _SHUTDOWNS:
            if not bit & errors:
                continue
            if not bit & self.stored["shutdown"] and bit in _FACTORY_PROTECTIONS:
                masked = f"reports {cause}, which its Shutdown setting ignores, so it was made limp"
                return health, f"{masked}; {remedy} (later run {self._audit.command('shutdown')})"
            if bit == tables.VOLTAGE_ERROR and self._audit.has_narrow_voltage_limits:
                remedy = f"widen its Voltage Limits with {self._audit.command('voltage_limits')}"
            return health, f"shut down from {cause}; {remedy}"
        return Health.OVERLOADED, "has shut down; check the joint"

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

    def _check_pose(self, stored: Stored, now_s: float) -> None:
        assert self._audit
        low_rad, high_rad = self.place.joint.limits_rad
        sag_rad = 0.0 if self.name.endswith("hip") else SAG_RAD
        stickiness_rad = HYSTERESIS_RAD if self.out_of_range else 0.0
        low_rad = min(low_rad - START_MARGIN_RAD, -sag_rad) + stickiness_rad
        high_rad = max(high_rad + START_MARGIN_RAD, sag_rad) - stickiness_rad
        self.out_of_range = True
        if not stored.can_hold(self.ticks):
            self._drop(Health.FAULT, self._audit.beyond_reach())
        elif not low_rad <= self.angle_rad <= high_rad:
            remedy = "move it back by hand, or run `ite servos calibrate`"
            self._drop(Health.FAULT, f"is far outside its limits; {remedy}")
        else:
            self.out_of_range = False
            if self.health is not Health.RESET or now_s > self._not_before_s + SETTLE_S:
                self._drop(Health.OK, "")
