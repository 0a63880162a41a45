"""The real nodes, as separate processes over DDS, judged by the simulator's true pose."""

import json
import signal
import subprocess
import sys
from pathlib import Path

import psutil
import pytest

from ite_core.adapt.trial_log import read_log

DEMO = [str(Path(sys.executable).with_name("ite")), "stack", "demo"]


def start_demo(folder, *arguments):
    return psutil.Popen(
        [*DEMO, *arguments], cwd=folder, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True
    )


def read_until(stream, words):
    lines = []
    for line in stream:
        lines.append(line)
        if words in line:
            return
    pytest.fail(f"the demo never said {words!r}:\n{''.join(lines)}")


@pytest.mark.ros
def test_the_robot_loses_a_leg_notices_and_walks_again_on_camera_odometry(tmp_path):
    with start_demo(tmp_path, "--no-trigger", "--json", "--seed", "7", "--course", "line") as demo:
        read_until(demo.stderr, "trial  1")
        nodes = demo.children(recursive=True)
        output, story = demo.communicate()
    assert demo.returncode == 0, story
    result = json.loads(output)
    assert len(nodes) >= 4 and not any(node.is_running() for node in nodes)
    assert 0.22 <= result["intact_speed"] <= 0.33
    assert result["damaged_speed"] < 0.7 * result["intact_speed"]
    assert result["adapted_speed"] >= 1.5 * max(result["damaged_speed"], 0.1)
    assert result["detection_seconds"] <= 4
    for trial in result["trials"]:
        assert trial["tilted"] or trial["measured"] > trial["true_speed"] - 0.04
    log = tmp_path / result["log"]
    assert len(read_log(log).trials) == len(result["trials"])
    assert log.is_relative_to(tmp_path / "runs") and "leg1:removed" not in log.read_text()
    assert (tmp_path / result["report"]).stat().st_size > 0


@pytest.mark.ros
def test_ctrl_c_in_a_triggered_demo_stops_the_robot_and_every_process(tmp_path):
    with start_demo(tmp_path, "odometry:=ground_truth") as demo:
        read_until(demo.stdout, "adapting: asked to adapt")
        nodes = demo.children(recursive=True)
        demo.send_signal(signal.SIGINT)
        _, errors = demo.communicate()
    assert (demo.returncode, errors) == (130, "ite: interrupted\n")
    assert len(nodes) >= 3 and not any(node.is_running() for node in nodes)
    (stack_log,) = tmp_path.glob("runs/*/stack.log")
    assert "idle: the node shut down" in stack_log.read_text()


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["--damage", "C9"], "C9"),
        (["max_trials=3"], "name:=value"),
        (["state_dir:=old"], "empty memory"),
        (["confirm_trials:=true"], "needs a person"),
    ],
)
def test_a_mistake_is_refused_before_anything_starts(ite_error, tmp_path, arguments, cause):
    assert cause in ite_error("stack", "demo", "--out", tmp_path, *arguments)
    assert not any(tmp_path.iterdir())
