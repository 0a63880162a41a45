"""Robots and episodes as the plain records that the kernel reads."""

import numpy as np

from ite_core.control.oscillator import CONTROL_PERIOD_S, WAVES, to_slots
from ite_core.robot.mechanics import Mechanics
from ite_core.sim.batch import model
from ite_core.sim.batch.goals import Goals
from ite_core.sim.batch.model import STEP_S
from ite_core.sim.engine import Episodes
from ite_core.sim.motions import Gaits, Motions, Strides
from ite_core.sim.robots import Robots

# The share of a servo's damping that acts on the old velocity. Half would be the trapezoid rule;
# a little more makes up for the lag of the long step.
_EXPLICIT_SHARE = 0.7
# A jam damps its joint this many times more than the servo does.
_JAM_DAMPING_RATIO = 200.0

# Two periods side by side spare the kernel a remainder.
_WAVES = np.tile(WAVES, 2).astype(np.float32)


def world_record(episodes: Episodes) -> np.ndarray:
    base, terrain, motions = episodes.robots.base, episodes.terrain, episodes.motions
    world = np.zeros(1, model.WORLD)
    world["legs"] = base.leg_count
    world["steps"] = max(1, round(episodes.seconds / STEP_S))
    periodic = model.PERIODIC if isinstance(motions, Strides) else model.RECORDED
    world["motion"] = model.OSCILLATOR if isinstance(motions, Gaits) else periodic
    world["mid_walk"] = episodes.start_angles_rad is not None
    world["body_size_m"] = base.robot.body.size_m
    world["height_m"] = base.standing_height_m
    world["foot_radius_m"] = base.robot.foot.radius_m
    world["gravity"] = terrain.gravity_m_s2
    if stairs := terrain.stairs:
        world["stair_count"] = stairs.steps
        world["stair_start_m"] = stairs.start_m
        world["stair_rise_m"] = stairs.rise_m
        world["stair_tread_m"] = stairs.tread_m
        world["stair_width_m"] = stairs.width_m
    return world


def joint_records(base: Mechanics) -> np.ndarray:
    columns = (base.stance_rad, *base.limits_rad.T, *base.stops_rad.T)
    rows = _side_by_side([column.reshape(-1, 3) for column in columns])
    return rows.view(model.JOINT_ANGLES)[:, 0]


def robot_table(robots: Robots) -> tuple[np.ndarray, np.ndarray]:
    """Each robot's `Chassis` and `Leg`s in a row, and the whole control periods of its latency."""
    latency_s = np.maximum(robots.latency_s.reshape(len(robots), -1), 0)
    late_ticks = np.floor(latency_s.min(axis=1) / CONTROL_PERIOD_S).astype(np.intp)
    rest_s = latency_s - late_ticks[:, None] * CONTROL_PERIOD_S
    chassis = _side_by_side([value[:, None] for value in _chassis(robots)])
    legs = _side_by_side([np.atleast_3d(value) for value in _legs(robots, rest_s)])
    return np.hstack([chassis, legs.reshape(len(robots), -1)]), late_ticks


def start_table(episodes: Episodes) -> np.ndarray:
    """Each episode's first quaternion and encoder angles."""
    angles = episodes.start_angles_rad
    if angles is None:
        return np.array([[0, 0, 0, 1] + [0] * len(episodes.robots.base.stance_rad)], np.float32)
    halves = episodes.start_roll_pitch_rad.T / 2
    (sin_r, sin_p), (cos_r, cos_p) = np.sin(halves), np.cos(halves)
    quaternions = np.column_stack([sin_r * cos_p, cos_r * sin_p, -sin_r * sin_p, cos_r * cos_p])
    return _side_by_side([quaternions, angles])


def goal_tables(motions: Motions, base: Mechanics) -> Goals:
    phases, places = np.zeros(len(motions)), np.zeros((0, 0), np.uint32)
    if isinstance(motions, Gaits):
        tables, places = _oscillators(motions.params, base)
    else:
        tables = np.require(motions.goals_rad, np.float32, ["C", "W"])
    if isinstance(motions, Strides):
        phases += motions.phase
    return Goals(tables, phases, places, _WAVES.ravel())


def _oscillators(params: np.ndarray, base: Mechanics) -> tuple[np.ndarray, np.ndarray]:
    """Each joint's amplitude, and where its wave starts in the table of all waves."""
    given = params.reshape(len(params), base.leg_count, -1, 3)
    per_leg = given.shape[2]
    signs = (1, 1, 1) if per_leg == 3 else (1, 1, -1)  # with two, the knee undoes the lift
    places = to_slots(given[..., 2]) * _WAVES.shape[1] + to_slots(given[..., 1])
    joints = (0, 1, per_leg - 1)
    amplitudes = given[:, :, joints, 0].astype(np.float32) * (
        base.ranges_rad.reshape(-1, 3) * signs
    )
    return (
        np.ascontiguousarray(amplitudes, np.float32).reshape(len(params), 1, -1),
        np.ascontiguousarray(places[:, :, joints], np.uint32).reshape(len(params), -1),
    )


def _chassis(robots: Robots) -> model.Chassis:
    damping, armature = robots.damping_nm_s_per_rad, robots.armature_kg_m2
    # A step is stable while step^2 stiffness < 4 armature + 2 step (implicit - explicit). Keeping
    # to half of that changes only servos that have next to no rotor, or settle within a step.
    explicit = np.minimum(_EXPLICIT_SHARE * damping, 0.6 * armature / STEP_S)
    implicit = damping - explicit
    stiffest = (2 * armature + STEP_S * (implicit - explicit)) / STEP_S**2
    return model.Chassis(
        body_mass_kg=robots.body_mass_kg,
        friction=robots.friction,
        armature=armature,
        stiffness=np.minimum(robots.stiffness_nm_per_rad, stiffest),
        implicit_damping=implicit,
        explicit_damping=explicit,
        jam_damping=_JAM_DAMPING_RATIO * np.maximum(damping, armature / CONTROL_PERIOD_S),
        dry_friction_nm=robots.dry_friction_nm,
        grip=stiffest / 2 * STEP_S,  # a spring that takes half of the margin left
    )


def _legs(robots: Robots, latency_s: np.ndarray) -> model.Leg:
    sides, present, by_leg = robots.base.sides, robots.present, robots.lengths_m.shape
    stuck_rad = (robots.base.stance_rad + robots.stuck_rad).reshape(by_leg)
    jammed = ~np.isnan(stuck_rad)
    torques_nm = robots.stall_torque_nm[:, None] * robots.strength * robots.powered
    return model.Leg(
        hip_m=robots.hips_m,
        axis=np.stack([sides * np.cos(robots.yaws_rad), sides * np.sin(robots.yaws_rad)], axis=-1),
        offset_m=sides * robots.foot_forward_m,
        lengths_m=robots.lengths_m,
        masses_kg=robots.masses_kg * present[..., None],
        foot_drop_m=robots.lengths_m[..., 2] - robots.base.robot.foot.radius_m / 2,
        present=present,
        max_torque_nm=torques_nm.reshape(by_leg) * present[..., None],
        late_steps=np.broadcast_to(latency_s / STEP_S, present.shape),
        any_jam=jammed.any(axis=-1),
        jammed=jammed,
        stuck_rad=np.where(jammed, stuck_rad, 0),
        bias_rad=(robots.base.stance_rad + robots.offset_rad).reshape(by_leg),
    )


def _side_by_side(columns: list[np.ndarray]) -> np.ndarray:
    return np.ascontiguousarray(np.concatenate(columns, axis=-1, dtype=np.float32))
