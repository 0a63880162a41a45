"""XML as robot descriptions really hold it, within limits of size and depth."""

import re
from contextlib import suppress
from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers import expat

from ite_core.errors import IteError
from ite_core.files.text import StrPath, read_bytes, read_text

MAX_XML_BYTES = 8 * 2**20
MAX_ELEMENTS = 100_000
MAX_DEPTH = 100

# ROS's own parser takes a declaration after blank lines, and `--` within a comment.
_SKIPPED = re.compile(r"<!--.*?(?:-->|\Z)|<\?xml.*?(?:\?>|\Z)", re.DOTALL)
_DECLARED_ENCODING = re.compile(r"""encoding\s*=\s*["']([\w-]+)""")


def read_xml(path: StrPath) -> Element:
    text = read_text(path, max_bytes=MAX_XML_BYTES)
    if "\ufffd" in text and (declared := _DECLARED_ENCODING.search(text[:200])):
        with suppress(LookupError, ValueError):
            text = read_bytes(path).decode(declared[1])
    return parse_xml(text, str(path))


def parse_xml(text: str, where: str) -> Element:
    """The root element. A prefix stays part of its tag, and need not be declared."""
    builder, parser = TreeBuilder(), expat.ParserCreate()
    depth = count = 0

    def start(tag: str, attributes: dict[str, str]) -> None:
        nonlocal depth, count
        depth, count = depth + 1, count + 1
        if depth > MAX_DEPTH or count > MAX_ELEMENTS:
            raise IteError(
                f"{where} is over the limit of {MAX_ELEMENTS:,} XML elements, nested "
                f"{MAX_DEPTH} deep: check that it is the right file"
            )
        builder.start(tag, attributes)

    def end(tag: str) -> None:
        nonlocal depth
        depth -= 1
        builder.end(tag)

    def refuse_declaration(*_: object) -> None:
        raise IteError(
            f"{where} declares XML entities or attributes, which can expand without end: "
            "remove its DOCTYPE"
        )

    parser.StartElementHandler, parser.EndElementHandler = start, end
    parser.CharacterDataHandler = builder.data
    parser.EntityDeclHandler = parser.AttlistDeclHandler = refuse_declaration
    try:
        parser.Parse(_SKIPPED.sub(lambda match: "\n" * match[0].count("\n"), text), True)
    except expat.ExpatError as error:
        raise IteError(
            f"{where}, line {error.lineno}: {expat.ErrorString(error.code)}; a URDF or xacro "
            "file must be well-formed XML"
        ) from None
    return builder.close()
