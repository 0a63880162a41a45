"""A build's state on disk, from which it goes on exactly as if it had not stopped."""

import json
from collections import deque
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ite_core.errors import IteError
from ite_core.files.npz import read_npz, write_npz
from ite_core.files.text import StrPath
from ite_core.map_elites.generation import Generation, Retests
from ite_core.map_elites.paper import PaperMapElites

FORMAT_VERSION = 1
_KIND = "checkpoint"
# Keys of the provenance that the first release did not write.
_ADDED_KEYS = ("swing_rad",)


@dataclass
class BuildState:
    search: PaperMapElites
    # Asked for, but not yet told; oldest first.
    pending: deque[Generation] = field(default_factory=deque)
    # Rows of evaluations, filled cells, best performance and QD score.
    history: list[tuple[float, ...]] = field(default_factory=list)

    @property
    def evaluated(self) -> int:
        return self.search.asked - sum(generation.evaluations for generation in self.pending)


def save_checkpoint(path: StrPath, state: BuildState, provenance: dict[str, Any]) -> None:
    search = state.search
    groups = {name: archive.state() for name, archive in search.archives.items()}
    for place, generation in enumerate(state.pending):
        groups[f"pending{place}"] = {
            "children": generation.children,
            **generation.retests._asdict(),
        }
    arrays = {f"{name}.{key}": array for name in groups for key, array in groups[name].items()}
    arrays["visits"] = search.visits
    metadata = {
        "provenance": provenance,
        "generations": search.generations,
        "asked": search.asked,
        "pending": len(state.pending),
        "history": state.history,
    }
    write_npz(path, arrays, kind=_KIND, version=FORMAT_VERSION, metadata=metadata, compress=False)


def load_checkpoint(path: StrPath, state: BuildState, provenance: dict[str, Any]) -> None:
    """Fill a new `state` from the file, which must come from a build of the same `provenance`."""
    arrays, metadata = read_npz(path, kind=_KIND, version=FORMAT_VERSION)

    def group(name: str) -> dict[str, np.ndarray]:
        prefix = f"{name}."
        return {key.removeprefix(prefix): a for key, a in arrays.items() if key.startswith(prefix)}

    search = state.search
    try:
        if difference := first_difference(metadata["provenance"], provenance):
            raise IteError(
                f"{path} is from a build with {difference}: resume with the same options, "
                "or start again with --force"
            )
        search.generations, search.asked = int(metadata["generations"]), int(metadata["asked"])
        search.visits[:] = arrays["visits"]
        for name, archive in search.archives.items():
            archive.restore(group(name))
        for place in range(metadata["pending"]):
            parts, number = (
                group(f"pending{place}"),
                search.generations - metadata["pending"] + place,
            )
            state.pending.append(Generation(number, parts.pop("children"), Retests(**parts)))
        state.history = [tuple(row) for row in metadata["history"]]
    except (AttributeError, IndexError, KeyError, TypeError, ValueError):
        raise IteError(f"{path} is damaged: start again with --force") from None


def first_difference(stored: dict[str, Any], wanted: dict[str, Any]) -> str | None:
    """Words for the first value of `wanted` that a stored provenance does not have."""
    for key, value in json.loads(json.dumps(wanted)).items():
        found = stored.get(key)
        if isinstance(value, dict) and isinstance(found, dict):
            if difference := first_difference(found, value):
                return difference
        elif found != value and (key in stored or key not in _ADDED_KEYS):
            return f"{key} {json.dumps(found):.80}, not {json.dumps(value):.80}"
    return None
