"""The SIMD type and the algebra on it, against NumPy, SciPy and MuJoCo's mass matrix."""

import mujoco
import numpy as np
from numba import njit
from scipy.spatial.transform import Rotation

from ite_core.robot.links import BASE_LINK, leg_points
from ite_core.robot.urdf import to_urdf
from ite_core.sim.batch import algebra, legs
from ite_core.sim.batch.lanes import WIDTH, dot, floor, maximum, sqrt, vec, where
from ite_core.sim.batch.memory import load, store
from ite_core.sim.batch.model import CHASSIS_ROWS, LEG_ROWS, read_leg
from ite_core.sim.batch.packing import robot_table
from ite_core.sim.robots import Robots
from ite_core.sim.scenario import Scenario

RNG = np.random.default_rng(0)


def on_lanes(function, rows, size, *more):
    """Call a compiled function on (lane, value) rows, and return its (lane, size) result."""
    out = np.zeros((size, WIDTH), np.float32)
    njit(function)(np.ascontiguousarray(rows.T, np.float32), out, *more)
    return out.T


def test_arithmetic_broadcasts_like_numpy():
    def compute(given, out):
        a, b = load(given, 0, 3), load(given, 3, 3)
        chosen = where(a[0] < b[0], maximum(a, 0.25), -b / 2)
        store(out, 0, vec(chosen, dot(a, b), algebra.cross(a, b), sqrt(abs(a[1:])), floor(b[2]), 7))

    rows = RNG.normal(size=(WIDTH, 6))
    a, b = rows[:, :3], rows[:, 3:]
    chosen = np.where(a[:, :1] < b[:, :1], np.maximum(a, 0.25), -b / 2)
    rest = [(a * b).sum(1), np.cross(a, b), np.abs(a[:, 1:]) ** 0.5, np.floor(b[:, 2])]
    expected = np.column_stack([chosen, *rest, np.full(WIDTH, 7)])
    np.testing.assert_allclose(on_lanes(compute, rows, 11), expected, atol=1e-5)


def test_cholesky_solves_a_symmetric_system():
    def solve(given, out):
        factor = algebra.cholesky(load(given, 0, 21))
        store(out, 0, algebra.solve_upper(factor, algebra.solve_lower(factor, load(given, 21, 6))))

    roots, right = RNG.normal(size=(WIDTH, 6, 6)), RNG.normal(size=(WIDTH, 6))
    matrices = roots @ roots.swapaxes(1, 2) + np.eye(6)
    rows = np.hstack([matrices[:, *np.tril_indices(6)], right])
    expected = np.linalg.solve(matrices, right[..., None])[..., 0]
    np.testing.assert_allclose(on_lanes(solve, rows, 6), expected, atol=1e-4)


def test_rotations_match_scipy():
    def rotate(given, out):
        quaternion = algebra.turned(load(given, 0, 4), load(given, 4, 3))
        store(out, 0, vec(algebra.rotation_of(quaternion), *algebra.sine_cosine(load(given, 7, 1))))

    start, turn = Rotation.from_quat(RNG.normal(size=(WIDTH, 4))), RNG.normal(0, 0.02, (WIDTH, 3))
    angles = np.linspace(-2, 2, WIDTH)
    matrices = (start * Rotation.from_rotvec(turn)).as_matrix().reshape(WIDTH, 9)
    found = on_lanes(rotate, np.column_stack([start.as_quat(), turn, angles]), 11)
    np.testing.assert_allclose(found[:, :9], matrices, atol=1e-4)
    np.testing.assert_allclose(found[:, 9:].T, [np.sin(angles), np.cos(angles)], atol=1e-5)


def test_leg_inertia_matches_mujocos_mass_matrix():
    def measure(given, out, robots):
        for index in range(6):
            leg = read_leg(robots, CHASSIS_ROWS + index * LEG_ROWS)
            pose = legs.leg_pose(leg, load(given, 3 * index, 3))
            foot = legs.in_body(pose, legs.knee_point(leg, pose) + pose.tibia * leg.foot_drop_m)
            inertia = legs.leg_inertia(leg, pose, vec(0.0))
            columns = vec(inertia.hip, inertia.lift, inertia.knee)
            store(out, 37 * index, vec(inertia.moments, columns, inertia.joints, foot))

    mechanics, angles = Scenario().mechanics, RNG.uniform(-0.9, 0.9, (WIDTH, 18))
    mechanics.hips_m[:, 2] = RNG.uniform(-0.04, 0.04, 6)
    mechanics.yaws_rad = RNG.uniform(-3, 3, 6)
    mechanics.foot_forward_m = RNG.uniform(-0.02, 0.02, 6)
    robots = np.ascontiguousarray(robot_table(Robots.copies(mechanics, WIDTH))[0].T)
    found = on_lanes(measure, angles, 6 * 37, robots).reshape(WIDTH, 6, 37)
    feet = leg_points(mechanics, angles)[:, :, 3]
    np.testing.assert_allclose(found[..., 34:], feet, atol=1e-5)

    spec = mujoco.MjSpec.from_string(to_urdf(mechanics))
    spec.body(BASE_LINK).add_freejoint()
    model = spec.compile()
    data = mujoco.MjData(model)
    size, lower = np.array(mechanics.robot.body.size_m), np.tril_indices(3)
    box = np.diag(mechanics.robot.body.mass_kg * (size @ size - size**2) / 12)
    for row, lane in zip(angles, found, strict=True):
        data.qpos[7:], matrix = row, np.zeros((24, 24))
        mujoco.mj_forward(model, data)
        for column, unit in zip(matrix, np.eye(24), strict=True):
            mujoco.mj_mulM(model, data, column, unit)
        # What is left is the thickness of MuJoCo's links, where ours are thin rods.
        columns = matrix[:6, 6:].T.reshape(6, 18)
        np.testing.assert_allclose(lane[:, 10:28], columns, atol=3e-5)
        np.testing.assert_allclose(
            lane[:, 4:10].sum(0), (matrix[3:6, 3:6] - box)[lower], atol=1.5e-4
        )
        for leg, start in enumerate(range(6, 24, 3)):
            joints = matrix[start : start + 3, start : start + 3]
            np.testing.assert_allclose(lane[leg, 28:34], joints[lower], atol=3e-5)
