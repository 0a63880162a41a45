"""Makes the robot go where it is told, whatever has happened to it. It has no ROS and no clock."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ite_core.control.oscillator import first_gait
from ite_core.control.twist import FORWARD, Twist, brisk_twist
from ite_core.repertoire import Repertoire
from ite_core.robot.description import Robot
from ite_core.self_model import MotionRecorder, SelfModel
from ite_core.tasks.legged.pilot import memory as stored
from ite_core.tasks.legged.pilot.learner import Learner
from ite_core.tasks.legged.pilot.option import Capability, Option
from ite_core.tasks.legged.pilot.planning import Scope
from ite_core.tasks.legged.pilot.polish import Bounds
from ite_core.tasks.legged.pilot.search import Cells
from ite_core.tasks.legged.pilot.settings import Activity, Alarm, News, PilotSettings, Step
from ite_core.tasks.legged.pilot.stance import holdable_pose
from ite_core.tasks.legged.pilot.steering import Steering
from ite_core.tasks.legged.pilot.stride_meter import StrideMeter, wrapped
from ite_core.tasks.legged.pilot.watch import JointWatch, LimpWatch, MotionWatch

STOP_BLEND_S, START_BLEND_S, STEER_BLEND_S = 0.15, 0.5, 0.12
RISE_S, LYING_RAD = 1.2, 0.7  # the blend from a pose that is this far from the stance
BRACE_S = 1.0
POSE_TIMEOUT_S = 0.7
# The bound on the load tightens between these shares of a servo's temperature limit.
HEAT, LOAD_LEFT = (0.8, 0.95), (1.0, 0.6)
TILT_LEFT = 0.75  # of the bound on a gait's tilt, after each time that the robot nearly tipped
LOST_WORTH = 0.65  # A slow decline to this share of the gait's worth is damage too.


class Pilot:
    """Feed it with the `see_` methods, call `step` about ten times a second, and play its table.

    Angles are measured from the stance, and an unknown reading is NaN.
    """

    def __init__(
        self,
        robot: Robot,
        repertoire: Repertoire | Sequence[Repertoire],
        settings: PilotSettings,
        memory: Mapping[str, Any] | None = None,
    ) -> None:
        self.settings = settings
        self.learning = False  # from an alarm or `relearn`, until the search ends
        self.revision = 0  # rises whenever the memory is worth saving
        self._robot, self._brisk = robot, brisk_twist(robot)
        cells = Cells([repertoire] if isinstance(repertoire, Repertoire) else repertoire)
        self._learner = Learner(robot, cells, settings, Option.plain(first_gait(robot), robot))
        if memory is not None:
            stored.restore(memory, self._learner, robot, cells)
        self._meter, self._joints = StrideMeter(), JointWatch()
        self._steering: Steering | None = None
        self._watch = MotionWatch(self._learner.option.correction)
        self._limp = LimpWatch(self._learner.limp)
        self._stalled = np.zeros(robot.joint_count, bool)
        self._angles_rad = np.full(robot.joint_count, np.nan)
        self._heat, self._weak_battery = 0.0, False
        self._now_s = self._braced_s = self._tipped_s = -math.inf
        self._held_rad: float | None = None
        self._owed_rad = 0.0  # to the held heading, while the odometry changes its frame
        self._unanswered: tuple[float, bool] | None = None  # an alarm's onset, and if it is unsafe
        self._tips = 0  # since the servos last reported a change
        self._usual_worth: float | None = None
        self._cause = ""
        self._needs_new_gait = False  # The present one is unsafe, so it stands while it thinks.
        self._news: list[News] = []
        self._take_stock()

    def see_pose(self, time_s: float, position_m: ArrayLike, quaternion_xyzw: ArrayLike) -> None:
        self._meter.add(time_s, position_m, quaternion_xyzw)
        self.recorder.add_pose(time_s, position_m, quaternion_xyzw)

    def lose_pose(self) -> None:
        """The next pose does not continue the path: the odometry was lost, or the robot carried."""
        if self._held_rad is not None and (pose := self.pose_2d):
            self._owed_rad = self._held_rad - pose[2]
            self._held_rad = None
        self._meter.clear()
        self._steering = None
        self._learner.changed_s = self._now_s

    def see_goals(self, time_s: float, goals_rad: ArrayLike) -> None:
        self._joints.goals_rad = np.array(goals_rad, float)
        self.recorder.add_goals(time_s, goals_rad)

    def see_joints(self, time_s: float, angles_rad: ArrayLike, loads: ArrayLike | None) -> None:
        angles = np.array(angles_rad, float)
        self._angles_rad = np.where(np.isnan(angles), self._angles_rad, angles)
        self._joints.add(time_s, np.where(self._limp.reported, np.nan, angles))
        self.recorder.add_joints(time_s, angles, loads, self._limp.reported)

    def see_servos(
        self,
        time_s: float,
        limp: ArrayLike,
        stalled: ArrayLike = False,
        heat: ArrayLike = math.nan,
        weak_battery: bool = False,
    ) -> None:
        """`limp` is silent or without torque. `heat` is the temperature over the servo's limit."""
        if self.settings.use_servo_faults:
            self._limp.reported = np.array(limp, bool)
            self._stalled = np.asarray(stalled, bool) & ~self._limp.reported
        hottest = float(np.fmax.reduce(np.ravel(heat)))
        self._heat = self._heat if math.isnan(hottest) else hottest
        self._weak_battery = weak_battery

    def step(self, now_s: float, command: Twist | None, *, hold_heading: bool = False) -> Step:
        """None, a zero or a command that is not finite means stand still."""
        first, self._now_s = self._now_s == -math.inf, now_s
        if first and self.settings.learns and self._learner.option.shape is None:
            self._learner.start_search(now_s, self._bounds, Scope.REFINE)
        self._check_servos()
        self._check_tilt()
        self._check_motion()
        self._follow_learner()
        if not hold_heading:
            self._held_rad, self._owed_rad = None, 0.0
        elif self._held_rad is None and (pose := self.pose_2d):
            self._held_rad = pose[2] + self._owed_rad
        wanted = np.array(command or Twist(), float)
        moving = bool(np.isfinite(wanted).all() and wanted.any())
        news, self._news = self._news, []
        if hindrance := self._hindrance(moving):
            self._steering = None
            return Step(self._pose()[None], STOP_BLEND_S, *hindrance, news)
        return Step(*self._drive(np.clip(wanted, -1e3, 1e3)), Activity.DRIVING, self._doing, news)

    def relearn(self, now_s: float, cause: str) -> None:
        """Search for a better gait. The present one stays among the candidates."""
        self._now_s, self._cause, self.learning = now_s, cause, True
        onset_s, unsafe = self._unanswered or (None, False)
        self._unanswered, self._needs_new_gait = None, self._needs_new_gait or unsafe
        if onset_s is None:
            self._learner.forget_jams(now_s)
        self._learner.start_search(now_s, self._bounds, Scope.REPERTOIRE, onset_s)

    def settle(self) -> None:
        """End the search now, on the best gait that was measured."""
        self._learner.settle(self._bounds)
        self.learning = False
        self._take_stock()

    def adopt(self, params: ArrayLike, speed_m_s: float | None = None) -> None:
        """Steer this plain oscillator gait from now on."""
        self._learner.adopt(Option.plain(params, self._robot, speed_m_s))
        self.learning = self._needs_new_gait = False
        self._unanswered = None
        self._take_stock()

    def memory(self) -> dict[str, Any]:
        return stored.snapshot(self._learner)

    def close(self) -> None:
        self._learner.stop_thinking(wait_s=2.0)

    @property
    def recorder(self) -> MotionRecorder:
        return self._learner.recorder

    @property
    def self_model(self) -> SelfModel | None:
        return self._learner.model

    @property
    def thinking(self) -> bool:
        return self._learner.thinking

    @property
    def settled(self) -> bool:
        """No search is under way, whether for a damage or to calibrate a healthy robot."""
        return not (self._learner.searching or self.thinking)

    @property
    def has_new_gait(self) -> bool:
        """Whether a round of thinking has ended since the last alarm."""
        return self._learner.has_planned

    @property
    def thinking_seconds(self) -> float:
        return self._learner.thinking_seconds

    @property
    def gait_params(self) -> np.ndarray:
        return self._learner.option.params

    @property
    def pose_2d(self) -> tuple[float, float, float] | None:
        """x, y and the last stride's mean heading."""
        return self._meter.pose

    @property
    def speed_m_s(self) -> float:
        stride = self._meter.stride
        return float(stride.twist[FORWARD]) if stride else math.nan

    @property
    def watching(self) -> bool:
        """Whether a change in the motion would raise an alarm now."""
        return self._steering is not None and not (self.learning or self._weak_battery)

    @property
    def _bounds(self) -> Bounds:
        left = round(float(np.interp(self._heat, HEAT, LOAD_LEFT)) * 20) / 20
        tilt_rad = math.radians(self.settings.max_tilt_deg) / 2 * TILT_LEFT ** min(self._tips, 2)
        return Bounds(self.settings.max_load * left, tilt_rad)

    @property
    def _doing(self) -> str:
        return f"learning on the way: {self._cause}" if self.learning else "following commands"

    def _hindrance(self, moving: bool) -> tuple[Activity, str] | None:
        if self._limp.in_doubt:
            return Activity.BRACING, "bracing: a servo went limp"
        if self._needs_new_gait or self._now_s < self._braced_s + BRACE_S:
            return Activity.BRACING, f"bracing: {self._cause}"
        if self._learner.option.shape is not None and not self._is_able:
            if self._bounds.load < self.settings.max_load:
                return Activity.STANDING, "standing until a hot servo has cooled"
            if self.thinking:
                return Activity.BRACING, f"bracing: {self._cause}"
            limits = f"within a load of {self.settings.max_load:g} and the bound on tilt"
            return Activity.UNABLE, f"no gait reaches {self.settings.min_speed_m_s:g} m/s {limits}"
        if not moving:
            return Activity.STANDING, "standing until commanded"
        if self._now_s - self._meter.latest_s > POSE_TIMEOUT_S:
            return Activity.STANDING, "standing until the odometry gives a pose"
        return None

    def _pose(self) -> np.ndarray:
        limp = self._learner.limp | self._limp.reported
        lost = limp.reshape(-1, 3)[:, 1:].any(axis=1) | (self._now_s < self._tipped_s + BRACE_S)
        pose = holdable_pose(self._robot, tuple(lost.tolist()))
        return self._sparing_jams(pose)

    def _sparing_jams(self, goals_rad: np.ndarray) -> np.ndarray:
        return np.where(np.isnan(self._learner.jammed_rad), goals_rad, self._learner.jammed_rad)

    def _drive(self, command: np.ndarray) -> tuple[np.ndarray, float]:
        option, now_s, pose = self._learner.option, self._now_s, self._meter.pose
        assert pose is not None
        if self._steering is None or self._steering.option is not option:
            leaning_rad = self._meter.tilt_rad if self._steering is None else 0.0
            lying = self._steering is None and np.abs(self._pose()).max() > LYING_RAD
            self._steering = Steering(
                option, self._brisk, now_s, RISE_S if lying else START_BLEND_S, leaning_rad
            )
        steering = self._steering
        error_rad = steering.heading_error_rad(pose[2], self._meter.latest_s)
        if self._held_rad is not None:
            error_rad = wrapped(self._held_rad - pose[2])
            command[FORWARD] *= max(math.cos(error_rad), 0.1)
        table = steering.table(now_s, command, self._bounds, error_rad)
        blend_s = max(steering.blended_s - now_s, STEER_BLEND_S)
        return self._sparing_jams(table), blend_s

    def _check_servos(self) -> None:
        learner, names = self._learner, np.array(self._robot.joint_names)
        limp = self._limp.believed(self._now_s)
        lost, back = limp & ~learner.limp, learner.limp & ~limp
        if lost.any() or back.any():
            learner.limp, self._tips = limp.copy(), 0
            changed = ", ".join(names[lost if lost.any() else back])
            cause = f"{changed} went limp" if lost.any() else f"{changed} came back"
            self._alarm(cause, self._now_s, unsafe=bool(lost.any()))
        jammed = self._stalled.copy()
        jammed[self._joints.not_following()] = True
        if (new := jammed & np.isnan(learner.jammed_rad) & np.isfinite(self._angles_rad)).any():
            learner.jammed_rad[new] = self._angles_rad[new]
            self._alarm(f"{', '.join(names[new])} stopped moving", self._now_s - 1.5)

    def _check_tilt(self) -> None:
        tilt_rad, steering = self._meter.tilt_rad, self._steering
        can_do_better = self.learning and (self.thinking or self._learner.can_think_again)
        if tilt_rad > math.radians(self.settings.max_tilt_deg):
            self._braced_s = self._tipped_s = self._now_s
            self._tips += steering is not None
            if steering and self.learning and not self.thinking:
                self._give_up_gait()
            elif steering:
                self._alarm("the robot nearly tipped over", self._now_s - 1.0, unsafe=True)
        elif steering and can_do_better and steering.rocks(tilt_rad, self._bounds):
            self._give_up_gait()

    def _give_up_gait(self) -> None:
        self._steering, self._needs_new_gait = None, True
        if not self.thinking:
            self._learner.option.tipped = True
            self._news.append(self._learner.end_trial(self._now_s, self._bounds))

    def _check_motion(self) -> None:
        steering, stride, settings = self._steering, self._meter.stride, self.settings
        if not (steering and stride and (reading := steering.read(stride))):
            return
        option = steering.option
        residual = reading.measured - reading.rehearsed
        option.correction = option.correction.updated(reading.features, residual, reading.seconds)
        if not self.watching:
            self._watch, self._usual_worth = MotionWatch(option.correction), None
        elif self._watch.surprised(
            reading, option.correction, settings.drop_share, settings.drop_seconds
        ):
            self._alarm("the robot no longer moves as expected", self._watch.onset_s)
        if stint := self._learner.drove(self._now_s, reading.seconds, self._bounds):
            self._news += [stint] if self.learning else []
            self._take_stock()
        elif self._now_s > self._stock_s + settings.trial_seconds:
            self._check_decline()

    def _check_decline(self) -> None:
        learner, bounds = self._learner, Bounds(self.settings.max_load, self._bounds.tilt_rad)
        worth, before = learner.option.worth(bounds), self.capability
        self._take_stock(quietly=True)
        self.revision += abs(before.forward_m_s - self.capability.forward_m_s) > 0.02
        if self.watching and not learner.searching:
            self._usual_worth = self._usual_worth or worth
            if worth < LOST_WORTH * self._usual_worth:
                self._alarm("the robot has slowly lost its speed", self._now_s - 5.0)

    def _alarm(self, cause: str, onset_s: float, *, unsafe: bool = False) -> None:
        speed_m_s, learner = self.speed_m_s, self._learner
        self._news.append(Alarm(cause, onset_s, None if math.isnan(speed_m_s) else speed_m_s))
        self._cause, self._watch = cause, MotionWatch(learner.option.correction)
        if unsafe:
            self._braced_s, self._steering = self._now_s, None
        # Later alarms most likely tell of the same change, unless the robot had to brace again.
        if unsafe or self._unanswered is None:
            self._unanswered = onset_s, unsafe
        if self.settings.learns:
            self.relearn(self._now_s, cause)
        self._usual_worth = None
        self._take_stock()

    def _follow_learner(self) -> None:
        learner, bounds, before = self._learner, self._bounds, self._learner.option
        if learner.take_plan(self._now_s, bounds) or bounds != self._stock_bounds:
            self._take_stock()
        if learner.option is not before:
            self._watch, self._usual_worth = MotionWatch(learner.option.correction), None
        self._needs_new_gait &= self.thinking
        self.learning &= not self.settled
        outdated = abs(bounds.load / learner.planned_load - 1) > 0.12
        if outdated and self.settled and self.settings.learns:
            learner.start_search(self._now_s, bounds, Scope.REFINE)

    def _take_stock(self, *, quietly: bool = False) -> None:
        """Work out what the robot can do and how it stands, which is too slow for each step."""
        self._stock_s, self._stock_bounds = self._now_s, self._bounds
        able = self._learner.option.capability(self._bounds, self._brisk)
        self._is_able = able.forward_m_s >= self.settings.min_speed_m_s
        self.capability = able if self._is_able else Capability(max_load=able.max_load)
        self.revision += not quietly
