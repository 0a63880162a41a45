"""The checks of `ite doctor`. Other packages add theirs through the entry points `ite.checks`."""

import re
import subprocess
import sys
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from importlib import metadata

from ite_core.errors import IteError
from ite_core.plugins import plugins

# What a check is needed for. Each use includes those before it.
USES = ("core", "stack", "robot")
_SUPPORTED_PYTHONS = ((3, 11), (3, 12))
_PACKAGES = ("numpy", "scipy", "numba", "matplotlib", "jinja2", "yaml", "tqdm")
# Packages of Ubuntu 24.04 that are too old: the first version that works, and who needs it.
_OLDEST_WORKING = {"coverage": ("7.6.1", "Numba"), "blinker": ("1.9", "Open3D")}
CLASH_REMEDY = "run `make setup` or `make setup-robot`, which puts a newer one in .venv/"


@dataclass(frozen=True)
class Check:
    name: str
    ok: bool
    detail: str  # what was found
    remedy: str  # what to do if it is not ok
    needed_for: str = "core"


@dataclass(frozen=True)
class Subject:
    """What the user asked to have checked. None means the configured default."""

    port: str | None = None
    camera: str | None = None
    repertoire: str | None = None
    description: str | None = None
    simulator: bool = True


def run_checks(subject: Subject) -> list[Check]:
    checks = list(_core_checks(subject))
    for plugin in plugins("ite.checks"):
        try:
            checks += plugin.load()(subject)
        except ImportError as error:
            checks.append(Check(plugin.name, False, str(error), "run `make setup`", "stack"))
    return sorted(checks, key=lambda check: USES.index(check.needed_for))


def import_problem(*modules: str, environment: Mapping[str, str] | None = None) -> str | None:
    """Why these modules cannot be imported. A child tries, as a broken library may crash it."""
    command = [sys.executable, "-c", f"import {', '.join(modules)}"]
    try:
        done = subprocess.run(command, env=environment, capture_output=True, text=True, timeout=120)
    except subprocess.TimeoutExpired:
        return f"importing {', '.join(modules)} hangs"
    if done.returncode == 0:
        return None
    return (done.stderr.strip().splitlines() or [f"crashed with status {done.returncode}"])[-1]


def version_clash(package: str) -> str | None:
    """A sentence, if this package is installed in a version that is known to break another."""
    oldest, victim = _OLDEST_WORKING[package]
    try:
        found = metadata.distribution(package)
    except metadata.PackageNotFoundError:
        return None
    if _numbers(found.version) >= _numbers(oldest):
        return None
    where = found.locate_file("")
    return f"{victim} needs {package} {oldest} or later, but {where} has {found.version}"


def _numbers(version: str) -> list[int]:
    return [int(part) for part in re.findall(r"\d+", version)]


def _core_checks(subject: Subject) -> Iterator[Check]:
    version = sys.version_info[:2]
    yield Check(
        "python",
        version in _SUPPORTED_PYTHONS,
        "Python {}.{}".format(*version),
        "use Python 3.11 or 3.12",
    )
    reinstall = "run `make setup`, or `pip install .` in the checkout"
    problem = import_problem(*_PACKAGES)
    clash = version_clash("coverage") if problem else None
    detail = clash or problem or ", ".join(_PACKAGES)
    yield Check("packages", not problem, detail, CLASH_REMEDY if clash else reinstall)
    if subject.simulator:
        absent = import_problem("pybullet")
        remedy = f"{reinstall}; a physical robot needs none, so check it with --for robot"
        yield Check("simulator", not absent, absent or "PyBullet loads", remedy)
    if not problem:
        yield _repertoire_check(subject)


def _repertoire_check(subject: Subject) -> Check:
    from ite_core.repertoire import Repertoire
    from ite_core.robot.description import load_robot

    try:
        robot, repertoire = load_robot(subject.description), Repertoire.load(subject.repertoire)
    except IteError as error:
        return Check("repertoire", False, str(error), "correct the file, or name another one")
    fits = repertoire.provenance.get("robot_fingerprint", robot.fingerprint) == robot.fingerprint
    return Check(
        "repertoire",
        fits,
        f"{len(repertoire):,} entries" + ("" if fits else ", built for another robot description"),
        "build one for this robot with `ite map build --description F.yaml --out F.npz`",
    )
