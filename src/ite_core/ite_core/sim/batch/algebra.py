"""Vectors, rotations and small symmetric matrices, on lanes.

A symmetric or lower triangular matrix is stored row by row: a00, a10, a11, a20, ...
A Cholesky factor holds the reciprocals of its diagonal, which is all that solving needs.
"""

import math
from typing import Any

from ite_core.sim.batch.lanes import Lanes, dot, inlined, maximum, minimum, sqrt, vec
from ite_core.sim.batch.unrolling import unrolled


def _at(row: int, column: int) -> int:
    return row * (row + 1) // 2 + column


@unrolled
def outer(v: list[Any]) -> list[Any]:
    """v v^T"""
    return [v[row] * v[column] for row in range(len(v)) for column in range(row + 1)]


@unrolled
def cholesky(matrix: list[Any]) -> list[Any]:
    """L such that L L^T = matrix."""
    factor: list[Any] = []
    for row in range(math.isqrt(2 * len(matrix))):
        for column in range(row + 1):
            rest = matrix[_at(row, column)]
            for k in range(column):
                rest = rest - factor[_at(row, k)] * factor[_at(column, k)]
            factor.append(rest**-0.5 if column == row else rest * factor[_at(column, column)])
    return factor


@unrolled
def solve_lower(factor: list[Any], v: list[Any]) -> list[Any]:
    """L^-1 v"""
    x = list(v)
    for row in range(len(v)):
        for k in range(row):
            x[row] = x[row] - factor[_at(row, k)] * x[k]
        x[row] = x[row] * factor[_at(row, row)]
    return x


@unrolled
def solve_upper(factor: list[Any], v: list[Any]) -> list[Any]:
    """L^-T v"""
    x = list(v)
    for row in reversed(range(len(v))):
        for k in reversed(range(row + 1, len(v))):
            x[row] = x[row] - factor[_at(k, row)] * x[k]
        x[row] = x[row] * factor[_at(row, row)]
    return x


@unrolled
def cross(a: list[Any], b: list[Any]) -> list[Any]:
    return [a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]]


@inlined
def triple(values: Any) -> Lanes:
    return vec(values[0], values[1], values[2])


@inlined
def clip(value: Lanes, low: Lanes, high: Lanes) -> Lanes:
    return minimum(maximum(value, low), high)


@inlined
def sine_cosine(angle: Lanes) -> tuple[Lanes, Lanes]:
    """Taylor series of the half angle, then doubled: within 1e-5 up to 2 rad, 2e-3 up to pi."""
    x = angle * 0.5
    x2 = x * x
    sine = x * (1.0 + x2 * (-1 / 6 + x2 * (1 / 120 + x2 * (-1 / 5040))))
    cosine = 1.0 + x2 * (-1 / 2 + x2 * (1 / 24 + x2 * (-1 / 720 + x2 * (1 / 40320))))
    twice = sine + sine
    return twice * cosine, 1.0 - twice * sine


@inlined
def rotation_of(quaternion: Lanes) -> Lanes:
    """The matrix from body to world axes, row by row: each row is a world axis seen by the body."""
    x, y, z, w = quaternion[0], quaternion[1], quaternion[2], quaternion[3]
    x2, y2, z2 = x + x, y + y, z + z
    return vec(
        vec(1.0 - y2 * y - z2 * z, x2 * y - z2 * w, x2 * z + y2 * w),
        vec(x2 * y + z2 * w, 1.0 - x2 * x - z2 * z, y2 * z - x2 * w),
        vec(x2 * z - y2 * w, y2 * z + x2 * w, 1.0 - x2 * x - y2 * y),
    )


@inlined
def to_world(rotation: Lanes, v: Lanes) -> Lanes:
    return vec(dot(rotation[:3], v), dot(rotation[3:6], v), dot(rotation[6:], v))


@inlined
def to_body(rotation: Lanes, v: Lanes) -> Lanes:
    return rotation[:3] * v[0] + rotation[3:6] * v[1] + rotation[6:] * v[2]


@inlined
def turned(quaternion: Lanes, turn_rad: Lanes) -> Lanes:
    """q + q (turn, 0) / 2, normalised, for a small turn about the body's axes."""
    half, axis, w = turn_rad * 0.5, quaternion[:3], quaternion[3]
    moved = vec(axis + half * w + cross(axis, half), w - dot(axis, half))
    return moved * (1.0 / sqrt(dot(moved, moved)))
