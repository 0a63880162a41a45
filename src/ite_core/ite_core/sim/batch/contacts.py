"""Spheres against the floor and the stairs, with Coulomb friction.

Contacts are solved in whitened velocities, in which the mass matrix is the identity: 6 for the
body and 3 for each leg. A direction at a contact is then one row g of 9 numbers. The velocity
along it is g . u, an impulse x adds x g to u, and its effective mass is 1 / (g . g).
"""

from typing import Any, NamedTuple

from ite_core.sim.batch.algebra import clip, cross, solve_lower
from ite_core.sim.batch.lanes import Lanes, dot, floor, inlined, maximum, minimum, sqrt, vec, where
from ite_core.sim.batch.legs import Eliminated, Pose, outward, without_leg
from ite_core.sim.batch.model import STEP_S, Leg

# Nothing farther from the ground than this reaches it within a step.
REACH_M = 0.02
# Deeper than this, a sphere has entered the stairs from their side, which is not modelled.
_MAX_DEPTH_M = 0.03
_PUSH_OUT_SHARE = 0.2


class Surface(NamedTuple):
    gap_m: Lanes
    normal: Lanes  # (x, z) in the world


class Contact(NamedTuple):
    normal: Lanes  # the three rows
    along: Lanes
    across: Lanes
    masses: Lanes  # 0 in the lanes that are out of reach
    coupling: Lanes  # slip per unit of normal impulse
    lowest_speed: Lanes  # along the normal


@inlined
def floor_gap(world: Any, centre: Lanes) -> Lanes:
    """Height of a point over the level ground before the nearest riser."""
    return centre[2] - _nearest_riser(world, centre) * world.stair_rise_m * _on_stairs(
        world, centre
    )


@inlined
def step_surface(world: Any, centre: Lanes, radius_m: Any) -> Surface:
    """The nearest point of the step behind the nearest riser: its tread, its edge or the riser."""
    riser = _nearest_riser(world, centre)
    before = riser * world.stair_tread_m + world.stair_start_m - centre[0]
    above = centre[2] - (riser + 1.0) * world.stair_rise_m
    away = vec(-maximum(before, 0.0), maximum(above, 0.0))
    distance = sqrt(dot(away, away))
    inward = where(before > above, vec(-1.0, 0.0), vec(0.0, 1.0))
    outside = distance > 1e-6
    gap_m = where(outside, distance, maximum(before, above)) - radius_m
    return Surface(
        where(_on_stairs(world, centre), gap_m, 1.0), where(outside, away / distance, inward)
    )


@inlined
def _nearest_riser(world: Any, centre: Lanes) -> Lanes:
    treads = (centre[0] - world.stair_start_m) / world.stair_tread_m
    return clip(floor(treads + 0.5), vec(0.0), vec(world.stair_count) - 1.0)


@inlined
def _on_stairs(world: Any, centre: Lanes) -> Lanes:
    return abs(centre[1]) * 2.0 < world.stair_width_m


@inlined
def within_reach(gap_m: Lanes) -> Lanes:
    return (gap_m < REACH_M) * (gap_m > -_MAX_DEPTH_M)


@inlined
def joint_levers(leg: Leg, pose: Pose, point: Lanes) -> tuple[Lanes, Lanes, Lanes]:
    """How a point of the tibia, in the body's axes, moves per unit rate of each joint."""
    out = outward(pose)
    from_hip = point[:2] - leg.hip_m[:2]
    from_lift = dot(from_hip, out) - leg.lengths_m[0]
    above = point[2] - leg.hip_m[2]
    from_knee = vec(from_lift, above) - pose.femur * leg.lengths_m[1]
    return (
        vec(from_hip[1], -from_hip[0]),
        vec(out * -above, from_lift),
        vec(out * -from_knee[1], from_knee[0]),
    )


@inlined
def contact_row(
    direction: Lanes, point: Lanes, levers: Any, leg: Eliminated, body_factor: Lanes
) -> Lanes:
    """The Jacobian (d, point x d | levers . d), whitened."""
    hip, lift, knee = levers
    joints = vec(dot(hip, direction[:2]), dot(lift, direction), dot(knee, direction))
    joints = solve_lower(leg.factor, joints)
    body = without_leg(vec(direction, cross(point, direction)), leg, joints)
    return vec(solve_lower(body_factor, body), joints)


@inlined
def make_contact(normal: Lanes, along: Lanes, across: Lanes, gap_m: Lanes, near: Lanes) -> Contact:
    """A gap may close within the step; an overlap is pushed out a share at a time."""
    masses = near / vec(dot(normal, normal), dot(along, along), dot(across, across))
    coupling = vec(dot(along, normal), dot(across, normal))
    lowest_speed = maximum(gap_m, gap_m * _PUSH_OUT_SHARE) * (-1 / STEP_S)
    return Contact(normal, along, across, masses, coupling, lowest_speed)


@inlined
def pushed(velocity: Lanes, contact: Contact, impulse: Lanes) -> Lanes:
    return (
        velocity
        + contact.normal * impulse[0]
        + contact.along * impulse[1]
        + contact.across * impulse[2]
    )


@inlined
def relax(contact: Contact, impulse: Lanes, velocity: Lanes, friction: Lanes) -> Lanes:
    """One projected Gauss-Seidel update of a contact's impulse."""
    # The ground pushes just enough to stop the approach, and never pulls.
    shortfall = contact.lowest_speed - dot(contact.normal, velocity)
    normal = maximum(impulse[0] + shortfall * contact.masses[0], 0.0)
    # Friction stops the slip if it can do so within the cone |tangent| <= friction * normal.
    slip = vec(dot(contact.along, velocity), dot(contact.across, velocity))
    slip += contact.coupling * (normal - impulse[0])
    tangent = impulse[1:] - slip * contact.masses[1:]
    share = minimum(friction * normal / sqrt(dot(tangent, tangent) + 1e-20), 1.0)
    return vec(normal, tangent * share)
