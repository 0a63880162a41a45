"""What the node tells about itself: its status, capability, self-model and diagnostics."""

import math

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
from ite_msgs.msg import AdaptationStatus, Capability, SelfModel
from rclpy.node import Node

from ite_adaptation_node.codes import State
from ite_adaptation_node.ros import messages
from ite_adaptation_node.supervisor import Supervisor
from ite_ros_support.conversions import to_stamp
from ite_ros_support.qos import LATCHED

PERIOD_S = 1.0
STALLED = "waiting for the clock: the simulator is held, or is not running"
OK, WARN, ERROR = DiagnosticStatus.OK, DiagnosticStatus.WARN, DiagnosticStatus.ERROR


class Reports:
    def __init__(self, node: Node, supervisor: Supervisor) -> None:
        self.command_problem = ""
        self._node, self._supervisor = node, supervisor
        self._status = node.create_publisher(AdaptationStatus, "~/status", LATCHED)
        self._capability = node.create_publisher(Capability, "~/capability", LATCHED)
        self._self_model = node.create_publisher(SelfModel, "~/self_model", LATCHED)
        self._diagnostics = node.create_publisher(DiagnosticArray, "/diagnostics", 10)
        self._said: tuple[object, ...] = ()
        self._said_s = -math.inf
        self._learned: tuple[object, ...] = ()
        self._able, self._body = Capability(), SelfModel()

    def publish(self, now_s: float, *, clock_stalled: bool) -> None:
        """Each report goes out when it changes; the status and diagnostics also once a second."""
        self._publish_what_was_learned(now_s)
        state, reason = self._supervisor.state, self._supervisor.reason
        if clock_stalled and state not in (State.IDLE, State.NEEDS_HELP):
            state, reason = State.PAUSED, STALLED
        gist = (state, reason, self._supervisor.progress, self.command_problem)
        if gist == self._said and abs(now_s - self._said_s) < PERIOD_S:
            return
        unplanned = state is State.PAUSED and not reason.startswith("waiting for")
        level = ERROR if state is State.NEEDS_HELP else WARN if unplanned else OK
        if gist[:2] != self._said[:2] and level == OK:
            self._node.get_logger().info(f"{state}: {reason}")
        elif gist[:2] != self._said[:2]:
            self._node.get_logger().warning(f"{state}: {reason}")
        self._said, self._said_s = gist, now_s
        status = messages.status_message(self._supervisor)
        status.header.stamp, status.state, status.reason = to_stamp(now_s), state.value, reason
        self._status.publish(status)
        self._publish_diagnostics(status, level)

    def _publish_what_was_learned(self, now_s: float) -> None:
        context = self._supervisor.context
        learned = (id(context.pilot), context.pilot.revision, context.senses.driver_plays_strides)
        if learned == self._learned:
            return
        self._learned, before = learned, self._body.findings
        self._able = messages.capability_message(context)
        self._body = messages.self_model_message(context)
        self._able.header.stamp = self._body.header.stamp = to_stamp(now_s)
        self._capability.publish(self._able)
        self._self_model.publish(self._body)
        if self._body.findings and self._body.findings != before:
            self._node.get_logger().info(f"self-model: {'; '.join(self._body.findings)}")

    def _publish_diagnostics(self, status: AdaptationStatus, level: bytes) -> None:
        name, able, body = self._node.get_fully_qualified_name().lstrip("/"), self._able, self._body
        problem, context = self.command_problem, self._supervisor.context
        doing: dict[str, object] = {"speed_m_s": status.speed, "adaptations": status.adaptations}
        doing["thinking"] = context.pilot.thinking
        fields = [field for field in able.get_fields_and_field_types() if field != "header"]
        entries = [
            messages.diagnostic(f"{name}: state", level, f"{status.state}: {status.reason}", doing),
            messages.diagnostic(
                f"{name}: cmd_vel",
                WARN if problem else OK,
                problem or f"up to {able.forward_m_s:.2f} m/s",
                {field: getattr(able, field) for field in fields},
            ),
            messages.diagnostic(
                f"{name}: self-model",
                WARN if body.findings or body.limp_joints else OK,
                "; ".join(body.findings) or "no finding",
                {"explained": body.explained, "limp_joints": ", ".join(body.limp_joints)},
            ),
        ]
        for entry in entries:
            entry.hardware_id = context.files.robot.name
        self._diagnostics.publish(DiagnosticArray(header=status.header, status=entries))
