"""A small blocking client of the adaptation node.

with AdaptationClient() as robot:
    result = robot.adapt(on_trial=lambda trial: print(trial.measured))
"""

import time
from collections.abc import Callable
from typing import Self

from ite_msgs.action import Adapt
from ite_msgs.msg import AdaptationStatus, Trial
from rclpy.action import ActionClient
from std_srvs.srv import SetBool, Trigger

from ite_adaptation_node.ros.connection import Connection
from ite_core.errors import IteError
from ite_ros_support.qos import LATCHED

__all__ = ["AdaptationClient"]


class AdaptationClient:
    """Each method raises IteError if the node refuses, or does not answer within `timeout_s`."""

    def __init__(self, namespace: str = "", *, timeout_s: float = 10.0) -> None:
        self._ros = Connection(namespace, timeout_s)
        self._action = ActionClient(self._ros.node, Adapt, "adaptation/adapt")

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._ros.close()

    def walk(self) -> None:
        self._ros.call(SetBool, "adaptation/walk", data=True)

    def stop(self) -> None:
        """Stand still, and cancel a running adaptation."""
        self._ros.call(Trigger, "adaptation/cancel", is_stop=True)

    def trigger(self) -> None:
        """Start an adaptation and return at once."""
        self._ros.call(Trigger, "adaptation/trigger")

    def confirm(self) -> None:
        """Let a paused adaptation go on."""
        self._ros.call(Trigger, "adaptation/confirm")

    def status(self) -> AdaptationStatus:
        # A new subscription gets the latched message, where a kept one might hold an old one.
        heard: list[AdaptationStatus] = []
        node, topic = self._ros.node, "adaptation/status"
        subscription = node.create_subscription(AdaptationStatus, topic, heard.append, LATCHED)
        try:
            self._ros.expect(lambda: heard, topic)
        finally:
            node.destroy_subscription(subscription)
        return heard[-1]

    def adapt(
        self,
        *,
        max_trials: int = 0,
        restart: bool = False,
        on_trial: Callable[[Trial], object] = lambda trial: None,
        on_status: Callable[[AdaptationStatus], object] = lambda status: None,
    ) -> Adapt.Result:
        """Run an adaptation to its end; `result.code` tells how it went.

        If the wait is interrupted, as by Ctrl-C, the goal is cancelled and the robot stops.
        """
        if not 0 <= max_trials < 2**32:
            raise IteError(f"max_trials cannot be {max_trials}; use 0 for the node's own limit")
        ros, name = self._ros, "adaptation/adapt"
        ros.expect(self._action.server_is_ready, name)
        ros.greet(name)  # A goal whose acceptance is lost would run, and could not be cancelled.
        # Callbacks wait here until the executor has returned, so that they may call this client.
        due: list[tuple[Callable, object]] = []
        watch = ros.node.create_subscription(
            AdaptationStatus, "adaptation/status", lambda new: due.append((on_status, new)), LATCHED
        )
        sent = self._action.send_goal_async(
            Adapt.Goal(max_trials=max_trials, restart=restart),
            lambda message: due.append((on_trial, message.feedback.trial)),
        )
        try:
            ros.expect(sent.done, name)
            ended = sent.result().get_result_async()
            self._follow(ended.done, due)
            return ended.result().result
        except BaseException:
            if ros.spin_until(sent.done, 1.0):
                ros.spin_until(sent.result().cancel_goal_async().done, 2.0)
            raise
        finally:
            ros.node.destroy_subscription(watch)

    def _follow(self, ended: Callable[[], bool], due: list[tuple[Callable, object]]) -> None:
        server = self._server_id()
        next_look = time.monotonic()
        while due or not ended():
            self._ros.spin_until(lambda: due or ended(), 1.0)
            while due:
                callback, message = due.pop(0)
                callback(message)
            if time.monotonic() >= next_look and not ended():
                next_look = time.monotonic() + 1.0
                server = server or self._server_id()
                if not self._action.server_is_ready() or self._server_id() - server:
                    raise IteError(
                        "the adaptation node went away; when it is back, adapt again to continue"
                    )

    def _server_id(self) -> set[bytes]:
        """A restarted node has the same name but new endpoints, and knows nothing of our goal."""
        node = self._ros.node
        infos = node.get_publishers_info_by_topic(node.resolve_topic_name("adaptation/status"))
        return {bytes(info.endpoint_gid) for info in infos}
