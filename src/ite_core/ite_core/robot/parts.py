"""What a description holds: geometry, masses, servos and the camera's mounting.

A *joint angle* is measured from the stance, so that all zeros is standing. The *geometric angle*
is the stance plus the joint angle: at zero, a leg's first two segments point sideways and the
third points down. The *URDF angle* is what the owner's own model calls the same position.
"""

import dataclasses
import hashlib
import json
import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from ite_core.errors import IteError
from ite_core.files.config import REQUIRED, setting
from ite_core.robot.servo_models import servo_model

MIN_LEGS, MAX_LEGS = 4, 8
JOINT_KINDS = ("hip", "lift", "knee")
PAPER_RANGES_RAD = (math.pi / 8, math.pi / 4, math.pi / 4)

# People round pi up, to 3.1416, 3.142, 3.15 or 3.2.
_HALF_TURN_RAD = 3.2
_TURN_RAD = 2 * _HALF_TURN_RAD

Vector = tuple[float, float, float]


@dataclass(frozen=True)
class Body:
    size_m: Vector = setting(REQUIRED, "length, width, height", low=0.005, high=2)
    mass_kg: float = setting(REQUIRED, "mass without the legs", low=0.01, high=100)


@dataclass(frozen=True)
class Foot:
    """A sphere whose centre lies half its radius above the end of the last segment."""

    radius_m: float = setting(REQUIRED, "radius", low=0.002, high=0.2)
    forward_m: float = setting(0.0, "offset along the leg's forward axis", low=-0.2, high=0.2)
    friction: float = setting(0.8, "Coulomb coefficient on the floor", low=0.02, high=2)


@dataclass(frozen=True)
class ServoModel:
    """torque = clip(stiffness * error, +-stall torque) - damping * velocity"""

    stall_torque_nm: float = setting(REQUIRED, "torque at standstill", low=0.01, high=200)
    stiffness_nm_per_rad: float = setting(REQUIRED, "position gain", low=0.1, high=2000)
    damping_nm_s_per_rad: float = setting(REQUIRED, "stall torque / top speed", low=1e-3, high=50)
    armature_kg_m2: float = setting(REQUIRED, "rotor inertia at the output", low=1e-5, high=2)
    model: str | None = setting(None, "the maker's name, such as AX-12A")

    @classmethod
    def named(cls, model: str) -> "ServoModel":
        spec = servo_model(model)
        return cls(
            spec.stall_torque_nm,
            spec.stiffness_nm_per_rad,
            spec.damping_nm_s_per_rad,
            spec.armature_kg_m2,
            spec.name,
        )


@dataclass(frozen=True)
class CameraMount:
    """The camera's pose on the body, in body-style axes: a positive pitch looks down."""

    xyz_m: Vector = setting(REQUIRED, "position", low=-2, high=2)
    rpy_rad: Vector = setting(REQUIRED, "roll, pitch, yaw", low=-_TURN_RAD, high=_TURN_RAD)

    @property
    def optical_pose(self) -> np.ndarray:
        """The 4 x 4 transform to the body from the optical frame (z forward, x right, y down)."""
        from scipy.spatial.transform import Rotation

        pose = np.eye(4)
        mount = Rotation.from_euler("xyz", self.rpy_rad).as_matrix()
        pose[:3, :3] = mount @ np.array([[0, 0, 1], [-1, 0, 0], [0, -1, 0]])
        pose[:3, 3] = self.xyz_m
        return pose


@dataclass(frozen=True)
class UrdfRoot:
    """Where the root link of the owner's URDF lies in the body's frame."""

    link: str = setting(REQUIRED, "its name")
    xyz_m: Vector = setting((0.0, 0.0, 0.0), "position", low=-100, high=100)
    rpy_rad: Vector = setting((0.0, 0.0, 0.0), "roll, pitch, yaw", low=-_TURN_RAD, high=_TURN_RAD)


@dataclass(frozen=True)
class UrdfJoint:
    """URDF angle = sign * joint angle + zero_offset_rad"""

    name: str = setting(REQUIRED, "the joint's name in the URDF and in joint_states")
    sign: int = setting(1, "direction in the URDF: 1 or -1", low=-1, high=1)
    zero_offset_rad: float = setting(0.0, "URDF angle in the stance", low=-13, high=13)


@dataclass(frozen=True)
class Joint:
    """servo angle from its centre = sign * joint angle + zero_offset_rad"""

    servo_id: int | None = setting(None, "Dynamixel id", low=0, high=252)
    sign: int = setting(1, "direction of the servo: 1 or -1", low=-1, high=1)
    zero_offset_rad: float = setting(
        0.0, "servo angle in the stance", low=-_HALF_TURN_RAD, high=_HALF_TURN_RAD
    )
    limits_rad: tuple[float, float] = setting(
        (-1.0, 1.0), "lowest and highest joint angle", low=-_HALF_TURN_RAD, high=_HALF_TURN_RAD
    )
    bus: int = setting(0, "index of the driver's port that it hangs on", low=0, high=23)
    urdf: UrdfJoint | None = setting(None, "the same joint in the owner's URDF")


@dataclass(frozen=True)
class Leg:
    name: str = setting(REQUIRED, "a label for people")
    hip_xy_m: tuple[float, float] = setting(REQUIRED, "hip position", low=-2, high=2)
    yaw_rad: float = setting(
        REQUIRED, "turn from sideways, about z", low=-_HALF_TURN_RAD, high=_HALF_TURN_RAD
    )
    lengths_m: Vector = setting(REQUIRED, "the three segments", low=-0.2, high=1)
    masses_kg: Vector = setting(REQUIRED, "the three segments", low=0.001, high=20)
    joints: tuple[Joint, Joint, Joint] = setting(REQUIRED, "hip, lift, knee")
    hip_z_m: float = setting(0.0, "height of the lift axis over the body's centre", low=-1, high=1)
    foot_forward_m: float | None = setting(
        None, "replaces the foot's forward_m for this leg", low=-0.2, high=0.2
    )
    stance_rad: Vector = setting(
        (0.0, 0.0, 0.0), "geometric angles when standing", low=-_HALF_TURN_RAD, high=_HALF_TURN_RAD
    )
    ranges_rad: Vector = setting(
        PAPER_RANGES_RAD, "how far an amplitude of 1 swings each joint", low=0.01, high=1.6
    )

    @property
    def side(self) -> int:
        """+1 on the left and on the centre line, -1 on the right."""
        return 1 if self.hip_xy_m[1] >= 0 else -1


@dataclass(frozen=True, kw_only=True)
class Robot:
    name: str
    body: Body
    foot: Foot
    servo: ServoModel
    camera: CameraMount | None = None
    legs: tuple[Leg, ...]
    first_gait: tuple[float, ...] | None = setting(
        None, "the oscillator's parameters for the intact robot", low=0, high=1
    )
    urdf_root: UrdfRoot | None = None

    @property
    def leg_count(self) -> int:
        return len(self.legs)

    @property
    def joint_count(self) -> int:
        return 3 * len(self.legs)

    @cached_property
    def joints(self) -> tuple[Joint, ...]:
        return tuple(joint for leg in self.legs for joint in leg.joints)

    @cached_property
    def joint_names(self) -> tuple[str, ...]:
        """`leg0_hip` and so on: the names in messages to people, damages and simulators."""
        return tuple(f"leg{leg}_{kind}" for leg in range(self.leg_count) for kind in JOINT_KINDS)

    @property
    def mass_kg(self) -> float:
        return self.body.mass_kg + sum(sum(leg.masses_kg) for leg in self.legs)

    @property
    def sides(self) -> np.ndarray:
        """+1 for left legs and -1 for right ones."""
        return np.array([leg.side for leg in self.legs], dtype=float)

    @property
    def stance_rad(self) -> np.ndarray:
        return np.array([leg.stance_rad for leg in self.legs], dtype=float).ravel()

    @property
    def ranges_rad(self) -> np.ndarray:
        return np.array([leg.ranges_rad for leg in self.legs], dtype=float).ravel()

    @property
    def limits_rad(self) -> np.ndarray:
        """The lowest and the highest joint angle: (joints, 2)."""
        return np.array([joint.limits_rad for joint in self.joints], dtype=float)

    @property
    def foot_forward_m(self) -> np.ndarray:
        shared = self.foot.forward_m
        return np.array(
            [shared if leg.foot_forward_m is None else leg.foot_forward_m for leg in self.legs]
        )

    @cached_property
    def standing_height_m(self) -> float:
        """Height of the body's centre over the floor in the stance."""
        heights_m = []
        for leg in self.legs:
            _, lift, knee = leg.stance_rad
            drop_m = (leg.lengths_m[2] - self.foot.radius_m / 2) * math.cos(lift + knee)
            heights_m.append(drop_m - leg.lengths_m[1] * math.sin(lift) - leg.hip_z_m)
        return max(heights_m) + self.foot.radius_m

    @cached_property
    def mirror_legs(self) -> tuple[int, ...]:
        """For each leg, the one across the body from it. A leg on the centre line is its own."""
        hips = np.array([leg.hip_xy_m for leg in self.legs])
        across = np.linalg.norm(hips[:, None] * (1, -1) - hips, axis=2).argmin(axis=1)
        paired = (across[across] == np.arange(self.leg_count)).all()
        return tuple(across.tolist() if paired else reversed(range(self.leg_count)))

    @cached_property
    def urdf_joints(self) -> tuple[UrdfJoint, ...]:
        named = zip(self.joint_names, self.joints, strict=True)
        return tuple(joint.urdf or UrdfJoint(name) for name, joint in named)

    @property
    def urdf_names(self) -> tuple[str, ...]:
        """The names in `joint_states`: those of the owner's URDF, or else `joint_names`."""
        return tuple(joint.name for joint in self.urdf_joints)

    @property
    def urdf_signs(self) -> np.ndarray:
        """Multiplies a velocity or an effort on its way to or from `joint_states`."""
        return np.array([joint.sign for joint in self.urdf_joints], dtype=float)

    def to_urdf_angles(self, joint_angles_rad: ArrayLike) -> np.ndarray:
        zeros_rad = [joint.zero_offset_rad for joint in self.urdf_joints]
        return np.asarray(joint_angles_rad, dtype=float) * self.urdf_signs + zeros_rad

    def from_urdf_angles(self, urdf_angles_rad: ArrayLike) -> np.ndarray:
        zeros_rad = [joint.zero_offset_rad for joint in self.urdf_joints]
        return (np.asarray(urdf_angles_rad, dtype=float) - zeros_rad) * self.urdf_signs

    def require_servo_ids(self) -> tuple[int, ...]:
        """Each joint's servo id, for those who cannot do without."""
        ids = [joint.servo_id for joint in self.joints]
        missing = [name for name, id_ in zip(self.joint_names, ids, strict=True) if id_ is None]
        if missing:
            others = f" and {len(missing) - 1} more joints" if missing[1:] else ""
            raise IteError(
                f"the description of {self.name} has no servo_id for {missing[0]}{others}: "
                "find the servos with `ite servos calibrate`"
            )
        return tuple(id_ for id_ in ids if id_ is not None)

    def require_camera(self) -> CameraMount:
        if self.camera is None:
            raise IteError(
                f"the description of {self.name} has no camera: add its pose from the body's "
                "centre, like `camera: {xyz_m: [0.12, 0, 0.1], rpy_rad: [0, 0.26, 0]}`"
            )
        return self.camera

    def for_simulation(self) -> "Robot":
        """The same robot, with made-up servo ids and a camera where the description has none."""
        taken = {joint.servo_id for joint in self.joints}
        free = (servo_id for servo_id in range(1, 253) if servo_id not in taken)

        def numbered(joint: Joint) -> Joint:
            known = joint.servo_id is not None
            return joint if known else dataclasses.replace(joint, servo_id=next(free))

        legs = []
        for leg in self.legs:
            hip, lift, knee = map(numbered, leg.joints)
            legs.append(dataclasses.replace(leg, joints=(hip, lift, knee)))
        length_m, _, height_m = self.body.size_m
        camera = CameraMount((length_m / 2, 0.0, height_m / 2 + 0.08), (0.0, 0.26, 0.0))
        return dataclasses.replace(self, legs=tuple(legs), camera=self.camera or camera)

    @cached_property
    def fingerprint(self) -> str:
        """Names the mechanism; names, ids, calibration and limits do not change it.

        Stored repertoires carry it, so the list of values must stay as it is. Limits are left out
        so that narrowing one never locks a robot out of its repertoire: see `swing_rad`.
        """
        servo = self.servo
        values = [*self.body.size_m, self.body.mass_kg]
        values += [self.foot.radius_m, self.foot.forward_m, self.foot.friction]
        values += [servo.stall_torque_nm, servo.stiffness_nm_per_rad]
        values += [servo.damping_nm_s_per_rad, servo.armature_kg_m2]
        for leg in self.legs:
            values += [*leg.hip_xy_m, leg.yaw_rad, *leg.lengths_m, *leg.masses_kg]
        # What version 2 added counts only where it differs from what version 1 implies.
        added = [leg.hip_z_m for leg in self.legs] + self.stance_rad.tolist()
        added += (self.foot_forward_m - self.foot.forward_m).tolist()
        added += (self.ranges_rad - PAPER_RANGES_RAD * self.leg_count).tolist()
        if any(round(value * 1e6) for value in added):
            values += added
        text = json.dumps([round(value * 1e6) for value in values])
        return hashlib.sha256(text.encode()).hexdigest()[:16]

    @property
    def swing_rad(self) -> list[list[float]]:
        """The lowest and highest angle that the oscillator can give each joint within its limits.

        A repertoire's predictions hold for the swing that it was built with.
        """
        ranges = self.ranges_rad[:, None]
        swing: list[list[float]] = np.clip(self.limits_rad, -ranges, ranges).round(4).tolist()
        return swing

    def swing_warning(self, built_with: object) -> str | None:
        """What to say of a repertoire whose provenance has this `swing_rad`, or None for none."""
        ranges = self.ranges_rad[:, None]
        built = (ranges * (-1, 1)).round(4).tolist() if built_with is None else built_with
        if built == self.swing_rad:
            return None
        return (
            f"limits_rad of {self.name} cut gaits differently than when the repertoire was built, "
            "so its predictions are less exact: build it again with `ite map build`"
        )
