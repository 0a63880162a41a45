"""Passers-by, things fixed to the robot, and cameras that are set up wrongly."""

from dataclasses import replace
from functools import partial
from itertools import islice

import numpy as np
import pytest
from scipy.ndimage import affine_transform
from scipy.spatial.transform import Rotation

import odometry_scenes as scenes
from ite_odometry.body.estimator import Estimator
from ite_odometry.frames import make_frame, to_metres
from ite_odometry.recordings.tum import open_tum
from ite_odometry.tracking.colour_offset import OffsetSearch
from ite_odometry.tracking.judge import State
from ite_odometry.tracking.tracker import Clues, Tracker
from ite_sim_bridge.camera import SimCamera
from odometry_helpers import MOUNT, ROBOT, VIEW, body_pose, render, to_frame, walk


def run(frames, robot=ROBOT, **options):
    estimator = Estimator(robot, **options)
    return estimator, [estimator.track(frame) for frame in frames]


def walked():
    return list(map(to_frame, walk()))


def filmed(poses):
    camera = SimCamera(MOUNT, seed=5)
    shots = [(0.06 * index, *render(camera, pose)) for index, pose in enumerate(poses)]
    return [make_frame(t, colour, to_metres(mm, 1000), VIEW) for t, colour, mm in shots]


def standing(count):
    return scenes.held_still(to_frame(walk()[0]), count)


def farthest_m(steps):
    return max(np.linalg.norm(step.pose[:3, 3]) for step in steps)


@pytest.mark.parametrize(
    "slab",
    [{}, {"share": 0.4, "left_px": 40, "px": 3.0, "seed": 1}],
    ids=["crosses", "is there from the start"],
)
def test_a_passer_by_does_not_move_a_still_camera(slab):
    estimator, steps = run(scenes.slab(standing(30), **slab))
    assert farthest_m(steps) < 0.02
    assert State.LOST not in {step.verdict.state for step in steps}
    assert farthest_m(steps[-1:]) < 2 * estimator.odometer.totals.distance_variance**0.5


@pytest.mark.parametrize("name", ["tum_fr1_rpy", "princeton_box"])
def test_a_passer_by_in_front_of_a_real_room(shared_data, name):
    room = scenes.held_still(next(open_tum(shared_data / "rgbd" / name).frames), 20)
    tracker = Tracker()
    steps = [tracker.track(frame) for frame in scenes.slab(room, 0.25, 0.4, px=-8.0, seed=2)]
    assert farthest_m(steps) < 0.02


def test_a_passer_by_with_most_of_the_depth_does_not_move_a_still_camera(shared_data):
    """Only a third of this room has depth, and it is as near as the board."""
    room = scenes.held_still(next(open_tum(shared_data / "rgbd/princeton_box").frames), 20)
    tracker = Tracker()
    steps = [tracker.track(frame) for frame in scenes.slab(room, 0.38, 0.75, 4.0, left_px=80)]
    assert farthest_m(steps) < 0.02


def test_a_crawl_without_sway_is_not_taken_for_a_still_camera_and_a_moving_floor():
    poses = np.tile(body_pose(0.0), (40, 1, 1))
    poses[:, 0, 3] = 0.002 * np.arange(40)
    estimator, _ = run(filmed(poses))
    assert estimator.odometer.pose[:3, 3] == pytest.approx([0.078, 0, 0], abs=0.002)


@pytest.mark.parametrize("turn_rad", [0.11, -0.13])
def test_a_fast_turn_is_measured_past_a_board_that_was_always_there(turn_rad):
    poses = np.tile(body_pose(0.0), (4, 1, 1))
    poses[:, :3, :3] = Rotation.from_euler("z", turn_rad * np.arange(4)[:, None]).as_matrix()
    board = partial(scenes.slab, filmed(poses), px=-7.0, left_px=75, contrast=0.25)
    estimator, _ = run(board(0.3, 0.7))
    turned = Rotation.from_matrix(estimator.odometer.pose[:3, :3]).as_rotvec()
    assert turned == pytest.approx([0, 0, 3 * turn_rad], abs=0.01)
    # A wider and nearer one leaves too little of the room, and that must not pass for standing.
    assert State.LOST in {step.verdict.state for step in run(board(0.38, 0.5))[1]}


@pytest.mark.parametrize(
    ("spoil", "share"),
    [
        (partial(scenes.slab, px=8.0), 0.03),
        (partial(scenes.slab, share=0.4, px=-8.0, depth_m=np.nan), 0.03),
        (scenes.cable, 0.02),
        (partial(scenes.cable, depth_m=0.2), 0.02),
        (scenes.bracket, 0.02),
        (partial(scenes.bracket, share=0.15, depth_m=0.2, contrast=0.15), 0.02),
        (scenes.feet, 0.02),
    ],
    ids=["slab", "near slab", "cable", "cable's depth", "bracket", "bracket's depth", "feet"],
)
def test_a_walk_is_measured_past_what_is_in_the_way(spoil, share):
    estimator, steps = run(spoil(walked()))
    truth_m = walk()[-1].body[:3, 3]
    error_m = np.linalg.norm(estimator.odometer.pose[:3, 3] - truth_m)
    assert error_m < min(share * truth_m[0], 2 * estimator.odometer.totals.distance_variance**0.5)
    assert State.LOST not in {step.verdict.state for step in steps}


def test_the_floor_shows_how_far_a_nod_went_when_a_thing_vanishes():
    poses = np.tile(body_pose(0.0), (2, 1, 1))
    poses[1, :3, :3], poses[1, 0, 3] = Rotation.from_rotvec((0.2, 0.22, 0)).as_matrix(), 0.05
    first, second = filmed(poses)
    estimator, steps = run([*scenes.slab([first], 0.3, 0.7, left_px=110), second])
    assert steps[-1].verdict.state != State.LOST
    turned = Rotation.from_matrix(estimator.odometer.pose[:3, :3]).as_rotvec()
    assert turned == pytest.approx([0.2, 0.22, 0], abs=0.01)


def test_what_is_fixed_to_the_robot_is_learned_and_forgotten():
    tracker, frames = Tracker(), walked()
    for frame in scenes.bracket(frames[:12], 0.15, 0.2, 0.15):
        tracker.track(frame)
    assert tracker.fixtures.hidden[105:].mean() > 0.9
    assert tracker.fixtures.hidden[:95].mean() < 0.01
    for frame in frames[12:24]:
        tracker.track(frame)
    assert tracker.fixtures.hidden.mean() < 0.01


def test_what_a_mask_hides_plays_no_part():
    mask = np.zeros((480, 640), bool)
    mask[400:] = True
    plain, barred = walked()[:4], scenes.bracket(walked()[:4], 0.15, 0.2, 0.2)
    poses = [run(frames, mask=mask)[1][-1].pose for frames in (plain, barred)]
    assert poses[0] == pytest.approx(poses[1], abs=1e-4)
    assert poses[0] == pytest.approx(walk()[3].optical, abs=0.002)


def test_a_thing_that_fills_the_view_is_a_loss_and_the_room_is_found_again():
    _, steps = run(scenes.slab(standing(44), 1.2, px=17.0))
    assert "crowded" in {step.verdict.reason for step in steps[18:23]}
    assert steps[-1].verdict.state == State.OK
    assert farthest_m(steps) < 0.02


def test_still_legs_tell_which_part_of_the_view_is_the_room():
    wall = scenes.slab(standing(10), 1.0, 1.0, px=0.0, left_px=0, seed=3)
    frames, ends = scenes.slab(wall, 0.56, 0.8, px=4.0, left_px=60), []
    for legs_still in (False, True):
        tracker = Tracker()
        ends.append([tracker.track(frame, Clues(legs_still=legs_still)) for frame in frames])
    assert "crowded" in {step.verdict.reason for step in ends[0]}
    assert ends[1][-1].verdict.state == State.OK
    assert farthest_m(ends[1][-1:]) < 0.003


def test_standing_and_walking_raise_no_warning():
    for frames in (standing(30), walked()):
        estimator, steps = run(frames)
        assert (estimator.warnings, {step.verdict.reason for step in steps}) == ([], {""})


@pytest.mark.parametrize("factor", [10, 4])
def test_wrong_depth_units_are_named_at_once(factor):
    estimator, steps = run([replace(each, depth_m=factor * each.depth_m) for each in walked()[:3]])
    assert {(step.verdict.state, step.verdict.reason) for step in steps} == {(2, "wrong_scale")}
    assert f"wrong units, {factor} times too large" in estimator.warnings[0]


@pytest.mark.parametrize(
    ("mount", "words"),
    [
        ({"rpy_rad": (0.0, 0.0, 0.0)}, ["pitch 0.26 rad, but", "camera.rpy_rad"]),
        ({"xyz_m": (0.12, 0.0, 0.2)}, ["0.26 m below", "camera.xyz_m"]),
    ],
)
def test_a_wrong_mount_is_told_from_wrong_units(mount, words):
    estimator, _ = run(standing(26), replace(ROBOT, camera=replace(MOUNT, **mount)))
    [warning] = estimator.warnings
    assert all(each in warning for each in words)


def test_a_robot_that_lies_on_its_belly_has_no_wrong_mount():
    estimator = Estimator(replace(ROBOT, camera=replace(MOUNT, xyz_m=(0.12, 0.0, 0.2))))
    for frame in standing(36):
        estimator.legs.add(frame.time_s, ROBOT.urdf_names, [0.0, 0.9, 0.0] * 6)
        estimator.track(frame)
    assert estimator.legs.are_still(frame.time_s)
    assert estimator.warnings == []


def test_one_view_alone_never_makes_the_depth_unregistered(shared_data):
    frame = next(iter(open_tum(shared_data / "rgbd/tum_fr1_rpy").frames))
    search = OffsetSearch()
    search.look(replace(frame, gray=np.roll(frame.gray, 8, axis=0)))
    assert search.offset is None


def test_colour_is_laid_on_unregistered_depth_by_their_outlines(shared_data):
    """A registered recording, with its colour shrunk and moved as a Kinect's is."""
    frames = list(islice(open_tum(shared_data / "rgbd/tum_fr1_rpy").frames, 21))
    warnings = []
    for zoom, shift_px in ((1.0, 0.0), (0.9, 6.0)):
        tracker, offset = Tracker(), np.array([119.5, 159.5]) * (1 - 1 / zoom) + [0, shift_px]
        for frame in frames:
            gray = affine_transform(frame.gray, [1 / zoom] * 2, offset, order=1, mode="nearest")
            tracker.track(moved := replace(frame, gray=gray))
        warnings.append(tracker.warnings)
    mended = tracker.registration.applied(moved)
    errors = [np.abs(each.gray - frame.gray)[20:-20, 20:-20].mean() for each in (moved, mended)]
    assert errors[1] < 0.5 * errors[0]
    assert [len(each) for each in warnings] == [0, 1]
