"""What an IMU felt between two frames, and whether to believe it."""

import math
from collections import deque
from typing import NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from ite_core.sim.terrain import GRAVITY_M_S2
from ite_ros_support.mounts import ImuReading

_KEPT = 2000  # readings: 5 s at 400 Hz
_LONGEST_PERIOD_S = 0.1
_LATE_S = 0.04  # a frame may come before the last readings that belong to it
_BIAS_MEMORY_S = 10.0
_CHECK_MEMORY_S = 5.0
_GYRO_SLACK_RAD_S = 0.08
_STEADY_M_S2, _STEADY_RAD_S = 0.3, 0.05
_PATIENCE_S = 2.0


class Felt(NamedTuple):
    """In the body's axes at the later frame."""

    turn_rad: np.ndarray | None = None  # a rotation vector
    force_m_s2: np.ndarray | None = None  # its mean over a stride points up
    is_steady: bool = False  # the force is gravity alone


class Imu:
    def __init__(self) -> None:
        self._readings: deque[ImuReading] = deque(maxlen=_KEPT)
        self._last_frame_s = -math.inf
        self._is_heard = False
        self._unmatched_s = 0.0
        self._bias_rad_s = np.zeros(3)
        self._turn_rad: np.ndarray | None = None
        self._error = self._motion = 0.0  # running mean squares, (rad/s)^2
        self._force_m_s2 = GRAVITY_M_S2  # its running mean size

    def add(self, reading: ImuReading) -> None:
        last = self._readings[-1] if self._readings else None
        if last and reading.time_s <= last.time_s:  # a repeat, or a clock that was set back
            if reading.time_s < last.time_s - 1.0:
                self._readings.clear()
            return
        before, now = last.attitude if last else None, reading.attitude
        if last and reading.rate_rad_s is None and before is not None and now is not None:
            turn_rad = Rotation.from_matrix(before.T @ now).as_rotvec()
            reading = reading._replace(rate_rad_s=turn_rad / (reading.time_s - last.time_s))
        self._readings.append(reading)
        self._is_heard = True

    def until(self, time_s: float) -> Felt:
        """Since the last call. Nothing, if the IMU is silent or has shown itself wrong."""
        start_s, self._last_frame_s = self._last_frame_s, time_s
        is_first = not start_s < time_s < start_s + _CHECK_MEMORY_S
        if is_first:
            start_s = time_s - _LATE_S / 2
        spans = self._spans(start_s, time_s)
        felt = _summed(spans, time_s - start_s, self._bias_rad_s)
        if spans:
            self._unmatched_s = 0.0
        elif self._is_heard:
            self._unmatched_s += time_s - start_s
        self._is_heard, self._turn_rad = False, None if is_first else felt.turn_rad
        if felt.force_m_s2 is not None:
            share = min((time_s - start_s) / _PATIENCE_S, 1.0)
            self._force_m_s2 += share * (math.hypot(*felt.force_m_s2) - self._force_m_s2)
        return Felt() if self.warning else felt._replace(turn_rad=self._turn_rad)

    def compare(self, seen_rad: np.ndarray, elapsed_s: float) -> None:
        """With the turn that the camera saw in the time of the last `until`."""
        if self._turn_rad is None or not 0 < elapsed_s < 1:
            return
        error, seen = (self._turn_rad - seen_rad) / elapsed_s, seen_rad / elapsed_s
        self._bias_rad_s += np.clip(error, -0.05, 0.05) * elapsed_s / _BIAS_MEMORY_S
        self._error += (error @ error - self._error) * elapsed_s / _CHECK_MEMORY_S
        self._motion += (seen @ seen - self._motion) * elapsed_s / _CHECK_MEMORY_S

    @property
    def warning(self) -> str:
        if self._unmatched_s > _PATIENCE_S:
            return "the IMU is not used: its stamps are not those of the images; use one clock"
        if not 0.6 < self._force_m_s2 / GRAVITY_M_S2 < 2:
            return "the IMU is not used: it must give m/s^2, with gravity left in (REP 145)"
        if self._error > 0.4 * self._motion + _GYRO_SLACK_RAD_S**2:
            return (
                "the IMU is not used: it turns otherwise than the camera; check its frame and units"
            )
        return ""

    def _spans(self, start_s: float, end_s: float) -> list[tuple[float, ImuReading]]:
        """Each reading, with its seconds in this time. It stands for the time before its stamp."""
        readings, spans, before_s = self._readings, [], -math.inf
        while len(readings) > 1 and readings[1].time_s <= start_s:
            readings.popleft()
        for reading in readings:
            until_s = reading.time_s + _LATE_S * (reading is readings[-1])
            seconds = min(until_s, end_s) - max(
                before_s, reading.time_s - _LONGEST_PERIOD_S, start_s
            )
            if seconds > 0:
                spans.append((seconds, reading))
            if (before_s := reading.time_s) >= end_s:
                break
        is_whole = sum(seconds for seconds, _ in spans) > 0.9 * (end_s - start_s)
        return spans if is_whole else []


def _summed(spans: list[tuple[float, ImuReading]], total_s: float, bias_rad_s: np.ndarray) -> Felt:
    if not spans:
        return Felt()
    seconds = np.array([[each] for each, _ in spans])
    rates, forces = [each.rate_rad_s for _, each in spans], [each.force_m_s2 for _, each in spans]
    turns, turn_rad = np.zeros((len(spans), 3)), None
    if all(rate is not None for rate in rates):
        turns = np.cumsum((np.array(rates) - bias_rad_s) * seconds, axis=0)
        turn_rad = turns[-1]
    if (attitude := spans[-1][1].attitude) is not None:
        return Felt(turn_rad, GRAVITY_M_S2 * attitude[2], True)
    if any(force is None for force in forces):
        return Felt(turn_rad)
    # Each force is turned, to first order, into the axes that the body has at the end.
    felt = np.array(forces)
    mean = (seconds * (felt - np.cross(turns[-1] - turns, felt))).sum(axis=0) / seconds.sum()
    jolt_m_s2 = max(abs(math.hypot(*mean) - GRAVITY_M_S2), np.abs(felt - mean).max() / 2)
    is_steady = jolt_m_s2 < _STEADY_M_S2 and math.hypot(*turns[-1]) < _STEADY_RAD_S * total_s
    return Felt(turn_rad, mean, is_steady)
