"""The triangles of a URDF's shapes and meshes."""

import io
import logging
import re
import warnings
from pathlib import Path

import numpy as np

from ite_core.errors import IteError
from ite_core.files.text import read_bytes
from ite_core.robot.importer.packages import Packages
from ite_core.robot.importer.tree import Link, Shape, transformed

MAX_MESH_BYTES = 64 * 2**20

_FORMATS = ("stl", "obj", "dae", "ply", "glb")
_COLLADA_UNIT = re.compile(rb"""<unit\b[^>]{0,200}\bmeter\s*=\s*["'](\d*\.?\d+(?:[eE][-+]?\d+)?)""")
# Mesh over leg, in size, beyond which the mesh must be in another unit than the URDF says.
_WRONG_UNIT_RATIO = 30.0


class Surfaces:
    """Reads each mesh once, and only when it is asked for."""

    def __init__(self, packages: Packages, femur_m: float, assumed: list[str]) -> None:
        self._packages, self._femur_m, self._assumed = packages, femur_m, assumed
        self._meshes: dict[str, np.ndarray | None] = {}
        self.unusable: dict[str, str] = {}  # a mesh's name: why

    def shapes_of(self, link: Link) -> list[tuple[Shape, np.ndarray]]:
        """Its collision shapes, or else its visual ones, each with its triangles in the link."""
        for shapes in (link.collisions, link.visuals):
            pairs = [(shape, self._triangles(shape)) for shape in shapes]
            if found := [(s, transformed(s.pose, each)) for s, each in pairs if each is not None]:
                return found
        return []

    def _triangles(self, shape: Shape) -> np.ndarray | None:
        if shape.kind != "mesh":
            return _primitive(shape)
        if shape.file not in self._meshes:
            try:
                self._meshes[shape.file] = _read_mesh(self._packages.find(shape.file))
            except IteError as error:
                self._meshes[shape.file], self.unusable[shape.file] = None, str(error)
        if (mesh := self._meshes[shape.file]) is None:
            return None
        triangles = mesh * shape.size
        ratio = np.ptp(triangles.reshape(-1, 3), axis=0).max() / self._femur_m
        if ratio > _WRONG_UNIT_RATIO or ratio < 0.3 / _WRONG_UNIT_RATIO:
            note = "Some meshes are 1000 times too large or too small: they were rescaled."
            self._assumed += [note] if note not in self._assumed else []
            return triangles * (1e-3 if ratio > 1 else 1e3)
        return triangles


def _primitive(shape: Shape) -> np.ndarray:
    from trimesh import creation

    match shape.kind:
        case "box":
            mesh = creation.box(shape.size)
        case "sphere":
            mesh = creation.icosphere(subdivisions=1, radius=shape.size[0])
        case "capsule":
            mesh = creation.capsule(height=shape.size[1], radius=shape.size[0], count=[8, 8])
        case _:
            mesh = creation.cylinder(radius=shape.size[0], height=shape.size[1], sections=16)
    return np.array(mesh.triangles)


def _read_mesh(path: Path | None) -> np.ndarray:
    import trimesh

    if path is None:
        raise IteError("was not found")
    kind = path.suffix.lower().lstrip(".")
    if kind not in _FORMATS:
        raise IteError(f"is none of {', '.join(_FORMATS)}")
    try:
        content = read_bytes(path, max_bytes=MAX_MESH_BYTES)
    except IteError:
        raise IteError(f"is empty, unreadable or over {MAX_MESH_BYTES // 2**20} MiB") from None
    if kind == "dae" and b"<!ENTITY" in content.replace(b"\0", b""):
        raise IteError("declares XML entities")
    logging.getLogger("trimesh").setLevel(logging.CRITICAL)
    try:
        with warnings.catch_warnings(action="ignore"):
            # From memory, so that no file that the mesh names in turn is opened.
            mesh = trimesh.load(io.BytesIO(content), kind, force="mesh", process=False)
            triangles = np.array(mesh.triangles)  # type: ignore[attr-defined]
    except Exception:  # each format's reader has errors of its own
        raise IteError("cannot be read") from None
    if not triangles.size or not (np.abs(triangles) < 1e9).all():
        raise IteError("cannot be read")
    unit = _COLLADA_UNIT.search(content) if kind == "dae" else None
    return triangles * float(unit[1]) if unit else triangles
