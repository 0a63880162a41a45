"""A simulated robot that plays the physical one in a search, with noisy odometry."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ite_core.adapt.search import Search
from ite_core.adapt.trials import Trial
from ite_core.control.oscillator import CONTROL_PERIOD_S, PERIOD_S, angle_table, first_gait, slot_at
from ite_core.errors import unknown_choice
from ite_core.sim.engines import evaluate
from ite_core.sim.scenario import Scenario
from ite_core.sim.stepped import STEP_S, STEPPED_ENGINES, open_robot
from ite_core.sim.trace import FALL_TILT_RAD

# The paper's stand-in for odometry: each reading is the true speed times N(0.95, 0.1).
READING_BIAS, READING_STD = 0.95, 0.1
_STEPS_PER_COMMAND = round(CONTROL_PERIOD_S / STEP_S)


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


class SimulatedRobot:
    """The engines are deterministic, so each gait is simulated once and remembered."""

    def __init__(self, scenario: Scenario, engine: str = "pybullet") -> None:
        if engine not in (*STEPPED_ENGINES, "batch"):
            raise unknown_choice("engine", engine, (*STEPPED_ENGINES, "batch"))
        self.scenario = scenario
        self.engine = engine
        self.first_gait = first_gait(scenario.robot)
        self._walks: dict[bytes, Walk] = {}

    def walk(self, params: np.ndarray) -> Walk:
        return self.walk_all(np.asarray(params)[None])[0]

    def walk_all(self, gaits: np.ndarray) -> list[Walk]:
        """On the batch engine, many gaits at once cost far less than one at a time."""
        keys = [gait.tobytes() for gait in np.asarray(gaits, dtype=np.float32)]
        new = {key: row for row, key in enumerate(keys) if key not in self._walks}
        if new:
            unknown = gaits[list(new.values())]
            batch = self.engine == "batch"
            walks = self._in_batch(unknown) if batch else map(self._step_by_step, unknown)
            self._walks.update(zip(new, walks, strict=True))
        return [self._walks[key] for key in keys]

    def _in_batch(self, gaits: np.ndarray) -> list[Walk]:
        outcome = evaluate(gaits, self.scenario)
        return [
            Walk((self.scenario.seconds,), (float(speed),), bool(fell))
            for speed, fell in zip(np.nan_to_num(outcome.speed), outcome.fell, strict=True)
        ]

    def _step_by_step(self, gait: np.ndarray) -> Walk:
        scenario, track = self.scenario, []
        table, steps = angle_table(gait, scenario.robot), round(scenario.seconds / STEP_S)
        with open_robot(self.engine, scenario.robot, scenario.damages, scenario.terrain) as robot:
            for done in range(0, steps, _STEPS_PER_COMMAND):
                robot.command(table[slot_at(done * STEP_S)])
                robot.step(min(_STEPS_PER_COMMAND, steps - done))
                track.append((round(robot.time_s, 6), robot.pose()[0][0]))
                if fell := not robot.tilt_rad() <= FALL_TILT_RAD:
                    break
        times_s = np.append(np.arange(PERIOD_S, track[-1][0], PERIOD_S), track[-1][0])
        speeds = np.interp(times_s, *np.transpose(track)) / times_s
        return Walk(tuple(times_s.tolist()), tuple(np.nan_to_num(speeds).tolist()), fell)


def reading(speed: float, error: float, share_of_trial: float = 1.0) -> float:
    """What odometry reports, for a standard normal `error`. A shorter walk is noisier."""
    return speed * (READING_BIAS + READING_STD * error / np.sqrt(share_of_trial))


def observe_failing_gait(search: Search, robot: SimulatedRobot, seed: int) -> None:
    """Give the search the reading that showed the damage."""
    error = np.random.default_rng([seed, 0]).standard_normal()
    search.observe(robot.first_gait, reading(robot.walk(robot.first_gait).speed, error))


def run_trials(
    search: Search, robot: SimulatedRobot, seed: int, *, cut_short: bool = True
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
