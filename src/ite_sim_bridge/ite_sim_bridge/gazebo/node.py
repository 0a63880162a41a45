"""The sim bridge for Gazebo: between the virtual servo bus and the topics of ros_gz_bridge."""

import sys
import threading
import time

from rclpy.clock import Clock, ClockType
from rclpy.executors import Executor
from rclpy.node import Node
from rosgraph_msgs.msg import Clock as ClockMessage

from ite_core.robot.description import load_robot
from ite_core.robot.mechanics import Mechanics
from ite_ros_support.conversions import NS_PER_S, stamp_from_ns
from ite_ros_support.parameters import declare_settings
from ite_ros_support.running import run_node
from ite_sim_bridge.gazebo import topics
from ite_sim_bridge.gazebo.connection import GazeboConnection
from ite_sim_bridge.gazebo.robot import GazeboRobot
from ite_sim_bridge.hardware import VirtualHardware, starting_damages
from ite_sim_bridge.interface import BridgeInterface
from ite_sim_bridge.settings import BridgeSettings

CYCLE_NS, STATE_NS = 10_000_000, 30_000_000
SILENCE_S = 15.0
# The longest that the bridge's own services and timers wait for their turn.
TURN_S = 0.02


class GazeboBridge(Node):
    def __init__(self) -> None:
        super().__init__("sim_bridge")
        settings = declare_settings(self, BridgeSettings)
        for subscription in list(self.subscriptions):  # its own /clock
            self.destroy_subscription(subscription)
        damages = starting_damages(settings)
        mechanics = Mechanics.of(load_robot(settings.description).for_simulation(), damages)
        self._gazebo = GazeboConnection(self.get_namespace())
        self._robot = GazeboRobot(self._gazebo, mechanics, self._on_state, camera=settings.camera)
        self._hardware = VirtualHardware(self._robot, damages, settings)
        self._interface = BridgeInterface(self, self._hardware, settings)
        self._cycle_ns = self._watched_ns = 0
        # The stack's time starts, and so the driver, only once the servos have readings.
        self._clock_topic = self.create_publisher(ClockMessage, "/clock", 10)
        self.create_timer(SILENCE_S, self._watch, clock=Clock(clock_type=ClockType.STEADY_TIME))

    def close(self) -> None:
        self._hardware.close()

    def spin(self, executor: Executor, stopping: threading.Event) -> None:
        while not stopping.is_set():
            turn_s = time.monotonic() + TURN_S
            while time.monotonic() < turn_s:
                self._gazebo.spin_once()
            executor.spin_once(0)

    def _on_state(self, now_ns: int) -> None:
        before_ns = self._cycle_ns
        if now_ns // CYCLE_NS == before_ns // CYCLE_NS:
            return
        self._cycle_ns = now_ns
        self._hardware.sense(now_ns / NS_PER_S)
        self._hardware.actuate()
        self._clock_topic.publish(ClockMessage(clock=stamp_from_ns(now_ns)))
        if now_ns // STATE_NS != before_ns // STATE_NS:
            self._interface.publish_state(now_ns)

    def _watch(self) -> None:
        if self._cycle_ns == self._watched_ns:
            self.get_logger().warning(
                f"nothing new on {topics.JOINT_STATES} or {topics.ODOMETRY}:"
                " Gazebo is still loading or paused, or ros_gz_bridge cannot reach it"
            )
        self._watched_ns = self._cycle_ns


def main() -> None:
    sys.exit(run_node(GazeboBridge))


if __name__ == "__main__":
    main()
