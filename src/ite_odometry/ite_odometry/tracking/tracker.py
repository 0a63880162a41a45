"""Frames in, the camera's pose and a verdict out."""

import math
import statistics
from collections import deque
from dataclasses import dataclass, replace

import numpy as np

from ite_odometry.frames import BadFrame, Frame
from ite_odometry.settings import TrackerSettings
from ite_odometry.tracking import judge, rigid, uncertainty
from ite_odometry.tracking.cadence import Cadence
from ite_odometry.tracking.fixtures import Fixtures
from ite_odometry.tracking.floor import Floor
from ite_odometry.tracking.judge import Senses, State, Verdict
from ite_odometry.tracking.keyframes import Keyframes, View
from ite_odometry.tracking.movers import Movers
from ite_odometry.tracking.open3d_solvers import DenseView, use_one_thread
from ite_odometry.tracking.pyramid import Pyramid
from ite_odometry.tracking.refine import Problem
from ite_odometry.tracking.registration import Registration
from ite_odometry.tracking.scene import Scene
from ite_odometry.tracking.world import Alignment, Guess, align_with_world

_VELOCITY_MEMORY_S = 0.15  # a gait reverses its sway about this quickly
_FAR_S = 0.15  # unseen for this long, the camera may be anywhere
_CORRECTION_S = 0.03  # of top speed, allowed for the jump on going back to a keyframe
_PATIENCE_FRAMES = 2  # failures in a row before the keyframes are given up
UPRIGHT = np.array([0.0, -0.95, -0.31])  # the vertical, to a camera that looks a little down


@dataclass(frozen=True)
class Clues:
    """What other sensors say about the time since the last frame."""

    turn: np.ndarray | None = None  # the gyro's, as a 3 x 3 rotation in the camera's axes
    legs_still: bool = False


@dataclass(frozen=True)
class Step:
    """What one frame told."""

    time_s: float
    elapsed_s: float
    pose: np.ndarray  # the camera in the first frame's optical axes
    covariance: np.ndarray  # what this step adds to the pose's, in the camera's present axes
    verdict: Verdict
    velocity: np.ndarray | None = None  # in the camera's axes, if it was measured
    floor: Floor | None = None


class Tracker:
    """Aligns each frame with a keyframe. Its memory does not grow, however long it runs."""

    def __init__(
        self,
        settings: TrackerSettings | None = None,
        up: np.ndarray = UPRIGHT,
        mask: np.ndarray | None = None,
    ) -> None:
        """`up` is the usual vertical in the camera's axes; `mask` is true on pixels to ignore."""
        use_one_thread()
        self._settings = settings or TrackerSettings()
        self._up = up
        self._cadence = Cadence()
        self.registration = Registration()
        self.fixtures = Fixtures(mask)
        self._movers = Movers()
        self._depth_delays_s: deque[float] = deque(maxlen=9)
        self._pose = np.eye(4)
        self._standing: np.ndarray | None = None  # the pose at which the legs came to rest
        self._velocity = np.zeros(6)
        self._unmeasured_s = 0.0  # since the pose was last measured
        self._doubtful_s = 0.0  # since a step was last OK
        self._previous: Frame | None = None
        self._pictures: deque[Pyramid] = deque(maxlen=2)  # the last two, with nothing hidden
        self._depth_repeats = 0
        self._failures = 0
        self._keyframes = Keyframes()
        self._latest: View | None = None  # the last frame with depth, unless it is a keyframe

    def track(self, frame: Frame | BadFrame, clues: Clues | None = None) -> Step:
        clues = clues or Clues()
        elapsed_s, timing = self._cadence.advance(frame.time_s)
        self._unmeasured_s += elapsed_s
        if isinstance(frame, BadFrame):
            verdict = judge.lost("bad_input", frame.problem)
            return self._hold(frame.time_s, elapsed_s, verdict, clues)
        self._depth_delays_s.append(frame.depth_delay_s)
        if not clues.legs_still or self._standing is None:
            self._standing = self._pose if clues.legs_still else None
        if self.registration.look(frame) and self._previous is not None:
            self._register_again(self._previous)
        raw = self._pyramid(frame)
        self._pictures.append(raw)
        scene = Scene(self.fixtures.hide(raw), self._up)
        senses = self._judge_images(frame, scene.pyramid)
        movers = self._movers.find(scene) if senses.geometry else np.zeros_like(scene.is_thing)
        found, pose, fit_verdict = self._locate(scene, senses, movers, clues)
        verdict = judge.worst(timing, senses.verdict, fit_verdict)
        if frame.registration_doubt:
            verdict = judge.worst(verdict, judge.degraded("unregistered", frame.registration_doubt))
        self._doubtful_s = self._doubtful_s + elapsed_s if verdict.state else 0.0
        if found is None:
            step = self._hold(frame.time_s, elapsed_s, verdict, clues)
        else:
            step = self._advance(Step(frame.time_s, elapsed_s, pose, np.eye(6), verdict), found)
        if senses.geometry:
            self._movers.update(scene, found.votes if found else None, elapsed_s)
            if found and found.votes and not verdict.state:
                self.fixtures.learn(raw, pose, scene.at_finest(found.votes.moved))
            self._remember(scene, senses, found, movers[scene.labels])
        return replace(step, floor=scene.floor if senses.geometry else None)

    @property
    def warnings(self) -> list[str]:
        return list(filter(None, [self.registration.warning]))

    def _pyramid(self, frame: Frame) -> Pyramid:
        limits_m = (self._settings.min_depth_m, self._settings.max_depth_m)
        return Pyramid.of(self.registration.applied(frame), *limits_m)

    def _register_again(self, previous: Frame) -> None:
        """The keyframes' colour lay elsewhere on their depth, so only the last frame is kept."""
        if self._keyframes and not self._failures:
            scene = Scene(self.fixtures.hide(self._pyramid(previous)), self._up)
            self._keyframes.restart(self._view(DenseView(scene.pyramid), scene, True, 0.0))
            self._latest = None

    def _advance(self, step: Step, found: Alignment) -> Step:
        motion = rigid.to_vector(rigid.inverse(self._pose) @ step.pose)
        self.registration.add(found.fit)
        if not self._keyframes.went_back:  # else the motion holds drift that was taken back
            self._velocity = motion / max(self._unmeasured_s, 0.01)
        self._pose, self._unmeasured_s, self._failures = step.pose, 0.0, 0
        covariance = uncertainty.of_step(found.fit, motion, step.elapsed_s)
        covariance += uncertainty.of_scale(self.registration.scale_error, motion)
        if found.hidden.any():
            covariance += uncertainty.of_movers(float(found.hidden.mean()), step.elapsed_s)
        if step.verdict.state:
            poor_fit = bool(found.verdict.state or step.verdict.state == State.LOST)
            covariance += uncertainty.of_doubt(self._doubtful_s, step.elapsed_s, poor_fit=poor_fit)
        return replace(step, covariance=covariance, velocity=self._velocity)

    def _hold(self, time_s: float, elapsed_s: float, verdict: Verdict, clues: Clues) -> Step:
        self._velocity = np.zeros(6)
        if clues.turn is not None:
            self._pose = self._pose.copy()
            self._pose[:3, :3] = self._pose[:3, :3] @ clues.turn
        covariance = uncertainty.of_unmeasured(max(self._unmeasured_s, self._doubtful_s), elapsed_s)
        return Step(time_s, elapsed_s, self._pose, covariance, verdict)

    def _judge_images(self, frame: Frame, pyramid: Pyramid) -> Senses:
        previous, self._previous = self._previous, frame
        if previous is None or previous.intrinsics != frame.intrinsics:
            self._keyframes.restart()
            self._latest = None
            senses = judge.judge_images(pyramid, False, False)
            changed = judge.lost("camera_changed", "the images' size or calibration changed")
            return senses if previous is None else replace(senses, verdict=changed)
        # A real sensor's noise never repeats.
        colour_repeats = frame.gray.tobytes() == previous.gray.tobytes()
        depth_repeats = frame.depth_m.tobytes() == previous.depth_m.tobytes()
        self._depth_repeats = self._depth_repeats + 1 if depth_repeats else 0
        senses = judge.judge_images(pyramid, colour_repeats, depth_repeats)
        if senses.verdict.reason == "frozen_depth" and self._depth_repeats > 1:
            return replace(senses, verdict=replace(senses.verdict, state=State.LOST))
        return senses

    def _locate(
        self, scene: Scene, senses: Senses, movers: np.ndarray, clues: Clues
    ) -> tuple[Alignment | None, np.ndarray, Verdict]:
        """A believable fit and the pose that follows from it, or else None and the last pose."""
        if senses.verdict.reason == "frozen":
            return None, self._pose, Verdict()
        if not self._keyframes and senses.geometry:
            afresh = judge.lost("restarted", "there is no earlier frame to compare with")
            return None, self._pose, afresh if self._unmeasured_s else Verdict()
        if not self._keyframes or not (senses.texture or senses.geometry):
            return None, self._pose, judge.lost("no_depth", "there is nothing to track")
        seconds = self._unmeasured_s
        coast = self._velocity * seconds * np.exp(-((seconds / _VELOCITY_MEMORY_S) ** 2))
        guessed = rigid.from_vector(0 * coast if clues.legs_still else coast)
        if clues.turn is not None:
            guessed[:3, :3] = clues.turn
        expected = self._pose @ guessed
        given = (scene, senses, movers, clues, expected)
        found, pose = self._fit(self._keyframes.choose(expected), *given)
        worth_a_try = found.verdict.state != State.OK and found.verdict.reason != "crowded"
        if worth_a_try and self._latest is not None:
            second = self._fit(self._latest, *given)
            if second[0].verdict.state < found.verdict.state:
                found, pose = second
                if self._failures:  # the latest frame's own pose is only a guess
                    self._keyframes.restart()
                self._keyframes.add(self._latest)
                self._latest = None
        if found.verdict.state == State.LOST:
            return None, self._pose, found.verdict
        return found, pose, found.verdict

    def _fit(
        self,
        view: View,
        scene: Scene,
        senses: Senses,
        movers: np.ndarray,
        clues: Clues,
        expected: np.ndarray,
    ) -> tuple[Alignment, np.ndarray]:
        seconds, settings = self._unmeasured_s, self._settings
        expected, has_gyro = rigid.inverse(expected) @ view.pose, clues.turn is not None
        at_rest = rigid.inverse(self._pose) @ view.pose
        problem = Problem(
            keyframe=view.dense.pyramid,
            frame=scene.pyramid,
            expected=expected,
            prior_information=uncertainty.prior_information(seconds),
            texture_weight=self.registration.texture_weight * (senses.texture and view.has_texture),
            use_geometry=senses.geometry,
            keyframe_depth_shift=view.depth_shift,
            frame_depth_shift=self._depth_shift(),
            start=expected if has_gyro or clues.legs_still else None,
        )
        is_far = seconds > _FAR_S and not self._failures
        standing = None if self._standing is None else rigid.inverse(self._standing) @ view.pose
        turn_rad_s = math.hypot(*self._velocity[3:])
        guess = Guess(at_rest, movers, is_far, has_gyro, standing, turn_rad_s, *self._pictures)
        found = align_with_world(problem, view, scene, guess)
        motion = rigid.to_vector(at_rest @ rigid.inverse(found.fit.motion))
        seconds += _CORRECTION_S * self._keyframes.went_back
        speed = judge.judge_speed(motion, seconds, settings.max_speed_m_s, settings.max_turn_rad_s)
        pose = rigid.tidied(view.pose @ rigid.inverse(found.fit.motion))
        return replace(found, verdict=judge.worst(found.verdict, speed)), pose

    def _depth_shift(self) -> np.ndarray:
        """The two shutters drift apart slowly; what differs from frame to frame is only jitter."""
        return rigid.from_vector(-self._velocity * statistics.median(self._depth_delays_s))

    def _view(self, dense: DenseView, scene: Scene, has_texture: bool, hidden: float) -> View:
        shift = self._depth_shift()
        return View(dense, scene, self._pose, has_texture, shift, hidden)

    def _remember(
        self, scene: Scene, senses: Senses, found: Alignment | None, movers: np.ndarray
    ) -> None:
        dense = found.dense if found else DenseView(scene.without(movers))
        hidden_share = scene.share(found.hidden if found else movers)
        view = self._view(dense, scene, senses.texture, hidden_share)
        if found is not None:
            self._latest = None if self._keyframes.offer(view, found.fit) else view
        elif self._keyframes and (self._failures < _PATIENCE_FRAMES or hidden_share > 0.5):
            self._latest, self._failures = view, self._failures + 1
        else:
            self._keyframes.restart(view)
            self._latest = None
