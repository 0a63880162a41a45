"""What a behaviour's step can return."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from ite_adaptation_node.safety.reasons_to_stand import StandReason
from ite_core.tasks.legged.pilot import Twist


@dataclass(frozen=True)
class Steer:
    """Still running: have the pilot follow this command. None means stand."""

    command: Twist | None = None


@dataclass(frozen=True, eq=False)
class Play:
    """Still running: play this oscillator gait as it is, or turn with it (-1 to 1, leftwards)."""

    params: np.ndarray
    turn: float = 0.0


@dataclass(frozen=True)
class Alarm:
    """A reason to adapt, with the speed that the gait has now. `repair`: the damage is gone."""

    cause: str
    speed_m_s: float | None = None
    repair: bool = False
    tipping: bool = False


@dataclass(frozen=True)
class Done:
    message: str


Status = Steer | Play | StandReason | Alarm | Done


class Behaviour(Protocol):
    def step(self, now_s: float) -> Status:
        """Called on each tick on which the robot is free to move."""

    def interrupt(self, now_s: float, why: StandReason) -> None:
        """Called on each tick on which it must stand."""
