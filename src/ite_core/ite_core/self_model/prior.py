"""How likely each vector of unknowns is before the recording is seen.

Each value comes from one of three normal distributions: it is sound, it has the fault that the
previous fit found, or it has a new one. So a new fault must earn its place, an old one stays
until the motion speaks against it, and the sound values follow the robot's own calibration.
"""

import numpy as np

from ite_core.self_model.unknowns import HANGING, HOLDING, LOST, Unknowns

SOUND, AS_BEFORE, NEW_FAULT = 0, 1, 2
_FATE_COSTS = {HANGING: 0.0, LOST: 0.0, HOLDING: 2.0}
# The chance that a fault on which the previous robots agreed is still there.
_LASTING = 0.9
# How far the sound values move to the previous fit's. Under 1, so that they cannot wander off.
_CALIBRATION = 0.8
_FATE_CHANGE_COST = 8.0
# Softer servos and a heavier body look alike. Once known, the servos are held to this share of
# their usual deviation, so that a payload shows as one.
_CALIBRATED_SHARE = 0.4
_OF_THE_SERVO = ("stall", "stiffness", "damping", "armature")


class Prior:
    def __init__(
        self, unknowns: Unknowns, previous: np.ndarray | None = None, *, calibrated: bool = False
    ) -> None:
        """`previous` holds the previous fit's vectors; `calibrated` says that it was good."""
        self._unknowns, kinds = unknowns, unknowns.kinds
        usual = np.array([kind.usual for kind in kinds])
        chance = np.array([kind.fault_chance for kind in kinds])
        # One row for each of the three distributions.
        self.means = np.zeros((3, unknowns.size))
        self.deviations = np.array([usual, usual, [kind.fault_size for kind in kinds]])
        self._chances = np.array([1 - chance, 0 * chance, chance])
        self._fate_costs = np.tile(list(_FATE_COSTS.values()), (unknowns.robot.leg_count, 1))
        if previous is not None:
            self._learn(previous)
        for name in _OF_THE_SERVO if calibrated else ():
            self.deviations[SOUND, unknowns.at[name]] *= _CALIBRATED_SHARE
            self.means[SOUND, unknowns.at[name]] /= _CALIBRATION

    def cost(self, values: np.ndarray) -> np.ndarray:
        """The negative logarithm of each row's density, but for a constant."""
        fates = self._unknowns.part(values, "fate").astype(int)
        fate_costs = self._fate_costs[np.arange(fates.shape[-1]), fates].sum(axis=-1)
        return self._costs(values).min(axis=-2) @ self._unknowns.free + fate_costs

    def sources(self, values: np.ndarray) -> np.ndarray:
        """SOUND, AS_BEFORE or NEW_FAULT for each value."""
        return self._costs(values).argmin(axis=-2)

    def faulty(self, values: np.ndarray) -> np.ndarray:
        return (self.sources(values) != SOUND) & self._unknowns.free

    def _costs(self, values: np.ndarray) -> np.ndarray:
        """-log(chance * normal density) of each value under each distribution: (..., 3, size)."""
        rarities = np.log(self.deviations / np.maximum(self._chances, 1e-300))
        return ((values[..., None, :] - self.means) / self.deviations) ** 2 / 2 + rarities

    def _learn(self, previous: np.ndarray) -> None:
        faulty = self.faulty(previous)
        for source, among in ((SOUND, ~faulty), (AS_BEFORE, faulty)):
            self.means[source] = (previous * among).sum(axis=0) / np.maximum(among.sum(axis=0), 1)
        spread = (faulty * (previous - self.means[AS_BEFORE]) ** 2).mean(axis=0)
        self.deviations[AS_BEFORE] = np.sqrt(spread + (2 * self._unknowns.steps) ** 2 + 1e-6)
        self.means[SOUND] *= _CALIBRATION
        lasting = _LASTING * faulty.mean(axis=0)
        self._chances *= 1 - lasting
        self._chances[AS_BEFORE] = lasting
        fates = self._unknowns.part(previous, "fate")
        shares = (fates[..., None] == np.arange(len(_FATE_COSTS))).mean(axis=0)
        self._fate_costs = self._fate_costs + _FATE_CHANGE_COST * (1 - shares)
