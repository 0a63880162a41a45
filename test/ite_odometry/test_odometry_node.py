"""The real node in its own process, fed over DDS as a camera driver would feed it."""

import array
import itertools
import math
import signal
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from odometry_helpers import MOUNT, PERIOD_S, VIEW, image_fields, info_fields, walk
from ros_helpers import Probe

pytestmark = pytest.mark.ros

from diagnostic_msgs.msg import DiagnosticArray  # noqa: E402
from ite_msgs.msg import OdomStatus  # noqa: E402
from nav_msgs.msg import Odometry  # noqa: E402
from rclpy.qos import ReliabilityPolicy, qos_profile_sensor_data  # noqa: E402
from rosgraph_msgs.msg import Clock  # noqa: E402
from sensor_msgs.msg import CameraInfo, Image, Imu  # noqa: E402
from tf2_msgs.msg import TFMessage  # noqa: E402

from ite_ros_support.conversions import from_pose, to_seconds, to_stamp, to_vector  # noqa: E402

CAMERAS = Path(__file__).parents[2] / "config/cameras"
DEFAULT_TOPICS = ("color/image_raw", "depth/image_raw", "color/camera_info")
XTION_TOPICS = (
    "/camera/rgb/image_raw",
    "/camera/depth_registered/image_raw",
    "/camera/rgb/camera_info",
)
REALSENSE_TOPICS = (
    "/camera/camera/color/image_raw",
    "/camera/camera/aligned_depth_to_color/image_raw",
    "/camera/camera/color/camera_info",
)


class Driver:
    """Publishes as a camera does, and keeps what the node answers."""

    def __init__(
        self, probe, topics=DEFAULT_TOPICS, *, has_clock=True, qos=qos_profile_sensor_data
    ):
        self.probe, self.resend_s = probe, 2.0
        self.poses = probe.record(Odometry, "odom")
        self.statuses = probe.record(OdomStatus, "odom_status")
        self.publishers = [
            probe.node.create_publisher(kind, topic, qos)
            for kind, topic in zip((Image, Image, CameraInfo), topics, strict=True)
        ]
        probe.wait_for(lambda: all(each.get_subscription_count() for each in self.publishers))
        probe.wait_for(
            lambda: (self.statuses or not has_clock) and probe.node.count_publishers("odom")
        )

    def send(self, shot, time_s, *, colour=None, depth=None, info=None, depth_delay_s=0.012):
        messages = (
            _image(colour or image_fields(shot.colour[..., ::-1], "bgr8", padding=4), time_s),
            _image(depth or image_fields(shot.depth_mm, "16UC1"), time_s + depth_delay_s),
        )
        if info != {}:
            self.publishers[2].publish(CameraInfo(**(info or info_fields())))
        for publisher, message in zip(self.publishers, messages, strict=False):
            publisher.publish(message)

    def exchange(self, shot, time_s, **changes):
        """The status and pose for this frame. Best effort may lose it, so it is sent until then."""
        sent_s = []

        def answered():
            statuses, poses = _at(self.statuses, time_s), _at(self.poses, time_s)
            if not statuses and (not sent_s or time.monotonic() - sent_s[-1] > self.resend_s):
                self.send(shot, time_s, **changes)
                sent_s.append(time.monotonic())
            return statuses and poses and (statuses[0], poses[0])

        return self.probe.wait_for(answered, "the frame's pose")

    def keep_sending_until(self, reason, **changes):
        start, stamps = len(self.statuses), iter(np.arange(10.0, 90.0, 0.05))

        def explained():
            self.send(walk()[0], next(stamps), **changes)
            time.sleep(0.05)
            return [status for status in self.statuses[start:] if status.reason == reason]

        return self.probe.wait_for(explained, reason)[0]


def _image(fields, time_s):
    message = Image(**fields | {"data": array.array("B", fields["data"].tobytes())})
    message.header.stamp, message.header.frame_id = to_stamp(time_s), "optical"
    return message


def _rotation(quaternion):
    return Rotation.from_quat([getattr(quaternion, axis) for axis in "xyzw"])


def _at(messages, time_s):
    return [each for each in messages if abs(to_seconds(each.header.stamp) - time_s) < 1e-6]


def test_the_xtion_preset_gives_the_bodys_pose():
    with Probe() as probe:
        probe.start("ite_odometry.node", "--params-file", str(CAMERAS / "xtion.yaml"))
        diagnostics = probe.record(DiagnosticArray, "/diagnostics")
        driver = Driver(probe, XTION_TOPICS)
        shots = walk()[:15]
        answers = [driver.exchange(shot, shot.time_s, depth_delay_s=0.0) for shot in shots]
        probe.wait_for(lambda: diagnostics and diagnostics[-1].status[0].values[3].value == "15")

    assert [status.state for status, _ in answers] == [OdomStatus.OK] * len(shots)
    last = answers[-1][1]
    assert (last.header.frame_id, last.child_frame_id) == ("odom", "base_link")
    assert from_pose(last.pose.pose)[0] == pytest.approx(shots[-1].body[:3, 3], abs=0.005)
    assert last.twist.twist.linear.x == pytest.approx(0.3, 0.05)
    variances = [pose.pose.covariance[0] for _, pose in answers]
    assert (np.diff(variances) > 0).all()


def test_a_simulated_clock_that_comes_after_the_first_frame_is_no_silence():
    with Probe() as probe:
        probe.start("ite_odometry.node", use_sim_time=True, silence_s=0.5)
        clock, driver = (
            probe.node.create_publisher(Clock, "/clock", 1),
            Driver(probe, has_clock=False),
        )
        times_s = itertools.count(100.0, 0.02)

        def answers():
            driver.send(walk()[0], next(times_s))
            time.sleep(0.05)
            return driver.statuses

        def silences():
            clock.publish(Clock(clock=to_stamp(next(times_s))))
            time.sleep(0.02)
            return [status for status in driver.statuses if status.reason == "no_images"]

        probe.wait_for(lambda: answers() and clock.get_subscription_count(), "a tracked frame")
        start_s = next(times_s)
        first = probe.wait_for(silences, "the silence")[0]
    assert to_seconds(first.header.stamp) > start_s + 0.5


def test_the_node_explains_silence_and_bad_input_and_lives_on():
    shots = walk()
    depth = image_fields(shots[0].depth_mm, "16UC1")
    faults = {
        "unknown colour encoding 'bayer_rggb8'": {
            "colour": image_fields(shots[0].colour[..., 0], "bayer_rggb8")
        },
        "corrupt depth image": {"depth": depth | {"data": depth["data"][:5000]}},
        "mismatched sizes": {"depth": image_fields(shots[0].depth_mm[:120], "16UC1")},
    }
    with Probe() as probe:
        process = probe.start("ite_odometry.node", capture=True)
        silent = probe.record(OdomStatus, "odom_status")
        probe.wait_for(lambda: silent)
        assert "nobody publishes /color/image_raw or /depth/image_raw" in silent[0].detail
        driver = Driver(probe)
        assert "/color/camera_info" in driver.keep_sending_until("no_calibration", info={}).detail
        assert "one clock" in driver.keep_sending_until("no_pairs", depth_delay_s=-9.0).detail
        empty = driver.keep_sending_until("bad_input", info={"width": 320, "height": 240})
        assert "intrinsics are empty" in empty.detail
        stamps = iter(np.arange(100.0, 200.0, PERIOD_S))
        driver.exchange(shots[0], next(stamps))
        for words, changes in faults.items():
            for _ in range(3):
                status, _ = driver.exchange(shots[0], next(stamps), **changes)
            assert (status.state, status.reason) == (OdomStatus.LOST, "bad_input")
            assert words in status.detail
        for shot in shots[1:6]:
            status, pose = driver.exchange(shot, next(stamps))
        assert status.state == OdomStatus.OK
        assert status.lost_seconds > 8 * PERIOD_S
        assert pose.pose.pose.position.x > 0.05
        probe.wait_for(lambda: "nothing arrives on" in driver.statuses[-1].detail)
        process.send_signal(signal.SIGINT)
        log = process.communicate(timeout=60)[0]
    log = log if isinstance(log, str) else log.decode()
    assert process.returncode == 0
    assert [log.count(words) for words in (*faults, "intrinsics are empty")] == [1, 1, 1, 1]


def test_a_flooded_node_drops_frames_and_sends_its_newest_pose_on_tf_too():
    shots = walk() + walk()[-2::-1]
    stamps = 100.0 + PERIOD_S * np.arange(len(shots))
    with Probe() as probe:
        probe.start("ite_odometry.node", "--params-file", str(CAMERAS / "realsense.yaml"))
        transforms = probe.record(TFMessage, "/tf")
        driver = Driver(probe, REALSENSE_TOPICS)
        driver.exchange(shots[0], stamps[0])
        for shot, time_s in zip(shots[1:-1], stamps[1:-1], strict=True):
            driver.send(shot, time_s)  # a tenth of the work of tracking it
        _, last = driver.exchange(shots[-1], stamps[-1])
        probe.wait_for(lambda: transforms and transforms[-1].transforms[0].header == last.header)
    body, footprint = (each.transform for each in transforms[-1].transforms)
    assert [each.child_frame_id for each in transforms[-1].transforms] == [
        "base_link",
        "base_footprint",
    ]
    assert (body.translation.x, body.rotation) == (
        last.pose.pose.position.x,
        last.pose.pose.orientation,
    )
    below = _rotation(body.rotation).apply([getattr(footprint.translation, axis) for axis in "xyz"])
    assert below == pytest.approx([0, 0, -0.16], abs=0.015)
    assert (_rotation(body.rotation) * _rotation(footprint.rotation)).apply(
        [0, 0, 1]
    ) == pytest.approx([0, 0, 1])
    assert len(driver.poses) < len(shots)
    assert (np.diff([to_seconds(pose.header.stamp) for pose in driver.poses]) >= 0).all()


def _enlarged(shot, width, height):
    """A wider image shows no more: its sides have no depth."""
    scale, side = height // 240, (width - height * 4 // 3) // 2
    colour, depth_mm = (
        np.pad(each.repeat(scale, 0).repeat(scale, 1), [(0, 0), (side, side), (0, 0)][: each.ndim])
        for each in (shot.colour, shot.depth_mm)
    )
    view = VIEW.resized(320 * scale, height)
    return {
        "colour": image_fields(colour, "rgb8"),
        "depth": image_fields(depth_mm, "16UC1"),
        "info": info_fields(replace(view, width=width, cx=view.cx + side)),
        "depth_delay_s": 0.0,
    }


def _readers(probe, topic):
    return {
        each.qos_profile.reliability for each in probe.node.get_subscriptions_info_by_topic(topic)
    }


def test_large_images_become_poses_whichever_reliability_the_camera_has():
    """From a reliable camera each frame is sent once, and must be answered."""
    stamps = iter(np.arange(100.0, 200.0, PERIOD_S))
    with Probe() as probe:
        probe.start("ite_odometry.node")
        for qos, policy in (
            (5, ReliabilityPolicy.RELIABLE),
            (qos_profile_sensor_data, ReliabilityPolicy.BEST_EFFORT),
        ):
            driver = Driver(probe, qos=qos)
            for topic in DEFAULT_TOPICS:
                probe.wait_for(lambda t=topic, p=policy: _readers(probe, f"/{t}") == {p}, policy)
            driver.exchange(walk()[9], next(stamps))  # both ends have now matched
            driver.resend_s = math.inf if policy == ReliabilityPolicy.RELIABLE else 0.3
            for size in ((640, 480), (1280, 720)):
                # The new size's calibration has its own topic, and may come after its images.
                tracked = []
                for shot in walk():
                    status, odometry = driver.exchange(shot, next(stamps), **_enlarged(shot, *size))
                    pair = from_pose(odometry.pose.pose)[0], shot.body[:3, 3]
                    tracked = [*tracked, pair] if status.state != OdomStatus.LOST else []
                    if len(tracked) == 4:
                        break
                assert len(tracked) == 4, size
                walked_m, truth_m = np.subtract(tracked[3], tracked[1])
                assert np.linalg.norm(walked_m) == pytest.approx(np.linalg.norm(truth_m), abs=0.005)
            for publisher in driver.publishers:
                probe.node.destroy_publisher(publisher)


def test_a_cameras_imu_levels_the_frame_and_a_killed_node_goes_on_from_its_pose():
    shots, slope = walk(), Rotation.from_euler("y", -10, degrees=True)
    with Probe() as probe:
        process = probe.start("ite_odometry.node", reliability="best_effort")
        imu = probe.node.create_publisher(Imu, "imu", 10)
        diagnostics = probe.record(DiagnosticArray, "/diagnostics")
        driver = Driver(probe, qos=5)
        up = slope.inv().apply([0, 0, 9.81]) @ MOUNT.optical_pose[:3, :3]
        reading, seen = Imu(linear_acceleration=to_vector(up)), len(diagnostics)
        reading.header.stamp = to_stamp(shots[0].time_s)
        reading.header.frame_id = "camera_imu_optical_frame"
        probe.wait_for(lambda: imu.publish(reading) or len(diagnostics) > seen + 1)
        assert _readers(probe, "/color/image_raw") == {ReliabilityPolicy.BEST_EFFORT}
        for shot in shots[:8]:
            status, before = driver.exchange(shot, shot.time_s, depth_delay_s=0.0)
        process.kill()
        process.wait()
        killed_s = time.time()
        probe.start("ite_odometry.node", reliability="best_effort")
        # Its first answer comes once, and is lost unless it has found the probe by then.
        probe.wait_for(lambda: to_seconds(driver.statuses[-1].header.stamp) > killed_s, "a status")
        answers = [
            driver.exchange(shot, shot.time_s + 5, depth_delay_s=0.0) for shot in shots[7:12]
        ]
    climbed_m = [slope.apply(shots[index].body[:3, 3]) for index in (7, 11)]
    assert from_pose(before.pose.pose)[0] == pytest.approx(climbed_m[0], abs=0.005)
    (again, after), (last, end) = answers[0], answers[-1]
    assert from_pose(after.pose.pose)[0] == pytest.approx(from_pose(before.pose.pose)[0], abs=1e-6)
    assert (again.reason, last.reason) == ("restarted", "")
    assert again.lost_seconds >= status.lost_seconds + 4.9
    assert after.pose.covariance[0] > before.pose.covariance[0] + 1
    assert from_pose(end.pose.pose)[0] == pytest.approx(climbed_m[1], abs=0.008)
