"""Drives courses with damaged robots, as `ite drive` does, and sums them up.

    python benchmarks/driving.py known --engine mujoco

known       the eight, with each single-leg damage and C5, at a moment of the stride for each seed
line        the line, with the same damages
unforeseen  the eight, with random damages of one to three faults
flawed      the same, with a fault that the self-model cannot express
intact      the eight, steady commands, and 20 minutes of random commands, without damage
thinking    the time for a fit and a steerable gait; for 128-bit vectors, as a Raspberry Pi has,
            put NUMBA_CPU_NAME=x86-64-v2 NUMBA_CPU_FEATURES= first

The pilot was tuned in PyBullet on seeds below 1000. Each run is appended to --out as it ends, and
is not repeated.
"""

import argparse
import json
import statistics
import time
from concurrent.futures import ProcessPoolExecutor
from functools import cache, partial
from pathlib import Path

import numpy as np

from ite_core import Repertoire
from ite_core.control.twist import Twist
from ite_core.robot.damage import parse_damages
from ite_core.robot.description import load_robot
from ite_core.sim.random_damage import random_damages
from ite_core.sim.stepped import open_robot
from ite_core.tasks.legged.drive import Cockpit, drive
from ite_core.tasks.legged.pilot import Alarm, Pilot, PilotSettings

ROBOT = load_robot()
KNOWN = [f"leg{n}:{kind}" for kind in ("removed", "unpowered", "shortened") for n in range(6)]
KNOWN.append("C5")
STEADY = [(0.03, 0, 0), (0.1, 0, 0), (0.3, 0, 0), (0.2, 0, 0.3), (0, 0, -0.6), (-0.15, 0, 0)]
STEADY.append((0, 0.08, 0))
repertoire = cache(Repertoire.load)


def settings(seed, **changes):
    return PilotSettings(seed=seed, simulated_time=True, **changes)


@cache
def intact_memory(engine):
    """The pilot gets to know the intact robot once, and each run starts from that."""
    with open_robot(engine, ROBOT) as simulated:
        pilot = Pilot(ROBOT, repertoire(), settings(0))
        Cockpit(simulated, pilot).warm_up()
        return pilot.memory()


def one_drive(args, seed):
    if args.suite in ("known", "line"):
        damages = parse_damages([KNOWN[seed % len(KNOWN)]])
    elif args.suite == "intact":
        damages = ()
    else:
        damages = random_damages(seed, ROBOT, unmodelled=args.suite == "flawed")
    record = drive(
        ROBOT,
        repertoire(),
        damages,
        course="line" if args.suite == "line" else "eight",
        engine=args.engine,
        settings=settings(seed, learns=not args.no_learning),
        memory=intact_memory(args.engine),
    )
    return {"seed": seed, "damages": record.damages, **record.summary(), "events": record.events}


def without_damage(args):
    with open_robot(args.engine, ROBOT) as simulated:
        pilot = Pilot(ROBOT, repertoire(), settings(args.first_seed), intact_memory(args.engine))
        cockpit = Cockpit(simulated, pilot, args.first_seed)
        cockpit.warm_up()
        for command in STEADY:
            cockpit.hold(Twist(*command), 5)
            twist, asked = cockpit.hold(Twist(*command), 15), np.array(command)
            error = np.abs(twist[asked != 0] / asked[asked != 0] - 1).max()
            print(f"commanded {command}: did {twist.round(3)}, {100 * error:.0f} % off")
        rng, end_s = np.random.default_rng(args.first_seed), simulated.time_s + 60 * args.minutes
        while simulated.time_s < end_s:
            command = rng.uniform((-0.3, -0.15, -1), (0.5, 0.15, 1)) * (rng.random(3) < 0.7)
            cockpit.hold(Twist(*command), rng.exponential(2.5) + 0.2)
            cockpit.samples.clear()
        alarms = [(round(s), news.cause) for s, news in cockpit.news if isinstance(news, Alarm)]
        print(f"alarms in {args.minutes:g} minutes of random commands: {alarms or 'none'}")
        pilot.close()


def time_thinking(args):
    """Wall time from an alarm to a steerable gait, beside what simulation charges for it."""
    times = []
    for seed in range(args.first_seed, args.first_seed + args.runs):
        with open_robot(args.engine, ROBOT) as simulated:
            chosen = settings(seed, learns=False)
            cockpit = Cockpit(
                simulated, Pilot(ROBOT, repertoire(), chosen, intact_memory(args.engine))
            )
            cockpit.warm_up()
            simulated.set_damage(random_damages(seed, ROBOT))
            cockpit.hold(Twist(0.3), 4.5)
            pilot, start_s, started = cockpit.pilot, simulated.time_s, time.perf_counter()
            pilot.relearn(start_s, "asked to")
            while not pilot.thinking_seconds:
                start_s += 0.05
                pilot.step(start_s, None)
            times.append((time.perf_counter() - started, pilot.thinking_seconds))
            pilot.close()
    wall_s, charged_s = np.median(times, axis=0)
    print(f"median {wall_s:.2f} s, at most {max(times)[0]:.2f} s; charged {charged_s:.2f} s")


def summarise(runs):
    def spread(key, among=runs):
        values = [abs(run[key]) for run in among if run[key] is not None]
        if values:
            low, middle, high = min(values), statistics.median(values), max(values)
            print(f"{key}: median {middle:.2f}, from {low:.2f} to {high:.2f} ({len(values)} runs)")

    print(f"{len(runs)} runs, {sum(run['fell'] for run in runs)} falls")
    if runs[0]["goals"]:
        finished = [run for run in runs if run["reached"] == run["goals"] and not run["fell"]]
        print(f"finished: {len(finished)}")
        spread("seconds", finished)
    else:
        spread("speed")
        spread("turned_deg")
    for key in ("hottest_rms", "tilt_deg", "new_gait_seconds", "thinking_seconds"):
        spread(key)
    print(f"hottest servo over 0.35 of stall: {sum(run['hottest_rms'] > 0.35 for run in runs)}")


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument(
        "suite", choices=("known", "line", "unforeseen", "flawed", "intact", "thinking")
    )
    parser.add_argument("--engine", choices=("pybullet", "mujoco"), default="pybullet")
    parser.add_argument("--runs", type=int, default=len(KNOWN))
    parser.add_argument("--first-seed", type=int, default=3000)
    parser.add_argument("--minutes", type=float, default=20, help="of random commands")
    parser.add_argument("--no-learning", action="store_true", help="only steer the intact gait")
    parser.add_argument("--workers", type=int, default=1)
    parser.add_argument("--out", type=Path, default=Path("runs/driving"), help="a folder")
    args = parser.parse_args()
    if args.suite == "thinking":
        return time_thinking(args)
    args.out.mkdir(parents=True, exist_ok=True)
    path = args.out / f"{args.suite}-{args.engine}{'-fixed' * args.no_learning}.jsonl"
    path.touch()
    runs = {run["seed"]: run for run in map(json.loads, path.read_text().splitlines())}
    seeds = range(args.first_seed, args.first_seed + args.runs)
    with ProcessPoolExecutor(args.workers) as pool, path.open("a") as file:
        for run in pool.map(partial(one_drive, args), [s for s in seeds if s not in runs]):
            runs[run["seed"]] = run
            print(json.dumps(run), file=file, flush=True)
    summarise([runs[seed] for seed in seeds])
    if args.suite == "intact":
        without_damage(args)


if __name__ == "__main__":
    main()
