"""A robot with any number of legs in a ring, which uses all that a description can express."""

import dataclasses
import math

from ite_core.robot.description import load_robot


def ring_robot(leg_count, limit_rad=1.0):
    paper = load_robot()
    joint = dataclasses.replace(paper.joints[0], servo_id=None, limits_rad=(-limit_rad, limit_rad))
    legs = []
    for index in range(leg_count):
        bearing = math.pi * (1 - (2 * index + 1) / leg_count)  # from the rear left, clockwise
        legs.append(
            dataclasses.replace(
                paper.legs[0],
                name=f"leg{index}",
                hip_xy_m=(0.13 * math.cos(bearing), round(0.11 * math.sin(bearing), 9)),
                yaw_rad=0.6 * (bearing - math.copysign(math.pi / 2, bearing)),
                hip_z_m=-0.015,
                foot_forward_m=0.01 * math.cos(bearing),
                stance_rad=(0.0, 0.3, -0.15),
                joints=(joint,) * 3,
            )
        )
    return dataclasses.replace(paper, name=f"ring{leg_count}", legs=tuple(legs))
