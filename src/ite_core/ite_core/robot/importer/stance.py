"""A stance and ranges for the oscillator that suit a robot's size, limits and servos."""

import itertools
import math
from dataclasses import dataclass

import numpy as np

from ite_core.errors import IteError
from ite_core.robot.checks import GRAVITY_M_S2
from ite_core.robot.importer.geometry import LegGeometry, wrapped
from ite_core.robot.servo_models import ServoSpec

# The share of the stall torque that a lift joint should bear while half the legs are in the air.
_EASY_LOAD = 0.22
_MAX_HIP_RANGE_RAD = 0.55
_MAX_LIFT_RANGE_RAD = math.pi / 4
_MIN_ROOM_RAD = 0.1
_WANTED_ROOM_RAD = 0.5
# A joint goes from end to end of its range within this time, at the servo's top speed.
_SWING_S = 0.3


@dataclass(frozen=True)
class Stance:
    angles_rad: np.ndarray  # (legs, 3): geometric, with the hip's taken clockwise from x
    ranges_rad: np.ndarray  # (legs, 3)


def choose_stance(
    legs: list[LegGeometry], servo: ServoSpec, mass_kg: float, belly_m: float
) -> Stance:
    """`legs` go round the body, whose underside lies `belly_m` below its centre."""
    pitches_rad = _pitches(legs, servo, mass_kg, belly_m)
    fastest_rad = servo.no_load_speed_rad_s * _SWING_S / 2
    hips_rad, hip_range_rad = _hips(legs, pitches_rad, min(_MAX_HIP_RANGE_RAD, fastest_rad))
    angles_rad = np.column_stack([hips_rad, pitches_rad])
    rooms = np.array([_least_room(leg, each) for leg, each in zip(legs, angles_rad, strict=True)])
    # Lift and knee share a range, so that the shin keeps its lean as the foot rises.
    pitch_range_rad = min(_MAX_LIFT_RANGE_RAD, fastest_rad, rooms[:, 1:].min())
    ranges = [min(hip_range_rad, rooms[:, 0].min()), pitch_range_rad, pitch_range_rad]
    return Stance(angles_rad, np.tile(np.maximum(ranges, 0.02), (len(legs), 1)))


def _least_room(leg: LegGeometry, angles_rad: np.ndarray) -> np.ndarray:
    """How far each joint can go both ways. Negative outside its limits."""
    return np.min(leg.room_rad(angles_rad) * (-1, 1), axis=-1)


def _pitches(
    legs: list[LegGeometry], servo: ServoSpec, mass_kg: float, belly_m: float
) -> np.ndarray:
    """Lift and knee of each leg, with every foot on the floor and every shin at one lean.

    The ideal is a level thigh over an upright shin. Thighs slope down as far as the load asks.
    """
    longest_m = max(leg.lengths_m[1:].sum() - leg.hip_m[2] for leg in legs)
    depths_m, tilts = (
        grid.ravel()
        for grid in np.meshgrid(np.linspace(0, longest_m, 161), np.linspace(-0.8, 1.2, 41))
    )
    weight_n = mass_kg * GRAVITY_M_S2 / (len(legs) // 2)
    costs, pitches = np.zeros(depths_m.size), []
    for leg in legs:
        _, femur_m, shin_m = leg.lengths_m
        sines = (shin_m * np.cos(tilts) - leg.hip_m[2] - depths_m) / femur_m
        lifts = np.arcsin(np.clip(sines, -1, 1))
        angles = np.column_stack([np.zeros_like(lifts), lifts, tilts - lifts])
        room = _least_room(leg, angles)[:, 1:].min(axis=1)
        lever_m = femur_m * np.cos(lifts) + shin_m * np.sin(tilts)
        load = (
            weight_n * np.maximum(lever_m, shin_m * np.abs(np.sin(tilts))) / servo.stall_torque_nm
        )
        costs += lifts**2 + 50 * tilts**2  # a leaning shin scrubs its foot as the leg rises
        costs += 100 * np.maximum(load - _EASY_LOAD, 0) ** 2
        costs += 100 * np.maximum(_WANTED_ROOM_RAD - room, 0) ** 2
        costs += 20 * np.maximum(0.6 - lever_m / femur_m, 0) ** 2  # or the foot cannot rise
        costs += 20 * np.maximum(0.35 - (depths_m - belly_m) / (femur_m + shin_m), 0) ** 2
        costs[(np.abs(sines) > 0.95) | (room < _MIN_ROOM_RAD)] = np.inf
        pitches.append(angles[:, 1:])
    costs[depths_m < belly_m + 0.05 * longest_m] = np.inf
    if np.isinf(costs.min()):
        raise IteError(
            "within the limits of its lift and knee joints, its feet cannot all stand on a floor "
            "below the body: check those limits, or say which way is up with --up"
        )
    return np.array(pitches)[:, costs.argmin()]


def _hips(
    legs: list[LegGeometry], pitches_rad: np.ndarray, most_rad: float
) -> tuple[np.ndarray, float]:
    """Each hip's stance, and their range.

    A leg strides best when it points sideways. The front and rear ones fan out only as far as it
    takes for neighbours to swing towards each other without touching.
    """
    lengths_m = np.array([leg.lengths_m for leg in legs])
    tilts = pitches_rad.sum(axis=1)
    # A thigh reaches farthest as it passes the level.
    reaches_m = lengths_m[:, 0] + lengths_m[:, 1] + lengths_m[:, 2] * np.maximum(np.sin(tilts), 0)
    reaches_m += [leg.bulge_m for leg in legs]
    width_m = max(leg.width_m for leg in legs)
    for range_rad in np.arange(most_rad, 0.1, -0.025):
        for fan_rad in np.arange(0.3, 1.0, 0.05):
            hips_rad = _fanned(legs, fan_rad, range_rad)
            if _least_gap_m(legs, hips_rad, reaches_m, range_rad) >= width_m:
                return hips_rad, float(range_rad)
    return _fanned(legs, 0.8, 0.15), 0.15


def _fanned(legs: list[LegGeometry], fan_rad: float, range_rad: float) -> np.ndarray:
    xs, ys, _ = np.array([leg.hip_m for leg in legs]).T
    places = (2 * xs - xs.max() - xs.min()) / (np.ptp(xs) or 1)  # -1 at the rear, 1 at the front
    angles = []
    for leg, place, y in zip(legs, places, ys, strict=True):
        on_centre_line = abs(y) < 0.1 * np.abs(ys).max()
        fan = math.copysign(math.pi / 2, place) if on_centre_line else fan_rad * place
        wanted = -leg.side * (math.pi / 2 - fan)
        made = leg.zeros_rad[0] + leg.signs[0] * leg.middles_rad[0]
        turn = float(wrapped(np.array(wanted - made)))
        slack = max(np.ptp(leg.urdf_limits_rad[0]) / 2 - range_rad, 0)
        angles.append(made + np.clip(turn, -slack, slack))
    return np.array(angles)


def _least_gap_m(
    legs: list[LegGeometry], hips_rad: np.ndarray, reaches_m: np.ndarray, range_rad: float
) -> float:
    """The least distance, seen from above, between the outer parts of neighbouring legs."""
    swings = -(hips_rad[:, None] + np.linspace(-range_rad, range_rad, 7))
    along_m = reaches_m[:, None] * np.linspace(0.4, 1, 7)
    across_m = np.array([leg.across_m for leg in legs])
    points = np.exp(1j * swings)[:, :, None] * (along_m + 1j * across_m[:, None])[:, None, :]
    points = points.reshape(len(legs), -1) + [[complex(*leg.hip_m[:2])] for leg in legs]
    pairs = itertools.pairwise([*points, points[0]])
    return min(float(np.abs(one[:, None] - other).min()) for one, other in pairs)
