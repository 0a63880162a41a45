"""The running stack still has the nodes, topics, services and parameters of version 0.1."""

import sys
from contextlib import suppress
from pathlib import Path

import pytest

from ros_helpers import Probe  # isort: skip

from rcl_interfaces.srv import GetParameterTypes, ListParameters

from ite_bringup.process import start_process

pytestmark = pytest.mark.ros
RELEASED = Path(__file__).with_name("0.1-ros.txt")
NODES = ("adaptation", "hexapod_driver", "rgbd_odometry", "sim_bridge")
TYPES = ("unset", "bool", "int", "float", "string", "bytes", "bools", "ints", "floats", "strings")


def names_of(probe, node):
    graph, found = probe.node, set()
    for role, query in {
        "publishes": graph.get_publisher_names_and_types_by_node,
        "hears": graph.get_subscriber_names_and_types_by_node,
        "serves": graph.get_service_names_and_types_by_node,
    }.items():
        found |= {f"{node} {role} {name} {kinds[0]}" for name, kinds in query(node, "/")}
    return found


def parameters_of(probe, node):
    names = probe.call(ListParameters, f"{node}/list_parameters").result.names
    kinds = bytes(probe.call(GetParameterTypes, f"{node}/get_parameter_types", names=names).types)
    return {f"{node} takes {name} {TYPES[kind]}" for name, kind in zip(names, kinds, strict=True)}


def start_stack(probe, folder):
    environment = probe.domain.environment() | {"ROS_HOME": str(folder), "TMPDIR": str(folder)}
    command = [sys.executable, "-m", "ite_core", "stack", "up", "sim", "robot_model:=false"]
    probe.processes.append(start_process(command, environment))
    probe.wait_for(lambda: set(NODES) <= set(probe.node.get_node_names()), "the nodes", 300)


def test_the_stack_has_every_released_name(tmp_path):
    missing = set(RELEASED.read_text().splitlines())
    with Probe() as probe:
        start_stack(probe, tmp_path)
        for node in NODES:
            missing -= parameters_of(probe, node)

        def all_discovered():
            missing.difference_update(*(names_of(probe, node) for node in NODES))
            return not missing

        with suppress(AssertionError):  # the list below says more than the time-out
            probe.wait_for(all_discovered, timeout_s=60)
    assert sorted(missing) == []
