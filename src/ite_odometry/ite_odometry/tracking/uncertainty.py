"""How uncertain a step is, as a 6 x 6 covariance (translation, then rotation)."""

import numpy as np

from ite_odometry.tracking.refine import Fit

# How fast the camera may move while nothing measures it: m/s, then rad/s.
_UNSEEN_SPEED = np.repeat([0.5, 1.0], 3)
_PRIOR_SPEED = np.repeat([0.3, 1.0], 3)  # its departure from constant velocity
_LONGEST_S = 60.0  # a clock that jumps by years must not swamp every later step's digits

# Calibration errors leave no residual; they grow with the path. Per root metre, and root radian.
_DRIFT_M, _DRIFT_RAD = 0.006, 0.008
# Errors in a spell of doubt all lean one way, so they add up linearly. Counting a spell from no
# further back than this keeps that true over 5 s, whenever the spell began.
_SPELL_S = 2.5
# The share of the unseen speed by which a measured but flagged step may be off.
_POOR_FIT_SHARE, _POOR_INPUT_SHARE = 0.5, 0.02
_SCALED_M = 2.0
_MOVER_DRIFT = 0.02  # m or rad per root second, if they filled the view


def prior_information(seconds: float) -> np.ndarray:
    return np.diag((_PRIOR_SPEED * np.clip(seconds, 0.02, _LONGEST_S)) ** -2.0)


def of_unmeasured(spell_s: float, elapsed_s: float) -> np.ndarray:
    """What the last `elapsed_s` of a blind spell add to (speed * duration)^2."""
    elapsed_s = min(elapsed_s, _LONGEST_S)
    before_s = min(max(spell_s - elapsed_s, 0.0), _SPELL_S)
    return np.diag(_UNSEEN_SPEED**2 * elapsed_s * (2 * before_s + elapsed_s))


def of_step(fit: Fit, motion: np.ndarray, elapsed_s: float) -> np.ndarray:
    # The information is in the keyframe's axes, which are close enough to the camera's.
    measured = np.linalg.inv(fit.information + prior_information(elapsed_s))
    metres, radians = np.linalg.norm(motion.reshape(2, 3), axis=1)
    return measured + np.diag(np.repeat([_DRIFT_M**2 * metres, _DRIFT_RAD**2 * radians], 3))


def of_doubt(spell_s: float, elapsed_s: float, *, poor_fit: bool) -> np.ndarray:
    """The extra for a flagged step: little if only its input was poor and it still fitted well."""
    share = _POOR_FIT_SHARE if poor_fit else _POOR_INPUT_SHARE
    return share**2 * of_unmeasured(spell_s, elapsed_s)


def of_scale(error: float, motion: np.ndarray) -> np.ndarray:
    """For distances that are all off by the share `error`: it covers walks up to `_SCALED_M`."""
    metres = float(np.linalg.norm(motion[:3]))
    return np.diag(np.repeat([error**2 * metres * _SCALED_M, 0.0], 3))


def of_movers(image_share: float, elapsed_s: float) -> np.ndarray:
    """The extra while things move in view: the edge of one may have been taken for the room."""
    return np.eye(6) * (_MOVER_DRIFT * image_share) ** 2 * min(elapsed_s, _LONGEST_S)
