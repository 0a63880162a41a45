"""The supervisor's modes, and what takes it from one to the next."""

from enum import Enum, auto

from ite_adaptation_node.codes import State


class Mode(Enum):
    IDLE = auto()
    WALKING = auto()  # straight on
    DRIVING = auto()  # on cmd_vel
    ADAPTING_IN_A_CIRCLE = auto()
    ADAPTING_ON_A_WALK = auto()
    ADAPTING_ON_A_DRIVE = auto()
    HALTED = auto()  # by something that may pass: any new request is followed
    GIVEN_UP = auto()  # for want of a gait or a disk: cmd_vel is not enough


class Event(Enum):
    WALK = auto()
    TRIGGER = auto()
    COMMAND = auto()  # a request on cmd_vel
    ALARM = auto()
    DONE = auto()
    CANCEL = auto()
    HALT = auto()  # a reason to stand has outlasted its patience
    GIVE_UP = auto()


_AT_REST = (Mode.IDLE, Mode.HALTED, Mode.GIVEN_UP)
_ROWS = (
    # in these modes, this event, leads to
    (_AT_REST, Event.WALK, Mode.WALKING),
    ((*_AT_REST, Mode.WALKING), Event.TRIGGER, Mode.ADAPTING_IN_A_CIRCLE),
    ((Mode.DRIVING,), Event.TRIGGER, Mode.ADAPTING_ON_A_DRIVE),
    ((Mode.IDLE, Mode.HALTED, Mode.WALKING), Event.COMMAND, Mode.DRIVING),
    ((Mode.ADAPTING_IN_A_CIRCLE, Mode.ADAPTING_ON_A_WALK), Event.COMMAND, Mode.ADAPTING_ON_A_DRIVE),
    ((Mode.WALKING,), Event.ALARM, Mode.ADAPTING_ON_A_WALK),
    ((Mode.DRIVING,), Event.ALARM, Mode.ADAPTING_ON_A_DRIVE),
    ((Mode.ADAPTING_IN_A_CIRCLE, Mode.ADAPTING_ON_A_WALK), Event.DONE, Mode.WALKING),
    ((Mode.ADAPTING_ON_A_DRIVE,), Event.DONE, Mode.DRIVING),
    ((Mode.DRIVING,), Event.DONE, Mode.IDLE),
    (tuple(Mode), Event.CANCEL, Mode.IDLE),
    (tuple(Mode), Event.HALT, Mode.HALTED),
    (tuple(Mode), Event.GIVE_UP, Mode.GIVEN_UP),
)
TRANSITIONS = {(mode, event): target for modes, event, target in _ROWS for mode in modes}

# What ~/status calls each mode, unless the robot is paused.
PUBLISHED = {
    Mode.IDLE: State.IDLE,
    Mode.WALKING: State.WALKING,
    Mode.DRIVING: State.WALKING,
    Mode.ADAPTING_IN_A_CIRCLE: State.ADAPTING,
    Mode.ADAPTING_ON_A_WALK: State.ADAPTING,
    Mode.ADAPTING_ON_A_DRIVE: State.ADAPTING,
    Mode.HALTED: State.NEEDS_HELP,
    Mode.GIVEN_UP: State.NEEDS_HELP,
}
