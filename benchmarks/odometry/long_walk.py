"""Tilt, height and memory over a long level walk, with the floor alone and with an IMU too.

python benchmarks/odometry/long_walk.py [--minutes 20] [--people 0] [--seed 100]

Three strides of the tripod, simulated in PyBullet, are laid end to end.
"""

import argparse

import numpy as np
import psutil
from scipy.spatial.transform import Rotation

from ite_core.control.oscillator import first_gait
from ite_core.robot.description import load_robot
from ite_core.sim.episode import walk
from ite_core.sim.scenario import Scenario
from ite_core.sim.terrain import FLAT
from ite_odometry.body.estimator import Estimator
from ite_odometry.frames import Intrinsics, make_frame, to_metres
from ite_ros_support.mounts import ImuReading
from ite_sim_bridge.camera import SimCamera
from ite_sim_bridge.imu import SimImu

PERIOD_S = 0.06
LOOP = slice(60, 161, 2)  # control ticks of 30 ms


def strides() -> tuple[np.ndarray, np.ndarray]:
    """The body's poses over three strides, and the level motion that leads to the next three."""
    robot = load_robot()
    trace = walk(first_gait(robot), Scenario(robot))
    turns = Rotation.from_quat(trace.quaternions[LOOP])
    poses = np.tile(np.eye(4), (len(turns), 1, 1))
    poses[:, :3, :3], poses[:, :3, 3] = turns.as_matrix(), trace.positions_m[LOOP]
    onward, headings = np.eye(4), turns.as_euler("xyz")[:, 2]
    onward[:3, :3] = Rotation.from_euler("z", headings[-1] - headings[0]).as_matrix()
    onward[:2, 3] = (poses[-1, :3, 3] - onward[:3, :3] @ poses[0, :3, 3])[:2]
    return poses[:-1], onward


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--minutes", type=float, default=20.0)
    parser.add_argument("--people", type=int, default=0)
    parser.add_argument("--seed", type=int, default=100)
    args, robot = parser.parse_args(), load_robot()
    camera = SimCamera(robot.camera, args.seed, people=args.people)
    view, sensor = Intrinsics(*camera.intrinsics), SimImu(FLAT.gravity_m_s2, args.seed)
    estimator, with_imu = Estimator(robot), Estimator(robot)
    (loop, onward), count = strides(), round(60 * args.minutes / PERIOD_S)
    errors, twists, memory_mb, last = [], [], [], loop[0]
    for index in range(count):
        time_s = index * PERIOD_S
        pose = np.linalg.matrix_power(onward, index // len(loop)) @ loop[index % len(loop)]
        rotation, velocity, last = pose[:3, :3], (pose - last)[:3, 3] / PERIOD_S, pose
        colour, depth_mm = camera.render(
            pose[:3, 3], Rotation.from_matrix(rotation).as_quat(), time_s
        )
        frame = make_frame(time_s, colour, to_metres(depth_mm, 1000), view)
        with_imu.imu.add(ImuReading(time_s, *sensor.read(time_s, rotation, velocity), None))
        with_imu.track(frame)
        step = estimator.track(frame)
        mean = estimator.odometer.mean
        twists += [(mean.twist[0], mean.covariance[0, 0] ** 0.5)] * (
            time_s > 2 and not step.verdict.state
        )
        for own in (estimator.odometer.pose, with_imu.odometer.pose):
            tilt_deg = np.degrees(np.arccos(min(own[2, :3] @ pose[2, :3], 1.0)))
            errors.append((tilt_deg, 1e3 * abs(own[2, 3] - pose[2, 3] + loop[0, 2, 3])))
        if (index + 1) % max(count // 5, 1) == 0:
            memory_mb.append(round(psutil.Process().memory_info().rss / 1e6))
    for name, each in (("floor alone", errors[::2]), ("with an IMU", errors[1::2])):
        tilt_deg, height_mm = np.max(each, axis=0)
        over_s = PERIOD_S * sum(tilt > 1 for tilt, _ in each)
        print(f"{name}: tilt at most {tilt_deg:.2f} degrees, and over 1 for {over_s:.1f} s", end="")
        print(f"; height within {height_mm:.0f} mm")
    speed_m_s = np.linalg.norm((onward @ loop[0] - loop[0])[:2, 3]) / (len(loop) * PERIOD_S)
    speeds, stds = np.transpose(twists)
    print(
        f"forward twist at {speed_m_s:.3f} m/s: {np.percentile(speeds, [1, 99]).round(3)}, ", end=""
    )
    print(f"median stated error {np.median(stds):.3f}")
    print(f"lost {estimator.odometer.totals.lost_seconds:.1f} s; warnings: {estimator.warnings}")
    print(f"memory after each fifth, MB: {memory_mb}")


if __name__ == "__main__":
    main()
