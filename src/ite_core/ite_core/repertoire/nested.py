"""The paper's flat picture of many dimensions: grids of grids."""

import numpy as np

from ite_core.repertoire.grid import Grid


def display_grid(descriptors: np.ndarray) -> Grid:
    """A grid to draw these descriptors on, when the one that they were built on is unknown."""
    dimensions = descriptors.shape[1]
    low, high = descriptors.min(axis=0), descriptors.max(axis=0)
    if 3 < dimensions <= 6 and low.min() >= 0 and high.max() <= 1:
        return Grid.of_shares(dimensions)
    bins = min(100, max(1, int(16_000 ** (1 / dimensions))))
    return Grid((bins,) * dimensions, tuple(low), tuple(np.where(high > low, high, low + 1)))


def nested_pixels(descriptors: np.ndarray, grid: Grid) -> tuple[np.ndarray, np.ndarray]:
    """Each descriptor's row and column. Even dimensions run across and odd ones up, the first
    two choosing the largest block."""
    coordinates = grid.coordinates(descriptors)
    pixels = np.zeros((2, len(descriptors)), dtype=np.intp)
    for dimension, bins in enumerate(grid.bins):
        axis = 1 - dimension % 2
        pixels[axis] = pixels[axis] * bins + coordinates[:, dimension]
    return pixels[0], pixels[1]


def nested_image(descriptors: np.ndarray, values: np.ndarray, grid: Grid) -> np.ndarray:
    """The highest value in each cell, NaN where there is none. Row 0 is the bottom."""
    image = np.full((int(np.prod(grid.bins[1::2])), int(np.prod(grid.bins[::2]))), np.nan)
    np.fmax.at(image, nested_pixels(descriptors, grid), values)
    return image
