"""One virtual servo: its control table, and what reading and writing it do."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import lru_cache

from ite_sim_bridge.virtual_bus.tables import Register, ServoKind, baud_of

TICKS_PER_TURN = 4096
TICKS_PER_RAD = TICKS_PER_TURN / math.tau
CENTRE = 2048
RPM_PER_RAD_S = 60 / math.tau
# These three have the same bit in the status byte of 1.0 and the hardware error status of 2.0.
VOLTAGE, OVERHEAT, OVERLOAD = 0x01, 0x04, 0x20


@dataclass
class Faults:
    """What is wrong with a servo's link. Change them at any time."""

    silent: bool = False  # neither hears nor answers, as with a broken data wire
    mute: bool = False  # obeys writes, but no reply arrives
    late_s: float = 0.0
    lost: float = 0.0  # the chance that a reply is never sent
    corrupt: float = 0.0  # the chance that the computer reads one of a reply's bits wrong
    partial: float = 0.0  # the chance that a reply breaks off


@lru_cache(maxsize=1024)
def _registers_in(
    kind: ServoKind, firmware: int, address: int, size: int
) -> list[tuple[str, Register]]:
    return [
        (name, register)
        for name, register in kind.registers.items()
        if register.address < address + size
        and address < register.address + register.size
        and firmware >= register.since_firmware
    ]


@lru_cache(maxsize=1024)
def _spans_reserved(kind: ServoKind, firmware: int, address: int, size: int) -> bool:
    registers = [register for _, register in _registers_in(kind, firmware, address, size)]
    named = {register.address + n for register in registers for n in range(register.size)}
    return not named.issuperset(range(address, address + size))


class VirtualServo(ABC):
    """`servo["goal_position"]` reads or sets a register directly, without the bus's rules."""

    # The error byte for each way to refuse an instruction.
    BAD_INSTRUCTION: int
    BAD_CHECKSUM: int
    BAD_RANGE: int
    BAD_LENGTH: int
    BAD_ACCESS: int
    BEYOND_LIMIT: int
    LIMITS: tuple[str, str]

    def __init__(self, kind: ServoKind) -> None:
        self.kind = kind
        self.faults = Faults()
        self.angle_rad = 0.0  # of the horn, from its centre
        self.velocity_rad_s = 0.0
        self.current = 0.0  # signed, as a share of the stall current
        self.voltage_v = kind.spec.voltage_v
        self.temperature_c = 35.0
        self.powered = True
        self.eeprom_writes = 0
        self.reserved_reads = 0  # they work here, but the manual does not promise it
        self.memory = bytearray(kind.size)
        self.now_s = self._heard_s = self._boots_until_s = 0.0
        self._places = {name: register[:2] for name, register in kind.registers.items()}
        self.factory_reset()

    def __getitem__(self, name: str) -> int:
        address, size = self._places[name]
        if size == 1:
            return self.memory[address]
        return int.from_bytes(self.memory[address : address + size], "little", signed=size == 4)

    def __setitem__(self, name: str, value: int) -> None:
        address, size = self._places[name]
        self.memory[address : address + size] = value.to_bytes(size, "little", signed=value < 0)

    @property
    def servo_id(self) -> int:
        return self["id"]

    @property
    def secondary_id(self) -> int | None:
        active = "secondary_id" in self._places and self["secondary_id"] < 253
        return self["secondary_id"] if active and self["secondary_id"] != self["id"] else None

    @property
    def awake(self) -> bool:
        return self.powered and self.now_s >= self._boots_until_s

    @property
    def return_delay_s(self) -> float:
        return self["return_delay_time"] * 2e-6

    def hears(self, protocol: int, baud: int) -> bool:
        """Whether it understands an instruction; a UART bears a 3 % error in the rate."""
        if protocol != self.kind.protocol or self.faults.silent or not self.awake:
            return False
        if abs(baud_of(protocol, self["baud_rate"]) - baud) > 0.03 * baud:
            return False
        self._heard_s = self.now_s
        return True

    def factory_reset(self) -> None:
        for name, register in self.kind.registers.items():
            self[name] = register.default
        self.restart()

    def restart(self, boot_s: float = 0.0) -> None:
        """What a power cycle, a brown-out or a reboot does: all RAM is lost, and no error shows."""
        for name, register in self.kind.registers.items():
            if register.address >= self.kind.ram_start:
                self[name] = register.default
        self.registered: tuple[int, bytes] | None = None
        self._boots_until_s = self.now_s + boot_s
        self._start_up()
        self["goal_position"] = self._position()

    def power(self, on: bool) -> None:
        if on and not self.powered:
            self.restart()
        self.powered = on

    def overload(self) -> None:
        self._alarm(OVERLOAD)

    def advance(self, now_s: float) -> None:
        self.now_s = now_s
        if self.temperature_c > self["temperature_limit"]:
            self._alarm(OVERHEAT)

    def read(self, address: int, size: int) -> tuple[int, bytes]:
        """The error byte and the data."""
        if address + size > self.kind.size:
            return self.error_byte(self.BAD_ACCESS), b""
        self.reserved_reads += _spans_reserved(self.kind, self["firmware_version"], address, size)
        self._sense()
        return self.error_byte(), bytes(self.memory[address : address + size])

    def write(self, address: int, data: bytes) -> int:
        """Store all of `data` or none of it, and return the error byte."""
        values = {}
        for name, register in _registers_in(
            self.kind, self["firmware_version"], address, len(data)
        ):
            start = register.address - address
            if register.allowed is None or self._locked(register):
                return self.error_byte(self.BAD_ACCESS)
            if start < 0 or start + register.size > len(data):
                return self.error_byte(self.BAD_LENGTH)
            field = data[start : start + register.size]
            values[name] = int.from_bytes(field, "little", signed=register.allowed[0] < 0)
            if refusal := self._refusal(name, values[name], register.allowed):
                return self.error_byte(refusal)
        if not values:
            return self.error_byte(self.BAD_ACCESS)
        self.memory[address : address + len(data)] = data
        self.eeprom_writes += address < self.kind.ram_start
        self._written(values)
        return self.error_byte()

    def _refusal(self, name: str, value: int, allowed: tuple[int, int]) -> int:
        if not allowed[0] <= value <= allowed[1]:
            return self.BAD_RANGE
        if name == "goal_position" and not self[self.LIMITS[0]] <= value <= self[self.LIMITS[1]]:
            return self.BEYOND_LIMIT
        return 0

    def _voltage_is_wrong(self) -> bool:
        return not self["min_voltage_limit"] <= 10 * self.voltage_v <= self["max_voltage_limit"]

    def _duty(self) -> float:
        """The share of the supply that gives this current against the motor's back EMF."""
        if not self.torque_scale:
            return 0.0
        back_emf = self.velocity_rad_s / self.kind.spec.no_load_speed_rad_s
        duty = (self.current + back_emf) * self.kind.spec.voltage_v / max(self.voltage_v, 0.1)
        return min(max(duty, -1.0), 1.0)

    def _supply_share(self) -> float:
        return min(self.voltage_v / self.kind.spec.voltage_v, 1.0)

    def _direction(self) -> int:
        return -1 if "drive_mode" in self._places and self["drive_mode"] & 1 else 1

    @abstractmethod
    def _locked(self, register: Register) -> bool: ...

    @property
    @abstractmethod
    def goal_rad(self) -> float: ...

    @property
    @abstractmethod
    def torque_scale(self) -> float:
        """The share of its strength with which it pulls towards the goal."""

    @abstractmethod
    def error_byte(self, refusal: int = 0) -> int: ...

    @abstractmethod
    def _position(self) -> int: ...

    @abstractmethod
    def _start_up(self) -> None: ...

    @abstractmethod
    def _alarm(self, bit: int) -> None: ...

    @abstractmethod
    def _sense(self) -> None:
        """Bring the present values in the table up to date."""

    @abstractmethod
    def _written(self, values: dict[str, int]) -> None: ...
