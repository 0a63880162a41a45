"""What episodes came to, and the definition of each figure in terms of a trace."""

import math
from collections.abc import Sequence
from dataclasses import fields
from typing import NamedTuple

import numpy as np

from ite_core.control.oscillator import PERIOD_S
from ite_core.sim.trace import Trace

# An episode may end this much short of a whole stride, since engines end on a step of their own.
_SHORTFALL_S = 0.02


class Outcomes(NamedTuple):
    """One row per episode. One that diverged has NaN for its figures, and counts as a fall."""

    speed: np.ndarray  # m/s along x, over the whole episode
    descriptors: np.ndarray
    fell: np.ndarray
    drift_m: np.ndarray  # the farthest from the line y = 0
    # These three are over the settled strides.
    twist: np.ndarray  # (n, 3): forward m/s, leftward m/s, anticlockwise rad/s
    rms_currents: np.ndarray  # (n, joints), as shares of the described servo's stall current
    tilt_rad: np.ndarray  # the largest
    traces: Trace | None = None  # each array but `times_s` has the episode as its first axis

    @classmethod
    def joined(cls, parts: Sequence["Outcomes"]) -> "Outcomes":
        if len(parts) == 1:
            return parts[0]
        *columns, recorded = zip(*parts, strict=True)
        traces = None
        if recorded[0] is not None:
            names = [field.name for field in fields(Trace)][1:]
            arrays = (np.concatenate([getattr(part, name) for part in recorded]) for name in names)
            traces = Trace(recorded[0].times_s, *arrays)
        return cls._make([*map(np.concatenate, columns), traces])


def settled_strides(seconds: float, settle_s: float) -> np.ndarray:
    """The times that bound the last whole strides after `settle_s`: at least one, if it fits."""
    count = max(1, math.floor((seconds - settle_s + _SHORTFALL_S) / PERIOD_S))
    return np.linspace(max(0.0, seconds - count * PERIOD_S), seconds, count + 1)


def settled_figures(trace: Trace, settle_s: float) -> tuple[np.ndarray, np.ndarray, float]:
    """The twist, the RMS currents and the tilt of one episode. The batch kernel sums the same.

    A stride's twist is the constant one that covers its chord while it turns as far, in the frame
    of its mean heading. So the sway within a stride cancels, whatever the phase.
    """
    bounds_s = settled_strides(trace.times_s[-1], settle_s)
    edges_s = np.concatenate([[0.0], trace.times_s])
    # shares[stride, tick]: how much of the tick lies in the stride
    shares = np.diff(np.clip(edges_s, bounds_s[:-1, None], bounds_s[1:, None])) / np.diff(edges_s)
    x, y, z, w = trace.quaternions.T
    yaws = np.unwrap(np.r_[0.0, np.arctan2(2 * (w * z + x * y), 1 - 2 * (y * y + z * z))])
    moves = np.diff(trace.positions_m[:, 0] + 1j * trace.positions_m[:, 1], prepend=0)
    headings = np.angle(shares @ (np.exp(1j * yaws[:-1]) + np.exp(1j * yaws[1:])))
    turns = shares @ np.diff(yaws)
    arcs = (shares @ moves) * np.exp(-1j * headings) / np.sinc(turns / (2 * np.pi))
    twist = np.array([arcs.real.sum(), arcs.imag.sum(), turns.sum()]) / np.ptp(bounds_s)
    settled = shares.sum(axis=0)
    currents = np.sqrt(np.average(trace.mean_square_currents, axis=0, weights=settled))
    return twist, currents, float(trace.tilts_rad[settled > 1e-3].max())
