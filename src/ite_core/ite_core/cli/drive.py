"""`ite drive`: a damaged robot follows a course, through the pilot that the node uses."""

from __future__ import annotations

import argparse
from typing import TYPE_CHECKING

from ite_core.cli import common

if TYPE_CHECKING:
    from ite_core.tasks.legged.drive_record import DriveRecord


def register(subparsers: common.Subparsers) -> None:
    parser = common.add_command(
        subparsers,
        "drive",
        run,
        summary="damage a simulated robot as it walks, and steer it round a course",
        example="ite drive --damage C5 --report drive.html",
    )
    parser.add_argument("--course", choices=("eight", "line"), default="eight")
    common.add_damage_option(parser)
    common.add_description_option(parser)
    parser.add_argument("--engine", choices=("pybullet", "mujoco"), default="pybullet")
    parser.add_argument("--map", metavar="F", help="the repertoire (default: the shipped one)")
    parser.add_argument(
        "--max-load",
        type=common.float_in(0.05, 1),
        metavar="SHARE",
        help="bound on a servo's RMS current, over its stall current (default: 0.33)",
    )
    parser.add_argument(
        "--seed",
        type=common.int_in(0, 2**63),
        default=0,
        metavar="N",
        help="of the sensors' noise, the search, and the moment in the stride",
    )
    parser.add_argument("--report", metavar="F.html", help="write a page that shows the drive")
    parser.add_argument("--video", metavar="F.gif", help="film it from above")
    common.add_format_options(parser)


def run(args: argparse.Namespace) -> None:
    from dataclasses import replace
    from functools import partial

    from ite_core.files.atomic import check_writable
    from ite_core.robot.damage import parse_damages
    from ite_core.robot.description import load_robot
    from ite_core.tasks.legged.drive import drive
    from ite_core.tasks.legged.pilot import PilotSettings

    pictures = [path for path in (args.report, args.video) if path]
    for path in pictures:
        check_writable(path)
    robot = load_robot(args.description)
    damages = parse_damages(args.damage, robot)
    settings = PilotSettings(seed=args.seed, simulated_time=True)
    settings.max_load = args.max_load or settings.max_load
    repertoire = common.load_gaits(args.map, robot, args)
    attempt = partial(drive, robot, repertoire, damages, course=args.course, engine=args.engine)
    record = attempt(settings=settings)
    if pictures:
        from ite_core.report.drive import write_drive_report

        limit_s = float(record.times_s[-1])
        baseline = attempt(settings=replace(settings, learns=False), time_limit_s=limit_s)
        write_drive_report(record, baseline, args.report, args.video)
    details = {
        "events": [{"seconds": time_s, "text": text} for time_s, text in record.events],
        "capability": record.capability._asdict() if record.capability else None,
        "findings": record.self_model.findings if record.self_model else [],
    }
    common.emit(args, record.summary() | details, _text(record))


def _text(record: DriveRecord) -> str:
    from ite_core.tasks.legged.drive_record import LINE_S

    figures = record.summary()
    lines = [f"{time_s:6.1f} s  {text}" for time_s, text in record.events]
    if figures["goals"]:
        outcome = "reached {reached} of {goals} goals in {seconds:.0f} s"
    else:
        span = f"the last {min(LINE_S, figures['seconds']):.0f} s"
        outcome = "{speed:.2f} m/s over " + span + ", in which it turned {turned_deg:.0f} degrees"
    lines.append(outcome.format(**figures) + (", and fell over" if figures["fell"] else ""))
    gentle = "hottest servo: {hottest_rms:.2f} of its stall current; tilt: {tilt_deg:.0f} degrees"
    lines.append(gentle.format(**figures))
    findings = record.self_model.findings if record.self_model else []
    return "\n".join(lines + [f"self-model: {finding}" for finding in findings])
