"""Remembering from frame to frame which things move."""

import numpy as np
from numba import njit

from ite_odometry.tracking.scene import Scene, Votes

_DISTRUST_S = 1.5  # after a thing last moved
_BLIND_SLOWDOWN = 5.0  # while lost, nothing shows that it has stopped
_STILL_SPEEDUP = 15.0  # while it is seen to stay
_REACH_PX = 3
_DEPTH_SHARE = 0.12
_SAME_THING_SHARE = 0.5


class Movers:
    def __init__(self) -> None:
        self._left_s: np.ndarray | None = None  # for each pixel, how long it stays distrusted
        self._inverse_depth = np.empty((0, 0), np.float32)

    def find(self, scene: Scene) -> np.ndarray:
        """The labels of the things that lie mostly where a mover lay, and at its depth."""
        inverse_depth = scene.level.inverse_depth
        if self._left_s is None or self._left_s.shape != inverse_depth.shape:
            self._left_s = None
            return np.zeros_like(scene.is_thing)
        left_s = _inherited(inverse_depth, self._inverse_depth, self._left_s)
        matches = scene.count(left_s > 0)
        total_s = np.bincount(scene.labels.ravel(), left_s.ravel(), len(matches))
        movers = scene.is_thing & (matches > _SAME_THING_SHARE * scene.sizes)
        self._left_s = (movers * total_s / np.maximum(scene.sizes, 1))[scene.labels]
        return movers

    def update(self, scene: Scene, votes: Votes | None, elapsed_s: float) -> None:
        """After `find`. `votes` is None if the frame could not be placed."""
        left_s = np.zeros(scene.nothing.shape) if self._left_s is None else self._left_s
        if votes is None:
            left_s = left_s - elapsed_s / _BLIND_SLOWDOWN
        else:
            passed_s = elapsed_s * np.where(votes.has_stayed, _STILL_SPEEDUP, 1.0)
            left_s = np.where(votes.moved, _DISTRUST_S, left_s - passed_s[scene.labels])
        self._left_s = left_s if left_s.max() > 0 else None
        self._inverse_depth = scene.level.inverse_depth


@njit(cache=True)
def _inherited(inverse: np.ndarray, before: np.ndarray, left_s: np.ndarray) -> np.ndarray:
    height, width = inverse.shape
    result = np.zeros((height, width))
    for v in range(height):
        for u in range(width):
            for row in range(v - _REACH_PX, v + _REACH_PX + 1, _REACH_PX):
                for column in range(u - _REACH_PX, u + _REACH_PX + 1, _REACH_PX):
                    if 0 <= row < height and 0 <= column < width:
                        step = abs(before[row, column] - inverse[v, u])
                        if step < _DEPTH_SHARE * inverse[v, u]:
                            result[v, u] = max(result[v, u], left_s[row, column])
    return result
