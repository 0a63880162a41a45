"""The tracker against rendered walks, whose poses are known."""

from dataclasses import replace
from itertools import islice
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.ndimage import affine_transform, gaussian_filter
from scipy.spatial.transform import Rotation

from ite_odometry.body.odometer import Odometer
from ite_odometry.frames import BadFrame, Frame, Intrinsics, make_frame, to_metres
from ite_odometry.recordings.trajectory import nearest_in_time
from ite_odometry.recordings.tum import open_tum
from ite_odometry.settings import TrackerSettings
from ite_odometry.tracking import rigid
from ite_odometry.tracking.cadence import Cadence
from ite_odometry.tracking.judge import State
from ite_odometry.tracking.open3d_solvers import DenseView, align_dense, register_globally
from ite_odometry.tracking.pyramid import POINT_SALIENCE, Pyramid
from ite_odometry.tracking.registration import Registration
from ite_odometry.tracking.tracker import Tracker
from ite_sim_bridge.camera import SimCamera
from odometry_helpers import MOUNT, PERIOD_S, VIEW, body_pose, render, to_frame, walk


def track(frames, settings=None):
    tracker, odometer, steps = Tracker(settings), Odometer(MOUNT.optical_pose, 0.16), []
    for frame in frames:
        steps.append(tracker.track(frame))
        odometer.add(steps[-1])
    return steps, odometer


def states(steps):
    return [step.verdict.state for step in steps]


def error_m(odometer, shot):
    return np.linalg.norm(odometer.pose[:3, 3] - shot.body[:3, 3])


def test_a_shaking_walk_is_measured_within_a_percent_and_within_its_covariance():
    steps, odometer = track(map(to_frame, walk()))
    assert set(states(steps)) == {State.OK}
    assert error_m(odometer, walk()[-1]) < 0.01 * walk()[-1].body[0, 3]
    assert error_m(odometer, walk()[-1]) < 2 * odometer.totals.distance_variance**0.5 < 0.02
    assert np.linalg.eigvalsh(odometer.covariance).min() > 0
    assert (odometer.totals.lost_seconds, odometer.totals.degraded_seconds) == (0, 0)


def test_turning_on_the_spot_is_not_progress():
    camera, frames = SimCamera(MOUNT, seed=1), []
    for index in range(16):
        pose = rigid.from_vector(np.array([0, 0, 0.16, 0, 0, 0.1 * index]))
        colour, depth_mm = render(camera, pose)
        frames.append(make_frame(index * PERIOD_S, colour, to_metres(depth_mm, 1000), VIEW))
    steps, odometer = track(frames)
    assert np.linalg.norm(steps[-1].pose[:3, 3]) > 0.15
    assert rigid.to_vector(odometer.pose) == pytest.approx([0, 0, 0, 0, 0, 1.5], abs=0.01)
    assert odometer.mean.twist == pytest.approx([0, 0, 0, 0, 0, 0.1 / PERIOD_S], abs=0.05)


def test_a_faint_floor_is_not_read_short():
    shots = walk(15, contrast=0.3)
    _, odometer = track(map(to_frame, shots))
    assert error_m(odometer, shots[-1]) < 0.005


FAULTS = {
    "covered": lambda shot: {"colour": shot.colour // 50, "depth_mm": 0 * shot.depth_mm},
    "no_depth": lambda shot: {"depth_mm": 0 * shot.depth_mm},
    "dark": lambda shot: {"colour": shot.colour // 50},
    "frozen_depth": lambda shot: {"depth_mm": walk()[3].depth_mm},
    "frozen_color": lambda shot: {"colour": walk()[3].colour},
    "frozen": lambda shot: {"colour": walk()[3].colour, "depth_mm": walk()[3].depth_mm},
    "blur": lambda shot: {"colour": gaussian_filter(shot.colour, (6, 6, 0))},
}


@pytest.mark.parametrize("reason", FAULTS)
def test_a_fault_is_named_in_every_frame_and_tracking_recovers(reason):
    shots = walk()[:12]
    spoilt = [to_frame(shot, **FAULTS[reason](shot)) for shot in shots[4:8]]
    steps, odometer = track([*map(to_frame, shots[:4]), *spoilt, *map(to_frame, shots[8:])])
    assert [step.verdict.reason for step in steps[4:8]] == [reason] * 4
    assert State.OK not in states(steps[4:8])
    assert states(steps[-2:]) == [State.OK] * 2
    assert error_m(odometer, shots[-1]) < 2 * odometer.totals.distance_variance**0.5


@pytest.mark.parametrize(
    "scene",
    [
        {"contrast": 0.0, "furnished": False},
        {"contrast": 0.0},
        {"contrast": 0.1, "furnished": False},
        {"light": 0.0, "furnished": False},
    ],
    ids=str,
)
def test_a_blank_floor_never_gives_a_confident_wrong_pose(scene):
    shots = walk(10, **scene)
    steps, odometer = track(map(to_frame, shots))
    assert states(steps).count(State.OK) <= 3
    assert error_m(odometer, shots[-1]) < 2 * odometer.totals.distance_variance**0.5


def test_a_gap_is_lost_time_even_if_the_pose_is_found_again():
    later = [to_frame(shot, time_s=shot.time_s + 1.0) for shot in walk()[6:9]]
    steps, odometer = track([*map(to_frame, walk()[:4]), *later])
    assert states(steps) == [State.OK] * 4 + [State.LOST] + [State.OK] * 2
    assert steps[4].verdict.reason == "gap"
    assert odometer.totals.lost_seconds == pytest.approx(1.0 + 3 * PERIOD_S)
    assert error_m(odometer, walk()[8]) < 0.005


@pytest.mark.parametrize("seed", [3, 4, 5])
def test_after_being_carried_elsewhere_it_is_lost_once_and_goes_on(seed):
    # The floor repeats every 3.07 m, so a whole number of those would not look like elsewhere.
    carried_m, camera, frames = 10.75, SimCamera(MOUNT, seed=seed), []
    for index in range(8):
        pose = rigid.from_vector(
            np.array([carried_m * (index >= 3) + 0.02 * index, 0, 0.16, 0, 0, 0])
        )
        colour, depth_mm = render(camera, pose)
        frames.append(to_frame(walk()[index], colour=colour, depth_mm=depth_mm))
    steps, _ = track(frames)
    assert states(steps) == [State.OK] * 3 + [State.LOST] + [State.OK] * 4
    assert np.linalg.norm((steps[-1].pose - steps[3].pose)[:3, 3]) == pytest.approx(0.08, abs=0.004)


def test_a_fixed_pattern_in_the_depth_is_not_taken_for_standing_still():
    """Two cameras with one seed have the same noise, so a bare floor's depth matches anywhere."""
    frames = []
    for shot, x_m in zip(walk(), (0.0, 1.0), strict=False):
        pose = rigid.from_vector(np.array([x_m, 0, 0.16, 0, 0, 0]))
        colour, depth_mm = render(SimCamera(MOUNT, seed=3, furnished=False), pose)
        depth_mm[-1, 0] = 1000 + 100 * x_m  # or it would simply count as frozen
        frames.append(to_frame(shot, colour=colour, depth_mm=depth_mm))
    assert track(frames)[0][1].verdict.reason == "mismatch"


def test_an_implausible_speed_is_lost():
    steps, _ = track(map(to_frame, walk()[:2]), TrackerSettings(max_speed_m_s=0.1))
    assert (steps[1].verdict.state, steps[1].verdict.reason) == (State.LOST, "too_fast")


def test_a_change_of_resolution_restarts_tracking():
    small = [
        make_frame(shot.time_s, shot.colour, to_metres(shot.depth_mm[::2, ::2], 1000), VIEW)
        for shot in walk()[2:5]
    ]
    steps, _ = track([*map(to_frame, walk()[:2]), *small])
    assert [step.verdict.reason for step in steps] == ["", "", "camera_changed", "", ""]


def test_silence_is_counted_once():
    tracker, odometer = Tracker(), Odometer(MOUNT.optical_pose, 0.16)
    for shot in walk()[:2]:
        odometer.add(tracker.track(to_frame(shot)))
    odometer.add_silence(0.5)
    assert odometer.totals.lost_seconds == pytest.approx(0.5)
    odometer.add(tracker.track(to_frame(walk()[16])))
    assert odometer.totals.lost_seconds == pytest.approx(15 * PERIOD_S)


@pytest.mark.parametrize(
    ("stamps", "reason", "state"),
    [
        ([0, 0.03, 0.06, 0.16], "", State.OK),
        ([0, 0.5, 1.0, 1.6], "", State.OK),
        ([0, 0.03, 0.06, 0.36], "gap", State.DEGRADED),
        ([0, 1.03], "gap", State.LOST),
        ([0, 0.2, 0.4, 1.6], "gap", State.LOST),
        ([0, 0.03, 1e9], "gap", State.LOST),
        ([5, 5.03, 1.0], "time_jump", State.LOST),
        ([5, 5], "time_jump", State.LOST),
        ([5, 5.03, 1.0, 1.03], "", State.OK),
    ],
)
def test_breaks_in_the_stamps(stamps, reason, state):
    cadence = Cadence()
    elapsed_s, verdict = [cadence.advance(stamp) for stamp in stamps][-1]
    assert (verdict.reason, verdict.state) == (reason, state)
    assert elapsed_s > 0


def test_open3d_alone_comes_close_to_the_motion():
    before, after = (DenseView(Pyramid.of(to_frame(shot), 0.1, 8.0)) for shot in walk()[:2])
    truth = rigid.inverse(walk()[1].optical)
    left = rigid.to_vector(align_dense(before, after, np.eye(4)) @ rigid.inverse(truth))
    assert np.linalg.norm(left) < 0.4 * np.linalg.norm(rigid.to_vector(truth))


def test_open3d_registers_real_frames_without_a_guess(shared_data):
    """RANSAC only offers a start, and may miss, so the median of several turns is judged."""
    recording = open_tum(shared_data / "rgbd/tum_fr1_rpy")
    frames, truth = list(islice(recording.frames, 0, 51, 10)), recording.truth
    poses = truth.poses[nearest_in_time(np.array([each.time_s for each in frames]), truth.times_s)]
    views, shares = [DenseView(Pyramid.of(frame, 0.1, 8.0)) for frame in frames], []
    for index in range(5):
        motion = rigid.inverse(poses[index + 1]) @ poses[index]
        left = register_globally(*views[index : index + 2]) @ rigid.inverse(motion)
        shares.append(
            np.linalg.norm(rigid.to_vector(left)) / np.linalg.norm(rigid.to_vector(motion))
        )
    assert np.median(shares) < 0.6


def test_colour_with_another_focal_length_loses_weight(shared_data):
    frames, weights = list(open_tum(shared_data / "rgbd/princeton_box").frames), []
    for zoom in (1.0, 0.85):
        tracker, offset = Tracker(), (1 - zoom) * np.array([120, 160])
        for frame in frames:
            gray = affine_transform(frame.gray, [zoom, zoom], offset, order=1)
            tracker.track(replace(frame, gray=gray))
        weights.append(tracker.registration.texture_weight)
    assert weights[0] > 1 > weights[1]


@pytest.mark.parametrize(("zooms", "unregistered"), [((-0.06, -0.08), True), ((-0.2, 0.1), False)])
def test_only_a_steady_disagreement_means_unregistered(zooms, unregistered):
    check = Registration()
    for zoom in zooms * 15:
        check.add(SimpleNamespace(zoom=zoom, zoom_information=1e5))
    assert check.looks_unregistered == unregistered


def test_a_camera_that_stands_still_is_never_taken_for_unregistered():
    camera, tracker = SimCamera(MOUNT, seed=0), Tracker()
    for index in range(40):
        colour, depth_mm = render(camera, body_pose(0.0))
        tracker.track(to_frame(walk()[0], time_s=0.06 * index, colour=colour, depth_mm=depth_mm))
        assert tracker.registration.zoom == 0


def test_a_plain_box_is_not_tracked_by_its_outline():
    """Floor beside a nearer surface gives no texture points; floor elsewhere does."""
    frame = to_frame(walk()[0])
    frame.depth_m[100:, 120:200] = 0.3
    level = Pyramid.of(frame, 0.1, 8.0).levels[0]
    x, y, z = level.points[:, :3].T
    floor = (z > 0.4) & (y > 0) & (y / z < 0.3)
    from_box_px = np.abs(x / z) * level.lens[0] - 20
    salience = level.points[:, POINT_SALIENCE]
    assert np.median(salience[floor & (from_box_px < 6)]) == 0
    assert np.median(salience[floor & (from_box_px > 10)]) > 0.5


_PICTURES = st.sampled_from(["noise", "smooth", "flat", "empty", "speck", "same"])


@settings(max_examples=25)
@given(
    st.lists(st.tuples(_PICTURES, _PICTURES, st.sampled_from([0.03, 0, -5, 1, 1e9])), max_size=5)
)
def test_no_sequence_of_frames_breaks_the_tracker(sequence):
    rng, shape = np.random.default_rng(0), (49, 67)

    def picture(kind):
        noise = rng.random(shape, np.float32)
        return {
            "noise": noise,
            "smooth": gaussian_filter(noise, 3),
            "flat": np.full(shape, 1.0, np.float32),
            "empty": 0 * noise,
            "speck": np.float32(noise > 0.999),
            "same": np.linspace(0.2, 1, noise.size, dtype=np.float32).reshape(shape),
        }[kind]

    view, frames = Intrinsics(67, 49, 60, 60, 33, 24), [BadFrame(0.0, "corrupt")]
    for gray, depth, elapsed_s in sequence:
        time_s = frames[-1].time_s + elapsed_s
        frames.append(Frame(time_s, picture(gray), to_metres(picture(depth), 0.5), view))
    steps, odometer = track(frames)
    assert np.isfinite([*odometer.pose.flat, *odometer.covariance.flat, *odometer.mean.twist]).all()
    assert all(np.linalg.eigvalsh(step.covariance).min() >= 0 for step in steps)


@given(st.lists(st.floats(-1.8, 1.8), min_size=6, max_size=6))
def test_rigid_motions_agree_with_scipy(values):
    vector = np.array(values)
    motion = rigid.from_vector(vector)
    assert motion[:3, :3] == pytest.approx(Rotation.from_rotvec(vector[3:]).as_matrix(), abs=1e-12)
    assert rigid.to_vector(motion) == pytest.approx(vector, abs=1e-9)
    assert rigid.inverse(motion) == pytest.approx(np.linalg.inv(motion), abs=1e-12)
    small = 1e-6 * vector[::-1]
    moved = rigid.to_vector(motion @ rigid.from_vector(small) @ rigid.inverse(motion))
    assert rigid.adjoint(motion) @ small == pytest.approx(moved, abs=1e-10)
