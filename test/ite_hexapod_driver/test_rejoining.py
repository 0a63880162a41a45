"""Servos, adapters and computers that fail, and come back."""

import dataclasses
import os
import threading

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ite_core.control.oscillator import TRIPOD, angles_at
from ite_core.errors import IteError
from ite_hexapod_driver.driver import Driver, State
from ite_hexapod_driver.port import Port
from ite_hexapod_driver.serial_line import PortLostError
from ite_hexapod_driver.servo import START_MARGIN_RAD, Health
from ite_hexapod_driver.tables import Span
from servo_rig import (
    KNEE,
    MX,
    ROBOT,
    TICK_RAD,
    WILD,
    XM,
    Rig,
    both_protocols,
    index,
    is_still,
    leg,
    with_joints,
)


@pytest.fixture
def rig(tmp_path, model):
    with Rig(tmp_path, model) as rig:
        yield rig


@both_protocols
def test_it_starts_with_a_leg_missing_which_later_rejoins_gently(rig):
    columns = [index(name) for name in leg(2)]
    rig.bench.powered[columns] = False
    rig.bench.angles_rad[columns] = -0.9
    rig.start().run(0.6, TRIPOD)
    assert rig.driver.state is State.WALKING
    assert rig.ailing() == dict.fromkeys(leg(2), Health.SILENT)

    rig.bench.powered[columns] = True
    rig.run_until(lambda: rig.torque()[columns[0]], TRIPOD)
    assert rig.goals[-1][columns[0]] == pytest.approx(-0.9, abs=TICK_RAD)
    assert np.abs(rig.run(0.15, TRIPOD)[:, columns[0]] + 0.9).max() < 0.07
    rig.run_until(lambda: not rig.ailing(), TRIPOD)


@both_protocols
def test_no_torque_while_the_goal_cannot_be_confirmed(rig):
    servo = rig.virtual[KNEE]
    write, goal = servo.write, servo.kind.registers["goal_position"].address
    servo.write = lambda at, data: 0 if at <= goal < at + len(data) else write(at, data)
    rig.bench.angles_rad[index(KNEE)] = 0.8
    rig.start().run(1, TRIPOD)
    assert rig.torque()[index(KNEE)] == 0 and rig.bench.angles_rad[index(KNEE)] == 0.8
    assert list(rig.ailing()) == [KNEE]


@both_protocols
def test_a_servo_that_keeps_restarting_is_left_limp(rig):
    rig.start()
    for _ in range(3):
        rig.run_until(lambda: rig.seen[KNEE].armed, TRIPOD)
        rig.virtual[KNEE].restart()
        rig.run_until(lambda: not rig.seen[KNEE].armed, TRIPOD)
    rig.run(2, TRIPOD)
    assert rig.ailing() == {KNEE: Health.FAULT} and rig.torque()[index(KNEE)] == 0
    rig.driver.recover()
    rig.run_until(lambda: not rig.ailing(), TRIPOD)


@both_protocols
def test_after_a_power_cut_nothing_moves_until_released(rig):
    rig.start().run(0.6, TRIPOD)
    rig.bench.powered[:] = False
    assert rig.run_until(lambda: rig.driver.state is State.EMERGENCY_STOP, TRIPOD) < 0.2
    rig.bench.powered[:] = True
    rig.run(2, TRIPOD)
    assert not rig.torque().any()
    rig.driver.release()
    rig.run_until(lambda: rig.driver.state is State.WALKING and not rig.ailing(), TRIPOD)


@both_protocols
def test_after_unplugging_it_reconnects_but_waits_for_release(tmp_path, model):
    robot = with_joints(lambda n, joint: dataclasses.replace(joint, bus=n % 2))
    with Rig(tmp_path, model, robot=robot, ports=2) as rig:
        rig.start().run(0.72, TRIPOD)
        rig.bus.adapters[1].unplug()
        rig.step(TRIPOD)
        assert rig.driver.state is State.DISCONNECTED and "USB cable" in rig.driver.reason
        assert is_still(rig.run(1.2, TRIPOD)[:, ::2])
        with pytest.raises(IteError, match="is gone"):
            rig.driver.release()

        rig.bus.plug()
        assert is_still(rig.run(1.2, TRIPOD))
        assert rig.driver.state is State.EMERGENCY_STOP and not rig.ailing()
        rig.driver.release()
        rig.run_until(lambda: rig.driver.state is State.WALKING, TRIPOD)
        np.testing.assert_allclose(rig.goals[-1], angles_at(TRIPOD, rig.now_s), atol=TICK_RAD)


def test_an_adapter_that_takes_no_data_does_not_block_the_loop():
    wire, far_end = os.openpty()
    try:
        with Port(os.ttyname(far_end), 1_000_000) as port, pytest.raises(PortLostError):
            for _ in range(100_000):
                port.write(1, {n: [(30, b"\x00\x08")] for n in range(60)})
                port.flush()
    finally:
        os.close(wire), os.close(far_end)


@pytest.mark.timeout(60)
def test_a_babbling_device_does_not_hold_up_a_read():
    wire, far_end = os.openpty()
    done = threading.Event()

    def babble():
        while not done.wait(0.0002):
            os.write(wire, b"\xff\xff\x01")

    thread = threading.Thread(target=babble)
    with Port(os.ttyname(far_end), 1_000_000) as port:
        thread.start()
        replies = port.read(1, {1: Span(24, 20), 2: Span(24, 20)})
        done.set()
        thread.join()
    os.close(wire), os.close(far_end)
    assert not replies.valid


@both_protocols
@pytest.mark.parametrize("jump_s", [2.0, -0.7])
def test_after_a_stall_or_a_clock_jump_it_starts_again_gently(rig, model, jump_s):
    rig.start().run(0.81, WILD)
    if jump_s > 0:
        rig.bench.step(jump_s)
        assert model != XM or {servo["bus_watchdog"] for servo in rig.bus.servos} == {0xFF}
    else:
        rig.bench.step(0.3)
        rig.bench.time_s += jump_s
    goals = np.vstack([rig.bench.angles_rad.copy(), rig.run(0.3, WILD)])
    assert np.abs(np.diff(goals, axis=0)).max() < 0.04
    rig.run_until(lambda: rig.driver.state is State.WALKING, WILD)
    rig.run(0.3, WILD)
    np.testing.assert_allclose(rig.goals[-1], angles_at(WILD, rig.now_s), atol=TICK_RAD)
    assert not rig.ailing()


@both_protocols
def test_a_new_driver_takes_over_from_one_that_crashed(rig):
    rig.start().run(0.72, WILD)
    rig.driver.buses[0].close()
    rig.bench.step(1.0)
    rig.driver = Driver(ROBOT, rig.settings, simulated=True)
    rig.start()
    assert rig.torque().all() and np.abs(rig.goals[-1]).max() < TICK_RAD


MISHAPS = {
    "silence": lambda servo: setattr(servo.faults, "silent", not servo.faults.silent),
    "noise": lambda servo: vars(servo.faults).update(corrupt=0.3, partial=0.3, lost=0.3),
    "late": lambda servo: setattr(servo.faults, "late_s", 0.1),
    "overload": lambda servo: servo.overload(),
    "heat": lambda servo: setattr(servo, "temperature_c", 85),
    "reset": lambda servo: servo.restart(0.1),
}


@settings(max_examples=8)
@given(
    st.sampled_from([MX, XM]),
    st.lists(
        st.tuples(st.sampled_from(list(MISHAPS)), st.integers(0, 5), st.integers(1, 12)),
        min_size=3,
        max_size=8,
    ),
)
def test_whatever_happens_to_two_legs_the_rest_walk_on(tmp_path_factory, model, mishaps):
    with Rig(tmp_path_factory.mktemp("bus"), model) as rig:
        rig.start().run(0.33, TRIPOD)
        for mishap, joint, cycles in mishaps:
            MISHAPS[mishap](rig.bus.servos[joint])
            for _ in range(cycles):
                rig.step(TRIPOD)
                wanted_rad = angles_at(TRIPOD, rig.now_s)
                np.testing.assert_allclose(rig.goals[-1][6:], wanted_rad[6:], atol=TICK_RAD)
                assert rig.just_read() >= set(ROBOT.joint_names[6:])

        for servo in rig.bus.servos:
            servo.faults, servo.temperature_c = type(servo.faults)(), 35
        rig.run(0.9, TRIPOD)
        rig.driver.recover()
        rig.run_until(lambda: not rig.ailing() and rig.torque().all(), TRIPOD)


@both_protocols
def test_a_joint_that_trembles_at_the_edge_of_its_range_stays_one_fault(tmp_path, model):
    edge_rad = ROBOT.joints[index(KNEE)].limits_rad[1] + START_MARGIN_RAD
    with Rig(tmp_path, model) as rig:
        rig.connect()
        for ticks in (3, -3, 3, -3):
            rig.bench.angles_rad[index(KNEE)] = edge_rad + ticks * TICK_RAD
            rig.run(0.09)
            assert rig.ailing() == {KNEE: Health.FAULT}
        rig.bench.angles_rad[index(KNEE)] = edge_rad - 0.1
        rig.run(0.09)
        assert rig.ailing() == {}
