import shutil

import pytest

from scripted_robot import ScriptedRobot, SimulatedRobot


@pytest.fixture
def make_robot(tmp_path):
    robots = []

    def make(*repertoires, **settings):
        robots.append(ScriptedRobot(tmp_path, repertoires, **settings))
        robots[-1].run(0.3)
        return robots[-1]

    yield make
    for robot in robots:
        robot.close()


@pytest.fixture
def make_walker(make_robot):
    """A robot that has walked long enough to know its usual speed."""

    def make(*repertoires, **settings):
        robot = make_robot(*repertoires, **settings)
        robot.brain.start_walking()
        robot.run(10)
        return robot

    return make


@pytest.fixture(scope="session")
def healthy_memory(tmp_path_factory):
    """The memory of a robot that has polished its first gait."""
    pytest.importorskip("mujoco")
    robot = SimulatedRobot(tmp_path_factory.mktemp("healthy"))
    robot.context.pilot_settings.effort = 0.2
    robot.run(0.3)
    robot.brain.start_walking()
    robot.run_until(lambda: robot.context.pilot.settled)
    robot.context.save()
    robot.close()
    robot.body.close()
    return robot.folder / "memory.json"


@pytest.fixture
def make_simulated(tmp_path, healthy_memory):
    """With the default method and the shipped repertoire, as users get them."""
    robots = []

    def make(**settings):
        (tmp_path / "state").mkdir()
        shutil.copy(healthy_memory, tmp_path / "state")
        robots.append(SimulatedRobot(tmp_path, **settings))
        robots[-1].run(0.3)
        return robots[-1]

    yield make
    for robot in robots:
        robot.close()
        robot.body.close()
