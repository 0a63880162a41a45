"""Whether most of a picture is as it was a frame ago, and where it is not.

This needs no depth. A dark or far room gives little of that, so a passer-by can have most of the
pixels that a fit uses, though it covers only a part of the view.
"""

import numpy as np
from numba import njit

from ite_odometry.tracking.pyramid import Pyramid
from ite_odometry.tracking.scene import neighbours

_CELL_PX = 8  # of the finest level
_STILL_PX = 0.3
_TEXTURED = 0.004**2  # the mean squared gradient that both pictures share
_NOISE = 0.006**2
_DEPTH_SHARE = 0.03
_LEAST_STILL, _MOST_CHANGED = 0.2, 0.55  # shares of the cells


def changed_in_a_still_view(before: Pyramid, now: Pyramid, step: np.ndarray) -> np.ndarray | None:
    """A mask of the finest level, if so much is still that the fitted `step` must be wrong."""
    cells = _compared(*before.finest, *now.finest)
    if np.mean(cells > 0) < _LEAST_STILL or np.mean(cells < 0) > _MOST_CHANGED:
        return None
    # At a crawl the far things seem still too, but then the step explains why.
    rows, columns = _CELL_PX * np.array(np.nonzero(cells > 0)) + _CELL_PX // 2
    flows_px = _flows_px(now, rows, columns, step)
    if np.count_nonzero(flows_px > _STILL_PX) <= np.count_nonzero(flows_px < _STILL_PX):
        return None
    changed = np.ones(now.finest[0].shape, bool)
    among_changed = neighbours(cells < 0, 1) > neighbours(cells > 0, 1)
    pixels = np.where(cells == 0, among_changed, cells < 0).repeat(_CELL_PX, 0).repeat(_CELL_PX, 1)
    changed[: pixels.shape[0], : pixels.shape[1]] = pixels
    return changed


def _flows_px(picture: Pyramid, v: np.ndarray, u: np.ndarray, step: np.ndarray) -> np.ndarray:
    """How far `step` moves these pixels; NaN where they have no depth."""
    view = picture.intrinsics
    x, y = (u - view.cx) / view.fx, (v - view.cy) / view.fy
    to_x, to_y, z = step[:3] @ np.array([x, y, np.ones_like(x), picture.finest[1][v, u]])
    return view.fx * np.hypot(to_x / z - x, to_y / z - y)


@njit(cache=True, error_model="numpy")
def _compared(
    gray_before: np.ndarray, inverse_before: np.ndarray, gray: np.ndarray, inverse: np.ndarray
) -> np.ndarray:
    """For each cell: 1 if it is textured and unmoved, -1 if it changed, 0 if it cannot tell."""
    cells = np.zeros((gray.shape[0] // _CELL_PX, gray.shape[1] // _CELL_PX), np.int8)
    count = (_CELL_PX - 1) ** 2
    for row in range(cells.shape[0]):
        for column in range(cells.shape[1]):
            total = squares = shared = 0.0
            misplaced = 0
            for v in range(row * _CELL_PX, (row + 1) * _CELL_PX - 1):
                for u in range(column * _CELL_PX, (column + 1) * _CELL_PX - 1):
                    a, b = gray_before[v, u], gray[v, u]
                    total, squares = total + b - a, squares + (b - a) ** 2
                    shared += (gray_before[v, u + 1] - a) * (gray[v, u + 1] - b)
                    shared += (gray_before[v + 1, u] - a) * (gray[v + 1, u] - b)
                    step = abs(inverse[v, u] - inverse_before[v, u])
                    misplaced += step > _DEPTH_SHARE * inverse[v, u]
            # A shift of s pixels changes gray by s times its gradient along the shift.
            change, gradient = squares / count - (total / count) ** 2, shared / count
            if misplaced > count / 4 or change > 2 * _NOISE + _STILL_PX**2 * max(gradient, 0) / 2:
                cells[row, column] = -1
            elif gradient > _TEXTURED:
                cells[row, column] = 1
    return cells
