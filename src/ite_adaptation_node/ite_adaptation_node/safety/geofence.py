"""The circle that trials stay in."""

import math

import numpy as np

from ite_adaptation_node.codes import Code
from ite_adaptation_node.safety.reasons_to_stand import StandReason
from ite_adaptation_node.sensing.senses import Senses
from ite_adaptation_node.settings import Settings

RETURN_SHARE = 0.8  # Of the radius: swaying back over the line is no return.


class Geofence:
    """Its centre is where the robot is first seen."""

    def __init__(self, settings: Settings, senses: Senses) -> None:
        self._settings = settings
        self._senses = senses
        self._centre_m: np.ndarray | None = None
        self._offset_m = np.zeros(3)
        self._restarts = senses.odometry_restarts
        self._outside = False

    @property
    def centre_m(self) -> tuple[float, float]:
        x_m, y_m, _ = np.zeros(3) if self._centre_m is None else self._centre_m
        return float(x_m), float(y_m)

    def room_ahead_m(self, heading_rad: float) -> float:
        """The straight way from the robot to the edge."""
        x_m, y_m, _ = self._offset_m
        along_m = x_m * math.cos(heading_rad) + y_m * math.sin(heading_rad)
        # |offset + room * heading| = radius
        square_m2 = self._settings.radius_m**2 - x_m**2 - y_m**2 + along_m**2
        return float(math.sqrt(max(square_m2, 0.0)) - along_m)

    def recentre_if_outside(self) -> None:
        if self._outside:
            self._centre_m, self._offset_m, self._outside = None, np.zeros(3), False

    def reason_to_stand(self) -> StandReason | None:
        if pose := self._senses.track.latest:
            # A restarted odometry counts from a new origin, but the robot is as far out as before.
            if self._centre_m is None or self._restarts != self._senses.odometry_restarts:
                self._centre_m = pose.position_m - self._offset_m
                self._restarts = self._senses.odometry_restarts
            self._offset_m = pose.position_m - self._centre_m
            limit_m = self._settings.radius_m * (RETURN_SHARE if self._outside else 1.0)
            self._outside = bool(np.linalg.norm(self._offset_m) > limit_m)
        if not self._outside:
            return None
        reason = (
            f"the robot is outside the radius of {self._settings.radius_m:g} m; "
            "carry it back, or call confirm to go on from where it stands"
        )
        return StandReason(Code.OUT_OF_BOUNDS, reason, self._settings.operator_timeout_s)
