"""What every engine promises, and the batch kernel's own sums against their definitions."""

import dataclasses

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from ite_core.control.oscillator import TRIPOD, angle_table, first_gait
from ite_core.errors import IteError
from ite_core.robot.damage import parse_damages
from ite_core.robot.description import load_robot
from ite_core.robot.links import leg_points
from ite_core.robot.mechanics import Mechanics
from ite_core.sim.engines import ENGINES, engine_named
from ite_core.sim.motions import Gaits, Recorded, Start, Strides
from ite_core.sim.mujoco import MujocoRobot
from ite_core.sim.outcomes import settled_figures
from ite_core.sim.robots import Robots
from ite_core.sim.trace import Trace
from ring_robot import ring_robot

BATCH = engine_named("batch")
GAITS = np.random.default_rng(0).integers(0, 21, (20, 36)) / 20


@pytest.fixture
def mujoco_as_described(monkeypatch):
    """MuJoCo without its bench servo. PyBullet only approximates a rotor's inertia."""
    monkeypatch.setattr(MujocoRobot, "_as_built", lambda _, mechanics: mechanics)
    return engine_named("mujoco")


def hexapod(*damages, **changes):
    return dataclasses.replace(Mechanics.of(load_robot(), parse_damages(damages)), **changes)


def one_trace(traces, row):
    return Trace(traces.times_s, *(a[row].astype(float) for a in dataclasses.astuple(traces)[1:]))


@pytest.mark.parametrize("twist", [(0.3, 0, 0), (0.2, -0.05, 0.9), (-0.1, 0.1, -0.4)])
def test_the_twist_is_that_of_the_arc_under_the_sway(twist):
    forward, leftward, turn = twist
    times = np.arange(1, 401) * 0.01
    path = (forward + 1j * leftward) * times * np.sinc(turn * times / (2 * np.pi))
    path = path * np.exp(0.5j * turn * times)
    sway = np.sin(2 * np.pi * times)
    path += 0.02j * sway * np.exp(1j * turn * times)
    yaws = turn * times + 0.2 * np.sin(4 * np.pi * times + 1)
    joints = np.where(times[:, None] > 1.001, 0.25, 9.0)  # the start is left out
    trace = Trace(
        times,
        np.column_stack([path.real, path.imag, sway]),
        Rotation.from_euler("xyz", np.column_stack([0.1 * sway, 0 * sway, yaws])).as_quat(),
        *[joints] * 5,
    )
    found, currents, tilt_rad = settled_figures(trace, settle_s=1.0)
    assert found == pytest.approx(twist, abs=5e-4)
    assert (currents[0], tilt_rad) == pytest.approx((0.5, 0.1))


@settings(max_examples=20)
@given(seconds=st.floats(0.01, 6), settle_s=st.floats(0, 3))
def test_the_kernel_sums_what_its_traces_show(seconds, settle_s):
    robot = hexapod("leg1:unpowered", "leg3.knee:stuck=20")
    walked = BATCH.play(robot, Gaits(GAITS[:4]), seconds=seconds, settle_s=settle_s, record=True)
    for row in range(4):
        twist, currents, tilt_rad = settled_figures(one_trace(walked.traces, row), settle_s)
        assert walked.twist[row] == pytest.approx(twist, abs=2e-4)
        assert walked.rms_currents[row] == pytest.approx(currents, abs=1e-4)
        assert walked.tilt_rad[row] == pytest.approx(tilt_rad, abs=1e-3)


def test_a_current_is_the_torque_that_a_servo_holds_over_its_stall():
    robot = hexapod("leg0.hip:stuck=0", "leg1:unpowered", friction=0.0)
    goals = np.zeros((1, 18))
    goals[0, 0] = 0.1
    held = BATCH.play(robot, Recorded(goals), seconds=8, settle_s=7, record=True)
    assert held.rms_currents[0, 0] == pytest.approx(17 * 0.1 / 2.5, rel=0.01)
    assert not held.rms_currents[0, 3:6].any()
    # The lift carries the foot's force at the thigh's length, less the leg's own weight.
    carried_nm = 0.085 * (held.traces.foot_forces_n[0, -1, 4] - 9.81 * (0.184 / 2 + 0.04))
    assert held.rms_currents[0, 13] == pytest.approx(carried_nm / 2.5, rel=0.05)  # it sags 2 mm


def test_a_table_or_a_recording_of_a_gait_walks_as_the_gait():
    tables = np.array([angle_table(gait) for gait in GAITS])
    expected = BATCH.play(hexapod(), Gaits(GAITS), seconds=2).twist
    for motions in (
        Strides(tables),
        Strides(np.roll(tables, 25, axis=1), phase=0.25),
        Recorded(tables[:, np.arange(67) * 3 % 100]),
    ):
        twist = BATCH.play(hexapod(), motions, seconds=2).twist
        np.testing.assert_allclose(twist, expected, atol=1e-3)


@settings(max_examples=30)
@given(
    slots=st.integers(1, 130),
    phase=st.floats(-2, 2),
    late_ticks=st.integers(0, 4),
    periodic=st.booleans(),
    mid_walk=st.booleans(),
)
def test_goals_are_interpolated_limited_and_late(slots, phase, late_ticks, periodic, mid_walk):
    """The goal is angle + torque / stiffness, in a servo too soft to reach its stall torque."""
    robot = Mechanics.of(ring_robot(5, limit_rad=0.2))
    robot.stiffness_nm_per_rad, robot.latency_s = 1.0, late_ticks * 0.03 + 0.004
    table = np.random.default_rng(slots).uniform(-0.3, 0.3, (slots, 15))
    motions, ticks = Strides(table, phase) if periodic else Recorded(table), np.arange(40)
    start = Start(np.zeros(15)) if mid_walk else None
    traces = BATCH.play(robot, motions, seconds=1.2, start=start, record=True).traces
    if periodic:
        at = phase + (ticks - late_ticks) * 0.03
        sent = np.transpose([np.interp(at, np.arange(slots) / slots, g, period=1) for g in table.T])
    else:
        sent = table[np.clip(ticks - late_ticks, 0, slots - 1)]
    np.testing.assert_allclose(motions.goals_at(0, ticks - late_ticks, None), sent, atol=1e-5)
    sent[:late_ticks] *= mid_walk
    received = traces.angles_rad[0] + traces.torques_nm[0]
    np.testing.assert_allclose(received, np.clip(sent, -0.2, 0.2), atol=1e-5)


def test_latency_acts_without_jumps():
    robots = Robots.copies(hexapod(), 21)
    robots.latency_s[:] = np.linspace(0, 0.1, 21)
    ramp = np.zeros((30, 18))
    ramp[:, 0] = np.arange(30) * 0.03 * 0.5
    robots.friction[:] = 0
    angles = BATCH.play(robots, Recorded(ramp), seconds=0.9, record=True).traces.angles_rad
    assert angles[0, -1, 0] - angles[:, -1, 0] == pytest.approx(0.5 * robots.latency_s, abs=1e-3)


@pytest.mark.parametrize("engine", ENGINES)
def test_every_engine_obeys_the_limits(engine):
    robot = Mechanics.of(ring_robot(6, limit_rad=0.1))
    wide = Strides(angle_table(TRIPOD))
    angles = engine_named(engine).play(robot, wide, seconds=1, record=True).traces.angles_rad
    assert 0.09 < np.abs(angles[0, :, 0::3]).max() < 0.2  # the goals reach 0.39


CHANGES = {
    "body_mass_kg": 5.0,
    "friction": 0.2,
    "stall_torque_nm": 1.2,
    "stiffness_nm_per_rad": 5.0,
    "damping_nm_s_per_rad": 0.9,
    "armature_kg_m2": 0.06,
    "dry_friction_nm": 0.6,
    "latency_s": 0.1,
    "present": [1, 0, 1, 1, 1, 1],
    "yaws_rad": [0.9, 0.6, 0.3, 0.9, 0.6, 0.3],
    "foot_forward_m": [0.07] * 6,
    "hips_m": hexapod().hips_m + np.outer([1, 1, 1, 0, 0, 0], [0, 0.04, 0.04]),
    "lengths_m": [[0.02, 0.06, 0.12]] * 6,
    "masses_kg": [[0.02, 0.184, 0.7]] * 6,
    "powered": np.arange(18) != 3,
    "strength": np.repeat([0.4, 1], 9),
    "stuck_rad": np.where(np.arange(18) == 3, 0.3, np.nan),
    "offset_rad": np.tile([0.3, 0, 0], 6),
}


def test_every_value_differs_from_lane_to_lane_as_it_does_in_mujoco(mujoco_as_described):
    assert set(CHANGES) == {field.name for field in dataclasses.fields(Robots)} - {"base"}
    robots = Robots.copies(hexapod(), len(CHANGES) + 1)
    for row, (name, value) in enumerate(CHANGES.items(), start=1):
        getattr(robots, name)[row] = value
    settings = {"seconds": 1.5, "start": Start(np.zeros(18)), "record": True}

    def motion(engine):
        traces = engine.play(robots, Gaits([TRIPOD]), **settings).traces
        return np.dstack([10 * traces.positions_m, traces.quaternions, traces.angles_rad])

    ours, theirs = motion(BATCH), motion(mujoco_as_described)
    for row, name in enumerate(CHANGES, start=1):
        error, error_if_ignored = (np.linalg.norm(ours[k] - theirs[row]) for k in (row, 0))
        assert error < 0.6 * error_if_ignored, name


def test_pairs_choose_robots_and_motions():
    robots = [hexapod(), hexapod("C4"), hexapod("leg2.lift:stuck=10", latency_s=0.05)]
    pairs = np.indices((3, len(GAITS)))
    together = BATCH.play(robots, Gaits(GAITS), seconds=1, pairs=pairs).twist
    apart = [BATCH.play(robot, Gaits(GAITS), seconds=1).twist for robot in robots]
    np.testing.assert_array_equal(together, np.concatenate(apart))


def test_threads_change_nothing():
    rng = np.random.default_rng(0)
    start = Start(rng.uniform(-0.2, 0.2, (600, 18)))
    settings = {"seconds": 0.2, "start": start, "descriptor": "orientation", "record": True}
    one, two = (
        engine_named("batch", threads=n).play(
            Robots.copies(hexapod(), 600), Gaits([TRIPOD]), **settings
        )
        for n in (1, 2)
    )
    np.testing.assert_equal(one[:-1], two[:-1])
    np.testing.assert_equal(one.traces.angles_rad, two.traces.angles_rad)


@pytest.mark.parametrize("engine", ["batch", "pybullet"])
def test_a_start_rests_on_its_lowest_foot(engine):
    robot = Mechanics.of(ring_robot(7), parse_damages(["leg0.knee:offset=20", "leg1.hip:stuck=9"]))
    angles, attitude = np.random.default_rng(0).uniform(-0.3, 0.3, 21), (0.15, -0.1)
    start = Start(angles, attitude)
    walked = engine_named(engine).play(
        robot, Recorded([angles]), seconds=0.01, start=start, record=True
    )
    turn, geometric = Rotation.from_euler("xy", attitude), robot.true_targets(angles)
    feet = turn.apply(leg_points(robot, geometric)[:, 3])
    trace = one_trace(walked.traces, 0)
    assert trace.positions_m[0] == pytest.approx([0, 0, 0.025 - feet[:, 2].min()], abs=0.003)
    assert trace.quaternions[0] == pytest.approx(turn.as_quat(), abs=0.005)
    assert trace.angles_rad[0] + robot.stance_rad == pytest.approx(geometric, abs=0.02)


def test_dry_friction_holds_a_limp_robot_up_only_if_it_is_enough():
    robots = Robots.copies(hexapod(), 2)
    robots.powered[:] = False
    robots.dry_friction_nm[:] = (0.4, 0.1)  # each lift bears about 0.23 N m
    heights = BATCH.play(robots, Gaits([TRIPOD]), seconds=20, record=True).traces.positions_m
    assert heights[0, 30:, 2] == pytest.approx(0.151, abs=0.002)
    assert heights[1, -1, 2] < 0.1


@pytest.mark.parametrize("leg_count", [4, 5, 7, 8])
def test_other_leg_counts_walk_as_in_mujoco(leg_count, mujoco_as_described):
    robot = ring_robot(leg_count)
    ours, theirs = (
        engine.play(Mechanics.of(robot), Gaits([first_gait(robot)]), seconds=3, record=True)
        for engine in (BATCH, mujoco_as_described)
    )
    assert theirs.twist[0, 0] > 0.05
    # Four legs rock on two at a time, which the long step follows least well.
    tolerance = 0.3 if leg_count == 4 else 0.2
    assert ours.twist[0, 0] == pytest.approx(theirs.twist[0, 0], rel=tolerance)
    assert ours.rms_currents.mean() == pytest.approx(theirs.rms_currents.mean(), rel=0.15)
    assert np.abs(ours.traces.angles_rad - theirs.traces.angles_rad).mean() < 0.015


@pytest.mark.parametrize(
    ("motions", "settings", "words"),
    [
        (lambda: Strides(np.zeros((4, 17))), {}, "17 joints"),
        (lambda: Strides(np.zeros((0, 18))), {}, "shape"),
        (lambda: Strides(np.zeros((4, 18)), np.nan), {}, "phase"),
        (lambda: Recorded(np.full((4, 18), np.inf)), {}, "finite"),
        (lambda: Gaits(GAITS[:3]), {}, "cannot pair 2 robots with 3"),
        (lambda: Gaits(GAITS), {"pairs": ([2], [0])}, "pairs must"),
        (lambda: Gaits(GAITS), {"pairs": ([0], [-1])}, "pairs must"),
        (lambda: Gaits([TRIPOD]), {"seconds": np.nan}, "between 0 and"),
        (lambda: Gaits([TRIPOD]), {"start": Start(np.zeros(17))}, "18 finite"),
    ],
)
def test_bad_arguments_never_reach_the_kernel(motions, settings, words):
    with pytest.raises(IteError, match=words):
        BATCH.play([hexapod(), hexapod()], motions(), **settings)
