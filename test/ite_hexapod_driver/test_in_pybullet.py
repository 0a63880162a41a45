"""The driver moving a robot that has weight."""

import dataclasses

import numpy as np
import pytest

from ite_core.control.oscillator import CONTROL_PERIOD_S, TRIPOD
from ite_core.robot.damage import parse_damages
from ite_core.robot.description import ServoModel
from ite_core.sim.bullet import BulletRobot
from ite_core.sim.episode import STEPS_PER_COMMAND, walk
from ite_core.sim.scenario import Scenario
from ite_hexapod_driver.driver import Driver, State
from ite_hexapod_driver.settings import DriverSettings
from ite_hexapod_driver.strain import Strain
from ite_sim_bridge.hardware import VirtualHardware
from ite_sim_bridge.settings import BridgeSettings
from servo_rig import ROBOT, Rig, index, own_robot


class Floor:
    """Takes the place of the rig's bench."""

    def __init__(self, bus, robot):
        self.bus, self.robot, self.time_s, self.heights_m = bus, robot, 0.0, []

    def step(self, seconds):
        self.robot.command(*self.bus.commands())
        self.robot.step(STEPS_PER_COMMAND)
        self.time_s += CONTROL_PERIOD_S
        angles_rad, velocities, _ = self.robot.servo_states()
        powered = self.robot.mechanics.powered
        self.bus.update(self.time_s, angles_rad, velocities, self.robot.currents(), powered)
        self.heights_m.append(self.robot.pose()[0][2])


def test_it_lies_down_softly_rises_again_and_walks_as_fast_as_without_a_driver(tmp_path):
    with BulletRobot(ROBOT, ()) as robot, Rig(tmp_path) as rig:
        floor = rig.bench = Floor(rig.bus, robot)
        standing_m = rig.start().bench.heights_m[-1]
        rig.driver.deactivate()
        rig.run_until(lambda: not rig.torque().any())
        limp_from_m = floor.heights_m[-1]
        rig.run(0.6)
        assert floor.heights_m[-1] == pytest.approx(ROBOT.body.size_m[2] / 2, abs=0.003)
        assert limp_from_m - floor.heights_m[-1] < 0.01
        assert np.abs(np.diff(floor.heights_m)).max() / CONTROL_PERIOD_S < 0.3

        rig.driver.activate()
        rig.run_until(lambda: rig.driver.state is State.STANDING)
        rig.run(0.3)
        assert floor.heights_m[-1] == pytest.approx(standing_m, abs=0.005)

        rig.run(0.6, TRIPOD)
        start_m = robot.pose()[0]
        rig.run(3, TRIPOD)
        walked_m = np.linalg.norm(robot.pose()[0] - start_m)
    direct_m = walk(TRIPOD, Scenario(ROBOT, seconds=3.6)).positions_m
    assert walked_m == pytest.approx(np.linalg.norm(direct_m[-1] - direct_m[-101]), rel=0.03)


def test_a_robot_that_has_sunk_onto_its_joint_stops_gets_up_on_all_its_legs(tmp_path):
    with BulletRobot(ROBOT, ()) as robot, Rig(tmp_path) as rig:
        floor = rig.bench = Floor(rig.bus, robot)
        rig.connect()
        for _ in range(200):
            rig.step()
            assert rig.ailing() == {}
        assert robot.servo_states()[0].max() == pytest.approx(1.6, abs=0.01)
        rig.driver.activate()
        rig.run_until(lambda: rig.driver.state is State.STANDING)
        rig.run(0.3)
        assert rig.torque().all()
        assert floor.heights_m[-1] == pytest.approx(robot.mechanics.standing_height_m, abs=0.01)


def test_a_taller_robot_also_lies_on_its_belly_before_it_goes_limp(tmp_path):
    tall = own_robot(4).for_simulation()
    with BulletRobot(tall, ()) as robot, Rig(tmp_path, None, robot=tall) as rig:
        floor = rig.bench = Floor(rig.bus, robot)
        rig.start().driver.deactivate()
        rig.run_until(lambda: not rig.torque().any())
        assert floor.heights_m[-1] == pytest.approx(tall.body.size_m[2] / 2, abs=0.01)


def test_the_load_of_an_ax_servo_is_the_engines_current(tmp_path):
    ax = dataclasses.replace(ROBOT, servo=ServoModel.named("AX-18A"))
    with BulletRobot(ax, ()) as robot, Rig(tmp_path, None, robot=ax) as rig:
        rig.bench = Floor(rig.bus, robot)
        rig.start()
        for _ in range(30):
            rig.step(TRIPOD)
            for name in rig.just_read():
                assert rig.seen[name].load == pytest.approx(robot.currents()[index(name)], abs=0.01)
        assert max(servo.gauge.rms_load for servo in rig.driver.servos) > 0.05


def test_a_joint_that_is_stuck_in_the_simulator_is_eased_and_stays_stuck(tmp_path):
    damages, port = parse_damages(["leg1.hip:stuck=20"]), str(tmp_path / "bus")
    robot = BulletRobot(ROBOT, damages)
    hardware = VirtualHardware(robot, damages, BridgeSettings(port=port))
    driver = Driver(ROBOT, DriverSettings(ports=(port,)), simulated=True)
    try:
        driver.connect(0.0)
        driver.activate()
        for cycle in range(1, 130):
            hardware.actuate()
            robot.step(STEPS_PER_COMMAND)
            hardware.sense(cycle * CONTROL_PERIOD_S)
            driver.command(TRIPOD)
            driver.cycle(cycle * CONTROL_PERIOD_S)
        assert {s.name: s.strain for s in driver.servos if s.detail} == {"leg1_hip": Strain.STALLED}
        assert driver.servos[3].angle_rad == pytest.approx(np.radians(20), abs=0.06)
    finally:
        driver.buses[0].close()
        hardware.close()
