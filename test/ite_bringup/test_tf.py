"""/tf as a listener such as RViz or nav2 sees it."""

import dataclasses

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from ros_helpers import Probe  # isort: skip

from ite_msgs.msg import ServoHealth
from rclpy.qos import DurabilityPolicy, QoSProfile
from sensor_msgs.msg import JointState
from tf2_msgs.msg import TFMessage

from ite_bringup.stack import Stack
from ite_bringup.visualization import OPTICAL_FRAME, robot_urdf
from ite_core.robot.description import load_robot, save_robot
from ite_core.robot.links import leg_points
from ite_core.robot.mechanics import Mechanics
from ite_core.robot.parts import UrdfJoint, UrdfRoot
from ite_ros_support.qos import LATCHED

pytestmark = pytest.mark.ros
STATIC = QoSProfile(depth=100, durability=DurabilityPolicy.TRANSIENT_LOCAL)


def as_imported(robot):
    """The same mechanism with other names, signs and zeros, and without servo ids or a camera."""
    legs = []
    for number, leg in enumerate(robot.legs):
        joints = tuple(
            dataclasses.replace(
                joint, servo_id=None, urdf=UrdfJoint(f"j{number}{k}", (-1) ** (number + k), k - 0.7)
            )
            for k, joint in enumerate(leg.joints)
        )
        legs.append(dataclasses.replace(leg, joints=joints))
    root = UrdfRoot("thorax", (0.0, 0.0, -0.02))
    return dataclasses.replace(robot, legs=tuple(legs), camera=None, urdf_root=root)


class Tree:
    def __init__(self, probe):
        self.edges = {}
        for topic, qos in (("tf", 100), ("tf_static", STATIC)):
            probe.node.create_subscription(TFMessage, topic, self._hear, qos)

    def _hear(self, message):
        for stamped in message.transforms:
            parent = self.edges.get(stamped.child_frame_id, stamped).header.frame_id
            assert parent == stamped.header.frame_id, f"{stamped.child_frame_id} has two parents"
            self.edges[stamped.child_frame_id] = stamped

    def pose(self, frame, root):
        edges, pose = self.edges, np.eye(4)
        while frame != root:
            step, moved, turn = (
                np.eye(4),
                edges[frame].transform.translation,
                edges[frame].transform.rotation,
            )
            step[:3, :3] = Rotation.from_quat([turn.x, turn.y, turn.z, turn.w]).as_matrix()
            step[:3, 3] = moved.x, moved.y, moved.z
            pose, frame = step @ pose, edges[frame].header.frame_id
        return pose

    def feet(self, root):
        return np.array([self.pose(f"leg{leg}_foot", root)[:3, 3] for leg in range(6)])


@pytest.mark.parametrize(("odometry", "namespace"), [("rgbd", ""), ("ground_truth", "lab/one")])
def test_one_tree_leads_from_odom_to_the_feet_and_the_camera(tmp_path, odometry, namespace):
    robot = as_imported(load_robot())
    save_robot(robot, tmp_path / "robot.yaml")
    arguments = {
        "description": tmp_path / "robot.yaml",
        "odometry": odometry,
        "namespace": namespace,
        "damage": "leg1:removed",
        "robot_model": True,
        "state_dir": tmp_path,
    }
    with Stack("sim", arguments, private=True) as stack, Probe(stack.domain.id, namespace) as probe:
        tree, health = Tree(probe), probe.record(ServoHealth, "servo_health", LATCHED)
        wanted = {"base_link", "base_footprint", "leg1_tibia", "leg1_foot"}
        probe.wait_for(
            lambda: stack.check() or (health and health[-1].state == ServoHealth.STANDING)
        )
        probe.wait_for(lambda: stack.check() or wanted <= set(tree.edges), "the transforms")
        assert bool(probe.node.count_publishers("/tf")) == (not namespace)
    assert {stamped.header.frame_id for stamped in tree.edges.values()} - set(tree.edges) == {
        "odom"
    }
    stance = leg_points(Mechanics.of(robot), robot.stance_rad)[:, -1]
    # The body may have crouched by now. The lost leg goes with it, and the others stay planted.
    planted = np.arange(6) != 1
    np.testing.assert_allclose(tree.feet("odom")[planted], stance[planted], atol=0.03)
    np.testing.assert_allclose(tree.feet("base_link")[1], stance[1], atol=1e-4)
    camera = robot.for_simulation().camera.optical_pose
    np.testing.assert_allclose(tree.pose(OPTICAL_FRAME, "base_link"), camera, atol=1e-7)
    assert tree.pose("thorax", "base_link")[2, 3] == -0.02


def test_a_joint_that_falls_silent_keeps_its_last_angle():
    robot = as_imported(load_robot())
    angles_rad = np.random.default_rng(0).uniform(-0.8, 0.8, robot.joint_count)
    names, in_urdf = list(robot.urdf_names), robot.to_urdf_angles(angles_rad).tolist()
    with Probe() as probe:
        urdf = robot_urdf(robot, with_optical_frame=True)
        probe.start("ite_bringup.model_publisher", robot_description=urdf)
        tree, joints = Tree(probe), probe.node.create_publisher(JointState, "joint_states", 10)
        for second, message in enumerate(
            [
                JointState(name=names, position=in_urdf),
                JointState(name=["a_head", *names[3:]], position=[1.0, np.nan, *in_urdf[4:]]),
            ],
            start=1,
        ):
            message.header.stamp.sec = second

            def has_arrived(message=message):
                joints.publish(message)
                edges = tree.edges
                return {"leg0_coxa", "leg0_foot"} <= set(edges) and (
                    edges["leg0_coxa"].header.stamp == message.header.stamp
                )

            probe.wait_for(has_arrived, "the transforms")
    feet = leg_points(Mechanics.of(robot), robot.stance_rad + angles_rad)[:, -1]
    np.testing.assert_allclose(tree.feet("base_link"), feet, atol=1e-6)
