"""Noticing depth that is not registered to colour, though nothing says so.

Outlines show the offset, where there are enough of them. The two cameras also have different focal
lengths, so texture and shape steadily disagree on how far the view has moved, and a compromise
between them is worse than shape alone.
"""

import math

from ite_odometry.frames import Frame
from ite_odometry.tracking.colour_offset import Offset, OffsetSearch
from ite_odometry.tracking.refine import Fit

_TEXTURE_WEIGHT = 4.0  # depth errors are shared between neighbours more than gray ones are
_LEAST_TEXTURE_WEIGHT = 0.01  # still decides the directions that shape leaves open
_TOLERATED_ZOOM = 0.02
_UNREGISTERED_ZOOM = 0.04
_LOOK_PERIOD_S = 0.3
_UNREGISTERED_SCALE_ERROR = 0.05
_MEMORY = 0.995  # per frame
_FRAMES_TO_BE_SURE = 20
# information = 1 / variance. A camera that stands still gathers far less: it shows only noise.
_LEAST_INFORMATION = 1 / _TOLERATED_ZOOM**2


class Registration:
    def __init__(self) -> None:
        self._search = OffsetSearch()
        self._offset: Offset | None = None
        self._looked_s = -math.inf
        self._count = 0
        self._information = self._sum = self._sum_of_squares = 1e-12

    def look(self, frame: Frame) -> bool:
        """Whether the offset that `applied` takes out has changed."""
        if self._search.is_over or 0 <= frame.time_s - self._looked_s < _LOOK_PERIOD_S:
            return False
        self._looked_s, before = frame.time_s, self._offset
        self._search.look(frame)
        self._offset = self._search.offset
        return self._offset != before

    def applied(self, frame: Frame) -> Frame:
        return self._offset.applied(frame) if self._offset else frame

    def add(self, fit: Fit) -> None:
        self._count += 1
        self._information = _MEMORY * self._information + fit.zoom_information
        self._sum = _MEMORY * self._sum + fit.zoom_information * fit.zoom
        self._sum_of_squares = _MEMORY * self._sum_of_squares + fit.zoom_information * fit.zoom**2

    @property
    def zoom(self) -> float:
        """The part of the mean disagreement that its scatter from frame to frame cannot explain."""
        if self._count < 2 or self._information < _LEAST_INFORMATION:
            return 0.0
        mean = self._sum / self._information
        scatter = max(self._sum_of_squares / self._information - mean**2, 0.0) ** 0.5
        return max(abs(mean) - scatter / 2, 0.0)

    @property
    def texture_weight(self) -> float:
        if self._offset:  # it is rough, and such cameras are not synchronised either
            return _LEAST_TEXTURE_WEIGHT
        weight = _TEXTURE_WEIGHT / (1 + (self.zoom / _TOLERATED_ZOOM) ** 6)
        return max(weight, _LEAST_TEXTURE_WEIGHT)

    @property
    def looks_unregistered(self) -> bool:
        disagrees = self._count >= _FRAMES_TO_BE_SURE and self.zoom > _UNREGISTERED_ZOOM
        return disagrees or self._offset is not None

    @property
    def scale_error(self) -> float:
        """The share by which distances may be off, since one lens stands in for two."""
        return _UNREGISTERED_SCALE_ERROR * self.looks_unregistered

    @property
    def warning(self) -> str:
        if not self.looks_unregistered:
            return ""
        sign = "colour and depth steadily disagree on how far the view moves"
        if self._offset:
            sign = "the outlines in colour and in depth do not lie on each other"
        return f"{sign}, so the tracker leans on depth: is the depth registered to the colour?"
