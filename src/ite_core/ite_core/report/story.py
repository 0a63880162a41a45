"""What a log says happened, gathered for the page and the film."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np

from ite_core.adapt.trial_log import Run, read_log
from ite_core.adapt.trials import STOP_REASONS, SilentLegs, Trial
from ite_core.control.oscillator import parameter_counts
from ite_core.errors import IteError
from ite_core.files.text import StrPath
from ite_core.robot.damage import parse_damages
from ite_core.robot.description import load_robot, robot_from_mapping
from ite_core.sim.episode import walk
from ite_core.sim.scenario import Scenario
from ite_core.sim.terrain import Terrain
from ite_core.sim.trace import Trace

Speeds = tuple[float | None, float | None]  # before and after


@dataclass(frozen=True)
class Walk:
    title: str
    speed: float | None  # the run's own figure: a replay may differ from it
    trace: Trace


@dataclass
class Story:
    name: str
    run: Run
    scenario: Scenario
    damage_is_known: bool
    speed_before: float | None
    speed_after: float | None
    kept: int | None  # the index of the trial whose gait was kept
    ending: str
    engine: str  # that walks the gaits again
    walks: list[Walk] = field(default_factory=list)

    @property
    def trials(self) -> list[Trial]:
        return self.run.trials

    @property
    def is_legged(self) -> bool:
        """Logs of version 1 do not say, and their searches went by the number of parameters."""
        fits = {len(trial.params) for trial in self.trials} <= set(
            parameter_counts(self.scenario.robot)
        )
        return fits and self.run.start["settings"].get("legged", True)


def read_story(
    log_path: StrPath, scenario: Scenario | None, true_speeds: Speeds | None = None
) -> Story:
    run = read_log(Path(log_path))
    try:
        return _story(Path(log_path).name, run, scenario, true_speeds)
    except (AttributeError, KeyError, TypeError, ValueError, OverflowError) as error:
        raise IteError(f"{log_path} has a damaged start or end record ({error})") from None


def _story(name: str, run: Run, scenario: Scenario | None, true_speeds: Speeds | None) -> Story:
    before, end = run.start.get("before") or {}, run.end or {}
    logged = run.start.get("scenario") or {}
    kept = _kept(run, end)
    speed_after = _number(end.get("true_speed"))
    if speed_after is None and kept is not None:
        speed_after = run.trials[kept].measured
    speed_before, speed_after = map(_number, true_speeds or (before.get("speed"), speed_after))
    story = Story(
        name,
        run,
        scenario or _logged_scenario(run, logged, name),
        damage_is_known=scenario is not None or "damages" in logged,
        speed_before=speed_before,
        speed_after=speed_after,
        kept=kept,
        ending=_ending(run),
        engine="mujoco" if logged.get("engine") == "mujoco" and find_spec("mujoco") else "pybullet",
    )
    after = None if kept is None else run.trials[kept].params
    gaits = (("Before", speed_before, before.get("params")), ("After", speed_after, after))
    for title, speed, params in gaits if story.is_legged else ():
        if params is not None:
            story.walks.append(Walk(title, speed, walk(params, story.scenario, story.engine)))
    return story


def _number(value: Any) -> float | None:
    return float(value) if value is not None and math.isfinite(value) else None


def _kept(run: Run, end: Mapping[str, Any]) -> int | None:
    best = end.get("best") or {}
    # The node names the gait that it went on with, which may be the old one.
    params = end.get("kept", best.get("params"))
    numbers = [
        number
        for number, trial in enumerate(run.trials)
        if np.array_equal(trial.params, params) and not trial.fell
    ]
    return numbers[-1] if numbers else None


def _logged_scenario(run: Run, logged: Mapping[str, Any], name: str) -> Scenario:
    robot = robot_from_mapping(logged["robot"], name) if logged.get("robot") else load_robot()
    silent = [event.legs for event in run.events if isinstance(event, SilentLegs)]
    # Of a physical robot's damage, only the silent legs are known.
    guessed = [f"leg{leg}:unpowered" for leg in (silent[-1] if silent else ())]
    terrain = Terrain.named(logged.get("slope_deg") or 0.0, logged.get("stairs"))
    return Scenario(robot, parse_damages(logged.get("damages", guessed)), terrain)


def _ending(run: Run) -> str:
    if run.end is None:
        return "the log ends here: the run was interrupted, or is still going"
    reason = str(run.end["stop_reason"])
    return STOP_REASONS.get(reason) or str(run.end.get("message") or reason.replace("_", " "))
