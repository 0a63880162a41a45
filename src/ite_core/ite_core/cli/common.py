"""What every subcommand shares: options, output and progress."""

from __future__ import annotations

import argparse
import json
import math
import re
import sys
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any, NoReturn

from ite_core.errors import IteError

if TYPE_CHECKING:
    import numpy as np

    from ite_core.repertoire import Repertoire
    from ite_core.robot.description import Robot
    from ite_core.sim.scenario import Scenario

Subparsers = Any  # argparse keeps this class private


class Parser(argparse.ArgumentParser):
    """Reports a mistake in one line. Flags cannot be abbreviated, so new ones break no script."""

    def __init__(self, **options: Any) -> None:
        self._word_list: str | None = None
        self._first_words: list[str] = []  # the choices of a word that comes before the list
        options.setdefault("formatter_class", argparse.RawDescriptionHelpFormatter)
        super().__init__(allow_abbrev=False, **options)
        # Before Python 3.14, values such as -0.3,0.2 and -1e-3 are taken for flags.
        self._negative_number_matcher = re.compile(r"-\.?\d")

    def add_argument(self, *names: str, **options: Any) -> argparse.Action:
        action = super().add_argument(*names, **options)
        if not action.option_strings and action.nargs in ("*", "+"):
            self._word_list = action.dest
        elif not action.option_strings:
            self._first_words = list(action.choices or ())
        return action

    def parse_known_args(self, args: Any = None, namespace: Any = None) -> Any:
        """argparse ends a list of words at the first flag. Here it goes on afterwards."""
        if self._word_list and args:
            args = sorted(args, key=lambda word: word not in self._first_words)
        namespace, rest = super().parse_known_args(args, namespace)
        if self._word_list and not any(word.startswith("-") for word in rest):
            setattr(namespace, self._word_list, [*getattr(namespace, self._word_list), *rest])
            rest = []
        return namespace, rest

    def error(self, message: str) -> NoReturn:
        raise IteError(f"{message} (see '{self.prog} --help')")


def add_command(
    subparsers: Subparsers,
    name: str,
    run: Callable[[argparse.Namespace], int | None],
    *,
    summary: str,
    example: str,
) -> argparse.ArgumentParser:
    parser: argparse.ArgumentParser = subparsers.add_parser(
        name, help=summary, description=summary, epilog=f"example:\n  {example}"
    )
    parser.add_argument("--json", action="store_true", help="print one JSON object")
    parser.set_defaults(run=run)
    return parser


def add_group(subparsers: Subparsers, name: str, *, summary: str, example: str = "") -> Subparsers:
    """A command that only holds further commands, such as `ite map`."""
    epilog = f"example:\n  {example or f'ite {name} COMMAND --help'}"
    parser = subparsers.add_parser(name, help=summary, description=summary, epilog=epilog)
    return parser.add_subparsers(title="commands", metavar="COMMAND", required=True)


def emit(args: argparse.Namespace, result: Mapping[str, Any], text: str) -> None:
    """Print the result as JSON if that was asked for, and as text otherwise."""
    if args.json:
        print(json.dumps(plain(result), allow_nan=False), flush=True)
    elif text:
        print(text, flush=True)


def plain(value: Any) -> Any:
    """The value in JSON's own types. An unknown number becomes null."""
    if hasattr(value, "tolist"):
        return plain(value.tolist())
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    return value if value is None or isinstance(value, str | int) else str(value)


def progress(*, total: int | None, description: str, unit: str = "it", initial: int = 0) -> Any:
    """A tqdm bar with the time left, on stderr, shown on terminals only."""
    from tqdm import tqdm

    return tqdm(
        total=total,
        initial=initial,
        desc=description,
        unit=unit,
        unit_scale=(total or 0) >= 10_000,
        file=sys.stderr,
        disable=None,
        leave=False,
    )


def int_in(low: int, high: int) -> Callable[[str], int]:
    """An argument type for whole numbers, which may be written 20000000, 20_000_000 or 2e7."""
    in_range = float_in(low, high)

    def convert(text: str) -> int:
        value = in_range(text)
        if value != int(value):
            raise argparse.ArgumentTypeError(f"{text!r} is not a whole number")
        return int(text) if text.isdecimal() else int(value)

    return convert


def float_in(low: float, high: float) -> Callable[[str], float]:
    def convert(text: str) -> float:
        try:
            value = float(text)
        except ValueError:
            raise argparse.ArgumentTypeError(f"{text!r} is not a number") from None
        if not low <= value <= high:
            raise argparse.ArgumentTypeError(f"{text} must lie between {low:.10g} and {high:.10g}")
        return value

    return convert


def add_params_option(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--params",
        metavar="P0,...,P35",
        help="6 or 9 values in [0, 1] a leg (default: the robot's first gait, such as the tripod)",
    )


def params_from(args: argparse.Namespace) -> np.ndarray:
    from ite_core.control.oscillator import check_params, first_gait
    from ite_core.files.tables import parse_number
    from ite_core.robot.description import load_robot

    robot = load_robot(getattr(args, "description", None))
    if args.params is None:
        return first_gait(robot)
    fields = args.params.strip("[]() ").replace(",", " ").split()
    return check_params([parse_number(field, "--params") for field in fields], robot)


def add_damage_option(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--damage",
        action="append",
        default=[],
        metavar="D",
        help="C1 to C6, leg1:removed, leg1.knee:stuck=30, ...; may be repeated",
    )


def add_scenario_options(parser: argparse.ArgumentParser) -> None:
    add_damage_option(parser)
    parser.add_argument(
        "--slope", type=float_in(-45, 45), default=0.0, metavar="DEG", help="positive is uphill"
    )
    parser.add_argument("--stairs", metavar="NAME", help="easy, medium or hard")
    add_description_option(parser)


def add_description_option(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--description", metavar="F.yaml", help="robot description (default: the paper's hexapod)"
    )


def scenario_from(args: argparse.Namespace, *, seconds: float = 5.0) -> Scenario:
    from ite_core.robot.damage import parse_damages
    from ite_core.robot.description import load_robot
    from ite_core.sim.scenario import Scenario
    from ite_core.sim.terrain import Terrain

    robot, terrain = load_robot(args.description), Terrain.named(args.slope, args.stairs)
    return Scenario(robot, parse_damages(args.damage, robot), terrain, seconds)


def add_format_options(parser: argparse.ArgumentParser) -> None:
    """The flags that settle what another program's repertoire file leaves open."""
    group = parser.add_argument_group("for repertoires from other programs")
    group.add_argument("--layout", help="order of the columns: ite, pymap_elites or pyite")
    group.add_argument("--units", help="of the performance: m/s, or m (metres walked in 5 s)")


def format_options(args: argparse.Namespace) -> dict[str, Any]:
    """The keyword arguments for `Repertoire.load` that the flags give."""
    return {name: getattr(args, name) for name in ("layout", "units") if getattr(args, name)}


def load_gaits(path: str | None, robot: Robot, args: argparse.Namespace) -> Repertoire:
    from ite_core.repertoire import Repertoire
    from ite_core.tasks.legged.provenance import check_gaits_fit

    repertoire = Repertoire.load(path, **format_options(args))
    name = path or "the shipped repertoire"
    check_gaits_fit(repertoire, robot, name)
    built_for = repertoire.provenance.get("robot_fingerprint")
    if built_for and built_for != robot.fingerprint:
        print(f"ite: note: {name} was built for another robot description", file=sys.stderr)
    elif warning := robot.swing_warning(repertoire.provenance.get("swing_rad")):
        print(f"ite: note: {warning}", file=sys.stderr)
    return repertoire
