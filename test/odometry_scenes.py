"""Things put in front of the camera, on rendered or real frames. Tests and benchmarks share them.

Each takes and gives a list of 320 x 240 frames.
"""

from dataclasses import replace

import numpy as np
from scipy.ndimage import gaussian_filter

ROWS, COLUMNS = np.mgrid[:240, :320]


def _covered(frame, where, gray, depth_m, rng):
    """With a sensor's noise. `depth_m` is NaN for a thing too near or too thin to have depth."""
    grain, speckle = rng.standard_normal((2, *where.shape), np.float32)
    return replace(
        frame,
        gray=np.where(where, np.clip(gray + 0.01 * grain, 0, 1), frame.gray).astype(np.float32),
        depth_m=np.where(where, depth_m + 0.002 * depth_m**2 * speckle, frame.depth_m).astype(
            np.float32
        ),
    )


def _pattern(rng, shape, contrast):
    field = gaussian_filter(rng.standard_normal(shape), rng.uniform(2.0, 5.0))
    return np.clip(0.5 + contrast * field / field.std(), 0.02, 0.98)


def slab(frames, share=0.25, depth_m=0.7, px=4.6, left_px=None, seed=0, contrast=0.2, nears=0.0):
    """A patterned board of the image's height that crosses it at `px` a frame.

    It starts out of sight unless `left_px` is given, and comes nearer by `nears` m a frame.
    """
    rng, width = np.random.default_rng(seed), round(320 * share)
    pattern, spoilt = _pattern(rng, (240, width + 2), contrast), []
    if left_px is None:
        left_px = -width if px > 0 else 320
    for index, frame in enumerate(frames):
        across = COLUMNS - (left_px + px * index)
        column, part = np.clip(np.floor(across).astype(int), 0, width), across % 1
        gray = (1 - part) * pattern[ROWS, column] + part * pattern[ROWS, column + 1]
        where = (across >= 0) & (across < width)
        spoilt.append(_covered(frame, where, gray, depth_m - nears * index, rng))
    return spoilt


def cable(frames, depth_m=np.nan, thick_px=5, seed=0):
    """A dark cable that sags across the lower image."""
    rng = np.random.default_rng(seed)
    row = rng.uniform(170, 215) - ((COLUMNS - rng.uniform(100, 220)) / 160) ** 2 * 25
    return [
        _covered(each, np.abs(ROWS - row) < thick_px / 2, 0.05, depth_m, rng) for each in frames
    ]


def bracket(frames, share=0.1, depth_m=np.nan, contrast=0.0, seed=0):
    """A plate along the image's lower edge."""
    rng = np.random.default_rng(seed)
    gray, where = _pattern(rng, ROWS.shape, contrast) - 0.3, 240 * (1 - share) <= ROWS
    return [_covered(frame, where, gray, depth_m, rng) for frame in frames]


def feet(frames, depth_m=0.25, seed=0):
    """Two front legs that swing into the lower corners, once a second."""
    rng, spoilt = np.random.default_rng(seed), []
    pattern = _pattern(rng, ROWS.shape, 0.2)
    for frame in frames:
        swing_px = round(25 * np.sin(2 * np.pi * frame.time_s))
        left = (np.abs(COLUMNS - 45 - swing_px) < 25) & (130 + swing_px < ROWS)
        right = (np.abs(COLUMNS - 275 - swing_px) < 25) & (130 - swing_px < ROWS)
        spoilt.append(_covered(frame, left | right, np.roll(pattern, swing_px, 1), depth_m, rng))
    return spoilt


def held_still(frame, count, period_s=0.06, seed=0):
    """One real frame again and again, with fresh noise."""
    rng, everywhere = np.random.default_rng(seed), np.ones(ROWS.shape, bool)
    return [
        replace(
            _covered(frame, everywhere, frame.gray, frame.depth_m, rng),
            time_s=frame.time_s + index * period_s,
            depth_delay_s=0.0,
        )
        for index in range(count)
    ]
