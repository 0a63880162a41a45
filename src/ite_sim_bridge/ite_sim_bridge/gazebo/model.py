"""The robot, with its damage, as an SDF model."""

import math
from xml.etree.ElementTree import Element

import numpy as np
from scipy.spatial.transform import Rotation

from ite_core.robot.links import BASE_LINK, Hinge, Link, Shape, build_links, leg_points
from ite_core.robot.mechanics import STOP_RAD, Mechanics
from ite_sim_bridge.camera.sim_camera import SimCamera
from ite_sim_bridge.gazebo import topics
from ite_sim_bridge.gazebo.sdf import add, add_system

OPTICAL_FRAME = "camera_color_optical_frame"
CAMERA_PERIOD_S = 0.06
DEPTH_RANGE_M = (0.4, 8.0)
_BODY_RGBA, _LEG_RGBA = (0.16, 0.33, 0.55, 1), (0.85, 0.55, 0.2, 1)


def model_name(generation: int) -> str:
    """Each damage makes a new model, whose odometry tells this as its `child_frame_id`."""
    return f"hexapod_{generation}"


def generation_of(name: str) -> int:
    return int(name.rpartition("_")[2])


def model_element(mechanics: Mechanics, generation: int, *, camera: bool) -> Element:
    name = model_name(generation)
    model = Element("model", name=name)
    poses = {BASE_LINK: np.eye(4)}
    moving, built_rad = [], built_angles_rad(mechanics)
    for link in build_links(mechanics):
        if hinge := link.hinge:
            poses[link.name] = poses[hinge.parent] @ _hinge_pose(hinge, built_rad[hinge.index])
            _add_joint(model, link.name, hinge, mechanics)
            moving += [hinge.name] if np.isnan(mechanics.stuck_rad[hinge.index]) else []
        element = _add_link(model, link, poses[link.name], mechanics)
        if camera and link.name == BASE_LINK:
            _add_camera(element, mechanics)
    # A model passes through the one that it replaces. The floor has every bit.
    for surface in model.iter("surface"):
        add(surface, "contact", {"collide_bitmask": str(1 << generation % 2)})
    settings = {"topic": f"/{topics.JOINT_STATES}"}
    states = add_system(model, "joint-state-publisher", "JointStatePublisher", settings)
    for joint_name in moving:
        add(states, "joint_name", joint_name)
    odometry = {
        "dimensions": 3,
        "odom_frame": "world",
        "robot_base_frame": name,
        "odom_publish_frequency": 100,
        "odom_topic": f"/{topics.ODOMETRY}",
    }
    add_system(model, "odometry-publisher", "OdometryPublisher", odometry)
    return model


def built_angles_rad(mechanics: Mechanics) -> np.ndarray:
    """The geometric angles in which the model is built: the stance, or where a joint is jammed."""
    return mechanics.stance_rad + np.nan_to_num(mechanics.stuck_rad)


def _hinge_pose(hinge: Hinge, angle_rad: float) -> np.ndarray:
    turn = Rotation.from_rotvec(np.multiply(hinge.axis, angle_rad))
    pose = np.eye(4)
    pose[:3, :3] = (Rotation.from_euler("z", hinge.yaw_rad) * turn).as_matrix()
    pose[:3, 3] = hinge.xyz_m
    return pose


def _add_link(model: Element, link: Link, pose: np.ndarray, mechanics: Mechanics) -> Element:
    element = add(model, "link", name=link.name)
    add(element, "pose", [*pose[:3, 3], *Rotation.from_matrix(pose[:3, :3]).as_euler("xyz")])
    inertia = np.array(link.inertia_kg_m2)
    if link.hinge:
        # SDF has no rotor inertia, so the link carries a stand-in: as a disc about the axis,
        # because moments that break the triangle inequality are refused.
        inertia += _rotor_kg_m2(mechanics) * (1 + np.abs(link.hinge.axis)) / 2
    moments = dict(zip(("ixx", "iyy", "izz"), inertia, strict=True))
    inertial = {
        "pose": [*link.centre_m, 0, 0, 0],
        "mass": link.mass_kg,
        "inertia": moments | {"ixy": 0, "ixz": 0, "iyz": 0},
    }
    add(element, "inertial", inertial)
    rgba = _LEG_RGBA if link.hinge else _BODY_RGBA
    friction = {"friction": {"ode": {"mu": mechanics.friction, "mu2": mechanics.friction}}}
    for index, shape in enumerate(link.shapes):
        look = {"material": {"ambient": rgba, "diffuse": rgba}}
        add(element, "visual", _placed(shape) | look, name=f"visual{index}")
        if shape.collides:
            add(element, "collision", _placed(shape) | {"surface": friction}, name=f"solid{index}")
    return element


def _rotor_kg_m2(mechanics: Mechanics) -> float:
    """As in PyBullet: enough to keep the servo's explicit spring stable at this step."""
    return max(mechanics.armature_kg_m2 / 8, 2 * mechanics.stiffness_nm_per_rad * topics.STEP_S**2)


def _placed(shape: Shape) -> dict:
    measure = "size" if shape.kind == "box" else "radius"
    return {"pose": [*shape.centre_m, 0, 0, 0], "geometry": {shape.kind: {measure: shape.size_m}}}


def _add_joint(model: Element, child: str, hinge: Hinge, mechanics: Mechanics) -> None:
    ends = {"parent": hinge.parent, "child": child}
    if not np.isnan(mechanics.stuck_rad[hinge.index]):
        add(model, "joint", ends, name=hinge.name, type="fixed")
        return
    axis = {
        "xyz": hinge.axis,
        "limit": {"lower": -STOP_RAD, "upper": STOP_RAD},
        "dynamics": {"damping": mechanics.damping_nm_s_per_rad},
    }
    add(model, "joint", ends | {"axis": axis}, name=hinge.name, type="revolute")
    # torque = clip(stiffness * error, +-limit) - damping * velocity; the joint has the damping.
    limit_nm = mechanics.stall_torque_nm * mechanics.strength[hinge.index]
    controller = {
        "joint_name": hinge.name,
        "topic": f"/{topics.target_topic(hinge.name)}",
        "p_gain": mechanics.stiffness_nm_per_rad,
        "i_gain": 0,
        "d_gain": 0,
        "cmd_max": limit_nm,
        "cmd_min": -limit_nm,
    }
    if limit_nm > 0:  # Gazebo's PID may take equal limits for none
        add_system(model, "joint-position-controller", "JointPositionController", controller)


def _add_camera(body: Element, mechanics: Mechanics) -> None:
    """Gazebo's cameras look along x, as the description's mount does."""
    mount, lens = mechanics.robot.require_camera(), SimCamera.intrinsics
    near_m, far_m = DEPTH_RANGE_M
    sensor = {
        "pose": [*mount.xyz_m, *mount.rpy_rad],
        "topic": f"/{topics.CAMERA}",
        "update_rate": 1 / CAMERA_PERIOD_S,
        "always_on": "true",
        "camera": {
            "horizontal_fov": 2 * math.atan(lens.width / 2 / lens.fx),
            "image": {"width": lens.width, "height": lens.height},
            "clip": {"near": 0.05, "far": 100},
            "depth_camera": {"clip": {"near": near_m, "far": far_m}},
            "optical_frame_id": OPTICAL_FRAME,
        },
    }
    add(body, "sensor", sensor, name="camera", type="rgbd_camera")


def spawn_height_m(mechanics: Mechanics) -> float:
    """Just clear of the floor, also for a leg that is jammed pointing down."""
    feet = leg_points(mechanics, built_angles_rad(mechanics))[:, -1]
    lowest_m = mechanics.robot.foot.radius_m - feet[:, 2].min()
    return max(mechanics.standing_height_m, float(lowest_m)) + 0.002
