"""Drives drawn from above as a film, side by side."""

import math
from collections.abc import Sequence
from itertools import product

import numpy as np
from PIL import Image, ImageDraw, ImageFont
from scipy.spatial.transform import Rotation

from ite_core.report.palette import BODY_TOP, GRID, HARMED, INK, LEG, MUTED, PAPER, REACHED, TRAIL
from ite_core.robot.links import leg_points
from ite_core.tasks.legged.drive_record import DriveRecord

_WIDTH_PX, _HEIGHT_PX, _TITLE_PX = 480, 350, 46
_OVERSAMPLING = 2  # Pillow draws without anti-aliasing
FRAME_S = 0.07
_MOST_FRAMES = 320
_LEAST_SPEED_UP = 3


class _Panel:
    """Points are complex numbers, in a frame in which the course's first leg points up."""

    def __init__(self, title: str, record: DriveRecord) -> None:
        self.title, self.record, course = title, record, record.course
        x_m, y_m, heading_rad = course.origin
        self._origin, self._turn = complex(x_m, y_m), 1j * np.exp(-1j * heading_rad)
        if not course.goals_m:
            self._turn *= -1j  # A line runs across.
        self.path = self._flat(record.positions_m)
        self.goals = self._flat(np.reshape(course.goals_m, (-1, 2)))
        self.harmed = {leg for leg in range(8) if any(f"leg{leg}" in d for d in record.damages)}
        self._large, self._small = (ImageFont.load_default(s * _OVERSAMPLING) for s in (15, 12))

    def frame_on(self, points: np.ndarray) -> None:
        margin_m = 1.6 * self.record.course.arrival_m
        low, high = (complex(f(points.real), f(points.imag)) for f in (np.min, np.max))
        size = high - low + 2 * margin_m * (1 + 1j)
        self._centre = (low + high) / 2
        self._scale = min(_WIDTH_PX / size.real, (_HEIGHT_PX - _TITLE_PX) / size.imag)
        self._scale *= _OVERSAMPLING

    def draw(self, time_s: float) -> Image.Image:
        record = self.record
        row = min(int(np.searchsorted(record.times_s, time_s)), len(record.times_s) - 1)
        image = Image.new("RGB", (_WIDTH_PX * _OVERSAMPLING, _HEIGHT_PX * _OVERSAMPLING), PAPER)
        pen, reached = ImageDraw.Draw(image), self._reached(row)
        for index, goal in reversed(list(enumerate(self.goals))):
            # Some places are visited twice: they show their next visit.
            if index >= reached or not np.isclose(self.goals[reached:], goal).any():
                fill = REACHED if index < reached else PAPER
                self._dot(
                    pen, goal, record.course.arrival_m, fill, INK if index == reached else GRID
                )
                pen.text(self._pixels(goal)[0], str(index + 1), MUTED, self._small, anchor="mm")
        pen.line(self._pixels(self.path[: row + 1 : 4]), TRAIL, 2 * _OVERSAMPLING)
        damaged = bool(record.damages) and time_s >= record.damage_s
        if damaged:
            at = self.path[np.searchsorted(record.times_s[:-1], record.damage_s)]
            for arm in np.array([1 + 1j, 1 - 1j]) * 5 * _OVERSAMPLING / self._scale:
                pen.line(self._pixels([at - arm, at + arm]), HARMED, 2 * _OVERSAMPLING)
        self._draw_robot(pen, row, damaged)
        self._draw_words(pen, row, reached, damaged)
        return image.reduce(_OVERSAMPLING)

    def _reached(self, row: int) -> int:
        start, count = 0, 0
        for goal in self.goals[: self.record.course.reached]:
            # The follower may have steered by an odometry, which is a little off.
            distances = np.abs(self.path[start:] - goal)
            near = distances <= max(self.record.course.arrival_m, distances.min())
            start += int(np.argmax(near))
            count += start <= row
        return count

    def _draw_robot(self, pen: ImageDraw.ImageDraw, row: int, damaged: bool) -> None:
        record, mechanics = self.record, self.record.mechanics
        turn, position = Rotation.from_quat(record.quaternions[row]), record.positions_m[row]
        legs = leg_points(mechanics, mechanics.stance_rad + record.angles_rad[row])
        width_px = max(round(0.08 * record.course.arrival_m * self._scale), 2)
        for leg, points in enumerate(legs):
            if mechanics.present[leg] or not damaged:
                colour = HARMED if damaged and leg in self.harmed else LEG
                pen.line(self._pixels(self._flat(turn.apply(points) + position)), colour, width_px)
        corners = np.array(list(product((-0.5, 0.5), (-0.5, 0.5), (0,))))[[0, 1, 3, 2]]
        corners = np.insert(corners, 3, (0.75, 0, 0), axis=0) * mechanics.robot.body.size_m
        pen.polygon(self._pixels(self._flat(turn.apply(corners) + position)), BODY_TOP)

    def _draw_words(self, pen: ImageDraw.ImageDraw, row: int, reached: int, damaged: bool) -> None:
        record, margin = self.record, 8 * _OVERSAMPLING
        right, second = _WIDTH_PX * _OVERSAMPLING - margin, margin + 20 * _OVERSAMPLING
        pen.text((margin, margin), self.title, INK, self._large)
        score = f"{reached} of {len(self.goals)} goals, " if len(self.goals) else ""
        clock = f"{score}{record.times_s[row]:.0f} s"
        pen.text((right, margin), clock, INK, self._large, anchor="ra")
        if damaged:
            pen.text((margin, second), ", ".join(record.damages)[:70], HARMED, self._small)
        pen.line([(0, 0), (0, _HEIGHT_PX * _OVERSAMPLING)], GRID, 2 * _OVERSAMPLING)

    def _dot(
        self, pen: ImageDraw.ImageDraw, centre: complex, radius_m: float, fill: str, outline: str
    ) -> None:
        corner = radius_m * (1 - 1j)
        pen.ellipse(self._pixels([centre - corner, centre + corner]), fill, outline, _OVERSAMPLING)

    def _flat(self, points_m: np.ndarray) -> np.ndarray:
        return (points_m[..., 0] + 1j * points_m[..., 1] - self._origin) * self._turn

    def _pixels(self, points: object) -> list[tuple[float, float]]:
        middle = complex(_WIDTH_PX, _HEIGHT_PX + _TITLE_PX) * _OVERSAMPLING / 2
        shown = middle + np.conj(np.ravel(np.array(points)) - self._centre) * self._scale
        return list(zip(shown.real.tolist(), shown.imag.tolist(), strict=True))


def speed_up(records: Sequence[DriveRecord]) -> int:
    seconds = max(record.times_s[-1] - record.times_s[0] for record in records)
    return max(math.ceil(seconds / FRAME_S / _MOST_FRAMES), _LEAST_SPEED_UP)


def frames(drives: dict[str, DriveRecord]) -> list[Image.Image]:
    """A panel for each title, all at one scale, with one palette for all frames."""
    panels = [_Panel(title, record) for title, record in drives.items()]
    shown = np.concatenate([points for panel in panels for points in (panel.path, panel.goals)])
    for panel in panels:
        panel.frame_on(shown)
    records = list(drives.values())
    start_s, end_s = records[0].times_s[0], max(record.times_s[-1] for record in records)
    result: list[Image.Image] = []
    # Backwards, since the last frame has every colour and so gives the palette.
    for time_s in np.arange(end_s, start_s, -FRAME_S * speed_up(records)):
        image = Image.fromarray(np.hstack([np.asarray(panel.draw(time_s)) for panel in panels]))
        if not result:
            palette = image.quantize(48, Image.Quantize.MAXCOVERAGE)
        result.append(image.quantize(palette=palette, dither=Image.Dither.NONE))
    return result[::-1] or [panels[0].draw(end_s)]
