"""A level frame and a smooth pose, from made steps that drift faster than the tracker does."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from ite_odometry.body.estimator import Estimator
from ite_odometry.body.imu import Imu
from ite_odometry.body.legs import Legs
from ite_odometry.body.odometer import Odometer
from ite_odometry.last_pose import LastPose
from ite_odometry.tracking import rigid
from ite_odometry.tracking.floor import Floor
from ite_odometry.tracking.judge import Verdict, lost
from ite_odometry.tracking.tracker import Step
from ite_ros_support.mounts import ImuReading
from ite_sim_bridge.imu import SimImu
from odometry_helpers import MOUNT, PERIOD_S, ROBOT, body_pose, to_frame, walk

OPTICAL = MOUNT.optical_pose
DRIFT = rigid.from_vector(np.array([0, 2e-5, 0, 6e-5, 0, 0]))  # 3.4 degrees a minute
GRAVITY = (0.0, 0.0, -9.81)


def tilt_deg(pose, truth):
    return np.degrees(np.arccos(min(pose[2, :3] @ truth[2, :3], 1.0)))


def follow(seconds, slope_deg=lambda time_s: 0.0, *, has_imu=False, slip_at_s=-1.0):
    """Walk over ground that may hinge. Returns the odometer, and the true pose from the start."""
    odometer, imu, sensor = Odometer(OPTICAL, 0.16), Imu(), SimImu(GRAVITY, seed=5)
    ground, tracked, last, slope = np.eye(4), np.eye(4), None, 0.0
    for time_s in np.arange(0.0, seconds, PERIOD_S):
        hinge = np.array([0.3 * PERIOD_S * (time_s > 0), 0, 0, 0, 0, 0])
        hinge[4], slope = np.radians(slope - slope_deg(time_s)), slope_deg(time_s)
        ground = ground @ rigid.from_vector(hinge)
        truth = ground @ body_pose(time_s, 0.0)
        camera = truth @ OPTICAL
        if last is None:
            start, last = truth, truth
        motion = rigid.inverse(last @ OPTICAL) @ camera
        slip = rigid.from_vector(
            np.array([0, 0, 0, 0.1 * (0 <= time_s - slip_at_s < PERIOD_S), 0, 0])
        )
        tracked = tracked @ motion @ DRIFT @ slip
        if has_imu:
            velocity = (truth - last)[:3, 3] / PERIOD_S
            imu.add(ImuReading(time_s, *sensor.read(time_s, truth[:3, :3], velocity), None))
        # The floor in view is that of two seconds on.
        ahead = ground.copy()
        for later_s in np.arange(0.1, 2.05, 0.1) if slope_deg(time_s + 2) != slope else ():
            turn = np.radians(slope_deg(time_s + later_s - 0.1) - slope_deg(time_s + later_s))
            ahead = ahead @ rigid.from_vector(np.array([0.03, 0, 0, 0, turn, 0]))
        floor = Floor(ahead[:3, 2] @ camera[:3, :3], (camera - ahead)[:3, 3] @ ahead[:3, 2], None)
        velocity = rigid.to_vector(motion) / PERIOD_S
        step = Step(time_s, PERIOD_S, tracked, 1e-7 * np.eye(6), Verdict(), velocity, floor)
        odometer.add(step, imu.until(time_s))
        last = truth
    truth[:3, 3] -= start[:3, 3]
    return odometer, truth


@pytest.mark.parametrize("has_imu", [False, True])
def test_level_walking_stays_level_even_after_a_slip_of_the_tracker(has_imu):
    odometer, truth = follow(60.0, has_imu=has_imu, slip_at_s=20.0)
    assert odometer.leveller.source == ("imu" if has_imu else "floor")
    assert tilt_deg(odometer.pose, truth) < 0.2
    assert odometer.pose[2, 3] == pytest.approx(truth[2, 3], abs=0.01)
    assert odometer.leveller.height_m == pytest.approx(0.16 + truth[2, 3], abs=0.005)
    assert odometer.mean.twist[:5] == pytest.approx([0.3, 0, 0, 0, 0], abs=0.02)


@pytest.mark.parametrize("has_imu", [False, True])
def test_a_ramp_is_climbed_and_not_flattened(has_imu):
    odometer, truth = follow(20.0, lambda s: float(np.clip(8 * (s - 6), 0, 8)), has_imu=has_imu)
    assert truth[2, 3] > 0.5
    assert odometer.pose[2, 3] == pytest.approx(truth[2, 3], rel=0.12)
    assert np.degrees(odometer.leveller.slope_rad) == pytest.approx(8, abs=0.8)


def test_only_an_imu_shows_a_slope_that_was_there_from_the_start():
    felt, truth = follow(10.0, lambda _: 3.0, has_imu=True)
    assert felt.pose[2, 3] == pytest.approx(truth[2, 3], abs=0.03)
    seen, _ = follow(10.0, lambda _: 3.0)
    assert tilt_deg(seen.pose, truth) == pytest.approx(3, abs=0.2)
    assert np.degrees(seen.covariance[4, 4] ** 0.5) >= 2.99  # which says so


def test_a_pose_that_is_found_again_is_reached_without_a_jump():
    odometer, positions, reasons = Odometer(np.eye(4), 0.16), [], []
    found = rigid.from_vector(np.array([0.3, 0, 0, 0, 0, 0.5]))
    steps = [(np.eye(4), lost("covered", ""), None)] + [(found, Verdict(), np.zeros(6))] * 12
    for index, (pose, verdict, velocity) in enumerate(steps):
        step = Step(index * PERIOD_S, PERIOD_S, pose, np.eye(6), verdict, velocity)
        reasons.append(odometer.add(step).reason)
        positions.append(odometer.pose[:3, 3])
    assert np.linalg.norm(np.diff(positions, axis=0), axis=1).max() < 0.041
    assert odometer.pose == pytest.approx(found)
    assert (reasons[1], reasons[-1]) == ("catching_up", "")


def felt_walk(change=lambda reading: reading, spoil=lambda index, frame: frame):
    estimator, sensor = Estimator(ROBOT), SimImu(GRAVITY, seed=2)
    for index, shot in enumerate(walk()):
        for time_s in index * PERIOD_S - np.array([0.04, 0.02, 0.0]):
            pose = body_pose(time_s)
            velocity = (body_pose(time_s + 1e-4) - pose)[:3, 3] / 1e-4
            reading = ImuReading(
                100 + time_s, *sensor.read(time_s, pose[:3, :3], velocity), pose[:3, :3]
            )
            estimator.imu.add(change(reading))
        estimator.track(spoil(index, to_frame(shot)))
    return estimator


@pytest.mark.parametrize("lacks", ["attitude", "rate_rad_s"])
def test_the_imu_turns_a_blind_body(lacks):
    def covered(index, frame):
        return (
            frame
            if index < 22
            else to_frame(
                walk()[index], colour=0 * walk()[0].colour, depth_mm=0 * walk()[0].depth_mm
            )
        )

    estimator = felt_walk(lambda reading: reading._replace(**{lacks: None}), covered)
    turns = (
        Rotation.from_matrix(walk()[k].body[:3, :3].T @ estimator.odometer.pose[:3, :3])
        for k in (-1, 21)
    )
    error_rad, turned_rad = (turn.magnitude() for turn in turns)
    assert error_rad < 0.015 < 0.08 < turned_rad
    assert estimator.warnings == []


def test_an_imu_in_the_wrong_axes_is_named_and_does_no_harm():
    estimator = felt_walk(
        lambda each: each._replace(rate_rad_s=each.rate_rad_s @ OPTICAL[:3, :3], attitude=None)
    )
    assert ["check its frame" in warning for warning in estimator.warnings] == [True]
    assert estimator.odometer.pose == pytest.approx(walk()[-1].body, abs=0.01)


@pytest.mark.parametrize(
    ("offset_s", "up", "words"), [(500.0, 9.81, "one clock"), (0, 1.0, "m/s^2")]
)
def test_an_imu_on_another_clock_or_in_other_units_is_not_used(offset_s, up, words):
    imu = Imu()
    for time_s in np.arange(0.0, 4.0, 0.02):
        imu.add(ImuReading(time_s + offset_s, np.zeros(3), np.array([0, 0, up]), None))
        felt = imu.until(time_s)
    assert words in imu.warning
    assert felt.force_m_s2 is None


def test_legs_are_still_only_while_they_are_heard_and_do_not_move():
    legs, still = Legs(ROBOT), []
    for time_s in np.arange(0.0, 3.0, 0.1):
        if time_s < 2.2:
            legs.add(time_s, ROBOT.urdf_names, [0.3 * min(time_s, 1.0), *[0.0] * 17])
        still.append(legs.are_still(time_s))
    assert [still[index] for index in (9, 12, 16, 22, 29)] == [False, False, True, True, False]


def test_the_last_pose_is_kept_only_for_the_same_camera(tmp_path, monkeypatch):
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    odometer, _ = follow(1.0)
    LastPose("/a").write(b"camera", odometer.snapshot())
    kept = LastPose("/a").read([b"other", b"camera"])
    assert np.array_equal(kept.pose, odometer.pose)
    assert kept.totals.distance_variance == odometer.totals.distance_variance > 0
    assert LastPose("/a").read([b"other"]) is None
    [file] = tmp_path.iterdir()
    file.write_bytes(file.read_bytes()[:-3])
    assert LastPose("/a").read([b"camera"]) is None
