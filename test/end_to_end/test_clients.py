"""The services, the action, the Python client and the `ite stack` verbs, on a simulated robot.

Its odometry is a plain nav_msgs/Odometry topic, with no odom_status.
"""

import json
import math
import os
import pty
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from ros_helpers import Probe  # isort: skip  (skips this module without ROS)
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
from geometry_msgs.msg import Twist, TwistStamped
from ite_msgs.action import Adapt
from ite_msgs.msg import AdaptationStatus, Capability, Gait, SelfModel, ServoHealth
from nav_msgs.msg import Odometry
from rcl_interfaces.srv import SetParameters
from rclpy.parameter import Parameter
from sensor_msgs.msg import JointState

from ite_adaptation_node.client import AdaptationClient
from ite_adaptation_node.codes import Code, State
from ite_bringup.stack import Stack
from ite_core.errors import IteError
from ite_ros_support.conversions import to_seconds
from ite_ros_support.qos import LATCHED
from scripted_robot import endless_repertoire, toy_repertoire

ITE = str(Path(sys.executable).with_name("ite"))


@pytest.fixture(scope="module")
def stack(tmp_path_factory):
    folder = tmp_path_factory.mktemp("clients")
    endless_repertoire().save(folder / "map.npz")
    arguments = {"odometry": "ground_truth", "namespace": "red", "trial_seconds": 2}
    arguments |= {"state_dir": folder, "map": folder / "map.npz", "method": "paper"}
    with Stack("sim", arguments | {"auto_adapt": False}, private=True) as stack:
        yield stack


@pytest.fixture(scope="module")
def probe(stack):
    with Probe(stack.domain.id, namespace="red") as probe:
        yield probe


@pytest.fixture
def robot(stack):
    with stack.domain.entered(), AdaptationClient("red", timeout_s=90) as client:
        yield client
        client.stop()


def start_verb(stack, *words):
    return subprocess.Popen(
        [ITE, "stack", *words, "--namespace", "red", "--timeout", "90"],
        env=stack.domain.environment(),
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
    )


def verb(stack, *words):
    output, errors = start_verb(stack, *words, "--json").communicate()
    assert output, errors
    return json.loads(output)


def set_parameter(probe, name, value):
    parameters = [Parameter(name, value=value).to_parameter_msg()]
    return probe.call(SetParameters, "adaptation/set_parameters", parameters=parameters).results[0]


def test_the_messages_declare_the_same_names_as_the_code():
    assert {code.name: getattr(Adapt.Result, code.name) for code in Code} == Code.__members__
    assert {state.name: getattr(AdaptationStatus, state.name) for state in State} == {
        **State.__members__
    }


def test_the_action_reports_each_trial_and_refuses_a_second_adaptation(robot):
    trials = []

    def meddle(trial):
        trials.append(trial)
        if trial.number == 1:
            with pytest.raises(IteError, match="already running"):
                robot.trigger()
            assert robot.adapt().code == Adapt.Result.BUSY

    robot.walk()
    result = robot.adapt(max_trials=3, on_trial=meddle)
    assert result.code == Adapt.Result.SUCCEEDED, result.message
    assert [trial.number for trial in trials] == [1, 2, 3] and result.trials == 3
    best = max(trial.measured for trial in trials)
    kept_first_gait = result.message.startswith("kept its gait")  # measured apart from the trials
    assert result.speed >= best if kept_first_gait else result.speed == best
    status = robot.status()
    assert (status.state, list(status.gait)) == ("walking", list(result.params))
    assert robot.adapt(max_trials=5000).code == Adapt.Result.INVALID_GOAL


def test_a_cancel_stops_the_legs_within_half_a_second(robot, probe):
    joints, gaits = probe.record(JointState, "joint_states"), probe.record(Gait, "gait")
    probe.wait_for(lambda: joints and gaits, "both topics")
    robot.trigger()
    probe.wait_for(lambda: sum(any(gait.params) for gait in gaits) > 15, "a trial")
    robot.stop()
    probe.wait_for(lambda: not any(gaits[-1].params), "the order to stand")
    # The request came after the last heartbeat of the gait, so this overstates the delay.
    asked_s = max(to_seconds(gait.header.stamp) for gait in gaits if any(gait.params))
    probe.wait_for(lambda: to_seconds(joints[-1].header.stamp) > asked_s + 1.5, "time to pass")
    since_s = np.array([to_seconds(each.header.stamp) - asked_s for each in joints])
    angles_rad = np.array([each.position for each in joints])
    assert np.ptp(angles_rad[(since_s > -0.5) & (since_s < 0)], axis=0).max() > 0.2
    assert np.ptp(angles_rad[since_s >= 0.5], axis=0).max() < 0.03
    status = robot.status()
    assert (status.state, status.result_code) == ("idle", Adapt.Result.CANCELLED)


def test_a_twist_drives_it(robot, probe):
    odom = probe.record(Odometry, "odom")
    statuses = probe.record(AdaptationStatus, "adaptation/status", LATCHED)
    able = probe.record(Capability, "adaptation/capability", LATCHED)
    body = probe.record(SelfModel, "adaptation/self_model", LATCHED)
    command, cmd_vel = Twist(), probe.node.create_publisher(Twist, "cmd_vel", 1)
    command.angular.z = -0.4
    timer = probe.node.create_timer(0.05, lambda: cmd_vel.publish(command))
    probe.wait_for(lambda: odom and -0.5 < odom[-1].twist.twist.angular.z < -0.3, "the turn")
    assert able[-1].turn_right_rad_s > 0.4 and math.isnan(body[-1].explained)
    probe.node.destroy_timer(timer)
    probe.wait_for(lambda: statuses[-1].state == "idle", "the timeout")
    probe.node.destroy_publisher(cmd_vel)


def test_a_publisher_of_the_other_type_is_named(stack, probe):
    reports = probe.record(DiagnosticArray, "/diagnostics")

    def warnings():
        entries = reports[-1].status if reports else []
        return [each.message for each in entries if each.level == DiagnosticStatus.WARN]

    with Probe(stack.domain.id, namespace="red") as other:
        other.node.create_publisher(TwistStamped, "cmd_vel", 1)
        probe.wait_for(lambda: "stamped_cmd_vel:=true" in "".join(warnings()), "the warning")


def test_teleop_drives_breaks_and_repairs(stack, robot, probe):
    odom, health = probe.record(Odometry, "odom"), probe.record(ServoHealth, "servo_health")
    keyboard, terminal = pty.openpty()
    command = [ITE, "stack", "teleop", "--namespace", "red", "--timeout", "90"]
    teleop = subprocess.Popen(
        command, env=stack.domain.environment(), stdin=terminal, stderr=subprocess.DEVNULL
    )
    held = probe.node.create_timer(0.1, lambda: os.write(keyboard, b"\x1b[B"))
    try:
        probe.wait_for(lambda: odom and odom[-1].twist.twist.linear.x < -0.08, "reversing")
        probe.node.destroy_timer(held)
        for silent in ({1}, set()):
            os.write(keyboard, b"1")
            probe.wait_for(
                lambda legs=silent: {s.leg for s in health[-1].servos if s.state != s.OK} == legs
            )
        os.write(keyboard, b"x")
        assert teleop.wait(90) == 0
    finally:
        teleop.kill()
        os.close(keyboard)
        os.close(terminal)


def test_the_verbs(stack, robot, probe):
    health = probe.record(ServoHealth, "servo_health")
    probe.wait_for(lambda: health and health[-1].state == ServoHealth.STANDING, "the driver")
    assert verb(stack, "damage", "C4") == {"damages": ["leg1:removed"]}
    assert set_parameter(probe, "confirm_trials", True).successful
    assert not set_parameter(probe, "radius_m", -1.0).successful
    adapt = start_verb(stack, "adapt")
    assert adapt.stdout.readline() == "paused: trial 1 waits for a call to confirm\n"
    verb(stack, "confirm")
    assert adapt.stdout.readline().startswith("trial  1: predicted")
    adapt.send_signal(signal.SIGINT)
    assert (adapt.communicate()[1], adapt.returncode) == ("ite: interrupted\n", 130)
    status = verb(stack, "status")
    assert (status["state"], status["adaptation"]["result"]) == ("idle", "CANCELLED")
    assert set_parameter(probe, "confirm_trials", False).successful
    assert verb(stack, "damage", "none") == {"damages": []}
    assert verb(stack, "adapt", "--max-trials", "1")["result"] == "SUCCEEDED"
    assert verb(stack, "stop")["state"] == "idle"


def test_the_verbs_of_the_driver(stack, robot, probe):
    health = probe.record(ServoHealth, "servo_health")
    verb(stack, "emergency-stop")
    probe.wait_for(lambda: health and health[-1].state == ServoHealth.EMERGENCY_STOP, "the stop")
    assert verb(stack, "release") == {"message": "released"}
    probe.wait_for(lambda: health[-1].state == ServoHealth.STANDING, "the robot to stand")
    assert verb(stack, "recover")["message"]


def test_a_client_is_told_when_the_node_dies_under_its_goal(stack, robot):
    with pytest.raises(IteError, match="went away"):
        robot.adapt(on_status=lambda status: status.running and stack.kill("adaptation"))


def test_a_client_of_nothing_says_where_it_looked(stack):
    with stack.domain.entered():
        client = AdaptationClient("blue", timeout_s=0.2)
    with client, pytest.raises(IteError, match=r"no answer from /blue/adaptation/status.*DOMAIN"):
        client.status()


@pytest.mark.parametrize("name", ["radius_m", "map"])
def test_a_bad_parameter_or_repertoire_is_refused_at_start_by_name(tmp_path, name):
    toy_repertoire(robot="spider", robot_fingerprint="0123").save(tmp_path / "spider_map.npz")
    value = {"radius_m": -1.0, "map": str(tmp_path / "spider_map.npz")}[name]
    with Probe() as probe:
        node = probe.start(
            "ite_adaptation_node.node", capture=True, state_dir=str(tmp_path), **{name: value}
        )
        (line,) = node.communicate()[0].splitlines()
    assert node.returncode == 2 and name in line
