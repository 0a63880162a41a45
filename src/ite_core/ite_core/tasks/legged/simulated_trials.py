"""A simulated robot that plays the physical one in a search, with noisy odometry."""

from __future__ import annotations

import math
import zlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from ite_core.adapt.search import Search
from ite_core.adapt.trials import Trial
from ite_core.control.oscillator import PERIOD_S, angle_table, first_gait, slot_at
from ite_core.errors import unknown_choice
from ite_core.self_model import MotionRecorder, Recording
from ite_core.sim.engines import evaluate
from ite_core.sim.episode import STEPS_PER_COMMAND
from ite_core.sim.flaws import Flaw
from ite_core.sim.scenario import Scenario
from ite_core.sim.sensors import Sensors
from ite_core.sim.stepped import STEP_S, STEPPED_ENGINES, SteppedRobot, open_robot
from ite_core.sim.trace import FALL_TILT_RAD
from ite_core.tasks.legged.forecaster import Forecaster

# The paper's stand-in for odometry: each reading is the true speed times N(0.95, 0.1).
READING_BIAS, READING_STD = 0.95, 0.1


@dataclass(frozen=True)
class Walk:
    """The mean speed so far, at each moment when a trial may end. A fall is the last."""

    times_s: tuple[float, ...]
    speeds: tuple[float, ...]
    fell: bool
    hottest_rms: float  # the largest RMS current of any servo, as a share of its stall current
    recordings: dict[float, Recording] = field(default_factory=dict)  # up to each of those moments

    @property
    def speed(self) -> float:
        """The true speed over the whole episode. A gait that falls is worth nothing."""
        return 0.0 if self.fell else self.speeds[-1]


class SimulatedRobot:
    """The engines are deterministic, so each gait is simulated once and remembered.

    With a `sensor_seed`, walks are also recorded as a camera and the servos would report them.
    `flaws` are faults that a scenario cannot hold. The batch engine has neither.
    """

    def __init__(
        self,
        scenario: Scenario,
        engine: str = "pybullet",
        *,
        flaws: Sequence[Flaw] = (),
        sensor_seed: int | None = None,
    ) -> None:
        if engine not in (*STEPPED_ENGINES, "batch"):
            raise unknown_choice("engine", engine, (*STEPPED_ENGINES, "batch"))
        self.scenario = scenario
        self.engine = engine
        self._faults, self._sensor_seed = (*scenario.damages, *flaws), sensor_seed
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
        speeds, loads = np.nan_to_num([outcome.speed, outcome.rms_currents.max(axis=1)]).tolist()
        return [
            Walk((self.scenario.seconds,), (speed,), bool(fell), load)
            for speed, fell, load in zip(speeds, outcome.fell, loads, strict=True)
        ]

    def _step_by_step(self, gait: np.ndarray) -> Walk:
        scenario, track, recordings = self.scenario, [], {}
        table, steps = angle_table(gait, scenario.robot), round(scenario.seconds / STEP_S)
        with open_robot(self.engine, scenario.robot, self._faults, scenario.terrain) as robot:
            senses, settled_s, heat_s = None, 0.0, robot.heat_s
            if self._sensor_seed is not None:
                senses = _Senses(robot, self._sensor_seed + zlib.crc32(gait.tobytes()))
            for done in range(0, steps, STEPS_PER_COMMAND):
                start_s, goals = robot.time_s, table[slot_at(robot.time_s)]
                robot.command(goals)
                robot.step(min(STEPS_PER_COMMAND, steps - done))
                track.append((round(robot.time_s, 6), robot.pose()[0][0]))
                fell = not robot.tilt_rad() <= FALL_TILT_RAD
                if senses:
                    senses.record(start_s, goals)
                    if (strides := track[-1][0] // PERIOD_S) > start_s // PERIOD_S:
                        recordings[strides * PERIOD_S] = senses.so_far()
                if robot.time_s < PERIOD_S and not fell:  # the first stride is not typical
                    settled_s, heat_s = robot.time_s, robot.heat_s
                if fell:
                    break
            hottest_rms = float(np.sqrt((robot.heat_s - heat_s).max() / (robot.time_s - settled_s)))
        times_s = np.append(np.arange(PERIOD_S, track[-1][0], PERIOD_S), track[-1][0])
        speeds = np.nan_to_num(np.interp(times_s, *np.transpose(track)) / times_s)
        if senses:
            recordings[track[-1][0]] = senses.so_far()
        return Walk(tuple(times_s.tolist()), tuple(speeds.tolist()), fell, hottest_rms, recordings)


class _Senses:
    def __init__(self, robot: SteppedRobot, seed: int) -> None:
        self._sensors, self._recorder = Sensors(robot, seed), MotionRecorder(robot.robot)
        self._recorder.add_joints(*self._sensors.joints())

    def record(self, sent_s: float, goals_rad: np.ndarray) -> None:
        self._recorder.add_goals(sent_s, goals_rad)
        self._recorder.add_joints(*self._sensors.joints())
        for pose in self._sensors.poses():
            self._recorder.add_pose(*pose)

    def so_far(self) -> Recording:
        return self._recorder.last(math.inf)


def reading(speed: float, error: float, share_of_trial: float = 1.0) -> float:
    """What odometry reports, for a standard normal `error`. A shorter walk is noisier."""
    return speed * (READING_BIAS + READING_STD * error / np.sqrt(share_of_trial))


def observe_failing_gait(
    search: Search, robot: SimulatedRobot, seed: int, forecaster: Forecaster | None = None
) -> None:
    """Give the search the reading that showed the damage, and a forecaster that walk's motion."""
    walk, error = robot.walk(robot.first_gait), np.random.default_rng([seed, 0]).standard_normal()
    search.observe(robot.first_gait, reading(walk.speed, error))
    if forecaster:
        forecaster.hear(walk.recordings[walk.times_s[-1]])
        forecaster.advise(search)


def run_trials(
    search: Search,
    robot: SimulatedRobot,
    seed: int,
    *,
    cut_short: bool = True,
    forecaster: Forecaster | None = None,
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
        if forecaster:
            forecaster.hear(walk.recordings[time_s])
            if not search.done:
                forecaster.advise(search)
