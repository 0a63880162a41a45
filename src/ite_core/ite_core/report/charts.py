"""The page's two charts, as SVG."""

import io
from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ite_core.control.oscillator import CONTROL_PERIOD_S
from ite_core.report.story import Story, Walk

_BLUE, _ORANGE, _RED, _GREY = "#27507d", "#d9821b", "#cf3a36", "#77756e"
_SIZE_INCHES = (4.6, 3.3)  # small, so that the text is still legible on a phone
_FOOTFALL_SECONDS = 2.0


def trials_chart(story: Story) -> bytes:
    figure = Figure(figsize=_SIZE_INCHES, layout="constrained")
    axes, trials = figure.subplots(), story.trials
    numbers = np.arange(1, len(trials) + 1)
    measured = np.array([trial.measured for trial in trials])
    fell = np.array([trial.fell for trial in trials])
    axes.errorbar(
        numbers,
        [trial.predicted for trial in trials],
        [2 * abs(trial.std) for trial in trials],
        fmt="_",
        markersize=12,
        capsize=3,
        color=_BLUE,
        label="predicted, ± 2 s.d.",
    )
    axes.plot(numbers[~fell], measured[~fell], "o", color=_ORANGE, label="measured", zorder=3)
    if fell.any():
        axes.plot(numbers[fell], measured[fell], "x", color=_RED, label="fell", zorder=3)
    if story.kept is not None:
        kept = (story.kept + 1, measured[story.kept])
        axes.plot(*kept, "o", markersize=13, fillstyle="none", color=_ORANGE, label="kept")
    if story.speed_before is not None:
        axes.axhline(story.speed_before, color=_GREY, linestyle="--", label="before")
    axes.set(xlabel="trial", ylabel="speed (m/s)" if story.is_legged else "performance")
    # The paper's method starts from a deviation of 1, which would flatten everything else.
    values = [0, *measured, *(trial.predicted for trial in trials)]
    room = max(np.ptp(values), 1e-3)
    low, high = axes.get_ylim()
    axes.set_ylim(max(low, min(values) - room / 2), min(high, max(values) + room))
    axes.set_xlim(0.4, len(trials) + 0.6)
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    axes.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2, frameon=False)
    return as_svg(figure)


def footfall_chart(walks: Sequence[Walk], leg_names: Sequence[str]) -> bytes:
    figure = Figure(figsize=_SIZE_INCHES, layout="constrained")
    rows = figure.subplots(len(walks), sharex=True, squeeze=False)[:, 0]
    labels = [f"{leg} {name.replace('_', ' '):.14}" for leg, name in enumerate(leg_names)]
    for axes, walk in zip(rows, walks, strict=True):
        times_s = walk.trace.times_s
        for leg, planted in enumerate(walk.trace.contacts.T):
            edges = np.flatnonzero(np.diff(planted, prepend=False, append=False)) * CONTROL_PERIOD_S
            spans = list(zip(edges[::2], edges[1::2] - edges[::2], strict=True))
            axes.broken_barh(spans, (leg - 0.35, 0.7), facecolors=_BLUE)
        axes.set_yticks(range(len(labels)), labels, fontsize=9, parse_math=False)
        axes.set(
            xlim=(times_s[-1] - _FOOTFALL_SECONDS, times_s[-1]), ylim=(len(labels) - 0.4, -0.6)
        )
        axes.set_title(walk.title, loc="left", fontsize=10)
    rows[-1].set_xlabel("time (s)")
    return as_svg(figure)


def as_svg(figure: Figure) -> bytes:
    for axes in figure.axes:
        axes.spines[["top", "right"]].set_visible(False)
    file = io.BytesIO()
    figure.savefig(file, format="svg", metadata={"Date": None, "Creator": None})
    return file.getvalue()
