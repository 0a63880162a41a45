"""The driver node's share of a core in real time, and its memory over many cycles. Needs ROS.

python benchmarks/servo_node.py cpu [--seconds 20]
python benchmarks/servo_node.py memory [--cycles 100000]
"""

import argparse
import sys
import tempfile
import time

import psutil
import rclpy
from diagnostic_msgs.msg import DiagnosticArray
from ite_msgs.msg import Gait, ServoHealth
from rclpy.node import Node
from sensor_msgs.msg import JointState
from servo_bus import MODELS, ROBOT, SILENT, virtual_servos

from ite_bringup.domain import PrivateDomain
from ite_bringup.process import end_process, start_process
from ite_core.control.oscillator import CONTROL_PERIOD_S, TRIPOD, mirror
from ite_hexapod_driver.driver import State
from ite_hexapod_driver.node import DriverNode
from ite_sim_bridge.virtual_bus.bench import Bench
from ite_sim_bridge.virtual_bus.bus import VirtualBus


def listener() -> tuple[Node, list[int]]:
    """Subscribes to everything, so that the driver builds every message."""
    node, states = Node("listener"), [ServoHealth.INACTIVE]
    node.create_subscription(ServoHealth, "servo_health", lambda m: states.append(m.state), 1)
    for topic in ("joint_states", "joint_goals"):
        node.create_subscription(JointState, topic, lambda _: None, 1, raw=True)
    node.create_subscription(DiagnosticArray, "/diagnostics", lambda _: None, 1, raw=True)
    return node, states


def cpu(domain: PrivateDomain, seconds: float) -> None:
    rclpy.init(args=[])
    node, states = listener()
    gait = node.create_publisher(Gait, "gait", 1)
    node.create_timer(0.06, lambda: gait.publish(Gait(params=TRIPOD.tolist())))
    for model in MODELS:
        with virtual_servos(model, "5 % corrupt", 500) as (path, begin_fault):
            command = [sys.executable, "-m", "ite_hexapod_driver.node", "--ros-args"]
            process = start_process([*command, "-p", f"ports:=[{path}]"], domain.environment())
            try:
                states.append(ServoHealth.INACTIVE)
                while states[-1] != ServoHealth.WALKING and process.poll() is None:
                    rclpy.spin_once(node, timeout_sec=0.1)
                begin_fault()
                watched, end_s = psutil.Process(process.pid), time.monotonic() + seconds
                watched.cpu_percent()
                while time.monotonic() < end_s:
                    rclpy.spin_once(node, timeout_sec=0.1)
                share, megabytes = watched.cpu_percent(), watched.memory_info().rss / 1e6
                print(f"{model}: {share:.1f} % of a core, {megabytes:.0f} MB")
            finally:
                end_process(process)


def memory(cycles: int, path: str) -> None:
    """On a clock of its own, with gaits changing, replies corrupt, and legs coming and going."""
    parameters = ["-p", f"ports:=[{path}]", "-p", "use_sim_time:=true", "--log-level", "error"]
    rclpy.init(args=["--ros-args", *parameters])
    gaits = [Gait(params=params.tolist()) for params in (TRIPOD, mirror(TRIPOD * 0.9))]
    with VirtualBus(ROBOT, path) as bus:
        bench, node, others = Bench(bus), DriverNode(), listener()
        for servo in bus.servos:
            servo.faults.corrupt = 0.01
        for cycle in range(cycles + 1):
            bench.powered[list(SILENT)] = cycle % 1000 < 500
            bench.step(CONTROL_PERIOD_S)
            node._on_gait(gaits[cycle // 170 % 2])
            node._on_tick(bench.time_s)
            if cycle and cycle % (cycles // 10) == 0:
                print(f"{cycle} cycles: {psutil.Process().memory_info().rss / 1e6:.2f} MB")
        assert node.driver and node.driver.state in (State.WALKING, State.BLENDING)
        node.close()
        others[0].destroy_node()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("what", choices=("cpu", "memory"))
    parser.add_argument("--seconds", type=float, default=20)
    parser.add_argument("--cycles", type=int, default=100_000)
    args = parser.parse_args()
    domain = PrivateDomain()
    try:
        with domain.entered(), tempfile.TemporaryDirectory() as folder:
            if args.what == "cpu":
                cpu(domain, args.seconds)
            else:
                memory(args.cycles, f"{folder}/bus")
    finally:
        rclpy.try_shutdown()
        domain.release()


if __name__ == "__main__":
    main()
