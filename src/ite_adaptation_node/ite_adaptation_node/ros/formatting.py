"""Trials and states as lines for people, and as JSON values."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

from ite_adaptation_node.codes import Code

if TYPE_CHECKING:
    from ite_msgs.msg import AdaptationStatus, Trial

TRIAL_FLAGS = ("doubtful", "tilted", "cut_short")


def trial_values(trial: Trial) -> dict[str, Any]:
    names = ("params", "descriptor", "predicted", "measured", *TRIAL_FLAGS)
    return {name: getattr(trial, name) for name in names}


def trial_line(trial: Trial, true_m_s: float | None = None) -> str:
    speeds = f"predicted {trial.predicted:5.2f}, measured {trial.measured:5.2f}"
    truth = "" if true_m_s is None else f", true {true_m_s:5.2f}"
    flags = "".join(f", {name.replace('_', ' ')}" for name in TRIAL_FLAGS if getattr(trial, name))
    return f"trial {trial.number:2d}: {speeds}{truth} m/s{flags}"


def status_values(status: AdaptationStatus) -> dict[str, Any]:
    names = ("state", "reason", "gait", "speed", "usual_speed", "watching")
    values = {name: getattr(status, name) for name in names}
    latest = {
        "result": None if status.running else Code(status.result_code).name,
        "message": status.result_message,
        "trials": status.trials,
        "repertoire": status.repertoire or None,
        "log": status.log_path,
    }
    return values | {"adaptation": latest if status.adaptations else None}


def status_text(status: AdaptationStatus) -> str:
    lines = [f"{status.state}: {status.reason}"]
    for label, speed_m_s in (("speed", status.speed), ("usual speed", status.usual_speed)):
        if not math.isnan(speed_m_s):
            lines.append(f"{label}: {speed_m_s:.2f} m/s")
    if status.running:
        lines.append(f"trials so far: {status.trials}")
    elif status.adaptations:
        lines.append(f"last adaptation: {Code(status.result_code).name}, {status.result_message}")
    if status.repertoire:
        lines.append(f"repertoire that explains the trials: {status.repertoire}")
    if status.log_path:
        lines.append(f"run log: {status.log_path}")
    return "\n".join(lines)
