"""Putting the description together, and checking it against the URDF."""

import dataclasses
import math
import warnings
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy.spatial.transform import Rotation

from ite_core.errors import IteError
from ite_core.robot import parts
from ite_core.robot.checks import ring_order
from ite_core.robot.description import robot_from_mapping, robot_to_mapping
from ite_core.robot.importer.geometry import (
    LegGeometry,
    has_real_limits,
    limits_in_degrees,
    measure_leg,
    wrapped,
)
from ite_core.robot.importer.limbs import Limb, words_of
from ite_core.robot.importer.masses import Masses, weigh
from ite_core.robot.importer.packages import Packages
from ite_core.robot.importer.source import Source, absence_hint, read_source
from ite_core.robot.importer.stance import choose_stance
from ite_core.robot.importer.survey import Hints, Survey, listed, survey
from ite_core.robot.importer.tree import transformed
from ite_core.robot.links import leg_points
from ite_core.robot.mechanics import Mechanics
from ite_core.robot.servo_models import ServoSpec, servo_model

GOOD_FOOT_ERROR_M = 0.002

_POINTED_FOOT_RADIUS_M = 0.003
_HIP_MARGIN_RAD = 0.15  # between a hip's range and its limits
_MAX_PITCH_RAD = 1.2  # the limits of lift and knee, where the URDF's are wider
_CAMERA_WORDS = {"camera", "cam", "realsense", "kinect", "xtion", "astra", "oak"}
# The names along one side, by the number of legs there.
_ROWS = {
    1: ("only",),
    2: ("rear", "front"),
    3: ("rear", "middle", "front"),
    4: ("rear", "mid_rear", "mid_front", "front"),
    5: ("rear", "mid_rear", "middle", "mid_front", "front"),
}


@dataclass(frozen=True)
class Imported:
    robot: parts.Robot
    assumed: list[str]  # a sentence for each guess
    survey: Survey  # its legs are in the description's order
    into_body: np.ndarray  # from the frame of the URDF's root
    foot_error_m: float  # the most that a foot differs from the URDF's, over random poses


def import_robot(
    path: Path,
    *,
    servo: str | None = None,
    mass_kg: float | None = None,
    hints: Hints | None = None,
    package_folders: Sequence[Path] = (),
    arguments: Mapping[str, str] | None = None,
) -> Imported:
    """Read a URDF or xacro file. The result has no first gait: finding one takes a simulator."""
    spec = servo_model(servo) if servo else None
    packages = Packages(path, package_folders)
    source = read_source(path, packages, arguments or {})
    assumed = _source_notes(source)
    try:
        found = survey(source, packages, hints or Hints(), assumed)
        name = source.robot.get("name", "").strip()[:80] or path.name.partition(".")[0]
        return _convert(name.replace("\ufffd", "_"), found, spec, mass_kg, assumed)
    except IteError as error:
        raise IteError(f"{path}: {error}{absence_hint(source.absent_includes)}") from None


def _source_notes(source: Source) -> list[str]:
    if not source.absent_includes:
        return []
    macros = f", with the macros {listed(source.skipped_macros)}" if source.skipped_macros else ""
    files = listed(source.absent_includes)
    return [f"Included files that were not found are left out{macros}: {files}."]


def _convert(
    name: str, found: Survey, servo: ServoSpec | None, mass_kg: float | None, assumed: list[str]
) -> Imported:
    into_body = np.eye(4)
    into_body[:3, :3] = found.turn
    into_body[:3, 3] = -found.turn @ np.mean([leg.points_m[0] for leg in found.legs], axis=0)
    level = _measured(found, into_body)
    lengths_m = np.array([leg.lengths_m for leg in level])
    masses = weigh(found.tree, found.legs, lengths_m, servo, mass_kg, assumed)
    centre_m = None if masses.centre_m is None else transformed(into_body, masses.centre_m)
    into_body[:3, 3] -= _origin_m(np.array([leg.hip_m for leg in level]), centre_m, assumed)

    order = ring_order([leg.hip_m.tolist() for leg in _measured(found, into_body)])
    found = dataclasses.replace(
        found, legs=[found.legs[i] for i in order], feet=[found.feet[i] for i in order]
    )
    masses = dataclasses.replace(masses, segments_kg=masses.segments_kg[order])
    geometry = _measured(found, into_body)
    body = parts.Body(_body_size_m(found, geometry, into_body), round(float(masses.body_kg), 4))
    balls_m = [foot.ball_radius_m for foot in found.feet]
    radius_m = round(max(float(np.median(balls_m)), _POINTED_FOOT_RADIUS_M), 5)
    spec = masses.servo
    constants = (spec.stall_torque_nm, spec.stiffness_nm_per_rad, spec.damping_nm_s_per_rad)
    root_pose = into_body @ found.tree.poses()[found.body]
    robot = parts.Robot(
        name=name,
        body=body,
        foot=parts.Foot(radius_m),
        servo=parts.ServoModel(
            *_vector(constants), float(f"{spec.armature_kg_m2:.4g}"), spec.name or None
        ),
        camera=_camera(found, into_body, assumed),
        legs=_legs(found, geometry, masses, body, radius_m),
        urdf_root=parts.UrdfRoot(found.body, _vector(root_pose[:3, 3]), _rpy(root_pose[:3, :3])),
    )
    robot = robot_from_mapping(robot_to_mapping(robot), "as imported")
    assumed += _limit_notes(found.legs)
    assumed.append(
        "Each servo is centred at the URDF's zero and turns the URDF's way, until "
        "`ite servos calibrate` has found its id, zero and direction."
    )
    error_m = _foot_error_m(robot, found, into_body)
    if error_m > GOOD_FOOT_ERROR_M:
        assumed.append(f"Skewed axes were squared, which moves a foot by {1000 * error_m:.1f} mm.")
    return Imported(robot, assumed, found, into_body, error_m)


def _measured(found: Survey, into_body: np.ndarray) -> list[LegGeometry]:
    poses = found.tree.poses()
    legs = [
        measure_leg(leg, foot_m, found.surface_m(leg.joints[2].child, poses), into_body)
        for leg, foot_m in zip(found.legs, found.feet_m(poses), strict=True)
    ]
    for limb, leg in zip(found.legs, legs, strict=True):
        if not 0.01 <= leg.lengths_m[2] <= 0.99:
            raise IteError(
                f"the foot lies {leg.lengths_m[2]:.3g} m from the axis of joint "
                f"{limb.joints[2].name!r}: give its place in metres with --foot"
            )
    return legs


def _origin_m(hips_m: np.ndarray, centre_m: np.ndarray | None, assumed: list[str]) -> np.ndarray:
    """The origin of the body's frame: its centre of mass."""
    middle_m: np.ndarray = (hips_m.min(axis=0) + hips_m.max(axis=0)) / 2
    if centre_m is None:
        return middle_m
    shift_m, span_m = centre_m - middle_m, np.ptp(hips_m, axis=0)
    if (np.abs(shift_m) > (0.3 * span_m[0], 0.2 * span_m[1], 0.4 * span_m.max())).any():
        assumed.append("The body's mass is centred between the hips; the URDF has it far off.")
        return middle_m
    # Left and right stay mirror images unless the body really is lopsided.
    shift_m[1] *= abs(shift_m[1]) > 0.03 * span_m[1]
    return middle_m + shift_m


def _body_size_m(found: Survey, legs: list[LegGeometry], into_body: np.ndarray) -> parts.Vector:
    """A box between the hips, where it is in no leg's way, as deep as the real body's belly."""
    hips_m = np.array([leg.hip_m for leg in legs])
    shin_m = min(leg.lengths_m[2] for leg in legs)
    surface_m = transformed(into_body, found.surface_m(found.body, found.tree.poses()))
    hips_depth_m = -hips_m[:, 2].min()
    depth_m = -surface_m[:, 2].min(initial=0.0)
    if not 0.005 < depth_m < hips_depth_m + 0.8 * shin_m:
        depth_m = max(hips_depth_m, 0) + 0.15 * shin_m
    size_m = np.ptp(hips_m[:, 0]), 2 * np.abs(hips_m[:, 1]).mean(), 2 * depth_m
    return _vector(np.maximum(size_m, 0.01), 4)


def _legs(
    found: Survey, geometry: list[LegGeometry], masses: Masses, body: parts.Body, radius_m: float
) -> tuple[parts.Leg, ...]:
    # Our foot is a ball whose centre lies half its radius short of the last segment's end.
    short_m = [0 if foot.ball_radius_m else radius_m / 2 for foot in found.feet]
    centred = [
        dataclasses.replace(leg, lengths_m=leg.lengths_m - (0, 0, short))
        for leg, short in zip(geometry, short_m, strict=True)
    ]
    mass_kg = body.mass_kg + float(masses.segments_kg.sum())
    _check_limits(found.legs, geometry)
    stance = choose_stance(centred, masses.servo, mass_kg, body.size_m[2] / 2)
    legs = []
    for index, (limb, leg) in enumerate(zip(found.legs, centred, strict=True)):
        angles_rad, ranges_rad = stance.angles_rad[index], stance.ranges_rad[index]
        x, y, z = _vector(leg.hip_m)
        legs.append(
            parts.Leg(
                name=_leg_name(index, [each.side for each in geometry]),
                hip_xy_m=(x, y),
                hip_z_m=z,
                yaw_rad=_rounded(wrapped(-angles_rad[0] - leg.side * math.pi / 2)),
                foot_forward_m=_rounded(-leg.side * leg.across_m) or None,
                lengths_m=_vector(leg.lengths_m + np.array([0, 0, radius_m / 2])),
                masses_kg=_vector(np.maximum(masses.segments_kg[index], 0.001), 4),
                stance_rad=_vector((0, *angles_rad[1:])),
                ranges_rad=_vector(np.floor(ranges_rad * 1000 + 1e-6) / 1000),
                joints=_joints(limb, leg, angles_rad, ranges_rad[0], masses.servo),
            )
        )
    return tuple(legs)


def _check_limits(limbs: list[Limb], geometry: list[LegGeometry]) -> None:
    for limb, leg in zip(limbs, geometry, strict=True):
        for joint, (lower, upper) in zip(limb.joints, leg.urdf_limits_rad, strict=True):
            if upper - lower < 0.25:
                raise IteError(f"the limits of joint {joint.name!r} leave it too little to walk")


def _joints(
    limb: Limb, leg: LegGeometry, stance_rad: np.ndarray, hip_range_rad: float, servo: ServoSpec
) -> tuple[parts.Joint, parts.Joint, parts.Joint]:
    widest_rad = np.array([hip_range_rad + _HIP_MARGIN_RAD, _MAX_PITCH_RAD, _MAX_PITCH_RAD])
    rooms_rad = np.clip(leg.room_rad(stance_rad), -widest_rad[:, None], widest_rad[:, None])
    joints = []
    for index, urdf_rad in enumerate(leg.urdf_angles(stance_rad)):
        sign, end_rad = int(leg.signs[index]), servo.range_rad / 2
        # Where the URDF's zero cannot be the servo's centre, the stance is the better guess.
        servo_rad = urdf_rad if abs(urdf_rad) < end_rad - 0.8 else 0.0
        ends_rad = np.sort(sign * (np.array([-end_rad, end_rad]) - servo_rad))
        lower, upper = np.trunc(np.clip(rooms_rad[index], *ends_rad) * 1000 + (-1e-6, 1e-6)) / 1000
        urdf = parts.UrdfJoint(limb.joints[index].name, sign, _rounded(urdf_rad))
        joints.append(parts.Joint(None, sign, _rounded(servo_rad), (lower, upper), urdf=urdf))
    return joints[0], joints[1], joints[2]


def _leg_name(index: int, sides: list[int]) -> str:
    side, count = sides[index], sides.count(sides[index])
    row = index if side > 0 else len(sides) - 1 - index  # from the rear
    name = _ROWS[count][row] if count in _ROWS else f"row{row}"
    return f"{name}_{'left' if side > 0 else 'right'}"


def _camera(found: Survey, into_body: np.ndarray, assumed: list[str]) -> parts.CameraMount | None:
    """From the colour image's optical frame, or else from a link that is named for a camera."""
    named = {name: words_of(name) for name in found.tree.links if words_of(name) & _CAMERA_WORDS}
    poses = found.tree.poses()

    def merit(name: str) -> tuple[bool, ...]:
        words = named[name]
        return "optical" in words, bool(words & {"rgb", "color"}), not words & {"mount", "base"}

    for name in sorted(named, key=merit, reverse=True):
        pose = into_body @ poses[name]
        turn = pose[:3, :3]
        if "optical" in named[name]:
            turn = np.column_stack([turn[:, 2], -turn[:, 0], -turn[:, 1]])
        if turn[2, 2] > 0.5 and np.abs(pose[:3, 3]).max() < 2:  # upright, so its axes are ROS's
            assumed.append(f"The camera is at link {name}.")
            return parts.CameraMount(_vector(pose[:3, 3]), _rpy(turn))
    return None


def _limit_notes(legs: list[Limb]) -> list[str]:
    joints = [joint for leg in legs for joint in leg.joints]
    notes = ["The URDF's joint limits were read as degrees."] * any(map(limits_in_degrees, joints))
    if unlimited := [joint.name for joint in joints if not has_real_limits(joint)]:
        which = "any joint" if len(unlimited) == len(joints) else listed(unlimited)
        notes.append(
            f"The URDF sets no real limits for {which}. Check that nothing collides within "
            "limits_rad, or narrow them."
        )
    return notes


def _foot_error_m(robot: parts.Robot, found: Survey, into_body: np.ndarray) -> float:
    mechanics, rng = Mechanics.of(robot), np.random.default_rng(0)
    lower, upper = robot.limits_rad.T
    angles_rad = rng.uniform(lower, upper, (30, robot.joint_count))
    # A pointed foot is compared at the segment's end, half a radius beyond the ball's centre.
    pointed = [not foot.ball_radius_m for foot in found.feet]
    mechanics.lengths_m[pointed, 2] += robot.foot.radius_m / 2
    ours_m = leg_points(mechanics, mechanics.stance_rad + angles_rad)[..., 3, :]
    theirs_m = [
        found.feet_m(found.tree.poses(dict(zip(robot.urdf_names, row, strict=True))))
        for row in robot.to_urdf_angles(angles_rad)
    ]
    return float(np.linalg.norm(transformed(into_body, np.array(theirs_m)) - ours_m, axis=-1).max())


def _rpy(turn: np.ndarray) -> parts.Vector:
    with warnings.catch_warnings(action="ignore"):  # at a pitch of 90 degrees, any answer will do
        return _vector(Rotation.from_matrix(turn).as_euler("xyz"))


def _rounded(value: float | np.ndarray, digits: int = 5) -> float:
    return round(float(value), digits) + 0.0


def _vector(values: Iterable[float], digits: int = 5) -> parts.Vector:
    x, y, z = (_rounded(value, digits) for value in values)
    return x, y, z
