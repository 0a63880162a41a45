"""Drive, be damaged, adapt, drive on: the demo's script, and its figures from the true pose."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from ite_msgs.msg import AdaptationStatus
from ite_msgs.srv import SetDamage
from std_srvs.srv import Trigger

from ite_adaptation_node.codes import Code, State
from ite_adaptation_node.ros.formatting import trial_line, trial_values
from ite_bringup.demo.follower import Follower
from ite_bringup.demo.observer import Observer
from ite_bringup.demo.plan import Plan
from ite_core.control.oscillator import PERIOD_S
from ite_core.robot.damage import parse_damages
from ite_core.robot.description import Robot
from ite_core.robot.mechanics import Mechanics
from ite_core.tasks.legged.drive_record import DriveRecord
from ite_core.tasks.legged.pilot import Capability, Twist
from ite_core.tasks.legged.pilot.courses import Course
from ite_ros_support.conversions import to_seconds

MEASURE_S = 5.0  # As the paper's trials.
SETTLE_S = 0.6
NOTICE_WITHIN_S = 20.0
READY_WITHIN_S = 60.0
LONGEST_S = 300.0
HARMLESS_SHARE = 0.75
STRAIGHT_RAD_S = 0.25  # A command that turns less is taken as straight on.


class Show:
    def __init__(
        self,
        plan: Plan,
        robot: Robot,
        seen: Observer,
        follower: Follower,
        say: Callable[[str], None],
    ) -> None:
        self.damages: list[str] = []
        self._plan, self._robot, self._seen, self._follower = plan, robot, seen, follower
        self._say = say
        self._course, self._line = Course.named(plan.course, robot), Course.named("line", robot)
        self._start_s = self._damaged_s = self._finished_s = math.inf
        self._events: list[tuple[float, str]] = []
        self._trials: list[dict[str, Any]] = []
        self._statuses_told = self._goals_told = 0
        self._last_told = ("", "")
        seen.on_news = self._narrate

    def perform(self) -> dict[str, Any]:
        seen = self._seen
        seen.wait_for_start()
        give_up_s = seen.run_until(seen.now_s + PERIOD_S) + READY_WITHIN_S
        self._follower.steer = self._steer
        while seen.status.state in (State.IDLE, State.PAUSED) and seen.now_s < give_up_s:
            seen.run_until(seen.now_s + SETTLE_S)
        walking = (each for each in seen.statuses if each.state == State.WALKING)
        self._start_s = next((to_seconds(each.header.stamp) for each in walking), seen.now_s)
        self._damaged_s = seen.run_until(self._start_s + self._plan.damage_after_s)
        intact_m_s = self._speed_on_straights(self._start_s + SETTLE_S, self._damaged_s)
        self._tell(seen.now_s, f"the intact robot does {intact_m_s:.2f} m/s")
        answer = seen.ros.call(
            SetDamage, "sim_bridge/set_damage", damages=self._plan.damages, add=True
        )
        self.damages = list(answer.damages)
        self._tell(seen.now_s, f"DAMAGE: {', '.join(self.damages)}")
        if self._plan.trigger:
            now_s = seen.run_until(self._damaged_s + SETTLE_S + MEASURE_S)
            if not seen.status.adaptations and seen.status.state != State.NEEDS_HELP:
                self._tell(now_s, "calling adaptation/trigger")
                seen.ros.call(Trigger, "adaptation/trigger")
        seen.release()
        seen.wait(self._is_over)
        return self._result(intact_m_s)

    def record(self) -> DriveRecord:
        truth, end_s = self._seen.truth, min(self._finished_s, self._seen.now_s)
        rows = truth.poses(self._start_s, end_s)
        able = {name: getattr(self._seen.capability, name) for name in Capability._fields}
        record = DriveRecord(
            Mechanics.of(self._robot, parse_damages(self.damages, self._robot)),
            self._course,
            rows[:, 0] - self._start_s,
            rows[:, 1:4],
            rows[:, 4:],
            truth.angles_rad(rows[:, 0]),
            damages=tuple(self.damages),
            damage_s=self._damaged_s - self._start_s,
            events=[(time_s - self._start_s, text) for time_s, text in self._events],
            hottest_rms=truth.hottest_rms(self._damaged_s, end_s),
            capability=Capability(**able),
        )
        # The follower had the goals in the odometry's frame; the picture needs them in the world's.
        in_the_world = Course.named(self._plan.course, self._robot)
        in_the_world.command(*record.pose_at(0.0))
        in_the_world.reached = self._course.reached
        return replace(record, course=in_the_world)

    def _steer(self, *pose: float) -> Twist | None:
        """After the last goal it goes straight on, for as long as there is more to see."""
        if command := self._course.command(*pose):
            return command
        self._finished_s = min(self._finished_s, self._seen.now_s)
        return self._line.command(*pose)

    @property
    def _adapted_s(self) -> float:
        """Since when it has been on its final gait."""
        status = self._seen.status
        return to_seconds(status.ended) if status.adaptations else self._damaged_s

    def _is_over(self) -> bool:
        status, now_s = self._seen.status, self._seen.now_s
        if status.state == State.NEEDS_HELP or now_s > self._damaged_s + LONGEST_S:
            return True
        if status.running or len(self._trials) < status.trials:
            return False
        watch_s = SETTLE_S + MEASURE_S if status.adaptations else NOTICE_WITHIN_S
        return self._course.reached == self._course.goal_count and now_s > self._adapted_s + watch_s

    def _speed_on_straights(self, start_s: float, end_s: float) -> float:
        """The mean over the strides in which the command was straight on; NaN without any."""
        commands = self._follower.commands
        turning_s = np.array([t for t, twist in commands if abs(twist.turn_rad_s) > STRAIGHT_RAD_S])
        times_s, speeds = self._seen.truth.forward_speeds(start_s, end_s).T
        straight = np.searchsorted(turning_s, times_s - PERIOD_S) == np.searchsorted(
            turning_s, times_s
        )
        chosen = speeds[straight] if straight.any() else speeds
        return float(chosen.mean()) if len(chosen) else math.nan

    def _result(self, intact_m_s: float) -> dict[str, Any]:
        status, record = self._seen.status, self.record()
        first = next((each for each in self._seen.statuses if each.adaptations), None)
        adapted = bool(first) and not status.running and status.result_code == Code.SUCCEEDED
        speed_m_s = self._speed_on_straights(self._adapted_s + SETTLE_S, self._seen.now_s)
        unharmed = not first and speed_m_s >= HARMLESS_SHARE * intact_m_s
        figures = record.summary()
        arrived = figures["reached"] == figures["goals"] and status.state != State.NEEDS_HELP
        noticed_s = to_seconds(first.started) if first and not self._plan.trigger else None
        misses_m = [
            np.linalg.norm(record.positions_m[:, :2] - goal_m, axis=1).min()
            for goal_m in record.course.goals_m[: figures["reached"]]
        ]
        return {
            "intact_speed": intact_m_s,
            "adapted_speed": speed_m_s if adapted or unharmed else None,
            "trials": self._trials,
            "detection_seconds": noticed_s - self._damaged_s if noticed_s else None,
            "recovery_seconds": self._adapted_s - self._damaged_s if adapted else None,
            "recovered": arrived and (adapted or unharmed),
            "message": self._message(status),
            "log": status.log_path or None,
            **{
                key: figures[key]
                for key in ("reached", "goals", "seconds", "fell", "hottest_rms", "tilt_deg")
            },
            "farthest_from_a_goal_m": float(max(misses_m)) if misses_m else None,
        }

    def _message(self, status: AdaptationStatus) -> str:
        if status.state == State.NEEDS_HELP or status.running:
            return status.reason
        return status.result_message or f"no adaptation began ({status.state}: {status.reason})"

    def _tell(self, time_s: float, text: str) -> None:
        self._events.append((time_s, text))
        self._say(f"{time_s - min(self._start_s, time_s):6.1f} s  {text}")

    def _narrate(self) -> None:
        """Tell trials, goals and changes of state in the order in which they happened."""
        seen = self._seen
        for trial in seen.trials[len(self._trials) :]:
            start_s, end_s = to_seconds(trial.start), to_seconds(trial.header.stamp)
            if end_s > seen.now_s:
                break
            if self._plan.straight_trials:
                true_m_s = seen.truth.speed_along_first_heading(start_s, end_s)
            else:
                true_m_s = self._speed_on_straights(start_s, end_s)
            self._trials.append(trial_values(trial) | {"true_speed": true_m_s})
            # A steered trial tells the gait's top speed, which the course may not have asked for.
            comparable = self._plan.straight_trials and not math.isnan(true_m_s)
            self._tell(end_s, trial_line(trial, true_m_s if comparable else None))
        for status in seen.statuses[self._statuses_told :]:
            if status.trials > len(self._trials) and status.adaptations == 1:
                break
            self._statuses_told += 1
            if self._damaged_s < math.inf and (status.state, status.reason) != self._last_told:
                self._tell(to_seconds(status.header.stamp), f"{status.state}: {status.reason}")
            self._last_told = status.state, status.reason
        if self._course.reached > self._goals_told:
            self._goals_told = self._course.reached
            self._tell(seen.now_s, f"goal {self._goals_told} of {self._course.goal_count}")
