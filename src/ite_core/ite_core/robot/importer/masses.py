"""The servo and the masses: from the URDF where it is believable, and estimated where not."""

import dataclasses
import math
import re
from dataclasses import dataclass

import numpy as np

from ite_core.errors import IteError
from ite_core.robot.checks import GRAVITY_M_S2
from ite_core.robot.importer.limbs import Limb
from ite_core.robot.importer.tree import Link, Tree, transformed
from ite_core.robot.servo_models import SERVO_MODELS, ServoSpec, servo_model

# A hexapod with legs of 0.28 m weighs about 1.9 kg, half of it servos. Such robots are plates and
# brackets, so their mass grows with the square of their size.
_KG_PER_LEG_M2 = 1.9 / 6 / 0.28**2
_BRACKET_KG_PER_M2 = 0.5  # times the lengths of the leg and of the segment
_SERVO_SHARES = np.array([1.0, 0.75, 0.25])  # of the two servos that a leg carries
_COMMON_MODELS = ("AX-12A", "MX-28", "XM430-W350", "MX-64", "MX-106", "XM540-W270")
_MODEL_IN_NAME = re.compile(r"(?<![a-z])([am]x[-_]?\d{2,3}|2?x[lcmh][-_]?\d{3}([-_]?[wv]\d{3})?)")


@dataclass(frozen=True)
class Masses:
    servo: ServoSpec  # its name is empty if it is no Dynamixel
    body_kg: float
    segments_kg: np.ndarray  # (legs, 3)
    centre_m: np.ndarray | None  # of the body, in the root's frame, if the URDF gives it


def weigh(
    tree: Tree,
    legs: list[Limb],
    lengths_m: np.ndarray,
    servo: ServoSpec | None,
    total_kg: float | None,
    assumed: list[str],
) -> Masses:
    """`lengths_m` is (legs, 3). `servo` and `total_kg` are the owner's word, if given."""
    parts = [[tree.rigid_links(joint.child) for joint in leg.joints] for leg in legs]
    segments_kg = np.array([[_mass(links) for links in leg] for leg in parts])
    urdf_kg = _mass(list(tree.links.values()))
    usual_kg = _KG_PER_LEG_M2 * float(np.square(lengths_m.sum(axis=1)).sum())
    stated_kg = next((m for m in (urdf_kg, urdf_kg / 1000) if 1 / 8 < m / usual_kg < 5), None)
    if servo is None:
        lever_m = float(lengths_m[:, 1].mean())
        need_nm = (total_kg or stated_kg or usual_kg) * GRAVITY_M_S2 / len(legs) * lever_m
        servo = _guess_servo(tree, legs, need_nm, total_kg or stated_kg or math.inf, assumed)
    servos_kg = segments_kg.size * servo.mass_kg
    if total_kg is not None and total_kg < 1.05 * servos_kg:
        raise IteError(
            f"--mass is {total_kg:g} kg, but {segments_kg.size} servos alone weigh "
            f"{servos_kg:.2f}: weigh the whole robot with its battery, and check --servo"
        )
    if total_kg is None and stated_kg is not None and stated_kg >= 1.05 * servos_kg:
        total_kg = stated_kg
        assumed += ["The URDF's masses were read as grams."] if stated_kg != urdf_kg else []
    if total_kg is None:
        total_kg = servos_kg + usual_kg / 2
        found = f"masses add up to {urdf_kg:.3g} kg" if urdf_kg else "links have no masses"
        assumed.append(
            f"The robot weighs {total_kg:.2f} kg, going by its size and servos; the URDF's "
            f"{found}. Weigh it and pass --mass."
        )
    segments_kg *= (stated_kg or 0) / (urdf_kg or 1)
    if not _believable(segments_kg, min(total_kg, stated_kg or 0), servo):
        segments_kg = _estimated_segments(lengths_m, servo, total_kg)
        assumed.append(
            f"A leg weighs {1000 * segments_kg[0].sum():.0f} g (two servos and their brackets), "
            "and the rest is centred between the hips; the URDF's own shares are not believable."
        )
        return Masses(servo, total_kg - segments_kg.sum(), segments_kg, None)
    poses = tree.poses()
    for leg, (_, _, shin), kg, length_m in zip(
        legs, parts, segments_kg, lengths_m[:, 2], strict=True
    ):
        # Our shin is an even rod. A servo at its top swings with the thigh, so it counts there.
        arm_m = np.linalg.norm(np.cross(_centre(shin, poses) - leg.points_m[2], leg.axes[2]))
        moved_kg = kg[2] * float(np.clip(1 - 2 * arm_m / length_m, 0, 0.7))
        kg += (0, moved_kg, -moved_kg)
    in_legs = {link for leg in parts for links in leg for link in links}
    body = [link for link in tree.links.values() if link not in in_legs]
    return Masses(servo, total_kg - segments_kg.sum(), segments_kg, _centre(body, poses))


def _believable(segments_kg: np.ndarray, total_kg: float, servo: ServoSpec) -> bool:
    return bool(
        segments_kg.min() >= 0.001
        and segments_kg.sum(axis=1).min() >= 2 * servo.mass_kg
        and segments_kg.sum() < 0.85 * total_kg
    )


def _estimated_segments(lengths_m: np.ndarray, servo: ServoSpec, total_kg: float) -> np.ndarray:
    brackets_kg = _BRACKET_KG_PER_M2 * np.abs(lengths_m) * lengths_m.sum(axis=1, keepdims=True)
    segments_kg: np.ndarray = _SERVO_SHARES * servo.mass_kg + brackets_kg
    return segments_kg * min(1, 0.75 * total_kg / segments_kg.sum())


def _guess_servo(
    tree: Tree, legs: list[Limb], need_nm: float, total_kg: float, assumed: list[str]
) -> ServoSpec:
    """`need_nm` is what a lift joint bears when the robot stands on all its legs."""
    effort_nm = float(np.median([leg.joints[1].effort_nm for leg in legs]))
    speed_rad_s = float(np.median([leg.joints[1].velocity_rad_s for leg in legs]))
    common = [SERVO_MODELS[name] for name in _COMMON_MODELS]
    if named := _named_in(tree, legs):
        servo, reason = named, "as the URDF's names suggest"
    elif 2 < effort_nm / need_nm < 20 and 2 < speed_rad_s < 15:
        servo = min(common, key=lambda spec: abs(math.log(spec.stall_torque_nm / effort_nm)))
        reason = f"the nearest common model to the URDF's effort of {effort_nm:g} N m"
        if not 2 / 3 < servo.stall_torque_nm / effort_nm < 1.5:
            servo, reason = _scaled(servo, effort_nm), "as the URDF's effort says"
    else:
        servo = next((spec for spec in common if spec.stall_torque_nm > 6 * need_nm), common[-1])
        reason = "the smallest common model that carries this robot with ease"
    if 3 * len(legs) * servo.mass_kg > total_kg / 1.05 and not named:
        servo = common[0]
        reason = "since a robot this light can have no larger ones"
        if (share := total_kg / 2 / (3 * len(legs) * servo.mass_kg)) < 0.55:
            servo = _scaled(servo, servo.stall_torque_nm * share)
    what = servo.name or f"of {servo.stall_torque_nm:.2g} N m"
    assumed.append(f"The servos are {what}, {reason}. Pass --servo to name yours.")
    return servo


def _scaled(servo: ServoSpec, torque_nm: float) -> ServoSpec:
    mass_kg = servo.mass_kg * torque_nm / servo.stall_torque_nm
    return dataclasses.replace(servo, name="", stall_torque_nm=torque_nm, mass_kg=mass_kg)


def _named_in(tree: Tree, legs: list[Limb]) -> ServoSpec | None:
    links = [link for joint in legs[0].joints for link in tree.rigid_links(joint.child)]
    files = [shape.file for link in links for shape in (*link.collisions, *link.visuals)]
    for match in _MODEL_IN_NAME.finditer(" ".join(files + [link.name for link in links]).lower()):
        try:
            return servo_model(match[0])
        except IteError:
            continue
    return None


def _mass(links: list[Link]) -> float:
    return sum(link.mass_kg for link in links)


def _centre(links: list[Link], poses: dict[str, np.ndarray]) -> np.ndarray:
    centres_m = [transformed(poses[link.name], link.centre_m) for link in links]
    return np.average(centres_m, axis=0, weights=[link.mass_kg for link in links])
