"""Rendered walks with known poses, and camera messages made from them."""

from functools import cache
from types import SimpleNamespace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

pytest.importorskip("open3d", reason="needs the odometry extra")

from ite_core.robot.description import load_robot
from ite_odometry.frames import Intrinsics, make_frame, to_metres
from ite_sim_bridge.camera import SimCamera

ROBOT = load_robot()
MOUNT = ROBOT.camera
VIEW = Intrinsics(*SimCamera.intrinsics)
PERIOD_S = 0.06
START_S = 100.0


def body_pose(time_s, speed_m_s=0.3):
    """A walk along x that rolls, pitches, yaws and bobs by as much as a lively gait."""
    pose = np.eye(4)
    sway = 0.07 * np.sin(2 * np.pi * time_s * np.array([1.0, 2.0, 1.5]))
    pose[:3, :3] = Rotation.from_euler("xyz", sway).as_matrix()
    pose[:3, 3] = speed_m_s * time_s, 0.2 * sway[0], 0.16 + 0.15 * sway[1]
    return pose


def render(camera, pose):
    return camera.render(pose[:3, 3], Rotation.from_matrix(pose[:3, :3]).as_quat())


@cache
def walk(count=30, speed_m_s=0.3, **camera_options):
    """For each frame: its stamp, colour, depth in mm, and the true body and camera poses."""
    camera, shots = SimCamera(MOUNT, seed=3, **camera_options), []
    for index in range(count):
        pose = body_pose(index * PERIOD_S, speed_m_s)
        colour, depth_mm = render(camera, pose)
        body = np.linalg.inv(body_pose(0.0)) @ pose
        optical = np.linalg.inv(MOUNT.optical_pose) @ body @ MOUNT.optical_pose
        time_s = START_S + index * PERIOD_S
        shots.append(
            SimpleNamespace(
                time_s=time_s, colour=colour, depth_mm=depth_mm, body=body, optical=optical
            )
        )
    return shots


def to_frame(shot, **changes):
    shot = SimpleNamespace(**vars(shot) | changes)
    return make_frame(shot.time_s, shot.colour, to_metres(shot.depth_mm, 1000), VIEW)


def header(time_s, frame_id="optical"):
    seconds, nanoseconds = divmod(round(time_s * 1e9), 10**9)
    stamp = SimpleNamespace(sec=seconds, nanosec=nanoseconds)
    return SimpleNamespace(stamp=stamp, frame_id=frame_id)


def image_fields(pixels, encoding, padding=0, big_endian=False):
    """The fields of a sensor_msgs/Image, but for its header."""
    ordered = pixels.astype(pixels.dtype.newbyteorder(">" if big_endian else "<"), order="C")
    rows = ordered.view(np.uint8).reshape(len(pixels), -1)
    rows = np.pad(rows, ((0, 0), (0, padding)), constant_values=171)
    return {
        "height": pixels.shape[0],
        "width": pixels.shape[1],
        "encoding": encoding,
        "is_bigendian": int(big_endian),
        "step": rows.shape[1],
        "data": rows.ravel(),
    }


def info_fields(view=VIEW):
    return {"width": view.width, "height": view.height, "k": view.matrix.ravel()}
