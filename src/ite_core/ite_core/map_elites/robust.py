"""The default MAP-Elites: better operators, mirror entries, and elites that earn their place.

Where the problem can vary its robot, a child that beats its cell is only a challenger. It replaces
the elite if its mean on varied robots is higher and it never fails. Elites are retested too, and a
last audit on fresh robots gives the stored values, so that no luck in them has been selected for.

With a mirror symmetry, the archives hold one of each pair of twins, which halves all this work.
"""

from typing import Any, ClassVar

import numpy as np

from ite_core.map_elites.archive import Archive
from ite_core.map_elites.generation import Generation, Results, Retests
from ite_core.map_elites.paper import RANDOM_START, PaperMapElites
from ite_core.map_elites.problem import Problem
from ite_core.map_elites.variation import mixed_variation, random_params

# A legged robot's parents are this often the fastest of a few. The others, and all parents in other
# problems, come from the least visited of a few cells.
FAST_SHARE, FAST_TOURNAMENT, RARE_TOURNAMENT = 0.75, 4, 8
# A generation is this share of the evaluations so far, within these bounds.
GENERATION_SHARE, GENERATION_SIZES = 0.01, (256, 8192)

# Before this many evaluations, elites are replaced too soon to be worth retesting.
RETESTS_FROM = 200_000
RETEST_EPISODES = 4
CHALLENGER_SHARE, ELITE_SHARE = 0.25, 0.0625  # of a generation, at most
TRUSTED_EPISODES = 32
AUDIT_SHARE = 0.1  # of all evaluations, at most


class RobustMapElites(PaperMapElites):
    # Workers take the next generation while the last one is being inserted.
    in_flight: ClassVar[int] = 2

    def __init__(self, problem: Problem, evaluations: int, seed: int) -> None:
        super().__init__(problem, evaluations, seed)
        self.challengers = self._new_archive()
        entries = problem.grid.size // (2 if problem.mirror else 1)
        audit = min(int(AUDIT_SHARE * evaluations), TRUSTED_EPISODES * entries)
        self._search_evaluations = evaluations - (audit if problem.reevaluate else 0)

    @property
    def archives(self) -> dict[str, Archive]:
        return {"elites": self.elites, "challengers": self.challengers}

    @property
    def settings(self) -> dict[str, Any]:
        mirrored, retested = bool(self.problem.mirror), bool(self.problem.reevaluate)
        return {"method": "default", "mirrored": mirrored, "retested": retested}

    def ask(self) -> Generation | None:
        smallest, largest = GENERATION_SIZES
        size = int(GENERATION_SHARE * self.asked) // smallest * smallest
        size = min(max(size, smallest), largest, self._search_evaluations - self.asked)
        if size <= 0:
            return None
        rng, retests = self._rng(), Retests.none(self.problem)
        if self.problem.reevaluate and self.asked >= RETESTS_FROM:
            retests = self._choose_retests(size, rng)
        return self._issue(self._breed(size - int(retests.episodes.sum()), rng), retests)

    def tell(self, generation: Generation, results: Results) -> None:
        self._tell_retests(generation.retests, results.retest_means)
        rows = np.flatnonzero(~np.isnan(results.performance))
        cells, flipped = self._folded(results.descriptors[rows])
        self.visits += np.bincount(cells, minlength=len(self.visits))
        better = results.performance[rows] > self.elites.performance[cells]
        rows, cells, flipped = rows[better], cells[better], flipped[better]
        params, descriptors = generation.children[rows], results.descriptors[rows]
        params[flipped], descriptors[flipped] = self._twins(params[flipped], descriptors[flipped])
        archive = self.challengers if self.problem.reevaluate else self.elites
        archive.offer(cells, params, descriptors, results.performance[rows])

    def audit(self) -> list[Generation]:
        """Spend what is left on fresh episodes, whose mean replaces each entry's performance.

        If that is too little for all, the best entries get it and the others stay as they are.
        """
        budget = self.evaluations - self.asked
        states = [archive.state() for archive in self.archives.values()]
        rows = {name: np.concatenate([state[name] for state in states]) for name in states[0]}
        if not budget or not len(rows["cells"]):
            return []
        count = min(len(rows["cells"]), max(1, budget // RETEST_EPISODES))
        audited, others = np.split(np.argsort(-rows["performance"], kind="stable"), [count])
        for archive in self.archives.values():
            archive.remove(archive.filled())
        self.elites.offer(**{name: column[others] for name, column in rows.items()})
        episodes = budget // count + (np.arange(count) < budget % count)
        retests = Retests(
            rows["params"][audited], rows["descriptors"][audited], episodes, np.zeros(count, bool)
        )
        step, no_children = max(1, GENERATION_SIZES[1] // episodes[0]), retests.params[:0]
        return [
            self._issue(no_children, Retests(*(column[k : k + step] for column in retests)))
            for k in range(0, count, step)
        ]

    def entries(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The best of each cell, with its twin."""
        whole = self._new_archive()
        for archive in self.archives.values():
            whole.offer(**archive.state())
        if self.problem.mirror:
            half = whole.state()
            params, descriptors = self._twins(half["params"], half["descriptors"])
            whole.offer(
                self.problem.grid.cells(descriptors), params, descriptors, half["performance"]
            )
        state = whole.state()
        return state["params"], state["descriptors"], state["performance"]

    def _breed(self, count: int, rng: np.random.Generator) -> np.ndarray:
        performance = np.maximum(self.elites.performance, self.challengers.performance)
        filled = np.flatnonzero(performance > -np.inf)
        if self.asked < RANDOM_START or not len(filled):
            return self._first_children(count, rng)
        # Fast parents raise the performance; those in seldom reached cells extend the frontier.
        fast = rng.binomial(count, FAST_SHARE if self.problem.legs else 0)
        parents = np.concatenate(
            [
                _tournament(filled, performance, fast, FAST_TOURNAMENT, rng),
                _tournament(filled, -self.visits, count - fast, RARE_TOURNAMENT, rng),
            ]
        )
        pairs = (
            self._best_params(rng.permutation(parents)),
            self._best_params(rng.choice(filled, count)),
        )
        return mixed_variation(*pairs, self.problem, rng)

    def _first_children(self, count: int, rng: np.random.Generator) -> np.ndarray:
        """Random ones. The problem's seeds, then crosses of seeds with those, replace half."""
        children = random_params((count, self.problem.parameters), self.problem, rng)
        if (seeds := self.problem.seeds) is not None:
            half = (count + 1) // 2
            parents = np.resize(seeds, (half, seeds.shape[1]))
            children[:half] = mixed_variation(parents, children[:half], self.problem, rng)
            children[: len(seeds)] = seeds[:count]
        return children

    def _best_params(self, cells: np.ndarray) -> np.ndarray:
        params = self.elites.params[cells]
        challenged = self.challengers.performance[cells] > self.elites.performance[cells]
        params[challenged] = self.challengers.params[cells[challenged]]
        return params

    def _choose_retests(self, size: int, rng: np.random.Generator) -> Retests:
        """Challengers leave their archive for the test; elites stay in theirs."""
        challengers = rng.permutation(self.challengers.filled())
        challengers = challengers[: int(CHALLENGER_SHARE * size) // RETEST_EPISODES]
        self.challengers.remove(challengers)
        elites = self.elites.filled()
        elites = rng.permutation(elites[self.elites.episodes[elites] < TRUSTED_EPISODES])
        elites = elites[: int(ELITE_SHARE * size) // RETEST_EPISODES]
        count = len(challengers) + len(elites)
        return Retests(
            np.vstack([self.challengers.params[challengers], self.elites.params[elites]]),
            np.vstack([self.challengers.descriptors[challengers], self.elites.descriptors[elites]]),
            np.full(count, RETEST_EPISODES),
            np.arange(count) >= len(challengers),
        )

    def _tell_retests(self, retests: Retests, means: np.ndarray) -> None:
        elites, cells = self.elites, self.problem.grid.cells(retests.descriptors)
        # An elite may have lost its cell while it was being retested.
        still = retests.of_elite & (elites.params[cells] == retests.params).all(axis=1)
        still &= elites.performance[cells] > -np.inf
        own, episodes = cells[still], retests.episodes[still]
        elites.episodes[own] += episodes
        shift = (means[still] - elites.performance[own]) * episodes / elites.episodes[own]
        elites.performance[own] += shift
        elites.remove(own[np.isnan(shift)])
        new = ~retests.of_elite
        params, descriptors = retests.params[new], retests.descriptors[new]
        elites.offer(cells[new], params, descriptors, means[new], retests.episodes[new])

    def _folded(self, descriptors: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The lower of each descriptor's cell and its twin's, and whether that is the twin's."""
        grid, mirror = self.problem.grid, self.problem.mirror
        cells = grid.cells(descriptors)
        twins = grid.cells(descriptors[:, mirror.descriptor_order]) if mirror else cells
        return np.minimum(cells, twins), twins < cells

    def _twins(self, params: np.ndarray, descriptors: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        mirror = self.problem.mirror
        if not mirror or not len(params):
            return params, descriptors
        return mirror.params(params), descriptors[:, mirror.descriptor_order]


def _tournament(
    cells: np.ndarray, scores: np.ndarray, count: int, size: int, rng: np.random.Generator
) -> np.ndarray:
    """`count` winners, each the highest scorer among `size` of the cells."""
    rivals = rng.choice(cells, (count, size))
    return rivals[np.arange(count), scores[rivals].argmax(axis=1)]
