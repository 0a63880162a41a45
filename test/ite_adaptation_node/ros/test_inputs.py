"""Messages as other people's nodes send them, over DDS, and what the senses make of them."""

import math
from dataclasses import replace

import numpy as np
import pytest

from ros_helpers import Probe  # isort: skip  (skips this module without ROS)
from geometry_msgs.msg import TwistStamped
from ite_msgs.msg import ServoHealth, ServoState, ServoStrain
from scipy.spatial.transform import Rotation
from sensor_msgs.msg import Imu, JointState

from ite_adaptation_node.ros.inputs import Inputs
from ite_core import Policy
from ite_core.robot.parts import UrdfJoint
from ite_ros_support.conversions import to_stamp, to_vector
from ite_ros_support.ticker import Ticker


@pytest.fixture
def probe():
    with Probe() as probe:
        yield probe


def send_until(probe, topic, message, condition):
    publisher = probe.node.create_publisher(type(message), topic, 10)
    probe.wait_for(lambda: condition() or publisher.publish(message), topic)


def test_a_camera_imu_without_an_orientation_gives_the_slope(make_robot, probe, tmp_path):
    ones = np.ones(2)
    Policy(np.array([-15.0, 15]), np.full((2, 36), 0.5), ones, ones).save(tmp_path / "policy.npz")
    robot = make_robot(policy=str(tmp_path / "policy.npz"))
    robot.run(2.5)
    Inputs(probe.node, Ticker(probe.node), robot.context)
    in_the_body = Rotation.from_euler("y", 10, degrees=True).apply([0, 0, 9.81])
    imu = Imu(
        linear_acceleration=to_vector(in_the_body @ robot.files.robot.camera.optical_pose[:3, :3])
    )
    imu.header.frame_id, imu.header.stamp = "camera_imu_optical_frame", to_stamp(robot.now_s)
    imu.orientation_covariance[0] = -1.0
    inclinometer = robot.context.senses.inclinometer
    send_until(probe, "imu", imu, inclinometer.slope_deg)
    assert inclinometer.slope_deg() == pytest.approx(10)


def test_joints_come_in_the_owners_names_signs_and_zeros(make_robot, probe):
    robot = make_robot()
    legs = list(robot.files.robot.legs)
    knee = replace(legs[0].joints[2], urdf=UrdfJoint("tibia_lf", sign=-1, zero_offset_rad=1.0))
    legs[0] = replace(legs[0], joints=(*legs[0].joints[:2], knee))
    robot.files.robot = replace(robot.files.robot, legs=tuple(legs))
    Inputs(probe.node, Ticker(probe.node), robot.context)
    effort_nm = 0.5 * robot.files.robot.servo.stall_torque_nm
    joints = JointState(name=["neck", "tibia_lf"], position=[9.0, 0.75], effort=[9.0, effort_nm])
    recorder = robot.context.pilot.recorder
    send_until(probe, "joint_states", joints, lambda: len(recorder.last(1).angles_rad))
    heard = recorder.last(1)
    assert (heard.angles_rad[-1, 2], heard.loads[-1, 2]) == (0.25, -0.5)
    assert np.isnan(heard.angles_rad[-1]).sum() == 17


def test_a_hot_servo_tightens_the_bound_on_the_load(make_robot, probe):
    robot = make_robot(method="paper", steers=True)
    Inputs(probe.node, Ticker(probe.node), robot.context)
    senses = robot.context.senses
    strain = ServoStrain(battery=ServoStrain.BATTERY_WEAK, max_temperature_c=[65.0] * 18)
    strain.strain = [ServoStrain.OVERWORKED, ServoStrain.STALLED] + [ServoStrain.EASY] * 16
    send_until(probe, "servo_strain", strain, lambda: senses.strain.weak_battery)
    assert senses.strain.stalled == {1}
    servos = [ServoState(state=ServoState.OK, temperature_c=math.nan) for _ in range(18)]
    servos[7].temperature_c = 63.0
    health = ServoHealth(state=ServoHealth.STANDING, servos=servos)
    send_until(probe, "servo_health", health, lambda: senses.driver.heat)
    robot.tick()
    assert robot.context.pilot.capability.max_load < 0.7 * robot.settings.max_load


def test_a_stamped_command_counts_from_its_arrival_unless_it_is_stale(make_robot, probe):
    robot = make_robot(stamped_cmd_vel=True, cmd_vel_timeout_s=5.0)
    Inputs(probe.node, Ticker(probe.node), robot.context)
    commands, command = robot.context.commands, TwistStamped()
    command.twist.linear.x, command.header.stamp = 0.2, to_stamp(2.1e9)

    def wanted():
        return commands.wanted(probe.node.get_clock().now().nanoseconds / 1e9)

    send_until(probe, "cmd_vel", command, wanted)
    assert wanted() == (0.2, 0, 0)
    commands.take_request()
    command.header.stamp = to_stamp(1.0)
    send_until(probe, "cmd_vel", command, lambda: commands.take_request() and not wanted())
