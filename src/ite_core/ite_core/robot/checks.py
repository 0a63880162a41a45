"""What makes a description impossible, beyond a value out of its range."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from ite_core.errors import IteError
from ite_core.robot.parts import MAX_LEGS, MIN_LEGS, Leg, Robot

GRAVITY_M_S2 = 9.81
_MIN_SEGMENT_M = 0.005


def check_counts(content: Mapping[str, Any], where: str) -> None:
    """Refuse a wrong number of legs or segments in words about legs, before any value is read."""
    legs = content.get("legs")
    if not isinstance(legs, list | tuple):
        return
    if not MIN_LEGS <= len(legs) <= MAX_LEGS:
        raise IteError(f"{where} lists {len(legs)} legs: a robot has {MIN_LEGS} to {MAX_LEGS}")
    for index, leg in enumerate(legs):
        for key, values in leg.items() if isinstance(leg, Mapping) else ():
            name = str(key).strip().lower()
            if name not in ("lengths_m", "masses_kg", "joints", "stance_rad", "ranges_rad"):
                continue
            if not isinstance(values, list | tuple) or len(values) == 3:
                continue
            # Decimal commas split [0,06, 0,085, 0,14] into whole numbers: that has its own hint.
            if len(values) < 3 or any(isinstance(value, float | Mapping) for value in values):
                raise IteError(
                    f"{where}: legs[{index}]: {name} lists {len(values)}, but a leg has three "
                    "segments and three joints: hip (yaw), lift and knee (both pitch)"
                )


def problems(robot: Robot) -> Iterator[str]:
    yield from _joint_problems(robot)
    yield from _shape_problems(robot)
    counts = (6 * robot.leg_count, 9 * robot.leg_count)
    if robot.first_gait is not None and len(robot.first_gait) not in counts:
        yield (
            f"first_gait has {len(robot.first_gait)} parameters, but {robot.leg_count} legs take "
            f"{counts[0]} ({counts[1]} with a separate knee)"
        )


def ring_order(hips_xy_m: Sequence[Sequence[float]]) -> list[int]:
    """The order that numbers legs: up the left side from the rear, then down the right side."""

    def place(index: int) -> tuple[bool, float]:
        x, y = hips_xy_m[index][:2]
        return (y < 0, -x if y < 0 else x)

    return sorted(range(len(hips_xy_m)), key=place)


def order_problem(robot: Robot) -> str | None:
    order = ring_order([leg.hip_xy_m for leg in robot.legs])
    if order == sorted(order):
        return None
    return (
        "the legs are out of order, so leg numbers in gaits and damages mean other legs than the "
        "manual says: go from the rear left to the front and back along the right side, that is "
        + ", ".join(robot.legs[index].name for index in order)
    )


def standing_lever_m(leg: Leg) -> float:
    """The longer of the levers that the weight on a foot has about the lift and the knee."""
    _, lift, knee = leg.stance_rad
    shin_m = leg.lengths_m[2] * math.sin(lift + knee)
    return max(abs(leg.lengths_m[1] * math.cos(lift) + shin_m), abs(shin_m))


def _joint_problems(robot: Robot) -> Iterator[str]:
    id_owners: dict[int, str] = {}
    name_owners: dict[str, str] = {}
    for name, joint, urdf in zip(robot.joint_names, robot.joints, robot.urdf_joints, strict=True):
        if 0 in (joint.sign, urdf.sign):
            yield f"the sign of {name} must be 1 or -1"
        if not joint.limits_rad[0] < 0 < joint.limits_rad[1]:
            yield f"limits_rad of {name} must be [below 0, above 0], measured from the stance"
        if joint.servo_id is not None and id_owners.setdefault(joint.servo_id, name) != name:
            yield (
                f"duplicate servo id {joint.servo_id} on {id_owners[joint.servo_id]} and {name}: "
                "give each servo its own id"
            )
        if name_owners.setdefault(urdf.name, name) != name:
            yield f"{name_owners[urdf.name]} and {name} have the same URDF name, {urdf.name!r}"


def _shape_problems(robot: Robot) -> Iterator[str]:
    sides = [leg.side for leg in robot.legs]
    left = sides.count(1)
    surplus = abs(2 * left - robot.leg_count)
    if surplus > 2 or (surplus == 2 and _off_centre(robot)):
        yield (
            f"a leg is on the wrong side: {left} have y above 0 (left) and "
            f"{robot.leg_count - left} below 0 (right)"
        )
    for index, leg in enumerate(robot.legs):
        if min(leg.lengths_m[1:]) < _MIN_SEGMENT_M:
            yield f"lengths_m of leg {index}: the last two must be {_MIN_SEGMENT_M} or more"
        _, lift, knee = leg.stance_rad
        depth_m = leg.lengths_m[2] * math.cos(lift + knee) - leg.lengths_m[1] * math.sin(lift)
        if depth_m - leg.hip_z_m <= robot.body.size_m[2] / 2 or (
            leg.lengths_m[2] <= robot.foot.radius_m
        ):
            yield (
                f"leg {index} does not reach below the body and its own foot: lengthen its third "
                "segment, or lower its stance"
            )
    # All legs share the weight.
    lever_m = min(map(standing_lever_m, robot.legs))
    needed_nm = robot.mass_kg * GRAVITY_M_S2 / robot.leg_count * lever_m
    if needed_nm > robot.servo.stall_torque_nm:
        yield (
            f"the robot cannot stand: that takes {needed_nm:.2g} N m a servo, but stall_torque_nm "
            f"is {robot.servo.stall_torque_nm:g}; check the masses (kg) and lengths (m)"
        )


def _off_centre(robot: Robot) -> bool:
    """Whether no hip is near the centre line, where a leg may count for either side."""
    widths_m = [abs(leg.hip_xy_m[1]) for leg in robot.legs]
    return min(widths_m) > 0.2 * max(widths_m)
