"""`ite policy`: learn a gait for every slope, and look at the result."""

from __future__ import annotations

import argparse
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ite_core.cli import common
from ite_core.errors import IteError

if TYPE_CHECKING:
    from ite_core.tasks.slopes.policy import Policy

_PICTURE_SUFFIXES = (".png", ".svg", ".pdf")


def register(subparsers: common.Subparsers) -> None:
    commands = common.add_group(
        subparsers,
        "policy",
        summary="learn and inspect a gait for every slope",
        example="ite policy learn --out policy.npz",
    )
    parser = common.add_command(
        commands,
        "learn",
        learn,
        summary="learn a gait for every slope from a few simulated trials",
        example="ite policy learn --out policy.npz --min-slope -10 --max-slope 20",
    )
    parser.add_argument("--out", default="policy.npz", metavar="F.npz", help="default: policy.npz")
    parser.add_argument("--force", action="store_true", help="replace F.npz if it exists")
    parser.add_argument("--map", metavar="F", help="repertoire (default: the shipped one)")
    for flag, default in (("--min-slope", -15), ("--max-slope", 15)):
        parser.add_argument(
            flag,
            type=common.float_in(-45, 45),
            default=default,
            metavar="DEG",
            help=f"positive is uphill (default: {default})",
        )
    parser.add_argument(
        "--max-trials", type=common.int_in(1, 300), default=30, metavar="N", help="default: 30"
    )
    parser.add_argument(
        "--acquisition",
        choices=("epsi", "uei", "ego", "random"),
        default="epsi",
        help="how trials are chosen (default: epsi)",
    )
    parser.add_argument(
        "--damage",
        action="append",
        default=[],
        metavar="D",
        help="of the robot on the ramp; the learner is not told; may be repeated",
    )
    parser.add_argument(
        "--description", metavar="F.yaml", help="robot description (default: the paper's hexapod)"
    )
    parser.add_argument(
        "--seed", type=common.int_in(0, 2**63), default=0, metavar="N", help="of the reading noise"
    )
    common.add_format_options(parser)

    parser = common.add_command(
        commands,
        "show",
        show,
        summary="list a policy's gaits, plot it, or look up one slope",
        example="ite policy show policy.npz --out policy.png",
    )
    parser.add_argument("policy", nargs="?", default="policy.npz", metavar="F.npz")
    parser.add_argument("--out", metavar="P", help="write a plot: .png, .svg or .pdf")
    parser.add_argument(
        "--slope", type=common.float_in(-90, 90), metavar="DEG", help="print this slope's gait"
    )


def learn(args: argparse.Namespace) -> None:
    from ite_core.files.atomic import check_writable
    from ite_core.repertoire import Repertoire
    from ite_core.robot.damage import parse_damages
    from ite_core.robot.description import load_robot
    from ite_core.sim.scenario import Scenario
    from ite_core.tasks.slopes.simulated import SimulatedRamp
    from ite_core.tasks.slopes.slope_search import SlopeSearch

    check_writable(args.out, overwrite=args.force)
    if any(
        path and Path(path).resolve() == Path(args.out).resolve()
        for path in (args.map, args.description)
    ):
        raise IteError(f"{args.out} is also an input and would be lost: choose another --out")
    robot = load_robot(args.description)
    ramp = SimulatedRamp(Scenario(robot, parse_damages(args.damage, robot)))
    repertoire = Repertoire.load(args.map, **common.format_options(args))
    with common.progress(
        total=args.max_trials, description="simulating slopes", unit="trial"
    ) as bar:
        search = SlopeSearch(
            repertoire,
            scenario=Scenario(robot),
            min_slope_deg=args.min_slope,
            max_slope_deg=args.max_slope,
            acquisition=args.acquisition,
            max_trials=args.max_trials,
            seed=args.seed,
        )
        bar.reset()
        bar.set_description("trials")
        for _ in ramp.run_trials(search, args.seed):
            bar.update()
    policy = search.policy()
    policy.save(args.out)
    keys = ("params", "predicted", "measured", "fell", "select_seconds")
    trials = [
        {"slope": search.slopes_deg[trial.source], **{key: getattr(trial, key) for key in keys}}
        for trial in search.trials
    ]
    text = f"{_table(policy)}\nWrote {args.out} after {len(trials)} trials"
    common.emit(args, {"policy": _rows(policy), "trials": trials}, text)


def show(args: argparse.Namespace) -> None:
    from ite_core.tasks.slopes.policy import Policy

    policy = Policy.load(args.policy)
    rows, text = _rows(policy), _table(policy)
    if args.slope is not None:
        rows = [rows[policy.row_for(args.slope)]]
        params = ",".join(f"{value:.6g}" for value in rows[0]["params"])
        text = f"At {args.slope:g} degrees, expect {rows[0]['predicted']:.3f} m/s from\n{params}"
    if args.out:
        _plot(policy, args.out)
        text += f"\nWrote {args.out}"
    common.emit(args, {"policy": rows}, text)


def _plot(policy: Policy, path: str) -> None:
    from ite_core.files.atomic import atomic_write
    from ite_core.tasks.slopes.picture import draw_policy

    suffix = Path(path).suffix.lower()
    if suffix not in _PICTURE_SUFFIXES:
        raise IteError(f"cannot tell what to write in {path}: end it in .png, .svg or .pdf")
    with atomic_write(path) as file:
        draw_policy(policy).savefig(file, format=suffix[1:], dpi=90)


def _rows(policy: Policy) -> list[dict[str, Any]]:
    columns = zip(policy.slopes_deg, policy.params, policy.predicted, policy.std, strict=True)
    return [dict(zip(("slope", "params", "predicted", "std"), row, strict=True)) for row in columns]


def _table(policy: Policy) -> str:
    slopes, speeds = policy.slopes_deg, policy.predicted
    lines = [
        f"{slopes[first]:6.2f} to {slopes[last]:6.2f}  {gait:4}  "
        f"{speeds[first]:.3f} to {speeds[last]:.3f}"
        for first, last, gait in policy.stretches()
    ]
    return "\n".join(["slope (degrees)   gait  expected speed (m/s)", *lines])
