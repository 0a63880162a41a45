"""A simulated hexapod that plays the physical robot in a search, with noisy odometry."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ite_core.adapt.trials import Search, Trial
from ite_core.control.oscillator import PERIOD_S, TRIPOD
from ite_core.errors import unknown_choice
from ite_core.sim.scenario import Scenario
from ite_core.sim.trace import FALL_TILT_RAD

# The paper's stand-in for odometry: each reading is the true speed times N(0.95, 0.1).
READING_BIAS, READING_STD = 0.95, 0.1


@dataclass(frozen=True)
class Walk:
    """The mean speed so far, at each moment when a trial may end. A fall is the last."""

    times_s: tuple[float, ...]
    speeds: tuple[float, ...]
    fell: bool

    @property
    def speed(self) -> float:
        """The true speed over the whole episode. A gait that falls is worth nothing."""
        return 0.0 if self.fell else self.speeds[-1]


class SimulatedHexapod:
    """Both engines are deterministic, so each gait is simulated once and remembered."""

    def __init__(self, scenario: Scenario, engine: str = "pybullet") -> None:
        if engine not in ("pybullet", "batch"):
            raise unknown_choice("engine", engine, ("pybullet", "batch"))
        self.scenario = scenario
        self.engine = engine
        self._walks: dict[bytes, Walk] = {}

    def walk(self, params: np.ndarray) -> Walk:
        return self.walk_all(np.asarray(params)[None])[0]

    def walk_all(self, gaits: np.ndarray) -> list[Walk]:
        """On the batch engine, many gaits at once cost far less than one at a time."""
        keys = [gait.tobytes() for gait in np.asarray(gaits, dtype=np.float32)]
        new = {key: row for row, key in enumerate(keys) if key not in self._walks}
        if new:
            simulate = _walk_in_pybullet if self.engine == "pybullet" else _walk_in_batch
            walks = simulate(gaits[list(new.values())], self.scenario)
            self._walks.update(zip(new, walks, strict=True))
        return [self._walks[key] for key in keys]


def reading(speed: float, error: float, share_of_trial: float = 1.0) -> float:
    """What odometry reports, for a standard normal `error`. A shorter walk is noisier."""
    return speed * (READING_BIAS + READING_STD * error / np.sqrt(share_of_trial))


def observe_failing_tripod(search: Search, robot: SimulatedHexapod, seed: int) -> None:
    """Give the search the reading that showed the damage."""
    error = np.random.default_rng([seed, 0]).standard_normal()
    search.observe(TRIPOD, reading(robot.walk(TRIPOD).speed, error))


def run_trials(
    search: Search, robot: SimulatedHexapod, seed: int, *, cut_short: bool = True
) -> Iterator[Trial]:
    """Try gaits until the search is done. It sees noisy readings and falls, nothing else."""
    rng = np.random.default_rng([seed, 1])
    while not search.done:
        candidate = search.ask()
        walk, error = robot.walk(candidate.params), rng.standard_normal()
        for time_s, speed in zip(walk.times_s, walk.speeds, strict=True):
            measured = reading(speed, error, time_s / robot.scenario.seconds)
            if cut_short and search.hopeless(candidate, measured, time_s):
                break
        fell = walk.fell and time_s == walk.times_s[-1]
        yield search.tell(candidate, measured, fell=fell, seconds=time_s)


def _walk_in_pybullet(gaits: np.ndarray, scenario: Scenario) -> list[Walk]:
    from ite_core.sim.bullet_episode import walk

    walks = []
    for gait in gaits:
        trace = walk(gait, scenario)
        last = np.argmax(trace.tilts_rad > FALL_TILT_RAD) if trace.fell else -1
        end_s = round(float(trace.times_s[last]), 6)
        times_s = np.append(np.arange(PERIOD_S, end_s, PERIOD_S), end_s)
        speeds = np.interp(times_s, trace.times_s, trace.positions_m[:, 0]) / times_s
        walks.append(Walk(tuple(times_s.tolist()), tuple(speeds.tolist()), trace.fell))
    return walks


def _walk_in_batch(gaits: np.ndarray, scenario: Scenario) -> list[Walk]:
    from ite_core.sim.engines import evaluate

    outcome = evaluate(gaits, scenario, engine="batch")
    return [
        Walk((scenario.seconds,), (float(speed),), bool(fell))
        for speed, fell in zip(np.nan_to_num(outcome.speed), outcome.fell, strict=True)
    ]
