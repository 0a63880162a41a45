"""The experiments by name. Experiment `a-b` is the module `a_b` of this package."""

from __future__ import annotations

import importlib
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Protocol, cast

from ite_core.errors import unknown_choice

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Row = dict[str, Any]

EXPERIMENTS = {
    "self-model": "random damage: the fit, the polish and the trials, beside the paper's method",
    "damage": "the paper's six damage conditions, C1 to C6, from speed readings alone",
    "recovery": "damage priors against the paper's method, on damage that they do and do not hold",
    "ingredients": "the search on damage priors, with each of its ideas left out in turn",
    "ablation": "the paper's algorithm and its five knock-outs, at 16 and 150 trials",
    "rho": "the kernel's length against speed and trials",
    "slopes": "adaptation on slopes of -20 to 20 degrees",
    "descriptors": "adaptation with every behaviour descriptor, and with random ones",
    "map-elites": "MAP-Elites against random sampling",
    "arm": "the 8-joint arm reaches a bin under 14 damages",
    "mlei-arm": "a 5-joint arm chooses among 10 priors",
    "mlei-hexapod": "the hexapod chooses among priors, on stairs and with damage",
    "contextual": "policies over environments: test functions, and a gait for every slope",
}


@dataclass(frozen=True)
class Options:
    """What the user chose. None, or no maps, leaves the choice to the experiment."""

    quick: bool = False
    seeds: int | None = None
    engine: str | None = None
    maps: tuple[str, ...] = ()

    def seed_count(self, full: int, quick: int) -> int:
        return self.seeds or (quick if self.quick else full)


class Experiment(Protocol):
    """The module of an experiment. Jobs and rows are flat dictionaries of JSON values."""

    OPTIONS: Sequence[str]  # which of "seeds", "engine" and "maps" it heeds

    def jobs(self, options: Options) -> list[Row]:
        """Pieces of work that can run in any order. Each holds all that decides its result."""

    def run(self, job: Row) -> list[Row]:
        """One job's raw rows, the same every time. Runs in a worker process."""

    def summarise(self, rows: list[Row]) -> list[Row]:
        """The table to print, with the paper's figures beside ours."""

    def plot(self, rows: list[Row], figure: Figure) -> None: ...


def load_experiment(name: str) -> Experiment:
    if name not in EXPERIMENTS:
        raise unknown_choice("experiment", name, EXPERIMENTS)
    return cast(Experiment, importlib.import_module(f"{__package__}.{name.replace('-', '_')}"))
