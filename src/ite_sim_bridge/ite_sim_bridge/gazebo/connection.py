"""Gazebo's topics and world services, through ros_gz_bridge."""

import time
from collections.abc import Callable
from typing import Any

import rclpy
from geometry_msgs.msg import Pose
from rclpy.executors import SingleThreadedExecutor

from ite_core.errors import IteError
from ite_sim_bridge.gazebo.topics import SERVICES

TIMEOUT_S = 10.0
POLL_S = 0.02


class GazeboConnection:
    """It has a node and an executor of its own, so that a service of the bridge can wait for it.

    Gazebo's time goes on during such a wait, and the subscriptions of `node` are still served.
    """

    def __init__(self, namespace: str) -> None:
        self.node = rclpy.create_node(
            "_sim_bridge_client",
            namespace=namespace,
            use_global_arguments=False,
            start_parameter_services=False,
            enable_rosout=False,
        )
        self._executor = SingleThreadedExecutor()
        self._executor.add_node(self.node)
        self._clients: dict[str, Any] = {}

    def spin_once(self) -> None:
        self._executor.spin_once(POLL_S)

    def require_services(self) -> None:
        """An unsupported service fails to bridge silently, so check before changing anything."""
        try:
            from ros_gz_interfaces import srv
        except ImportError:
            raise IteError("this needs ros_gz_interfaces: install ros-jazzy-ros-gz") from None
        for name, kind in SERVICES.items():
            if name not in self._clients:
                self._clients[name] = self.node.create_client(getattr(srv, kind), f"gazebo/{name}")
        for name, client in self._clients.items():
            self.wait_until(
                client.service_is_ready,
                f"gazebo/{name} is not bridged: that takes ros_gz 1.0.11 or later",
            )

    def wait_until(self, condition: Callable[[], bool], failure: str) -> None:
        deadline = time.monotonic() + TIMEOUT_S
        while not condition():
            if time.monotonic() > deadline:
                raise IteError(failure)
            self.spin_once()

    def create(self, name: str, sdf: str, pose: Pose) -> None:
        request = self._clients["create"].srv_type.Request()
        factory = request.entity_factory
        factory.name, factory.sdf, factory.pose = name, sdf, pose
        self._call("create", request)

    def remove(self, name: str) -> None:
        self._call("remove", self._about_model("remove", name))

    def set_pose(self, name: str, pose: Pose) -> None:
        request = self._about_model("set_pose", name)
        request.pose = pose
        self._call("set_pose", request)

    def close(self) -> None:
        self.node.destroy_node()

    def _about_model(self, service: str, name: str) -> Any:
        request = self._clients[service].srv_type.Request()
        request.entity.name, request.entity.type = name, request.entity.MODEL
        return request

    def _call(self, service: str, request: Any) -> None:
        future = self._clients[service].call_async(request)
        self.wait_until(future.done, f"Gazebo did not answer {service}: check that it is running")
        if not future.result().success:
            raise IteError(f"Gazebo refused {service}: see its output")
