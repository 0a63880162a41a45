"""How long it takes to choose a trial, beside the paper's method on scikit-learn.

    python benchmarks/trial_choice.py [REPERTOIRE]

A choice is all the work between a reading and the next gait. Times are CPU times on one thread.
"""

import argparse
import time
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import Matern
from threadpoolctl import threadpool_limits

from ite_core.gp.kernels import Matern52
from ite_core.gp.regression import GaussianProcess
from ite_core.repertoire import Repertoire
from ite_core.tasks.map_search import MapSearch

TRIALS = 20


def ours(repertoire: Repertoire, truth: np.ndarray, method: str) -> Iterator[None]:
    search = MapSearch(repertoire, method=method, stop_early=False, max_trials=TRIALS + 1)
    while True:
        candidate = search.ask()
        yield
        search.tell(candidate, truth[candidate.index])


def theirs(repertoire: Repertoire, truth: np.ndarray) -> Iterator[None]:
    x, prior = repertoire.descriptors, repertoire.performance
    tried = [int(prior.argmax())]
    while True:
        yield
        mean, std = _fitted(x[tried], (truth - prior)[tried]).predict(x, return_std=True)
        tried.append(int(np.argmax(prior + mean + 0.05 * std)))


def _fitted(x: np.ndarray, y: np.ndarray) -> GaussianProcessRegressor:
    return GaussianProcessRegressor(Matern(0.4, nu=2.5), alpha=1e-3, optimizer=None).fit(x, y)


def milliseconds(choices: Iterator[None]) -> list[float]:
    next(choices)
    spent = []
    for _ in range(TRIALS):
        started = time.process_time()
        next(choices)
        spent.append(1000 * (time.process_time() - started))
    return spent


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("repertoire", nargs="?", help="default: the shipped one")
    repertoire = Repertoire.load(parser.parse_args().repertoire)
    x, bare = repertoire.descriptors, replace(repertoire, extras={})
    truths = [repertoire.performance * (1 - 0.8 * duty) for duty in x.T]
    variants = {
        "scikit-learn": lambda truth: theirs(repertoire, truth),
        "paper": lambda truth: ours(repertoire, truth, "paper"),
        "default": lambda truth: ours(repertoire, truth, "default"),
        "default, no priors": lambda truth: ours(bare, truth, "default"),
    }
    print(f"{len(repertoire):,} gaits")
    peer_ms = None
    for name, choices in variants.items():
        spent = np.array([milliseconds(choices(truth)) for truth in truths])
        median_ms = np.median(spent)
        peer_ms = peer_ms or median_ms
        print(
            f"{name:19} median {median_ms:5.2f} ms, slowest {spent.max():5.2f} ms, "
            f"{peer_ms / median_ms:4.1f} times as fast as scikit-learn"
        )

    tried = np.random.default_rng(0).choice(len(x), TRIALS)
    y = truths[0][tried]
    ours_predicts = GaussianProcess(Matern52(0.4), x[tried], y, 1e-3).predict(x)
    gap = np.abs(np.subtract(ours_predicts, _fitted(x[tried], y).predict(x, return_std=True)))
    print(f"largest difference from scikit-learn's mean and deviation: {gap.max():.1e}")


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
