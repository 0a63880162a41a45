"""What the driver does to keep a robot whole, as seen from the virtual servos."""

import dataclasses

import numpy as np
import pytest

from ite_core.control.oscillator import STAND, TRIPOD, angles_at
from ite_core.errors import IteError
from ite_hexapod_driver.driver import State
from ite_hexapod_driver.port import Port
from ite_hexapod_driver.servo import Health
from servo_rig import KNEE, MX, TICK_RAD, WILD, XM, Rig, both_protocols, is_still, with_joints


@pytest.fixture
def rig(tmp_path, model):
    with Rig(tmp_path, model) as rig:
        yield rig


@pytest.mark.parametrize("model", [MX, [MX, "MX-28(2.0)", XM] * 6])
def test_the_limits_leave_every_gait_as_it_is(tmp_path, model):
    offsets = with_joints(lambda n, joint: dataclasses.replace(joint, zero_offset_rad=0.1 * n - 1))
    random = np.random.default_rng(0)
    with Rig(tmp_path, model, robot=offsets) as rig:
        rig.start()
        for gait in (WILD, random.integers(0, 21, 36) / 20, random.random(54)):
            rig.step(gait)
            assert rig.driver.state is State.BLENDING
            assert rig.run_until(lambda: rig.driver.state is State.WALKING, gait) < 0.3
            for _ in range(100 if gait is WILD else 34):
                rig.step(gait)
                np.testing.assert_allclose(rig.goals[-1], angles_at(gait, rig.now_s), atol=TICK_RAD)


@both_protocols
def test_the_phase_comes_from_the_clock_when_cycles_are_skipped(rig):
    rig.start().run(0.6, TRIPOD)
    rig.bench.step(0.07)
    rig.step(TRIPOD)
    np.testing.assert_allclose(rig.goals[-1], angles_at(TRIPOD, rig.now_s), atol=TICK_RAD)


def test_a_blend_is_gradual_even_when_it_is_interrupted(tmp_path):
    up, down = np.tile([1, 0, 1], 18), np.tile([1, 0, 0], 18)  # two constant poses
    with Rig(tmp_path) as rig:
        goals = np.vstack([rig.start().run(0.6, up), rig.run(0.15, down), rig.run(0.6, up)])
    assert np.abs(np.diff(goals, axis=0)).max() < 1.5 * (np.pi / 2) / 10
    assert goals[:, 1].min() < 0.1 and goals[-1, 1] == pytest.approx(np.pi / 4, abs=TICK_RAD)


@both_protocols
def test_goals_keep_within_the_joints_and_the_servos_own_limits(tmp_path, model):
    narrow = with_joints(lambda n, joint: dataclasses.replace(joint, limits_rad=(-0.2, 0.3)))
    with Rig(tmp_path, model, robot=narrow) as rig:
        lift = rig.virtual["leg0_lift"]
        lift[lift.LIMITS[1]] = 2048 + 65
        goals = rig.start().run(1.5, WILD)
    assert (goals.min(), goals.max()) == pytest.approx((-0.2, 0.3), abs=TICK_RAD)
    assert goals[:, 1].max() == pytest.approx(65 * TICK_RAD)


@both_protocols
@pytest.mark.parametrize("ending", [None, STAND])
def test_the_legs_stop_within_half_a_second(rig, ending):
    rig.start()
    for walked_s in (0.6, 0.75, 0.9):
        rig.run(walked_s, WILD)
        rig.run(0.48 if ending is None else 0.27, ending)
        assert rig.driver.state is State.STANDING
        assert np.abs(rig.bench.angles_rad).max() < TICK_RAD
        assert ("heartbeat" in rig.driver.reason) == (ending is None)


@pytest.mark.parametrize("model", [MX])
@pytest.mark.parametrize(
    "gait", [[np.nan] * 36, [0.5] * 35, [], [1.01] * 36, [-0.01] * 54, [np.inf] * 36]
)
def test_a_bad_gait_never_reaches_a_servo_and_is_no_heartbeat(rig, gait):
    rig.start().run(0.6, TRIPOD)
    for cycle in range(16):
        with pytest.raises(IteError):
            rig.driver.command(gait)
        rig.step()
        if cycle < 7:
            np.testing.assert_allclose(rig.goals[-1], angles_at(TRIPOD, rig.now_s), atol=TICK_RAD)
    assert rig.driver.state is State.STANDING and "refused a gait" in rig.driver.reason


@both_protocols
def test_an_emergency_stop_freezes_at_once_and_is_latched(rig):
    rig.start().run(0.72, WILD)
    rig.driver.emergency_stop()
    pose_rad = rig.bench.angles_rad.copy()
    np.testing.assert_allclose(rig.bus.commands()[0], pose_rad, atol=TICK_RAD)

    rig.virtual[KNEE].restart(0.2)
    rig.driver.deactivate()
    rig.driver.activate()
    rig.driver.recover()
    rig.run(2, WILD)
    np.testing.assert_allclose(rig.bench.angles_rad, pose_rad, atol=TICK_RAD)
    assert rig.driver.state is State.EMERGENCY_STOP and rig.torque().sum() == 17

    assert rig.driver.release()
    assert np.abs(np.diff(rig.run(0.3, WILD), axis=0)).max() < 0.04
    rig.run_until(lambda: rig.driver.state is State.WALKING, WILD)
    assert rig.torque().all()


@both_protocols
def test_closing_during_an_emergency_stop_moves_nothing(rig):
    rig.start().run(0.72, WILD)
    rig.driver.emergency_stop()
    before = rig.bus.commands()
    rig.driver.close(sleep=lambda _: rig.bench.step(0.03))
    np.testing.assert_array_equal(rig.bus.commands(), before)


def test_a_deactivation_during_a_stop_is_finished_on_release(tmp_path):
    with Rig(tmp_path) as rig:
        rig.start().driver.emergency_stop()
        rig.driver.deactivate()
        assert is_still(rig.run(0.3))
        rig.driver.release()
        rig.run_until(lambda: not rig.torque().any())
        assert rig.bench.angles_rad[1] == pytest.approx(0.8, abs=0.01)


@both_protocols
def test_closing_lowers_the_body_before_the_torque_goes(rig):
    rig.start().run(0.72, TRIPOD)
    trace = []

    def sleep(_):
        rig.bench.step(0.03)
        trace.append((*rig.bench.angles_rad, rig.torque().sum()))

    rig.driver.close(sleep)
    angles_rad, torque = np.array(trace)[:, :-1], np.array(trace)[:, -1]
    assert set(torque[:-1]) == {18} and torque[-1] == 0
    assert np.abs(np.diff(angles_rad[6:], axis=0)).max() < 0.04
    np.testing.assert_allclose(angles_rad[-1], [0, 0.8, 0.4] * 6, atol=0.01)
    assert not rig.driver.reason
    Port(rig.ports[0], 1_000_000).close()  # the lock is gone


@both_protocols
def test_a_hot_servo_goes_limp_until_it_has_cooled(rig):
    rig.start()
    servo = rig.virtual[KNEE]
    for temperature_c, seconds, expected in [
        (71, 0.06, {}),  # a glitch
        (40, 0.03, {}),
        (71, 0.15, {KNEE: Health.OVERHEATED}),
        (60, 1.5, {KNEE: Health.OVERHEATED}),
        (54, 1.5, {}),
    ]:
        servo.temperature_c = temperature_c
        rig.run(seconds, TRIPOD)
        assert rig.ailing() == expected and rig.torque().sum() == 18 - len(expected)
    assert rig.seen[KNEE].resets == 0


@both_protocols
def test_too_high_a_voltage_stops_the_robot_but_a_spike_does_not(rig):
    def supply(voltage_v, seconds):
        for servo in rig.bus.servos:
            servo.voltage_v = voltage_v
        return rig.run(seconds, TRIPOD)

    rig.start()
    supply(15.6, 0.6), supply(12, 0.03), supply(15.6, 0.9)
    assert rig.driver.state is State.WALKING
    supply(15.6, 0.2)
    assert rig.driver.state is State.EMERGENCY_STOP and "lower supply" in rig.driver.reason
    with pytest.raises(IteError, match="lower supply"):
        rig.driver.release()
    assert is_still(supply(12, 0.3))
    assert rig.driver.release()
