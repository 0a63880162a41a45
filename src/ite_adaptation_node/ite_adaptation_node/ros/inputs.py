"""The topics that the node listens to, turned into plain values for the senses."""

import math

import numpy as np
from geometry_msgs.msg import Twist, TwistStamped
from ite_msgs.msg import OdomStatus, ServoHealth, ServoState, ServoStrain
from nav_msgs.msg import Odometry
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from sensor_msgs.msg import Imu, JointState
from tf2_msgs.msg import TFMessage

from ite_adaptation_node.behaviours.context import Context
from ite_adaptation_node.sensing.senses import DriverReport, OdometryReport, StrainReport
from ite_core.errors import IteError
from ite_core.tasks.legged import pilot
from ite_ros_support.conversions import NS_PER_S, from_pose, to_seconds
from ite_ros_support.mounts import Mounts
from ite_ros_support.ticker import Ticker

# Best effort matches every publisher, whatever its own reliability.
ANY_SOURCE = QoSProfile(depth=50, reliability=ReliabilityPolicy.BEST_EFFORT)
LATEST_ONLY = QoSProfile(depth=1, reliability=ReliabilityPolicy.BEST_EFFORT)
STATIC_TRANSFORMS = QoSProfile(depth=100, durability=DurabilityPolicy.TRANSIENT_LOCAL)
READY = (ServoHealth.STANDING, ServoHealth.BLENDING, ServoHealth.WALKING)
WORKING = (ServoState.OK, ServoState.REJOINING)
REPEAT_WARNINGS_S = 30.0


class Inputs:
    def __init__(self, node: Node, ticker: Ticker, context: Context) -> None:
        self._node, self._context = node, context
        robot = context.files.robot
        self._joint_of = {name: joint for joint, name in enumerate(robot.urdf_names)}
        self._limits_c = np.full(robot.joint_count, np.nan)
        self._mounts = Mounts("base_link", robot.camera.optical_pose if robot.camera else None)
        self._warned_s: dict[str, float] = {}
        ticker.subscription(OdomStatus, "odom_status", self._on_odom_status, ANY_SOURCE)
        ticker.subscription(Odometry, "odom", self._on_odom, ANY_SOURCE)
        ticker.subscription(JointState, "joint_goals", self._on_goals, ANY_SOURCE)
        ticker.subscription(JointState, "joint_states", self._on_joints, ANY_SOURCE)
        ticker.subscription(ServoStrain, "servo_strain", self._on_strain, 10)
        ticker.subscription(ServoHealth, "servo_health", self._on_health, 10)
        if context.settings.stamped_cmd_vel:
            self._cmd_vel = ticker.subscription(
                TwistStamped, "cmd_vel", self._on_stamped, LATEST_ONLY
            )
        else:
            self._cmd_vel = node.create_subscription(Twist, "cmd_vel", self._on_twist, LATEST_ONLY)
        if context.files.policy:
            ticker.subscription(Imu, "imu", self._on_imu, ANY_SOURCE)
            node.create_subscription(TFMessage, "/tf_static", self._mounts.hear, STATIC_TRANSFORMS)

    def check_command_type(self) -> str:
        """With a publisher of the other type, nothing arrives and ROS says nothing."""
        stamped, topic = self._context.settings.stamped_cmd_vel, self._cmd_vel.topic_name
        wanted = "geometry_msgs/msg/TwistStamped" if stamped else "geometry_msgs/msg/Twist"
        for info in self._node.get_publishers_info_by_topic(topic):
            if info.topic_type != wanted:
                flipped = str(not stamped).lower()
                return self._warn(
                    f"{info.node_name} publishes {info.topic_type} on {topic}, but this node takes "
                    f"{wanted}; change the sender, or set stamped_cmd_vel:={flipped}"
                )
        return ""

    def _warn(self, text: str) -> str:
        now_s = self._now_s()
        if abs(now_s - self._warned_s.get(text, -math.inf)) >= REPEAT_WARNINGS_S:
            recent = self._warned_s.items()
            self._warned_s = {t: s for t, s in recent if abs(now_s - s) < REPEAT_WARNINGS_S}
            self._warned_s[text] = now_s
            self._node.get_logger().warning(text)
        return text

    def _now_s(self) -> float:
        return self._node.get_clock().now().nanoseconds / NS_PER_S

    def _time_s(self, message: Odometry | JointState | Imu | TwistStamped) -> float:
        """A source that leaves its stamps at zero is timed on arrival."""
        return to_seconds(message.header.stamp) or self._now_s()

    def _on_twist(self, message: Twist) -> None:
        linear, angular = message.linear, message.angular
        twist = pilot.Twist(linear.x, linear.y, angular.z)
        if not all(map(math.isfinite, (*twist, linear.z, angular.x, angular.y))):
            self._warn("a command on cmd_vel is not finite: standing")
            twist = pilot.Twist()
        if self._context.senses.driver and not self._context.senses.driver_plays_strides:
            self._warn("cmd_vel is ignored while the driver sends nothing on joint_goals")
        self._context.commands.hear(self._now_s(), twist)

    def _on_stamped(self, message: TwistStamped) -> None:
        # Silence is timed from the arrival, so a sender on the wall clock can drive a simulation.
        if self._now_s() - self._time_s(message) > self._context.settings.cmd_vel_timeout_s:
            self._warn("commands arrive older than cmd_vel_timeout_s: standing; check the clocks")
            self._on_twist(Twist())
        else:
            self._on_twist(message.twist)

    def _on_odom(self, message: Odometry) -> None:
        position_m, quaternion = from_pose(message.pose.pose)
        variance_m2 = float(max(message.pose.covariance[0], message.pose.covariance[7]))
        pose = self._time_s(message), position_m.tolist(), quaternion.tolist()
        self._context.senses.hear_pose(self._now_s(), *pose, variance_m2)

    def _on_odom_status(self, message: OdomStatus) -> None:
        report = OdometryReport(
            lost=message.state == OdomStatus.LOST,
            reason=message.detail or message.reason,
            lost_s=message.lost_seconds,
            degraded_s=message.degraded_seconds,
            variance_m2=message.distance_variance,
        )
        self._context.senses.hear_odometry_report(self._now_s(), report)

    def _on_health(self, message: ServoHealth) -> None:
        servos = message.servos
        answering = {servo.leg for servo in servos if servo.state != ServoState.SILENT}
        temperatures = zip(servos, self._limits_c, strict=False)
        report = DriverReport(
            time_s=self._now_s(),
            ready=message.state in READY,
            emergency_stop=message.state == ServoHealth.EMERGENCY_STOP,
            reason=message.reason,
            playing=np.array(message.gait) if message.state == ServoHealth.WALKING else None,
            faults=frozenset(servo.joint for servo in servos if servo.state not in WORKING),
            silent_legs=frozenset(servo.leg for servo in servos) - frozenset(answering),
            heat=[servo.temperature_c / limit_c for servo, limit_c in temperatures],
        )
        self._context.senses.hear_driver(report)

    def _on_strain(self, message: ServoStrain) -> None:
        senses, limits_c = self._context.senses, np.array(message.max_temperature_c, dtype=float)
        self._limits_c = np.where(limits_c > 0, limits_c, np.nan)
        stalled = np.flatnonzero(np.array(message.strain) == ServoStrain.STALLED)
        senses.strain = StrainReport(
            frozenset(stalled.tolist()), message.battery != ServoStrain.BATTERY_OK
        )
        senses.driver_plays_strides = True

    def _on_goals(self, message: JointState) -> None:
        goals_rad = self._context.files.robot.from_urdf_angles(self._by_joint(message, "position"))
        self._context.senses.hear_goals(self._time_s(message), goals_rad)

    def _on_joints(self, message: JointState) -> None:
        robot = self._context.files.robot
        angles_rad = robot.from_urdf_angles(self._by_joint(message, "position"))
        loads = self._by_joint(message, "effort") * robot.urdf_signs / robot.servo.stall_torque_nm
        self._context.senses.hear_joints(self._time_s(message), angles_rad, loads)

    def _by_joint(self, message: JointState, field: str) -> np.ndarray:
        """NaN for a joint that the message leaves out. Others, such as a head's, are skipped."""
        values = np.full(len(self._joint_of), np.nan)
        for name, value in zip(message.name, getattr(message, field), strict=False):
            if name in self._joint_of:
                values[self._joint_of[name]] = value
        return values

    def _on_imu(self, message: Imu) -> None:
        try:
            force_m_s2 = self._mounts.imu_reading(message).force_m_s2
        except IteError as error:
            self._warn(f"{error}; until then the slope comes from the odometry alone")
            return
        if force_m_s2 is not None:
            inclinometer = self._context.senses.inclinometer
            inclinometer.hear_accelerometer(self._time_s(message), force_m_s2.tolist())
