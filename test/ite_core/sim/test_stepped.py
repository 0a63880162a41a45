"""What PyBullet and MuJoCo must both do, step by step."""

import dataclasses
import subprocess
import sys

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from ite_core.control.oscillator import CONTROL_PERIOD_S, angles_at, first_gait
from ite_core.errors import IteError
from ite_core.robot.damage import parse_damages
from ite_core.robot.description import load_robot
from ite_core.robot.mechanics import Mechanics
from ite_core.sim.flaws import Backlash, BentThigh, DraggedWeight
from ite_core.sim.stepped import STEPPED_ENGINES, open_robot
from ite_core.sim.terrain import Terrain

ROBOT = load_robot()
KNEE = np.eye(18)[2]
both_engines = pytest.mark.parametrize("engine", STEPPED_ENGINES)


def walk_tripod(simulated, seconds):
    tilts = []
    for _ in range(round(seconds / CONTROL_PERIOD_S)):
        simulated.command(angles_at(first_gait(ROBOT), simulated.time_s, ROBOT))
        simulated.advance(CONTROL_PERIOD_S)
        tilts.append(simulated.tilt_rad())
    return np.degrees(tilts)


def on_its_back(engine, robot=ROBOT, damages=()):
    """With its legs in the air."""
    simulated = open_robot(engine, robot, damages)
    simulated.reset(angles_rad=np.zeros(18), roll_pitch_rad=(np.pi, 0))
    simulated.advance(0.2)
    return simulated


def test_mujoco_walks_like_the_papers_metal():
    """The physical robot did 0.24 m/s, and 0.04 without its middle left leg."""
    with open_robot("mujoco", ROBOT) as intact:
        walk_tripod(intact, 5)
        assert np.sqrt(intact.heat_s.max() / 5) == pytest.approx(0.26, abs=0.03)
        assert intact.pose()[0][0] / 5 == pytest.approx(0.24, abs=0.025)
    with open_robot("mujoco", ROBOT, parse_damages("C4")) as damaged:
        walk_tripod(damaged, 5)
        assert damaged.pose()[0][0] / 5 == pytest.approx(0.04, abs=0.04)


@pytest.mark.parametrize(("engine", "top_rad_s"), [("pybullet", 5.76), ("mujoco", 1.94 / 0.32)])
def test_a_free_joint_runs_at_the_servos_top_speed_and_draws_little(engine, top_rad_s):
    with on_its_back(engine) as simulated:
        simulated.command(KNEE)
        simulated.advance(0.1)
        assert simulated.joint_states()[1][2] == pytest.approx(top_rad_s, rel=0.06)
        assert abs(simulated.currents()[2]) < 0.06


@both_engines
def test_goals_are_clipped_to_the_limits(engine):
    with on_its_back(engine) as simulated:
        simulated.command(1.4 * KNEE)
        simulated.advance(0.5)
        assert simulated.servo_states()[0][2] == pytest.approx(1.0, abs=0.01)
        with pytest.raises(IteError, match="18 finite joint goals"):
            simulated.command(np.nan * KNEE)


@pytest.mark.parametrize(("engine", "own_s"), [("pybullet", 0.0), ("mujoco", 0.01)])
def test_goals_arrive_after_the_latency(engine, own_s):
    with on_its_back(engine, dataclasses.replace(Mechanics.of(ROBOT), latency_s=0.04)) as late:
        late.command(KNEE)
        late.advance(0.04 + own_s)
        assert abs(late.joint_states()[1][2]) < 0.05
        late.step()
        assert late.joint_states()[1][2] > 0.5


@both_engines
def test_dry_friction_holds_a_joint_short_of_its_goal(engine):
    with on_its_back(engine, dataclasses.replace(Mechanics.of(ROBOT), dry_friction_nm=1)) as stiff:
        stiff.command(0.5 * KNEE)
        stiff.advance(0.25)  # no longer, as MuJoCo's friction lets a joint creep
        short_rad = stiff.mechanics.dry_friction_nm / stiff.mechanics.stiffness_nm_per_rad
        assert 0.5 - stiff.servo_states()[0][2] == pytest.approx(short_rad, rel=0.3)


@both_engines
def test_a_jam_stalls_its_servo_and_an_offset_hides_from_the_encoder(engine):
    with open_robot(engine, ROBOT) as simulated:
        simulated.set_damage(parse_damages("leg0.knee:stuck=30, leg4.hip:offset=20, C3"))
        simulated.advance(1)
        heat_s = simulated.heat_s
        simulated.advance(1)
        true, seen = np.degrees([simulated.joint_states()[0], simulated.servo_states()[0]])
        assert true[2] == pytest.approx(30, abs=0.5)
        assert (true[12], seen[12]) == pytest.approx((20, 0), abs=3)
        assert simulated.currents()[2] == pytest.approx(-1, abs=0.01)
        assert (simulated.heat_s - heat_s)[2] == pytest.approx(1, abs=0.02)
        assert np.flatnonzero(simulated.silent).tolist() == [3, 4, 5]
        assert not simulated.heat_s[3:6].any()


@both_engines
@pytest.mark.parametrize("damage", ["leg1.lift:stuck=-40", "leg2.lift:offset=-50"])
def test_a_foot_that_is_forced_down_lifts_the_robot_and_does_not_throw_it(engine, damage):
    with open_robot(engine, ROBOT, parse_damages(damage)) as simulated:
        for _ in range(20):
            simulated.advance(0.03)
            assert simulated.tilt_rad() < 0.25
            assert simulated.pose()[0][2] < ROBOT.standing_height_m + 0.04
        lift = int(damage[3]) * 3 + 1
        assert np.degrees(simulated.joint_states()[0][lift]) < -39


@both_engines
def test_live_damage_keeps_the_motion_and_can_be_undone(engine):
    with open_robot(engine, ROBOT) as simulated:
        simulated.reset(xy_m=(2, 1), yaw_rad=1)
        walk_tripod(simulated, 0.3)
        before = np.concatenate([*simulated.pose(), *simulated.velocity()])
        simulated.set_damage(parse_damages("C4"))
        after = np.concatenate([*simulated.pose(), *simulated.velocity()])
        np.testing.assert_allclose(after, before, atol=1e-6)
        simulated.command(np.zeros(18))
        simulated.advance(0.5)
        assert simulated.foot_forces()[1] == 0
        simulated.set_damage(())
        simulated.advance(0.5)
        assert simulated.foot_forces()[1] > 0
        assert simulated.foot_forces().sum() == pytest.approx(ROBOT.mass_kg * 9.81, rel=0.03)


@both_engines
def test_a_step_stops_the_tripod(engine):
    with open_robot(engine, ROBOT, terrain=Terrain.named(stairs="hard")) as simulated:
        walk_tripod(simulated, 3)
        assert simulated.pose()[0][0] < 0.45  # 0.7 m on the flat


def test_legs_collide_only_in_mujoco():
    towards_each_other = 0.8 * (np.eye(18)[3] - np.eye(18)[0])
    reached = {}
    for engine in STEPPED_ENGINES:
        with on_its_back(engine) as simulated:
            simulated.command(-towards_each_other * ROBOT.sides[0])
            simulated.advance(0.5)
            first = abs(simulated.servo_states()[0][[0, 3]]).sum()
            simulated.command(towards_each_other * ROBOT.sides[0])
            simulated.advance(0.6)
            reached[engine] = min(first, abs(simulated.servo_states()[0][[0, 3]]).sum())
    assert reached["pybullet"] == pytest.approx(1.6, abs=0.02)
    assert reached["mujoco"] < 1.3


@both_engines
def test_backlash_hides_from_the_encoder(engine):
    with on_its_back(engine, damages=[Backlash(0, 0, 20)]) as simulated:
        start_rad = simulated.joint_states()[0][0]
        simulated.command(np.radians(30) * np.eye(18)[0])
        simulated.advance(0.5)
        moved_rad = simulated.joint_states()[0][0] - start_rad
        assert np.degrees(moved_rad) == pytest.approx(20, abs=4)
        assert np.degrees(simulated.servo_states()[0][0]) == pytest.approx(30, abs=1)


@both_engines
def test_a_dragged_weight_slows_the_robot_and_turns_it_to_its_side(engine):
    ends = []
    for side in (-1, 1):
        with open_robot(engine, ROBOT, [DraggedWeight(0.8, side)]) as simulated:
            walk_tripod(simulated, 2)
            position, quaternion = simulated.pose()
            ends.append((position[0], Rotation.from_quat(quaternion).as_rotvec()[2]))
    assert max(ends[0][0], ends[1][0]) < 0.42
    assert ends[1][1] > ends[0][1] + 0.05


def test_a_bent_thigh_moves_the_knee_sideways():
    knees = []
    for bend_deg in (0, 60):
        with open_robot("mujoco", ROBOT, [BentThigh(1, bend_deg)]) as simulated:
            knees.append(simulated._data.body("leg1_tibia").xpos.copy())
    # The outer half of the thigh, turned by 60 degrees, spans an equilateral triangle.
    assert np.linalg.norm(knees[1] - knees[0]) == pytest.approx(0.085 / 2)


def test_a_missing_mujoco_is_named():
    code = (
        "import sys; sys.modules['mujoco'] = None\n"
        "from ite_core.sim.stepped import open_robot; open_robot('mujoco', None)"
    )
    result = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert "IteError" in result.stderr
    assert "pip install mujoco" in result.stderr
