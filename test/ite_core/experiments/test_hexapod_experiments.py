import json
from functools import partial

import numpy as np
import pytest
from matplotlib.figure import Figure

from ite_core.control.oscillator import TRIPOD
from ite_core.experiments import ablation, hexapod, knockouts, self_model
from ite_core.experiments.catalog import Options, load_experiment
from ite_core.experiments.recovery import CASES, UNSEEN
from ite_core.experiments.summary import format_table
from ite_core.repertoire import Repertoire
from ite_core.robot.damage import parse_damages
from ite_core.robot.description import load_robot
from ite_core.tasks.legged import forecaster
from ite_core.tasks.legged.damage_priors import likely_damages
from ite_core.tasks.legged.simulated_trials import run_trials
from ite_core.tasks.map_search import MapSearch


def test_the_cases_are_in_the_priors_exactly_where_they_claim_to_be():
    priors = {frozenset(parse_damages([name])) for name in likely_damages(load_robot())}
    for group, names in CASES.items():
        held = {frozenset(parse_damages([name])) in priors for name in names}
        assert held == {group != UNSEEN}


@pytest.mark.parametrize(
    "name", ["damage", "recovery", "ingredients", "ablation", "slopes", "descriptors", "map-elites"]
)
def test_one_job_gives_a_table_and_a_plot(name, monkeypatch):
    monkeypatch.setattr(ablation, "TRIALS", 16)
    experiment = load_experiment(name)
    job = experiment.jobs(Options(quick=True, seeds=1, engine="batch"))[0]
    if "evaluations" in job:
        job["evaluations"] = 2000
    rows = json.loads(json.dumps(experiment.run(job), default=lambda value: value.tolist()))
    table = experiment.summarise(rows)
    assert "nan" not in format_table(table)
    assert 0.05 < max(row.get("speed", row.get("best")) for row in table) < 1.5
    experiment.plot(rows, figure := Figure(layout="constrained"))
    assert figure.axes[0].has_data()


@pytest.mark.parametrize(
    "algorithm", [knockouts.gradient_in_parameters, knockouts.bayesian_in_parameters]
)
def test_the_baselines_in_36_dimensions_do_climb(algorithm):
    """Were they broken, the paper's method would win for the wrong reason."""
    heights = []

    def measure(gaits):
        heights.extend(0.3 * gaits.mean(axis=1) - 0.12)
        return np.array(heights[-len(gaits) :])

    algorithm(measure, Repertoire(np.zeros((1, 36)), np.zeros((1, 6)), np.ones(1)), 0, 150)
    at_random = 0.3 * np.random.default_rng(0).random((150, 36)).mean(axis=1) - 0.12
    assert max(heights) > at_random.max() + 0.015


def test_the_self_models_ablation_sets_each_variant_beside_the_paper(monkeypatch):
    monkeypatch.setattr(forecaster, "_SCREENED", 1000)
    monkeypatch.setattr(self_model, "GENERATIONS", 2)
    monkeypatch.setattr(self_model, "MapSearch", partial(MapSearch, max_trials=1))
    modelled, unmodelled = self_model.jobs(Options(quick=True))
    assert modelled["seed"] == unmodelled["seed"] == 1000
    rows = self_model.run(modelled)
    table = {row["variant"]: row for row in self_model.summarise(rows)}
    assert [row["trials"] for row in table.values()] == [1, 1, 0, 1, 0, 1]
    default, paper = table["fit, polish, trials"], table["paper"]
    assert default["of_paper"] == pytest.approx(default["speed"] / paper["speed"])
    assert default["seconds"] > 5 >= paper["seconds"]
    self_model.plot(rows, Figure(layout="constrained"))


def test_a_fall_ends_its_trial_and_is_worth_nothing():
    robot = hexapod.damaged_robot("leg0:removed", "pybullet")
    search = MapSearch(Repertoire(TRIPOD[None], np.ones((1, 6)), np.ones(1)), method="paper")
    trial = next(run_trials(search, robot, seed=0))
    assert trial.fell
    assert trial.seconds < 5
    assert robot.walk(TRIPOD).speed == 0
