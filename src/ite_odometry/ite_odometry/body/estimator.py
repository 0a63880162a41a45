"""A robot's whole odometry: frames, IMU readings and joint angles in; the body's pose out."""

from dataclasses import replace

import numpy as np

from ite_core.robot.description import Robot
from ite_odometry.body.imu import Imu
from ite_odometry.body.legs import Legs
from ite_odometry.body.odometer import Odometer
from ite_odometry.body.scale import ScaleCheck
from ite_odometry.frames import BadFrame, Frame
from ite_odometry.settings import TrackerSettings
from ite_odometry.tracking import rigid
from ite_odometry.tracking.judge import State, worst
from ite_odometry.tracking.tracker import Clues, Step, Tracker


class Estimator:
    """Feed `imu` and `legs` as their readings come, and read `odometer` after each `track`."""

    def __init__(
        self, robot: Robot, settings: TrackerSettings | None = None, mask: np.ndarray | None = None
    ) -> None:
        mount = robot.require_camera().optical_pose
        self._to_body = mount[:3, :3]
        self._tracker = Tracker(settings, mount[2, :3], mask)
        self._scale = ScaleCheck(robot.standing_height_m + mount[2, 3], mount[2, :3])
        self._last: Step | None = None
        self.imu, self.legs = Imu(), Legs(robot)
        self.odometer = Odometer(mount, robot.standing_height_m)

    def track(self, frame: Frame | BadFrame) -> Step:
        """The camera's step, with the verdict on the body's pose."""
        felt, turn = self.imu.until(frame.time_s), None
        if felt.turn_rad is not None:
            vector = np.concatenate([np.zeros(3), felt.turn_rad @ self._to_body])
            turn = rigid.from_vector(vector)[:3, :3]
        step = self._tracker.track(frame, Clues(turn, self.legs.are_still(frame.time_s)))
        last, self._last = self._last, step
        if last and step.verdict.state == last.verdict.state == State.OK:
            seen_rad = rigid.to_vector(rigid.inverse(last.pose) @ step.pose)[3:]
            self.imu.compare(self._to_body @ seen_rad, step.elapsed_s)
        if step.floor:
            self._scale.add(step.floor, self.legs.may_stand(frame.time_s))
        step = replace(step, verdict=worst(self._scale.verdict, step.verdict))
        return replace(step, verdict=self.odometer.add(step, felt, self._scale.error))

    @property
    def warnings(self) -> list[str]:
        """What seems wrong with the set-up, as of now."""
        own = (self._scale.warning, self.imu.warning)
        return [*self._tracker.warnings, *filter(None, own)]
