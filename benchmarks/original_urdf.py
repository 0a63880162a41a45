"""A gait walked on the owner's own file in PyBullet: its meshes, its masses and its joints.

Only the servos and the floor's friction come from the imported description.
"""

import tempfile
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
from scipy.spatial.transform import Rotation

from ite_core.control.oscillator import CONTROL_PERIOD_S, angle_table, slot_at
from ite_core.robot.importer.convert import import_robot
from ite_core.robot.importer.packages import Packages
from ite_core.robot.importer.source import read_source
from ite_core.robot.parts import Robot
from ite_core.sim.bullet import pybullet

STEP_S, SETTLE_S, SECONDS = 0.002, 0.5, 5.0
# PyBullet gives a link without a mass 1 kg.
_NO_MASS = """<inertial><mass value="1e-4"/>
<inertia ixx="1e-8" iyy="1e-8" izz="1e-8" ixy="0" ixz="0" iyz="0"/></inertial>"""


def loadable_urdf(path: Path) -> str | None:
    """The file with its xacro expanded and its meshes found, or None without shapes to walk on."""
    packages = Packages(path)
    root = read_source(path, packages, {}).robot
    for link in root.findall("link"):
        for visual in link.findall("visual"):
            link.remove(visual)
        if link.find("inertial") is None:
            link.append(ElementTree.fromstring(_NO_MASS))
    for mesh in root.findall("link/collision/geometry/mesh"):
        if not (found := packages.find(mesh.attrib["filename"])):
            return None
        mesh.set("filename", str(found))
    if root.find("link/collision") is None:
        return None
    return ElementTree.tostring(root, encoding="unicode")


def speeds_on_original(path: Path, robot: Robot, gaits: np.ndarray) -> np.ndarray | None:
    """Each gait's speed along the first heading, in m/s."""
    if (text := loadable_urdf(path)) is None:
        return None
    into_body = import_robot(path, servo=robot.servo.model).into_body
    client = pybullet.connect(pybullet.DIRECT)
    try:
        with tempfile.TemporaryDirectory() as folder:
            (file := Path(folder) / "robot.urdf").write_text(text)
            return np.array([_walk(_load(file, robot, into_body), robot, gait) for gait in gaits])
    finally:
        pybullet.disconnect(client)


def _load(file: Path, robot: Robot, into_body: np.ndarray) -> int:
    pybullet.resetSimulation()
    pybullet.setGravity(0, 0, -9.81)
    pybullet.setTimeStep(STEP_S)
    floor = pybullet.createMultiBody(0, pybullet.createCollisionShape(pybullet.GEOM_PLANE))
    pybullet.changeDynamics(floor, -1, lateralFriction=1.0)  # the two coefficients multiply
    position_m = into_body[:3, 3] + (0, 0, robot.standing_height_m + 0.005)
    body = pybullet.loadURDF(
        str(file), position_m, Rotation.from_matrix(into_body[:3, :3]).as_quat()
    )
    for link in range(-1, pybullet.getNumJoints(body)):
        pybullet.changeDynamics(
            body, link, lateralFriction=robot.foot.friction, linearDamping=0, angularDamping=0
        )
    return int(body)


def _walk(body: int, robot: Robot, gait: np.ndarray) -> float:
    named = [pybullet.getJointInfo(body, k)[1].decode() for k in range(pybullet.getNumJoints(body))]
    joints, servo = [named.index(name) for name in robot.urdf_names], robot.servo
    stance_rad = robot.to_urdf_angles(np.zeros(robot.joint_count))
    for joint, angle_rad in zip(joints, stance_rad, strict=True):
        pybullet.resetJointState(body, joint, angle_rad)

    def hold(goals_rad: np.ndarray, seconds: float) -> float:
        for _ in range(round(seconds / STEP_S)):
            angles, rates = np.array([s[:2] for s in pybullet.getJointStates(body, joints)]).T
            drive_nm = servo.stiffness_nm_per_rad * (goals_rad - angles)
            drive_nm = np.clip(drive_nm, -servo.stall_torque_nm, servo.stall_torque_nm)
            # A velocity motor limited to the servo's torque, as in ite_core.sim.bullet.
            pybullet.setJointMotorControlArray(
                body,
                joints,
                pybullet.VELOCITY_CONTROL,
                targetVelocities=drive_nm / servo.damping_nm_s_per_rad,
                forces=np.abs(drive_nm - servo.damping_nm_s_per_rad * rates),
            )
            pybullet.stepSimulation()
        return float(pybullet.getBasePositionAndOrientation(body)[0][0])

    table, start_m = robot.to_urdf_angles(angle_table(gait, robot)), hold(stance_rad, SETTLE_S)
    times_s = np.arange(0, SECONDS, CONTROL_PERIOD_S)
    path_m = [hold(table[slot_at(time_s)], CONTROL_PERIOD_S) for time_s in times_s]
    return (path_m[-1] - start_m) / (len(times_s) * CONTROL_PERIOD_S)
