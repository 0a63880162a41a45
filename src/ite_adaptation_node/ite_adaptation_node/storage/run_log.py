"""One adaptation's search together with its run log, newly begun or picked up after a crash."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ite_adaptation_node.sensing.senses import Senses
from ite_adaptation_node.storage.memory import KnownGait, Store
from ite_adaptation_node.storage.robot_files import RobotFiles
from ite_core import MapSearch
from ite_core.adapt.trial_log import TrialLog, read_log
from ite_core.errors import IteError
from ite_core.robot.description import robot_to_mapping

WALKING_STD_M_S = 0.04  # The failing gait's speed comes from a stride or two, not from a trial.


@dataclass
class RunLog:
    search: MapSearch
    file: TrialLog
    before: KnownGait  # The gait to beat; it has a speed if it was measured as the robot now is.
    repair: bool
    silent_legs: set[int]  # The trials hold for as long as no other leg falls silent.

    @classmethod
    def begin(
        cls,
        search: MapSearch,
        before: KnownGait,
        files: RobotFiles,
        store: Store,
        senses: Senses,
        *,
        cause: str,
        repair: bool,
    ) -> Self:
        # The paper's method knows nothing but its trials.
        if search.settings["method"] != "paper":
            if before.speed_m_s is not None:
                search.observe(before.params, before.speed_m_s, noise_std=WALKING_STD_M_S)
            if senses.silent_legs:
                search.report_silent_legs(senses.silent_legs)
        file = TrialLog.create(
            store.new_log_path(),
            search,
            files.log_entries,
            before={"params": before.params, "speed": before.speed_m_s},
            cause=cause,
            repair=repair,
            faults=sorted(senses.faults),
            silent_legs=senses.silent_legs,
            scenario={"robot": robot_to_mapping(files.robot)},
        )
        store.memory.unfinished_log = file.path.name
        store.save()
        return cls(search, file, before, repair, set(senses.silent_legs))

    @classmethod
    def resume(cls, files: RobotFiles, store: Store, senses: Senses, max_trials: int) -> Self:
        """Raises IteError if the unfinished adaptation's trials no longer hold.

        A `max_trials` other than 0 replaces the log's own, and counts the earlier trials too.
        """
        path = store.folder / str(store.memory.unfinished_log)
        start = read_log(path).start
        digests = [entry["digest"] for entry in start["repertoires"]]
        if digests != [entry["digest"] for entry in files.log_entries]:
            raise IteError("the repertoire has changed")
        try:
            if senses.faults_known and set(start["faults"]) - senses.faults:
                raise IteError("servos that were faulty work again")
            before = KnownGait(np.array(start["before"]["params"]), start["before"]["speed"])
            limit = {"max_trials": max_trials} if max_trials else {}
            search = files.new_search(**start["settings"] | limit)
            repair, silent_legs = bool(start["repair"]), set(start["silent_legs"])
        except (KeyError, TypeError):
            raise IteError(f"{path} is not a log of this node") from None
        return cls(search, TrialLog.resume(path, search), before, repair, silent_legs)
