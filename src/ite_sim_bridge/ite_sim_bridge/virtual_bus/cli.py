"""`ite servos virtual`: a robot's servos on a stand, to try the tools without hardware."""

import argparse

from ite_core.cli.common import Subparsers, add_command, emit, float_in, int_in


def register(subparsers: Subparsers) -> None:
    parser = add_command(
        subparsers,
        "virtual",
        run,
        summary="serve virtual servos on a pseudo-terminal until Ctrl-C; type help for faults",
        example="ite servos virtual --port /tmp/servos --damage C4",
    )
    parser.add_argument(
        "--port",
        action="append",
        required=True,
        metavar="PATH",
        help="where the port appears; repeat for each bus",
    )
    parser.add_argument(
        "--model", help="AX-12A, XM430-W350, ... (default: the description's, or MX-28)"
    )
    parser.add_argument("--baud", type=int_in(9600, 4_500_000), default=1_000_000, metavar="RATE")
    parser.add_argument(
        "--latency-ms", type=float_in(0, 255), default=1.0, metavar="MS", help="of the USB adapter"
    )
    parser.add_argument(
        "--damage",
        action="append",
        default=[],
        metavar="D",
        help="servos that it leaves without power are silent: C4, leg1:removed, ...",
    )
    parser.add_argument("--description", metavar="F.yaml", help="default: the paper's hexapod")


def run(args: argparse.Namespace) -> None:
    from ite_core.robot.damage import parse_damages
    from ite_core.robot.description import load_robot
    from ite_core.robot.mechanics import Mechanics
    from ite_sim_bridge.virtual_bus.bench import Bench
    from ite_sim_bridge.virtual_bus.bus import VirtualBus
    from ite_sim_bridge.virtual_bus.console import serve, stop_on_signals

    robot, latency_s = load_robot(args.description), args.latency_ms / 1000
    bus = VirtualBus(robot, args.port, model=args.model, baud=args.baud, latency_s=latency_s)
    bench = Bench(bus)
    bench.powered[:] = Mechanics.of(robot, parse_damages(args.damage)).powered
    bench.step(0.001)
    stopping = stop_on_signals()
    with bus:
        model = bus.servos[0].kind.name
        text = f"{bench.powered.sum()} {model} servos answer on {', '.join(args.port)}."
        emit(args, {"ports": args.port}, f"{text} Type help to inject faults; Ctrl-C ends.")
        serve(bench, stopping)
