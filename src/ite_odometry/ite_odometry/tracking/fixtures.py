"""What is fixed to the robot: pixels that stay as they are while the rest of the view moves."""

import numpy as np
from numba import njit
from PIL import Image

from ite_odometry.tracking import rigid
from ite_odometry.tracking.pyramid import MIN_DEPTH_SHARE, Pyramid
from ite_odometry.tracking.scene import neighbours

_LOOK_AGAIN_PX = 3.0  # of typical flow
_SHOULD_MOVE_PX = 1.5
_EDGE = 0.02**2  # a squared gray gradient
_SAME_EDGE = 0.06  # squared difference of two gradients, over their squares
_SAME_DEPTH_SHARE = 0.015
_SURE, _MOST = 3, 8  # looks
_MARGIN_PX = 2
_LASTING_FRAMES = 15
_WIDE_BLOCK_PX = 4
_CHANGING, _CHANGE_LOOKS = 0.015, 8


class Fixtures:
    def __init__(self, mask: np.ndarray | None = None) -> None:
        """`mask` is true where the user says to ignore the image. It may have any size."""
        self._mask = mask
        self._given = self.hidden = np.zeros((0, 0), bool)
        self._looks = np.zeros((0, 0), np.int8)  # in which each pixel stayed when it should not
        self._blind_frames = np.zeros((0, 0), np.int8)  # in a row without depth
        self._change = np.zeros((0, 0), np.float32)  # of gray from look to look, a running mean
        self._shows_world = np.zeros((0, 0), bool)
        self._last: tuple[Pyramid, np.ndarray] | None = None

    def hide(self, pyramid: Pyramid) -> Pyramid:
        rows, columns = pyramid.finest[0].shape
        shape = rows, columns
        if shape != self.hidden.shape:
            self._given, self._looks = np.zeros(shape, bool), np.zeros(shape, np.int8)
            if self._mask is not None:
                picture = Image.fromarray(self._mask * np.uint8(255))
                self._given = np.asarray(picture.resize(shape[::-1], Image.Resampling.BOX)) > 0
            self.hidden, self._last = self._given, None
            self._blind_frames = np.full(shape, _LASTING_FRAMES, np.int8)
            self._change, self._shows_world = np.zeros(shape, np.float32), np.zeros(shape, bool)
        holes = np.isnan(pyramid.finest[1])
        if np.count_nonzero(holes) > (1 - MIN_DEPTH_SHARE) * holes.size:
            return pyramid.without(self.hidden)
        # What has no depth is often near, and its edges would pass for those of the floor beside
        # it. A small hole that comes and goes is only a shadow at an outline.
        self._blind_frames = np.minimum(self._blind_frames + 1, _LASTING_FRAMES) * holes
        suspect = (self._blind_frames == _LASTING_FRAMES) & ~self._shows_world
        suspect |= _wide(holes)
        return pyramid.without(self.hidden | (neighbours(suspect, 1) > 0))

    def learn(self, raw: Pyramid, pose: np.ndarray, moved: np.ndarray) -> None:
        """`raw` has nothing hidden. `moved` marks what did not go with the world, at its finest."""
        view = raw.intrinsics
        lens = np.array([view.fx, view.fy, view.cx, view.cy])
        if self._last is not None:
            motion = rigid.inverse(self._last[1]) @ pose
            metres, radians = np.linalg.norm(rigid.to_vector(motion).reshape(2, 3), axis=1)
            if (metres / raw.typical_depth_m + radians) * lens[0] < _LOOK_AGAIN_PX:
                return
            _count(self._looks, *raw.finest, *self._last[0].finest, moved, lens, motion)
            change = np.minimum(np.abs(raw.finest[0] - self._last[0].finest[0]), 4 * _CHANGING)
            self._change += (change - self._change) / _CHANGE_LOOKS
            self._shows_world = self._change > _CHANGING
            sure = self._looks >= _SURE
            sure &= neighbours(sure, _MARGIN_PX) >= 5  # chance leaves only specks
            self.hidden = self._given | (neighbours(sure, _MARGIN_PX) > 0)
        self._last = raw, pose


def _wide(holes: np.ndarray) -> np.ndarray:
    """The holes that are seven blocks wide and high, or more."""
    step = _WIDE_BLOCK_PX
    blocks = neighbours(neighbours(holes[::step, ::step].copy(), 3) == 49, 4) > 0
    return holes & blocks.repeat(step, 0).repeat(step, 1)[: holes.shape[0], : holes.shape[1]]


@njit(cache=True, error_model="numpy")
def _count(
    looks: np.ndarray,
    gray: np.ndarray,
    inverse: np.ndarray,
    last_gray: np.ndarray,
    last_inverse: np.ndarray,
    moved: np.ndarray,
    lens: np.ndarray,
    motion: np.ndarray,
) -> None:
    for v in range(1, gray.shape[0] - 1):
        for u in range(1, gray.shape[1] - 1):
            w = inverse[v, u]
            du, dv = (gray[v, u + 1] - gray[v, u - 1]) / 2, (gray[v + 1, u] - gray[v - 1, u]) / 2
            last_du = (last_gray[v, u + 1] - last_gray[v, u - 1]) / 2
            last_dv = (last_gray[v + 1, u] - last_gray[v - 1, u]) / 2
            slope, last_slope = du * du + dv * dv, last_du * last_du + last_dv * last_dv
            difference = (du - last_du) ** 2 + (dv - last_dv) ** 2
            same_edge = difference < _SAME_EDGE * (slope + last_slope)
            same_depth = abs(w - last_inverse[v, u]) < _SAME_DEPTH_SHARE * w
            stayed = moved[v, u] and same_depth
            if same_edge and slope > _EDGE and w > 0:
                # Only a flow across the edge would show: floorboards stay, along the way.
                x, y = (u - lens[2]) / lens[0], (v - lens[3]) / lens[1]
                z = motion[2, 0] * x + motion[2, 1] * y + motion[2, 2] + motion[2, 3] * w
                to_x = (motion[0, 0] * x + motion[0, 1] * y + motion[0, 2] + motion[0, 3] * w) / z
                to_y = (motion[1, 0] * x + motion[1, 1] * y + motion[1, 2] + motion[1, 3] * w) / z
                across = (to_x - x) * lens[0] * du + (to_y - y) * lens[1] * dv
                stayed |= across**2 > _SHOULD_MOVE_PX**2 * slope
            changed = not same_edge and (not same_depth or difference > _EDGE / 4)
            if changed:
                looks[v, u] = max(looks[v, u] - 2, 0)
            elif stayed:
                looks[v, u] = min(looks[v, u] + 1, _MOST)
