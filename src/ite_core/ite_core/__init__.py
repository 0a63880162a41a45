"""Gaits, simulation, repertoires and adaptation for damaged robots, without ROS.

The names listed here are the public interface. Submodules may change between releases.
"""

import importlib
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from ite_core.errors import IteError
    from ite_core.map_elites.build import build_repertoire
    from ite_core.repertoire import Repertoire
    from ite_core.repertoire.grid import Grid
    from ite_core.tasks.map_search import MapSearch
    from ite_core.tasks.slopes.policy import Policy
    from ite_core.tasks.slopes.slope_search import SlopeSearch

__version__ = "0.1.0"
__all__ = [
    "Grid",
    "IteError",
    "MapSearch",
    "Policy",
    "Repertoire",
    "SlopeSearch",
    "build_repertoire",
]

_HOMES = {
    "Grid": "repertoire.grid",
    "IteError": "errors",
    "MapSearch": "tasks.map_search",
    "Policy": "tasks.slopes.policy",
    "Repertoire": "repertoire",
    "SlopeSearch": "tasks.slopes.slope_search",
    "build_repertoire": "map_elites.build",
}


def __getattr__(name: str) -> object:
    # Imported on first use, so that `ite --help` does not wait for NumPy.
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"{__name__}.{_HOMES[name]}"), name)
