"""Where the firmware of protocols 1.0 and 2.0 differs: errors, shutdowns, signs, the watchdog."""

import math
import struct

from ite_sim_bridge.virtual_bus.servo import (
    CENTRE,
    OVERHEAT,
    OVERLOAD,
    RPM_PER_RAD_S,
    TICKS_PER_RAD,
    TICKS_PER_TURN,
    VOLTAGE,
    VirtualServo,
)
from ite_sim_bridge.virtual_bus.tables import KINDS, Register, baud_code


class Protocol1Servo(VirtualServo):
    BAD_INSTRUCTION, BAD_CHECKSUM, BEYOND_LIMIT = 0x40, 0x10, 0x02
    BAD_RANGE = BAD_LENGTH = BAD_ACCESS = 0x08
    LIMITS = ("cw_angle_limit", "ccw_angle_limit")
    _PRESENT = struct.Struct("<3H2B")

    @property
    def goal_rad(self) -> float:
        ticks, span_rad = self._travel()
        turns_rad = self.angle_rad - math.remainder(self.angle_rad, math.tau)  # it counts none
        return turns_rad + self._direction() * (self["goal_position"] / ticks - 0.5) * span_rad

    @property
    def torque_scale(self) -> float:
        on = self.awake and self["torque_enable"]
        return self._supply_share() * self["torque_limit"] / 1023 if on else 0.0

    def error_byte(self, refusal: int = 0) -> int:
        hot = self.temperature_c > self["temperature_limit"]
        return refusal | self._overloaded | OVERHEAT * hot | VOLTAGE * self._voltage_is_wrong()

    def _travel(self) -> tuple[int, float]:
        """How many ticks it has, and over what angle."""
        if self.kind.is_ax:
            return 1024, math.radians(300)
        early = self.kind.name == "MX-28" and self["firmware_version"] < 27
        return (1024 if early else TICKS_PER_TURN), math.tau

    def _position(self) -> int:
        """In the gap of its potentiometer an AX reads the nearer end."""
        ticks, span_rad = self._travel()
        angle_rad = math.remainder(self._direction() * self.angle_rad, math.tau)
        position = round((0.5 + angle_rad / span_rad) * ticks)
        return min(max(position, 0), ticks - 1) if self.kind.is_ax else position % ticks

    def _locked(self, register: Register) -> bool:
        return register.address < self.kind.ram_start and bool(self["lock"])

    def _start_up(self) -> None:
        self._overloaded = 0
        self["torque_limit"] = self["max_torque"]

    def _alarm(self, bit: int) -> None:
        self._overloaded |= bit & OVERLOAD
        if bit & self["shutdown"]:
            self["torque_limit"] = 0

    def _sense(self) -> None:
        rpm, rpm_per_unit = self.velocity_rad_s * RPM_PER_RAD_S, 0.111 if self.kind.is_ax else 0.114
        self._PRESENT.pack_into(
            self.memory,
            self.kind.registers["present_position"].address,
            self._position(),
            _sign_and_magnitude(round(self._direction() * rpm / rpm_per_unit)),
            _sign_and_magnitude(round(self._direction() * self._duty() * 1023)),
            round(10 * self.voltage_v),
            round(self.temperature_c),
        )

    def _written(self, values: dict[str, int]) -> None:
        if "goal_position" in values:  # this firmware takes a goal as an order to move
            self["torque_enable"] = 1
        if values.get("torque_limit"):
            self._overloaded = 0


def _sign_and_magnitude(value: int) -> int:
    return min(abs(value), 1023) | (1024 if value < 0 else 0)


class Protocol2Servo(VirtualServo):
    BAD_INSTRUCTION, BAD_CHECKSUM, BAD_RANGE, BAD_LENGTH, BEYOND_LIMIT, BAD_ACCESS = range(2, 8)
    LIMITS = ("min_position_limit", "max_position_limit")
    ALERT, TRIPPED = 0x80, 0xFF
    _PRESENT = struct.Struct("<2h2i8xHB")

    @property
    def goal_rad(self) -> float:
        return self._direction() * (self["goal_position"] - self._origin()) / TICKS_PER_RAD

    @property
    def torque_scale(self) -> float:
        on = self.awake and self["torque_enable"]
        return self._supply_share() * min(self["goal_pwm"], self["pwm_limit"]) / 885 if on else 0.0

    def error_byte(self, refusal: int = 0) -> int:
        return refusal | (self.ALERT if self["hardware_error_status"] else 0)

    def advance(self, now_s: float) -> None:
        super().advance(now_s)
        if self._voltage_is_wrong():
            self._alarm(VOLTAGE)
        watchdog = self["bus_watchdog"]
        if 0 < watchdog < 128 and self["torque_enable"] and now_s - self._heard_s > watchdog * 0.02:
            self["bus_watchdog"] = self.TRIPPED
            self["goal_position"] = self._position()

    def _origin(self) -> int:
        offset = self["homing_offset"] if abs(self["homing_offset"]) <= 1024 else 0
        return CENTRE + offset - self._turns * TICKS_PER_TURN

    def _position(self) -> int:
        """Counts on past a full turn, until a restart or torque-on brings it back into one."""
        return self._origin() + round(self._direction() * self.angle_rad * TICKS_PER_RAD)

    def _start_up(self) -> None:
        self._forget_turns()
        self["goal_pwm"] = self["pwm_limit"]
        self["torque_enable"] = self["startup_configuration"] & 1

    def _forget_turns(self) -> None:
        self._turns = math.floor(self._direction() * self.angle_rad / math.tau + 0.5)

    def _alarm(self, bit: int) -> None:
        self["hardware_error_status"] |= bit
        if bit & self["shutdown"]:
            self["torque_enable"] = 0

    def _sense(self) -> None:
        kind = self.kind
        at_stall = 1000 * kind.spec.stall_current_a / kind.milliamps if kind.milliamps else 1000
        self._PRESENT.pack_into(
            self.memory,
            kind.registers["present_pwm"].address,
            round(self._direction() * self._duty() * 885),
            round(self._direction() * self.current * at_stall) if self.torque_scale else 0,
            self._direction() * round(self.velocity_rad_s * RPM_PER_RAD_S / 0.229),
            self._position(),
            round(10 * self.voltage_v),
            round(self.temperature_c),
        )

    def _locked(self, register: Register) -> bool:
        return register.address < self.kind.ram_start and bool(self["torque_enable"])

    def _refusal(self, name: str, value: int, allowed: tuple[int, int]) -> int:
        if name.startswith("goal_") and self["bus_watchdog"] == self.TRIPPED:
            return self.BAD_RANGE
        if name == "goal_pwm" and abs(value) > self["pwm_limit"]:
            return self.BEYOND_LIMIT
        return super()._refusal(name, value, allowed)

    def _written(self, values: dict[str, int]) -> None:
        by_goal = "goal_position" in values and self["drive_mode"] & 8  # Torque On by Goal Update
        if values.get("torque_enable") or (by_goal and not self["torque_enable"]):
            self["torque_enable"] = 1
            self._forget_turns()
            if self["hardware_error_status"] & self["shutdown"]:
                self["torque_enable"] = 0


def make_servo(model: str, servo_id: int, baud: int = 1_000_000) -> VirtualServo:
    kind = KINDS[model]
    servo = Protocol1Servo(kind) if kind.protocol == 1 else Protocol2Servo(kind)
    servo["id"], servo["baud_rate"] = servo_id, baud_code(kind.protocol, baud)
    return servo
