"""The adaptation's state machine in a closed loop with a robot that does as a test says."""

from dataclasses import replace
from functools import lru_cache
from types import SimpleNamespace

import numpy as np
from scipy.spatial.transform import Rotation

from ite_adaptation_node.behaviours.context import Context
from ite_adaptation_node.behaviours.trial import FinishedTrial
from ite_adaptation_node.codes import Progress
from ite_adaptation_node.sensing.senses import DriverReport, OdometryReport
from ite_adaptation_node.settings import Settings
from ite_adaptation_node.storage.memory import Store
from ite_adaptation_node.storage.robot_files import RobotFiles
from ite_adaptation_node.supervisor import Supervisor
from ite_core.control.oscillator import CONTROL_PERIOD_S, STAND, TRIPOD
from ite_core.control.player import Player
from ite_core.control.steerable import SteerableGait
from ite_core.repertoire import Repertoire
from ite_core.robot.damage import parse_damages
from ite_core.sim.stepped import open_robot
from ite_core.tasks.legged.pilot import PilotSettings, Twist

TICK_S = 0.06
BLEND_S = 0.3
TRIPOD_M_S = 0.24
TURN_RAD_S = 0.7
EFFORT = 0.03


def toy_repertoire(count=120, parameters=36, seed=0, **provenance):
    """A gait's first six parameters are its descriptor, and the seventh is its speed."""
    params = np.random.default_rng(seed).integers(1, 21, (count, parameters)) / 20
    params[:, 6] = np.minimum(0.1 + 0.05 * params[:, :6].sum(axis=1), 0.4)
    return Repertoire(params, params[:, :6], params[:, 6], provenance, {})


def endless_repertoire():
    """Tripods of slightly different strides, unrelated to the search and all promising 1 m/s."""
    params = np.tile(TRIPOD, (40, 1))
    params[:, ::6] = np.linspace(0.6, 1, 40)[:, None]
    return Repertoire(params, 9.0 * np.arange(40)[:, None], np.ones(40), {}, {})


def toy_speed(params, lame_legs=()):
    """Each lame leg costs a gait as much as its descriptor leans on that leg."""
    if np.array_equal(params, TRIPOD):
        return 0.04 if lame_legs else TRIPOD_M_S
    return params[6] * np.prod([1 - params[leg] for leg in lame_legs])


@lru_cache
def _shipped_files():
    return RobotFiles.load(Settings())


@lru_cache
def _attitude(yaw_rad, slope_rad, roll_rad):
    rotation = Rotation.from_euler("ZYX", [yaw_rad, -slope_rad, roll_rad])
    return SimpleNamespace(matrix=rotation.as_matrix(), quaternion=rotation.as_quat().tolist())


class ScriptedRobot:
    """Tests set the attributes and call `run`. `played` lists each change of gait as it is sent.

    It glides at the speed that `speed_of` gives its gait. With `steers` its driver takes strides.
    """

    patience_s = 1000.0

    def __init__(self, folder, repertoires=None, steers=False, **settings):
        self.steers, self.command, self.stride_rad = steers, None, None
        paths = [folder / f"map{index}.npz" for index in range(len(repertoires or [None]))]
        for path, repertoire in zip(paths, repertoires or [toy_repertoire()], strict=True):
            repertoire.save(path)
        defaults = {"map": ",".join(map(str, paths)), "radius_m": 1000.0, "max_trials": 8}
        self.settings = Settings(**defaults | settings)
        self.folder = folder / "state"
        self.now_s = 100.0
        self.position_m = np.zeros(3)
        self.yaw_rad = self.roll_rad = self.slope_rad = self.turn_rad_s = 0.0
        self.lame_legs, self.silent_legs = (), ()
        self.speed_of = lambda params: toy_speed(params, self.lame_legs)
        self.odometry = "ok"  # or "degraded", "lost", "silent", or "foreign": no odom_status
        self.driver = "ok"  # or "silent", "inactive", "emergency"
        self.report = OdometryReport()
        self.seen_offset_m = np.zeros(3)
        self.gait, self._gait_since_s = STAND, self.now_s
        self.played, self.trials, self.endings, self.remarks = [], [], [], []
        self.store, self._played = None, (None, None)
        self.reboot()

    def reboot(self, **settings):
        """As after SIGKILL: nothing is told to stop, and only the disk remains."""
        if self.store:
            self.close()
        self.settings = replace(self.settings, **settings)
        has_own_files = self.settings.map or self.settings.policy
        self.files = RobotFiles.load(self.settings) if has_own_files else _shipped_files()
        self.store = Store(self.folder, self.files.robot)
        thinking = PilotSettings(simulated_time=True, effort=EFFORT)
        self.context = Context(self.settings, self.files, self.store, thinking)
        self.brain = Supervisor(self.context)

    def close(self):
        self.context.pilot.close()
        self.store.close()

    @property
    def standing(self):
        return not self.gait.any()

    def run(self, seconds):
        for _ in range(round(seconds / TICK_S)):
            self.tick()

    def run_until(self, condition, within_s=200.0):
        """The seconds that it took."""
        start_s = self.now_s
        while not condition():
            assert self.now_s - start_s < min(within_s, self.patience_s), (
                self.brain.state,
                self.brain.reason,
            )
            self.tick()
        return self.now_s - start_s

    def run_to_the_end(self):
        count = len(self.endings)
        self.run_until(lambda: len(self.endings) > count, 1000.0)
        return self.endings[-1]

    def tick(self):
        self.now_s += TICK_S
        self._move()
        self._tell_odometry()
        self._tell_driver()
        if self.command is not None:
            self.context.commands.hear(self.now_s, Twist(*self.command))
        gait, self.stride_rad, self.blend_s = self.brain.tick(self.now_s)
        if not np.array_equal(gait, self.gait):
            self.gait, self._gait_since_s = gait, self.now_s
            self.played.append(gait)
        for news in self.brain.take_news():
            kinds = {FinishedTrial: self.trials, Progress: self.endings, str: self.remarks}
            kinds[type(news)].append(news)

    @property
    def attitude(self):
        return _attitude(self.yaw_rad, self.slope_rad, self.roll_rad)

    def _move(self):
        blending = self.now_s - self._gait_since_s < BLEND_S
        if self.driver == "ok" and not self.standing and not blending:
            forward, turn = self._control() if self.steers else (1.0, 0.0)
            self.yaw_rad += (self.turn_rad_s + turn * TURN_RAD_S) * TICK_S
            stride_m = self.attitude.matrix[:, 0] * forward * self.speed_of(self.gait) * TICK_S
            self.position_m = self.position_m + stride_m

    def _control(self):
        """How much of the gait's forward and turning strokes the stride holds."""
        if np.array_equal(self.stride_rad, self._played[0]):
            return self._played[1]
        gait = SteerableGait.of_oscillator(self.gait, self.files.robot)
        strokes = gait.strokes_rad[::2].reshape(2, -1).T
        shares = np.linalg.lstsq(strokes, (self.stride_rad - gait.stepping_rad).ravel(), rcond=None)
        self._played = self.stride_rad, shares[0].round(9).tolist()
        return self._played[1]

    def _tell_odometry(self):
        senses, report = self.context.senses, self.report
        if self.odometry == "silent":
            return
        lost, degraded = self.odometry == "lost", self.odometry == "degraded"
        self.report = OdometryReport(
            lost=lost,
            reason="the lens is covered" * lost,
            lost_s=report.lost_s + TICK_S * lost,
            degraded_s=report.degraded_s + TICK_S * degraded,
            variance_m2=report.variance_m2 + (1e-4 if degraded else 1e-7),
        )
        if self.odometry != "foreign":
            senses.hear_odometry_report(self.now_s, self.report)
        if not lost:
            self._seen_m = self.position_m + self.seen_offset_m
        senses.hear_pose(self.now_s, self.now_s, self._seen_m, self.attitude.quaternion)

    def _tell_driver(self):
        if self.driver == "silent":
            return
        walking = self.driver == "ok" and self.now_s - self._gait_since_s >= BLEND_S
        report = DriverReport(
            self.now_s,
            ready=self.driver == "ok",
            emergency_stop=self.driver == "emergency",
            reason="" if self.driver == "ok" else "the port is gone",
            playing=self.gait if walking and not self.standing else None,
            faults=frozenset(self._faults()),
            silent_legs=frozenset(self.silent_legs),
        )
        self.context.senses.driver_plays_strides = self.steers
        self.context.senses.hear_driver(report)

    def _faults(self):
        return [f"leg{leg}_hip" for leg in self.silent_legs]


class SimulatedRobot(ScriptedRobot):
    """The shipped robot in MuJoCo, since the default method learns from real motion.

    The odometry and the driver fail as scripted. `roll_rad` is added to what the odometry sees.
    """

    patience_s = 40.0

    def __init__(self, folder, **settings):
        super().__init__(folder, steers=True, **{"map": ""} | settings)
        self.body = open_robot("mujoco", self.files.robot)
        self.path = []  # time, x, y, yaw and the joints' goals
        self._player = Player(self.files.robot.limits_rad)

    def damage(self, *names):
        self.body.set_damage(parse_damages(names))

    def since(self, start_s):
        return np.array([row for row in self.path if row[0] >= start_s])

    def twist(self, seconds):
        """The true speed along the mean heading, and the turn rate, over the last whole seconds."""
        times_s, x_m, y_m, yaws = self.since(self.now_s - seconds - 1e-6)[:, :4].T
        yaws, span_s = np.unwrap(yaws), times_s[-1] - times_s[0]
        sway_free = np.convolve(np.pad(yaws, 16, "edge"), np.ones(33) / 33, "valid")[1:]
        way_m = np.diff(x_m) @ np.cos(sway_free) + np.diff(y_m) @ np.sin(sway_free)
        return way_m / span_s, (yaws[-1] - yaws[0]) / span_s

    @property
    def legs_are_still(self):
        return np.ptp(self.since(self.now_s - 0.1)[:, 4:], axis=0).max() < 1e-9

    @property
    def attitude(self):
        quaternion = self.body.pose()[1]
        if self.roll_rad:
            rolled = Rotation.from_quat(quaternion) * Rotation.from_euler("x", self.roll_rad)
            quaternion = rolled.as_quat()
        return SimpleNamespace(quaternion=list(quaternion))

    def _move(self):
        senses, body, now_s = self.context.senses, self.body, self.now_s - TICK_S
        if self.driver != "ok" or self.stride_rad is None:
            self._player.play(np.zeros(18), now_s, 0.18)
        else:
            self._player.play(self.stride_rad, now_s, self.blend_s or BLEND_S)
        for _ in range(round(TICK_S / CONTROL_PERIOD_S)):
            goals_rad = self._player.angles(now_s)
            body.command(goals_rad)
            body.advance(CONTROL_PERIOD_S)
            senses.hear_goals(now_s, goals_rad)
            now_s += CONTROL_PERIOD_S
            angles_rad = np.where(body.silent, np.nan, body.servo_states()[0])
            senses.hear_joints(now_s, angles_rad, np.full(18, np.nan))
            self.position_m, (x, y, z, w) = body.pose()
            self.yaw_rad = np.arctan2(2 * (w * z + x * y), 1 - 2 * (y * y + z * z))
            self.path.append([now_s, *self.position_m[:2], self.yaw_rad, *goals_rad])
        self.silent_legs = np.flatnonzero(body.silent.reshape(-1, 3).all(axis=1)).tolist()

    def _faults(self):
        return np.array(self.files.robot.joint_names)[self.body.silent].tolist()
