"""What a servo keeps in its EEPROM, and what that makes of its positions and its strength."""

from ite_core.robot.description import Joint
from ite_hexapod_driver import tables
from ite_hexapod_driver.models import Model
from ite_hexapod_driver.tables import TICKS_PER_TURN, Reading, Status

LARGEST_HOMING_TICKS = 1024  # in position mode a servo ignores a larger offset


class Stored:
    """`stored["max_torque"]` is a register's value; the factory's if the firmware predates it."""

    def __init__(self, model: Model, values: dict[str, int]) -> None:
        self.model, self.table = model, model.table
        self._values = {name: each.factory for name, each in model.eeprom.items()} | values
        self.return_delay_s = self["return_delay"] * tables.RETURN_DELAY_UNIT_S
        self.has_watchdog = model.protocol == 2 and self["firmware"] >= tables.WATCHDOG_FIRMWARE
        self.reversed = bool(self.get("drive_mode") & tables.REVERSE_MODE)
        self.drive_limit_name = "max_torque" if model.protocol == 1 else "pwm_limit"
        self.strength = self[self.drive_limit_name] / self.table.full_drive
        offset = self.get("homing_offset")
        self.homing_ticks = offset if abs(offset) <= LARGEST_HOMING_TICKS else 0
        # Positions are the encoder's plus the offset, and a goal must be one that exists.
        self.min_ticks = max(self["min_position"], self.homing_ticks)
        self.max_ticks = min(self["max_position"], self.homing_ticks + self.table.ticks - 1)

    def __getitem__(self, name: str) -> int:
        return self._values[name]

    def get(self, name: str, default: int = 0) -> int:
        return self._values.get(name, default)

    def within_a_turn(self, ticks: int) -> int:
        """A limp servo counts whole turns, and forgets them when its torque goes on."""
        return (ticks - self.homing_ticks) % TICKS_PER_TURN + self.homing_ticks

    def can_hold(self, ticks: int) -> bool:
        """Whether this reading may be made the goal. An AX reads an end all through its gap."""
        in_the_gap = self.table is tables.AX and ticks in (0, self.table.ticks - 1)
        return self.min_ticks <= ticks <= self.max_ticks and not in_the_gap

    def drive_limit(self, strength: float) -> int:
        """The value for Torque Limit or Goal PWM. On protocol 1.0 it stays one below Max Torque,
        where a restart puts it, and above 0, where a shutdown does."""
        highest = self[self.drive_limit_name] - (self.model.protocol == 1)
        return max(min(round(strength * self.table.full_drive), highest), 1)

    def status_of(self, reading: Reading, torque_on: bool, driven: bool) -> Status:
        """On protocol 1.0, where each reading tells it. Unless we have `driven` the servo, a Torque
        Limit of 0 without an error is only another program's leftover."""
        errors, limit = reading.errors, reading.torque_limit
        shut_down = bool(errors & tables.OVERLOAD_ERROR or (limit == 0 and (driven or errors)))
        return Status(torque_on, limit != self["max_torque"], errors, shut_down)


class Horn:
    """Turns a servo's ticks into its joint's angle, and back.

    Calibration measures through the homing offset and the reverse mode, so a calibrated joint
    allows for both already. Any other has its horn on the centre mark, and they are undone here.
    """

    def __init__(self, joint: Joint, stored: Stored) -> None:
        self.sign, self._stance_ticks = joint.sign, stored.table.ticks / 2
        self._ticks_per_rad, stance_rad = stored.table.ticks_per_rad, joint.zero_offset_rad
        if not is_calibrated(joint):
            self._stance_ticks += stored.homing_ticks
            if stored.reversed:
                self.sign, stance_rad = -joint.sign, -stance_rad
        self._stance_ticks += stance_rad * self._ticks_per_rad
        ends_rad = self.angle_rad(stored.min_ticks), self.angle_rad(stored.max_ticks)
        self.reach_rad = min(ends_rad), max(ends_rad)

    def angle_rad(self, ticks: int) -> float:
        return self.sign * (ticks - self._stance_ticks) / self._ticks_per_rad

    def ticks(self, angle_rad: float) -> int:
        return round(self._stance_ticks + self.sign * angle_rad * self._ticks_per_rad)


def is_calibrated(joint: Joint) -> bool:
    """Otherwise its zero is still the servo's centre, or the one that its URDF implies."""
    implied_rad = joint.urdf.zero_offset_rad if joint.urdf else 0.0
    return abs(joint.zero_offset_rad) not in (0.0, abs(implied_rad))
