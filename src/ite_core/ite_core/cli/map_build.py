"""`ite map build`: fill a repertoire with MAP-Elites."""

from __future__ import annotations

import argparse
import signal
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ite_core.cli import common
from ite_core.errors import IteError

if TYPE_CHECKING:
    from ite_core.map_elites.checkpoint import BuildState
    from ite_core.map_elites.problem import Problem
    from ite_core.repertoire import Repertoire
    from ite_core.sim.scenario import Scenario

DEFAULT_EVALUATIONS = {"batch": 2_000_000, "pybullet": 2_000}
# In a smaller build, the damage priors would take longer than the search.
PRIORS_FROM_EVALUATIONS = 1_000_000
_LEGGED_ONLY = (
    *("engine", "descriptor", "controller", "seconds"),
    *("damage", "slope", "stairs", "description"),
)


def register(subparsers: common.Subparsers) -> None:
    parser = common.add_command(
        subparsers,
        "build",
        run,
        summary="build a repertoire with MAP-Elites",
        example="ite map build --out mine.npz --description my_robot.yaml",
    )
    add = parser.add_argument
    add("--out", required=True, type=Path, metavar="F", help="a name that ends in .npz")
    add(
        "--evaluations",
        type=common.int_in(1, 10**12),
        metavar="N",
        help="episodes to simulate (default: 2 million; 2,000 in PyBullet; 1 million for the arm)",
    )
    add("--seed", type=common.int_in(0, 2**32 - 1), default=0, metavar="N")
    add("--method", choices=("default", "paper"), default="default")
    where = parser.add_mutually_exclusive_group().add_argument
    where("--workers", type=common.int_in(1, 1024), metavar="N", help="default: one for each core")
    where("--scheduler", metavar="ADDRESS", help="run on this Dask scheduler's workers")
    start = parser.add_mutually_exclusive_group().add_argument
    start("--resume", action="store_true", help="go on with a build of the same options")
    start("--force", action="store_true", help="start again, and replace F if it exists")
    add("--robot", choices=("hexapod", "arm"), default="hexapod", help="hexapod: any --description")
    add("--engine", choices=tuple(DEFAULT_EVALUATIONS), help="default: batch")
    add("--descriptor", metavar="NAME", help="duty_factor (default), orientation, random, ...")
    add(
        "--controller",
        type=int,
        choices=sorted({per_leg * legs for per_leg in (6, 9) for legs in range(4, 9)}),
        metavar="N",
        help="oscillator parameters: 6 a leg (default), or 9 a leg for separate knees",
    )
    add("--seconds", type=common.float_in(1, 60), metavar="S", help="of an episode (default: 5)")
    common.add_scenario_options(parser)


def run(args: argparse.Namespace) -> None:
    from ite_core.map_elites.build import new_search, provenance_of

    checkpoint = args.out.parent / f"{args.out.name}.checkpoint"
    _check_output(args, checkpoint)
    problem, scenario, evaluations = _arm(args) if args.robot == "arm" else _legged(args)
    evaluations = args.evaluations or evaluations
    if args.resume and args.out.exists() and not checkpoint.exists():
        wanted = provenance_of(new_search(problem, evaluations, args.seed, args.method))
        _report(args, problem, _finished(args.out, wanted), 0.0)
        return

    try:
        with _terminate_as_interrupt():
            repertoire, seconds = _search(args, problem, evaluations, checkpoint)
            if scenario and args.engine != "pybullet" and evaluations >= PRIORS_FROM_EVALUATIONS:
                repertoire = _with_priors(repertoire, scenario)
            repertoire.save(args.out)
    except KeyboardInterrupt:
        if checkpoint.exists():
            print("ite: to go on, run the same command with --resume", file=sys.stderr)
        raise
    checkpoint.unlink(missing_ok=True)
    _report(args, problem, repertoire, seconds)


def _check_output(args: argparse.Namespace, checkpoint: Path) -> None:
    from ite_core.files.atomic import check_writable

    check_writable(args.out, overwrite=args.force or args.resume)
    check_writable(checkpoint)
    if args.out.suffix.lower() != ".npz":
        raise IteError(f"--out must end in .npz, unlike {args.out}; `ite map convert` makes a CSV")
    if checkpoint.exists() and not (args.resume or args.force):
        raise IteError(
            f"{checkpoint} holds an unfinished build: go on with --resume, "
            "or start again with --force"
        )


def _legged(args: argparse.Namespace) -> tuple[Problem, Scenario | None, int]:
    from ite_core.sim.descriptors import DUTY_FACTOR, RANDOM
    from ite_core.tasks.legged.gait_problem import walking_problem

    scenario = common.scenario_from(args, seconds=args.seconds or 5.0)
    engine, descriptor = args.engine or "batch", args.descriptor or DUTY_FACTOR
    if descriptor == RANDOM:
        descriptor = f"{RANDOM}:{args.seed}"
    problem = walking_problem(
        scenario, parameters=args.controller, descriptor=descriptor, engine=engine
    )
    return problem, scenario, DEFAULT_EVALUATIONS[engine]


def _arm(args: argparse.Namespace) -> tuple[Problem, Scenario | None, int]:
    from ite_core.tasks.arm import repertoire as arm

    for name in _LEGGED_ONLY:
        if getattr(args, name):
            raise IteError(f"--{name} is for legged robots: leave it out with --robot arm")
    return arm.arm_problem(), None, arm.DEFAULT_EVALUATIONS


def _finished(path: Path, wanted: dict[str, Any]) -> Repertoire:
    """Resuming a build that has ended is no mistake: a requeued job does it."""
    from ite_core.map_elites.checkpoint import first_difference
    from ite_core.repertoire import Repertoire

    repertoire = Repertoire.load(path)
    if difference := first_difference(repertoire.provenance, wanted):
        raise IteError(
            f"{path} is a finished build with {difference}: choose another name, "
            "or pass --force to replace it"
        )
    return repertoire


def _search(
    args: argparse.Namespace, problem: Problem, evaluations: int, checkpoint: Path
) -> tuple[Repertoire, float]:
    from ite_core.map_elites.build import build
    from ite_core.sim.engines import available_cores

    with ExitStack() as stack:
        bars: list[Any] = []

        def show(state: BuildState) -> None:
            if not bars:
                bar = common.progress(
                    total=evaluations, description="building", unit="", initial=state.evaluated
                )
                bars.append(stack.enter_context(bar))
            if state.history:
                _, filled, best, _ = state.history[-1]
                bars[0].set_postfix_str(f"{filled:,.0f} cells, best {best:.3f}", refresh=False)
            bars[0].update(state.evaluated - bars[0].n)

        started = time.monotonic()
        repertoire = build(
            problem,
            evaluations=evaluations,
            seed=args.seed,
            method=args.method,
            workers=args.workers or available_cores(),
            scheduler=args.scheduler,
            checkpoint=checkpoint,
            resume=args.resume,
            on_progress=show,
        )
    return repertoire, time.monotonic() - started


def _with_priors(repertoire: Repertoire, scenario: Scenario) -> Repertoire:
    from ite_core.tasks.legged.damage_priors import add_damage_priors, likely_damages

    count = len(likely_damages(scenario.robot))
    with common.progress(total=count, description="priors", unit="damage") as bar:
        return add_damage_priors(repertoire, scenario, on_progress=bar.update)


@contextmanager
def _terminate_as_interrupt() -> Iterator[None]:
    """A batch system's SIGTERM saves the checkpoint, as Ctrl-C does."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    previous = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, previous)


def _report(
    args: argparse.Namespace, problem: Problem, repertoire: Repertoire, seconds: float
) -> None:
    from ite_core.map_elites.build import qd_score

    result = {
        "evaluations": repertoire.provenance["evaluations"],
        "seconds": seconds,
        **repertoire.summary(),
        "qd_score": qd_score(repertoire.performance, problem.baseline),
    }
    text = (
        "{evaluations:,} evaluations in {seconds:.0f} s: {filled:,} cells, best {best:.3f}, "
        "median {median:.3f}, QD score {qd_score:.0f}"
    )
    common.emit(args, result, f"{text.format(**result)}\nthe repertoire is in {args.out}")
