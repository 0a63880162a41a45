"""`ite doctor`: what works on this machine, and what to do about the rest."""

import argparse
import dataclasses

from ite_core.cli import common

_HEADINGS = {
    "core": "For simulation and repertoires:",
    "stack": "For the ROS stack:",
    "robot": "For a physical robot:",
}


def register(subparsers: common.Subparsers) -> None:
    parser = common.add_command(
        subparsers,
        "doctor",
        run,
        summary="check the installation and the hardware; nothing moves",
        example="ite doctor --for robot --port /dev/ttyUSB0 --camera realsense",
    )
    parser.add_argument(
        "--for",
        dest="use",
        choices=tuple(_HEADINGS),
        default="core",
        help="exit with status 1 unless all that this use needs is in order (default: core)",
    )
    parser.add_argument("--port", metavar="P", help="the servos' serial port")
    parser.add_argument("--camera", metavar="NAME", help="a name in config/cameras/ (default: any)")
    parser.add_argument("--map", metavar="F", help="default: the shipped repertoire")
    parser.add_argument("--description", metavar="F.yaml", help="robot description")


def run(args: argparse.Namespace) -> int:
    from ite_core.doctor import USES, Subject, run_checks

    simulator = args.use != "robot"
    checks = run_checks(Subject(args.port, args.camera, args.map, args.description, simulator))
    lines = []
    for check in checks:
        if _HEADINGS[check.needed_for] not in lines:
            lines.append(_HEADINGS[check.needed_for])
        lines.append(f"  {'ok  ' if check.ok else 'FAIL'} {check.name}: {check.detail}")
        if not check.ok:
            lines.append(f"       -> {check.remedy}")
    common.emit(args, {"checks": [dataclasses.asdict(check) for check in checks]}, "\n".join(lines))
    needed = USES[: USES.index(args.use) + 1]
    return int(any(not check.ok and check.needed_for in needed for check in checks))
