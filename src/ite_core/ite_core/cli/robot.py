"""`ite robot import`: a description from the owner's URDF or xacro."""

from __future__ import annotations

import argparse
import dataclasses
import shlex
import textwrap
from pathlib import Path
from typing import TYPE_CHECKING

from ite_core.cli import common
from ite_core.errors import IteError

if TYPE_CHECKING:
    from ite_core.tasks.legged.plain_gait import PlainGait

_AXES = ("x", "y", "z", "-x", "-y", "-z")


def register(subparsers: common.Subparsers) -> None:
    example = "ite robot import phantomx.urdf --out robot.yaml --servo AX-12A --mass 2.1"
    group = common.add_group(subparsers, "robot", summary="use your own robot", example=example)
    parser = common.add_command(
        group,
        "import",
        run,
        summary="make a robot description from a URDF or xacro file that you trust",
        example=example,
    )
    parser.add_argument("file", metavar="FILE", help="URDF or xacro")
    parser.add_argument("--out", required=True, metavar="F.yaml", help="its picture goes to F.png")
    parser.add_argument("--force", action="store_true", help="replace both if they exist")
    parser.add_argument("--servo", metavar="MODEL", help="such as AX-12A, MX-28 or XL430")
    parser.add_argument(
        "--mass", type=common.float_in(0.05, 100), metavar="KG", help="of the whole robot"
    )
    parser.add_argument(
        "--packages",
        action="append",
        default=[],
        metavar="FOLDER",
        help="where else to look for package:// and $(find); may be repeated",
    )
    parser.add_argument(
        "--arg",
        action="append",
        default=[],
        metavar="NAME:=VALUE",
        help="for xacro; may be repeated",
    )
    guesses = parser.add_argument_group("to correct a guess")
    for flag in ("--up", "--forward"):
        guesses.add_argument(
            flag,
            type=lambda text: text.lower().removeprefix("+"),
            choices=_AXES,
            metavar="AXIS",
            help=f"an axis of the root link, like {flag}=y or {flag}=-y",
        )
    guesses.add_argument(
        "--foot", metavar="X,Y,Z", help="a leg's end in the frame of its last link, in metres"
    )


def run(args: argparse.Namespace) -> None:
    from ite_core.files.atomic import atomic_write, check_writable
    from ite_core.robot.description import save_robot
    from ite_core.robot.importer.convert import import_robot
    from ite_core.robot.importer.picture import draw_overlay
    from ite_core.robot.importer.survey import Hints
    from ite_core.tasks.legged.plain_gait import choose_plain_gait

    out = Path(args.out)
    if out.suffix.lower() not in (".yaml", ".yml"):
        raise IteError(f"--out is {args.out}: a description's name ends in .yaml")
    picture = out.with_suffix(".png")
    for path in (out, picture):
        check_writable(path, overwrite=args.force)
    imported = import_robot(
        Path(args.file),
        servo=args.servo,
        mass_kg=args.mass,
        hints=Hints(args.up, args.forward, _foot(args.foot)),
        package_folders=list(map(_folder, args.packages)),
        arguments=dict(map(_assignment, args.arg)),
    )
    gait = choose_plain_gait(imported.robot)
    robot = dataclasses.replace(imported.robot, first_gait=gait.params)
    assumed = [" ".join(line.split()) for line in imported.assumed]
    guesses = "\n".join(_bullet(line) for line in assumed)
    figure = draw_overlay(imported)
    save_robot(robot, out, f"Imported from {Path(args.file).name}, with these guesses:\n{guesses}")
    with atomic_write(picture) as file:
        figure.savefig(file, format="png", dpi=100)

    warnings = _warnings(gait)
    result = {
        "legs": robot.leg_count,
        "mass_kg": robot.mass_kg,
        "servo": robot.servo.model,
        "assumed": assumed,
        "warnings": warnings,
        "foot_error_m": imported.foot_error_m,
        "first_gait_speed": gait.speed_m_s,
        "hottest_rms": gait.hottest_rms,
        "picture": picture,
    }
    lines = [
        f"{robot.name}: {robot.leg_count} legs, {robot.mass_kg:.2f} kg, standing "
        f"{100 * robot.standing_height_m:.0f} cm high.",
        f"In simulation its first gait does {gait.speed_m_s:.2f} m/s, and its hottest servo draws "
        f"{gait.hottest_rms:.0%} of the stall current.",
        *warnings,
        f"\nAssumed:\n{guesses}\n",
        f"Wrote {out}. Check it against {picture}, then build its gaits:",
        "  "
        + shlex.join(
            [
                "ite",
                "map",
                "build",
                "--description",
                str(out),
                "--out",
                str(out.with_suffix(".npz")),
            ]
        ),
    ]
    common.emit(args, result, "\n".join(lines))


def _warnings(gait: PlainGait) -> list[str]:
    from ite_core.tasks.legged.plain_gait import EASY_RMS_CURRENT

    if gait.fell or not gait.speed_m_s > 0.005:
        return ["It does not walk with any regular gait: check the picture, --mass and --servo."]
    if gait.hottest_rms > 1.5 * EASY_RMS_CURRENT:
        return ["That would soon overheat the servos: check --mass and --servo."]
    return []


def _bullet(line: str) -> str:
    return textwrap.fill(
        line,
        96,
        initial_indent="- ",
        subsequent_indent="  ",
        break_long_words=False,
        break_on_hyphens=False,
    )


def _foot(text: str | None) -> tuple[float, float, float] | None:
    from ite_core.files.tables import parse_number

    if text is None:
        return None
    values = [parse_number(word, "--foot") for word in text.replace(",", " ").split()]
    if len(values) != 3 or not all(abs(value) < 1 for value in values):
        raise IteError(f"--foot is {text[:60]!r}: give three lengths in metres, like 0.13,0.03,0")
    return values[0], values[1], values[2]


def _folder(text: str) -> Path:
    if not Path(text).is_dir():
        raise IteError(f"--packages is {text}, which is no folder: check the path")
    return Path(text)


def _assignment(text: str) -> tuple[str, str]:
    name, equals, value = text.partition("=")
    if not equals:
        raise IteError(f"--arg is {text[:60]!r}: write it like NAME:=VALUE")
    return name.removesuffix(":"), value
