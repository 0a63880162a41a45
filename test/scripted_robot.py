"""The adaptation's state machine in a closed loop with a robot that does as a test says."""

from dataclasses import replace
from functools import lru_cache
from types import SimpleNamespace

import numpy as np
from scipy.spatial.transform import Rotation

from ite_adaptation_node.behaviours.adapt import FinishedTrial
from ite_adaptation_node.codes import Progress
from ite_adaptation_node.sensing.senses import DriverReport, OdometryReport
from ite_adaptation_node.sensing.track import Pose
from ite_adaptation_node.settings import Settings
from ite_adaptation_node.storage.memory import Store
from ite_adaptation_node.storage.robot_files import RobotFiles
from ite_adaptation_node.supervisor import Supervisor
from ite_core.control.oscillator import STAND, TRIPOD
from ite_core.repertoire import Repertoire

TICK_S = 0.06
BLEND_S = 0.3
TRIPOD_M_S = 0.24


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
def _attitude(yaw_rad, slope_rad, roll_rad):
    rotation = Rotation.from_euler("ZYX", [yaw_rad, -slope_rad, roll_rad])
    return SimpleNamespace(matrix=rotation.as_matrix(), quaternion=rotation.as_quat().tolist())


class ScriptedRobot:
    """Tests set the attributes and call `run`. `played` lists each change of gait as it is sent."""

    def __init__(self, folder, repertoires=None, **settings):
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
        self.store = None
        self.reboot()

    def reboot(self, **settings):
        """As after SIGKILL: nothing is told to stop, and only the disk remains."""
        if self.store:
            self.store.close()
        self.settings = replace(self.settings, **settings)
        self.files = RobotFiles.load(self.settings)
        self.store = Store(self.folder, self.files.robot.name)
        self.brain = Supervisor(self.settings, self.files, self.store)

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
            assert self.now_s - start_s < within_s, (self.brain.state, self.brain.reason)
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
        gait = self.brain.tick(self.now_s)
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
            self.yaw_rad += self.turn_rad_s * TICK_S
            stride_m = self.attitude.matrix[:, 0] * self.speed_of(self.gait) * TICK_S
            self.position_m = self.position_m + stride_m

    def _tell_odometry(self):
        senses, report = self.brain.senses, self.report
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
        senses.hear_pose(self.now_s, Pose.of(self.now_s, self._seen_m, self.attitude.quaternion))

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
            faults=frozenset(f"leg{leg}_hip" for leg in self.silent_legs),
            silent_legs=frozenset(self.silent_legs),
        )
        self.brain.senses.hear_driver(report)
