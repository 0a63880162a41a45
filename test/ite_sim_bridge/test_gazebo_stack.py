"""`simulator:=gazebo` over real DDS: against a stand-in, and in Gazebo wherever it is installed."""

import contextlib
import json
import os
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from ros_helpers import Probe  # isort: skip

from ite_msgs.msg import AdaptationStatus, OdomStatus, ServoHealth, ServoState
from ite_msgs.srv import SetDamage
from nav_msgs.msg import Odometry
from std_srvs.srv import SetBool, Trigger

from ite_bringup.locations import find_program
from ite_bringup.stack import Stack
from ite_ros_support.qos import LATCHED

pytestmark = [pytest.mark.ros, pytest.mark.realtime]
STAND_IN = Path(__file__).parent / "gazebo_stand_in" / "parameter_bridge.py"
needs_gazebo = pytest.mark.skipif(
    not (shutil.which("gz") and find_program("ros_gz_bridge", "parameter_bridge")),
    reason="needs Gazebo Harmonic and ros_gz_bridge",
)


def install(path, command):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(f"#!/bin/sh\n{command}\n")
    path.chmod(0o755)


class Rig:
    def __init__(self, stack, probe):
        self.stack, self.probe = stack, probe
        self.health = probe.record(ServoHealth, "servo_health", LATCHED)
        self.truth = probe.record(Odometry, "ground_truth/odom")
        self.odometry = probe.record(Odometry, "odom")
        self.status = probe.record(OdomStatus, "odom_status")
        self.adaptation = probe.record(AdaptationStatus, "adaptation/status", LATCHED)

    def wait_for(self, condition, what):
        self.probe.wait_for(lambda: self.stack.check() or condition(), what, timeout_s=180)

    def silent_legs(self):
        servos = self.health[-1].servos if self.health else []
        return {servo.leg for servo in servos if servo.state == ServoState.SILENT}

    def is_standing(self):
        return self.health and self.health[-1].state == ServoHealth.STANDING

    def walk(self, wanted):
        answer = self.probe.call(SetBool, "adaptation/walk", data=wanted)
        assert answer.success, answer.message

    def damage(self, *damages):
        answer = self.probe.call(SetDamage, "sim_bridge/set_damage", damages=damages)
        assert answer.success, answer.message


@contextlib.contextmanager
def standing(folder, simulator, **arguments):
    arguments |= {"namespace": "gz1", "state_dir": folder / "state"}
    with pytest.MonkeyPatch.context() as patch:
        if simulator == "stand-in":
            install(folder / "bin" / "gz", 'test "$1 $2 $3" = "sim -s -r" && exec sleep 3600')
            command = f'exec {shlex.join([sys.executable, str(STAND_IN)])} "$@"'
            install(folder / "lib" / "ros_gz_bridge" / "parameter_bridge", command)
            patch.setenv("PATH", str(folder / "bin"), prepend=os.pathsep)
            patch.setenv("AMENT_PREFIX_PATH", str(folder), prepend=os.pathsep)
        stack = Stack("gazebo", arguments, private=True)
    with stack, Probe(stack.domain.id, namespace="gz1") as probe:
        rig = Rig(stack, probe)
        rig.wait_for(
            lambda: rig.is_standing() and rig.odometry and rig.truth and rig.adaptation,
            "the robot to stand",
        )
        yield rig


@pytest.mark.parametrize("simulator", ["stand-in", pytest.param("gazebo", marks=needs_gazebo)])
def test_the_robot_walks_and_the_odometry_sees_it(tmp_path, simulator):
    with standing(tmp_path, simulator, auto_adapt=False) as rig:
        assert rig.silent_legs() == set()
        rig.walk(True)
        rig.wait_for(lambda: rig.truth[-1].pose.pose.position.x > 0.4, "the robot to walk")
        rig.walk(False)
        rig.wait_for(rig.is_standing, "the robot to stop")
    true = rig.truth[-1].pose.pose.position
    assert abs(true.y) < 0.15
    assert true.z == pytest.approx(0.15, abs=0.03)
    assert any(status.state == OdomStatus.OK for status in rig.status)
    assert rig.odometry[-1].pose.pose.position.x > 0.1


@needs_gazebo
def test_damage_replaces_the_model_and_its_camera_in_place_and_reset_takes_it_home(tmp_path):
    with standing(tmp_path, "gazebo", auto_adapt=False) as rig:
        rig.walk(True)
        rig.wait_for(lambda: rig.truth[-1].pose.pose.position.x > 0.4, "the robot to walk")
        rig.walk(False)
        rig.wait_for(rig.is_standing, "the robot to stop")
        before_m = rig.truth[-1].pose.pose.position.x
        for damage, legs in (("C4", {1}), ("leg4:unpowered", {4}), ("C2", set())):
            rig.damage(damage)
            rig.wait_for(lambda legs=legs: rig.silent_legs() == legs, f"{damage} on the bus")
        assert rig.truth[-1].pose.pose.position.x == pytest.approx(before_m, abs=0.05)
        rig.status.clear()
        rig.wait_for(lambda: rig.status and rig.status[-1].state != OdomStatus.LOST, "new frames")
        assert rig.probe.call(Trigger, "sim_bridge/reset").success
        rig.wait_for(lambda: abs(rig.truth[-1].pose.pose.position.x) < 0.1, "the robot to be home")


@needs_gazebo
def test_in_the_demo_the_robot_notices_a_lost_leg_and_drives_the_eight(tmp_path):
    demo = [Path(sys.executable).with_name("ite"), "stack", "demo", "--no-trigger", "--json"]
    done = subprocess.run([*demo, "simulator:=gazebo"], cwd=tmp_path, capture_output=True)
    assert done.returncode == 0, done.stderr.decode()
    result = json.loads(done.stdout)
    assert (result["reached"], result["fell"]) == (8, False)
    assert result["intact_speed"] == pytest.approx(0.3, rel=0.1)  # as commanded
    assert result["adapted_speed"] >= 1.5 * max(result["damaged_speed"], 0.1)
