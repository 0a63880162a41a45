"""Open3D's part: dense alignment of each frame, and registration when there is no good guess."""

from functools import cached_property
from typing import Any

import numpy as np
import open3d as o3d

from ite_odometry.tracking.pyramid import GRAY_DU, GRAY_DV, INVERSE_DU, INVERSE_DV, Level, Pyramid

# Open3D's type stubs leave out default arguments.
_odometry: Any = o3d.t.pipelines.odometry
_registration: Any = o3d.pipelines.registration

_SOBEL_GAIN = 8.0  # Open3D expects gradients from an unnormalised Sobel filter
_GRAY_WEIGHT_M = 3.0  # the hybrid solver adds gray levels to metres as they come
_STEPS = {-1: 8, -2: 2}  # by pyramid level
_SETTLED_PX = 0.1
_OUTLIER_SHARE = 0.2  # of the typical depth
_HUBER_SHARE = 0.03
_MIN_CLOUD_POINTS = 60


def use_one_thread() -> None:
    """The images are too small to share out, and one thread gives the same result every run."""
    o3d.utility.set_verbosity_level(o3d.utility.VerbosityLevel.Error)
    if hasattr(o3d.utility, "set_max_threads"):  # new in 0.20, which moved from OpenMP to TBB
        o3d.utility.set_max_threads(1)
    else:
        from threadpoolctl import threadpool_limits

        threadpool_limits(1, "openmp")


def _tensor(array: np.ndarray) -> o3d.core.Tensor:
    return o3d.core.Tensor.from_numpy(np.ascontiguousarray(array, np.float32)[..., None])


def _known(array: np.ndarray) -> np.ndarray:
    return np.where(np.isnan(array), np.float32(0.0), array)


def _kept(image: o3d.t.geometry.Image) -> o3d.core.Tensor:
    """In NumPy's memory: Open3D reports any of its own still held at exit as a leak, on stdout."""
    return o3d.core.Tensor.from_numpy(image.as_tensor().numpy().copy())


class _Maps:
    """A level as Open3D's tensors."""

    def __init__(self, level: Level) -> None:
        self._level = level
        self._depth_m = 1 / level.inverse_depth
        self.intrinsics = o3d.core.Tensor.from_numpy(level.intrinsics.matrix)
        self.depth = _tensor(self._depth_m)
        self.gray = _tensor(_known(level.detail) * _GRAY_WEIGHT_M)

    @cached_property
    def vertices(self) -> o3d.core.Tensor:
        image = o3d.t.geometry.Image(self.depth)
        return _kept(image.create_vertex_map(self.intrinsics, np.nan))

    @cached_property
    def normals(self) -> o3d.core.Tensor:
        return _kept(o3d.t.geometry.Image(self.vertices).create_normal_map(np.nan))

    @cached_property
    def gradients(self) -> list[o3d.core.Tensor]:
        """Of depth and of gray, along u and v."""
        image = self._level.image
        to_depth, to_gray = -_SOBEL_GAIN * self._depth_m**2, _SOBEL_GAIN * _GRAY_WEIGHT_M
        return [_tensor(image[..., channel] * to_depth) for channel in (INVERSE_DU, INVERSE_DV)] + [
            _tensor(_known(image[..., channel]) * to_gray) for channel in (GRAY_DU, GRAY_DV)
        ]


class DenseView:
    """What Open3D needs of a frame. Each part is computed when it is first used."""

    def __init__(self, pyramid: Pyramid) -> None:
        self.pyramid = pyramid
        self._maps: dict[int, _Maps] = {}

    def maps(self, index: int) -> _Maps:
        if index not in self._maps:
            self._maps[index] = _Maps(self.pyramid.levels[index])
        return self._maps[index]

    def features(self, voxel_m: float) -> tuple[o3d.geometry.PointCloud, object] | None:
        """A thinned cloud and its FPFH descriptors."""
        vertices = self.maps(-2).vertices.numpy().reshape(-1, 3).astype(np.float64)
        vertices = vertices[np.isfinite(vertices).all(axis=1)]
        cloud = o3d.geometry.PointCloud(o3d.utility.Vector3dVector(vertices))
        cloud = cloud.voxel_down_sample(voxel_m)
        if len(cloud.points) < _MIN_CLOUD_POINTS:
            return None
        cloud.estimate_normals(o3d.geometry.KDTreeSearchParamHybrid(2.5 * voxel_m, 20))
        cloud.orient_normals_towards_camera_location()
        neighbours = o3d.geometry.KDTreeSearchParamHybrid(5 * voxel_m, 50)
        return cloud, _registration.compute_fpfh_feature(cloud, neighbours)


def align_dense(
    keyframe: DenseView, frame: DenseView, motion: np.ndarray, *, use_texture: bool = True
) -> np.ndarray:
    """Hybrid (or else point-to-plane) odometry on the two coarsest levels, from `motion`."""
    depth_m = keyframe.pyramid.typical_depth_m
    outlier_m, huber_m = _OUTLIER_SHARE * depth_m, _HUBER_SHARE * depth_m
    for index, steps in _STEPS.items():
        source, target = keyframe.maps(index), frame.maps(index)
        for _ in range(steps):
            shared = (
                source.intrinsics,
                o3d.core.Tensor.from_numpy(motion.copy()),
                outlier_m,
                huber_m,
            )
            try:
                if use_texture:
                    images = (source.depth, target.depth, source.gray, target.gray)
                    result = _odometry.compute_odometry_result_hybrid(
                        *images, *target.gradients, source.vertices, *shared, 0.1 * _GRAY_WEIGHT_M
                    )
                else:
                    result = _odometry.compute_odometry_result_point_to_plane(
                        source.vertices, target.vertices, target.normals, *shared
                    )
            except RuntimeError:  # a singular system, or no overlap; the judge will say so
                return motion
            step = result.transformation.numpy()
            if not np.isfinite(step).all():
                return motion
            motion = step @ motion
            moved = max(np.abs(step[:3, :3] - np.eye(3)).max(), np.abs(step[:3, 3]).max() / depth_m)
            if moved * frame.pyramid.levels[index].lens[0] < _SETTLED_PX:
                break
    return motion


def register_globally(keyframe: DenseView, frame: DenseView) -> np.ndarray | None:
    """The motion from matching shapes by RANSAC, which needs no starting guess."""
    voxel_m = 0.04 * keyframe.pyramid.typical_depth_m
    source, target = keyframe.features(voxel_m), frame.features(voxel_m)
    if source is None or target is None:
        return None
    o3d.utility.random.seed(0)
    result = _registration.registration_ransac_based_on_feature_matching(
        source[0],
        target[0],
        source[1],
        target[1],
        mutual_filter=False,
        max_correspondence_distance=1.5 * voxel_m,
        checkers=[
            _registration.CorrespondenceCheckerBasedOnEdgeLength(0.9),
            _registration.CorrespondenceCheckerBasedOnDistance(1.5 * voxel_m),
        ],
        criteria=_registration.RANSACConvergenceCriteria(4000, 0.99),
    )
    return np.array(result.transformation) if result.fitness > 0 else None
