"""A gait for every slope, and its file."""

from __future__ import annotations

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from ite_core.errors import IteError
from ite_core.files.npz import read_npz, write_npz

KIND = "policy"
VERSION = 1
_ARRAYS = ("slopes_deg", "params", "predicted", "std", "trials")


@dataclass(frozen=True, eq=False)
class Policy:
    """Row i is the gait for `slopes_deg[i]` (positive uphill), with its expected speed in m/s.

    `trials` has a row (slope in degrees, measured speed) for each trial it was learned from.
    """

    slopes_deg: np.ndarray
    params: np.ndarray
    predicted: np.ndarray
    std: np.ndarray
    trials: np.ndarray = field(default_factory=lambda: np.empty((0, 2)))
    provenance: dict[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        for name in _ARRAYS:
            values = np.asarray(getattr(self, name))
            if values.dtype.kind not in "fiu" or not np.isfinite(values).all():
                raise IteError(f"a policy's {name} must be finite numbers")
            object.__setattr__(self, name, values.astype(float))
        slopes = self.slopes_deg
        if slopes.ndim != 1 or len(slopes) < 2 or np.any(np.diff(slopes) <= 0):
            raise IteError("a policy needs two or more slopes, in rising order")
        if not (self.params.shape[:-1] == self.predicted.shape == self.std.shape == slopes.shape):
            raise IteError("a policy needs one gait, one speed and one deviation for each slope")
        if self.trials.shape[1:] != (2,) or np.any(self.std < 0):
            raise IteError(
                "a policy's trials are (slope, speed) rows, and no deviation is negative"
            )
        width = self.params.shape[1]
        if not (width and (width % 6 == 0 or width % 9 == 0)):
            raise IteError(f"a gait has 6 or 9 parameters a leg, so not {width}")
        if self.params.min() < 0 or self.params.max() > 1:
            raise IteError("each gait parameter must lie between 0 and 1")

    @property
    def range_deg(self) -> tuple[float, float]:
        return float(self.slopes_deg[0]), float(self.slopes_deg[-1])

    def row_for(self, slope_deg: float) -> int:
        """The row of the nearest learned slope. A slope outside the learned range is refused."""
        low, high = self.range_deg
        if not low <= slope_deg <= high:
            raise IteError(
                f"a slope of {slope_deg:g} degrees is outside the learned range, {low:g} to "
                f"{high:g}; learn a wider policy with --min-slope and --max-slope"
            )
        return int(np.abs(self.slopes_deg - slope_deg).argmin())

    def gait_for(self, slope_deg: float) -> np.ndarray:
        return self.params[self.row_for(slope_deg)].copy()

    def stretches(self) -> list[tuple[int, int, int]]:
        """(first row, last row, gait number) for each run of one gait. Gaits count from 1."""
        numbers: dict[bytes, int] = {}
        gaits = [numbers.setdefault(row.tobytes(), len(numbers) + 1) for row in self.params]
        firsts = [0, *(np.flatnonzero(np.diff(gaits)) + 1).tolist()]
        ends = [*firsts[1:], len(gaits)]
        return [(first, end - 1, gaits[first]) for first, end in zip(firsts, ends, strict=True)]

    def save(self, path: str | Path) -> None:
        arrays = {name: getattr(self, name) for name in _ARRAYS}
        write_npz(path, arrays, kind=KIND, version=VERSION, metadata=self.provenance)

    @classmethod
    def load(cls, path: str | Path) -> Policy:
        arrays, provenance = read_npz(path, kind=KIND, version=VERSION)
        try:
            if missing := [name for name in _ARRAYS if name not in arrays]:
                raise IteError(f"it lacks {', '.join(missing)}")
            return cls(**{name: arrays[name] for name in _ARRAYS}, provenance=provenance)
        except IteError as error:
            raise IteError(f"{path} is damaged ({error}); run `ite policy learn` again") from None
