"""What the supervisor's table must guarantee, whatever rows it has."""

from ite_adaptation_node.codes import State
from ite_adaptation_node.transitions import PUBLISHED, TRANSITIONS, Event, Mode

STANDING = {mode for mode in Mode if PUBLISHED[mode] in (State.IDLE, State.NEEDS_HELP)}


def test_every_mode_can_be_reached_and_stopped():
    assert set(TRANSITIONS.values()) == set(Mode)
    for event in (Event.CANCEL, Event.HALT, Event.GIVE_UP):
        assert {TRANSITIONS[mode, event] for mode in Mode} <= STANDING


def test_only_a_request_sets_a_standing_robot_moving():
    rows = TRANSITIONS.items()
    events = {event for (mode, event), then in rows if mode in STANDING and then not in STANDING}
    assert events == {Event.WALK, Event.TRIGGER, Event.COMMAND}


def test_a_robot_under_commands_never_goes_off_by_itself():
    driven = {Mode.DRIVING, Mode.ADAPTING_ON_A_DRIVE}
    assert {then for (mode, _), then in TRANSITIONS.items() if mode in driven} <= driven | STANDING
