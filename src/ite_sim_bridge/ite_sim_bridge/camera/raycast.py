"""An ideal pinhole view of the hall.

The hall holds only planes and upright boxes, so each ray is solved in closed form, several times
faster than a general renderer.
"""

import math

import numpy as np
from numba import njit

from ite_sim_bridge.camera.hall import CEILING_M, MIP_LEVELS, SIGHT_M, TEXEL_M, TEXTURE_SIZE

_FLOOR, _CEILING, _HAZE = -1, -2, -3  # surfaces; a piece's face is 3 * its row + the face's axis
_FLOOR_TINT = (0.95, 0.86, 0.74)
_FACE_LIGHT = (0.95, 0.72, 1.1)
_HAZE_LEVEL = 135.0
_HAZE_FROM_M = 5.0
_NEAR_M = 0.02


@njit(cache=True, nogil=True, fastmath=True, error_model="numpy")
def cast_rays(
    pose: np.ndarray,
    lens: np.ndarray,
    pieces: np.ndarray,
    texels: np.ndarray,
    level_starts: np.ndarray,
    contrast: float,
    colour: np.ndarray,
    depth: np.ndarray,
    incidence: np.ndarray,
) -> None:
    """Fill colour (0 to 255), depth (m) and the cosine of each ray's angle to its surface's normal.

    `pose` is the optical frame in the world and `lens` is fx, fy, cx, cy.
    """
    height, width = depth.shape
    surface = np.empty((height, width), np.int32)
    for v in range(height):
        for u in range(width):
            rise = _ray(pose, lens, u, v)[2]
            distance = ((CEILING_M if rise > 0 else 0.0) - pose[2, 3]) / (rise if rise else 1e-9)
            seen = 0 < distance < SIGHT_M
            depth[v, u] = distance if seen else SIGHT_M
            surface[v, u] = (_CEILING if rise > 0 else _FLOOR) if seen else _HAZE
    for index in range(len(pieces)):
        _draw_piece(pose, lens, pieces[index], index, depth, surface)
    turns = np.column_stack((np.cos(pieces[:, 5]), np.sin(pieces[:, 5])))
    for v in range(height):
        for u in range(width):
            if surface[v, u] == _HAZE:
                colour[v, u, 0] = colour[v, u, 1] = colour[v, u, 2] = _HAZE_LEVEL
                incidence[v, u] = 0.0
                continue
            dx, dy, dz = _ray(pose, lens, u, v)
            z = depth[v, u]
            s, t, facing = pose[0, 3] + z * dx, pose[1, 3] + z * dy, dz
            red, green, blue = _FLOOR_TINT
            if surface[v, u] >= 0:
                index, axis = divmod(surface[v, u], 3)
                s, t = s - pieces[index, 10], t - pieces[index, 11]
                if axis < 2:
                    cos, sin = turns[index, 0], turns[index, 1]
                    nx, ny = (cos, sin) if axis == 0 else (-sin, cos)
                    s, t, facing = t * nx - s * ny, pose[2, 3] + z * dz, dx * nx + dy * ny
                light = _FACE_LIGHT[axis]
                red, green = light * pieces[index, 6], light * pieces[index, 7]
                blue = light * pieces[index, 8]
            cosine = abs(facing) / math.sqrt(dx * dx + dy * dy + dz * dz)
            incidence[v, u] = cosine
            # A slanted pixel covers a patch 1 / cosine times as long as it is wide.
            footprint_m = z / (lens[0] * math.sqrt(cosine + 1e-3))
            level = 128.0 + contrast * (_sample(texels, level_starts, s, t, footprint_m) - 128.0)
            haze = max(0.0, (z - _HAZE_FROM_M) / (SIGHT_M - _HAZE_FROM_M))
            level *= 1.0 - haze
            colour[v, u, 0] = level * red + haze * _HAZE_LEVEL
            colour[v, u, 1] = level * green + haze * _HAZE_LEVEL
            colour[v, u, 2] = level * blue + haze * _HAZE_LEVEL


@njit(inline="always")
def _ray(pose: np.ndarray, lens: np.ndarray, u: int, v: int) -> tuple[float, float, float]:
    """A pixel's direction in the world, scaled so that distance along it is depth."""
    x, y = (u - lens[2]) * (1.0 / lens[0]), (v - lens[3]) * (1.0 / lens[1])
    return (
        pose[0, 0] * x + pose[0, 1] * y + pose[0, 2],
        pose[1, 0] * x + pose[1, 1] * y + pose[1, 2],
        pose[2, 0] * x + pose[2, 1] * y + pose[2, 2],
    )


@njit(cache=True, nogil=True, fastmath=True, error_model="numpy")
def _draw_piece(
    pose: np.ndarray,
    lens: np.ndarray,
    piece: np.ndarray,
    index: int,
    depth: np.ndarray,
    surface: np.ndarray,
) -> None:
    """Intersect the rays near a box with it, by the slab method in the box's own axes."""
    cos, sin = math.cos(piece[5]), math.sin(piece[5])
    local = np.empty((3, 4))
    for column in range(4):
        x = pose[0, column] - (piece[0] if column == 3 else 0.0)
        y = pose[1, column] - (piece[1] if column == 3 else 0.0)
        local[0, column], local[1, column] = cos * x + sin * y, cos * y - sin * x
        local[2, column] = pose[2, column] - ((piece[4] + piece[9]) / 2 if column == 3 else 0.0)
    half = (piece[2], piece[3], (piece[4] - piece[9]) / 2)
    left, right, top, bottom = _screen_bounds(local, lens, half, depth.shape[1], depth.shape[0])
    for v in range(top, bottom):
        for u in range(left, right):
            dx, dy, dz = _ray(local, lens, u, v)
            enter_x, leave_x = _slab(local[0, 3], dx, half[0])
            enter_y, leave_y = _slab(local[1, 3], dy, half[1])
            enter_z, leave_z = _slab(local[2, 3], dz, half[2])
            enter = max(enter_x, enter_y, enter_z)
            if _NEAR_M < enter < min(leave_x, leave_y, leave_z, depth[v, u]):
                depth[v, u] = enter
                surface[v, u] = 3 * index + (0 if enter == enter_x else 1 + (enter != enter_y))


@njit(inline="always")
def _slab(origin: float, direction: float, half: float) -> tuple[float, float]:
    inverse = 1.0 / (direction if abs(direction) > 1e-9 else 1e-9)
    middle, spread = -origin * inverse, half * abs(inverse)
    return middle - spread, middle + spread


@njit(cache=True, nogil=True, error_model="numpy")
def _screen_bounds(
    local: np.ndarray, lens: np.ndarray, half: tuple[float, float, float], width: int, height: int
) -> tuple[int, int, int, int]:
    """The pixels that can see a box: left, right, top, bottom."""
    corners = np.empty((8, 3))
    for corner in range(8):
        for axis in range(3):
            corners[corner, axis] = 0.0
            for k in range(3):
                offset = (half[k] if corner >> k & 1 else -half[k]) - local[k, 3]
                corners[corner, axis] += local[k, axis] * offset
    z = corners[:, 2]
    # Each pixel coordinate times depth: its sign tells the side even behind the camera.
    uz, vz = lens[0] * corners[:, 0] + lens[2] * z, lens[1] * corners[:, 1] + lens[3] * z
    beside = uz.max() < 0 or (uz - width * z).min() > 0
    if z.max() < _NEAR_M or z.min() > SIGHT_M or beside:
        return 0, 0, 0, 0
    if z.min() < _NEAR_M:
        return 0, width, 0, height
    u, v = uz / z, vz / z
    return (
        max(0, int(u.min())),
        min(width, int(u.max()) + 2),
        max(0, int(v.min())),
        min(height, int(v.max()) + 2),
    )


@njit(inline="always")
def _sample(
    texels: np.ndarray, level_starts: np.ndarray, s_m: float, t_m: float, footprint_m: float
) -> float:
    """Bilinear lookup in the finest level whose texels are not much smaller than the footprint."""
    level, scale = 0, 1.0 / TEXEL_M
    while footprint_m * scale > 1.2 and level < MIP_LEVELS - 1:
        level += 1
        scale *= 0.5
    size = TEXTURE_SIZE >> level
    s, t = s_m * scale - 0.5, t_m * scale - 0.5
    s_floor, t_floor = np.floor(s), np.floor(t)
    a, b = s - s_floor, t - t_floor
    left, right = int(s_floor) & (size - 1), (int(s_floor) + 1) & (size - 1)
    low = level_starts[level] + (int(t_floor) & (size - 1)) * size
    high = level_starts[level] + ((int(t_floor) + 1) & (size - 1)) * size
    below = (1 - a) * texels[np.uintp(low + left)] + a * texels[np.uintp(low + right)]
    above = (1 - a) * texels[np.uintp(high + left)] + a * texels[np.uintp(high + right)]
    return (1 - b) * below + b * above
