"""A result under the user's ids: as a file of labels, and as a JSON document."""

import csv
import io
import json
import math
import os
import re
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from weakstrong.auditing import Audit
from weakstrong.cli.reading.items import Items
from weakstrong.errors import InvalidInputError
from weakstrong.files import replacing
from weakstrong.result import Result

_JSON_LINES = {".jsonl", ".ndjson"}
_FORMULA = re.compile(r"\s*[=+\-@\uff1d\uff0b\uff0d\uff20]|[\t\r\n]")
_NUMBER = re.compile(r"-?[0-9]+(\.[0-9]+)?")


def check_targets(targets: list[Path | None], kept: list[Path | None]) -> None:
    """Refuse, before anything is spent, a path that can't be written or that must not be."""
    taken = {path.resolve() for path in kept if path}
    for target in filter(None, targets):
        if target.resolve() in taken:
            raise InvalidInputError(f"{target} is already one of this command's files")
        if target.is_dir() or not target.parent.is_dir():
            raise InvalidInputError(f"{target} is a folder, or lies in one that doesn't exist")
        if not os.access(target if target.exists() else target.parent, os.W_OK):
            raise InvalidInputError(f"{target} can't be written")
        taken.add(target.resolve())


def check_labels_ending(path: Path | None) -> None:
    if path is not None and path.suffix.lower() not in {"", ".csv", ".tsv", ".txt", *_JSON_LINES}:
        raise InvalidInputError(f"--out writes .csv, .tsv or .jsonl, not {path.suffix}")


def ids_of(items: Items) -> list[Any]:
    """The user's ids, or else the items' numbers from 0."""
    return items.ids or list(range(len(items)))


def write_labels(path: Path, items: Items, result: Result) -> None:
    ids, columns = ids_of(items), ("id", "cluster", "center")
    centers = [ids[center] for center in result.centers]
    rows = [
        (i, label, centers[label]) for i, label in zip(ids, result.labels.tolist(), strict=True)
    ]
    text, suffix = io.StringIO(), path.suffix.lower()
    if suffix in _JSON_LINES:
        text.writelines(json.dumps(dict(zip(columns, row, strict=True))) + "\n" for row in rows)
    else:
        # Quoting every text also keeps it in one cell where a spreadsheet splits at semicolons.
        delimiter = "\t" if suffix == ".tsv" else ","
        text.write(delimiter.join(columns) + "\r\n")
        writer = csv.writer(text, delimiter=delimiter, quoting=csv.QUOTE_NONNUMERIC)
        writer.writerows(map(_as_text, row) for row in rows)
    with replacing(path) as file:
        file.write(text.getvalue().encode())


def as_document(items: Items, result: Result, audit: Audit | None) -> dict[str, Any]:
    ids = ids_of(items)
    document = {
        "dataset": result.dataset,
        "run": result.run,
        "objective": result.objective,
        "seed": result.seed,
        "centers": [ids[center] for center in result.centers],
        "sizes": np.bincount(result.labels).tolist(),
        "ids": ids,
        "labels": result.labels.tolist(),
        "bill": result.bill.model_dump(),
        "audit": None,
    }
    if audit is not None:
        figures = {
            name: value for name, value in asdict(audit).items() if name not in {"bill", "run"}
        }
        figures["cost_interval"] = [
            end if math.isfinite(end) else None for end in audit.cost_interval
        ]
        document["audit"] = figures
    return document


def _as_text(cell: str | int) -> str | int:
    """An apostrophe in front stops a spreadsheet from running the cell."""
    is_formula = isinstance(cell, str) and _FORMULA.match(cell) and not _NUMBER.fullmatch(cell)
    return f"'{cell}" if is_formula else cell
