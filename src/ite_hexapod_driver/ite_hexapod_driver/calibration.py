"""Leads a person through the servos' ids, directions and zero offsets. Never gives torque."""

import dataclasses
import math
from collections.abc import Iterator, Sequence
from typing import Protocol

from ite_core.errors import IteError
from ite_core.robot.description import Joint, Robot
from ite_hexapod_driver import scan
from ite_hexapod_driver.audit import places
from ite_hexapod_driver.budget import GOOD_RETURN_DELAY_US
from ite_hexapod_driver.eeprom import Changes, change_servo
from ite_hexapod_driver.port import Port
from ite_hexapod_driver.resets import FACTORY_BAUD
from ite_hexapod_driver.scan import Found
from ite_hexapod_driver.servo import check_clear_of_wrap
from ite_hexapod_driver.stored import is_calibrated

SMALLEST_TURN_RAD = math.radians(15)
# For hip, lift and knee: the zero pose, and the positive direction.
_POSES = (
    ("the leg pointing straight out from its mount", "clockwise as seen from above"),
    ("the thigh level", "upwards"),
    (
        "the line from knee to foot at a right angle to the thigh",
        "so that the foot swings away from the body",
    ),
)


class Person(Protocol):
    def tell(self, text: str) -> None: ...

    def agrees(self, request: str) -> bool:
        """Wait until it is done; False to skip this joint."""


def assign_ids(
    port: Port, robot: Robot, joints: Sequence[int], baud: int, person: Person
) -> list[Found]:
    """Give each joint's servo, connected alone, its id, the baud rate and a short return delay."""
    done, ids = [], robot.for_simulation().require_servo_ids()  # makes up those that it lacks
    for index in joints:
        servo_id = ids[index]
        while person.agrees(f"Connect the servo for {_label(robot, index)}, and no other."):
            found = scan.ours(scan.find_servos(port, dict.fromkeys((FACTORY_BAUD, baud))), None)
            found = found or scan.find_servos(port, scan.COMMON_BAUDS)
            found = scan.ours(found, None) or found
            if len(found) != 1:
                several = f"{len(found)} servos answer; disconnect all but one"
                person.tell(several if found else scan.nobody_answers(port.path))
                continue
            try:
                changes = Changes(servo_id, baud, GOOD_RETURN_DELAY_US)
                done.append(change_servo(port, found[0], changes))
            except IteError as error:
                person.tell(str(error))
                continue
            person.tell(f"This {found[0].model_name} now has id {servo_id}: label it.")
            break
    return done


class Calibration:
    """Finds out which servo drives each joint by watching the person move it."""

    def __init__(self, ports: Sequence[Port], robot: Robot, baud: int, person: Person) -> None:
        self._ports, self._robot, self._person = ports, robot, person
        everyone = [scan.find_servos(port, [baud]) for port in ports]
        self.found = [servo for servos in everyone for servo in servos]
        if not self.found:
            raise IteError(scan.nobody_answers(ports[0].path))
        self._ids = {joint.servo_id for joint in robot.joints}
        # Once all of the description's ids are there, any further servo has another job.
        complete = self._ids <= {servo.servo_id for servo in self.found}
        self._servos: list[tuple[int, Found]] = []
        for bus, (port, servos) in enumerate(zip(ports, everyone, strict=True)):
            for servo in servos:
                alike = [each for each in servos if each.servo_id == servo.servo_id]
                problems = scan.servo_problems(port.path, alike, warnings=False)
                if servo.servo_id in self._ids and problems:
                    raise IteError(problems[0])
                if servo.servo_id in self._ids or not (complete or problems):
                    self._servos.append((bus, servo))
                elif not complete:
                    person.tell(f"Left alone, since {problems[0]}.")
        if not self._servos:
            raise IteError(f"no servo on {ports[0].path} can be driven; run `ite servos scan`")
        self._taken: dict[int | None, str] = {}

    def run(self, joints: Sequence[int]) -> Iterator[Robot]:
        """Yields the description after each joint, so that an interruption loses nothing."""
        if not self._person.agrees("The servos will go limp. Put the robot on a stand."):
            return
        for bus, servo in self._servos:
            if servo.identity.stored and self._may_go_limp(servo):
                writes = [servo.identity.stored.table.switch(False)]
                self._ports[bus].write(servo.protocol, {servo.servo_id: writes})
                self._ports[bus].flush()
        robot = self._robot
        for index in joints:
            if joint := self._measure(robot, index):
                robot = _with_joint(robot, index, joint)
                yield robot

    def _may_go_limp(self, servo: Found) -> bool:
        if not (servo.identity.status and servo.identity.status.torque_on):
            return False
        return servo.servo_id in self._ids or self._person.agrees(
            f"Servo {servo.servo_id} ({servo.model_name}) holds its position. It will go limp too: "
            "skip it if it is no part of a leg."
        )

    def _measure(self, robot: Robot, index: int) -> Joint | None:
        name, (pose, direction) = robot.joint_names[index], _POSES[index % 3]
        while self._person.agrees(f"Hold {_label(robot, index)} at zero: {pose}."):
            zero = self._angles()
            if not self._person.agrees(
                f"Now turn only that joint by about 30 degrees, {direction}."
            ):
                break
            try:
                joint = self._moved_joint(robot, index, zero, self._angles())
                check_clear_of_wrap(
                    places(_with_joint(robot, index, joint).for_simulation())[index]
                )
            except IteError as error:
                self._person.tell(f"Once more: {error}.")
                continue
            self._taken[joint.servo_id] = name
            offset_deg = math.degrees(joint.zero_offset_rad)
            self._person.tell(
                f"{name}: id {joint.servo_id}, sign {joint.sign:+d}, zero {offset_deg:+.1f} deg"
            )
            return joint
        return None

    def _moved_joint(
        self, robot: Robot, index: int, zero: dict[int, float], moved: dict[int, float]
    ) -> Joint:
        turns = {n: math.remainder(moved[n] - zero[n], math.tau) for n in zero.keys() & moved}
        ranked = sorted(turns, key=lambda n: -abs(turns[n]))
        if not ranked or abs(turns[ranked[0]]) < SMALLEST_TURN_RAD:
            raise IteError("no servo turned by 15 degrees; turn further, or check its cable")
        mover = ranked[0]
        if len(ranked) > 1 and abs(turns[ranked[1]]) > abs(turns[mover]) / 2:
            raise IteError("several servos turned; hold the other joints still")
        bus, servo = self._servos[mover]
        if servo.servo_id in self._taken:
            raise IteError(f"that was {self._taken[servo.servo_id]}; turn the joint that is named")
        # The pose that is held is the geometric zero, and the description's zero is the stance.
        joint, sign = robot.joints[index], 1 if turns[mover] > 0 else -1
        joint = dataclasses.replace(
            joint,
            servo_id=servo.servo_id,
            sign=sign,
            zero_offset_rad=round(zero[mover] + sign * float(robot.stance_rad[index]), 4),
            bus=bus if len(self._ports) > 1 else joint.bus,
        )
        # A zero that happens to be the default must not pass for one that was never measured.
        nudge_rad = 0.0 if is_calibrated(joint) else 0.0001
        return dataclasses.replace(joint, zero_offset_rad=joint.zero_offset_rad + nudge_rad)

    def _angles(self) -> dict[int, float]:
        """Each servo's angle from its centre, by its place in the list; not those that fail."""
        angles = {}
        for place, (bus, servo) in enumerate(self._servos):
            stored = servo.identity.stored
            assert stored
            table, span = stored.table, stored.table.spans[0]
            for _ in range(scan.TRIES):
                valid = self._ports[bus].read(servo.protocol, {servo.servo_id: span}).valid
                if valid and (reading := table.reading(span, *valid[servo.servo_id])):
                    ticks = stored.within_a_turn(reading.ticks)
                    angles[place] = (ticks - table.ticks / 2) / table.ticks_per_rad
                    break
        return angles


def _label(robot: Robot, index: int) -> str:
    return f"{robot.joint_names[index]} ({robot.legs[index // 3].name.replace('_', ' ')})"


def _with_joint(robot: Robot, index: int, joint: Joint) -> Robot:
    """Whichever joint had the new id takes the old one, so that ids stay distinct."""
    old_id = robot.joints[index].servo_id
    joints = [
        dataclasses.replace(each, servo_id=old_id) if each.servo_id == joint.servo_id else each
        for each in robot.joints
    ]
    joints[index] = joint
    legs = [
        dataclasses.replace(leg, joints=(joints[3 * n], joints[3 * n + 1], joints[3 * n + 2]))
        for n, leg in enumerate(robot.legs)
    ]
    return dataclasses.replace(robot, legs=tuple(legs))
