"""What a fit believes: a few robots that explain the motion about equally well."""

import dataclasses
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ite_core.errors import IteError
from ite_core.files.versions import check_version
from ite_core.robot.description import Robot
from ite_core.robot.mechanics import STOP_RAD, Mechanics
from ite_core.self_model.findings import Finding, agreed_findings
from ite_core.self_model.unknowns import HANGING, KINDS, LOST, Unknowns

FORMAT_VERSION = 1
POPULATION = 8


@dataclass(frozen=True, eq=False)
class SelfModel:
    unknowns: Unknowns
    values: np.ndarray  # one vector of unknowns a row, the likeliest first
    silent_rad: np.ndarray  # (robots, joints): where the unread joints were at the end
    explained: float = 0.0  # the share of the body's measured motion, from 0 to 1
    episodes: float = 0.0  # the simulated seconds that the fit took

    @cached_property
    def robots(self) -> list[Mechanics]:
        """Start their episodes with 0 for a joint that is not read: each knows where it hangs."""
        stacked = self.unknowns.robots(self.values, self.silent_rad)
        np.maximum(stacked.latency_s, 0.0, out=stacked.latency_s)
        return [stacked.mechanics(row) for row in range(len(stacked))]

    @property
    def limp(self) -> np.ndarray:
        return self.unknowns.limp

    @property
    def jammed_rad(self) -> np.ndarray:
        """Each joint's encoder angle at its jam, or NaN. Any other goal only heats its servo."""
        return self.unknowns.jammed_rad

    @cached_property
    def suspects(self) -> list[Finding]:
        return agreed_findings(self.unknowns, self.values, self.explained)

    @property
    def findings(self) -> list[str]:
        return [finding.sentence for finding in self.suspects]

    @classmethod
    def guess(
        cls,
        robot: Robot,
        limp: ArrayLike | None = None,
        previous: "SelfModel | None" = None,
        seed: int = 0,
    ) -> "SelfModel":
        """The likeliest robots before any motion is seen: a newly silent leg is lost or hangs.

        They explain nothing, unless they are the previous ones because no servo has changed.
        """
        count, rng = robot.joint_count, np.random.default_rng(seed)
        limp = np.zeros(count, dtype=bool) if limp is None else np.array(limp, dtype=bool)
        if limp.shape != (count,):
            raise IteError(f"{robot.name} has {count} joints, but got {limp.size} flags")
        if previous is not None and np.array_equal(limp, previous.limp):
            return dataclasses.replace(previous, episodes=0.0)
        jammed = np.full(count, np.nan) if previous is None else previous.jammed_rad
        unknowns = Unknowns(robot, limp, limp, np.where(limp, np.nan, jammed))
        if previous is None:
            usual = np.array([kind.usual for kind in unknowns.kinds]) * unknowns.free
            values = rng.normal(0, usual / 2, (POPULATION, unknowns.size))
            values[0] = 0
            values = np.clip(values, unknowns.low, unknowns.high)
            unknowns.part(values, "fate")[:] = _either_fate(unknowns, len(values))
            return cls(unknowns, values, unknowns.part(values, "sag").copy())
        return cls(unknowns, previous.values_for(unknowns), previous.silent_rad * limp)

    def values_for(self, unknowns: Unknowns) -> np.ndarray:
        """These robots, once the servos report something else."""
        values = self.values.copy()
        unknowns.part(values, "sag")[:] *= unknowns.unread & self.unknowns.unread
        changed = (unknowns.unread != self.unknowns.unread).reshape(-1, 3).any(axis=1)
        fates = unknowns.part(values, "fate")
        fates[:, changed] = _either_fate(unknowns, len(values))[:, changed]
        return values

    def to_dict(self) -> dict[str, Any]:
        """JSON-able. `findings` is there for people, and is not read back."""
        return {
            "version": FORMAT_VERSION,
            "explained": self.explained,
            "episodes": self.episodes,
            "findings": self.findings,
            "limp": self.limp.tolist(),
            "unread": self.unknowns.unread.tolist(),
            "jammed_rad": [None if np.isnan(each) else each for each in self.jammed_rad.tolist()],
            "silent_rad": self.silent_rad.tolist(),
            "values": {name: self.values[:, at].tolist() for name, at in self.unknowns.at.items()},
        }

    @classmethod
    def from_dict(cls, robot: Robot, stored: Any) -> "SelfModel":
        if not isinstance(stored, dict):
            raise IteError("the stored self-model is damaged: it is not a mapping")
        check_version(stored.get("version"), FORMAT_VERSION, "the stored self-model")
        try:
            limp, unread = (np.array(stored[name], dtype=bool) for name in ("limp", "unread"))
            jammed = np.array(stored["jammed_rad"], dtype=float)
            if not limp.shape == unread.shape == jammed.shape == (robot.joint_count,):
                raise ValueError(f"it is not of a robot with {robot.joint_count} joints")
            model = cls(
                Unknowns(robot, limp, unread, jammed),
                np.hstack([np.array(stored["values"][name], dtype=float) for name in KINDS]),
                np.array(stored["silent_rad"], dtype=float),
                float(stored["explained"]),
                float(stored["episodes"]),
            )
            model._check()
        except (KeyError, TypeError, ValueError, OverflowError) as error:
            raise IteError(f"the stored self-model is damaged: {error}") from None
        return model

    def _check(self) -> None:
        unknowns, count = self.unknowns, len(self.values)
        shapes = (self.values.shape, self.silent_rad.shape)
        if shapes != ((count, unknowns.size), (count, len(self.limp))) or count > 8 * POPULATION:
            raise ValueError("its tables have the wrong size")
        within = ((self.values >= unknowns.low) & (self.values <= unknowns.high)).all()
        angles = np.append(self.silent_rad, np.nan_to_num(self.jammed_rad))
        if not (within and (abs(angles) <= 7 * STOP_RAD).all() and 0 <= self.explained <= 1):
            raise ValueError("a value is out of its range")


def _either_fate(unknowns: Unknowns, count: int) -> np.ndarray:
    """Legs that may be lost are so in every other robot, starting with the first."""
    return np.where(unknowns.may_be_lost & (np.arange(count)[:, None] % 2 == 0), LOST, HANGING)
