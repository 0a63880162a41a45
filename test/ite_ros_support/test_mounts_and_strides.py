"""An IMU in its own frame, and the twist of a stride."""

from types import SimpleNamespace as Fields

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from ite_core.errors import IteError
from ite_core.robot.description import load_robot
from ite_ros_support.mounts import Mounts
from ite_ros_support.stride_mean import StrideMean

OPTICAL_POSE = load_robot().camera.optical_pose
OPTICAL = Rotation.from_matrix(OPTICAL_POSE[:3, :3])
BODY = Rotation.from_euler("xyz", [0.2, -0.1, 1.0])
RATE, FORCE = np.array([0.1, 0.2, 0.3]), BODY.inv().apply([0, 0, 9.81])
TURNED = Rotation.from_euler("xyz", [1.0, 0.5, 2.0])


def xyzw(values):
    return Fields(**dict(zip("xyzw", values, strict=False)))


def imu(frame, mount, **changes):
    fields = {
        "header": Fields(frame_id=frame, stamp=Fields(sec=3, nanosec=500_000_000)),
        "angular_velocity": xyzw(mount.inv().apply(RATE)),
        "linear_acceleration": xyzw(mount.inv().apply(FORCE)),
        "orientation": xyzw((BODY * mount).as_quat()),
    }
    fields |= {f"{name}_covariance": [0.0] for name in fields}
    return Fields(**fields | changes)


def linked(*links):
    mounts, transforms = Mounts("base_link", OPTICAL_POSE), []
    for parent, child, turn in links:
        pose = Fields(translation=xyzw((0.1, 0, 0)), rotation=xyzw(turn.as_quat()))
        header = Fields(frame_id=parent)
        transforms.append(Fields(header=header, child_frame_id=child, transform=pose))
    mounts.hear(Fields(transforms=transforms))
    return mounts


@pytest.mark.parametrize(
    ("frame", "mount", "links"),
    [
        ("", Rotation.identity(), []),
        ("/base_link", Rotation.identity(), []),
        ("camera_imu_optical_frame", OPTICAL, []),
        ("imu", TURNED * BODY, [("base_link", "mast", TURNED), ("mast", "imu", BODY)]),
        (
            "oak_imu_frame",
            OPTICAL * TURNED.inv() * BODY,
            [("oak", "oak_rgb_camera_optical_frame", TURNED), ("oak", "oak_imu_frame", BODY)],
        ),
    ],
)
def test_an_imu_is_read_in_the_bodys_axes(frame, mount, links):
    reading = linked(*links).imu_reading(imu(frame, mount))
    assert reading.time_s == 3.5
    assert reading.rate_rad_s == pytest.approx(RATE)
    assert reading.force_m_s2 == pytest.approx(FORCE)
    assert reading.attitude == pytest.approx(BODY.as_matrix())


@pytest.mark.parametrize(
    ("changes", "missing"),
    [
        ({"orientation_covariance": [-1.0]}, "attitude"),
        ({"orientation": xyzw((0, 0, 0, 1))}, "attitude"),
        ({"orientation": xyzw((0, 0, 0, 0))}, "attitude"),
        ({"angular_velocity_covariance": [-1.0]}, "rate_rad_s"),
        ({"linear_acceleration": xyzw((0, np.nan, 9))}, "force_m_s2"),
        ({"linear_acceleration": xyzw((0, 0, 0))}, "force_m_s2"),
    ],
)
def test_what_an_imu_does_not_give_is_unknown(changes, missing):
    reading = linked().imu_reading(imu("", Rotation.identity(), **changes))
    assert [name for name, value in reading._asdict().items() if value is None] == [missing]


def test_an_imu_that_is_linked_to_nothing_is_refused_by_name():
    with pytest.raises(IteError, match=r"'imu_link'.*tf_static"):
        linked(("imu_link", "a", BODY), ("a", "imu_link", BODY)).imu_reading(imu("imu_link", BODY))


@given(st.floats(0.02, 0.11), st.floats(0.0, 6.0))
def test_sway_cancels_and_the_variance_covers_a_change_of_speed(period_s, phase_rad):
    def position_m(time_s):
        return 0.24 * min(time_s, 3.0) + 0.04 * np.sin(2 * np.pi * time_s + phase_rad)

    mean = StrideMean()
    for time_s in np.arange(period_s, 5.0, period_s):
        step_m = position_m(time_s) - position_m(time_s - period_s)
        mean.add(period_s, np.array([step_m, 0, 0, 0, 0, 0]), np.full(6, 1e-6))
        error, std = abs(mean.twist[0] - 0.24 * (time_s < 3)), mean.covariance[0, 0] ** 0.5
        if 1.7 < time_s < 3.0 or time_s > 4.7:
            assert error < 0.003 < std < 0.01
        elif not 3.0 <= time_s < 3.4:  # a stop shows only as it enters the mean
            assert error < 2 * std
