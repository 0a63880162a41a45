"""Runs the show on a stack of its own, and writes its report."""

import tempfile
import time
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

from ite_bringup.demo.follower import Follower
from ite_bringup.demo.observer import Observer, joined
from ite_bringup.demo.plan import Plan
from ite_bringup.demo.show import Show
from ite_bringup.stack import Stack
from ite_core import IteError, Repertoire
from ite_core.adapt.trial_log import read_log
from ite_core.control.oscillator import first_gait
from ite_core.report.drive import write_drive_report
from ite_core.robot.damage import parse_damages
from ite_core.robot.description import load_robot
from ite_core.self_model import SelfModel
from ite_core.sim.episode import walk
from ite_core.sim.scenario import Scenario
from ite_core.sim.terrain import Terrain
from ite_core.tasks.legged.drive import drive
from ite_core.tasks.legged.pilot import PilotSettings


def run_demo(plan: Plan, out: Path, say: Callable[[str], None]) -> tuple[dict[str, Any], str]:
    """The demo's JSON result and its closing lines."""
    folder = _new_folder(out)
    say(f"Starting the simulator, the driver, the odometry and the adaptation (logs in {folder})")
    arguments = plan.arguments | {"state_dir": str(folder.resolve())}
    stack = Stack("sim", arguments, private=True, log=folder / "stack.log")
    launch: Any = stack.plan.arguments
    with joined(stack) as ros:
        robot = load_robot(Path(launch.description).expanduser() if launch.description else None)
        seen = Observer(stack, ros, robot, holds_clock=plan.holds_clock)
        follower = Follower(ros.node, launch.odometry if "/" in launch.odometry else "odom")
        show = Show(plan, robot, seen, follower, say)
        result = show.perform()
    damages, record = parse_damages(show.damages, robot), show.record()
    if result["log"] and (fits := read_log(result["log"]).notes("self_model")):
        record = replace(record, self_model=SelfModel.from_dict(robot, fits[-1]["model"]))
    scenario = Scenario(robot, damages, Terrain(slope_deg=launch.slope))
    result["damaged_speed"] = walk(first_gait(robot), scenario).speed
    say("Driving the same robot without adaptation, for the report")
    baseline = drive(
        robot,
        Repertoire.load(
            Path(launch.map.split(",")[0].strip()).expanduser() if launch.map else None
        ),
        damages,
        course=plan.course,
        settings=PilotSettings(seed=plan.seed, learns=False),
        time_limit_s=float(record.times_s[-1]),
        damage_after_s=record.damage_s,
        terrain=scenario.terrain,
    )
    result["report"] = str(folder / "report.html")
    write_drive_report(record, baseline, result["report"])
    result["reached_without_adaptation"] = baseline.course.reached
    return result, _closing_lines(result)


def _new_folder(out: Path) -> Path:
    try:
        out.mkdir(parents=True, exist_ok=True)
        return out / Path(tempfile.mkdtemp(prefix=time.strftime("%Y%m%d-%H%M%S-"), dir=out)).name
    except OSError as error:
        raise IteError(f"cannot write in {out}: {error.strerror}; choose another --out") from None


def _closing_lines(result: dict[str, Any]) -> str:
    stages = ("intact", "damaged", "adapted")
    speeds = [(stage, result[f"{stage}_speed"]) for stage in stages]
    known = ", ".join(f"{stage} {speed:.2f}" for stage, speed in speeds if speed is not None)
    lines = ["", f"True speed: {known} m/s."]
    if result["detection_seconds"] is not None:
        lines.append(f"It noticed the damage by itself after {result['detection_seconds']:.1f} s.")
    if result["recovery_seconds"] is not None:
        lines.append(
            f"It had settled on a gait {result['recovery_seconds']:.1f} s after the damage."
        )
    if result["goals"]:
        lines.append(
            "It reached {reached} of {goals} goals, {seconds:.0f} s after the damage. Without "
            "adaptation it reaches {reached_without_adaptation} in that time.".format(**result)
        )
    if (miss_m := result["farthest_from_a_goal_m"]) is not None:
        lines.append(f"It steers by its odometry; it truly passed within {miss_m:.2f} m of each.")
    if not result["recovered"]:
        lines.append(f"It did not recover: {result['message']}.")
    if result["log"]:
        lines.append(f"Run log: {result['log']}")
    return "\n".join([*lines, f"Report: {result['report']}"])
