"""Blocking calls into a running stack, from a script or the command line."""

import os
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
from rclpy.executors import Executor, SingleThreadedExecutor
from rclpy.node import Node
from rclpy.parameter import Parameter
from rclpy.signals import SignalHandlerOptions

from ite_core.errors import IteError

T = TypeVar("T")
GREETINGS, GREETING_S = 5, 1.0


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


def greet(node: Node, executor: Executor, service: str) -> None:
    """Let the service's node discover our newest client: until it has, it drops its answers to it.

    A request cannot safely be sent twice, but this one can. Its client is newer still, and
    clients are discovered in order.
    """
    client = node.create_client(ListParameters, f"{service.rpartition('/')[0]}/list_parameters")
    for _ in range(GREETINGS):
        answer = client.call_async(ListParameters.Request())
        executor.spin_until_future_complete(answer, GREETING_S)
        if answer.done():
            break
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
                f"(now {os.environ.get('ROS_DOMAIN_ID', '0')})"
            )

    def call(self, kind: Any, name: str, *, is_stop: bool = False, **fields: Any) -> Any:
        """Call a service that answers with `success` and `message`. A refusal is an IteError."""
        if name not in self._clients:
            self._clients[name] = self.node.create_client(kind, name)
            self.expect(self._clients[name].service_is_ready, name)
            if is_stop:  # It does no harm twice, and must not wait for the greeting.
                self._clients[name].call_async(kind.Request(**fields))
            with _interrupts_deferred():
                greet(self.node, self._executor, name)
        client = self._clients[name]
        self.expect(client.service_is_ready, name)
        future = client.call_async(kind.Request(**fields))
        self.expect(future.done, name)
        if not (response := future.result()).success:
            raise IteError(response.message)
        return response
