"""Processor time from image messages to the body's pose, beside Open3D's stock methods.

python benchmarks/odometry/speed.py [--frames 150]

The camera gives 640 x 480 at 30 Hz. Open3D gets the frames that the tracker gets: decoded, and
halved to 320 x 240.
"""

import argparse
import time
from collections.abc import Iterator
from types import SimpleNamespace

import numpy as np
import stock
from scipy.spatial.transform import Rotation

from ite_core.robot.description import load_robot
from ite_odometry.body.estimator import Estimator
from ite_odometry.frames import Intrinsics
from ite_odometry.inputs.feed import CameraFeed
from ite_odometry.settings import CameraSettings
from ite_odometry.tracking.warm_up import warm_up
from ite_sim_bridge.camera import SimCamera

RATE_HZ = 30
SPEED_M_S = 0.3
SWAY_RAD, SWAY_HZ = 0.07, np.array([1.0, 2.0, 1.5])
STOCK_FRAMES = 10


def filmed(
    view: Intrinsics, count: int, rate_hz: float, people: int = 0
) -> Iterator[tuple[float, np.ndarray, np.ndarray]]:
    """The time, colour and depth of each frame of a swaying walk."""
    lens = SimCamera.intrinsics._make(vars(view).values())
    kind = type("Camera", (SimCamera,), {"intrinsics": lens})
    camera = kind(load_robot().camera, people=people)
    for time_s in np.arange(count) / rate_hz:
        turn = Rotation.from_euler("xyz", SWAY_RAD * np.sin(2 * np.pi * SWAY_HZ * time_s))
        yield time_s, *camera.render((SPEED_M_S * time_s, 0.0, 0.16), turn.as_quat(), time_s)


def message(time_s: float, pixels: np.ndarray, encoding: str) -> SimpleNamespace:
    stamp = SimpleNamespace(sec=int(time_s), nanosec=round(time_s % 1 * 1e9))
    layout = {"height": len(pixels), "width": pixels.shape[1], "step": pixels[0].nbytes}
    header = SimpleNamespace(stamp=stamp, frame_id="")
    return SimpleNamespace(header=header, encoding=encoding, is_bigendian=0, data=pixels, **layout)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--frames", type=int, default=150)
    count, view = parser.parse_args().frames, Intrinsics(*SimCamera.intrinsics).resized(640, 480)
    warm_up()
    for people in (4, 0):
        feed = CameraFeed(CameraSettings(), (view.fx, view.fy, view.cx, view.cy))
        estimator, seconds, frames = Estimator(load_robot()), [], []
        for time_s, colour, depth_mm in filmed(view, count, RATE_HZ, people):
            started_s = time.process_time()
            feed.add_colour(message(time_s, colour, "rgb8"))
            feed.add_depth(message(time_s, depth_mm, "16UC1"))
            frames.append(feed.take()[0])
            estimator.track(frames[-1])
            seconds.append(time.process_time() - started_s)
        ms = 1e3 * np.mean(seconds)
        print(f"{people} people: {ms:.1f} ms a frame, {ms * RATE_HZ / 1e3:.0%} of a core")
    for method in stock.METHODS:
        stock_ms = stock.track(method, frames[:STOCK_FRAMES])[1]
        print(f"{method}: {stock_ms:.0f} ms a frame, {stock_ms / ms:.1f} times ours")


if __name__ == "__main__":
    main()
