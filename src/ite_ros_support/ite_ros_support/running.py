"""The `main` of a node: signals, an orderly end, and one line for a user's mistake."""

import gc
import signal
import sys
import threading
import time
from collections.abc import Callable

import rclpy
from rclpy.clock import Clock, ClockType
from rclpy.duration import Duration
from rclpy.executors import Executor, SingleThreadedExecutor
from rclpy.node import Node
from rclpy.signals import SignalHandlerOptions

from ite_core.errors import IteError
from ite_ros_support.arguments import named_parameters
from ite_ros_support.parameters import refuse_unknown_parameters

# The status of a node that refuses its configuration. Starting it again would not help.
REFUSED = 2
SIGNAL_CHECK_S = 0.1
DELIVERY_S = 0.3
# For `sys.setswitchinterval`, in a node that has a thread with a deadline. Python's own is 5 ms.
THREAD_SWITCH_S = 0.0005


def run_node(make_node: Callable[[], Node], argv: list[str] | None = None) -> int:
    """Spin a node until SIGINT, SIGTERM or SIGHUP, and return the exit status.

    The node's `close()`, if it has one, runs on every way out while ROS still works, and a second
    signal does not cut it short. A node with `spin(executor, stopping)` runs its own loop.
    """
    stopping = threading.Event()
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, lambda *_: stopping.set())
    try:
        names = named_parameters(sys.argv if argv is None else argv)
        _start_ros(argv)
        node = make_node()
        executor = SingleThreadedExecutor()
        executor.add_node(node)
        try:
            refuse_unknown_parameters(node, names)
            _spin(node, executor, stopping)
        finally:
            getattr(node, "close", lambda: None)()
            _flush_publishers(node)
            node.destroy_node()
    except IteError as error:
        print(f"error: {error}", file=sys.stderr)
        return REFUSED
    finally:
        rclpy.try_shutdown()
    return 0


def _flush_publishers(node: Node) -> None:
    """A message dies with its publisher, and the last one says that the robot has stopped."""
    deadline = time.monotonic() + DELIVERY_S
    for publisher in node.publishers:
        publisher.wait_for_all_acked(Duration(seconds=max(0.0, deadline - time.monotonic())))


def _start_ros(argv: list[str] | None) -> None:
    try:
        rclpy.init(args=argv, signal_handler_options=SignalHandlerOptions.NO)
    except RuntimeError as error:
        cause = " ".join(str(error).split(", at ")[0].split())
        raise IteError(f"{cause}; check the arguments after --ros-args") from None


def _spin(node: Node, executor: Executor, stopping: threading.Event) -> None:
    # Python runs signal handlers only when the executor wakes, and simulated time may stand still.
    node.create_timer(SIGNAL_CHECK_S, lambda: None, clock=Clock(clock_type=ClockType.STEADY_TIME))
    # A full collection of garbage halts every thread, for over 0.1 s if it must look through all
    # that Numba and SciPy have loaded. That is half of the time that the driver waits for a gait.
    gc.freeze()
    try:
        if hasattr(node, "spin"):
            node.spin(executor, stopping)
        while not stopping.is_set():
            executor.spin_once()
    finally:
        gc.unfreeze()
