"""Whatever version 0.1 offered to programs is still there. 0.1.json was recorded from it."""

import argparse
import contextlib
import dataclasses
import inspect
import io
import json
import re
from pathlib import Path

import pytest

import ite_core
from ite_core.cli.main import build_parser, main

HERE = Path(__file__).parent
MESSAGES = HERE.parents[1] / "src" / "ite_msgs"
SAMPLES = HERE.parent / "stored_formats" / "v1"
CHEAP_COMMANDS = [
    "gait --at 0.3",
    "walk",
    "doctor",
    "map info {samples}/repertoire.npz",
    "map convert {samples}/repertoire.npz {out}/converted.csv",
    "map plot {samples}/repertoire.npz --out {out}/plot.png",
    "policy show {samples}/policy.npz",
    "adapt --damage C4 --log {out}/run.jsonl",
]


def released(part):
    return json.loads((HERE / "0.1.json").read_text())[part]


def signature(function):
    """Each argument's default, and its place if it can be given by position."""
    found = {}
    for place, each in enumerate(inspect.signature(function).parameters.values()):
        plain = isinstance(each.default, bool | int | float | str | tuple | None)
        default = repr(each.default) if plain else "some"
        found[each.name] = {"default": "required" if each.default is each.empty else default}
        if each.kind is each.POSITIONAL_OR_KEYWORD:
            found[each.name]["place"] = place
    return found


def interface(thing):
    if not inspect.isclass(thing):
        return {"()": signature(thing)}
    if issubclass(thing, Exception):
        return {}
    found = {"()": signature(thing)}
    if dataclasses.is_dataclass(thing):
        found |= {field.name: {} for field in dataclasses.fields(thing)}
    for name, member in inspect.getmembers(thing):
        if not name.startswith("_") or name in ("__len__", "__enter__", "__exit__"):
            found[name] = signature(member) if inspect.isroutine(member) else {}
    return found


def exports():
    return {name: interface(getattr(ite_core, name)) for name in ite_core.__all__}


def client():
    from ite_adaptation_node.client import AdaptationClient

    return {"AdaptationClient": interface(AdaptationClient)}


def commands(parser=None):
    found, place = {}, 0
    for action in (parser or build_parser())._actions:
        if isinstance(action, argparse._SubParsersAction):
            found |= {name: commands(each) for name, each in action.choices.items()}
            continue
        about = {"takes_a_value": action.nargs != 0}
        if action.choices:
            about["choices"] = {str(choice): {} for choice in action.choices}
        place += not action.option_strings
        found |= dict.fromkeys(action.option_strings or [f"word {place}"], about)
    return found


def keys(value):
    if isinstance(value, list):
        return keys(value[0]) if value else {}
    return {key: keys(each) for key, each in value.items()} if isinstance(value, dict) else {}


def json_keys(out):
    found = {}
    for command in CHEAP_COMMANDS:
        with contextlib.redirect_stdout(io.StringIO()) as printed:
            main([*(word.format(samples=SAMPLES, out=out) for word in command.split()), "--json"])
        found[command] = keys(json.loads(printed.getvalue()))
    return found


def messages():
    """A type's fields make its hash, so they are lists: they may not even grow."""
    found = {}
    for path in sorted(MESSAGES.glob("*/*")):
        if path.suffix in (".msg", ".srv", ".action"):
            lines = [" ".join(line.split("#")[0].split()) for line in path.read_text().split("\n")]
            constants = [line for line in lines if re.match(r"\w+ [A-Z_]+ ?=", line)]
            found[path.name] = {
                "fields": [line for line in lines if line and line not in constants],
                "constants": {line.replace(" = ", "="): {} for line in constants},
            }
    return found


def broken(old, new, path=""):
    """What `new` lacks or has changed, and each argument that it newly requires."""
    if not isinstance(old, dict):
        return [] if old == new else [f"{path} was {old}, and is {new}"]
    found = [f"{path}/{key} is gone" for key in old if key not in new]
    for key, value in new.items():
        if key in old:
            found += broken(old[key], value, f"{path}/{key}")
        elif isinstance(value, dict) and value.get("default") == "required":
            found.append(f"{path}/{key} is newly required")
    return found


def test_the_exports_of_the_core():
    assert broken(released("exports"), exports()) == []


@pytest.mark.ros
def test_the_client():
    assert broken(released("client"), client()) == []


def test_commands_and_flags():
    assert broken(released("commands"), commands()) == []


def test_json_keys(tmp_path):
    assert broken(released("json_keys"), json_keys(tmp_path)) == []


def test_messages_services_and_actions():
    assert broken(released("messages"), messages()) == []


def test_each_kind_of_break_is_noticed():
    old = signature(lambda a, b=1: None)
    assert broken(old, signature(lambda a, b=1, *, c=2: None)) == []
    for changed in (
        lambda a: None,
        lambda a, b=2: None,
        lambda a, *, b=1: None,
        lambda a, c=0, b=1: None,
        lambda a, b=1, *, c: None,
    ):
        assert broken(old, signature(changed))
