"""How a repertoire's speeds, and the batch engine's, hold up in PyBullet.

python benchmarks/repertoire_transfer.py [F] [--gaits 200]
"""

import argparse
from concurrent.futures import Executor, ProcessPoolExecutor
from functools import partial

import numpy as np
from scipy.stats import spearmanr

from ite_core.control.oscillator import LEVELS, TRIPOD
from ite_core.repertoire import Repertoire
from ite_core.robot.damage import parse_damages
from ite_core.sim.engines import evaluate
from ite_core.sim.outcomes import Outcomes
from ite_core.sim.scenario import Scenario
from ite_core.tasks.legged.gait_problem import IDLE_DUTY


def in_pybullet(pool: Executor, gaits: np.ndarray, *damages: str) -> Outcomes:
    walk = partial(evaluate, scenario=Scenario(damages=parse_damages(damages)), engine="pybullet")
    return Outcomes.joined(list(pool.map(walk, gaits[:, None])))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("file", nargs="?", help="default: the shipped repertoire")
    parser.add_argument("--gaits", type=int, default=200)
    args = parser.parse_args()
    repertoire = Repertoire.load(args.file)
    params, values = repertoire.params, repertoire.performance
    best_first = np.argsort(-values, kind="stable")

    with ProcessPoolExecutor() as pool:
        tripod = in_pybullet(pool, TRIPOD[None]).speed[0]
        rows = np.linspace(0, len(repertoire) - 1, args.gaits).astype(int)
        walked = in_pybullet(pool, params[rows])
        print(
            f"{args.gaits} gaits evenly spaced over {len(repertoire):,} cells: rank correlation "
            f"{spearmanr(walked.speed, values[rows])[0]:.3f}, median PyBullet over stored "
            f"{np.median(walked.speed / values[rows]):.3f}, mean duty factor error "
            f"{np.abs(walked.descriptors - repertoire.descriptors[rows]).mean():.3f}, "
            f"{walked.fell.sum()} fell"
        )

        shape = (args.gaits, params.shape[1])
        random = np.random.default_rng(2015).integers(LEVELS, size=shape) / (LEVELS - 1)
        speeds = in_pybullet(pool, random).speed, evaluate(random, Scenario()).speed
        print(f"{args.gaits} random gaits: rank correlation {spearmanr(*speeds)[0]:.3f}")

        top = np.median(in_pybullet(pool, params[best_first[:10]]).speed)
        print(
            f"ten best: stored {np.median(values[best_first[:10]]):.3f} m/s, PyBullet {top:.3f}, "
            f"{top / tripod:.2f} times the tripod's {tripod:.3f}"
        )
        for leg in range(Scenario().robot.leg_count):
            idle = best_first[repertoire.descriptors[best_first, leg] < IDLE_DUTY][:5]
            walked = in_pybullet(pool, params[idle], f"leg{leg}:removed")
            print(
                f"five best that spare leg {leg}: stored {np.median(values[idle]):.3f} m/s, "
                f"PyBullet without that leg {np.median(walked.speed):.3f}, {walked.fell.sum()} fell"
            )


if __name__ == "__main__":
    main()
