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
    from ite_core.tasks.legged.forecaster import Forecaster
    from ite_core.tasks.legged.simulated_trials import SimulatedRobot
    from ite_core.tasks.map_search import MapSearch

_USELESS_SHARE = 0.1  # of the repertoire's best speed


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
        "--seed", type=common.int_in(0, 2**63), default=0, metavar="N", help="of the sensors' noise"
    )
    parser.add_argument(
        "--max-trials", type=common.int_in(1, 1000), default=20, metavar="N", help="default: 20"
    )
    parser.add_argument(
        "--max-load",
        type=common.float_in(0.01, 1),
        metavar="SHARE",
        help="try only gaits whose hottest servo should stay under this RMS share of its stall "
        "current, such as 0.3 (default: no bound)",
    )
    parser.add_argument(
        "--no-self-model", action="store_true", help="learn from speed readings alone"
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
        if args.max_load or args.engine != "pybullet":
            raise IteError("the arm has no servos and no engine: leave out --max-load and --engine")
        adapt_arm.run(args)
        return

    from ite_core.tasks.legged.simulated_trials import SimulatedRobot
    from ite_core.tasks.map_search import MapSearch

    scenario = common.scenario_from(args)
    repertoires, sources = _open_repertoires(scenario, args)
    search = MapSearch(
        repertoires, method=args.method, seed=args.seed, max_trials=args.max_trials, legged=True
    )
    forecaster = _forecaster(scenario, repertoires, args)
    robot = SimulatedRobot(scenario, args.engine, sensor_seed=args.seed if forecaster else None)
    with tempfile.TemporaryDirectory(prefix="ite-") as folder:
        log_path = args.log or Path(folder) / "run.jsonl"
        result = _adapt(search, robot, forecaster, log_path, sources, args)
        if not args.json:
            print(_conclusion(result, repertoires), flush=True)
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
    from ite_core.tasks.legged.damage_priors import damage_priors_of, likely_damages
    from ite_core.tasks.legged.prior_cache import lacks_priors, with_cached_priors

    paths, options = args.map or [None], common.format_options(args)
    repertoires = [common.load_gaits(path, scenario.robot, args) for path in paths]
    entries = [
        describe_repertoire(each, path, **options)
        for each, path in zip(repertoires, paths, strict=True)
    ]
    # One repertoire's priors serve the others too.
    wanted = args.method == "default" and not (
        args.no_priors or any(map(damage_priors_of, repertoires))
    )
    first = (
        next((n for n, each in enumerate(repertoires) if lacks_priors(each)), None)
        if wanted
        else None
    )
    if first is not None:
        count = len(likely_damages(scenario.robot))
        try:
            with common.progress(
                total=count, description="damage priors (once)", unit="damage"
            ) as bar:
                repertoires[first] = with_cached_priors(
                    repertoires[first], scenario.robot, bar.update
                )
            entries[first] = describe_repertoire(repertoires[first], paths[first], **options)
            entries[first] |= packed_priors(repertoires[first])
        except IteError as error:
            print(f"ite: note: going on without damage priors: {error}", file=sys.stderr)
    return repertoires, entries


def _forecaster(
    scenario: Scenario, repertoires: list[Repertoire], args: argparse.Namespace
) -> Forecaster | None:
    from ite_core.tasks.legged.forecaster import Forecaster
    from ite_core.tasks.legged.provenance import ground_of

    # The fitted robots walk on a level floor, so they cannot stand in for a repertoire's stairs.
    if args.method == "default" and not (args.no_self_model or any(map(ground_of, repertoires))):
        return Forecaster(scenario.robot, repertoires, seed=args.seed, max_load=args.max_load)
    if args.max_load:
        raise IteError(
            "--max-load needs the self-model: use the default method, without --no-self-model, "
            "and repertoires for a level floor"
        )
    return None


def _adapt(
    search: MapSearch,
    robot: SimulatedRobot,
    forecaster: Forecaster | None,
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
    if forecaster:
        forecaster.note = log.note
    observe_failing_gait(search, robot, args.seed, forecaster)
    for trial in run_trials(search, robot, args.seed, forecaster=forecaster):
        log.update()
        if not args.json:
            print(_trial_line(len(search.trials), trial), flush=True)
    best = search.best or search.trials[-1]
    walk = robot.walk(best.params)
    log.finish(true_speed=walk.speed)
    return {
        "tripod_speed": tripod_speed,
        "trials": [trial.as_dict() for trial in search.trials],
        "best": best.as_dict(),
        "true_speed": walk.speed,
        "hottest_rms": walk.hottest_rms,
        "thinking_seconds": forecaster.thinking_seconds if forecaster else 0.0,
        "self_model": forecaster and forecaster.summary(),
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


def _conclusion(result: dict[str, Any], repertoires: list[Repertoire]) -> str:
    from ite_core.adapt.trials import STOP_REASONS

    count = len(result["trials"])
    spent = f"{result['robot_seconds']:.0f} s"
    if model := result["self_model"]:
        spent += f", and {result['thinking_seconds']:.0f} s of thinking"
    reason = STOP_REASONS[result["stop_reason"]]
    lines = [f"Stopped after {count} trial{'s' * (count != 1)} ({spent}): {reason}."]
    if model:
        unused = "" if model["used"] else ", too little to be used"
        lines.append(f"The self-model explains {model['explained']:.0%} of the motion{unused}.")
        lines += [f"  {finding}" for finding in model["findings"]]
    if len(repertoires) > 1:
        weights = result["explanations"]
        name = max(weights, key=weights.get)
        lines.append(f"The prior that explains the trials best is {name!r} ({weights[name]:.0%}).")
    if result["best"]["fell"]:
        return "\n".join([*lines, "Every gait that was tried fell over."])
    if result["true_speed"] < _USELESS_SHARE * max(each.performance.max() for each in repertoires):
        lines.append("No gait was found that moves this robot at a useful speed.")
    elif result["true_speed"] < result["tripod_speed"]:
        lines.append("The usual gait is faster than the best gait that was found.")
    params = ",".join(f"{value:.6g}" for value in result["best"]["params"])
    speed = (
        f"The new gait walks at {result['true_speed']:.3f} m/s (measured without noise), "
        f"with its hottest servo at {result['hottest_rms']:.0%} of its stall current:"
    )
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
