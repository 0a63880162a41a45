"""Watches a simulated stack from outside, and holds its clock where that is possible."""

import math
from collections.abc import Callable

from ite_msgs.msg import AdaptationStatus, Trial
from ite_msgs.srv import RunUntil
from nav_msgs.msg import Odometry
from rclpy.qos import QoSProfile
from rosgraph_msgs.msg import Clock

from ite_adaptation_node.codes import State
from ite_adaptation_node.ros.connection import Connection
from ite_adaptation_node.ros.messages import pose_of
from ite_adaptation_node.sensing.track import Track
from ite_bringup.stack import Stack
from ite_core.errors import IteError
from ite_ros_support.conversions import to_seconds
from ite_ros_support.qos import LATCHED

PATIENCE_S = 120  # Of wall time, without one tick of the simulation.


class Observer:
    def __init__(self, stack: Stack, ros: Connection, holds_clock: bool) -> None:
        self.ros = ros
        self.truth = Track(kept_s=math.inf)
        self.statuses: list[AdaptationStatus] = []
        self.trials: list[Trial] = []
        self.held_s: float | None = None
        self.on_news: Callable[[], None] = lambda: None
        self._stack, self._holds_clock = stack, holds_clock
        subscribe = ros.node.create_subscription
        subscribe(Odometry, "ground_truth/odom", self._on_truth, 1000)
        subscribe(Trial, "adaptation/trials", self.trials.append, _latched(100))
        subscribe(AdaptationStatus, "adaptation/status", self.statuses.append, _latched(100))
        subscribe(Clock, "sim_bridge/held", self._on_held, LATCHED)

    @property
    def now_s(self) -> float:
        return self.truth.latest.time_s if self.truth.latest else 0.0

    @property
    def status(self) -> AdaptationStatus:
        return self.statuses[-1]

    def true_speed(self, start_s: float, end_s: float) -> float:
        """Along the heading at the start, as a trial is measured; NaN if it was not seen."""
        start, end = self.truth.at(start_s), self.truth.at(end_s)
        return start.speed_to(end) if start and end and end_s > start_s else math.nan

    def wait(self, condition: Callable[[], object]) -> None:
        def news_then_condition() -> object:
            self.on_news()
            return condition()

        quiet_s, seen_s = 0.0, self.now_s
        while not self.ros.spin_until(news_then_condition, 0.25):
            self._stack.check()
            quiet_s, seen_s = (quiet_s + 0.25 if self.now_s == seen_s else 0.0), self.now_s
            if quiet_s > PATIENCE_S:
                raise IteError(f"the simulation stood still for {PATIENCE_S} s; see its stack.log")

    def wait_for_start(self) -> float:
        """Return the time from which the robot walks."""
        if self._holds_clock:
            self.wait(lambda: self.statuses and self.held_s is not None)
            return self.held_s or 0.0
        self.wait(lambda: self.now_s and self.statuses and self.status.state == State.WALKING)
        return self.now_s

    def release(self, until_s: float = math.inf) -> float:
        if not self._holds_clock:
            return until_s
        return self.ros.call(RunUntil, "sim_bridge/run_until", time_s=until_s).time_s

    def run_until(self, time_s: float) -> float:
        """Let the simulation run to the tick at `time_s`, hold it there, and return that time."""
        tick_s = self.release(time_s) - 1e-6
        self.wait(lambda: self.now_s >= tick_s)
        self.wait(lambda: not self._holds_clock or (self.held_s or 0.0) >= tick_s)
        return self.now_s

    def _on_truth(self, message: Odometry) -> None:
        if pose := pose_of(message, 0.0):
            self.truth.add(pose)

    def _on_held(self, message: Clock) -> None:
        self.held_s = to_seconds(message.clock)


def _latched(depth: int) -> QoSProfile:
    return QoSProfile(depth=depth, durability=LATCHED.durability)
