"""What the importer refuses, what it guesses, and the files that it finds."""

import math
from pathlib import Path
from xml.etree.ElementTree import SubElement

import numpy as np
import pytest
import trimesh

from ite_core.errors import IteError
from ite_core.robot.checks import standing_lever_m
from ite_core.robot.description import load_robot
from ite_core.robot.importer.convert import import_robot
from random_urdf import Design, RandomUrdf

QUADRUPED = Path(__file__).parents[4] / "examples/quadruped.urdf.xacro"
TEXT = QUADRUPED.read_text()
XACRO = '<robot name="r" xmlns:xacro="http://ros.org/wiki/xacro">{}</robot>'


def written(path, text, encoding="utf-8"):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(text.encode(encoding))
    return path


def test_the_command_writes_a_robot_that_walks_in_the_urdfs_terms(ite_json, ite_error, tmp_path):
    out = tmp_path / "robot.yaml"
    result = ite_json("robot", "import", QUADRUPED, "--out", out, "--servo", "xl430")
    assert (result["legs"], result["servo"], result["warnings"]) == (4, "XL430-W250", [])
    assert result["mass_kg"] == pytest.approx(0.65 + 4 * 0.175)
    assert (tmp_path / "robot.png").read_bytes().startswith(b"\x89PNG")
    assert load_robot(out).first_gait
    assert ite_json("walk", "--description", out)["speed"] > 0.08
    still = ",".join("0" * 24)
    joints = ite_json("gait", "--description", out, "--at", 0, "--params", still)["joints"]
    assert len(joints) == 12
    # The example's legs lie straight out at zero, so an upright shin is a right angle down.
    bend = joints["rear_left_femur_joint"] + joints["rear_left_tibia_joint"]
    assert bend == pytest.approx(math.pi / 2, abs=0.06)
    assert "--force" in ite_error("robot", "import", QUADRUPED, "--out", out)


def fourth_joint(urdf):
    shin = urdf.joint(1, 2).find("child").get("link")
    urdf.root.findall(f"joint/parent[@link='{shin}']/..")[0].attrib.update(
        name="ankle", type="continuous"
    )


@pytest.mark.parametrize(
    ("spoil", "index", "reason"),
    [
        (lambda u: u.joint(1, 0).find("axis").set("xyz", "1 0 0"), 0, "90 degrees from the vert"),
        (lambda u: u.joint(1, 0).find("axis").set("xyz", "0.1 0 1"), 0, "no yaw joint"),
        (lambda u: u.joint(1, 1).find("axis").set("xyz", "0 0 1"), 1, "no pitch joint"),
        (lambda u: u.joint(1, 2).find("axis").set("xyz", "0 0 1"), 2, "no pitch joint"),
        (lambda u: u.joint(1, 2).find("axis").set("xyz", "0 0 0"), 2, "zero length"),
        (lambda u: u.joint(1, 2).set("type", "prismatic"), 2, "is prismatic"),
        (lambda u: u.joint(1, 2).set("type", "fixed"), 1, "a leg of two joints"),
        (lambda u: u.joint(1, 2).set("type", "hinge"), 2, "unknown type"),
        (lambda u: SubElement(u.joint(1, 2), "mimic", joint="x"), 2, "mimics another"),
        (lambda u: u.joint(1, 2).find("origin").set("xyz", "0 nan 0"), 2, "must be 3 numbers"),
        (lambda u: u.joint(1, 2).find("limit").set("upper", "-1.2"), 2, "too little"),
        (fourth_joint, None, "a fourth joint"),
    ],
)
def test_a_leg_of_another_build_is_refused_by_its_joint(tmp_path, spoil, index, reason):
    urdf = RandomUrdf(Design(), tmp_path)
    spoil(urdf)
    with pytest.raises(IteError, match=reason) as refusal:
        import_robot(urdf.write())
    assert repr("ankle" if index is None else urdf.joints[1][index]) in str(refusal.value)


@pytest.mark.parametrize("legs", [2, 3, 10])
def test_too_few_or_too_many_legs(tmp_path, legs):
    with pytest.raises(IteError, match=f"has {legs} legs .* 4 to 8"):
        import_robot(RandomUrdf(Design(legs=legs), tmp_path).write())


@pytest.mark.parametrize(
    ("file", "reason"),
    [
        ("hexapod_description/urdf/hexapod_model.xacro", "'tarsus_joint_RR' is a fourth joint"),
        ("spot_micro_rviz/urdf/spot_micro.urdf.xacro", "'front_left_shoulder' is 90 degrees"),
    ],
)
def test_public_robots_of_another_build(shared_data, ite_error, tmp_path, file, reason):
    out = tmp_path / "robot.yaml"
    assert reason in ite_error("robot", "import", shared_data / "robots" / file, "--out", out)
    assert not list(tmp_path.iterdir())


def doubling(levels):
    macro = '<xacro:macro name="m{0}"><xacro:m{1}/><xacro:m{1}/></xacro:macro>'
    macros = "".join(macro.format(level + 1, level) for level in range(levels))
    return XACRO.format(f'<xacro:macro name="m0"/>{macros}<xacro:m{levels}/>')


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        ('<!DOCTYPE r [<!ENTITY a "aa"><!ENTITY b "&a;&a;">]><robot name="&b;"/>', "entities"),
        (XACRO.format('<xacro:include filename="entities.xacro"/>'), "entities"),
        (XACRO.format('<xacro:include filename="r.xacro"/>'), "includes itself"),
        (XACRO.format('<xacro:macro name="m"><xacro:m/></xacro:macro><xacro:m/>'), "without end"),
        (doubling(40), "macro calls"),
        (XACRO.format("<link name=\"${'x' * 10**10}\"/>"), "memory"),
        (XACRO.format('<link name="$(arg side)"/>'), "--arg"),
        ("<robot>" + "<a>" * 200, "100 deep"),
        ("<robot>" + " " * 2**23, "over the limit of 8"),
        ("<robot>\n<link></robot>", "line 2: mismatched tag"),
        ("<sdf/>", "no URDF"),
        ("<robot/>", "no joints"),
    ],
    ids=lambda value: value[:16],
)
def test_files_past_the_limits_or_of_another_kind(tmp_path, text, reason):
    written(tmp_path / "entities.xacro", '<!DOCTYPE r [<!ENTITY a "aa">]><robot name="&a;"/>')
    with pytest.raises(IteError, match=reason):
        import_robot(written(tmp_path / "r.xacro", text))


@pytest.mark.parametrize(
    ("change", "encoding"),
    [
        (lambda text: text.replace("\n", "\r\n"), "utf-16"),
        (lambda text: '\n<?xml version="1.0"?><!-- Käfer -- v2 -->' + text, "cp1252"),
        (lambda text: text.replace(".", ","), "utf-8-sig"),
    ],
)
def test_a_urdf_as_people_save_it(tmp_path, change, encoding):
    path = RandomUrdf(Design(), tmp_path).write()
    clean = import_robot(path).robot
    assert import_robot(written(path, change(path.read_text()), encoding)).robot == clean


def test_packages_are_found_and_an_absent_sensor_is_left_out(tmp_path):
    top = XACRO.format(
        '<xacro:include filename="$(find legs)/urdf/all.xacro"/>'
        '<xacro:include filename="$(find sensors)/eye.xacro"/><xacro:eye parent="base_link"/>'
    )
    path = written(tmp_path / "a/b/c/src/top/urdf/top.xacro", top)
    written(tmp_path / "far/legs-main/package.xml", "<package><name>legs</name></package>")
    written(tmp_path / "far/legs-main/urdf/All.xacro", TEXT.replace("<xacro:leg", "<leg"))
    with pytest.raises(IteError, match=r"package://legs/urdf/all.xacro, which was not found"):
        import_robot(path)
    imported = import_robot(path, package_folders=[tmp_path / "far"])
    assert "macros eye: package://sensors/eye.xacro" in imported.assumed[0]
    (tmp_path / "far/legs-main").rename(tmp_path / "a/b/c/src/legs-main")
    assert import_robot(path).robot == imported.robot
    assert imported.robot.legs[0].lengths_m == pytest.approx((0.045, 0.07, 0.1 + 0.012 / 2))


@pytest.mark.parametrize("kind", ["stl", "dae", "unscaled"])
def test_meshes_in_other_formats_and_units(tmp_path, kind):
    urdf = RandomUrdf(Design(legs=4, foot="mesh"), tmp_path)
    expected = [leg.lengths_m for leg in import_robot(urdf.write()).robot.legs]
    for element in urdf.root.iter("mesh"):
        path = tmp_path / element.get("filename").rpartition("/")[2]
        if kind == "unscaled":
            del element.attrib["scale"]
            continue
        mesh = trimesh.load(path)
        if kind == "dae":  # in inches, which the file itself says
            content = mesh.apply_scale(1 / 25.4).export(file_type="dae")
            content = content.replace(b"<up_axis>", b'<unit meter="0.0254" name="inch"/><up_axis>')
            del element.attrib["scale"]
        else:
            content = mesh.export(file_type="stl")
        path.with_suffix(f".{kind.upper()}").write_bytes(content)
        element.set("filename", f"package://random/{path.stem}.{kind}")
    lengths = [leg.lengths_m for leg in import_robot(urdf.write()).robot.legs]
    np.testing.assert_allclose(lengths, expected, atol=1e-4)


@pytest.mark.parametrize("link_kg", [None, 1e-5, 5.0])
def test_senseless_masses_are_estimated_and_said_to_be(tmp_path, link_kg):
    path = RandomUrdf(Design(link_kg=link_kg), tmp_path).write()
    guessed = import_robot(path, servo="AX-12A")
    assert 18 * 0.0546 * 1.3 < guessed.robot.mass_kg < 3
    assert any("pass --mass" in line for line in guessed.assumed)
    weighed = import_robot(path, servo="AX-12A", mass_kg=2.2)
    assert weighed.robot.mass_kg == pytest.approx(2.2, abs=0.002)
    assert sum(weighed.robot.legs[0].masses_kg) > 2 * 0.0546
    assert not any("--mass" in line or "--servo" in line for line in weighed.assumed)
    with pytest.raises(IteError, match="servos alone weigh"):
        import_robot(path, servo="AX-12A", mass_kg=0.9)


def test_a_heavier_robot_stands_with_its_feet_nearer_in(tmp_path):
    path = RandomUrdf(Design(), tmp_path).write()
    light, heavy = (import_robot(path, servo="AX-12A", mass_kg=kg).robot for kg in (1.2, 3))
    assert standing_lever_m(heavy.legs[1]) < 0.8 * standing_lever_m(light.legs[1])


def test_limits_in_degrees(tmp_path):
    urdf = RandomUrdf(Design(), tmp_path)
    expected = import_robot(urdf.write()).robot.limits_rad
    for limit in urdf.root.iter("limit"):
        limit.attrib.update({k: str(math.degrees(float(limit.get(k)))) for k in ("lower", "upper")})
    np.testing.assert_allclose(import_robot(urdf.write()).robot.limits_rad, expected, atol=0.002)
