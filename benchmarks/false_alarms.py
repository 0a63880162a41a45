"""False alarms of the intact robot under random commands, on the full stack with camera odometry.

    python benchmarks/false_alarms.py DIR [name:=value ...] [--minutes 20] [--seed 0]

Each command holds for 0.5 to 6 s. It mixes forward, sideways and turning, up to a third beyond a
brisk pace; one in ten is a stop. The result is printed, and kept in DIR beside the stack's log.
"""

import argparse
import json
import math
from collections import Counter
from pathlib import Path

import numpy as np
import psutil

from ite_bringup.arguments import parse_assignments
from ite_bringup.environment import require_ros
from ite_core.control.twist import Twist, brisk_twist
from ite_core.robot.description import load_robot


def random_commands(brisk: np.ndarray, seconds: float, seed: int) -> tuple[np.ndarray, np.ndarray]:
    """When each command ends, and the commands."""
    rng, count = np.random.default_rng(seed), math.ceil(2 * seconds) + 20
    paces = rng.uniform((-0.8, -0.7, -1.3), (1.3, 0.7, 1.3), (count, 3))
    paces *= rng.random((count, 3)) < (0.85, 0.3, 0.7)
    paces *= rng.random((count, 1)) > 0.1
    return np.cumsum(rng.uniform(0.5, 6, count)), paces * brisk


def drive(folder: Path, minutes: float, seed: int, given: dict[str, str]) -> dict:
    require_ros()
    from ite_bringup.demo.follower import Follower
    from ite_bringup.demo.observer import Observer, joined
    from ite_bringup.stack import Stack

    robot = load_robot(given.get("description"))
    ends_s, commands = random_commands(brisk_twist(robot), 60 * minutes, seed)
    arguments = {"seed": seed, "paused": True, "real_time_factor": 0, "stamped_cmd_vel": True}
    arguments |= {"state_dir": folder / f"state-{seed}"} | given
    stack = Stack("sim", arguments, private=True, log=folder / f"stack-{seed}.log")
    with joined(stack) as ros:
        seen, follower = Observer(stack, ros, robot, holds_clock=True), Follower(ros.node)
        follower.steer = lambda *_: Twist(*commands[np.searchsorted(ends_s, follower.now_s)])
        seen.wait_for_start()
        node, resident_mb = psutil.Process(stack.pids()["adaptation"]), []
        for quarter in (1, 2, 3, 4):
            seen.run_until(15 * minutes * quarter)
            resident_mb.append(round(node.memory_info().rss / 1e6))
    statuses = [status for status in seen.statuses if status.header.stamp.sec >= 3]
    way_m = np.diff(seen.truth.poses(0, math.inf)[::33, 1:3], axis=0)
    return {
        "minutes": minutes,
        "alarms": seen.status.adaptations,
        "statuses": Counter(status.state for status in statuses),
        "watching_share": float(np.mean([status.watching for status in statuses])),
        "metres": float(np.linalg.norm(way_m, axis=1).sum()),
        "node_mb_after_each_quarter": resident_mb,
    }


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("folder", type=Path)
    parser.add_argument("assignments", nargs="*", metavar="name:=value")
    parser.add_argument("--minutes", type=float, default=20)
    parser.add_argument("--seed", type=int, default=0)
    args = parser.parse_intermixed_args()
    args.folder.mkdir(parents=True, exist_ok=True)
    if (args.folder / f"state-{args.seed}").exists():
        raise SystemExit(f"{args.folder} already holds a run with this seed; choose another")
    text = json.dumps(
        drive(args.folder, args.minutes, args.seed, parse_assignments(args.assignments))
    )
    (args.folder / f"drive-{args.seed}.json").write_text(text)
    print(text)
