"""The supervisor's plain values as ROS messages."""

import math

import numpy as np
from diagnostic_msgs.msg import DiagnosticStatus, KeyValue
from ite_msgs.action import Adapt
from ite_msgs.msg import AdaptationStatus, Capability, SelfModel, Trial

from ite_adaptation_node.behaviours.context import Context
from ite_adaptation_node.behaviours.open_loop_walk import OpenLoopWalk
from ite_adaptation_node.behaviours.trial import FinishedTrial
from ite_adaptation_node.codes import Code, Progress, State
from ite_adaptation_node.supervisor import Supervisor
from ite_ros_support.conversions import to_stamp


def trial_message(trial: FinishedTrial) -> Trial:
    candidate, reading = trial.candidate, trial.reading
    message = Trial(
        start=to_stamp(reading.start_s),
        number=trial.number,
        params=candidate.params.tolist(),
        descriptor=candidate.descriptor.tolist(),
        predicted=float(candidate.predicted),
        measured=float(reading.speed_m_s),
        doubtful=bool(reading.doubtful),
        tilted=bool(reading.tilted),
        cut_short=bool(reading.cut_short),
    )
    message.header.stamp = to_stamp(reading.start_s + reading.seconds)
    return message


def status_message(supervisor: Supervisor) -> AdaptationStatus:
    walk, progress, pilot = supervisor.behaviour, supervisor.progress, supervisor.context.pilot
    if isinstance(walk, OpenLoopWalk):
        gait, speed_m_s = walk.gait, walk.monitor.speed_m_s
        watching = speed_m_s is not None and gait.speed_m_s is not None
    else:
        moves = supervisor.state in (State.WALKING, State.ADAPTING)
        gait, speed_m_s = supervisor.context.gait, pilot.speed_m_s if moves else None
        watching = pilot.watching and supervisor.state is State.WALKING
    return AdaptationStatus(
        state=supervisor.state.value,
        reason=supervisor.reason,
        gait=gait.params.tolist(),
        speed=_or_nan(speed_m_s),
        usual_speed=_or_nan(gait.speed_m_s),
        watching=watching,
        adaptations=progress.number,
        running=supervisor.adaptation is not None,
        started=to_stamp(progress.started_s),
        ended=to_stamp(progress.ended_s),
        trials=progress.trials,
        log_path=progress.log_path,
        repertoire=progress.repertoire,
        result_code=int(progress.code or 0),
        result_message=progress.message,
    )


def result_message(progress: Progress, context: Context) -> Adapt.Result:
    gait = context.memory.gait if progress.code is Code.SUCCEEDED else context.gait
    return Adapt.Result(
        code=int(progress.code or 0),
        message=progress.message,
        params=gait.params.tolist(),
        speed=_or_nan(gait.speed_m_s if progress.code is Code.SUCCEEDED else None),
        trials=progress.trials,
        log_path=progress.log_path,
    )


def capability_message(context: Context) -> Capability:
    if not context.senses.driver_plays_strides:
        return Capability(min_turn_radius_m=math.inf, max_load=context.settings.max_load)
    values = context.pilot.capability._asdict()
    on_the_spot = bool(values.pop("turns_on_the_spot"))
    rates = {name: float(value) for name, value in values.items()}
    return Capability(**rates, turns_on_the_spot=on_the_spot)


def self_model_message(context: Context) -> SelfModel:
    model, names = context.pilot.self_model, np.array(context.files.robot.joint_names)
    if model is None:
        return SelfModel(explained=math.nan, limp_joints=sorted(context.senses.faults))
    return SelfModel(
        explained=float(model.explained) if model.episodes else math.nan,
        findings=model.findings,
        limp_joints=names[model.limp].tolist(),
        jammed_joints=names[np.isfinite(model.jammed_rad)].tolist(),
    )


def diagnostic(
    name: str, level: bytes, summary: str, values: dict[str, object]
) -> DiagnosticStatus:
    pairs = [
        KeyValue(key=key, value=f"{value:.3f}" if isinstance(value, float) else str(value))
        for key, value in values.items()
    ]
    return DiagnosticStatus(level=level, name=name, message=summary, values=pairs)


def _or_nan(value: float | None) -> float:
    return math.nan if value is None else float(value)
