"""Servos with no group read, alone and among others."""

import numpy as np
import pytest

from ite_core.control.oscillator import TRIPOD, angles_at
from ite_hexapod_driver.driver import State
from ite_hexapod_driver.servo import Health
from ite_sim_bridge.virtual_bus import packets
from servo_rig import AX, KNEE, MX, WILD, XM, Rig, index, is_still, leg

TICK_RAD = np.radians(300) / 1024


@pytest.fixture
def rig(tmp_path):
    with Rig(tmp_path, AX) as rig:
        yield rig


@pytest.mark.parametrize("model", [AX, ["AX-18A", MX, XM] * 6])
def test_goals_go_out_every_cycle_and_readings_come_in_turn(tmp_path, model):
    with Rig(tmp_path, model) as rig:
        rig.start().run(0.4, TRIPOD)
        read = set()
        for _ in range(3):
            with rig.listening() as heard:
                rig.step(TRIPOD)
            assert sum((each.protocol, each.code) == (1, packets.READ) for each in heard) == 6
            np.testing.assert_allclose(rig.goals[-1], angles_at(TRIPOD, rig.now_s), atol=TICK_RAD)
            for name in rig.just_read():
                true_rad = rig.bench.angles_rad[index(name)]
                assert rig.seen[name].angle_rad == pytest.approx(true_rad, abs=TICK_RAD)
            read |= rig.just_read()
        assert len(read) == 18


@pytest.mark.parametrize("dead", [[KNEE], leg(1) + leg(3)])
def test_dead_servos_are_named_within_half_a_second_at_any_turn(rig, dead):
    columns = [index(name) for name in dead]
    rig.start()
    for wait in range(3):
        rig.run(0.03 * (1 + wait), TRIPOD)
        rig.bench.powered[columns] = False
        assert rig.run_until(lambda: len(rig.ailing()) == len(dead), TRIPOD) < 0.3
        assert rig.ailing() == dict.fromkeys(dead, Health.SILENT)
        rig.bench.powered[columns] = True
        rig.run_until(lambda: not rig.ailing(), TRIPOD)
        for name in dead:
            rig.seen[name].forget_times()  # or a third restart would be one too many


def test_each_gets_torque_where_it_lies_at_that_moment_and_all_rise_together(rig):
    rig.connect().driver.activate()
    while not rig.torque().all():
        limp = ~rig.torque()
        rig.bench.angles_rad[limp] += 0.1
        rig.step()
        held = rig.torque()
        np.testing.assert_allclose(rig.goals[-1][held], rig.bench.angles_rad[held], atol=TICK_RAD)
    assert np.abs(np.diff(rig.run(1), axis=0)).max() < 0.045
    assert rig.driver.state is State.STANDING


def test_an_emergency_stop_pulls_no_joint_back_to_an_old_reading(rig):
    rig.start().run(0.78, WILD)
    before_rad, goals_rad = rig.bench.angles_rad.copy(), rig.goals[-1]
    rig.driver.emergency_stop()
    rig.run(0.15, WILD)
    assert is_still(rig.run(0.3, WILD))
    low_rad, high_rad = np.sort([before_rad, goals_rad], axis=0)
    assert np.all(np.abs(np.clip(rig.goals[-1], low_rad, high_rad) - rig.goals[-1]) <= TICK_RAD)


def test_a_joint_in_the_gap_of_its_potentiometer_gets_no_torque(rig):
    rig.bench.angles_rad[index(KNEE)] = 3.0
    rig.connect().driver.activate()
    rig.run(0.3)
    assert "cannot tell its angle" in rig.driver.reason and not rig.torque().any()


def test_it_goes_limp_before_its_own_limit_of_70_degrees(rig):
    rig.start().virtual[KNEE].temperature_c = 66
    rig.run(0.4)
    assert rig.ailing() == {KNEE: Health.OVERHEATED} and not rig.torque()[index(KNEE)]
