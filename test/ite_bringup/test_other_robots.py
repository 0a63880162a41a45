"""The simulated stack with robots that are not the paper's hexapod."""

import dataclasses

import pytest

from ros_helpers import Probe  # isort: skip

from ite_msgs.msg import ServoHealth, ServoState
from ite_msgs.srv import SetDamage
from nav_msgs.msg import Odometry
from std_srvs.srv import SetBool

from ite_bringup.stack import Stack
from ite_core.robot.description import save_robot
from ite_ros_support.qos import LATCHED
from ring_robot import ring_robot

pytestmark = pytest.mark.ros


@pytest.mark.parametrize("leg_count", [4, 8])
def test_it_stands_walks_and_loses_its_last_leg(tmp_path, ite_json, leg_count):
    robot = dataclasses.replace(ring_robot(leg_count), camera=None)
    files = {"description": tmp_path / "robot.yaml", "map": tmp_path / "map.npz"}
    save_robot(robot, files["description"])
    options = ("--description", files["description"], "--evaluations", 64, "--workers", 1)
    ite_json("map", "build", "--out", files["map"], *options)
    arguments = {"odometry": "ground_truth", "auto_adapt": False, "real_time_factor": 0}
    stack = Stack("sim", files | arguments | {"state_dir": tmp_path}, private=True)
    with stack, Probe(stack.domain.id) as probe:
        health = probe.record(ServoHealth, "servo_health", LATCHED)
        truth = probe.record(Odometry, "ground_truth/odom", 1)

        def wait_for(condition, what):
            probe.wait_for(lambda: stack.check() or (health and truth and condition()), what)

        wait_for(lambda: health[-1].state == ServoHealth.STANDING, "the robot to stand")
        assert len(health[-1].servos) == 3 * leg_count
        height_m = truth[-1].pose.pose.position.z
        assert height_m == pytest.approx(robot.standing_height_m, abs=0.015)

        wait_for(lambda: probe.call(SetBool, "adaptation/walk", data=True).success, "consent")
        wait_for(lambda: truth[-1].pose.pose.position.x > 0.2, "the robot to walk")

        last = leg_count - 1
        for leg, is_there in ((leg_count, False), (last, True)):
            answer = probe.call(SetDamage, "sim_bridge/set_damage", damages=[f"leg{leg}:removed"])
            assert answer.success == is_there
        wait_for(
            lambda: (
                [s.leg for s in health[-1].servos if s.state == ServoState.SILENT] == [last] * 3
            ),
            "the leg to fall silent",
        )
