"""The generated world, model and bridge configuration, read by libsdformat where it exists."""

import shutil
import subprocess
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
import yaml

from ite_core.errors import IteError
from ite_core.robot.damage import parse_damages
from ite_core.robot.description import load_robot
from ite_core.robot.links import leg_points
from ite_core.robot.mechanics import Mechanics
from ite_sim_bridge.gazebo.files import write_files
from ite_sim_bridge.gazebo.model import model_element, spawn_height_m
from ite_sim_bridge.gazebo.sdf import document
from ite_sim_bridge.settings import BulletSettings
from ring_robot import ring_robot

DAMAGES = ["C1", "C2", "C3", "C5", "C6", "leg4.lift:stuck=-40,leg0.hip:stuck=25,body:payload=0.5"]


def mechanics_of(damage):
    return Mechanics.of(load_robot(), parse_damages([damage]))


@pytest.fixture(scope="module")
def sdformat(tmp_path_factory):
    """Returns each collision's position as libsdformat resolves it; any complaint fails."""
    flags = None
    for version in (14, 13, 12) if shutil.which("pkg-config") and shutil.which("g++") else ():
        query = ["pkg-config", "--cflags", "--libs", f"sdformat{version}"]
        flags = flags or subprocess.run(query, capture_output=True, text=True).stdout.split()
    if not flags:
        pytest.skip("needs g++, pkg-config and libsdformat-dev")
    folder = tmp_path_factory.mktemp("sdformat")
    source = Path(__file__).parent / "gazebo_stand_in" / "check_sdf.cpp"
    subprocess.run(["g++", "-std=c++17", source, "-o", folder / "check", *flags], check=True)

    def read(text):
        (folder / "given.sdf").write_text(text)
        command, home = [folder / "check", folder / "given.sdf"], {"HOME": str(folder)}
        done = subprocess.run(command, capture_output=True, text=True, env=home)
        # Debian 12's library is older than this element, which Harmonic's has.
        complaints = [line for line in done.stderr.splitlines() if "optical_frame_id" not in line]
        assert (done.returncode, [line for line in complaints if len(line) > 8]) == (0, [])
        rows = [line.split() for line in done.stdout.splitlines()]
        return {name: np.array(position, float) for name, *position in rows}

    return read


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("gazebo & co")
    write_files(folder, BulletSettings(damage="C4", slope_deg=10))
    return folder


def test_sdformat_accepts_the_world_and_can_refuse_one(sdformat, folder):
    text = (folder / "world.sdf").read_text()
    assert "leg0_tibia/solid1" in sdformat(text)
    for right, wrong in (("<child>leg0_femur", "<child>leg9_femur"), ("update_rate", "rate")):
        with pytest.raises(AssertionError):
            sdformat(text.replace(right, wrong))


def test_no_two_parts_of_a_link_share_a_name(folder):
    """`gz sdf -k` refuses that, though Gazebo itself lets it pass."""
    for link in ElementTree.parse(folder / "world.sdf").iter("link"):
        names = [part.get("name") for part in link if part.get("name")]
        assert len(names) == len(set(names))


@pytest.mark.parametrize(
    ("robot", "damage"),
    [(load_robot(), damage) for damage in DAMAGES]
    + [(ring_robot(4), "leg3.lift:stuck=-30"), (ring_robot(8), "leg7:removed")],
)
def test_sdformat_puts_the_feet_where_the_kinematics_do(sdformat, robot, damage):
    mechanics = Mechanics.of(robot, parse_damages([damage]))
    placed = sdformat(document(model_element(mechanics, 0, camera=True)))
    feet = leg_points(mechanics, mechanics.stance_rad + np.nan_to_num(mechanics.stuck_rad))[:, -1]
    for leg in range(robot.leg_count):
        foot = placed.get(f"leg{leg}_tibia/solid1")
        assert (foot is not None) == mechanics.present[leg]
        if foot is not None:
            np.testing.assert_allclose(foot, feet[leg], atol=2e-6)
            assert foot[2] + spawn_height_m(mechanics) > mechanics.robot.foot.radius_m


def test_damage_reaches_the_controllers_and_the_masses():
    damage = "leg0:unpowered,leg1:removed,leg2.knee:stuck=30,leg3:weak=0.5"
    model = model_element(mechanics_of(damage), 0, camera=False)
    limits = {
        plugin.findtext("joint_name"): float(plugin.findtext("cmd_max"))
        for plugin in model.findall("plugin[cmd_max]")
    }
    assert len(limits) == 11
    assert (limits["leg3_lift"], limits["leg4_lift"]) == (1.25, 2.5)
    assert model.find("joint[@name='leg2_knee']").get("type") == "fixed"
    robot = load_robot()
    mass_kg = sum(float(mass.text) for mass in model.iter("mass"))
    assert mass_kg == pytest.approx(robot.mass_kg - sum(robot.legs[1].masses_kg))


def test_a_model_passes_through_the_one_that_it_replaces():
    masks = [
        {
            int(mask.text)
            for mask in model.iterfind("link/collision/surface/contact/collide_bitmask")
        }
        for model in (model_element(mechanics_of("C1"), n, camera=False) for n in range(3))
    ]
    assert masks == [{1}, {2}, {1}]


def test_every_topic_of_the_world_is_bridged_in_its_direction(folder):
    world = ElementTree.parse(folder / "world.sdf")
    rows = yaml.safe_load((folder / "bridge.yaml").read_text())
    direction = {row["gz_topic_name"]: row["direction"] for row in rows}
    for plugin in world.iterfind(".//model/plugin"):
        expected = "ROS_TO_GZ" if "Controller" in plugin.get("name") else "GZ_TO_ROS"
        assert direction[plugin.findtext("topic") or plugin.findtext("odom_topic")] == expected
    assert direction[world.findtext(".//sensor/topic") + "/depth_image"] == "GZ_TO_ROS"
    assert Path(world.findtext(".//albedo_map")).is_file()
    assert float(world.findtext(".//gravity").split()[0]) == pytest.approx(-1.7035, abs=1e-3)


def test_nothing_wide_enough_to_blind_the_camera_stands_at_its_height(folder):
    hall = ElementTree.parse(folder / "world.sdf").find(".//model[@name='hall']")
    robot = load_robot()
    camera_m = Mechanics.of(robot, []).standing_height_m + robot.camera.xyz_m[2]
    undersides_m = []
    for visual in hall.iterfind(".//visual/geometry/box/../.."):
        *footprint_m, height_m = map(float, visual.findtext(".//size").split())
        if max(footprint_m) > 0.1:
            undersides_m.append(float(visual.findtext("pose").split()[2]) - height_m / 2)
    assert len(undersides_m) > 100 and min(undersides_m) > camera_m + 0.1
    assert Path(hall.findtext(".//mesh/uri")).is_file()


def test_gazebo_may_not_outrun_the_nodes(tmp_path):
    with pytest.raises(IteError, match="real_time_factor"):
        write_files(tmp_path, BulletSettings(real_time_factor=0))
