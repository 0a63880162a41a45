"""Each node is killed in the middle of a trial, and started again."""

import numpy as np
import pytest

from ros_helpers import Probe  # isort: skip  (skips this module without ROS)
from ite_msgs.msg import AdaptationStatus, ServoHealth, Trial
from nav_msgs.msg import Odometry
from std_srvs.srv import Trigger

from ite_bringup.stack import Stack
from ite_core.adapt.trial_log import read_log
from ite_ros_support.conversions import from_pose, to_seconds
from ite_ros_support.qos import LATCHED
from scripted_robot import endless_repertoire

pytestmark = pytest.mark.ros


class Scene:
    def __init__(self, stack, probe, log_path):
        self.stack, self.probe, self.log_path = stack, probe, log_path
        self.stack_log = log_path.with_name("stack.log")
        self.truth = probe.record(Odometry, "ground_truth/odom")
        self.trials = probe.record(Trial, "adaptation/trials")
        self.statuses = probe.record(AdaptationStatus, "adaptation/status", LATCHED)
        self.health = probe.record(ServoHealth, "servo_health")
        probe.wait_for(lambda: self.truth and self.statuses and self.health, "the stack")

    @property
    def now_s(self):
        return to_seconds(self.truth[-1].header.stamp)

    def request(self, service):
        response = self.probe.call(Trigger, service)
        assert response.success, response.message

    def wait_for_status(self, state, words=""):
        self.probe.wait_for(
            lambda: self.statuses[-1].state == state and words in self.statuses[-1].reason,
            f"{state}: {words}",
        )

    def finish_a_trial(self):
        count = len(self.trials)
        self.probe.wait_for(lambda: len(self.trials) > count, "a trial")

    def metres_moved(self, start_s, end_s):
        self.probe.wait_for(lambda: self.now_s >= end_s, "time to pass")
        during = [each for each in self.truth if start_s <= to_seconds(each.header.stamp) <= end_s]
        return np.ptp([from_pose(each.pose.pose)[0] for each in during], axis=0).max()

    def kill_in_a_trial(self, node):
        self.finish_a_trial()
        start_s = to_seconds(self.trials[-1].header.stamp) + 0.3
        assert self.metres_moved(start_s, start_s + 0.7) > 0.05
        self.stack.kill(node)
        self.saved = read_log(self.log_path).trials
        assert len(self.saved) >= self.trials[-1].number

    def assert_it_stands(self):
        killed_s = self.now_s
        assert self.metres_moved(killed_s + 2, killed_s + 2.5) < 0.01

    def restart(self, node):
        back = "simulating;" if node == "sim_bridge" else f"{node} is back"
        before = self.stack_log.read_text().count(back)
        self.stack.restart(node)
        self.probe.wait_for(
            lambda: self.stack_log.read_text().count(back) > before, f"the restarted {node}"
        )

    def assert_it_recovers(self):
        self.probe.wait_for(lambda: self.trials[-1].number > len(self.saved), "the next trial")
        trials = read_log(self.log_path).trials
        assert [t.as_dict() for t in trials[: len(self.saved)]] == [t.as_dict() for t in self.saved]
        assert len({trial.index for trial in trials}) == len(trials)
        assert min(trial.measured for trial in trials) > 0.1, "a spoiled trial was scored"


@pytest.fixture
def scene(tmp_path_factory):
    folder = tmp_path_factory.mktemp("deaths")
    endless_repertoire().save(folder / "map.npz")
    arguments = {"map": folder / "map.npz", "state_dir": folder, "method": "paper"}
    arguments |= {"respawn": False, "max_trials": 40, "trial_seconds": 2, "pause_timeout_s": 600}
    stack = Stack("sim", arguments, private=True, log=folder / "stack.log")
    with stack, Probe(stack.domain.id) as probe:
        scene = Scene(stack, probe, folder / "adaptation-0001.jsonl")
        scene.request("adaptation/trigger")
        yield scene
    print(scene.stack_log.read_text())


@pytest.mark.parametrize(
    ("node", "cause"),
    [("rgbd_odometry", "the odometry is silent"), ("hexapod_driver", "the driver is silent")],
)
def test_the_adaptation_waits_for_a_node_that_died(scene, node, cause):
    scene.kill_in_a_trial(node)
    scene.assert_it_stands()
    scene.wait_for_status("paused", cause)
    scene.restart(node)
    scene.assert_it_recovers()


def test_the_adaptation_node_goes_on_where_it_was_killed_once_asked(scene):
    scene.kill_in_a_trial("adaptation")
    scene.assert_it_stands()
    scene.probe.wait_for(lambda: scene.health[-1].state == ServoHealth.STANDING, "standing")
    assert "heartbeat" in scene.health[-1].reason
    scene.restart("adaptation")
    scene.wait_for_status("idle", "cut off")
    scene.assert_it_stands()
    scene.request("adaptation/trigger")
    scene.assert_it_recovers()


def test_when_the_simulator_dies_the_servos_are_gone_and_a_person_must_release_them(scene):
    scene.kill_in_a_trial("sim_bridge")
    scene.wait_for_status("paused", "waiting for the clock")
    scene.restart("sim_bridge")
    scene.wait_for_status("needs_help", "emergency stop")
    # The new servos have no torque, as after a power cut, so the robot sinks to the floor.
    scene.metres_moved(scene.now_s, scene.now_s + 3)
    assert scene.health[-1].state == ServoHealth.EMERGENCY_STOP and not scene.health[-1].gait
    scene.request("hexapod_driver/release")
    scene.probe.wait_for(lambda: scene.health[-1].state == ServoHealth.STANDING, "the release")
    scene.assert_it_stands()
    scene.request("adaptation/trigger")
    scene.assert_it_recovers()
