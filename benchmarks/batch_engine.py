"""The batch engine's rate beside MuJoCo's and PyBullet's, and how a build uses two cores.

    python benchmarks/batch_engine.py

All engines walk the same robot for 5 s with gaits of the shipped repertoire. Run it on a quiet
machine. With NUMBA_CPU_NAME=x86-64-v2 NUMBA_CPU_FEATURES= the kernel keeps to 128-bit vectors.
"""

import dataclasses
import time
from collections.abc import Callable
from functools import partial

import mujoco
import numpy as np
from mujoco import rollout

from ite_core.control.oscillator import CONTROL_PERIOD_S, TRIPOD, angle_table, slot_at
from ite_core.map_elites.build import build
from ite_core.repertoire import Repertoire
from ite_core.robot.links import BASE_LINK
from ite_core.robot.urdf import to_urdf
from ite_core.sim.engines import engine_named, evaluate
from ite_core.sim.motions import Start, Strides
from ite_core.sim.scenario import Scenario
from ite_core.tasks.legged.gait_problem import varied_robots, walking_problem

MUJOCO_STEP_S = 0.01
BUILD_EVALUATIONS = 250_000
SCENARIO = Scenario()


def mujoco_model() -> mujoco.MjModel:
    """Our URDF with the servo model, a floor, and no collisions within the robot."""
    robot, spec = SCENARIO.robot, mujoco.MjSpec.from_string(to_urdf(SCENARIO.mechanics))
    servo, limit = robot.servo, robot.servo.stall_torque_nm
    spec.option.timestep = MUJOCO_STEP_S
    spec.option.integrator = mujoco.mjtIntegrator.mjINT_IMPLICITFAST
    for name in robot.joint_names:
        spec.joint(name).armature = servo.armature_kg_m2
        motor = spec.add_actuator(
            target=name, trntype=mujoco.mjtTrn.mjTRN_JOINT, forcerange=(-limit, limit)
        )
        motor.set_to_position(kp=servo.stiffness_nm_per_rad)
    for geom in spec.geoms:
        geom.conaffinity = 0
    spec.worldbody.add_geom(type=mujoco.mjtGeom.mjGEOM_PLANE, size=(0, 0, 1), contype=0)
    for geom in spec.geoms:
        geom.friction[0] = robot.foot.friction
    spec.body(BASE_LINK).pos = (0, 0, SCENARIO.mechanics.standing_height_m)
    spec.body(BASE_LINK).add_freejoint()
    return spec.compile()


def mujoco_walker(gaits: np.ndarray) -> Callable[[], np.ndarray]:
    """A call that only rolls out: the model and the controls are made beforehand."""
    model, full = mujoco_model(), mujoco.mjtState.mjSTATE_FULLPHYSICS
    data, start = mujoco.MjData(model), np.empty(mujoco.mj_stateSize(model, full))
    mujoco.mj_getState(model, data, start, full)
    ticks = np.arange(round(SCENARIO.seconds / MUJOCO_STEP_S)) // 3
    slots = [slot_at(tick * CONTROL_PERIOD_S) for tick in ticks]
    controls = np.array([angle_table(gait)[slots] for gait in gaits])
    return lambda: rollout.rollout(model, data, start, controls)[0][:, -1, 1] / SCENARIO.seconds


def our_walker(engine: str, gaits: np.ndarray) -> Callable[[], np.ndarray]:
    return lambda: evaluate(gaits, SCENARIO, engine=engine, threads=1).speed


def all_on_walker(gaits: np.ndarray) -> Callable[[], np.ndarray]:
    """Each lane has its own robot, with a jam, and plays its own table from a given start."""
    count, rng = len(gaits), np.random.default_rng(0)
    robots = varied_robots(SCENARIO.mechanics, count, rng)
    robots.lengths_m *= rng.uniform(0.95, 1.05, robots.lengths_m.shape)
    robots.offset_rad += rng.normal(0, 0.02, robots.offset_rad.shape)
    robots.stuck_rad[np.arange(count), rng.integers(18, size=count)] = 0.1
    robots.dry_friction_nm = rng.uniform(0, 0.08, count)
    robots.latency_s = rng.uniform(0, 0.1, count)
    strides = Strides([angle_table(gait) for gait in gaits])
    start = Start(strides.goals_rad[:, 0])
    return lambda: engine_named("batch").play(robots, strides, start=start).speed


def compare_engines() -> None:
    shipped, rng = Repertoire.load().params, np.random.default_rng(0)
    gaits = np.vstack([TRIPOD, rng.permutation(shipped)])
    walkers = {
        "batch": our_walker("batch", gaits[:4096]),
        "batch, all on": all_on_walker(gaits[:4096]),
        "MuJoCo rollout": mujoco_walker(gaits[:40]),
        "PyBullet": our_walker("pybullet", gaits[:2]),
    }
    rates, tripods = dict.fromkeys(walkers, 0.0), {}
    for _ in range(4):  # the best of four, in turns; the first loads the compiled kernel
        for name, walker in walkers.items():
            started = time.process_time()
            speeds = walker()
            rates[name] = max(rates[name], len(speeds) / (time.process_time() - started))
            tripods[name] = speeds[0]
    for name, rate in rates.items():
        tripod = "" if name == "batch, all on" else f"; tripod {tripods[name]:.3f} m/s"
        print(
            f"{name:15} {rate:9,.1f} episodes per core-second, "
            f"{rate / rates['MuJoCo rollout']:5.3g} times MuJoCo's{tripod}"
        )


def compare_workers() -> None:
    problem, simulating_s = walking_problem(SCENARIO), []

    def timed(function: Callable, *arguments: object) -> object:
        started = time.thread_time()
        result = function(*arguments)
        simulating_s.append(time.thread_time() - started)
        return result

    watched = dataclasses.replace(
        problem,
        evaluate=partial(timed, problem.evaluate),
        reevaluate=partial(timed, problem.reevaluate),
    )
    seconds = {}
    for workers in (1, 2):
        simulating_s.clear()
        started, cpu_started = time.perf_counter(), time.process_time()
        build(watched, evaluations=BUILD_EVALUATIONS, workers=workers)
        seconds[workers] = time.perf_counter() - started
        searching = 1 - sum(simulating_s) / (time.process_time() - cpu_started)
        print(
            f"{workers} worker(s): {BUILD_EVALUATIONS / seconds[workers]:,.0f} evaluations/s; "
            f"{searching:.1%} of the CPU time is outside the simulation"
        )
    print(f"two workers over one: {seconds[1] / seconds[2]:.2f}")


if __name__ == "__main__":
    compare_engines()
    compare_workers()
