"""The driver's parameters."""

from dataclasses import dataclass

from ite_core.errors import IteError
from ite_core.files.config import setting

DEFAULT_PORT = "/dev/ttyUSB0"
DEFAULT_BAUD = 1_000_000


@dataclass(frozen=True)
class DriverSettings:
    ports: tuple[str, ...] = setting(
        (DEFAULT_PORT,), "Serial ports. With several, each joint's `bus` picks one"
    )
    baud: int = setting(DEFAULT_BAUD, "Baud rate of every port", low=9600, high=4_500_000)
    description: str = setting("", "Robot description file; empty for the shipped one")
    autostart: bool = setting(True, "Configure and activate without a lifecycle manager")

    gait_timeout_s: float = setting(
        0.25, "Stand still when no gait has come for this long", low=0.06, high=5
    )
    blend_s: float = setting(0.3, "Time to change to another gait", low=0.03, high=5)
    # The oscillator's own largest step is 0.61 rad.
    max_step_rad: float = setting(0.65, "Largest change of a goal in one cycle", low=0.01, high=1.6)
    ramp_speed_rad_s: float = setting(
        0.8, "Mean joint speed when rising, lying down or rejoining", low=0.1, high=3
    )
    rest_lift_rad: float = setting(0.8, "Lift angle when lying down", low=-1.6, high=1.6)
    rest_knee_rad: float = setting(0.4, "Knee angle when lying down", low=-1.6, high=1.6)

    max_temperature_c: float = setting(
        70.0, "A servo this hot, or near its own limit, goes limp to cool", low=40, high=100
    )
    min_voltage_v: float = setting(
        10.0, "The battery is flat below this: lie down and go limp", low=0, high=30
    )
    max_voltage_v: float = setting(15.0, "Stop after a second above this supply", low=5, high=30)
    min_servos: int = setting(9, "Stop when fewer servos than this work", low=1, high=24)
    watchdog_s: float = setting(
        0.4, "Protocol 2.0 servos stop when the bus is quiet for this long", low=0.1, high=2.5
    )

    reply_slack_s: float = setting(
        0.002, "How much later than the wire allows a reply may come", low=0.0005, high=1
    )
    silent_after_misses: int = setting(
        3, "Cycles in a row without a reply that make a servo silent", low=1, high=100
    )
    probe_period_s: float = setting(
        0.5, "How often to look for a silent servo or a lost port", low=0.03, high=60
    )

    def __post_init__(self) -> None:
        if not self.ports or not all(self.ports):
            raise IteError(f"ports names no port; set it to a list such as [{DEFAULT_PORT}]")
        if len(set(self.ports)) < len(self.ports):
            raise IteError("ports names a port twice; list each once")
        if self.min_voltage_v >= self.max_voltage_v:
            raise IteError("min_voltage_v is not below max_voltage_v; correct one of them")
