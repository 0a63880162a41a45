import signal
from dataclasses import dataclass
from pathlib import Path

import pytest

from ros_helpers import Probe  # isort: skip

import rclpy
from geometry_msgs.msg import PointStamped
from hypothesis import given, settings
from hypothesis import strategies as st
from rclpy.parameter import Parameter

from ite_bringup.parameters import ros_value
from ite_core.errors import IteError
from ite_core.files.config import setting
from ite_ros_support.arguments import named_parameters
from ite_ros_support.conversions import from_pose, stamp_from_ns, stamp_to_ns, to_pose
from ite_ros_support.parameters import declare_settings, refuse_unknown_parameters

pytestmark = pytest.mark.ros
TOY = Path(__file__).with_name("toy_node.py")


@dataclass(frozen=True)
class Example:
    radius_m: float = setting(5.0, "How far", low=0.5, high=100)
    trials: int = setting(20, "How many", low=1)
    method: str = setting("default", "Which way", choices=("default", "paper"))
    label: str = setting("", "Any text")
    ports: tuple[str, ...] = setting((), "Where")
    offset_m: tuple[float, ...] = setting((0.0, 0.0), "A shift")


@pytest.fixture(scope="module")
def make_node():
    with Probe() as probe:

        def make(*assignments, words=()):
            words = [*words, *(word for each in assignments for word in ("-p", each))]
            node = rclpy.create_node(
                "example",
                context=probe.context,
                cli_args=["--ros-args", *words],
                start_parameter_services=False,
            )
            node.words = words
            return node

        yield make


def test_parameters_are_declared_with_description_and_range(make_node):
    node = make_node("radius_m:=2", "ports:=[a, b]", "offset_m:=[]", "format_version:=1")
    assert declare_settings(node, Example) == Example(radius_m=2.0, ports=("a", "b"), offset_m=())
    refuse_unknown_parameters(node, named_parameters(node.words))
    described = node.describe_parameter("radius_m")
    assert described.description == "How far"
    assert described.floating_point_range[0].to_value == 100
    assert node.describe_parameter("trials").integer_range[0].from_value == 1


@pytest.mark.parametrize(
    ("assignment", "complaint"),
    [
        ("radius_m:=0.1", "radius_m is 0.1"),
        ("radius_m:=.nan", "radius_m"),
        ("trials:=2.5", "trials"),
        ("method:=papre", "did you mean 'paper'"),
        ("radius:=3", "did you mean 'radius_m'"),
        ("port:=[]", "did you mean 'ports'"),
        ("format_version:=2", "version 2"),
    ],
)
def test_a_bad_parameter_is_refused_by_name(make_node, assignment, complaint):
    node = make_node(assignment)
    with pytest.raises(IteError, match=complaint):
        declare_settings(node, Example)
        refuse_unknown_parameters(node, named_parameters(node.words))


def test_only_this_nodes_part_of_a_file_is_held_against_it(make_node, tmp_path):
    path = tmp_path / "all.yaml"
    text = "other: {ros__parameters: {gain: 1}}\n/**/example: {ros__parameters: {%s}}"
    path.write_text(text % "trials: 3")
    node = make_node("other:size:=2", words=["--params-file", str(path)])
    assert declare_settings(node, Example).trials == 3
    refuse_unknown_parameters(node, named_parameters(node.words))
    path.write_text(text % "limits: {trials: 3}")
    node = make_node(words=["--params-file", str(path)])
    with pytest.raises(IteError, match=r"limits\.trials"):
        refuse_unknown_parameters(node, named_parameters(node.words))


def test_only_live_parameters_change_and_only_to_good_values(make_node):
    node, changes = make_node("trials:=7"), []
    declare_settings(node, Example, live=("radius_m", "method"), on_change=changes.append)
    attempts = [("radius_m", 0.0), ("method", "other"), ("trials", 3), ("radius_m", 9.0)]
    results = node.set_parameters([Parameter(name, value=value) for name, value in attempts])
    assert [result.successful for result in results] == [False, False, False, True]
    assert changes == [Example(radius_m=9.0, trials=7)]


@settings(max_examples=25)
@given(
    st.text(st.characters(codec="utf-8", exclude_characters="\0\ufffd"))
    | st.sampled_from(["123", "true", "1e3", "a: b #c", "[x]", "$(y)", "a:=b", "~", ""]),
    st.lists(st.floats(-1e9, 1e9, allow_subnormal=False) | st.integers(-9, 9), max_size=3),
)
def test_rcl_reads_back_what_the_stack_passes(make_node, text, numbers):
    node = make_node(f"label:={ros_value(text)}", f"offset_m:={ros_value(numbers)}")
    read = declare_settings(node, Example)
    node.destroy_node()
    assert (read.label, list(read.offset_m)) == (text, numbers)


def test_what_rcl_would_misread_is_refused_with_its_cause(make_node, tmp_path):
    assert declare_settings(make_node("trials:=031"), Example).trials == 25
    (tmp_path / "octal.yaml").write_text("toy:\n  ros__parameters:\n    ids: [7, 031]")
    (tmp_path / "tabs.yaml").write_text("toy:\n\tros__parameters:\n\t\ttrials: 3")
    for words, cause in (
        (["-p", "trials:=031"], "reads 031 as 25; write 31"),
        (["--params-file", f"{tmp_path}/octal.yaml"], "reads 031 as 25"),
        (["--params-file", f"{tmp_path}/tabs.yaml"], "line 2 is indented with a tab"),
    ):
        with pytest.raises(IteError, match=cause):
            named_parameters(words)
    named_parameters(["-p", "trials:=007", "-p", 'label:="031"', "-p", "radius_m:=010.5"])


@given(st.integers(0, 2**31 * 10**9 - 1))
def test_stamps_keep_every_nanosecond(time_ns):
    assert stamp_to_ns(stamp_from_ns(time_ns)) == time_ns


def test_quaternions_are_x_y_z_w():
    pose = to_pose((1, 2, 3), (0.1, 0.2, 0.3, 0.9))
    assert (pose.position.y, pose.orientation.x, pose.orientation.w) == (2, 0.1, 0.9)
    assert from_pose(pose)[1].tolist() == [0.1, 0.2, 0.3, 0.9]


def test_a_node_closes_in_order_on_a_signal_and_refuses_in_one_line():
    with Probe() as probe:
        said = probe.record(PointStamped, "toy/said")
        running = probe.start(TOY, capture=True)
        misspelt = probe.start(TOY, "-r", "__node:=other", capture=True, perod_s=0.1)
        no_file = probe.start(TOY, "--params-file", "/no/such.yaml", capture=True)
        probe.wait_for(lambda: said)
        running.send_signal(signal.SIGINT)
        assert running.communicate()[0] == "closed with ROS up: True\n"
        assert running.returncode == 0
        for process, complaint in ((misspelt, "did you mean 'period_s'"), (no_file, "such.yaml")):
            output = process.communicate()[0]
            assert process.returncode == 2
            assert complaint in output
            assert "Traceback" not in output
