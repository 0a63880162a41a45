from dataclasses import replace

import numpy as np

from ite_core.control.oscillator import TRIPOD
from ite_core.repertoire import Repertoire
from ite_core.robot.damage import parse_damages
from ite_core.robot.description import load_robot
from ite_core.sim.engines import evaluate
from ite_core.sim.scenario import Scenario
from ite_core.tasks.legged.damage_priors import add_damage_priors, damage_priors_of, likely_damages
from ite_core.tasks.legged.prior_cache import lacks_priors, with_cached_priors


def some_shipped_gaits(step=300):
    shipped = Repertoire.load()
    arrays = (shipped.params, shipped.descriptors, shipped.performance)
    return Repertoire(*(array[::step] for array in arrays))


def test_stored_priors_are_the_engines_speeds_and_falls(tmp_path):
    gaits, damages = some_shipped_gaits(), ["none", "leg0:removed,leg5:removed"]
    add_damage_priors(gaits, Scenario(), damages).save(tmp_path / "map.npz")
    priors = damage_priors_of(Repertoire.load(tmp_path / "map.npz"))
    for row, name in enumerate(damages):
        scenario = Scenario(damages=parse_damages([name]))
        walked = evaluate(np.vstack([gaits.params, TRIPOD]), scenario)
        np.testing.assert_array_equal(priors.fell[row], walked.fell)
        expected = np.where(walked.fell, 0, walked.speed)
        np.testing.assert_allclose(priors.speeds[row], expected, atol=0.002)
    assert priors.fell[1].any()


def test_the_shipped_priors_belong_to_the_shipped_gaits_and_todays_engine():
    priors = damage_priors_of(Repertoire.load())
    assert priors.damages == likely_damages(load_robot())
    walked = evaluate(some_shipped_gaits().params, Scenario(damages=parse_damages(["C4"])))
    stored = priors.speeds[priors.damages.index("leg1:removed"), :-1:300]
    assert np.median(np.abs(stored - walked.speed)) < 0.005


def test_cached_priors_are_made_once_and_again_when_damaged(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    gaits, steps = some_shipped_gaits(2000), []
    for runs in (1, 1, 2):
        if runs == 2:
            next(tmp_path.glob("ite/*")).write_bytes(b"PK cut off")
        repertoire = with_cached_priors(gaits, load_robot(), lambda: steps.append(1))
        assert len(steps) == runs * len(likely_damages(load_robot()))
        assert not lacks_priors(repertoire)


def test_a_repertoire_for_stairs_gets_no_priors_from_level_ground():
    gaits = some_shipped_gaits()
    assert lacks_priors(gaits)
    assert not lacks_priors(replace(gaits, provenance={"scenario": {"stairs": "easy"}}))
