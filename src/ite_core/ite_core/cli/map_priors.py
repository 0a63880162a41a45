"""`ite map priors`: add damage priors to a repertoire that has none, such as a published one."""

import argparse
from pathlib import Path

from ite_core.cli import common
from ite_core.errors import IteError


def register(subparsers: common.Subparsers) -> None:
    parser = common.add_command(
        subparsers,
        "priors",
        run,
        summary="simulate a repertoire under likely damages, so that adaptation needs fewer trials",
        example="ite map priors archive.dat archive.npz",
    )
    parser.add_argument("file", metavar="F")
    parser.add_argument("out", metavar="OUT", help="a name that ends in .npz")
    parser.add_argument("--force", action="store_true", help="replace OUT if it exists")
    common.add_scenario_options(parser)
    common.add_format_options(parser)


def run(args: argparse.Namespace) -> None:
    from ite_core.files.atomic import check_writable
    from ite_core.repertoire import Repertoire
    from ite_core.tasks.legged.damage_priors import add_damage_priors, likely_damages
    from ite_core.tasks.legged.provenance import check_gaits_fit

    if Path(args.out).suffix.lower() != ".npz":
        raise IteError(f"only .npz holds damage priors: choose another name than {args.out}")
    check_writable(args.out, overwrite=args.force)
    scenario = common.scenario_from(args)
    repertoire = Repertoire.load(args.file, **common.format_options(args))
    check_gaits_fit(repertoire, scenario.robot, args.file)
    damages = likely_damages(scenario.robot)
    with common.progress(total=len(damages), description="priors", unit="damage") as bar:
        repertoire = add_damage_priors(repertoire, scenario, on_progress=bar.update)
    repertoire.save(args.out)
    common.emit(
        args,
        {**repertoire.summary(), "damages": damages},
        f"wrote {len(repertoire):,} gaits with {len(damages)} damage priors to {args.out}",
    )
