"""The faults of a structured-light camera such as the Xtion, applied to an ideal view."""

import numpy as np
from numba import njit
from scipy.ndimage import gaussian_filter

MIN_RANGE_M = 0.4
MAX_RANGE_M = 5.0

# The sensor measures disparity = focal length * baseline / depth, so depth noise grows as depth^2:
# 1.9 mm at 1 m and 17 mm at 3 m, in steps of 2.9 mm and 26 mm.
_FOCAL_BASELINE_PX_M = 570.0 * 0.075
_DISPARITY_NOISE_PX = 0.07
_DISPARITY_STEP_PX = 0.125
_DISPARITY_WARP_PX = 0.08  # fixed and smooth over the image: what calibration leaves
_DEPTH_SCALE_ERROR = 0.003
_GRAZING_COSINE = 0.09  # the pattern is not returned by surfaces more slanted than this
_SHADOW_STEP_PX = 2.0  # a disparity step this large shades its neighbour from the projector
_DROPOUT_SIGMAS = 2.0  # patches where a smooth random field exceeds this (2 %) give no depth

_COLOUR_NOISE_LEVELS = 2.5
_VIGNETTING = 0.15  # light lost in the corners
_EXPOSURE_WANDER = 0.015
_MAX_BLUR_TAPS = 8
_NOISE_MARGIN_PX = 256


class Sensor:
    """One physical camera: its fixed errors are drawn once, its noise for every frame."""

    def __init__(self, width: int, height: int, seed: int) -> None:
        self._rng = np.random.default_rng(seed)
        self._shape = (height, width)
        # Drawing fresh noise would cost more than rendering, so each frame takes a random window
        # of larger fields.
        padded = (height + _NOISE_MARGIN_PX, width + _NOISE_MARGIN_PX)
        self._grain = self._rng.standard_normal(padded, np.float32)
        self._speckle = self._smooth_field(padded, 1.0)
        self._patches = self._smooth_field(padded, 3.0)
        self._warp_px = _DISPARITY_WARP_PX * self._smooth_field(self._shape, width / 8)
        self._depth_scale = 1.0 + self._rng.normal(0.0, _DEPTH_SCALE_ERROR)
        v, u = np.mgrid[-1 : 1 : height * 1j, -1 : 1 : width * 1j]
        self._shading = (1.0 - _VIGNETTING * (u * u + v * v) / 2).astype(np.float32)
        self._log_exposure = 0.0

    def colour(self, ideal: np.ndarray, smear_px: np.ndarray, light: float) -> np.ndarray:
        """8-bit RGB, blurred along `smear_px`, the image's motion while the shutter is open."""
        self._log_exposure = 0.9 * self._log_exposure + self._rng.normal(0.0, _EXPOSURE_WANDER)
        taps = int(np.clip(np.ceil(np.abs(smear_px).max()), 1, _MAX_BLUR_TAPS)) | 1
        offsets = np.rint(np.outer((np.arange(taps) - taps // 2) / taps, smear_px)).astype(np.int64)
        gain = float(light * np.exp(self._log_exposure) / taps)
        return _expose(ideal, offsets, gain, self._shading, self._window(self._grain))

    def depth_mm(self, ideal_m: np.ndarray, incidence: np.ndarray) -> np.ndarray:
        """16-bit millimetres, 0 where the sensor has no reading."""
        speckle, patches = self._window(self._speckle), self._window(self._patches)
        return _triangulate(ideal_m, incidence, speckle, patches, self._warp_px, self._depth_scale)

    def _smooth_field(self, shape: tuple[int, int], sigma_px: float) -> np.ndarray:
        field = gaussian_filter(self._rng.standard_normal(shape, np.float32), sigma_px)
        return (field - field.mean()) / field.std()

    def _window(self, field: np.ndarray) -> np.ndarray:
        top, left = self._rng.integers(_NOISE_MARGIN_PX, size=2)
        return field[top : top + self._shape[0], left : left + self._shape[1]].copy()


@njit(cache=True, nogil=True, fastmath=True)
def _expose(
    ideal: np.ndarray, offsets: np.ndarray, gain: float, shading: np.ndarray, grain: np.ndarray
) -> np.ndarray:
    height, width = shading.shape
    image = np.empty((height, width, 3), np.uint8)
    for v in range(height):
        for u in range(width):
            red = green = blue = np.float32(0.0)
            for tap in range(len(offsets)):
                column = np.uintp(min(max(u + offsets[tap, 0], 0), width - 1))
                row = np.uintp(min(max(v + offsets[tap, 1], 0), height - 1))
                red += ideal[row, column, 0]
                green += ideal[row, column, 1]
                blue += ideal[row, column, 2]
            scale, noise = gain * shading[v, u], _COLOUR_NOISE_LEVELS * grain[v, u] + 0.5
            image[v, u, 0] = min(max(red * scale + noise, 0.0), 255.0)
            image[v, u, 1] = min(max(green * scale + noise, 0.0), 255.0)
            image[v, u, 2] = min(max(blue * scale + noise, 0.0), 255.0)
    return image


@njit(cache=True, nogil=True, fastmath=True, error_model="numpy")
def _triangulate(
    ideal_m: np.ndarray,
    incidence: np.ndarray,
    speckle: np.ndarray,
    patches: np.ndarray,
    warp_px: np.ndarray,
    depth_scale: float,
) -> np.ndarray:
    height, width = ideal_m.shape
    depth_mm = np.zeros((height, width), np.uint16)
    disparity = np.float32(_FOCAL_BASELINE_PX_M) / ideal_m
    for v in range(height):
        for u in range(width):
            shaded = disparity[v, min(u + 3, width - 1)] - disparity[v, u] > _SHADOW_STEP_PX
            grazing = incidence[v, u] < _GRAZING_COSINE * (1.0 + 0.2 * patches[v, u])
            in_range = MIN_RANGE_M <= ideal_m[v, u] <= MAX_RANGE_M
            if in_range and not (shaded or grazing or patches[v, u] > _DROPOUT_SIGMAS):
                noisy = disparity[v, u] + warp_px[v, u] + _DISPARITY_NOISE_PX * speckle[v, u]
                stepped = np.rint(noisy / _DISPARITY_STEP_PX) * _DISPARITY_STEP_PX
                depth_mm[v, u] = 1000.0 * depth_scale * _FOCAL_BASELINE_PX_M / stepped + 0.5
    return depth_mm
