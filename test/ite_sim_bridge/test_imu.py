import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from ite_sim_bridge.imu import SimImu


def test_a_body_on_a_circle_feels_its_turn_and_the_pull_to_the_centre():
    """At 1 m/s and 2 rad/s, and rolled onto its right side so that its y points up."""
    imu, readings = SimImu((0.0, 0.0, -9.81), seed=1), []
    for time_s in np.arange(0.0, 3.0, 0.005):
        rotation = Rotation.from_euler("xz", [np.pi / 2, 2 * time_s]).as_matrix()
        readings.append(np.concatenate(imu.read(time_s, rotation, rotation[:, 0])))
    error = np.array(readings[1:]) - [0, 2, 0, 0, 9.81, -2]
    assert error.std(axis=0) == pytest.approx([0.003] * 3 + [0.05] * 3, rel=0.15)
    gyro_bias, accelerometer_bias = np.linalg.norm(error.mean(axis=0).reshape(2, 3), axis=1)
    assert 0.001 < gyro_bias < 0.02
    assert 0.01 < accelerometer_bias < 0.15
