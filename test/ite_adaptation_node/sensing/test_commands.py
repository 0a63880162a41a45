"""Which command holds, whatever arrives on cmd_vel and whenever."""

import math

from hypothesis import given
from hypothesis import strategies as st

from ite_adaptation_node.sensing.commands import Commands
from ite_adaptation_node.settings import Settings
from ite_core.tasks.legged.pilot import Twist

AHEAD, ZERO = Twist(0.2), Twist()
values = st.sampled_from([0.0, 0.0, 0.3, -1e300, math.nan, math.inf])
messages = st.lists(
    st.tuples(st.floats(0, 1), st.builds(Twist, values, values, values)), min_size=1
)


@given(messages, st.floats(0, 1))
def test_only_the_last_command_holds_and_only_while_fresh_finite_and_not_zero(heard, age_s):
    commands, now_s = Commands(Settings()), 0.0
    for gap_s, twist in heard:
        now_s += gap_s
        commands.hear(now_s, twist)
    holds = (now_s + age_s) - now_s <= 0.5 and any(twist) and all(map(math.isfinite, twist))
    assert commands.wanted(now_s + age_s) == (twist if holds else None)


@given(st.lists(st.floats(0, 0.49), min_size=1), st.booleans())
def test_after_a_stop_a_sender_is_ignored_until_it_has_let_go(gaps_s, by_silence):
    commands, now_s = Commands(Settings()), 0.0
    commands.hear(now_s, AHEAD)
    commands.wait_for_let_go(now_s)
    for gap_s in gaps_s:
        now_s += gap_s
        commands.hear(now_s, AHEAD)
        assert commands.wanted(now_s) is None and not commands.take_request()
    if by_silence:
        now_s += 0.51
    else:
        commands.hear(now_s, ZERO)
    commands.hear(now_s, AHEAD)
    assert commands.wanted(now_s) == AHEAD and commands.take_request()


def test_only_the_first_of_a_stream_of_zeros_is_a_request():
    commands, requests = Commands(Settings()), []
    for time_s, twist in [
        (0, ZERO),
        (0.1, ZERO),
        (0.2, AHEAD),
        (0.3, ZERO),
        (0.4, ZERO),
        (2, ZERO),
    ]:
        commands.hear(time_s, twist)
        requests.append(commands.take_request())
    assert requests == [True, False, True, True, False, True]
