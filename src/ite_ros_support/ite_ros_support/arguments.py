"""The parameters that a node's command line names, and mistakes that rcl would pass over."""

import re
from collections.abc import Iterator, Sequence
from itertools import pairwise

import yaml

from ite_core.errors import IteError
from ite_core.files.text import read_text
from ite_core.files.yaml_text import MAX_YAML_BYTES, first_tab_line

# rcl reads these as octal. Below 010 that makes no difference.
_OCTAL = re.compile(r"[-+]?0+[1-7][0-7]+")


def named_parameters(words: Sequence[str]) -> list[str]:
    """The names after -p and in each --params-file, whichever node they are meant for."""
    names = []
    for flag, value in pairwise(words):
        if flag in ("-p", "--param"):
            name, _, text = value.partition(":=")
            _read_keys(text, value[:80])
            names.append(name.rpartition(":")[2])
        elif flag == "--params-file":
            text = read_text(value, max_bytes=MAX_YAML_BYTES)
            if line := first_tab_line(text):
                raise IteError(f"{value}, line {line} is indented with a tab: ROS needs spaces")
            names += [key.partition("ros__parameters.")[2] for key in _read_keys(text, value)]
    return list(filter(None, names))


def _read_keys(text: str, where: str) -> list[str]:
    def keys(node: yaml.Node | None, path: str) -> Iterator[str]:
        if id(node) in seen:  # an alias, which rcl refuses
            return
        seen.add(id(node))
        if isinstance(node, yaml.MappingNode):
            for key, value in node.value:
                yield from keys(value, f"{path}.{key.value}")
        elif node:
            for item in node.value if isinstance(node, yaml.SequenceNode) else [node]:
                _refuse_octal(item, where)
            yield path

    seen: set[int] = set()
    try:
        return list(keys(yaml.compose(text), ""))
    except (yaml.YAMLError, RecursionError):
        return []  # rcl names the fault


def _refuse_octal(node: yaml.Node, where: str) -> None:
    if isinstance(node, yaml.ScalarNode) and not node.style and _OCTAL.fullmatch(node.value):
        word = node.value[:40]
        raise IteError(f"{where}: ROS reads {word} as {int(word, 8)}; write {int(word)}")
