"""`ite adapt --robot arm`: a damaged arm finds a pose that reaches a target."""

from __future__ import annotations

import argparse
import math
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ite_core.cli import common
from ite_core.errors import IteError

if TYPE_CHECKING:
    from ite_core.tasks.arm.reaching import Attempt

_HEXAPOD_OPTIONS = ("slope", "stairs", "description", "log", "video")


def add_options(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group(
        "for the 8-joint arm",
        "Its damages are A1 to A14, joint2:stuck=45 and joint3:offset=-20 (degrees).\n"
        "--report takes F.html or F.png.",
    )
    group.add_argument("--robot", choices=("hexapod", "arm"), default="hexapod")
    group.add_argument("--target", type=_point, metavar="X,Y", help="in metres from the base")


def run(args: argparse.Namespace) -> None:
    import numpy as np

    from ite_core.adapt.trials import STOP_REASONS
    from ite_core.repertoire import Repertoire
    from ite_core.tasks.arm.damage import parse_arm_damages
    from ite_core.tasks.arm.reaching import attempts, check_within_reach, open_reach
    from ite_core.tasks.arm.repertoire import build_arm_repertoire

    _check_options(args)
    damages, target_m = parse_arm_damages(args.damage), np.array(args.target)
    check_within_reach(target_m)
    if args.map:
        repertoire = Repertoire.load(args.map[0], **common.format_options(args))
    else:
        repertoire = build_arm_repertoire(args.seed)
    search = open_reach(
        repertoire, target_m, method=args.method, max_trials=args.max_trials, seed=args.seed
    )
    tried = list(attempts(search, target_m, damages))
    best = next(attempt for attempt in tried if attempt.trial is search.best)
    lines = [_line(f"trial {number:2}", attempt) for number, attempt in enumerate(tried, start=1)]
    lines += [
        f"Stopped: {STOP_REASONS[str(search.stop_reason)]}.",
        _line("Best", best),
        "Joint commands (degrees): " + ", ".join(f"{a:.1f}" for a in _record(best)["angles_deg"]),
    ]
    if args.report:
        from ite_core.tasks.arm.picture import draw_attempts

        _write_report(args.report, draw_attempts(tried, best, target_m, damages), lines)
        lines.append(f"Wrote {args.report}")
    result = {
        "target": target_m,
        "trials": [_record(attempt) for attempt in tried],
        "best": _record(best),
        "stop_reason": search.stop_reason,
    }
    common.emit(args, result, "\n".join(lines))


def _point(text: str) -> tuple[float, float]:
    try:
        x, y = map(float, text.strip("[]() ").split(","))
    except ValueError:
        x = y = math.nan
    if not (math.isfinite(x) and math.isfinite(y)):
        raise argparse.ArgumentTypeError(f"{text!r} is not two numbers such as 0.4,0.2")
    return x, y


def _check_options(args: argparse.Namespace) -> None:
    if args.robot != "arm":
        raise IteError("--target is for the arm: add --robot arm")
    if args.target is None:
        raise IteError("the arm needs somewhere to reach: add --target X,Y, such as 0.4,0.2")
    if len(args.map) > 1:
        raise IteError("the arm takes one repertoire: give --map once")
    for option in _HEXAPOD_OPTIONS:
        if getattr(args, option):
            raise IteError(f"--{option} is for the hexapod: leave it out with --robot arm")
    if args.report and Path(args.report).suffix.lower() not in (".html", ".htm", ".png"):
        raise IteError(f"cannot tell what to write in {args.report}: end it in .html or .png")


def _record(attempt: Attempt) -> dict[str, Any]:
    import numpy as np

    from ite_core.tasks.arm.kinematics import ARM

    trial = attempt.trial
    shared = ("params", "descriptor", "predicted", "measured", "select_seconds")
    return {
        **{key: getattr(trial, key) for key in shared},
        "angles_deg": np.degrees(ARM.angles(trial.params)),
        "gripper": attempt.points_m[-1],
        "collided": trial.fell,
    }


def _line(label: str, attempt: Attempt) -> str:
    x, y = attempt.points_m[-1]
    return (
        f"{label}: gripper at {x:6.3f}, {y:6.3f} m, {-100 * attempt.trial.measured:4.1f} cm from "
        f"the target{' (the arm hit itself)' if attempt.trial.fell else ''}"
    )


def _write_report(path: str, figure: Any, lines: list[str]) -> None:
    from ite_core.files.atomic import atomic_write
    from ite_core.tasks.arm.picture import page_with

    with atomic_write(path) as file:
        if Path(path).suffix.lower() == ".png":
            figure.savefig(file, format="png", dpi=90)
        else:
            file.write(page_with(figure, lines).encode())
