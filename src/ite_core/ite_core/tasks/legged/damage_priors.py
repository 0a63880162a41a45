"""A repertoire's speeds under likely damages, simulated once and stored with it."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import combinations
from typing import TYPE_CHECKING

import numpy as np

from ite_core.control.oscillator import TRIPOD, first_gait
from ite_core.errors import IteError
from ite_core.files.versions import check_version
from ite_core.robot.damage import parse_damages
from ite_core.sim.engines import evaluate

if TYPE_CHECKING:
    from ite_core.repertoire import Repertoire
    from ite_core.robot.description import Robot
    from ite_core.sim.scenario import Scenario

VERSION = 1
KEY = "damage_priors"  # in the provenance, and in the extras
# A speed is stored in one byte, as a multiple of 1/127 of the highest; this value marks a fall.
_FELL = -128


@dataclass(frozen=True)
class DamagePriors:
    """One row for each damage; one column for each gait and a last one for `first_gait`."""

    damages: tuple[str, ...]
    speeds: np.ndarray  # m/s, 0 where the robot fell
    fell: np.ndarray
    first_gait: np.ndarray


def likely_damages(robot: Robot) -> tuple[str, ...]:
    legs = range(robot.leg_count)
    pairs = combinations(legs, 2) if len(legs) > 4 else ()  # nothing here walks on two legs
    return (
        "none",
        *(f"leg{leg}:{kind}" for kind in ("removed", "unpowered", "shortened") for leg in legs),
        *(f"leg{a}:removed,leg{b}:removed" for a, b in pairs),
    )


def add_damage_priors(
    repertoire: Repertoire,
    scenario: Scenario,
    damages: Sequence[str] | None = None,
    on_progress: Callable[[], object] = lambda: None,
) -> Repertoire:
    """The repertoire with each gait's speed under each damage, on top of the scenario's own."""
    damages, first = damages or likely_damages(scenario.robot), first_gait(scenario.robot)
    speeds = []
    for damage in [parse_damages([name]) for name in damages]:
        damaged = replace(scenario, damages=tuple(dict.fromkeys(scenario.damages + damage)))
        outcomes = [evaluate(gaits, damaged) for gaits in (repertoire.params, first[None])]
        speeds.append(np.concatenate([np.where(o.fell, np.nan, o.speed) for o in outcomes]))
        on_progress()
    table = np.array(speeds)
    unit_m_s = max(float(np.abs(np.nan_to_num(table)).max()), 1e-3) / 127
    coded = np.nan_to_num(np.round(table / unit_m_s), nan=_FELL).astype(np.int8)
    header = {
        "version": VERSION,
        "damages": list(damages),
        "unit_m_s": unit_m_s,
        "tripod": coded[:, -1].tolist(),  # the first gait's speeds
        "first_gait": first.tolist(),
    }
    return replace(
        repertoire,
        provenance={**repertoire.provenance, KEY: header},
        extras={**repertoire.extras, KEY: coded[:, :-1].T},
    )


def damage_priors_of(repertoire: Repertoire) -> DamagePriors | None:
    """The priors stored in a repertoire, or None if it has none."""
    if KEY not in repertoire.extras or KEY not in repertoire.provenance:
        return None
    header = repertoire.provenance[KEY]
    try:
        check_version(header["version"], VERSION, "the repertoire's table of damage priors")
        damages = tuple(map(str, header["damages"]))
        coded = np.column_stack([repertoire.extras[KEY].T, np.array(header["tripod"], np.int8)])
        fell = coded == _FELL
        speeds = np.where(fell, 0, coded).astype(np.float32) * float(header["unit_m_s"])
        if speeds.shape != (len(damages), len(repertoire.params) + 1):
            raise ValueError
        if not (damages and header["unit_m_s"] > 0 and np.isfinite(speeds).all()):
            raise ValueError
        first = np.array(header.get("first_gait", TRIPOD), dtype=float)
        if first.ndim != 1 or len(first) / repertoire.params.shape[1] not in (6 / 9, 1, 9 / 6):
            raise ValueError
    except (KeyError, TypeError, ValueError, OverflowError):
        raise IteError(
            "the repertoire's damage priors do not fit it: make them again with `ite map priors`"
        ) from None
    return DamagePriors(damages, np.ascontiguousarray(speeds), np.ascontiguousarray(fell), first)
