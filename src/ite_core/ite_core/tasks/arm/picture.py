"""A picture of the arm's trials, alone or in a page."""

from __future__ import annotations

import base64
import html
import io
from collections.abc import Sequence

import numpy as np
from matplotlib import colormaps
from matplotlib.figure import Figure
from matplotlib.patches import Circle
from matplotlib.ticker import MaxNLocator

from ite_core.tasks.arm.damage import ArmDamage
from ite_core.tasks.arm.reach_search import TOLERANCE_M
from ite_core.tasks.arm.reaching import Attempt

_MOST_NUMBERS = 30


def draw_attempts(
    attempts: Sequence[Attempt], best: Attempt, target_m: np.ndarray, damages: Sequence[ArmDamage]
) -> Figure:
    figure = Figure(figsize=(9, 4.5), layout="constrained")
    figure.suptitle("Arm with " + (", ".join(map(str, damages)) or "no damage"))
    above, progress = figure.subplots(1, 2, width_ratios=(3, 2))
    colours = colormaps["viridis"](np.linspace(0.85, 0.15, len(attempts)))
    for number, (attempt, colour) in enumerate(zip(attempts, colours, strict=True), start=1):
        above.plot(*attempt.points_m.T, ".-", color=colour, linewidth=1, alpha=0.7)
        if number <= _MOST_NUMBERS:
            above.annotate(str(number), attempt.points_m[-1], (4, 4), textcoords="offset points")
    above.plot(*best.points_m.T, "o-", color="black", linewidth=2.5, ms=4, label="best trial")
    if damages:
        broken = best.points_m[[damage.joint for damage in damages]]
        above.plot(*broken.T, "X", color="tab:red", ms=10, label="damaged joint")
    centre = (float(target_m[0]), float(target_m[1]))
    above.add_patch(Circle(centre, TOLERANCE_M, color="tab:orange", alpha=0.4, label="target"))
    above.plot(0, 0, "ks", ms=9)
    above.set(xlabel="x (m)", ylabel="y (m)")
    above.set_aspect("equal", adjustable="datalim")
    above.legend()

    numbers = np.arange(1, len(attempts) + 1)
    distances_cm = [-100 * attempt.trial.measured for attempt in attempts]
    progress.plot(numbers, distances_cm, color="0.7", zorder=1)
    progress.scatter(numbers, distances_cm, color=colours)
    progress.axhspan(0, 100 * TOLERANCE_M, color="tab:orange", alpha=0.3, linewidth=0)
    progress.set(xlabel="trial", ylabel="distance to the target (cm)", ylim=(0, None))
    progress.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    return figure


def page_with(figure: Figure, lines: Sequence[str]) -> str:
    """One self-contained HTML page: the picture, then the run as text."""
    picture = io.BytesIO()
    figure.savefig(picture, format="png", dpi=100)
    source = "data:image/png;base64," + base64.b64encode(picture.getvalue()).decode()
    text = html.escape("\n".join(lines))
    return (
        '<!doctype html>\n<html lang="en"><meta charset="utf-8">'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        "<title>The arm's trials</title>\n"
        '<body style="font-family: sans-serif; max-width: 900px; margin: auto; padding: 1em">'
        "<h1>The arm's trials</h1>\n"
        f'<img style="max-width: 100%" alt="Each pose, and its distance" src="{source}">\n'
        f'<pre style="white-space: pre-wrap">{text}</pre></body></html>\n'
    )
