"""Judges the settings that other programs have left in a servo's EEPROM, and names the cure."""

import math
from collections.abc import Collection, Iterator
from typing import NamedTuple

from ite_core.robot.description import Joint, Robot
from ite_hexapod_driver import tables
from ite_hexapod_driver.stored import Horn, Stored, is_calibrated

# What `ite servos set --restore` takes, and the registers that it gives their factory values.
RESTORABLE = {
    "angle_limits": ("min_position", "max_position"),
    "voltage_limits": ("min_voltage", "max_voltage"),
    **{
        name: (name,)
        for name in (
            "drive_mode",
            "homing_offset",
            "max_torque",
            "multi_turn_offset",
            "operating_mode",
            "pwm_limit",
            "resolution_divider",
            "secondary_id",
            "shutdown",
            "startup_configuration",
            "temperature_limit",
        )
    },
}
LEAST_STRENGTH, FULL_STRENGTH = 0.25, 0.95  # too weak to stand; too strong to mention
# A lithium pack of the servo's nominal voltage, from flat to full: 10 to 12.6 V for 12 V.
FLAT_SHARE, FULL_SHARE = 10 / 12, 12.6 / 12
_PACKET_ERRORS = 0x5A  # in protocol 1.0's Shutdown: instruction, checksum, range and angle limit
_PROTECTIONS = {tables.OVERLOAD_ERROR: "overload", tables.OVERHEAT_ERROR: "overheating"}
_ALERTS = _PROTECTIONS | {
    tables.VOLTAGE_ERROR: "wrong voltage",
    tables.ENCODER_ERROR: "encoder error",
    tables.SHOCK_ERROR: "electrical fault",
}


class Place(NamedTuple):
    """Where a robot uses a servo."""

    name: str
    servo_id: int
    joint: Joint
    swing_rad: tuple[float, float]  # what its gaits need


def places(robot: Robot) -> list[Place]:
    rows = zip(
        robot.joint_names, robot.require_servo_ids(), robot.joints, robot.swing_rad, strict=True
    )
    return [Place(name, id_, joint, (low, high)) for name, id_, joint, (low, high) in rows]


class Finding(NamedTuple):
    text: str  # completes "servo 12 ...": the cause, a semicolon, the remedy
    refuses: bool = False


class Audit:
    """`neighbours` are the ids of the robot's servos on the same port."""

    def __init__(
        self, stored: Stored, port: str, neighbours: Collection[int], place: Place | None = None
    ) -> None:
        self._stored, self._port, self._place = stored, port, place
        self._neighbours = set(neighbours) - {stored["id"]}

    def findings(self) -> list[Finding]:
        """Refusals come first."""
        # In the wrong mode, or with the wrong ticks, its limits mean something else.
        found = [*self._firmware(), *self._mode()]
        if not any(finding.refuses for finding in found):
            found += [*self._reach(), *self._zero()]
        found += [*self._strength(), *self._secondary_id(), *self._protection()]
        return sorted(found, key=lambda finding: not finding.refuses)

    @property
    def has_narrow_voltage_limits(self) -> bool:
        stored, nominal = self._stored, 10 * self._stored.model.spec.voltage_v
        low, high = round(FLAT_SHARE * nominal), round(FULL_SHARE * nominal)
        return stored["min_voltage"] > low or stored["max_voltage"] < high

    def beyond_reach(self) -> str:
        """What to say of a joint that lies where its servo takes no goal."""
        by_hand = "move it back by hand"
        if self._changed("min_position", "max_position"):
            remedy = f"{by_hand}, or run {self.command('angle_limits')}"
            return f"lies beyond its reach, since its {self._limits()}; {remedy}"
        if offset := self._stored.homing_ticks:
            remedy = f"{by_hand}, or {self._clear_the_offset()}"
            return f"lies beyond its reach, since its Homing Offset is {offset}; {remedy}"
        return f"lies at the end of its travel, where it cannot tell its angle; {by_hand}"

    def command(self, setting: str) -> str:
        return f"`ite servos set --port {self._port} --id {self._stored['id']} --restore {setting}`"

    def _restore(self, cause: str, setting: str, refuses: bool = False) -> Finding:
        return Finding(f"{cause}; run {self.command(setting)}", refuses)

    def _changed(self, *names: str) -> bool:
        registers = self._stored.model.eeprom
        return any(
            name in registers and self._stored[name] != registers[name].factory for name in names
        )

    def _firmware(self) -> Iterator[Finding]:
        stored, update = self._stored, "update it with the DYNAMIXEL Wizard"
        start = f"has firmware {stored['firmware']}, which"
        if stored["firmware"] < stored.model.oldest_firmware:
            yield Finding(f"{start} counts 1,024 ticks a turn; {update}", refuses=True)
        if stored.model.protocol == 2 and not stored.has_watchdog:
            yield Finding(f"{start} has no bus watchdog to stop it if the computer dies; {update}")

    def _mode(self) -> Iterator[Finding]:
        stored, start = self._stored, "is not in position (joint) mode, since its"
        if self._changed("operating_mode"):
            cause = f"{start} Operating Mode is {stored['operating_mode']}"
            yield self._restore(cause, "operating_mode", refuses=True)
        # Equal limits select wheel mode or multi-turn mode on protocol 1.0.
        if stored["min_position"] >= stored["max_position"]:
            yield self._restore(f"{start} {self._limits()}", "angle_limits", refuses=True)
        if stored.get("drive_mode") & tables.FOLLOWER_MODE:
            cause = "has a Drive Mode in which it follows another servo and ignores goals"
            yield self._restore(cause, "drive_mode", refuses=True)

    def _limits(self) -> str:
        low, high = self._stored["min_position"], self._stored["max_position"]
        names = "CW and CCW Angle" if self._stored.model.protocol == 1 else "Min and Max Position"
        return f"{names} Limits are {low} and {high}"

    def _reach(self) -> Iterator[Finding]:
        stored, narrowed = self._stored, self._changed("min_position", "max_position")
        if self._place is None:
            if narrowed:
                yield self._restore(f"may be cut short, since its {self._limits()}", "angle_limits")
            return
        low_rad, high_rad = Horn(self._place.joint, stored).reach_rad
        wanted_low_rad, wanted_high_rad = self._place.swing_rad
        lacking_rad = max(low_rad - wanted_low_rad, wanted_high_rad - high_rad)
        stuck = stored.min_ticks >= stored.max_ticks or not low_rad < 0 < high_rad
        if lacking_rad < 0.01 and not stuck:
            return
        effect = f"lacks {math.degrees(lacking_rad):.0f} degrees of its gaits' swing"
        effect = "cannot reach its stance" if stuck else effect
        if narrowed:
            yield self._restore(f"{effect}, since its {self._limits()}", "angle_limits", stuck)
        elif stored.homing_ticks:
            cause = f"{effect}, since its Homing Offset is {stored.homing_ticks}"
            yield Finding(f"{cause}; {self._clear_the_offset()}", stuck)
        else:
            remedy = "remount the horn nearer to its centre and run `ite servos calibrate`"
            yield Finding(f"{effect} at the end of its travel; {remedy}", stuck)

    def _clear_the_offset(self) -> str:
        return f"to clear it, run {self.command('homing_offset')} and calibrate the joint"

    def _zero(self) -> Iterator[Finding]:
        stored = self._stored
        # Once a joint is calibrated, the first two are part of its calibration.
        if not (self._place and is_calibrated(self._place.joint)):
            if stored.homing_ticks:
                cause = f"has the Homing Offset {stored.homing_ticks}, which the driver allows for"
                yield Finding(f"{cause}; {self._clear_the_offset()}")
            if stored.reversed:
                yield Finding(
                    "has a reversed Drive Mode, which the driver allows for; to clear it, run "
                    f"{self.command('drive_mode')} and calibrate the joint"
                )
        ignored = ["multi_turn_offset", "resolution_divider"]
        for name in ignored + ["homing_offset"] * (not stored.homing_ticks):
            if self._changed(name):
                label = name.replace("_", " ").title()
                cause = f"has the {label} {stored[name]}, which it should ignore in this mode"
                yield self._restore(cause, name)

    def _strength(self) -> Iterator[Finding]:
        stored, name = self._stored, self._stored.drive_limit_name
        if stored.strength < FULL_STRENGTH:
            label = "Max Torque" if name == "max_torque" else "PWM Limit"
            cause = (
                f"has {stored.strength:.0%} of its strength, since its {label} is {stored[name]}"
            )
            yield self._restore(cause, name, refuses=stored.strength < LEAST_STRENGTH)

    def _secondary_id(self) -> Iterator[Finding]:
        other = self._stored.get("secondary_id", 255)
        if other < 253 and other != self._stored["id"]:
            cause = f"has the Secondary ID {other}, so it also obeys whatever is sent to that id"
            yield self._restore(cause, "secondary_id", refuses=other in self._neighbours)

    def _protection(self) -> Iterator[Finding]:
        stored, mask = self._stored, self._stored["shutdown"]
        if masked := [name for bit, name in _PROTECTIONS.items() if not mask & bit]:
            cause = f"does not protect itself from {' or '.join(masked)}, since its Shutdown is"
            yield self._restore(f"{cause} {mask}", "shutdown")
        elif stored.model.protocol == 1 and mask & _PACKET_ERRORS:
            cause = f"goes limp after a single bad packet, since its Shutdown is {mask}"
            yield self._restore(cause, "shutdown")
        limit_c = stored["temperature_limit"]
        if limit_c < stored.model.eeprom["temperature_limit"].factory - 10:
            cause = f"gives up early, since its Temperature Limit is {limit_c} degrees C"
            yield self._restore(cause, "temperature_limit")
        low_v, high_v = stored["min_voltage"] / 10, stored["max_voltage"] / 10
        if self.has_narrow_voltage_limits:
            cause = f"takes a sound battery for a fault outside its Voltage Limits of {low_v:g}"
            yield self._restore(f"{cause} to {high_v:g} V", "voltage_limits")
        if stored.get("startup_configuration") & tables.STARTUP_TORQUE:
            cause = "has a Startup Configuration that gives it torque as soon as it has power"
            yield self._restore(cause, "startup_configuration")


def alert(errors: int) -> str:
    """What a servo's error bits say, to complete "servo 12 ..."; empty if there are none."""
    causes = [name for bit, name in _ALERTS.items() if errors & bit]
    remedy = "remove the cause, then switch its power off and on"
    return f"has a hardware alert for {' and '.join(causes)}; {remedy}" if causes else ""
