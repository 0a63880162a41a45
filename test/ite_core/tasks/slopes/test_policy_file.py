import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ite_core.control.oscillator import TRIPOD
from ite_core.errors import IteError
from ite_core.files.npz import write_npz
from ite_core.repertoire import Repertoire
from ite_core.tasks.slopes.policy import Policy

ARRAYS = {
    "slopes_deg": np.array([-10.0, 0.0, 5.0, 10.0]),
    "params": np.array([TRIPOD, TRIPOD, TRIPOD / 2, TRIPOD]),
    "predicted": np.array([0.3, 0.25, 0.2, 0.1]),
    "std": np.full(4, 0.02),
    "trials": np.array([[0.0, 0.24]]),
}


@pytest.fixture
def saved(tmp_path):
    Policy(**ARRAYS, provenance={"seed": 3}).save(tmp_path / "policy.npz")
    return tmp_path / "policy.npz"


def test_it_comes_back_from_its_file(saved):
    policy = Policy.load(saved)
    assert all(np.array_equal(getattr(policy, name), values) for name, values in ARRAYS.items())
    assert policy.provenance == {"seed": 3}
    assert policy.stretches() == [(0, 1, 1), (2, 2, 2), (3, 3, 1)]


@given(st.floats(-20, 20) | st.floats())
def test_a_slope_gets_the_nearest_row_or_a_refusal(slope):
    policy = Policy(**ARRAYS)
    if -10 <= slope <= 10:
        assert policy.row_for(slope) == sum(slope > edge for edge in (-5, 2.5, 7.5))
    else:
        with pytest.raises(IteError, match="outside the learned range, -10 to 10"):
            policy.gait_for(slope)


@pytest.mark.parametrize(
    "change",
    [
        {"slopes_deg": np.array([0.0, -10.0, 5.0, 10.0])},
        {"slopes_deg": np.array(1.0)},
        {"params": np.full((4, 35), 0.5)},
        {"params": np.full((4, 36), 1.5)},
        {"params": np.full((3, 36), 0.5)},
        {"predicted": np.full(4, np.nan)},
        {"std": np.array(list("abcd"))},
        {"trials": np.zeros(2)},
        {"std": None},
    ],
)
def test_a_damaged_file_gets_one_line(ite_error, tmp_path, change):
    arrays = {name: values for name, values in (ARRAYS | change).items() if values is not None}
    write_npz(tmp_path / "p.npz", arrays, kind="policy", version=1, metadata={})
    assert "is damaged" in ite_error("policy", "show", tmp_path / "p.npz")


def test_other_files_are_refused(ite_error, tmp_path):
    write_npz(tmp_path / "new.npz", ARRAYS, kind="policy", version=2, metadata={})
    assert "version 2" in ite_error("policy", "show", tmp_path / "new.npz")
    Repertoire(np.zeros((1, 36)), np.zeros((1, 6)), np.ones(1)).save(tmp_path / "map.npz")
    assert "not a policy" in ite_error("policy", "show", tmp_path / "map.npz")


def test_show_plots_and_looks_up(ite_json, ite_error, saved, tmp_path):
    (row,) = ite_json("policy", "show", saved, "--slope", 4, "--out", tmp_path / "p.png")["policy"]
    assert row["params"] == pytest.approx(TRIPOD / 2)
    assert (tmp_path / "p.png").read_bytes().startswith(b"\x89PNG")
    assert "outside the learned range" in ite_error("policy", "show", saved, "--slope", -11)


def test_learn_keeps_an_existing_file_and_refuses_a_backward_range(ite_error, saved, tmp_path):
    assert "--force" in ite_error("policy", "learn", "--out", saved)
    options = "--out", tmp_path / "new.npz", "--min-slope", 5, "--max-slope", -5
    assert "must rise" in ite_error("policy", "learn", *options)


def test_learn_prefers_the_gait_that_walks_and_expects_less_uphill(ite_json, tmp_path):
    gaits = np.array([np.zeros(36), TRIPOD])
    # The repertoire's own speeds are wrong on purpose.
    Repertoire(gaits, np.array([[1.0] * 6, [0.5] * 6]), np.array([0.3, 0.1])).save(
        tmp_path / "m.npz"
    )
    files = "--map", tmp_path / "m.npz", "--out", tmp_path / "p.npz"
    result = ite_json("policy", "learn", *files, "--max-trials", 2)
    policy = Policy.load(tmp_path / "p.npz")
    assert len(result["trials"]) == 2
    assert policy.range_deg == (-15, 15)
    assert policy.gait_for(3.0) == pytest.approx(TRIPOD)
    assert policy.predicted[0] > policy.predicted[-1] > 0
