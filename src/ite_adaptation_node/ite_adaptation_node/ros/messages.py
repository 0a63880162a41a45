"""Between ROS messages and the state machine's plain values."""

import math

import numpy as np
from ite_msgs.action import Adapt
from ite_msgs.msg import AdaptationStatus, OdomStatus, ServoHealth, ServoState, Trial
from nav_msgs.msg import Odometry

from ite_adaptation_node.behaviours.adapt import FinishedTrial
from ite_adaptation_node.codes import Code, Progress
from ite_adaptation_node.sensing.senses import DriverReport, OdometryReport
from ite_adaptation_node.sensing.track import Pose
from ite_adaptation_node.supervisor import Supervisor
from ite_ros_support.conversions import from_pose, to_seconds, to_stamp

READY = (ServoHealth.STANDING, ServoHealth.BLENDING, ServoHealth.WALKING)
WORKING = (ServoState.OK, ServoState.REJOINING)


def pose_of(message: Odometry, now_s: float) -> Pose | None:
    """A source that leaves its stamps at zero is timed on arrival."""
    position_m, quaternion = from_pose(message.pose.pose)
    time_s = to_seconds(message.header.stamp) or now_s
    return Pose.of(time_s, position_m.tolist(), quaternion.tolist())


def ground_variance_m2(message: Odometry) -> float:
    return float(max(message.pose.covariance[0], message.pose.covariance[7]))


def odometry_report_of(message: OdomStatus) -> OdometryReport:
    return OdometryReport(
        lost=message.state == OdomStatus.LOST,
        reason=message.detail or message.reason,
        lost_s=message.lost_seconds,
        degraded_s=message.degraded_seconds,
        variance_m2=message.distance_variance,
    )


def driver_report_of(message: ServoHealth, now_s: float) -> DriverReport:
    answering = {servo.leg for servo in message.servos if servo.state != ServoState.SILENT}
    return DriverReport(
        time_s=now_s,
        ready=message.state in READY,
        emergency_stop=message.state == ServoHealth.EMERGENCY_STOP,
        reason=message.reason,
        playing=np.array(message.gait) if message.state == ServoHealth.WALKING else None,
        faults=frozenset(servo.joint for servo in message.servos if servo.state not in WORKING),
        silent_legs=frozenset(servo.leg for servo in message.servos) - frozenset(answering),
    )


def trial_message(trial: FinishedTrial) -> Trial:
    candidate, reading = trial.candidate, trial.reading
    message = Trial(
        start=to_stamp(reading.start_s),
        number=trial.number,
        params=candidate.params.tolist(),
        descriptor=candidate.descriptor.tolist(),
        predicted=candidate.predicted,
        measured=reading.speed_m_s,
        doubtful=reading.doubtful,
        tilted=reading.tilted,
        cut_short=reading.cut_short,
    )
    message.header.stamp = to_stamp(reading.start_s + reading.seconds)
    return message


def status_message(supervisor: Supervisor) -> AdaptationStatus:
    walk, progress = supervisor.walk, supervisor.progress
    gait = walk.own_gait if walk else supervisor.memory.gait
    speed_m_s = walk.monitor.speed_m_s if walk else None
    return AdaptationStatus(
        state=supervisor.state.value,
        reason=supervisor.reason,
        gait=gait.params.tolist(),
        speed=_or_nan(speed_m_s),
        usual_speed=_or_nan(gait.speed_m_s),
        watching=speed_m_s is not None and gait.speed_m_s is not None,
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


def result_message(progress: Progress, supervisor: Supervisor) -> Adapt.Result:
    gait = supervisor.memory.gait
    return Adapt.Result(
        code=int(progress.code or 0),
        message=progress.message,
        params=gait.params.tolist(),
        speed=_or_nan(gait.speed_m_s if progress.code is Code.SUCCEEDED else None),
        trials=progress.trials,
        log_path=progress.log_path,
    )


def _or_nan(value: float | None) -> float:
    return math.nan if value is None else float(value)
