import numpy as np
import pytest

from ite_core.control.oscillator import STAND, TRIPOD, mirror
from ite_core.robot.damage import parse_damages
from ite_core.robot.description import load_robot
from ite_core.robot.links import leg_points
from ite_core.sim.bullet import BulletRobot, pybullet
from ite_core.sim.episode import walk
from ite_core.sim.scenario import Scenario
from ite_core.sim.terrain import Terrain


def damaged(*names, **options):
    return Scenario(damages=parse_damages(names), **options)


def set_angles(body, client, joints, angles):
    for joint, angle in zip(joints, angles, strict=True):
        pybullet.resetJointState(body, joint, angle, physicsClientId=client)


def foot_centre(body, client, link):
    """Where PyBullet puts the link's sphere, relative to a base that is not turned."""
    shapes = pybullet.getCollisionShapeData(body, link, client)
    offset = next(shape[5] for shape in shapes if shape[2] == pybullet.GEOM_SPHERE)
    frame = pybullet.getLinkState(body, link, computeForwardKinematics=1, physicsClientId=client)
    centre, _ = pybullet.multiplyTransforms(*frame[:2], offset, (0, 0, 0, 1))
    return np.subtract(centre, pybullet.getBasePositionAndOrientation(body, client)[0])


def test_masses_and_feet_agree_with_the_authors_model(shared_data):
    angles = np.random.default_rng(0).uniform(-0.7, 0.7, 18)
    with BulletRobot(load_robot()) as ours:
        client = ours.client
        theirs = pybullet.loadURDF(str(shared_data / "robot/pexod.urdf"), physicsClientId=client)
        count = pybullet.getNumJoints(theirs, client)
        index = {pybullet.getJointInfo(theirs, i, client)[12].decode(): i for i in range(count)}
        links = [index[f"leg_{leg}_{segment}"] for leg in range(6) for segment in (1, 2, 3)]
        for our_link, their_link in [(-1, -1), *enumerate(links)]:
            their_mass = pybullet.getDynamicsInfo(theirs, their_link, client)[0]
            assert pybullet.getDynamicsInfo(ours.body, our_link, client)[0] == their_mass
        set_angles(theirs, client, links, angles * [joint.sign for joint in ours.robot.joints])
        set_angles(ours.body, client, range(18), angles)
        for leg in range(6):
            np.testing.assert_allclose(
                foot_centre(ours.body, client, 3 * leg + 2),
                foot_centre(theirs, client, links[3 * leg + 2]),
                atol=1e-6,
            )


def test_our_kinematics_agree_with_pybullet():
    angles = np.random.default_rng(1).uniform(-0.7, 0.7, 18)
    with BulletRobot(load_robot(), parse_damages(["C2"])) as robot:
        set_angles(robot.body, robot.client, range(18), angles)
        feet = [foot_centre(robot.body, robot.client, 3 * leg + 2) for leg in range(6)]
        np.testing.assert_allclose(leg_points(robot.mechanics, angles)[:, 3], feet, atol=1e-6)


def test_the_tripod_walks_like_the_physical_robot_and_repeats_exactly():
    trace = walk(TRIPOD, Scenario())
    assert 0.22 < trace.speed < 0.27
    assert not trace.fell
    np.testing.assert_array_equal(trace.positions_m, walk(TRIPOD, Scenario()).positions_m)
    assert walk(mirror(TRIPOD), Scenario()).speed == pytest.approx(trace.speed, rel=0.05)


@pytest.mark.parametrize("condition", ["C2", "C3", "C4", "C5"])
def test_the_papers_damages_ruin_the_tripod(condition):
    assert walk(TRIPOD, damaged(condition)).speed < 0.1


def test_standing_feet_carry_the_weight():
    scenario = damaged("body:payload=1", seconds=1)
    forces = walk(STAND, scenario).foot_forces_n[-1]
    assert forces.sum() == pytest.approx((scenario.robot.mass_kg + 1) * 9.81, rel=0.02)


def test_uphill_is_slower_than_downhill():
    up, down = (walk(TRIPOD, Scenario(terrain=Terrain(slope))).speed for slope in (10, -10))
    assert up < 0.22 < down


def test_a_step_stops_a_gait_that_cannot_climb_it():
    trace = walk(TRIPOD, Scenario(terrain=Terrain.named(stairs="hard")))
    assert 0.1 < trace.positions_m[-1, 0] < 0.6


def test_a_robot_with_no_legs_goes_nowhere():
    assert abs(walk(TRIPOD, damaged(*(f"leg{leg}:removed" for leg in range(6)))).speed) < 1e-3
