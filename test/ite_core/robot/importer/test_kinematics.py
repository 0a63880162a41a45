"""The imported robot against PyBullet's forward kinematics of the original."""

from pathlib import Path
from xml.etree.ElementTree import tostring

import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from ite_core.robot.importer.convert import import_robot
from ite_core.robot.importer.packages import Packages
from ite_core.robot.importer.source import read_source
from ite_core.robot.importer.survey import AXES, Hints
from ite_core.robot.links import leg_points
from ite_core.robot.mechanics import Mechanics
from ite_core.robot.urdf import display_urdf
from random_urdf import Design, RandomUrdf, link_poses, pose

EXAMPLES = Path(__file__).parents[4] / "examples"
SQUARE_TURNS = Rotation.create_group("O").as_matrix().round()

designs = st.builds(
    Design,
    seed=st.integers(0, 10**6),
    legs=st.integers(4, 8),
    foot=st.sampled_from(["link", "sphere", "box", "cylinder", "mesh"]),
    root_turn=st.sampled_from(list(SQUARE_TURNS)),
    unit=st.sampled_from([1.0, 1000.0]),
    any_frames=st.booleans(),
    any_zeros=st.booleans(),
    extras=st.sets(st.sampled_from(["head", "arm", "tail", "feelers", "floating"])).map(sorted),
    link_kg=st.sampled_from([0.09, None, 1e-5, 30.0]),
)


def random_angles(robot):
    return np.random.default_rng(1).uniform(*robot.limits_rad.T, (8, robot.joint_count))


def foot_error_m(robot, path, feet, scale=1.0):
    """`feet` has (link, point in it) for each leg. Ours is the centre of the foot's ball."""
    angles, root = random_angles(robot), robot.urdf_root
    ours = leg_points(Mechanics.of(robot), robot.stance_rad + angles)[:, :, 3]
    root_pose = pose(Rotation.from_euler("xyz", root.rpy_rad).as_matrix(), root.xyz_m)
    theirs = [
        [root_pose @ np.linalg.inv(poses[root.link]) @ poses[link] @ (*at, 1) for link, at in feet]
        for poses in link_poses(path, robot.urdf_names, robot.to_urdf_angles(angles), scale)
    ]
    return np.linalg.norm(np.array(theirs)[..., :3] - ours, axis=-1).max()


def axis_name(direction):
    return next(name for name, axis in AXES.items() if axis @ direction > 0.9)


@settings(max_examples=40, phases=[Phase.generate])  # shrinking would take minutes
@given(designs)
def test_any_way_to_write_a_robot_gives_the_same_feet(tmp_path, design):
    urdf = RandomUrdf(design, tmp_path)
    path = urdf.write()
    imported = import_robot(path, hints=Hints(forward=axis_name(design.root_turn[:, 0])))
    robot = imported.robot
    assert robot.urdf_names == tuple(name for leg in urdf.joints for name in leg), imported.assumed
    # A pointed foot ends 1.5 mm beyond the centre of our ball.
    allowed_m = 0.0001 if design.foot == "sphere" else 0.0016
    error_m = foot_error_m(robot, path, urdf.feet, 1 / design.unit)
    assert error_m < allowed_m, error_m
    assert imported.foot_error_m < 0.0001
    feet_z_m = leg_points(Mechanics.of(robot), robot.stance_rad)[:, 3, 2]
    np.testing.assert_allclose(feet_z_m - robot.foot.radius_m, -robot.standing_height_m, atol=1e-4)
    ends = np.sort(robot.to_urdf_angles(robot.limits_rad.T), axis=0).T.reshape(-1, 3, 2)
    for leg, index in np.ndindex(design.legs, 3):
        limit = urdf.joint(leg, index).find("limit")
        assert float(limit.get("lower")) - 1e-4 < ends[leg, index, 0]
        assert float(limit.get("upper")) + 1e-4 > ends[leg, index, 1]
    assert 0.05 < robot.mass_kg / design.legs < 1


@pytest.mark.parametrize("turn", SQUARE_TURNS)
def test_up_and_forward_are_found_from_the_feet_and_the_names(tmp_path, turn):
    urdf = RandomUrdf(Design(root_turn=turn), tmp_path)
    for leg, name in ((2, "LF_hip"), (3, "frontRightHip")):
        urdf.joint(leg, 0).set("name", name)
    imported = import_robot(urdf.write())
    np.testing.assert_allclose(imported.into_body[:3, :3], turn.T, atol=1e-6)
    assert any("Forward is" in line for line in imported.assumed) == (turn.trace() < 3)


def test_a_long_body_along_y_walks_along_y(tmp_path):
    turn = Rotation.from_euler("z", 90, degrees=True).as_matrix()
    imported = import_robot(RandomUrdf(Design(root_turn=turn), tmp_path).write())
    assert imported.robot.sides.tolist() == [1, 1, 1, -1, -1, -1]
    assert "Forward is y, going by the body's length" in " ".join(imported.assumed)


def test_our_own_model_follows_the_urdfs_joint_states(tmp_path):
    design = Design(foot="sphere", any_frames=True, any_zeros=True)
    robot = import_robot(RandomUrdf(design, tmp_path).write()).robot
    (tmp_path / "ours.urdf").write_text(display_urdf(robot))
    angles, mechanics = random_angles(robot), Mechanics.of(robot)
    shown = link_poses(tmp_path / "ours.urdf", robot.urdf_names, robot.to_urdf_angles(angles))
    expected = leg_points(mechanics, robot.stance_rad + angles)[:, :, 3]
    for leg in range(6):
        centre = (mechanics.foot_forward_m[leg], 0, -mechanics.foot_drops_m[leg], 1)
        feet = [(poses[f"leg{leg}_tibia"] @ centre)[:3] for poses in shown]
        np.testing.assert_allclose(feet, expected[:, leg], atol=1e-5)


def expanded(path, folder):
    root = read_source(path, Packages(path), {}).robot
    (folder / "plain.urdf").write_bytes(tostring(root))
    return folder / "plain.urdf"


def feet_of(robot, joint_end, link_form, point=(0, 0, 0)):
    return [
        (link_form.format(name.removesuffix(joint_end)), point) for name in robot.urdf_names[2::3]
    ]


@pytest.mark.parametrize(
    ("file", "legs", "foot"),
    [
        ("quadruped.urdf.xacro", 4, ("_tibia_joint", "{}_foot")),
        ("octopod.urdf.xacro", 8, ("_joint", "{}", (0, 0, -0.14))),
    ],
)
def test_the_examples(tmp_path, file, legs, foot):
    robot = import_robot(EXAMPLES / file).robot
    assert robot.leg_count == legs
    error_m = foot_error_m(robot, expanded(EXAMPLES / file, tmp_path), feet_of(robot, *foot))
    print(f"{file}: {1000 * error_m:.2f} mm")
    assert error_m < 0.002


@pytest.mark.parametrize(
    ("file", "foot"),
    [
        (
            "interbotix_xshexapod_descriptions/urdf/wxmark4.urdf.xacro",
            ("_tibia", "wxmark4/{}_foot_link"),
        ),
        ("hopper_description/urdf/hopper.xacro", ("_tibia_joint", "{}_button")),
    ],
)
def test_public_robots_with_a_link_for_a_foot(shared_data, tmp_path, file, foot):
    path = shared_data / "robots" / file
    robot = import_robot(path).robot
    error_m = foot_error_m(robot, expanded(path, tmp_path), feet_of(robot, *foot))
    print(f"{path.name}: {1000 * error_m:.2f} mm")
    assert error_m < 0.002


@pytest.mark.parametrize("file", ["phantomx.urdf", "phantomx.xacro"])
def test_the_phantomx_ends_at_the_tip_of_its_mesh(shared_data, tmp_path, file):
    folder = shared_data / "robots/phantomx_description"
    record = np.dtype([("normal", "<f4", 3), ("corners", "<f4", (3, 3)), ("extra", "<u2")])
    corners = np.fromfile(folder / "meshes/tibia_l_coll.STL", record, offset=84)["corners"]
    corners = np.unique(corners.reshape(-1, 3), axis=0)
    reach_m = np.hypot(corners[:, 1], corners[:, 2])
    tip_m = corners[reach_m > reach_m.max() - 0.001].mean(axis=0)
    robot = import_robot(folder / "urdf" / file, servo="AX-12A").robot
    feet = [(name.removeprefix("j_"), tip_m) for name in robot.urdf_names[2::3]]
    error_m = foot_error_m(robot, expanded(folder / "urdf" / file, tmp_path), feet)
    print(f"{file}: {1000 * error_m:.2f} mm")
    assert error_m < 0.002


def test_a_foot_whose_mesh_is_absent_is_called_a_guess_and_can_be_given(shared_data, tmp_path):
    path = shared_data / "robots/hexapod_description/urdf/phantomX_model.xacro"
    guessed = import_robot(path)
    assert "tibia.stl was not found" in guessed.assumed[0]
    assert guessed.robot.legs[0].lengths_m == pytest.approx((0.052, 0.065, 0.133))
    robot = import_robot(path, hints=Hints(foot_m=(0.134, 0.028, 0))).robot
    feet = [(name.replace("_joint", ""), (0.134, 0.028, 0)) for name in robot.urdf_names[2::3]]
    assert foot_error_m(robot, expanded(path, tmp_path), feet) < 0.002
