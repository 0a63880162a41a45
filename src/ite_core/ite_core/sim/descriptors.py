"""Behaviour descriptors: what an episode looked like, as a few numbers between 0 and 1.

Each is a function of a trace, whose arrays may have leading axes for several episodes, so all
engines share one definition. docs/repertoires.md lists them.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from ite_core.errors import unknown_choice
from ite_core.robot.description import Robot
from ite_core.robot.mechanics import Mechanics
from ite_core.sim.terrain import GRAVITY_M_S2
from ite_core.sim.trace import Trace

DUTY_FACTOR = "duty_factor"
RANDOM = "random"

_LEVEL_RAD = 0.005 * np.pi
_STILL_M = 0.001
_TIME = -2  # the axis of a trace's samples


@dataclass(frozen=True)
class Descriptor:
    name: str
    measure: Callable[[Trace, Mechanics], np.ndarray]
    size: int | None = None  # None for a value for each leg
    mirrored: tuple[int, ...] | None = None

    def mirror_order(self, robot: Robot) -> tuple[int, ...] | None:
        """The order of its values for the left-right mirror image of the episode, if it has one."""
        return self.mirrored if self.size else robot.mirror_legs

    def of(self, trace: Trace, mechanics: Mechanics) -> np.ndarray:
        return np.clip(self.measure(trace, mechanics), 0, 1).astype(float)


def descriptor_named(name: str) -> Descriptor:
    """One of `DESCRIPTORS`, or `random:SEED` for six of their values drawn at random."""
    kind, _, seed = name.partition(":")
    if kind == RANDOM and (name == RANDOM or (seed.isdecimal() and len(seed) < 20)):
        return Descriptor(f"{RANDOM}:{int(seed or 0)}", partial(_drawn, int(seed or 0)), 6)
    if name not in DESCRIPTORS:
        raise unknown_choice("descriptor", name, [*DESCRIPTORS, RANDOM])
    return DESCRIPTORS[name]


def _duty_factor(trace: Trace, _: Mechanics) -> np.ndarray:
    return trace.contacts.mean(axis=_TIME)


def _shares_beyond(values: np.ndarray, threshold: float) -> np.ndarray:
    """For each of three signals, the share of time above +threshold, then below -threshold."""
    shares = [(values > threshold).mean(axis=_TIME), (values < -threshold).mean(axis=_TIME)]
    return np.stack(shares, axis=-1).reshape(*values.shape[:-2], 6)


def _roll_pitch_yaw(trace: Trace) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    x, y, z, w = np.ascontiguousarray(np.moveaxis(trace.quaternions, -1, 0))
    return (
        np.arctan2(2 * (w * x + y * z), 1 - 2 * (x * x + y * y)),
        np.arcsin(np.clip(2 * (w * y - z * x), -1, 1)),
        np.arctan2(2 * (w * z + x * y), 1 - 2 * (y * y + z * z)),
    )


def _orientation(trace: Trace, _: Mechanics) -> np.ndarray:
    return _shares_beyond(np.stack(_roll_pitch_yaw(trace), axis=-1), _LEVEL_RAD)


def _displacement(trace: Trace, _: Mechanics) -> np.ndarray:
    return _shares_beyond(np.diff(trace.positions_m, axis=_TIME), _STILL_M)


def _leg_power_w(trace: Trace) -> np.ndarray:
    power = np.abs(trace.torques_nm * trace.velocities_rad_s).mean(axis=_TIME)
    return power.reshape(*power.shape[:-1], -1, 3).sum(axis=-1)


def _total_energy(trace: Trace, mechanics: Mechanics) -> np.ndarray:
    servo = mechanics.robot.servo
    return _leg_power_w(trace) / (servo.stall_torque_nm**2 / servo.damping_nm_s_per_rad)


def _relative(per_leg: np.ndarray) -> np.ndarray:
    """An even share gives 0.5; twice that or more gives 1."""
    return per_leg * (per_leg.shape[-1] / 2) / np.maximum(per_leg.sum(axis=-1, keepdims=True), 1e-9)


def _relative_energy(trace: Trace, _: Mechanics) -> np.ndarray:
    return _relative(_leg_power_w(trace))


def _total_ground_force(trace: Trace, mechanics: Mechanics) -> np.ndarray:
    return trace.foot_forces_n.mean(axis=_TIME) / (mechanics.robot.mass_kg * GRAVITY_M_S2 / 2)


def _relative_ground_force(trace: Trace, _: Mechanics) -> np.ndarray:
    return _relative(trace.foot_forces_n.mean(axis=_TIME))


def _deviation(trace: Trace, mechanics: Mechanics) -> np.ndarray:
    """The range, on each axis, of the offset from walking along x at the episode's mean speed."""
    on_line = (
        trace.positions_m[..., -1:, :] * (1, 0, 0) * (trace.times_s / trace.times_s[-1])[:, None]
    )
    ranges_m = np.ptp(trace.positions_m - on_line, axis=_TIME)
    return ranges_m / (mechanics.standing_height_m * np.array([2.0, 6.0, 1.0]))


def _while_touching(trace: Trace, angles_rad: np.ndarray, full_scale_rad: float) -> np.ndarray:
    """The mean angle of each leg on the ground, from -full scale (0) to +full scale (1)."""
    touching = trace.contacts
    mean_rad = (angles_rad * touching).sum(axis=_TIME) / np.maximum(touching.sum(axis=_TIME), 1)
    return 0.5 + mean_rad / (2 * full_scale_rad)


def _lower_leg_lean(
    mechanics: Mechanics, angles_rad: np.ndarray, roll: np.ndarray, pitch: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """How far each lower leg points forwards and outwards from the vertical, along the heading."""
    sides = mechanics.sides.astype(roll.dtype)
    yaw = mechanics.yaws_rad.astype(roll.dtype) - angles_rad[..., 0::3]
    tilt = angles_rad[..., 1::3] + angles_rad[..., 2::3]
    out = sides * np.sin(tilt)
    x, y, z = -out * np.sin(yaw), out * np.cos(yaw), -np.cos(tilt)
    y, z = y * np.cos(roll) - z * np.sin(roll), y * np.sin(roll) + z * np.cos(roll)
    x, z = x * np.cos(pitch) + z * np.sin(pitch), z * np.cos(pitch) - x * np.sin(pitch)
    return np.arctan2(x, -z), np.arctan2(sides * y, -z)


def _lean_from_stance(trace: Trace, mechanics: Mechanics, direction: int) -> np.ndarray:
    roll, pitch, _ = (angle[..., None] for angle in _roll_pitch_yaw(trace))
    standing = _lower_leg_lean(mechanics, mechanics.stance_rad, np.zeros(1), np.zeros(1))
    leaning = _lower_leg_lean(
        mechanics, trace.angles_rad + mechanics.stance_rad.astype(roll.dtype), roll, pitch
    )
    return leaning[direction] - standing[direction].astype(roll.dtype)


def _lower_leg_pitch(trace: Trace, mechanics: Mechanics) -> np.ndarray:
    return _while_touching(trace, _lean_from_stance(trace, mechanics, 0), np.pi / 12)


def _lower_leg_roll(trace: Trace, mechanics: Mechanics) -> np.ndarray:
    return _while_touching(trace, _lean_from_stance(trace, mechanics, 1), np.pi / 12)


def _lower_leg_yaw(trace: Trace, mechanics: Mechanics) -> np.ndarray:
    swings = trace.angles_rad[..., 0::3] / mechanics.ranges_rad[0::3]
    return _while_touching(trace, swings * mechanics.sides, 1.0)


DESCRIPTORS = {
    descriptor.name: descriptor
    for descriptor in (
        Descriptor(DUTY_FACTOR, _duty_factor),
        Descriptor("orientation", _orientation, 6, (1, 0, 2, 3, 5, 4)),
        Descriptor("displacement", _displacement, 6, (0, 1, 3, 2, 4, 5)),
        Descriptor("total_energy", _total_energy),
        Descriptor("relative_energy", _relative_energy),
        Descriptor("deviation", _deviation, 3, (0, 1, 2)),
        Descriptor("total_ground_force", _total_ground_force),
        Descriptor("relative_ground_force", _relative_ground_force),
        Descriptor("lower_leg_pitch", _lower_leg_pitch),
        Descriptor("lower_leg_roll", _lower_leg_roll),
        Descriptor("lower_leg_yaw", _lower_leg_yaw),
    )
}


def _drawn(seed: int, trace: Trace, mechanics: Mechanics) -> np.ndarray:
    sizes = {name: known.size or mechanics.leg_count for name, known in DESCRIPTORS.items()}
    pool = [(name, k) for name, size in sizes.items() for k in range(size)]
    # The legacy generator's draws are frozen, so a stored name keeps its meaning.
    rows = np.random.RandomState(seed % 2**32).choice(len(pool), 6, replace=False)
    chosen = [pool[row] for row in rows]
    whole = {name: DESCRIPTORS[name].measure(trace, mechanics) for name in dict(chosen)}
    return np.stack([whole[name][..., k] for name, k in chosen], axis=-1)
