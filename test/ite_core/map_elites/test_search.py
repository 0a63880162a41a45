"""MAP-Elites on small problems whose answers are known."""

import dataclasses

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ite_core import Grid, IteError, build_repertoire
from ite_core.control import oscillator as gait
from ite_core.map_elites import robust, variation
from ite_core.map_elites.archive import Archive
from ite_core.map_elites.build import HISTORY, METHODS, build
from ite_core.map_elites.generation import run_job
from ite_core.map_elites.paper import PaperMapElites
from ite_core.map_elites.problem import Mirror, Problem
from ite_core.robot.damage import parse_damages
from ite_core.sim.scenario import Scenario
from ite_core.sim.terrain import Stairs, Terrain
from ite_core.tasks.legged.gait_problem import is_symmetric, walking_problem

SQUARE = Grid((6, 6), (0.0, 0.0), (1.0, 1.0))


def bowl(params):
    """The first two parameters are the descriptor; the others are best at 0.3."""
    return 1 - ((params[:, 2:] - 0.3) ** 2).sum(axis=1), params[:, :2]


def noisy_bowl(params, _descriptors, rng):
    return bowl(params)[0] + rng.normal(0, 0.05, len(params))


def swapped(params):
    return params[:, [1, 0, 2, 3]]


VARIED = Problem(bowl, 4, SQUARE, reevaluate=noisy_bowl, mirror=Mirror(swapped, (1, 0)), chunk=100)


@pytest.fixture(autouse=True)
def early_retests(monkeypatch):
    monkeypatch.setattr(robust, "RETESTS_FROM", 1000)


def same(first, second):
    names = ("params", "descriptors", "performance")
    return np.array_equal(first.extras[HISTORY], second.extras[HISTORY]) and all(
        np.array_equal(getattr(first, name), getattr(second, name)) for name in names
    )


@given(st.lists(st.lists(st.tuples(st.integers(0, 4), st.integers(-3, 3)), min_size=1), max_size=4))
def test_a_batch_is_inserted_as_if_row_by_row(batches):
    archive, expected, serial = Archive(5, 1, 1), {}, 0
    for batch in batches:
        cells, performance = np.array(batch).T
        labels = serial + np.arange(len(batch))[:, None]
        archive.offer(cells, labels, labels, performance)
        for cell, value in batch:
            if cell not in expected or value > expected[cell][0]:
                expected[cell] = (value, serial)
            serial += 1
    kept = {cell: (archive.performance[cell], archive.params[cell, 0]) for cell in archive.filled()}
    assert kept == expected


@given(st.integers(0, 167))
def test_the_papers_cell_is_round_4d(touches):
    assert Grid.of_shares(1).cells(np.array([[touches / 167]])) == round(4 * touches / 167)


@pytest.mark.parametrize("method", METHODS)
def test_fills_every_cell_near_its_optimum(method):
    found = build_repertoire(bowl, parameters=4, grid=SQUARE, evaluations=20_000, method=method)
    assert sorted(SQUARE.cells(found.descriptors)) == list(range(36))
    assert found.performance.min() > 0.97
    np.testing.assert_array_equal(bowl(found.params)[0], found.performance)


@pytest.mark.parametrize("method", METHODS)
@settings(max_examples=25)
@given(evaluations=st.integers(1, 3000))
def test_spends_exactly_the_evaluations_asked_for(method, evaluations):
    sizes = []

    def counted(function):
        return lambda params, *more: sizes.append(len(params)) or function(params, *more)

    problem = dataclasses.replace(VARIED, evaluate=counted(bowl), reevaluate=counted(noisy_bowl))
    found = build(problem, evaluations=evaluations, method=method)
    assert sum(sizes) == evaluations == found.extras[HISTORY][-1, 0]


def test_the_papers_method_is_the_papers():
    search = PaperMapElites(Problem(bowl, 36, SQUARE, levels=21), 10**6, seed=0)
    first = search.ask()
    assert first.children.shape == (400, 36)
    assert set(first.children.ravel()) == set(np.arange(21) / 20)
    search.tell(first, first.gather([run_job(search.problem, job) for job in first.jobs(256, 0)]))
    elites = search.entries()[0]
    children = np.vstack([search.ask().children for _ in range(20)])
    changed = (children[:, None] != elites).sum(axis=2)
    # One time in 21, the new value is the old one.
    assert changed.min(axis=1).mean() / 36 == pytest.approx(0.05 * 20 / 21, rel=0.03)
    assert np.bincount(changed.argmin(axis=1)) == pytest.approx(8000 / len(elites), rel=0.25)


@pytest.mark.parametrize("operator", {**variation.LEGGED, **variation.GENERIC})
def test_every_operator_makes_new_gaits_on_the_grid(operator):
    problem, rng = walking_problem(Scenario(), parameters=54), np.random.default_rng(0)
    parents, mates = (variation.random_params((200, 54), problem, rng) for _ in range(2))
    children = variation.made_valid(operator(parents.copy(), mates, problem, rng), problem)
    assert set(children.ravel()) <= set(np.arange(21) / 20)
    assert (children != parents).any(axis=1).mean() > 0.8


@pytest.mark.parametrize("bad", [np.nan, np.inf, -np.inf])
def test_nothing_that_is_not_finite_enters(bad):
    def spoiled(params):
        performance, descriptors = bowl(params)
        performance[params[:, 0] > 0.5] = bad
        descriptors[params[:, 1] > 0.5, 0] = bad
        return performance, descriptors

    found = build_repertoire(spoiled, parameters=4, grid=SQUARE, evaluations=3000)
    assert len(found) >= 9 and found.params[:, :2].max() <= 0.5


@pytest.mark.parametrize("falls", [False, True])
def test_entries_that_are_lucky_or_fall_lose_their_cells(falls):
    def flawed(params):
        """A flaw of the nominal simulation rewards scattered narrow bands of the last parameter."""
        performance, descriptors = bowl(params)
        return performance + (params[:, 3] * 1e6 % 1 < 0.002), descriptors

    def varied(params, descriptors, rng):
        exploits = flawed(params)[0] > bowl(params)[0]
        performance = noisy_bowl(params, descriptors, rng)
        if falls:
            return np.where(
                exploits & (rng.random(len(params)) < 0.5), np.nan, performance + exploits
            )
        return performance

    fooled = build(Problem(flawed, 4, SQUARE), evaluations=20_000)
    assert (fooled.performance > 1).mean() > 0.3
    found = build(Problem(flawed, 4, SQUARE, reevaluate=varied), evaluations=20_000)
    error = found.performance - bowl(found.params)[0]
    assert len(found) >= 30 and abs(error.mean()) < 0.01 and np.abs(error).max() < 0.05


def test_each_entry_has_its_mirror_twin():
    found = build(VARIED, evaluations=5000)
    np.testing.assert_array_equal(found.params[:, :2], found.descriptors)
    table = found.performance.reshape(6, 6)
    np.testing.assert_array_equal(table, table.T)


@pytest.mark.parametrize("method", METHODS)
def test_workers_change_nothing_but_the_seed_does(method):
    one, three, other = (
        build(VARIED, evaluations=6000, method=method, workers=workers, seed=seed)
        for workers, seed in ((1, 0), (3, 0), (1, 1))
    )
    assert same(one, three) and not same(one, other)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("stop_at", [1, 2, 9, 30, 44])
def test_resuming_gives_the_unbroken_result(method, stop_at, tmp_path):
    calls = []

    def interrupted(function):
        def call(*arguments):
            calls.append(1)
            if len(calls) == stop_at:
                raise KeyboardInterrupt
            return function(*arguments)

        return call

    options = {"evaluations": 4400, "method": method, "checkpoint": tmp_path / "state"}
    problem = dataclasses.replace(
        VARIED, evaluate=interrupted(bowl), reevaluate=interrupted(noisy_bowl)
    )
    with pytest.raises(KeyboardInterrupt):
        build(problem, **options)
    resumed = build(problem, resume=True, **options)
    assert len(calls) < 65, "it started again"
    assert same(resumed, build(VARIED, evaluations=4400, method=method))


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"evaluate": lambda params: params.sum(axis=1)}, "must return performance"),
        ({"evaluate": lambda params: (params[:, 0], params)}, "must return performance"),
        ({"evaluate": lambda params: (params[:, 0] * np.nan, params[:, :2])}, "all 500 eval"),
        ({"evaluations": 0}, "evaluations must be"),
        ({"seed": -1}, "seed must be"),
        ({"parameters": 2.5}, "parameters must be"),
        ({"parameters": 10**7}, "past the limit"),
        ({"method": "papr"}, "did you mean 'paper'"),
    ],
)
def test_a_bad_request_is_named(change, words):
    options = {"evaluate": bowl, "parameters": 4, "grid": SQUARE, "evaluations": 500}
    with pytest.raises(IteError, match=words):
        build_repertoire(**options | change)


@pytest.mark.parametrize(
    "grid",
    [
        ((), (), ()),
        ((2,), (0, 0), (1, 1)),
        ((0,), (0,), (1,)),
        ((2,), (1,), (1,)),
        ((10**7,), (0,), (1,)),
    ],
)
def test_an_impossible_grid_is_refused(grid):
    with pytest.raises(IteError, match="grid"):
        Grid(*grid)


@pytest.mark.parametrize(
    ("damages", "symmetric"),
    [
        ("none", True),
        ("leg1:removed,leg4:removed", True),
        ("leg0.hip:offset=20,leg5.hip:offset=-20", True),
        ("leg0.hip:offset=20,leg5.hip:offset=20", False),
        ("C3", False),
        ("leg2.knee:stuck=0", False),
    ],
)
def test_only_a_symmetric_robot_is_mirrored(damages, symmetric):
    assert is_symmetric(Scenario(damages=parse_damages([damages])).mechanics) == symmetric


def test_a_gait_that_claims_not_to_need_a_leg_is_retested_without_it():
    problem, tripods = walking_problem(Scenario()), np.tile(gait.TRIPOD, (32, 1))
    honest, false = np.full((32, 6), 0.5), np.tile([0.5, 0.1, 0.5, 0.5, 0.5, 0.5], (32, 1))
    speeds = [problem.reevaluate(tripods, d, np.random.default_rng(0)) for d in (honest, false)]
    assert speeds[0].min() > 0.2 and speeds[0].std() > 0
    assert 0.2 < (speeds[1] < 0.1).mean() < 0.8


def test_walking_beside_the_stairs_does_not_count():
    narrow = Scenario(terrain=Terrain(stairs=Stairs(0.01, 0.5, width_m=0.01)))
    assert np.isnan(walking_problem(narrow).evaluate(gait.TRIPOD[None])[0])
