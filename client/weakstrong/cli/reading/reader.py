"""The one place where an input file is opened."""

from pathlib import Path

from weakstrong.cli.reading.arrays import read_arrays
from weakstrong.cli.reading.decoding import decode
from weakstrong.cli.reading.items import FileError, Hints, Items, role_of
from weakstrong.cli.reading.lines import read_json_lines, read_lines
from weakstrong.cli.reading.tables import read_table
from weakstrong.errors import InvalidInputError

_FORMATS = {
    ".csv": "table",
    ".tsv": "table",
    ".tab": "table",
    ".jsonl": "jsonl",
    ".ndjson": "jsonl",
    ".json": "jsonl",
    ".npy": "numpy",
    ".npz": "numpy",
}


def read_items(path: Path, hints: Hints) -> Items:
    try:
        items = _read(path.read_bytes(), hints.format or _FORMATS.get(path.suffix.lower()), hints)
        if not len(items):
            raise FileError("it holds no items")
    except OSError as error:
        raise InvalidInputError(f"{path}: {error.strerror}") from None
    except FileError as error:
        raise InvalidInputError(f"{path}: {error}") from None
    return items


def _read(data: bytes, kind: str | None, hints: Hints) -> Items:
    if kind == "numpy":
        return read_arrays(data, hints)
    text = decode(data, hints.encoding)
    if kind == "jsonl":
        return read_json_lines(text, hints)
    if kind == "table" or (kind is None and _is_table(text, hints)):
        return read_table(text, hints)
    return read_lines(text, hints)


def _is_table(text: str, hints: Hints) -> bool:
    """Spreadsheets save tab-separated tables as .txt."""
    cells = text.lstrip().partition("\n")[0].split("\t")
    by_column = hints.delimiter or hints.columns or hints.id_column or hints.label_column
    return bool(by_column) or (len(cells) > 1 and any(map(role_of, cells)))
