"""The pilot drives a robot in PyBullet, from noisy sensors. The true motion judges it."""

import json
import math
from contextlib import contextmanager

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from ite_core import IteError, Repertoire
from ite_core.robot.damage import parse_damages
from ite_core.robot.description import load_robot
from ite_core.robot.links import leg_points
from ite_core.sim.stepped import open_robot
from ite_core.tasks.legged.drive import Cockpit, drive
from ite_core.tasks.legged.pilot import Activity, Alarm, Pilot, PilotSettings, Stint, Twist

ROBOT, REPERTOIRE = load_robot(), Repertoire.load()


@contextmanager
def driving(memory, **settings):
    pilot = Pilot(ROBOT, REPERTOIRE, PilotSettings(simulated_time=True, **settings), memory)
    with open_robot("pybullet", ROBOT) as simulated:
        cockpit = Cockpit(simulated, pilot)
        cockpit.warm_up()
        yield cockpit
    pilot.close()


@pytest.fixture(scope="module")
def intact():
    with driving(None) as cockpit:
        assert cockpit.news == []
        return json.loads(json.dumps(cockpit.pilot.memory(), allow_nan=False))


def alarms(cockpit):
    return [news.cause for _, news in cockpit.news if isinstance(news, Alarm)]


def damage(cockpit, *names):
    cockpit.simulated.set_damage(parse_damages(names))


def test_steady_commands_are_followed_in_every_direction(intact):
    with driving(intact, learns=False) as cockpit:
        for command in ((0.04, 0, 0), (0.25, 0, 0.2), (0, 0, -0.5), (-0.12, 0, 0), (0, 0.06, 0)):
            cockpit.hold(Twist(*command), 4)
            twist = cockpit.hold(Twist(*command), 5)
            assert twist == pytest.approx(command, rel=0.1, abs=0.015)
        assert alarms(cockpit) == []


def test_too_fast_a_command_keeps_its_curvature(intact):
    with driving(intact, learns=False) as cockpit:
        cockpit.hold(Twist(1.0, 0, 1.0), 4)
        forward, _, turn = cockpit.hold(Twist(1.0, 0, 1.0), 4)
        assert 0.2 < forward < 0.5 and turn / forward == pytest.approx(1, rel=0.15)


@pytest.mark.parametrize("stop", [None, Twist(), Twist(math.nan), Twist(0.1, 0, math.inf)])
def test_the_legs_are_still_half_a_second_after_a_stop(intact, stop):
    with driving(intact, learns=False) as cockpit:
        cockpit.hold(stop, 0.45)
        angles_rad = cockpit.simulated.joint_states()[0]
        cockpit.hold(stop, 0.5)
        assert np.abs(cockpit.simulated.joint_states()[0] - angles_rad).max() < math.radians(1)


def test_no_command_makes_two_feet_touch(intact):
    with driving(intact, learns=False) as cockpit:
        body, nearest_m = cockpit.simulated.mechanics, []
        for command in ((0.5, 0, 1), (-0.4, 0, 1), (0.5, 0.2, -1), (-0.4, 0, -1)):
            cockpit.hold(Twist(*command), 2)
            table = cockpit.pilot.step(cockpit.simulated.time_s, Twist(*command)).table
            feet = leg_points(body, body.true_targets(table))[:, :, 3]
            nearest_m.append(np.linalg.norm(feet - np.roll(feet, 1, axis=1), axis=2).min())
        assert min(nearest_m) > 1.7 * ROBOT.foot.radius_m


def test_it_stands_without_odometry(intact):
    with driving(intact, learns=False) as cockpit:
        step = cockpit.pilot.step(cockpit.simulated.time_s + 1, Twist(0.2))
        assert (step.activity, len(step.table)) == (Activity.STANDING, 1)


def test_changing_commands_raise_no_alarm_but_a_silent_damage_does(intact):
    rng = np.random.default_rng(3)
    with driving(intact, learns=False) as cockpit:
        for _ in range(15):
            cockpit.hold(Twist(*rng.uniform((-0.2, -0.1, -0.8), (0.4, 0.1, 0.8))), 2)
        assert alarms(cockpit) == []
        damage(cockpit, "all:weak=0.12")
        for turn in (0.2, -0.2, 0.1):
            cockpit.hold(Twist(0.3, 0, turn), 1.5)
        assert alarms(cockpit)


def test_a_damaged_robot_keeps_its_first_heading_and_remembers_its_gait(intact):
    with driving(intact, effort=0.5) as cockpit:
        cockpit.hold(Twist(0.3), 1, hold_heading=True)
        heading_rad = cockpit.truth.pose[2]
        damage(cockpit, "leg2:removed")
        cockpit.hold(Twist(0.3), 14, hold_heading=True)
        assert cockpit.hold(Twist(0.3), 3, hold_heading=True)[0] > 0.22
        assert cockpit.truth.pose[2] == pytest.approx(heading_rad, abs=math.radians(8))
        assert any(isinstance(news, Stint) for _, news in cockpit.news)
        restarted = Pilot(ROBOT, REPERTOIRE, PilotSettings(), cockpit.pilot.memory())
        assert restarted.capability[:6] == pytest.approx(cockpit.pilot.capability[:6], abs=0.06)
        assert restarted.self_model.limp[6:9].all()


@pytest.mark.parametrize("moment_s", (0.12, 0.36, 0.6, 0.84))
def test_losing_both_front_legs_in_mid_stride_does_not_overturn_it(intact, moment_s):
    with driving(intact, learns=False) as cockpit:
        cockpit.hold(Twist(0.3), moment_s)
        damage(cockpit, "leg2:removed", "leg3:removed")
        cockpit.hold(Twist(0.3), 1.4)
        assert cockpit.activity is Activity.BRACING and not cockpit.fell


def test_a_jam_is_noticed_once_and_its_servo_is_spared(intact):
    with driving(intact, effort=0.4) as cockpit:
        damage(cockpit, "leg4.hip:stuck=10")
        cockpit.hold(Twist(0.3), 9)
        heat_s = cockpit.simulated.heat_s[12]
        assert cockpit.hold(Twist(0.3), 4)[0] > 0.2
        assert math.sqrt((cockpit.simulated.heat_s[12] - heat_s) / 4) < 0.1
        assert alarms(cockpit) == ["leg4_hip stopped moving"]


def test_two_jams_are_noticed_together(intact):
    with driving(intact, learns=False) as cockpit:
        damage(cockpit, "leg2.knee:stuck=9", "leg4.lift:stuck=-39")
        cockpit.hold(Twist(0.3), 2.6)
        assert all(joint in " ".join(alarms(cockpit)) for joint in ("leg2_knee", "leg4_lift"))


def rock(cockpit, degrees):
    """The step after the odometry reports this much roll."""
    time_s, (position_m, quaternion) = cockpit.simulated.time_s, cockpit.simulated.pose()
    rolled = Rotation.from_quat(quaternion) * Rotation.from_euler("x", degrees, degrees=True)
    cockpit.pilot.see_pose(time_s, position_m, rolled.as_quat())
    return cockpit.pilot.step(time_s, Twist(0.3))


def test_a_gait_on_trial_is_given_up_when_it_rocks_but_a_proven_one_is_not(intact):
    with driving(intact, effort=0.05) as cockpit:
        assert rock(cockpit, 25).activity is Activity.DRIVING
        cockpit.pilot.relearn(cockpit.simulated.time_s, "asked to")
        cockpit.hold(Twist(0.3), 2)
        assert cockpit.pilot.learning and not cockpit.pilot.thinking
        step = rock(cockpit, 25)
        assert step.activity is Activity.BRACING and step.news[0].tilted
        cockpit.hold(Twist(0.3), 3)
        assert cockpit.activity is Activity.DRIVING


def test_a_search_on_a_healthy_robot_measures_and_loses_nothing(intact):
    with driving(intact, effort=0.05) as cockpit:
        before = cockpit.pilot.capability
        cockpit.pilot.relearn(cockpit.simulated.time_s, "asked to")
        cockpit.hold(Twist(0.3), 8)
        assert any(isinstance(news, Stint) for _, news in cockpit.news)
        assert cockpit.pilot.capability.forward_m_s > 0.9 * before.forward_m_s


def test_a_loose_contact_braces_the_robot_but_starts_no_search(intact):
    pilot, limp = Pilot(ROBOT, REPERTOIRE, PilotSettings(), intact), np.arange(18) == 4
    steps = []
    for time_s, silent in ((0.0, limp), (0.2, limp), (0.4, limp & False), (1.0, limp & False)):
        pilot.see_servos(time_s, silent)
        steps.append(pilot.step(time_s, None))
    assert [step.activity for step in steps] == [Activity.BRACING] * 2 + [Activity.STANDING] * 2
    assert not any(step.news for step in steps) and not pilot.thinking


def test_a_hot_servo_tightens_the_bound_on_the_load(intact):
    pilot = Pilot(ROBOT, REPERTOIRE, PilotSettings(max_load=0.26, learns=False), intact)
    cool = pilot.capability
    pilot.see_servos(0.0, np.zeros(18, bool), heat=np.r_[np.nan, 0.96, [0.5] * 16])
    pilot.step(0.0, None)
    assert pilot.capability.max_load == pytest.approx(0.6 * cool.max_load)
    assert pilot.capability.forward_m_s < cool.forward_m_s


def test_a_robot_without_enough_legs_lies_down_and_says_so(intact):
    settings = PilotSettings(simulated_time=True, effort=0.1)
    damages = parse_damages([f"leg{leg}:removed" for leg in range(6)])
    record = drive(ROBOT, REPERTOIRE, damages, settings=settings, memory=intact)
    assert "no gait reaches" in record.events[-1][1]
    assert record.capability.forward_m_s == 0 and not record.summary()["fell"]


@pytest.mark.parametrize("key", ["version", "params", "shape", "response", "limp", "model"])
def test_a_damaged_memory_is_refused(intact, key):
    with pytest.raises(IteError):
        Pilot(ROBOT, REPERTOIRE, PilotSettings(), intact | {key: [99]})
