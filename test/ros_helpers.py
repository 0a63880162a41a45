"""For tests with real nodes: a private ROS domain, child processes, and a node that watches them.

def test_it(tmp_path):
    with Probe() as probe:
        health = probe.record(ServoHealth, "servo_health")
        probe.start("ite_hexapod_driver.node", ports=[str(tmp_path / "bus")])
        probe.wait_for(lambda: health, "the first report")
"""

import json
import subprocess
import sys
import time

import pytest

rclpy = pytest.importorskip("rclpy", reason="needs ROS 2: run `make test`")
pytest.importorskip("ite_msgs.msg", reason="needs the built ite_msgs: run `make test`")

from rclpy.executors import SingleThreadedExecutor  # noqa: E402
from rclpy.signals import SignalHandlerOptions  # noqa: E402

from ite_adaptation_node.ros.connection import greeting  # noqa: E402
from ite_bringup.domain import PrivateDomain  # noqa: E402
from ite_bringup.process import end_process, start_process  # noqa: E402

PATIENCE_S = 90.0


def parameter_arguments(parameters):
    pairs = [("-p", f"{name}:={json.dumps(value)}") for name, value in parameters.items()]
    return [word for pair in pairs for word in pair]


class Probe:
    """A node of the test's own. `domain_id` joins a running stack; the default is a new domain."""

    def __init__(self, domain_id=None, namespace=""):
        self.domain = PrivateDomain(domain_id)
        self.context = rclpy.Context()
        with self.domain.entered():
            rclpy.init(
                args=[], context=self.context, signal_handler_options=SignalHandlerOptions.NO
            )
        self.node = rclpy.create_node("probe", namespace=namespace, context=self.context)
        self.executor = SingleThreadedExecutor(context=self.context)
        self.executor.add_node(self.node)
        self.processes = []

    def __enter__(self):
        return self

    def __exit__(self, *_):
        for process in reversed(self.processes):
            end_process(process)
        self.executor.shutdown()
        self.node.destroy_node()
        self.context.try_shutdown()
        self.domain.release()

    def start(self, module, *ros_arguments, capture=False, **parameters):
        """Run `python -m module` (or a .py file); `capture` pipes all output to `.stdout`."""
        program = [str(module)] if str(module).endswith(".py") else ["-m", module]
        arguments = ["--ros-args", *ros_arguments, *parameter_arguments(parameters)]
        process = start_process(
            [sys.executable, *program, *arguments],
            self.domain.environment(),
            output=subprocess.PIPE if capture else None,
        )
        self.processes.append(process)
        return process

    def record(self, kind, topic, qos=1000):
        """A list that grows while the probe waits."""
        messages = []
        self.node.create_subscription(kind, topic, messages.append, qos)
        return messages

    def wait_for(self, condition, what="the condition", timeout_s=PATIENCE_S):
        deadline = time.monotonic() + timeout_s
        while not (result := condition()):
            assert time.monotonic() < deadline, f"waited {timeout_s:.0f} s in vain for {what}"
            self.executor.spin_once(timeout_sec=0.05)
        return result

    def call(self, kind, service, **fields):
        client = self.node.create_client(kind, service)
        try:
            self.wait_for(client.service_is_ready, service)
            with greeting(self.node, service) as is_known:
                self.wait_for(is_known, f"a greeting from the node of {service}")
            future = client.call_async(kind.Request(**fields))
            self.wait_for(future.done, f"the answer of {service}")
            return future.result()
        finally:
            self.node.destroy_client(client)
