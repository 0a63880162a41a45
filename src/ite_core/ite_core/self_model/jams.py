"""Jammed joints, which the encoders show without any simulation."""

from collections.abc import Sequence

import numpy as np

from ite_core.control.oscillator import PERIOD_S
from ite_core.self_model.recording import Recording

# A jammed joint stays within this angle, ...
_STILL_RAD = np.radians(2)
# ... though its goals move this far, or stay so far off that a free servo would have followed.
_SWING_RAD = np.radians(10)
_STRAIN_RAD = np.radians(20)
# A recording may begin before the jam, so only its end must show it: a stride, and enough readings.
_TAIL_S = 1.25 * PERIOD_S
_TAIL_READINGS = 8
_FEWEST_READINGS = 4
_SETTLE_S = 0.3


def jammed_angles(recordings: Sequence[Recording], before_rad: np.ndarray) -> np.ndarray:
    """Each joint's encoder angle at its jam, or NaN. The newest recording that can tell decides.

    A joint that is sent to its jam shows nothing, so a jam lasts until the joint is seen to move.
    """
    jammed = before_rad.copy()
    for recording in recordings:
        for joint in np.flatnonzero(~recording.limp):
            jammed[joint] = _jam_rad(recording, joint, jammed[joint])
    return jammed


def _jam_rad(recording: Recording, joint: np.intp, before_rad: float) -> float:
    read = np.isfinite(recording.angles_rad[:, joint]) & (recording.joint_times_s > _SETTLE_S)
    times_s, angles = recording.joint_times_s[read], recording.angles_rad[read, joint]
    if len(angles) < _FEWEST_READINGS:
        return before_rad
    recent = int(np.count_nonzero(times_s > times_s[-1] - _TAIL_S))
    tail = slice(-max(_TAIL_READINGS, recent), None)
    sent = np.searchsorted(recording.goal_times_s, times_s[tail]) - 1
    goals = recording.goals_rad[np.maximum(sent, 0), joint]
    low, middle, high = np.percentile(angles[tail], (3, 50, 97))
    swings = np.ptp(np.percentile(goals, (10, 90))) > _SWING_RAD
    if high - low < _STILL_RAD and (swings or np.median(abs(goals - middle)) > _STRAIN_RAD):
        return float(middle)
    moved = np.count_nonzero(abs(angles - before_rad) > _STILL_RAD) > 1
    return np.nan if moved else before_rad
