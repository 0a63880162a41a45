"""Watches a simulated stack from outside, and holds its clock where that is possible."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from ite_msgs.msg import AdaptationStatus, Capability, Trial
from ite_msgs.srv import RunUntil
from nav_msgs.msg import Odometry
from rclpy.qos import QoSProfile
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import JointState

from ite_adaptation_node.ros.connection import Connection
from ite_bringup.demo.truth import Truth
from ite_bringup.parameters import BRIDGE
from ite_bringup.stack import Stack
from ite_core.errors import IteError
from ite_core.robot.description import Robot
from ite_ros_support.conversions import from_pose, to_seconds
from ite_ros_support.qos import LATCHED

PATIENCE_S = 120  # Of wall time, without one tick of the simulation.
FIRST_TICK_S = 1200  # At their first start the nodes compile their kernels.
NODE_NAME = "follower"


@contextmanager
def joined(stack: Stack) -> Iterator[Connection]:
    """Start a simulated stack, with a node of the caller's that must run a `Follower`."""
    bridge = next(program for program in stack.plan.programs if program.name == BRIDGE)
    members = bridge.parameters.get("lockstep_nodes")
    if members:
        members.append(NODE_NAME)
    parameters = {"use_sim_time": True, "lockstep": bool(members)}
    with stack:
        with stack.domain.entered():
            ros = Connection(stack.plan.namespace, PATIENCE_S, NODE_NAME, parameters)
        with ros:
            yield ros


class Observer:
    def __init__(self, stack: Stack, ros: Connection, robot: Robot, *, holds_clock: bool) -> None:
        self.ros = ros
        self.truth = Truth(robot)
        self.statuses: list[AdaptationStatus] = []
        self.trials: list[Trial] = []
        self.capability = Capability()
        self.on_news: Callable[[], None] = lambda: None
        self._stack, self._holds_clock = stack, holds_clock
        self._held_s = 0.0
        subscribe = ros.node.create_subscription
        subscribe(Odometry, "ground_truth/odom", self._on_truth, 1000)
        subscribe(JointState, "joint_states", self._on_joints, 1000)
        subscribe(Trial, "adaptation/trials", self.trials.append, _latched(100))
        subscribe(AdaptationStatus, "adaptation/status", self.statuses.append, _latched(100))
        subscribe(Capability, "adaptation/capability", self._on_capability, LATCHED)

    @property
    def now_s(self) -> float:
        return self.truth.now_s

    @property
    def status(self) -> AdaptationStatus:
        return self.statuses[-1]

    def wait(self, condition: Callable[[], object]) -> None:
        def news_then_condition() -> object:
            self.on_news()
            return condition()

        quiet_s, seen_s = 0.0, self.now_s
        while not self.ros.spin_until(news_then_condition, 0.25):
            self._stack.check()
            quiet_s, seen_s = (quiet_s + 0.25 if self.now_s == seen_s else 0.0), self.now_s
            if quiet_s > (PATIENCE_S if self.now_s else FIRST_TICK_S):
                raise IteError(f"the simulation stood still for {quiet_s:.0f} s; see its stack.log")

    def wait_for_start(self) -> None:
        # Only now: a follower that joins the lockstep drops its node's subscriptions to clocks.
        self.ros.node.create_subscription(Clock, "sim_bridge/held", self._on_held, LATCHED)
        self.wait(lambda: self.statuses and (self._held_s if self._holds_clock else self.now_s))

    def release(self, until_s: float = math.inf) -> float:
        if not self._holds_clock:
            return until_s
        return self.ros.call(RunUntil, "sim_bridge/run_until", time_s=float(until_s)).time_s

    def run_until(self, time_s: float) -> float:
        """Let the simulation run to the tick at `time_s`, hold it there, and return that time."""
        tick_s = self.release(time_s) - 1e-6
        self.wait(lambda: self.now_s >= tick_s)
        self.wait(lambda: not self._holds_clock or self._held_s >= tick_s)
        return self.now_s

    def _on_truth(self, message: Odometry) -> None:
        self.truth.add_pose(to_seconds(message.header.stamp), *from_pose(message.pose.pose))

    def _on_joints(self, message: JointState) -> None:
        time_s = to_seconds(message.header.stamp)
        self.truth.add_joints(time_s, message.name, message.position, message.effort)

    def _on_capability(self, message: Capability) -> None:
        self.capability = message

    def _on_held(self, message: Clock) -> None:
        self._held_s = to_seconds(message.clock)


def _latched(depth: int) -> QoSProfile:
    return QoSProfile(depth=depth, durability=LATCHED.durability)
