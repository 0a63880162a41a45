"""A frame at several resolutions, with the gradients that alignment needs.

Depth is kept as its inverse: that is linear across the image of a plane, and a triangulating
camera's noise in it is the same at every range. Open3D's own filters neither skip holes nor
exist in its ARM builds, so these are ours.

Pixels that must not be used are NaN in gray too.
"""

from functools import cached_property

import numpy as np
from numba import njit

from ite_odometry.frames import Frame, Intrinsics

# The channels of a level's image.
GRAY, GRAY_DU, GRAY_DV, INVERSE, INVERSE_DU, INVERSE_DV = range(6)
# The columns of a level's points: position, gray, the gradients in space of both residuals, and
# how far (0 to 1) the gray gradient stands out from a sensor's noise.
POINT_GRAY, POINT_GRAY_GRADIENT, POINT_DEPTH_GRADIENT, POINT_SALIENCE = 3, 4, 7, 10
POINT_COLUMNS = 11

# Beyond about 160 x 120, more pixels cost time and add only noise and calibration error.
_FINEST_PIXELS = 424 * 320 // 4
_LEVELS = 3
MIN_DEPTH_SHARE = 0.03
_POINTS_PER_LEVEL = 3000
_FAR_M = 8.0
_EDGE_SHARE = 0.04  # inverse depth that bends by more than this share of itself is an edge
_MERGE_SHARE = 0.2
_FAINT_GRADIENT = 0.004  # one gray level a pixel
_OUTLINE_SHARE = 0.15
_THIN_SHARE = 1.0  # both sides are then twice as far, or more
_OUTLINE_REACHES_PER_WIDTH = 20
_SHADING_RADIUS_PX = 8
_SHADING_OFFSET = 0.1  # keeps the noise of dark areas from being magnified


class Level:
    def __init__(self, gray: np.ndarray, inverse_depth: np.ndarray, intrinsics: Intrinsics) -> None:
        self.intrinsics = intrinsics
        self.lens = np.array([intrinsics.fx, intrinsics.fy, intrinsics.cx, intrinsics.cy])
        self.gray = _blur(gray)
        self.inverse_depth = _smooth_surfaces(inverse_depth)
        self.detail = _without_shading(self.gray)
        self.image = _with_gradients(self.detail, self.inverse_depth)

    @cached_property
    def points(self) -> np.ndarray:
        """The best-textured pixel with depth in each cell of a grid. Only keyframes need them."""
        with_depth = np.count_nonzero(self.inverse_depth > 0)
        cell_px = max(1, round((with_depth / _POINTS_PER_LEVEL) ** 0.5 + 0.3))
        return _select_points(self.image, self.lens, cell_px)


class Pyramid:
    """`levels` run from the finest to the coarsest."""

    def __init__(
        self, frame: Frame, gray: np.ndarray, inverse_depth: np.ndarray, intrinsics: Intrinsics
    ) -> None:
        self.frame = frame
        self.finest = (gray, inverse_depth)  # before any filter
        self.intrinsics = intrinsics

    @classmethod
    def of(cls, frame: Frame, min_depth_m: float, max_depth_m: float) -> "Pyramid":
        gray, inverse = frame.gray, _invert(frame.depth_m, min_depth_m, max_depth_m)
        if gray.size > _FINEST_PIXELS:
            return cls(frame, *_halve(gray, inverse), frame.intrinsics.halved())
        return cls(frame, gray, inverse, frame.intrinsics)

    @cached_property
    def levels(self) -> list[Level]:
        levels = [Level(*self.finest, self.intrinsics)]
        while len(levels) < _LEVELS:
            finer = levels[-1]
            levels.append(
                Level(*_halve(finer.gray, finer.inverse_depth), finer.intrinsics.halved())
            )
        return levels

    @cached_property
    def typical_depth_m(self) -> float:
        inverse = self.finest[1][::4, ::4]
        known = np.sort(inverse[inverse > 0])
        return 1 / float(known[known.size // 2]) if known.size else _FAR_M

    def without(self, hidden: np.ndarray) -> "Pyramid":
        """`hidden` marks pixels of the finest level."""
        if not hidden.any():
            return self
        gray, inverse = (np.where(hidden, np.float32(np.nan), image) for image in self.finest)
        return Pyramid(self.frame, gray, inverse, self.intrinsics)

    @property
    def depth_share(self) -> float:
        inverse = self.levels[-2].inverse_depth
        return np.count_nonzero(inverse > 0) / inverse.size

    @property
    def sharpness(self) -> float:
        """Per pixel, a sharp image is about 0.6 as steep at the finest level as at the coarsest."""
        gray = self.frame.gray  # holes and all
        if gray.size > _FINEST_PIXELS:
            gray = _halve_gray(gray)
        fine = _blur(gray)
        coarse = _blur(_halve_gray(_blur(_halve_gray(fine))))
        steepness = [_steepness(_without_shading(each)) for each in (fine, coarse)]
        return float((steepness[0] / steepness[1]).min())


@njit(cache=True, fastmath=True)
def _steepness(gray: np.ndarray) -> np.ndarray:
    """The RMS gray gradient along u and along v."""
    along_u = along_v = np.float32(1e-9)
    for v in range(gray.shape[0] - 2):
        above, row, below = gray[v], gray[v + 1], gray[v + 2]
        for u in range(gray.shape[1] - 2):
            along_u += (row[u + 2] - row[u]) ** 2
            along_v += (below[u + 1] - above[u + 1]) ** 2
    return np.sqrt(np.array([along_u, along_v]) / gray[2:, 2:].size)


@njit(cache=True, error_model="numpy")
def _without_shading(gray: np.ndarray) -> np.ndarray:
    """Vignetting travels with the camera, so it would argue that nothing has moved."""
    height, width = gray.shape
    sums, counts = np.zeros((height + 1, width + 1)), np.zeros((height + 1, width + 1), np.int32)
    for v in range(height):
        total, count = 0.0, 0
        for u in range(width):
            if not np.isnan(gray[v, u]):
                total, count = total + gray[v, u] + _SHADING_OFFSET, count + 1
            sums[v + 1, u + 1] = sums[v, u + 1] + total
            counts[v + 1, u + 1] = counts[v, u + 1] + count
    mean, result = sums[-1, -1] / max(counts[-1, -1], 1), np.empty_like(gray)
    for v in range(height):
        top, bottom = max(v - _SHADING_RADIUS_PX, 0), min(v + _SHADING_RADIUS_PX + 1, height)
        for u in range(width):
            left, right = max(u - _SHADING_RADIUS_PX, 0), min(u + _SHADING_RADIUS_PX + 1, width)
            total = sums[bottom, right] - sums[bottom, left] - sums[top, right] + sums[top, left]
            count = counts[bottom, right] - counts[bottom, left] - counts[top, right]
            count += counts[top, left]
            result[v, u] = (gray[v, u] + _SHADING_OFFSET) * mean * count / total
    return result


@njit(cache=True, error_model="numpy")
def _invert(depth_m: np.ndarray, min_depth_m: float, max_depth_m: float) -> np.ndarray:
    result = np.empty_like(depth_m)
    for v in range(depth_m.shape[0]):
        for u in range(depth_m.shape[1]):
            z = depth_m[v, u]
            result[v, u] = 1 / z if (z >= min_depth_m) & (z <= max_depth_m) else np.nan
    return result


@njit(cache=True)
def _blur(gray: np.ndarray) -> np.ndarray:
    """A 3 x 3 binomial filter that leaves the border as it is, and does not widen holes."""
    across, two, quarter = gray.copy(), np.float32(2.0), np.float32(0.25)
    for v in range(gray.shape[0]):
        row, out = gray[v], across[v]
        for u in range(gray.shape[1] - 2):
            mean = (row[u] + two * row[u + 1] + row[u + 2]) * quarter
            out[u + 1] = row[u + 1] if np.isnan(mean) else mean
    result = across.copy()
    for v in range(gray.shape[0] - 2):
        above, row, below, out = across[v], across[v + 1], across[v + 2], result[v + 1]
        for u in range(gray.shape[1]):
            mean = (above[u] + two * row[u] + below[u]) * quarter
            out[u] = row[u] if np.isnan(mean) else mean
    return result


@njit(cache=True, error_model="numpy")
def _smooth_surfaces(inverse: np.ndarray) -> np.ndarray:
    """Average each pixel with its opposite pairs of neighbours, which leaves planes in place."""
    result = inverse.copy()
    for v in range(inverse.shape[0] - 2):
        above, row, below, out = inverse[v], inverse[v + 1], inverse[v + 2], result[v + 1]
        for u in range(inverse.shape[1] - 2):
            centre = row[u + 1]
            total, count = centre, 1.0
            for pair in (
                row[u] + row[u + 2],
                above[u + 1] + below[u + 1],
                above[u] + below[u + 2],
                above[u + 2] + below[u],
            ):
                flat = abs(pair - 2 * centre) < _EDGE_SHARE * centre
                total += pair if flat else np.float32(0.0)
                count += 2.0 if flat else 0.0
            out[u + 1] = total / count
    return result


@njit(cache=True, error_model="numpy")
def _with_gradients(gray: np.ndarray, inverse: np.ndarray) -> np.ndarray:
    """Central differences; those of depth are NaN at holes and edges."""
    height, width = gray.shape
    image = np.full((height, width, 6), np.nan, np.float32)
    for v in range(height - 2):
        for u in range(width - 2):
            pixel = image[v + 1, u + 1]
            pixel[GRAY] = gray[v + 1, u + 1]
            pixel[GRAY_DU] = (gray[v + 1, u + 2] - gray[v + 1, u]) / 2
            pixel[GRAY_DV] = (gray[v + 2, u + 1] - gray[v, u + 1]) / 2
            centre, left, right = inverse[v + 1, u + 1], inverse[v + 1, u], inverse[v + 1, u + 2]
            up, down = inverse[v, u + 1], inverse[v + 2, u + 1]
            pixel[INVERSE] = centre
            if abs(left + right - 2 * centre) + abs(up + down - 2 * centre) < _EDGE_SHARE * centre:
                pixel[INVERSE_DU], pixel[INVERSE_DV] = (right - left) / 2, (down - up) / 2
    return image


def _halve(gray: np.ndarray, inverse: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    return _halve_gray(gray), _halve_inverse(inverse)


@njit(cache=True, error_model="numpy")
def _halve_gray(gray: np.ndarray) -> np.ndarray:
    """The mean of what is known."""
    small = np.empty((gray.shape[0] // 2, gray.shape[1] // 2), np.float32)
    zero, one = np.float32(0.0), np.float32(1.0)
    for v in range(small.shape[0]):
        upper, lower, out = gray[2 * v], gray[2 * v + 1], small[v]
        for u in range(small.shape[1]):
            total = count = zero
            for value in (upper[2 * u], upper[2 * u + 1], lower[2 * u], lower[2 * u + 1]):
                total += zero if np.isnan(value) else value
                count += zero if np.isnan(value) else one
            out[u] = total / count
    return small


@njit(cache=True, error_model="numpy")
def _halve_inverse(inverse: np.ndarray) -> np.ndarray:
    """The mean of what is known, if that is one surface."""
    small = _halve_gray(inverse)
    for v in range(small.shape[0]):
        upper, lower, out = inverse[2 * v], inverse[2 * v + 1], small[v]
        for u in range(small.shape[1]):
            low = high = out[u]
            for value in (upper[2 * u], upper[2 * u + 1], lower[2 * u], lower[2 * u + 1]):
                low, high = value if value < low else low, value if value > high else high
            out[u] = out[u] if high - low < _MERGE_SHARE * high else np.nan
    return small


@njit(cache=True, error_model="numpy")
def _select_points(image: np.ndarray, lens: np.ndarray, cell_px: int) -> np.ndarray:
    height, width = image.shape[:2]
    points = np.empty(((height // cell_px + 1) * (width // cell_px + 1), POINT_COLUMNS), np.float32)
    count = 0
    for top in range(1, height - 1, cell_px):
        for left in range(1, width - 1, cell_px):
            best, best_u, best_v = -1.0, 0, 0
            for v in range(top, min(top + cell_px, height - 1)):
                for u in range(left, min(left + cell_px, width - 1)):
                    score = abs(image[v, u, GRAY_DU]) + abs(image[v, u, GRAY_DV])
                    score += 0.0 if np.isnan(image[v, u, INVERSE_DU]) else 1.0
                    if image[v, u, INVERSE] > 0 and score > best:
                        best, best_u, best_v = score, u, v
            if best < 0:
                continue
            pixel, point = image[best_v, best_u], points[count]
            count += 1
            z = 1.0 / pixel[INVERSE]
            x, y = (best_u - lens[2]) / lens[0] * z, (best_v - lens[3]) / lens[1] * z
            point[0], point[1], point[2], point[POINT_GRAY] = x, y, z, pixel[GRAY]
            point[4], point[5], point[6] = in_space(pixel[GRAY_DU], pixel[GRAY_DV], x, y, z, lens)
            gx, gy, gz = in_space(pixel[INVERSE_DU], pixel[INVERSE_DV], x, y, z, lens)
            point[7], point[8], point[9] = gx, gy, gz + 1.0 / (z * z)
            strength = pixel[GRAY_DU] ** 2 + pixel[GRAY_DV] ** 2
            salience = strength / (strength + _FAINT_GRADIENT**2)
            point[POINT_SALIENCE] = 0.0 if _beside_nearer(image, best_u, best_v) else salience
    return points[:count]


@njit(cache=True)
def _beside_nearer(image: np.ndarray, u: int, v: int) -> bool:
    """Whether something nearer stands close by. Its outline moves with it, not with this pixel.

    Also whether the pixel is on something thin and near, which is all outline.
    """
    height, width = image.shape[:2]
    reach = max(2, width // _OUTLINE_REACHES_PER_WIDTH)
    for step in (reach // 2, reach):
        for du, dv in ((step, 0), (0, step), (step, step), (-step, step)):
            if abs(du) <= u < width - abs(du) and dv <= v < height - dv:
                pair = image[v + dv, u + du, INVERSE] + image[v - dv, u - du, INVERSE]
                if pair > (2 + _OUTLINE_SHARE) * image[v, u, INVERSE]:
                    return True
                if step < reach and pair < _THIN_SHARE * image[v, u, INVERSE]:
                    return True
    return False


@njit(inline="always")
def in_space(
    du: float, dv: float, x: float, y: float, z: float, lens: np.ndarray
) -> tuple[float, float, float]:
    """An image gradient as a gradient over the position of the point that is seen there."""
    gx, gy = du * lens[0] / z, dv * lens[1] / z
    return gx, gy, -(gx * x + gy * y) / z
