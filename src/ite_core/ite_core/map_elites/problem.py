"""What MAP-Elites needs to know about a robot."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ite_core.repertoire.grid import Grid

Evaluate = Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]
Reevaluate = Callable[[np.ndarray, np.ndarray, np.random.Generator], np.ndarray]


@dataclass(frozen=True)
class Mirror:
    """A symmetry that keeps the performance and only reorders the descriptor."""

    params: Callable[[np.ndarray], np.ndarray]
    descriptor_order: tuple[int, ...]


@dataclass(frozen=True)
class Problem:
    """A space of parameters in [0, 1], a way to try them, and the grid that sorts the results.

    The functions must be picklable to run on Dask or with ``needs_processes``.
    """

    # params (n, p) -> performance (n,), descriptors (n, d). NaN discards a row.
    evaluate: Evaluate
    parameters: int
    grid: Grid
    provenance: dict[str, Any] = field(default_factory=dict)
    # params, their descriptors, a generator -> performance on a randomly varied robot.
    reevaluate: Reevaluate | None = None
    mirror: Mirror | None = None
    # Parameters take this many evenly spaced values; None leaves them continuous.
    levels: int | None = None
    # The parameters are this many equal blocks of (amplitude, phase, duty) oscillators.
    legs: int | None = None
    # Known good parameters (n, p). The default method tries them, and their neighbours, first.
    seeds: np.ndarray | None = None
    # The QD score counts each cell's performance above this.
    baseline: float = 0.0
    # Rows given to a worker at a time. It is fixed so that the number of workers changes nothing.
    chunk: int = 256
    # True when evaluating holds the interpreter lock, so that threads would gain nothing.
    needs_processes: bool = False
