"""Fifteen failures that users of Dynamixel servos have reported, through the real SDK."""

import dataclasses
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from ite_core.control.oscillator import TRIPOD, angles_at
from ite_core.errors import IteError
from ite_hexapod_driver import scan, serial_line
from ite_hexapod_driver.driver import Driver, State
from ite_hexapod_driver.eeprom import Changes, change_servo
from ite_hexapod_driver.port import Port
from ite_hexapod_driver.servo import Health
from ite_sim_bridge.virtual_bus import packets
from ite_sim_bridge.virtual_bus.tables import KINDS
from servo_rig import (
    MX,
    ROBOT,
    TICK_RAD,
    XM,
    Rig,
    both_protocols,
    every_table,
    index,
    leg,
    with_joints,
)

KNEE = "leg1_knee"
ALL = set(ROBOT.joint_names)


@pytest.fixture
def rig(tmp_path, model):
    with Rig(tmp_path, model) as rig:
        yield rig


def follows_the_gait(rig, joints):
    columns = [index(name) for name in joints]
    return np.allclose(rig.goals[-1][columns], angles_at(TRIPOD, rig.now_s)[columns], atol=TICK_RAD)


@pytest.mark.parametrize("model", [MX])
def test_1_a_slow_latency_timer_is_reported_and_paid_once_a_cycle(rig, tmp_path, monkeypatch):
    device = tmp_path / "sys" / Path(rig.ports[0]).resolve().name
    device.mkdir(parents=True)
    (device / "latency_timer").write_text("16\n")
    monkeypatch.setattr(serial_line, "USB_SERIAL_DEVICES", device.parent)
    with Port(rig.ports[0], 1_000_000, simulated=True) as port:
        found = scan.find_servos(port, [1_000_000], range(30))
        assert scan.budget_of(port, found).latency_s == 0.016
        (warning,) = [line for line in scan.problems(port, found) if "latency timer" in line]
    assert "16 ms" in warning and str(serial_line.UDEV_RULE) in warning
    assert 'ATTR{latency_timer}="1"' in serial_line.UDEV_RULE.read_text()

    on_a_robot = Driver(ROBOT, rig.settings)
    on_a_robot.connect(0.0)
    on_a_robot.close()
    assert warning in on_a_robot.buses[0].warnings

    rig.start()
    with rig.listening() as heard:
        rig.run(0.3, TRIPOD)
    assert [each.code for each in heard] == [packets.SYNC_WRITE, packets.BULK_READ] * 10


@both_protocols
def test_2_return_delays_are_budgeted_and_lowered_only_where_they_differ(rig, model):
    rig.virtual[KNEE]["return_delay_time"] = 10
    with Port(rig.ports[0], 1_000_000, simulated=True) as port:
        found = scan.find_servos(port, [1_000_000], range(30))
        reads = 18 if model == MX else 21
        delays_s = reads / 18 * (17 * 500e-6 + 20e-6)
        assert scan.budget_of(port, found).return_delay_s == pytest.approx(delays_s)
        assert "--return-delay-us 20" in scan.problems(port, found)[0]
        found = [change_servo(port, servo, Changes(return_delay_us=20)) for servo in found]
        assert scan.problems(port, found) == []
    assert {servo["return_delay_time"] for servo in rig.bus.servos} == {10}
    assert [name for name, servo in rig.virtual.items() if servo.eeprom_writes != 1] == [KNEE]


@every_table
def test_3_a_failed_read_never_becomes_a_goal(rig):
    rig.bench.angles_rad[:] = 0.5
    for servo in rig.bus.servos:
        servo.faults.mute = True
    rig.connect().driver.activate()
    with rig.listening() as heard:
        rig.run(1.5, TRIPOD)
    assert {each.code for each in heard} == {packets.READ}
    assert rig.driver.state is State.INACTIVE and "only 0 of 18" in rig.driver.reason
    assert all(np.isnan(servo.angle_rad) for servo in rig.driver.servos)

    for name in ALL - {KNEE}:
        rig.virtual[name].faults.mute = False
    rig.run_until(lambda: rig.driver.state is State.WALKING, TRIPOD)
    assert np.flatnonzero(rig.torque() == 0).tolist() == [index(KNEE)]
    assert rig.bench.angles_rad[index(KNEE)] == 0.5


@both_protocols
def test_4_no_jump_at_torque_on(rig):
    rig.connect()
    by_hand_rad = np.linspace(-0.7, 0.7, 18)
    rig.bench.angles_rad[:] = by_hand_rad  # the servos' old goals are all 0
    rig.driver.activate()
    rig.run_until(lambda: rig.torque().any())
    np.testing.assert_allclose(rig.goals[-1], by_hand_rad, atol=TICK_RAD)

    goals = np.vstack([by_hand_rad, rig.run(1.2)])
    assert np.abs(np.diff(goals, axis=0)).max() < 0.04
    assert np.abs(goals[-1]).max() < TICK_RAD


@both_protocols
def test_5_an_overload_is_named_and_recovered_only_on_request(rig):
    rig.start().run(0.6, TRIPOD)
    rig.virtual[KNEE].overload()
    assert rig.run_until(rig.ailing, TRIPOD) < 0.07
    rig.run(3, TRIPOD)
    assert rig.ailing() == {KNEE: Health.OVERLOADED} and rig.torque()[index(KNEE)] == 0
    assert follows_the_gait(rig, ALL - {KNEE})

    assert rig.driver.recover() == [rig.seen[KNEE]]
    rig.run_until(lambda: not rig.ailing(), TRIPOD)
    assert rig.torque().all() and follows_the_gait(rig, ALL)


@both_protocols
def test_6_an_error_flag_leaves_the_data_valid_and_its_cause_is_read(rig):
    rig.start()
    rig.virtual["leg0_hip"].voltage_v = 5.0  # an alarm, but no shutdown
    rig.virtual[KNEE].temperature_c = 95
    rig.bench.step(0.03)
    rig.virtual[KNEE].temperature_c = 95 if rig.virtual[KNEE].kind.protocol == 1 else 40
    rig.bench.angles_rad[index(KNEE)] = 0.3
    rig.run(0.3, TRIPOD)
    # The shutdown mask has the overload bit set as well; the status has only the true cause.
    assert rig.ailing() == {KNEE: Health.OVERHEATED}
    assert rig.just_read() == ALL
    assert rig.seen[KNEE].angle_rad == pytest.approx(0.3, abs=TICK_RAD)
    assert rig.seen["leg0_hip"].reading.alert and rig.seen["leg0_hip"].armed


@both_protocols
def test_7_silent_servos_do_not_take_the_group_with_them(rig, model):
    rig.start().run(0.6, TRIPOD)
    gone = {*leg(0), *leg(3)}
    for name in gone:
        rig.virtual[name].faults.silent = True
    for _ in range(3):
        rig.step(TRIPOD)
        assert rig.just_read() == ALL - gone
        for name in ALL - gone:
            true_rad = rig.bench.angles_rad[index(name)]
            assert rig.seen[name].angle_rad == pytest.approx(true_rad, abs=TICK_RAD)
    assert rig.ailing() == dict.fromkeys(gone, Health.SILENT)

    with rig.listening() as heard:
        rig.run(0.9, TRIPOD)
    assert sum(each.code == packets.BULK_READ for each in heard) == (30 if model == MX else 60)
    probed = {each.servo_id for each in heard if each.code == packets.READ}
    assert probed == {1, 11, 21, 4, 14, 24}


@pytest.mark.parametrize("model", [list(KINDS)[:18], list(KINDS)[-18:]])
def test_8_negative_speeds_and_loads_stay_small_and_negative(tmp_path, model):
    with Rig(tmp_path, model) as rig:
        rig.start()
        for servo in rig.bus.servos:
            servo.voltage_v *= 0.9
        rig.bus.update(rig.now_s, np.zeros(18), np.full(18, -0.5), np.full(18, -0.1), [True] * 18)
        rig.driver.cycle(rig.now_s + 0.03)
    assert [servo.model.name for servo in rig.driver.servos] == model
    for servo in rig.driver.servos:
        assert servo.velocity_rad_s == pytest.approx(-0.5, abs=0.013)
        assert servo.load == pytest.approx(-0.1, abs=0.005)


@every_table
def test_9_an_interruption_inside_the_sdk_does_not_block_the_stop(rig):
    rig.start().run(0.6, TRIPOD)
    line = rig.driver.buses[0].port.line

    def interrupted(packet):
        del line.writePort
        raise KeyboardInterrupt

    line.writePort = interrupted
    with pytest.raises(KeyboardInterrupt):
        rig.step(TRIPOD)
    rig.driver.close(sleep=lambda _: rig.bench.step(0.03))
    assert not rig.torque().any()


@both_protocols
@pytest.mark.parametrize("late_s", [0.02, 0.05, 0.08])
def test_10_short_and_late_replies_are_misses_and_nothing_worse(rig, late_s):
    rig.start()
    refusing = rig.virtual["leg0_lift"]
    refusing.read = lambda address, size: (refusing.BAD_ACCESS, b"")  # an error with no data
    rig.virtual["leg2_hip"].faults.partial = 1.0
    rig.virtual[KNEE].faults.late_s = late_s
    bad = {"leg0_lift", "leg2_hip", KNEE}
    for _ in range(10):
        rig.step(TRIPOD)
        assert rig.just_read() - {"leg2_hip"} == ALL - bad
    assert rig.ailing() == dict.fromkeys(bad, Health.SILENT)


@both_protocols
def test_11_a_second_process_is_refused_and_disturbs_nothing(rig):
    rig.start()
    program = "import sys, ite_core.cli.main as m; sys.exit(m.main())"
    command = [sys.executable, "-c", program, "servos", "scan", "--port", rig.ports[0]]
    second = subprocess.run(command, capture_output=True, text=True)
    assert second.returncode == 2 and "in use by another program" in second.stderr
    with pytest.raises(IteError, match="in use"):
        Port(rig.ports[0], 57600)
    rig.step()
    assert rig.just_read() == ALL


@both_protocols
@pytest.mark.parametrize("boot_s", [0.0, 0.05, 0.5])
def test_12_a_reset_is_noticed_and_the_settings_are_restored(rig, model, boot_s):
    rig.start().run(0.6, TRIPOD)
    servo = rig.virtual[KNEE]
    servo.restart(boot_s)
    assert rig.run_until(rig.ailing, TRIPOD) < 0.25
    rig.run_until(lambda: rig.ailing() == {KNEE: Health.RESET}, TRIPOD)
    rig.run_until(lambda: rig.ailing() == {KNEE: Health.REJOINING}, TRIPOD)
    rig.run_until(lambda: not rig.ailing(), TRIPOD)
    assert rig.seen[KNEE].resets == 1 and rig.torque().all() and follows_the_gait(rig, ALL)
    assert model != XM or servo["bus_watchdog"] == 20


@both_protocols
def test_12_steps_are_limited(tmp_path, model):
    with Rig(tmp_path, model, max_step_rad=0.1) as rig:
        steps_rad = np.abs(np.diff(rig.start().run(1.5, TRIPOD), axis=0))
    assert steps_rad.max() == pytest.approx(0.1, abs=TICK_RAD)


@both_protocols
def test_13_lost_packets_age_a_sample_and_only_a_run_of_them_is_a_fault(rig):
    rig.start()
    faults, servo = rig.virtual[KNEE].faults, rig.seen[KNEE]
    for _ in range(5):
        faults.lost = 1.0
        rig.run(0.06, TRIPOD)
        assert rig.now_s - servo.read_at_s == pytest.approx(0.06) and not rig.ailing()
        faults.lost = 0.0
        rig.step(TRIPOD)
    assert servo.total_misses == 10 and follows_the_gait(rig, ALL)
    faults.lost = 1.0
    rig.run(0.09, TRIPOD)
    assert rig.ailing() == {KNEE: Health.SILENT}


@both_protocols
def test_13_the_timeout_can_be_raised_for_slow_replies(tmp_path, model):
    with Rig(tmp_path, model, latency_s=0.001, reply_slack_s=1.0) as rig:
        rig.connect()
        rig.virtual[KNEE].faults.late_s = 0.04
        rig.step()
        assert rig.just_read() == ALL


@both_protocols
def test_14_a_long_chain_can_be_split_over_ports(tmp_path, model):
    robot = with_joints(lambda n, joint: dataclasses.replace(joint, bus=n // 9))
    with Rig(tmp_path, model, robot=robot, ports=2) as rig:
        rig.virtual["leg5_knee"].voltage_v = 10.4
        rig.start().run(0.6, TRIPOD)
        assert [len(adapter.chain.servos) for adapter in rig.bus.adapters] == [9, 9]
        assert rig.just_read() == ALL and follows_the_gait(rig, ALL)
        assert rig.seen["leg5_knee"].reading.voltage_v == 10.4


@both_protocols
def test_15_whole_turns_are_ignored_and_a_wrong_start_pose_is_refused(rig):
    rig.bench.angles_rad[index("leg0_lift")] = 0.2 - 2 * np.pi
    rig.bench.angles_rad[index(KNEE)] = 3.0
    rig.connect().driver.activate()
    rig.run(0.3, TRIPOD)
    assert rig.seen["leg0_lift"].angle_rad == pytest.approx(0.2, abs=TICK_RAD)
    assert rig.driver.state is State.EMERGENCY_STOP and KNEE in rig.driver.reason
    assert not rig.torque().any()

    rig.driver.release()  # the rest of the robot may go on without that joint
    assert np.flatnonzero(rig.torque() == 0).tolist() == [index(KNEE)]
    assert rig.virtual["leg0_lift"]["goal_position"] == 2048 + round(0.2 / TICK_RAD)

    near_wrap = with_joints(lambda n, joint: dataclasses.replace(joint, zero_offset_rad=2.5))
    with pytest.raises(IteError, match="remount the horn"):
        Driver(near_wrap, rig.settings)
