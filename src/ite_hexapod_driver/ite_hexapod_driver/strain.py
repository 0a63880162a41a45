"""Notices a joint that is stalled or overworked, from its load and its motion, and eases it."""

import math
from enum import Enum, auto

RATED_LOAD = 0.2  # the share of its stall torque that the maker allows for ever
OVERWORK_LOAD = 0.6  # of a cool servo. It falls to the rated load over the last WARM_C degrees.
WARM_C = 20.0
MEMORY_S = 4.0
RESTED_SHARE, EASED_SHARE = 0.6, 0.8  # of the bearable load

STALL_S = 1.0
STALL_ERROR_RAD, STALL_LOAD = 0.15, 0.5
MOVED_RAD = 0.12
# An eased joint may be too weak to show that it is free again, so now and then it gets a try.
RETRY_PERIOD_S, RETRY_S = 10.0, 0.5
LONGEST_STEP_S = 0.6


class Strain(Enum):
    EASY = auto()
    OVERWORKED = auto()
    STALLED = auto()


DETAILS = {
    Strain.EASY: "",
    Strain.OVERWORKED: "is overworked, so it is eased; lighten its load or choose a gentler gait",
    Strain.STALLED: "is stalled, so it is eased; free the joint",
}


class StrainGauge:
    """Loads are signed shares of the stall current."""

    def __init__(self) -> None:
        self._mean_square = 0.0
        self._at_s = math.nan
        self.start(math.nan)

    def start(self, angle_rad: float) -> None:
        """The servo has just got torque. Its windings remember their heat."""
        self.state, self.strength = Strain.EASY, 1.0
        self._anchor_rad, self._pushed_s, self._stalled_s = angle_rad, 0.0, 0.0

    @property
    def rms_load(self) -> float:
        return math.sqrt(self._mean_square)

    def update(
        self, now_s: float, load: float, angle_rad: float, goal_rad: float, headroom_c: float
    ) -> None:
        """`goal_rad` is NaN while it is limp; `headroom_c` is how much hotter it may get."""
        step_s = min(now_s - self._at_s, LONGEST_STEP_S) if now_s > self._at_s else 0.0
        self._at_s = now_s
        self._mean_square += (load * load - self._mean_square) * step_s / MEMORY_S
        if math.isnan(goal_rad):
            self.start(angle_rad)
            return
        coolness = min(max(headroom_c / WARM_C, 0.0), 1.0)
        bearable = RATED_LOAD + coolness * (OVERWORK_LOAD - RATED_LOAD)
        if self._is_stalled(step_s, load, angle_rad, goal_rad):
            self._stalled_s += step_s
            retrying = self._stalled_s % RETRY_PERIOD_S > RETRY_PERIOD_S - RETRY_S
            self.state, self.strength = Strain.STALLED, 1.0 if retrying else RATED_LOAD
        elif self.rms_load > bearable * (RESTED_SHARE if self.state is Strain.OVERWORKED else 1):
            self.state, self.strength = Strain.OVERWORKED, max(EASED_SHARE * bearable, RATED_LOAD)
        else:
            self.state, self.strength = Strain.EASY, 1.0

    def _is_stalled(self, step_s: float, load: float, angle_rad: float, goal_rad: float) -> bool:
        stalled, moved_rad = self.state is Strain.STALLED, angle_rad - self._anchor_rad
        if abs(moved_rad) > MOVED_RAD:
            # Giving way under the load does not show that it is free.
            gave_way = moved_rad * (goal_rad - self._anchor_rad) < 0
            self._anchor_rad, self._pushed_s = angle_rad, 0.0
            return stalled and gave_way
        if not stalled:
            pushing = abs(goal_rad - angle_rad) > STALL_ERROR_RAD and abs(load) > STALL_LOAD
            # A gait swings a jammed joint's goal to and fro, so pauses count for less than pushes.
            self._pushed_s = max(self._pushed_s + (step_s if pushing else -step_s / 4), 0.0)
            self._stalled_s = 0.0
        return stalled or self._pushed_s >= STALL_S
