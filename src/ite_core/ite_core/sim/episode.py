"""Episodes in PyBullet or MuJoCo, one at a time."""

from dataclasses import fields

import numpy as np
from numpy.typing import ArrayLike

from ite_core.control.oscillator import CONTROL_PERIOD_S
from ite_core.sim.engine import Episode, SerialEngine
from ite_core.sim.engines import evaluate
from ite_core.sim.scenario import Scenario
from ite_core.sim.stepped import STEP_S, open_robot
from ite_core.sim.trace import Trace

STEPS_PER_COMMAND = round(CONTROL_PERIOD_S / STEP_S)


class SteppedEngine(SerialEngine):
    def __init__(self, name: str) -> None:
        self.name = name

    def trace(self, episode: Episode) -> Trace:
        total_steps, samples = max(1, round(episode.seconds / STEP_S)), []
        with open_robot(self.name, episode.mechanics, terrain=episode.terrain) as robot:
            if (angles_rad := episode.start_angles_rad) is not None:
                robot.reset(angles_rad=angles_rad, roll_pitch_rad=episode.start_roll_pitch_rad)
                robot.announce(episode.earlier_goals_rad, CONTROL_PERIOD_S)
            for tick, done in enumerate(range(0, total_steps, STEPS_PER_COMMAND)):
                steps, heat_s = min(STEPS_PER_COMMAND, total_steps - done), robot.heat_s
                robot.command(episode.goals_rad[tick])
                robot.step(steps)
                state = (*robot.pose(), *robot.joint_states(), robot.foot_forces())
                samples.append((robot.time_s, *state, (robot.heat_s - heat_s) / (steps * STEP_S)))
        return Trace(*(np.array(column) for column in zip(*samples, strict=True)))


def walk(params: ArrayLike, scenario: Scenario, engine: str = "pybullet") -> Trace:
    """Start from standing and walk. The same arguments always give the same trace."""
    traces = evaluate(np.asarray(params)[None], scenario, engine=engine, record=True).traces
    assert traces is not None
    return Trace(traces.times_s, *(getattr(traces, field.name)[0] for field in fields(Trace)[1:]))
