"""`ite gait`: the joint angles that a gait commands at one moment."""

import argparse

from ite_core.cli import common


def register(subparsers: common.Subparsers) -> None:
    parser = common.add_command(
        subparsers,
        "gait",
        run,
        summary="print the joint angles of a gait at one moment",
        example="ite gait --at 0.3",
    )
    common.add_params_option(parser)
    parser.add_argument("--at", type=common.float_in(-1e9, 1e9), required=True, metavar="SECONDS")


def run(args: argparse.Namespace) -> None:
    from ite_core.control.oscillator import angles_at

    angles = angles_at(common.params_from(args), args.at)
    rows = [
        f"{leg:>3}" + "".join(f"{angle:>9.4f}" for angle in leg_angles)
        for leg, leg_angles in enumerate(angles.reshape(6, 3))
    ]
    common.emit(
        args, {"angles": angles}, "\n".join(["leg      hip     lift     knee (rad)", *rows])
    )
