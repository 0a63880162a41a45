"""The mechanics of each Dynamixel model, by the maker's name.

Torque, current, speed, mass and voltages are the ROBOTIS e-Manual's. Stiffness and armature are
estimates, since the maker gives neither.
"""

import math
from dataclasses import dataclass

from ite_core.errors import unknown_choice

# Armature over damping. Bench fits of the MX-64 and MX-106 (Rhoban's `bam`) give 13 and 15 ms, and
# the MX-28 that reproduces the paper's robot has 18 ms.
_MOTOR_TIME_CONSTANT_S = 0.018


@dataclass(frozen=True)
class ServoSpec:
    name: str
    stall_torque_nm: float  # this and the next two at `voltage_v`
    stall_current_a: float
    no_load_speed_rpm: float
    duty_per_rad: float  # the share of full drive per radian of error, at the factory's gain
    mass_kg: float  # per joint
    voltage_range_v: tuple[float, float] = (10.0, 14.8)
    voltage_v: float = 12.0
    range_rad: float = math.tau  # from end to end, half on each side of the centre

    @property
    def no_load_speed_rad_s(self) -> float:
        return self.no_load_speed_rpm * math.tau / 60

    @property
    def stiffness_nm_per_rad(self) -> float:
        return self.stall_torque_nm * self.duty_per_rad

    @property
    def damping_nm_s_per_rad(self) -> float:
        return self.stall_torque_nm / self.no_load_speed_rad_s

    @property
    def armature_kg_m2(self) -> float:
        return self.damping_nm_s_per_rad * _MOTOR_TIME_CONSTANT_S


def _duty(p_gain: int) -> float:
    """On protocol 2.0, PWM = P gain / 128 * error in ticks, and 885 is full drive."""
    return p_gain / 128 * (4096 / math.tau) / 885


_AX_RANGE_RAD = math.radians(300)
_AX_DUTY = 1024 / _AX_RANGE_RAD / 32  # full drive at the compliance slope, 32 ticks
_MX_DUTY = 5.06  # measured on an MX-64 for `bam`
_MX_28_DUTY = 6.8  # with it the tripod walks as fast as the paper's robot did

SERVO_MODELS = {
    spec.name: spec
    for spec in (
        ServoSpec("AX-12A", 1.5, 1.5, 59, _AX_DUTY, 0.0546, (9.0, 12.0), range_rad=_AX_RANGE_RAD),
        ServoSpec("AX-18A", 1.8, 2.2, 97, _AX_DUTY, 0.0559, (9.0, 12.0), range_rad=_AX_RANGE_RAD),
        ServoSpec("MX-28", 2.5, 1.4, 55, _MX_28_DUTY, 0.072),
        ServoSpec("MX-28(2.0)", 2.5, 1.4, 55, _MX_28_DUTY, 0.072),
        ServoSpec("MX-64", 6.0, 4.1, 63, _MX_DUTY, 0.126),
        ServoSpec("MX-64(2.0)", 6.0, 4.1, 63, _MX_DUTY, 0.126),
        ServoSpec("MX-106", 8.4, 5.2, 45, _MX_DUTY, 0.165),
        ServoSpec("MX-106(2.0)", 8.4, 5.2, 45, _MX_DUTY, 0.165),
        ServoSpec("XL430-W250", 1.5, 1.4, 61, _duty(640), 0.0572, (6.5, 12.0)),
        ServoSpec("2XL430-W250", 1.5, 1.4, 61, _duty(640), 0.0982 / 2, (6.5, 12.0)),
        ServoSpec("XC430-W150", 1.6, 1.4, 106, _duty(460), 0.065, (6.5, 14.8)),
        ServoSpec("XC430-W240", 1.9, 1.4, 70, _duty(700), 0.065, (6.5, 14.8)),
        ServoSpec("XM430-W210", 3.0, 2.3, 77, _duty(800), 0.082),
        ServoSpec("XM430-W350", 4.1, 2.3, 46, _duty(800), 0.082),
        ServoSpec("XH430-W210", 2.5, 1.3, 50, _duty(900), 0.082),
        ServoSpec("XH430-W350", 3.4, 1.3, 30, _duty(900), 0.082),
        ServoSpec("XH430-V210", 2.6, 0.7, 52, _duty(800), 0.082, (24.0, 24.0), 24.0),
        ServoSpec("XH430-V350", 3.3, 0.7, 31, _duty(800), 0.082, (24.0, 24.0), 24.0),
        ServoSpec("XM540-W150", 7.3, 4.4, 53, _duty(800), 0.165),
        ServoSpec("XM540-W270", 10.6, 4.4, 30, _duty(800), 0.165),
    )
}


def servo_model(name: str) -> ServoSpec:
    """The model of this name. Case and punctuation do not matter, nor do the letters for the
    connector (MX-28AT, XM430-W350-R), and XL430 is enough where only one model begins so."""
    wanted = _plain(name)
    specs = {_plain(spec.name): spec for spec in SERVO_MODELS.values()}
    for key in (wanted, wanted.rstrip("atr")):
        if key in specs:
            return specs[key]
    begun = [spec for key, spec in specs.items() if key.startswith(wanted)]
    if len(begun) == 1 and len(wanted) >= len("ax12"):
        return begun[0]
    raise unknown_choice("servo model", name, SERVO_MODELS)


def _plain(name: str) -> str:
    return "".join(filter(str.isalnum, name.lower()))
