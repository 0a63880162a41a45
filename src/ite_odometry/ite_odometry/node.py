"""The rgbd_odometry node: camera topics in; odom, odom_status, /tf and /diagnostics out."""

import math
import os
import sys
import time
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from builtin_interfaces.msg import Time
from diagnostic_msgs.msg import DiagnosticArray
from ite_msgs.msg import OdomStatus
from nav_msgs.msg import Odometry
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from sensor_msgs.msg import CameraInfo, Image, Imu, JointState
from tf2_msgs.msg import TFMessage

from ite_core.errors import IteError
from ite_core.robot.description import load_robot
from ite_odometry import messages
from ite_odometry.body.estimator import Estimator
from ite_odometry.frames import BadFrame, Frame
from ite_odometry.inputs.feed import CameraFeed, info_topic_beside
from ite_odometry.inputs.images import read_mask
from ite_odometry.inputs.silence import explain_silence
from ite_odometry.last_pose import LastPose
from ite_odometry.settings import NodeSettings
from ite_odometry.subscriptions import CameraSubscriptions
from ite_odometry.tracking.judge import State, Verdict, degraded, lost, worst
from ite_odometry.tracking.warm_up import warm_up
from ite_ros_support.conversions import NS_PER_S, to_seconds, to_stamp
from ite_ros_support.mounts import Mounts
from ite_ros_support.odometry import FrameNames, OdometryTopics
from ite_ros_support.parameters import declare_settings
from ite_ros_support.running import run_node
from ite_ros_support.ticker import Ticker

IMU_QOS = QoSProfile(depth=100, reliability=ReliabilityPolicy.BEST_EFFORT)
JOINTS_QOS = QoSProfile(depth=5, reliability=ReliabilityPolicy.BEST_EFFORT)
STATIC_TF_QOS = QoSProfile(depth=100, durability=DurabilityPolicy.TRANSIENT_LOCAL)
TICK_S = 0.06
SILENT_STATUS_PERIOD_S = 0.5
DIAGNOSTICS_PERIOD_S = 1.0
START_PATIENCE_S = 3.0  # for discovery, before silence is worth a line in the log
REPEAT_LOG_AFTER_S = 30.0
TOPIC_SETTINGS = ("color_topic", "depth_topic", "camera_info_topic", "depth_info_topic")


class OdometryNode(Node):
    def __init__(self) -> None:
        super().__init__("rgbd_odometry")
        settings = declare_settings(self, NodeSettings)
        topics = {name: getattr(settings, name) for name in TOPIC_SETTINGS}
        resolved: dict[str, Any] = {
            name: self.resolve_topic_name(topic) for name, topic in topics.items() if topic
        }
        self._settings = replace(settings, **resolved)
        robot = load_robot(settings.description or None)
        mask = read_mask(os.path.expanduser(settings.mask)) if settings.mask else None  # noqa: PTH111
        self._estimator = Estimator(robot, settings, mask)
        self._odometer = self._estimator.odometer
        self._mounts = Mounts(settings.base_frame, robot.require_camera().optical_pose)
        warm_up()
        self._feed = CameraFeed(self._settings, mounts=self._mounts)
        self._last_pose = LastPose(self.get_fully_qualified_name())
        self._camera = b""  # the publisher of the colour images, once it is known
        self._imu_problem = ""
        self._started_s: float | None = None
        self._last_frame_s: float | None = None
        self._last_silent_status_s = self._last_diagnostics_s = 0.0
        self._last_heard_s = {"colour": -float("inf"), "depth": -float("inf")}
        self._verdict = self._worst_lately = lost("no_images", "waiting for the first frame")
        self._problem_seen_s: dict[str, float] = {}
        self._frames, self._frames_lately, self._busy_lately_s = 0, 0, 0.0

        ticker = Ticker(self)
        self._odom = OdometryTopics(
            self,
            ticker.publisher(Odometry, "odom", 50),
            FrameNames(settings.odom_frame, settings.base_frame),
            publish_tf=settings.publish_tf,
        )
        self._status = ticker.publisher(OdomStatus, "odom_status", 50)
        self._diagnostics = self.create_publisher(DiagnosticArray, "/diagnostics", 10)
        self._subscribe(ticker)
        ticker.start(TICK_S, self._on_tick)

    def _subscribe(self, ticker: Ticker) -> None:
        settings, feed = self._settings, self._feed
        self.create_subscription(TFMessage, "/tf_static", self._mounts.hear, STATIC_TF_QOS)
        # Before the images: in lockstep, messages with one stamp come in this order.
        if settings.imu_topic:
            ticker.subscription(Imu, settings.imu_topic, self._on_imu, IMU_QOS)
        ticker.subscription(JointState, "joint_states", self._on_joints, JOINTS_QOS)
        cameras = CameraSubscriptions(self, ticker, settings.reliability)
        depth_info_topic = settings.depth_info_topic or info_topic_beside(settings.depth_topic)
        for kind, topic, add, stream in (
            (CameraInfo, settings.camera_info_topic, feed.add_colour_info, ""),
            (CameraInfo, depth_info_topic, feed.add_depth_info, ""),
            (Image, settings.color_topic, feed.add_colour, "colour"),
            (Image, settings.depth_topic, feed.add_depth, "depth"),
        ):
            if topic:
                cameras.add(kind, topic, self._receiver(add, stream))

    def _on_imu(self, message: Imu) -> None:
        try:
            self._estimator.imu.add(self._mounts.imu_reading(message))
            self._imu_problem = ""
        except IteError as error:
            self._imu_problem = str(error)

    def _on_joints(self, message: JointState) -> None:
        self._estimator.legs.add(to_seconds(message.header.stamp), message.name, message.position)

    def _find_camera(self) -> None:
        """Until the first frame, also go on from where an earlier node left this camera."""
        publishers = self.get_publishers_info_by_topic(self._settings.color_topic)
        cameras = [bytes(each.endpoint_gid) for each in publishers]
        if not self._frames and not self._camera and (last := self._last_pose.read(cameras)):
            self._odometer.resume(last)
            self.get_logger().info("going on from the pose at which the node last ended")
        self._camera = min(cameras, default=self._camera)

    def _now_s(self) -> float:
        return self.get_clock().now().nanoseconds / NS_PER_S

    def _receiver(self, add: Callable[[Any], None], stream: str) -> Callable[[Any], None]:
        def receive(message: Any) -> None:
            add(message)
            if stream:
                self._last_heard_s[stream] = self._now_s()
            started_s = time.perf_counter()
            if taken := self._feed.take():
                self._track(taken[0], taken[1].stamp)
                self._busy_lately_s += time.perf_counter() - started_s

        return receive

    def _track(self, frame: Frame | BadFrame, stamp: Time) -> None:
        if not self._frames:
            self._find_camera()
        verdict, odometer = self._estimator.track(frame).verdict, self._odometer
        if self._camera:
            self._last_pose.write(self._camera, odometer.snapshot())
        self._last_frame_s = self._now_s() or None  # 0: the simulated clock has not come yet
        self._frames += 1
        self._frames_lately += 1
        self._report(verdict, stamp)
        height_m = odometer.leveller.height_m
        self._odom.publish(stamp, odometer.pose, odometer.covariance, odometer.mean, height_m)

    def _on_tick(self, now_s: float) -> None:
        if self._started_s is None or now_s < self._started_s:
            self._started_s = self._last_diagnostics_s = now_s
        quiet_s = now_s - (self._started_s if self._last_frame_s is None else self._last_frame_s)
        status_is_due = not 0 <= now_s - self._last_silent_status_s < SILENT_STATUS_PERIOD_S
        if abs(quiet_s) > self._settings.silence_s and status_is_due:
            self._last_silent_status_s = now_s
            self._find_camera()
            if self._last_frame_s is not None:
                self._odometer.add_silence(quiet_s)
            settled = self._last_frame_s is not None or quiet_s > START_PATIENCE_S
            self._report(self._explain_silence(now_s), to_stamp(now_s), log=settled)
        if not 0 <= now_s - self._last_diagnostics_s < DIAGNOSTICS_PERIOD_S:
            self._publish_diagnostics(now_s)

    def _explain_silence(self, now_s: float) -> Verdict:
        colour, depth = (
            0 <= now_s - heard_s < self._settings.silence_s
            for heard_s in self._last_heard_s.values()
        )
        image_topics = [
            topic
            for topic, kinds in self.get_topic_names_and_types()
            if "sensor_msgs/msg/Image" in kinds and self.count_publishers(topic)
        ]
        return explain_silence(self._feed, (colour, depth), image_topics)

    def _report(self, verdict: Verdict, stamp: Time, *, log: bool = True) -> None:
        frame = self._settings.odom_frame
        self._status.publish(messages.status_message(self._odometer.totals, verdict, stamp, frame))
        self._verdict, self._worst_lately = verdict, worst(verdict, self._worst_lately)
        if log and (verdict.state == State.LOST or verdict.reason == "unregistered"):
            # These two reasons cover many problems, which differ in their words.
            key = verdict.detail if verdict.reason in ("bad_input", "no_images") else verdict.reason
            self._log_once(key, f"{verdict.state.name.lower()}: {verdict.detail}")

    def _log_once(self, key: str, line: str) -> None:
        """A lasting problem gets one line, however many frames it spoils."""
        now_s, key = self._now_s(), "".join(letter for letter in key if not letter.isdigit())
        self._problem_seen_s = {
            seen: seen_s
            for seen, seen_s in self._problem_seen_s.items()
            if abs(now_s - seen_s) < REPEAT_LOG_AFTER_S
        }
        if key not in self._problem_seen_s:
            self.get_logger().warning(line)
        self._problem_seen_s[key] = now_s

    def _publish_diagnostics(self, now_s: float) -> None:
        seconds = max(now_s - self._last_diagnostics_s, DIAGNOSTICS_PERIOD_S)
        self._find_camera()
        # The IMU's mount may come a moment after its first readings.
        warnings = self._estimator.warnings + [self._imu_problem] * (self._frames > 30)
        for warning in filter(None, warnings):
            if warning != self._verdict.detail:
                self._log_once(warning, warning)
            self._worst_lately = worst(self._worst_lately, degraded("set_up", warning))
        leveller = self._odometer.leveller
        slope_rad = leveller.slope_rad
        values = {
            "reason": self._worst_lately.reason,
            "frames_per_second": f"{self._frames_lately / seconds:.1f}",
            "ms_per_frame": f"{1e3 * self._busy_lately_s / max(self._frames_lately, 1):.1f}",
            "frames": str(self._frames),
            "color_images": str(self._feed.pairer.colour.count),
            "depth_images": str(self._feed.pairer.depth.count),
            "lost_seconds": f"{self._odometer.totals.lost_seconds:.2f}",
            "degraded_seconds": f"{self._odometer.totals.degraded_seconds:.2f}",
            "tf": "on" if self._settings.publish_tf else "off",
            "level": leveller.source,
            "slope_deg": "unknown" if slope_rad is None else f"{math.degrees(slope_rad):.1f}",
        }
        name, camera = self.get_fully_qualified_name().lstrip("/"), self._settings.color_topic
        self._diagnostics.publish(
            messages.diagnostics_message(name, camera, self._worst_lately, values, to_stamp(now_s))
        )
        self._last_diagnostics_s, self._worst_lately = now_s, self._verdict
        self._frames_lately, self._busy_lately_s = 0, 0.0


def main() -> None:
    sys.exit(run_node(OdometryNode))


if __name__ == "__main__":
    main()
