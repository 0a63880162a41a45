"""gazebo_files FOLDER [name:=value]...: writes world.sdf and bridge.yaml, and lists the services.

The names are the sim bridge's parameters.
"""

import sys
from pathlib import Path

import yaml

from ite_core.errors import IteError
from ite_core.files.atomic import write_text
from ite_core.files.config import from_mapping
from ite_core.robot.damage import parse_damages
from ite_core.robot.description import load_robot
from ite_core.robot.mechanics import Mechanics
from ite_core.sim.terrain import Terrain
from ite_sim_bridge.gazebo import topics
from ite_sim_bridge.gazebo.model import model_element, spawn_height_m
from ite_sim_bridge.gazebo.sdf import add, document
from ite_sim_bridge.gazebo.world import world_element, write_scenery
from ite_sim_bridge.settings import BulletSettings


def write_files(folder: Path, settings: BulletSettings) -> None:
    if not 0 < settings.real_time_factor <= 1:
        raise IteError(
            "Gazebo's clock waits for no node: keep real_time_factor above 0 and at most 1"
        )
    robot = load_robot(settings.description).for_simulation()
    mechanics = Mechanics.of(robot, parse_damages([settings.damage]))
    scenery = folder.absolute() if settings.camera else None
    terrain = Terrain(settings.slope_deg)
    world = world_element(terrain, settings.real_time_factor, scenery, settings.seed)
    # Part of the world rather than spawned, so that Gazebo's own reset keeps it.
    model = model_element(mechanics, 0, camera=settings.camera)
    add(model, "pose", (0, 0, spawn_height_m(mechanics), 0, 0, 0))
    world.append(model)
    write_text(folder / "world.sdf", document(world))
    bridged = topics.bridged_topics(robot.joint_names, camera=settings.camera)
    write_text(folder / "bridge.yaml", yaml.safe_dump(bridged))
    if scenery:
        write_scenery(scenery)


def main() -> None:
    if len(sys.argv) < 2 or sys.argv[1].startswith("-"):
        print(__doc__)
        return
    given = {name: value for name, _, value in (word.partition(":=") for word in sys.argv[2:])}
    try:
        write_files(Path(sys.argv[1]), from_mapping(BulletSettings, given, "sim_bridge"))
    except IteError as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(2)
    print("\n".join(topics.bridged_services()))


if __name__ == "__main__":
    main()
