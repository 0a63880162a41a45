"""A simulated, damaged arm tries poses until its gripper is over the target."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ite_core.adapt.trials import Trial
from ite_core.errors import IteError
from ite_core.repertoire import Repertoire
from ite_core.tasks.arm.damage import ArmDamage, damaged_angles
from ite_core.tasks.arm.kinematics import ARM
from ite_core.tasks.arm.reach_search import TOLERANCE_M, ReachSearch
from ite_core.tasks.map_search import MapSearch


@dataclass(frozen=True, eq=False)
class Attempt:
    """A trial, and where the base, the joints and the gripper really were."""

    trial: Trial
    points_m: np.ndarray


def check_within_reach(target_m: np.ndarray) -> None:
    distance = float(np.hypot(*target_m))
    if not distance <= ARM.reach_m:
        raise IteError(
            f"the target is unreachable: it is {distance:.3g} m from the base and the arm is "
            f"{ARM.reach_m} m long; give a nearer --target, in metres"
        )


def open_reach(
    repertoire: Repertoire,
    target_m: np.ndarray,
    *,
    method: str,
    max_trials: int,
    seed: int = 0,
) -> ReachSearch | MapSearch:
    """The search for this target. The paper's method is the hexapod's, with its own settings."""
    params = repertoire.params
    if params.shape[1] != ARM.joints or repertoire.descriptors.shape[1] != 2:
        raise IteError("this repertoire is not an arm's; `ite map build --robot arm` makes one")
    if params.min() < 0 or params.max() > 1:
        raise IteError("this repertoire has parameters outside 0 to 1; check the file")
    check_within_reach(target_m)
    distances = np.linalg.norm(repertoire.descriptors - target_m, axis=1)
    if distances.min() > TOLERANCE_M:
        x, y = repertoire.descriptors[distances.argmin()]
        raise IteError(
            f"the target is unreachable: the repertoire's nearest pose, at {x:.2f},{y:.2f}, is "
            f"{distances.min():.2f} m from it; move the target or build a larger repertoire"
        )
    if method != "paper":
        return ReachSearch(repertoire, target_m, max_trials=max_trials)
    return MapSearch(
        repertoire,
        method="paper",
        seed=seed,
        max_trials=max_trials,
        prior=-distances,
        goal=-TOLERANCE_M,
        rho=0.1,
        kappa=0.3,
        noise_variance=0.03,
    )


def move(params: np.ndarray, damages: Sequence[ArmDamage]) -> tuple[np.ndarray, bool]:
    """Where the damaged arm's points go, and whether it hits itself."""
    angles = damaged_angles(ARM.angles(params), damages)
    return ARM.points(angles), bool(ARM.collides(angles))


def attempts(
    search: ReachSearch | MapSearch, target_m: np.ndarray, damages: Sequence[ArmDamage]
) -> Iterator[Attempt]:
    """Run the search to its end."""
    while not search.done:
        candidate = search.ask()
        points, collided = move(candidate.params, damages)
        if isinstance(search, ReachSearch):
            trial = search.tell(candidate, points[-1], collided=collided)
        else:
            distance = float(np.linalg.norm(points[-1] - target_m))
            trial = search.tell(candidate, -distance, fell=collided)
        yield Attempt(trial, points)
