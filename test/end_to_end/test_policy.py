"""On a simulated hill, the node measures the slope and walks on the policy's gait for it."""

import numpy as np

from ros_helpers import Probe  # isort: skip  (skips this module without ROS)
from ite_msgs.msg import ServoHealth

from ite_bringup.stack import Stack
from ite_core.tasks.slopes.policy import Policy
from scripted_robot import endless_repertoire


def test_the_driver_plays_the_gait_for_the_true_slope(tmp_path):
    """Downhill, where a tripod keeps its course. Only the accelerometer can tell this slope."""
    slopes_deg, gaits = np.arange(-15.0, 16, 5), endless_repertoire().params[-7:]
    Policy(slopes_deg, gaits, np.full(7, 0.2), np.full(7, 0.02)).save(tmp_path / "policy.npz")
    arguments = {"policy": tmp_path / "policy.npz", "state_dir": tmp_path, "slope": -10}
    arguments |= {"walk_on_start": True, "real_time_factor": 0, "odometry": "ground_truth"}
    with Stack("sim", arguments, private=True) as stack, Probe(stack.domain.id) as probe:
        health = probe.record(ServoHealth, "servo_health")
        probe.wait_for(lambda: health and health[-1].header.stamp.sec >= 10, "ten seconds")
    assert {tuple(each.gait) for each in health if each.gait} == {
        tuple(gaits[slopes_deg == -10][0])
    }
    assert health[-1].state == ServoHealth.WALKING and not list(tmp_path.glob("*.jsonl"))
