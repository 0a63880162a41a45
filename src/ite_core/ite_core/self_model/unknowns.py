"""The values that a fit looks for, as one vector, and the robot that such a vector stands for.

A vector of zeros is the robot as described. Most values are near zero on any robot, and a fault
takes one of them far from it.
"""

from dataclasses import dataclass

import numpy as np

from ite_core.robot.description import Robot
from ite_core.robot.mechanics import Mechanics
from ite_core.sim.robots import Robots

# What has become of a leg's silent servos. A cut data wire leaves them holding their last goal.
HANGING, LOST, HOLDING = 0, 1, 2


@dataclass(frozen=True)
class Kind:
    per: str  # "joint", "leg", "axis" (x and y) or "robot"
    usual: float  # the standard deviation among sound robots
    bounds: tuple[float, float]
    step: float  # of a finite difference: large, as contacts make the motion rough
    fault_chance: float = 0.0
    fault_size: float = 1.0  # the standard deviation among faults
    tries: tuple[float, ...] = ()  # sizes of fault that are worth a simulation


_WEAK = (-0.7, -1.4, -2.2, -3.5)
KINDS = {
    # radians between the link and its encoder
    "offset": Kind("joint", 0.02, (-1.5, 1.5), 0.05, 0.02, 0.55, (-0.7, -0.35, 0.35, 0.7)),
    # the change of the shin's length, as a share
    "shin": Kind("leg", 0.01, (-0.8, 0.4), 0.03, 0.05, 0.35, (-0.55, -0.35, -0.18)),
    # the centre of the body's mass, as a share of its size
    "balance": Kind("axis", 0.015, (-0.4, 0.4), 0.02, 0.02, 0.12, (-0.12, 0.12)),
    # These are logarithms of factors on the described values.
    "joint_strength": Kind("joint", 0.05, (-5, 0), 0.2, 0.01, 2.0, _WEAK[1::2]),
    "leg_strength": Kind("leg", 0.05, (-5, 0), 0.2, 0.02, 2.0, _WEAK),
    "mass": Kind("robot", 0.06, (-0.7, 2), 0.1, 0.15, 0.6, (0.3, 0.6, 0.9)),
    "friction": Kind("robot", 0.15, (-3, 0.9), 0.15, 0.2, 0.9, (-1.5, -1.0, -0.5)),
    "stall": Kind("robot", 0.15, (-2.5, 0.7), 0.08, 0.03, 0.8, (-1.0, -0.5)),
    "stiffness": Kind("robot", 0.35, (-2, 1.2), 0.1),
    "damping": Kind("robot", 0.2, (-1.5, 1.2), 0.08),
    "armature": Kind("robot", 0.4, (-1.5, 1.5), 0.25),
    # as a share of the stall torque
    "dry_friction": Kind("robot", 0.02, (0, 0.2), 0.015),
    # seconds from a goal's stamp until it acts, and by which a pose's stamp is late
    "latency": Kind("robot", 0.02, (-0.025, 0.07), 0.005, 0.0, 1.0, (0.02, 0.045)),
    "pose_delay": Kind("robot", 0.015, (-0.15, 0.15), 0.01, 0.1, 0.07, (-0.05, 0.05, 0.1)),
    # radians from a silent joint's last reading to its angle when the recording starts
    "sag": Kind("joint", 0.35, (-1.5, 1.5), 0.08, 0.0, 1.0, (-0.6, -0.25, 0.25, 0.6)),
    "fate": Kind("leg", 1.0, (HANGING, HOLDING), 0.0),
}


class Unknowns:
    """The vector's layout for one robot, given what its servos report."""

    def __init__(
        self, robot: Robot, limp: np.ndarray, unread: np.ndarray, jammed_rad: np.ndarray
    ) -> None:
        """`unread` are the limp joints whose angle is not known either."""
        self.robot, self.limp, self.unread, self.jammed_rad = robot, limp, unread, jammed_rad
        self._intact = Robots.of(Mechanics.of(robot))
        counts = {"joint": robot.joint_count, "leg": robot.leg_count, "axis": 2, "robot": 1}
        self.at: dict[str, slice] = {}
        self.kinds: list[Kind] = []
        for name, kind in KINDS.items():
            self.at[name] = slice(len(self.kinds), len(self.kinds) + counts[kind.per])
            self.kinds += [kind] * counts[kind.per]
        self.size = len(self.kinds)
        self.low, self.high = np.array([kind.bounds for kind in self.kinds], dtype=float).T
        self.steps = np.array([kind.step for kind in self.kinds])

        by_leg, driven = unread.reshape(-1, 3), ~limp & np.isnan(jammed_rad)
        self.may_be_lost: np.ndarray = by_leg[:, 1] & by_leg[:, 2]
        self.fates = [
            [HANGING] + [LOST] * bool(lost) + [HOLDING] * bool(silent.any())
            for lost, silent in zip(self.may_be_lost, by_leg, strict=True)
        ]
        # The values that can show in this robot's motion.
        self.free = self.steps > 0
        self.free[self.at["offset"]] = ~unread
        self.free[self.at["sag"]] = unread
        self.free[self.at["joint_strength"]] = driven
        self.free[self.at["leg_strength"]] = driven.reshape(-1, 3).sum(axis=1) > 1
        self.leg_of = np.full(self.size, -1)
        for name, kind in KINDS.items():
            if kind.per in ("joint", "leg"):
                share = counts[kind.per] // robot.leg_count
                self.leg_of[self.at[name]] = np.arange(counts[kind.per]) // share

    def part(self, values: np.ndarray, name: str) -> np.ndarray:
        """A view of one kind's columns; a single one loses its axis."""
        columns = self.at[name]
        return values[..., columns.start if KINDS[name].per == "robot" else columns]

    def centres_m(self, values: np.ndarray) -> np.ndarray:
        """Where each robot's body has its mass, which is the origin of its simulation: (n, 3)."""
        shares = np.pad(self.part(values, "balance"), ((0, 0), (0, 1)))
        return shares * self.robot.body.size_m

    def robots(self, values: np.ndarray, silent_rad: np.ndarray) -> Robots:
        """One robot a row. Its unread joints are at `silent_rad` when their encoders are at 0."""
        robots, part = self._intact.take(np.zeros(len(values), int)), self.part
        robots.body_mass_kg *= np.exp(part(values, "mass"))
        robots.friction *= np.exp(part(values, "friction"))
        robots.stall_torque_nm *= np.exp(part(values, "stall"))
        robots.stiffness_nm_per_rad *= np.exp(part(values, "stiffness"))
        robots.damping_nm_s_per_rad *= np.exp(part(values, "damping"))
        robots.armature_kg_m2 *= np.exp(part(values, "armature"))
        robots.dry_friction_nm += part(values, "dry_friction") * robots.stall_torque_nm
        robots.latency_s += part(values, "latency")
        robots.hips_m -= self.centres_m(values)[:, None]
        robots.lengths_m[..., 2] *= 1 + part(values, "shin")
        robots.masses_kg[..., 2] *= 1 + part(values, "shin")
        weakness = part(values, "joint_strength") + np.repeat(part(values, "leg_strength"), 3, -1)
        robots.strength *= np.exp(weakness)
        robots.powered &= ~self.limp
        robots.present &= part(values, "fate") != LOST
        robots.offset_rad[:] = np.where(self.unread, silent_rad, part(values, "offset"))
        holding = self.unread & np.repeat(part(values, "fate") == HOLDING, 3, -1)
        robots.stuck_rad[:] = robots.offset_rad + np.where(holding, 0.0, self.jammed_rad)
        return robots
