"""Running MAP-Elites from start to finish."""

import time
from collections import deque
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from ite_core import __version__
from ite_core.errors import IteError, unknown_choice
from ite_core.map_elites.checkpoint import BuildState, load_checkpoint, save_checkpoint
from ite_core.map_elites.generation import Generation
from ite_core.map_elites.paper import PaperMapElites
from ite_core.map_elites.problem import Evaluate, Problem
from ite_core.map_elites.robust import RobustMapElites
from ite_core.map_elites.workers import Submit, open_workers
from ite_core.repertoire import Repertoire
from ite_core.repertoire.grid import Grid

METHODS: dict[str, type[PaperMapElites]] = {"default": RobustMapElites, "paper": PaperMapElites}
CHECKPOINT_EVERY_S = 10.0
MAX_STORED_VALUES = 50_000_000
# The repertoire's extra with a row of evaluations, filled cells, best and QD score now and then.
HISTORY = "history"
# Each row of the history is this many times further on than the last, so that it stays short.
_HISTORY_GROWTH = 1.1

Progress = Callable[[BuildState], None]


def build_repertoire(
    evaluate: Evaluate,
    *,
    parameters: int,
    grid: Grid,
    evaluations: int,
    seed: int = 0,
    method: str = "default",
) -> Repertoire:
    """Fill `grid` with the best parameters that MAP-Elites finds in so many evaluations.

    `evaluate` takes (n, parameters) values in [0, 1], and returns their performance (n,), higher
    being better, and their descriptors (n, dimensions of the grid). NaN discards a row.
    """
    problem = Problem(evaluate, parameters, grid)
    return build(problem, evaluations=evaluations, seed=seed, method=method)


def build(
    problem: Problem,
    *,
    evaluations: int,
    seed: int = 0,
    method: str = "default",
    workers: int = 1,
    scheduler: str | None = None,
    checkpoint: Path | None = None,
    resume: bool = False,
    on_progress: Progress = lambda _: None,
) -> Repertoire:
    """The result depends on neither the workers nor interruptions.

    The build keeps `checkpoint` up to date. With `resume`, it goes on from there if it exists.
    """
    state = BuildState(new_search(problem, evaluations, seed, method))
    provenance = provenance_of(state.search)
    if resume and checkpoint and checkpoint.exists():
        load_checkpoint(checkpoint, state, provenance)

    def save() -> None:
        if checkpoint:
            save_checkpoint(checkpoint, state, provenance)

    with open_workers(problem, workers, scheduler) as submit:
        save()
        saved_at = time.monotonic()
        on_progress(state)
        for _ in _generations(state, state.search.ask, submit, save):
            if not state.history or state.evaluated >= _HISTORY_GROWTH * state.history[-1][0]:
                _note_history(state)
            if time.monotonic() - saved_at >= CHECKPOINT_EVERY_S:
                save()
                saved_at = time.monotonic()
            on_progress(state)
        save()
        # The audit is short, and a build that stops during it does it again.
        state.pending.extend(state.search.audit())
        for _ in _generations(state, lambda: None, submit, lambda: None):
            on_progress(state)
    _note_history(state)
    params, descriptors, performance = state.search.entries()
    if not len(performance):
        raise IteError(
            f"all {evaluations:,} evaluations failed (a fall, or NaN), so there is no repertoire: "
            "check the robot and its terrain, or allow more evaluations"
        )
    # Not in the checkpoint's provenance, so that a later release may resume the build.
    provenance["ite_version"] = __version__
    return Repertoire(
        params, descriptors, performance, provenance, {HISTORY: np.array(state.history)}
    )


def new_search(problem: Problem, evaluations: int, seed: int, method: str) -> PaperMapElites:
    if method not in METHODS:
        raise unknown_choice("method", method, METHODS)
    numbers = (
        ("parameters", problem.parameters, 1),
        ("evaluations", evaluations, 1),
        ("seed", seed, 0),
    )
    for name, value, lowest in numbers:
        if not isinstance(value, int | np.integer) or value < lowest:
            raise IteError(f"{name} must be a whole number from {lowest}, not {value!r}")
    if problem.grid.size * problem.parameters > MAX_STORED_VALUES:
        raise IteError(
            f"{problem.grid.size:,} cells of {problem.parameters:,} parameters are past the "
            f"limit of {MAX_STORED_VALUES:,} values: use fewer bins"
        )
    return METHODS[method](problem, int(evaluations), int(seed))


def provenance_of(search: PaperMapElites) -> dict[str, Any]:
    """The options that decide a build's result."""
    problem, grid = search.problem, search.problem.grid
    return {
        **problem.provenance,
        "grid": {name: np.array(getattr(grid, name)).tolist() for name in ("bins", "low", "high")},
        "settings": search.settings,
        "seed": search.seed,
        "evaluations": search.evaluations,
    }


def qd_score(performance: np.ndarray, baseline: float = 0.0) -> float:
    """The sum over the cells of the performance above the baseline."""
    return float(np.maximum(performance - baseline, 0).sum())


def _generations(
    state: BuildState,
    ask: Callable[[], Generation | None],
    submit: Submit,
    save: Callable[[], None],
) -> Iterator[None]:
    """Keep the workers fed, and pause after each generation has been told."""
    search, pending = state.search, state.pending
    started: deque[Callable[[], list[Any]]] = deque()
    while True:
        while len(pending) < search.in_flight and (generation := ask()):
            pending.append(generation)
        if not pending:
            return
        try:
            while len(started) < min(search.in_flight, len(pending)):
                started.append(
                    submit(pending[len(started)].jobs(search.problem.chunk, search.seed))
                )
            outputs = started.popleft()()
        except BaseException:
            # Here, unlike in the middle of ask or tell, the state is whole.
            save()
            raise
        generation = pending.popleft()
        search.tell(generation, generation.gather(outputs))
        yield


def _note_history(state: BuildState) -> None:
    *_, performance = state.search.entries()
    if state.history and state.history[-1][0] == state.evaluated:
        state.history.pop()
    if len(performance):
        score = qd_score(performance, state.search.problem.baseline)
        state.history.append((state.evaluated, len(performance), float(performance.max()), score))
