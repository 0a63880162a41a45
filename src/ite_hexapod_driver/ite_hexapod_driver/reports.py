"""The driver's state as ROS messages."""

import array
import math

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from ite_msgs.msg import ServoHealth, ServoState, ServoStrain
from sensor_msgs.msg import JointState
from std_msgs.msg import Header

from ite_hexapod_driver.driver import STOPPED, Driver
from ite_hexapod_driver.servo import Health, Servo

WARM_MARGIN_C = 5
_OK, _WARN, _ERROR = DiagnosticStatus.OK, DiagnosticStatus.WARN, DiagnosticStatus.ERROR


def joint_states(driver: Driver, header: Header, now_s: float) -> JointState:
    """Only the joints that were read in this cycle, as the robot's URDF names and measures them."""
    names, position, velocity, effort = [], array.array("d"), array.array("d"), array.array("d")
    for servo, urdf in zip(driver.servos, driver.robot.urdf_joints, strict=True):
        if servo.reading and servo.model and servo.read_at_s == now_s:
            names.append(urdf.name)
            position.append(urdf.sign * servo.angle_rad + urdf.zero_offset_rad)
            velocity.append(urdf.sign * servo.velocity_rad_s)
            effort.append(urdf.sign * servo.load * servo.model.spec.stall_torque_nm)
    return JointState(
        header=header, name=names, position=position, velocity=velocity, effort=effort
    )


def joint_goals(driver: Driver, header: Header) -> JointState:
    """Only the joints that were sent a goal in this cycle."""
    names, position = [], array.array("d")
    for servo, urdf in zip(driver.servos, driver.robot.urdf_joints, strict=True):
        if servo.armed:
            names.append(urdf.name)
            position.append(urdf.sign * servo.goal_rad + urdf.zero_offset_rad)
    return JointState(header=header, name=names, position=position)


def servo_health(driver: Driver, header: Header, now_s: float) -> ServoHealth:
    return ServoHealth(
        header=header,
        state=getattr(ServoHealth, driver.state.name),
        reason=driver.reason,
        gait=array.array("d", driver.gait),
        servos=[_servo_state(servo, n // 3, now_s) for n, servo in enumerate(driver.servos)],
    )


def servo_strain(driver: Driver, header: Header) -> ServoStrain:
    servos = driver.servos
    return ServoStrain(
        header=header,
        battery=getattr(ServoStrain, f"BATTERY_{driver.supply.battery.name}"),
        voltage_v=driver.supply.steady_v,
        strain=array.array("B", [getattr(ServoStrain, each.strain.name) for each in servos]),
        rms_load=array.array("f", [s.gauge.rms_load if s.reading else math.nan for s in servos]),
        strength=array.array("f", [each.strength for each in servos]),
        max_temperature_c=array.array("f", [each.max_temperature_c for each in servos]),
    )


def diagnostics(driver: Driver, header: Header, node_name: str) -> DiagnosticArray:
    warnings = [warning for bus in driver.buses for warning in bus.warnings]
    ailing = [servo.name for servo in driver.servos if servo.health is not Health.OK]
    notes = [driver.reason] if driver.reason else []
    notes += [f"not working: {', '.join(ailing)}"] if ailing else []
    stopped = driver.state in STOPPED
    summary = DiagnosticStatus(
        level=_ERROR if stopped else _WARN if notes or warnings else _OK,
        name=f"{node_name}: state",
        message="; ".join([driver.state.name.lower(), *notes, *warnings]),
        hardware_id=", ".join(driver.settings.ports),
        values=[KeyValue(key="voltage_v", value=f"{driver.supply.voltage_v:.1f}")],
    )
    servos = [
        _servo_status(servo, node_name, bus.path) for bus in driver.buses for servo in bus.servos
    ]
    return DiagnosticArray(header=header, status=[summary, *servos])


def _servo_state(servo: Servo, leg: int, now_s: float) -> ServoState:
    reading = servo.reading
    return ServoState(
        joint=servo.name,
        leg=leg,
        id=servo.servo_id,
        model=servo.model.name if servo.model else "",
        state=getattr(ServoState, servo.health.name),
        detail=servo.detail,
        age_s=now_s - servo.read_at_s if math.isfinite(servo.read_at_s) else math.nan,
        voltage_v=reading.voltage_v if reading else math.nan,
        temperature_c=float(reading.temperature_c) if reading else math.nan,
        load=servo.load,
        missed_replies=servo.total_misses,
        resets=servo.resets,
    )


def _servo_status(servo: Servo, node_name: str, port: str) -> DiagnosticStatus:
    reading = servo.reading
    if servo.health is not Health.OK:
        passing = servo.health in (Health.REJOINING, Health.RESET)
        level, message = _WARN if passing else _ERROR, servo.detail
    elif servo.detail or servo.warnings:
        level, message = _WARN, servo.detail or servo.warnings[0]
    elif reading and reading.alert:
        level, message = _WARN, "has had a wrong voltage; check the battery and its cable"
    elif reading and reading.temperature_c >= servo.max_temperature_c - WARM_MARGIN_C:
        level, message = _WARN, "is close to its temperature limit; let the robot rest"
    else:
        level, message = _OK, "ok"
    values = {
        "state": servo.health.name.lower(),
        "voltage_v": reading.voltage_v if reading else math.nan,
        "temperature_c": reading.temperature_c if reading else math.nan,
        "rms_load": round(servo.gauge.rms_load, 2) if reading else math.nan,
        "missed_replies": servo.total_misses,
        "resets": servo.resets,
    }
    return DiagnosticStatus(
        level=level,
        name=f"{node_name}: {servo.name}",
        message=message,
        hardware_id=f"{port} id {servo.servo_id}",
        values=[KeyValue(key=key, value=str(value)) for key, value in values.items()],
    )
