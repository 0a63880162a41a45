"""A robot's first gait: a regular stepping pattern, chosen in simulation to be easy on it."""

import itertools
import math
from typing import NamedTuple

import numpy as np

from ite_core.control.oscillator import LEVELS
from ite_core.robot.checks import standing_lever_m
from ite_core.robot.damage import parse_damages
from ite_core.robot.mechanics import Mechanics
from ite_core.robot.parts import PAPER_RANGES_RAD, Robot
from ite_core.sim.engines import engine_named
from ite_core.sim.motions import Gaits

# What the paper's tripod does to the paper's robot is about the most that a first gait may do.
EASY_RMS_CURRENT = 0.26
_EASY_TILT_RAD = math.radians(10)
_FOOT_CLEARANCE = 0.12  # as a share of the standing height
_STEPS = LEVELS - 1


class PlainGait(NamedTuple):
    params: tuple[float, ...]
    speed_m_s: float
    hottest_rms: float  # as a share of the stall current
    fell: bool


def choose_plain_gait(robot: Robot) -> PlainGait:
    """The fastest that runs cool, level and straight, also with a load and on a smooth floor."""
    gaits = _candidates(robot)
    doubts = ("none", f"body:payload={min(0.15 * robot.mass_kg, 20):.4f}", "floor:friction=0.5")
    robots = [Mechanics.of(robot, parse_damages([doubt])) for doubt in doubts]
    rows, columns = np.indices((len(robots), len(gaits)))
    outcomes = engine_named("batch").play(robots, Gaits(gaits), seconds=4, pairs=(rows, columns))
    forward, _, turn = outcomes.twist.T.reshape(3, *rows.shape)
    hottest = outcomes.rms_currents.max(axis=1).reshape(rows.shape)
    fell = outcomes.fell.reshape(rows.shape)
    reach_m = np.mean([sum(leg.lengths_m[:2]) for leg in robot.legs])
    scores = (
        forward / reach_m
        - 2 * hottest
        - 10 * np.maximum(hottest - EASY_RMS_CURRENT, 0)
        - 10 * np.maximum(outcomes.tilt_rad.reshape(rows.shape) - _EASY_TILT_RAD, 0)
        - 2 * np.abs(turn)
    )
    best = np.where(fell, -np.inf, scores).mean(axis=0).argmax()
    params = tuple(gaits[best].tolist())
    return PlainGait(params, float(forward[0, best]), float(hottest[0, best]), bool(fell[0, best]))


def _candidates(robot: Robot) -> np.ndarray:
    """Hips swing no farther than the paper's tripod: bolder gaits are for the repertoire."""
    hip_range_rad = robot.ranges_rad[0::3].min()
    hips = np.minimum(PAPER_RANGES_RAD[0] / hip_range_rad, 1) * np.array([1, 0.8, 0.6])
    # A foot rises by 2 amplitude * range * lever. Less than the clearance only shuffles.
    rise_m = 2 * robot.ranges_rad[1::3].min() * min(map(standing_lever_m, robot.legs))
    least = min(_FOOT_CLEARANCE * robot.standing_height_m / rise_m, 0.8)
    lifts, duties = math.ceil(least * _STEPS) / _STEPS + np.arange(5) / _STEPS, (0.5, 0.4, 0.3)
    right = robot.sides < 0  # where a hip swings back as its angle grows
    gaits = []
    for phases, hip, lift, duty in itertools.product(_patterns(robot), hips, lifts, duties):
        # A foot is in the air for `duty` of the stride, centred on its swing forward.
        legs = np.broadcast_arrays(
            hip, (phases + right / 2) % 1, 0.5, lift, (phases + duty / 2) % 1, duty
        )
        gaits.append(np.column_stack(legs).ravel())
    return np.round(np.array(gaits) * _STEPS) / _STEPS


def _patterns(robot: Robot) -> list[np.ndarray]:
    """Each leg's phase: neighbours in turn (a tripod, a trot), or a wave along each side.

    The wave is for robots that cannot stand on every other leg.
    """
    legs, right = np.arange(robot.leg_count), robot.sides < 0
    rows = np.where(right, legs[::-1], legs)  # from the rear
    wave = right / 2 - rows / (rows.max() + 1)
    if robot.leg_count in (6, 8):
        return [legs % 2 / 2]
    return [legs % 2 / 2, (rows + right) % 2 / 2, wave % 1]
