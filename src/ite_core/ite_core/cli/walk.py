"""`ite walk`: one gait, one simulated episode."""

import argparse

from ite_core.cli import common
from ite_core.errors import IteError


def register(subparsers: common.Subparsers) -> None:
    parser = common.add_command(
        subparsers,
        "walk",
        run,
        summary="simulate one gait for 5 s and print its speed, turn and load",
        example="ite walk --damage leg1:removed",
    )
    common.add_params_option(parser)
    common.add_scenario_options(parser)
    parser.add_argument("--engine", choices=("pybullet", "batch", "mujoco"), default="pybullet")


def run(args: argparse.Namespace) -> None:
    import math

    from ite_core.sim.engines import evaluate

    params, scenario = common.params_from(args), common.scenario_from(args)
    walked = evaluate(params[None], scenario, engine=args.engine)
    speed, duty_factors, fell = walked.speed[0], walked.descriptors[0], bool(walked.fell[0])
    if not math.isfinite(speed):
        raise IteError(
            "the simulation diverged: check the robot description, or try another engine"
        )
    turn_rad_s, currents = walked.twist[0, 2], walked.rms_currents[0]
    common.emit(
        args,
        {
            "speed": speed,
            "duty_factors": duty_factors,
            "fell": fell,
            "turn_rad_s": turn_rad_s,
            "hottest_rms": currents.max(),
        },
        f"speed: {speed:.3f} m/s{' (it fell over)' if fell else ''}\n"
        f"turn: {abs(turn_rad_s):.2f} rad/s to the {'left' if turn_rad_s > 0 else 'right'}\n"
        f"hottest servo: {scenario.robot.joint_names[currents.argmax()]}, "
        f"at {currents.max():.2f} of its stall current (RMS)\n"
        f"duty factors: {' '.join(f'{duty:.2f}' for duty in duty_factors)}",
    )
