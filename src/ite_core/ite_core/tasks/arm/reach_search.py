"""The arm's default search, which learns where the gripper goes and not only how far it misses."""

from __future__ import annotations

import time

import numpy as np

from ite_core.adapt.trials import Candidate, Trial
from ite_core.errors import IteError
from ite_core.gp.kernels import Matern52
from ite_core.gp.regression import GaussianProcess
from ite_core.repertoire import Repertoire
from ite_core.tasks.arm.kinematics import ARM

TOLERANCE_M = 0.05
# Damage turns the links beyond a joint, so the gripper's error is close to linear in the joints'
# positions. Hence a kernel over those, with a length well above the arm's own.
_KERNEL = Matern52(lengths=2.5, variance=0.2**2)
_NOISE_VARIANCE_M2 = 0.003**2
_KAPPA = 0.3
# Smooth poses resemble one another, so what one of them teaches holds for the next.
_KINK_COST_M_PER_RAD = 0.2
_COLLISION_CLEARANCE_M = 0.15


class ReachSearch:
    """Ask/tell search for a pose that puts the gripper within 5 cm of the target.

    One Gaussian process for x and one for y model the gripper's error. The next trial is
    argmin(|predicted position - target| - kappa * std + cost * kinks), the last being the standard
    deviation of the bends. A trial's `measured` is minus its distance.
    """

    def __init__(self, repertoire: Repertoire, target_m: np.ndarray, *, max_trials: int) -> None:
        self._params = np.vstack([repertoire.params, mirrored_poses(repertoire.params)])
        angles = ARM.angles(self._params)
        points, self._kinks_rad = ARM.points(angles), angles[:, 1:].std(axis=1)
        self._grippers_m, self._shapes = points[:, -1], points.reshape(len(points), -1)
        self._target_m, self._max_trials = target_m, max_trials
        self._usable = np.ones(len(points), dtype=bool)
        self._errors_m: dict[int, np.ndarray] = {}
        self.trials: list[Trial] = []

    @property
    def best(self) -> Trial | None:
        return max(self.trials, key=lambda trial: (not trial.fell, trial.measured), default=None)

    @property
    def stop_reason(self) -> str | None:
        if (best := self.best) and not best.fell and best.measured >= -TOLERANCE_M:
            return "goal_reached"
        if not self._usable.any():
            return "exhausted"
        return "max_trials" if len(self.trials) >= self._max_trials else None

    @property
    def done(self) -> bool:
        return self.stop_reason is not None

    def ask(self) -> Candidate:
        if self.done:
            raise IteError(f"the search is over ({self.stop_reason}); use its best trial")
        started = time.perf_counter()
        tried = self._shapes[list(self._errors_m)]
        along_x, along_y = (
            GaussianProcess(_KERNEL, tried, errors, _NOISE_VARIANCE_M2)
            for errors in np.reshape(list(self._errors_m.values()), (-1, 2)).T
        )
        error_x, std = along_x.predict(self._shapes)
        expected = self._grippers_m + np.column_stack([error_x, along_y.mean(self._shapes)])
        distances = np.linalg.norm(expected - self._target_m, axis=1)
        costs = distances - _KAPPA * std + _KINK_COST_M_PER_RAD * self._kinks_rad
        row = int(np.where(self._usable, costs, np.inf).argmin())
        return Candidate(
            index=row,
            params=self._params[row].copy(),
            descriptor=self._grippers_m[row].copy(),
            predicted=-float(distances[row]),
            std=float(std[row]),
            select_seconds=time.perf_counter() - started,
        )

    def tell(self, candidate: Candidate, gripper_m: np.ndarray, *, collided: bool = False) -> Trial:
        """Record where the gripper went. After a collision, poses like this one are left alone."""
        if np.shape(gripper_m) != (2,) or not np.isfinite(gripper_m).all():
            raise IteError(f"the gripper's position must be two finite numbers, not {gripper_m}")
        row = candidate.index
        self._usable[row] = False
        self._errors_m[row] = gripper_m - self._grippers_m[row]
        if collided:
            gaps = np.linalg.norm(self._shapes - self._shapes[row], axis=1)
            self._usable &= gaps > _COLLISION_CLEARANCE_M
        distance = float(np.linalg.norm(gripper_m - self._target_m))
        self.trials.append(Trial(**vars(candidate), measured=-distance, fell=collided))
        return self.trials[-1]


def mirrored_poses(params: np.ndarray) -> np.ndarray:
    """Each pose reflected about the line from base to gripper, if the first joint can turn so far.

    A repertoire keeps one pose for each place, curled one way. Damage pulls the two ways apart and
    leaves holes between them, which the reflections fill.
    """
    angles = ARM.angles(params)
    x, y = ARM.gripper(angles).T
    mirrored = -angles
    mirrored[:, 0] = (2.0 * np.arctan2(y, x) - angles[:, 0] + np.pi) % (2.0 * np.pi) - np.pi
    mirrored = mirrored[np.abs(mirrored[:, 0]) <= ARM.limit_rad]
    return 0.5 + 0.5 * mirrored / ARM.limit_rad
