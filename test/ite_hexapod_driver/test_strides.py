"""Tables of joint angles get every safeguard that gaits have."""

import numpy as np
import pytest

from ite_core.control.oscillator import TRIPOD, angle_table, angles_at
from ite_core.errors import IteError
from ite_hexapod_driver.driver import State
from servo_rig import TICK_RAD, Rig, is_still

WALK = angle_table(TRIPOD)
CROUCH = np.tile([0, 0.6, 0.3], 6)


@pytest.fixture
def rig(tmp_path):
    with Rig(tmp_path) as rig:
        yield rig.start()


def play(rig, seconds, table, blend_s=0.0):
    cycles = round(seconds / 0.03)
    for _ in range(cycles):
        rig.driver.command_stride(table, blend_s)
        rig.step()
    return np.array(rig.goals[-cycles:])


def test_a_gait_and_its_table_follow_each_other_without_a_seam(rig):
    rig.run(0.6, TRIPOD)
    for _ in range(10):
        play(rig, 0.03, WALK.astype(np.float32).ravel())
        np.testing.assert_allclose(rig.goals[-1], angles_at(TRIPOD, rig.now_s), atol=TICK_RAD)
    assert rig.driver.state is State.WALKING and rig.driver.gait == ()


def test_without_a_heartbeat_a_walk_ends_and_a_pose_stays(rig):
    play(rig, 0.6, WALK, blend_s=5.0)
    assert not rig.run(0.48)[-1].any() and "heartbeat" in rig.driver.reason
    play(rig, 0.6, CROUCH)
    assert is_still(rig.run(1)) and rig.driver.state is State.STANDING and not rig.driver.reason
    rig.driver.deactivate()
    assert rig.run(0.2)[:, 1].min() > 0.59, "it stood up in order to lie down"


def test_a_violent_table_keeps_to_the_limits(rig):
    goals = play(rig, 1.5, np.repeat([3.0, -3.0], 50 * 18), blend_s=0.001)
    assert np.abs(goals).max() == pytest.approx(1.0, abs=TICK_RAD)
    assert np.abs(np.diff(goals, axis=0)).max() <= rig.settings.max_step_rad + TICK_RAD


@pytest.mark.parametrize(
    ("table", "blend_s"), [(WALK[:, :12], 0), (WALK * np.nan, 0), (WALK, np.nan), (WALK, -1)]
)
def test_a_bad_stride_is_no_heartbeat(rig, table, blend_s):
    play(rig, 0.4, WALK)
    for _ in range(16):
        with pytest.raises(IteError):
            rig.driver.command_stride(table, blend_s)
        rig.step()
    assert rig.driver.state is State.STANDING and "refused a stride" in rig.driver.reason


def test_the_emergency_stop_outranks_strides(rig):
    play(rig, 0.5, WALK)
    rig.driver.emergency_stop()
    assert is_still(play(rig, 0.5, WALK))
    rig.driver.release()
    assert np.abs(np.diff(play(rig, 0.15, WALK), axis=0)).max() < 0.04


def test_a_gait_beside_a_stride_is_only_echoed_and_steering_counts_as_walking(rig):
    states = []
    for cycle in range(40):
        rig.driver.command_stride(WALK * (0.5 + 0.01 * (cycle // 4 % 2)), 0.3)
        rig.step(TRIPOD)
        states.append(rig.driver.state)
    assert states == [State.BLENDING] * 9 + [State.WALKING] * 31
    assert rig.driver.gait == tuple(TRIPOD)
    np.testing.assert_allclose(rig.goals[-1], angles_at(TRIPOD, rig.now_s) / 2, atol=0.01)
    rig.run(0.9, TRIPOD)
    np.testing.assert_allclose(rig.goals[-1], angles_at(TRIPOD, rig.now_s), atol=TICK_RAD)
