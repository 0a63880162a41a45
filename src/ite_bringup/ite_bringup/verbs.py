"""`ite stack demo`, and the verbs that talk to a running stack."""

from __future__ import annotations

import argparse
import signal
import sys
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

from ite_core.cli.common import Subparsers, add_command, emit, float_in, int_in

if TYPE_CHECKING:
    from ite_msgs.msg import AdaptationStatus, Trial

    from ite_adaptation_node.client import AdaptationClient

Run = Callable[[argparse.Namespace], int | None]


def register(subparsers: Subparsers) -> None:
    demo = add_command(
        subparsers,
        "demo",
        _demo,
        summary="drive a simulated robot round a course, break it on the way, and watch it recover",
        example="ite stack demo --no-trigger --damage C5 people:=2",
    )
    demo.add_argument(
        "--damage", action="append", metavar="D", help="may be repeated (default: C4)"
    )
    demo.add_argument(
        "--course", choices=("eight", "line"), default="eight", help="the line is the shorter show"
    )
    demo.add_argument("--seed", type=int_in(0, 2**31 - 1), default=0, metavar="N")
    demo.add_argument(
        "--no-trigger", action="store_true", help="the robot must notice the damage by itself"
    )
    demo.add_argument(
        "--out", type=Path, default=Path("runs"), metavar="DIR", help="holds each run's folder"
    )
    demo.add_argument("assignments", nargs="*", metavar="name:=value", help="as for `ite stack up`")

    adapt = _add_verb(subparsers, "adapt", _adapt, "run an adaptation; Ctrl-C stops the robot")
    adapt.add_argument("--max-trials", type=int_in(1, 1000), default=0, metavar="N")
    adapt.add_argument(
        "--restart", action="store_true", help="do not continue an adaptation that was cut off"
    )
    damage = _add_verb(subparsers, "damage", _damage, "damage or repair the simulated robot", " C4")
    damage.add_argument("damages", nargs="+", metavar="D", help="C4, leg1:removed, ...; or none")
    damage.add_argument("--add", action="store_true", help="keep the present damage too")
    _add_verb(
        subparsers, "teleop", _teleop, "drive from the keyboard; in simulation, break legs too"
    )
    _add_verb(subparsers, "status", _status, "tell what the robot is doing, and why")
    _add_verb(subparsers, "walk", _request("walk"), "walk straight on, holding the heading")
    _add_verb(subparsers, "confirm", _request("confirm"), "let a paused adaptation go on")
    _add_verb(subparsers, "stop", _request("stop"), "stand still, and cancel any adaptation")
    for name, summary in (
        ("emergency-stop", "make the driver hold every joint where it is, until `release`"),
        ("release", "end an emergency stop, and ease back to the stance"),
        ("recover", "restart the servos that have shut themselves down"),
    ):
        _add_verb(subparsers, name, _ask_driver(name.replace("-", "_")), summary)


def _add_verb(
    subparsers: Subparsers, name: str, run: Run, summary: str, example_tail: str = ""
) -> argparse.ArgumentParser:
    example = f"ite stack {name}{example_tail}"
    parser = add_command(subparsers, name, run, summary=summary, example=example)
    parser.add_argument("--namespace", default="", metavar="NAME", help="the robot's namespace")
    parser.add_argument(
        "--timeout",
        type=float_in(0.1, 3600),
        default=10.0,
        metavar="SECONDS",
        help="how long to wait for an answer (default: 10)",
    )
    return parser


def _enter_ros() -> None:
    from ite_bringup.environment import require_ros

    require_ros()
    # A closed terminal or a kill must stop the robot as Ctrl-C does.
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, signal.default_int_handler)


def _connect(args: argparse.Namespace) -> AdaptationClient:
    _enter_ros()
    from ite_adaptation_node.client import AdaptationClient

    return AdaptationClient(args.namespace, timeout_s=args.timeout)


def _narrator(args: argparse.Namespace) -> Callable[[str], None]:
    return lambda line: print(line, file=sys.stderr if args.json else sys.stdout, flush=True)


def _demo(args: argparse.Namespace) -> int:
    from ite_bringup.demo.plan import Plan

    damages = args.damage or ["C4"]
    plan = Plan.of(damages, args.seed, not args.no_trigger, args.course, args.assignments)
    _enter_ros()
    from ite_bringup.demo.run import run_demo

    result, text = run_demo(plan, args.out, _narrator(args))
    emit(args, result, text)
    return 0 if result["recovered"] else 1


def _adapt(args: argparse.Namespace) -> int:
    from ite_adaptation_node.codes import Code, State
    from ite_adaptation_node.ros.formatting import trial_line, trial_values

    say, trials, last_pause = _narrator(args), [], ""

    def on_trial(trial: Trial) -> None:
        trials.append(trial_values(trial))
        say(trial_line(trial))

    def on_status(status: AdaptationStatus) -> None:
        nonlocal last_pause
        pause = status.reason if status.state == State.PAUSED else ""
        if pause and pause != last_pause:
            say(f"paused: {pause}")
        last_pause = pause

    with _connect(args) as robot:
        result = robot.adapt(
            max_trials=args.max_trials, restart=args.restart, on_trial=on_trial, on_status=on_status
        )
    code = Code(result.code)
    if code in (Code.BUSY, Code.INVALID_GOAL):
        from ite_core.errors import IteError

        raise IteError(result.message)
    best = {"params": result.params, "measured": result.speed} if code is Code.SUCCEEDED else None
    values = {"result": code.name, "message": result.message, "trials": trials, "best": best}
    text = f"{code.name}: {result.message}\nrun log: {result.log_path}"
    emit(args, values | {"log": result.log_path}, text)
    return 0 if code is Code.SUCCEEDED else 1


def _damage(args: argparse.Namespace) -> None:
    from ite_core.robot.damage import parse_damages

    damages = [name for name in args.damages if name.lower() != "none"]
    parse_damages(damages)
    _enter_ros()
    from ite_msgs.srv import SetDamage

    from ite_adaptation_node.ros.connection import Connection

    with Connection(args.namespace, args.timeout) as ros:
        answer = ros.call(SetDamage, "sim_bridge/set_damage", damages=damages, add=args.add)
    in_force = list(answer.damages)
    emit(args, {"damages": in_force}, f"damage: {', '.join(in_force) or 'none'}")


def _teleop(args: argparse.Namespace) -> None:
    _enter_ros()
    from ite_adaptation_node.ros.connection import Connection
    from ite_bringup.teleop import teleop

    with Connection(args.namespace, args.timeout) as ros:
        teleop(ros)
    emit(args, {}, "stopped")


def _status(args: argparse.Namespace) -> None:
    from ite_adaptation_node.ros.formatting import status_text, status_values

    with _connect(args) as robot:
        status = robot.status()
    emit(args, status_values(status), status_text(status))


def _ask_driver(service: str) -> Run:
    def run(args: argparse.Namespace) -> None:
        _enter_ros()
        from std_srvs.srv import Trigger

        from ite_adaptation_node.ros.connection import Connection

        with Connection(args.namespace, args.timeout) as ros:
            is_stop = service == "emergency_stop"
            message = ros.call(Trigger, f"hexapod_driver/{service}", is_stop=is_stop).message
        emit(args, {"message": message}, message)

    return run


def _request(method: str) -> Run:
    def run(args: argparse.Namespace) -> None:
        with _connect(args) as robot:
            getattr(robot, method)()
            status = robot.status()
        values = {"state": status.state, "reason": status.reason}
        emit(args, values, f"{status.state}: {status.reason}")

    return run
