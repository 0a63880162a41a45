import pytest
from matplotlib.figure import Figure

from ite_core.experiments import arm, contextual, mlei_arm, mlei_hexapod, situations
from ite_core.experiments.reaching_rows import ending
from ite_core.tasks.arm.repertoire import build_arm_repertoire


def table_of(experiment, rows, key):
    experiment.plot(rows, Figure(layout="constrained"))
    return {row[key]: row for row in experiment.summarise(rows)}


def test_a_run_that_never_arrives_counts_as_worse_than_any_that_does():
    assert ending([0.3, 0.04], 0.05) == {"trials": 2, "reached": True, "distance_cm": 4}
    assert ending([0.1, 0.3], 0.05) == {"trials": 3, "reached": False, "distance_cm": 10}


def test_the_arm_experiment_compares_three_methods(monkeypatch):
    monkeypatch.setattr(arm, "PAPER_DAMAGES", ["A5"])
    monkeypatch.setattr(
        arm, "build_arm_repertoire", lambda _: build_arm_repertoire(evaluations=200_000)
    )
    table = table_of(arm, arm.run({"seed": 0}), "method")
    assert len(table) == 3
    assert table["default"]["reached"] == 1


def test_mlei_is_ahead_of_the_constant_prior_on_the_five_joint_arm():
    table = table_of(mlei_arm, mlei_arm.run({"model": "ours", "seed": 0}), "choice")
    assert table["MLEI"]["trials"] < table["constant prior"]["trials"]


def test_epsi_is_ahead_of_ego_and_random_choice_on_a_test_function():
    table = table_of(contextual, contextual.run({"task": "meander", "seed": 0}), "method")
    shortfall = {method: row["shortfall_percent"] for method, row in table.items()}
    assert 0 <= shortfall["epsi"] < min(shortfall["ego"], shortfall["random"])


def test_the_hexapods_repertoires_are_built_once(monkeypatch, tmp_path):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    job = {
        "case": "B medium stairs, unknown",
        "engine": "batch",
        "seeds": 1,
        "evaluations": 200,
        "copies": 1,
    }
    rows = mlei_hexapod.run(job)
    assert tuple(table_of(mlei_hexapod, rows, "choice")) == mlei_hexapod.CHOICES
    situations.repertoire_for.cache_clear()
    monkeypatch.setattr(situations, "build", lambda *_, **__: pytest.fail("built again"))
    assert mlei_hexapod.run(job) == rows
