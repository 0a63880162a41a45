"""What every behaviour works with."""

import math
from contextlib import nullcontext

from ite_adaptation_node.behaviours.trial import FinishedTrial
from ite_adaptation_node.codes import Progress
from ite_adaptation_node.sensing.commands import Commands
from ite_adaptation_node.sensing.senses import Senses
from ite_adaptation_node.settings import Settings
from ite_adaptation_node.storage.memory import KnownGait, Store, damage_named
from ite_adaptation_node.storage.robot_files import RobotFiles
from ite_core.tasks.legged.pilot import Pilot, PilotSettings

News = FinishedTrial | Progress | str  # A trial or an adaptation that ended, or a remark.
SAVE_EVERY_S = 10.0  # Spares an SD card, and the heartbeat that waits for it.
_SHARED_SETTINGS = (
    "max_load",
    "max_tilt_deg",
    "seed",
    "trial_seconds",
    "drop_share",
    "drop_seconds",
    "use_servo_faults",
    "min_speed_m_s",
)


class Context:
    def __init__(
        self, settings: Settings, files: RobotFiles, store: Store, pilot_settings: PilotSettings
    ) -> None:
        self.settings = settings
        self.files = files
        self.store = store
        self.memory = store.memory
        self.pilot_settings = pilot_settings
        self.news: list[News] = []
        self._saved_s = -math.inf
        self._start()

    @property
    def pilot_picks_gaits(self) -> bool:
        return self.senses.driver_plays_strides and self.settings.method != "paper"

    @property
    def pilots_gait(self) -> KnownGait:
        return KnownGait(self.pilot.gait_params, self.pilot.capability.forward_m_s)

    @property
    def gait(self) -> KnownGait:
        """What the robot walks with outside straight trials."""
        return self.pilots_gait if self.senses.driver_plays_strides else self.memory.gait

    @property
    def may_adapt_unasked(self) -> bool:
        in_a_row = self.memory.auto_adaptations
        return self.settings.auto_adapt and in_a_row < self.settings.max_auto_adaptations

    @property
    def follows_policy(self) -> bool:
        # A policy was learned on the robot as it was, so an adapted gait takes its place.
        return self.files.policy is not None and not self.memory.adapted

    def tune_pilot(self, *, adapting: bool) -> None:
        """Pass on the settings, some of which can change at any time."""
        self._share_settings()
        may_learn = adapting or (self.may_adapt_unasked and not self.follows_policy)
        self.pilot_settings.learns = self.pilot_picks_gaits and may_learn

    def save(self) -> None:
        self._saved_revision = self.pilot.revision
        if self.senses.driver_plays_strides:
            self.memory.pilot = self.pilot.memory()
        self.store.save()

    def save_what_was_learned(self, now_s: float = math.inf) -> None:
        is_new = self.senses.driver_plays_strides and self.pilot.revision != self._saved_revision
        if is_new and now_s >= self._saved_s + SAVE_EVERY_S:
            self._saved_s = now_s
            self.save()

    def close(self) -> None:
        try:
            self.save_what_was_learned()
        finally:
            self.pilot.close()
            self.store.close()

    def forget_the_past(self) -> None:
        """The clock was set, so nothing with a time on it holds. What was learned does."""
        if self.senses.driver_plays_strides:
            self.memory.pilot = self.pilot.memory()
        self.pilot.close()
        self._start()

    def _share_settings(self) -> None:
        for name in _SHARED_SETTINGS:
            setattr(self.pilot_settings, name, getattr(self.settings, name))

    def _start(self) -> None:
        files, memory = self.files, self.memory
        self._share_settings()
        with damage_named(self.store.path) if memory.pilot is not None else nullcontext():
            self.pilot = Pilot(files.robot, files.repertoires, self.pilot_settings, memory.pilot)
        if memory.pilot is None and memory.adapted:
            self.pilot.adopt(memory.gait.params, memory.gait.speed_m_s)
        self.senses = Senses(self.settings, files.robot, self.pilot)
        self.commands = Commands(self.settings)
        self._saved_revision, self._saved_s = self.pilot.revision, -math.inf
