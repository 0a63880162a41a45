"""A short run of the false-alarm benchmark, which drives the real nodes."""

import json
import subprocess
import sys
from pathlib import Path

import pytest

import ros_helpers  # noqa: F401  (skips where ROS is absent)

pytestmark = pytest.mark.ros
BENCHMARK = Path(__file__).parents[2] / "benchmarks" / "false_alarms.py"


def test_an_intact_robot_follows_random_commands_without_an_alarm(tmp_path):
    command = [sys.executable, BENCHMARK, tmp_path, "--minutes", "0.25", "odometry:=ground_truth"]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    drive = json.loads(done.stdout)
    assert drive["alarms"] == 0 and drive["watching_share"] > 0.5 and drive["metres"] > 1
