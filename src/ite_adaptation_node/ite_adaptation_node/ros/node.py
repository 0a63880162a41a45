"""The adaptation node: the heartbeat, the services and the action around the Supervisor."""

import array
import os
import sys
import time
from collections.abc import Callable
from pathlib import Path

from ite_msgs.msg import Gait, Stride, Trial
from rclpy.clock import Clock, ClockType
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile
from std_srvs.srv import SetBool, Trigger

from ite_adaptation_node.behaviours.context import Context
from ite_adaptation_node.behaviours.order import Order
from ite_adaptation_node.behaviours.trial import FinishedTrial
from ite_adaptation_node.codes import Progress
from ite_adaptation_node.ros import messages
from ite_adaptation_node.ros.action import AdaptAction
from ite_adaptation_node.ros.inputs import Inputs
from ite_adaptation_node.ros.reports import Reports
from ite_adaptation_node.settings import LIVE, Settings
from ite_adaptation_node.storage.memory import Store
from ite_adaptation_node.storage.robot_files import RobotFiles
from ite_adaptation_node.supervisor import Supervisor
from ite_core.control.oscillator import first_gait
from ite_core.errors import IteError
from ite_core.sim.engines import evaluate
from ite_core.sim.scenario import Scenario
from ite_core.tasks.legged.pilot import PilotSettings
from ite_ros_support.conversions import NS_PER_S, to_stamp
from ite_ros_support.parameters import declare_settings
from ite_ros_support.running import THREAD_SWITCH_S, run_node
from ite_ros_support.ticker import Ticker

TICK_S = 0.06
CLOCK_STALL_S = 5.0
FIRST_SILENCE_S = 1.0
RECENT_TRIALS = QoSProfile(depth=100, durability=DurabilityPolicy.TRANSIENT_LOCAL)


class AdaptationNode(Node):
    def __init__(self) -> None:
        super().__init__("adaptation")
        settings: Settings = declare_settings(
            self, Settings, live=LIVE, on_change=lambda new: vars(settings).update(vars(new))
        )
        files = RobotFiles.load(settings)
        for warning in files.warnings:
            self.get_logger().warning(warning)
        ticker = Ticker(self)
        if settings.method != "paper":
            # Compiling holds Python's lock, so it must not happen beside the heartbeat.
            self.get_logger().info("loading the physics engine; the first time, it is compiled")
            evaluate([first_gait(files.robot)], Scenario(files.robot, seconds=1.0))
        store = Store(self._state_folder(settings), files.robot)
        # Only a clock that waits for this node can be charged for its thinking.
        self._parts = Context(settings, files, store, PilotSettings(simulated_time=ticker.lockstep))
        self._supervisor = Supervisor(self._parts)
        self._ticked_wall_s = time.monotonic()
        self._first_tick_s: float | None = None

        self._gait = ticker.publisher(Gait, "gait", 10)
        self._stride = ticker.publisher(Stride, "stride", 10)
        self._trials = self.create_publisher(Trial, "~/trials", RECENT_TRIALS)
        self._reports = Reports(self, self._supervisor)
        self._inputs = Inputs(self, ticker, self._parts)
        self._action = AdaptAction(self, self._supervisor, self._stop)
        self._serve(Trigger, "~/trigger", lambda _: self._supervisor.start_adapting())
        self._serve(Trigger, "~/cancel", lambda _: self._stop("cancelled"))
        self._serve(Trigger, "~/confirm", lambda _: self._supervisor.confirm())
        self._serve(SetBool, "~/walk", self._on_walk)
        self.create_timer(1.0, self._look_around, clock=Clock(clock_type=ClockType.STEADY_TIME))
        ticker.start(TICK_S, self._tick)
        self._report()

    def close(self) -> None:
        self._stop("the node shut down", resumable=True)
        if executor := self.executor:
            for _ in range(10):  # Lets a waiting goal get its result.
                executor.spin_once(timeout_sec=0.01)
        try:
            self._parts.close()
        except IteError as error:
            self.get_logger().warning(str(error))

    def _state_folder(self, settings: Settings) -> Path:
        # A simulation must not teach the physical robot a gait for a damage that it never had.
        kind = "sim" if self.get_parameter("use_sim_time").value else "robot"
        default = Path(os.environ.get("ROS_HOME") or "~/.ros", "ite", kind)
        return Path(settings.state_dir or default, self.get_namespace().strip("/"))

    def _now_s(self) -> float:
        return self.get_clock().now().nanoseconds / NS_PER_S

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
        self._send(self._supervisor.stop(reason, resumable=resumable), self._now_s())
        self._report()

    def _tick(self, now_s: float) -> None:
        self._ticked_wall_s = time.monotonic()
        self._first_tick_s = self._first_tick_s or now_s
        self._send(self._supervisor.tick(now_s), now_s)
        self._report()

    def _send(self, order: Order, now_s: float) -> None:
        stamp = to_stamp(now_s)
        if order.stride_rad is not None:
            angles_rad = array.array("f", order.stride_rad.astype("f4").tobytes())
            stride = Stride(angles_rad=angles_rad, blend_s=float(order.blend_s))
            stride.header.stamp = stamp
            self._stride.publish(stride)
        elif not order.gait.any() and 0 <= now_s - (self._first_tick_s or now_s) < FIRST_SILENCE_S:
            return  # The driver may yet prove to hold a braced pose, which zeros would undo.
        gait = Gait(params=order.gait.tolist())
        gait.header.stamp = stamp
        self._gait.publish(gait)

    def _look_around(self) -> None:
        self._reports.command_problem = self._inputs.check_command_type()
        self._report()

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
        stalled = time.monotonic() - self._ticked_wall_s > CLOCK_STALL_S
        self._reports.publish(self._now_s(), clock_stalled=stalled)


def main() -> None:
    sys.setswitchinterval(THREAD_SWITCH_S)  # the longest that thinking keeps a tick waiting
    sys.exit(run_node(AdaptationNode))
