import numpy as np
import pytest

from ite_core.control.oscillator import CONTROL_PERIOD_S, angles_at, first_gait
from ite_core.robot.damage import parse_damages
from ite_core.robot.description import load_robot
from ite_core.sim.sensors import SensorQuality, Sensors
from ite_core.sim.stepped import open_robot

ROBOT = load_robot()


def test_poses_are_late_noisy_and_sometimes_missing_but_follow_the_robot():
    with open_robot("mujoco", ROBOT) as simulated:
        sensors, twin = Sensors(simulated, seed=3), Sensors(simulated, seed=3)
        truth, seen, delays_s = [], [], []
        for _ in range(300):
            simulated.command(angles_at(first_gait(ROBOT), simulated.time_s, ROBOT))
            simulated.advance(CONTROL_PERIOD_S)
            truth.append((simulated.time_s, *simulated.pose()[0]))
            for reading, same in zip(sensors.poses(), twin.poses(), strict=True):
                np.testing.assert_array_equal(reading.position_m, same.position_m)
                seen.append((reading.time_s, *reading.position_m))
                delays_s.append(simulated.time_s - reading.time_s)
    truth, seen = np.array(truth), np.array(seen)
    assert 0.8 * 15 * 9 < len(seen) < 0.98 * 15 * 9
    assert 0.04 <= min(delays_s) <= max(delays_s) < 0.14
    errors_m = seen[:, 1] - np.interp(seen[:, 0], truth[:, 0], truth[:, 1])
    assert 0.002 < abs(errors_m).max() < 0.04 * truth[-1, 1]


def test_what_is_not_read_is_nan():
    with open_robot("mujoco", ROBOT, parse_damages("C3")) as simulated:
        simulated.advance(0.3)
        reading = Sensors(simulated).joints()
        assert np.flatnonzero(reading.silent).tolist() == [3, 4, 5]
        np.testing.assert_array_equal(np.isnan(reading.angles_rad), reading.silent)
        np.testing.assert_array_equal(np.isnan(reading.loads), reading.silent)
        steps = reading.angles_rad[~reading.silent] * 4096 / (2 * np.pi)
        np.testing.assert_allclose(steps, np.round(steps), atol=1e-9)

        poor = Sensors(simulated, quality=SensorQuality(reads_load=False, read_share=0.3))
        readings = [poor.joints() for _ in range(100)]
    assert np.isnan([each.loads for each in readings]).all()
    read = np.isfinite([each.angles_rad[6:] for each in readings])
    assert read.mean() == pytest.approx(0.3, abs=0.05)
