"""False alarms of the drop detector on an intact robot.

    python benchmarks/false_alarms.py walk DIR --minutes 20 --seed 0  # the full stack; needs ROS
    python benchmarks/false_alarms.py replay DIR --hours 10           # on the noise of those walks

The replay strings together random 10 s pieces of the recorded speed samples, which keeps their
correlation and their outliers. It also scales the noise up, to show how much room is left.
"""

import argparse
import json
import math
from pathlib import Path

import numpy as np

from ite_adaptation_node.behaviours.monitor import SAMPLE_S, TRIAL_STRIDES
from ite_adaptation_node.sensing.senses import Senses
from ite_adaptation_node.sensing.track import Track
from ite_adaptation_node.settings import Settings
from ite_core.adapt.detection import WINDOW_S, Change, SpeedWatch

PIECE_S = 10.0
WALK_S = 300.0  # The detector starts afresh this often, since its first seconds are the riskiest.


def walk(folder: Path, minutes: float, seed: int) -> None:
    from ite_bringup.environment import require_ros

    require_ros()
    from nav_msgs.msg import Odometry

    from ite_adaptation_node.ros.connection import Connection
    from ite_adaptation_node.ros.messages import pose_of
    from ite_bringup.demo.observer import PATIENCE_S, Observer
    from ite_bringup.stack import Stack

    folder.mkdir(parents=True, exist_ok=True)
    arguments = {"seed": seed, "paused": True, "real_time_factor": 0, "walk_on_start": True}
    arguments["state_dir"] = folder / f"state-{seed}"
    senses, odometry = Senses(Settings()), Track(kept_s=math.inf)

    def hear(message: Odometry) -> None:
        # Through the node's own senses, which follow the ground as the odometry's vertical drifts.
        if pose := pose_of(message, 0.0):
            senses.hear_pose(pose.time_s, pose)
            odometry.add(senses.track.latest)

    with Stack("sim", arguments, private=True, log=folder / f"stack-{seed}.log") as stack:
        with stack.domain.entered():
            ros = Connection(timeout_s=PATIENCE_S)
        with ros:
            ros.node.create_subscription(Odometry, "odom", hear, 1000)
            seen = Observer(stack, ros, holds_clock=True)
            seen.wait(lambda: seen.held_s is not None)
            end_s = seen.run_until(60 * minutes + 3)
    windows = [
        (odometry.at(time_s - WINDOW_S), odometry.at(time_s))
        for time_s in np.arange(3, end_s - 1, SAMPLE_S)
    ]
    result = {
        "minutes": minutes,
        "alarms": seen.status.adaptations,
        "states": sorted({s.state for s in seen.statuses if s.header.stamp.sec >= 2}),
        "drift_of_the_vertical_deg": math.degrees(math.acos(odometry.latest.up[2])),
        "samples": [a.sustained_speed_to(b, TRIAL_STRIDES) for a, b in windows if a and b],
    }
    (folder / f"walk-{seed}.json").write_text(json.dumps(result))
    print({**result, "samples": len(result["samples"])})


def count_alarms(samples: np.ndarray, hours: float, rng: np.random.Generator) -> int:
    length, alarms = round(PIECE_S / SAMPLE_S), 0
    for _ in range(round(hours * 3600 / WALK_S)):
        starts = rng.integers(len(samples) - length, size=round(WALK_S / PIECE_S))
        watch = SpeedWatch()
        for speed_m_s in samples[(starts[:, None] + np.arange(length)).ravel()].tolist():
            if change := watch.update(speed_m_s, SAMPLE_S):
                alarms += change is Change.DROP
                watch = SpeedWatch()
    return alarms


def replay(folder: Path, hours: float) -> None:
    walks = [json.loads(path.read_text()) for path in sorted(folder.glob("walk-*.json"))]
    if not walks:
        raise SystemExit(f"no walks in {folder}: record one first")
    samples = np.concatenate([each["samples"] for each in walks])
    minutes, alarms = (sum(each[key] for each in walks) for key in ("minutes", "alarms"))
    print(f"full stack: {alarms} alarms in {minutes:g} minutes ({len(walks)} walks)")
    print(f"samples: {samples.mean():.3f} m/s, standard deviation {samples.std():.4f}")
    for scale in (1, 4, 16, 24, 32):
        louder = samples.mean() + scale * (samples - samples.mean())
        alarms = count_alarms(louder, hours, np.random.default_rng(0))
        print(f"noise x{scale:<2}: {alarms} false alarms in {hours:g} hours")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("step", choices=("walk", "replay"))
    parser.add_argument("folder", type=Path)
    parser.add_argument("--minutes", type=float, default=20)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--hours", type=float, default=10)
    args = parser.parse_args()
    if args.step == "walk":
        walk(args.folder, args.minutes, args.seed)
    else:
        replay(args.folder, args.hours)
