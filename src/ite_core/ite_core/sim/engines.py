"""The engines by name, and a shorthand for walking gaits in a scenario."""

import os

from numpy.typing import ArrayLike

from ite_core.errors import unknown_choice
from ite_core.sim.descriptors import DUTY_FACTOR
from ite_core.sim.engine import Engine
from ite_core.sim.motions import Gaits
from ite_core.sim.outcomes import Outcomes
from ite_core.sim.scenario import Scenario

ENGINES = ("batch", "pybullet", "mujoco")


def engine_named(name: str, *, threads: int = 1) -> Engine:
    """Each engine is imported on first use. Only the batch engine has a use for `threads`."""
    if name == "batch":
        from ite_core.sim.batch.simulate import BatchEngine

        return BatchEngine(threads)
    if name in ENGINES:
        from ite_core.sim.episode import SteppedEngine

        return SteppedEngine(name)
    raise unknown_choice("engine", name, ENGINES)


def available_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def evaluate(
    params: ArrayLike,
    scenario: Scenario,
    *,
    engine: str = "batch",
    descriptor: str = DUTY_FACTOR,
    threads: int | None = None,
    record: bool = False,
) -> Outcomes:
    """Walk each row of oscillator `params`. The batch engine uses all cores by default."""
    return engine_named(engine, threads=threads or available_cores()).play(
        scenario.mechanics,
        Gaits(params),
        seconds=scenario.seconds,
        terrain=scenario.terrain,
        descriptor=descriptor,
        record=record,
    )
