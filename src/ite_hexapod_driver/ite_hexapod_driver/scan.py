"""Finds the servos on a port and says what would keep the driver from using them. Only reads."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import NamedTuple

from ite_core.errors import IteError
from ite_core.robot.description import Robot, load_robot
from ite_hexapod_driver import budget, resets
from ite_hexapod_driver.audit import Audit, alert, places
from ite_hexapod_driver.identity import SHARED_ID, Identity, identify
from ite_hexapod_driver.port import Port
from ite_hexapod_driver.settings import DEFAULT_BAUD
from ite_hexapod_driver.tables import BAUDS

IDS = range(253)
COMMON_BAUDS = (1_000_000, 57600, 115200, 2_000_000, 3_000_000, 4_000_000)
ALL_BAUDS = tuple(sorted({baud for each in BAUDS.values() for baud in each}))
PING_SLACK_S = 0.001
PATIENT_SLACK_S = 0.05  # for a servo that is known to be there
TRIES = 3
_MUTE = "answers pings but no reads; set its Status Return Level to 2 with the DYNAMIXEL Wizard"


class Found(NamedTuple):
    servo_id: int
    protocol: int
    baud: int
    identity: Identity

    @property
    def model_name(self) -> str:
        return self.identity.model.name if self.identity.model else "unknown"


def sweeps(bauds: Iterable[int]) -> list[tuple[int, int]]:
    """The pairs of baud rate and protocol that a scan tries."""
    return [(baud, protocol) for baud in bauds for protocol in BAUDS if baud in BAUDS[protocol]]


def find_servos(
    port: Port,
    bauds: Iterable[int],
    ids: Sequence[int] = IDS,
    on_ping: Callable[[], object] = lambda: None,
) -> list[Found]:
    def counted() -> Iterator[int]:
        for servo_id in ids:
            on_ping()
            yield servo_id

    found = []
    for baud, protocol in sweeps(bauds):
        try:
            port.line.set_baud(baud)
        except IteError:  # not every adapter has every rate
            continue
        port.slack_s = PING_SLACK_S
        answering = port.ping_each(protocol, counted())
        port.slack_s = PATIENT_SLACK_S
        for servo_id in answering:
            identity = identify(port, protocol, servo_id, TRIES) or Identity(_MUTE)
            found.append(Found(servo_id, protocol, baud, identity))
    return sorted(found, key=lambda servo: servo.servo_id)


def main_baud(found: Sequence[Found]) -> int:
    bauds = [servo.baud for servo in found]
    return max(bauds, key=bauds.count)


def ours(found: Sequence[Found], robot: Robot | None) -> list[Found]:
    """Those with the robot's ids. With no ids to go by, all but the devices of other kinds."""
    ids = {joint.servo_id for joint in robot.joints} if robot else {None}
    if None not in ids:
        return [servo for servo in found if servo.servo_id in ids]
    return [servo for servo in found if not servo.identity.foreign]


def budget_of(port: Port, found: Sequence[Found]) -> budget.Budget:
    stored = [servo.identity.stored for servo in found if servo.identity.stored]
    return budget.cycle_budget(port, main_baud(found) if found else DEFAULT_BAUD, stored)


def servo_problems(
    path: str, found: Sequence[Found], robot: Robot | None = None, warnings: bool = True
) -> list[str]:
    """What the driver would refuse these servos for, and with `warnings` all that it would say."""
    known = robot and all(joint.servo_id is not None for joint in robot.joints)
    place_of = {place.servo_id: place for place in places(robot)} if robot and known else {}
    ids, lines = [servo.servo_id for servo in found], []
    for servo in found:
        servo_id, stored, status = servo.servo_id, servo.identity.stored, servo.identity.status
        place = place_of.get(servo_id)
        findings = Audit(stored, path, ids, place).findings() if stored else []
        texts = [finding.text for finding in findings if finding.refuses or warnings]
        if not any(finding.refuses for finding in findings):  # a refusal explains it better
            texts.append(servo.identity.problem)
        texts.append(alert(status.errors) if status and warnings else "")
        who = f"{place.name} (id {servo_id})" if place else f"servo {servo_id}"
        lines += [f"{who} {text}" for text in texts if text]
    return lines + [
        f"id {servo_id} is a duplicate; give each servo its own with `ite servos calibrate "
        "--assign-ids`"
        for servo_id in sorted({servo_id for servo_id in ids if ids.count(servo_id) > 1})
    ]


def problems(port: Port, everyone: Sequence[Found], robot: Robot | None = None) -> list[str]:
    """Each names a cause and its remedy. Devices that are not the robot's have none."""
    if not everyone:
        return [nobody_answers(port.path)]
    found = ours(everyone, robot)
    lines = _missing(everyone, robot) if robot else []
    if not found:
        return lines + servo_problems(port.path, everyone, warnings=False)
    baud = main_baud(found)
    if any(resets.LIKELY in line for line in lines):  # that one's remedy is the only right one
        found = [s for s in found if s.servo_id != resets.FACTORY_ID] or found
    lines += servo_problems(port.path, found, robot)
    if strays := [str(servo.servo_id) for servo in found if servo.baud != baud]:
        lines.append(
            f"id {', '.join(strays)}: not at {baud} baud like the rest; run `ite servos set --port "
            f"{port.path} --new-baud {baud}`"
        )
    needs = budget_of(port, found)
    overrun = budget.overrun(port, baud, needs)
    return lines + [overrun] * bool(overrun) + budget.advice(port, needs)


def _missing(everyone: Sequence[Found], robot: Robot) -> list[str]:
    """A robot with several buses may have any share of its servos on this port."""
    if any(joint.servo_id is None for joint in robot.joints):
        return ["the description lacks servo ids; find them with `ite servos calibrate`"]
    present, all_places = {servo.servo_id for servo in everyone}, places(robot)
    buses = {place.joint.bus for place in all_places if place.servo_id in present} or {0}
    here = [place for place in all_places if place.joint.bus in buses]
    missing = [place for place in here if place.servo_id not in present]
    if not missing:
        return []
    at_factory_id = [
        s for s in everyone if s.servo_id == resets.FACTORY_ID and not s.identity.foreign
    ]
    heard = sum(1 + (s.identity.problem == SHARED_ID) for s in at_factory_id)
    names = ", ".join(f"{place.name} (id {place.servo_id})" for place in missing)
    if heard > sum(place.servo_id == resets.FACTORY_ID for place in here):
        who = f"one of {names}" if missing[1:] else names
        return [f"{who} {resets.likely_reset('NAME' if missing[1:] else missing[0].name)}"]
    return [f"no answer from {names}; check the cables and the ids"]


def nobody_answers(path: str) -> str:
    return (
        f"no servo answers on {path}; check their 12 V supply and the cable, then try "
        f"`ite servos scan --port {path} --all-bauds`"
    )


def check_port(path: str, baud: int = DEFAULT_BAUD, robot: Robot | None = None) -> list[str]:
    """What is wrong with a port and the robot's servos on it, each with its remedy."""
    try:
        robot = robot or load_robot()
        known = {joint.servo_id for joint in robot.joints if joint.servo_id is not None}
        ids = sorted(known | {resets.FACTORY_ID}) if len(known) == robot.joint_count else IDS
        with Port(path, baud) as port:
            found = find_servos(port, [baud], ids)
            if found and baud != resets.FACTORY_BAUD and known - {s.servo_id for s in found}:
                found += find_servos(port, [resets.FACTORY_BAUD], [resets.FACTORY_ID])
            return problems(port, found, robot)
    except IteError as error:
        return [str(error)]
