"""How well a self-model predicts other gaits, how often it blames the right part, and its time.

    python benchmarks/self_model.py [--engine mujoco] [--unmodelled] [--damages 60]

Each robot walks its first gait, is damaged, and walks on for 3 s. The fit sees only those 3 s,
through noisy sensors. Then the robot and the fitted ones walk gaits of the shipped repertoire.
For 128-bit vectors, as a Raspberry Pi has, put NUMBA_CPU_NAME=x86-64-v2 NUMBA_CPU_FEATURES= first.
"""

import argparse
import time
from collections import Counter

import numpy as np

from ite_core.control.oscillator import CONTROL_PERIOD_S, angle_table, first_gait, slot_at
from ite_core.repertoire import Repertoire
from ite_core.robot.damage import Damage
from ite_core.robot.description import load_robot
from ite_core.robot.mechanics import Mechanics
from ite_core.self_model import MotionRecorder, Recording, fit
from ite_core.self_model.findings import Finding
from ite_core.sim.engines import engine_named
from ite_core.sim.motions import Gaits
from ite_core.sim.outcomes import settled_figures
from ite_core.sim.random_damage import FIRST_HELD_OUT_SEED, random_damages
from ite_core.sim.sensors import TYPICAL, SensorQuality, Sensors
from ite_core.sim.stepped import SteppedRobot, open_robot
from ite_core.sim.trace import Trace

ROBOT = load_robot()
RECORDED_S = EPISODE_S = 3.0
GAIT_COUNT = 8
REPORTED = ("stuck", "unpowered", "silent", "removed", "holding")


def record(engine: str, faults: tuple, seed: int, quality: SensorQuality = TYPICAL) -> Recording:
    recorder, table = MotionRecorder(ROBOT), angle_table(first_gait(ROBOT), ROBOT)
    with open_robot(engine, ROBOT, seed=seed) as simulated:
        sensors = Sensors(simulated, seed, quality)
        for seconds, damages in ((1 + seed % 10 / 10, ()), (RECORDED_S, faults)):
            simulated.set_damage(damages)
            for _ in range(round(seconds / CONTROL_PERIOD_S)):
                goals = table[slot_at(simulated.time_s)]
                recorder.add_goals(simulated.time_s, goals)
                simulated.command(goals)
                simulated.advance(CONTROL_PERIOD_S)
                recorder.add_joints(*sensors.joints())
                for pose in sensors.poses():
                    recorder.add_pose(*pose)
    return recorder.last(RECORDED_S)


def other_gaits(seed: int, count: int = GAIT_COUNT) -> np.ndarray:
    shipped = Repertoire.load()
    faster = shipped.params[shipped.performance > np.median(shipped.performance)]
    return np.random.default_rng(seed).choice(faster, count, replace=False)


def walked(simulated: SteppedRobot, gait: np.ndarray) -> np.ndarray:
    """Forward speed, sideways speed, turn, the hottest free servo's current, and the fall."""
    table, rows = angle_table(gait, ROBOT), []
    simulated.reset()
    for tick in range(round(EPISODE_S / CONTROL_PERIOD_S)):
        heat_s = simulated.heat_s
        simulated.command(table[slot_at(tick * CONTROL_PERIOD_S)])
        simulated.advance(CONTROL_PERIOD_S)
        heating = (simulated.heat_s - heat_s) / CONTROL_PERIOD_S
        rows.append(((tick + 1) * CONTROL_PERIOD_S, *simulated.pose(), 0, 0, 0, 0, heating))
    trace = Trace(*(np.array(column) for column in zip(*rows, strict=True)))
    twist, currents, _ = settled_figures(trace, settle_s=1.0)
    return np.array([*twist, currents[np.isnan(simulated.mechanics.stuck_rad)].max(), trace.fell])


def predicted(robots: list[Mechanics], gaits: np.ndarray, free: np.ndarray) -> np.ndarray:
    """As `walked`, for each robot and gait."""
    pairs = tuple(np.indices((len(robots), len(gaits))))
    out = engine_named("batch").play(robots, Gaits(gaits), seconds=EPISODE_S, pairs=pairs)
    rows = np.column_stack([out.twist, out.rms_currents[:, free].max(axis=1), out.fell])
    rows = np.nan_to_num(rows).reshape(len(robots), len(gaits), 5)
    # A servo that seems stronger than its data sheet is not trusted to stay cooler.
    rows[..., 3] *= [
        [max(1, ROBOT.servo.stall_torque_nm / each.stall_torque_nm)] for each in robots
    ]
    return rows


def is_right(finding: Finding, faults: tuple) -> bool:
    """The part has that kind of fault; an offset must also have its sign, and be within 10°."""
    on_leg = [fault for fault in faults if getattr(fault, "leg", None) == finding.leg]
    if finding.kind in ("leg", "silent"):
        return bool(on_leg)
    for fault in (each for each in on_leg if isinstance(each, Damage)):
        same_part = fault.joint in (finding.joint, None)
        if fault.kind == finding.kind and same_part:
            return fault.kind != "offset" or abs(fault.value - finding.value) < 10
    return False


def judged(findings: list[Finding], faults: tuple) -> Counter:
    """Findings by (read from the bus, right), near misses, and the faults that were named."""
    right = [each for each in findings if is_right(each, faults)]
    wrong = [each for each in findings if each not in right and each.kind not in REPORTED]
    exact = [each for each in right if each.kind != "leg"]
    faulty_legs = {getattr(fault, "leg", None) for fault in faults} - {None}
    tally = Counter((each.kind in REPORTED, each in right) for each in findings)
    tally["near"] = sum(each.leg in faulty_legs for each in wrong)
    tally["named"] = sum(any(is_right(each, (fault,)) for each in exact) for fault in faults)
    tally["faults"] = len(faults)
    return tally


def print_errors(name: str, guesses: np.ndarray, truths: np.ndarray) -> None:
    fell, feared = truths[:, 4] > 0, guesses[:, 4] > 0
    errors = abs(guesses - truths)[~fell].mean(axis=0)
    print(
        f"{name:22} forward {errors[0]:.3f} m/s, sideways {errors[1]:.3f} m/s, "
        f"turn {errors[2]:.3f} rad/s, hottest current {errors[3]:.3f}; foresaw "
        f"{(fell & feared).sum()} of {fell.sum()} falls, {(feared & ~fell).sum()} false alarms"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--engine", default="pybullet")
    parser.add_argument("--damages", type=int, default=60)
    parser.add_argument("--first-seed", type=int, default=FIRST_HELD_OUT_SEED)
    parser.add_argument("--unmodelled", action="store_true")
    args = parser.parse_args()
    guesses: dict[str, list] = {
        "the intact description": [],
        "the self-model": [],
        "the true damage": [],
    }
    truths, costs, explained, tally = [], [], [], Counter()
    fit(ROBOT, record(args.engine, (), 0), effort=0.1)  # loads the compiled kernel
    for seed in range(args.first_seed, args.first_seed + args.damages):
        faults = random_damages(seed, ROBOT, unmodelled=args.unmodelled)
        recording, gaits = record(args.engine, faults, seed), other_gaits(seed)
        started = time.process_time()
        model = fit(ROBOT, recording, seed=seed, threads=1)
        costs.append((time.process_time() - started, model.episodes))
        explained.append(model.explained)
        with open_robot(args.engine, ROBOT, faults, seed=seed) as simulated:
            truths += [walked(simulated, gait) for gait in gaits]
            true = simulated.mechanics
        rivals = ([Mechanics.of(ROBOT)], model.robots, [true])
        for rows, robots in zip(guesses.values(), rivals, strict=True):
            rows += list(predicted(robots, gaits, np.isnan(true.stuck_rad)).mean(axis=0))
        tally.update(judged(model.suspects, faults))

    print(f"Mean errors over {args.damages} damages and {len(truths)} episodes in {args.engine}:")
    for name, rows in guesses.items():
        print_errors(name, np.array(rows), np.array(truths))
    low, middle = np.percentile(explained, (10, 50))
    print(f"explained: median {middle:.2f}, 10th percentile {low:.2f}")
    for reported, name in ((True, "silent and jammed servos"), (False, "other parts")):
        total = tally[reported, True] + tally[reported, False]
        print(f"findings on {name}: {tally[reported, True]} of {total} right")
    print(f"wrong findings on a leg that has some other fault: {tally['near']}")
    print(f"faults named: {tally['named']} of {tally['faults']}")
    cpu_s, simulated_s = np.array(costs).T
    started = time.process_time()
    predicted([Mechanics.of(ROBOT)] * 32, other_gaits(0, 256), np.ones(18, bool))
    bare = 32 * 256 * EPISODE_S / (time.process_time() - started)
    print(
        f"a fit: median {np.median(cpu_s):.2f} CPU-seconds, at most {cpu_s.max():.2f}; "
        f"{simulated_s.sum() / cpu_s.sum():,.0f} simulated seconds a CPU-second, "
        f"{simulated_s.sum() / cpu_s.sum() / bare:.0%} of the bare engine's rate"
    )


if __name__ == "__main__":
    main()
