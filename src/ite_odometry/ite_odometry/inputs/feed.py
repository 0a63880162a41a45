"""Camera messages in, frames out. The node and the bag reader share this."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.spatial.transform import Rotation

from ite_core.errors import IteError
from ite_odometry.frames import BadFrame, Frame, Intrinsics, Lens, make_frame
from ite_odometry.inputs.calibration import Calibration, register_depth, undistort
from ite_odometry.inputs.images import colour_from_message, depth_from_message
from ite_odometry.inputs.pairing import Pairer, Stamped
from ite_odometry.settings import CameraSettings
from ite_ros_support.mounts import Mounts


@dataclass
class _Info:
    topic: str
    message: Any = None

    def calibration(self, image: np.ndarray) -> Calibration:
        try:
            return Calibration.from_message(self.message, image.shape)
        except IteError as error:
            raise IteError(f"{self.topic}: {error}") from None

    @property
    def is_missing(self) -> bool:
        return bool(self.topic) and self.message is None


class CameraFeed:
    """Takes sensor_msgs objects of rclpy or of rosbags. Only paired images are ever decoded."""

    def __init__(
        self, settings: CameraSettings, lens: Lens | None = None, mounts: Mounts | None = None
    ) -> None:
        """`lens` stands in for the colour camera's CameraInfo. `mounts` may link the two lenses."""
        self._mounts = mounts
        self.settings = settings
        self._lens = lens
        self.pairer = Pairer(settings.max_stamp_difference_s)
        self._colour_info = _Info("" if lens else settings.camera_info_topic)
        self._depth_info = _Info(settings.depth_info_topic)
        self._given_pose = np.eye(4)
        self._given_pose[:3, :3] = Rotation.from_euler("xyz", settings.depth_rpy_rad).as_matrix()
        self._given_pose[:3, 3] = settings.depth_xyz_m

    def add_colour(self, message: Any) -> None:
        self.pairer.colour.add(_stamp_s(message), message)

    def add_depth(self, message: Any) -> None:
        self.pairer.depth.add(_stamp_s(message), message)

    def add_colour_info(self, message: Any) -> None:
        self._colour_info.message = message

    def add_depth_info(self, message: Any) -> None:
        self._depth_info.message = message

    @property
    def missing_calibrations(self) -> list[str]:
        return [info.topic for info in (self._colour_info, self._depth_info) if info.is_missing]

    def take(self) -> tuple[Frame | BadFrame, Any] | None:
        """The newest frame and its colour image's header, if there is one and a calibration."""
        pair = None if self.missing_calibrations else self.pairer.take()
        if pair is None:
            return None
        try:
            return self._frame(*pair), pair[0].message.header
        except IteError as error:
            return BadFrame(pair[0].time_s, str(error)), pair[0].message.header

    def _frame(self, colour: Stamped, depth: Stamped) -> Frame:
        settings = self.settings
        pixels = _decode(colour_from_message, colour.message, settings.color_topic)
        depth_m = _decode(
            depth_from_message, depth.message, settings.depth_topic, settings.depth_unit_m
        )
        calibration = (
            Calibration(Intrinsics(pixels.shape[1], pixels.shape[0], *self._lens))
            if self._lens
            else self._colour_info.calibration(pixels)
        )
        view, delay_s = calibration.intrinsics, depth.time_s - colour.time_s
        names = [each.message.header.frame_id.lstrip("/") for each in (colour, depth)]
        is_apart = all(names) and names[0] != names[1]
        if (pose := self._depth_pose(names, is_apart)) is not None:
            depth_view = self._depth_info.calibration(depth_m).intrinsics
            if depth_view != view or not np.allclose(pose, np.eye(4), atol=1e-4):
                depth_m = register_depth(depth_m, depth_view, view, pose)
                frame = make_frame(colour.time_s, pixels, depth_m, view, delay_s)
                return undistort(frame, calibration, depth_too=False)
        frame = make_frame(colour.time_s, pixels, depth_m, view, delay_s)
        frame = undistort(frame, calibration, depth_too=not settings.depth_is_rectified)
        if is_apart and pose is None:
            doubt = (
                f"colour is in the frame {names[0]!r} and depth in {names[1]!r}: "
                "use the registered depth topic, or give the depth info topic"
            )
            return replace(frame, registration_doubt=doubt)
        return frame

    def _depth_pose(self, names: list[str], is_apart: bool) -> np.ndarray | None:
        """The depth camera in the colour one's frame, if depth is to be registered here."""
        is_given = any((*self.settings.depth_xyz_m, *self.settings.depth_rpy_rad))
        if is_apart and self._mounts and self._depth_info.message is not None and not is_given:
            linked = self._mounts.pose_in(*names)
            if linked is not None:
                return linked
        return self._given_pose if self._depth_info.topic else None


def info_topic_beside(image_topic: str) -> str:
    """Where drivers put an image's CameraInfo."""
    return image_topic[: image_topic.rfind("/") + 1] + "camera_info"


def _stamp_s(message: Any) -> float:
    return message.header.stamp.sec + message.header.stamp.nanosec / 1e9


def _decode(decoder: Any, message: Any, topic: str, *options: Any) -> np.ndarray:
    try:
        return decoder(message, *options)
    except IteError as error:
        raise IteError(f"{topic}: {error}") from None
