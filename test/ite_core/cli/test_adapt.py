import shutil

import numpy as np
import pytest

from ite_core import MapSearch
from ite_core.adapt.trial_log import read_log
from ite_core.cli.main import main
from ite_core.control.oscillator import STAND, TRIPOD
from ite_core.repertoire import Repertoire


@pytest.fixture
def two_gaits(tmp_path, monkeypatch):
    """A repertoire that claims that standing still is faster than the tripod."""
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    descriptors = np.array([[1.0] * 6, [0.5] * 6])
    Repertoire(np.array([STAND, TRIPOD]), descriptors, np.array([0.3, 0.2])).save(
        tmp_path / "m.csv"
    )
    return tmp_path / "m.csv"


def test_a_robot_that_lost_a_leg_walks_again(ite_json, tmp_path):
    result = ite_json("adapt", "--damage", "C4", "--log", tmp_path / "run.jsonl")
    params = ",".join(map(str, result["best"]["params"]))
    speed = ite_json("walk", "--damage", "C4", "--params", params)["speed"]
    assert result["true_speed"] == pytest.approx(speed)
    assert speed > 0.2 > 3 * result["tripod_speed"]
    run = read_log(tmp_path / "run.jsonl")
    assert [trial.as_dict() for trial in run.trials] == result["trials"]
    assert run.end["stop_reason"] == result["stop_reason"] == "little_to_gain"


def test_the_seed_fixes_the_readings(ite_json, two_gaits):
    def reading(seed):
        return ite_json("adapt", "--map", two_gaits, "--method=paper", "--seed", seed)["best"][
            "measured"
        ]

    assert reading(1) == reading(1) != reading(2)


def test_priors_are_simulated_for_a_repertoire_without_them(ite_json, two_gaits, tmp_path):
    options = ("adapt", "--map", two_gaits, "--max-trials", 1, "--log", tmp_path / "run.jsonl")
    assert ite_json(*options, "--no-priors")["best"]["index"] == 0
    assert ite_json(*options)["best"]["index"] == 1


def test_a_log_outlives_the_cache_and_moves_with_its_repertoire(ite_json, two_gaits, tmp_path):
    result = ite_json("adapt", "--map", two_gaits, "--log", tmp_path / "run.jsonl")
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
    assert main(["adapt", "--map", str(two_gaits), "--max-trials", "2"]) == 0
    out, err = capfd.readouterr()
    assert "The new gait walks at 0.2" in out
    assert "without damage priors" in err


def test_map_priors_stores_them(ite_json, ite_error, two_gaits, tmp_path):
    ite_json("map", "priors", two_gaits, tmp_path / "m.npz")
    result = ite_json("adapt", "--map", tmp_path / "m.npz", "--max-trials", 1)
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
        (("--max-trials", 0), "--max-trials"),
        (("--report", tmp_path / "no" / "run.html"), "create the folder"),
        (("--map", two_gaits, "--log", two_gaits), "overwritten"),
    ]:
        assert cause in ite_error("adapt", *options)
    assert two_gaits.read_bytes() == before
