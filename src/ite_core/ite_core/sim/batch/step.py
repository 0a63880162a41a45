"""One time step of the whole robot. legs.py states the equation that it solves."""

from typing import Any, NamedTuple

from ite_core.control.oscillator import LEGS
from ite_core.sim.batch import contacts, legs
from ite_core.sim.batch.algebra import (
    cholesky,
    cross,
    outer,
    rotation_of,
    solve_lower,
    solve_upper,
    to_body,
    to_world,
    turned,
)
from ite_core.sim.batch.lanes import Lanes, any_lane, dot, inlined, vec, where
from ite_core.sim.batch.model import STEP_S

# What can touch the ground: 6 feet, 6 knees and the 4 lower corners of the body.
PROBES = 2 * LEGS + 4
# Each of them can touch the floor and a step at once.
CONTACTS = 2 * PROBES
_KNEE_RADIUS_M = 0.012
# Over the contacts in a step. More bring the engine no closer to PyBullet or MuJoCo.
_PASSES = 2


class Body(NamedTuple):
    """The state of the body, all in the world's axes."""

    position: Lanes
    quaternion: Lanes
    twist: Lanes  # linear and angular velocity
    momentum: Lanes  # of the whole robot: linear, and angular about its centre of mass


class Conditions(NamedTuple):
    """What differs between the lanes, apart from the gait."""

    friction: Lanes
    body_mass_kg: Lanes
    upright: Lanes  # 0 once the robot has fallen, after which it stays where it is


class Work(NamedTuple):
    """Stack arrays. The first group lives on between steps; the rest is scratch."""

    angles: Any
    rates: Any
    commands: Any
    strengths: Any
    weights: Any  # 0 for a leg that is missing
    impulses: Any  # per contact slot, kept as the next step's first guess

    poses: Any
    eliminated: Any
    joints: Any  # whitened joint velocities
    probes: Any  # centres, in the body's axes
    contacts: Any
    slot_of: Any


@inlined
def step(world: Any, records: Any, work: Work, body: Body, conditions: Conditions) -> Body:
    """Semi-implicit Euler: new velocities from the forces, then positions from the velocities."""
    rotation = rotation_of(body.quaternion)
    fall = legs.triple(world.gravity) * STEP_S
    twist = vec(to_body(rotation, body.twist[:3] + fall), to_body(rotation, body.twist[3:]))

    _place_legs(records, work)
    moments = _body_moments(world, conditions.body_mass_kg)
    moments = _eliminate_legs(world, records, work, twist, moments)
    centre = moments[1:4] / moments[0]

    # Only gravity and the ground change the whole robot's momentum, however the legs swing.
    linear = to_body(rotation, body.momentum[:3] + fall * moments[0])
    momentum = vec(linear, to_body(rotation, body.momentum[3:]) + cross(centre, linear))
    factor, free = _whiten_body(work, moments, momentum)

    count = _find_contacts(world, records, work, body, rotation, factor, conditions.upright)
    solved = _solve_contacts(work, count, free, conditions.friction)

    twist = solve_upper(factor, solved)
    momentum = _rigid_momentum(moments, twist) + _move_joints(work, twist, conditions.upright)
    about_centre = momentum[3:] - cross(centre, momentum[:3])
    velocity, span_s = to_world(rotation, twist[:3]), conditions.upright * STEP_S
    return Body(
        body.position + velocity * span_s,
        turned(body.quaternion, twist[3:] * span_s),
        vec(velocity, to_world(rotation, twist[3:])) * conditions.upright,
        vec(to_world(rotation, momentum[:3]), to_world(rotation, about_centre))
        * conditions.upright,
    )


@inlined
def _place_legs(records: Any, work: Work) -> None:
    """Each leg's pose, and where that puts its foot and its knee."""
    for index in range(LEGS):
        leg = records[index]
        pose = work.poses[index] = legs.leg_pose(leg, work.angles[index])
        knee = legs.knee_point(leg, pose)
        work.probes[index] = legs.in_body(pose, knee + pose.tibia * leg.foot_drop_m)
        work.probes[LEGS + index] = legs.in_body(pose, knee)


@inlined
def _eliminate_legs(world: Any, records: Any, work: Work, twist: Lanes, moments: Lanes) -> Lanes:
    """Factor each leg and apply its servos. Returns `moments` with the legs' added."""
    for index in range(LEGS):
        leg, angles = records[index], work.angles[index]
        inertia = legs.leg_inertia(leg, work.poses[index], work.weights[index], world.armature)
        moments += inertia.moments
        torques = legs.servo_torques(leg, angles, work.commands[index], work.strengths[index])
        work.eliminated[index], work.joints[index] = legs.eliminate(
            leg, inertia, angles, work.rates[index], torques, twist
        )
    return moments


@inlined
def _whiten_body(work: Work, moments: Lanes, momentum: Lanes) -> tuple[Lanes, Lanes]:
    """The factor C of B - sum of U U^T, and the body's whitened velocity C^-1 (h - sum of U u)."""
    inertia = _rigid_inertia(moments)
    for index in range(LEGS):
        leg = work.eliminated[index]
        inertia = inertia - outer(leg.hip) - outer(leg.lift) - outer(leg.knee)
    for index in range(LEGS):
        momentum = legs.without_leg(momentum, work.eliminated[index], work.joints[index])
    factor = cholesky(inertia)
    return factor, solve_lower(factor, momentum)


@inlined
def _body_moments(world: Any, mass_kg: Lanes) -> Lanes:
    """A uniform box: Ixx = m (y^2 + z^2) / 12."""
    size = legs.triple(world.body_size_m)
    own = (dot(size, size) - size * size) * (mass_kg * (1 / 12))
    return vec(mass_kg, 0.0, 0.0, 0.0, own[0], 0.0, own[1], 0.0, 0.0, own[2])


@inlined
def _rigid_inertia(moments: Lanes) -> Lanes:
    """B = | m, -[m c]x ; [m c]x, I |"""
    m, x, y, z = moments[0], moments[1], moments[2], moments[3]
    linear = vec(m, 0.0, m, 0.0, 0.0, m)
    return vec(linear, 0.0, -z, y, moments[4], z, 0.0, -x, moments[5:7], -y, x, 0.0, moments[7:])


@inlined
def _rigid_momentum(moments: Lanes, twist: Lanes) -> Lanes:
    """B V"""
    first, i, w = moments[1:4], moments[4:], twist[3:]
    spin = vec(i[0], i[1], i[3]) * w[0] + vec(i[1], i[2], i[4]) * w[1] + i[3:] * w[2]
    return vec(twist[:3] * moments[0] + cross(w, first), spin + cross(first, twist[:3]))


@inlined
def _leg_of(slot: int) -> int:
    """A corner of the body borrows any leg, on which it has no leverage."""
    return slot % PROBES % LEGS


@inlined
def _find_contacts(
    world: Any, records: Any, work: Work, body: Body, rotation: Lanes, factor: Lanes, upright: Lanes
) -> int:
    """Build a contact for each slot that is near the ground in any lane, and count them."""
    count = 0
    for slot in range(CONTACTS if world.stair_count else PROBES):
        probe, index = slot % PROBES, _leg_of(slot)
        on_leg = probe < 2 * LEGS
        radius_m = vec(world.foot_radius_m if probe < LEGS else _KNEE_RADIUS_M * on_leg)
        surface = _surface(world, body.position, rotation, work.probes[probe], radius_m, slot)
        near = contacts.within_reach(surface.gap_m) * upright
        if on_leg:
            near *= work.weights[index] > 0.0
        work.impulses[slot] = where(near, work.impulses[slot], 0.0)
        if not any_lane(near):
            continue
        nx, nz = surface.normal[0], surface.normal[1]
        normal = rotation[:3] * nx + rotation[6:] * nz
        along = rotation[:3] * nz - rotation[6:] * nx
        point = work.probes[probe] - normal * radius_m
        levers = contacts.joint_levers(records[index], work.poses[index], point)
        if not on_leg:
            levers = (vec(0.0, 0.0), vec(0.0, 0.0, 0.0), vec(0.0, 0.0, 0.0))
        leg = work.eliminated[index]
        work.contacts[count] = contacts.make_contact(
            contacts.contact_row(normal, point, levers, leg, factor),
            contacts.contact_row(along, point, levers, leg, factor),
            contacts.contact_row(rotation[3:6], point, levers, leg, factor),
            surface.gap_m,
            near,
        )
        work.slot_of[count] = slot
        count += 1
    return count


@inlined
def _surface(
    world: Any, position: Lanes, rotation: Lanes, probe: Lanes, radius_m: Lanes, slot: int
) -> contacts.Surface:
    if not world.stair_count:
        return contacts.Surface(position[2] + dot(rotation[6:], probe) - radius_m, vec(0.0, 1.0))
    centre = position + to_world(rotation, probe)
    if slot < PROBES:
        return contacts.Surface(contacts.floor_gap(world, centre) - radius_m, vec(0.0, 1.0))
    return contacts.step_surface(world, centre, radius_m)


@inlined
def _solve_contacts(work: Work, count: int, body: Lanes, friction: Lanes) -> Lanes:
    """Apply the last step's impulses, then correct them one contact at a time."""
    for active in range(count):
        slot = work.slot_of[active]
        index = _leg_of(slot)
        velocity = vec(body, work.joints[index])
        velocity = contacts.pushed(velocity, work.contacts[active], work.impulses[slot])
        body, work.joints[index] = velocity[:6], velocity[6:]
    for _ in range(_PASSES):
        for active in range(count):
            slot, contact = work.slot_of[active], work.contacts[active]
            index, before = _leg_of(slot), work.impulses[slot]
            velocity = vec(body, work.joints[index])
            impulse = work.impulses[slot] = contacts.relax(contact, before, velocity, friction)
            velocity = contacts.pushed(velocity, contact, impulse - before)
            body, work.joints[index] = velocity[:6], velocity[6:]
    return body


@inlined
def _move_joints(work: Work, twist: Lanes, upright: Lanes) -> Lanes:
    """r = L^-T (u - U^T V) for each leg, and its angles a step on. Returns the sum of F r."""
    against = vec(0.0, 0.0, 0.0, 0.0, 0.0, 0.0)
    for index in range(LEGS):
        leg = work.eliminated[index]
        own = work.joints[index] - vec(
            dot(leg.hip, twist), dot(leg.lift, twist), dot(leg.knee, twist)
        )
        rates = solve_upper(leg.factor, own) * upright
        work.rates[index] = rates
        work.angles[index] += rates * STEP_S
        against = legs.without_leg(against, leg, own)
    return -against
