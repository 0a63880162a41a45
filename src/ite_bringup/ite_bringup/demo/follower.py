"""Steers a running stack round a course on cmd_vel, from its odometry, as nav2 would."""

from collections.abc import Callable

from geometry_msgs.msg import TwistStamped
from nav_msgs.msg import Odometry
from rclpy.node import Node
from rclpy.qos import qos_profile_sensor_data

from ite_core.tasks.legged.pilot import Twist
from ite_core.tasks.legged.pilot.stride_meter import StrideMeter
from ite_ros_support.conversions import from_pose, to_seconds, to_stamp
from ite_ros_support.ticker import Ticker

PERIOD_S = 0.12


class Follower:
    """In lockstep the simulator waits for it, so the machine's load changes no result.

    `steer(x_m, y_m, heading_rad)` gives each command, and None to stop.
    """

    def __init__(self, node: Node, odometry_topic: str = "odom") -> None:
        self.steer: Callable[[float, float, float], Twist | None] = lambda *pose: None
        self.commands: list[tuple[float, Twist]] = []
        self.now_s = 0.0
        self._meter = StrideMeter()
        ticker = Ticker(node)
        self._cmd_vel = ticker.publisher(TwistStamped, "cmd_vel", 10)
        ticker.subscription(Odometry, odometry_topic, self._on_odom, qos_profile_sensor_data)
        ticker.start(PERIOD_S, self._tick)

    def _on_odom(self, message: Odometry) -> None:
        self._meter.add(to_seconds(message.header.stamp), *from_pose(message.pose.pose))

    def _tick(self, now_s: float) -> None:
        self.now_s, pose = now_s, self._meter.pose
        if pose is None or (command := self.steer(*pose)) is None:
            return
        self.commands.append((now_s, command))
        message = TwistStamped()
        message.header.stamp = to_stamp(now_s)
        linear, angular = message.twist.linear, message.twist.angular
        linear.x, linear.y, angular.z = map(float, command)
        self._cmd_vel.publish(message)
