"""What the node keeps across a restart: what it has learned, and an unfinished adaptation."""

import fcntl
import json
import math
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from ite_core.control.oscillator import check_params, first_gait
from ite_core.errors import IteError
from ite_core.files.atomic import atomic_write
from ite_core.files.text import read_text
from ite_core.files.versions import check_version
from ite_core.robot.description import Robot

FORMAT = "ite-adaptation-memory"
VERSION = 2
MAX_BYTES = 2**23
LOG_NAME = re.compile(r"adaptation-(\d+)\.jsonl")


@dataclass
class KnownGait:
    params: np.ndarray
    speed_m_s: float | None = None
    walked: bool = False  # The speed comes from steady walking, and not just from a trial.


@dataclass
class Memory:
    gait: KnownGait
    adapted: bool = False
    before_damage: KnownGait | None = None
    faults: list[str] = field(default_factory=list)  # Those that `gait` was found with.
    unfinished_log: str | None = None
    auto_adaptations: int = 0  # In a row. Kept here so that restarts cannot make a loop endless.
    pilot: dict[str, Any] | None = None  # The self-model and the steerable gait.

    def adopt(self, gait: KnownGait, faults: frozenset[str], *, repaired: bool) -> None:
        self.gait, self.faults = gait, sorted(faults)
        self.adapted = bool(faults) or not repaired
        if not self.adapted:
            self.before_damage = None


class Store:
    """One robot's folder, which holds memory.json and the run logs. Only one node may use it."""

    def __init__(self, folder: Path, robot: Robot) -> None:
        self.folder = folder.expanduser().resolve()
        self.path = self.folder / "memory.json"
        self._robot = robot
        self._lock()
        try:
            self.memory = (
                self._read() if self.path.exists() else Memory(KnownGait(first_gait(robot)))
            )
        except IteError:
            self.close()
            raise

    def save(self) -> None:
        header = {"format": FORMAT, "version": VERSION, "robot": self._robot.name}
        text = json.dumps(header | vars(self.memory), default=_json_value)
        with atomic_write(self.path) as file:
            file.write(text.encode() + b"\n")

    def new_log_path(self) -> Path:
        matches = (LOG_NAME.fullmatch(path.name) for path in self.folder.glob("*.jsonl"))
        last = max((int(match[1]) for match in matches if match), default=0)
        return self.folder / f"adaptation-{last + 1:04d}.jsonl"

    def close(self) -> None:
        self._lock_file.close()

    def _lock(self) -> None:
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
            self._lock_file = (self.folder / ".lock").open("w")
        except OSError as error:
            raise IteError(
                f"cannot write in state_dir {self.folder}: {error.strerror}; choose another folder"
            ) from None
        try:
            fcntl.flock(self._lock_file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            self.close()
            raise IteError(
                f"another adaptation node uses state_dir {self.folder}; "
                "stop it, or give each robot its own namespace or state_dir"
            ) from None

    def _read(self) -> Memory:
        with damage_named(self.path):
            stored = json.loads(read_text(self.path, max_bytes=MAX_BYTES))
            if stored["format"] != FORMAT:
                raise ValueError(stored["format"])
        check_version(stored.get("version"), VERSION, self.path)
        if stored.get("robot") != self._robot.name:
            raise IteError(
                f"{self.path} belongs to the robot {stored.get('robot')!r}, "
                f"not {self._robot.name!r}; choose another state_dir"
            )
        with damage_named(self.path):
            return _memory_of(stored, self._robot)


@contextmanager
def damage_named(path: Path) -> Iterator[None]:
    try:
        yield
    except (
        IteError,
        ValueError,
        LookupError,
        TypeError,
        AttributeError,
        OverflowError,
        RecursionError,
    ):
        raise IteError(
            f"{path} is damaged; move it away to start again from the first gait"
        ) from None


def _json_value(value: KnownGait | np.ndarray) -> Any:
    return vars(value) if isinstance(value, KnownGait) else value.tolist()


def _memory_of(stored: dict[str, Any], robot: Robot) -> Memory:
    before, log = stored["before_damage"], stored["unfinished_log"]
    if log is not None and not LOG_NAME.fullmatch(log):
        raise ValueError(log)
    return Memory(
        gait=_gait_of(stored["gait"], robot, walked=not stored["adapted"]),
        adapted=bool(stored["adapted"]),
        before_damage=None if before is None else _gait_of(before, robot, walked=True),
        faults=[str(joint) for joint in stored["faults"]],
        unfinished_log=log,
        auto_adaptations=int(stored["auto_adaptations"]),
        pilot=None if stored.get("pilot") is None else dict(stored["pilot"]),
    )


def _gait_of(stored: dict[str, Any], robot: Robot, *, walked: bool) -> KnownGait:
    speed = stored["speed_m_s"]
    if speed is not None and not math.isfinite(speed):
        raise ValueError(speed)
    return KnownGait(
        check_params(stored["params"], robot), speed, bool(stored.get("walked", walked))
    )
