"""Tables of numbers, as programs write them and as spreadsheets save them again."""

import csv
import io
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ite_core.errors import IteError
from ite_core.files.atomic import atomic_write
from ite_core.files.text import MAX_FILE_BYTES, StrPath, read_text

MAX_ROWS = 5_000_000
MAX_LINE_CHARACTERS = 100_000
_MAX_TITLE_LINES = 50
_FILLER = " \t,;|\"'\xa0"
_COMMENT_MARKS = ("#", "//", "%", "```")
_NUMBER = re.compile(r"[-+]?((\d+([.,]\d*)?|[.,]\d+)(e[-+]?\d+)?|nan|inf(inity)?)", re.I | re.A)
# Spreadsheets run a cell that starts with one of these.
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "\n")


@dataclass(frozen=True)
class Table:
    """The data lines of a file, without its titles, comments and empty rows."""

    path: StrPath
    header: list[str] | None  # in lower case
    lines: list[str]
    line_numbers: list[int]
    delimiter: str | None  # None: runs of white space

    @property
    def width(self) -> int:
        return len(self.header or _split(self.lines[0], self.delimiter))

    def rows(self) -> Iterator[tuple[int, list[str]]]:
        """Each row's line number and its trimmed fields."""
        for number, line in zip(self.line_numbers, self.lines, strict=True):
            yield number, _split(line, self.delimiter)

    def numbers(self, columns: Sequence[int] | None = None) -> np.ndarray:
        """The chosen columns (by default all) as floats, one row per data line."""
        chosen = list(range(self.width) if columns is None else columns)
        lines: Iterable[str] = self.lines
        if self.delimiter != ",":
            lines = (line.replace(",", ".") for line in lines)
        try:
            values = np.loadtxt(lines, delimiter=self.delimiter, comments=None, ndmin=2)
            if values.shape == (len(self.lines), self.width):
                return values[:, chosen]
        except ValueError:
            pass
        # Field by field is slower, but copes with quotes and notes, and can name the fault.
        width = self.width
        return np.array([self._row_numbers(n, row, chosen, width) for n, row in self.rows()])

    def _row_numbers(
        self, line_number: int, fields: list[str], columns: list[int], width: int
    ) -> list[float]:
        where = f"{self.path}, line {line_number}"
        empty = [column for column in columns if column >= len(fields) or not fields[column]]
        if empty:
            self._refuse_empty(empty[0], line_number)
        if empty or len(fields) > width:
            raise IteError(
                f"{where} has {len(fields)} columns, not {width}: "
                "the file is truncated or the row is damaged; repair or delete that line"
            )
        return [parse_number(fields[column], where) for column in columns]

    def _refuse_empty(self, column: int, line_number: int) -> None:
        """Returns only if the line ends before the column, which other lines fill."""
        name = repr(self.header[column]) if self.header else column + 1
        if not any(column < len(row) and row[column] for _, row in self.rows()):
            raise IteError(f"{self.path}: the column {name} is empty; fill it in")
        line = self.lines[self.line_numbers.index(line_number)]
        if column < len(_split(line, self.delimiter, trim=False)):
            raise IteError(
                f"{self.path}, line {line_number}: the column {name} is empty; "
                "fill it in or delete that line"
            )


def is_number(field: str) -> bool:
    return _NUMBER.fullmatch(field.strip().replace("\u2212", "-")) is not None


def parse_number(field: str, where: str) -> float:
    """A number with a decimal point or a decimal comma."""
    if not is_number(field):
        raise IteError(f"{where}: {field[:40]!r} is not a number; write it like 0.25")
    return float(field.strip().replace("\u2212", "-").replace(",", "."))


def read_table(path: StrPath, *, max_bytes: int = MAX_FILE_BYTES) -> Table:
    """Find the delimiter, the header and the data. Rows start with a number, or are mostly so."""
    text = read_text(path, max_bytes=max_bytes)
    if text.count("\n") > MAX_ROWS:
        raise IteError(f"{path} has more than {MAX_ROWS:,} lines: split it or thin it out")
    lines, numbers = [], []
    for number, line in enumerate(text.split("\n"), start=1):
        if len(line) > MAX_LINE_CHARACTERS:
            raise IteError(
                f"{path}, line {number} is longer than {MAX_LINE_CHARACTERS:,} characters: "
                "check that it is the right file"
            )
        start = line.lstrip(_FILLER)
        if start and not _is_comment(start):
            lines.append(line)
            numbers.append(number)
    if not lines:
        raise IteError(f"{path} has no rows of data: check that it is the right file")
    delimiter = _find_delimiter(lines[: 2 * _MAX_TITLE_LINES + 1][-3:])
    first, header = _find_start(lines[: 2 * _MAX_TITLE_LINES + 1], delimiter, path)
    return _without_spacers(Table(path, header, lines[first:], numbers[first:], delimiter))


def read_rows(path: StrPath, *, max_bytes: int = MAX_FILE_BYTES) -> list[tuple[int, list[str]]]:
    """Each data row's line number and fields."""
    return list(read_table(path, max_bytes=max_bytes).rows())


def read_numbers(path: StrPath, *, max_bytes: int = MAX_FILE_BYTES) -> np.ndarray:
    return read_table(path, max_bytes=max_bytes).numbers()


def write_csv(path: StrPath, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Write a table in which no text can turn into a spreadsheet formula."""
    with atomic_write(path) as file:
        text = io.TextIOWrapper(file, encoding="utf-8", errors="replace", newline="")
        writer = csv.writer(text)
        writer.writerow(map(_as_text, header))
        writer.writerows(map(_as_text, row) for row in rows)
        text.detach()


def _without_spacers(table: Table) -> Table:
    """Drop the columns that have neither a name nor a value, such as a spreadsheet's margin."""
    top = table.header or _split(table.lines[0], table.delimiter)
    spacers = {column for column, field in enumerate(top) if not field}
    for _, row in table.rows():
        spacers -= {column for column in spacers if column < len(row) and row[column]}
        if not spacers:
            return table

    def kept(row: list[str]) -> list[str]:
        return [field for column, field in enumerate(row) if column not in spacers]

    text = io.StringIO()
    writer = csv.writer(text, delimiter=table.delimiter or " ", lineterminator="\n")
    writer.writerows(kept(_split(line, table.delimiter, trim=False)) for line in table.lines)
    lines = text.getvalue().split("\n")[:-1]
    return replace(table, header=table.header and kept(table.header), lines=lines)


def _as_text(cell: object) -> object:
    if isinstance(cell, str) and cell.lstrip(" ").startswith(_FORMULA_STARTS):
        return f"'{cell}"
    return cell


def _is_comment(line: str) -> bool:
    # A spreadsheet's error value (#N/A, #DIV/0!) starts a damaged row, not a comment.
    return line.startswith(_COMMENT_MARKS) and not re.match(r"#(N/A|[A-Z/0]+[!?])", line)


def _split(line: str, delimiter: str | None, *, trim: bool = True) -> list[str]:
    if delimiter is None:
        return [field.strip('"') for field in line.split()]
    fields = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    fields = [field.strip() for field in fields]
    while trim and fields and not fields[-1]:
        fields.pop()
    return fields


def _find_delimiter(sample: list[str]) -> str | None:
    """The delimiter that leaves the most numbers; a comma only where nothing else does."""

    def score(delimiter: str | None) -> tuple[int, int]:
        rows = [_split(line, delimiter) for line in sample]
        numbers = sum(is_number(field) for row in rows for field in row)
        others = sum(bool(field) for row in rows for field in row) - numbers
        if all(len(row) < 2 for row in rows):
            return -(10**9), 0
        # Decimal commas cut "0,5;0,5" into pieces of which only the outer two are numbers.
        return 4 * numbers - others, len(rows[-1])

    return max((";", "\t", "|", None, ","), key=score)


def _find_start(
    lines: list[str], delimiter: str | None, path: StrPath
) -> tuple[int, list[str] | None]:
    rows = [_split(line, delimiter) for line in lines]
    widths = [len(row) for row in rows[-3:]]
    width = max(set(widths), key=lambda n: (widths.count(n), n))
    for index, row in enumerate(rows[:_MAX_TITLE_LINES]):
        numeric = [is_number(field) for field in row if field]
        if 2 * sum(numeric) > len(numeric) > 1 or (len(row) == width and numeric[:1] == [True]):
            # The first full row names the columns; a row of units may follow it.
            named = [above for above in rows[:index] if len(above) >= len(row) > 2]
            return index, [name.lower() for name in named[0]] if named else None
    raise IteError(f"{path} has no rows of numbers: check that it is the right file")
