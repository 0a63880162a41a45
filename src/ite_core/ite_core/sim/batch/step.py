"""One time step of the whole robot. legs.py states the equation that it solves."""

from typing import Any, NamedTuple

from ite_core.sim.batch import contacts, joints, legs
from ite_core.sim.batch.algebra import (
    cholesky,
    cross,
    outer,
    rotation_of,
    solve_lower,
    solve_upper,
    to_body,
    to_world,
    triple,
    turned,
)
from ite_core.sim.batch.lanes import Lanes, any_lane, dot, inlined, maximum, vec, where
from ite_core.sim.batch.model import (
    CHASSIS_ROWS,
    LEG_ROWS,
    MAX_LEGS,
    STEP_S,
    Leg,
    read_chassis,
    read_leg,
)

# What can touch the ground: the feet, the knees and the 4 lower corners of the body.
MAX_PROBES = 2 * MAX_LEGS + 4
# Each of them can touch the floor and a step at once.
MAX_CONTACTS = 2 * MAX_PROBES
_KNEE_RADIUS_M = 0.012
# Over the contacts in a step. More bring the engine no closer to PyBullet or MuJoCo.
_PASSES = 2


class Body(NamedTuple):
    """The state of the body, all in the world's axes."""

    position: Lanes
    quaternion: Lanes
    twist: Lanes  # linear and angular velocity
    momentum: Lanes  # of the whole robot: linear, and angular about its centre of mass


class Model(NamedTuple):
    world: Any
    shared: Any  # each leg's JOINT_ANGLES
    robots: Any  # (number, lane): the `Chassis`, then each `Leg`


class Work(NamedTuple):
    """Stack arrays. The first group lives on between steps; the rest is scratch."""

    angles: Any  # geometric, as are the targets
    rates: Any
    targets: Any
    dry_friction: Any
    heat: Any  # the sum of each motor's torque squared
    impulses: Any  # per contact slot, kept as the next step's first guess

    poses: Any
    drives: Any  # each motor's torque, but for the damping on the new rate
    eliminated: Any
    joints: Any  # whitened joint velocities
    probes: Any  # centres, in the body's axes
    contacts: Any
    slot_of: Any
    leg_of: Any


@inlined
def leg_at(model: Model, index: int) -> Leg:
    return read_leg(model.robots, CHASSIS_ROWS + index * LEG_ROWS)


@inlined
def foot_force(model: Model, work: Work, index: int) -> Lanes:
    on_step = work.impulses[_probe_count(model) + index]
    return (work.impulses[index][0] + on_step[0]) * (1 / STEP_S)


@inlined
def resting_height(model: Model, work: Work, quaternion: Lanes) -> Lanes:
    """Place every probe. Returns the body's height at which the lowest touches the floor."""
    half = triple(model.world.body_size_m) * 0.5
    for corner in range(4):
        signs = vec(1 - 2 * (corner // 2), 1 - 2 * (corner % 2), -1)
        work.probes[2 * model.world.legs + corner] = half * signs
    _place_legs(model, work)
    up, height_m = rotation_of(quaternion)[6:], vec(0.0)
    for probe in range(_probe_count(model)):
        index, on_leg, radius_m = _probe(model, probe)
        depth_m = radius_m - dot(up, work.probes[probe])
        height_m = maximum(height_m, depth_m * leg_at(model, index).present if on_leg else depth_m)
    return height_m


@inlined
def step(model: Model, work: Work, body: Body, upright: Lanes) -> Body:
    """Semi-implicit Euler: new velocities from the forces, then positions from the velocities.

    `upright` is 0 once a robot has fallen, after which it stays where it is.
    """
    world = model.world
    rotation = rotation_of(body.quaternion)
    fall = triple(world.gravity) * STEP_S
    twist = vec(to_body(rotation, body.twist[:3] + fall), to_body(rotation, body.twist[3:]))

    _place_legs(model, work)
    moments = _body_moments(world, read_chassis(model.robots, 0).body_mass_kg)
    moments = _eliminate_legs(model, work, twist, moments)
    centre = moments[1:4] / moments[0]

    # Only gravity and the ground change the whole robot's momentum, however the legs swing.
    linear = to_body(rotation, body.momentum[:3] + fall * moments[0])
    momentum = vec(linear, to_body(rotation, body.momentum[3:]) + cross(centre, linear))
    factor, free = _whiten_body(world.legs, work, moments, momentum)

    count = _find_contacts(model, work, body, rotation, factor, upright)
    solved = _solve_contacts(work, count, free, read_chassis(model.robots, 0).friction)

    twist = solve_upper(factor, solved)
    momentum = _rigid_momentum(moments, twist) + _move_joints(model, work, twist, upright)
    about_centre = momentum[3:] - cross(centre, momentum[:3])
    velocity, span_s = to_world(rotation, twist[:3]), upright * STEP_S
    return Body(
        body.position + velocity * span_s,
        turned(body.quaternion, twist[3:] * span_s),
        vec(velocity, to_world(rotation, twist[3:])) * upright,
        vec(to_world(rotation, momentum[:3]), to_world(rotation, about_centre)) * upright,
    )


@inlined
def _place_legs(model: Model, work: Work) -> None:
    """Each leg's pose, and where that puts its foot and its knee."""
    for index in range(model.world.legs):
        leg = leg_at(model, index)
        pose = legs.leg_pose(leg, work.angles[index])
        knee = legs.knee_point(leg, pose)
        foot = legs.in_body(pose, knee + pose.tibia * leg.foot_drop_m)
        work.poses[index], work.probes[index] = pose, foot
        work.probes[model.world.legs + index] = legs.in_body(pose, knee)


@inlined
def _drive_joints(model: Model, work: Work, index: int) -> tuple[Lanes, Lanes]:
    chassis, leg = read_chassis(model.robots, 0), leg_at(model, index)
    angles, rates = work.angles[index], work.rates[index]
    torques = joints.servo_torques(chassis, leg, angles, work.targets[index])
    drive = torques - rates * chassis.explicit_damping
    friction = joints.dry_friction(chassis, work.dry_friction[index], rates)
    work.drives[index], work.dry_friction[index] = drive, friction
    return joints.net_effort(chassis, leg, model.shared[index], angles, drive - friction)


@inlined
def _eliminate_legs(model: Model, work: Work, twist: Lanes, moments: Lanes) -> Lanes:
    """Factor each leg and apply its servos. Returns `moments` with the legs' added."""
    for index in range(model.world.legs):
        net, damping = _drive_joints(model, work, index)
        armature = read_chassis(model.robots, 0).armature
        inertia = legs.leg_inertia(leg_at(model, index), work.poses[index], armature)
        moments += inertia.moments
        work.eliminated[index], work.joints[index] = legs.eliminate(
            inertia, work.rates[index], net, damping, twist
        )
    return moments


@inlined
def _whiten_body(count: int, work: Work, moments: Lanes, momentum: Lanes) -> tuple[Lanes, Lanes]:
    """The factor C of B - sum of U U^T, and the body's whitened velocity C^-1 (h - sum of U u)."""
    inertia = _rigid_inertia(moments)
    for index in range(count):
        leg = work.eliminated[index]
        inertia = inertia - outer(leg.hip) - outer(leg.lift) - outer(leg.knee)
    for index in range(count):
        momentum = legs.without_leg(momentum, work.eliminated[index], work.joints[index])
    factor = cholesky(inertia)
    return factor, solve_lower(factor, momentum)


@inlined
def _body_moments(world: Any, mass_kg: Lanes) -> Lanes:
    """A uniform box: Ixx = m (y^2 + z^2) / 12."""
    size = triple(world.body_size_m)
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
def _probe_count(model: Model) -> int:
    return 2 * model.world.legs + 4


@inlined
def _probe(model: Model, probe: int) -> tuple[int, bool, Lanes]:
    """Its leg, whether it is on that, and its radius. A corner of the body borrows any leg."""
    count = model.world.legs
    if probe < count:
        return probe, True, vec(model.world.foot_radius_m)
    if probe < 2 * count:
        return probe - count, True, vec(_KNEE_RADIUS_M)
    return 0, False, vec(0.0)


@inlined
def _find_contacts(
    model: Model, work: Work, body: Body, rotation: Lanes, factor: Lanes, upright: Lanes
) -> int:
    """Build a contact for each slot that is near the ground in any lane, and count them."""
    count, world, probes = 0, model.world, _probe_count(model)
    for slot in range(2 * probes if world.stair_count else probes):
        on_floor = slot < probes
        probe = slot if on_floor else slot - probes
        index, on_leg, radius_m = _probe(model, probe)
        surface = _surface(world, body.position, rotation, work.probes[probe], radius_m, on_floor)
        near = contacts.within_reach(surface.gap_m) * upright
        if on_leg:
            near *= leg_at(model, index).present
        work.impulses[slot] = where(near, work.impulses[slot], 0.0)
        if not any_lane(near):
            continue
        nx, nz = surface.normal[0], surface.normal[1]
        normal = rotation[:3] * nx + rotation[6:] * nz
        along = rotation[:3] * nz - rotation[6:] * nx
        point = work.probes[probe] - normal * radius_m
        levers = contacts.joint_levers(leg_at(model, index), work.poses[index], point)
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
        work.slot_of[count], work.leg_of[count] = slot, index
        count += 1
    return count


@inlined
def _surface(
    world: Any, position: Lanes, rotation: Lanes, probe: Lanes, radius_m: Lanes, on_floor: bool
) -> contacts.Surface:
    if not world.stair_count:
        return contacts.Surface(position[2] + dot(rotation[6:], probe) - radius_m, vec(0.0, 1.0))
    centre = position + to_world(rotation, probe)
    if on_floor:
        return contacts.Surface(contacts.floor_gap(world, centre) - radius_m, vec(0.0, 1.0))
    return contacts.step_surface(world, centre, radius_m)


@inlined
def _solve_contacts(work: Work, count: int, body: Lanes, friction: Lanes) -> Lanes:
    """Apply the last step's impulses, then correct them one contact at a time."""
    for active in range(count):
        slot = work.slot_of[active]
        index = work.leg_of[active]
        velocity = vec(body, work.joints[index])
        velocity = contacts.pushed(velocity, work.contacts[active], work.impulses[slot])
        body, work.joints[index] = velocity[:6], velocity[6:]
    for _ in range(_PASSES):
        for active in range(count):
            slot, contact = work.slot_of[active], work.contacts[active]
            index, before = work.leg_of[active], work.impulses[slot]
            velocity = vec(body, work.joints[index])
            impulse = work.impulses[slot] = contacts.relax(contact, before, velocity, friction)
            velocity = contacts.pushed(velocity, contact, impulse - before)
            body, work.joints[index] = velocity[:6], velocity[6:]
    return body


@inlined
def _move_joints(model: Model, work: Work, twist: Lanes, upright: Lanes) -> Lanes:
    """r = L^-T (u - U^T V) for each leg, and its angles a step on. Returns the sum of F r."""
    against = vec(0.0, 0.0, 0.0, 0.0, 0.0, 0.0)
    for index in range(model.world.legs):
        leg = work.eliminated[index]
        own = work.joints[index] - vec(
            dot(leg.hip, twist), dot(leg.lift, twist), dot(leg.knee, twist)
        )
        rates = solve_upper(leg.factor, own) * upright
        work.rates[index] = rates
        work.angles[index] += rates * STEP_S
        motors = work.drives[index] - rates * read_chassis(model.robots, 0).implicit_damping
        work.heat[index] += motors * motors
        against = legs.without_leg(against, leg, own)
    return -against
