"""A log of version 2 exactly as `ite adapt` wrote it. Every later release must open it."""

from pathlib import Path

from ite_core import MapSearch
from ite_core.adapt.trial_log import read_log
from ite_core.robot.description import load_robot
from ite_core.self_model import Recording, SelfModel


def test_a_log_with_priors_motion_a_fit_and_a_polished_gait():
    run = read_log(Path(__file__).parent / "v2" / "trials.jsonl")
    run.restore(search := MapSearch(run.load_repertoires(), **run.start["settings"]))
    assert search.best.polished
    assert search.best.params.tolist() == run.end["best"]["params"]
    assert len(search.explanations()) == 34
    assert Recording.from_dict(run.notes("motion")[0]["recording"]).seconds == 5
    assert SelfModel.from_dict(load_robot(), run.notes("self_model")[0]["model"]).explained > 0.9
