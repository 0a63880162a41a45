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
    common.add_description_option(parser)
    parser.add_argument("--at", type=common.float_in(-1e9, 1e9), required=True, metavar="SECONDS")


def run(args: argparse.Namespace) -> None:
    from ite_core.control.oscillator import angles_at
    from ite_core.robot.description import load_robot

    robot = load_robot(args.description)
    angles = angles_at(common.params_from(args), args.at, robot)
    joints = dict(zip(robot.urdf_names, robot.to_urdf_angles(angles).tolist(), strict=True))
    lines = ["leg      hip     lift     knee (rad)"]
    for leg, leg_angles in enumerate(angles.reshape(-1, 3)):
        lines.append(f"{leg:>3}" + "".join(f"{angle:>9.4f}" for angle in leg_angles))
    if any(joint.urdf for joint in robot.joints):
        width = max(map(len, joints))
        lines += ["", "as the URDF has them (rad)"]
        lines += [f"{name:<{width}}{angle:>9.4f}" for name, angle in joints.items()]
    common.emit(args, {"angles": angles, "joints": joints}, "\n".join(lines))
