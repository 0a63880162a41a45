"""The robot's camera in simulation: a body pose in, a colour and a depth image out."""

import math
from collections.abc import Sequence
from typing import NamedTuple, Protocol

import numpy as np
from scipy.spatial.transform import Rotation

from ite_sim_bridge.camera.hall import Hall, texture_mipmap
from ite_sim_bridge.camera.people import People
from ite_sim_bridge.camera.raycast import cast_rays
from ite_sim_bridge.camera.sensor import Sensor

_SHUTTER_SHARE = 0.15  # of the time between frames: 9 ms at 16.7 Hz
_MAX_SMEAR_PX = 16.0


class Mount(Protocol):
    @property
    def optical_pose(self) -> np.ndarray:
        """The optical frame in the body frame."""


class Pinhole(NamedTuple):
    width: int
    height: int
    fx: float
    fy: float
    cx: float
    cy: float


class SimCamera:
    """Renders one frame per call; motion blur comes from the turn since the call before.

    `light` scales the brightness and `contrast` the textures; both may change between frames.
    `people` cross the view as the `time_s` given to `render` goes on.
    """

    intrinsics = Pinhole(320, 240, 285.0, 285.0, 159.5, 119.5)  # the Xtion's 58 x 45 degrees

    def __init__(
        self,
        mount: Mount,
        seed: int = 0,
        *,
        furnished: bool = True,
        people: int = 0,
        light: float = 1.0,
        contrast: float = 1.0,
    ) -> None:
        self.light = light
        self.contrast = contrast
        width, height = self.intrinsics[:2]
        self._body_from_optical = mount.optical_pose
        self._lens = np.array(self.intrinsics[2:])
        self._hall = Hall(seed, furnished=furnished)
        self._people = People(people, seed)
        self._sensor = Sensor(width, height, seed)
        self._colour = np.empty((height, width, 3), np.float32)
        self._depth_m = np.empty((height, width), np.float32)
        self._incidence = np.empty((height, width), np.float32)
        self._previous_axis: np.ndarray | None = None

    def render(
        self,
        body_position: Sequence[float] | np.ndarray,
        body_quaternion_xyzw: Sequence[float] | np.ndarray,
        time_s: float = 0.0,
    ) -> tuple[np.ndarray, np.ndarray]:
        """RGB (height, width, 3) as uint8, and depth in millimetres as uint16 (0 is unknown)."""
        body = np.eye(4)
        body[:3, :3] = Rotation.from_quat(body_quaternion_xyzw).as_matrix()
        body[:3, 3] = body_position
        pose = body @ self._body_from_optical
        furniture = self._hall.pieces_around(body[:3, 3], math.atan2(body[1, 0], body[0, 0]))
        people = self._people.pieces(time_s, pose[:3, 3], math.atan2(pose[1, 2], pose[0, 2]))
        pieces = np.concatenate([furniture, people])
        view = (self._colour, self._depth_m, self._incidence)
        cast_rays(pose, self._lens, pieces, *texture_mipmap(), float(self.contrast), *view)
        if pose[2, 3] <= 0:  # the camera has no body in the physics, so a fall can bury it
            for image in view:
                image[:] = 0.0
        colour = self._sensor.colour(self._colour, self._smear_px(pose[:3, :3]), self.light)
        return colour, self._sensor.depth_mm(self._depth_m, self._incidence)

    def _smear_px(self, rotation: np.ndarray) -> np.ndarray:
        previous, self._previous_axis = self._previous_axis, rotation[:, 2]
        if previous is None:
            return np.zeros(2)
        shift_px = self._lens[:2] * (previous @ rotation)[:2]
        return np.clip(_SHUTTER_SHARE * shift_px, -_MAX_SMEAR_PX, _MAX_SMEAR_PX)
