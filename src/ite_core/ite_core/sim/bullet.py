"""The hexapod in PyBullet, step by step: the stand-in for the physical robot."""

import os
import sys
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Self

import numpy as np

from ite_core.control.oscillator import JOINTS, LEGS
from ite_core.errors import IteError
from ite_core.robot.damage import Damage
from ite_core.robot.description import JOINT_NAMES, Robot, ServoModel
from ite_core.robot.links import build_links
from ite_core.robot.mechanics import Mechanics
from ite_core.robot.urdf import to_urdf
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


with _silenced(2):
    import pybullet

STEP_S = 0.005
_JAM_TORQUE_NM = 100.0


class BulletRobot:
    """One robot in a world of its own. `command` sets the servos' goals; `step` lets time pass.

    Joint arrays have 18 entries, leg by leg; those of a removed leg are zero.
    """

    def __init__(
        self,
        robot: Robot,
        damages: Iterable[Damage] = (),
        terrain: Terrain = FLAT,
        *,
        gui: bool = False,
    ) -> None:
        self.robot, self.terrain = robot, terrain
        self.client: int = pybullet.connect(pybullet.GUI if gui else pybullet.DIRECT)
        if self.client < 0:
            raise IteError("PyBullet cannot open a window: check DISPLAY, or run without the GUI")
        pybullet.setPhysicsEngineParameter(
            fixedTimeStep=STEP_S, deterministicOverlappingPairs=1, physicsClientId=self.client
        )
        pybullet.setGravity(*terrain.gravity_m_s2, physicsClientId=self.client)
        self._add_ground()
        self._load(Mechanics.of(robot, damages))
        self.reset()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        if self.client >= 0:
            pybullet.disconnect(self.client)
            self.client = -1

    def reset(self, *, xy_m: tuple[float, float] = (0.0, 0.0), yaw_rad: float = 0.0) -> None:
        """Stand the robot on the ground, at rest, with all servos at zero."""
        position = (*xy_m, self.mechanics.standing_height_m)
        zeros = np.zeros(JOINTS)
        self._place(position, pybullet.getQuaternionFromEuler((0, 0, yaw_rad)), zeros, zeros)
        self.command(zeros)

    def set_damage(self, damages: Iterable[Damage]) -> None:
        """Replace the damages in mid-stride; the robot keeps its pose and its velocity."""
        pose, velocity = self.pose(), self.velocity()
        angles, velocities, _ = self.joint_states()
        pybullet.removeBody(self.body, physicsClientId=self.client)
        self._load(Mechanics.of(self.robot, damages))
        self._place(*pose, angles, velocities)
        pybullet.resetBaseVelocity(self.body, *velocity, physicsClientId=self.client)
        self.command(self._goals_rad, self._torque_scale)

    def command(self, goals_rad: np.ndarray, torque_scale: np.ndarray | float = 1.0) -> None:
        """Set each servo's goal, and the share of its torque that it may use (0: torque off)."""
        self._goals_rad, self._torque_scale = np.array(goals_rad), np.array(torque_scale)
        self._targets_rad = self.mechanics.true_targets(self._goals_rad)
        self._limits_nm = self.robot.servo.stall_torque_nm * self.mechanics.strength * torque_scale

    def step(self, count: int = 1) -> None:
        """Advance by `count` steps of STEP_S."""
        stiffness = self.robot.servo.stiffness_nm_per_rad
        damping = self.robot.servo.damping_nm_s_per_rad
        links = [link for _, link in self._driven]
        joints = [joint for joint, _ in self._driven]
        servos = list(
            zip(self._targets_rad[joints].tolist(), self._limits_nm[joints].tolist(), strict=True)
        )
        for _ in range(count):
            states = pybullet.getJointStates(self.body, links, self.client) if links else ()
            # torque = clip(stiffness * error) - damping * velocity = damping * (free - velocity).
            # Applied directly, the damping of six legs shakes the light body apart. A velocity
            # motor limited to that torque gives the same, but cannot overshoot the free speed.
            free, torques = [], []
            for (target, limit), state in zip(servos, states, strict=True):
                drive = stiffness * (target - state[0])
                drive = limit if drive > limit else -limit if drive < -limit else drive
                free.append(drive / damping)
                torques.append(abs(drive - damping * state[1]))
            pybullet.setJointMotorControlArray(
                self.body,
                links,
                pybullet.VELOCITY_CONTROL,
                targetVelocities=free,
                forces=torques,
                physicsClientId=self.client,
            )
            pybullet.stepSimulation(self.client)

    def pose(self) -> tuple[np.ndarray, np.ndarray]:
        """The body's position and its quaternion (x, y, z, w)."""
        position, quaternion = pybullet.getBasePositionAndOrientation(self.body, self.client)
        return np.array(position), np.array(quaternion)

    def velocity(self) -> tuple[np.ndarray, np.ndarray]:
        """The body's linear and angular velocity, in the world's axes."""
        linear, angular = pybullet.getBaseVelocity(self.body, self.client)
        return np.array(linear), np.array(angular)

    def joint_states(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """True angles, velocities and the servos' driving torques."""
        angles, velocities = np.zeros(JOINTS), np.zeros(JOINTS)
        if self._links:
            states = pybullet.getJointStates(self.body, self._links, self.client)
            angles[self._joints] = [state[0] for state in states]
            velocities[self._joints] = [state[1] for state in states]
        torques = self.robot.servo.stiffness_nm_per_rad * (self._targets_rad - angles)
        return angles, velocities, np.clip(torques, -self._limits_nm, self._limits_nm)

    def servo_states(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """As `joint_states`, but as the servos see them: an offset is hidden from the encoder."""
        angles, velocities, torques = self.joint_states()
        return angles - self.mechanics.offset_rad, velocities, torques

    def foot_forces(self) -> np.ndarray:
        """The ground's normal force on each lower leg, in newtons."""
        forces = np.zeros(LEGS)
        for point in pybullet.getContactPoints(self.body, physicsClientId=self.client):
            if point[3] in self._leg_of_tibia:
                forces[self._leg_of_tibia[point[3]]] += point[9]
        return forces

    def _add_ground(self) -> None:
        shapes = [({"shapeType": pybullet.GEOM_PLANE}, (0.0, 0.0, 0.0))]
        if stairs := self.terrain.stairs:
            for step in range(stairs.steps):
                # The top step runs on as a landing.
                depth_m = stairs.tread_m if step < stairs.steps - 1 else 10.0
                half = (depth_m / 2, stairs.width_m / 2, (step + 1) * stairs.rise_m / 2)
                centre = (stairs.start_m + step * stairs.tread_m + half[0], 0.0, half[2])
                shapes.append(({"shapeType": pybullet.GEOM_BOX, "halfExtents": half}, centre))
        for shape, centre in shapes:
            collision = pybullet.createCollisionShape(**shape, physicsClientId=self.client)
            ground = pybullet.createMultiBody(
                0, collision, basePosition=centre, physicsClientId=self.client
            )
            # Bullet multiplies the two bodies' coefficients, so the robot's alone counts.
            pybullet.changeDynamics(ground, -1, lateralFriction=1.0, physicsClientId=self.client)

    def _load(self, mechanics: Mechanics) -> None:
        self.mechanics = mechanics
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, "robot.urdf")
            path.write_text(to_urdf(mechanics), encoding="utf-8")
            self.body: int = pybullet.loadURDF(
                str(path), flags=pybullet.URDF_USE_INERTIA_FROM_FILE, physicsClientId=self.client
            )
        self._links = list(range(pybullet.getNumJoints(self.body, self.client)))
        names = [pybullet.getJointInfo(self.body, link, self.client)[1] for link in self._links]
        self._joints = [JOINT_NAMES.index(name.decode()) for name in names]
        pairs = list(zip(self._joints, self._links, strict=True))
        self._leg_of_tibia = {link: joint // 3 for joint, link in pairs if joint % 3 == 2}
        self._driven = [pair for pair in pairs if np.isnan(mechanics.stuck_rad[pair[0]])]
        for link in build_links(mechanics):
            index, inertia = -1, np.array(link.inertia_kg_m2)
            if link.hinge:
                index = self._joints.index(link.hinge.index)
                inertia += _rotor_stand_in_kg_m2(self.robot.servo) * np.abs(link.hinge.axis)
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
                targetPosition=mechanics.stuck_rad[joint] if jammed else 0.0,
                force=_JAM_TORQUE_NM if jammed else 0.0,
                maxVelocity=3.0,
                physicsClientId=self.client,
            )

    def _place(
        self,
        position: Iterable[float],
        quaternion: Iterable[float],
        angles_rad: np.ndarray,
        velocities_rad_s: np.ndarray,
    ) -> None:
        pybullet.resetBasePositionAndOrientation(
            self.body, tuple(position), tuple(quaternion), self.client
        )
        # Offset and jammed joints move to their angles by themselves: set there at once, a leg
        # could start inside the ground and throw the robot.
        for joint, link in zip(self._joints, self._links, strict=True):
            pybullet.resetJointState(
                self.body, link, angles_rad[joint], velocities_rad_s[joint], self.client
            )


def _rotor_stand_in_kg_m2(servo: ServoModel) -> float:
    """The inertia that each link carries about its axis, since Bullet has no armature.

    On a link it also resists the whole robot's rotation, which a geared rotor does not. An eighth
    of the armature agrees with MuJoCo's true armature better than all of it does. The floor keeps
    the servo's spring stable at this step.
    """
    return max(servo.armature_kg_m2 / 8, 2 * servo.stiffness_nm_per_rad * STEP_S**2)
