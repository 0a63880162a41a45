"""A frame cut into the floor and separate things, and which of them a motion explains."""

import copy
from functools import cached_property

import numpy as np
from numba import njit

from ite_odometry.tracking.floor import find_floor
from ite_odometry.tracking.pyramid import GRAY_DU, GRAY_DV, INVERSE, INVERSE_DU, Pyramid

LEVEL = -2  # all masks here are of this level, about 80 x 60
NOTHING, FLOOR = 0, 1  # labels; the things have the higher ones
_JOINED_SHARE = 0.04  # neighbours whose inverse depths differ by less are one thing
_DEPTH_SHARE, _DEPTH_NOISE = 0.025, 0.01  # by which inverse depth may miss; the second in 1/m
_HIDDEN_SHARE = 0.25  # a point this far behind what the keyframe saw was merely out of its sight
_FAINT = 0.004**2  # a squared gray gradient that may be noise
_CONTRADICTS, _CONFIRMS = 0.5, 0.15  # squared difference of two gradients, over their squares
_REACH_PX = 2
_PATCH_PIXELS = 13
_LEAST_VOTES = 12
_LARGE_SHARE = 0.08  # of what has depth
_SMALL_SHARE = 0.02  # of the image; the colour of a smaller thing is mostly its outline
_MISPLACED = -2


class Scene:
    def __init__(self, pyramid: Pyramid, up: np.ndarray) -> None:
        self.pyramid, self.level = pyramid, pyramid.levels[LEVEL]
        self.floor = find_floor(self.level, up)
        self.nothing = np.zeros(self.level.gray.shape, bool)
        self.is_floor = self.floor.pixels if self.floor else self.nothing
        self.labels = _connected(self.level.image, self.is_floor)
        self.sizes = np.bincount(self.labels.ravel(), minlength=2)
        self.is_thing = np.arange(len(self.sizes)) > FLOOR  # for each label
        self.area = max(self.labels.size - int(self.sizes[NOTHING]), 1)  # pixels with depth

    def count(self, pixels: np.ndarray) -> np.ndarray:
        """How many of these pixels each label has."""
        return np.bincount(self.labels[pixels], minlength=len(self.sizes))

    def share(self, pixels: np.ndarray) -> float:
        """Of what has depth."""
        return np.count_nonzero(pixels) / self.area

    def without(self, pixels: np.ndarray) -> Pyramid:
        return self.pyramid.without(self.around(pixels)) if pixels.any() else self.pyramid

    def around(self, pixels: np.ndarray) -> np.ndarray:
        """On the finest level, with a margin, since an outline blurs into what is behind it."""
        return self.at_finest(neighbours(pixels, 1) > 0)

    def blanked(self, pixels: np.ndarray) -> Pyramid:
        """A quick and rough `without`, of `LEVEL` alone."""
        pyramid, level = copy.copy(self.pyramid), copy.copy(self.level)
        level.image = level.image.copy()
        level.image[neighbours(pixels, 2) > 0] = np.nan
        pyramid.levels = [level] * len(pyramid.levels)
        return pyramid

    def at_finest(self, pixels: np.ndarray) -> np.ndarray:
        finest = np.zeros(self.pyramid.finest[0].shape, bool)
        finest[: 2 * pixels.shape[0], : 2 * pixels.shape[1]] = pixels.repeat(2, 0).repeat(2, 1)
        return finest


class Votes:
    """What each pixel says to `motion`, which takes the scene's points to the keyframe's axes."""

    def __init__(self, scene: Scene, keyframe: Scene, motion: np.ndarray, texture: bool) -> None:
        self.scene = scene
        self._doubt, self._is_wary = 0.0, False
        level, was_thing = scene.level, (keyframe.labels > FLOOR) & bool(keyframe.floor)
        self._votes = _vote(
            level.image,
            keyframe.level.image,
            level.lens,
            motion,
            texture,
            scene.is_floor,
            was_thing,
        )
        # For each label. Only depth can show that a plain thing has moved.
        self.in_favour = scene.count(self._votes > 0)
        self.against = scene.count(self._votes < 0)
        self._misplaced = scene.count(self._votes == _MISPLACED)

    def be_wary(self, doubt: float) -> None:
        """For a motion that nothing bears out: only large things count, by `doubt` more votes."""
        self._doubt, self._is_wary = doubt, True

    def dissent(self, labels: np.ndarray) -> float:
        """The share of these labels' votes that is against."""
        against, in_favour = self.against[labels].sum(), self.in_favour[labels].sum()
        return float((against + 0.5) / (against + in_favour + 1))

    @cached_property
    def has_moved(self) -> np.ndarray:
        """For each label. Blur or poor calibration spoils all votes alike, and raises the bar."""
        sizes, against = self.scene.sizes, self.against
        others_against = against.sum() - against
        usual = others_against / np.maximum(
            others_against + self.in_favour.sum() - self.in_favour, 1
        )
        dissent = against / np.maximum(against + self.in_favour, 1)
        in_texture = (dissent > 0.45 + 0.8 * usual + self._doubt) & (against > 0.2 * sizes)
        in_texture &= sizes > _SMALL_SHARE * sizes.sum()
        in_depth = (dissent > 0.6 + self._doubt / 2) & (self._misplaced > 0.15 * sizes)
        is_large = sizes > _LARGE_SHARE * self.scene.area * self._is_wary
        return (in_texture | in_depth) & is_large & (against > _LEAST_VOTES) & self.scene.is_thing

    @property
    def has_stayed(self) -> np.ndarray:
        return (self.in_favour > 4 * self.against) & (self.in_favour > 0.1 * self.scene.sizes)

    @cached_property
    def moved(self) -> np.ndarray:
        """The pixels of things that moved, and misplaced patches of those that mostly did not."""
        scene = self.scene
        moved = self.has_moved[scene.labels]
        if self._misplaced.sum() >= max(_PATCH_PIXELS, _LARGE_SHARE * scene.area * self._is_wary):
            patches = neighbours(self._votes == _MISPLACED, _REACH_PX) >= _PATCH_PIXELS
            moved |= patches & (scene.labels > FLOOR)
        return moved


@njit(cache=True)
def neighbours(values: np.ndarray, reach: int) -> np.ndarray:
    """The sum over the square around each pixel."""
    height, width = values.shape
    across = np.zeros((height + 2 * reach, width), np.int16)
    for v in range(height):
        for u in range(width):
            for column in range(max(u - reach, 0), min(u + reach + 1, width)):
                across[v + reach, u] += values[v, column]
    sums = np.zeros((height, width), np.int16)
    for v in range(height):
        for row in range(v, v + 2 * reach + 1):
            for u in range(width):
                sums[v, u] += across[row, u]
    return sums


@njit(cache=True)
def _connected(image: np.ndarray, is_floor: np.ndarray) -> np.ndarray:
    """Flood fill. An edge or a crease joins a thing, but does not lead on to another."""
    height, width = is_floor.shape
    labels, stack = np.zeros((height, width), np.intp), np.empty(height * width, np.intp)
    for v in range(height):
        for u in range(width):
            labels[v, u] = FLOOR if is_floor[v, u] else NOTHING
    label = FLOOR
    for leftovers in (False, True):
        for start in range(height * width):
            v, u = divmod(start, width)
            is_inner = not np.isnan(image[v, u, INVERSE_DU])
            if labels[v, u] or not (is_inner or (leftovers and image[v, u, INVERSE] > 0)):
                continue
            label += 1
            labels[v, u], stack[0], waiting = label, start, 1
            while waiting:
                waiting -= 1
                v, u = divmod(stack[waiting], width)
                here = image[v, u, INVERSE]
                for row, column in ((v - 1, u), (v + 1, u), (v, u - 1), (v, u + 1)):
                    step = abs(image[row, column, INVERSE] - here)  # NaN all along the border
                    if not labels[row, column] and step < _JOINED_SHARE * here + _DEPTH_NOISE:
                        labels[row, column] = label
                        if leftovers or not np.isnan(image[row, column, INVERSE_DU]):
                            stack[waiting] = row * width + column
                            waiting += 1
    return labels


@njit(cache=True, error_model="numpy")
def _vote(
    image: np.ndarray,
    seen: np.ndarray,
    lens: np.ndarray,
    motion: np.ndarray,
    texture: bool,
    is_floor: np.ndarray,
    was_thing: np.ndarray,
) -> np.ndarray:
    """1 where the keyframe shows the same, less than 0 where not, 0 where it cannot tell."""
    height, width = image.shape[:2]
    votes = np.zeros((height, width), np.int8)
    for v in range(height):
        for u in range(width):
            x, y, w = (u - lens[2]) / lens[0], (v - lens[3]) / lens[1], image[v, u, INVERSE]
            z = motion[2, 0] * x + motion[2, 1] * y + motion[2, 2] + motion[2, 3] * w
            at_u = (motion[0, 0] * x + motion[0, 1] * y + motion[0, 2] + motion[0, 3] * w) / z
            at_v = (motion[1, 0] * x + motion[1, 1] * y + motion[1, 2] + motion[1, 3] * w) / z
            at_u, at_v, inverse = at_u * lens[0] + lens[2], at_v * lens[1] + lens[3], w / z
            if not (z > 0 and 1 <= at_u < width - 2 and 1 <= at_v < height - 2):
                continue
            left, top = int(at_u), int(at_v)
            low, high, du, dv = np.inf, 0.0, 0.0, 0.0
            for corner in range(4):
                row, column = top + corner // 2, left + corner % 2
                weight = (1 - abs(at_u - column)) * (1 - abs(at_v - row))
                du += weight * seen[row, column, GRAY_DU]
                dv += weight * seen[row, column, GRAY_DV]
                value = seen[row, column, INVERSE]
                low, high = min(low, value), max(high, value) if value > 0 else np.inf
            slack = _DEPTH_SHARE * inverse + _DEPTH_NOISE
            if high == np.inf or inverse < (1 - _HIDDEN_SHARE) * low:
                continue
            if not low - slack < inverse < high + slack:
                votes[v, u] = _MISPLACED
            elif texture:
                own_u, own_v = image[v, u, GRAY_DU], image[v, u, GRAY_DV]
                difference = (du - own_u) ** 2 + (dv - own_v) ** 2
                energy = du * du + dv * dv + own_u * own_u + own_v * own_v
                confirms = energy > _FAINT and difference < _CONFIRMS * energy
                votes[v, u] = -1 if difference > _CONTRADICTS * energy + _FAINT else int(confirms)
            if is_floor[v, u] and was_thing[top, left]:  # a thing that has gone uncovers the floor
                votes[v, u] = max(votes[v, u], 0)
    return votes
