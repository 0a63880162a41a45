"""A robot's virtual servos: goals out to a simulator, measurements back in."""

import threading
from collections.abc import Sequence
from pathlib import Path
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from ite_core.errors import IteError
from ite_core.robot.description import Robot
from ite_core.robot.servo_models import servo_model
from ite_sim_bridge.virtual_bus.adapter import Adapter
from ite_sim_bridge.virtual_bus.chain import Chain
from ite_sim_bridge.virtual_bus.firmware import make_servo


class VirtualBus:
    """Serves from threads of its own while it is entered. Hold `lock` to change `servos`.

    One link carries all servos; with several, each joint is on the one that its `bus` names.
    `model` is one name or one for each joint; by default the description's, or else the MX-28.
    For `latency_s` see `Adapter`.
    """

    def __init__(
        self,
        robot: Robot,
        links: str | Path | Sequence[str | Path],
        *,
        model: str | Sequence[str] | None = None,
        baud: int = 1_000_000,
        latency_s: float | None = None,
        seed: int = 0,
    ) -> None:
        paths = [Path(links)] if isinstance(links, str | Path) else [Path(each) for each in links]
        model = model or robot.servo.model or "MX-28"
        names = [model] * robot.joint_count if isinstance(model, str) else model
        self.robot = robot = robot.for_simulation()
        buses = [joint.bus if len(paths) > 1 else 0 for joint in robot.joints]
        if max(buses) >= len(paths):
            raise IteError(f"the robot has {max(buses) + 1} buses; give a port for each, or one")
        self.lock = threading.RLock()
        self.servos = [
            make_servo(servo_model(name).name, servo_id, baud)
            for name, servo_id in zip(names, robot.require_servo_ids(), strict=True)
        ]
        self.adapters = []
        for index, path in enumerate(paths):
            servos = [servo for servo, bus in zip(self.servos, buses, strict=True) if bus == index]
            self.adapters.append(Adapter(Chain(servos, seed + index), path, self.lock, latency_s))
        self._signs = np.array([joint.sign for joint in robot.joints], dtype=float)
        self._offsets_rad = np.array([joint.zero_offset_rad for joint in robot.joints])
        for servo, offset_rad in zip(self.servos, self._offsets_rad.tolist(), strict=True):
            servo.angle_rad = offset_rad
            servo.restart()

    def __enter__(self) -> Self:
        try:
            self.plug()
        except IteError:
            self.unplug()
            raise
        return self

    def __exit__(self, *_: object) -> None:
        self.unplug()

    def plug(self) -> None:
        for adapter in self.adapters:
            adapter.plug()

    def unplug(self) -> None:
        """Pull the USB cables. The servos keep their power."""
        for adapter in self.adapters:
            adapter.unplug()

    def commands(self) -> tuple[np.ndarray, np.ndarray]:
        """Each joint's goal angle, and the share of its strength that it uses (0 is limp)."""
        with self.lock:
            goals_rad = np.array([servo.goal_rad for servo in self.servos])
            torque_scale = np.array([servo.torque_scale for servo in self.servos])
        return self._signs * (goals_rad - self._offsets_rad), torque_scale

    def update(
        self,
        time_s: float,
        angles_rad: ArrayLike,
        velocities_rad_s: ArrayLike,
        currents: ArrayLike,
        powered: ArrayLike,
    ) -> None:
        """Take the joints' state, with currents as signed shares of the stall current.

        A servo without power is silent, and restarts when it returns.
        """
        rows = zip(
            self.servos,
            (self._signs * angles_rad + self._offsets_rad).tolist(),
            (self._signs * velocities_rad_s).tolist(),
            (self._signs * currents).tolist(),
            np.asarray(powered, dtype=bool).tolist(),
            strict=True,
        )
        with self.lock:
            for servo, angle_rad, velocity_rad_s, current, on in rows:
                servo.angle_rad, servo.velocity_rad_s = angle_rad, velocity_rad_s
                servo.current = current
                servo.advance(time_s)
                servo.power(on)
