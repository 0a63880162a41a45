from dataclasses import replace

import numpy as np
import pytest

from ite_core import IteError, MapSearch, Repertoire
from ite_core.adapt.trial_log import TrialLog, describe_repertoire, read_log
from ite_core.adapt.trials import Forecast

RNG = np.random.default_rng(0)
GAITS = Repertoire(RNG.random((50, 36)), RNG.random((50, 6)), np.linspace(0.1, 0.3, 50))
POLISHED = GAITS.params[7] * 0.9


def forecast(polished_speeds=(0.4, 0.4), allowed=(True, True)):
    """Two models, and two finalists: row 3 at 0.3 m/s, and row 7 polished."""
    return Forecast(
        overall=np.full(50, 0.1),
        origins=np.array([3, 7]),
        params=np.array([GAITS.params[3], POLISHED]),
        values=np.column_stack([(0.3, 0.3), polished_speeds]),
        fell=np.zeros((2, 2), dtype=bool),
        allowed=np.array(allowed),
    )


def advised(*arguments):
    search = MapSearch(GAITS, legged=True)
    search.adopt(forecast(*arguments))
    return search


def test_a_polished_gait_is_tried_and_names_the_row_that_it_came_from():
    search = advised()
    candidate = search.ask()
    assert (candidate.index, candidate.polished) == (7, True)
    np.testing.assert_array_equal(candidate.params, POLISHED)
    assert search.tell(candidate, 0.38) is search.best
    assert search.stop_reason == "little_to_gain"
    assert search.belief()[0][7] < 0.15


def test_the_models_disagreement_is_the_uncertainty():
    agreed, disputed = advised((0.4, 0.4)).ask(), advised((0.3, 0.5)).ask()
    assert disputed.predicted == pytest.approx(agreed.predicted, rel=0.02)
    assert disputed.std**2 - agreed.std**2 > 0.08**2


def test_a_trial_has_the_last_word():
    search = advised()
    search.tell(search.ask(), 0.05)
    assert (search.done, search.ask().index) == (False, 3)
    assert search.tell(search.ask(), 0.28) is search.best


def test_a_gait_that_is_no_longer_allowed_is_neither_kept_nor_tried():
    search = advised()
    search.tell(search.ask(), 0.38)
    search.adopt(forecast(allowed=(True, False)))
    assert (search.done, search.ask().index) == (False, 3)
    assert search.tell(search.ask(), 0.28) is search.best


def test_without_a_forecast_the_search_is_as_before():
    search, plain = advised(), MapSearch(GAITS, legged=True)
    search.adopt(Forecast.withdrawn())
    assert search.ask().index == plain.ask().index == 49
    np.testing.assert_array_equal(search.belief(), plain.belief())


def test_a_log_holds_forecasts_and_polished_trials(tmp_path):
    search = advised()
    log = TrialLog.create(tmp_path / "run.jsonl", search, [describe_repertoire(GAITS, None)])
    search.tell(search.ask(), 0.1)
    for last in (forecast((0.1, 0.2)), Forecast.withdrawn()):
        search.adopt(last)
        log.update()
        read_log(log.path).restore(again := MapSearch(GAITS, **search.settings))
        np.testing.assert_array_equal(again.belief(), search.belief())
        assert again.best.polished


@pytest.mark.parametrize(
    "change",
    [
        {"overall": np.zeros(49)},
        {"origins": np.array([3, 50])},
        {"params": np.zeros((2, 35))},
        {"values": np.zeros((2, 3))},
        {"fell": np.zeros(2, dtype=bool)},
    ],
)
def test_a_forecast_for_another_repertoire_is_refused(change):
    with pytest.raises(IteError, match="not for this repertoire"):
        MapSearch(GAITS).adopt(replace(forecast(), **change))
