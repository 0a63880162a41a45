"""What one demo will do, checked before any process starts."""

import random
from collections.abc import Sequence
from dataclasses import dataclass

from ite_bringup.arguments import parse_assignments
from ite_core.errors import IteError
from ite_core.robot.damage import parse_damages

INTACT_S = 4.5  # Up to a second more, which is still before the first corner of the eight.
FIXED = {
    "state_dir": "every demo starts with an empty memory; use --out to place its folder",
    "paused": "the demo holds the clock itself",
    "walk_on_start": "the demo decides when the robot walks",
    "stamped_cmd_vel": "the demo sends the commands itself",
    "seed": "use --seed",
}


@dataclass(frozen=True)
class Plan:
    damages: list[str]
    seed: int
    trigger: bool
    course: str
    holds_clock: bool  # Gazebo's runs by itself
    arguments: dict[str, str]

    @classmethod
    def of(
        cls, damages: list[str], seed: int, trigger: bool, course: str, assignments: Sequence[str]
    ) -> "Plan":
        parse_damages(damages)
        given = parse_assignments(assignments)
        for name, value in given.items():
            bare = name.removeprefix("adaptation.")
            if bare in FIXED:
                raise IteError(f"{name} cannot be set here: {FIXED[bare]}")
            if bare == "confirm_trials" and value.lower() == "true":
                raise IteError("confirm_trials needs a person; try it under `ite stack up sim`")
        holds_clock = given.get("simulator", "").lower() != "gazebo"
        is_paced = not holds_clock or given.get("gui", "").lower() == "true"
        own = {
            "seed": str(seed),
            "paused": str(holds_clock).lower(),
            "real_time_factor": "1" if is_paced else "0",
            "stamped_cmd_vel": "true",
            "operator_timeout_s": "5",
            "auto_adapt": str(not trigger).lower(),
        }
        return cls(damages, seed, trigger, course, holds_clock, own | given)

    @property
    def straight_trials(self) -> bool:
        methods = (self.arguments.get(name, "") for name in ("method", "adaptation.method"))
        return "paper" in map(str.lower, methods)

    @property
    def damage_after_s(self) -> float:
        """The seed also picks the moment of the stride at which the damage strikes."""
        return INTACT_S + random.Random(self.seed).random()
