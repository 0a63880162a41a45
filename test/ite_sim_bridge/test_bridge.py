"""The PyBullet bridge as a process: its services, its camera, and runs that repeat exactly."""

import contextlib
import time

import numpy as np
import psutil
import pytest

from ros_helpers import Probe  # isort: skip

from ite_msgs.srv import RunUntil, SetDamage
from nav_msgs.msg import Odometry
from rosgraph_msgs.msg import Clock
from scipy.spatial.transform import Rotation
from sensor_msgs.msg import CameraInfo, Image, Imu
from std_srvs.srv import SetBool, Trigger

from ite_bringup.stack import Stack
from ite_core.control.oscillator import TRIPOD
from ite_core.robot.description import load_robot
from ite_core.sim.episode import walk
from ite_core.sim.scenario import Scenario
from ite_ros_support.conversions import from_pose, to_seconds
from ite_ros_support.qos import LATCHED

pytestmark = pytest.mark.ros


class Run:
    def __init__(self, stack, probe):
        self.stack, self.probe = stack, probe
        self.held = probe.record(Clock, "sim_bridge/held", LATCHED)
        self.truth = probe.record(Odometry, "ground_truth/odom")
        self.wait_for(lambda: self.held)

    def wait_for(self, condition):
        self.probe.wait_for(lambda: self.stack.check() or condition(), timeout_s=180)

    def until(self, time_s):
        """The true pose at that time."""
        time_s = self.probe.call(RunUntil, "sim_bridge/run_until", time_s=time_s).time_s
        self.wait_for(lambda: to_seconds(self.held[-1].clock) == time_s)
        self.wait_for(lambda: self.truth and self.truth[-1].header.stamp == self.held[-1].clock)
        return from_pose(self.truth[-1].pose.pose)


@contextlib.contextmanager
def running(folder, **arguments):
    arguments |= {"paused": True, "real_time_factor": 0, "state_dir": folder}
    with Stack("sim", arguments, private=True) as stack, Probe(stack.domain.id) as probe:
        yield Run(stack, probe)


def with_poses(messages, truth):
    """Each message that has a true pose of the same stamp, with that position and rotation."""
    poses = {to_seconds(each.header.stamp): from_pose(each.pose.pose) for each in truth}
    pairs = [(each, poses.get(to_seconds(each.header.stamp))) for each in messages]
    return [(each, pose[0], Rotation.from_quat(pose[1])) for each, pose in pairs if pose]


def test_nodes_that_stall_at_random_change_no_bit_of_the_result(tmp_path):
    """The adaptation notices the damage through the camera, so every node shapes the result."""
    results, random = [], np.random.default_rng(0)
    for stalls in (0, 12):
        with running(tmp_path / str(stalls)) as run:
            odometry = run.probe.record(Odometry, "odom")
            run.until(0.6)
            run.probe.call(SetBool, "adaptation/walk", data=True)
            run.until(2.0)
            run.probe.call(SetDamage, "sim_bridge/set_damage", damages=["C4"])
            run.probe.call(Trigger, "adaptation/trigger")
            run.probe.call(RunUntil, "sim_bridge/run_until", time_s=6.0)
            for pid in random.choice(list(run.stack.pids().values()), stalls):
                psutil.Process(int(pid)).suspend()
                time.sleep(0.35)
                psutil.Process(int(pid)).resume()
                time.sleep(0.05)
            position, quaternion = run.until(6.0)
            run.wait_for(lambda o=odometry: o and to_seconds(o[-1].header.stamp) == 6.0)
            results.append([*position, *quaternion, *from_pose(odometry[-1].pose.pose)[0]])
    assert results[0] == results[1]
    assert results[0][0] > 0.2


def test_the_stack_walks_like_the_plain_simulator_and_obeys_the_services(tmp_path):
    with running(tmp_path, odometry="ground_truth", auto_adapt=False) as run:
        call = run.probe.call
        run.until(0.6)
        call(SetBool, "adaptation/walk", data=True)
        start, end = run.until(3.0)[0], run.until(6.0)[0]
        direct = walk(TRIPOD, Scenario(load_robot())).speed
        assert np.linalg.norm(end - start) / 3 == pytest.approx(direct, rel=0.1)
        assert np.mean([m.twist.twist.linear.x for m in run.truth[-100:]]) == pytest.approx(
            direct, rel=0.2
        )

        assert call(SetDamage, "sim_bridge/set_damage", damages=["C4"]).time_s == 6.0
        refused = call(SetDamage, "sim_bridge/set_damage", damages=["C2", "leg1:melted"])
        assert (refused.success, refused.damages) == (False, ["leg1:removed"])
        assert "melted" in refused.message

        call(SetBool, "adaptation/walk", data=False)
        run.until(7.0)
        assert call(Trigger, "sim_bridge/reset").success
        assert np.abs(run.until(7.1)[0][:2]).max() < 0.01

        run.stack.kill("sim_bridge")
        run.wait_for(lambda: to_seconds(run.truth[-1].header.stamp) > 8)
        added = call(SetDamage, "sim_bridge/set_damage", damages=["leg3:unpowered"], add=True)
        assert added.damages == ["leg1:removed", "leg3:unpowered"]
        assert call(SetDamage, "sim_bridge/set_damage").damages == []


def test_alone_it_gives_a_camera_and_gravity_on_the_wall_clock(tmp_path):
    """The limp robot sinks while the probe connects, so it is judged once it lies on its belly."""
    with Probe() as probe:
        info = probe.record(CameraInfo, "color/camera_info", 1)
        depth = probe.record(Image, "depth/image_raw", 1)
        imu = probe.record(Imu, "imu")
        truth = probe.record(Odometry, "ground_truth/odom")
        odom = probe.record(Odometry, "odom")
        port = str(tmp_path / "bus")
        probe.start("ite_sim_bridge.node", port=port, slope_deg=5, publish_odom=True)
        probe.wait_for(
            lambda: truth and truth[-1].pose.pose.position.z < 0.03, "the belly", timeout_s=180
        )
        truth.clear()
        probe.wait_for(lambda: info and len(truth) > 60)
        probe.wait_for(lambda: with_poses(depth, truth) and with_poses(odom, truth))
        probe.wait_for(lambda: len(with_poses(imu, truth)) > 60)
    frame, position, turn = with_poses(depth, truth)[0]
    assert to_seconds(frame.header.stamp) == pytest.approx(time.time(), abs=600)
    assert info[0].k[2] == pytest.approx(frame.width / 2, abs=1)
    mount = load_robot().camera
    height_m = (position + turn.apply(mount.xyz_m))[2]
    row = 90  # from so low, the middle rows are nearer than the camera can measure
    rise = (info[0].k[5] - row) / info[0].k[4]
    ray = (turn * Rotation.from_euler("xyz", mount.rpy_rad)).apply((1, 0, rise))
    row_mm = np.frombuffer(frame.data, "<u2").reshape(frame.height, frame.width)[row]
    assert np.median(row_mm[row_mm > 0]) / 1000 == pytest.approx(height_m / -ray[2], rel=0.02)
    readings = [(each.linear_acceleration, turn) for each, _, turn in with_poses(imu, truth)]
    up_m_s2 = np.mean([turn.apply((up.x, up.y, up.z)) for up, turn in readings], axis=0)
    slope_rad = np.radians(5)
    assert up_m_s2 == pytest.approx(
        9.81 * np.array([np.sin(slope_rad), 0, np.cos(slope_rad)]), abs=0.2
    )
    level, _, turn = with_poses(odom, truth)[-1]
    up = (turn * Rotation.from_quat(from_pose(level.pose.pose)[1]).inv()).apply((0, 0, 1))
    assert up == pytest.approx([np.sin(slope_rad), 0, np.cos(slope_rad)], abs=1e-6)
    assert (level.header.frame_id, level.child_frame_id) == ("odom", "base_link")


def test_a_window_without_a_screen_is_refused_in_one_line(tmp_path, monkeypatch):
    monkeypatch.delenv("DISPLAY", raising=False)
    with Probe() as probe:
        bridge = probe.start("ite_sim_bridge.node", capture=True, port=str(tmp_path), gui=True)
        [line] = bridge.communicate()[0].splitlines()
    assert bridge.returncode == 2
    assert "DISPLAY" in line
