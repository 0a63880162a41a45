"""The compiled entry point: whole episodes, for ``WIDTH`` robots at a time."""

import hashlib
import math
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from numba import njit

from ite_core.control import oscillator as gait
from ite_core.control.oscillator import CONTROL_PERIOD_S, JOINTS, LEGS, PERIOD_S, SLOTS
from ite_core.sim.batch.algebra import clip
from ite_core.sim.batch.contacts import Contact
from ite_core.sim.batch.lanes import WIDTH, Lanes, dot, inlined, maximum, vec
from ite_core.sim.batch.legs import Eliminated, Pose, servo_torques
from ite_core.sim.batch.memory import load, slots, store
from ite_core.sim.batch.model import STEP_S
from ite_core.sim.batch.step import CONTACTS, PROBES, Body, Conditions, Work, step
from ite_core.sim.trace import FALL_TILT_RAD

STEPS_PER_TICK = round(CONTROL_PERIOD_S / STEP_S)
_SLOTS_PER_TICK = round(CONTROL_PERIOD_S / PERIOD_S * SLOTS)
# A robot is upright while x^2 + y^2 of its quaternion is below this.
_UPRIGHT = math.sin(FALL_TILT_RAD / 2) ** 2

# Rows of the arrays that go in and out; their last axis is the lane.
FRICTION, BODY_MASS, LEG_MASS, STRENGTH, LATENCY = 0, 1, 2, 8, 14
DISTANCE, DRIFT, UPRIGHT, SANE, TOUCHES, SUMMARY_ROWS = 0, 1, 2, 3, 4, 10
POSITION, QUATERNION, ANGLES, RATES, TORQUES, FORCES, TRACE_ROWS = 0, 3, 7, 25, 43, 61, 67

# No walking hexapod's body reaches this speed, in m/s or rad/s: its simulation has diverged.
_ABSURD_SPEED = 100.0


@inlined
def _fill_table(oscillators: Any, waves: Any, table: Any) -> None:
    """One period of commands, (slot, joint, lane), from (lane, joint, amplitude|phase|duty)."""
    for joint in range(JOINTS):
        for lane in range(WIDTH):
            amplitude = oscillators[lane, joint, 0]
            phase, duty = (
                np.uint32(oscillators[lane, joint, 1]),
                np.uint32(oscillators[lane, joint, 2]),
            )
            for slot in range(SLOTS):
                table[slot, joint, lane] = amplitude * waves[duty, phase + np.uint32(slot)]


@inlined
def _send_commands(work: Work, table: Any, variations: Any, tick: int, substep: int) -> None:
    """Each leg's servos get the tick's command after their latency, here averaged over the step."""
    now = tick * _SLOTS_PER_TICK % SLOTS * JOINTS
    before = (tick + SLOTS - 1) * _SLOTS_PER_TICK % SLOTS * JOINTS
    for leg in range(LEGS):
        late = load(variations, LATENCY + leg, 1) * (1 / STEP_S) - substep
        late = clip(late, 0.0, 1.0)
        new, old = load(table, now + 3 * leg, 3), load(table, before + 3 * leg, 3) * min(tick, 1)
        work.commands[leg] = new + (old - new) * late


@inlined
def _foot_force(work: Work, leg: int) -> Lanes:
    return (work.impulses[leg][0] + work.impulses[PROBES + leg][0]) * (1 / STEP_S)


@inlined
def _record(records: Any, work: Work, body: Body, sample: Any) -> None:
    store(sample, POSITION, vec(body.position, body.quaternion))
    for leg in range(LEGS):
        angles = work.angles[leg]
        torques = servo_torques(records[leg], angles, work.commands[leg], work.strengths[leg])
        present = work.weights[leg] > 0.0
        store(sample, ANGLES + 3 * leg, angles * present)
        store(sample, RATES + 3 * leg, work.rates[leg] * present)
        store(sample, TORQUES + 3 * leg, torques * present)
        store(sample, FORCES + leg, _foot_force(work, leg))


@inlined
def _episode(
    world: Any, records: Any, table: Any, variations: Any, summary: Any, trace: Any
) -> None:
    zero = vec(0.0)
    two, three = vec(zero, zero), vec(zero, zero, zero)
    six, nine = vec(three, three), vec(three, three, three)
    work = Work(
        angles=slots(LEGS, three),
        rates=slots(LEGS, three),
        commands=slots(LEGS, three),
        strengths=slots(LEGS, zero),
        weights=slots(LEGS, zero),
        impulses=slots(CONTACTS, three),
        poses=slots(LEGS, Pose(two, two, two, two)),
        eliminated=slots(LEGS, Eliminated(six, six, six, six)),
        joints=slots(LEGS, three),
        probes=slots(PROBES, three),
        contacts=slots(CONTACTS, Contact(nine, nine, nine, three, two, zero)),
        slot_of=slots(CONTACTS, np.intp(0)),
    )
    touches = slots(LEGS, zero)
    _set_up(world, records, variations, work)
    body = Body(vec(two, world.height_m), vec(three, 1.0), six, six)
    friction = load(variations, FRICTION, 1) * world.friction
    body_mass_kg = load(variations, BODY_MASS, 1) * world.body_mass_kg
    upright, sane, drift_m = vec(1.0), vec(1.0), zero

    ticks = (world.steps + STEPS_PER_TICK - 1) // STEPS_PER_TICK
    for tick in range(ticks):
        conditions = Conditions(friction, body_mass_kg, upright)
        for substep in range(min(STEPS_PER_TICK, world.steps - tick * STEPS_PER_TICK)):
            _send_commands(work, table, variations, tick, substep)
            body = step(world, records, work, body, conditions)
        sane *= dot(body.twist, body.twist) < _ABSURD_SPEED**2
        upright *= dot(body.quaternion[:2], body.quaternion[:2]) < _UPRIGHT
        drift_m = maximum(drift_m, abs(body.position[1]))
        for leg in range(LEGS):
            touches[leg] += _foot_force(work, leg) > 0.0
        if len(trace):
            _record(records, work, body, trace[tick])

    store(summary, DISTANCE, vec(body.position[0], drift_m, upright, sane))
    for leg in range(LEGS):
        store(summary, TOUCHES + leg, touches[leg])


@inlined
def _set_up(world: Any, records: Any, variations: Any, work: Work) -> None:
    """Fill in what stays the same through an episode."""
    for leg in range(LEGS):
        work.weights[leg] = load(variations, LEG_MASS + leg, 1) * records[leg].present
        work.strengths[leg] = load(variations, STRENGTH + leg, 1)
    half = vec(world.body_size_m[0], world.body_size_m[1], world.body_size_m[2]) * 0.5
    for corner in range(4):
        signs = vec(1 - 2 * (corner // 2), 1 - 2 * (corner % 2), -1)
        work.probes[2 * LEGS + corner] = half * signs


def _source_digest() -> str:
    sources = [*sorted(Path(__file__).parent.glob("*.py")), Path(gait.__file__)]
    text = b"".join(path.read_bytes() for path in sources) + repr(FALL_TILT_RAD).encode()
    return hashlib.sha256(text).hexdigest()


@cache
def compiled_kernel() -> Callable[..., Any]:
    """The kernel, which Numba compiles at its first call and then keeps on disk for this CPU."""
    # Numba notices changes to this file only, but a closure's variables are part of its key.
    digest = _source_digest()

    def run_episodes(
        world: Any,
        records: Any,
        waves: Any,
        oscillators: Any,
        variations: Any,
        table: Any,
        summaries: Any,
        traces: Any,
    ) -> int:
        for block in range(len(oscillators)):
            _fill_table(oscillators[block], waves, table)
            _episode(world[0], records, table, variations[block], summaries[block], traces[block])
        return len(digest)  # which makes it a variable of this closure

    try:
        return njit(run_episodes, nogil=True, error_model="numpy", cache=True)
    except RuntimeError:  # no folder in which to keep it
        return njit(run_episodes, nogil=True, error_model="numpy")
