"""The eight on the robot's own stack, on the wall clock, against virtual servos.

    python benchmarks/real_time.py DIR [name:=value ...] [--damage C4] [--seed 0]

`ite stack up robot` runs as it does on a robot. A free-running simulator plays the servos and the
camera, and waits for nobody. Run it on an idle machine; on two cores, `odometry:=ground_truth`
saves the rendering and the tracking.
"""

import argparse
import json
import sys
import tempfile
from pathlib import Path

import numpy as np
import psutil

from ite_bringup.demo.plan import Plan
from ite_bringup.environment import require_ros
from ite_core.robot.description import load_robot


def drive(folder: Path, plan: Plan, given: dict[str, str]) -> dict:
    require_ros()
    from ite_msgs.msg import Stride

    from ite_adaptation_node.ros.connection import Connection
    from ite_bringup.demo.follower import Follower
    from ite_bringup.demo.observer import PATIENCE_S, Observer
    from ite_bringup.demo.show import Show
    from ite_bringup.process import end_process, start_process
    from ite_bringup.stack import Stack
    from ite_ros_support.conversions import to_seconds

    port, has_camera = folder / "servo-bus", given.pop("odometry", "rgbd") == "rgbd"
    topic = "odom" if has_camera else "/ground_truth/odom"
    arguments = {"port": port, "state_dir": folder, "stamped_cmd_vel": True} | given
    arguments["odometry"] = "rgbd" if has_camera else topic
    stack = Stack("robot", arguments, private=True, log=folder / "stack.log")
    world = {"port": str(port), "camera": has_camera, "seed": plan.seed}
    world["description"] = given.get("description", "")
    words = [word for key in world for word in ("-p", f"{key}:={json.dumps(world[key])}")]
    command = [sys.executable, "-m", "ite_sim_bridge.node", "--ros-args", *words]
    simulator, beats_s = start_process(command, stack.plan.environment), []
    try:
        with stack.domain.entered():
            ros = Connection(timeout_s=PATIENCE_S)
        with ros:
            ros.expect(port.exists, "sim_bridge")
            with stack:
                ros.node.create_subscription(
                    Stride, "stride", lambda new: beats_s.append(to_seconds(new.header.stamp)), 100
                )
                robot = load_robot(given.get("description"))
                seen = Observer(stack, ros, robot, holds_clock=False)
                show = Show(plan, robot, seen, Follower(ros.node, topic), _say)
                result = show.perform()
                resident_mb = psutil.Process(stack.pids()["adaptation"]).memory_info().rss / 1e6
    finally:
        end_process(simulator)
    pauses = {status.reason for status in seen.statuses if status.state == "paused"}
    return result | {
        "trials": len(result["trials"]),
        "longest_heartbeat_gap_s": float(np.diff(beats_s).max()),
        "pauses": sorted(pauses),
        "node_mb": resident_mb,
    }


def _say(line: str) -> None:
    print(line, file=sys.stderr, flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("folder", type=Path)
    parser.add_argument("assignments", nargs="*", metavar="name:=value")
    parser.add_argument("--damage", action="append")
    parser.add_argument("--course", choices=("eight", "line"), default="eight")
    parser.add_argument("--seed", type=int, default=0)
    args = parser.parse_intermixed_args()
    args.folder.mkdir(parents=True, exist_ok=True)
    chosen = Plan.of(args.damage or ["C4"], args.seed, False, args.course, args.assignments)
    run_folder = Path(tempfile.mkdtemp(prefix="run-", dir=args.folder)).resolve()
    print(
        json.dumps(
            drive(run_folder, chosen, dict(each.split(":=", 1) for each in args.assignments))
        )
    )
