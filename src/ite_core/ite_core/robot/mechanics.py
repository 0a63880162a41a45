"""What a description and its damages come to: the numbers that every engine reads."""

import dataclasses
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ite_core.robot.damage import Damage
from ite_core.robot.description import Robot

# Each joint has a mechanical stop this far either side of its stance.
STOP_RAD = 1.6

# The makeshift repair is a stick in place of the lower leg: too short, and not quite straight.
_REPAIR_LENGTH_SHARE = 0.85
_REPAIR_BEND_RAD = np.radians(10)


@dataclass
class Mechanics:
    """With L legs and J = 3 L joints, arrays are per leg (L), segment (L, 3) or joint (J).

    Goals, limits, jams and encoders are in joint angles, which start from the stance. Engines,
    links and `leg_points` work in geometric angles: `true_targets` and `encoder_angles` convert.
    """

    robot: Robot
    body_mass_kg: float
    friction: float
    hips_m: np.ndarray  # (L, 3): on the hip's axis, at the height of the lift's
    yaws_rad: np.ndarray  # per leg: its turn from sideways, about z
    sides: np.ndarray  # per leg: +1 on the left, -1 on the right
    foot_forward_m: np.ndarray  # per leg: its plane's offset from the hip, along its forward axis
    lengths_m: np.ndarray  # the first segment may be 0 or negative
    masses_kg: np.ndarray
    stance_rad: np.ndarray  # per joint: the geometric angle at a joint angle of 0
    limits_rad: np.ndarray  # (J, 2): goals are clipped to these
    ranges_rad: np.ndarray  # per joint: the oscillator's amplitude 1
    present: np.ndarray  # per leg
    powered: np.ndarray  # per joint; a servo without power is also silent on the bus
    strength: np.ndarray  # per joint: the share of the servo's torque that is left
    stuck_rad: np.ndarray  # per joint: where it is jammed, from the stance, or NaN
    offset_rad: np.ndarray  # per joint: true angle minus the angle that the servo sees
    stall_torque_nm: float
    stiffness_nm_per_rad: float
    damping_nm_s_per_rad: float
    armature_kg_m2: float
    dry_friction_nm: float = 0.0
    latency_s: float = 0.0

    @classmethod
    def of(cls, robot: Robot, damages: Iterable[Damage] = ()) -> "Mechanics":
        joints, servo = robot.joint_count, robot.servo
        mechanics = cls(
            robot,
            body_mass_kg=robot.body.mass_kg,
            friction=robot.foot.friction,
            hips_m=np.array([(*leg.hip_xy_m, leg.hip_z_m) for leg in robot.legs]),
            yaws_rad=np.array([leg.yaw_rad for leg in robot.legs]),
            sides=robot.sides,
            foot_forward_m=robot.foot_forward_m,
            lengths_m=np.array([leg.lengths_m for leg in robot.legs]),
            masses_kg=np.array([leg.masses_kg for leg in robot.legs]),
            stance_rad=robot.stance_rad,
            limits_rad=robot.limits_rad,
            ranges_rad=robot.ranges_rad,
            present=np.ones(robot.leg_count, dtype=bool),
            powered=np.ones(joints, dtype=bool),
            strength=np.ones(joints),
            stuck_rad=np.full(joints, np.nan),
            offset_rad=np.zeros(joints),
            stall_torque_nm=servo.stall_torque_nm,
            stiffness_nm_per_rad=servo.stiffness_nm_per_rad,
            damping_nm_s_per_rad=servo.damping_nm_s_per_rad,
            armature_kg_m2=servo.armature_kg_m2,
        )
        for damage in damages:
            damage.check_applies_to(robot)
            mechanics._apply(damage)
        mechanics.strength *= mechanics.powered
        return mechanics

    def copy(self) -> "Mechanics":
        """A copy whose arrays may be changed."""
        arrays = {name: each for name, each in vars(self).items() if isinstance(each, np.ndarray)}
        copies: dict[str, Any] = {name: array.copy() for name, array in arrays.items()}
        return dataclasses.replace(self, **copies)

    @property
    def leg_count(self) -> int:
        return self.robot.leg_count

    @property
    def hips_xy_m(self) -> np.ndarray:
        return self.hips_m[..., :2]

    @property
    def foot_drops_m(self) -> np.ndarray:
        """From each knee to the centre of its foot."""
        return self.lengths_m[..., 2] - self.robot.foot.radius_m / 2

    @property
    def standing_height_m(self) -> float:
        """Height of the body's centre when the intact robot is in its stance."""
        return self.robot.standing_height_m

    @property
    def stops_rad(self) -> np.ndarray:
        """The mechanical stops in geometric angles: (J, 2)."""
        return self.stance_rad[..., None] + np.array([-STOP_RAD, STOP_RAD])

    def true_targets(self, commanded_rad: np.ndarray) -> np.ndarray:
        """The geometric angles that the joints head for when the servos get these goals."""
        free = np.isnan(self.stuck_rad)
        return self.stance_rad + np.where(free, commanded_rad + self.offset_rad, self.stuck_rad)

    def encoder_angles(self, geometric_rad: np.ndarray) -> np.ndarray:
        """The joint angles that the servos read at these geometric angles."""
        return geometric_rad - self.stance_rad - self.offset_rad

    def _apply(self, damage: Damage) -> None:
        leg, value = damage.leg or 0, damage.value or 0.0
        joints = slice(None) if damage.leg is None else slice(3 * leg, 3 * leg + 3)
        if damage.joint is not None:
            joints = slice(3 * leg + damage.joint, 3 * leg + damage.joint + 1)
        match damage.kind:
            case "removed":
                self.present[leg] = False
                self.powered[joints] = False
                self.masses_kg[leg] = 0
            case "unpowered":
                self.powered[joints] = False
            case "shortened":
                self._shorten(leg, value or 0.5)
            case "repaired":
                self._shorten(leg, _REPAIR_LENGTH_SHARE)
                self.offset_rad[3 * leg + 2] += _REPAIR_BEND_RAD
            case "stuck":
                self.stuck_rad[joints] = np.radians(value)
            case "offset":
                self.offset_rad[joints] += np.radians(value)
            case "weak":
                self.strength[joints] *= value
            case "payload":
                self.body_mass_kg += value
            case "friction":
                self.friction = value

    def _shorten(self, leg: int, share: float) -> None:
        self.lengths_m[leg, 2] *= share
        self.masses_kg[leg, 2] *= share
