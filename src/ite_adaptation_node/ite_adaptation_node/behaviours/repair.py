"""Signs, while walking on an adapted gait, that the robot has been repaired."""

import numpy as np

from ite_adaptation_node.behaviours.trial import Reading, TrialRun
from ite_adaptation_node.sensing.senses import Senses
from ite_adaptation_node.settings import Settings
from ite_adaptation_node.storage.memory import Memory

SERVOS_BACK_S = 2.0  # A loose connector comes and goes faster than this.
RESTORED_SHARE = 0.8


class RepairWatch:
    """Faulty servos may work again. A repair that no servo reports may not even change the speed
    of a gait that spares the leg, so the gait from before the damage is tried now and then.
    """

    def __init__(self, settings: Settings, senses: Senses, memory: Memory) -> None:
        self._settings = settings
        self._senses = senses
        self._memory = memory
        self._back_since_s: float | None = None
        self._due_after_s = settings.recheck_s
        self._recheck: TrialRun | None = None

    @property
    def gait(self) -> np.ndarray | None:
        """The earlier gait, while it is being tried."""
        return self._recheck.params if self._recheck else None

    def interrupt(self) -> None:
        self._recheck = self._back_since_s = None

    def step(self, now_s: float, walked_s: float) -> str | None:
        """The sign of a repair, in words, if there is one."""
        return self._servos_back(now_s) or self._earlier_gait_works(now_s, walked_s)

    def _servos_back(self, now_s: float) -> str | None:
        back = sorted(set(self._memory.faults) - self._senses.faults)
        if not back or not self._senses.faults_known:
            self._back_since_s = None
        elif self._back_since_s is None:
            self._back_since_s = now_s
        elif now_s - self._back_since_s >= SERVOS_BACK_S:
            return f"servos work again: {', '.join(back)}"
        return None

    def _earlier_gait_works(self, now_s: float, walked_s: float) -> str | None:
        earlier = self._memory.before_damage
        if earlier is None or earlier.speed_m_s is None:
            return None
        if self._recheck is None:
            # It is a trial, which confirm_trials forbids unasked, and pointless with dead servos.
            allowed = not self._settings.confirm_trials and not self._senses.faults
            if allowed and 0 < self._due_after_s <= walked_s:
                self._due_after_s = 2 * self._due_after_s + self._settings.recheck_s
                self._recheck = TrialRun(earlier.params, now_s, self._settings, self._senses)
            return None
        outcome = self._recheck.step(now_s)
        if outcome:
            self._recheck = None
        if isinstance(outcome, Reading) and outcome.speed_m_s >= RESTORED_SHARE * earlier.speed_m_s:
            return f"the gait from before the damage does {outcome.speed_m_s:.2f} m/s again"
        return None
