"""A gait that the pilot could drive with, and the control that serves a command best."""

import math
from dataclasses import dataclass, field, replace
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from ite_core.control.steerable import SteerableGait
from ite_core.control.twist import FORWARD, SIDEWAYS, TURN, brisk_twist
from ite_core.robot.description import Robot
from ite_core.tasks.legged.pilot.correction import Correction, features
from ite_core.tasks.legged.pilot.polish import Bounds
from ite_core.tasks.legged.pilot.response import (
    CROWDING,
    LOAD,
    SPREAD,
    TILT,
    TWIST,
    Response,
    control_grid,
)

_FINE = control_grid((7, 3, 7)).reshape(-1, 3) * (1 / 12, 1 / 9, 1 / 12)
# Above 1, leaving the commanded curve costs more than slowing down on it.
_OFF_COURSE_COST = 1.6
_AXIS_WEIGHTS = np.array([1, 0.6, 1])  # Some crabbing does no harm.
_USUAL_PACE = 0.8  # of a first gait
_CRAWL = 0.4  # brisk paces, below which the control is chosen more finely
_FAR = 4.0  # brisk paces: more than any gait can do
_ON_THE_SPOT = 0.2  # brisk paces of travel for each of turning
_OVERSHOOT = 1.1  # A gait that needs more than this share of a bound cannot be used.


class Choice(NamedTuple):
    control: np.ndarray
    twist: np.ndarray  # what is expected of it, in brisk paces
    within_bounds: bool


class Capability(NamedTuple):
    """The most that the robot can do now. All are 0 or more."""

    forward_m_s: float = 0.0
    backward_m_s: float = 0.0
    left_m_s: float = 0.0
    right_m_s: float = 0.0
    turn_left_rad_s: float = 0.0
    turn_right_rad_s: float = 0.0
    turns_on_the_spot: bool = False
    min_turn_radius_m: float = math.inf
    max_load: float = 0.0


@dataclass(eq=False)
class Option:
    gait: SteerableGait
    response: Response
    params: np.ndarray  # of the oscillator: the gait itself, or else that of its repertoire cell
    shape: np.ndarray | None = None  # None for a plain oscillator gait
    cell: int | None = None  # its row among the repertoires, end to end
    correction: Correction = field(default_factory=Correction)
    tried_s: float = 0.0  # how long it has been measured
    judged: bool = False  # Its trial is over.
    tipped: bool = False

    @classmethod
    def plain(cls, params: ArrayLike, robot: Robot, speed_m_s: float | None = None) -> Self:
        """An oscillator's gait as it is, which needs no thinking."""
        pace = _USUAL_PACE if speed_m_s is None else speed_m_s / brisk_twist(robot)[FORWARD]
        gait, values = SteerableGait.of_oscillator(params, robot), np.array(params, float)
        return cls(gait, Response.proportional(max(pace, 0.1)), values)

    def rehearsed(self) -> Self:
        """This gait without what driving has shown."""
        return replace(self, correction=Correction(), tipped=False)

    def choose(self, wanted: np.ndarray, bounds: Bounds, near: np.ndarray | None = None) -> Choice:
        """The control whose twist goes farthest towards `wanted` without leaving its curve."""
        choice = self._best(*self.response.coarse, wanted, bounds, near)
        for zoom in (1, 3, 9) if np.linalg.norm(wanted) < _CRAWL else (1,):
            controls = np.clip(choice.control + _FINE / zoom, -1, 1)
            controls = controls[np.abs(controls).sum(axis=1) <= self.response.reach + 1e-9]
            choice = self._best(controls, self.response.at(controls), wanted, bounds, near)
        return choice

    def fastest(self, axis: int, sign: int, bounds: Bounds) -> tuple[float, Choice]:
        choice = self.choose(sign * _FAR * np.eye(3)[axis], bounds)
        return max(sign * float(choice.twist[axis]), 0.0) * choice.within_bounds, choice

    def worth(self, bounds: Bounds) -> float:
        """The mean pace, in brisk ones, on a course with a right angle after each 7 s of them."""
        pace, _ = self.fastest(FORWARD, 1, bounds)
        turns = [self.fastest(TURN, side, bounds)[0] for side in (1, -1)]
        turning_s = sum(0.6 / max(turn, 0.02) for turn in turns)
        return 0.0 if self.tipped else 7 * pace / (7 + pace * turning_s)

    def spread(self, bounds: Bounds) -> float:
        """How far the fitted robots disagree on its top pace."""
        return float(self.response.at(self.fastest(FORWARD, 1, bounds)[1].control[None])[0, SPREAD])

    def capability(self, bounds: Bounds, brisk: np.ndarray) -> Capability:
        found = [self.fastest(a, s, bounds) for a in (FORWARD, SIDEWAYS, TURN) for s in (1, -1)]
        forward, backward, left, right, turn_left, turn_right = (
            np.repeat(brisk, 2) * [pace for pace, _ in found]
        ).tolist()
        # Travel for each unit of turn, on the side that turns worse.
        travel = max(
            math.hypot(*choice.twist[:TURN]) / pace if pace > 0.05 else math.inf
            for pace, choice in found[-2:]
        )
        on_the_spot = travel < _ON_THE_SPOT
        radius_m = 0.0 if on_the_spot else float(travel * brisk[FORWARD] / brisk[TURN])
        rates = (forward, backward, left, right, turn_left, turn_right)
        return Capability(*rates, on_the_spot, radius_m, bounds.load)

    def _best(
        self,
        controls: np.ndarray,
        values: np.ndarray,
        wanted: np.ndarray,
        bounds: Bounds,
        near: np.ndarray | None,
    ) -> Choice:
        twists = values[:, TWIST] + features(controls) @ self.correction.weights
        size = max(float(np.linalg.norm(wanted)), 1e-9)
        along = np.clip(twists @ wanted / size, 0, size)
        aside = (twists - along[:, None] * wanted / size) * _AXIS_WEIGHTS
        strain = np.maximum(values[:, LOAD] / bounds.load, values[:, TILT] / bounds.tilt_rad)
        strain = np.maximum(strain, values[:, CROWDING])
        cost = _OFF_COURSE_COST * np.linalg.norm(aside, axis=1) - along
        cost += 10 * np.maximum(strain - 1, 0) + 0.05 * np.linalg.norm(controls, axis=1)
        if near is not None:
            cost += 0.08 * np.linalg.norm(controls - near, axis=1)
        best = np.argmin(cost)
        return Choice(controls[best], twists[best], bool(strain[best] <= _OVERSHOOT))
