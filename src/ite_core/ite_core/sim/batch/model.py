"""What the kernel reads: the layout of its records, which packing.py fills."""

from typing import NamedTuple

import numpy as np

from ite_core.sim.batch.lanes import Lanes
from ite_core.sim.batch.memory import reader

STEP_S = 0.015
# The kernel's stack has room for this many legs. It reads the count when it runs.
MAX_LEGS = 8
# How the kernel reads its tables of goals.
OSCILLATOR, PERIODIC, RECORDED = range(3)


class Chassis(NamedTuple):
    """What each robot has once. Its row of numbers holds this, then each leg."""

    body_mass_kg: Lanes
    friction: Lanes
    armature: Lanes
    stiffness: Lanes
    implicit_damping: Lanes
    explicit_damping: Lanes
    jam_damping: Lanes
    dry_friction_nm: Lanes
    grip: Lanes  # the dry friction that builds up in a step, per unit of joint rate


class Leg(NamedTuple):
    hip_m: Lanes
    axis: Lanes  # (x, y) of the lift axis when the hip's geometric angle is zero
    offset_m: Lanes  # of the leg's plane from the hip, along the lift axis
    lengths_m: Lanes
    masses_kg: Lanes
    foot_drop_m: Lanes
    present: Lanes
    max_torque_nm: Lanes
    late_steps: Lanes  # the latency beyond whole control periods
    any_jam: Lanes
    jammed: Lanes
    stuck_rad: Lanes  # geometric
    bias_rad: Lanes  # the geometric angle at which the encoder reads zero


_LEG_SIZES = (3, 2, 1, 3, 3, 1, 1, 3, 1, 1, 3, 3, 3)
CHASSIS_ROWS, LEG_ROWS = len(Chassis._fields), sum(_LEG_SIZES)
read_chassis = reader(Chassis, (1,) * CHASSIS_ROWS)
read_leg = reader(Leg, _LEG_SIZES)

_NUMBER, _TRIPLE, _COUNT = np.float32, (np.float32, 3), np.int64
# What all the robots of a call share: these angles of each leg's joints, and the world.
JOINT_ANGLES = np.dtype(
    [
        ("stance_rad", _TRIPLE),
        ("lowest_goal_rad", _TRIPLE),
        ("highest_goal_rad", _TRIPLE),
        ("lower_stop_rad", _TRIPLE),
        ("upper_stop_rad", _TRIPLE),
    ]
)
WORLD = np.dtype(
    [
        ("legs", _COUNT),
        ("steps", _COUNT),
        ("motion", _COUNT),
        ("mid_walk", _COUNT),  # 0 for a standing start
        ("body_size_m", _TRIPLE),
        ("height_m", _NUMBER),
        ("foot_radius_m", _NUMBER),
        ("gravity", _TRIPLE),
        ("stair_count", _NUMBER),  # 0 without stairs
        ("stair_start_m", _NUMBER),
        ("stair_rise_m", _NUMBER),
        ("stair_tread_m", _NUMBER),
        ("stair_width_m", _NUMBER),
    ],
    align=True,
)
