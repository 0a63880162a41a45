"""A run's log in JSON Lines: a start record, one record for each event, and an end record.

Reports and the resumption after a crash both read it. docs/method.md describes the records.
"""

from __future__ import annotations

import base64
import difflib
import hashlib
import json
import logging
import os
import zlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, fields, replace
from pathlib import Path
from typing import Any

import numpy as np

from ite_core.adapt.search import Search
from ite_core.adapt.trials import (
    Candidate,
    Discarded,
    Event,
    Forecast,
    Observation,
    SilentLegs,
    Trial,
)
from ite_core.errors import IteError, unknown_choice
from ite_core.files.atomic import atomic_write
from ite_core.files.text import read_text
from ite_core.files.versions import check_version
from ite_core.repertoire import Repertoire

FORMAT = "ite-trial-log"
VERSION = 2
MAX_BYTES = 64 * 2**20
_EVENT_TYPES: dict[str, type[Event]] = {
    "trial": Trial,
    "observation": Observation,
    "silent_legs": SilentLegs,
    "discarded": Discarded,
    "forecast": Forecast,
}
# The last two are kept for whoever reads the log: a search does not use them.
_TYPES = (*_EVENT_TYPES, "end", "motion", "self_model")
_PRIORS = "damage_priors"  # a repertoire's one extra table that changes what a search does
_REPERTOIRE_KEYS = {"path": str | None, "options": dict, "digest": str, _PRIORS: dict}
_SETTINGS_KEYS = {
    "method": str,
    "seed": int,
    "max_trials": int,
    "stop_early": bool,
    "legged": bool,
    **dict.fromkeys(
        ("goal", "rho", "noise_variance", "kappa", "signal_variance"), float | int | None
    ),
}


def describe_repertoire(
    repertoire: Repertoire, path: str | Path | None, **load_options: Any
) -> dict[str, Any]:
    """How a log finds a repertoire again (no path: the shipped one) and knows it is the same."""
    digest = hashlib.sha256()
    priors = repertoire.extras.get(_PRIORS, ())
    for array in (repertoire.params, repertoire.descriptors, repertoire.performance, priors):
        digest.update(np.ascontiguousarray(array, dtype="<f4").tobytes())
    return {
        "path": str(Path(path).resolve()) if path else None,
        "options": {name: value for name, value in load_options.items() if value is not None},
        "digest": digest.hexdigest()[:16],
    }


def packed_priors(repertoire: Repertoire) -> dict[str, Any]:
    """To add to a repertoire's entry, if its damage priors are not in the file that it names."""
    table = np.ascontiguousarray(repertoire.extras[_PRIORS], dtype=np.int8)
    packed = base64.b64encode(zlib.compress(table.tobytes())).decode()
    return {_PRIORS: {"header": repertoire.provenance[_PRIORS], "table": packed}}


def _with_priors(repertoire: Repertoire, packed: dict[str, Any]) -> Repertoire:
    try:
        raw = zlib.decompressobj().decompress(base64.b64decode(packed["table"]), MAX_BYTES)
        table = np.frombuffer(raw, np.int8).reshape(len(repertoire), -1)
        made = {**repertoire.provenance, _PRIORS: packed["header"]}
    except (KeyError, TypeError, ValueError, zlib.error):
        raise IteError("the log's damage priors do not fit its repertoire") from None
    return replace(repertoire, provenance=made, extras={**repertoire.extras, _PRIORS: table})


@dataclass
class Run:
    """A log's contents. `records` holds every line as it was written, extra keys included."""

    records: list[dict[str, Any]]
    events: list[Event] = field(default_factory=list)
    folder: Path = Path()

    @property
    def start(self) -> dict[str, Any]:
        return self.records[0]

    @property
    def end(self) -> dict[str, Any] | None:
        """The end record, or None if the run was cut off."""
        return next((record for record in self.records if record["type"] == "end"), None)

    @property
    def trials(self) -> list[Trial]:
        return [event for event in self.events if isinstance(event, Trial)]

    def notes(self, kind: str) -> list[dict[str, Any]]:
        return [record for record in self.records if record["type"] == kind]

    def load_repertoires(self) -> list[Repertoire]:
        """The repertoires that the run used: where they were, or else beside the log.

        One that has changed since is refused.
        """
        loaded = []
        for entry in self.start["repertoires"]:
            path = entry["path"]
            if path and not os.path.exists(path):  # noqa: PTH110, since it never raises
                beside = self.folder / Path(path).name
                path = beside if os.path.exists(beside) else path  # noqa: PTH110
            repertoire = Repertoire.load(path, **entry["options"])
            if _PRIORS in entry:
                repertoire = _with_priors(repertoire, entry[_PRIORS])
            if describe_repertoire(repertoire, None)["digest"] != entry["digest"]:
                name = entry["path"] or "the shipped repertoire"
                raise IteError(f"{name} has changed since this run; put the earlier file back")
            loaded.append(repertoire)
        return loaded

    def replay(self, search: Search) -> Iterator[Event]:
        """Tell a new search each event, yielding after each so that its belief can be read."""
        for event in self.events:
            if isinstance(event, Trial):
                candidate = Candidate(**{f.name: getattr(event, f.name) for f in fields(Candidate)})
                search.tell(
                    candidate,
                    event.measured,
                    noise_std=event.noise_std,
                    fell=event.fell,
                    seconds=event.seconds,
                )
            elif isinstance(event, Observation):
                search.observe(event.params, event.measured, noise_std=event.noise_std)
            elif isinstance(event, SilentLegs):
                search.report_silent_legs(event.legs)
            elif isinstance(event, Forecast):
                search.adopt(event)
            else:
                search.discard(event.candidate)
            yield event

    def restore(self, search: Search) -> None:
        """Bring a new search, made with `start["settings"]`, to where the log ends."""
        for _ in self.replay(search):
            pass


class TrialLog:
    """Writes what a search has been told. Each record is on disk before a call returns."""

    def __init__(self, path: str | Path, search: Search) -> None:
        self.path = Path(path)
        self._search = search
        self._events_written = 0

    @classmethod
    def create(
        cls,
        path: str | Path,
        search: Search,
        repertoires: Sequence[dict[str, Any]],
        **extra: Any,
    ) -> TrialLog:
        """Start a log, replacing any file at `path`. `repertoires`: see describe_repertoire."""
        log = cls(path, search)
        header = {"type": "start", "format": FORMAT, "version": VERSION}
        start = {**header, "repertoires": list(repertoires), "settings": search.settings}
        log._write({**start, **extra}, mode="wb")
        log.update()
        return log

    @classmethod
    def resume(cls, path: str | Path, search: Search) -> TrialLog:
        """Replay the log into a new search, and go on writing where it ends."""
        run = read_log(path)
        run.restore(search)
        # Written again whole, which drops a line that a crash tore.
        with atomic_write(path) as file:
            file.writelines(map(_line, run.records))
        log = cls(path, search)
        log._events_written = len(search.history)
        return log

    def update(self, **extra: Any) -> None:
        """Append each event that is not yet in the log, with the `extra` keys."""
        for event in self._search.history[self._events_written :]:
            self._write({**extra, **_record_of(event)})
            self._events_written += 1

    def note(self, kind: str, **content: Any) -> None:
        """Append a `motion` or `self_model` record, after the events so far."""
        self.update()
        self._write({"type": kind, **content})

    def finish(self, stop_reason: str | None = None, **extra: Any) -> None:
        """Append the end record. Give `stop_reason` if the search itself has not stopped."""
        self.update()
        best = self._search.best
        self._write(
            {
                **extra,
                "type": "end",
                "stop_reason": stop_reason or self._search.stop_reason,
                "best": None if best is None else best.as_dict(),
            }
        )

    def _write(self, record: dict[str, Any], mode: str = "ab") -> None:
        line = _line(record)
        try:
            with self.path.open(mode) as file:
                file.write(line)
                file.flush()
                if self.path.is_file():
                    os.fsync(file.fileno())
        except OSError as error:
            raise IteError(
                f"cannot write the log {self.path}: {error.strerror}; check the folder and the disk"
            ) from None


def read_log(path: str | Path) -> Run:
    """Read a log. A last line that a crash cut short is left out."""
    *whole, unfinished = read_text(path, max_bytes=MAX_BYTES).split("\n")
    run = Run([], folder=Path(path).parent)
    for number, line in enumerate([*whole, unfinished], start=1):
        if not line.strip():
            continue
        try:
            _take_record(run, _parsed(line), f"{path}: line {number}")
        except (
            ValueError,
            KeyError,
            TypeError,
            AttributeError,
            OverflowError,
            RecursionError,
        ) as error:
            if not run.records:
                break
            if number <= len(whole) or not isinstance(error, json.JSONDecodeError):
                raise IteError(f"{path}: line {number} is damaged; remove or repair it") from None
    if not run.records:
        raise IteError(f"{path} is not a trial log; `ite adapt --log FILE` writes one")
    return run


def _parsed(line: str) -> dict[str, Any]:
    """Keys and the type are read in any case, as a person may have typed them."""
    record = {key.strip().lower(): value for key, value in json.loads(line).items()}
    return record | {"type": "_".join(record["type"].lower().replace("-", " ").split())}


def _take_record(run: Run, record: dict[str, Any], where: str) -> None:
    kind = record["type"]
    if not run.records:
        _check_start(record, where)
    elif kind in _EVENT_TYPES:
        run.events.append(_event_of(record))
    elif kind == "end" and not {"stop_reason", "best"} <= record.keys():
        raise KeyError("stop_reason")
    elif kind == "start":
        raise IteError(f"{where} starts a second run; keep each run in a file of its own")
    elif kind not in _TYPES:
        if "measured" in record or difflib.get_close_matches(kind, _TYPES, cutoff=0.75):
            raise IteError(f"{where}: {unknown_choice('type', kind, _TYPES)}")
        logging.getLogger(__name__).warning("%s has the unknown type %.40r: skipped", where, kind)
    run.records.append(record)


def _check_start(record: Any, path: str | Path) -> None:
    if record["type"] != "start" or record["format"] != FORMAT:
        raise ValueError("not a start record")
    check_version(record.get("version"), VERSION, path)
    entries = record["repertoires"]
    if not (
        entries
        and all(
            _fits(entry, _REPERTOIRE_KEYS) and {"path", "digest"} <= set(entry) for entry in entries
        )
        and all(_fits(entry["options"], {"layout": str, "units": str}) for entry in entries)
        and _fits(record["settings"], _SETTINGS_KEYS)
    ):
        raise ValueError("not a start record")


def _fits(mapping: Any, types: dict[str, Any]) -> bool:
    return isinstance(mapping, dict) and all(
        isinstance(value, types[key]) for key, value in mapping.items()
    )


def _record_of(event: Event) -> dict[str, Any]:
    name = next(name for name, kind in _EVENT_TYPES.items() if isinstance(event, kind))
    values = vars(event.candidate if isinstance(event, Discarded) else event)
    return {"type": name, **values}


def _event_of(record: dict[str, Any]) -> Event:
    noise_std = None if record.get("noise_std") is None else _number(record["noise_std"])
    if record["type"] == "silent_legs":
        return SilentLegs(tuple(int(leg) for leg in record["legs"]))
    if record["type"] == "forecast":
        kinds: dict[str, type] = {"origins": int, "fell": bool, "allowed": bool}
        arrays: list[np.ndarray] = [
            np.array(record[f.name], kinds.get(f.name, float)) for f in fields(Forecast)
        ]
        if not all(np.abs(array).max(initial=0) < 1e9 for array in arrays):
            raise ValueError("not finite numbers")
        return Forecast(*arrays)
    if record["type"] == "observation":
        return Observation(_vector(record["params"]), _number(record["measured"]), noise_std)
    candidate = Candidate(
        index=int(record["index"]),
        params=_vector(record["params"]),
        descriptor=_vector(record["descriptor"]),
        predicted=_number(record["predicted"]),
        std=_number(record["std"]),
        select_seconds=_number(record["select_seconds"]),
        source=int(record["source"]),
        polished=_flag(record.get("polished", False)),
    )
    if record["type"] == "discarded":
        return Discarded(candidate)
    return Trial(
        **vars(candidate),
        measured=_number(record["measured"]),
        noise_std=noise_std,
        fell=_flag(record["fell"]),
        seconds=None if record["seconds"] is None else _number(record["seconds"]),
    )


def _number(value: Any) -> float:
    if not np.isfinite(number := float(value)):
        raise ValueError("not a finite number")
    return number


def _flag(value: Any) -> bool:
    return {"true": True, "1": True, "false": False, "0": False}[str(value).lower()]


def _vector(values: Any) -> np.ndarray:
    return np.array([_number(value) for value in values])


def _line(record: dict[str, Any]) -> bytes:
    return json.dumps(record, default=lambda value: value.tolist()).encode() + b"\n"
