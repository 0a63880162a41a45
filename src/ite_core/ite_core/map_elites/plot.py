"""A picture of a repertoire, and of how its build went."""

import math
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ite_core.errors import IteError
from ite_core.map_elites.build import HISTORY
from ite_core.repertoire import Repertoire
from ite_core.repertoire.grid import Grid
from ite_core.repertoire.nested import display_grid, nested_image

MAX_DIMENSIONS = 12


def plot_repertoire(repertoire: Repertoire) -> Figure:
    """The paper's grid of grids, beside the build's history if the repertoire has one."""
    if (dimensions := repertoire.descriptors.shape[1]) > MAX_DIMENSIONS:
        raise IteError(
            f"a picture shows up to {MAX_DIMENSIONS} descriptor values, not {dimensions}: "
            "export the repertoire with `ite map convert` and plot some of them"
        )
    walks = str(repertoire.provenance.get("controller")).startswith("oscillator")
    quantity = "speed (m/s)" if walks else "performance"
    history = repertoire.extras.get(HISTORY, np.empty(0))
    if history.ndim == 2 and history.shape[1] == 4 and history.dtype.kind == "f" and len(history):
        figure = Figure(figsize=(11, 6.2), layout="constrained")
        curves = ("filled cells", f"best {quantity}", "QD score")
        layout: Any = [["map", curve] for curve in curves]
        axes = figure.subplot_mosaic(layout, width_ratios=(2, 1))
        for column, curve in enumerate(curves, start=1):
            axes[curve].semilogx(history[:, 0], history[:, column])
            axes[curve].set_ylabel(curve)
            axes[curve].grid(alpha=0.3)
        axes[curves[-1]].set_xlabel("evaluations")
        _draw_map(figure, axes["map"], repertoire, quantity)
    else:
        figure = Figure(figsize=(7.4, 6.2), layout="constrained")
        _draw_map(figure, figure.add_subplot(), repertoire, quantity)
    return figure


def _draw_map(figure: Figure, axes: Axes, repertoire: Repertoire, quantity: str) -> None:
    grid = _grid_of(repertoire)
    image = nested_image(repertoire.descriptors, repertoire.performance, grid)
    extent = (0, image.shape[1], 0, image.shape[0])
    shown = axes.imshow(image, origin="lower", extent=extent, aspect="auto", interpolation="none")
    figure.colorbar(shown, label=quantity)
    for first, (axis, line) in enumerate(((axes.xaxis, axes.axvline), (axes.yaxis, axes.axhline))):
        dimensions = range(first, len(grid.bins), 2)
        if not dimensions:
            axis.set_ticks([])
            continue
        bins, block = grid.bins[first], math.prod(grid.bins[first + 2 :: 2])
        ticks = np.arange(bins) if bins <= 8 else np.linspace(0, bins - 1, 5)
        centres = grid.low[first] + (ticks + 0.5) * (grid.high[first] - grid.low[first]) / bins
        axis.set_ticks((ticks + 0.5) * block, [f"{round(value, 2) + 0:g}" for value in centres])
        inner = ", then ".join(f"d{k}" for k in dimensions[1:])
        axis.set_label_text(f"d{first}, and within each block {inner}" if inner else f"d{first}")
        for edge in range(1, bins if block > 1 else 0):
            line(edge * block, color="black", linewidth=0.8)
    name = str(repertoire.provenance.get("descriptor", "descriptor"))[:40]
    name = "".join(letter for letter in name if letter.isprintable()).replace("_", " ")
    axes.set_title(
        f"{len(repertoire):,} entries by {name}; white cells are empty", parse_math=False
    )


def _grid_of(repertoire: Repertoire) -> Grid:
    try:
        stored = repertoire.provenance["grid"]
        grid = Grid(*(tuple(stored[name]) for name in ("bins", "low", "high")))
    except (IteError, KeyError, TypeError):
        return display_grid(repertoire.descriptors)
    fits = len(grid.bins) == repertoire.descriptors.shape[1]
    return grid if fits else display_grid(repertoire.descriptors)
