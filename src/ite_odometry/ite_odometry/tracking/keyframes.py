"""The few earlier frames against which new ones are aligned.

A gait nods the camera through the same few views every second. Going back to a view's keyframe,
instead of making a new one at every nod, keeps the nodding from adding up to drift.
"""

from dataclasses import dataclass

import numpy as np

from ite_odometry.tracking import rigid
from ite_odometry.tracking.open3d_solvers import DenseView
from ite_odometry.tracking.refine import Fit
from ite_odometry.tracking.scene import Scene

_KEPT = 12
_MIN_OVERLAP = 0.85
_MIN_SEEN = 0.4
_MAX_BASELINE = 0.15  # of the typical depth
_MIN_AGREEMENT = 0.75  # of that of the keyframe's first fit


@dataclass(eq=False)
class View:
    """A frame with depth and a pose."""

    dense: DenseView  # without what was moving
    scene: Scene  # with it
    pose: np.ndarray
    has_texture: bool
    depth_shift: np.ndarray
    hidden_share: float = 0.0
    first_agreement: float | None = None

    def nearness(self, camera_pose: np.ndarray) -> float:
        """Above 0 while a camera at this pose sees much the same, and 1 at the view's own."""
        pyramid = self.dense.pyramid
        level, motion = pyramid.levels[-1], rigid.inverse(camera_pose) @ self.pose
        x, y, z = motion[:3, :3] @ level.points[:, :3].T + motion[:3, 3:]
        view = level.intrinsics
        uz, vz = view.fx * x + view.cx * z, view.fy * y + view.cy * z
        seen = (uz > 0) & (uz < (view.width - 1) * z) & (vz > 0) & (vz < (view.height - 1) * z)
        hidden = 1 - np.count_nonzero(seen) / max(seen.size, 1)
        baseline = float(np.linalg.norm(motion[:3, 3])) / pyramid.typical_depth_m
        return 1 - max(hidden / (1 - _MIN_OVERLAP), baseline / _MAX_BASELINE)


class Keyframes:
    def __init__(self) -> None:
        self._views: list[View] = []  # the most recently used is last
        self.went_back = False  # the last choice was an earlier keyframe

    def __bool__(self) -> bool:
        return bool(self._views)

    def choose(self, camera_pose: np.ndarray) -> View:
        """The keyframe in use while it is near, since each change brings a small jump."""
        in_use = self._views[-1]
        if in_use.nearness(camera_pose) <= 0:
            nearest = max(self._views, key=lambda view: view.nearness(camera_pose))
            self._views.remove(nearest)
            self._views.append(nearest)
        self.went_back = self._views[-1] is not in_use
        return self._views[-1]

    def add(self, view: View) -> None:
        self._views = [*self._views[1 - _KEPT :], view]

    def restart(self, view: View | None = None) -> None:
        """Forget the keyframes: the way back to them is not known."""
        self._views = [view] if view else []

    def offer(self, view: View, fit: Fit) -> bool:
        """Make `view`, just fitted to the keyframe in use, a keyframe if one is needed."""
        used = self._views[-1]
        if used.first_agreement is None:
            used.first_agreement = fit.agreement
        outdated = fit.agreement < _MIN_AGREEMENT * used.first_agreement
        # A passer-by hides much of the keyframe, or has left it with a large hole.
        outdated |= fit.overlap < _MIN_SEEN and view.hidden_share + used.hidden_share > 0.1
        outdated |= view.hidden_share < used.hidden_share - 0.2
        if outdated or (view.has_texture and not used.has_texture):
            self._views.pop()
        elif any(each.nearness(view.pose) > 0 for each in reversed(self._views)):
            return False
        self.add(view)
        return True
