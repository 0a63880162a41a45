"""Blocking calls into a running stack, from a script or the command line."""

import secrets
import signal
import threading
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any, Self, TypeVar

import rclpy
from rcl_interfaces.srv import ListParameters
from rclpy.exceptions import InvalidNamespaceException
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.parameter import Parameter
from rclpy.signals import SignalHandlerOptions
from rclpy.task import Future

from ite_core.errors import IteError

T = TypeVar("T")
GREETING_S = 0.5  # from one to the next
NOBODY_TO_GREET_S = 5.0  # A node need not serve its parameters.


@contextmanager
def _interrupts_deferred() -> Iterator[None]:
    """rclpy turns a KeyboardInterrupt that strikes in its C++ code into a RuntimeError."""
    caught: list[int] = []
    interrupting = [
        number
        for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)
        if signal.getsignal(number) is signal.default_int_handler
        and threading.current_thread() is threading.main_thread()
    ]
    try:
        for number in interrupting:
            signal.signal(number, lambda number, _: caught.append(number))
        yield
    finally:
        for number in interrupting:
            signal.signal(number, signal.default_int_handler)
    if caught:
        raise KeyboardInterrupt


@contextmanager
def greeting(node: Node, service: str) -> Iterator[Callable[[], bool]]:
    """A condition to spin on: whether the service's node has discovered our newest client.

    Until it has, it obeys that client but drops the answers. A request cannot safely be sent twice,
    but a greeting can. Its client is newer still, and clients are discovered in order.
    """
    client = node.create_client(ListParameters, f"{service.rpartition('/')[0]}/list_parameters")
    answers: list[Future] = []
    started_s = due_s = time.monotonic()

    def is_known() -> bool:
        nonlocal due_s
        now_s = time.monotonic()
        if now_s >= due_s and client.service_is_ready():
            answers.append(client.call_async(ListParameters.Request()))
            due_s = now_s + GREETING_S
        if not answers:
            return now_s > started_s + NOBODY_TO_GREET_S
        return any(answer.done() for answer in answers)

    try:
        yield is_known
    finally:
        node.destroy_client(client)


class Connection:
    """A node in a ROS context of its own, so that it also works beside the caller's nodes."""

    def __init__(
        self,
        namespace: str = "",
        timeout_s: float = 10.0,
        name: str = "",
        parameters: Mapping[str, Any] | None = None,
    ) -> None:
        self.timeout_s = timeout_s
        self._clients: dict[str, Any] = {}
        self._greeted: set[str] = set()
        self._context = rclpy.Context()
        # Ctrl-C must leave ROS up, for the cancel that stops the robot.
        rclpy.init(args=[], context=self._context, signal_handler_options=SignalHandlerOptions.NO)
        try:
            self.node = rclpy.create_node(
                name or f"ite_client_{secrets.token_hex(4)}",
                parameter_overrides=[
                    Parameter(key, value=value) for key, value in (parameters or {}).items()
                ],
                namespace=namespace,
                context=self._context,
                start_parameter_services=False,
                enable_rosout=False,
            )
        except InvalidNamespaceException:
            self._context.try_shutdown()
            raise IteError(
                f"{namespace!r} is not a ROS namespace; use letters, digits and underscores"
            ) from None
        self._executor = SingleThreadedExecutor(context=self._context)
        self._executor.add_node(self.node)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        if self._context.ok():
            self._executor.shutdown()
            self.node.destroy_node()
            self._context.try_shutdown()

    def spin_until(self, condition: Callable[[], T], timeout_s: float) -> T:
        """The condition's first true value, or its last one when time is up."""
        deadline = time.monotonic() + timeout_s
        while not (value := condition()) and time.monotonic() < deadline:
            with _interrupts_deferred():
                self._executor.spin_once(timeout_sec=0.05)
        return value

    def expect(self, condition: Callable[[], object], name: str) -> None:
        """Wait for something from the topic or service `name`."""
        if not self.spin_until(condition, self.timeout_s):
            raise IteError(
                f"no answer from {self.node.resolve_topic_name(name)} in {self.timeout_s:g} s; "
                "start the stack (`ite stack up sim`), and check the namespace and ROS_DOMAIN_ID "
                f"(now {self._context.get_domain_id()})"
            )

    def greet(self, name: str) -> None:
        """Wait until the node of the service or action `name` can answer our clients."""
        with greeting(self.node, name) as is_known:
            self.expect(is_known, name)

    def call(self, kind: Any, name: str, *, is_stop: bool = False, **fields: Any) -> Any:
        """Call a service that answers with `success` and `message`. A refusal is an IteError."""
        if name not in self._clients:
            self._clients[name] = self.node.create_client(kind, name)
        client = self._clients[name]
        self.expect(client.service_is_ready, name)
        if name not in self._greeted:
            if is_stop:  # It does no harm twice, and must not wait for the greeting.
                client.call_async(kind.Request(**fields))
            self.greet(name)
            self._greeted.add(name)
        future = client.call_async(kind.Request(**fields))
        self.expect(future.done, name)
        if not (response := future.result()).success:
            raise IteError(response.message)
        return response
