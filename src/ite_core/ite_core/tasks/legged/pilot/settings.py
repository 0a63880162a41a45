"""What the pilot is told, and what it tells."""

from dataclasses import dataclass
from enum import StrEnum
from typing import NamedTuple

import numpy as np

from ite_core.adapt.trials import Candidate

DEFAULT_MAX_LOAD = 0.33


@dataclass
class PilotSettings:
    """All but the seed may change while the pilot runs."""

    max_load: float = DEFAULT_MAX_LOAD  # the hottest servo's RMS current, over its stall current
    max_tilt_deg: float = 35.0  # More ends a gait at once. Gaits are picked for half of it.
    seed: int = 0
    trial_seconds: float = 5.0
    drop_share: float = 0.2
    drop_seconds: float = 2.5
    use_servo_faults: bool = True
    min_speed_m_s: float = 0.03
    learns: bool = True  # Without, it only steers, braces and raises alarms.
    effort: float = 1.0  # scales the episodes that a round of thinking simulates
    simulated_time: bool = False  # Thinking is then charged at a fixed rate.


class Activity(StrEnum):
    STANDING = "standing"
    DRIVING = "driving"
    BRACING = "bracing"
    UNABLE = "unable"


class Alarm(NamedTuple):
    """The body seems to have changed."""

    cause: str
    onset_s: float
    speed_m_s: float | None = None


class Stint(NamedTuple):
    """One trial: some seconds of driving with a gait, and the top speed that they show it has."""

    candidate: Candidate
    measured_m_s: float
    start_s: float
    seconds: float
    tilted: bool = False


News = Alarm | Stint | str


class Step(NamedTuple):
    table: np.ndarray  # one stride of goals, (slots, joints), or a pose, (1, joints)
    blend_s: float
    activity: Activity
    reason: str
    news: list[News]
