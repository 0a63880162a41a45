"""A flat battery, and joints that are stalled or overworked."""

import numpy as np
import pytest

from ite_core.control.oscillator import TRIPOD
from ite_core.errors import IteError
from ite_hexapod_driver.driver import State
from ite_hexapod_driver.strain import Strain
from ite_hexapod_driver.supply import Battery
from servo_rig import AX, KNEE, MX, WILD, XM, Rig, every_table, index, is_still

HIP = "leg1_hip"


@pytest.fixture
def rig(tmp_path, model):
    with Rig(tmp_path, model) as rig:
        yield rig.start()


def supply(rig, voltage_v):
    for servo in rig.bus.servos:
        servo.voltage_v = voltage_v


def strained(rig):
    return {name: s.strain for name, s in rig.seen.items() if s.strain is not Strain.EASY}


@pytest.mark.parametrize("model", [AX, XM])
def test_a_flat_battery_gets_a_warning_and_then_lays_the_robot_down(rig):
    supply(rig, 10.3)
    rig.run(1.5, TRIPOD)
    assert rig.driver.state is State.WALKING and "weak" in rig.driver.reason
    supply(rig, 8.0)
    assert rig.run_until(lambda: not rig.torque().any(), TRIPOD) < 4
    np.testing.assert_allclose(rig.bench.angles_rad, [0, 0.8, 0.4] * 6, atol=0.02)
    assert rig.driver.state is State.EMERGENCY_STOP and "flat" in rig.driver.reason
    assert not rig.ailing() and not strained(rig)
    with pytest.raises(IteError, match="charge"):
        rig.driver.release()

    supply(rig, 11.0)  # as a flat battery does at rest
    rig.run(0.6, TRIPOD)
    assert not rig.torque().any()
    rig.driver.release()
    rig.run_until(lambda: rig.driver.state is State.WALKING, TRIPOD)
    assert rig.driver.supply.battery is Battery.OK


@pytest.mark.parametrize("model", [MX])
@pytest.mark.parametrize(("sagging_cycles", "flat"), [(9, False), (27, True)])
def test_sags_count_by_the_share_of_the_time_that_they_take(rig, sagging_cycles, flat):
    for cycle in range(150):
        supply(rig, 9.0 if cycle % 33 >= 33 - sagging_cycles else 11.5)
        rig.step(TRIPOD)
    assert rig.driver.supply.battery is (Battery.FLAT if flat else Battery.OK)


@pytest.mark.parametrize("model", [MX])
def test_in_an_emergency_stop_a_flat_battery_lets_the_robot_sink_without_a_move(rig):
    rig.driver.emergency_stop()
    supply(rig, 9.0)
    strengths, first = [], len(rig.goals)
    while rig.torque().any() and len(strengths) < 200:
        rig.step(TRIPOD)
        strengths.append(rig.bus.commands()[1][0])
    assert strengths[-1] == 0 and np.abs(np.diff(strengths)).max() < 0.02
    assert is_still(rig.goals[first:]) and "flat" in rig.driver.reason


@every_table
def test_a_stalled_joint_is_named_and_eased_until_it_is_free(rig):
    rig.run(0.5, TRIPOD)
    rig.bench.jammed[index(HIP)] = True
    assert rig.run_until(lambda: strained(rig), TRIPOD) < 3
    rig.run(0.3, TRIPOD)
    assert strained(rig) == {HIP: Strain.STALLED} and "free the joint" in rig.seen[HIP].detail
    assert rig.bus.commands()[1][index(HIP)] == pytest.approx(0.2, abs=0.01) and not rig.ailing()

    rig.bench.jammed[:] = False
    assert rig.run_until(lambda: not strained(rig), TRIPOD) < 1
    rig.run(0.1, TRIPOD)
    assert rig.bus.commands()[1].min() > 0.99


@pytest.mark.parametrize("model", [AX])
def test_a_minute_of_stall_draws_under_a_third_of_the_stall_current(rig):
    rig.bench.jammed[index(KNEE)] = True
    currents = []
    for _ in range(400):  # after the first 10 s it only repeats
        rig.driver.command_stride(np.full(18, 0.5))
        rig.step()
        currents.append(abs(rig.virtual[KNEE].current))
    assert np.sqrt(np.mean(np.square(np.r_[currents, np.tile(currents[-333:], 5)]))) < 1 / 3
    assert max(currents[-333:]) > 0.99, "it never got a try at full strength"


@pytest.mark.parametrize("model", [XM])
def test_a_load_counts_as_overwork_sooner_in_a_warm_servo(rig):
    rig.bench.loads[[index(KNEE), index(HIP), 0]] = 0.9, 0.45, 0.45
    rig.virtual[HIP].temperature_c = 62
    rig.run(4.5)
    assert strained(rig) == {KNEE: Strain.OVERWORKED, HIP: Strain.OVERWORKED}
    assert abs(rig.virtual[KNEE].current) < 0.5
    rig.bench.loads[:] = 0
    rig.run_until(lambda: not strained(rig), within_s=6)


@pytest.mark.parametrize("model", [AX])
def test_joints_that_lag_behind_the_wildest_gait_are_not_stalled(rig):
    for _ in range(100):
        rig.step(WILD)
        assert not strained(rig)


@pytest.mark.parametrize("model", [MX])
def test_one_servo_with_a_bad_cable_is_no_flat_battery(rig):
    rig.virtual[KNEE].voltage_v = 7.0
    rig.run(2.4, TRIPOD)
    assert rig.driver.state is State.WALKING and not rig.driver.reason
