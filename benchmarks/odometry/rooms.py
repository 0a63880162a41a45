"""The error past passers-by and things fixed to the robot, in scenes drawn from a seed.

python benchmarks/odometry/rooms.py [FOLDER...] [--scenes 8] [--seed 100]

The walks are those of simulated_trials.py. Frames of the recordings serve as still backgrounds.
"""

import argparse
import sys
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from simulated_trials import film

from ite_core.repertoire import Repertoire
from ite_core.robot.description import load_robot
from ite_odometry.frames import Frame
from ite_odometry.recordings.tum import open_tum
from ite_odometry.tracking.judge import State
from ite_odometry.tracking.tracker import Tracker

sys.path.insert(0, str(Path(__file__).parents[2] / "test"))
import odometry_scenes as scenes

STILL_FRAMES = 45
SHORTEST_WALK_M = 0.7


def passed_by(frames: list[Frame], rng: np.random.Generator) -> list[Frame]:
    """Half of the boards are in view from the first frame."""
    return scenes.slab(
        frames,
        share=rng.uniform(0.25, 0.4),
        depth_m=rng.uniform(0.45, 0.9),
        px=rng.choice([-1, 1]) * rng.uniform(2, 9),
        left_px=rng.uniform(0, 190) if rng.random() < 0.5 else None,
        seed=rng.integers(2**31),
        contrast=rng.uniform(0.03, 0.25),
    )


def fitted_with(frames: list[Frame], rng: np.random.Generator) -> list[Frame]:
    depth_m, seed = rng.choice([np.nan, rng.uniform(0.12, 0.3)]), rng.integers(2**31)
    if rng.random() < 0.5:
        return scenes.cable(frames, depth_m, rng.integers(4, 16), seed)
    return scenes.bracket(frames, rng.uniform(0.1, 0.15), depth_m, rng.uniform(0, 0.2), seed)


def cases(args: argparse.Namespace) -> Iterator[tuple[str, list[Frame], np.ndarray]]:
    """The kind of scene, its frames, and where the camera ends in its first axes."""
    rng, repertoire = np.random.default_rng(args.seed), Repertoire.load(None)
    mount, trial = load_robot().camera.optical_pose, 0
    rooms = [list(open_tum(folder).frames) for folder in args.folders]
    for scene in range(args.scenes):
        end_m = np.zeros(3)
        while np.linalg.norm(end_m) < SHORTEST_WALK_M:
            trial += 1
            frames, truth = film(repertoire, args.seed, trial)
            end_m = (np.linalg.inv(mount) @ truth[-1] @ mount)[:3, 3]
        yield "walk, a board crosses", passed_by(frames, rng), end_m
        yield "walk, four people", film(repertoire, args.seed, trial, people=4)[0], end_m
        yield "walk, cable or bracket", fitted_with(frames, rng), end_m
        backgrounds = {"the hall": frames[0]}
        if rooms:
            room = rooms[scene % len(rooms)]
            backgrounds["a real room"] = room[rng.integers(len(room))]
        for name, frame in backgrounds.items():
            still = scenes.held_still(frame, STILL_FRAMES)
            yield f"still in {name}, a board crosses", passed_by(still, rng), np.zeros(3)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folders", nargs="*", type=Path, help="320 x 240, in the TUM layout")
    parser.add_argument("--scenes", type=int, default=8, help="of each kind")
    parser.add_argument("--seed", type=int, default=100)
    results: dict[str, list[tuple[float, ...]]] = {}
    for kind, frames, end_m in cases(parser.parse_args()):
        tracker = Tracker()  # alone: neither an IMU nor the legs help it
        steps = [tracker.track(frame) for frame in frames]
        error_m = np.linalg.norm(steps[-1].pose[:3, 3] - end_m)
        std_m = sum(np.linalg.eigvalsh(step.covariance[:3, :3])[-1] for step in steps) ** 0.5
        was_lost = any(step.verdict.state == State.LOST for step in steps)
        if end_m.any():
            score = 100 * error_m / np.linalg.norm(end_m)
        else:
            score = 1e3 * max(np.linalg.norm(step.pose[:3, 3]) for step in steps)
        results.setdefault(kind, []).append((score, was_lost, error_m > 2 * std_m))
        print(f"{kind}: {score:.1f}, lost {was_lost}, std {1e3 * std_m:.0f} mm", file=sys.stderr)
    print("Walks: the last position's error in % of the distance. Still: the farthest, in mm.")
    print("| scene | median | worst | with a lost frame | beyond 2 standard errors |")
    for kind, rows in results.items():
        scores, lost, uncovered = np.transpose(rows)
        cells = f"{np.median(scores):.1f} | {scores.max():.1f} | {lost.sum():.0f}"
        print(f"| {kind} | {cells} | {uncovered.sum():.0f} |")


if __name__ == "__main__":
    main()
