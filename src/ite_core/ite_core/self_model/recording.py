"""A few seconds of what a robot was told and what it sensed, and their compact form in logs."""

import base64
import zlib
from dataclasses import dataclass
from typing import Any

import numpy as np

from ite_core.errors import IteError
from ite_core.files.versions import check_version

FORMAT_VERSION = 1
MAX_SECONDS = 60.0
MAX_SAMPLES = 4096  # of each kind
_MAX_JOINTS = 96

# Each array is rounded to this many steps a unit, far finer than its sensor. So the stored form
# loses nothing, and a fit from a log repeats the first one.
_STEPS = {
    "start_angles_rad": 5000,
    "limp": 1,
    "goal_times_s": 10_000,
    "goals_rad": 5000,
    "joint_times_s": 10_000,
    "angles_rad": 5000,
    "loads": 200,
    "pose_times_s": 10_000,
    "positions_m": 10_000,
    "quaternions": 50_000,
}
_UNKNOWN = 2**30  # stands for NaN


@dataclass(frozen=True, eq=False)
class Recording:
    """Times count from the recording's start, and rise. NaN stands for what was not read."""

    start_angles_rad: np.ndarray  # (joints,): the last reading up to the start, however old
    limp: np.ndarray  # (joints,): silent or without torque at the end
    goal_times_s: np.ndarray
    goals_rad: np.ndarray  # each holds until the next
    joint_times_s: np.ndarray
    angles_rad: np.ndarray
    loads: np.ndarray  # signed shares of the stall current
    pose_times_s: np.ndarray
    positions_m: np.ndarray  # in the odometry's frame, which need not be level
    quaternions: np.ndarray  # x y z w

    def __post_init__(self) -> None:
        for name, steps in _STEPS.items():
            rounded = np.round(np.asarray(getattr(self, name), dtype=float) * steps) / steps
            object.__setattr__(self, name, rounded > 0 if name == "limp" else rounded + 0.0)

    @property
    def seconds(self) -> float:
        return float(max(self.joint_times_s.max(initial=0), self.pose_times_s.max(initial=0)))

    def to_dict(self) -> dict[str, Any]:
        """JSON-able: differences from row to row as 32-bit integers, deflated, in base 64."""
        parts = []
        for name, steps in _STEPS.items():
            whole = np.nan_to_num(np.round(getattr(self, name) * float(steps)), nan=_UNKNOWN)
            parts.append(np.diff(whole.astype("<i4"), axis=0, prepend=np.int32(0)).T.ravel())
        # With the bytes of equal weight side by side, the high ones all but vanish.
        planes = np.concatenate(parts).astype("<i4").view(np.uint8).reshape(-1, 4).T
        counts = (self.limp, self.goal_times_s, self.joint_times_s, self.pose_times_s)
        return {
            "version": FORMAT_VERSION,
            "counts": [len(each) for each in counts],
            "data": base64.b64encode(zlib.compress(planes.tobytes(), 9)).decode("ascii"),
        }

    @classmethod
    def from_dict(cls, stored: Any) -> "Recording":
        if not isinstance(stored, dict):
            raise IteError("the recorded motion is damaged: it is not a mapping")
        check_version(stored.get("version"), FORMAT_VERSION, "the recorded motion")
        try:
            recording = cls(**_unpacked(stored["counts"], stored["data"]))
            recording._check()
        except (KeyError, TypeError, ValueError, zlib.error) as error:
            raise IteError(f"the recorded motion is damaged: {error}") from None
        return recording

    def _check(self) -> None:
        for times_s in (self.goal_times_s, self.joint_times_s, self.pose_times_s):
            if not ((np.diff(times_s) >= 0).all() and (abs(times_s) <= MAX_SECONDS + 1).all()):
                raise ValueError(f"its times must rise, up to {MAX_SECONDS:g} s")
        known = np.isfinite(self.goals_rad).all() and np.isfinite(self.positions_m).all()
        if not (known and (abs(np.linalg.norm(self.quaternions, axis=1) - 1) < 0.01).all()):
            raise ValueError("a goal or a pose is not valid")


def _unpacked(counts: list[int], data: str) -> dict[str, np.ndarray]:
    joints, goals, readings, poses = counts
    if not (0 < joints <= _MAX_JOINTS and all(0 <= count <= MAX_SAMPLES for count in counts)):
        raise ValueError(f"it may hold {MAX_SAMPLES} samples of each kind")
    shapes = [(joints,), (joints,), (goals,), (goals, joints), (readings,), (readings, joints)]
    shapes += [(readings, joints), (poses,), (poses, 3), (poses, 4)]
    ends = np.cumsum([np.prod(shape) for shape in shapes])
    inflater = zlib.decompressobj()
    raw = inflater.decompress(base64.b64decode(data), 4 * int(ends[-1]) + 1)
    if len(raw) != 4 * ends[-1] or not inflater.eof:
        raise ValueError("its data do not match its counts")
    numbers = np.frombuffer(raw, np.uint8).reshape(4, -1).T.copy().view("<i4").ravel()
    arrays = {}
    for (name, steps), shape, part in zip(
        _STEPS.items(), shapes, np.split(numbers, ends[:-1]), strict=True
    ):
        whole = np.cumsum(part.reshape(shape[::-1]).T, axis=0, dtype=np.int32)
        arrays[name] = np.where(whole == _UNKNOWN, np.nan, whole / steps)
    return arrays
