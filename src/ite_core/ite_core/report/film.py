"""Simulated walks drawn as a film, one lane above another, from a fixed camera."""

import io
from collections.abc import Sequence
from itertools import pairwise, product

import numpy as np
from matplotlib.ticker import MaxNLocator
from PIL import Image, ImageDraw, ImageFont
from scipy.spatial.transform import Rotation

from ite_core.control.oscillator import CONTROL_PERIOD_S
from ite_core.report.palette import (
    BODY_SIDE,
    BODY_TOP,
    FAR_LEG,
    GRID,
    HARMED,
    INK,
    LEG,
    MUTED,
    PAPER,
    SHADOW,
    TRAIL,
)
from ite_core.report.story import Walk
from ite_core.robot.links import leg_points
from ite_core.robot.mechanics import Mechanics
from ite_core.sim.scenario import Scenario

_WIDTH_PX = 720
_OVERSAMPLING = 2  # Pillow draws without anti-aliasing
_SAMPLES_PER_FRAME = 2
_FRAME_S = CONTROL_PERIOD_S * _SAMPLES_PER_FRAME
_LAST_FRAME_MS = 1200
_ELEVATION_RAD = np.radians(28)
# A box's faces, as indices into product((-1, 1), repeat=3).
_FACES = ((0, 1, 3, 2), (4, 5, 7, 6), (0, 1, 5, 4), (2, 3, 7, 6), (0, 2, 6, 4), (1, 3, 7, 5))


class _Lane:
    """One walk, seen from its right and a little above, without perspective."""

    def __init__(self, walk: Walk, scenario: Scenario, x_range_m: tuple[float, float]) -> None:
        self.walk, self.mechanics, trace = walk, scenario.mechanics, walk.trace
        turns = Rotation.from_quat(trace.quaternions).as_matrix()
        corners = np.array(list(product((-0.5, 0.5), repeat=3))) * scenario.robot.body.size_m
        legs = leg_points(self.mechanics, self.mechanics.stance_rad + trace.angles_rad)
        self.legs = np.einsum("nij,nlpj->nlpi", turns, legs) + trace.positions_m[:, None, None]
        self.body = np.einsum("nij,cj->nci", turns, corners) + trace.positions_m[:, None]
        self.harmed = {damage.leg for damage in scenario.damages}
        self.x_range_m, self.reach_m = x_range_m, _reach_m(self.mechanics)
        self.scale = _WIDTH_PX * _OVERSAMPLING / (x_range_m[1] - x_range_m[0])
        heights = _height_on_screen(self.legs)
        self.top_m = heights.max() + 34 * _OVERSAMPLING / self.scale
        height_px = (self.top_m - heights.min()) * self.scale / _OVERSAMPLING + 30
        self.size = (_WIDTH_PX * _OVERSAMPLING, min(round(height_px), _WIDTH_PX) * _OVERSAMPLING)
        self.font = ImageFont.load_default(15 * _OVERSAMPLING)
        self.ground = self._draw_ground(scenario)

    def draw(self, sample: int) -> Image.Image:
        image = self.ground.copy()
        pen, trace = ImageDraw.Draw(image), self.walk.trace
        on_ground = np.array([1, 1, 0])
        self._line(pen, trace.positions_m[: sample + 1] * on_ground, TRAIL, 0.024 * self.reach_m)
        pen.polygon(self._pixels(self.body[sample, list(_FACES[4])] * on_ground), SHADOW)
        legs = np.flatnonzero(self.mechanics.present).tolist()
        for leg in legs:
            self._line(pen, self.legs[sample, leg] * on_ground, SHADOW, 0.06 * self.reach_m)
        beyond = self.legs[sample, :, 2, 1] > trace.positions_m[sample, 1]
        far_to_near = sorted(legs, key=lambda leg: -self.legs[sample, leg, 2, 1])
        for leg in (leg for leg in far_to_near if beyond[leg]):
            self._draw_leg(pen, sample, leg, FAR_LEG)
        self._draw_body(pen, sample)
        for leg in (leg for leg in far_to_near if not beyond[leg]):
            self._draw_leg(pen, sample, leg, LEG)
        margin = 10 * _OVERSAMPLING
        speed = "" if self.walk.speed is None else f": {self.walk.speed:.2f} m/s"
        pen.text((margin, margin), self.walk.title + speed, INK, self.font)
        clock = f"{trace.times_s[sample]:.1f} s"
        pen.text((self.size[0] - margin, margin), clock, INK, self.font, anchor="ra")
        return image.reduce(_OVERSAMPLING)

    def _draw_ground(self, scenario: Scenario) -> Image.Image:
        image = Image.new("RGB", self.size, PAPER)
        pen, bottom = ImageDraw.Draw(image), self.size[1] - 1
        small = ImageFont.load_default(11 * _OVERSAMPLING)
        for x_m in np.round(MaxNLocator(6, steps=[1, 2, 5]).tick_values(*self.x_range_m), 9) + 0.0:
            column = (x_m - self.x_range_m[0]) * self.scale
            pen.line([(column, 32 * _OVERSAMPLING), (column, bottom)], GRID, _OVERSAMPLING)
            if 0 <= column < 0.94 * self.size[0]:
                pen.text((column + 8, bottom - 6), f"{x_m:g} m", MUTED, small, anchor="ld")
        pen.line([(0, bottom), (self.size[0], bottom)], GRID, 2 * _OVERSAMPLING)
        if stairs := scenario.terrain.stairs:
            steps = np.repeat(np.arange(stairs.steps + 1), 2)
            x_m = stairs.start_m + stairs.tread_m * steps[:-1]
            profile = np.column_stack([x_m, 0 * x_m, stairs.rise_m * steps[1:]])
            self._line(
                pen,
                np.vstack([(stairs.start_m, 0, 0), profile[1:]]),
                MUTED,
                0.018 * self.reach_m,
            )
        return image

    def _draw_leg(self, pen: ImageDraw.ImageDraw, sample: int, leg: int, colour: str) -> None:
        points, colour = self.legs[sample, leg], HARMED if leg in self.harmed else colour
        self._line(pen, points, colour, 0.066 * self.reach_m)
        planted = self.walk.trace.contacts[sample, leg]
        radius_m = self.mechanics.robot.foot.radius_m
        self._dot(pen, points[3], INK if planted else colour, 0.8 * radius_m)

    def _draw_body(self, pen: ImageDraw.ImageDraw, sample: int) -> None:
        corners = self.body[sample]
        towards_camera = np.array([0, -np.cos(_ELEVATION_RAD), np.sin(_ELEVATION_RAD)])
        for face in _FACES:
            outward = corners[list(face)].mean(axis=0) - corners.mean(axis=0)
            if outward @ towards_camera > 0:
                colour = BODY_TOP if face == _FACES[-1] else BODY_SIDE
                pen.polygon(self._pixels(corners[list(face)]), colour)
        for leg in np.flatnonzero(~self.mechanics.present):
            self._dot(
                pen,
                self.legs[sample, leg, 0] + (0, 0, 0.06 * self.reach_m),
                HARMED,
                0.054 * self.reach_m,
            )

    def _line(self, pen: ImageDraw.ImageDraw, points: np.ndarray, ink: str, width_m: float) -> None:
        for start, end in pairwise(self._pixels(points)):
            pen.line([start, end], ink, max(1, round(width_m * self.scale)))
        for joint in points[1:-1] if len(points) < 5 else ():
            self._dot(pen, joint, ink, width_m / 2)

    def _dot(self, pen: ImageDraw.ImageDraw, centre: np.ndarray, ink: str, radius_m: float) -> None:
        ((x, y),), radius = self._pixels(centre[None]), radius_m * self.scale
        pen.ellipse([x - radius, y - radius, x + radius, y + radius], ink)

    def _pixels(self, points_m: np.ndarray) -> list[tuple[float, float]]:
        columns = (points_m[:, 0] - self.x_range_m[0]) * self.scale
        rows = (self.top_m - _height_on_screen(points_m)) * self.scale
        return list(zip(columns.tolist(), rows.tolist(), strict=True))


def _height_on_screen(points_m: np.ndarray) -> np.ndarray:
    return points_m[..., 1] * np.sin(_ELEVATION_RAD) + points_m[..., 2] * np.cos(_ELEVATION_RAD)


def frames(walks: Sequence[Walk], scenario: Scenario) -> list[Image.Image]:
    """The walks in real time, at one scale, with one palette for all frames."""
    travel = np.concatenate([walk.trace.positions_m[:, 0] for walk in walks])
    reach_m = _reach_m(scenario.mechanics)
    x_range_m = (travel.min() - reach_m, max(travel.max(), 4 * reach_m) + reach_m)
    lanes = [_Lane(walk, scenario, x_range_m) for walk in walks]
    result: list[Image.Image] = []
    # Backwards, since the last frame has every colour and so gives the palette.
    for sample in range(len(walks[0].trace.times_s) - 1, -1, -_SAMPLES_PER_FRAME):
        image = Image.fromarray(np.vstack([np.asarray(lane.draw(sample)) for lane in lanes]))
        if not result:
            palette = image.quantize(48, Image.Quantize.MAXCOVERAGE)
        result.append(image.quantize(palette=palette, dither=Image.Dither.NONE))
    return result[::-1]


def as_gif(images: Sequence[Image.Image], frame_s: float = _FRAME_S) -> bytes:
    durations_ms = [round(1000 * frame_s)] * len(images)
    durations_ms[-1] = _LAST_FRAME_MS
    file = io.BytesIO()
    images[0].save(
        file, "GIF", save_all=True, append_images=images[1:], duration=durations_ms, loop=0
    )
    return file.getvalue()


def _reach_m(mechanics: Mechanics) -> float:
    return float(np.linalg.norm(leg_points(mechanics, mechanics.stance_rad), axis=-1).max()) * 1.15
