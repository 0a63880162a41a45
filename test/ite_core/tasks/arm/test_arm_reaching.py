import numpy as np
import pytest

from ite_core.errors import IteError
from ite_core.repertoire import Repertoire
from ite_core.tasks.arm.damage import PAPER_DAMAGES, parse_arm_damages
from ite_core.tasks.arm.kinematics import ARM
from ite_core.tasks.arm.reaching import attempts, move, open_reach
from ite_core.tasks.arm.repertoire import build_arm_repertoire

ARM_ADAPT = ("adapt", "--robot", "arm")


@pytest.fixture(scope="module")
def repertoire():
    return build_arm_repertoire(evaluations=200_000)


@pytest.fixture(scope="module")
def arm_map(repertoire, tmp_path_factory):
    path = tmp_path_factory.mktemp("arm") / "arm.npz"
    repertoire.save(path)
    return path


def test_the_repertoire_holds_true_positions_and_no_collision(ite_json, tmp_path):
    ite_json("map", "build", "--robot", "arm", "--evaluations", 5000, "--out", tmp_path / "a.npz")
    built = Repertoire.load(tmp_path / "a.npz")
    angles = ARM.angles(built.params)
    assert len(built) > 1000
    assert not ARM.collides(angles).any()
    assert built.descriptors == pytest.approx(ARM.gripper(angles), abs=1e-4)
    assert built.performance == pytest.approx(-angles.var(axis=1), abs=1e-4)


@pytest.mark.parametrize("name", PAPER_DAMAGES)
def test_every_damage_is_overcome(repertoire, name):
    target, damages = np.array([0.3, 0.3]), parse_arm_damages([name])
    search = open_reach(repertoire, target, method="default", max_trials=20)
    list(attempts(search, target, damages))
    points, collided = move(search.best.params, damages)
    assert np.linalg.norm(points[-1] - target) <= 0.05
    assert not collided


@pytest.mark.parametrize("method", ["default", "paper"])
def test_the_command_reaches_a_target_with_a_negative_x(ite_json, arm_map, method):
    options = "--target", "-0.1,0.45", "--damage", "A5", "--method", method
    result = ite_json(*ARM_ADAPT, "--map", arm_map, *options)
    assert result["stop_reason"] == "goal_reached"
    assert result["trials"][0]["measured"] < -0.2
    assert np.hypot(*np.subtract(result["best"]["gripper"], (-0.1, 0.45))) <= 0.05


def test_a_collision_on_the_target_is_no_success(repertoire):
    target = np.array([0.3, 0.0])
    search = open_reach(repertoire, target, method="default", max_trials=20)
    first = search.ask()
    search.tell(first, target, collided=True)
    assert not search.done
    assert np.abs(search.ask().params - first.params).max() > 0.05
    with pytest.raises(IteError, match="two finite numbers"):
        search.tell(search.ask(), np.array([np.nan, 0.0]))


@pytest.mark.parametrize(("name", "start"), [("a.png", b"\x89PNG"), ("a.html", b"<!doctype html>")])
def test_the_trials_are_pictured(ite_json, arm_map, tmp_path, name, start):
    ite_json(*ARM_ADAPT, "--map", arm_map, "--target", "0.4,0.2", "--report", tmp_path / name)
    assert (tmp_path / name).read_bytes().startswith(start)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--target", "3,3"], "unreachable: it is 4.24 m"),
        (["--target", "-0.61,0"], "unreachable: the repertoire's nearest pose"),
        (["--target", "nan,0"], "not two numbers"),
        (["--target", "0.1"], "not two numbers"),
        ([], "add --target"),
        (["--target", "0.3,0", "--slope", "5"], "--slope is for the hexapod"),
        (["--target", "0.3,0", "--damage", "C4"], "unknown arm damage"),
    ],
)
def test_bad_input_gets_one_line(ite_error, arm_map, options, message):
    assert message in ite_error(*ARM_ADAPT, "--map", arm_map, *options)


def test_each_robot_refuses_the_others_repertoire(ite_error, arm_map, tmp_path):
    Repertoire(np.zeros((1, 36)), np.zeros((1, 6)), np.ones(1)).save(tmp_path / "gaits.npz")
    assert "not an arm's" in ite_error(
        *ARM_ADAPT, "--target", "0.3,0", "--map", tmp_path / "gaits.npz"
    )
    assert "8 parameters" in ite_error("adapt", "--map", arm_map)
