"""Where the links of a planar arm lie, for many poses at once."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike


@dataclass(frozen=True)
class PlanarArm:
    """Equal links from the origin. At zero angles they lie along +x; positive is towards +y."""

    joints: int
    reach_m: float
    limit_rad: float

    def angles(self, params: ArrayLike) -> np.ndarray:
        """Joint angles for parameters in [0, 1], which span each joint's travel."""
        return (2.0 * np.asarray(params, dtype=float) - 1.0) * self.limit_rad

    def points(self, angles_rad: ArrayLike) -> np.ndarray:
        """The base, each further joint and the gripper: (..., joints + 1, 2) in metres."""
        links = self._links(angles_rad)
        base = np.zeros((*links.shape[:-2], 1, 2))
        return np.concatenate([base, np.cumsum(links, axis=-2)], axis=-2)

    def gripper(self, angles_rad: ArrayLike) -> np.ndarray:
        """The end of the last link: (..., 2) in metres."""
        return self._links(angles_rad).sum(axis=-2)

    def collides(self, angles_rad: ArrayLike) -> np.ndarray:
        """Whether two links that share no joint cross or touch."""
        angles = np.asarray(angles_rad, dtype=float)
        # A loop needs links that point half a turn apart, which spares most poses the full test.
        curled = np.ptp(np.cumsum(angles, axis=-1), axis=-1) >= np.pi - 1e-9
        crossed = np.zeros(curled.shape, dtype=bool)
        crossed[curled] = self._crossed(self.points(angles[curled]))
        return crossed

    def _crossed(self, points: np.ndarray) -> np.ndarray:
        first, second = np.triu_indices(self.joints, k=2)
        a, b = points[..., first, :], points[..., first + 1, :]
        c, d = points[..., second, :], points[..., second + 1, :]
        # Segments meet when each has the other's ends on both sides of its line. Links on one
        # line pass that test wherever they are, so their midpoints must be near as well.
        straddle = (_side(a, b, c) * _side(a, b, d) <= 0) & (_side(c, d, a) * _side(c, d, b) <= 0)
        near = np.linalg.norm(a + b - c - d, axis=-1) / 2 <= self.reach_m / self.joints + 1e-9
        return np.any(straddle & near, axis=-1)

    def _links(self, angles_rad: ArrayLike) -> np.ndarray:
        headings = np.cumsum(np.asarray(angles_rad, dtype=float), axis=-1)
        directions = np.stack([np.cos(headings), np.sin(headings)], axis=-1)
        return directions * (self.reach_m / self.joints)


def _side(start: np.ndarray, end: np.ndarray, point: np.ndarray) -> np.ndarray:
    """+1 if the point is left of the line, -1 if right, 0 if on it to within rounding."""
    along, to_point = end - start, point - start
    cross = along[..., 0] * to_point[..., 1] - along[..., 1] * to_point[..., 0]
    return np.sign(cross) * (np.abs(cross) > 1e-12)


ARM = PlanarArm(joints=8, reach_m=0.62, limit_rad=np.pi / 2)
"""The arm of Cully et al. (2015)."""

FIVE_JOINT_ARM = PlanarArm(joints=5, reach_m=5.0, limit_rad=np.pi)
"""The arm of Pautrat et al. (2018)."""
