"""`ite servos`: the options of its commands. What they do is in `commands`."""

import argparse
from collections.abc import Callable
from importlib import import_module

from ite_core.cli.common import Subparsers, add_command, add_group, int_in
from ite_core.plugins import plugins

_BAUD = int_in(9600, 4_500_000)
_ID = int_in(0, 252)
_PORT_HELP = "serial port (default: /dev/ttyUSB0)"


def register(subparsers: Subparsers) -> None:
    commands = add_group(
        subparsers, "servos", summary="find, set up and calibrate servos", example="ite servos scan"
    )
    scan = add_command(
        commands,
        "scan",
        _deferred("scan_command"),
        summary="list the servos on a port, and what is wrong with their settings; moves nothing",
        example="ite servos scan --port /dev/ttyUSB0",
    )
    _add_search_options(scan)

    change = add_command(
        commands,
        "set",
        _deferred("set_command"),
        summary="change the servos' id, baud rate or return delay, or restore a setting",
        example="ite servos set --new-baud 1000000 --return-delay-us 20",
    )
    _add_search_options(change)
    change.add_argument("--id", type=_ID, metavar="N", help="only this servo (default: all)")
    change.add_argument("--new-id", type=_ID, metavar="N")
    change.add_argument("--new-baud", type=_BAUD, metavar="RATE")
    change.add_argument("--return-delay-us", type=int_in(0, 508), metavar="US")
    change.add_argument(
        "--restore",
        action="append",
        default=[],
        metavar="SETTING",
        help="give a setting that the scan names its factory value; may be repeated",
    )

    calibrate = add_command(
        commands,
        "calibrate",
        _deferred("calibrate_command"),
        summary="measure each joint's id, direction and zero, and write a robot description",
        example="ite servos calibrate --out robot.yaml",
    )
    calibrate.add_argument("--port", action="append", help=f"{_PORT_HELP}; repeat for each bus")
    calibrate.add_argument("--baud", type=_BAUD, metavar="RATE", help="default: 1000000")
    calibrate.add_argument(
        "--description", metavar="F.yaml", help="where to start from (default: the paper's hexapod)"
    )
    calibrate.add_argument(
        "--out", default="robot.yaml", metavar="F.yaml", help="default: robot.yaml"
    )
    calibrate.add_argument("--force", action="store_true", help="replace another file at --out")
    calibrate.add_argument(
        "--joint",
        action="append",
        metavar="NAME",
        help="only leg1_knee, leg1, ...; may be repeated",
    )
    calibrate.add_argument(
        "--assign-ids",
        action="store_true",
        help="instead, give new servos their ids, connected one at a time",
    )

    for plugin in plugins("ite.servos_commands"):
        plugin.load()(commands)


def _add_search_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--port", help=_PORT_HELP)
    parser.add_argument(
        "--description", metavar="F.yaml", help="the robot, to tell its servos from other devices"
    )
    rates = parser.add_mutually_exclusive_group()
    rates.add_argument(
        "--baud",
        type=_BAUD,
        action="append",
        metavar="RATE",
        help="look only at this rate, which is quicker; may be repeated",
    )
    rates.add_argument("--all-bauds", action="store_true", help="look at the rare rates too")


def _deferred(name: str) -> Callable[[argparse.Namespace], None]:
    """Keeps NumPy and the SDK out of `ite --help`."""
    return lambda args: getattr(import_module("ite_hexapod_driver.commands"), name)(args)
