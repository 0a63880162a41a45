"""The entry point: gathers the subcommands, and turns a user's mistake into one line."""

import os
import sys
from collections.abc import Sequence

from ite_core import __version__
from ite_core.cli import adapt, doctor, drive, experiment, gait, policy, report, robot, walk
from ite_core.cli import map as maps
from ite_core.cli.common import Parser
from ite_core.errors import IteError
from ite_core.plugins import plugins


def build_parser() -> Parser:
    parser = Parser(
        prog="ite",
        description="Intelligent Trial and Error: a damaged robot learns to walk again.",
        epilog="example:\n  ite adapt --damage C4 --report run.html",
    )
    parser.add_argument("--version", action="version", version=f"ite {__version__}")
    subparsers = parser.add_subparsers(title="commands", metavar="COMMAND")
    for command in (drive, adapt, walk, gait, robot, maps, policy, experiment, report, doctor):
        command.register(subparsers)
    for plugin in plugins("ite.commands"):
        plugin.load()(subparsers)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    try:
        parser = build_parser()
        args = parser.parse_args(argv)
        if not hasattr(args, "run"):
            parser.print_help()
            return 0
        return args.run(args) or 0
    except IteError as error:
        print("ite:", " ".join(str(error).splitlines()), file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        print("ite: interrupted", file=sys.stderr)
        return 130
    except BrokenPipeError:
        # The reader has gone, as `head` does. Python must not try to flush to it again.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
