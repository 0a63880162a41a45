"""Damage priors for a repertoire that came without them, simulated on first use and kept."""

from __future__ import annotations

import hashlib
import os
from collections.abc import Callable
from pathlib import Path

from ite_core import __version__
from ite_core.adapt.trial_log import describe_repertoire
from ite_core.errors import IteError
from ite_core.files.atomic import check_writable
from ite_core.repertoire import Repertoire
from ite_core.robot.description import Robot
from ite_core.sim.scenario import Scenario
from ite_core.tasks.legged import provenance
from ite_core.tasks.legged.damage_priors import add_damage_priors, damage_priors_of

# Beyond this many gaits the wait would be minutes, so it is left to `ite map priors`.
MAX_GAITS = 30_000


def cache_folder() -> Path:
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "ite"


def lacks_priors(repertoire: Repertoire) -> bool:
    """Whether priors for an intact robot on level ground would suit it, and be quick to make."""
    special = provenance.damages_of(repertoire) or provenance.ground_of(repertoire)
    return not special and len(repertoire) <= MAX_GAITS and damage_priors_of(repertoire) is None


def cached_priors_path(repertoire: Repertoire, robot: Robot) -> Path:
    digest = describe_repertoire(repertoire, None)["digest"]
    key = hashlib.sha256(f"{digest} {robot.fingerprint} {__version__}".encode()).hexdigest()[:16]
    return cache_folder() / f"priors-{key}.npz"


def with_cached_priors(
    repertoire: Repertoire, robot: Robot, on_progress: Callable[[], object] = lambda: None
) -> Repertoire:
    """A copy of the repertoire with damage priors, which `cached_priors_path` then holds."""
    path = cached_priors_path(repertoire, robot)
    try:
        return Repertoire.load(path)
    except IteError:
        pass  # not made yet, or damaged
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise IteError(f"cannot make {path.parent}: {error.strerror}; set XDG_CACHE_HOME") from None
    check_writable(path)
    add_damage_priors(repertoire, Scenario(robot), on_progress=on_progress).save(path)
    return Repertoire.load(path)
