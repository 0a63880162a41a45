"""Trajectory error on recordings in the TUM layout, beside Open3D's stock methods.

python benchmarks/odometry/real_recordings.py FOLDER... [--cache DIR]
"""

import argparse
from pathlib import Path

import numpy as np
import stock

from ite_odometry.frames import Frame
from ite_odometry.recordings.replay import replay
from ite_odometry.recordings.trajectory import Trajectory, matched, trajectory_error_m
from ite_odometry.recordings.tum import open_tum

MAX_DEPTHS_M = (stock.DEFAULT_MAX_DEPTH_M, 8.0)  # each stock method is given the better of the two


def errors_mm(estimate: Trajectory, truth: Trajectory) -> tuple[float, float]:
    pair = matched(estimate, truth)
    assert pair is not None
    apart_m = np.linalg.norm(pair[0].positions_m - pair[1].positions_m, axis=1)
    return 1e3 * trajectory_error_m(*pair), 1e3 * float(np.sqrt(np.mean(apart_m**2)))


def row(folder: Path, cache: Path | None, with_stock: bool) -> str:
    recording = open_tum(folder)
    if recording.truth is None:
        raise SystemExit(f"{folder} has no groundtruth.txt")
    frames = [frame for frame in recording.frames if isinstance(frame, Frame)]
    ours = replay(frames)
    errors = [errors_mm(ours.trajectory, recording.truth)]
    for method in stock.METHODS if with_stock else ():
        runs = (stock.track(method, frames, cache, depth_m)[0] for depth_m in MAX_DEPTHS_M)
        estimates = (Trajectory(ours.trajectory.times_s, poses) for poses in runs)
        errors.append(min(errors_mm(estimate, recording.truth) for estimate in estimates))
    cells = [f"{fitted:.1f} / {unfitted:.0f}" for fitted, unfitted in errors]
    pair = matched(ours.trajectory, recording.truth)
    assert pair is not None
    our_m, true_m = (np.linalg.norm(each.positions_m, axis=1) for each in pair)
    reach = f"{our_m[true_m.argmax()] / true_m.max() - 1:+.1%} of {true_m.max():.2f} m"
    counts = f"{len(frames)} | {(ours.states > 0).sum()} | {len(ours.warnings)}"
    return f"| {folder.name} | {counts} | {reach} | {' | '.join(cells)} |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folders", nargs="+", type=Path)
    parser.add_argument("--cache", type=Path, help="keep the stock methods' results here")
    parser.add_argument("--ours-only", action="store_true")
    args = parser.parse_args()
    print("RMS error in mm, after the best rigid fit / from the first pose")
    print(f"| name | frames | flagged | warnings | farthest | ours | {' | '.join(stock.METHODS)} |")
    for folder in args.folders:
        print(row(folder, args.cache, not args.ours_only), flush=True)


if __name__ == "__main__":
    main()
