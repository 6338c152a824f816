"""Each format but delimited text, as a table. Pickled objects are never loaded."""

import io
import json
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from typing import Any

import numpy as np

from weakstrong.cli.reading.cells import is_vector, printed_vectors, role_of
from weakstrong.cli.reading.grid import Row, to_table
from weakstrong.cli.reading.items import FileError, Hints, Table, check_size, listing


@contextmanager
def library(kind: str) -> Iterator[None]:
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except ImportError:
        raise FileError(f"it needs weakstrong[{kind}]: pip install '.[{kind}]'") from None
    except Exception as error:  # A damaged file makes these libraries raise errors of many types.
        raise FileError(f"it can't be read as {kind}: {error}") from None


def read_numpy(data: bytes) -> Table:
    with library("NumPy arrays"):
        loaded = np.load(io.BytesIO(data), allow_pickle=False)
        arrays = {"item": loaded} if isinstance(loaded, np.ndarray) else dict(loaded)
        columns = [list(a) if a.ndim > 1 else a.ravel().tolist() for a in arrays.values()]
    return Table(list(arrays), list(columns), range(max(map(len, columns))), "row")


def read_parquet(data: bytes) -> Table:
    with library("parquet"):
        import pyarrow.parquet

        file, batches, size = pyarrow.parquet.ParquetFile(io.BytesIO(data)), [], 0
        check_size(file.metadata.num_rows, "lines")
        for batch in file.iter_batches(256):
            check_size(size := size + batch.nbytes, "bytes")
            batches.append(batch)
        table = pyarrow.Table.from_batches(batches, file.schema_arrow)
        columns = [list(c.to_numpy()) if "list<" in str(c.type) else c.to_pylist() for c in table]
    return Table(table.column_names, columns, range(1, len(table) + 1), "record", "\t")


def read_excel(data: bytes, hints: Hints) -> Table:
    with library("excel"):
        import openpyxl

        book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
        longest = max(book, key=lambda each: (each.sheet_state == "visible", each.max_row or 0))
        sheet, rows, width = book[hints.sheet] if hints.sheet else longest, [], 0
        sheet.reset_dimensions()  # What a file says of its own size may be wrong.
        for line, cells in enumerate(sheet.values, 1):
            check_size(line * (width := max(width, len(cells), 16)), "cells")
            rows.append(Row(line, ["" if cell is None else str(cell).strip() for cell in cells]))
    width = max((row.width for row in rows), default=1)
    table = to_table([Row(n, (cells + [""] * width)[:width]) for n, cells in rows], "\t", hints)
    if len(book.sheetnames) > 1:
        table.notes.append(f"--sheet {sheet.title!r} of {listing(book.sheetnames)}")
    return table


def read_lines(text: str, hints: Hints) -> Table:
    lines = printed_vectors(text, hints) or text.rstrip().split("\n")
    rows = [Row(number, [line.strip()]) for number, line in enumerate(lines, 1)]
    return replace(to_table(rows, "\n", replace(hints, header=bool(hints.header))), names=["item"])


def read_json(text: str, hints: Hints) -> Table:
    """One document, or a value on each line."""
    records, lines = [], []
    with suppress(ValueError, TypeError, RecursionError):
        records = _records_in(json.loads(text))
    for number, line in enumerate([] if records else text.split("\n"), 1):
        if line.strip():
            with library(f"JSON on line {number}"):
                records.append(json.loads(line))
            lines.append(number)
    numbers, unit = lines or range(1, len(records) + 1), "line" if lines else "item"
    if not all(isinstance(record, dict) for record in records):
        return Table(["item"], [records], numbers, unit)
    names = list(dict.fromkeys(name for record in records for name in record))
    columns: list[Any] = [[record.get(name) for record in records] for name in names]
    return Table(names, columns, numbers, unit, records=records)


def _records_in(document: Any) -> list[Any]:
    """Those of an array, of an API's reply, of items under their ids, or of a frame's columns."""
    document = document.get("data", document) if isinstance(document, dict) else document
    if isinstance(document, dict):
        if all(isinstance(each, list) and is_vector(str(each[:9])) for each in document.values()):
            return [{"id": name, "vector": vector} for name, vector in document.items()]
        first = next(iter(document.values()))
        if type(first) is dict and (any(map(role_of, first)) or len(first) < len(document)):
            return [{"key": name, **record} for name, record in document.items()]
        columns = [[*c.values()] if type(c) is dict else list.copy(c) for c in document.values()]
        return [dict(zip(document, row, strict=True)) for row in zip(*columns, strict=True)]
    return document if isinstance(document, list) else []


def read_sequences(text: str, hints: Hints) -> Table:
    """FASTA or FASTQ. An id ends at the first space, and case doesn't count."""
    text = re.sub(r"(?m)^;.*\n|^@(.*\n.*\n)\+.*\n.*", lambda m: f">{m[1]}" if m[1] else "", text)
    before, *records = (record.partition("\n") for record in f"\n{text}".split("\n>"))
    if "".join(before).strip():
        raise FileError("it is not FASTA, which starts with '>', nor FASTQ")
    ids = ["".join(header.split()[:1]) for header, _, _ in records]
    sequences = ["".join(lines.split()).upper() for _, _, lines in records]
    return Table(["id", "sequence"], [ids, sequences], range(1, len(ids) + 1), "record")


def read_smiles(text: str, hints: Hints) -> Table:
    """A molecule on each line, and perhaps its name, which ends at a tab."""
    found = (re.match(r"\s*([^\s#]\S*)\s*([^\t]*)|", line) for line in text.rstrip().split("\n"))
    rows = [Row(n, list(match.groups(""))) for n, match in enumerate(found, 1) if match]
    has_header = re.match(r"(?i)\s*\S*smiles", text) if hints.header is None else hints.header
    table = to_table(rows, "\n", replace(hints, header=bool(has_header)))
    return replace(table, names=["sequence", "id"][: len(table.names)])


TEXT = {"lines": read_lines, "jsonl": read_json, "fasta": read_sequences, "smiles": read_smiles}
