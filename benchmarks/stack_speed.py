"""How fast the simulated stack runs with no limit, beside PyBullet alone. Needs ROS.

python benchmarks/stack_speed.py [--seconds 30]
"""

import argparse
import tempfile
import time
from pathlib import Path

import psutil
import rclpy
from ite_msgs.srv import RunUntil
from rclpy.node import Node
from rosgraph_msgs.msg import Clock

from ite_bringup.stack import Stack
from ite_core.control.oscillator import CONTROL_PERIOD_S, angles_at, first_gait
from ite_core.robot.description import load_robot
from ite_core.sim.bullet import STEP_S, BulletRobot
from ite_ros_support.conversions import to_seconds
from ite_ros_support.qos import LATCHED

WARM_UP_S = 3.0


def bare_ms_per_tick(seconds: float) -> float:
    ticks = round(seconds / CONTROL_PERIOD_S)
    robot = load_robot()
    gait = first_gait(robot)
    with BulletRobot(robot) as bullet:
        started_s = time.process_time()
        for tick in range(ticks):
            bullet.command(angles_at(gait, tick * CONTROL_PERIOD_S, robot))
            bullet.step(round(CONTROL_PERIOD_S / STEP_S))
        return 1000 * (time.process_time() - started_s) / ticks


def measure(stack: Stack, node: Node, seconds: float) -> tuple[dict[str, float], float, float]:
    """CPU milliseconds a tick for each node, robot seconds a wall second, and megabytes."""
    held: list[float] = []
    node.create_subscription(
        Clock, "sim_bridge/held", lambda message: held.append(to_seconds(message.clock)), LATCHED
    )
    run_until = node.create_client(RunUntil, "sim_bridge/run_until")

    def wait_until_held_at(time_s: float) -> None:
        while not (held and held[-1] >= time_s and run_until.service_is_ready()):
            stack.check()
            rclpy.spin_once(node, timeout_sec=0.2)

    def run_to(time_s: float) -> dict[str, float]:
        run_until.call_async(RunUntil.Request(time_s=time_s))
        wait_until_held_at(time_s)
        return {
            name: sum(psutil.Process(pid).cpu_times()[:2]) for name, pid in stack.pids().items()
        }

    wait_until_held_at(0.0)
    before, started_s = run_to(WARM_UP_S), time.monotonic()
    after = run_to(WARM_UP_S + seconds)
    factor = seconds / (time.monotonic() - started_s)
    megabytes = sum(psutil.Process(pid).memory_info().rss for pid in stack.pids().values()) / 1e6
    ticks = seconds / CONTROL_PERIOD_S
    return {name: 1000 * (after[name] - before[name]) / ticks for name in after}, factor, megabytes


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=30.0, help="of robot time, walking")
    seconds = parser.parse_args().seconds
    bare_ms = bare_ms_per_tick(seconds)
    print(f"PyBullet alone: {bare_ms:.2f} ms of CPU a tick")
    for odometry in ("ground_truth", "rgbd"):
        arguments = {"odometry": odometry, "paused": True, "real_time_factor": 0}
        with tempfile.TemporaryDirectory() as folder:
            arguments |= {"state_dir": folder, "walk_on_start": True}
            with Stack("sim", arguments, private=True, log=Path(folder, "log")) as stack:
                with stack.domain.entered():
                    rclpy.init(args=[])
                costs_ms, factor, megabytes = measure(stack, Node("benchmark"), seconds)
                rclpy.shutdown()
        total_ms = sum(costs_ms.values())
        print(
            f"{odometry}: {total_ms:.1f} ms a tick, {total_ms / bare_ms:.1f} x PyBullet alone"
            f" ({', '.join(f'{name} {ms:.1f}' for name, ms in costs_ms.items())});"
            f" {factor:.1f} x real time; {megabytes:.0f} MB"
        )


if __name__ == "__main__":
    main()
