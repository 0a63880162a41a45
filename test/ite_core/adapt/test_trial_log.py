import json
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ite_core.adapt.method import METHODS
from ite_core.adapt.trial_log import TrialLog, describe_repertoire, read_log
from ite_core.errors import IteError
from ite_core.repertoire import Repertoire
from ite_core.tasks.map_search import MapSearch


@pytest.fixture
def repertoire(tmp_path):
    rng = np.random.default_rng(0)
    gaits = rng.integers(21, size=(200, 36)) / 20
    Repertoire(gaits, rng.random((200, 6)), rng.uniform(0, 0.35, 200)).save(tmp_path / "map.npz")
    return Repertoire.load(tmp_path / "map.npz")


def logged_run(path, repertoire, method="default"):
    """Three trials and one event of every other kind."""
    search = MapSearch(repertoire, method=method, seed=3, stop_early=False)
    described = describe_repertoire(repertoire, path.with_name("map.npz"))
    log = TrialLog.create(path, search, [described], cause="a drop")
    search.observe(repertoire.params[7], 0.02, noise_std=0.05)
    search.report_silent_legs([1])
    search.discard(search.ask())
    for outcome in ({"fell": True}, {"noise_std": 0.01, "seconds": 2.0}, {}):
        search.tell(search.ask(), 0.1, **outcome)
        log.update(clock_s=12.5)
    return search, log


@pytest.mark.parametrize("method", METHODS)
def test_a_resumed_search_believes_and_asks_the_same(tmp_path, repertoire, method):
    path = tmp_path / "run.jsonl"
    original, _ = logged_run(path, repertoire, method)
    with path.open("a") as file:
        file.write('{"type": "trial", "index": 1')  # the crash

    run = read_log(path)
    assert (run.end, run.start["cause"], run.records[-1]["clock_s"]) == (None, "a drop", 12.5)
    resumed = MapSearch(run.load_repertoires(), **run.start["settings"])
    log = TrialLog.resume(path, resumed)
    np.testing.assert_array_equal(resumed.belief(), original.belief())
    assert resumed.ask().index == original.ask().index

    resumed.tell(resumed.ask(), 0.3)
    log.finish("cancelled")
    records = [json.loads(line) for line in path.read_text().splitlines()]
    assert [record["type"] for record in records].count("trial") == 4
    assert (records[-1]["stop_reason"], records[-1]["best"]["measured"]) == ("cancelled", 0.3)


def test_a_log_cut_anywhere_keeps_every_whole_trial(tmp_path, repertoire):
    path = tmp_path / "run.jsonl"
    logged_run(path, repertoire)
    text = path.read_text()
    for size in range(text.index("\n"), len(text), 53):
        path.write_text(text[:size])
        whole = [line for line in text[:size].split("\n") if line.endswith("}")]
        assert len(read_log(path).trials) == sum('"type": "trial"' in line for line in whole)


def test_a_log_saved_by_notepad_reads_the_same(tmp_path, repertoire):
    path = tmp_path / "run.jsonl"
    logged_run(path, repertoire)
    records = read_log(path).records
    path.write_bytes(path.read_text().replace("\n", "\r\n\r\n").encode("utf-16"))
    assert read_log(path).records == records


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ('"version": 2', '"version": 3', "version 3"),
        ('"type": "trial"', '"type": "trail"', "line 5: .*did you mean 'trial'"),
        ('"type": "trial"', '"type": "attempt"', "line 5: .*type"),
        ('"type": "discarded"', '"type": "start"', "line 4 starts a second run"),
        ('"fell": false', '"fell": "perhaps"', "line 6 is damaged"),
        ("ite-trial-log", "other", "not a trial log"),
        ('"measured": 0.1', '"measured": NaN', "line 5 is damaged"),
        ('"seed": 3', '"seed": "three"', "not a trial log"),
        ('"seed": 3', '"sead": 3', "not a trial log"),
        ('"options": {}', '"options": {"colour": "red"}', "not a trial log"),
    ],
)
def test_a_foreign_newer_or_damaged_log_is_refused(tmp_path, repertoire, old, new, cause):
    path = tmp_path / "run.jsonl"
    logged_run(path, repertoire)
    path.write_text(path.read_text().replace(old, new))
    with pytest.raises(IteError, match=cause):
        read_log(path)


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ('"trial"', '"TRIAL"'),
        ('"trial"', '" Trial "'),
        ('"silent_legs"', '"Silent-Legs"'),
        ('"type"', '"TYPE"'),
        ('"noise_std"', '"Noise_Std"'),
        ('"fell": false', '"fell": "False"'),
    ],
)
def test_a_log_retyped_in_another_case_loses_nothing(tmp_path, repertoire, old, new):
    path = tmp_path / "run.jsonl"
    logged_run(path, repertoire)
    events = repr(read_log(path).events)
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new))
    assert repr(read_log(path).events) == events


def test_no_whole_line_is_dropped_without_a_word(tmp_path, repertoire, caplog):
    path = tmp_path / "run.jsonl"
    logged_run(path, repertoire)
    text = path.read_text()
    path.write_text(text + '{"type": "remark", "text": "on carpet"}\n')
    assert len(read_log(path).trials) == 3
    assert "line 8 has the unknown type 'remark'" in caplog.text
    path.write_text(text + '{"type": "trial", "measured": 0.2}')
    with pytest.raises(IteError, match="line 8 is damaged"):
        read_log(path)


def test_a_changed_repertoire_is_refused(tmp_path, repertoire):
    logged_run(tmp_path / "run.jsonl", repertoire)
    replace(repertoire, performance=repertoire.performance / 2).save(tmp_path / "map.npz")
    with pytest.raises(IteError, match="has changed"):
        read_log(tmp_path / "run.jsonl").load_repertoires()


def test_any_value_in_any_field_replays_or_is_refused(tmp_path, repertoire):
    path = tmp_path / "run.jsonl"
    logged_run(path, repertoire)[1].finish()
    text = path.read_text()
    scalars = st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=3)

    @given(st.data(), scalars | st.lists(scalars, max_size=2) | st.just({}))
    def check(data, value):
        records = [json.loads(line) for line in text.splitlines()]
        record = data.draw(st.sampled_from([*records, records[0]["settings"]]))
        record[data.draw(st.sampled_from(list(record)))] = value
        path.write_text("".join(json.dumps(record) + "\n" for record in records))
        try:
            run = read_log(path)
            search = MapSearch(run.load_repertoires(), **run.start["settings"])
            run.restore(search)
        except IteError:
            return
        assert np.isfinite(search.belief()).all()

    check()
