"""Robots that differ a little from their description, as every real one does."""

from dataclasses import dataclass

import numpy as np

from ite_core.control.oscillator import LEGS

FRICTION_RANGE = (0.75, 1.25)
MASS_RANGE = (0.9, 1.1)
STRENGTH_RANGE = (0.85, 1.15)
MAX_LATENCY_S = 0.015


@dataclass(frozen=True)
class Variations:
    """One robot a row. All but the latency are factors on the described value."""

    friction: np.ndarray  # (n,)
    body_mass: np.ndarray  # (n,)
    leg_mass: np.ndarray  # (n, 6); 0 removes the leg
    strength: np.ndarray  # (n, 6), on the stall torque of a leg's servos
    latency_s: np.ndarray  # (n, 6), up to one control period

    @classmethod
    def nominal(cls, count: int) -> "Variations":
        ones = np.ones((count, LEGS))
        return cls(np.ones(count), np.ones(count), ones, ones, np.zeros((count, LEGS)))

    @classmethod
    def random(cls, count: int, rng: np.random.Generator) -> "Variations":
        return cls(
            friction=rng.uniform(*FRICTION_RANGE, count),
            body_mass=rng.uniform(*MASS_RANGE, count),
            leg_mass=rng.uniform(*MASS_RANGE, (count, LEGS)),
            strength=rng.uniform(*STRENGTH_RANGE, (count, LEGS)),
            latency_s=rng.uniform(0, MAX_LATENCY_S, (count, LEGS)),
        )
