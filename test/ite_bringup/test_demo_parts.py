"""What the demo and the launcher rest on, without a running stack."""

import os
import sys

import numpy as np
import pytest

from ite_bringup.demo.truth import Truth
from ite_bringup.process import end_process, start_process
from ite_core.robot.description import load_robot


def test_the_last_reading_of_a_lost_servo_does_not_make_it_the_hottest():
    robot = load_robot()
    truth, names, stall_nm = Truth(robot), robot.urdf_names, robot.servo.stall_torque_nm
    truth.add_joints(0.0, names[:2], [0, 0], [0.9 * stall_nm, 0.2 * stall_nm])
    for time_s in 0.03 * np.arange(1, 100):
        truth.add_joints(time_s, names[1:2], [0], [0.2 * stall_nm])
    assert truth.hottest_rms(-1.0, 4.0) == pytest.approx(0.2)


def test_a_node_shares_our_session_but_not_our_ctrl_c():
    child = start_process([sys.executable, "-c", "import time; time.sleep(60)"], os.environ)
    try:
        assert (os.getsid(child.pid), os.getpgid(child.pid)) == (os.getsid(0), child.pid)
    finally:
        end_process(child)
