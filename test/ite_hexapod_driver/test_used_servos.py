"""Servos as they come second-hand, with other programs' settings in them."""

import dataclasses
import functools
import re
import shlex

import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

from ite_core.control.oscillator import TRIPOD, angles_at
from ite_core.doctor import Subject
from ite_core.errors import IteError
from ite_hexapod_driver import commands, scan
from ite_hexapod_driver.checks import checks
from ite_hexapod_driver.driver import Driver, State
from ite_hexapod_driver.port import Port
from ite_hexapod_driver.servo import Health
from ite_sim_bridge.virtual_bus.tables import KINDS
from servo_rig import AX, KNEE, MX, ROBOT, TICK_RAD, XM, Rig, every_table, index, with_joints

XL, FAST = "XL430-W250", ("--baud", 1_000_000)


@pytest.fixture(autouse=True)
def no_timeouts(monkeypatch):
    for module in (commands, scan):
        monkeypatch.setattr(module, "Port", functools.partial(Port, simulated=True))


@pytest.fixture
def rig(tmp_path, model):
    with Rig(tmp_path, model) as rig:
        for servo in rig.bus.servos:
            servo["return_delay_time"] = 10
        yield rig


def leave(servo, **registers):
    """As it is after another program has stored these, and the power has been off."""
    for name, value in registers.items():
        servo[name] = value
    servo.restart()


def walks_the_tripod(rig):
    rig.run(0.6, TRIPOD)
    return np.allclose(rig.goals[-1], angles_at(TRIPOD, rig.now_s), atol=2 * TICK_RAD)


@pytest.mark.parametrize("model", [XM])
@pytest.mark.parametrize(
    "registers",
    [{"homing_offset": -1024}, {"homing_offset": 700, "drive_mode": 1}, {"homing_offset": 5000}],
)
def test_a_homing_offset_and_a_reverse_mode_do_not_move_the_joints_zero(rig, registers):
    leave(rig.virtual[KNEE], **registers)
    assert walks_the_tripod(rig.start()) and not rig.virtual[KNEE].eeprom_writes
    assert "Homing Offset" in rig.driver.buses[0].warnings[0]


def test_a_joint_that_was_calibrated_through_its_homing_offset_keeps_its_zero(tmp_path):
    seen = with_joints(lambda n, joint: dataclasses.replace(joint, zero_offset_rad=0.3))
    with Rig(tmp_path, XM) as rig:
        for servo in rig.bus.servos:
            leave(servo, homing_offset=round(0.3 / TICK_RAD))
        rig.driver = Driver(seen, rig.settings, simulated=True)
        assert walks_the_tripod(rig.start()) and not rig.driver.buses[0].warnings


@pytest.mark.parametrize("model", [XM])
def test_a_negative_position_is_not_pulled_through_a_turn(rig):
    rig.bench.angles_rad[index("leg0_lift")] = start_rad = (19 - 2048) * TICK_RAD
    rig.bench.step(0.03)
    leave(rig.virtual["leg0_lift"], homing_offset=-1024)
    rig.connect().driver.activate()
    rig.run(0.3)
    assert rig.seen["leg0_lift"].reading.ticks == -1005
    assert rig.driver.state is State.EMERGENCY_STOP and "Homing Offset" in rig.driver.reason
    rig.driver.release()
    rig.run(1, TRIPOD)
    assert rig.bench.angles_rad[index("leg0_lift")] == start_rad


LEFTOVERS = [  # the model, its registers, what must be named, and whether the driver refuses
    (AX, {"max_torque": 200}, "Max Torque is 200", True),
    (MX, {"max_torque": 600}, "59% of its strength", False),
    (XM, {"pwm_limit": 400}, "PWM Limit is 400", False),
    (MX, {"ccw_angle_limit": 1023}, "Angle Limits are 0 and 1023", True),
    (AX, {"cw_angle_limit": 450}, "lacks 27 degrees", False),
    (XM, {"max_position_limit": 2200}, "Position Limits are 0 and 2200", False),
    (MX, {"cw_angle_limit": 4095}, "not in position", True),
    (XM, {"operating_mode": 4}, "Operating Mode is 4", True),
    ("MX-106", {"drive_mode": 2}, "follows another servo", True),
    (XM, {"secondary_id": 3}, "Secondary ID 3", True),
    (XM, {"secondary_id": 100}, "Secondary ID 100", False),
    (MX, {"multi_turn_offset": -1}, "Multi Turn Offset -1", False),
    (MX, {"resolution_divider": 4}, "Resolution Divider 4", False),
    (XM, {"startup_configuration": 1}, "Startup Configuration", False),
    (XL, {"max_voltage_limit": 120}, "Voltage Limits of 6 to 12 V", False),
    (XM, {"shutdown": 20}, "protect itself from overload", False),
    (AX, {"shutdown": 127}, "bad packet", False),
    (AX, {"temperature_limit": 50}, "Temperature Limit is 50", False),
]


@pytest.mark.parametrize(("model", "registers", "named", "refused"), LEFTOVERS)
def test_a_stored_leftover_is_named_alike_by_all_and_its_command_mends_it(
    rig, ite_json, registers, named, refused
):
    leave(rig.virtual[KNEE], **registers)
    if refused:
        with pytest.raises(IteError) as error:
            rig.connect()
        said = str(error.value)
        assert not rig.torque().any()
    else:
        (said,) = rig.connect().driver.buses[0].warnings
        rig.driver.close()
    (problem,) = scan.check_port(rig.ports[0])
    assert f"{KNEE} (id 22)" in said and named in said
    assert said.replace(f" on {rig.ports[0]}", "") == problem
    assert not any(servo.eeprom_writes for servo in rig.bus.servos)

    ite_json(*shlex.split(re.search("`ite (.*?)`", said)[1]), *FAST)
    assert scan.check_port(rig.ports[0]) == []


@pytest.mark.parametrize("model", [[AX, "MX-64", XL] * 6])
def test_what_lives_in_ram_is_reset(rig):
    leftovers = {"moving_speed": 20, "torque_limit": 0, "punch": 900, "goal_pwm": 50, "p_gain": 2}
    leftovers |= {"cw_compliance_margin": 99, "ccw_compliance_slope": 128, "goal_acceleration": 1}
    leftovers |= {"torque_control_mode": 1, "goal_torque": 500, "i_gain": 200, "d_gain": 9}
    leftovers |= {"position_p_gain": 20, "position_d_gain": 0, "feedforward_1st_gain": 9000}
    leftovers |= {"profile_velocity": 5, "profile_acceleration": 1, "position_i_gain": 900}
    used = [(s, name) for s in rig.bus.servos for name in leftovers.keys() & s.kind.registers]
    for servo, name in used:
        servo[name] = leftovers[name]
    assert walks_the_tripod(rig.start()) and not rig.driver.buses[0].warnings
    for servo, name in used:
        assert servo[name] == servo.kind.registers[name].default - (name == "torque_limit"), name


@pytest.mark.parametrize("model", [MX])
def test_an_mx_28_that_counts_1024_ticks_is_refused(rig):
    leave(rig.virtual[KNEE], firmware_version=26, ccw_angle_limit=1023)
    with pytest.raises(IteError, match=r"firmware 26.*update it"):
        rig.connect()


@pytest.mark.parametrize("model", [XM])
def test_an_x_servo_without_a_watchdog_walks_with_a_warning(rig):
    leave(rig.virtual[KNEE], firmware_version=37)
    assert walks_the_tripod(rig.start()) and not rig.ailing()
    (warning,) = rig.driver.buses[0].warnings
    assert "firmware 37" in warning and "watchdog" in warning


@every_table
def test_the_scan_and_the_doctor_show_a_hardware_alert(rig, ite_json):
    rig.virtual[KNEE].overload()
    result = ite_json("servos", "scan", "--port", rig.ports[0], *FAST)
    assert len(result["servos"]) == 18
    (problem,) = result["problems"]
    assert problem.startswith("servo 22 has a hardware alert for overload")
    (check,) = checks(Subject(port=rig.ports[0]))
    assert not check.ok and f"{KNEE} (id 22) has a hardware alert" in check.detail


@every_table
def test_an_overload_that_shutdown_ignores_is_called_that(rig):
    leave(rig.virtual[KNEE], shutdown=4)
    rig.start().virtual[KNEE].overload()
    rig.run(0.3, TRIPOD)
    assert rig.ailing() == {KNEE: Health.OVERLOADED} and not rig.torque()[index(KNEE)]
    assert "--restore shutdown" in rig.seen[KNEE].detail
    assert "shut down" not in rig.seen[KNEE].detail


def test_a_full_battery_above_max_voltage_v_is_not_blamed_on_the_supply(tmp_path):
    with Rig(tmp_path, XL, max_voltage_v=12.0) as rig:
        for servo in rig.bus.servos:
            servo.voltage_v = 12.6
        rig.connect().driver.activate()
        rig.run(0.1)
        assert "raise max_voltage_v to 12.8" in rig.driver.reason


@pytest.mark.parametrize("model", [XM])
def test_a_servo_that_turns_up_late_with_anothers_id_as_its_second_moves_with_nobody(rig):
    leave(rig.virtual[KNEE], secondary_id=3)
    rig.bench.powered[:] = False
    rig.connect().driver.activate()
    rig.bench.powered[:], rig.bench.angles_rad[index(KNEE)] = True, 0.9
    rig.run(2.5, TRIPOD)
    assert set(rig.ailing()) == {KNEE, "leg2_hip"} and rig.torque().sum() == 16
    assert rig.bench.angles_rad[index(KNEE)] == 0.9


@st.composite
def used_servo(draw):
    """A model, any values in a few of its registers, and any angle."""
    kind = KINDS[draw(st.sampled_from([AX, MX, "MX-106", XM, XL]))]
    kept = ("id", "baud_rate")
    ranges = {
        k: each.allowed for k, each in kind.registers.items() if each.allowed and k not in kept
    }
    ranges["firmware_version"] = (20, 50)
    for name in ranges.keys() & {"homing_offset"}:
        ranges[name] = (-1100, 1100)
    likely = ["homing_offset", "drive_mode", "goal_position", "torque_enable"]
    names = draw(st.lists(st.sampled_from(sorted(ranges)), max_size=8))
    values = {k: draw(st.integers(*ranges[k])) for k in names + likely if k in ranges}
    if draw(st.booleans()) and "drive_mode" in values:
        values["drive_mode"] &= ~2  # or half of them would be refused as followers
    return kind.name, values, draw(st.floats(-1.7, 1.7) | st.floats(-7, 7))


@settings(max_examples=40, phases=[Phase.generate])
@given(st.lists(used_servo(), min_size=6, max_size=6))
def test_whatever_the_registers_hold_no_goal_is_far_from_the_joint(tmp_path_factory, used):
    models = [model for model, _, _ in used] + [MX] * 6
    small = dataclasses.replace(ROBOT, legs=(*ROBOT.legs[:2], *ROBOT.legs[4:]))
    with Rig(tmp_path_factory.mktemp("bus"), models, robot=small, min_servos=1) as rig:
        # Found only after the start, so that one which is refused does not spare the others.
        rig.bench.powered[:6] = False
        rig.connect().driver.activate()
        rig.bench.powered[:], rig.bench.jammed[:6] = True, True
        rig.bench.angles_rad[:6] = [angle_rad for _, _, angle_rad in used]
        rig.bench.step(0.03)
        jumps_rad = []
        for joint, (_, values, _) in enumerate(used):
            servo = rig.bus.servos[joint]
            for name, value in values.items():
                servo[name] = value
            if servo.kind.protocol == 2 and servo["torque_enable"]:
                servo._forget_turns()  # as it did when that torque went on
            servo.write = spying_on_goals(servo, jumps_rad, rig.bench, joint)
        rig.run(0.15)
        rig.driver.release()
        rig.run(0.3)
    assert max(jumps_rad, default=0) < 0.06


def spying_on_goals(servo, jumps_rad, bench, joint):
    """Notes the distance to its goal whenever it is sent one, or torque, or strength."""
    write, registers = servo.write, servo.kind.registers
    watched = ("goal_position", "torque_limit", "goal_pwm", "p_gain", "position_p_gain")
    addresses = [registers[name].address for name in watched if name in registers]

    def spy(address, data):
        error = write(address, data)
        switched_on = address == registers["torque_enable"].address and data[0]
        pushed = switched_on or any(address <= at < address + len(data) for at in addresses)
        if pushed and servo["torque_enable"]:
            jumps_rad.append(abs(servo.goal_rad - servo.angle_rad))
            bench.jammed[joint] = False  # until now a hand held it against its stale goal
        return error

    return spy
