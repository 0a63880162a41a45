"""The robot on a stand: its legs move in the air, with no physics engine."""

import numpy as np

from ite_sim_bridge.virtual_bus.bus import VirtualBus

FRICTION_SHARE = 0.1  # the share of the stall current that a leg in the air takes at top speed


class Bench:
    """Moves each joint that has torque towards its goal at the servo's top speed.

    Set `angles_rad` to move a limp joint by hand, `powered` to cut a servo's supply, `jammed` to
    hold a joint fast, and `loads` to hang a weight on it, as a share of the stall torque.
    """

    def __init__(self, bus: VirtualBus) -> None:
        self.bus = bus
        self.time_s = 0.0
        self.angles_rad, self.loads = np.zeros((2, len(bus.servos)))
        self.powered = np.ones(len(bus.servos), dtype=bool)
        self.jammed = np.zeros(len(bus.servos), dtype=bool)
        specs = [servo.kind.spec for servo in bus.servos]
        self._top_rad_s = np.array([spec.no_load_speed_rad_s for spec in specs])
        self._duty_per_rad = np.array([spec.duty_per_rad for spec in specs])

    def step(self, seconds: float) -> None:
        with self.bus.lock:
            goals_rad, torque_scale = self.bus.commands()
            errors_rad = goals_rad - self.angles_rad
            top_rad_s = self._top_rad_s * torque_scale * ~self.jammed
            velocities = np.clip(errors_rad / seconds, -top_rad_s, top_rad_s)
            self.angles_rad += velocities * seconds
            self.time_s += seconds
            free = FRICTION_SHARE * velocities / self._top_rad_s + self.loads
            currents = np.where(self.jammed, self._duty_per_rad * errors_rad, free)
            currents = np.clip(currents, -torque_scale, torque_scale)
            self.bus.update(self.time_s, self.angles_rad, velocities, currents, self.powered)
