"""The control tables of the virtual servos, after the ROBOTIS e-Manual."""

from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

from ite_core.robot.servo_models import SERVO_MODELS, ServoSpec


class Register(NamedTuple):
    address: int
    size: int
    default: int = 0
    allowed: tuple[int, int] | None = None  # the values that may be written; None is read-only
    since_firmware: int = 0


@dataclass(frozen=True, eq=False)
class ServoKind:
    name: str
    protocol: int
    registers: dict[str, Register]
    ram_start: int
    size: int
    milliamps: float = 0.0  # the unit of Present Current, if it has that on protocol 2.0

    @property
    def spec(self) -> ServoSpec:
        return SERVO_MODELS[self.name]

    @property
    def is_ax(self) -> bool:
        return self.name.startswith("AX")

    @property
    def fast_reads(self) -> bool:
        return not self.name.startswith(("AX", "MX"))


_BOOL, _BYTE, _TEN_BITS, _TURN, _GAIN = (0, 1), (0, 254), (0, 1023), (0, 4095), (0, 16383)


def _protocol_1(number: int, positions: tuple[int, int]) -> dict[str, Register]:
    return {
        "model_number": Register(0, 2, number),
        "id": Register(3, 1, 1, (0, 253)),
        "return_delay_time": Register(5, 1, 250, _BYTE),
        "cw_angle_limit": Register(6, 2, 0, positions),
        "ccw_angle_limit": Register(8, 2, positions[1], positions),
        "min_voltage_limit": Register(12, 1, 60, (50, 160)),
        "status_return_level": Register(16, 1, 2, (0, 2)),
        "alarm_led": Register(17, 1, 36, (0, 127)),
        "shutdown": Register(18, 1, 36, (0, 127)),
        "torque_enable": Register(24, 1, 0, _BOOL),
        "led": Register(25, 1, 0, _BOOL),
        "goal_position": Register(30, 2, 0, positions),
        "moving_speed": Register(32, 2, 0, (0, 2047)),
        "torque_limit": Register(34, 2, 1023, _TEN_BITS),
        "present_position": Register(36, 2),
        "present_velocity": Register(38, 2),
        "present_load": Register(40, 2),
        "present_voltage": Register(42, 1),
        "present_temperature": Register(43, 1),
        "registered_instruction": Register(44, 1),
        "moving": Register(46, 1),
        "lock": Register(47, 1, 0, _BOOL),
    }


def _ax(name: str, number: int, limit_c: int, max_torque: int) -> ServoKind:
    registers = _protocol_1(number, _TEN_BITS) | {
        "firmware_version": Register(2, 1, 24),
        "baud_rate": Register(4, 1, 1, _BYTE),
        "temperature_limit": Register(11, 1, limit_c, (0, 99)),
        "max_voltage_limit": Register(13, 1, 140, (50, 160)),
        "max_torque": Register(14, 2, max_torque, _TEN_BITS),
        "cw_compliance_margin": Register(26, 1, 1, (0, 255)),
        "ccw_compliance_margin": Register(27, 1, 1, (0, 255)),
        "cw_compliance_slope": Register(28, 1, 32, _BYTE),
        "ccw_compliance_slope": Register(29, 1, 32, _BYTE),
        "punch": Register(48, 2, 32, (32, 1023)),
    }
    return ServoKind(name, 1, registers, 24, 50)


def _mx(name: str, number: int) -> ServoKind:
    registers = _protocol_1(number, _TURN) | {
        "firmware_version": Register(2, 1, 41),
        "baud_rate": Register(4, 1, 34, (0, 252)),
        "temperature_limit": Register(11, 1, 80, (0, 100)),
        "max_voltage_limit": Register(13, 1, 160, (50, 160)),
        "max_torque": Register(14, 2, 1023, _TEN_BITS),
        "multi_turn_offset": Register(20, 2, 0, (-24576, 24576)),
        "resolution_divider": Register(22, 1, 1, (1, 4)),
        "d_gain": Register(26, 1, 0, _BYTE),
        "i_gain": Register(27, 1, 0, _BYTE),
        "p_gain": Register(28, 1, 32, _BYTE),
        "punch": Register(48, 2, 0, _TEN_BITS),
        "realtime_tick": Register(50, 2, since_firmware=40),
        "goal_acceleration": Register(73, 1, 0, _BYTE),
    }
    if name != "MX-28":
        registers["current"] = Register(68, 2, 2048)
        registers["torque_control_mode"] = Register(70, 1, 0, _BOOL)
        registers["goal_torque"] = Register(71, 2, 0, (0, 2047))
    if name == "MX-106":
        registers["drive_mode"] = Register(10, 1, 0, (0, 3))
    return ServoKind(name, 1, registers, 24, 74)


def _protocol_2(
    name: str,
    number: int,
    p_gain: int,
    milliamps: float = 0.0,
    *,
    d_gain: int = 0,
    limit_c: int = 80,
    decivolts: tuple[int, int] = (95, 160),
) -> ServoKind:
    registers = {
        "model_number": Register(0, 2, number),
        "model_information": Register(2, 4),
        "firmware_version": Register(6, 1, 45),
        "id": Register(7, 1, 1, (0, 252)),
        "baud_rate": Register(8, 1, 1, (0, 7)),
        "return_delay_time": Register(9, 1, 250, _BYTE),
        "drive_mode": Register(10, 1, 0, (0, 15), since_firmware=38),
        "operating_mode": Register(11, 1, 3, (0, 16)),
        "secondary_id": Register(12, 1, 255, (0, 255)),
        "protocol_type": Register(13, 1, 2),
        "homing_offset": Register(20, 4, 0, (-1044479, 1044479)),
        "moving_threshold": Register(24, 4, 10, _TEN_BITS),
        "temperature_limit": Register(31, 1, limit_c, (0, 100)),
        "max_voltage_limit": Register(32, 2, decivolts[1], decivolts),
        "min_voltage_limit": Register(34, 2, decivolts[0], decivolts),
        "pwm_limit": Register(36, 2, 885, (0, 885)),
        "max_position_limit": Register(48, 4, 4095, _TURN),
        "min_position_limit": Register(52, 4, 0, _TURN),
        "startup_configuration": Register(60, 1, 0, (0, 3), since_firmware=45),
        "shutdown": Register(63, 1, 52, (0, 63)),
        "torque_enable": Register(64, 1, 0, _BOOL),
        "led": Register(65, 1, 0, _BOOL),
        "status_return_level": Register(68, 1, 2, (0, 2)),
        "registered_instruction": Register(69, 1),
        "hardware_error_status": Register(70, 1),
        "position_d_gain": Register(80, 2, d_gain, _GAIN),
        "position_i_gain": Register(82, 2, 0, _GAIN),
        "position_p_gain": Register(84, 2, p_gain, _GAIN),
        "feedforward_2nd_gain": Register(88, 2, 0, _GAIN),
        "feedforward_1st_gain": Register(90, 2, 0, _GAIN),
        "bus_watchdog": Register(98, 1, 0, (0, 127), since_firmware=38),
        "goal_pwm": Register(100, 2, 885, (-885, 885)),
        "goal_velocity": Register(104, 4, 0, (-1023, 1023)),
        "profile_acceleration": Register(108, 4, 0, (0, 32767)),
        "profile_velocity": Register(112, 4, 0, (0, 32767)),
        "goal_position": Register(116, 4, 0, (-1048575, 1048575)),
        "realtime_tick": Register(120, 2),
        "moving": Register(122, 1),
        "moving_status": Register(123, 1),
        "present_pwm": Register(124, 2),
        "present_current" if milliamps else "present_load": Register(126, 2),
        "present_velocity": Register(128, 4),
        "present_position": Register(132, 4),
        "velocity_trajectory": Register(136, 4),
        "position_trajectory": Register(140, 4),
        "present_voltage": Register(144, 2),
        "present_temperature": Register(146, 1),
    }
    if milliamps:
        registers["goal_current"] = Register(102, 2, 0, (-2047, 2047))
    return ServoKind(name, 2, registers, 64, 662, milliamps)


KINDS = {
    kind.name: kind
    for kind in (
        _ax("AX-12A", 12, 70, 1023),
        _ax("AX-18A", 18, 75, 983),
        _mx("MX-28", 29),
        _mx("MX-64", 310),
        _mx("MX-106", 320),
        _protocol_2("MX-28(2.0)", 30, 850),
        _protocol_2("MX-64(2.0)", 311, 850, 3.36),
        _protocol_2("MX-106(2.0)", 321, 850, 3.36),
        _protocol_2("XH430-W350", 1000, 900, 2.69),
        _protocol_2("XH430-W210", 1010, 900, 2.69),
        _protocol_2("XM430-W350", 1020, 800, 2.69),
        _protocol_2("XM430-W210", 1030, 800, 2.69),
        _protocol_2("XH430-V350", 1040, 800, 1.34, decivolts=(110, 300)),
        _protocol_2("XH430-V210", 1050, 800, 1.34, decivolts=(110, 300)),
        _protocol_2("XL430-W250", 1060, 640, d_gain=4000, limit_c=72, decivolts=(60, 140)),
        _protocol_2("XC430-W150", 1070, 460, decivolts=(60, 160)),
        _protocol_2("XC430-W240", 1080, 700, decivolts=(60, 160)),
        _protocol_2("2XL430-W250", 1090, 640, d_gain=2000, limit_c=72, decivolts=(60, 140)),
        _protocol_2("XM540-W270", 1120, 800, 2.69),
        _protocol_2("XM540-W150", 1130, 800, 2.69),
    )
}

_PROTOCOL_2_BAUDS = (9600, 57600, 115200, 1000000, 2000000, 3000000, 4000000, 4500000)
_PROTOCOL_1_FAST_BAUDS = {250: 2250000, 251: 2500000, 252: 3000000}


@cache
def baud_of(protocol: int, code: int) -> float:
    if protocol == 2:
        return _PROTOCOL_2_BAUDS[code]
    return _PROTOCOL_1_FAST_BAUDS.get(code, 2_000_000 / (code + 1))


def baud_code(protocol: int, baud: int) -> int:
    """The code whose rate is nearest to `baud`."""
    codes = range(len(_PROTOCOL_2_BAUDS) if protocol == 2 else 253)
    return min(codes, key=lambda code: abs(baud_of(protocol, code) - baud))
