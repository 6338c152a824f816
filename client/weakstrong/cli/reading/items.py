"""What the user asked for, the table that each format is read into, and the items taken from it."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

from numpy.typing import NDArray

Format = Literal["table", "lines", "jsonl", "numpy", "fasta", "smiles", "parquet", "excel"]

LIMITS = {"bytes": 2**30, "lines": 10_000_000, "cells": 2**27}


class FileError(Exception):
    """The file is wrong or ambiguous. The reader's entry point adds its name."""


@dataclass(frozen=True, kw_only=True)
class Hints:
    format: Format | None = None
    encoding: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    header: bool | None = None
    sheet: str | None = None
    columns: Sequence[str] = ()
    id_column: str | None = None
    label_column: str | None = None
    priority_column: str | None = None
    skip_empty: bool = False
    wanted: Literal["values", "series"] | None = None  # By a back end that will compare the items.


@dataclass
class Table:
    names: list[str]
    columns: list[Sequence[Any]]
    lines: Sequence[int]
    unit: str = "line"
    delimiter: str | None = None  # None where cells have types, as in JSON.
    notes: list[str] = field(default_factory=list)
    records: Sequence[dict[str, Any]] = ()

    def place(self, row: int) -> str:
        return f"{self.unit} {self.lines[row]}"


@dataclass
class Items:
    rows: list[int]  # Each item's position in row_ids.
    row_ids: list[Any]  # The user's ids or else numbers from 0, for skipped rows too.
    ids: list[Any] | None = None  # The user's, of the items alone.
    values: list[Any] | None = None  # Texts, series or JSON values; or else there are vectors.
    vectors: NDArray[Any] | None = None
    weak_vectors: NDArray[Any] | None = None
    texts: list[str] | None = None  # To show: the values, or a column beside the vectors.
    labels: list[str] | None = None
    priority: NDArray[Any] | None = None
    coordinates: Sequence[str] = ()  # The names of the columns that make up the vectors.
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def __len__(self) -> int:
        return len(self.rows)


def check_size(count: int, unit: str) -> None:
    if count > LIMITS[unit]:
        raise FileError(f"unpacked, it holds more than the limit of {LIMITS[unit]:,} {unit}")


def plain_name(name: str) -> str:
    """A column's name without regard to case, or to how its words are joined."""
    return " ".join(re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=I[Dd]$)", " ", name).casefold()))


def listing(names: Sequence[str]) -> str:
    more = f" and {len(names) - 8:,} more" if len(names) > 8 else ""
    return ", ".join(f"{name!r:.40}" for name in names[:8]) + more
