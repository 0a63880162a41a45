"""The adaptation node: topics, services and the action around the Supervisor."""

import os
import sys
import time
from collections.abc import Callable
from pathlib import Path

from ite_msgs.msg import AdaptationStatus, Gait, OdomStatus, ServoHealth, Trial
from nav_msgs.msg import Odometry
from rclpy.clock import Clock, ClockType
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from sensor_msgs.msg import Imu
from std_srvs.srv import SetBool, Trigger

from ite_adaptation_node.behaviours.adapt import FinishedTrial
from ite_adaptation_node.codes import Progress, State
from ite_adaptation_node.ros import messages
from ite_adaptation_node.ros.action import AdaptAction
from ite_adaptation_node.settings import LIVE, Settings
from ite_adaptation_node.storage.memory import Store
from ite_adaptation_node.storage.robot_files import RobotFiles
from ite_adaptation_node.supervisor import Supervisor
from ite_core.errors import IteError
from ite_ros_support.conversions import NS_PER_S, to_seconds, to_stamp
from ite_ros_support.parameters import declare_settings
from ite_ros_support.qos import LATCHED
from ite_ros_support.running import run_node
from ite_ros_support.ticker import Ticker

TICK_S = 0.06
STATUS_PERIOD_S = 1.0
CLOCK_STALL_S = 5.0
STALLED = "waiting for the clock: the simulator is held, or is not running"
# Best effort matches every publisher, whatever its own reliability.
ANY_SOURCE = QoSProfile(depth=50, reliability=ReliabilityPolicy.BEST_EFFORT)
RECENT_TRIALS = QoSProfile(depth=100, durability=DurabilityPolicy.TRANSIENT_LOCAL)


class AdaptationNode(Node):
    def __init__(self) -> None:
        super().__init__("adaptation")
        settings: Settings = declare_settings(
            self, Settings, live=LIVE, on_change=lambda new: vars(settings).update(vars(new))
        )
        files = RobotFiles.load(settings)
        if advice := files.advice(settings):
            self.get_logger().warning(advice)
        self._store = Store(self._state_folder(settings), files.robot.name)
        self._supervisor = Supervisor(settings, files, self._store)
        self._said: tuple[object, ...] = ()
        self._said_s = 0.0
        self._ticked_wall_s = time.monotonic()

        ticker = Ticker(self)
        self._gait = ticker.publisher(Gait, "gait", 10)
        self._status = self.create_publisher(AdaptationStatus, "~/status", LATCHED)
        self._trials = self.create_publisher(Trial, "~/trials", RECENT_TRIALS)
        ticker.subscription(OdomStatus, "odom_status", self._on_odom_status, ANY_SOURCE)
        ticker.subscription(Odometry, "odom", self._on_odom, ANY_SOURCE)
        ticker.subscription(ServoHealth, "servo_health", self._on_servo_health, 10)
        if files.policy:
            ticker.subscription(Imu, "imu", self._on_imu, ANY_SOURCE)
        self._action = AdaptAction(self, self._supervisor, self._stop)
        self._serve(Trigger, "~/trigger", lambda _: self._supervisor.start_adapting())
        self._serve(Trigger, "~/cancel", lambda _: self._stop("cancelled"))
        self._serve(Trigger, "~/confirm", lambda _: self._supervisor.confirm())
        self._serve(SetBool, "~/walk", self._on_walk)
        self.create_timer(1.0, self._report, clock=Clock(clock_type=ClockType.STEADY_TIME))
        ticker.start(TICK_S, self._tick)
        self._report()

    def close(self) -> None:
        self._stop("the node shut down", resumable=True)
        if executor := self.executor:
            for _ in range(10):  # Lets a waiting goal get its result.
                executor.spin_once(timeout_sec=0.01)
        self._store.close()

    def _state_folder(self, settings: Settings) -> Path:
        # A simulation must not teach the physical robot a gait for a damage that it never had.
        kind = "sim" if self.get_parameter("use_sim_time").value else "robot"
        default = Path(os.environ.get("ROS_HOME") or "~/.ros", "ite", kind)
        return Path(settings.state_dir or default, self.get_namespace().strip("/"))

    def _now_s(self) -> float:
        return self.get_clock().now().nanoseconds / NS_PER_S

    def _on_odom(self, message: Odometry) -> None:
        now_s = self._now_s()
        pose = messages.pose_of(message, now_s)
        self._supervisor.senses.hear_pose(now_s, pose, messages.ground_variance_m2(message))

    def _on_odom_status(self, message: OdomStatus) -> None:
        report = messages.odometry_report_of(message)
        self._supervisor.senses.hear_odometry_report(self._now_s(), report)

    def _on_servo_health(self, message: ServoHealth) -> None:
        self._supervisor.senses.hear_driver(messages.driver_report_of(message, self._now_s()))

    def _on_imu(self, message: Imu) -> None:
        force = message.linear_acceleration
        time_s = to_seconds(message.header.stamp) or self._now_s()
        self._supervisor.senses.inclinometer.hear_accelerometer(time_s, (force.x, force.y, force.z))

    def _on_walk(self, request: SetBool.Request) -> None:
        if request.data:
            self._supervisor.start_walking()
        else:
            self._stop("asked to stand")

    def _serve(self, kind: type, name: str, act: Callable[..., None]) -> None:
        def answer(request: object, response: Trigger.Response) -> Trigger.Response:
            try:
                act(request)
            except IteError as error:
                response.success, response.message = False, str(error)
            else:
                response.success, response.message = True, self._supervisor.state.value
            self._report()
            return response

        self.create_service(kind, name, answer)

    def _stop(self, reason: str, *, resumable: bool = False) -> None:
        self._supervisor.stop(reason, resumable=resumable)
        self._send_gait(self._now_s())
        self._report()

    def _tick(self, now_s: float) -> None:
        self._ticked_wall_s = time.monotonic()
        self._supervisor.tick(now_s)
        self._send_gait(now_s)
        self._report()

    def _send_gait(self, now_s: float) -> None:
        message = Gait(params=self._supervisor.gait.tolist())
        message.header.stamp = to_stamp(now_s)
        self._gait.publish(message)

    def _report(self) -> None:
        for news in self._supervisor.take_news():
            if isinstance(news, FinishedTrial):
                trial = messages.trial_message(news)
                self._trials.publish(trial)
                self._action.report_trial(trial)
                self.get_logger().info(f"trial {trial.number}: {trial.measured:.3f} m/s")
            elif isinstance(news, Progress):
                self._action.report_end(news)
            else:
                self.get_logger().warning(news)
        self._publish_status()

    def _publish_status(self) -> None:
        state, reason = self._supervisor.state, self._supervisor.reason
        stalled = time.monotonic() - self._ticked_wall_s > CLOCK_STALL_S
        if stalled and state not in (State.IDLE, State.NEEDS_HELP):
            state, reason = State.PAUSED, STALLED
        gist, now_s = (state, reason, self._supervisor.progress), self._now_s()
        if gist == self._said and abs(now_s - self._said_s) < STATUS_PERIOD_S:
            return
        if gist[:2] != self._said[:2]:
            unplanned = state is State.PAUSED and not reason.startswith("waiting for")
            if unplanned or state is State.NEEDS_HELP:
                self.get_logger().warning(f"{state}: {reason}")
            else:
                self.get_logger().info(f"{state}: {reason}")
        self._said, self._said_s = gist, now_s
        status = messages.status_message(self._supervisor)
        status.header.stamp, status.state, status.reason = to_stamp(now_s), state.value, reason
        self._status.publish(status)


def main() -> None:
    sys.exit(run_node(AdaptationNode))
