"""URDFs of one kind of robot, written in as many ways as URDF allows, and their kinematics."""

import math
import warnings
from dataclasses import dataclass, field
from xml.etree.ElementTree import Element, SubElement, indent, parse, tostring

import numpy as np
import pybullet
from scipy.spatial.transform import Rotation

X, Y, Z = np.eye(3)


@dataclass
class Design:
    """The defaults are the plainest case. Names say nothing, so only geometry can be used."""

    seed: int = 0
    legs: int = 6
    foot: str = "link"  # or sphere, box, cylinder, mesh, none
    root_turn: np.ndarray = field(default_factory=lambda: np.eye(3))  # columns: forward, left, up
    unit: float = 1.0  # the file's lengths per metre
    any_frames: bool = False  # turned link frames, fixed links between, origins off along axes
    any_zeros: bool = False
    extras: tuple[str, ...] = ()  # of head, arm, tail, feelers, floating
    link_kg: float | None = 0.09


def pose(rotation=None, position=(0, 0, 0)):
    matrix = np.eye(4)
    matrix[:3, :3], matrix[:3, 3] = np.eye(3) if rotation is None else rotation, position
    return matrix


def turned(axis, angle):
    return Rotation.from_rotvec(np.multiply(axis, angle)).as_matrix()


class RandomUrdf:
    """Laid out with x forward and z up, and then expressed link by link."""

    def __init__(self, design, folder):
        self.design, self.folder, self.rng = design, folder, np.random.default_rng(design.seed)
        self.root, self._frames = Element("robot", name="random"), {}
        self.joints, self.feet = [], []  # per leg, clockwise from the rear left
        self._size = self.rng.uniform(0.8, 1.25)
        self._link("root", pose(design.root_turn.T), None)
        floating = "floating" in design.extras
        self.body = self._hang("root", (0.02, 0, 0.1), Z if floating else None, kg=1.0)
        self._origin = np.array([0.02, 0, 0.1])
        for hip, bearing, shape in self._mounts():
            self._leg(hip, bearing, *shape)
        self._extras()
        self.root[:] = [self.root[i] for i in self.rng.permutation(len(self.root))]

    def write(self):
        path = self.folder / "random.urdf"
        path.write_bytes(tostring(self.root))
        return path

    def joint(self, leg, index):
        return self.root.find(f"joint[@name='{self.joints[leg][index]}']")

    def _mounts(self):
        rng, pairs, left = self.rng, self.design.legs // 2, []

        def shape():
            low, high = (0, 0.06, 0.1, -0.02, -0.02), (0.06, 0.09, 0.16, 0.02, 0.02)
            return rng.uniform(low, high) * self._size

        for place in np.linspace(-1, 1, pairs):
            hip = np.array([0.05 * pairs * place, 0.09 - 0.02 * abs(place), 0]) * self._size
            left.append((hip, math.pi / 2 - place * rng.uniform(0, 0.8), shape()))
        right = [(hip * (1, -1, 1), -turn, s * (1, 1, 1, -1, 1)) for hip, turn, s in left[::-1]]
        ahead = (X * (0.05 * pairs + 0.05) * self._size, 0.0, left[0][2])
        return left + [ahead] * (self.design.legs % 2) + right

    def _leg(self, hip, bearing, coxa, femur, shin, across, drop):
        rng, wild = self.rng, self.design.any_zeros
        # The URDF's zero: upright shins, or anything up to straight legs and folded ones.
        zeros = rng.uniform((-1.5, -0.9, -1.2), (1.5, 0.9, 1.6)) if wild else np.zeros(3)
        outward = turned(Z, bearing + zeros[0]) @ X
        pitch = np.cross(outward, Z)
        lift = self._origin + hip + coxa * outward + across * pitch + drop * Z
        knee = lift + femur * turned(pitch, zeros[1]) @ outward
        down = turned(pitch, zeros[1] + zeros[2]) @ -Z
        link, names = self.body, []
        points = (self._origin + hip, lift, knee)
        for point, axis, zero in zip(points, (Z, pitch, pitch), zeros, strict=True):
            sign = rng.choice([-1, 1])
            limits = sorted(sign * (np.array([-1.3, 1.3]) - zero))
            link = self._hang(link, point, sign * axis, limits, self.design.link_kg)
            names.append(f"to_{link}")
        self.joints.append(names)
        tip = knee + shin * down
        self._foot(link, knee, tip, pitch)
        self.feet.append((link, (np.linalg.inv(self._frames[link]) @ (*tip, 1))[:3]))

    def _foot(self, link, knee, tip, pitch):
        kind, length, unit = self.design.foot, np.linalg.norm(tip - knee), self.design.unit
        if kind == "link":
            self._hang(link, (knee + tip) / 2)  # a bracket, which is no foot
            self._hang(link, tip)
        if kind in ("link", "none"):
            return
        along = (tip - knee) / length
        turn = np.column_stack([pitch, np.cross(along, pitch), along])
        collision = SubElement(self.root.find(f"link[@name='{link}']"), "collision")
        centre = {"sphere": tip, "mesh": knee}.get(kind, (knee + tip) / 2)
        self._origin_of(collision, np.linalg.inv(self._frames[link]) @ pose(turn, centre))
        sizes = {
            "sphere": {"radius": 0.012 * unit},
            "box": {"size": spaced(np.array([0.02, 0.015, length]) * unit)},
            "cylinder": {"radius": 0.008 * unit, "length": length * unit},
            "mesh": {
                "filename": f"package://random/{link}.obj",
                "scale": spaced([unit / 1000] * 3),
            },
        }[kind]
        SubElement(SubElement(collision, "geometry"), kind, {k: str(v) for k, v in sizes.items()})
        if kind == "mesh":  # a spike, in millimetres
            corners = f"v 20 0 -15\nv -10 25 -15\nv -10 -15 -15\nv 0 0 {1000 * length}\n"
            (self.folder / f"{link}.obj").write_text(
                corners + "f 1 3 2\nf 1 2 4\nf 2 3 4\nf 3 1 4\n"
            )

    def _extras(self):
        nose = 0.05 * (self.design.legs // 2) * self._size
        chains = {
            "head": [[((nose, 0, 0.05), Z), ((nose, 0, 0.08), Y)]],
            "arm": [[((0, 0, 0.04), Z), ((0.02, 0, 0.1), Y), ((0.1, 0, 0.1), Y)]],
            "tail": [[((-nose - 0.04 * n, 0, 0), Z if n % 2 else Y) for n in range(1, 6)]],
            "feelers": [
                [((nose, y, 0.01), Z), ((nose + 0.01, y, 0.01), Y), ((nose + 0.025, y, 0.01), Y)]
                for y in (0.02, -0.02)
            ],
        }
        for chain in (chain for name in self.design.extras for chain in chains.get(name, ())):
            link = self.body
            for point, axis in chain:
                link = self._hang(link, self._origin + point, axis, kg=0.01)

    def _hang(self, parent, point, axis=None, limits=(-1, 1), kg=None):
        rng, rotation = self.rng, None
        if self.design.any_frames:
            rotation = Rotation.from_quat(rng.normal(size=4)).as_matrix()
            if axis is not None:
                point = point + axis * rng.uniform(-0.01, 0.01)
                if rng.random() < 0.4:
                    parent = self._hang(parent, point + rng.uniform(-0.01, 0.01, 3))
        name = f"part{len(self._frames)}"
        frame = pose(rotation, point)
        self._link(name, frame, kg)
        kind = "fixed" if axis is None else "revolute"
        joint = SubElement(self.root, "joint", name=f"to_{name}", type=kind)
        SubElement(joint, "parent", link=parent)
        SubElement(joint, "child", link=name)
        self._origin_of(joint, np.linalg.inv(self._frames[parent]) @ frame)
        if axis is not None:
            SubElement(joint, "axis", xyz=spaced(frame[:3, :3].T @ axis))
            lower, upper = map(str, limits)
            SubElement(joint, "limit", lower=lower, upper=upper, effort="1000", velocity="1")
        return name

    def _link(self, name, frame, kg):
        self._frames[name] = frame
        link = SubElement(self.root, "link", name=name)
        if kg and self.design.link_kg:
            inertial = SubElement(link, "inertial")
            SubElement(inertial, "mass", value=str(kg))
            SubElement(inertial, "inertia", ixx="1", iyy="1", izz="1", ixy="0", ixz="0", iyz="0")

    def _origin_of(self, element, matrix):
        with warnings.catch_warnings(action="ignore"):  # of gimbal lock
            rpy = Rotation.from_matrix(matrix[:3, :3]).as_euler("xyz")
        SubElement(element, "origin", xyz=spaced(matrix[:3, 3] * self.design.unit), rpy=spaced(rpy))


def spaced(values):
    return " ".join(f"{value:.9g}" for value in values)


def link_poses(path, joint_names, rows_of_angles, scale=1.0):
    """PyBullet's forward kinematics: for each row, {link: its 4 x 4 pose}."""
    root, bare = parse(path).getroot(), path.with_suffix(".bare.urdf")
    for link in root.findall("link"):  # PyBullet refuses a file whose meshes it cannot find
        link[:] = link.findall("inertial")
    indent(root)  # it also cuts long lines
    bare.write_bytes(tostring(root))
    client = pybullet.connect(pybullet.DIRECT)
    try:
        options = {"physicsClientId": client}
        body = pybullet.loadURDF(str(bare), globalScaling=scale, **options)
        count = pybullet.getNumJoints(body, **options)
        infos = [pybullet.getJointInfo(body, index, **options) for index in range(count)]
        indices = {info[1].decode(): info[0] for info in infos}
        results = []
        for angles in rows_of_angles:
            for name, angle in zip(joint_names, angles, strict=True):
                pybullet.resetJointState(body, indices[name], angle, **options)
            poses = {pybullet.getBodyInfo(body, **options)[0].decode(): np.eye(4)}
            for info in infos:
                state = pybullet.getLinkState(body, info[0], computeForwardKinematics=1, **options)
                poses[info[12].decode()] = pose(Rotation.from_quat(state[5]).as_matrix(), state[4])
            results.append(poses)
        return results
    finally:
        pybullet.disconnect(client)
