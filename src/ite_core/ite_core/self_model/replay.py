"""A recording's goals played on many robots, and how far each one's motion is from the measured.

The odometry's frame drifts and need not be level, so only what does not depend on it is compared:
the body's steps and turns in its own axes, and how it rocks about the best-fitting vertical.
"""

import math
from typing import NamedTuple

import numpy as np

from ite_core.control.oscillator import CONTROL_PERIOD_S, PERIOD_S
from ite_core.self_model.recording import Recording
from ite_core.self_model.unknowns import Unknowns
from ite_core.sim.engines import engine_named
from ite_core.sim.motions import Recorded, Start
from ite_core.sim.trace import Trace

# The simulation starts at rest and at a guessed attitude, and needs this long to fall in step.
_WARM_UP_S = 0.24
# Across a longer gap the odometry was lost, and may have missed some motion.
_GAP_S = 0.45
# No body moves this many leg lengths a second: the odometry has corrected itself.
_JUMP_LEGS_S = 6.0
_STEP_SPAN_S = 0.2
# Past this tilt the robot is falling, and the batch engine stops.
_FALLING_RAD = math.radians(50)


class Measure(NamedTuple):
    """One compared quantity."""

    floor: float  # errors under this are noise, or beyond the engine
    per_second: float  # how many independent readings a second of it is worth
    outlier: float = math.inf  # errors over this count for less

    def scaled(self, errors: np.ndarray) -> np.ndarray:
        return errors / (self.floor * np.sqrt(1 + abs(errors) * (1 / self.outlier)))


# Lengths are in leg lengths, angles in radians, loads in stall currents.
MEASURES = {
    "rocking": Measure(0.006, 3.0, 0.08),
    "step": Measure(0.012, 2.0, 0.1),
    "step_turn": Measure(0.008, 2.0, 0.08),
    "stride": Measure(0.04, 0.5, 0.3),
    "stride_turn": Measure(0.025, 0.5, 0.2),
    "angle": Measure(0.003, 1.0, 0.01),
    "load": Measure(0.05, 0.25, 0.03),
}
BODY_MEASURES = ("rocking", "step", "step_turn", "stride", "stride_turn")


class Replay:
    """Errors come as (robots, samples) in units of their floor, one channel after another.

    A channel is one axis of a measure, or one joint's. `sizes` and `worths` have an entry for each.
    """

    def __init__(self, recording: Recording, unknowns: Unknowns) -> None:
        self._unknowns, self._engine = unknowns, engine_named("batch", threads=1)
        self._leg_m = float(np.mean([sum(leg.lengths_m) for leg in unknowns.robot.legs]))
        self._take_poses(recording)
        self._take_joints(recording)
        ticks = math.ceil(self.seconds / CONTROL_PERIOD_S - 1e-3) + 1
        self._goals = Recorded(_goals_by_tick(recording, ticks))
        self.measured = self._body_motion(self._positions_m[None], self._rotations[None])
        self.measured["rocking"] = np.zeros((1, 2, len(self.pose_times_s)))
        channels = [
            (name, values.shape[2], values.shape[2] * self._pose_period_s)
            for name, values in self.measured.items()
            for _ in range(values.shape[1])
        ]
        for name, (_, joints, _) in self._readings.items():
            counts = np.bincount(joints)
            channels += [(name, n, min(self.seconds, n * 0.1)) for n in counts]
        channels = [channel for channel in channels if channel[1]]
        self.names = [name for name, _, _ in channels]
        self.sizes = np.array([size for _, size, _ in channels], dtype=int)
        self.worths = np.array([MEASURES[name].per_second * span for name, _, span in channels])

    @property
    def measured_poses(self) -> tuple[np.ndarray, np.ndarray]:
        return self._positions_m, self._rotations

    def play(self, values: np.ndarray) -> Trace:
        unknowns = self._unknowns
        robots = unknowns.robots(values, self._start_rad + unknowns.part(values, "sag"))
        # The goals are played a tick early, so that a latency may come out a little below zero.
        robots.latency_s += CONTROL_PERIOD_S
        start = Start(np.where(unknowns.unread, 0.0, self._start_rad), self._start_roll_pitch_rad)
        seconds = self._goals.goals_rad.shape[1] * CONTROL_PERIOD_S
        traces = self._engine.play(robots, self._goals, seconds=seconds, start=start, record=True)
        assert traces.traces is not None
        return traces.traces

    def errors(self, values: np.ndarray) -> np.ndarray:
        with np.errstate(all="ignore"):  # a simulation may diverge
            trace = self.play(values)
            predicted = self.predicted(values, trace)
            parts = []
            for name, measured in self.measured.items():
                error = MEASURES[name].scaled(predicted[name] - measured)
                parts.append(error.reshape(len(values), -1))
            parts += self._joint_errors(values, trace)
            return np.concatenate(parts, axis=1, dtype=np.float32)

    def predicted(self, values: np.ndarray, trace: Trace) -> dict[str, np.ndarray]:
        """Each measure of the body, as (robots, axes, samples). `rocking` is an error already."""
        positions, rotations = self.poses(values, trace)
        motion = self._body_motion(positions, rotations)
        ups = rotations[:, :, 2]
        motion["rocking"] = (ups - self.measured_ups(ups))[..., :2].swapaxes(1, 2)
        return motion

    def poses(self, values: np.ndarray, trace: Trace) -> tuple[np.ndarray, np.ndarray]:
        """Each robot's positions and rotation matrices when the camera saw the real one."""
        times_s = self.pose_times_s - self._unknowns.part(values, "pose_delay")[:, None]
        ticks, shares = _between_ticks(times_s, len(trace.times_s))
        table = np.concatenate([trace.positions_m, trace.quaternions], axis=-1).reshape(-1, 7)
        rows = ticks + len(trace.times_s) * np.arange(len(values))[:, None]
        before = table.take(rows, axis=0)
        poses = before + (table.take(rows + 1, axis=0) - before) * shares[..., None]
        positions, rotations = poses[..., :3], _matrices(poses[..., 3:])
        centres = self._unknowns.centres_m(values).astype(np.float32)
        return positions - np.einsum("npij,nj->npi", rotations, centres), rotations

    def measured_ups(self, ups: np.ndarray) -> np.ndarray:
        """The vertical in the real body's axes, if it is where it best fits each robot's `ups`."""
        measured = np.empty_like(ups)
        for stretch in self._stretches:
            turned = self._rotations[stretch].swapaxes(1, 2).reshape(-1, 3)
            vertical = ups[:, stretch].reshape(len(ups), -1) @ turned
            vertical /= np.linalg.norm(vertical, axis=1, keepdims=True)
            measured[:, stretch] = (vertical @ turned.T).reshape(len(ups), -1, 3)
        return measured

    def _body_motion(self, positions: np.ndarray, rotations: np.ndarray) -> dict[str, np.ndarray]:
        motion = {}
        for name, (first, last) in self._spans.items():
            before, after = rotations[:, first], rotations[:, last]
            moved = (positions[:, last] - positions[:, first]) / self._leg_m
            motion[name] = np.einsum("npij,npi->njp", before, moved)
            # The turn about the body's z axis, from the x axis after in the axes before.
            along = np.einsum("npij,npi->jnp", before[..., :2], after[..., 0])
            motion[f"{name}_turn"] = np.arctan2(along[1], along[0])[:, None]
        return motion

    def _joint_errors(self, values: np.ndarray, trace: Trace) -> list[np.ndarray]:
        unknowns, servo, errors = self._unknowns, self._unknowns.robot.servo, []

        def column(name: str) -> np.ndarray:
            return unknowns.part(values, name).astype(np.float32)[:, None]

        for name, (times_s, joints, measured) in self._readings.items():
            ticks, shares = _between_ticks(times_s, len(trace.times_s))
            if name == "angle":
                predicted = _sampled(trace.angles_rad, ticks, shares, joints)
                predicted -= unknowns.part(values, "offset").astype(np.float32)[:, joints]
            else:
                damping = servo.damping_nm_s_per_rad * np.exp(column("damping"))
                rates = _sampled(trace.velocities_rad_s, ticks, shares, joints)
                predicted = _sampled(trace.torques_nm, ticks, shares, joints)
                predicted -= rates * damping
                predicted /= servo.stall_torque_nm * np.exp(column("stall"))
            errors.append(MEASURES[name].scaled(predicted - measured))
        return errors

    def _take_poses(self, recording: Recording) -> None:
        times_s, self.seconds = recording.pose_times_s, recording.seconds
        rotations = _matrices(recording.quaternions.astype(np.float32))
        self._start_roll_pitch_rad = np.zeros(2)
        if len(times_s):
            vertical = np.median(rotations[times_s < times_s[0] + PERIOD_S, :, 2], axis=0)
            ups = vertical @ rotations / max(np.linalg.norm(vertical), 1e-6)
            if (falling := ups[:, 2] < math.cos(_FALLING_RAD)).sum() > 1:
                self.seconds = times_s[falling][0]
            if times_s[0] < _WARM_UP_S / 2:
                x, y, z = ups[0]
                self._start_roll_pitch_rad[:] = math.atan2(y, z), math.atan2(-x, math.hypot(y, z))
        kept = _thinned(times_s, (times_s >= _WARM_UP_S) & (times_s <= self.seconds), 0.045)
        times_s = self.pose_times_s = times_s[kept]
        self._positions_m = recording.positions_m[kept].astype(np.float32)
        self._rotations = rotations[kept]
        gaps_s = np.diff(times_s, prepend=-math.inf)
        moves_m = np.linalg.norm(np.diff(self._positions_m, axis=0, prepend=0), axis=1)
        stretch = np.cumsum((gaps_s > _GAP_S) | (moves_m > _JUMP_LEGS_S * self._leg_m * gaps_s))
        self._stretches = [slice(*np.searchsorted(stretch, (i, i + 1))) for i in set(stretch)]
        self._pose_period_s = float(np.minimum(gaps_s, 0.1).mean()) if len(times_s) else 0.0
        self._spans = {}
        for name, span_s in (("step", _STEP_SPAN_S), ("stride", PERIOD_S)):
            last = np.searchsorted(times_s, times_s + span_s - 0.03)
            first = np.flatnonzero(last < len(times_s))
            first = first[stretch[first] == stretch[last[first]]]
            self._spans[name] = (first, last[first])

    def _take_joints(self, recording: Recording) -> None:
        unknowns, times_s = self._unknowns, recording.joint_times_s
        # A servo that is seldom read is nearer to its goal than to its last reading.
        fresh = np.isfinite(recording.angles_rad[:3]).all(axis=0) | unknowns.limp
        known = recording.start_angles_rad
        fallback = np.where(unknowns.limp, 0.0, recording.goals_rad[0])
        self._start_rad = np.where(fresh & np.isfinite(known), known, fallback)
        # A leg that may be lost has no angles in the simulation, and a jam's are known.
        telling = ~np.repeat(unknowns.may_be_lost, 3) & np.isnan(unknowns.jammed_rad)
        telling &= ~unknowns.unread
        within = (times_s >= _WARM_UP_S) & (times_s <= self.seconds)
        self._readings = {}
        for name, table, shown, closest_s in (
            ("angle", recording.angles_rad, telling, 0.045),
            ("load", recording.loads, telling & ~unknowns.limp, 0.11),
        ):
            read = np.zeros(table.shape, dtype=bool)
            for joint in np.flatnonzero(shown):
                read[:, joint] = _thinned(times_s, within & np.isfinite(table[:, joint]), closest_s)
            joints, rows = np.nonzero(read.T)
            self._readings[name] = (times_s[rows], joints, table[rows, joints].astype(np.float32))


def _thinned(times_s: np.ndarray, usable: np.ndarray, closest_s: float) -> np.ndarray:
    """Readings closer together than this say the same, and only cost time."""
    kept, due_s = np.zeros_like(usable), -math.inf
    for row in np.flatnonzero(usable):
        if times_s[row] >= due_s:
            kept[row], due_s = True, times_s[row] + closest_s
    return kept


def _goals_by_tick(recording: Recording, ticks: int) -> np.ndarray:
    """The mean goal over each tick but the first, whatever the driver's own period and jitter."""
    edges_s = np.arange(1, ticks + 2) * CONTROL_PERIOD_S
    bounds_s = np.concatenate([[0.0], recording.goal_times_s[1:], [math.inf]])
    shares = np.diff(np.clip(bounds_s, edges_s[:-1, None], edges_s[1:, None])) / CONTROL_PERIOD_S
    return shares @ recording.goals_rad


def _between_ticks(times_s: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """The row of a trace before each time, and how far the time is towards the next row."""
    places = np.clip(times_s / CONTROL_PERIOD_S - 1, 0, count - 1)
    ticks = np.minimum(places + 1e-3, count - 2).astype(int)
    return ticks, (places - ticks).astype(np.float32)


def _sampled(
    table: np.ndarray, ticks: np.ndarray, shares: np.ndarray, joints: np.ndarray
) -> np.ndarray:
    flat, places = table.reshape(len(table), -1), ticks * table.shape[2] + joints
    before = flat.take(places, axis=1)
    if not (abs(shares) > 0.01).any():  # as when the servos are read once in each control period
        return before
    return before + (flat.take(places + table.shape[2], axis=1) - before) * shares


def _matrices(quaternions: np.ndarray) -> np.ndarray:
    """(..., 4) -> (..., 3, 3), for quaternions that need not be of unit length."""
    x, y, z, w = np.moveaxis(quaternions, -1, 0)
    s = 2 / (x * x + y * y + z * z + w * w)
    rows = (
        *(1 - s * (y * y + z * z), s * (x * y - z * w), s * (x * z + y * w)),
        *(s * (x * y + z * w), 1 - s * (x * x + z * z), s * (y * z - x * w)),
        *(s * (x * z - y * w), s * (y * z + x * w), 1 - s * (x * x + y * y)),
    )
    return np.stack(rows, axis=-1).reshape(*x.shape, 3, 3)
