"""The driver without ROS: plays gaits on the servos, and stops the robot when in doubt."""

import contextlib
import math
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from enum import Enum, auto

import numpy as np
from numpy.typing import ArrayLike

from ite_core.control.oscillator import CONTROL_PERIOD_S
from ite_core.control.player import Player
from ite_core.errors import IteError
from ite_core.robot.description import Robot
from ite_hexapod_driver.audit import places
from ite_hexapod_driver.bus import Bus
from ite_hexapod_driver.orders import Order, Orders
from ite_hexapod_driver.rest import rest_pose
from ite_hexapod_driver.servo import Servo
from ite_hexapod_driver.settings import DriverSettings
from ite_hexapod_driver.supply import Battery, Supply

REPORTING_S = 0.003  # the end of each cycle is left to whoever reports on it
NOTICE_S = 5.0
LONGEST_ARMING_S, SINKING_S = 2.0, 2.0
NO_HEARTBEAT = "the gait's heartbeat has ended, so the robot stands; check the node that sends it"
STALLED = "the cycle stalled, so the robot starts again from standing; lighten the computer's load"


class State(Enum):
    INACTIVE = auto()
    STANDING = auto()
    BLENDING = auto()
    WALKING = auto()
    EMERGENCY_STOP = auto()
    DISCONNECTED = auto()


STOPPED = (State.EMERGENCY_STOP, State.DISCONNECTED)


class _Phase(Enum):
    IDLE = auto()
    STARTING = auto()  # waits until it is safe to give torque
    ARMING = auto()
    RISING = auto()
    PLAYING = auto()
    HALTING = auto()  # back to standing, before lying down
    LYING_DOWN = auto()


class Driver:
    """`connect`, `activate`, then call `cycle` every 30 ms. Any thread may call any method."""

    def __init__(self, robot: Robot, settings: DriverSettings, *, simulated: bool = False) -> None:
        self.robot, self.settings = robot, settings
        self.servos = [Servo(place, settings) for place in places(robot)]
        self.buses = [
            Bus(path, servos, settings, simulated)
            for path, servos in zip(settings.ports, _by_port(self.servos, settings), strict=True)
        ]
        self.supply = Supply(self.servos, settings)
        self.lock = threading.RLock()
        self._player = Player(robot.limits_rad)
        self._orders = Orders(robot, settings)
        self._order = self._orders.stand
        self._phase = _Phase.IDLE
        self._changed_by_s = -math.inf  # the end of the last blend that was more than steering
        self._arming_since_s = -math.inf
        self._active = self._searched = False
        self._stop_reason = self._waiting_reason = ""
        self._notice, self._notice_at_s = "", -math.inf
        self._now_s = -math.inf
        self._other_ports = ThreadPoolExecutor(len(self.buses))

    @property
    def state(self) -> State:
        if any(bus.lost for bus in self.buses):
            return State.DISCONNECTED
        if self._stop_reason:
            return State.EMERGENCY_STOP
        if self._phase not in (_Phase.ARMING, _Phase.RISING, _Phase.PLAYING):
            return State.INACTIVE
        changing = self._player.blending and self._now_s < self._changed_by_s
        if changing or self._phase is not _Phase.PLAYING:
            return State.BLENDING
        return State.WALKING if self.gait or self._player.moving else State.STANDING

    @property
    def gait(self) -> tuple[float, ...]:
        """The oscillator's parameters; empty while it stands, or if a stride came without any."""
        return self._order.gait

    @property
    def reason(self) -> str:
        lost = next((bus.lost for bus in self.buses if bus.lost), "")
        notice = self._notice if 0 <= self._now_s - self._notice_at_s < NOTICE_S else ""
        broke_off = self._phase is _Phase.PLAYING and self._orders.broke_off(self._now_s)
        silence = NO_HEARTBEAT if broke_off else ""
        flat = self.supply.warning if self.supply.battery is Battery.FLAT else ""
        if self._stop_reason and not self._stop_reason.startswith(flat):
            return lost or f"{flat}; {self._stop_reason}"
        urgent = lost or self._stop_reason or self._waiting_reason or flat
        return urgent or notice or silence or self.supply.warning

    def connect(self, now_s: float) -> None:
        """Open the ports and identify the servos. Moves nothing."""
        self._now_s = now_s
        try:
            for bus in self.buses:
                bus.connect(now_s)
        except IteError:
            self.close()
            raise

    def activate(self) -> None:
        with self.lock:
            self._active, self._phase, self._searched = True, _Phase.STARTING, False

    def deactivate(self) -> None:
        """Lie down over the next cycles and go limp; in an emergency stop, stay as it is."""
        with self.lock:
            self._active, self._waiting_reason = False, ""
            if self._stop_reason or self._phase is _Phase.STARTING:
                self._phase = _Phase.IDLE
            else:
                self._wind_down()

    def close(self, sleep: Callable[[float], None] = time.sleep) -> None:
        """Run the cycles that it takes to lie down, and give up the ports."""
        with self.lock:
            try:
                self.deactivate()
                while self._phase is not _Phase.IDLE:
                    started_s = time.monotonic()
                    self.cycle(self._now_s + CONTROL_PERIOD_S)
                    sleep(max(started_s + CONTROL_PERIOD_S - time.monotonic(), 0.0))
                if self._stop_reason and self.supply.battery is Battery.FLAT:
                    self._relax()
            finally:
                for bus in self.buses:
                    bus.close()
                self._other_ports.shutdown()

    def command(self, params: ArrayLike) -> None:
        """Ask for a gait, and keep asking."""
        with self._noting_refusal("gait"):
            self._orders.hear_gait(params, self._now_s)

    def command_stride(self, angles_rad: ArrayLike, blend_s: float = 0.0) -> None:
        """Ask for a table of joint angles, and keep asking."""
        with self._noting_refusal("stride"):
            self._orders.hear_stride(angles_rad, blend_s, self._now_s)

    def emergency_stop(self, reason: str = "emergency stop") -> None:
        """Hold every joint where it is, until `release`."""
        with self.lock:
            if self._stop_reason:
                return
            self._stop_reason = f"{reason}; call the driver's release service to go on"
            self._order = self._orders.stand
            for bus in self.buses:
                bus.hold(self._now_s)
            if self._phase in (_Phase.HALTING, _Phase.LYING_DOWN):
                self._phase = _Phase.IDLE

    def release(self) -> bool:
        """Whether there was a stop to end. An IteError if its cause is still there."""
        with self.lock:
            if not self._stop_reason:
                return False
            if obstacle := self._obstacle():
                raise IteError(obstacle)
            self._stop_reason = ""
            self.supply.forget()
            if self._active:
                self._arm_all()
            elif any(servo.armed for servo in self.servos):  # it was deactivated while stopped
                self._lie_down()
            return True

    def recover(self) -> list[Servo]:
        """Give the servos that shut down another chance, and return them."""
        with self.lock:
            return [servo for bus in self.buses for servo in bus.recover()]

    def cycle(self, now_s: float, late_s: float = 0.0) -> None:
        """`now_s` gives the gait its phase. A cycle that starts late has less time for retries."""
        deadline_s = time.monotonic() + CONTROL_PERIOD_S - REPORTING_S - late_s
        with self.lock:
            self._set_clock(now_s)
            wanted_rad = self._wanted_angles()
            others = [
                self._other_ports.submit(bus.cycle, now_s, wanted_rad, deadline_s)
                for bus in self.buses[1:]
            ]
            self.buses[0].cycle(now_s, wanted_rad, deadline_s)
            for other in others:
                other.result()
            self.supply.watch(now_s)
            if not self._stop_reason:
                self._supervise()
            elif self.supply.battery is Battery.FLAT:
                self._sink()

    def _set_clock(self, now_s: float) -> None:
        gap_s, self._now_s = now_s - self._now_s, now_s
        if gap_s < 0:  # a simulator was restarted
            self._orders.forget()
            self.supply.forget()
            for servo in self.servos:
                servo.forget_times()
        # After a stall the watchdogs have tripped, and the gait is far from where the legs are.
        stalled = not 0 <= gap_s <= self.settings.watchdog_s
        if stalled and self._phase in (_Phase.RISING, _Phase.PLAYING):
            self._phase, self._order = _Phase.STARTING, self._orders.stand
            self._notice, self._notice_at_s = STALLED, now_s
            for servo in self.servos:
                servo.disarm()

    @contextlib.contextmanager
    def _noting_refusal(self, kind: str) -> Iterator[None]:
        try:
            yield
        except IteError as error:
            self._notice, self._notice_at_s = f"refused a {kind}: {error}", self._now_s
            raise

    def _wanted_angles(self) -> dict[Servo, float] | None:
        if self._stop_reason or self._phase in (_Phase.IDLE, _Phase.STARTING, _Phase.ARMING):
            return None
        if self._phase is _Phase.PLAYING:
            self._play(self._orders.wanted(self._now_s, self._order), CONTROL_PERIOD_S)
        return dict(zip(self.servos, self._player.angles(self._now_s).tolist(), strict=True))

    def _play(self, order: Order, since_s: float = 0.0) -> None:
        if order is self._order:
            return
        player, start_s = self._player, self._now_s - since_s
        steering = player.moving and order.gait == self._order.gait
        self._order = order
        if player.play(order.stride_rad, start_s, order.blend_s, order.fastest_rad_s) and not (
            steering and player.moving
        ):
            self._changed_by_s = start_s + player.blend_s

    def _supervise(self) -> None:
        if lost := [bus.path for bus in self.buses if bus.lost]:
            self.emergency_stop(f"{lost[0]} was disconnected")
        elif self._phase is _Phase.STARTING:
            self._try_to_start()
        elif self._phase is _Phase.ARMING:
            self._go_on_arming()
        elif self._phase is _Phase.IDLE:
            return
        elif (armed := sum(servo.armed for servo in self.servos)) < self.settings.min_servos:
            self.emergency_stop(f"only {armed} servos were left working; check power and cables")
        elif self.supply.too_high:
            self.emergency_stop(self.supply.problem())
        else:
            if self.supply.battery is Battery.FLAT:
                self._wind_down()
            self._advance()

    def _advance(self) -> None:
        if self._phase in (_Phase.RISING, _Phase.PLAYING):
            self._arm_those_just_read(ramp=True)
        if self._player.blending:
            return
        if self._phase is _Phase.RISING:
            self._phase = _Phase.PLAYING
        elif self._phase is _Phase.HALTING:
            self._lie_down()
        elif self._phase is _Phase.LYING_DOWN:
            self._relax()
            self._phase = _Phase.IDLE
            if self.supply.battery is Battery.FLAT and self._active:
                self.emergency_stop(self.supply.warning)

    def _obstacle(self) -> str:
        """Why the servos cannot have torque now; empty if they can."""
        for bus in self.buses:
            if bus.lost:
                return bus.lost
        ready = sum(servo.is_ready(self._now_s) for servo in self.servos)
        if ready < self.settings.min_servos:
            return (
                f"only {ready} of {len(self.servos)} servos are ready and min_servos is "
                f"{self.settings.min_servos}; switch on their power, or run `ite servos scan`"
            )
        return self.supply.problem()

    def _try_to_start(self) -> None:
        self._waiting_reason = self._obstacle()
        if self.supply.battery is Battery.FLAT:
            if self._waiting_reason and any(servo.torque_on for servo in self.servos):
                self._relax()  # left on by another program, and it would ruin the battery
            if not self._waiting_reason:
                self.supply.forget()
        if self._waiting_reason:
            return
        if not self._searched:
            # Servos that have just got power should all rise together. The search can be long, so
            # the start waits for the next cycle's readings.
            self._searched = True
            for bus in self.buses:
                bus.discover(self._now_s)
        elif astray := [servo for servo in self.servos if servo.out_of_range]:
            self.emergency_stop(f"{astray[0]} {astray[0].detail}")
        else:
            self._arm_all()

    def _arm_all(self) -> None:
        self._phase, self._waiting_reason, self._arming_since_s = _Phase.ARMING, "", self._now_s
        for servo in self.servos:
            servo.armed = False
        for bus in self.buses:
            bus.strength_share = 1.0
        self._arm_those_just_read(ramp=False)

    def _go_on_arming(self) -> None:
        """Servos that take turns to be read get their torque in turn too, and then all rise."""
        waiting = any(servo.is_ready(self._now_s) and not servo.armed for servo in self.servos)
        if waiting and 0 <= self._now_s - self._arming_since_s < LONGEST_ARMING_S:
            self._arm_those_just_read(ramp=False)
        else:
            self._phase = _Phase.RISING
            self._ramp_to(self._orders.stand.stride_rad)

    def _arm_those_just_read(self, ramp: bool) -> None:
        for bus in self.buses:
            if due := [each for each in bus.servos if not each.armed and each.can_arm(self._now_s)]:
                bus.arm(due, self._now_s, ramp=ramp)

    def _wind_down(self) -> None:
        if self._phase is _Phase.PLAYING and not self._order.outlasts_heartbeat:
            self._play(self._orders.stand)
            self._phase = _Phase.HALTING
        elif self._phase in (_Phase.ARMING, _Phase.RISING, _Phase.PLAYING):
            self._lie_down()

    def _lie_down(self) -> None:
        self._phase = _Phase.LYING_DOWN
        self._ramp_to(rest_pose(self.robot, self.settings))

    def _sink(self) -> None:
        """A stopped robot may make no move, so its strength fades and it sinks under its weight."""
        for bus in self.buses:
            bus.strength_share = max(bus.strength_share - CONTROL_PERIOD_S / SINKING_S, 0.0)
        if not self.buses[0].strength_share and any(servo.torque_on for servo in self.servos):
            self._relax()

    def _relax(self) -> None:
        for bus in self.buses:
            bus.relax()

    def _ramp_to(self, pose_rad: np.ndarray) -> None:
        goals_rad = np.array([servo.goal_rad if servo.armed else 0.0 for servo in self.servos])
        self._order = self._orders.stand
        self._player.start_at(goals_rad)
        self._player.play(pose_rad, self._now_s, 0.0, self.settings.ramp_speed_rad_s)


def _by_port(servos: list[Servo], settings: DriverSettings) -> list[list[Servo]]:
    if len(settings.ports) == 1:
        return [servos]
    for servo in servos:
        if servo.place.joint.bus >= len(settings.ports):
            raise IteError(
                f"{servo} is on bus {servo.place.joint.bus}, which has no port; add it to ports"
            )
    return [
        [each for each in servos if each.place.joint.bus == bus]
        for bus in range(len(settings.ports))
    ]
