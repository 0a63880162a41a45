"""One leg: where it is, what it weighs, and how it drops out of the step's equation.

Everything is in the body's axes, about the body's centre. A leg lies in a vertical plane that its
hip turns. Within that plane a point is (out from the hip, up from the body's centre).

With the body's twist V = (v, w) and the joint rates r, a step solves

    | B    F | | V |   | h |
    | F^T  D | | r | = | p | + contact impulses

B is the inertia of the whole robot held rigid, F the body momentum per unit of joint rate, D the
joints' inertia plus their implicit damping, h the robot's momentum and p the joints'. D is block
diagonal, so each leg is eliminated by itself: D = L L^T, U = F L^-T, and B becomes B - U U^T.
"""

from typing import NamedTuple

from ite_core.sim.batch.algebra import cholesky, outer, sine_cosine, solve_lower
from ite_core.sim.batch.lanes import Lanes, dot, inlined, vec
from ite_core.sim.batch.model import STEP_S, Leg


class Pose(NamedTuple):
    axis: Lanes  # (x, y) of the lift and knee axes; outward is (-y, x)
    root: Lanes  # (x, y) of the plane's origin
    femur: Lanes  # (out, up), of unit length
    tibia: Lanes


class Inertia(NamedTuple):
    moments: Lanes  # the leg's share of B: mass, mass * centre (3), rotational inertia (6)
    hip: Lanes  # the columns of F
    lift: Lanes
    knee: Lanes
    joints: Lanes  # 3 x 3


class Eliminated(NamedTuple):
    factor: Lanes  # L
    hip: Lanes  # the columns of U
    lift: Lanes
    knee: Lanes


@inlined
def leg_pose(leg: Leg, angles: Lanes) -> Pose:
    """Forward kinematics. The hip turns about -z; the tibia leans by lift + knee."""
    sines, cosines = sine_cosine(vec(angles[:2], angles[1] + angles[2]))
    axis = leg.axis * cosines[0] + vec(leg.axis[1], -leg.axis[0]) * sines[0]
    root = leg.hip_m[:2] + axis * leg.offset_m
    return Pose(axis, root, vec(cosines[1], sines[1]), vec(sines[2], -cosines[2]))


@inlined
def outward(pose: Pose) -> Lanes:
    return vec(-pose.axis[1], pose.axis[0])


@inlined
def in_body(pose: Pose, point: Lanes) -> Lanes:
    """A point of the leg's plane in the body's axes."""
    return vec(pose.root + outward(pose) * point[0], point[1])


@inlined
def knee_point(leg: Leg, pose: Pose) -> Lanes:
    return vec(leg.lengths_m[0], leg.hip_m[2]) + pose.femur * leg.lengths_m[1]


@inlined
def leg_inertia(leg: Leg, pose: Pose, armature: Lanes) -> Inertia:
    """Three thin rods. A rotor adds inertia to its joint alone."""
    lengths, masses = leg.lengths_m, leg.masses_kg
    # A rod of mass m from a along d: first moment m (a + d/2), second m (a a^T + a d^T + d d^T/3),
    # symmetrised. Both are gathered from the foot inwards, about each joint in turn.
    femur, tibia = pose.femur * lengths[1], pose.tibia * lengths[2]
    knee_first = tibia * (masses[2] * 0.5)
    knee_second = outer(tibia) * (masses[2] * (1 / 3))
    lift_first = knee_first + femur * (masses[2] + masses[1] * 0.5)
    mixed = femur * knee_first
    lift_second = knee_second + outer(femur) * (masses[2] + masses[1] * (1 / 3))
    lift_second += vec(
        mixed[0] * 2.0, dot(femur, vec(knee_first[1], knee_first[0])), mixed[1] * 2.0
    )
    coxa, carried = lengths[0], masses[1] + masses[2]
    mass = carried + masses[0]
    height = leg.hip_m[2]
    first = vec(lift_first[0] + coxa * (carried + masses[0] * 0.5), lift_first[1] + height * mass)
    out_out = lift_second[0] + coxa * (2.0 * lift_first[0] + coxa * (carried + masses[0] * (1 / 3)))
    out_up = lift_second[1] + coxa * lift_first[1] + height * first[0]
    second = vec(out_out, out_up, lift_second[2] + height * (lift_first[1] + first[1]))

    # Inertia about the lift axis: of the tibia at the knee, of both at the lift, and between them.
    at_knee = knee_second[0] + knee_second[2]
    at_lift = lift_second[0] + lift_second[2]
    between = at_knee + mixed[0] + mixed[1]
    offset = leg.offset_m
    at_hip = out_out + mass * offset * offset
    joints = vec(at_hip + armature, offset * lift_first[1], at_lift + armature)
    joints = vec(joints, offset * knee_first[1], between, at_knee + armature)
    return Inertia(
        _moments(pose, mass, first, second),
        _hip_column(pose, offset, mass, first, second),
        _pitch_column(pose, lift_first, at_lift + coxa * lift_first[0] + height * lift_first[1]),
        _pitch_column(pose, knee_first, between + coxa * knee_first[0] + height * knee_first[1]),
        joints,
    )


@inlined
def _moments(pose: Pose, mass: Lanes, first: Lanes, second: Lanes) -> Lanes:
    """With S = sum of m x x^T over the leg, its rotational inertia is trace(S) - S."""
    root, out = pose.root, outward(pose)
    moment = root * mass + out * first[0]
    reach = root * first[0] + out * second[0]
    squares = root * moment + out * reach
    xy = root[0] * moment[1] + out[0] * reach[1]
    with_z = root * first[1] + out * second[1]
    level = vec(squares[1] + second[2], -xy, squares[0] + second[2])
    return vec(mass, moment, first[1], level, -with_z, squares[0] + squares[1])


@inlined
def _hip_column(pose: Pose, offset: Lanes, mass: Lanes, first: Lanes, second: Lanes) -> Lanes:
    """Momentum of the leg when the hip turns: each point moves at out * axis - offset * outward."""
    linear = pose.axis * first[0] - outward(pose) * (offset * mass)
    level = outward(pose) * second[1] + pose.axis * (offset * first[1])
    about_z = pose.root[0] * linear[1] - pose.root[1] * linear[0] - second[0]
    return vec(linear, 0.0, level, about_z)


@inlined
def _pitch_column(pose: Pose, first: Lanes, about_axis: Lanes) -> Lanes:
    """Momentum of what a lift or knee joint turns: (out, up) from it moves at (-up, out)."""
    linear = outward(pose) * -first[1]
    level = pose.axis * about_axis + vec(pose.root[1], -pose.root[0]) * first[0]
    return vec(linear, first[0], level, pose.root[0] * linear[1] - pose.root[1] * linear[0])


@inlined
def eliminate(
    inertia: Inertia, rates: Lanes, net: Lanes, damping: Lanes, twist: Lanes
) -> tuple[Eliminated, Lanes]:
    """L, U and L^-1 p, where p = F^T V + H r + step * torque, from the velocities before the step.

    `twist` already holds the step's gravity: legs fall with the body, and only contacts load them.
    """
    h = inertia.joints
    own = vec(h[0], h[1], h[3]) * rates[0] + vec(h[1], h[2], h[4]) * rates[1] + h[3:] * rates[2]
    carried = vec(dot(inertia.hip, twist), dot(inertia.lift, twist), dot(inertia.knee, twist))
    factor = cholesky(h + vec(damping[0], 0.0, damping[1], 0.0, 0.0, damping[2]))
    hip = inertia.hip * factor[0]
    lift = (inertia.lift - hip * factor[1]) * factor[2]
    knee = (inertia.knee - hip * factor[3] - lift * factor[4]) * factor[5]
    return Eliminated(factor, hip, lift, knee), solve_lower(factor, own + carried + net * STEP_S)


@inlined
def without_leg(momentum: Lanes, leg: Eliminated, joints: Lanes) -> Lanes:
    """momentum - U joints"""
    return momentum - leg.hip * joints[0] - leg.lift * joints[1] - leg.knee * joints[2]
