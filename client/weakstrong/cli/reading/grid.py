"""Finding the table in delimited text or on a sheet: its delimiter, its header and its rows."""

import csv
import io
import re
from itertools import islice
from statistics import multimode
from typing import NamedTuple

from weakstrong.cli.reading.cells import is_missing, is_number, is_numeric, is_sentence, role_of
from weakstrong.cli.reading.items import FileError, Hints, Table, plain_name

_SAMPLED = 200
_MOST_TITLE_ROWS = 40
_SURE_NAMES = {"id", "index", "unnamed 0", "label", "text"}
_ITEM, _DOUBTFUL, _LIKELY, _SURE = -1, 0, 1, 2  # How much a row looks like a header.
_TOTAL = re.compile(r"(grand )?totals?|sum|summe|gesamt|average|mean")
_WAYS_OUT = "quote cells that hold the delimiter, or pass --delimiter or --format lines"

csv.field_size_limit(2**30)


class Row(NamedTuple):
    line: int
    cells: list[str]

    @property
    def width(self) -> int:
        return len(self.cells) - next((at for at, cell in enumerate(self.cells[::-1]) if cell), 0)


def split(text: str, delimiter: str, most: int | None = None) -> list[Row]:
    """The rows, each with the line that it starts on. A sample of ``most`` is never refused."""
    if "[" in text and '"' not in text:  # A vector is one cell, even without quotation marks.
        inside = f"[^\n{re.escape(delimiter)}]"
        text = re.sub(rf"(?<!{inside}) ?(\[[-+.,\deE\s]+\])(?!{inside})", r'"\1"', text)
    if delimiter == " ":  # Word-vector files have a lone quotation mark among their words.
        text = re.sub(r'(?m)^"(?=[^"\n]*$)', '""""', text.replace("\t", " "))
    file, rows, line = io.StringIO(text.removesuffix("\n")), [], 1
    reader = csv.reader(file, delimiter=delimiter, skipinitialspace=True, strict=not most)
    try:
        for cells in islice(reader, most):
            rows.append(Row(line, [cell.strip() for cell in cells]))
            line = reader.line_num + 1
    except csv.Error:
        raise FileError(f"line {line} has a stray or unclosed quotation; {_WAYS_OUT}") from None
    return rows


def sniff(text: str, hints: Hints) -> tuple[str, bool]:
    """The delimiter that gives most rows one width, and whether that makes the text a table."""
    has_decimal_commas, scored = re.match(r"\s*-?\d+(,\d+)?( +-?\d+(,\d+)?)+ *\n", text), []
    for delimiter in " " if has_decimal_commas else "\t;,| ".replace(hints.decimal or ".", ""):
        rows = [row for row in split(text[: 2**20], delimiter, _SAMPLED) if any(row.cells)]
        rows = [row for row in rows if not re.match("#( |$)", row.cells[0])] or [Row(1, [""])]
        widths = [len(row.cells) for row in rows]
        evenness = widths.count(width := multimode(widths)[0]) / len(rows)
        if width == 1:
            evenness = 0.5 * (evenness == 1)  # A single column, which this delimiter leaves whole.
        elif _are_numbers(rows):
            evenness = max(evenness, 0.6) + 0.01  # Series may differ in length. Numbers win a tie.
        elif delimiter == " " and '" "' not in text[:1000]:  # R quotes its names.
            evenness = 0
        scored.append((evenness, delimiter, rows))
    evenness, best, rows = max(scored, key=lambda entry: entry[0])  # The first of equals.
    if _are_numbers(rows):
        return best, hints.wanted != "values" or _evidence(rows) > 0
    if evenness <= 0.5 or len(rows) < 2:
        return best, role_of(" ".join(rows[0].cells)) == "text" and is_sentence(rows[-1].cells[0])
    is_named = any(sum(map(bool, map(role_of, row.cells))) > 1 for row in rows[:5])
    is_tight = f"{best} " not in text.lstrip().partition("\n")[0]  # Prose has a space after commas.
    has_shape = best == "\t" or any(map(is_sentence, rows[0].cells)) or _evidence(rows) > 0
    return best, is_named or (evenness >= 0.9 and is_tight and has_shape)


def to_table(all_rows: list[Row], delimiter: str, hints: Hints) -> Table:
    rows = _without_comments([row for row in all_rows if any(row.cells)], delimiter)
    start, has_header, notes = _find_start(rows, hints) if rows else (0, False, [])
    if not (body := rows[start + has_header :]):
        raise FileError("it holds no items")
    header, last, is_ragged = rows[start], body[-1], hints.wanted == "series"
    widths = [len(row.cells) for row in body]
    width = header.width if has_header else max(widths if is_ragged else multimode(widths))
    names = header.cells[:width] if has_header else [str(at + 1) for at in range(width)]
    for line, cells in body:
        cells += [""] * (width - len(cells)) if is_ragged else []
        if len(cells) < width or any(cells[width:]):
            ways = "for series, pass --strong dtw" if _are_numbers(body) else _WAYS_OUT
            raise FileError(f"line {line} has {len(cells)} cells, not {width}; {ways}")
        if has_header and width > 1 and cells == header.cells:
            raise FileError(f"line {line} repeats the header; remove it")
    is_total = delimiter not in " \n" and _TOTAL.fullmatch(plain_name(last.cells[0]))
    if is_total and any(map(is_number, last.cells)):
        raise FileError(f"line {last.line} is a row of totals, not an item; remove it")
    empty = [row for row in all_rows if row.line > header.line and not any(row.cells)]
    if width == 1 and hints.skip_empty:  # Such a row is an item without a text.
        body = sorted(body + [Row(row.line, [""]) for row in empty])
    elif empty:
        notes.append(f"passed over empty lines ({len(empty):,})")
    columns = list(zip(*(row.cells for row in body), strict=False))
    used = [at for at, name in enumerate(names) if role_of(name) == "text" or any(columns[at])]
    names, lines = [names[at] for at in used], [row.line for row in body]
    return Table(names, [columns[at] for at in used], lines, "line", delimiter, notes)


def _are_numbers(rows: list[Row]) -> bool:
    """Numbers in nearly every row, perhaps beside a name and a label, as in word-vector files."""
    found = []
    for cells in (row.cells[:20] for row in rows[1:_SAMPLED] if row.cells[0][:1] != "#"):
        values = [cell for cell in cells if is_numeric(cell) or is_missing(cell)]
        most_words = min(2, max("".join(values).count("."), len(values) - 2) - 1)
        found.append(len(cells) - len(values) <= max(most_words, 0))
    return sum(found) >= 0.9 * len(found) > 0


def _without_comments(rows: list[Row], delimiter: str) -> list[Row]:
    """Drop the sizes that word2vec writes first, and NumPy's comments unless they name columns."""
    if len(rows) > 1 and rows[0].cells == [str(len(rows) - 1), str(rows[-1].width - 1)]:
        return rows[rows[-1].width > 2 :]
    data = [row for row in rows if not row.cells[0].startswith("#") or is_missing(row.cells[0])]
    if not (_are_numbers(data) and is_number(data[0].cells[0])):
        return rows
    line, (first, *rest) = rows[max(rows.index(data[0]) - 1, 0)]
    header = Row(line, rest if delimiter + first == " #" else [first.lstrip("# "), *rest])
    names_columns = header.width == data[0].width and not any(map(is_number, header.cells))
    return [header, *data] if names_columns else data


def _find_start(rows: list[Row], hints: Hints) -> tuple[int, bool, list[str]]:
    """The table's first row, below any title; whether it is a header; and what to tell the user."""
    if hints.header is False or len(rows[0].cells) == len(rows[-1].cells) == 1 == hints.header:
        return 0, bool(hints.header), []
    width = 1 if hints.wanted == "series" else max(multimode(row.width for row in rows[:_SAMPLED]))
    full = [at for at, row in enumerate(rows[:_MOST_TITLE_ROWS]) if row.width >= width] or [0]
    given = [*hints.columns, hints.id_column, hints.label_column]
    wanted = {plain_name(name) for name in given if name and not name.isdecimal()}
    start, evidence, is_known = full[0], _evidence(rows[full[0] :]), False
    for at in full:
        names, found = set(map(plain_name, rows[at].cells)), _evidence(rows[at : at + _SAMPLED])
        # A row as wide as the table passes for a title only above a header beyond doubt.
        is_apart = at == start or rows[at].line > rows[at - 1].line + 1 or "text" in names
        is_known = bool(names & wanted or (any(map(role_of, names)) and found + is_apart >= _SURE))
        if is_known or found == _SURE:
            start, evidence = at, _SURE
        if is_known or found == _ITEM:
            break
    above, (line, cells) = rows[start - 1], rows[start]
    if start and evidence == _ITEM and not above.cells[0].startswith("#"):
        # A short row may be data with a cell missing, or head one column with decimal commas.
        if any(map(is_number, above.cells)) or (width == 2 and all(map(str.isdecimal, cells))):
            raise FileError(f"line {above.line} has {above.width} cells, not {width}; {_WAYS_OUT}")
        if 1 < above.width == width - 1 and "." not in cells[0] + rows[-1].cells[0]:
            above.cells.insert(0, "")  # R gives its row names no cell in the header.
            start, evidence, line = start - 1, _SURE, above.line
    if evidence == _DOUBTFUL and not hints.header:
        problem = f"line {line}, {cells[0]!r:.40}, could be a header or an item"
        raise FileError(f"{problem}; pass --header or --no-header")
    notes = [f"skipped the title above line {line}"] if start else []
    if evidence == _LIKELY and not (is_known or hints.header):
        notes.append(f"took line {line} for the header (or pass --no-header)")
    return start, hints.header or evidence > 0, notes


def _evidence(rows: list[Row]) -> int:
    """Compare the first row with those below it."""
    first = rows[0].cells[: min(rows[0].width, 50)]
    below = [r.cells for r in rows[1:_SAMPLED] if len(r.cells) >= len(first) and r.cells != first]
    pairs = list(zip(first, zip(*below, strict=False), strict=False))
    numeric = [cell for cell, column in pairs if 2 * sum(map(is_numeric, column)) > len(column)]
    numbers = [cell for cell in (numeric if below else first) if is_numeric(cell)]
    roles = [role for cell in first if (role := role_of(cell))]
    if len(numeric) - sum(map(is_missing, numeric)) > 2 * len(numbers):
        return _SURE  # Words above numbers.
    if numbers and _SURE_NAMES & set(map(plain_name, first)):
        return _SURE  # Such as id, 2019, 2020.
    if len(numbers) > bool(first[0]) and numbers == [str(at) for at in range(len(numbers))]:
        # Data frames head unnamed columns 0, 1, 2 and so on, but counts may begin like that too.
        could_be_data = len(numbers) < len(first) or all("".join(c).isdecimal() for c in below)
        return _DOUBTFUL if first[0] and could_be_data else _SURE
    if numbers or len(roles) > 1:
        return _ITEM if numbers else _SURE
    if len(first) > 1 and any(c and _shape(c) in map(_shape, column) for c, column in pairs):
        return _ITEM
    if len(first) == 1 or any(map(is_sentence, first)):
        return _LIKELY if roles == ["text"] else _DOUBTFUL
    over_prose = any(" " not in c and 2 * sum(map(is_sentence, s)) > len(s) for c, s in pairs)
    over_codes = any(c.isalpha() and all("#" in _shape(code) for code in s) for c, s in pairs)
    return _LIKELY if roles or over_prose or over_codes or not first[0] else _DOUBTFUL


def _shape(cell: str) -> str:
    return re.sub(r"\d+", "#", cell)
