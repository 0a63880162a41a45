"""The driver's cycle beside the SDK's plain reads, on 18 virtual servos with wire timing.

    python benchmarks/servo_bus.py [--model AX-12A] [--cycles 1000] [--return-delay-us 20]

Each case has its own bus, in a process of its own. Run it on a quiet machine. On a busy one,
`chrt -f 1` serves for the driver, but not for the SDK, whose spinning then starves the virtual bus.
"""

import argparse
import contextlib
import itertools
import multiprocessing
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

import dynamixel_sdk as sdk
import numpy as np

from ite_core.control.oscillator import CONTROL_PERIOD_S, TRIPOD
from ite_core.robot.description import load_robot
from ite_hexapod_driver.driver import Driver
from ite_hexapod_driver.group_read import POLLS_PER_CYCLE
from ite_hexapod_driver.pacing import PacedLoop
from ite_hexapod_driver.servo import Health
from ite_hexapod_driver.settings import DriverSettings
from ite_sim_bridge.virtual_bus.bench import Bench
from ite_sim_bridge.virtual_bus.bus import VirtualBus

ROBOT = load_robot()
MODELS = ("AX-12A", "MX-28", "XM430-W350")
FAULTS = ("none", "1 silent", "6 silent", "5 % corrupt", "5 % broken off")
SILENT = (3, 4, 5, 9, 10, 11)  # legs 1 and 3
SILENCED = {"1 silent": SILENT[:1], "6 silent": SILENT}
WARM_UP_CYCLES = 20
ON_TIME_S = 0.003

# Runs a cycle that is so late. Returns the joints that it read, and those that it calls silent.
Cycle = Callable[[float], tuple[set[int], set[int]]]


def serve(path: str, model: str, fault: str, delay_us: int, orders: Any) -> None:
    with VirtualBus(ROBOT, path, model=model, latency_s=0.001) as bus:
        bench = Bench(bus)
        for servo in bus.servos:
            servo["return_delay_time"] = delay_us // 2
        orders.send("ready")
        while True:
            if not orders.poll(CONTROL_PERIOD_S):
                bench.step(CONTROL_PERIOD_S)
            elif orders.recv() == "stop":
                return
            else:
                for joint, servo in enumerate(bus.servos):
                    servo.faults.silent = joint in SILENCED.get(fault, ())
                    servo.faults.corrupt = 0.05 * (fault == "5 % corrupt")
                    servo.faults.partial = 0.05 * (fault == "5 % broken off")


@contextlib.contextmanager
def virtual_servos(model: str, fault: str, delay_us: int) -> Iterator[tuple[str, Any]]:
    """The port, and a function that lets the fault begin."""
    with tempfile.TemporaryDirectory() as folder:
        path = str(Path(folder) / "bus")
        ours, theirs = multiprocessing.Pipe()
        server = multiprocessing.Process(target=serve, args=(path, model, fault, delay_us, theirs))
        server.start()
        try:
            ours.recv()
            yield path, lambda: ours.send("fault")
        finally:
            ours.send("stop")
            server.join()


def our_driver(path: str, model: str) -> Cycle:
    driver = Driver(ROBOT, DriverSettings(ports=(path,)))
    driver.connect(time.monotonic())
    driver.activate()

    def cycle(late_s: float) -> tuple[set[int], set[int]]:
        now_s = time.monotonic()
        driver.command(TRIPOD)
        driver.cycle(now_s, late_s)
        servos = list(enumerate(driver.servos))
        silent = {joint for joint, servo in servos if servo.health is Health.SILENT}
        return {joint for joint, servo in servos if servo.read_at_s == now_s}, silent

    return cycle


def plain_sdk(path: str, model: str) -> Cycle:
    """A sync write and a group read of load, speed and position, as the SDK's examples do it.

    AX servos are read singly, as many in a cycle as the driver reads.
    """
    port, ids = sdk.PortHandler(path), [joint.servo_id for joint in ROBOT.joints]
    port.openPort()
    old, turns = model != "XM430-W350", itertools.cycle(enumerate(ids))
    handler = sdk.PacketHandler(1.0 if old else 2.0)
    goals = sdk.GroupSyncWrite(port, handler, *((30, 2) if old else (116, 4)))
    group = sdk.GroupSyncRead(port, handler, 126, 10)
    for servo_id in ids:
        goals.addParam(servo_id, [0, 8] if old else [0, 8, 0, 0])
        group.addParam(servo_id)
    if old:
        group = sdk.GroupBulkRead(port, handler)
        for servo_id in ids:
            group.addParam(servo_id, 36, 6)
        group.makeParam()

    def cycle(late_s: float) -> tuple[set[int], set[int]]:
        goals.txPacket()
        if model == "AX-12A":
            asked = itertools.islice(turns, POLLS_PER_CYCLE)
            return {n for n, i in asked if handler.readTxRx(port, i, 36, 8)[1] == 0}, set()
        if old:  # its txRxPacket raises a TypeError on protocol 1.0
            handler.bulkReadTx(port, group.param, len(group.param))
            group.rxPacket()
        else:
            group.txRxPacket()
        position = (36, 2) if old else (132, 4)
        return {joint for joint, i in enumerate(ids) if group.isAvailable(i, *position)}, set()

    return cycle


def measure(client: Callable[[str, str], Cycle], model: str, fault: str, args: Any) -> str:
    cycles = args.cycles if client is our_driver else args.sdk_cycles
    dead = set(SILENCED.get(fault, ()))
    read_at_s = dict.fromkeys(set(range(18)) - dead, time.monotonic())
    rows: list[tuple[float, float, float, float, bool]] = []
    done = threading.Event()
    with virtual_servos(model, fault, args.return_delay_us) as (path, begin_fault):
        cycle = client(path, model)

        def timed(late_s: float) -> None:
            if len(rows) == WARM_UP_CYCLES:  # so the cycles in which the fault appears count
                begin_fault()
            started_s = time.monotonic()
            read, silent = cycle(late_s)
            read_at_s.update(dict.fromkeys(read - dead, started_s))
            age_s = started_s - min(read_at_s.values())
            rows.append((late_s, age_s, time.process_time(), started_s, dead <= silent))
            if len(rows) >= WARM_UP_CYCLES + cycles:
                done.set()

        loop = PacedLoop(CONTROL_PERIOD_S, timed)
        while not done.wait(1.0):
            if loop.error:
                raise loop.error
        loop.stop()
    late_s, age_s, cpu_s, started_s, named = np.array(rows[WARM_UP_CYCLES:]).T
    named_s = started_s[named.argmax()] + CONTROL_PERIOD_S - started_s[0]
    naming = "" if not dead else f"{named_s:.2f} s" if named.any() else "never"
    return (
        f"| {model} | {fault} | {'driver' if client is our_driver else 'SDK'} "
        f"| {100 * np.mean(late_s <= ON_TIME_S):.1f} % | {1000 * np.percentile(late_s, 99):.1f} ms "
        f"| {1000 * np.percentile(age_s, 99):.0f} ms | {naming} "
        f"| {1000 * np.diff(cpu_s).mean():.1f} ms |"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--model", action="append", choices=MODELS, help="default: all")
    parser.add_argument("--cycles", type=int, default=1000)
    parser.add_argument("--sdk-cycles", type=int, default=100, help="0 leaves the SDK out")
    parser.add_argument("--return-delay-us", type=int, default=20, help="500 from the factory")
    parser.add_argument("--jobs", type=int, default=4, help="the driver's cases run side by side")
    args = parser.parse_args()
    cases = [(model, fault, args) for model in args.model or MODELS for fault in FAULTS]
    with ProcessPoolExecutor(args.jobs) as pool:
        ours = [pool.submit(measure, our_driver, *case) for case in cases]
    print("| Servos | Fault | Client | On time | Late, 99th percentile ", end="")
    print("| Oldest healthy reading, 99th percentile | Named after | CPU a cycle |")
    print("|---" * 8 + "|")
    for case, row in zip(cases, ours, strict=True):
        print(row.result(), flush=True)
        if args.sdk_cycles:  # alone, since it waits by spinning
            print(measure(plain_sdk, *case), flush=True)


if __name__ == "__main__":
    main()
