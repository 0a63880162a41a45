"""Time and memory of one choice among repertoires and of one EPSI choice, beside scikit-learn.

    python benchmarks/choosing_priors_and_policies.py [36|54]

The repertoires are random, since only their size matters. Times are processor time on one thread.
"""

import resource
import sys
import time

import numpy as np
from threadpoolctl import threadpool_limits

from ite_core import MapSearch, Repertoire
from ite_core.gp.squared_exponential import SquaredExponential
from ite_core.sim.scenario import Scenario
from ite_core.sim.terrain import Terrain
from ite_core.tasks.legged.gait_problem import walking_problem
from ite_core.tasks.slopes.contextual_search import PolicySearch

REPERTOIRES, GAITS, SLOPES = 15, 13_000, 25


def milliseconds_since(started: float) -> float:
    return 1000 * (time.process_time() - started)


def report(name: str, times_ms: list[float]) -> None:
    print(f"{name:42} median {np.median(times_ms):6.1f} ms, slowest {max(times_ms):6.1f} ms")


def time_choices(search: MapSearch | PolicySearch, rng: np.random.Generator) -> list[float]:
    """From one reading to the next candidate, so the fit is included."""
    times_ms, candidate = [], search.ask()
    while True:
        started = time.process_time()
        search.tell(candidate, rng.uniform(0.05, 0.3))
        if search.done:
            return times_ms
        candidate = search.ask()
        times_ms.append(milliseconds_since(started))


def time_scikit_learn(repertoires: list[Repertoire], search: MapSearch) -> float:
    """The last choice again: fit each repertoire's process and predict its gaits."""
    import warnings

    from sklearn.gaussian_process import GaussianProcessRegressor
    from sklearn.gaussian_process.kernels import RBF

    warnings.simplefilter("ignore")
    inputs = np.array([trial.descriptor for trial in search.trials[:-1]])
    readings = np.array([trial.measured for trial in search.trials[:-1]])
    started = time.process_time()
    for repertoire in repertoires:
        process = GaussianProcessRegressor(1.0 * RBF(np.ones(6)), alpha=1e-5)
        process.fit(inputs, readings - repertoire.performance[: len(readings)])
        process.predict(repertoire.descriptors, return_std=True)
    return milliseconds_since(started)


def main(parameters: int) -> None:
    rng = np.random.default_rng(0)
    repertoires = [
        Repertoire(
            rng.random((GAITS, parameters)),
            rng.random((GAITS, 6)),
            0.4 * rng.random(GAITS),
            walking_problem(Scenario(terrain=Terrain(float(slope_deg)))).provenance,
        )
        for slope_deg in range(REPERTOIRES)
    ]
    for method in ("paper", "default"):
        search = MapSearch(repertoires, method=method, stop_early=False)
        times_ms = time_choices(search, rng)
        report(f"{method} method, {REPERTOIRES} x {GAITS:,} gaits", times_ms)
        peak_mb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e6
        print(f"peak memory of the whole process: {peak_mb:.0f} MB")
    peer_ms = time_scikit_learn(repertoires, search)
    print(
        f"scikit-learn at the last trial: {peer_ms:.0f} ms, {peer_ms / times_ms[-1]:.1f} times ours"
    )

    for gaits in (300, GAITS):
        for acquisition in ("epsi", "uei"):
            policy_search = PolicySearch(
                np.linspace(-15, 15, SLOPES)[:, None],
                repertoires[0].descriptors[:gaits],
                SquaredExponential((15.0, *[0.3] * 6), variance=0.05**2),
                noise_variance=0.02**2,
                prior=repertoires[0].performance[:gaits],
                acquisition=acquisition,
                start_trials=0,
            )
            name = f"{acquisition.upper()}, {SLOPES} slopes x {gaits:,} gaits"
            report(name, time_choices(policy_search, rng))


if __name__ == "__main__":
    with threadpool_limits(1):
        main(int(sys.argv[1]) if sys.argv[1:] else 36)
