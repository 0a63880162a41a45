"""The sim bridge for PyBullet: it owns simulated time, and stands in for servos and camera."""

import math
import os
import sys
import threading
import time
from collections.abc import Callable

from ite_msgs.srv import RunUntil
from rclpy.clock import Clock, ClockType
from rclpy.executors import Executor
from rclpy.node import Node
from rosgraph_msgs.msg import Clock as ClockMessage

from ite_core.control.oscillator import CONTROL_PERIOD_S
from ite_core.errors import IteError
from ite_core.robot.description import load_robot
from ite_core.sim.bullet import STEP_S, BulletRobot, pybullet
from ite_core.sim.terrain import Terrain
from ite_ros_support.conversions import NS_PER_S, stamp_from_ns
from ite_ros_support.parameters import declare_settings
from ite_ros_support.qos import LATCHED
from ite_ros_support.running import THREAD_SWITCH_S, run_node
from ite_ros_support.tick_scheduler import Member, TickScheduler
from ite_sim_bridge.hardware import VirtualHardware, starting_damages
from ite_sim_bridge.interface import BridgeInterface
from ite_sim_bridge.pacing import Pacer
from ite_sim_bridge.settings import BulletSettings
from ite_sim_bridge.window import Window

TICK_NS = round(CONTROL_PERIOD_S * NS_PER_S)
STEPS_PER_TICK = round(CONTROL_PERIOD_S / STEP_S)
# Time 0 means "no clock yet" in ROS.
START_NS = 2 * TICK_NS
# After a restart the clock skips ahead by this, so that the other nodes notice the outage.
OUTAGE_NS = 34 * TICK_NS
LINGER_TICKS = 100
DRIVER, ODOMETRY = "hexapod_driver", "rgbd_odometry"


class SimBridge(Node):
    def __init__(self) -> None:
        super().__init__("sim_bridge")
        self._settings = settings = declare_settings(
            self, BulletSettings, live=("real_time_factor",), on_change=self._on_settings
        )
        self._owns_time = self.get_parameter("use_sim_time").value
        if not self._owns_time and (settings.lockstep_nodes or settings.paused):
            raise IteError("sim_bridge: lockstep_nodes and paused need use_sim_time:=true")
        if not self._owns_time:
            sys.setswitchinterval(THREAD_SWITCH_S)  # The virtual servos answer beside the physics.
        if settings.gui and not os.environ.get("DISPLAY"):
            raise IteError("gui:=true needs a screen, but DISPLAY is not set; leave it out")
        for subscription in list(self.subscriptions):  # its own /clock
            self.destroy_subscription(subscription)

        robot = load_robot(settings.description).for_simulation()
        damages = starting_damages(settings)
        terrain = Terrain(settings.slope_deg)
        self._bullet = BulletRobot(robot, damages, terrain, gui=settings.gui, limited=False)
        self._window = Window(self._bullet) if settings.gui else None
        self._camera = None
        if settings.camera:
            from ite_sim_bridge.camera import SimCamera
            from ite_sim_bridge.camera_topics import CameraTopics

            camera = SimCamera(robot.require_camera(), settings.seed, people=settings.people)
            self._camera = CameraTopics(self, camera)
        self._hardware = VirtualHardware(self._bullet, damages, settings)
        self._interface = BridgeInterface(self, self._hardware, settings)

        self._time_ns = 0
        self._begun_ns = 0  # the last tick that has begun
        self._hold_ns = START_NS if settings.paused else math.inf
        self._hold_is_announced = False
        self._pacer = Pacer()
        if self._owns_time:
            self._clock_topic = self.create_publisher(ClockMessage, "/clock", 10)
            self._held_topic = self.create_publisher(ClockMessage, "~/held", LATCHED)
            self.create_service(RunUntil, "~/run_until", self._on_run_until)
        self._scheduler = TickScheduler(self, settings.lockstep_nodes, TICK_NS, settings.patience_s)
        self._scheduler.publishers += self._interface.publishers
        self._scheduler.publishers += self._camera.publishers if self._camera else []
        self.create_timer(0.1, self._watch, clock=Clock(clock_type=ClockType.STEADY_TIME))
        self._created_s = time.monotonic()

    def spin(self, executor: Executor, stopping: threading.Event) -> None:
        self._executor, self._stopping = executor, stopping
        self._spin_until(lambda: not self._scheduler.missing())
        if stopping.is_set():
            return
        self._time_ns = START_NS
        if resumed_ns := self._scheduler.start():
            self._time_ns, self._hold_ns = resumed_ns + OUTAGE_NS, math.inf
        self.get_logger().info(f"simulating; the servo bus is at {self._settings.port}")
        try:
            while not stopping.is_set():
                self._hold()
                self._tick()
                self._pace()
        except pybullet.error:
            if pybullet.isConnected(self._bullet.client):
                raise
            raise IteError("PyBullet's window was closed, and the simulation with it") from None

    def close(self) -> None:
        """Under `ros2 launch` all nodes stop at once, and the driver needs its servos to rest."""
        if not pybullet.isConnected(self._bullet.client):
            self._hardware.bus.unplug()
            return
        driver = self._scheduler.members.get(DRIVER)
        for _ in range(LINGER_TICKS if driver and driver.last_ack.pid else 0):
            if driver and self._scheduler.has_ended(driver.last_ack):
                break
            self._step()
            time.sleep(CONTROL_PERIOD_S)
        self._hardware.close()

    def _tick(self) -> None:
        """Show the nodes this instant, let them act, and move the world on to the next."""
        scheduler, frame, self._begun_ns = self._scheduler, None, self._time_ns
        if self._camera and self._is_frame_due():
            # Rendering overlaps the odometry's work on the frame before.
            frame = self._camera.camera.render(*self._bullet.pose(), self._time_ns / NS_PER_S)
        due = scheduler.due(self._time_ns)
        self._wait_for(due)
        stamp_ns = self._time_ns if self._owns_time else self.get_clock().now().nanoseconds
        if self._owns_time:
            self._clock_topic.publish(ClockMessage(clock=stamp_from_ns(stamp_ns)))
        self._interface.publish_state(stamp_ns)
        if self._camera and frame:
            self._camera.publish(stamp_ns, *frame)
        scheduler.send(due, self._time_ns)
        self._wait_for([member for member in due if member.name == DRIVER])
        self._step()

    def _is_frame_due(self) -> bool:
        # Frames for a killed odometry node reach its successor, which has the same port. Fast DDS
        # 2.14 then hangs a reliable reader in `take` if it is told to skip a half-received one.
        if ODOMETRY in self._scheduler.missing():
            return False
        return self._time_ns // TICK_NS % self._settings.ticks_per_frame == 0

    def _step(self) -> None:
        self._hardware.actuate()
        self._bullet.step(STEPS_PER_TICK)
        self._time_ns += TICK_NS
        self._hardware.sense(self._time_ns / NS_PER_S)
        if self._window:
            self._window.follow()

    def _hold(self) -> None:
        """Hold once every node has done the work of the tick at `_hold_ns`."""
        members = self._scheduler.members.values()
        while self._time_ns > self._hold_ns and not self._stopping.is_set():
            if not self._hold_is_announced and not any(each.unanswered for each in members):
                self._hold_is_announced = True
                self._held_topic.publish(ClockMessage(clock=stamp_from_ns(self._begun_ns)))
            self._executor.spin_once()

    def _pace(self) -> None:
        factor = self._settings.real_time_factor
        if self._scheduler.missing() or not self._owns_time:
            # A node that restarts should miss seconds of the robot's life, not minutes.
            factor = min(factor or 1.0, 1.0)
        self._pacer.advance(CONTROL_PERIOD_S, factor)
        if not self._scheduler.members:
            self._executor.spin_once(0)
        while (remaining_s := self._pacer.remaining_s()) and not self._stopping.is_set():
            self._executor.spin_once(remaining_s)

    def _wait_for(self, members: list[Member]) -> None:
        self._spin_until(lambda: not any(member.unanswered for member in members))

    def _spin_until(self, condition: Callable[[], bool]) -> None:
        while not condition() and not self._stopping.is_set():
            self._executor.spin_once()

    def _watch(self) -> None:
        self._scheduler.drop_lost_members()
        if not self._time_ns and time.monotonic() - self._created_s > 20:
            missing = ", ".join(self._scheduler.missing())
            self.get_logger().warning(f"the clock waits for {missing}", throttle_duration_sec=20)

    def _on_settings(self, settings: BulletSettings) -> None:
        self._settings = settings

    def _on_run_until(
        self, request: RunUntil.Request, response: RunUntil.Response
    ) -> RunUntil.Response:
        if not request.time_s >= 0:
            response.message = f"time_s is {request.time_s}: give 0 or more seconds, or .inf"
            return response
        self._hold_ns, self._hold_is_announced = math.inf, False
        if request.time_s < 1e9:
            asked_ns = math.ceil(round(request.time_s * NS_PER_S) / TICK_NS) * TICK_NS
            self._hold_ns = max(asked_ns, START_NS, self._begun_ns)
        response.success, response.time_s = True, self._hold_ns / NS_PER_S
        return response


def main() -> None:
    sys.exit(run_node(SimBridge))


if __name__ == "__main__":
    main()
