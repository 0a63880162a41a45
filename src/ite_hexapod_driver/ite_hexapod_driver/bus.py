"""One port's share of a cycle: the goals, the readings, and chores in the time left."""

import math
import time
from collections.abc import Callable

from ite_core.errors import IteError
from ite_hexapod_driver import arming, budget, resets
from ite_hexapod_driver.audit import Audit
from ite_hexapod_driver.group_read import GroupRead
from ite_hexapod_driver.identity import SHARED_ID, identify
from ite_hexapod_driver.port import Port
from ite_hexapod_driver.serial_line import PortLostError
from ite_hexapod_driver.servo import NO_REPLY, Health, Servo
from ite_hexapod_driver.settings import DriverSettings
from ite_hexapod_driver.status_read import read_statuses
from ite_hexapod_driver.stored import Stored
from ite_hexapod_driver.tables import AX, BAUDS, MODEL_SPAN, MX, PROTOCOL_2, Write

DISCOVERY_TRIES = 3
# With no time to spare, a probe waits this many of its periods and then makes a cycle late.
OVERDUE_PERIODS = 4


class Bus:
    """Methods that use the port do not raise when it goes; they set `lost` and close it."""

    def __init__(
        self, path: str, servos: list[Servo], settings: DriverSettings, simulated: bool
    ) -> None:
        self.path = path
        self.servos = servos
        self.port: Port | None = None
        self.lost = ""  # why there is no port
        self.strength_share = 1.0  # of what each servo would otherwise get
        self._settings = settings
        self._simulated = simulated
        self._advice: list[str] = []
        self._ids = {servo.servo_id for servo in servos}
        self._tried_at_s = self._looked_at_s = -math.inf
        # Whether a servo that is not ours answers at the factory's id, and whether it always did.
        self._stranger = self._stranger_belongs = self._stranger_at_factory_baud = False

    @property
    def warnings(self) -> list[str]:
        return self._advice + [f"{each} {text}" for each in self.servos for text in each.warnings]

    def connect(self, now_s: float) -> None:
        """Open the port and identify the servos; an IteError if they cannot be driven."""
        settings = self._settings
        port = self.port = Port(
            self.path, settings.baud, slack_s=settings.reply_slack_s, simulated=self._simulated
        )
        self.discover(now_s)
        self._guarded(self._look_for_a_reset_servo, now_s, True)
        if refused := [each for each in self.servos if each.protocol and each.reading is None]:
            was_reset = self._silent() if refused[0].detail == SHARED_ID else []
            servo = next((each for each in was_reset if each.detail != NO_REPLY), refused[0])
            others = f" (`ite servos scan` lists all {len(refused)})" if refused[1:] else ""
            raise IteError(f"{servo} on {self.path} {servo.detail}{others}")
        stored = [servo.stored for servo in self._answering() if servo.stored]
        needs = budget.cycle_budget(port, settings.baud, stored)
        if problem := self.lost or budget.overrun(port, settings.baud, needs):
            raise IteError(problem)
        self._advice = [] if self._simulated else budget.advice(port, needs)

    def close(self) -> None:
        if self.port:
            self.port.close()
            self.port = None

    def discover(self, now_s: float) -> None:
        """Look for every missing servo, however long that takes."""
        for servo in self.servos:
            for protocol in sorted(BAUDS, key=lambda each: each not in self._protocols()):
                if servo.reading is None:
                    self._guarded(self._probe, servo, protocol, now_s, DISCOVERY_TRIES)

    def cycle(self, now_s: float, wanted_rad: dict[Servo, float] | None, deadline_s: float) -> None:
        """`deadline_s` is on the monotonic clock. With no `wanted_rad` the servos stay put."""
        if self.port is None:
            self._reconnect(now_s)
        else:
            deadline_s = math.inf if self._simulated else deadline_s
            self._guarded(self._cycle, now_s, wanted_rad, deadline_s)

    def arm(self, servos: list[Servo], now_s: float, *, ramp: bool) -> None:
        self._guarded(self._arm, servos, now_s, ramp)

    def hold(self, now_s: float) -> None:
        for servo in self.servos:
            servo.hold(now_s)
        self._guarded(self._write_goals, now_s, None)
        self._guarded(Port.flush)

    def relax(self) -> None:
        self._guarded(arming.switch_off, self.servos)
        for servo in self.servos:
            servo.disarm()
            servo.torque_on = False

    def recover(self) -> list[Servo]:
        servos = [servo for servo in self._answering() if servo.recover()]
        for servo in servos:
            if servo.protocol == 2:
                self._guarded(Port.reboot, servo.servo_id)
                servo.rebooting()
        return servos

    def _guarded(self, action: Callable[..., None], *arguments: object) -> None:
        if self.port is None:
            return
        try:
            action(self.port, *arguments)
        except PortLostError as error:
            self.close()
            self.lost = str(error)
            for servo in self.servos:
                servo.lose(f"is out of reach: {error}")

    def _reconnect(self, now_s: float) -> None:
        if 0 <= now_s - self._tried_at_s < self._settings.probe_period_s:
            return
        self._tried_at_s, settings = now_s, self._settings
        try:
            self.port = Port(
                self.path, settings.baud, slack_s=settings.reply_slack_s, simulated=self._simulated
            )
        except IteError:
            return
        self.lost = ""
        for servo in self.servos:
            servo.lose()
        self.discover(now_s)

    def _answering(self) -> list[Servo]:
        return [servo for servo in self.servos if servo.reading is not None]

    def _protocols(self) -> list[int]:
        return sorted({servo.protocol for servo in self.servos} - {0})

    def _silent(self) -> list[Servo]:
        return [servo for servo in self.servos if servo.health is Health.SILENT]

    def _cycle(
        self, port: Port, now_s: float, wanted_rad: dict[Servo, float] | None, deadline_s: float
    ) -> None:
        self._write_goals(port, now_s, wanted_rad)
        answering = self._answering()
        limp = [servo for servo in answering if servo.must_go_limp]
        arming.write(port, limp, lambda _, stored: [stored.table.switch(False)])
        groups = {
            table: [servo for servo in answering if servo.model and servo.model.table is table]
            for table in (MX, PROTOCOL_2, AX)
        }
        reads = [GroupRead(table, group, now_s) for table, group in groups.items() if group]
        for read in reads:
            read.ask(port, deadline_s, first=True)
        for read in reads:
            while read.ask(port, deadline_s):
                pass
            read.finish()
        if groups[PROTOCOL_2]:
            read_statuses(port, groups[PROTOCOL_2], now_s, deadline_s)
        arming.write(port, answering, lambda servo, stored: self._easing(servo, stored, now_s))
        self._probe_one(port, now_s, deadline_s)
        port.flush()

    def _easing(self, servo: Servo, stored: Stored, now_s: float) -> list[Write]:
        limit = servo.next_drive_limit(self.strength_share, now_s)
        return [] if limit is None else [stored.table.drive_limit.write(limit)]

    def _write_goals(self, port: Port, now_s: float, wanted_rad: dict[Servo, float] | None) -> None:
        def goal(servo: Servo, stored: Stored) -> list[Write]:
            ticks = servo.next_goal_ticks(wanted_rad[servo] if wanted_rad else None, now_s)
            return [stored.table.goal.write(ticks)]

        arming.write(port, [servo for servo in self.servos if servo.armed], goal)

    def _probe_one(self, port: Port, now_s: float, deadline_s: float) -> None:
        missing = [servo for servo in self.servos if servo.reading is None]
        if not missing:
            self._stranger = self._stranger_at_factory_baud = False
            return
        servo = min(missing, key=lambda each: each.probed_at_s)
        periods = (now_s - servo.probed_at_s) / self._settings.probe_period_s
        protocols = self._protocols() or list(BAUDS)
        protocol = protocols[servo.misses % len(protocols)]
        needed_s = port.worst_time_s(protocol, [MODEL_SPAN.size])
        if periods >= (1 if time.monotonic() + needed_s < deadline_s else OVERDUE_PERIODS):
            self._probe(port, servo, protocol, now_s, 1)
        due = not 0 <= now_s - self._looked_at_s < self._settings.probe_period_s
        if due and time.monotonic() + len(protocols) * needed_s < deadline_s:
            self._look_for_a_reset_servo(port, now_s, False)

    def _probe(self, port: Port, servo: Servo, protocol: int, now_s: float, tries: int) -> None:
        servo.probed_at_s = now_s
        if identity := identify(port, protocol, servo.servo_id, tries):
            stored = identity.stored
            audit = Audit(stored, self.path, self._ids, servo.place) if stored else None
            servo.identified(identity, protocol, audit, now_s)
            self._refuse_shadowed(now_s)
            delays_s = [each.stored.return_delay_s for each in self._answering() if each.stored]
            port.return_delay_s = max(delays_s, default=port.return_delay_s)
        elif tries == 1:
            servo.missed()
        self._explain_silence()

    def _look_for_a_reset_servo(self, port: Port, now_s: float, at_the_start: bool) -> None:
        self._looked_at_s, silent = now_s, self._silent()
        ours = next((each for each in self.servos if each.servo_id == resets.FACTORY_ID), None)
        if ours:
            found = ours.detail == SHARED_ID
        else:
            found = resets.servo_at_factory_id(port, self._protocols() or list(BAUDS))
        if at_the_start:
            self._stranger_belongs = found and not silent
            self._stranger_at_factory_baud = bool(silent) and resets.servo_at_factory_baud(port)
        self._stranger = (found and not self._stranger_belongs) or self._stranger_at_factory_baud
        self._explain_silence()

    def _explain_silence(self) -> None:
        for servo in self._silent():
            servo.lose(resets.likely_reset(servo.name) if self._stranger else NO_REPLY)

    def _arm(self, port: Port, servos: list[Servo], now_s: float, ramp: bool) -> None:
        shadowed = self._refuse_shadowed(now_s)
        free = [servo for servo in servos if servo not in shadowed]
        arming.arm(port, free, now_s, self._settings.watchdog_s, ramp)

    def _refuse_shadowed(self, now_s: float) -> list[Servo]:
        """A servo that was refused for its Secondary ID would take another's torque and goals."""
        shadows = {
            each.stored.get("secondary_id", -1): each
            for each in self.servos
            if each.stored and each.reading is None and each.health is Health.FAULT
        }
        shadowed = [each for each in self._answering() if each.servo_id in shadows]
        for servo in shadowed:
            servo.refuse(now_s, f"shares its orders with {shadows[servo.servo_id]}; mend that one")
        return shadowed
