"""The fit: recordings and the previous belief in, a new belief out."""

import itertools
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from ite_core.control.oscillator import PERIOD_S
from ite_core.errors import IteError
from ite_core.robot.description import Robot
from ite_core.self_model.evidence import Evidence
from ite_core.self_model.findings import TRUSTED
from ite_core.self_model.jams import jammed_angles
from ite_core.self_model.model import POPULATION, SelfModel
from ite_core.self_model.prior import SOUND, Prior
from ite_core.self_model.recording import Recording
from ite_core.self_model.replay import BODY_MEASURES, MEASURES, Replay
from ite_core.self_model.search import Search
from ite_core.self_model.unknowns import Unknowns
from ite_core.sim.engines import available_cores

SHORTEST_S = 0.6
LONGEST_S = 60.0
_ROUNDS = 14
_FEWEST_ROUNDS = 3
# At an effort of 1, the search starts no round once it has simulated this many seconds.
_BUDGET_S = 20_000.0
# Gains in cost: a few rounds that bring under the first end the search.
_STALLED, _SURPRISE = 0.8, 12.0
_MOST_EFFORT = 100.0
_MOST_FATES = 27
_FEWEST_STEPS = 5  # pairs of poses
_MOVING_RAD_S = 0.1


def fit(
    robot: Robot,
    recordings: Recording | Sequence[Recording],
    previous: SelfModel | None = None,
    seed: int = 0,
    *,
    effort: float = 1.0,
    threads: int | None = None,
    spend: Callable[[float], None] = lambda simulated_s: None,
) -> SelfModel:
    """Robots that would have moved as recorded. The same arguments give the same robots.

    The recordings, oldest first, must all show the robot as it is now. `effort` scales the time
    that the search may take. `spend` is told the simulated seconds before each batch of them, and
    may raise an exception to cancel the fit. A robot that has moved for under SHORTEST_S
    teaches nothing: the result is then `SelfModel.guess`.
    """
    given = [recordings] if isinstance(recordings, Recording) else list(recordings)
    _check(robot, given, previous)
    if not 0 < effort <= _MOST_EFFORT:
        raise IteError(f"a fit's effort must be above 0, and at most {_MOST_EFFORT:g}")
    usable = [each for each in given if _moving_s(each) >= SHORTEST_S]
    if not usable:
        return SelfModel.guess(robot, given[-1].limp, previous, seed)
    unknowns = _unknowns(robot, usable, given[-1].limp, previous)
    replays = [Replay(recording, unknowns) for recording in usable]
    replays = [each for each in replays if each.seconds >= SHORTEST_S and len(each.sizes)]
    if not replays:
        return SelfModel.guess(robot, given[-1].limp, previous, seed)

    inherited = None if previous is None else previous.values_for(unknowns)
    prior = Prior(unknowns, inherited, calibrated=bool(previous and previous.explained >= TRUSTED))
    with ThreadPoolExecutor(threads or available_cores()) as pool:
        evidence = Evidence(replays, pool, spend)
        search = Search(unknowns, prior, evidence, np.random.default_rng(seed))
        search.consider(_starts(unknowns, prior, inherited))
        _run_rounds(search, evidence, effort)
        values = search.population(POPULATION)
    silent_rad = np.nan_to_num(replays[-1].play(values).angles_rad[:, -1]) * unknowns.unread
    return SelfModel(
        unknowns, values, silent_rad, _explained(replays, values), evidence.simulated_s
    )


def _run_rounds(search: Search, evidence: Evidence, effort: float) -> None:
    costs = [search.best(1)[0].cost]
    for done in range(round(_ROUNDS * max(effort, 1))):
        # Where much has changed, a better explanation often turns up after a few idle rounds.
        patience = 4 if costs[0] - costs[-1] > _SURPRISE else 2
        stalled = done > patience and costs[-1 - patience] - costs[-1] < _STALLED
        if done >= _FEWEST_ROUNDS and (stalled or evidence.simulated_s > effort * _BUDGET_S):
            return
        search.advance(first=done == 0)
        costs.append(search.best(1)[0].cost)


def _check(robot: Robot, recordings: list[Recording], previous: SelfModel | None) -> None:
    if not recordings:
        raise IteError("a fit needs at least one recording")
    if sum(recording.seconds for recording in recordings) > LONGEST_S + 1:
        raise IteError(f"a fit takes at most {LONGEST_S:g} s of recordings")
    counts = [len(recording.limp) for recording in recordings]
    for count in counts + ([len(previous.limp)] if previous else []):
        if count != robot.joint_count:
            raise IteError(
                f"{robot.name} has {robot.joint_count} joints, but the data have {count}"
            )


def _moving_s(recording: Recording) -> float:
    """For how long the goals keep changing."""
    spans_s = np.diff(recording.goal_times_s)
    changes = abs(np.diff(recording.goals_rad, axis=0)).max(axis=1, initial=0)
    moves_s = recording.goal_times_s[1:][changes > _MOVING_RAD_S * spans_s]
    return float(np.minimum(np.diff(moves_s), PERIOD_S / 2).sum())


def _unknowns(
    robot: Robot, recordings: list[Recording], limp: np.ndarray, previous: SelfModel | None
) -> Unknowns:
    newest = recordings[-1]
    read = np.isfinite(newest.angles_rad[newest.joint_times_s > 0.75 * newest.seconds]).any(axis=0)
    before = np.full(robot.joint_count, np.nan) if previous is None else previous.jammed_rad
    unread = limp & ~read
    return Unknowns(
        robot, limp, unread, np.where(unread, np.nan, jammed_angles(recordings, before))
    )


def _starts(unknowns: Unknowns, prior: Prior, inherited: np.ndarray | None) -> np.ndarray:
    """The sound robot and the previous ones, with the fates that their silent legs may have."""
    fates = np.array(list(itertools.islice(itertools.product(*unknowns.fates), _MOST_FATES)))
    bases = prior.means[SOUND][None]
    if inherited is not None:
        bases = np.vstack([bases, inherited[0]])
    starts = np.repeat(bases, len(fates), axis=0)
    unknowns.part(starts, "fate")[:] = np.tile(fates, (len(bases), 1))
    return starts if inherited is None else np.vstack([starts, inherited])


def _explained(replays: list[Replay], values: np.ndarray) -> float:
    """1 - the population's squared error over that of a robot which stands still.

    The measures of the body's motion are summed in units of their floors.
    """
    if sum(replay.measured["step"].shape[2] for replay in replays) < _FEWEST_STEPS:
        return 0.0
    missed, shown = np.zeros((2, len(BODY_MEASURES)))
    for replay in replays:
        with np.errstate(all="ignore"):
            predicted = replay.predicted(values, replay.play(values))
        level = np.tile((0.0, 0.0, 1.0), (1, len(replay.pose_times_s), 1))
        ups = replay.measured_ups(level)[..., :2]
        for index, name in enumerate(BODY_MEASURES):
            measured = replay.measured[name]
            missed[index] += np.square(np.median(predicted[name], axis=0) - measured).sum()
            shown[index] += np.square(ups if name == "rocking" else measured).sum()
    floors = np.array([MEASURES[name].floor for name in BODY_MEASURES])
    if not shown.any() or not np.isfinite(missed).all():
        return 0.0
    return float(max(0.0, 1 - (missed / floors**2).sum() / (shown / floors**2).sum()))
