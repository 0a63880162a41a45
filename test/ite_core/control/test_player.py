import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ite_core.control.player import FASTEST_BLEND_RAD_S, Player, check_stride
from ite_core.errors import IteError

LIMITS = [(-1.0, 1.0)] * 12
PHASES = np.arange(100) / 100


def wave(amplitude):
    return amplitude * np.sin(2 * np.pi * PHASES)[:, None] * np.ones(12)


def test_steering_neither_slows_nor_shrinks_the_stride():
    player = Player(LIMITS)
    player.play(wave(0.5), -1.0, 0.3)
    for cycle in range(100):
        now_s = 0.03 * cycle
        if cycle % 4 == 0:
            player.play(wave(0.5 + 0.01 * (cycle % 8 == 0)), now_s, 0.3)
        assert player.angles(now_s)[0] == pytest.approx(0.5 * np.sin(2 * np.pi * now_s), abs=0.01)


def test_repeating_a_stride_does_not_restart_its_fade():
    player = Player(LIMITS)
    for now_s in (0.0, 0.1, 0.2):
        player.play(np.full(12, 0.4), now_s, 0.3)
    assert player.angles(0.15)[0] == pytest.approx(0.2) and player.blending
    assert player.angles(0.3)[0] == 0.4 and not player.blending and not player.moving


def test_a_few_rows_are_joined_by_straight_lines():
    player = Player(LIMITS)
    player.play(np.repeat([0.0, 0.8], 12), -1.0, 0.0)
    assert [player.angles(s)[0] for s in (0, 0.25, 0.5, 0.75)] == pytest.approx([0, 0.4, 0.8, 0.4])
    assert player.moving


@given(st.lists(st.tuples(st.floats(-3, 3), st.floats(0, 1), st.integers(1, 12)), max_size=8))
def test_no_sequence_of_poses_leaves_the_limits_or_jumps(orders):
    player, now_s, angles_rad = Player(LIMITS), 0.0, [0.0]
    for pose_rad, blend_s, cycles in orders:
        player.play(np.full(12, pose_rad), now_s, blend_s)
        for _ in range(cycles):
            now_s += 0.03
            angles_rad.append(player.angles(now_s)[0])
    assert np.abs(angles_rad).max() <= 1 + 1e-9
    assert np.abs(np.diff(angles_rad)).max(initial=0) <= 1.5 * FASTEST_BLEND_RAD_S * 0.03 + 1e-9


@pytest.mark.parametrize(
    "table",
    [[], 1.0, "abc", [0] * 13, np.zeros((12, 18)), np.zeros((101, 12)), [np.nan] * 12, [45] * 12],
)
def test_a_bad_table_is_refused(table):
    with pytest.raises(IteError, match="a stride"):
        check_stride(table, 12)
