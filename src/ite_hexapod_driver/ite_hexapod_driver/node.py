"""hexapod_driver: the managed node around `Driver`.

Configuring opens the ports and reads; activating gives torque; deactivating lays the robot down.
"""

import contextlib
import math
import sys
import threading
import time

from diagnostic_msgs.msg import DiagnosticArray
from ite_msgs.msg import Gait, ServoHealth, ServoStrain, Stride
from rclpy.executors import Executor
from rclpy.lifecycle import LifecycleNode, LifecycleState, TransitionCallbackReturn
from sensor_msgs.msg import JointState
from std_msgs.msg import Header
from std_srvs.srv import Trigger

from ite_core.control.oscillator import CONTROL_PERIOD_S, PERIOD_S
from ite_core.errors import IteError
from ite_core.robot.description import load_robot
from ite_hexapod_driver import reports
from ite_hexapod_driver.driver import STOPPED, Driver
from ite_hexapod_driver.pacing import PacedLoop
from ite_hexapod_driver.settings import DriverSettings
from ite_hexapod_driver.stop_marker import StopMarker
from ite_ros_support.conversions import NS_PER_S
from ite_ros_support.parameters import declare_settings
from ite_ros_support.qos import LATCHED
from ite_ros_support.running import THREAD_SWITCH_S, run_node
from ite_ros_support.ticker import Ticker

HEALTH_PERIOD_S = 0.17
DIAGNOSTICS_PERIOD_S = 1.0
SUCCESS, FAILURE = TransitionCallbackReturn.SUCCESS, TransitionCallbackReturn.FAILURE


class DriverNode(LifecycleNode):
    def __init__(self) -> None:
        super().__init__("hexapod_driver")
        self.settings = declare_settings(self, DriverSettings)
        self.robot = load_robot(self.settings.description or None)
        self.driver: Driver | None = None
        self._simulated: bool = self.get_parameter("use_sim_time").value
        # So that a stamp's fraction of a second is the phase of the stride, as in a simulator.
        self._phase_offset_s = (time.time() - time.monotonic()) % PERIOD_S
        self._starts_itself = self.settings.autostart
        self._loop: PacedLoop | None = None
        self._stop_marker = StopMarker(self.settings.ports)
        self._failure = ""
        self._logged: dict[str, str] = {}
        self._reported: object = None
        self._health_at_s = self._diagnostics_at_s = -math.inf

        ticker = Ticker(self)
        ticker.subscription(Gait, "gait", self._on_gait, 1)
        ticker.subscription(Stride, "stride", self._on_stride, 1)
        self._health = ticker.publisher(ServoHealth, "servo_health", LATCHED)
        self._strain = ticker.publisher(ServoStrain, "servo_strain", LATCHED)
        self._joint_states = ticker.publisher(JointState, "joint_states", 10)
        self._joint_goals = ticker.publisher(JointState, "joint_goals", 10)
        self._diagnostics = self.create_publisher(DiagnosticArray, "/diagnostics", 10)
        self.create_service(Trigger, "~/emergency_stop", self._on_emergency_stop)
        self.create_service(Trigger, "~/release", self._on_release)
        self.create_service(Trigger, "~/recover", self._on_recover)
        if self._simulated:
            ticker.start(CONTROL_PERIOD_S, self._on_tick)

    def spin(self, executor: Executor, stopping: threading.Event) -> None:
        if not self._simulated:  # a simulator's port may not exist before its first tick
            self._autostart()
        while not stopping.is_set():
            executor.spin_once()
            if self._loop and self._loop.error:
                raise self._loop.error
        owned_the_port = self.driver is not None
        self.close()
        if owned_the_port:  # whoever ends the node by hand has seen the stop
            self._stop_marker.set(False)

    def close(self) -> None:
        if self._loop:
            self._loop.stop()
        if self.driver:
            # Simulated time stands still while we are not taking ticks.
            self.driver.close(sleep=(lambda _: None) if self._simulated else time.sleep)
            self._report(self.driver, self._now_s(), force=True)
        self.driver = self._loop = None

    def on_configure(self, state: LifecycleState) -> TransitionCallbackReturn:
        try:
            driver = Driver(self.robot, self.settings, simulated=self._simulated)
            driver.connect(self._now_s())
        except IteError as error:
            self._failure = str(error)
            if not self._starts_itself:
                self.get_logger().error(self._failure)
            return FAILURE
        if self._stop_marker.is_set:
            driver.emergency_stop("the robot was in an emergency stop when the driver last ran")
        self.driver = driver
        if not self._simulated:
            sys.setswitchinterval(THREAD_SWITCH_S)  # how long a callback can delay the cycle
            self._loop = PacedLoop(
                CONTROL_PERIOD_S, lambda late_s: self._cycle(driver, self._now_s(), late_s)
            )
        return SUCCESS

    def on_activate(self, state: LifecycleState) -> TransitionCallbackReturn:
        if self.driver is None:
            return FAILURE
        self.driver.activate()
        return SUCCESS

    def on_deactivate(self, state: LifecycleState) -> TransitionCallbackReturn:
        if self.driver:
            self.driver.deactivate()
        return SUCCESS

    def on_cleanup(self, state: LifecycleState) -> TransitionCallbackReturn:
        self.close()
        return SUCCESS

    on_shutdown = on_error = on_cleanup

    def _now_s(self) -> float:
        """On a robot the monotonic clock, since a step of the system's would jerk the legs."""
        if self._simulated:
            return float(self.get_clock().now().nanoseconds / NS_PER_S)
        return time.monotonic() + self._phase_offset_s

    def _autostart(self) -> None:
        if self._starts_itself:
            if self.trigger_configure() != SUCCESS:
                raise IteError(self._failure or "the driver could not be configured")
            self._starts_itself = False
            self.trigger_activate()

    def _on_tick(self, now_s: float) -> None:
        self._autostart()
        if self.driver:
            self._cycle(self.driver, now_s)

    def _cycle(self, driver: Driver, now_s: float, late_s: float = 0.0) -> None:
        with driver.lock:
            driver.cycle(now_s, late_s)
            self._report(driver, now_s)

    def _on_gait(self, message: Gait) -> None:
        if self.driver:
            with contextlib.suppress(IteError):  # the driver gives it as its reason
                self.driver.command(message.params)

    def _on_stride(self, message: Stride) -> None:
        if self.driver:
            with contextlib.suppress(IteError):
                self.driver.command_stride(message.angles_rad, message.blend_s)

    def _on_emergency_stop(self, _: Trigger.Request, answer: Trigger.Response) -> Trigger.Response:
        if self.driver is None:
            return _unconfigured()
        self.driver.emergency_stop()
        return Trigger.Response(success=True, message="stopped; call release to go on")

    def _on_release(self, _: Trigger.Request, answer: Trigger.Response) -> Trigger.Response:
        if self.driver is None:
            return _unconfigured()
        try:
            message = "released" if self.driver.release() else "the robot was not stopped"
        except IteError as error:
            return Trigger.Response(success=False, message=str(error))
        return Trigger.Response(success=True, message=message)

    def _on_recover(self, _: Trigger.Request, answer: Trigger.Response) -> Trigger.Response:
        if self.driver is None:
            return _unconfigured()
        names = ", ".join(map(str, self.driver.recover()))
        message = f"restarting {names}" if names else "no servo has shut down"
        return Trigger.Response(success=True, message=message)

    def _report(self, driver: Driver, now_s: float, force: bool = False) -> None:
        header = Header(stamp=self.get_clock().now().to_msg())
        if self._joint_states.get_subscription_count() and not force:
            self._joint_states.publish(reports.joint_states(driver, header, now_s))
        if self._joint_goals.get_subscription_count() and not force:
            self._joint_goals.publish(reports.joint_goals(driver, header))
        details = [(servo.detail, servo.warnings) for servo in driver.servos]
        summary = (driver.state, driver.reason, driver.gait, driver.supply.battery, details)
        changed = force or summary != self._reported
        self._reported = summary
        if changed:
            self._stop_marker.set(driver.state in STOPPED)
            self._log_changes(driver)
        if changed or not 0 <= now_s - self._health_at_s < HEALTH_PERIOD_S:
            self._health_at_s = now_s
            self._strain.publish(reports.servo_strain(driver, header))
            self._health.publish(reports.servo_health(driver, header, now_s))
        if changed or not 0 <= now_s - self._diagnostics_at_s < DIAGNOSTICS_PERIOD_S:
            self._diagnostics_at_s = now_s
            if self._diagnostics.get_subscription_count():
                name = self.get_fully_qualified_name().lstrip("/")
                self._diagnostics.publish(reports.diagnostics(driver, header, name))

    def _log_changes(self, driver: Driver) -> None:
        log = self.get_logger()
        reason = f"stopped: {driver.reason}" if driver.state in STOPPED else driver.reason
        if self._is_news("driver", reason) and reason:
            log.warning(reason)
        for warning in (warning for bus in driver.buses for warning in bus.warnings):
            if self._is_news(warning, warning):
                log.warning(warning)
        servos_by_detail: dict[str, list[str]] = {}
        for servo in driver.servos:
            if self._is_news(servo.name, servo.detail):
                servos_by_detail.setdefault(servo.detail, []).append(str(servo))
        for detail, names in servos_by_detail.items():
            who = ", ".join(names) if len(names) < len(driver.servos) else "each servo"
            if detail:
                log.warning(f"{who}: {detail}")
            else:
                log.info(f"{who}: back to normal")

    def _is_news(self, subject: str, text: str) -> bool:
        old_text, self._logged[subject] = self._logged.get(subject, ""), text
        return text != old_text


def _unconfigured() -> Trigger.Response:
    return Trigger.Response(success=False, message="the driver is not configured; no port is open")


def main() -> None:
    sys.exit(run_node(DriverNode))


if __name__ == "__main__":
    main()
