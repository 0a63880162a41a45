"""A self-model's motion beside the measured one, for people to look at."""

from typing import NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from ite_core.self_model.model import SelfModel
from ite_core.self_model.recording import Recording
from ite_core.self_model.replay import Replay


class Curve(NamedTuple):
    label: str
    times_s: np.ndarray
    measured: np.ndarray
    predicted: np.ndarray  # one row for each robot


def compared_motion(model: SelfModel, recording: Recording) -> list[Curve]:
    """Travel, turn, roll and pitch since the first compared pose. Empty without two such poses."""
    if not len(recording.goal_times_s) or len(recording.pose_times_s) < 2:
        return []
    replay = Replay(recording, model.unknowns)
    if len(replay.pose_times_s) < 2:
        return []
    with np.errstate(all="ignore"):
        positions, rotations = replay.poses(model.values, replay.play(model.values))
    sane = np.isfinite(rotations).all(axis=(1, 2, 3))
    if not sane.any():
        return []
    positions, rotations = positions[sane], rotations[sane]
    # The odometry does not know the vertical: it is taken from the likeliest robot.
    real_positions, real_rotations = replay.measured_poses
    up = np.einsum("pij,pj->i", real_rotations, rotations[0, :, 2])
    levelling = Rotation.align_vectors([(0, 0, 1)], [up / np.linalg.norm(up)])[0].as_matrix()
    measured = _figures(real_positions @ levelling.T, levelling @ real_rotations)
    predicted = [_figures(*poses) for poses in zip(positions, rotations, strict=True)]
    return [
        Curve(label, replay.pose_times_s, values, np.array([each[label] for each in predicted]))
        for label, values in measured.items()
    ]


def _figures(positions_m: np.ndarray, rotations: np.ndarray) -> dict[str, np.ndarray]:
    yaws = np.unwrap(np.arctan2(rotations[:, 1, 0], rotations[:, 0, 0]))
    moves = np.diff(positions_m[:, 0] + 1j * positions_m[:, 1]) * np.exp(-1j * yaws[:-1])
    travel = np.append(0, np.cumsum(moves))
    x, y, z = rotations[:, 2].T
    return {
        "forward (m)": travel.real,
        "left (m)": travel.imag,
        "turn (°)": np.degrees(yaws - yaws[0]),
        "roll (°)": np.degrees(np.arctan2(y, z)),
        "pitch (°)": np.degrees(np.arctan2(-x, np.hypot(y, z))),
    }
