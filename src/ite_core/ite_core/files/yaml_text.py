"""YAML as people type it: decimal numbers, tabs for indentation, and no key given twice."""

import re
from typing import Any

import yaml

from ite_core.errors import IteError
from ite_core.files.text import StrPath, read_text

MAX_YAML_BYTES = 2**20
_TAB_WIDTHS = (2, 4, 8)
_TAB_INDENT = re.compile(r"^ *\t[ \t]*[^\s#]", re.M)
_SPACE_INDENT = re.compile(r"^\t* [ \t]*[^\s#]", re.M)


class _Loader(yaml.SafeLoader):
    """PyYAML follows YAML 1.1, where 031 is 25, 1:30 is 90, and a repeated key wins silently."""

    def construct_number(self, node: yaml.ScalarNode) -> int | float | str:
        text = str(self.construct_scalar(node))
        if ":" in text:
            return text
        if node.tag.endswith("float"):
            return self.construct_yaml_float(node)
        is_decimal = re.fullmatch(r"[-+]?[\d_]+", text)
        return int(text.replace("_", "")) if is_decimal else self.construct_yaml_int(node)

    def flatten_mapping(self, node: yaml.MappingNode) -> None:
        if not hasattr(node, "checked"):
            node.checked = True  # type: ignore[attr-defined]
            seen = set()
            for key, _ in node.value:
                name = str(key.value).lower() if isinstance(key, yaml.ScalarNode) else id(key)
                if name in seen:
                    raise yaml.MarkedYAMLError(
                        problem=f"the key {name!r} is given twice", problem_mark=key.start_mark
                    )
                seen.add(name)
        super().flatten_mapping(node)
        # Nested merge keys can double a mapping at every level.
        if len(node.value) > 10_000:
            raise yaml.MarkedYAMLError(problem="too many keys", problem_mark=node.start_mark)


_Loader.add_implicit_resolver("tag:yaml.org,2002:int", re.compile(r"[-+]?0\d+$"), list("-+0"))
_Loader.add_constructor("tag:yaml.org,2002:int", _Loader.construct_number)
_Loader.add_constructor("tag:yaml.org,2002:float", _Loader.construct_number)
_Loader.add_constructor("tag:yaml.org,2002:timestamp", lambda _, node: node.value)


def read_yaml(path: StrPath) -> dict[str, Any]:
    """The mapping in a YAML file."""
    text = read_text(path, max_bytes=MAX_YAML_BYTES).replace("\xa0", " ")
    if first_tab_line(text) and _SPACE_INDENT.search(text):
        content = _parse_mixed_indents(text, path)
    else:
        content = parse_yaml(text.expandtabs(2), path)
    if not isinstance(content, dict):
        raise IteError(f"{path} must hold 'key: value' lines: check that it is the right file")
    return content


def parse_yaml(text: str, where: object) -> Any:
    try:
        return yaml.load(text, _Loader)
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line + 1 if error.problem_mark else 1
        raise IteError(f"{where}, line {line}: {error.problem}; correct the YAML") from None
    except (yaml.YAMLError, RecursionError, ValueError, LookupError, AttributeError) as error:
        raise IteError(f"{where} is not valid YAML: {str(error).splitlines()[0]}") from None


def first_tab_line(text: str) -> int | None:
    """The number of the first line that is indented with a tab."""
    found = _TAB_INDENT.search(text)
    return text.count("\n", 0, found.start()) + 1 if found else None


def _parse_mixed_indents(text: str, path: StrPath) -> Any:
    """The author's tab width is unknown, so every width that gives valid YAML must agree."""
    readings, errors = {}, []
    for width in _TAB_WIDTHS:
        expanded = text.expandtabs(width)
        try:
            content = parse_yaml(expanded, path)
        except IteError as error:
            errors.append(error)
        else:
            # Events, unlike values, compare in linear time whatever the aliases.
            readings[repr(list(yaml.parse(expanded, _Loader)))] = content
    if len(readings) == 1:
        return readings.popitem()[1]
    advice = f"line {first_tab_line(text)} is indented with a tab and others with spaces"
    if readings:
        raise IteError(f"{path}: {advice}, which can be read in two ways; use spaces only")
    raise IteError(f"{errors[0]} ({advice}: use spaces only)")
