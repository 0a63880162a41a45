"""The compiled entry point: whole episodes, for ``WIDTH`` robots at a time."""

import hashlib
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numba import njit

from ite_core.control.oscillator import CONTROL_PERIOD_S, PERIOD_S, SLOTS
from ite_core.sim.batch.algebra import clip, triple
from ite_core.sim.batch.contacts import Contact
from ite_core.sim.batch.goals import Goals, write_goals
from ite_core.sim.batch.joints import servo_torques
from ite_core.sim.batch.lanes import WIDTH, Lanes, dot, inlined, maximum, vec, where
from ite_core.sim.batch.legs import Eliminated, Pose
from ite_core.sim.batch.memory import load, slots, store
from ite_core.sim.batch.model import MAX_LEGS, STEP_S, read_chassis
from ite_core.sim.batch.step import (
    MAX_CONTACTS,
    MAX_PROBES,
    Body,
    Model,
    Work,
    foot_force,
    leg_at,
    resting_height,
    step,
)
from ite_core.sim.batch.strides import heading_of, progress, stride_arc
from ite_core.sim.trace import FALL_TILT_RAD

STEPS_PER_TICK = round(CONTROL_PERIOD_S / STEP_S)
# A robot is upright while its lean, x^2 + y^2 of the quaternion or sin^2(tilt / 2), is below this.
_UPRIGHT = float(np.sin(FALL_TILT_RAD / 2) ** 2)
# No walking robot's body reaches this speed, in m/s or rad/s: its simulation has diverged.
_ABSURD_SPEED = 100.0

# A summary has these columns, then each joint's summed squared current, then each leg's touches.
DISTANCE, DRIFT, UPRIGHT, SANE, LEAN, ARC, HEAT = 0, 1, 2, 3, 4, 5, 8
# A trace has the position and the quaternion, then each joint's angle, rate, torque and mean
# square current in turn, then each foot's force.
POSE_COLUMNS = 7


class Call(NamedTuple):
    """The arrays of one call."""

    robots: np.ndarray  # (robot, number)
    late_ticks: np.ndarray  # (robot,)
    robot_rows: np.ndarray  # (episode,)
    motion_rows: np.ndarray
    starts: np.ndarray  # (episode or 1, quaternion and angles)
    # (tick, 3): its share in the stride under way, whether it ends that, its share in the next
    schedule: np.ndarray
    per_stall_nm: float
    summaries: np.ndarray  # (episode, column)
    traces: np.ndarray  # (episode, tick or 0, column)
    scratch: np.ndarray  # (column, lane), through which rows become lanes and back


@inlined
def _episode_in(call: Call, first: int, lane: int) -> int:
    """The last episode also fills the lanes that are left over."""
    return min(first + lane, len(call.robot_rows) - 1)


@inlined
def _to_lane(row: Any, lanes: Any, lane: int) -> None:
    for column in range(len(row)):
        lanes[column, lane] = row[column]


@inlined
def _from_lane(lanes: Any, lane: int, row: Any) -> None:
    for column in range(len(row)):
        row[column] = lanes[column, lane]


@inlined
def _set_down(model: Model, call: Call, first: int, work: Work) -> Body:
    """Load the robots into their lanes, and put them on the ground."""
    for lane in range(WIDTH):
        episode = _episode_in(call, first, lane)
        _to_lane(call.robots[call.robot_rows[episode]], model.robots, lane)
        _to_lane(call.starts[min(episode, len(call.starts) - 1)], call.scratch, lane)
    world, quaternion = model.world, load(call.scratch, 0, 4)
    for index in range(world.legs):
        leg, read = leg_at(model, index), load(call.scratch, 4 + 3 * index, 3)
        given = where(leg.jammed, leg.stuck_rad, read + leg.bias_rad)
        work.angles[index] = given if world.mid_walk else triple(model.shared[index].stance_rad)
    height_m = resting_height(model, work, quaternion)
    if not world.mid_walk:  # as the intact robot stands, unless longer legs leave no room
        height_m = where(height_m > world.height_m + 1e-4, height_m, world.height_m)
    still = vec(0.0, 0.0, 0.0, 0.0, 0.0, 0.0)
    return Body(vec(0.0, 0.0, height_m), quaternion, still, still)


@inlined
def _send_goals(model: Model, goals: Goals, call: Call, first: int, tick: int, sent: Any) -> None:
    """Put into `sent` where each joint heads, whole control periods of latency included."""
    for lane in range(WIDTH):
        episode = _episode_in(call, first, lane)
        late = call.late_ticks[call.robot_rows[episode]]
        write_goals(model.world, goals, call.motion_rows[episode], tick - late, call.scratch, lane)
    for index in range(model.world.legs):
        shared, asked = model.shared[index], load(call.scratch, 3 * index, 3)
        allowed = clip(asked, triple(shared.lowest_goal_rad), triple(shared.highest_goal_rad))
        sent[index] = vec(allowed + leg_at(model, index).bias_rad, sent[index][:3])


@inlined
def _receive_goals(model: Model, work: Work, sent: Any, substep: int) -> None:
    """The tick's goals arrive after the rest of the latency, here averaged over the step."""
    for index in range(model.world.legs):
        late = clip(leg_at(model, index).late_steps - substep, 0.0, 1.0)
        new, old = sent[index][:3], sent[index][3:]
        work.targets[index] = new + (old - new) * late


@inlined
def _mean_square_currents(model: Model, call: Call, work: Work, index: int, steps: int) -> Lanes:
    scale = call.per_stall_nm * call.per_stall_nm / steps
    return where(leg_at(model, index).max_torque_nm, work.heat[index] * scale, 0.0)


@inlined
def _record(model: Model, call: Call, work: Work, body: Body, steps: int) -> None:
    legs, sample = model.world.legs, call.scratch
    store(sample, 0, vec(body.position, body.quaternion))
    for index in range(legs):
        leg, angles, at = leg_at(model, index), work.angles[index], POSE_COLUMNS + 3 * index
        torques = servo_torques(read_chassis(model.robots, 0), leg, angles, work.targets[index])
        store(sample, at, (angles - triple(model.shared[index].stance_rad)) * leg.present)
        store(sample, at + 3 * legs, work.rates[index] * leg.present)
        store(sample, at + 6 * legs, torques)
        store(sample, at + 9 * legs, _mean_square_currents(model, call, work, index, steps))
        store(sample, POSE_COLUMNS + 12 * legs + index, foot_force(model, work, index))


@inlined
def _block(model: Model, goals: Goals, call: Call, first: int) -> None:
    """The `WIDTH` episodes from `first` on."""
    zero = vec(0.0)
    two, three = vec(zero, zero), vec(zero, zero, zero)
    six, nine = vec(three, three), vec(three, three, three)
    work = Work(
        angles=slots(MAX_LEGS, three),
        rates=slots(MAX_LEGS, three),
        targets=slots(MAX_LEGS, three),
        dry_friction=slots(MAX_LEGS, three),
        heat=slots(MAX_LEGS, three),
        impulses=slots(MAX_CONTACTS, three),
        poses=slots(MAX_LEGS, Pose(two, two, two, two)),
        drives=slots(MAX_LEGS, three),
        eliminated=slots(MAX_LEGS, Eliminated(six, six, six, six)),
        joints=slots(MAX_LEGS, three),
        probes=slots(MAX_PROBES, three),
        contacts=slots(MAX_CONTACTS, Contact(nine, nine, nine, three, two, zero)),
        slot_of=slots(MAX_CONTACTS, np.intp(0)),
        leg_of=slots(MAX_CONTACTS, np.intp(0)),
    )
    _walk(model, goals, call, first, work)


@inlined
def _walk(model: Model, goals: Goals, call: Call, first: int, work: Work) -> None:
    world, used = model.world, min(WIDTH, len(call.robot_rows) - first)
    zero, three = vec(0.0), vec(0.0, 0.0, 0.0)
    sent = slots(MAX_LEGS, vec(three, three))  # this tick's targets, and the last one's
    touches, heat = slots(MAX_LEGS, zero), slots(MAX_LEGS, three)
    body = _set_down(model, call, first, work)
    upright, sane, drift_m, most_lean = vec(1.0), vec(1.0), zero, zero
    heading, stride, arc = vec(1.0, 0.0), vec(three, zero, zero), three

    for tick in range(-1, len(call.schedule)):
        _send_goals(model, goals, call, first, tick, sent)
        if tick < 0:
            continue
        before_m, heading_before = body.position, heading
        steps = min(STEPS_PER_TICK, world.steps - tick * STEPS_PER_TICK)
        for substep in range(steps):
            _receive_goals(model, work, sent, substep)
            body = step(model, work, body, upright)
        lean, heading = dot(body.quaternion[:2], body.quaternion[:2]), heading_of(body.quaternion)
        sane *= dot(body.twist, body.twist) < _ABSURD_SPEED**2
        upright *= lean < _UPRIGHT
        drift_m = maximum(drift_m, abs(body.position[1]))

        share, next_share = call.schedule[tick, 0], call.schedule[tick, 2]
        moved = progress(before_m, body.position, heading_before, heading)
        stride += moved * share
        if call.schedule[tick, 1]:
            arc, stride = arc + stride_arc(stride), moved * next_share
        settled = share + next_share
        if settled > 1e-3:
            most_lean = maximum(most_lean, lean)

        if call.traces.shape[1]:
            _record(model, call, work, body, steps)
            for lane in range(used):
                _from_lane(call.scratch, lane, call.traces[first + lane, tick])
        for index in range(world.legs):
            touches[index] += foot_force(model, work, index) > 0.0
            heat[index] += _mean_square_currents(model, call, work, index, steps) * settled
            work.heat[index] = three

    store(call.scratch, DISTANCE, vec(body.position[0], drift_m, upright, sane, most_lean, arc))
    for index in range(world.legs):
        store(call.scratch, HEAT + 3 * index, heat[index])
        store(call.scratch, HEAT + 3 * world.legs + index, touches[index])
    for lane in range(used):
        _from_lane(call.scratch, lane, call.summaries[first + lane])


def _source_digest() -> str:
    text = b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py")))
    constants = (CONTROL_PERIOD_S, PERIOD_S, SLOTS, _UPRIGHT)
    return hashlib.sha256(text + repr(constants).encode()).hexdigest()


@cache
def compiled_kernel() -> Callable[..., Any]:
    """The kernel, which Numba compiles at its first call and then keeps on disk for this CPU."""
    # Numba notices changes to this file only, but a closure's variables are part of its key.
    digest = _source_digest()

    def run_episodes(world: Any, shared: Any, lanes: Any, goals: Any, call: Any) -> int:
        # Plain tuples come in, since Numba takes far longer to find a named tuple's type.
        for first in range(0, len(call[2]), WIDTH):
            _block(Model(world[0], shared, lanes), Goals(*goals), Call(*call), first)
        return len(digest)  # which makes it a variable of this closure

    options: dict[str, Any] = {"nogil": True, "error_model": "numpy", "_nrt": False}
    try:
        return njit(run_episodes, cache=True, **options)
    except RuntimeError:  # no folder in which to keep it
        return njit(run_episodes, **options)
