"""What a repertoire says about the robot and the situation that it was built for."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from ite_core.control.oscillator import controller_name, parameter_counts
from ite_core.errors import IteError
from ite_core.robot.damage import parse_damages
from ite_core.robot.description import Robot, load_robot, robot_from_mapping
from ite_core.sim.scenario import Scenario
from ite_core.sim.terrain import Terrain
from ite_core.tasks.legged import damage_priors

if TYPE_CHECKING:
    from ite_core.repertoire import Repertoire

_MOST_LEGS = 8


def holds_gaits(repertoire: Repertoire) -> bool:
    made = repertoire.provenance
    oscillator = controller_name(repertoire.params.shape[1])
    return made.get("controller") == oscillator or damage_priors.KEY in made


def leg_count(repertoire: Repertoire) -> int:
    """Files that describe no robot are the paper's hexapod's, if their width allows it."""
    try:
        return len(_scenario(repertoire)["robot"]["legs"])
    except (KeyError, TypeError):
        return 6 if repertoire.params.shape[1] in parameter_counts() else _MOST_LEGS


def check_gaits_fit(repertoire: Repertoire, robot: Robot, name: str) -> None:
    count, (short, long) = repertoire.params.shape[1], parameter_counts(robot)
    if count not in (short, long):
        raise IteError(
            f"{name} has {count} parameters an entry, but a gait of {robot.name} has {short} or "
            f"{long}: build a repertoire for it with `ite map build`, and give that as --map"
        )
    if "robot" in _scenario(repertoire) and (legs := leg_count(repertoire)) != robot.leg_count:
        raise IteError(
            f"{name} is for {legs} legs, but {robot.name} has {robot.leg_count}: "
            "build a repertoire for it with `ite map build`, and give that as --map"
        )
    if repertoire.params.min() < 0 or repertoire.params.max() > 1:
        raise IteError(f"{name} has gait parameters outside 0 to 1: check the file and --layout")


def damages_of(repertoire: Repertoire) -> list[str]:
    damages = _scenario(repertoire).get("damages")
    return [str(damage) for damage in damages] if isinstance(damages, list) else []


def ground_of(repertoire: Repertoire) -> list[str]:
    """In words; nothing for a level floor."""
    scenario, parts = _scenario(repertoire), []
    if stairs := scenario.get("stairs"):
        parts.append(f"{stairs} stairs")
    if isinstance(slope_deg := scenario.get("slope_deg"), int | float) and slope_deg:
        parts.append(f"slope of {slope_deg:g} degrees")
    return parts


def situation(repertoire: Repertoire, further_damages: Sequence[str] = ()) -> str:
    if not (_scenario(repertoire) or further_damages):
        return "unknown situation"
    damages = list(dict.fromkeys([*damages_of(repertoire), *further_damages]))
    return ", ".join([*(damages or ["intact"]), *ground_of(repertoire)])


def names(repertoires: Sequence[Repertoire]) -> list[str]:
    """A distinct name for each: its place in the list, from 1, and what it was built for."""
    return [f"{number}: {situation(each)}" for number, each in enumerate(repertoires, start=1)]


def scenarios_of(repertoires: Sequence[Repertoire]) -> list[Scenario] | None:
    """What each was simulated in, or None unless every provenance says enough to do it again."""
    scenarios, shipped = [], load_robot()
    try:
        for repertoire in repertoires:
            made = _scenario(repertoire)
            robot = robot_from_mapping(made["robot"], "provenance") if "robot" in made else shipped
            seconds = float(made["seconds"])
            if not (
                repertoire.provenance["robot_fingerprint"] == robot.fingerprint
                and robot.leg_count == leg_count(repertoires[0])
                and 0 < seconds <= 60
            ):
                return None
            damages = parse_damages(damages_of(repertoire), robot)
            terrain = Terrain.named(made["slope_deg"], made["stairs"])
            scenarios.append(Scenario(robot, damages, terrain, seconds))
    except (IteError, AttributeError, KeyError, TypeError, ValueError):
        return None
    return scenarios


def _scenario(repertoire: Repertoire) -> dict[str, Any]:
    scenario = repertoire.provenance.get("scenario")
    return scenario if isinstance(scenario, dict) else {}
