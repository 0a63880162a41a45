import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from ite_core.robot.description import load_robot
from ite_sim_bridge.camera import SimCamera
from ite_sim_bridge.camera.hall import Hall
from ite_sim_bridge.camera.people import People
from ite_sim_bridge.camera.sensor import MIN_RANGE_M

MOUNT = load_robot().camera
LEVEL = (0.0, 0.0, 0.0, 1.0)
STANDING = (0.0, 0.0, 0.16)


def test_depth_matches_open3d_ray_casting():
    o3d = pytest.importorskip("open3d")
    position, turn = np.array([480.0, -7.0, 0.16]), Rotation.from_euler("xyz", [0.2, -0.2, 2.0])
    depth_m = SimCamera(MOUNT, seed=4).render(position, turn.as_quat())[1] / 1000
    floor = (*position[:2], 50, 50, -1e-3, 0)
    scene = o3d.t.geometry.RaycastingScene(nthreads=1)
    for x, y, half_x, half_y, height, yaw, *_ in [floor, *Hall(4).pieces_around(position, 2.0)]:
        box = o3d.geometry.TriangleMesh.create_box(2 * half_x, 2 * half_y, abs(height))
        box.translate((0, 0, height / 2), relative=False)
        box.rotate(Rotation.from_euler("z", yaw).as_matrix()).translate((x, y, 0))
        scene.add_triangles(o3d.t.geometry.TriangleMesh.from_legacy(box.translate(-position)))
    pose = np.eye(4)
    pose[:3, :3] = turn.as_matrix()
    width, height, fx, fy, cx, cy = SimCamera.intrinsics
    matrix = np.array([[fx, 0, cx + 0.5], [0, fy, cy + 0.5], [0, 0, 1]])  # Open3D's pixel centres
    extrinsics = np.linalg.inv(pose @ MOUNT.optical_pose)
    hits = scene.cast_rays(scene.create_rays_pinhole(matrix, extrinsics, width, height), nthreads=1)
    known = depth_m > 0
    assert (hits["geometry_ids"].numpy()[known] > 0).mean() > 0.05  # more than floor is in view
    assert np.percentile(np.abs(depth_m / hits["t_hit"].numpy() - 1)[known], 99.5) < 0.03


def test_depth_noise_grows_with_range_and_there_are_holes():
    camera = SimCamera(MOUNT, furnished=False)
    depths = np.array([camera.render(STANDING, LEVEL)[1] for _ in range(12)], float)
    always = (depths > 0).all(axis=0)
    range_mm, noise_mm = depths.mean(axis=0)[always], depths.std(axis=0)[always]
    near, far = (noise_mm[np.abs(range_mm - each) < 100].mean() for each in (1000, 2000))
    assert 1 < near < 3
    assert far / near == pytest.approx(4, rel=0.2)
    assert 0.005 < (depths[:, 120:200] == 0).mean() < 0.06


def test_nothing_nearer_than_the_minimum_range_has_depth():
    _, depth_mm = SimCamera(MOUNT).render((0, 0, 0.05), LEVEL)
    assert depth_mm[depth_mm > 0].min() == pytest.approx(1000 * MIN_RANGE_M, rel=0.03)
    assert not depth_mm[200:].any()


def test_a_camera_under_the_floor_is_blind():
    colour, depth_mm = SimCamera(MOUNT).render((0, 0, 0.02), (1.0, 0.0, 0.0, 0.0))
    assert colour.mean() < 3
    assert not depth_mm.any()


def test_the_seed_decides_every_pixel():
    first, again, other = (SimCamera(MOUNT, seed).render(STANDING, LEVEL) for seed in (1, 1, 2))
    assert all(map(np.array_equal, first, again))
    assert not any(map(np.array_equal, first, other))


@pytest.mark.parametrize("heading_rad", [0.0, 0.7, 3.0])
def test_the_path_is_clear_and_the_hall_furnished_wherever_the_robot_walks(heading_rad):
    hall, direction = Hall(0), np.array([np.cos(heading_rad), np.sin(heading_rad), 0.0])
    for distance_m in np.r_[0:15:0.1, 480:485:0.1]:
        pieces = hall.pieces_around(distance_m * direction, heading_rad)
        apart_m = np.linalg.norm(pieces[:, :2] - distance_m * direction[:2], axis=1)
        assert (apart_m - np.hypot(pieces[:, 2], pieces[:, 3])).min() > 0.4
        assert (apart_m < 4).sum() >= 3


def test_people_cross_the_view_with_their_own_texture_and_keep_clear_of_the_lens():
    empty, busy = (SimCamera(MOUNT, 2, people=count) for count in (0, 3))
    behind_mm, shares = empty.render(STANDING, LEVEL)[1].astype(float), []
    behind_mm[behind_mm == 0] = np.inf
    for time_s in np.arange(0.0, 20.0, 0.4):
        depth_mm = busy.render(STANDING, LEVEL, time_s)[1]
        shares.append(np.mean((depth_mm > 0) & (depth_mm < 0.8 * behind_mm) & (depth_mm < 2500)))
    assert min(shares) < 0.05 < 0.2 < max(shares)
    people = People(3, 2)
    for time_s in np.arange(0.0, 60.0, 0.1):
        camera_m = np.array([0.3 * time_s, 0.0, 0.26])
        pieces = people.pieces(time_s, camera_m, 0.0)
        assert (np.linalg.norm(pieces[:, :2] - camera_m[:2], axis=1) > 0.45).all()
        assert np.array_equal(pieces[:, 10:], pieces[:, :2])
