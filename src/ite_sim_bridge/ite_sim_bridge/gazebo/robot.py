"""The hexapod in Gazebo, with the methods of the one in PyBullet."""

import math
from collections.abc import Callable, Iterable

import numpy as np
from nav_msgs.msg import Odometry
from rclpy.node import Node
from scipy.spatial.transform import Rotation
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64

from ite_core.control.oscillator import JOINTS
from ite_core.errors import IteError
from ite_core.robot.damage import Damage
from ite_core.robot.description import JOINT_NAMES
from ite_core.robot.mechanics import Mechanics
from ite_ros_support.conversions import from_pose, to_pose, to_seconds
from ite_ros_support.executor import Polled, take
from ite_sim_bridge.gazebo import topics
from ite_sim_bridge.gazebo.model import (
    CAMERA_PERIOD_S,
    generation_of,
    model_element,
    model_name,
    spawn_height_m,
)
from ite_sim_bridge.gazebo.sdf import document
from ite_sim_bridge.gazebo.services import WorldServices

# Unchanged targets are repeated this seldom, for a controller or a bridge that has just started.
REPEAT_EVERY = 10


class GazeboRobot:
    def __init__(
        self, node: Node, mechanics: Mechanics, meanwhile: Callable[[], None], *, camera: bool
    ) -> None:
        self.mechanics, self._camera = mechanics, camera
        self._joint_topic, self._odometry_topic = (
            node.create_subscription(kind, topic, lambda _: None, depth, callback_group=Polled())
            for kind, topic, depth in (
                (JointState, topics.JOINT_STATES, 1),
                (Odometry, topics.ODOMETRY, 2),  # while a model is replaced, there are two
            )
        )
        self._target_topics = [
            node.create_publisher(Float64, topics.target_topic(name), 1) for name in JOINT_NAMES
        ]
        self._services = WorldServices(node.get_namespace(), meanwhile)
        self._joints: JointState | None = None
        self._odometry: Odometry | None = None
        self._targets_rad = np.full(JOINTS, np.nan)
        self._torques_nm = np.zeros(JOINTS)
        self._commands = self._generation = 0

    def poll(self) -> bool:
        """Take Gazebo's latest word, and say whether the robot has been heard of yet."""
        self._joints = take(self._joint_topic) or self._joints
        while odometry := take(self._odometry_topic):
            if (generation := generation_of(odometry.child_frame_id)) >= self._generation:
                self._odometry, self._generation = odometry, generation
        return self._joints is not None and self._odometry is not None

    def command(self, goals_rad: np.ndarray, torque_scale: np.ndarray) -> None:
        servo, (angles, _) = self.mechanics.robot.servo, self._true_joints()
        goals_rad = self.mechanics.true_targets(goals_rad)
        limits_nm = servo.stall_torque_nm * self.mechanics.strength * torque_scale
        stiffness = servo.stiffness_nm_per_rad
        self._torques_nm = np.clip(stiffness * (goals_rad - angles), -limits_nm, limits_nm)
        # Gazebo's controller has no torque limit to set while it runs. A weak or limp servo gets
        # the target that gives its torque: target = angle + torque / stiffness.
        targets = np.where(torque_scale < 1, angles + self._torques_nm / stiffness, goals_rad)
        is_news = (targets != self._targets_rad) | (self._commands % REPEAT_EVERY == 0)
        for joint in np.flatnonzero(is_news):
            self._target_topics[joint].publish(Float64(data=float(targets[joint])))
        self._targets_rad, self._commands = targets, self._commands + 1

    def servo_states(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Gazebo's effort field is not filled, so the torque is the servo model's."""
        angles, velocities = self._true_joints()
        return angles - self.mechanics.offset_rad, velocities, self._torques_nm

    def pose(self) -> tuple[np.ndarray, np.ndarray]:
        return from_pose(self._latest().pose.pose)

    def velocity(self) -> tuple[np.ndarray, np.ndarray]:
        """In the world's axes; Gazebo gives the body's."""
        twist = self._latest().twist.twist
        in_body = [(vector.x, vector.y, vector.z) for vector in (twist.linear, twist.angular)]
        linear, angular = Rotation.from_quat(self.pose()[1]).apply(in_body)
        return linear, angular

    def set_damage(self, damages: Iterable[Damage]) -> None:
        """Gazebo cannot change a model, so a new one takes the old one's place and heading."""
        self._services.connect()
        self.poll()
        mechanics = Mechanics.of(self.mechanics.robot, damages)
        position, quaternion = self.pose()
        forward = Rotation.from_quat(quaternion).apply((1, 0, 0))
        level = Rotation.from_euler("z", math.atan2(forward[1], forward[0])).as_quat()
        pose = to_pose((*position[:2], spawn_height_m(mechanics)), level)
        old, new = self._generation, self._generation + 1
        sdf = document(model_element(mechanics, new, camera=self._camera))
        self._services.create(model_name(new), sdf, pose)
        self._confirm(lambda: self._generation == new, "show the new model")
        self.mechanics = mechanics
        if self._camera:
            # gz-rendering 8 crashes after it destroys the depth camera that it drew with last.
            # Two periods on, that is certain to be the new one.
            drawn_s = self._time_s() + 2 * CAMERA_PERIOD_S
            self._confirm(lambda: self._time_s() > drawn_s, "start the new camera")
        self._services.remove(model_name(old))

    def reset(self) -> None:
        """Only the pose: the joints go on following the driver."""
        self._services.connect()
        self.poll()
        start = (0.0, 0.0, spawn_height_m(self.mechanics) + 0.03)
        self._services.set_pose(model_name(self._generation), to_pose(start, (0, 0, 0, 1)))
        self._confirm(
            lambda: bool(np.hypot(*self.pose()[0][:2]) < 0.1 and abs(self.pose()[1][3]) > 0.98),
            "move the robot",
        )

    def close(self) -> None:
        self._services.close()

    def _confirm(self, has_happened: Callable[[], bool], what: str) -> None:
        """Gazebo only queues a command, so its answer proves nothing."""
        self._services.wait_until(
            lambda: self.poll() and has_happened(),
            f"Gazebo did not {what}: check that it is not paused",
        )

    def _time_s(self) -> float:
        return to_seconds(self._latest().header.stamp)

    def _latest(self) -> Odometry:
        if self._odometry is None:
            raise IteError("Gazebo has not shown the robot yet: wait for it to start")
        return self._odometry

    def _true_joints(self) -> tuple[np.ndarray, np.ndarray]:
        """Gazebo lists only the joints that exist and can move, in an order of its own."""
        angles, velocities = np.nan_to_num(self.mechanics.stuck_rad), np.zeros(JOINTS)
        joints = self._joints or JointState()
        for name, angle, speed in zip(joints.name, joints.position, joints.velocity, strict=False):
            if name in JOINT_NAMES:
                angles[JOINT_NAMES.index(name)], velocities[JOINT_NAMES.index(name)] = angle, speed
        return angles, velocities
