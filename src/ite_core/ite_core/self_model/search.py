"""A beam search over sets of faults, with Gauss-Newton steps on their sizes.

A hypothesis is a set of faults, with the best vector yet found for it. In each round the best few
are differentiated, and propose their own next step, one fault more, one less or one exchanged.
Those come from the linearised errors, and also blindly, since a foot that no longer touches the
ground leaves no gradient.
"""

import heapq
from dataclasses import dataclass
from operator import attrgetter
from typing import Any

import numpy as np

from ite_core.self_model.evidence import Evidence
from ite_core.self_model.prior import NEW_FAULT, SOUND, Prior
from ite_core.self_model.unknowns import LOST, Unknowns

_BEAM = 5
_LEADERS = 2  # of the beam, these are followed whatever their faults
_BLIND_TRIES = 160  # in a round, shared among the beam
_LINEAR_TRIES = 16  # for each hypothesis
# Levenberg-Marquardt: a move of one finite-difference step costs half of this.
_DAMPINGS = (0.05, 0.5, 4.0)
# Hypotheses that cost this much more are e times rarer in the population.
_TEMPERATURE = 2.0
_DRAWS = 6  # for each robot of the population


@dataclass
class Hypothesis:
    values: np.ndarray
    cost: float
    # Of the last linearisation: the values that it moved, and the cost's second derivatives.
    columns: np.ndarray | None = None
    curvature: np.ndarray | None = None


class Search:
    def __init__(
        self, unknowns: Unknowns, prior: Prior, evidence: Evidence, rng: np.random.Generator
    ) -> None:
        self._unknowns, self._prior, self._evidence, self._rng = unknowns, prior, evidence, rng
        self._found: dict[bytes, Hypothesis] = {}
        tries = [
            (i, size) for i in np.flatnonzero(unknowns.free) for size in unknowns.kinds[i].tries
        ]
        self._try_columns, self._try_sizes = (np.array(each) for each in zip(*tries, strict=True))
        # A sound servo seldom reaches its torque limit, so the limit has no gradient to follow.
        self._smooth = unknowns.free.copy()
        for name in ("joint_strength", "leg_strength"):
            self._smooth[unknowns.at[name]] = False

    def consider(self, values: np.ndarray) -> None:
        """Simulate these vectors, and keep the best for each set of faults."""
        unknowns = self._unknowns
        values = np.clip(values, unknowns.low, unknowns.high)
        costs = self._evidence.costs(values) + self._prior.cost(values)
        signs = self._prior.faulty(values) * np.sign(values)
        keys = np.hstack([signs, unknowns.part(values, "fate")]).astype(np.int8)
        for key, row, cost in zip(map(bytes, keys), values, costs.tolist(), strict=True):
            known = self._found.setdefault(key, Hypothesis(row, cost))
            if cost < known.cost:
                known.values, known.cost = row, cost

    def best(self, count: int) -> list[Hypothesis]:
        return heapq.nsmallest(count, self._found.values(), key=attrgetter("cost"))

    def advance(self, *, first: bool) -> None:
        """One round. The first follows only the leaders, so that they share all blind tries."""
        beam = self._beam(_LEADERS if first else _BEAM)
        proposals = []
        for hypothesis, gradient in zip(beam, self._linearise(beam), strict=True):
            steps = self._linear_proposals(hypothesis, gradient)
            blind = self._blind_proposals(steps[1], _BLIND_TRIES // len(beam))
            proposals += [steps, blind]
        self.consider(np.vstack(proposals))

    def population(self, count: int) -> np.ndarray:
        """Vectors that explain the data about equally well, the likeliest first."""
        rivals = self.best(count)
        odds = np.exp((rivals[0].cost - np.array([each.cost for each in rivals])) / _TEMPERATURE)
        picks = np.searchsorted(np.cumsum(odds) / odds.sum(), (np.arange(count) + 0.5) / count)
        picks[0] = 0
        if unknown := [rivals[pick] for pick in sorted(set(picks)) if rivals[pick].columns is None]:
            self._linearise(unknown)
        drawn = np.array([self._draws(rivals[pick]) for pick in picks])
        flat = drawn.reshape(-1, self._unknowns.size)
        costs = self._evidence.costs(flat).reshape(count, _DRAWS)
        chosen = drawn[np.arange(count), costs.argmin(axis=1)]
        chosen[0] = rivals[0].values
        return chosen

    def _beam(self, width: int) -> list[Hypothesis]:
        """The best hypotheses, but few that only add faults to a better one."""
        beam: list[Hypothesis] = []
        taken: list[tuple[np.ndarray, np.ndarray]] = []
        for hypothesis in self.best(400):
            faulty = self._prior.faulty(hypothesis.values)
            fates = self._unknowns.part(hypothesis.values, "fate")
            only_adds = any((faulty >= f).all() and (fates == g).all() for f, g in taken)
            if len(beam) < _LEADERS or not only_adds:
                beam.append(hypothesis)
                taken.append((faulty, fates))
            if len(beam) == width:
                break
        return beam

    def _visible(self, values: np.ndarray) -> np.ndarray:
        """The free values, less those of the legs that are lost."""
        lost = np.flatnonzero(self._unknowns.part(values, "fate") == LOST)
        return self._unknowns.free & ~np.isin(self._unknowns.leg_of, lost)

    def _linearise(self, beam: list[Hypothesis]) -> list[np.ndarray]:
        """Sets each curvature J^T W J, and returns each gradient J^T W e."""
        unknowns, blocks, all_steps = self._unknowns, [], []
        for hypothesis in beam:
            values = hypothesis.values
            moved = (self._smooth | self._prior.faulty(values)) & self._visible(values)
            columns = hypothesis.columns = np.flatnonzero(moved)
            steps = unknowns.steps * self._rng.choice((-1, 1), unknowns.size)
            steps[(values + steps < unknowns.low) | (values + steps > unknowns.high)] *= -1
            blocks.append(np.vstack([values, values + np.diag(steps)[columns]]))
            all_steps.append(steps[columns].astype(np.float32))
        ends = np.cumsum([len(block) for block in blocks])
        all_errors = np.split(self._evidence.errors(np.vstack(blocks)), ends[:-1])
        gradients = []
        for hypothesis, errors, steps in zip(beam, all_errors, all_steps, strict=True):
            root = np.sqrt(self._evidence.weights(errors[0]))
            jacobian = (errors[1:] - errors[0]) * root / steps[:, None]
            hypothesis.curvature = (jacobian @ jacobian.T).astype(float)
            gradients.append((jacobian @ (errors[0] * root)).astype(float))
        return gradients

    def _linear_proposals(self, hypothesis: Hypothesis, gradient: np.ndarray) -> np.ndarray:
        """Damped steps with the same faults, then the most promising with other faults."""
        prior, columns, values = self._prior, hypothesis.columns, hypothesis.values
        assert columns is not None and hypothesis.curvature is not None
        sources = prior.sources(values)[columns]
        may_fail = np.array([self._unknowns.kinds[i].fault_chance > 0 for i in columns])
        added = [None, *np.flatnonzero(may_fail & (sources == SOUND))]
        dropped = np.flatnonzero(sources != SOUND)
        changes: list[tuple[Any, Any]] = [(None, add) for add in added[1:]]
        legs = self._unknowns.leg_of[columns]
        changes += [
            (drop, add)
            for drop in dropped
            for add in added
            if add is None or legs[add] == legs[drop]
        ]
        rows = np.tile(sources, (len(_DAMPINGS) + len(changes), 1))
        for row, (drop, add) in zip(rows[len(_DAMPINGS) :], changes, strict=True):
            for column, source in ((drop, SOUND), (add, NEW_FAULT)):
                if column is not None:
                    row[column] = source
        dampings = np.array([*_DAMPINGS, *[_DAMPINGS[0]] * len(changes)])[:, None]
        precisions = prior.deviations[rows, columns] ** -2.0
        diagonals = precisions + dampings / self._unknowns.steps[columns] ** 2
        # (J^T W J + prior precision + damping) move = -J^T W e - precision (value - mean)
        pulls = -gradient - precisions * (values[columns] - prior.means[rows, columns])
        matrices = hypothesis.curvature + diagonals[:, None] * np.eye(len(columns))
        moves = np.linalg.solve(matrices, pulls[..., None])[..., 0]
        proposals = np.tile(values, (len(rows), 1))
        proposals[:, columns] += moves
        expected = moves @ gradient + ((moves @ hypothesis.curvature) * moves).sum(axis=1) / 2
        expected += prior.cost(proposals)
        order = len(_DAMPINGS) + np.argsort(expected[len(_DAMPINGS) :])[:_LINEAR_TRIES]
        # Roughness inflates the curvature, so the steps fall short: longer ones are tried too.
        longer = values + 2 * (proposals[np.r_[0, order[:4]]] - values)
        return np.vstack([proposals[: len(_DAMPINGS)], proposals[order], longer])

    def _blind_proposals(self, values: np.ndarray, count: int) -> np.ndarray:
        """Each fault mended, each other fate of a silent leg, and `count` random faults."""
        unknowns, rng, sound = self._unknowns, self._rng, self._prior.means[SOUND]
        faults = np.flatnonzero(self._prior.faulty(values))
        fates = unknowns.at["fate"].start + np.arange(len(unknowns.fates))
        changes = [(fault, sound[fault]) for fault in faults]
        changes += [(fault, values[fault] * share) for fault in faults for share in (0.7, 1.4)]
        for column, options in zip(fates, unknowns.fates, strict=True):
            changes += [(column, fate) for fate in options if fate != values[column]]
        picks = rng.permutation(np.flatnonzero(self._visible(values)[self._try_columns]))[:count]
        sizes = self._try_sizes[picks] * rng.uniform(0.75, 1.25, len(picks))
        changes += zip(self._try_columns[picks], sizes, strict=True)
        tried = set(self._try_columns[picks].tolist()) - set(faults.tolist())
        proposals = np.tile(values, (len(changes), 1))
        for row, (column, size) in zip(proposals, changes, strict=True):
            # A leg's faults can stand in for each other, so a new one mostly replaces the old.
            leg = unknowns.leg_of[column]
            if leg >= 0 and column in tried and rng.random() < 0.7:
                rivals = faults[unknowns.leg_of[faults] == leg]
                row[rivals] = sound[rivals]
            row[column] = size
        return proposals

    def _draws(self, hypothesis: Hypothesis) -> np.ndarray:
        """From the normal distribution that the curvature and the prior give around it."""
        columns, values = hypothesis.columns, hypothesis.values
        assert columns is not None and hypothesis.curvature is not None
        deviations = self._prior.deviations[self._prior.sources(values)[columns], columns]
        rounding = 1e-4 * np.diag(hypothesis.curvature)  # it was summed in single precision
        factor = np.linalg.cholesky(hypothesis.curvature + np.diag(deviations**-2.0 + rounding))
        drawn = np.tile(values, (_DRAWS, 1))
        noise = self._rng.standard_normal((len(columns), _DRAWS))
        drawn[:, columns] += np.linalg.solve(factor.T, noise).T
        return np.clip(drawn, self._unknowns.low, self._unknowns.high)
