"""The tracker run over a whole recording."""

import time
from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np

from ite_core.errors import IteError
from ite_odometry.body.estimator import Estimator
from ite_odometry.frames import BadFrame, Frame
from ite_odometry.recordings.trajectory import Trajectory
from ite_odometry.tracking.judge import Verdict
from ite_odometry.tracking.tracker import Tracker
from ite_odometry.tracking.warm_up import warm_up


@dataclass(frozen=True)
class Replay:
    trajectory: Trajectory  # of the camera, in the first frame's optical axes
    verdicts: list[Verdict]
    ms_per_frame: float  # processor time of the tracker, without reading the images
    warnings: list[str]  # about the input, each once

    @property
    def states(self) -> np.ndarray:
        return np.array([verdict.state for verdict in self.verdicts])


def replay(
    frames: Iterable[Frame | BadFrame],
    tracker: Tracker | Estimator | None = None,
    on_frame: Callable[[], object] = lambda: None,
) -> Replay:
    """An unreadable frame counts as lost; a recording with nothing else is refused."""
    warm_up()
    tracker = tracker or Tracker()
    times_s, poses, verdicts, busy_s = [], [], [], 0.0
    for frame in frames:
        started_s = time.process_time()
        step = tracker.track(frame)
        busy_s += time.process_time() - started_s
        times_s.append(step.time_s)
        poses.append(step.pose)
        verdicts.append(step.verdict)
        on_frame()
    if all(verdict.reason == "bad_input" for verdict in verdicts):
        raise IteError(verdicts[0].detail if verdicts else "the recording has no frames")
    trajectory = Trajectory(np.array(times_s), np.array(poses))
    warnings = [each.detail for each in verdicts if each.reason in ("bad_input", "unregistered")]
    scale_warnings = [each.detail for each in verdicts if each.reason == "wrong_scale"]
    warnings += scale_warnings[-1:]  # the others differ only in their digits
    warnings += tracker.warnings
    return Replay(trajectory, verdicts, 1e3 * busy_s / len(verdicts), list(dict.fromkeys(warnings)))
