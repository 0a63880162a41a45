"""From arguments and files to the processes of a stack. Nothing is started here."""

import contextlib
import dataclasses
import importlib
import signal
from pathlib import Path

import pytest
import yaml
from hypothesis import given
from hypothesis import strategies as st

from ite_bringup.arguments import argument_names, parse_assignments
from ite_bringup.domain import PrivateDomain
from ite_bringup.plan import Plan
from ite_bringup.program import MAX_CRASHES, Program, RestartPolicy
from ite_core.cli.main import build_parser
from ite_core.errors import IteError
from ite_core.files.config import from_mapping

CONFIG = Path(__file__).parents[2] / "config"
SETTINGS = {
    "adaptation": "ite_adaptation_node.settings:Settings",
    "hexapod_driver": "ite_hexapod_driver.settings:DriverSettings",
    "rgbd_odometry": "ite_odometry.settings:NodeSettings",
    "sim_bridge": "ite_sim_bridge.settings:BulletSettings",
}


@pytest.fixture
def environment(tmp_path):
    domain = PrivateDomain()
    yield {"ROS_DOMAIN_ID": str(domain.id), "ROS_HOME": str(tmp_path), "PATH": str(tmp_path)}
    domain.release()


@pytest.fixture
def plan(environment):
    def make(kind, *words):
        with contextlib.closing(Plan(kind, parse_assignments(words), environment)) as made:
            return {program.name: program for program in made.programs}

    return make


def settings_of(program):
    """What the node itself makes of the parameters that it is given."""
    module, name = SETTINGS[program.name].split(":")
    own = {k: v for k, v in program.parameters.items() if k not in ("use_sim_time", "lockstep")}
    return from_mapping(getattr(importlib.import_module(module), name), own, program.name)


def test_sim_and_robot_run_the_same_nodes(plan):
    sim, robot = plan("sim"), plan("robot")
    assert set(sim) - set(robot) == {"sim_bridge"}
    assert all(sim[name].command == robot[name].command for name in robot)
    assert all(program.parameters["use_sim_time"] for program in sim.values())
    assert not any({"use_sim_time", "lockstep"} & set(p.parameters) for p in robot.values())
    bridge = settings_of(sim["sim_bridge"])
    assert settings_of(sim["hexapod_driver"]).ports == (bridge.port,)
    assert set(bridge.lockstep_nodes) == {"hexapod_driver", "rgbd_odometry", "adaptation"}


def test_the_shipped_files_repeat_the_nodes_defaults(plan):
    programs = plan("robot")
    for name in set(SETTINGS) & set(programs):
        settings = settings_of(programs[name])
        assert dataclasses.asdict(settings) == dataclasses.asdict(type(settings)())


def test_every_shipped_parameter_file_has_a_version():
    for path in set(CONFIG.rglob("*.yaml")) - {CONFIG / "hexapod.yaml", CONFIG / "nav2.yaml"}:
        for section in yaml.safe_load(path.read_text()).values():
            assert section["ros__parameters"]["format_version"] == 1, path


def test_the_adaptation_is_told_nothing_of_the_damage(plan):
    programs = plan("sim", "damage:=C5", "slope:=7,5")
    assert settings_of(programs["sim_bridge"]).damage == "leg1:removed,leg3:removed"
    assert settings_of(programs["sim_bridge"]).slope_deg == 7.5
    line = " ".join(programs["adaptation"].command_line())
    assert not any(word in line for word in ("removed", "C5", "ground_truth"))


def test_a_simulation_shares_neither_memory_nor_port_with_the_robot(plan, tmp_path):
    (tmp_path / "mine.yaml").write_text(
        "/**: {ros__parameters: {state_dir: /robot, ports: [/dev/robot]}}\n"
        "sim_bridge: {ros__parameters: {damage: C3}}"
    )
    plans = [plan(kind, f"params_file:={tmp_path}/mine.yaml") for kind in ("sim", "sim", "robot")]
    assert len({settings_of(each["adaptation"]).state_dir for each in plans}) == 3
    assert len({settings_of(each["hexapod_driver"]).ports for each in plans}) == 3
    assert settings_of(plans[0]["sim_bridge"]).damage == "C3"


@pytest.mark.parametrize(
    ("kind", "source", "remappings"),
    [("sim", "ground_truth", {}), ("robot", "/mocap/odom", {"odom": "/mocap/odom"})],
)
def test_another_odometry_replaces_the_node(plan, kind, source, remappings):
    programs = plan(kind, f"odometry:={source}")
    assert "rgbd_odometry" not in programs
    assert programs["adaptation"].remappings == remappings


def test_a_namespace_takes_tf_and_the_simulated_clock_along(plan):
    for program in plan("sim", "namespace:=/a/b/").values():
        assert "__ns:=/a/b" in program.command_line()
        assert program.remappings["/clock"] == "/a/b/clock"
    assert set(plan("robot", "namespace:=a")["adaptation"].remappings) == {"/tf", "/tf_static"}


def test_words_beat_the_users_file_which_beats_the_shipped_ones(plan, tmp_path):
    text = (
        "/**/adaptation:\n  ros__parameters:\n    max_trials: 7\n    Radius_m: 2,5\n"
        "/other/adaptation:\n  ros__parameters:\n    max_trials: 1\n"
        "/**:\n  ros__parameters:\n    max_depth_m: 3\n    auto_adapt: true\n"
    )
    (tmp_path / "mine.yaml").write_text(text.replace("\n", "\r\n"), encoding="utf-16")
    programs = plan(
        "robot",
        f"params_file:={tmp_path}/mine.yaml",
        "auto_adapt:=False",
        "hexapod_driver.blend_s:=0.4",
        "port:=/dev/a,/dev/b",
        "camera:=xtion",
        "map:=~/a.npz",
    )
    adaptation, driver, odometry = (
        settings_of(programs[name]) for name in ("adaptation", "hexapod_driver", "rgbd_odometry")
    )
    assert (adaptation.max_trials, adaptation.radius_m, adaptation.auto_adapt) == (7, 2.5, False)
    assert adaptation.map == str(Path.home() / "a.npz")
    assert (driver.blend_s, driver.ports) == (0.4, ("/dev/a", "/dev/b"))
    assert (odometry.max_depth_m, odometry.color_topic) == (3, "/camera/rgb/image_raw")


@pytest.mark.parametrize(
    ("kind", "word", "complaint"),
    [
        ("sim", "damge:=C4", "did you mean 'damage'"),
        ("sim", "auto_adpt:=false", "did you mean 'auto_adapt'"),
        ("sim", "adaption.seed:=1", "did you mean 'adaptation'"),
        ("sim", "damage:=leg7:removed", "legs are numbered"),
        ("sim", "damage=C4", "name:=value"),
        ("sim", "gui:=maybe", "true or false"),
        ("sim", "seed:=-1", "seed"),
        ("sim", "namespace:=1 a", "not a ROS name"),
        ("sim", "simulator:=gazebo", "apt install ros-jazzy-ros-gz"),
        ("sim", "description:=/no/such.yaml", "such.yaml"),
        ("sim", "params_file:=/no/such.yaml", "such.yaml"),
        ("robot", "odometry:=ground_truth", "unknown odometry"),
        ("robot", "damage:=C4", "unknown argument"),
        ("robot", "camera:=../driver", "choose from oak, orbbec, realsense, xtion, zed"),
    ],
)
def test_a_bad_argument_is_named(plan, kind, word, complaint):
    with pytest.raises(IteError, match=complaint):
        plan(kind, word)


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("adaption: {ros__parameters: {seed: 1}}", "did you mean 'adaptation'"),
        ("adaptation: {ros_parameters: {seed: 1}}", "ros__parameters"),
        ("adaptation: {ros__parameters: {format_version: 2}}", "version 2"),
        ("adaptation: {ros__parameters: {seed: }}", "seed is None"),
        ("adaptation: {ros__parameters: {max trials: 3}}", "max trials"),
        ("/**: {ros__parameters: {max_trails: 3}}", "did you mean 'max_trials'"),
        ("", "empty"),
    ],
)
def test_a_bad_parameter_file_is_named(plan, tmp_path, text, complaint):
    (tmp_path / "mine.yaml").write_text(text)
    with pytest.raises(IteError, match=f"mine.yaml.*{complaint}"):
        plan("robot", f"params_file:={tmp_path}/mine.yaml")


@given(st.sampled_from([*argument_names("sim"), "max_trials", "ports", "adaptation.x"]), st.text())
def test_any_argument_gives_a_plan_or_one_clear_error(plan, name, value):
    with contextlib.suppress(IteError):
        for program in plan("sim", f"{name}:={value}").values():
            assert all("\0" not in word for word in program.command_line())


def test_a_second_stack_in_one_namespace_is_refused(plan, environment):
    with contextlib.closing(Plan("sim", {}, environment)) as first:
        assert first.environment["ROS_AUTOMATIC_DISCOVERY_RANGE"] == "LOCALHOST"
        with pytest.raises(IteError, match="already runs"):
            plan("robot")
        assert plan("sim", "namespace:=other")
    assert not first.folder.exists()


def test_only_a_refusal_or_a_crash_loop_ends_the_stack():
    now_s = [0.0]
    restarts = RestartPolicy(
        Program("node", [], installed_as=("package", "node")), lambda: now_s[0]
    )
    assert "cannot run" in restarts.why_fatal(2)
    assert not any(restarts.why_fatal(-signal.SIGKILL) for _ in range(20))
    for now_s[0] in range(0, 2000, 100):
        assert restarts.why_fatal(1) is None
    assert [restarts.why_fatal(1) for _ in range(MAX_CRASHES)][-1].startswith("node crashed")


def test_rviz_gets_the_cameras_topics(plan, tmp_path, monkeypatch):
    monkeypatch.setenv("AMENT_PREFIX_PATH", str(tmp_path))
    with pytest.raises(IteError, match="ros-jazzy-rviz2"):
        plan("robot", "rviz:=true")
    (tmp_path / "lib" / "rviz2").mkdir(parents=True)
    (tmp_path / "lib" / "rviz2" / "rviz2").touch(0o755)
    remappings = plan("robot", "rviz:=true", "camera:=xtion")["rviz2"].remappings
    assert remappings["color/image_raw"] == "/camera/rgb/image_raw"
    assert all(topic in (CONFIG / "hexapod.rviz").read_text() for topic in remappings)


@pytest.mark.parametrize(
    ("command", "words", "name"),
    [
        ("up sim", ["seed:=1", "odometry:=ground_truth"], "assignments"),
        ("demo", ["seed:=1", "method:=paper"], "assignments"),
        ("damage", ["C4", "leg0:unpowered"], "damages"),
    ],
)
def test_words_and_flags_come_in_any_order(command, words, name):
    for position in range(3):
        mixed = [*words[:position], "--json", *words[position:]]
        parsed = build_parser().parse_args(["stack", *command.split(), *mixed])
        assert (getattr(parsed, name), parsed.json) == (words, True)
    with pytest.raises(IteError, match="--jsn"):
        build_parser().parse_args(["stack", *command.split(), words[0], "--jsn", words[1]])


def test_the_kind_of_stack_may_follow_its_arguments():
    parsed = build_parser().parse_args(["stack", "up", "seed:=1", "--json", "sim", "slope:=2"])
    assert (parsed.kind, parsed.assignments) == ("sim", ["seed:=1", "slope:=2"])
