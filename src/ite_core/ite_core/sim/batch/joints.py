"""What acts on a leg's joints: servos, dry friction, jams and end stops."""

from typing import Any

from ite_core.sim.batch.algebra import clip, triple
from ite_core.sim.batch.lanes import Lanes, any_lane, inlined, vec, where
from ite_core.sim.batch.model import STEP_S, Chassis, Leg

# An end stop is a spring this many times stiffer than the servo, integrated implicitly.
_STOP_STIFFNESS_RATIO = 50.0
# A jam is a servo far stronger than any load, which goes to its angle at 3 rad/s.
_JAM_SPEED_RAD_S = 3.0
_JAM_TIME_S = 0.03


@inlined
def servo_torques(chassis: Chassis, leg: Leg, angles: Lanes, targets: Lanes) -> Lanes:
    """clip(stiffness * error, +-stall torque)"""
    return clip((targets - angles) * chassis.stiffness, -leg.max_torque_nm, leg.max_torque_nm)


@inlined
def dry_friction(chassis: Chassis, before_nm: Lanes, rates: Lanes) -> Lanes:
    """A stiff spring that slips at the friction torque, so that a joint at rest does not creep."""
    most_nm = chassis.dry_friction_nm
    return clip(before_nm + rates * chassis.grip, -most_nm, most_nm)


@inlined
def net_effort(
    chassis: Chassis, leg: Leg, shared: Any, angles: Lanes, torques: Lanes
) -> tuple[Lanes, Lanes]:
    """The torques with jams and stops, and the implicit damping times the step."""
    stiffness = vec(chassis.stiffness, chassis.stiffness, chassis.stiffness)
    damping = vec(chassis.implicit_damping, chassis.implicit_damping, chassis.implicit_damping)
    if any_lane(leg.any_jam):
        jam_stiffness = chassis.jam_damping * (1 / _JAM_TIME_S)
        most_nm = chassis.jam_damping * _JAM_SPEED_RAD_S
        holding = clip((leg.stuck_rad - angles) * jam_stiffness, -most_nm, most_nm)
        torques = where(leg.jammed, holding, torques)
        stiffness = where(leg.jammed, jam_stiffness, stiffness)
        damping = where(leg.jammed, chassis.jam_damping, damping)
    beyond = angles - clip(angles, triple(shared.lower_stop_rad), triple(shared.upper_stop_rad))
    stop = where(beyond, stiffness * _STOP_STIFFNESS_RATIO, 0.0)
    return torques - stop * beyond, (damping + stop * STEP_S) * STEP_S
