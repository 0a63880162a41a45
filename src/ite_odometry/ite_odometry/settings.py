"""What can be configured. The defaults serve every camera and recording."""

from dataclasses import dataclass

from ite_core.errors import IteError
from ite_core.files.config import setting


@dataclass(frozen=True)
class TrackerSettings:
    min_depth_m: float = setting(0.1, "nearer depth is ignored", low=0.01, high=10)
    max_depth_m: float = setting(8.0, "farther depth is ignored", low=0.2, high=100)
    max_speed_m_s: float = setting(3.0, "a faster step counts as lost", low=0.05, high=50)
    max_turn_rad_s: float = setting(12.0, "a faster turn counts as lost", low=0.1, high=100)

    def __post_init__(self) -> None:
        if self.min_depth_m >= self.max_depth_m:
            raise IteError("min_depth_m must be less than max_depth_m")


@dataclass(frozen=True)
class CameraSettings:
    color_topic: str = setting("color/image_raw", "colour images")
    depth_topic: str = setting("depth/image_raw", "depth images")
    camera_info_topic: str = setting("color/camera_info", "the colour camera's calibration")
    depth_info_topic: str = setting(
        "", "the depth camera's calibration, if depth is not registered to colour"
    )
    depth_xyz_m: tuple[float, float, float] = setting(
        (0.0, 0.0, 0.0), "unregistered depth camera in the colour optical frame", low=-1, high=1
    )
    depth_rpy_rad: tuple[float, float, float] = setting(
        (0.0, 0.0, 0.0), "its roll, pitch and yaw there", low=-1, high=1
    )
    depth_is_rectified: bool = setting(False, "only the colour image has the lens's distortion")
    depth_unit_m: float = setting(
        0.0, "one unit of the depth image; 0: millimetres, or metres in floats", low=0, high=1
    )
    max_stamp_difference_s: float = setting(
        0.025, "colour and depth this close in time make a pair", low=0, high=0.5
    )


@dataclass(frozen=True)
class NodeSettings(TrackerSettings, CameraSettings):
    description: str = setting("", "robot description with the camera's mount; empty: the default")
    reliability: str = setting(
        "auto", "of the image subscriptions", choices=("auto", "reliable", "best_effort")
    )
    imu_topic: str = setting("imu", "an IMU on the body or in the camera; empty: none")
    mask: str = setting("", "a picture that is black where the camera sees the robot itself")
    silence_s: float = setting(0.5, "lost after this long without a frame", low=0.1, high=60)
    odom_frame: str = setting("odom", "the fixed frame")
    base_frame: str = setting("base_link", "the body's frame")
    publish_tf: bool = setting(True, "send the pose on /tf too")
