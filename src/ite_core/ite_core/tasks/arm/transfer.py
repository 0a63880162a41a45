"""The 5-joint arm's task: reach a new target, knowing only how to reach others."""

from functools import partial

import numpy as np

from ite_core.adapt.continuous_mlei import Prior, constant_prior
from ite_core.tasks.arm.kinematics import FIVE_JOINT_ARM

TARGET_M = (3.0, 3.0)
KNOWN_TARGETS_M = (
    *[(3.6, 3.3), (2.0, 2.0), (0.0, 0.0), (-3.0, -3.0)],
    # The paper draws five more from [-3, 3]^2 and does not list them. These are our draw.
    *[(0.82, -1.38), (-2.75, -2.9), (1.88, 2.48), (0.64, 1.38), (0.26, 2.61)],
)


def gripper(params: np.ndarray) -> np.ndarray:
    return FIVE_JOINT_ARM.gripper(FIVE_JOINT_ARM.angles(params))


def reward(params: np.ndarray, power: int, target_m: tuple[float, float] = TARGET_M) -> np.ndarray:
    """Minus the gripper's distance to the target in metres, raised to `power`."""
    return -(np.linalg.norm(gripper(params) - target_m, axis=-1) ** power)


def ten_priors(power: int) -> list[Prior]:
    """The null prior, then the reward for each known target. None is the true one."""
    known = [partial(reward, power=power, target_m=target) for target in KNOWN_TARGETS_M]
    return [constant_prior(0.0), *known]
