"""The robot in PyBullet, step by step."""

import math
import os
import sys
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from ite_core.errors import IteError
from ite_core.robot.description import Robot
from ite_core.robot.links import build_links
from ite_core.robot.mechanics import Mechanics
from ite_core.sim.flaws import Fault
from ite_core.sim.stepped import JAM_SPEED_RAD_S, STEP_S, SteppedRobot
from ite_core.sim.terrain import FLAT, Terrain


@contextmanager
def _silenced(descriptor: int) -> Iterator[None]:
    """PyBullet prints from C, which would spoil --json and one-line errors."""
    sys.stdout.flush()
    saved, null = os.dup(descriptor), os.open(os.devnull, os.O_WRONLY)
    os.dup2(null, descriptor)
    try:
        yield
    finally:
        os.dup2(saved, descriptor)
        os.close(saved)
        os.close(null)


try:
    with _silenced(2):
        import pybullet
except ImportError as error:
    raise IteError(
        f"PyBullet cannot be loaded ({error}): run `make setup` or `pip install pybullet`"
    ) from None

_JAM_TORQUE_NM = 100.0


class BulletRobot(SteppedRobot):
    def __init__(
        self,
        robot: Robot | Mechanics,
        damages: Iterable[Fault] = (),
        terrain: Terrain = FLAT,
        *,
        gui: bool = False,
        limited: bool = True,
    ) -> None:
        self.client: int = pybullet.connect(pybullet.GUI if gui else pybullet.DIRECT)
        if self.client < 0:
            raise IteError("PyBullet cannot open a window: check DISPLAY, or run without the GUI")
        pybullet.setPhysicsEngineParameter(
            fixedTimeStep=STEP_S, deterministicOverlappingPairs=1, physicsClientId=self.client
        )
        pybullet.setGravity(*terrain.gravity_m_s2, physicsClientId=self.client)
        self._add_ground(terrain)
        self.body = -1
        try:
            super().__init__(robot, damages, terrain, limited)
        except IteError:
            self.close()
            raise

    def close(self) -> None:
        if self.client >= 0:
            pybullet.disconnect(self.client)
            self.client = -1

    def pose(self) -> tuple[np.ndarray, np.ndarray]:
        position, quaternion = pybullet.getBasePositionAndOrientation(self.body, self.client)
        return np.array(position), np.array(quaternion)

    def velocity(self) -> tuple[np.ndarray, np.ndarray]:
        linear, angular = pybullet.getBaseVelocity(self.body, self.client)
        return np.array(linear), np.array(angular)

    def foot_forces(self) -> np.ndarray:
        forces = np.zeros(self.robot.leg_count)
        for point in pybullet.getContactPoints(self.body, physicsClientId=self.client):
            if point[3] in self._leg_of_tibia:
                forces[self._leg_of_tibia[point[3]]] += point[9]
        return forces

    def _hinge_motion(self) -> tuple[np.ndarray, np.ndarray]:
        angles, velocities = self.mechanics.stance_rad.copy(), self._zeros.copy()
        if self._links:
            states = pybullet.getJointStates(self.body, self._links, self.client)
            angles[self._joints] = [state[0] for state in states]
            velocities[self._joints] = [state[1] for state in states]
        return angles, velocities

    def _integrate(self, count: int, aims_rad: np.ndarray) -> np.ndarray:
        mechanics, body, client = self.mechanics, self.body, self.client
        stiffness = float(mechanics.stiffness_nm_per_rad)
        damping, dry_nm = float(mechanics.damping_nm_s_per_rad), float(mechanics.dry_friction_nm)
        links = [link for _, link in self._driven]
        joints = [joint for joint, _ in self._driven]
        servos = list(zip(aims_rad[joints].tolist(), self._limits_nm[joints].tolist(), strict=True))
        efforts = []
        for _ in range(count):
            states = pybullet.getJointStates(body, links, client) if links else ()
            # torque = clip(stiffness * error) - damping * velocity = damping * (free - velocity).
            # Applied directly, the damping of six legs shakes the light body apart. A velocity
            # motor limited to that torque gives the same, but cannot overshoot the free speed.
            free, torques = [], []
            for (aim, limit), state in zip(servos, states, strict=True):
                drive, grip = stiffness * (aim - state[0]), 0.0
                drive = limit if drive > limit else -limit if drive < -limit else drive
                efforts.append(drive - damping * state[1])
                if dry_nm:  # it takes its share of the drive, and what is left of it holds
                    spent = min(abs(drive), dry_nm)
                    drive, grip = drive - math.copysign(spent, drive), dry_nm - spent
                free.append(drive / damping)
                torques.append(abs(drive - damping * state[1]) + grip)
            pybullet.setJointMotorControlArray(
                body,
                links,
                pybullet.VELOCITY_CONTROL,
                targetVelocities=free,
                forces=torques,
                physicsClientId=client,
            )
            pybullet.stepSimulation(client)
        # Under a steady load such a motor pushes at every other step, so a standing robot's RMS
        # current reads up to 1.4 times too high. Smoothing that out would hide real peaks too.
        squares = self._zeros.copy()
        squares[joints] = np.square(efforts).reshape(count, len(joints)).sum(axis=0)
        return squares

    def _push(self, force_n: np.ndarray, point_m: np.ndarray) -> None:
        pybullet.applyExternalForce(
            self.body, -1, force_n.tolist(), point_m.tolist(), pybullet.WORLD_FRAME, self.client
        )

    def _add_ground(self, terrain: Terrain) -> None:
        shapes = [({"shapeType": pybullet.GEOM_PLANE}, (0.0, 0.0, 0.0))]
        for centre, half in terrain.boxes_m():
            shapes.append(({"shapeType": pybullet.GEOM_BOX, "halfExtents": half}, centre))
        for shape, centre in shapes:
            collision = pybullet.createCollisionShape(**shape, physicsClientId=self.client)
            ground = pybullet.createMultiBody(
                0, collision, basePosition=centre, physicsClientId=self.client
            )
            # Bullet multiplies the two bodies' coefficients, so the robot's alone counts.
            pybullet.changeDynamics(ground, -1, lateralFriction=1.0, physicsClientId=self.client)

    def _load(self, urdf: str) -> None:
        mechanics = self.mechanics
        if self.body >= 0:
            pybullet.removeBody(self.body, physicsClientId=self.client)
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, "robot.urdf")
            path.write_text(urdf, encoding="utf-8")
            self.body = pybullet.loadURDF(
                str(path), flags=pybullet.URDF_USE_INERTIA_FROM_FILE, physicsClientId=self.client
            )
        self._links = list(range(pybullet.getNumJoints(self.body, self.client)))
        names = [pybullet.getJointInfo(self.body, link, self.client)[1] for link in self._links]
        self._joints = [self.robot.joint_names.index(name.decode()) for name in names]
        pairs = list(zip(self._joints, self._links, strict=True))
        self._leg_of_tibia = {link: joint // 3 for joint, link in pairs if joint % 3 == 2}
        self._driven = [pair for pair in pairs if np.isnan(mechanics.stuck_rad[pair[0]])]
        for link in build_links(mechanics):
            index, inertia = -1, np.array(link.inertia_kg_m2)
            if link.hinge:
                index = self._joints.index(link.hinge.index)
                inertia += _rotor_stand_in_kg_m2(mechanics) * np.abs(link.hinge.axis)
            pybullet.changeDynamics(
                self.body,
                index,
                localInertiaDiagonal=inertia.tolist(),
                lateralFriction=mechanics.friction,
                jointDamping=0,
                linearDamping=0,
                angularDamping=0,
                physicsClientId=self.client,
            )
        # Every joint is born with a motor that holds it. Only jammed joints keep one.
        for joint, index in pairs:
            jammed = (joint, index) not in self._driven
            pybullet.setJointMotorControl2(
                self.body,
                index,
                pybullet.POSITION_CONTROL,
                targetPosition=mechanics.true_targets(self._zeros)[joint] if jammed else 0.0,
                force=_JAM_TORQUE_NM if jammed else 0.0,
                maxVelocity=JAM_SPEED_RAD_S,
                physicsClientId=self.client,
            )

    def _place(
        self,
        pose: tuple[np.ndarray, np.ndarray],
        velocity: tuple[np.ndarray, np.ndarray],
        hinges_rad: np.ndarray,
        velocities_rad_s: np.ndarray,
    ) -> None:
        pybullet.resetBasePositionAndOrientation(self.body, *map(tuple, pose), self.client)
        pybullet.resetBaseVelocity(self.body, *map(tuple, velocity), self.client)
        for joint, link in zip(self._joints, self._links, strict=True):
            pybullet.resetJointState(
                self.body, link, hinges_rad[joint], velocities_rad_s[joint], self.client
            )


def _rotor_stand_in_kg_m2(mechanics: Mechanics) -> float:
    """The inertia that each link carries about its axis, since Bullet has no armature.

    On a link it also resists the whole robot's rotation, which a geared rotor does not. An eighth
    of the armature agrees with MuJoCo's true armature better than all of it does. The floor keeps
    the servo's spring stable at this step.
    """
    return max(mechanics.armature_kg_m2 / 8, 2 * mechanics.stiffness_nm_per_rad * STEP_S**2)
