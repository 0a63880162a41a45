"""The robot in MuJoCo, the second judge: nothing in this project is tuned on it.

It differs from the other engines on purpose. Legs collide with each other, the servos are as weak
as on a test bench and have dry friction, goals arrive late, and no horn sits quite straight.
"""

import dataclasses
from collections.abc import Iterable

import numpy as np

from ite_core.errors import IteError
from ite_core.robot.description import Robot
from ite_core.robot.links import BASE_LINK
from ite_core.robot.mechanics import Mechanics
from ite_core.sim.flaws import Fault
from ite_core.sim.stepped import JAM_SPEED_RAD_S, STEP_S, SteppedRobot
from ite_core.sim.terrain import FLAT, Terrain

try:
    import mujoco
except ImportError as error:
    raise IteError(
        f"the engine mujoco cannot be loaded ({error}): run `make setup` or `pip install mujoco`"
    ) from None

# Rhoban's bench fit of an MX-64 (the `bam` project), scaled to the MX-28, over the MX-28's data
# sheet. Other servos are taken to fall short of theirs in the same proportion.
_STALL_SHARE = 1.98 / 2.5
_STIFFNESS_SHARE = 10.4 / 17.0
_DAMPING_SHARE = 0.32 / 0.43
_ARMATURE_SHARE = 0.005 / 0.008
_DRY_FRICTION_PER_STALL = 0.04 / 2.5
_LATENCY_S = 0.01
_HORN_ERROR_RAD = np.radians(1.0)

# A jam is a constraint, as hard as this step allows: MuJoCo's solref and solimp.
_JAM_SOFTNESS = {"solref": (2 * STEP_S, 1.0), "solimp": (0.99, 0.999, 0.001, 0.5, 2.0)}


class MujocoRobot(SteppedRobot):
    def __init__(
        self,
        robot: Robot | Mechanics,
        damages: Iterable[Fault] = (),
        terrain: Terrain = FLAT,
        *,
        seed: int = 0,
    ) -> None:
        self._seed = seed
        super().__init__(robot, damages, terrain, limited=True)

    def close(self) -> None:
        """MuJoCo's world is freed with this object."""

    def pose(self) -> tuple[np.ndarray, np.ndarray]:
        return self._data.qpos[:3].copy(), self._data.qpos[[4, 5, 6, 3]]

    def velocity(self) -> tuple[np.ndarray, np.ndarray]:
        angular = np.empty(3)
        mujoco.mju_rotVecQuat(angular, self._data.qvel[3:6], self._data.qpos[3:7])
        return self._data.qvel[:3].copy(), angular

    def foot_forces(self) -> np.ndarray:
        forces, wrench = np.zeros(self.robot.leg_count), np.empty(6)
        bodies = np.sort(self._model.geom_bodyid[self._data.contact.geom], axis=1)
        for contact, (first, second) in enumerate(bodies.tolist()):
            if first == 0 and second in self._leg_of_tibia:  # body 0 is the world
                mujoco.mj_contactForce(self._model, self._data, contact, wrench)
                forces[self._leg_of_tibia[second]] += wrench[0]
        return forces

    def _as_built(self, mechanics: Mechanics) -> Mechanics:
        horns = np.random.default_rng(self._seed).normal(0, _HORN_ERROR_RAD, self._zeros.size)
        bench_friction_nm = _DRY_FRICTION_PER_STALL * mechanics.stall_torque_nm
        return dataclasses.replace(
            mechanics,
            stall_torque_nm=mechanics.stall_torque_nm * _STALL_SHARE,
            stiffness_nm_per_rad=mechanics.stiffness_nm_per_rad * _STIFFNESS_SHARE,
            damping_nm_s_per_rad=mechanics.damping_nm_s_per_rad * _DAMPING_SHARE,
            armature_kg_m2=mechanics.armature_kg_m2 * _ARMATURE_SHARE,
            dry_friction_nm=mechanics.dry_friction_nm + bench_friction_nm,
            latency_s=mechanics.latency_s + _LATENCY_S,
            offset_rad=mechanics.offset_rad + horns,
        )

    def _load(self, urdf: str) -> None:
        mechanics, names = self.mechanics, self.robot.joint_names
        spec = mujoco.MjSpec.from_string(urdf)
        spec.option.timestep = STEP_S
        spec.option.integrator = mujoco.mjtIntegrator.mjINT_IMPLICITFAST
        spec.option.gravity = self.terrain.gravity_m_s2
        spec.body(BASE_LINK).add_freejoint()
        self._joints = np.flatnonzero(np.repeat(mechanics.present, 3))
        self._jammed = ~np.isnan(mechanics.stuck_rad[self._joints])
        self._jams_rad = mechanics.true_targets(self._zeros)[self._joints[self._jammed]]
        for joint, jammed in zip(self._joints, self._jammed, strict=True):
            self._add_servo(spec, names[joint], jammed)
        # A thigh starts inside the body's box. MuJoCo spares only a link and its own parent.
        for joint in self._joints[1::3]:
            spec.add_exclude(bodyname1=BASE_LINK, bodyname2=spec.joint(names[joint]).parent.name)
        spec.worldbody.add_geom(type=mujoco.mjtGeom.mjGEOM_PLANE, size=(0, 0, 1))
        for centre, half in self.terrain.boxes_m():
            spec.worldbody.add_geom(type=mujoco.mjtGeom.mjGEOM_BOX, size=half, pos=centre)
        for geom in spec.geoms:
            geom.friction[0] = mechanics.friction
        self._model = spec.compile()
        self._data = mujoco.MjData(self._model)
        hinges = [self._model.joint(names[joint]) for joint in self._joints]
        self._positions = np.array([hinge.qposadr[0] for hinge in hinges], dtype=int)
        self._rates = np.array([hinge.dofadr[0] for hinge in hinges], dtype=int)
        knees = zip(hinges[2::3], self._joints[2::3], strict=True)
        self._leg_of_tibia = {int(knee.bodyid[0]): joint // 3 for knee, joint in knees}
        self._base = self._model.body(BASE_LINK).id

    def _add_servo(self, spec: "mujoco.MjSpec", name: str, jammed: bool) -> None:
        """torque = clip(stiffness * error) - damping * velocity - dry friction"""
        mechanics, hinge = self.mechanics, spec.joint(name)
        # Newer versions of MuJoCo hold a polynomial here, whose first term is the linear one.
        linear = np.eye(np.size(hinge.damping))[0].squeeze()
        hinge.damping = mechanics.damping_nm_s_per_rad * linear
        hinge.armature, hinge.frictionloss = mechanics.armature_kg_m2, mechanics.dry_friction_nm
        hinge.actfrclimited = mujoco.mjtLimited.mjLIMITED_FALSE
        limit = mechanics.stall_torque_nm
        motor = spec.add_actuator(
            target=name, trntype=mujoco.mjtTrn.mjTRN_JOINT, forcerange=(-limit, limit)
        )
        motor.set_to_position(kp=mechanics.stiffness_nm_per_rad)
        if jammed:
            spec.add_equality(type=mujoco.mjtEq.mjEQ_JOINT, name1=name, **_JAM_SOFTNESS)

    def _place(
        self,
        pose: tuple[np.ndarray, np.ndarray],
        velocity: tuple[np.ndarray, np.ndarray],
        hinges_rad: np.ndarray,
        velocities_rad_s: np.ndarray,
    ) -> None:
        data, (x, y, z, w) = self._data, pose[1]
        mujoco.mj_resetData(self._model, data)
        data.qpos[:7] = (*pose[0], w, x, y, z)
        data.qvel[:3] = velocity[0]
        mujoco.mju_rotVecQuat(data.qvel[3:6], velocity[1], np.array((w, -x, -y, -z)))
        data.qpos[self._positions] = hinges_rad[self._joints]
        data.qvel[self._rates] = velocities_rad_s[self._joints]
        self._model.eq_data[:, 0] = hinges_rad[self._joints[self._jammed]]
        mujoco.mj_forward(self._model, data)

    def _hinge_motion(self) -> tuple[np.ndarray, np.ndarray]:
        angles, velocities = self.mechanics.stance_rad.copy(), self._zeros.copy()
        angles[self._joints] = self._data.qpos[self._positions]
        velocities[self._joints] = self._data.qvel[self._rates]
        return angles, velocities

    def _integrate(self, count: int, aims_rad: np.ndarray) -> np.ndarray:
        joints, free = self._joints, ~self._jammed
        data, damping = self._data, self.mechanics.damping_nm_s_per_rad
        data.ctrl = aims_rad[joints]
        self._model.actuator_forcerange = (self._limits_nm[joints] * free)[:, None] * (-1.0, 1.0)
        held_rad, reach_rad = self._model.eq_data[:, 0], JAM_SPEED_RAD_S * STEP_S
        moving = not np.allclose(held_rad, self._jams_rad) if len(held_rad) else False
        drives, rates = np.empty((2, count, self._model.nv))
        for step in range(count):
            if moving:
                held_rad += np.clip(self._jams_rad - held_rad, -reach_rad, reach_rad)
            mujoco.mj_step(self._model, data)
            drives[step], rates[step] = data.qfrc_actuator, data.qvel
        data.xfrc_applied[self._base] = 0.0
        squares = self._zeros.copy()
        squares[joints] = np.square(drives - damping * rates).sum(axis=0)[self._rates]
        return squares

    def _push(self, force_n: np.ndarray, point_m: np.ndarray) -> None:
        arm = point_m - self._data.xipos[self._base]
        self._data.xfrc_applied[self._base] += np.concatenate([force_n, np.cross(arm, force_n)])
