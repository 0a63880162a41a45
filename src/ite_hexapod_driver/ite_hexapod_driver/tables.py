"""The Dynamixel control tables that we drive, after the ROBOTIS e-Manual: AX, MX and protocol 2.0.

No span covers a reserved address, since the manual does not promise that those can be read.
"""

import math
import struct
from abc import ABC, abstractmethod
from typing import NamedTuple

TICKS_PER_TURN = 4096
RAD_S_PER_RPM = math.tau / 60
RETURN_DELAY_UNIT_S = 2e-6
WATCHDOG_UNIT_S = 0.02
VOLTAGE_ERROR, OVERHEAT_ERROR, OVERLOAD_ERROR = 0x01, 0x04, 0x20
ENCODER_ERROR, SHOCK_ERROR = 0x08, 0x10  # protocol 2.0 only
REVERSE_MODE, FOLLOWER_MODE = 0x01, 0x02  # in Drive Mode
STARTUP_TORQUE = 0x01  # in Startup Configuration
WATCHDOG_FIRMWARE = 38


class Span(NamedTuple):
    address: int
    size: int


Write = tuple[int, bytes]  # address, data

# The model number, the firmware and more. No other reply has the length of this one.
MODEL_SPAN = Span(0, 10)


class Register(NamedTuple):
    address: int
    size: int
    factory: int = 0
    signed: bool = False
    since_firmware: int = 0

    @property
    def span(self) -> Span:
        return Span(self.address, self.size)

    def write(self, value: int) -> Write:
        return self.address, value.to_bytes(self.size, "little", signed=self.signed)


class Reading(NamedTuple):
    ticks: int
    velocity_rad_s: float
    drive: float  # the signed share of the supply that the motor gets
    voltage_v: float
    temperature_c: int
    alert: bool
    current: int = 0  # protocol 2.0, in the units of a model that senses it
    errors: int = 0  # this and the next on protocol 1.0
    torque_limit: int = 0


class Status(NamedTuple):
    torque_on: bool
    ours: bool  # whether its RAM has the mark that we leave with the torque; a restart wipes it
    errors: int
    shut_down: bool
    watchdog_tripped: bool = False


class Table(ABC):
    """The spans of a reading all differ in length. After a timeout the next cycle uses the next
    one, so that a late reply cannot pass for a new reading."""

    protocol: int
    group_read = True
    ticks = TICKS_PER_TURN
    ticks_per_rad = TICKS_PER_TURN / math.tau
    full_drive: int
    eeprom: dict[str, Register]
    goal: Register
    torque: Span  # Torque Enable, and the LED, which we light with it
    drive_limit: Register  # in RAM
    spans: tuple[Span, ...]
    baud_codes: dict[int, int]

    @abstractmethod
    def reading(self, span: Span, error: int, data: bytes) -> Reading | None:
        """None if the values are impossible."""

    def switch(self, on: bool) -> Write:
        return self.torque.address, bytes((on, on))


def _protocol_1_eeprom(last_tick: int, limit_c: int, high_decivolts: int) -> dict[str, Register]:
    return {
        "firmware": Register(2, 1),
        "id": Register(3, 1),
        "baud": Register(4, 1),
        "return_delay": Register(5, 1),
        "min_position": Register(6, 2),
        "max_position": Register(8, 2, last_tick),
        "temperature_limit": Register(11, 1, limit_c),
        "min_voltage": Register(12, 1, 60),
        "max_voltage": Register(13, 1, high_decivolts),
        "max_torque": Register(14, 2, 1023),
        "status_return_level": Register(16, 1, 2),
        "alarm_led": Register(17, 1, 36),
        "shutdown": Register(18, 1, 36),
    }


def _protocol_1_bauds(*bauds: int) -> dict[int, int]:
    slow = (9600, 19200, 57600, 115200, 200000, 250000, 400000, 500000, 1000000)
    return {baud: round(2_000_000 / baud) - 1 for baud in slow + bauds}


class _Protocol1Table(Table):
    protocol, full_drive = 1, 1023
    goal, torque, drive_limit = Register(30, 2), Span(24, 2), Register(34, 2)
    spans = (Span(34, 11), Span(32, 12), Span(32, 13), Span(30, 14))
    rpm_per_unit: float
    _STATE = struct.Struct("<4H2B")

    def reading(self, span: Span, error: int, data: bytes) -> Reading | None:
        limit, ticks, speed, load, decivolts, temperature_c = self._STATE.unpack_from(
            data, self.drive_limit.address - span.address
        )
        # The checksum has only 8 bits, so the values are checked too.
        if limit > self.full_drive or ticks >= self.ticks or (speed | load) > 2047:
            return None
        errors = error & (VOLTAGE_ERROR | OVERHEAT_ERROR | OVERLOAD_ERROR)
        return Reading(
            ticks,
            _signed(speed) * self.rpm_per_unit * RAD_S_PER_RPM,
            _signed(load) / self.full_drive,  # Present Load is the output, and no measurement
            decivolts / 10,
            temperature_c,
            alert=errors != 0,
            errors=errors,
            torque_limit=limit,
        )


def _signed(value: int) -> int:
    return 1024 - value if value & 1024 else value  # bit 10 is the sign


class AxTable(_Protocol1Table):
    group_read, rpm_per_unit = False, 0.111
    ticks, ticks_per_rad = 1024, 1024 / math.radians(300)
    eeprom = _protocol_1_eeprom(1023, 70, 140)
    baud_codes = _protocol_1_bauds()


class MxTable(_Protocol1Table):
    rpm_per_unit = 0.114
    eeprom = _protocol_1_eeprom(4095, 80, 160) | {
        "multi_turn_offset": Register(20, 2, signed=True),
        "resolution_divider": Register(22, 1, 1),
    }
    baud_codes = _protocol_1_bauds(2000000) | {2250000: 250, 2500000: 251, 3000000: 252}


class Protocol2Table(Table):
    protocol, full_drive = 2, 885
    goal, torque, drive_limit = Register(116, 4, signed=True), Span(64, 2), Register(100, 2)
    # Reserved addresses cut these off from the measurements, so they need reads of their own.
    errors = Span(68, 3)  # its last byte is Hardware Error Status
    watchdog = Register(98, 1, since_firmware=WATCHDOG_FIRMWARE)
    spans = (Span(124, 23), Span(123, 24), Span(122, 25), Span(120, 27))
    _PRESENT, _STATE = 124, struct.Struct("<2h2i8xHB")

    def __init__(self) -> None:
        bauds = (9600, 57600, 115200, 1000000, 2000000, 3000000, 4000000, 4500000)
        self.baud_codes = {baud: code for code, baud in enumerate(bauds)}
        self.eeprom = {
            "firmware": Register(6, 1),
            "id": Register(7, 1),
            "baud": Register(8, 1),
            "return_delay": Register(9, 1),
            "drive_mode": Register(10, 1, since_firmware=38),
            "operating_mode": Register(11, 1, 3),
            "secondary_id": Register(12, 1, 255),
            "homing_offset": Register(20, 4, signed=True),
            "temperature_limit": Register(31, 1, 80),
            "max_voltage": Register(32, 2, 160),
            "min_voltage": Register(34, 2, 95),
            "pwm_limit": Register(36, 2, 885),
            "max_position": Register(48, 4, 4095),
            "min_position": Register(52, 4),
            "startup_configuration": Register(60, 1, since_firmware=45),
            "shutdown": Register(63, 1, 52),
        }

    def reading(self, span: Span, error: int, data: bytes) -> Reading | None:
        if error & 0x7F:  # bit 7 alone is the alert, which leaves the data valid
            return None
        pwm, current, speed, ticks, decivolts, temperature_c = self._STATE.unpack_from(
            data, self._PRESENT - span.address
        )
        return Reading(
            ticks,
            speed * 0.229 * RAD_S_PER_RPM,
            pwm / self.full_drive,
            decivolts / 10,
            temperature_c,
            alert=error != 0,
            current=current,
        )


AX, MX, PROTOCOL_2 = AxTable(), MxTable(), Protocol2Table()
BAUDS = {1: tuple(MX.baud_codes), 2: tuple(PROTOCOL_2.baud_codes)}  # by protocol
