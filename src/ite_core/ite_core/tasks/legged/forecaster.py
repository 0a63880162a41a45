"""From recorded motion to a search's prior: fit robots, score the repertoire on them, polish."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from ite_core.adapt.behaviours import Behaviours
from ite_core.adapt.search import Search
from ite_core.adapt.trials import Forecast
from ite_core.errors import IteError
from ite_core.robot.description import Robot
from ite_core.self_model import Recording, SelfModel, fit
from ite_core.tasks.legged.gait_polish import Population, polish
from ite_core.tasks.legged.pilot.thinker import SIMULATED_S_PER_S

if TYPE_CHECKING:
    from ite_core.repertoire import Repertoire

LEAST_EXPLAINED = 0.5  # of the motion; below it, the search keeps its stored priors
RECORDINGS_FITTED = 4  # the first, and the latest
# Each stage keeps fewer gaits, and walks them for longer or on more robots.
_SCREENED, _SCREENED_AGAIN, _SCREEN_S = 16_000, 2000, 2.0
_PROVED, _FINALISTS, _POLISHED = 64, 12, 3
GENERATIONS = 20


class Forecaster:
    """It knows the robot's description and what its sensors recorded, and nothing of its damage.

    `note(kind, **content)` is told each recording and each fit, for a log.
    """

    def __init__(
        self,
        robot: Robot,
        repertoires: Sequence[Repertoire],
        *,
        seed: int = 0,
        max_load: float | None = None,
        generations: int = GENERATIONS,
    ) -> None:
        self._robot, self._table = robot, Behaviours(repertoires)
        self._seed, self._max_load, self._generations = seed, max_load, generations
        self.note: Callable[..., None] = lambda kind, **content: None
        self.model: SelfModel | None = None
        self.in_use = False
        self.thinking_seconds = 0.0
        self._recordings: list[Recording] = []
        self._overall = np.zeros(self._table.stored)
        self._merits = np.full(self._table.stored, -np.inf)
        self._finalists = np.empty(0, dtype=int)

    def hear(self, recording: Recording) -> None:
        self._recordings.append(recording)
        self.note("motion", recording=recording.to_dict())

    def advise(self, search: Search) -> None:
        """Fit the motion heard so far, and give the search what the fitted robots expect."""
        self.model = refit(self._robot, self._recordings, self.model, self._seed)
        population = Population(self.model.robots, self._max_load)
        # A bound on the load can only be kept through a model, however poor.
        self.in_use = self.model.explained >= LEAST_EXPLAINED or self._max_load is not None
        forecast = self._forecast(population, search) if self.in_use else Forecast.withdrawn()
        seconds = (self.model.episodes + population.simulated_s) / SIMULATED_S_PER_S
        self.thinking_seconds += seconds
        self.note("self_model", model=self.model.to_dict(), used=self.in_use, seconds=seconds)
        search.adopt(forecast)

    def summary(self) -> dict[str, Any]:
        """The last fit, for people."""
        model = self.model or SelfModel.guess(self._robot)
        return {"explained": model.explained, "used": self.in_use, "findings": model.findings}

    def _forecast(self, population: Population, search: Search) -> Forecast:
        rng, table = np.random.default_rng([self._seed, len(self._recordings)]), self._table
        promising = np.union1d(self._screen(population, rng), self._finalists)
        merits = population.merits(population.walk(table.params[promising], population.robots))
        rows = promising[np.argsort(-merits, kind="stable")[:_FINALISTS]].tolist()
        if self._generations:
            firsts = np.unique(table.origins[rows], return_index=True)[1]
            starts = np.take(rows, np.sort(firsts)[:_POLISHED])
            polished = polish(table.params[starts], population, self._generations, rng)
            rows += map(table.add_polished, polished, table.origins[starts])
        self._finalists = finalists = np.unique([*rows, *map(table.row_of, search.trials)])
        # Other robots than those that chose them, since a winner's score is partly luck.
        everyone = np.arange(len(population.robots))
        scores = population.walk(table.params[finalists], population.perturbed(everyone, rng))
        loads = scores.loads.mean(axis=0)
        if self._max_load is not None and loads.min() > self._max_load:
            jammed = np.isfinite(population.robots.stuck_rad).any()
            raise IteError(
                f"the gentlest gait found needs a load of {loads.min():.2f}, so none keeps under "
                f"{self._max_load:g}: raise --max-load"
                + "; a jammed servo strains unless it is held at its jam, as `ite drive` does"
                * int(jammed)
            )
        return Forecast(
            self._overall.round(3),
            table.origins[finalists],
            table.params[finalists],
            scores.speeds.astype(float).round(4),
            scores.fell,
            loads <= (self._max_load or np.inf),
        )

    def _screen(self, population: Population, rng: np.random.Generator) -> np.ndarray:
        """The best rows in a short walk of the likeliest robot. Later fits try only the leaders."""
        if np.isinf(self._merits).all():
            rows = np.sort(rng.permutation(self._table.stored)[:_SCREENED])
        else:
            rows = np.argsort(-self._merits, kind="stable")[:_SCREENED_AGAIN]
        scores = population.walk(self._table.params[rows], population.robots.take([0]), _SCREEN_S)
        self._overall[rows], self._merits[rows] = scores.speeds[0], population.merits(scores)
        return rows[np.argsort(-self._merits[rows], kind="stable")[:_PROVED]]


def refit(
    robot: Robot, recordings: Sequence[Recording], previous: SelfModel | None, seed: int
) -> SelfModel:
    """The fit that follows the last of a run's recordings. With a log's, it repeats the run's."""
    fitted = [recordings[0], *recordings[1:][1 - RECORDINGS_FITTED :]]
    return fit(robot, fitted, previous, seed + len(recordings))
