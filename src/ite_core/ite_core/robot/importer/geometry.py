"""A leg of a URDF in the description's terms."""

import math
from dataclasses import dataclass

import numpy as np

from ite_core.robot.importer.limbs import Limb
from ite_core.robot.importer.tree import Joint, transformed

_UP = np.array([0.0, 0.0, 1.0])
# For what a URDF leaves open. The first two are shares of the leg's length.
_USUAL_BULGE, _USUAL_WIDTH = 0.1, 0.14
_USUAL_HIP_LIMIT_RAD = math.radians(55)  # farther out, a hip's bracket meets the body


@dataclass(frozen=True)
class LegGeometry:
    """With the hip's angle taken clockwise from x: geometric angle = zero + sign * URDF angle."""

    hip_m: np.ndarray  # on the hip's axis, at the height of the lift's
    lengths_m: np.ndarray  # the last one ends where the foot was found
    across_m: float  # the foot's offset from the leg's plane, anticlockwise seen from above
    zeros_rad: np.ndarray
    signs: np.ndarray
    urdf_limits_rad: np.ndarray  # (3, 2); infinite where there are none
    bulge_m: float  # how far the shin reaches outward of the line from its knee to its foot
    width_m: float  # of the thigh and shin

    @property
    def side(self) -> int:
        return 1 if self.hip_m[1] >= 0 else -1

    @property
    def middles_rad(self) -> np.ndarray:
        """The URDF angle in the middle of each joint's limits."""
        return np.nan_to_num(self.urdf_limits_rad, posinf=0, neginf=0).mean(axis=1)

    def urdf_angles(self, geometric_rad: np.ndarray) -> np.ndarray:
        """Of the angles that are whole turns apart, the one nearest the middle of the limits."""
        middles = self.middles_rad
        return middles + wrapped(self.signs * (geometric_rad - self.zeros_rad) - middles)

    def room_rad(self, geometric_rad: np.ndarray) -> np.ndarray:
        """The limits as joint angles from this stance: (..., 3, 2)."""
        room = self.urdf_limits_rad - self.urdf_angles(geometric_rad)[..., None]
        return np.sort(room * self.signs[:, None], axis=-1)


def wrapped(angles_rad: np.ndarray) -> np.ndarray:
    return (angles_rad + math.pi) % math.tau - math.pi


def limits_in_degrees(joint: Joint) -> bool:
    """Limits of 15 to 360 rad make no sense for a leg. Greater ones stand for none."""
    return joint.limits is not None and 15 <= max(map(abs, joint.limits)) <= 360


def limits_of(joint: Joint) -> tuple[float, float]:
    if joint.limits is None:
        return -math.inf, math.inf
    lower, upper = np.radians(joint.limits) if limits_in_degrees(joint) else joint.limits
    return lower, upper


def has_real_limits(joint: Joint) -> bool:
    """Limits that span 300 degrees are the servo's own, or placeholders: no leg turns so far."""
    lower, upper = limits_of(joint)
    return upper - lower < 5


def measure_leg(
    leg: Limb, foot_m: np.ndarray, shin_points_m: np.ndarray, into_body: np.ndarray
) -> LegGeometry:
    """The foot and the shin's surface, if any, are in the root's frame. `into_body` leaves it."""
    hip, lift, knee, foot = transformed(into_body, np.vstack([leg.points_m, foot_m]))
    axes = leg.axes @ into_body[:3, :3].T
    # Origins may lie anywhere on their axes. Slid to the foot's plane, a skew matters least.
    lift, knee = (p + a * ((foot - p) @ a) for p, a in ((lift, axes[1]), (knee, axes[2])))
    hip = hip + axes[0] * (lift[2] - hip[2]) / axes[0, 2]
    outward = np.cross(_UP, axes[1])
    outward /= np.linalg.norm(outward)
    # The coxa has most say in which way the leg points, since the rest may be folded.
    if (3 * (lift - hip) + (knee - lift) + 0.2 * (foot - knee)) @ outward < 0:
        outward = -outward
    plane = np.array([outward, _UP])
    femur, shin = plane @ (knee - lift), plane @ (foot - knee)
    lift_rad, tilt_rad = math.atan2(femur[1], femur[0]), math.atan2(shin[0], -shin[1])
    raising = np.cross(outward, _UP)
    lengths_m = np.array([(lift - hip) @ outward, math.hypot(*femur), math.hypot(*shin)])
    bulge_m, width_m = _USUAL_BULGE * lengths_m.sum(), _USUAL_WIDTH * lengths_m.sum()
    if shin_points_m.size:
        surface = transformed(into_body, shin_points_m) - knee
        bulge_m = (surface @ (np.array([-shin[1], shin[0]]) @ plane)).max() / (lengths_m[2] or 1)
        width_m = max(np.ptp(surface @ raising), 0.7 * width_m)
    zeros_rad = np.array([-math.atan2(outward[1], outward[0]), lift_rad, tilt_rad - lift_rad])
    limits_rad = np.array([limits_of(joint) for joint in leg.joints])
    points_away = outward[:2] @ hip[:2] > 0.7 * math.hypot(*hip[:2])
    if (
        points_away
        and not has_real_limits(leg.joints[0])
        and limits_rad[0, 0] < -1 < 1 < limits_rad[0, 1]
    ):
        limits_rad[0] = np.clip(limits_rad[0], -_USUAL_HIP_LIMIT_RAD, _USUAL_HIP_LIMIT_RAD)
    return LegGeometry(
        hip_m=np.where(np.abs(hip) < 1e-4, 0.0, hip),  # so that the centre line has one side
        lengths_m=lengths_m,
        across_m=float((foot - hip) @ -raising),
        zeros_rad=zeros_rad,
        signs=np.sign([-axes[0, 2], axes[1] @ raising, axes[2] @ raising]),
        urdf_limits_rad=limits_rad,
        bulge_m=float(bulge_m),
        width_m=float(width_m),
    )
