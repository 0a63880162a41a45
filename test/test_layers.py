"""Imports run one way, so a file's path tells what it may touch."""

import ast
from pathlib import Path

import pytest

SOURCE = Path(__file__).parents[1] / "src"
# Each line may use the lines above it, and none of its neighbours.
CORE = """
    errors plugins
    files
    robot
    control
    sim
    repertoire
    map_elites gp
    adapt
    self_model
    tasks
    report doctor
    experiments
    cli
    __main__
"""
TASKS = """
    legged
    map_search
    arm slopes
"""
NODE = """
    codes settings
    transitions sensing
    storage safety
    behaviours
    supervisor
    ros
    client node
"""
KNOW_NO_LEG = {"repertoire", "map_elites", "gp", "adapt"}


def imports(package):
    """(the file's path within the package, a module that it imports), late imports included."""
    top = package.split(".")[0]
    folder = SOURCE / top / package.replace(".", "/")
    for path in sorted(folder.rglob("*.py")):
        where = path.relative_to(folder).with_suffix("").parts
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Import):
                yield from ((where, alias.name) for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                assert not node.level, f"{path} has a relative import"
                yield from ((where, f"{node.module}.{alias.name}") for alias in node.names)


def inner_imports(package):
    """As (importing folder, imported folder, description), where the two differ."""
    for where, module in imports(package):
        used = module.removeprefix(f"{package}.").split(".")[0]
        inside = module.startswith(f"{package}.") and used != "__version__"
        if inside and where[0] not in (used, "__init__"):
            # What ite_core exports comes from as far down as its tasks.
            exported = used[0].isupper() or used == "build_repertoire"
            yield where[0], "tasks" if exported else used, f"{'/'.join(where)} imports {module}"


def is_ros(module):
    name = module.split(".")[0]
    return name.startswith(("rcl", "ite_ros")) or name.endswith(("_msgs", "_srvs"))


@pytest.mark.parametrize(
    ("package", "table"),
    [("ite_core", CORE), ("ite_core.tasks", TASKS), ("ite_adaptation_node", NODE)],
    ids=["core", "tasks", "node"],
)
def test_a_folder_uses_only_those_above_it(package, table):
    level = {name: n for n, line in enumerate(table.splitlines()) for name in line.split()}
    found = list(inner_imports(package))
    assert found
    assert {name for user, used, _ in found for name in (user, used)} <= level.keys()
    assert [text for user, used, text in found if level[used] >= level[user]] == []


def test_the_generic_parts_know_no_leg():
    legged = {"robot", "control", "sim"}
    found = inner_imports("ite_core")
    assert [text for user, used, text in found if user in KNOW_NO_LEG and used in legged] == []


def test_the_core_imports_no_ros_and_none_of_our_other_packages():
    modules = {module for _, module in imports("ite_core") if not module.startswith("ite_core")}
    assert "numpy" in modules
    assert [module for module in modules if is_ros(module) or module.startswith("ite_")] == []


def test_the_adaptation_node_keeps_ros_in_one_folder():
    users = {where[0] for where, module in imports("ite_adaptation_node") if is_ros(module)}
    assert users == {"ros"}
