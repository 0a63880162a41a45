"""Many gaits through either simulator, behind one call."""

import os
from concurrent.futures import ThreadPoolExecutor
from functools import lru_cache, partial
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ite_core.control.oscillator import check_params
from ite_core.errors import IteError, unknown_choice
from ite_core.sim.descriptors import DUTY_FACTOR, Descriptor, descriptor_named
from ite_core.sim.scenario import Scenario

if TYPE_CHECKING:
    from ite_core.sim.batch.simulate import BatchSimulator

ENGINES = ("batch", "pybullet")

# Gaits simulated in one call: this bounds the memory that their traces take.
_CHUNK = 256


class Outcomes(NamedTuple):
    """One row per gait. A simulation that diverged has a speed of NaN, and counts as a fall."""

    speed: np.ndarray
    descriptors: np.ndarray
    fell: np.ndarray
    drift_m: np.ndarray  # the farthest from the line y = 0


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
) -> Outcomes:
    """Walk each row of `params` (n, 36 or 54). The batch engine uses all cores by default."""
    if engine not in ENGINES:
        raise unknown_choice("engine", engine, ENGINES)
    gaits, described = _checked(params), descriptor_named(descriptor)
    if engine == "pybullet":
        parts = [_in_pybullet(scenario, described, gait) for gait in gaits]
    else:
        chunks = [gaits[start : start + _CHUNK] for start in range(0, len(gaits), _CHUNK)]
        run = partial(_in_batch, scenario, described)
        if threads == 1 or len(chunks) == 1:
            parts = list(map(run, chunks))
        else:
            with ThreadPoolExecutor(threads or available_cores()) as pool:
                parts = list(pool.map(run, chunks))
    return Outcomes(*(np.concatenate(column) for column in zip(*parts, strict=True)))


@lru_cache(maxsize=64)
def batch_simulator(scenario: Scenario) -> "BatchSimulator":
    from ite_core.sim.batch.simulate import BatchSimulator

    return BatchSimulator(scenario)


def _checked(params: ArrayLike) -> np.ndarray:
    try:
        gaits = np.asarray(params, dtype=float)
    except (TypeError, ValueError):
        raise IteError("gaits must be rows of numbers, all of one length") from None
    if gaits.ndim != 2 or not len(gaits):
        raise IteError(f"gaits must be a table with one gait a row, not of shape {gaits.shape}")
    # The kernel indexes its waves without checks. The first bad row, if any, names the fault.
    check_params(gaits[np.argmin(((gaits >= 0) & (gaits <= 1)).all(axis=1))])
    return gaits


def _in_batch(scenario: Scenario, descriptor: Descriptor, gaits: np.ndarray) -> Outcomes:
    episodes = batch_simulator(scenario).run(gaits, record=descriptor.name != DUTY_FACTOR)
    described = episodes.duty_factors
    if episodes.traces is not None:
        with np.errstate(invalid="ignore", over="ignore"):
            described = descriptor.of(episodes.traces, scenario.mechanics)
    return Outcomes(episodes.speed, described, episodes.fell, episodes.drift_m)


def _in_pybullet(scenario: Scenario, descriptor: Descriptor, gait: np.ndarray) -> Outcomes:
    from ite_core.sim.bullet_episode import walk

    trace = walk(gait, scenario)
    sane = np.isfinite(trace.positions_m).all()
    row = (
        trace.speed if sane else np.nan,
        descriptor.of(trace, scenario.mechanics),
        trace.fell or not sane,
        np.abs(trace.positions_m[:, 1]).max(),
    )
    return Outcomes(*(np.array([value]) for value in row))
