"""The real driver and SDK on a pseudo-terminal, with virtual servos and a clock of the test's."""

import contextlib
import dataclasses

import numpy as np
import pytest

from ite_core.control.oscillator import CONTROL_PERIOD_S
from ite_core.robot.description import load_robot
from ite_core.robot.parts import Joint, ServoModel, UrdfJoint
from ite_hexapod_driver.driver import Driver, State
from ite_hexapod_driver.servo import Health
from ite_hexapod_driver.settings import DriverSettings
from ite_sim_bridge.virtual_bus.bench import Bench
from ite_sim_bridge.virtual_bus.bus import VirtualBus

ROBOT = load_robot()
TICK_RAD = 2 * np.pi / 4096
AX, MX, XM = "AX-12A", "MX-28", "XM430-W350"
both_protocols = pytest.mark.parametrize("model", [MX, XM])
every_table = pytest.mark.parametrize("model", [AX, MX, XM])


KNEE = "leg1_knee"
WILD = np.tile([1, 0.3, 0.5], 18)  # the largest and fastest motion that the oscillator has


def is_still(goals):
    return np.ptp(goals, axis=0).max() == 0


class Rig:
    """Servos are named by joint. With `latency_s` the bus has wire timing and real timeouts."""

    def __init__(self, folder, model=MX, *, robot=ROBOT, ports=1, latency_s=None, **settings):
        self.robot = robot
        self.ports = tuple(str(folder / f"bus{index}") for index in range(ports))
        self.bus = VirtualBus(robot, self.ports, model=model, latency_s=latency_s)
        self.bench = Bench(self.bus)
        self.virtual = dict(zip(robot.joint_names, self.bus.servos, strict=True))
        self.settings = DriverSettings(ports=self.ports, **settings)
        self.simulated = latency_s is None
        self.driver = Driver(robot, self.settings, simulated=self.simulated)
        self.seen = dict(zip(robot.joint_names, self.driver.servos, strict=True))
        self.goals = []

    def __enter__(self):
        self.bus.plug()
        return self

    def __exit__(self, *_):
        for bus in self.driver.buses:
            bus.close()
        self.bus.unplug()
        assert not any(servo.reserved_reads for servo in self.bus.servos)

    @property
    def now_s(self):
        return self.bench.time_s

    def connect(self):
        self.bench.step(CONTROL_PERIOD_S)
        self.driver.connect(self.now_s)
        return self

    def start(self):
        self.connect().driver.activate()
        self.run_until(lambda: self.driver.state is State.STANDING)
        return self

    def step(self, gait=None):
        if gait is not None:
            self.driver.command(gait)
        self.bench.step(CONTROL_PERIOD_S)
        self.driver.cycle(self.now_s)
        self.goals.append(self.bus.commands()[0])

    def run(self, seconds, gait=None):
        """The goals that the virtual servos held after each cycle."""
        cycles = round(seconds / CONTROL_PERIOD_S)
        for _ in range(cycles):
            self.step(gait)
        return np.array(self.goals[-cycles:])

    def run_until(self, condition, gait=None, within_s=5.0):
        start_s = self.now_s
        while not condition():
            assert self.now_s - start_s < within_s, (self.driver.state, self.ailing())
            self.step(gait)
        return self.now_s - start_s

    def torque(self):
        return self.bus.commands()[1] > 0

    def ailing(self):
        return {name: s.health for name, s in self.seen.items() if s.health is not Health.OK}

    def just_read(self):
        return {name for name, servo in self.seen.items() if servo.read_at_s == self.now_s}

    @contextlib.contextmanager
    def listening(self):
        """A list of the instructions that go over the first wire."""
        chain, heard = self.bus.adapters[0].chain, []
        answer = chain.answer
        chain.answer = lambda instruction, baud: (
            heard.append(instruction) or answer(instruction, baud)
        )
        try:
            yield heard
        finally:
            del chain.answer


def with_joints(change, robot=ROBOT):
    """The robot with `change(index, joint)` for each joint."""
    joints = [change(n, joint) for n, joint in enumerate(robot.joints)]
    legs = [
        dataclasses.replace(each, joints=tuple(joints[3 * n : 3 * n + 3]))
        for n, each in enumerate(robot.legs)
    ]
    return dataclasses.replace(robot, legs=tuple(legs))


def own_robot(leg_count):
    """As an import leaves it: AX-12A, a tall stance, the URDF's names and zeros, and no ids."""
    forward_m = np.linspace(-0.12, 0.12, leg_count // 2).tolist()
    hips_m = [(x, 0.08) for x in forward_m] + [(x, -0.08) for x in reversed(forward_m)]
    legs = [
        dataclasses.replace(
            ROBOT.legs[1],
            name=f"number{n}",
            hip_xy_m=hip_m,
            stance_rad=(0.0, -0.4, 0.4),
            joints=tuple(
                Joint(None, sign, 0.3, (-1.4, 1.4), urdf=UrdfJoint(f"j{n}{kind}", sign, 0.3))
                for kind, sign in zip("abc", (-1, 1, -1), strict=True)
            ),
        )
        for n, hip_m in enumerate(hips_m)
    ]
    return dataclasses.replace(ROBOT, servo=ServoModel.named(AX), legs=tuple(legs))


def leg(number):
    return list(ROBOT.joint_names[3 * number : 3 * number + 3])


def index(name):
    return ROBOT.joint_names.index(name)
