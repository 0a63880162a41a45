"""`ite adapt`: a simulated robot is damaged, and finds a new gait by trial and error."""

from __future__ import annotations

import argparse
import sys
import tempfile
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ite_core.cli import adapt_arm, common
from ite_core.errors import IteError

if TYPE_CHECKING:
    from ite_core.adapt.trials import Trial
    from ite_core.repertoire import Repertoire
    from ite_core.sim.scenario import Scenario
    from ite_core.tasks.legged.simulated_trials import SimulatedRobot
    from ite_core.tasks.map_search import MapSearch


def register(subparsers: common.Subparsers) -> None:
    parser = common.add_command(
        subparsers,
        "adapt",
        run,
        summary="damage a simulated robot and let it find a new gait",
        example="ite adapt --damage C4 --report run.html",
    )
    parser.add_argument(
        "--map",
        action="append",
        default=[],
        metavar="F",
        help="repertoire (default: the shipped one); repeat it to choose among several",
    )
    common.add_scenario_options(parser)
    parser.add_argument("--method", choices=("default", "paper"), default="default")
    parser.add_argument(
        "--engine",
        choices=("pybullet", "mujoco"),
        default="pybullet",
        help="what plays the robot (default: pybullet)",
    )
    parser.add_argument(
        "--seed", type=common.int_in(0, 2**63), default=0, metavar="N", help="of the reading noise"
    )
    parser.add_argument(
        "--max-trials", type=common.int_in(1, 1000), default=20, metavar="N", help="default: 20"
    )
    parser.add_argument(
        "--no-priors",
        action="store_true",
        help="do not simulate damage priors for a repertoire that has none",
    )
    parser.add_argument("--log", metavar="F.jsonl", help="write each trial as it ends")
    parser.add_argument("--report", metavar="F.html", help="write a page that shows the run")
    parser.add_argument("--video", metavar="F.gif", help="film the robot before and after")
    common.add_format_options(parser)
    adapt_arm.add_options(parser)


def run(args: argparse.Namespace) -> None:
    _check_outputs(args)
    if args.robot == "arm" or args.target:
        adapt_arm.run(args)
        return

    from ite_core.tasks.legged.simulated_trials import SimulatedRobot
    from ite_core.tasks.map_search import MapSearch

    scenario = common.scenario_from(args)
    repertoires, sources = _open_repertoires(scenario, args)
    search = MapSearch(
        repertoires, method=args.method, seed=args.seed, max_trials=args.max_trials, legged=True
    )
    with tempfile.TemporaryDirectory(prefix="ite-") as folder:
        log_path = args.log or Path(folder) / "run.jsonl"
        result = _adapt(search, SimulatedRobot(scenario, args.engine), log_path, sources, args)
        if not args.json:
            print(_conclusion(result, several=len(repertoires) > 1), flush=True)
        _write_pictures(log_path, args)
    common.emit(args, result, "")


def _check_outputs(args: argparse.Namespace) -> None:
    from ite_core.files.atomic import check_writable

    taken = {Path(path).resolve() for path in (*args.map, args.description) if path}
    for path in filter(None, (args.log, args.report, args.video)):
        check_writable(path)
        if Path(path).resolve() in taken:
            raise IteError(f"{path} is named twice and would be overwritten: choose another name")
        taken.add(Path(path).resolve())


def _open_repertoires(
    scenario: Scenario, args: argparse.Namespace
) -> tuple[list[Repertoire], list[dict[str, Any]]]:
    """The repertoires, and what the log needs to find them again."""
    from ite_core.adapt.trial_log import describe_repertoire, packed_priors
    from ite_core.tasks.legged.damage_priors import likely_damages
    from ite_core.tasks.legged.prior_cache import lacks_priors, with_cached_priors

    paths, options = args.map or [None], common.format_options(args)
    repertoires = [common.load_gaits(path, scenario.robot, args) for path in paths]
    wanted = len(paths) == 1 and args.method == "default" and not args.no_priors
    if wanted and lacks_priors(repertoires[0]):
        try:
            with common.progress(
                total=len(likely_damages(scenario.robot)),
                description="damage priors (once)",
                unit="damage",
            ) as bar:
                repertoire, _ = with_cached_priors(repertoires[0], scenario.robot, bar.update)
            entry = describe_repertoire(repertoire, paths[0], **options)
            return [repertoire], [entry | packed_priors(repertoire)]
        except IteError as error:
            print(f"ite: note: going on without damage priors: {error}", file=sys.stderr)
    pairs = zip(repertoires, paths, strict=True)
    return repertoires, [describe_repertoire(each, path, **options) for each, path in pairs]


def _adapt(
    search: MapSearch,
    robot: SimulatedRobot,
    log_path: str | Path,
    sources: list[dict[str, Any]],
    args: argparse.Namespace,
) -> dict[str, Any]:
    from ite_core.adapt.trial_log import TrialLog
    from ite_core.robot.description import robot_to_mapping
    from ite_core.tasks.legged.simulated_trials import observe_failing_gait, run_trials

    tripod_speed = robot.walk(robot.first_gait).speeds[-1]
    log = TrialLog.create(
        log_path,
        search,
        sources,
        before={"params": robot.first_gait, "speed": tripod_speed},
        tripod_speed=tripod_speed,
        scenario={
            "damages": [str(damage) for damage in robot.scenario.damages],
            "slope_deg": args.slope,
            "stairs": args.stairs,
            "engine": robot.engine,
            "robot": robot_to_mapping(robot.scenario.robot),
        },
    )
    if not args.json:
        print(f"The usual gait walks at {tripod_speed:.3f} m/s.", flush=True)
    observe_failing_gait(search, robot, args.seed)
    for trial in run_trials(search, robot, args.seed):
        log.update()
        if not args.json:
            print(_trial_line(len(search.trials), trial), flush=True)
    best = search.best or search.trials[-1]
    true_speed = robot.walk(best.params).speed
    log.finish(true_speed=true_speed)
    return {
        "tripod_speed": tripod_speed,
        "trials": [trial.as_dict() for trial in search.trials],
        "best": best.as_dict(),
        "true_speed": true_speed,
        "robot_seconds": sum(trial.seconds or 0 for trial in search.trials),
        "stop_reason": search.stop_reason,
        "explanations": search.explanations(),
    }


def _trial_line(number: int, trial: Trial) -> str:
    ending = f"{'fell after ' if trial.fell else ''}{trial.seconds:.1f} s"
    return (
        f"trial {number:2}: predicted {trial.predicted:6.3f}, "
        f"measured {trial.measured:6.3f} m/s ({ending})"
    )


def _conclusion(result: dict[str, Any], *, several: bool) -> str:
    from ite_core.adapt.trials import STOP_REASONS

    count = len(result["trials"])
    lines = [
        f"Stopped after {count} trial{'s' * (count != 1)} ({result['robot_seconds']:.0f} s): "
        f"{STOP_REASONS[result['stop_reason']]}."
    ]
    if several:
        weights = result["explanations"]
        name = max(weights, key=weights.get)
        lines.append(f"The prior that explains the trials best is {name!r} ({weights[name]:.0%}).")
    if result["best"]["fell"]:
        return "\n".join([*lines, "Every gait that was tried fell over."])
    if result["true_speed"] < result["tripod_speed"]:
        lines.append("The usual gait is faster than the best gait that was found.")
    params = ",".join(f"{value:.6g}" for value in result["best"]["params"])
    speed = f"The new gait walks at {result['true_speed']:.3f} m/s (measured without noise):"
    return "\n".join([*lines, speed, params])


def _write_pictures(log_path: str | Path, args: argparse.Namespace) -> None:
    if not (args.report or args.video):
        return
    from ite_core.report import write_report, write_video

    for path, write in ((args.report, write_report), (args.video, write_video)):
        if path:
            write(log_path, path)
            if not args.json:
                print(f"Wrote {path}", flush=True)
