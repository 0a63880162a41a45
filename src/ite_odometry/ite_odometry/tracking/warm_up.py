"""Loading or compiling every kernel at the start, so that no real frame has to wait for one."""

from dataclasses import replace

import numpy as np

from ite_odometry.frames import Frame, Intrinsics
from ite_odometry.inputs.calibration import Calibration, undistort
from ite_odometry.tracking import rigid
from ite_odometry.tracking.colour_offset import Offset
from ite_odometry.tracking.fixtures import Fixtures
from ite_odometry.tracking.movers import Movers
from ite_odometry.tracking.pyramid import Pyramid
from ite_odometry.tracking.scene import Scene, Votes
from ite_odometry.tracking.tracker import UPRIGHT, Tracker


def warm_up() -> None:
    rng, view, tracker = np.random.default_rng(0), Intrinsics(64, 48, 60, 60, 32, 24), Tracker()
    for time_s, roughness_m in ((0.0, 1.0), (0.1, 0.01), (0.2, 0.01)):
        gray, bumps = rng.random((2, 48, 64), np.float32)
        frame = Frame(time_s, gray, 1 + roughness_m * bumps, view)
        tracker.track(frame)
    # What runs only when something moves, or for some cameras.
    near, far = (Pyramid.of(replace(frame, depth_m=k * frame.depth_m), 0.1, 8.0) for k in (1, 2))
    scene, movers, fixtures = Scene(near, UPRIGHT), Movers(), Fixtures()
    movers.update(scene, Votes(scene, Scene(far, UPRIGHT), np.eye(4), True), 0.0)
    movers.find(scene)
    fixtures.hide(near)
    for metres in (0.0, 1.0):
        pose = rigid.from_vector(np.array([metres, 0, 0, 0, 0, 0]))
        fixtures.learn(near, pose, scene.at_finest(scene.nothing))
    Offset(1.0, 0.0, 0.0, 0.0).applied(undistort(frame, Calibration(view, is_fisheye=True)))
