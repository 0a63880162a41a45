"""Other people's robots, from their URDF to a recovery, with the commands that an owner runs.

    python benchmarks/own_robots.py FOLDER [--only NAME ...] [--evaluations N] [--keep DIR]

FOLDER holds the public packages listed in ROBOTS, each under its ROS name.
"""

import argparse
import json
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np
from original_urdf import speeds_on_original

from ite_core.control.oscillator import first_gait
from ite_core.repertoire import Repertoire
from ite_core.robot.description import load_robot
from ite_core.sim.engines import evaluate
from ite_core.sim.scenario import Scenario

EXAMPLES = Path(__file__).resolve().parents[1] / "examples"
# The file, and its servo. The packages are HumaRobotics/phantomx_description,
# Interbotix/interbotix_ros_crawlers, KevinOchs/hexapod_ros and dmweis/Hopper_ROS on GitHub.
ROBOTS = {
    "phantomx": ("phantomx_description/urdf/phantomx.urdf", "AX-12A"),
    "wxmark4": ("interbotix_xshexapod_descriptions/urdf/wxmark4.urdf.xacro", "XM430-W350"),
    "phantomx_ochs": ("hexapod_description/urdf/phantomX_model.xacro", "AX-12A"),
    "hopper": ("hopper_description/urdf/hopper.xacro", "AX-12A"),
    "quadruped": (EXAMPLES / "quadruped.urdf.xacro", "XL430"),
    "octopod": (EXAMPLES / "octopod.urdf.xacro", "MX-28"),
}
DAMAGE = "leg1:removed"


def ite(*arguments: object) -> dict[str, Any]:
    command = [sys.executable, "-m", "ite_core", *map(str, arguments), "--json"]
    return dict(json.loads(subprocess.check_output(command)))


def cpu_seconds_of_commands() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def measure(source: Path, servo: str, stem: Path, build_options: list[str]) -> None:
    description, gaits = stem.with_suffix(".yaml"), stem.with_suffix(".npz")
    own = ("--description", description, "--map", gaits, "--damage", DAMAGE)
    started_s, cpu_before_s = time.monotonic(), cpu_seconds_of_commands()
    ite(
        "robot",
        "import",
        source,
        "--out",
        description,
        "--force",
        "--servo",
        servo,
    )
    built = ite(
        "map", "build", "--description", description, "--out", gaits, "--force", *build_options
    )
    adapted = ite("adapt", *own)
    print(
        f"{stem.name}: import, {built['evaluations']:,} evaluations ({built['filled']:,} cells) "
        f"and a recovery in {time.monotonic() - started_s:.0f} s, "
        f"{cpu_seconds_of_commands() - cpu_before_s:.0f} s of CPU time\n"
        f"  {DAMAGE}: {adapted['tripod_speed']:.2f} to {adapted['true_speed']:.2f} m/s "
        f"in {len(adapted['trials'])} trials"
    )
    report_best_gait(source, description, Repertoire.load(gaits))
    drive = ite("drive", *own, "--engine", "mujoco")
    print(
        f"  the eight in MuJoCo: {drive['reached']} of {drive['goals']} goals in "
        f"{drive['seconds']:.0f} s{', fell' * drive['fell']}",
        flush=True,
    )


def report_best_gait(source: Path, description: Path, repertoire: Repertoire) -> None:
    robot, best = load_robot(description), repertoire.performance.argmax()
    gaits = np.array([first_gait(robot), repertoire.params[best]])
    predicted = repertoire.performance[best]
    judges = {
        "the original file": speeds_on_original(source, robot, gaits),
        "the description in MuJoCo": evaluate(gaits, Scenario(robot), engine="mujoco").speed,
    }
    for judge, speeds in judges.items():
        if speeds is None:
            print(f"  {judge} has no collision shapes to walk on")
            continue
        print(
            f"  on {judge}: first gait {speeds[0]:.3f} m/s, best {speeds[1]:.3f}, which is "
            f"{speeds[1] / speeds[0]:.2f} times that and {speeds[1] / predicted:.0%} of predicted"
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--only", nargs="+", choices=ROBOTS, default=list(ROBOTS))
    parser.add_argument("--evaluations", help="default: that of `ite map build`")
    parser.add_argument("--keep", type=Path, help="a folder for the descriptions and repertoires")
    args = parser.parse_args()
    build_options = ["--evaluations", args.evaluations] if args.evaluations else []
    with tempfile.TemporaryDirectory() as scratch:
        for name in args.only:
            file, servo = ROBOTS[name]
            measure(args.folder / file, servo, Path(args.keep or scratch) / name, build_options)


if __name__ == "__main__":
    main()
