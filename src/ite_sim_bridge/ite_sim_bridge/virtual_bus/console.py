"""Runs a bench on the wall clock, and injects the faults that are typed in."""

import math
import os
import select
import signal
import sys
import threading
import time
from collections.abc import Callable

from ite_core.errors import IteError, unknown_choice
from ite_core.files.tables import parse_number
from ite_sim_bridge.virtual_bus.bench import Bench
from ite_sim_bridge.virtual_bus.servo import Faults, VirtualServo

STEP_S = 0.02
BROWN_OUT_S = 0.3
LONGEST_LINE = 1000
HELP = """\
JOINTS is leg1_knee, leg1 or all.
  silence JOINTS        late JOINTS MS          turn JOINTS DEGREES   (by hand, when limp)
  overload JOINTS       corrupt JOINTS PERCENT  heat JOINTS CELSIUS
  brownout JOINTS       partial JOINTS PERCENT  supply JOINTS VOLTS
  reset JOINTS          jam JOINTS              load JOINTS PERCENT   (of the stall torque)
  mend JOINTS           set JOINTS REGISTER N   (as another program would: set leg1 max_torque 200)
  unplug                plug                    echo"""


def _mend(servo: VirtualServo) -> None:
    servo.faults, servo.temperature_c, servo.voltage_v = Faults(), 35.0, servo.kind.spec.voltage_v


_EVENTS: dict[str, Callable[[VirtualServo], None]] = {
    "silence": lambda servo: setattr(servo.faults, "silent", True),
    "overload": VirtualServo.overload,
    "brownout": lambda servo: servo.restart(BROWN_OUT_S),
    "reset": VirtualServo.factory_reset,
    "jam": lambda servo: None,  # the bench does it
    "mend": _mend,
}
# The lowest and highest value, and what to do with it.
_SETTINGS: dict[str, tuple[float, float, Callable[[VirtualServo, float], None]]] = {
    "late": (0, 1000, lambda servo, ms: setattr(servo.faults, "late_s", ms / 1000)),
    "corrupt": (0, 100, lambda servo, share: setattr(servo.faults, "corrupt", share / 100)),
    "partial": (0, 100, lambda servo, share: setattr(servo.faults, "partial", share / 100)),
    "heat": (0, 120, lambda servo, celsius: setattr(servo, "temperature_c", celsius)),
    "supply": (0, 25.5, lambda servo, volts: setattr(servo, "voltage_v", volts)),
    "turn": (-360, 360, lambda servo, degrees: None),  # the bench owns the angles
    "load": (-100, 100, lambda servo, share: None),  # and the loads
}


def obey(bench: Bench, line: str) -> str:
    """Carry out one typed command and return the answer."""
    verb, *words = line.lower().split() or ["help"]
    plain = {"help": lambda: HELP, "plug": bench.bus.plug, "unplug": bench.bus.unplug}
    if verb in plain:
        return plain[verb]() or "done"
    if verb == "echo":
        for adapter in bench.bus.adapters:
            adapter.echoes = not adapter.echoes
        return "the adapter echoes" if bench.bus.adapters[0].echoes else "the echo has ended"
    if verb == "set":
        return _set_register(bench, words)
    if verb not in _EVENTS | _SETTINGS:
        raise unknown_choice("command", verb, [*_EVENTS, *_SETTINGS, *plain, "echo", "set"])
    if len(words) != 1 + (verb in _SETTINGS):
        raise IteError(f"{verb} takes {'joints and a number' if verb in _SETTINGS else 'joints'}")
    with bench.bus.lock:
        for joint in _joints(bench, words[0]):
            if verb in _EVENTS:
                _EVENTS[verb](bench.bus.servos[joint])
                bench.powered[joint] |= verb == "mend"
                if verb in ("jam", "mend"):
                    bench.jammed[joint], bench.loads[joint] = verb == "jam", 0.0
            else:
                _set(bench, joint, verb, parse_number(words[1], verb))
    return "done"


def _joints(bench: Bench, word: str) -> list[int]:
    names = bench.bus.robot.joint_names
    joints = [n for n, name in enumerate(names) if word in (name, name[:4], "all")]
    if not joints:
        raise unknown_choice("joint", word, [*names, f"leg0 to {names[-1][:4]}", "all"])
    return joints


def _set_register(bench: Bench, words: list[str]) -> str:
    if len(words) != 3:
        raise IteError("set takes joints, a register and a number")
    name, value = words[1], parse_number(words[2], words[1])
    servos = [bench.bus.servos[joint] for joint in _joints(bench, words[0])]
    for servo in servos:
        registers = servo.kind.registers
        if name not in registers:
            raise unknown_choice("register", name, registers)
        low, high = registers[name].allowed or (0, 256 ** registers[name].size - 1)
        if not low <= value <= high:
            raise IteError(f"{name} takes a number from {low} to {high}")
    with bench.bus.lock:
        for servo in servos:
            servo[name] = int(value)
    return "done"


def _set(bench: Bench, joint: int, verb: str, value: float) -> None:
    low, high, apply = _SETTINGS[verb]
    if not low <= value <= high:
        raise IteError(f"{verb} takes a number from {low} to {high}")
    apply(bench.bus.servos[joint], value)
    if verb == "turn":
        bench.angles_rad[joint] = math.radians(value)
    if verb == "load":
        bench.loads[joint] = value / 100


def stop_on_signals() -> threading.Event:
    stopping = threading.Event()
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, lambda *_: stopping.set())
    return stopping


def serve(bench: Bench, stopping: threading.Event) -> None:
    typed, listening, last_s = b"", sys.stdin is not None, time.monotonic()
    while not stopping.is_set():
        if select.select([0] if listening and _in_foreground() else [], [], [], STEP_S)[0]:
            try:
                received = os.read(0, LONGEST_LINE)
            except OSError:  # as under nohup
                received = b""
            listening = bool(received)
            *lines, typed = (typed[-LONGEST_LINE:] + received).split(b"\n")
            for line in lines:
                try:
                    print(obey(bench, line.decode(errors="replace")), file=sys.stderr)
                except IteError as error:
                    print(error, file=sys.stderr)
        now_s = time.monotonic()
        bench.step(max(now_s - last_s, 1e-6))
        last_s = now_s


def _in_foreground() -> bool:
    """Reading a terminal from the background would suspend the process."""
    try:
        return os.tcgetpgrp(0) == os.getpgrp()
    except OSError:
        return True
