"""One gait, walked for one episode in PyBullet."""

import numpy as np
from numpy.typing import ArrayLike

from ite_core.control.oscillator import CONTROL_PERIOD_S, angle_table, slot_at
from ite_core.sim.bullet import STEP_S, BulletRobot
from ite_core.sim.scenario import Scenario
from ite_core.sim.trace import Trace

STEPS_PER_COMMAND = round(CONTROL_PERIOD_S / STEP_S)


def walk(params: ArrayLike, scenario: Scenario) -> Trace:
    """Start from standing and walk. The same arguments always give the same trace."""
    table = angle_table(params)
    total_steps = round(scenario.seconds / STEP_S)
    samples = []
    with BulletRobot(scenario.robot, scenario.damages, scenario.terrain) as robot:
        for done in range(0, total_steps, STEPS_PER_COMMAND):
            steps = min(STEPS_PER_COMMAND, total_steps - done)
            robot.command(table[slot_at(done * STEP_S)])
            robot.step(steps)
            time_s = (done + steps) * STEP_S
            samples.append((time_s, *robot.pose(), *robot.joint_states(), robot.foot_forces()))
    return Trace(*(np.array(column) for column in zip(*samples, strict=True)))
