"""The world: a floor, and crates on thin posts for the camera to look at."""

import itertools
from pathlib import Path
from xml.etree.ElementTree import Element

import numpy as np

from ite_core.files.atomic import write_text
from ite_core.sim.terrain import Terrain
from ite_sim_bridge.camera.hall import TEXEL_M, TEXTURE_SIZE, texture_mipmap
from ite_sim_bridge.gazebo import topics
from ite_sim_bridge.gazebo.sdf import add, add_system

TEXTURE, FLOOR_MESH = "texture.png", "floor.obj"
FLOOR_REACH_M = 200.0
CELL_M, CELLS_ALONG, CELLS_ACROSS = 2.0, range(-4, 16), range(-6, 6)
# Nothing steps aside here, and a crate on the floor would blind a robot that walks into it.
POST_M = (0.06, 0.06, 0.4)


def write_scenery(folder: Path) -> None:
    """The texture, and a square over which it repeats: a plane would stretch it."""
    from PIL import Image

    texels = texture_mipmap()[0][: TEXTURE_SIZE**2].reshape(TEXTURE_SIZE, TEXTURE_SIZE)
    Image.fromarray(texels).convert("RGB").save(folder / TEXTURE, compress_level=1)
    corners_m = FLOOR_REACH_M * np.array([(-1, -1), (1, -1), (1, 1), (-1, 1)])
    lines = [f"v {x} {y} 0" for x, y in corners_m]
    lines += [f"vt {u} {v}" for u, v in corners_m / (TEXEL_M * TEXTURE_SIZE)]
    lines += ["vn 0 0 1", "f 1/1/1 2/2/1 3/3/1", "f 1/1/1 3/3/1 4/4/1"]
    write_text(folder / FLOOR_MESH, "\n".join(lines) + "\n")


def world_element(
    terrain: Terrain, real_time_factor: float, scenery: Path | None, seed: int
) -> Element:
    """`scenery` is the folder of `write_scenery`. Without it there is no camera to render for."""
    world = Element("world", name=topics.WORLD)
    physics = {"max_step_size": topics.STEP_S, "real_time_factor": real_time_factor}
    add(world, "physics", physics, name="steps", type="ignored")
    add(world, "gravity", terrain.gravity_m_s2)
    # Naming one system switches the default ones off, so all are listed.
    add_system(world, "physics", "Physics")
    add_system(world, "user-commands", "UserCommands")
    add_system(world, "scene-broadcaster", "SceneBroadcaster")
    if scenery:
        add_system(world, "sensors", "Sensors", {"render_engine": "ogre2"})
    scene = {"ambient": (0.7, 0.7, 0.7, 1), "background": (0.6, 0.65, 0.7, 1), "grid": "false"}
    add(world, "scene", scene)
    sun = {"diffuse": (0.8, 0.8, 0.8, 1), "direction": (0.3, 0.2, -0.9), "cast_shadows": "false"}
    add(world, "light", sun, name="sun", type="directional")

    hall = add(add(world, "model", {"static": "true"}, name="hall"), "link", name="hall")
    plane = {"geometry": {"plane": {"normal": (0, 0, 1), "size": (1000, 1000)}}}
    # A contact takes the lower of its two coefficients, so the robot's alone counts.
    friction = {"surface": {"friction": {"ode": {"mu": 10, "mu2": 10}}}}
    add(hall, "collision", {**plane, **friction}, name="ground")
    if scenery:
        _furnish(hall, scenery, seed)
    else:
        add(hall, "visual", plane | {"material": {"diffuse": (0.6, 0.6, 0.6, 1)}}, name="floor")
    return world


def _furnish(link: Element, scenery: Path, seed: int) -> None:
    def show(name: str, shape: dict, rgb: tuple[float, ...]) -> None:
        surface = {"albedo_map": str(scenery / TEXTURE), "metalness": 0, "roughness": 1}
        material = {"ambient": (*rgb, 1), "diffuse": (*rgb, 1), "pbr": {"metal": surface}}
        add(link, "visual", shape | {"material": material}, name=name)

    show("floor", {"geometry": {"mesh": {"uri": str(scenery / FLOOR_MESH)}}}, (1, 1, 1))
    rng = np.random.default_rng(seed)
    for index, cell in enumerate(itertools.product(CELLS_ALONG, CELLS_ACROSS)):
        x, y = (cell + rng.uniform(0.15, 0.85, 2)) * CELL_M
        yaw, rgb = rng.uniform(0, np.pi), tuple(rng.uniform(0.5, 1, 3))
        crate_m = (*rng.uniform(0.3, 0.7, 2), 0.6)
        for name, base_m, size_m in (("post", 0.0, POST_M), ("crate", POST_M[2], crate_m)):
            pose = (x, y, base_m + size_m[2] / 2, 0, 0, yaw)
            show(f"{name}{index}", {"pose": pose, "geometry": {"box": {"size": size_m}}}, rgb)
