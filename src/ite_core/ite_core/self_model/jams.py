"""Jammed joints, which the encoders show without any simulation."""

from collections.abc import Sequence

import numpy as np

from ite_core.self_model.recording import Recording

# A jammed joint stays within this angle, ...
_STILL_RAD = np.radians(2)
# ... though its goals move this far, or stay so far off that a free servo would have followed.
_SWING_RAD = np.radians(10)
_STRAIN_RAD = np.radians(20)
# A jam may be news at a recording's start, with the joint still on its way there.
_SETTLE_S = 0.4
_FEWEST_READINGS = 4


def jammed_angles(recordings: Sequence[Recording], before_rad: np.ndarray) -> np.ndarray:
    """Each joint's encoder angle at its jam, or NaN. The newest recording that can tell decides.

    A joint that is sent to its jam shows nothing, so a jam lasts until the joint is seen to move.
    """
    jammed = before_rad.copy()
    for recording in recordings:
        if not len(recording.goal_times_s):
            continue
        for joint, angles in enumerate(recording.angles_rad.T):
            read = np.isfinite(angles) & (recording.joint_times_s > _SETTLE_S)
            if read.sum() < _FEWEST_READINGS or recording.limp[joint]:
                continue
            sent = np.searchsorted(recording.goal_times_s, recording.joint_times_s[read]) - 1
            goals = recording.goals_rad[np.maximum(sent, 0), joint]
            low, middle, high = np.percentile(angles[read], (3, 50, 97))
            swing = np.ptp(np.percentile(goals, (10, 90)))
            urged = swing > _SWING_RAD or np.median(abs(goals - middle)) > _STRAIN_RAD
            if high - low < _STILL_RAD and urged:
                jammed[joint] = middle
            elif high - low >= _STILL_RAD or abs(middle - jammed[joint]) > _STILL_RAD:
                jammed[joint] = np.nan
    return jammed
