"""A course driven in a simulator through the pilot, which gets only what a robot's sensors give."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ite_core.control.oscillator import CONTROL_PERIOD_S
from ite_core.control.player import Player
from ite_core.control.twist import Twist
from ite_core.repertoire import Repertoire
from ite_core.robot.description import Robot
from ite_core.sim.flaws import Fault
from ite_core.sim.sensors import Sensors
from ite_core.sim.stepped import SteppedRobot, open_robot
from ite_core.sim.terrain import FLAT, Terrain
from ite_core.sim.trace import FALL_TILT_RAD
from ite_core.tasks.legged.drive_record import DriveRecord
from ite_core.tasks.legged.pilot import Activity, Alarm, Pilot, PilotSettings, Stint
from ite_core.tasks.legged.pilot.courses import Course
from ite_core.tasks.legged.pilot.settings import News
from ite_core.tasks.legged.pilot.stride_meter import StrideMeter

TICKS_PER_STEP = 4  # The pilot steps every 0.12 s.
SILENCE_DELAY_S = 0.15  # until a driver is sure that a servo is silent
SHOWN_MOTION_S = 4.0
WARM_UP_S = (3.0, 60.0)  # the least and the most
TIME_LIMIT_S = {"eight": 180.0, "line": 60.0}


@dataclass
class Cockpit:
    """A pilot in a simulated robot. The true pose goes to `truth` and the record, never to it."""

    simulated: SteppedRobot
    pilot: Pilot
    seed: int = 0
    activity: Activity = Activity.STANDING
    news: list[tuple[float, News]] = field(default_factory=list)
    truth: StrideMeter = field(default_factory=StrideMeter)
    samples: list[np.ndarray] = field(default_factory=list)  # time, position, quaternion, angles
    fell: bool = False

    def __post_init__(self) -> None:
        robot = self.simulated.mechanics.robot
        self._sensors, self._player = Sensors(self.simulated, self.seed), Player(robot.limits_rad)
        self._answered_s = np.full(robot.joint_count, self.simulated.time_s)
        self.truth.add(self.simulated.time_s, *self.simulated.pose())

    def step(self, command: Twist | None, *, hold_heading: bool = False) -> None:
        now_s = self.simulated.time_s
        self.pilot.see_servos(now_s, now_s - self._answered_s > SILENCE_DELAY_S)
        step = self.pilot.step(now_s, command, hold_heading=hold_heading)
        self.activity = step.activity
        self.news += [(now_s, item) for item in step.news]
        self._player.play(step.table, now_s, step.blend_s)
        for _ in range(TICKS_PER_STEP):
            self.tick()

    def tick(self) -> None:
        simulated, pilot = self.simulated, self.pilot
        goals_rad = self._player.angles(simulated.time_s)
        pilot.see_goals(simulated.time_s, goals_rad)
        simulated.command(goals_rad)
        simulated.advance(CONTROL_PERIOD_S)
        joints = self._sensors.joints()
        self._answered_s[~joints.silent] = joints.time_s
        pilot.see_joints(joints.time_s, joints.angles_rad, joints.loads)
        for reading in self._sensors.poses():
            pilot.see_pose(*reading)
        pose = simulated.pose()
        self.truth.add(simulated.time_s, *pose)
        self.samples.append(np.r_[simulated.time_s, *pose, simulated.joint_states()[0]])
        self.fell |= simulated.tilt_rad() > FALL_TILT_RAD

    def hold(self, command: Twist | None, seconds: float, **options: bool) -> np.ndarray:
        """Keep to one command, and return the mean of the true twists over the strides."""
        end_s, twists = self.simulated.time_s + seconds, []
        while self.simulated.time_s < end_s:
            self.step(command, **options)
            twists.append(stride.twist if (stride := self.truth.stride) else np.full(3, np.nan))
        return np.mean(twists, axis=0)

    def follow(self, course: Course) -> bool:
        """One step along the course. False once it is finished."""
        pose = self.truth.pose
        command = course.command(*pose) if pose else None
        if command is not None:
            self.step(command)
        return command is not None

    def warm_up(self) -> None:
        """Walk straight on until the pilot has got to know the intact robot."""
        line, start_s = Course.named("line", self.simulated.mechanics.robot), self.simulated.time_s
        while (walked_s := self.simulated.time_s - start_s) < WARM_UP_S[1] and not self.fell:
            if walked_s >= WARM_UP_S[0] and self.pilot.settled:
                break
            self.follow(line)


def drive(
    robot: Robot,
    repertoire: Repertoire,
    damages: Sequence[Fault] = (),
    *,
    course: str = "eight",
    engine: str = "pybullet",
    settings: PilotSettings,
    memory: Mapping[str, Any] | None = None,
    terrain: Terrain = FLAT,
    damage_after_s: float = 0.0,
    time_limit_s: float | None = None,
) -> DriveRecord:
    """Damage a walking robot at a moment that the seed picks, as it starts the course."""
    route = Course.named(course, robot)
    pilot = Pilot(robot, repertoire, settings, memory)
    try:
        with open_robot(engine, robot, (), terrain, seed=settings.seed) as simulated:
            cockpit = Cockpit(simulated, pilot, settings.seed)
            cockpit.warm_up()
            phase = np.random.default_rng([settings.seed, 8]).random()
            for _ in range(round((phase - simulated.time_s) % 1 / CONTROL_PERIOD_S)):
                cockpit.tick()
            limit_s = time_limit_s or TIME_LIMIT_S[course]
            return _drive_course(cockpit, route, damages, damage_after_s, limit_s)
    finally:
        pilot.close()


def _drive_course(
    cockpit: Cockpit,
    course: Course,
    damages: Sequence[Fault],
    damage_after_s: float,
    time_limit_s: float,
) -> DriveRecord:
    simulated, pilot = cockpit.simulated, cockpit.pilot
    start_s = simulated.time_s
    cockpit.news.clear()
    cockpit.samples.clear()
    while simulated.time_s - start_s < damage_after_s and cockpit.follow(course):
        pass
    damage_s, heat_s, thought_s = simulated.time_s, simulated.heat_s.copy(), pilot.thinking_seconds
    if damages:
        simulated.set_damage(damages)
    cockpit.tick()
    following_s = 0.0
    while simulated.time_s - start_s < time_limit_s and not cockpit.fell:
        if not cockpit.follow(course) or cockpit.activity is Activity.UNABLE:
            break
        if pilot.learning and (cockpit.activity is Activity.BRACING or not pilot.has_new_gait):
            following_s = simulated.time_s - damage_s
    times_s, positions_m, quaternions, angles_rad = np.split(
        np.array(cockpit.samples), [1, 4, 8], 1
    )
    seconds = simulated.time_s - start_s
    events = [(time_s - start_s, _sentence(item)) for time_s, item in cockpit.news]
    if cockpit.activity is Activity.UNABLE:
        events.append((seconds, pilot.step(simulated.time_s, None).reason))
    return DriveRecord(
        simulated.mechanics,
        course,
        times_s[:, 0] - start_s,
        positions_m,
        quaternions,
        angles_rad,
        damages=tuple(map(str, damages)),
        damage_s=damage_s - start_s,
        events=events,
        hottest_rms=math.sqrt((simulated.heat_s - heat_s).max() / (simulated.time_s - damage_s)),
        thinking_seconds=pilot.thinking_seconds - thought_s,
        new_gait_s=following_s or None,
        capability=pilot.capability,
        self_model=pilot.self_model,
        last_motion=pilot.recorder.last(SHOWN_MOTION_S, since_s=damage_s),
    )


def _sentence(news: News) -> str:
    if isinstance(news, Stint):
        expected = f"{news.candidate.predicted:.2f} m/s was expected"
        outcome = "tilted too far" if news.tilted else f"can do {news.measured_m_s:.2f} m/s"
        return f"the gait on trial {outcome}; {expected}"
    return news.cause if isinstance(news, Alarm) else news
