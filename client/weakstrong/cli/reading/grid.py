"""Finding the table in delimited text: its delimiter, its header and its rows."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import islice
from typing import NamedTuple

from weakstrong.cli.reading.items import FileError, Hints, plain_name, role_of
from weakstrong.cli.reading.numbers import is_missing, is_number

_DELIMITERS = "\t;,|"  # By preference: a file with decimal commas splits evenly at those too.
_SNIFFED_ROWS = 200
_MOST_TITLE_ROWS = 12
_SURE_NAMES = {"id", "index", "unnamed 0", "label"}  # No item has one of these for a cell.
_TOTAL = re.compile(r"(grand )?totals?|sum|summe|gesamt|average|mean")

csv.field_size_limit(2**30)


class Row(NamedTuple):
    line: int
    cells: list[str]


@dataclass(frozen=True)
class Grid:
    names: list[str]
    """From the header, or the columns' numbers if there is none."""
    rows: list[Row]
    delimiter: str
    notes: list[str]


def read_grid(text: str, hints: Hints) -> Grid:
    delimiter = hints.delimiter
    if declared := re.match(r'"?sep=(.)"?[ ,;\t]*\n', text):  # Excel's own hint.
        delimiter, text = delimiter or declared[1], text[declared.end() - 1 :]
    delimiter = delimiter or _sniff(text)
    rows = _split(text, delimiter, strict=True)
    if not rows:
        raise FileError("it holds no items")
    start, has_header = _find_start(rows, hints)
    notes = [f"skipped the title above line {rows[start].line}"] if start else []
    header, body = rows[start], rows[start + has_header :]
    width = _used_width(header.cells) if has_header else _usual(len(row.cells) for row in body)
    for row in body:
        _check_row(row, width, header if has_header else None)
    if not body:
        raise FileError(f"it holds no items below the header on line {header.line}")
    if _TOTAL.fullmatch(plain_name(body[-1].cells[0])) and any(map(is_number, body[-1].cells)):
        raise FileError(f"line {body[-1].line} is a row of totals, not an item; remove it")
    names = header.cells[:width] if has_header else [str(at + 1) for at in range(width)]
    used = [
        at
        for at in range(width)
        if role_of(names[at]) == "text" or any(row.cells[at] for row in body)
    ]
    body = [Row(row.line, [row.cells[at] for at in used]) for row in body]
    return Grid([names[at] for at in used], body, delimiter, notes)


def _split(text: str, delimiter: str, *, strict: bool, most: int | None = None) -> list[Row]:
    """The rows that aren't empty, each with the line that it starts on."""
    reader = csv.reader(
        io.StringIO(text), delimiter=delimiter, skipinitialspace=True, strict=strict
    )
    rows, line = [], 1
    try:
        for cells in islice(reader, most):
            if any(cells := [cell.strip() for cell in cells]):
                rows.append(Row(line, cells))
            line = reader.line_num + 1
    except csv.Error as error:
        raise FileError(
            f"line {line} has a stray or unclosed quotation mark ({error}); "
            "for one text per line, pass --format lines"
        ) from None
    return rows


def _sniff(text: str) -> str:
    """The delimiter that gives most rows the same width, of more than one cell."""

    def evenness(delimiter: str) -> float:
        rows = _split(text, delimiter, strict=False, most=_SNIFFED_ROWS)
        width, count = (Counter(len(row.cells) for row in rows).most_common(1) or [(1, 0)])[0]
        if width > 1:
            return count / len(rows)
        return 0.5 * (count == len(rows))  # A single column, which this delimiter leaves whole.

    return max(_DELIMITERS, key=evenness)


def _find_start(rows: list[Row], hints: Hints) -> tuple[int, bool]:
    """The table's first row, below any title, and whether that row is a header."""
    if hints.header is False:
        return 0, False
    top = rows[:_MOST_TITLE_ROWS]
    width = _usual(_used_width(row.cells) for row in rows[:_SNIFFED_ROWS])
    given = [*hints.columns, hints.id_column, hints.label_column]
    wanted = {plain_name(name) for name in given if name and not name.isdecimal()}
    full = [at for at, row in enumerate(top) if _used_width(row.cells) >= width] or [0]
    numeric = next((at for at in full if _is_data(top[at], rows)), None)
    for at in full:
        if _SURE_NAMES & set(map(plain_name, top[at].cells)) and at == numeric == full[0]:
            return at, True  # Such as id, 2019, 2020.
        if numeric is not None and at >= numeric:
            break
        if any(role_of(cell) or plain_name(cell) in wanted for cell in top[at].cells):
            return at, True
    if numeric is not None and numeric > full[0]:
        return max(at for at in full if at < numeric), True
    start = full[0]
    if hints.header or _is_numbering(top[start], rows):
        return start, True
    if numeric is None and width == 1:
        raise FileError(
            f"line {top[0].line}, {top[0].cells[0]!r:.40}, could be a header or an item; "
            "pass --header or --no-header"
        )
    if numeric is not None and start:
        # Above bare numbers, a short row may be data with a cell missing, or the header of a
        # single column with decimal commas.
        above = top[start - 1]
        if any(map(is_number, above.cells)) or (width == 2 and top[start].cells[1].isdecimal()):
            raise FileError(
                f"line {above.line} has {_used_width(above.cells)} cells and line "
                f"{top[start].line} has {width}; mend it, or pass --delimiter"
            )
    return start, numeric is None


def _is_data(row: Row, rows: list[Row]) -> bool:
    """Has it numbers, and no words in the columns where the table's last rows have numbers?"""
    last = [other.cells for other in rows[-5:] if len(other.cells) == len(row.cells)]
    columns = [
        at for at in range(len(row.cells)) if 2 * sum(is_number(c[at]) for c in last) > len(last)
    ]
    numbers = sum(is_number(row.cells[at]) for at in columns)
    words = sum(not (is_number(row.cells[at]) or is_missing(row.cells[at])) for at in columns)
    return numbers > 0 and numbers >= words


def _is_numbering(row: Row, rows: list[Row]) -> bool:
    """Is it the header 0, 1, 2, ... that data frames write for unnamed columns?"""
    cells = [cell for cell in row.cells if is_number(cell)]
    if len(cells) < 2 or cells != [str(at) for at in range(len(cells))]:
        return False
    words = [cell for cell in row.cells if cell and not is_number(cell)]
    below = (cell for other in rows[-_SNIFFED_ROWS:] for cell in other.cells if is_number(cell))
    if row.cells[0] and (words or all(cell.lstrip("-").isdecimal() for cell in below)):
        raise FileError(
            f"line {row.line} could be a header or an item; pass --header or --no-header"
        )
    return True


def _check_row(row: Row, width: int, header: Row | None) -> None:
    if len(row.cells) < width or _used_width(row.cells) > width:
        raise FileError(
            f"line {row.line} has {len(row.cells)} cells where {width} were expected; "
            "quote cells that hold the delimiter, or pass --delimiter or --format lines"
        )
    if header and width > 1 and row.cells[:width] == header.cells[:width]:
        raise FileError(f"line {row.line} repeats the header; remove it")


def _used_width(cells: list[str]) -> int:
    return max(at for at, cell in enumerate(cells) if cell) + 1


def _usual(widths: Iterable[int]) -> int:
    """The commonest width; of equally common ones, the widest."""
    counts = Counter(widths)
    return max(counts, key=lambda width: (counts[width], width), default=0)
