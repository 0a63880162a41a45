"""The servo models that we drive: a row for each. Their mechanics are in the core."""

from dataclasses import dataclass, field
from functools import cached_property

from ite_core.robot.servo_models import SERVO_MODELS, ServoSpec
from ite_hexapod_driver.tables import AX, MX, PROTOCOL_2, Register, Table


@dataclass(frozen=True, eq=False)
class Model:
    name: str
    table: Table
    p_gain: int = 0  # the factory's, on protocol 2.0
    d_gain: int = 0
    amps_per_unit: float = 0.0  # 0 if its readings hold no current
    factory: dict[str, int] = field(default_factory=dict)  # where it differs from the table's
    more_eeprom: dict[str, Register] = field(default_factory=dict)
    torque_mode: bool = False  # whether it has protocol 1.0's Torque Control Mode
    oldest_firmware: int = 0

    @property
    def protocol(self) -> int:
        return self.table.protocol

    @property
    def spec(self) -> ServoSpec:
        return SERVO_MODELS[self.name]

    @cached_property
    def eeprom(self) -> dict[str, Register]:
        return {
            name: register._replace(factory=self.factory.get(name, register.factory))
            for name, register in (self.table.eeprom | self.more_eeprom).items()
        }


_XL = {"temperature_limit": 72, "min_voltage": 60, "max_voltage": 140}
_XC = {"min_voltage": 60}
_24_VOLTS = {"min_voltage": 110, "max_voltage": 300}

MODELS = {
    12: Model("AX-12A", AX),
    18: Model("AX-18A", AX, factory={"temperature_limit": 75, "max_torque": 983}),
    29: Model("MX-28", MX, oldest_firmware=27),  # before that it counted 1,024 ticks a turn
    310: Model("MX-64", MX, torque_mode=True),
    320: Model("MX-106", MX, torque_mode=True, more_eeprom={"drive_mode": Register(10, 1)}),
    30: Model("MX-28(2.0)", PROTOCOL_2, 850),
    311: Model("MX-64(2.0)", PROTOCOL_2, 850, amps_per_unit=0.00336),
    321: Model("MX-106(2.0)", PROTOCOL_2, 850, amps_per_unit=0.00336),
    1060: Model("XL430-W250", PROTOCOL_2, 640, 4000, factory=_XL),
    1090: Model("2XL430-W250", PROTOCOL_2, 640, 2000, factory=_XL),
    1070: Model("XC430-W150", PROTOCOL_2, 460, factory=_XC),
    1080: Model("XC430-W240", PROTOCOL_2, 700, factory=_XC),
    1030: Model("XM430-W210", PROTOCOL_2, 800, amps_per_unit=0.00269),
    1020: Model("XM430-W350", PROTOCOL_2, 800, amps_per_unit=0.00269),
    1010: Model("XH430-W210", PROTOCOL_2, 900, amps_per_unit=0.00269),
    1000: Model("XH430-W350", PROTOCOL_2, 900, amps_per_unit=0.00269),
    1050: Model("XH430-V210", PROTOCOL_2, 800, amps_per_unit=0.00134, factory=_24_VOLTS),
    1040: Model("XH430-V350", PROTOCOL_2, 800, amps_per_unit=0.00134, factory=_24_VOLTS),
    1130: Model("XM540-W150", PROTOCOL_2, 800, amps_per_unit=0.00269),
    1120: Model("XM540-W270", PROTOCOL_2, 800, amps_per_unit=0.00269),
}


def find_model(number: int, protocol: int) -> Model | None:
    model = MODELS.get(number)
    return model if model and model.protocol == protocol else None


def unknown_model_advice(number: int, protocol: int) -> str:
    if number in MODELS:
        return (
            f"is an {MODELS[number].name} on protocol {protocol}.0; set it to protocol "
            f"{MODELS[number].protocol}.0 with the DYNAMIXEL Wizard"
        )
    names = ", ".join(dict.fromkeys(model.name.split("(")[0] for model in MODELS.values()))
    return f"has the unknown model number {number}; replace it with one of {names}"
