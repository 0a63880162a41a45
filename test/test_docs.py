"""The manual's examples run, its commands parse, and its links lead somewhere."""

import os
import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

from ite_core.cli.main import build_parser

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted(ROOT.glob("docs/*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.M | re.S)


def commands(page):
    """Each `ite ...` line of the shell blocks, without comments and redirections."""
    text = "\n".join(blocks(page, "(?:bash|sh)")).replace("\\\n", " ")
    lines = re.findall(r"^(?:\S*/)?(ite [^\n#|>&;]*)", text, re.M)
    return [shlex.split(line) for line in lines if "--help" not in line]


def run(command, folder):
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    done = subprocess.run(
        command, cwd=folder, env=os.environ | {"PATH": path}, capture_output=True, text=True
    )
    assert done.returncode == 0, f"{command[-1]}\n{done.stderr}"


def quick_blocks(page):
    return [block for block in blocks(page, "bash") if block.startswith("# quick")]


def pages_with(find):
    return [pytest.param(page, id=page.name) for page in PAGES if find(page)]


@pytest.mark.parametrize("page", pages_with(lambda p: quick_blocks(p) or blocks(p, "python")))
def test_examples_run(page, tmp_path):
    for block in quick_blocks(page):
        run(["bash", "-euo", "pipefail", "-c", block], tmp_path)
    if examples := blocks(page, "python"):
        run([sys.executable, "-c", "\n".join(examples)], tmp_path)


@pytest.mark.parametrize("page", pages_with(commands))
def test_commands_parse(page):
    """This also covers those that need hardware, a cluster or many minutes."""
    for command in commands(page):
        assert build_parser().parse_args(command[1:]).run, command


def test_links_and_named_files_exist():
    missing = []
    for page in PAGES:
        text = page.read_text()
        links = re.findall(r"\]\((?!https?:)([^)#]+)", text)
        missing += [(page.name, link) for link in links if not (page.parent / link).exists()]
        named = re.findall(
            r"\b(?:benchmarks|config|launch|scripts|src|test)/[\w/.]+\.(?:py|yaml)", text
        )
        missing += [(page.name, path) for path in named if not (ROOT / path).exists()]
    assert missing == []


def test_the_readme_lists_every_page():
    readme = PAGES[0].read_text()
    assert [page.name for page in PAGES[1:] if f"({page.relative_to(ROOT)}" not in readme] == []
