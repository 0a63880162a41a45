"""The sim bridge for Gazebo: between the virtual servo bus and the topics of ros_gz_bridge."""

import sys

from rclpy.clock import Clock, ClockType
from rclpy.node import Node
from rosgraph_msgs.msg import Clock as ClockMessage

from ite_core.robot.description import load_robot
from ite_core.robot.mechanics import Mechanics
from ite_ros_support.conversions import NS_PER_S, stamp_to_ns
from ite_ros_support.executor import Urgent, take
from ite_ros_support.parameters import declare_settings
from ite_ros_support.running import run_node
from ite_sim_bridge.gazebo import topics
from ite_sim_bridge.gazebo.robot import GazeboRobot
from ite_sim_bridge.hardware import VirtualHardware, starting_damages
from ite_sim_bridge.interface import BridgeInterface
from ite_sim_bridge.settings import BridgeSettings

CYCLE_NS, STATE_NS = 10_000_000, 30_000_000
SILENCE_S = 15.0


class GazeboBridge(Node):
    def __init__(self) -> None:
        super().__init__("sim_bridge")
        settings = declare_settings(self, BridgeSettings)
        for subscription in list(self.subscriptions):  # its own /clock
            self.destroy_subscription(subscription)
        damages = starting_damages(settings)
        mechanics = Mechanics.of(load_robot(settings.description), damages)
        self._robot = GazeboRobot(self, mechanics, self._keep_time, camera=settings.camera)
        self._hardware = VirtualHardware(self._robot, damages, settings)
        self._interface = BridgeInterface(self, self._hardware, settings)
        self._cycle_ns = self._watched_ns = 0
        # The stack's time starts, and so the driver, only once the servos have readings.
        self._clock_topic = self.create_publisher(ClockMessage, "/clock", 10)
        self._gazebo_clock = self.create_subscription(
            ClockMessage, topics.CLOCK, self._on_clock, 1, callback_group=Urgent()
        )
        self.create_timer(SILENCE_S, self._watch, clock=Clock(clock_type=ClockType.STEADY_TIME))

    def close(self) -> None:
        self._hardware.close()

    def _keep_time(self) -> None:
        if message := take(self._gazebo_clock):
            self._on_clock(message)

    def _on_clock(self, message: ClockMessage) -> None:
        now_ns, before_ns = stamp_to_ns(message.clock), self._cycle_ns
        if now_ns // CYCLE_NS == before_ns // CYCLE_NS or not self._robot.poll():
            return
        self._cycle_ns = now_ns
        self._hardware.sense(now_ns / NS_PER_S)
        self._hardware.actuate()
        self._clock_topic.publish(message)
        if now_ns // STATE_NS != before_ns // STATE_NS:
            self._interface.publish_state(now_ns)

    def _watch(self) -> None:
        if self._cycle_ns == self._watched_ns:
            self.get_logger().warning(
                f"nothing new on {topics.CLOCK}, {topics.JOINT_STATES} or {topics.ODOMETRY}:"
                " Gazebo is still loading or paused, or ros_gz_bridge cannot reach it"
            )
        self._watched_ns = self._cycle_ns


def main() -> None:
    sys.exit(run_node(GazeboBridge))


if __name__ == "__main__":
    main()
