"""The body's pose, twist and running totals, from the camera's steps."""

import math
from dataclasses import dataclass, field

import numpy as np

from ite_odometry.body.imu import Felt
from ite_odometry.body.levelling import UP, Leveller
from ite_odometry.tracking import rigid, uncertainty
from ite_odometry.tracking.judge import State, Verdict, degraded, lost, worst
from ite_odometry.tracking.tracker import Step
from ite_ros_support.stride_mean import StrideMean

# What a step may hold beyond the measured speed: m and rad, then m/s and rad/s.
_SLACK, _CATCH_UP = np.array([0.01, 0.03]), np.array([0.5, 2.0])


@dataclass
class Totals:
    """They never fall, so the difference of two describes the time between them."""

    covariance: np.ndarray = field(default_factory=lambda: np.zeros((6, 6)))  # in fixed axes
    lost_seconds: float = 0.0
    degraded_seconds: float = 0.0
    distance_variance: float = 0.0


@dataclass(frozen=True)
class Snapshot:
    """What a restarted node goes on from."""

    time_s: float
    pose: np.ndarray
    floor_normal: np.ndarray
    totals: Totals


class Odometer:
    """The fixed frame is level, with the body's first position and heading."""

    def __init__(self, body_from_optical: np.ndarray, standing_height_m: float) -> None:
        self._mount = body_from_optical
        self._to_body_axes = rigid.adjoint(body_from_optical)
        self.leveller = Leveller(standing_height_m, body_from_optical[:3, 3])
        self._tracked = np.eye(4)  # the body by the tracker alone
        self._behind = np.zeros(6)  # the part of a jump that is not yet in `pose`
        self._silence_s = 0.0  # already counted as lost, before the next step reports it again
        self._time_s = 0.0
        self._is_resumed = False
        self.pose = np.eye(4)
        self.mean = StrideMean()
        self.totals = Totals()

    def add(self, step: Step, felt: Felt | None = None, scale_error: float = 0.0) -> Verdict:
        """The verdict on `pose`. `scale_error` is the share by which distances may be off."""
        # The camera swings on a lever when the body turns or sways; this takes that out.
        before, self._tracked = self._tracked, self._mount @ step.pose @ rigid.inverse(self._mount)
        motion, verdict = rigid.inverse(before) @ self._tracked, step.verdict
        if self._is_resumed:
            self.add_silence(max(step.time_s - self._time_s, 0.0))
            verdict = worst(lost("restarted", "the node goes on from its last pose"), verdict)
        self._time_s, self._is_resumed = step.time_s, False
        floor = step.floor and (self._mount[:3, :3] @ step.floor.up, step.floor.height_m)
        is_lost = step.verdict.state == State.LOST
        self.leveller.add(motion, step.elapsed_s, floor, felt or Felt(), is_lost=is_lost)
        moved = rigid.to_vector(motion)
        in_body = self._to_body_axes @ step.covariance @ self._to_body_axes.T
        in_body += uncertainty.of_scale(scale_error, moved)
        if self._lags(motion, step):
            verdict = worst(verdict, degraded("catching_up", "the pose is closing a jump"))
        if is_lost or step.velocity is None or self._behind.any():
            self.mean.clear()
        else:
            # In the axes of the step's middle, or a turn would read as a sideways drift.
            moved[:3] -= rigid.cross_matrix(moved[3:] / 2) @ moved[:3]
            self.mean.add(step.elapsed_s, moved, in_body.diagonal())
        self._accumulate(in_body)
        uncounted_s = max(step.elapsed_s - self._silence_s, 0.0)
        self.totals.lost_seconds += uncounted_s * (verdict.state == State.LOST)
        self.totals.degraded_seconds += uncounted_s * (verdict.state == State.DEGRADED)
        self._silence_s = 0.0
        return verdict

    def add_silence(self, silence_s: float) -> None:
        """No frame has come for `silence_s` in all."""
        new_s = max(silence_s - self._silence_s, 0.0)
        self._accumulate(uncertainty.of_unmeasured(silence_s, new_s))
        self.totals.lost_seconds += new_s
        self._silence_s += new_s

    @property
    def covariance(self) -> np.ndarray:
        """Roll and pitch do not drift while gravity or the floor holds them."""
        covariance = self.totals.covariance.copy()
        if (std_rad := self.leveller.tilt_std_rad) is not None:
            covariance[3:5] = covariance[:, 3:5] = 0.0
            covariance[3, 3] = covariance[4, 4] = std_rad**2
        return covariance

    def snapshot(self) -> Snapshot:
        return Snapshot(self._time_s, self.pose, self.leveller.normal, self.totals)

    def resume(self, snapshot: Snapshot) -> None:
        self._time_s, self.totals, self._is_resumed = snapshot.time_s, snapshot.totals, True
        self.pose = snapshot.pose
        normal = snapshot.floor_normal
        self.leveller.resume(snapshot.pose.copy(), normal if normal[2] > 0.5 else UP)

    def _lags(self, motion: np.ndarray, step: Step) -> bool:
        """Set `pose`. A keyframe found again makes the tracker jump; `pose` follows smoothly."""
        self.pose = self.leveller.pose.copy()
        if step.velocity is None and not self._behind.any():
            return False
        velocity = np.zeros(6) if step.velocity is None else self._to_body_axes @ step.velocity
        allowed = _SLACK + (_sizes(velocity) + _CATCH_UP) * step.elapsed_s
        owed = rigid.to_vector(rigid.from_vector(self._behind) @ motion)
        share = np.repeat(np.minimum(allowed / np.maximum(_sizes(owed), 1e-12), 1.0), 3)
        if share.min() == 1:
            self._behind = np.zeros(6)
            return False
        behind = rigid.inverse(rigid.from_vector(share * owed)) @ rigid.from_vector(owed)
        self._behind, self.pose = rigid.to_vector(behind), self.pose @ rigid.inverse(behind)
        return True

    def _accumulate(self, in_body: np.ndarray) -> None:
        to_fixed = np.zeros((6, 6))
        to_fixed[:3, :3] = to_fixed[3:, 3:] = self.pose[:3, :3]
        self.totals.covariance = self.totals.covariance + to_fixed @ in_body @ to_fixed.T
        (xx, xy), (_, yy) = in_body[:2, :2].tolist()
        self.totals.distance_variance += (xx + yy) / 2 + math.hypot((xx - yy) / 2, xy)


def _sizes(motion: np.ndarray) -> np.ndarray:
    return np.array([math.hypot(*motion[:3]), math.hypot(*motion[3:])])
