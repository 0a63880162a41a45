"""A scenario as the plain records that the kernel reads."""

import numpy as np

from ite_core.control.oscillator import LEGS
from ite_core.robot.mechanics import Mechanics
from ite_core.sim.scenario import Scenario

STEP_S = 0.015

# The share of a servo's damping that acts on the old velocity. Half would be the trapezoid rule;
# a little more makes up for the lag of the long step.
_EXPLICIT_SHARE = 0.7
# A jammed joint is a servo far stronger than any load, which goes to its angle at 3 rad/s.
_JAM_DAMPING_RATIO = 200.0
_JAM_SPEED_RAD_S = 3.0
_JAM_TIME_S = 0.03

_NUMBER, _TRIPLE = np.float32, (np.float32, 3)
LEG = np.dtype(
    [
        ("hip_x_m", _NUMBER),
        ("hip_y_m", _NUMBER),
        ("axis_x", _NUMBER),  # the lift axis when the hip is at zero
        ("axis_y", _NUMBER),
        ("offset_m", _NUMBER),  # of the leg's plane from the hip, along the lift axis
        ("lengths_m", _TRIPLE),
        ("masses_kg", _TRIPLE),
        ("foot_drop_m", _NUMBER),
        ("present", _NUMBER),
        ("stiffness", _TRIPLE),
        ("max_torque_nm", _TRIPLE),
        ("implicit_damping", _TRIPLE),
        ("explicit_damping", _TRIPLE),
        ("follows", _TRIPLE),  # target = follows * command + bias
        ("bias_rad", _TRIPLE),
    ]
)
WORLD = np.dtype(
    [
        ("body_mass_kg", _NUMBER),
        ("body_size_m", _TRIPLE),
        ("height_m", _NUMBER),
        ("armature", _NUMBER),
        ("foot_radius_m", _NUMBER),
        ("friction", _NUMBER),
        ("gravity", _TRIPLE),
        ("stair_count", _NUMBER),  # 0 without stairs
        ("stair_start_m", _NUMBER),
        ("stair_rise_m", _NUMBER),
        ("stair_tread_m", _NUMBER),
        ("stair_width_m", _NUMBER),
        ("steps", np.int32),
    ]
)


def world_record(scenario: Scenario) -> np.ndarray:
    mechanics, robot = scenario.mechanics, scenario.robot
    world = np.zeros(1, WORLD)
    world["body_mass_kg"] = mechanics.body_mass_kg
    world["body_size_m"] = robot.body.size_m
    world["height_m"] = mechanics.standing_height_m
    world["armature"] = robot.servo.armature_kg_m2
    world["foot_radius_m"] = robot.foot.radius_m
    world["friction"] = mechanics.friction
    world["gravity"] = scenario.terrain.gravity_m_s2
    world["steps"] = max(1, round(scenario.seconds / STEP_S))
    if stairs := scenario.terrain.stairs:
        world["stair_count"] = stairs.steps
        world["stair_start_m"] = stairs.start_m
        world["stair_rise_m"] = stairs.rise_m
        world["stair_tread_m"] = stairs.tread_m
        world["stair_width_m"] = stairs.width_m
    return world


def leg_records(mechanics: Mechanics) -> np.ndarray:
    robot, sides = mechanics.robot, mechanics.sides
    legs = np.zeros(LEGS, LEG)
    legs["hip_x_m"], legs["hip_y_m"] = mechanics.hips_xy_m.T
    legs["axis_x"] = sides * np.cos(mechanics.yaws_rad)
    legs["axis_y"] = sides * np.sin(mechanics.yaws_rad)
    legs["offset_m"] = sides * robot.foot.forward_m
    legs["lengths_m"] = mechanics.lengths_m
    legs["masses_kg"] = mechanics.masses_kg
    legs["foot_drop_m"] = mechanics.foot_drops_m
    legs["present"] = mechanics.present
    for name, values in _joint_columns(mechanics).items():
        legs[name] = values.reshape(LEGS, 3)
    return legs


def _joint_columns(mechanics: Mechanics) -> dict[str, np.ndarray]:
    servo = mechanics.robot.servo
    damping, armature = servo.damping_nm_s_per_rad, servo.armature_kg_m2
    # A step is stable while step^2 stiffness < 4 armature + 2 step (implicit - explicit). Keeping
    # to half of that changes only servos that have next to no rotor, or settle within a step.
    explicit = min(_EXPLICIT_SHARE * damping, 0.6 * armature / STEP_S)
    implicit = damping - explicit
    stiffest = (2 * armature + STEP_S * (implicit - explicit)) / STEP_S**2
    stiffness = min(servo.stiffness_nm_per_rad, stiffest)

    jammed = ~np.isnan(mechanics.stuck_rad)
    jam_damping = _JAM_DAMPING_RATIO * max(damping, armature / _JAM_TIME_S)
    return {
        "stiffness": np.where(jammed, jam_damping / _JAM_TIME_S, stiffness),
        "max_torque_nm": np.where(
            jammed, jam_damping * _JAM_SPEED_RAD_S, servo.stall_torque_nm * mechanics.strength
        ),
        "implicit_damping": np.where(jammed, jam_damping, implicit),
        "explicit_damping": np.where(jammed, 0.0, explicit),
        "follows": ~jammed,
        "bias_rad": mechanics.true_targets(np.zeros(jammed.size)),
    }
