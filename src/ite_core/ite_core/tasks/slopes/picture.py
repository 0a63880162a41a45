"""A picture of a policy: which gait it uses on each slope, and how fast it expects to go."""

from __future__ import annotations

import numpy as np
from matplotlib.figure import Figure

from ite_core.tasks.slopes.policy import Policy


def draw_policy(policy: Policy) -> Figure:
    figure = Figure(figsize=(7, 4), layout="constrained")
    axes = figure.subplots()
    slopes, speeds = policy.slopes_deg, policy.predicted
    edges = np.concatenate([slopes[:1], (slopes[:-1] + slopes[1:]) / 2, slopes[-1:]])
    for first, last, gait in policy.stretches():
        low, high = edges[first], edges[last + 1]
        axes.axvspan(low, high, color=f"C{gait % 10}", alpha=0.13, linewidth=0)
        axes.text(
            (low + high) / 2, 0.02, str(gait), ha="center", transform=axes.get_xaxis_transform()
        )
    band = speeds - 2 * policy.std, speeds + 2 * policy.std
    axes.fill_between(slopes, *band, color="black", alpha=0.12, linewidth=0)
    axes.plot(slopes, speeds, color="black", label="expected speed, ± 2 standard deviations")
    axes.plot(
        *policy.trials.T, "o", color="tab:red", ms=4, clip_on=False, label="trials (any gait)"
    )
    axes.set(
        title="The gait for each slope (numbered stripes)",
        xlabel="slope (degrees, positive uphill)",
        ylabel="speed (m/s)",
        xlim=policy.range_deg,
    )
    low, high = axes.get_ylim()
    axes.set_ylim(min(low, 0) - 0.04 * (high - low), high)
    axes.legend()
    return figure
