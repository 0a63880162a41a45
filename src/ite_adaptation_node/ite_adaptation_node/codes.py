"""The states and results that users see. ite_msgs declares the same names and values."""

from dataclasses import dataclass
from enum import IntEnum, StrEnum

from ite_core.errors import IteError


class State(StrEnum):
    IDLE = "idle"
    WALKING = "walking"
    ADAPTING = "adapting"
    PAUSED = "paused"
    NEEDS_HELP = "needs_help"


class Code(IntEnum):
    SUCCEEDED = 0
    CANCELLED = 1
    BUSY = 2
    NO_GAIT_FOUND = 3
    ODOMETRY_LOST = 4
    DRIVER_LOST = 5
    EMERGENCY_STOP = 6
    FELL_OVER = 7
    OUT_OF_BOUNDS = 8
    NOT_CONFIRMED = 9
    PICKED_UP = 10
    STORAGE_FAILED = 11
    INVALID_GOAL = 12


class Refusal(IteError):
    """A request that cannot be followed now."""

    def __init__(self, code: Code, reason: str) -> None:
        super().__init__(reason)
        self.code = code


@dataclass(frozen=True)
class Progress:
    """How far one adaptation has come. It has a `code` once it has ended."""

    number: int = 0
    started_s: float = 0.0
    ended_s: float = 0.0
    trials: int = 0
    log_path: str = ""
    repertoire: str = ""
    code: Code | None = None
    message: str = ""
