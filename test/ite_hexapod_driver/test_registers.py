"""The driver's and the virtual servos' tables, against the maker's and against each other."""

import csv
from importlib.util import find_spec
from pathlib import Path

import pytest

from ite_core.robot.servo_models import SERVO_MODELS
from ite_hexapod_driver.models import MODELS
from ite_sim_bridge.virtual_bus.tables import KINDS

# The driver's names, where the virtual servos have another.
NAMES = {
    "firmware": "firmware_version",
    "baud": "baud_rate",
    "return_delay": "return_delay_time",
    "min_voltage": "min_voltage_limit",
    "max_voltage": "max_voltage_limit",
}
LIMITS = {
    1: {"min_position": "cw_angle_limit", "max_position": "ccw_angle_limit"},
    2: {"min_position": "min_position_limit", "max_position": "max_position_limit"},
}
SDK_NAMES = {"secondary_id": "secondary(shadow)_id", "present_voltage": "present_input_voltage"}


@pytest.mark.parametrize("number", MODELS)
def test_the_driver_and_the_virtual_servos_agree(number):
    model = MODELS[number]
    theirs = KINDS[model.name].registers
    assert (theirs["model_number"].default, KINDS[model.name].protocol) == (number, model.protocol)
    for name, ours in model.eeprom.items():
        register = theirs[(NAMES | LIMITS[model.protocol]).get(name, name)]
        assert register[:2] == ours.span, name
        if name not in ("firmware", "id", "baud", "return_delay"):
            assert register.default == ours.factory, name


def test_every_model_has_its_mechanics():
    assert {model.name for model in MODELS.values()} == set(SERVO_MODELS) == set(KINDS)


def test_the_tables_that_the_makers_sdk_ships():
    if not (spec := find_spec("dynamixel_easy_sdk")):
        pytest.skip("this version of the SDK ships no control tables")
    folder = Path(spec.origin).parent / "control_table"

    def rows(text):
        return list(csv.reader(text.strip().splitlines()[1:], delimiter="\t"))

    files = {int(row[0]): row[1] for row in rows((folder / "dynamixel.model").read_text()) if row}
    for kind in (kind for kind in KINDS.values() if kind.protocol == 2):
        file = files[kind.registers["model_number"].default]
        assert file == kind.name.lower().replace("-", "_").removesuffix("(2.0)") + ".model"
        table = rows((folder / file).read_text().partition("[control table]")[2])
        places = {name.lower().replace(" ", "_"): (int(at), int(size)) for at, size, name in table}
        for name, register in kind.registers.items():
            if name != "startup_configuration":  # newer than these files
                assert register[:2] == places[SDK_NAMES.get(name, name)], (kind.name, name)
