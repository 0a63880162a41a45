"""Walk, be damaged, adapt, walk on: the demo's script, and its figures from the true pose."""

import math
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

from ite_msgs.msg import Trial
from ite_msgs.srv import SetDamage
from std_srvs.srv import Trigger

from ite_adaptation_node.codes import Code, State
from ite_adaptation_node.ros.connection import Connection
from ite_adaptation_node.ros.formatting import trial_line, trial_values
from ite_bringup.demo.observer import PATIENCE_S, Observer
from ite_bringup.demo.plan import Plan
from ite_bringup.stack import Stack
from ite_core.control.oscillator import PERIOD_S
from ite_core.errors import IteError
from ite_core.report import write_report
from ite_core.robot.damage import parse_damages
from ite_core.robot.description import load_robot
from ite_core.sim.episode import walk
from ite_core.sim.scenario import Scenario
from ite_core.sim.terrain import Terrain
from ite_ros_support.conversions import to_seconds

MEASURE_S = 5.0  # As the paper's trials.
SETTLE_S = 0.6
NOTICE_WITHIN_S = 20.0
HARMLESS_SHARE = 0.75


def run_demo(plan: Plan, out: Path, say: Callable[[str], None]) -> tuple[dict[str, Any], str]:
    """The demo's JSON result and its closing lines."""
    folder = _new_folder(out)
    say(f"Starting the simulator, the driver, the odometry and the adaptation (logs in {folder})")
    arguments = plan.arguments | {"state_dir": str(folder.resolve())}
    with Stack("sim", arguments, private=True, log=folder / "stack.log") as stack:
        with stack.domain.entered():
            ros = Connection(arguments.get("namespace", ""), PATIENCE_S)
        with ros:
            show = Show(plan, Observer(stack, ros, plan.holds_clock), say)
            result = show.perform()
    scenario = _scenario(stack.plan.arguments, show.damages_in_force)
    if result["damaged_speed"] is None:
        result["damaged_speed"] = walk(show.first_gait, scenario).speed
    result["report"] = str(folder / "report.html") if result["log"] else None
    if result["report"]:
        speeds = result["damaged_speed"], result["adapted_speed"]
        write_report(result["log"], result["report"], scenario=scenario, true_speeds=speeds)
    return result, _closing_lines(result)


class Show:
    def __init__(self, plan: Plan, observer: Observer, say: Callable[[str], None]) -> None:
        self.damages_in_force: list[str] = []
        self.first_gait: list[float] = []
        self._plan = plan
        self._seen = observer
        self._say = say
        self._trials: list[dict[str, Any]] = []
        self._statuses_told = 0
        self._last_told = ("", "")
        observer.on_news = self._narrate

    def perform(self) -> dict[str, Any]:
        seen = self._seen
        damaged_s = seen.run_until(seen.wait_for_start() + self._plan.damage_after_s)
        intact_m_s = seen.true_speed(damaged_s - MEASURE_S, damaged_s)
        self._tell(damaged_s, f"the intact robot does {intact_m_s:.2f} m/s")
        self.first_gait = list(seen.status.gait)
        answer = seen.ros.call(
            SetDamage, "sim_bridge/set_damage", damages=self._plan.damages, add=True
        )
        if not answer.success:
            raise IteError(answer.message)
        self.damages_in_force = list(answer.damages)
        self._tell(damaged_s, f"DAMAGE: {', '.join(answer.damages)}")

        noticed_s = self._start_adaptation(damaged_s)
        limped_until_s = noticed_s or seen.now_s
        damaged_m_s = seen.true_speed(max(damaged_s, limped_until_s - MEASURE_S), limped_until_s)
        adapted_s, adapted_m_s = self._finish_adaptation() if noticed_s else (None, None)
        unharmed = not noticed_s and seen.status.state == State.WALKING
        unharmed &= damaged_m_s >= HARMLESS_SHARE * intact_m_s
        return {
            "intact_speed": intact_m_s,
            # A robot that stopped at once has not shown its damaged speed; an episode then does.
            "damaged_speed": damaged_m_s if limped_until_s - damaged_s >= PERIOD_S else None,
            "adapted_speed": damaged_m_s if unharmed else adapted_m_s,
            "trials": self._trials,
            "detection_seconds": (
                noticed_s - damaged_s if noticed_s and not self._plan.trigger else None
            ),
            "recovery_seconds": adapted_s - damaged_s if adapted_s else None,
            "recovered": unharmed or adapted_s is not None,
            "message": seen.status.result_message or self._why_no_adaptation(),
            "log": seen.status.log_path or None,
        }

    def _start_adaptation(self, damaged_s: float) -> float | None:
        seen = self._seen
        if self._plan.trigger:
            now_s = seen.run_until(damaged_s + SETTLE_S + MEASURE_S)
            if not seen.status.adaptations and seen.status.state != State.NEEDS_HELP:
                self._tell(now_s, "calling adaptation/trigger")
                seen.ros.call(Trigger, "adaptation/trigger")
        seen.release()
        seen.wait(
            lambda: (
                seen.status.adaptations
                or seen.status.state == State.NEEDS_HELP
                or seen.now_s > damaged_s + NOTICE_WITHIN_S
            )
        )
        if not seen.status.adaptations:
            return None
        started_s = to_seconds(seen.status.started)
        seen.wait(lambda: seen.now_s >= started_s)
        return started_s

    def _finish_adaptation(self) -> tuple[float | None, float | None]:
        seen = self._seen
        seen.wait(lambda: not seen.status.running and len(self._trials) >= seen.status.trials)
        if seen.status.result_code != Code.SUCCEEDED:
            return None, None
        adapted_s = to_seconds(seen.status.ended)
        start_s = adapted_s + SETTLE_S
        seen.wait(lambda: seen.now_s >= start_s + MEASURE_S)
        return adapted_s, seen.true_speed(start_s, start_s + MEASURE_S)

    def _why_no_adaptation(self) -> str:
        status = self._seen.status
        return f"no adaptation began ({status.state}: {status.reason})"

    def _tell(self, time_s: float, text: str) -> None:
        self._say(f"{time_s:6.1f} s  {text}")

    def _narrate(self) -> None:
        """Tell trials and changes of state in the order in which they happened."""
        seen = self._seen
        for trial in seen.trials[len(self._trials) :]:
            if to_seconds(trial.header.stamp) > seen.now_s:
                break
            self._tell_trial(trial)
        for status in seen.statuses[self._statuses_told :]:
            if status.trials > len(self._trials) and status.adaptations == 1:
                break
            self._statuses_told += 1
            starting_up = status.state == State.PAUSED and to_seconds(status.header.stamp) < 2.0
            if not starting_up and (status.state, status.reason) != self._last_told:
                self._last_told = status.state, status.reason
                self._tell(to_seconds(status.header.stamp), f"{status.state}: {status.reason}")

    def _tell_trial(self, trial: Trial) -> None:
        end_s = to_seconds(trial.header.stamp)
        true_m_s = self._seen.true_speed(to_seconds(trial.start), end_s)
        self._trials.append(trial_values(trial) | {"true_speed": true_m_s})
        self._tell(end_s, trial_line(trial, None if math.isnan(true_m_s) else true_m_s))


def _new_folder(out: Path) -> Path:
    try:
        out.mkdir(parents=True, exist_ok=True)
        return out / Path(tempfile.mkdtemp(prefix=time.strftime("%Y%m%d-%H%M%S-"), dir=out)).name
    except OSError as error:
        raise IteError(f"cannot write in {out}: {error.strerror}; choose another --out") from None


def _scenario(launch: Any, damages: list[str]) -> Scenario:
    robot = load_robot(Path(launch.description).expanduser() if launch.description else None)
    return Scenario(robot, parse_damages(damages), Terrain(slope_deg=launch.slope))


def _closing_lines(result: dict[str, Any]) -> str:
    stages = ("intact", "damaged", "adapted")
    speeds = [(stage, result[f"{stage}_speed"]) for stage in stages]
    known = ", ".join(f"{stage} {speed:.2f}" for stage, speed in speeds if speed is not None)
    lines = ["", f"True speed: {known} m/s."]
    if result["detection_seconds"] is not None:
        lines.append(f"It noticed the damage by itself after {result['detection_seconds']:.1f} s.")
    if result["recovery_seconds"] is not None:
        lines.append(
            f"It walked on its new gait {result['recovery_seconds']:.1f} s after the damage."
        )
    else:
        lines.append(f"It has no new gait: {result['message']}.")
    if result["log"]:
        lines.append(f"Run log: {result['log']}")
    if result["report"]:
        lines.append(f"Report: {result['report']}")
    return "\n".join(lines)
