"""What `ite servos scan`, `set` and `calibrate` do and print."""

import argparse
import contextlib
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from ite_core.cli.common import emit, progress
from ite_core.control.oscillator import CONTROL_PERIOD_S
from ite_core.errors import IteError, unknown_choice
from ite_core.files.atomic import check_writable
from ite_core.robot.description import Robot, load_robot, save_robot
from ite_hexapod_driver import calibration, eeprom, scan
from ite_hexapod_driver.audit import RESTORABLE
from ite_hexapod_driver.port import Port
from ite_hexapod_driver.scan import Found
from ite_hexapod_driver.settings import DEFAULT_BAUD, DEFAULT_PORT

LONGEST_CHAIN = 15  # what the maker advises for one TTL line


def scan_command(args: argparse.Namespace) -> None:
    robot = load_robot(args.description) if args.description else None
    with Port(args.port or DEFAULT_PORT, DEFAULT_BAUD) as port:
        found = _search(port, args)
        ours = scan.ours(found, robot)
        needs, problems = scan.budget_of(port, ours), scan.problems(port, found, robot)
    parts_ms = {
        "wire_ms": 1000 * needs.wire_s,
        "return_delay_ms": 1000 * needs.return_delay_s,
        "usb_ms": 1000 * needs.latency_s,
        "total_ms": 1000 * needs.total_s,
    }
    timer = "none" if port.latency_timer_ms is None else f"{port.latency_timer_ms} ms"
    lines = [
        _table(found),
        "",
        "A cycle takes {total_ms:.1f} of {period:.0f} ms: {wire_ms:.1f} on the wire, "
        "{return_delay_ms:.1f} in return delays, {usb_ms:.1f} in the adapter.".format(
            period=1000 * CONTROL_PERIOD_S, **parts_ms
        ),
        f"USB latency timer: {timer}.",
    ]
    if others := [str(servo.servo_id) for servo in found if servo not in ours]:
        lines.append(f"Not among the robot's servos, and left alone: id {', '.join(others)}.")
    if len(found) > LONGEST_CHAIN:
        lines.append(f"With over {LONGEST_CHAIN} servos on a port, feed power at several points.")
    result = {
        "servos": [_record(servo) for servo in found],
        "cycle": {name: round(value, 2) for name, value in parts_ms.items()},
        "latency_timer_ms": port.latency_timer_ms,
        "problems": problems,
    }
    emit(args, result, "\n".join(lines + [f"To do: {problem}" for problem in problems]))


def set_command(args: argparse.Namespace) -> None:
    for name in set(args.restore) - set(RESTORABLE):
        raise unknown_choice("setting", name, RESTORABLE)
    changes = eeprom.Changes(args.new_id, args.new_baud, args.return_delay_us, tuple(args.restore))
    if changes == eeprom.Changes():
        raise IteError("nothing to set; give --new-id, --new-baud, --return-delay-us or --restore")
    robot = load_robot(args.description) if args.description else None
    with Port(args.port or DEFAULT_PORT, DEFAULT_BAUD) as port:
        found = _search(port, args)
        if args.id is None:
            chosen = scan.ours(found, robot)
        else:
            chosen = [servo for servo in found if servo.servo_id == args.id]
        if not chosen and args.id is None:
            raise IteError(scan.problems(port, found, robot)[0])
        if not chosen:
            raise unknown_choice("servo id", args.id, [str(servo.servo_id) for servo in found])
        _refuse_clashes(found, chosen, args.new_id, args.new_baud)
        for servo in chosen:  # refuse before anything is changed
            eeprom.planned_values(servo, changes)
        changed = [eeprom.change_servo(port, servo, changes) for servo in chosen]
    emit(args, {"servos": [_record(servo) for servo in changed]}, _table(changed))


def calibrate_command(args: argparse.Namespace) -> None:
    robot, baud = load_robot(args.description), args.baud or DEFAULT_BAUD
    joints = _joints(robot, args.joint)
    if not scan.sweeps([baud]):
        raise unknown_choice("baud rate", baud, map(str, scan.ALL_BAUDS))
    if not args.assign_ids:
        in_place = args.description and Path(args.description).resolve() == Path(args.out).resolve()
        check_writable(args.out, overwrite=args.force or bool(in_place))
    terminal = _Terminal()
    with contextlib.ExitStack() as stack:
        ports = [stack.enter_context(Port(path, baud)) for path in args.port or [DEFAULT_PORT]]
        if args.assign_ids:
            found = calibration.assign_ids(ports[0], robot, joints, baud, terminal)
            text = f"{_table(found)}\n\nAssemble the robot, then run `ite servos calibrate`."
            emit(args, {"servos": [_record(servo) for servo in found], "out": None}, text)
            return
        session, count = calibration.Calibration(ports, robot, baud, terminal), 0
        try:
            for count, measured in enumerate(session.run(joints), 1):  # noqa: B007
                save_robot(measured, args.out)
        except (IteError, KeyboardInterrupt):
            if count:
                terminal.tell(
                    f"{args.out} has the {count} joints so far; go on with --description "
                    f"{args.out} --out {args.out} --joint NAME"
                )
            raise
    result = {"servos": [_record(s) for s in session.found], "out": args.out if count else None}
    wrote = (
        f"Wrote {count} joints to {args.out}. Launch with description:={Path(args.out).resolve()}"
    )
    emit(args, result, wrote if count else "No joint was measured, so nothing was written.")


class _Terminal:
    """Talks on stderr, which leaves stdout to the result."""

    def tell(self, text: str) -> None:
        print(text, file=sys.stderr)

    def agrees(self, request: str) -> bool:
        while True:
            print(f"{request} [Enter: done, s: skip] ", end="", file=sys.stderr, flush=True)
            if not (answer := sys.stdin.readline()):
                print(file=sys.stderr)
                raise IteError("the input ended; run this in a terminal, with the robot at hand")
            if (word := answer.strip().lower()) in ("", "s", "skip"):
                return not word


def _search(port: Port, args: argparse.Namespace) -> list[Found]:
    bauds = list(
        dict.fromkeys(args.baud or (scan.ALL_BAUDS if args.all_bauds else scan.COMMON_BAUDS))
    )
    for baud in set(bauds) - set(scan.ALL_BAUDS):
        raise unknown_choice("baud rate", baud, map(str, scan.ALL_BAUDS))
    pings = len(scan.sweeps(bauds)) * len(scan.IDS)
    with progress(total=pings, description="scanning", unit="id") as bar:
        found = scan.find_servos(port, bauds, on_ping=bar.update)
    if not found:
        raise IteError(scan.nobody_answers(port.path))
    return found


def _refuse_clashes(
    found: Sequence[Found], chosen: Sequence[Found], new_id: int | None, new_baud: int | None
) -> None:
    if new_id is not None and len(chosen) > 1:
        raise IteError(f"--new-id would go to {len(chosen)} servos; pick one with --id and --baud")
    for servo in chosen:
        servo_id = servo.servo_id if new_id is None else new_id
        taken = any(other.servo_id == servo_id for other in found if other is not servo)
        if taken and (new_id is not None or new_baud is not None):
            raise IteError(f"id {servo_id} would be a duplicate; choose a free one with --new-id")


def _joints(robot: Robot, names: Sequence[str] | None) -> list[int]:
    legs = [f"leg{leg}" for leg in range(robot.leg_count)]
    wanted = [name.strip().lower().replace(".", "_") for name in names or legs]
    for name in wanted:
        if name not in (*robot.joint_names, *legs):
            raise unknown_choice("joint", name, [*robot.joint_names, *legs])
    return [n for n, name in enumerate(robot.joint_names) if name.startswith(tuple(wanted))]


def _record(servo: Found) -> dict[str, Any]:
    stored, reading = servo.identity.stored, servo.identity.reading
    return {
        "id": servo.servo_id,
        "model": servo.model_name,
        "protocol": float(servo.protocol),
        "firmware": stored["firmware"] if stored else None,
        "baud": servo.baud,
        "return_delay_us": round(1e6 * stored.return_delay_s) if stored else None,
        "voltage_v": reading.voltage_v if reading else None,
        "temperature_c": reading.temperature_c if reading else None,
    }


def _table(found: Sequence[Found]) -> str:
    rows = [["id", "model", "protocol", "firmware", "baud", "delay (us)", "V", "deg C"]]
    rows += [["?" if v is None else str(v) for v in _record(servo).values()] for servo in found]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join(
        "  ".join(cell.rjust(width) for cell, width in zip(row, widths, strict=True))
        for row in rows
    )
