"""The real node in a process of its own, in real time, on virtual servos."""

import contextlib
import math
import signal
import threading

import numpy as np
import pytest

from ite_core.control.oscillator import TRIPOD
from ite_core.robot.description import save_robot
from ite_hexapod_driver.stop_marker import StopMarker
from ite_sim_bridge.virtual_bus.bench import Bench
from ite_sim_bridge.virtual_bus.bus import VirtualBus
from ros_helpers import Probe
from servo_rig import ROBOT, index, own_robot

pytestmark = [pytest.mark.ros, pytest.mark.realtime]

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus  # noqa: E402
from ite_msgs.msg import Gait, ServoHealth, ServoState, ServoStrain, Stride  # noqa: E402
from lifecycle_msgs.msg import Transition  # noqa: E402
from lifecycle_msgs.srv import ChangeState, GetState  # noqa: E402
from sensor_msgs.msg import JointState  # noqa: E402
from std_srvs.srv import Trigger  # noqa: E402

NODE = "ite_hexapod_driver.node"
# The test machine may be busy: what is under test here is not the timing.
PATIENT = {"reply_slack_s": 0.1, "silent_after_misses": 2, "gait_timeout_s": 2.0, "watchdog_s": 2.5}


@contextlib.contextmanager
def moving_bench(port, robot=ROBOT):
    with VirtualBus(robot, port) as bus:
        bench, done = Bench(bus), threading.Event()

        def move():
            while not done.wait(0.02):
                bench.step(0.02)

        thread = threading.Thread(target=move)
        thread.start()
        try:
            yield bench
        finally:
            done.set()
            thread.join()


def await_state(probe, health, state):
    health.clear()
    probe.wait_for(lambda: health and health[-1].state == state, f"driver state {state}")
    return health[-1]


@pytest.mark.parametrize("ending", [signal.SIGINT, signal.SIGTERM])
def test_walks_by_itself_and_lies_down_on_a_signal(tmp_path, ending):
    with moving_bench(tmp_path / "bus") as bench, Probe() as probe:
        health = probe.record(ServoHealth, "servo_health")
        node = probe.start(NODE, ports=[str(tmp_path / "bus")], **PATIENT)
        gait = probe.node.create_publisher(Gait, "gait", 1)
        probe.node.create_timer(0.1, lambda: gait.publish(Gait(params=TRIPOD.tolist())))
        assert list(await_state(probe, health, ServoHealth.WALKING).gait) == TRIPOD.tolist()

        node.send_signal(ending)
        probe.wait_for(lambda: node.poll() is not None, "the node to end")
        goals_rad, torque = bench.bus.commands()
        assert node.returncode == 0
        assert not torque.any()
        np.testing.assert_allclose(goals_rad, [0, 0.8, 0.4] * 6, atol=0.002)


def test_reports_and_services_under_a_lifecycle_manager(tmp_path):
    with moving_bench(tmp_path / "bus") as bench, Probe() as probe:
        health = probe.record(ServoHealth, "servo_health")
        joints = probe.record(JointState, "joint_states")
        diagnostics = probe.record(DiagnosticArray, "/diagnostics")
        gait = probe.node.create_publisher(Gait, "gait", 1)
        bench.powered[index("leg1_knee")] = False
        probe.start(NODE, ports=[str(tmp_path / "bus")], autostart=False, **PATIENT)

        def change(transition):
            request = {"transition": Transition(id=transition)}
            return probe.call(ChangeState, "hexapod_driver/change_state", **request).success

        state = probe.call(GetState, "hexapod_driver/get_state").current_state
        assert state.label == "unconfigured"
        assert not probe.call(Trigger, "hexapod_driver/emergency_stop").success
        assert change(Transition.TRANSITION_CONFIGURE)
        report = await_state(probe, health, ServoHealth.INACTIVE)
        assert not bench.bus.commands()[1].any()
        missing = report.servos[index("leg1_knee")]
        assert (missing.joint, missing.leg, missing.id) == ("leg1_knee", 1, 22)
        assert missing.state == ServoState.SILENT and math.isnan(missing.voltage_v)
        assert (report.servos[0].model, report.servos[0].voltage_v) == ("MX-28", 12.0)

        assert change(Transition.TRANSITION_ACTIVATE)
        await_state(probe, health, ServoHealth.STANDING)
        probe.wait_for(lambda: diagnostics and joints and len(joints[-1].name) == 17)
        assert "leg1_knee" not in joints[-1].name
        levels = {status.name: status.level for status in diagnostics[-1].status}
        assert levels["hexapod_driver: leg1_knee"] == DiagnosticStatus.ERROR

        def refused():
            gait.publish(Gait(params=[math.nan] * 36))
            return "NaN" in health[-1].reason

        probe.wait_for(refused, "the refusal")
        assert probe.call(Trigger, "hexapod_driver/emergency_stop").success
        assert "release" in await_state(probe, health, ServoHealth.EMERGENCY_STOP).reason
        assert probe.call(Trigger, "hexapod_driver/release").success
        await_state(probe, health, ServoHealth.STANDING)

        with bench.bus.lock:
            bench.bus.servos[0].overload()
        probe.wait_for(lambda: health[-1].servos[0].state == ServoState.OVERLOADED)
        assert "leg0_hip" in probe.call(Trigger, "hexapod_driver/recover").message
        probe.wait_for(lambda: health[-1].servos[0].state == ServoState.REJOINING)

        assert change(Transition.TRANSITION_DEACTIVATE)
        probe.wait_for(lambda: not bench.bus.commands()[1].any(), "the torque to go off")
        assert change(Transition.TRANSITION_CLEANUP)
        assert change(Transition.TRANSITION_CONFIGURE), "the port was not given up"


def test_a_stride_moves_the_owners_model_and_a_stall_is_published(tmp_path):
    robot, pose_rad = own_robot(4).for_simulation(), np.linspace(-0.4, 0.4, 12)
    save_robot(robot, description := tmp_path / "robot.yaml")
    with moving_bench(tmp_path / "bus", robot) as bench, Probe() as probe:
        bench.jammed[0] = True
        states, goals = (probe.record(JointState, name) for name in ("joint_states", "joint_goals"))
        strain = probe.record(ServoStrain, "servo_strain")
        probe.start(NODE, ports=[str(tmp_path / "bus")], description=str(description), **PATIENT)
        stride = probe.node.create_publisher(Stride, "stride", 1)
        probe.node.create_timer(0.1, lambda: stride.publish(Stride(angles_rad=pose_rad.tolist())))
        probe.wait_for(lambda: strain and strain[-1].strain[0] == ServoStrain.STALLED, "the stall")
        states.clear()
        probe.wait_for(lambda: len({name for each in states for name in each.name}) == 12)

        assert tuple(goals[-1].name) == robot.urdf_names
        np.testing.assert_allclose(goals[-1].position, robot.to_urdf_angles(pose_rad), atol=1e-6)
        read = {
            name: at for each in states for name, at in zip(each.name, each.position, strict=True)
        }
        angles_rad = robot.from_urdf_angles([read[name] for name in robot.urdf_names])
        np.testing.assert_allclose(angles_rad, [0, *pose_rad[1:]], atol=0.01)
        assert strain[-1].battery == ServoStrain.BATTERY_OK and not any(strain[-1].strain[1:])
        assert set(strain[-1].max_temperature_c) == {65}


def test_an_emergency_stop_outlives_a_crash_but_not_an_orderly_end(tmp_path):
    ports = [str(tmp_path / "bus")]
    with moving_bench(tmp_path / "bus"), Probe() as probe:
        health = probe.record(ServoHealth, "servo_health")
        first = probe.start(NODE, ports=ports, **PATIENT)
        await_state(probe, health, ServoHealth.STANDING)
        probe.call(Trigger, "hexapod_driver/emergency_stop")
        await_state(probe, health, ServoHealth.EMERGENCY_STOP)
        first.kill()
        first.wait()

        second = probe.start(NODE, ports=ports, **PATIENT)
        probe.wait_for(lambda: "last ran" in health[-1].reason, "the restarted node")
        assert health[-1].state == ServoHealth.EMERGENCY_STOP and StopMarker(ports).is_set
        second.terminate()
        second.wait()
        assert not StopMarker(ports).is_set


def test_a_missing_port_ends_the_node_with_one_line(tmp_path):
    with Probe() as probe:
        node = probe.start(NODE, capture=True, ports=[str(tmp_path / "absent")])
        output = node.communicate(timeout=90)[0]
    output = output.decode() if isinstance(output, bytes) else output
    assert node.returncode == 2
    assert len(output.splitlines()) == 1 and "plug in the adapter" in output
