"""A simulated robot that is driven step by step: the stand-in for the physical one."""

import math
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Iterable
from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial.transform import Rotation

from ite_core.errors import IteError, unknown_choice
from ite_core.robot.damage import Damage
from ite_core.robot.description import Robot
from ite_core.robot.links import leg_points
from ite_core.robot.mechanics import Mechanics
from ite_core.sim.flaws import DraggedWeight, Fault, flawed_urdf, half_play_rad
from ite_core.sim.terrain import FLAT, Terrain

STEP_S = 0.005
STEPPED_ENGINES = ("pybullet", "mujoco")
# A joint that jams goes to its angle at this speed: set there at once, a leg could start inside
# the ground and throw the robot.
JAM_SPEED_RAD_S = 3.0


def open_robot(
    engine: str,
    robot: Robot | Mechanics,
    damages: Iterable[Fault] = (),
    terrain: Terrain = FLAT,
    *,
    seed: int = 0,
) -> "SteppedRobot":
    """A standing robot in a world of its own. `seed` sets how MuJoCo's horns are misplaced."""
    if engine == "pybullet":
        from ite_core.sim.bullet import BulletRobot

        return BulletRobot(robot, damages, terrain)
    if engine == "mujoco":
        from ite_core.sim.mujoco import MujocoRobot

        return MujocoRobot(robot, damages, terrain, seed=seed)
    raise unknown_choice("engine", engine, STEPPED_ENGINES)


class SteppedRobot(ABC):
    """`command` sets the servos' goals; `step` lets time pass.

    Joint arrays have three entries a leg, measured from the stance; those of a removed leg are
    zero. `robot` may be a `Mechanics` that holds its damage already. With `limited` off, goals
    pass unclipped, for a robot that stands behind the real driver.
    """

    def __init__(
        self, robot: Robot | Mechanics, damages: Iterable[Fault], terrain: Terrain, limited: bool
    ) -> None:
        self.robot = robot.robot if isinstance(robot, Mechanics) else robot
        self.terrain, self._limited, self._steps = terrain, limited, 0
        self._zeros = np.zeros(self.robot.joint_count)
        self._heat_s = self._zeros.copy()
        self._pending: deque[tuple[int, np.ndarray, np.ndarray]] = deque()
        self._rebuild(tuple(damages), robot if isinstance(robot, Mechanics) else None)
        self.reset()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    @property
    def time_s(self) -> float:
        return self._steps * STEP_S

    @property
    def silent(self) -> np.ndarray:
        """The servos that do not answer on the bus."""
        return ~self.mechanics.powered

    @property
    def heat_s(self) -> np.ndarray:
        """Each servo's integral of `currents` squared. RMS current = sqrt(its rise / the time)."""
        return self._heat_s.copy()

    def reset(
        self,
        *,
        xy_m: tuple[float, float] = (0.0, 0.0),
        yaw_rad: float = 0.0,
        angles_rad: ArrayLike | None = None,
        roll_pitch_rad: ArrayLike = (0.0, 0.0),
    ) -> None:
        """Put the robot on the ground at rest: standing, or with its encoders at `angles_rad`."""
        attitude = Rotation.from_euler("xyz", np.append(roll_pitch_rad, yaw_rad))
        goals = self._zeros if angles_rad is None else np.array(angles_rad, dtype=float)
        hinges, height_m = self.mechanics.stance_rad, self.mechanics.standing_height_m
        if angles_rad is not None:
            hinges = self.mechanics.true_targets(goals)
            height_m = self._resting_height_m(hinges, attitude)
        at_rest = (np.zeros(3), np.zeros(3))
        self._place((np.array((*xy_m, height_m)), attitude.as_quat()), at_rest, hinges, self._zeros)
        self._pending.clear()
        self._obey(goals, np.array(1.0))

    def set_damage(self, damages: Iterable[Fault]) -> None:
        """Replace the damages in mid-stride; the robot keeps its pose and its velocity."""
        pose, velocity, joints = self.pose(), self.velocity(), self._hinge_motion()
        self._rebuild(tuple(damages), None)
        self._place(pose, velocity, *joints)
        self._obey(self._goals_rad, self._torque_scale)

    def command(self, goals_rad: ArrayLike, torque_scale: np.ndarray | float = 1.0) -> None:
        """Set each servo's goal, and the share of its torque that it may use (0: torque off)."""
        goals = np.array(goals_rad, dtype=float)
        if goals.shape != self._zeros.shape or not np.isfinite(goals).all():
            raise IteError(f"{self.robot.name} needs {self._zeros.size} finite joint goals")
        if self._limited:
            goals = np.clip(goals, *self._goal_limits_rad)
        if late := round(self.mechanics.latency_s / STEP_S):
            self._pending.append((self._steps + late, goals, np.array(torque_scale)))
        else:
            self._pending.clear()
            self._obey(goals, np.array(torque_scale))

    def announce(self, earlier_goals_rad: np.ndarray, period_s: float) -> None:
        """Take these goals as sent a period apart until now: the last may still be on their way."""
        for periods, goals in zip(
            range(-len(earlier_goals_rad), 0), earlier_goals_rad, strict=True
        ):
            due = self._steps + round((periods * period_s + self.mechanics.latency_s) / STEP_S)
            self._pending.append((due, goals, np.array(1.0)))

    def advance(self, seconds: float) -> None:
        self.step(round(seconds / STEP_S))

    def step(self, count: int = 1) -> None:
        """Advance by `count` steps of STEP_S."""
        end = self._steps + count
        while self._steps < end:
            while self._pending and self._pending[0][0] <= self._steps:
                self._obey(*self._pending.popleft()[1:])
            run = min(end, self._pending[0][0] if self._pending else end) - self._steps
            if self._weights or self._has_play:  # these follow the state from step to step
                run = 1
                self._drag()
            self._advance(run)
            self._steps += run

    def tilt_rad(self) -> float:
        """The angle between the body's z axis and the ground's."""
        x, y = self.pose()[1][:2]
        return math.acos(max(1 - 2 * (x * x + y * y), -1.0))

    def joint_states(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """True angles, velocities and the servos' driving torques."""
        hinges, velocities = self._hinge_motion()
        angles = hinges - self.mechanics.stance_rad
        error = self._targets_rad - angles - self._slack_rad(angles)
        torques = self.mechanics.stiffness_nm_per_rad * error
        return angles, velocities, np.clip(torques, -self._limits_nm, self._limits_nm)

    def servo_states(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """As `joint_states`, but as the servos see them: offsets and backlash are hidden."""
        angles, velocities, torques = self.joint_states()
        return angles - self.mechanics.offset_rad + self._slack_rad(angles), velocities, torques

    def currents(self) -> np.ndarray:
        """Signed shares of the stall current: (driving torque - damping * velocity) / stall."""
        _, velocities, torques = self.joint_states()
        net = torques - self.mechanics.damping_nm_s_per_rad * velocities
        return np.where(self._limits_nm > 0, net / self.mechanics.stall_torque_nm, 0.0)

    @abstractmethod
    def close(self) -> None: ...

    @abstractmethod
    def pose(self) -> tuple[np.ndarray, np.ndarray]:
        """The body's position and its quaternion (x, y, z, w)."""

    @abstractmethod
    def velocity(self) -> tuple[np.ndarray, np.ndarray]:
        """The body's linear and angular velocity, in the world's axes."""

    @abstractmethod
    def foot_forces(self) -> np.ndarray:
        """The ground's normal force on each lower leg, in newtons."""

    @abstractmethod
    def _load(self, urdf: str) -> None:
        """Build `self.mechanics` in place of the robot that was there."""

    @abstractmethod
    def _place(
        self,
        pose: tuple[np.ndarray, np.ndarray],
        velocity: tuple[np.ndarray, np.ndarray],
        hinges_rad: np.ndarray,
        velocities_rad_s: np.ndarray,
    ) -> None: ...

    @abstractmethod
    def _hinge_motion(self) -> tuple[np.ndarray, np.ndarray]:
        """Geometric angles, which a removed leg has at its stance, and velocities."""

    @abstractmethod
    def _integrate(self, count: int, aims_rad: np.ndarray) -> np.ndarray:
        """Step, with each servo pulling towards its geometric aim within `self._limits_nm`.

        Returns the sum over the steps of (driving torque - damping * velocity)^2.
        """

    @abstractmethod
    def _push(self, force_n: np.ndarray, point_m: np.ndarray) -> None:
        """Add a force on the body during the next step; both are in the world's axes."""

    def _as_built(self, mechanics: Mechanics) -> Mechanics:
        """The robot as this engine plays it."""
        return mechanics

    def _rebuild(self, faults: tuple[Fault, ...], given: Mechanics | None) -> None:
        damages = [fault for fault in faults if isinstance(fault, Damage)]
        if given is not None and damages:
            raise IteError("give either a robot with damages or its mechanics, not both")
        self.mechanics = self._as_built(given or Mechanics.of(self.robot, damages))
        self._goal_limits_rad = tuple(self.mechanics.limits_rad.T)
        self._jams = np.flatnonzero(~np.isnan(self.mechanics.stuck_rad))
        self._half_play_rad = half_play_rad(faults, self._zeros.size)
        self._has_play = bool(self._half_play_rad.any())
        self._weights = [fault for fault in faults if isinstance(fault, DraggedWeight)]
        self._load(flawed_urdf(self.mechanics, faults))

    def _obey(self, goals_rad: np.ndarray, torque_scale: np.ndarray) -> None:
        mechanics = self.mechanics
        self._goals_rad, self._torque_scale = goals_rad, torque_scale
        self._targets_rad = goals_rad + mechanics.offset_rad
        self._limits_nm = mechanics.stall_torque_nm * mechanics.strength * torque_scale

    def _slack_rad(self, angles_rad: np.ndarray) -> np.ndarray | float:
        """The part of each servo's error that the play of its gears takes up."""
        if not self._has_play:
            return 0.0
        return np.clip(self._targets_rad - angles_rad, -self._half_play_rad, self._half_play_rad)

    def _advance(self, count: int) -> None:
        aims = self.mechanics.stance_rad + self._targets_rad
        if self._has_play:
            aims -= self._slack_rad(self.joint_states()[0])
        squares = self._integrate(count, aims) / self.mechanics.stall_torque_nm**2
        if self._jams.size:  # the engine only holds these, while their servos push against the jam
            squares[self._jams] = count * self.currents()[self._jams] ** 2
        self._heat_s += squares * (self._limits_nm > 0) * STEP_S

    def _drag(self) -> None:
        for weight in self._weights:
            (position, quaternion), (linear, angular) = self.pose(), self.velocity()
            arm = Rotation.from_quat(quaternion).apply(weight.anchor_m(self.mechanics))
            self._push(weight.pull_n(linear + np.cross(angular, arm)), position + arm)

    def _resting_height_m(self, hinges_rad: np.ndarray, attitude: Rotation) -> float:
        """The body's height when its lowest foot or corner touches the ground."""
        up = attitude.inv().apply((0.0, 0.0, 1.0))
        feet = leg_points(self.mechanics, hinges_rad)[self.mechanics.present, 3]
        corner_m = np.abs(up) @ self.robot.body.size_m / 2
        return float(np.max(self.robot.foot.radius_m - feet @ up, initial=corner_m))
