"""NumPy's .npy and .npz files. Pickled objects are never loaded."""

import io
import zipfile
import zlib
from tokenize import TokenError
from typing import Any

import numpy as np
from numpy.typing import NDArray

from weakstrong.cli.reading.items import (
    FileError,
    Hints,
    Items,
    clean_ids,
    clean_text,
    column_for,
    find_column,
    listing,
)
from weakstrong_shared.arrays import as_points

_WEAK = "weak"


def read_arrays(data: bytes, hints: Hints) -> Items:
    arrays = _load(data)
    names = list(arrays)
    id_at = column_for("id", names, hints.id_column)
    label_at = column_for("label", names, hints.label_column)
    name = names[_item_array(arrays, hints, [id_at, label_at])]
    items, array, has_weak = Items(), arrays[name], _WEAK in arrays and name != _WEAK
    if data.startswith(b"PK"):
        weak_at = names.index(_WEAK) if has_weak else None
        items.note_uses(names, [names.index(name)], weak=weak_at, ids=id_at, labels=label_at)
    places = [f"row {row}" for row in range(len(np.atleast_1d(array)))]
    if array.dtype.kind == "U" and array.ndim == 1:
        items.values = list(map(clean_text, array.tolist(), places))
    else:
        items.vectors = _points(name, array)

    def beside(other: str) -> NDArray[Any]:
        if arrays[other].shape[:1] != (len(items),):
            raise FileError(
                f"{name!r} has {len(items)} rows and {other!r} has shape {arrays[other].shape}"
            )
        return arrays[other]

    if has_weak:
        items.weak_vectors = _points(_WEAK, beside(_WEAK))
    if id_at is not None:
        items.ids = clean_ids(beside(names[id_at]).tolist(), places)
    if label_at is not None:
        items.labels = [str(label) for label in beside(names[label_at]).tolist()]
    return items


def _load(data: bytes) -> dict[str, NDArray[Any]]:
    if not data.startswith((b"PK", b"\x93NUMPY")):
        raise FileError("it is not a NumPy file")
    try:
        loaded = np.load(io.BytesIO(data), allow_pickle=False)
        arrays = {"array": loaded} if isinstance(loaded, np.ndarray) else dict(loaded)
    except (ValueError, EOFError, MemoryError, TokenError, zipfile.BadZipFile, zlib.error) as error:
        raise FileError(f"it is damaged, or holds Python objects: {error}") from None
    return {name: array for name, array in arrays.items() if isinstance(array, np.ndarray)}


def _item_array(arrays: dict[str, NDArray[Any]], hints: Hints, taken: list[int | None]) -> int:
    names = list(arrays)
    if len(hints.columns) > 1:
        raise FileError("--column names one array of a NumPy archive, not several")
    if hints.columns:
        return find_column(names, hints.columns[0])
    for role in hints.item_roles:
        if (named := column_for(role, names, None, taken)) is not None:
            return named
    tables = [at for at, name in enumerate(names) if arrays[name].ndim == 2 and name != _WEAK]
    if len(names) == 1 or len(tables) == 1:
        return tables[0] if tables else 0
    raise FileError(f"which of the arrays {listing(names)} holds the items? Choose with --column")


def _points(name: str, array: NDArray[Any]) -> NDArray[Any]:
    try:
        array = array.astype(np.uint8) if array.dtype == bool else array
        return as_points(array[:, None] if array.ndim == 1 else array)
    except ValueError as error:
        raise FileError(f"{name!r}: {error}") from None
