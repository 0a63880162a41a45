"""The 8-joint arm's repertoire: the smoothest pose for each position of the gripper."""

from functools import lru_cache

import numpy as np

from ite_core.map_elites.build import build
from ite_core.map_elites.problem import Problem
from ite_core.repertoire import Repertoire
from ite_core.repertoire.grid import Grid
from ite_core.tasks.arm.kinematics import ARM

GRID = Grid(bins=(200, 200), low=(-0.7, -0.7), high=(0.7, 0.7))
DEFAULT_EVALUATIONS = 1_000_000


def evaluate_poses(params: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Minus the joint angles' variance (NaN if the arm hits itself), and the gripper's place."""
    angles = ARM.angles(params)
    return np.where(ARM.collides(angles), np.nan, -angles.var(axis=-1)), ARM.gripper(angles)


def arm_problem() -> Problem:
    provenance = {
        "robot": "arm",
        "controller": "joint_angles",
        "descriptor": "gripper_position",
        "engine": "kinematics",
    }
    lowest = -(ARM.limit_rad**2)
    return Problem(evaluate_poses, ARM.joints, GRID, provenance, chunk=1024, baseline=lowest)


@lru_cache(maxsize=1)
def build_arm_repertoire(seed: int = 0, evaluations: int = DEFAULT_EVALUATIONS) -> Repertoire:
    """It takes a few seconds, so none is shipped."""
    return build(arm_problem(), evaluations=evaluations, seed=seed, workers=1)
