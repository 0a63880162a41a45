import pytest
from matplotlib.figure import Figure

from ite_core.experiments import arm, contextual, mlei_arm, mlei_hexapod, situations
from ite_core.experiments.reaching_rows import ending
from ite_core.tasks.arm.repertoire import build_arm_repertoire

SEEDS = 5


def over_seeds(experiment, job):
    return [row for seed in range(SEEDS) for row in experiment.run(job | {"seed": seed})]


def table_of(experiment, rows, key):
    experiment.plot(rows, Figure(layout="constrained"))
    return {row[key]: row for row in experiment.summarise(rows)}


def test_a_run_that_never_arrives_counts_as_worse_than_any_that_does():
    assert ending([0.3, 0.04], 0.05) == {"trials": 2, "reached": True, "distance_cm": 4}
    assert ending([0.1, 0.3], 0.05) == {"trials": 3, "reached": False, "distance_cm": 10}


def test_the_arms_default_method_needs_the_fewest_trials(monkeypatch):
    repertoire = build_arm_repertoire(evaluations=200_000)
    monkeypatch.setattr(arm, "PAPER_DAMAGES", ["A5"])
    monkeypatch.setattr(arm, "build_arm_repertoire", lambda _: repertoire)
    table = table_of(arm, over_seeds(arm, {}), "method")
    default = table.pop("default")
    assert default["reached"] == SEEDS
    assert [default["trials"] < other["trials"] for other in table.values()] == [True, True]


def test_mlei_is_ahead_of_the_constant_prior_on_the_five_joint_arm():
    table = table_of(mlei_arm, over_seeds(mlei_arm, {"model": "ours"}), "choice")
    assert table["MLEI"]["trials_q3"] < table["constant prior"]["trials_q1"]


def test_epsi_is_ahead_of_ego_and_random_choice_on_a_test_function():
    table = table_of(contextual, over_seeds(contextual, {"task": "meander"}), "method")
    rivals = [table[method]["shortfall_percent_q1"] for method in ("ego", "random")]
    assert 0 <= table["epsi"]["shortfall_percent_q3"] < min(rivals)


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
