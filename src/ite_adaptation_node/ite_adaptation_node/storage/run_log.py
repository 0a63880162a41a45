"""One adaptation's search together with its run log, newly begun or picked up after a crash."""

from dataclasses import dataclass

import numpy as np

from ite_adaptation_node.behaviours.walk import Alarm
from ite_adaptation_node.sensing.senses import Senses
from ite_adaptation_node.storage.memory import KnownGait, Store
from ite_adaptation_node.storage.robot_files import RobotFiles
from ite_core.adapt.trial_log import TrialLog, read_log
from ite_core.errors import IteError
from ite_core.robot.description import robot_to_mapping
from ite_core.tasks.map_search import MapSearch

MONITOR_STD_M_S = 0.04  # The failing gait's speed comes from a stride or two, not from a trial.


@dataclass
class RunLog:
    search: MapSearch
    log: TrialLog
    before: KnownGait  # The gait to beat; it has a speed if it was measured as the robot now is.
    repair: bool
    silent_legs: set[int]  # The trials hold for as long as no other leg falls silent.

    @classmethod
    def begin(
        cls,
        search: MapSearch,
        failing_params: np.ndarray,
        alarm: Alarm,
        files: RobotFiles,
        store: Store,
        senses: Senses,
    ) -> "RunLog":
        before = KnownGait(failing_params, alarm.speed_m_s)
        # The paper's method knows nothing but its trials.
        if search.settings["method"] != "paper":
            if before.speed_m_s is not None:
                search.observe(before.params, before.speed_m_s, noise_std=MONITOR_STD_M_S)
            if senses.silent_legs:
                search.report_silent_legs(senses.silent_legs)
        log = TrialLog.create(
            store.new_log_path(),
            search,
            files.entries,
            before={"params": before.params, "speed": before.speed_m_s},
            cause=alarm.cause,
            repair=alarm.repair,
            faults=sorted(senses.faults),
            silent_legs=senses.silent_legs,
            scenario={"robot": robot_to_mapping(files.robot)},
        )
        store.memory.unfinished_log = log.path.name
        store.save()
        return cls(search, log, before, alarm.repair, set(senses.silent_legs))

    @classmethod
    def resume(cls, files: RobotFiles, store: Store, senses: Senses) -> "RunLog":
        """Raises IteError if the unfinished adaptation's trials no longer hold."""
        path = store.folder / str(store.memory.unfinished_log)
        start = read_log(path).start
        digests = [entry["digest"] for entry in start["repertoires"]]
        if digests != [entry["digest"] for entry in files.entries]:
            raise IteError("the repertoire has changed")
        try:
            if senses.faults_known and set(start["faults"]) - senses.faults:
                raise IteError("servos that were faulty work again")
            before = KnownGait(np.array(start["before"]["params"]), start["before"]["speed"])
            search, repair = files.new_search(**start["settings"]), bool(start["repair"])
            silent_legs = set(start["silent_legs"])
        except (KeyError, TypeError):
            raise IteError(f"{path} is not a log of this node") from None
        return cls(search, TrialLog.resume(path, search), before, repair, silent_legs)
