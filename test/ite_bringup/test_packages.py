"""What colcon and rosdep are told agrees with the code and with the wheel."""

import ast
import subprocess
import sys
import tomllib
from pathlib import Path
from xml.etree import ElementTree

import pytest

ROOT = Path(__file__).parents[2]
PACKAGES = sorted(path.parent for path in ROOT.glob("src/*/setup.py"))
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
# The modules whose rosdep key is neither their own name nor python3-NAME.
KEYS = {
    "PIL": "python3-pil",
    "open3d": "python3-open3d-pip",
    "pybullet": "python3-pybullet-pip",
    "rosbags": "python3-rosbags-pip",
    "mpl_toolkits": "python3-matplotlib",
    "llvmlite": "python3-numba",
    "markupsafe": "python3-jinja2",
}


def declared(package):
    root = ElementTree.parse(package / "package.xml").getroot()
    return {element.text for element in root if element.tag in ("depend", "exec_depend")}


def imported_on_load(package):
    """Imports inside functions may be optional; those at the top of a module are not."""
    for path in (package / package.name).rglob("*.py"):
        for statement in ast.parse(path.read_text()).body:
            if isinstance(statement, ast.Import):
                yield from (alias.name.split(".")[0] for alias in statement.names)
            elif isinstance(statement, ast.ImportFrom) and not statement.level:
                yield statement.module.split(".")[0]


def setup_argument(package, name):
    tree = ast.parse((package / "setup.py").read_text())
    found = [node for node in ast.walk(tree) if isinstance(node, ast.keyword) and node.arg == name]
    return ast.literal_eval(found[0].value) if found else {}


@pytest.mark.parametrize("package", PACKAGES, ids=lambda package: package.name)
def test_every_import_is_declared_for_rosdep(package):
    modules = set(imported_on_load(package)) - set(sys.stdlib_module_names) - {package.name}
    known = declared(package)
    assert [m for m in sorted(modules) if not known & {m, f"python3-{m}", KEYS.get(m)}] == []


def test_colcon_and_the_wheel_offer_the_same_plugins():
    offered = {
        (group, *entry.replace(" ", "").split("="))
        for package in PACKAGES
        for group, entries in setup_argument(package, "entry_points").items()
        for entry in entries
        if group != "console_scripts"
    }
    groups = PROJECT["entry-points"].items()
    assert offered == {(group, *entry) for group, entries in groups for entry in entries.items()}


def test_all_versions_agree():
    versions = {
        ElementTree.parse(path).findtext("version") for path in ROOT.glob("src/*/package.xml")
    }
    assert versions | {setup_argument(each, "version") for each in PACKAGES} == {PROJECT["version"]}


def test_ros2_launch_needs_only_what_the_systems_python_has():
    """`ros2` runs the launch files outside .venv/, where ROS brought just NumPy and PyYAML."""
    code = """
import os, sys
before = set(sys.modules)
from ite_bringup.plan import Plan
for kind in ("sim", "robot"):
    Plan(kind, {"namespace": f"test{os.getpid()}"}, {}).close()
print(*{name.partition(".")[0] for name in set(sys.modules) - before})
"""
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    modules = set(done.stdout.split()) - set(sys.stdlib_module_names)
    others = {name for name in modules if not name.startswith(("_", "cython", "ite_"))}
    assert others == {"numpy", "yaml"}
