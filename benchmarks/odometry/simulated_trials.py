"""Error of the forward distance in simulated 5 s trials, beside Open3D's stock methods.

python benchmarks/odometry/simulated_trials.py [--map F] [--trials 50] [--seed 1] [--cache DIR]
"""

import argparse
from pathlib import Path

import numpy as np
import stock
from scipy.spatial.transform import Rotation

from ite_core.repertoire import Repertoire
from ite_core.robot.damage import parse_damages
from ite_core.robot.description import load_robot
from ite_core.sim.episode import walk
from ite_core.sim.scenario import Scenario
from ite_odometry.body.estimator import Estimator
from ite_odometry.frames import Frame, Intrinsics, make_frame, to_metres
from ite_sim_bridge.camera import SimCamera

DAMAGES = ("C1", "C2", "C3", "C4", "C5", "C6", "leg2:removed", "leg4.knee:stuck=30")
TICKS_PER_FRAME = 2
FLAGGED_S = 0.15  # lost or degraded for longer than this
LARGE_ERROR_M = 0.10


def film(
    repertoire: Repertoire, seed: int, trial: int, people: int = 0
) -> tuple[list[Frame], np.ndarray]:
    """One of the faster half of the gaits on a damaged robot, somewhere in the hall.

    Returns the frames, and the body's true poses relative to its first.
    """
    rng, robot = np.random.default_rng([seed, trial]), load_robot()
    ranked = np.argsort(-repertoire.performance)
    # Every other trial takes one of the best 2 %, which shake the most and are tried the most.
    params = repertoire.params[ranked[rng.integers(len(ranked) // (2 if trial % 2 else 50))]]
    trace = walk(params, Scenario(robot, parse_damages([DAMAGES[trial // 2 % len(DAMAGES)]])))
    heading = Rotation.from_euler("z", rng.uniform(-np.pi, np.pi))
    positions = heading.apply(trace.positions_m) + np.append(rng.uniform(-30, 30, 2), 0.0)
    turns = heading * Rotation.from_quat(trace.quaternions)
    camera = SimCamera(robot.camera, int(rng.integers(2**31)), people=people)
    view, frames, poses = Intrinsics(*camera.intrinsics), [], []
    for tick in range(0, len(positions), TICKS_PER_FRAME):
        colour, depth_mm = camera.render(
            positions[tick], turns[tick].as_quat(), trace.times_s[tick]
        )
        frames.append(make_frame(trace.times_s[tick], colour, to_metres(depth_mm, 1000), view))
        poses.append(np.eye(4))
        poses[-1][:3, :3], poses[-1][:3, 3] = turns[tick].as_matrix(), positions[tick]
    return frames, np.linalg.inv(poses[0]) @ np.array(poses)


def measure(trial: int, args: argparse.Namespace) -> dict[str, float]:
    frames, truth = film(Repertoire.load(args.map), args.seed, trial)
    mount = load_robot().camera.optical_pose
    estimator = Estimator(load_robot())
    steps, totals = [estimator.track(frame) for frame in frames], estimator.odometer.totals
    flagged_frames = sum(step.verdict.state > 0 for step in steps)
    result = {
        "truth": truth[-1, 0, 3],
        "ours": (mount @ steps[-1].pose @ np.linalg.inv(mount))[0, 3],
        "std": totals.distance_variance**0.5,
        "flagged": totals.lost_seconds + totals.degraded_seconds > FLAGGED_S,
        "lost": totals.lost_seconds > FLAGGED_S,
        "flagged_frames": flagged_frames / len(frames),
    }
    for method in stock.METHODS:
        result[method] = np.nan
        if trial < args.stock_trials:
            last_pose = stock.track(method, frames, args.cache)[0][-1]
            result[method] = (mount @ last_pose @ np.linalg.inv(mount))[0, 3]
    return result


def report(results: dict[str, np.ndarray]) -> None:
    truth, flagged = results["truth"], results["flagged"]
    print(f"{len(truth)} trials, median distance {np.median(np.abs(truth)):.2f} m")
    print("| method | trials | median error | median share | worst | over 10 cm, not flagged |")
    for method in ("ours", *stock.METHODS):
        error = np.abs(results[method] - truth)
        missed = (error > LARGE_ERROR_M) & ~(flagged & (method == "ours"))
        print(
            f"| {method} | {np.isfinite(error).sum()} | {1e3 * np.nanmedian(error):.1f} mm "
            f"| {np.nanmedian(error / np.abs(truth)):.1%} | {1e3 * np.nanmax(error):.0f} mm "
            f"| {missed.sum()} |"
        )
    error, std = np.abs(results["ours"] - truth), results["std"]
    print(f"flagged: {flagged.sum()} trials ({results['lost'].sum()} lost), ", end="")
    print(f"{results['flagged_frames'].mean():.2%} of frames")
    print(f"worst error of a trial that was not flagged: {1e3 * error[~flagged].max():.0f} mm")
    print(f"reported standard error: median {1e3 * np.median(std):.1f} mm; ", end="")
    print(
        f"errors within 1 and 2 of it: {(error < std).mean():.0%}, {(error < 2 * std).mean():.0%}"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--map", type=Path, help="the repertoire (default: the shipped one)")
    parser.add_argument("--trials", type=int, default=50)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--cache", type=Path, help="keep the stock methods' results here")
    parser.add_argument("--stock-trials", type=int, default=50, help="for Open3D, which is slow")
    args = parser.parse_args()
    trials = [measure(trial, args) for trial in range(args.trials)]
    report({key: np.array([trial[key] for trial in trials]) for key in trials[0]})


if __name__ == "__main__":
    main()
