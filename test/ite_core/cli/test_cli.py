import argparse
import subprocess
import sys

import numpy as np
import pytest

from ite_core import Repertoire
from ite_core.cli.main import build_parser


def parsers(parser):
    yield parser
    for action in parser._actions:
        if isinstance(action, argparse._SubParsersAction):
            for child in action.choices.values():
                yield from parsers(child)


def test_every_command_has_an_example_and_json():
    for parser in parsers(build_parser()):
        assert "example:\n  ite " in parser.format_help(), parser.prog
        assert not parser.get_default("run") or "--json" in parser.format_help(), parser.prog


def test_help_imports_nothing_heavy():
    code = "import sys; from ite_core.cli.main import main; main([]); print(*sys.modules)"
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert "adapt" in done.stdout
    assert not {"numpy", "rclpy", "yaml", "numba", "open3d"} & set(done.stdout.split())


def test_gait(ite_json):
    # The authors' controller at 0.03 s.
    expected = [0.29812972526844134, 0.19634954084936207, -0.19634954084936207]
    angles = ite_json("gait", "--at", 0.03)["angles"]
    assert len(angles) == 18
    assert angles[:3] == pytest.approx(expected, abs=1e-9)
    assert ite_json("gait", "--params", "0," * 36, "--at", "-1e-3")["angles"] == [0] * 18


def test_walk(ite_json):
    intact, damaged = ite_json("walk"), ite_json("walk", "--damage", "leg1:removed")
    assert 0.22 < intact["speed"] < 0.27
    assert intact["fell"] is False
    assert damaged["speed"] < 0.1
    assert damaged["duty_factors"][1] == 0


def test_map_convert_and_info(ite_json, ite_error, tmp_path):
    Repertoire(np.full((3, 36), 0.5), np.eye(3, 6), [0.1, 0.4, 0.2]).save(tmp_path / "a.npz")
    ite_json("map", "convert", tmp_path / "a.npz", tmp_path / "a.csv")
    info = ite_json("map", "info", tmp_path / "a.csv")
    assert (info["filled"], info["best"], info["median"]) == (3, 0.4, 0.2)
    assert "--force" in ite_error("map", "convert", tmp_path / "a.csv", tmp_path / "a.npz")
    assert ".npz or .csv" in ite_error("map", "convert", tmp_path / "a.csv", tmp_path / "a.txt")


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["walk", "--params", "0.5," * 35], "35 were given"),
        (["walk", "--params", "nan," * 36], "NaN"),
        (["walk", "--damage", "wing:bent"], "unknown damage"),
        (["walk", "--slope", "nan"], "--slope"),
        (["walk", "--stairs", "spiral"], "easy, medium, hard"),
        (["gait"], "--at"),
        (["map", "info", "absent.npz"], "absent.npz does not exist"),
        (["fly"], "invalid choice"),
    ],
)
def test_a_mistake_is_one_line(ite_error, arguments, cause):
    assert cause in ite_error(*arguments)
