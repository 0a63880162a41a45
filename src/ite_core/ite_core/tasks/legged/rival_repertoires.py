"""What it takes for several repertoires to serve as rival priors of one robot."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from ite_core.errors import IteError
from ite_core.robot.damage import parse_damages
from ite_core.robot.description import load_robot, robot_from_mapping
from ite_core.sim.descriptors import descriptor_named
from ite_core.sim.scenario import Scenario
from ite_core.sim.terrain import Terrain

if TYPE_CHECKING:
    from ite_core.repertoire import Repertoire

MAX_REPERTOIRES = 128


def check_fit_together(repertoires: Sequence[Repertoire]) -> None:
    """Refuse repertoires whose behaviours cannot be compared. They are counted from 1."""
    if len(repertoires) > MAX_REPERTOIRES:
        raise IteError(
            f"{len(repertoires)} repertoires are too many; use {MAX_REPERTOIRES} at most"
        )
    traits: dict[str, list[Any]] = {
        "controllers": [f"{each.params.shape[1]} parameters" for each in repertoires],
        "descriptors": [each.provenance.get("descriptor") for each in repertoires],
        "descriptor sizes": [f"{each.descriptors.shape[1]} values" for each in repertoires],
    }
    for what, values in traits.items():
        known = [(number, value) for number, value in enumerate(values, start=1) if value]
        for number, value in known[1:]:
            if value != known[0][1]:
                raise IteError(
                    f"repertoires {known[0][0]} and {number} have different {what} "
                    f"({known[0][1]}; {value}); build them with the same controller and descriptor"
                )


def repertoire_names(repertoires: Sequence[Repertoire]) -> list[str]:
    """A distinct name for each: its place in the list, from 1, and what it was built for."""
    return [f"{number}: {_situation(each)}" for number, each in enumerate(repertoires, start=1)]


def damages_of(repertoire: Repertoire) -> list[str]:
    """The damages of the robot that it was built for, as far as its provenance tells."""
    damages = _scenario(repertoire).get("damages")
    return [str(damage) for damage in damages] if isinstance(damages, list) else []


def scenarios_of(repertoires: Sequence[Repertoire]) -> list[Scenario] | None:
    """What each was simulated in, or None unless every provenance says enough to do it again."""
    scenarios, shipped = [], load_robot()
    try:
        for repertoire in repertoires:
            made = _scenario(repertoire)
            robot = robot_from_mapping(made["robot"], "provenance") if "robot" in made else shipped
            seconds = float(made["seconds"])
            if (
                repertoire.provenance["robot_fingerprint"] != robot.fingerprint
                or not 0 < seconds <= 60
            ):
                return None
            descriptor_named(repertoire.provenance["descriptor"])
            terrain = Terrain.named(made["slope_deg"], made["stairs"])
            scenarios.append(
                Scenario(robot, parse_damages(damages_of(repertoire)), terrain, seconds)
            )
    except (IteError, AttributeError, KeyError, TypeError, ValueError):
        return None
    return scenarios


def _scenario(repertoire: Repertoire) -> dict[str, Any]:
    scenario = repertoire.provenance.get("scenario")
    return scenario if isinstance(scenario, dict) else {}


def _situation(repertoire: Repertoire) -> str:
    scenario = _scenario(repertoire)
    if not scenario:
        return "unknown situation"
    parts = damages_of(repertoire) or ["intact"]
    if stairs := scenario.get("stairs"):
        parts.append(f"{stairs} stairs")
    if isinstance(slope_deg := scenario.get("slope_deg"), int | float) and slope_deg:
        parts.append(f"slope of {slope_deg:g} degrees")
    return ", ".join(parts)
