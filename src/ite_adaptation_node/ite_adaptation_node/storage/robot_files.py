"""The repertoires and the policy that the node works from, checked against its robot."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ite_adaptation_node.settings import Settings
from ite_core.adapt.trial_log import describe_repertoire
from ite_core.control.oscillator import controller_name, parameter_counts
from ite_core.errors import IteError
from ite_core.repertoire import Repertoire
from ite_core.robot.description import Robot, load_robot
from ite_core.tasks.map_search import MapSearch
from ite_core.tasks.slopes.policy import Policy


@dataclass
class RobotFiles:
    robot: Robot
    repertoires: list[Repertoire]
    log_entries: list[dict[str, Any]]  # How a run log names each repertoire.
    policy: Policy | None = None

    @classmethod
    def load(cls, settings: Settings) -> "RobotFiles":
        robot = load_robot(settings.description or None)
        names = [name.strip() for name in settings.map.split(",") if name.strip()]
        paths = [str(Path(name).expanduser()) for name in names] or [""]
        repertoires = [Repertoire.load(path or None) for path in paths]
        for path, repertoire in zip(paths, repertoires, strict=True):
            _check_fit(repertoire, path or "the shipped repertoire", robot, settings)
        files = cls(robot, repertoires, list(map(describe_repertoire, repertoires, paths)))
        # Refuses repertoires that do not fit together, and is far slower the first time.
        files.new_search(method=settings.method).ask()
        if settings.policy:
            files.policy = Policy.load(Path(settings.policy).expanduser())
            _check_fit(files.policy, settings.policy, robot, settings)
        return files

    def new_search(self, **settings: Any) -> MapSearch:
        settings.pop("legged", None)  # A log repeats it.
        return MapSearch(self.repertoires, **settings, legged=True)

    @property
    def warnings(self) -> set[str]:
        swings = (each.provenance.get("swing_rad") for each in self.repertoires)
        return {warning for swing in swings if (warning := self.robot.swing_warning(swing))}

    def explaining(self, search: MapSearch) -> str:
        """Of several repertoires, the one that explains a search's trials best."""
        if len(self.repertoires) == 1:
            return ""
        name, probability = next(iter(search.explanations().items()))
        return f"{name} ({probability:.0%})"


def _check_fit(gaits: Repertoire | Policy, name: str, robot: Robot, settings: Settings) -> None:
    count, made = gaits.params.shape[1], gaits.provenance
    controller = made.get("controller") or controller_name(count)
    short, long = parameter_counts(robot)
    in_range = gaits.params.min() >= 0 and gaits.params.max() <= 1
    if count not in (short, long) or controller != controller_name(count) or not in_range:
        raise IteError(
            f"{name} was made for another controller ({made.get('controller') or 'unnamed'}, "
            f"{count} parameters), and the driver plays oscillator{short} or oscillator{long} with "
            "values in [0, 1]; build a repertoire with `ite map build`, and give it as map:="
        )
    # Other programs' files name no robot, and are taken on trust.
    fingerprint = made.get("robot_fingerprint") or robot.fingerprint
    if fingerprint != robot.fingerprint and not settings.allow_other_robot:
        raise IteError(
            f"{name} was made for another robot ({made.get('robot', 'unnamed')}, {fingerprint}) "
            f"than {robot.name} ({robot.fingerprint}); build one for this description, "
            "or set allow_other_robot:=true"
        )
