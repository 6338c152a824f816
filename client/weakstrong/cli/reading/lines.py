"""Files with an item on each line: plain text, and JSON Lines."""

import json
import re
from typing import Any

import numpy as np

from weakstrong.cli.reading.items import (
    FileError,
    Hints,
    Items,
    clean_ids,
    clean_label,
    clean_text,
    column_for,
    find_column,
    listing,
    role_of,
)
from weakstrong.cli.reading.numbers import is_number, parse_numbers
from weakstrong_shared.arrays import Floats, as_points


def read_lines(text: str, hints: Hints) -> Items:
    """Texts or, if nearly every line is numbers with spaces between them, vectors."""
    places, lines = _numbered(text)
    places, lines = (places[1:], lines[1:]) if hints.header else (places, lines)
    rows = [line.split() for line in lines]
    if (
        hints.for_backend
        or sum(all(map(is_number, row)) for row in rows) < 0.9 * len(rows)
        or not rows
    ):
        return Items(values=list(map(clean_text, lines, places)))
    width = _common_length(rows, places)
    cells = [cell for row in rows for cell in row]
    numbers = parse_numbers(cells, hints.decimal, " ", lambda at: places[at // width])
    return Items(vectors=numbers.reshape(-1, width))


def read_json_lines(text: str, hints: Hints) -> Items:
    places, records = _records(text)
    items = Items()
    if records and all(isinstance(record, dict) for record in records):
        records = _fields(records, places, hints, items)
    if all(isinstance(record, str) for record in records):
        items.values = list(map(clean_text, records, places))
    elif hints.for_backend:
        items.values = records
    else:
        items.vectors = _vectors(records, places)
    return items


def _numbered(text: str) -> tuple[list[str], list[str]]:
    kept = [(number, line) for number, line in enumerate(text.split("\n"), 1) if line.strip()]
    return [f"line {number}" for number, _ in kept], [line for _, line in kept]


def _records(text: str) -> tuple[list[str], list[Any]]:
    """A value per line, or one JSON array of texts, arrays or objects."""
    places, lines = _numbered(text)
    if re.match(r'\s*\[\s*["\[{]', text):
        try:
            whole = json.loads(text)
        except (ValueError, RecursionError):
            pass
        else:
            return [f"item {number}" for number in range(1, len(whole) + 1)], whole
    records = []
    for place, line in zip(places, lines, strict=True):
        try:
            records.append(json.loads(line))
        except (ValueError, RecursionError) as error:
            raise FileError(f"{place} is not JSON: {getattr(error, 'msg', error)}") from None
    return places, records


def _fields(
    records: list[dict[str, Any]], places: list[str], hints: Hints, items: Items
) -> list[Any]:
    """Take ids and labels out of objects, and return the items that they hold."""
    names = list(dict.fromkeys(name for record in records for name in record))

    def field(at: int) -> list[Any]:
        for place, record in zip(places, records, strict=True):
            if record.get(names[at]) is None:
                raise FileError(f"{place} has no {names[at]!r}")
        return [record[names[at]] for record in records]

    chosen = [find_column(names, name) for name in hints.columns]
    if (id_at := column_for("id", names, hints.id_column, chosen)) is not None:
        items.ids = clean_ids(field(id_at), places)
    if (label_at := column_for("label", names, hints.label_column, [*chosen, id_at])) is not None:
        items.labels = [
            clean_label(r.get(names[label_at]), p) for r, p in zip(records, places, strict=True)
        ]
    if not chosen:
        named = (column_for(role, names, None, [id_at, label_at]) for role in hints.item_roles)
        rest = [
            at
            for at, name in enumerate(names)
            if at not in (id_at, label_at) and role_of(name) not in {"id", "label"}
        ]
        chosen = next(([at] for at in named if at is not None), rest)
    items.note_uses(names, chosen, ids=id_at, labels=label_at)
    if len(chosen) == 1:
        return field(chosen[0])
    if hints.for_backend:
        return [
            {names[at]: record[names[at]] for at in chosen if names[at] in record}
            for record in records
        ]
    if not chosen or any(isinstance(records[0].get(names[at]), str | list | dict) for at in chosen):
        raise FileError(f"which of {listing(names)} holds the items? Choose with --column")
    return [list(row) for row in zip(*map(field, chosen), strict=True)]


def _vectors(records: list[Any], places: list[str]) -> Floats:
    rows = [record if isinstance(record, list) else [record] for record in records]
    for place, row in zip(places, rows, strict=True):
        try:
            as_points([row])
        except ValueError:
            raise FileError(
                f"{place} is not a vector of finite numbers: {row!r:.60}. Items are all vectors "
                "or all texts, unless --strong names a back end for them"
            ) from None
    _common_length(rows, places)
    return np.array(rows, dtype=np.float64)


def _common_length(rows: list[list[Any]], places: list[str]) -> int:
    for place, row in zip(places, rows, strict=True):
        if len(row) != len(rows[0]):
            raise FileError(f"{place} has {len(row)} numbers and {places[0]} has {len(rows[0])}")
    return len(rows[0])
