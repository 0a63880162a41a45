import shutil

import numpy as np
import pytest

from ite_core import MapSearch
from ite_core.adapt.trial_log import read_log
from ite_core.cli.main import main
from ite_core.control.oscillator import STAND, TRIPOD, first_gait
from ite_core.repertoire import Repertoire
from ite_core.robot.description import load_robot, save_robot
from ite_core.self_model import Recording
from ite_core.sim.engines import evaluate
from ite_core.sim.scenario import Scenario
from ite_core.tasks.legged.forecaster import refit
from ring_robot import ring_robot


@pytest.fixture
def two_gaits(tmp_path, monkeypatch):
    """A repertoire that claims that standing still is faster than the tripod."""
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    descriptors = np.array([[1.0] * 6, [0.5] * 6])
    Repertoire(np.array([STAND, TRIPOD]), descriptors, np.array([0.3, 0.2])).save(
        tmp_path / "m.csv"
    )
    return tmp_path / "m.csv"


def walked(ite_json, result, *options):
    return ite_json("walk", *options, "--params", ",".join(map(str, result["best"]["params"])))


def test_a_robot_that_lost_a_leg_walks_again_from_readings_alone(ite_json):
    result = ite_json("adapt", "--damage", "C4", "--no-self-model")
    assert result["true_speed"] > 0.3 > 3 * result["tripod_speed"]
    assert (result["self_model"], result["thinking_seconds"]) == (None, 0)
    assert result["best"]["params"] == Repertoire.load().params[result["best"]["index"]].tolist()


def test_a_self_model_overcomes_damage_that_no_prior_holds(ite_json, tmp_path):
    damage = ("--damage", "leg0:unpowered,leg4:removed,leg2.knee:unpowered")
    result = ite_json("adapt", *damage, "--log", tmp_path / "run.jsonl")
    truth = walked(ite_json, result, *damage)
    assert result["true_speed"] == pytest.approx(truth["speed"])
    assert result["hottest_rms"] == pytest.approx(truth["hottest_rms"], rel=0.02)
    assert truth["speed"] > 0.24
    assert len(result["trials"]) <= 3
    run = read_log(tmp_path / "run.jsonl")
    assert [trial.as_dict() for trial in run.trials] == result["trials"]
    assert run.end["stop_reason"] == result["stop_reason"] == "little_to_gain"

    motions, fits = run.notes("motion"), run.notes("self_model")
    assert len(motions) == 1 + len(run.trials)
    assert result["thinking_seconds"] == sum(fit["seconds"] for fit in fits) > 0.5
    again = refit(load_robot(), [Recording.from_dict(motions[0]["recording"])], None, seed=0)
    assert again.to_dict() == fits[0]["model"]


def test_a_bound_on_the_load_holds_in_mujoco(ite_json):
    pytest.importorskip("mujoco")
    options = ("--damage", "C4", "--engine", "mujoco")
    result = ite_json("adapt", *options, "--max-load", 0.3, "--max-trials", 1)
    truth = walked(ite_json, result, *options)
    assert result["true_speed"] == pytest.approx(truth["speed"])
    assert truth["speed"] > 0.15
    assert truth["hottest_rms"] < 0.33


@pytest.mark.parametrize("legs", [4, 8])
def test_other_numbers_of_legs_adapt_and_get_a_report(ite_json, ite_error, tmp_path, legs):
    robot, rng = ring_robot(legs), np.random.default_rng(0)
    save_robot(robot, tmp_path / "robot.yaml")
    gaits = np.clip(first_gait(robot) + rng.normal(0, 0.05, (40, 6 * legs)), 0, 1)
    walks = evaluate(gaits, Scenario(robot))
    Repertoire(gaits, walks.descriptors, walks.speed).save(tmp_path / "map.npz")
    options = ("--description", tmp_path / "robot.yaml", "--damage", f"leg{legs - 1}:shortened=0.7")
    assert "ite map build" in ite_error("adapt", *options)
    page = tmp_path / "run.html"
    result = ite_json(
        "adapt", *options, "--map", tmp_path / "map.npz", "--max-trials", 1, "--report", page
    )
    assert len(result["explanations"]) == {4: 13, 8: 53}[legs]
    assert result["true_speed"] > max(1.2 * result["tripod_speed"], 0.05)
    assert f'<dd id="before">{result["tripod_speed"]:.2f} m/s</dd>' in page.read_text()
    assert 'id="self-model"' in page.read_text()
    assert 'id="no-beliefs"' not in page.read_text()


def test_the_seed_fixes_the_readings(ite_json, two_gaits):
    def reading(seed):
        return ite_json("adapt", "--map", two_gaits, "--method=paper", "--seed", seed)["best"][
            "measured"
        ]

    assert reading(1) == reading(1) != reading(2)


def test_priors_are_simulated_for_a_repertoire_without_them(ite_json, two_gaits, tmp_path):
    options = ("adapt", "--map", two_gaits, "--max-trials", 1, "--no-self-model")
    assert ite_json(*options, "--no-priors")["best"]["index"] == 0
    assert ite_json(*options)["best"]["index"] == 1
    assert "1: leg1:removed" in ite_json(*options, "--map", two_gaits)["explanations"]


def test_a_log_outlives_the_cache_and_moves_with_its_repertoire(ite_json, two_gaits, tmp_path):
    result = ite_json(
        "adapt", "--map", two_gaits, "--no-self-model", "--log", tmp_path / "run.jsonl"
    )
    shutil.rmtree(tmp_path / "cache")
    (tmp_path / "moved").mkdir()
    for name in ("run.jsonl", two_gaits.name):
        shutil.move(tmp_path / name, tmp_path / "moved")
    run = read_log(tmp_path / "moved" / "run.jsonl")
    run.restore(search := MapSearch(run.load_repertoires(), **run.start["settings"]))
    assert search.explanations() == pytest.approx(result["explanations"])
    assert len(result["explanations"]) == 34
    assert not (tmp_path / "cache").exists()


def test_without_a_cache_folder_it_says_so_and_goes_on(two_gaits, tmp_path, capfd):
    (tmp_path / "cache").write_text("a file is in the way")
    assert main(["adapt", "--map", str(two_gaits), "--no-self-model"]) == 0
    out, err = capfd.readouterr()
    assert "The new gait walks at 0.2" in out
    assert "without damage priors" in err


def test_map_priors_stores_them(ite_json, ite_error, two_gaits, tmp_path):
    ite_json("map", "priors", two_gaits, tmp_path / "m.npz")
    result = ite_json("adapt", "--map", tmp_path / "m.npz", "--no-self-model")
    assert sum(result["explanations"].values()) == pytest.approx(1)
    assert not (tmp_path / "cache").exists()
    assert "--force" in ite_error("map", "priors", two_gaits, tmp_path / "m.npz")
    assert ".npz" in ite_error("map", "priors", two_gaits, tmp_path / "other.csv")


@pytest.mark.parametrize("name", ["ITE_archive0.dat", "ite_v2_archive.bin"])
def test_the_paper_method_starts_with_a_published_repertoires_best(ite_json, shared_data, name):
    path = shared_data / "maps" / name
    result = ite_json("adapt", "--map", path, "--method", "paper", "--max-trials", 1)
    assert result["trials"][0]["predicted"] == Repertoire.load(path).performance.max()


def test_mistakes_are_named_before_any_work(ite_error, two_gaits, tmp_path):
    Repertoire(np.zeros((2, 35)), np.zeros((2, 6)), np.ones(2)).save(tmp_path / "short.npz")
    Repertoire(np.full((2, 36), 2), np.zeros((2, 6)), np.ones(2)).save(tmp_path / "wide.npz")
    before = two_gaits.read_bytes()
    for options, cause in [
        (("--map", tmp_path / "none.npz"), "does not exist"),
        (("--map", tmp_path / "short.npz"), "35 parameters"),
        (("--map", tmp_path / "wide.npz"), "outside 0 to 1"),
        (("--damage", "leg9:removed"), "0 to 5"),
        (("--max-load", 0.3, "--method", "paper"), "needs the self-model"),
        (("--max-trials", 0), "--max-trials"),
        (("--report", tmp_path / "no" / "run.html"), "create the folder"),
        (("--map", two_gaits, "--log", two_gaits), "overwritten"),
    ]:
        assert cause in ite_error("adapt", *options)
    assert two_gaits.read_bytes() == before
