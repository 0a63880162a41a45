"""The robot in Gazebo, with the methods of the one in PyBullet."""

import math
from collections.abc import Callable, Iterable

import numpy as np
from nav_msgs.msg import Odometry
from rclpy.serialization import deserialize_message
from scipy.spatial.transform import Rotation
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64

from ite_core.errors import IteError
from ite_core.robot.damage import Damage
from ite_core.robot.mechanics import Mechanics
from ite_ros_support.conversions import from_pose, stamp_to_ns, to_pose, to_seconds
from ite_sim_bridge.gazebo import topics
from ite_sim_bridge.gazebo.connection import GazeboConnection
from ite_sim_bridge.gazebo.model import (
    CAMERA_PERIOD_S,
    generation_of,
    model_element,
    model_name,
    spawn_height_m,
)
from ite_sim_bridge.gazebo.sdf import document

# Unchanged targets are repeated this seldom, for a controller or a bridge that has just started.
REPEAT_EVERY = 10


class GazeboRobot:
    """Its joints count from the stance, in which the model is built."""

    def __init__(
        self,
        connection: GazeboConnection,
        mechanics: Mechanics,
        on_state: Callable[[int], None],
        *,
        camera: bool,
    ) -> None:
        """`on_state` gets Gazebo's time in nanoseconds whenever the robot has a new pose."""
        self.mechanics, self._camera = mechanics, camera
        self._gazebo, self._on_state = connection, on_state
        node, names = connection.node, mechanics.robot.joint_names
        # Joints come at every physics step, and few of them are needed.
        node.create_subscription(JointState, topics.JOINT_STATES, self._on_joints, 1, raw=True)
        # While a model is replaced, there are two.
        node.create_subscription(Odometry, topics.ODOMETRY, self._on_odometry, 2)
        self._target_topics = [
            node.create_publisher(Float64, topics.target_topic(name), 1) for name in names
        ]
        self._joint_indices = {name: index for index, name in enumerate(names)}
        self._serialized_joints = b""
        self._joints = JointState()
        self._odometry: Odometry | None = None
        self._targets_rad = np.full(len(names), np.nan)
        self._torques_nm = np.zeros(len(names))
        self._commands = self._generation = 0

    def _on_joints(self, serialized: bytes) -> None:
        self._serialized_joints = serialized

    def _on_odometry(self, odometry: Odometry) -> None:
        generation = generation_of(odometry.child_frame_id)
        if generation >= self._generation and self._serialized_joints:
            self._odometry, self._generation = odometry, generation
            self._joints = deserialize_message(self._serialized_joints, JointState)
            self._on_state(stamp_to_ns(odometry.header.stamp))

    def command(self, goals_rad: np.ndarray, torque_scale: np.ndarray) -> None:
        mechanics, (angles, _) = self.mechanics, self._true_joints()
        goals_rad = mechanics.true_targets(goals_rad) - mechanics.stance_rad
        limits_nm = mechanics.stall_torque_nm * mechanics.strength * torque_scale
        stiffness = mechanics.stiffness_nm_per_rad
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
        self._gazebo.require_services()
        mechanics = Mechanics.of(self.mechanics.robot, damages)
        position, quaternion = self.pose()
        forward = Rotation.from_quat(quaternion).apply((1, 0, 0))
        level = Rotation.from_euler("z", math.atan2(forward[1], forward[0])).as_quat()
        pose = to_pose((*position[:2], spawn_height_m(mechanics)), level)
        old, new = self._generation, self._generation + 1
        sdf = document(model_element(mechanics, new, camera=self._camera))
        self._gazebo.create(model_name(new), sdf, pose)
        self._confirm(lambda: self._generation == new, "show the new model")
        self.mechanics = mechanics
        if self._camera:
            # gz-rendering 8 crashes after it destroys the depth camera that it drew with last.
            # Two periods on, that is certain to be the new one.
            drawn_s = self._time_s() + 2 * CAMERA_PERIOD_S
            self._confirm(lambda: self._time_s() > drawn_s, "start the new camera")
        self._gazebo.remove(model_name(old))

    def reset(self) -> None:
        """Only the pose: the joints go on following the driver."""
        self._gazebo.require_services()
        start = (0.0, 0.0, spawn_height_m(self.mechanics) + 0.03)
        self._gazebo.set_pose(model_name(self._generation), to_pose(start, (0, 0, 0, 1)))
        self._confirm(
            lambda: bool(np.hypot(*self.pose()[0][:2]) < 0.1 and abs(self.pose()[1][3]) > 0.98),
            "move the robot",
        )

    def close(self) -> None:
        self._gazebo.close()

    def _confirm(self, has_happened: Callable[[], bool], what: str) -> None:
        """Gazebo only queues a command, so its answer proves nothing."""
        self._gazebo.wait_until(
            has_happened,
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
        angles, velocities = (
            np.nan_to_num(self.mechanics.stuck_rad),
            np.zeros_like(self._torques_nm),
        )
        joints = self._joints
        for name, angle, speed in zip(joints.name, joints.position, joints.velocity, strict=False):
            if (index := self._joint_indices.get(name)) is not None:
                angles[index], velocities[index] = angle, speed
        return angles, velocities
