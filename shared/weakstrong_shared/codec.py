"""The binary encoding: a JSON document whose large arrays travel raw.

    b"WSA1" | header length (uint32, little-endian) | header (UTF-8 JSON) | arrays

The header is ``{"body": {...}, "arrays": [{"path": [...], "dtype": "<f8", "shape": [...]}]}``.
Each array starts at the next multiple of 8 bytes, lies in C order, and belongs in ``body`` under
the keys of its ``path``. Arrays are listed beside the body so that no user value can pass for one.
"""

import json
import math
import struct
from collections.abc import Iterator, Mapping
from typing import Annotated, Any, Literal

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel, Field, StrictInt, ValidationError

from weakstrong_shared.errors import Code, Refusal
from weakstrong_shared.limits import MAX_NESTING
from weakstrong_shared.parsing import Buffer, describe, parse_json

MEDIA_TYPE = "application/vnd.weakstrong.arrays"

_MAGIC = b"WSA1"
_PREFIX = struct.Struct("<4sI")
_ALIGNMENT = 8


class _Array(BaseModel):
    path: list[str] = Field(min_length=1, max_length=MAX_NESTING, fail_fast=True)
    dtype: Literal["<f8", "<f4", "<i8", "<i4"]
    shape: list[Annotated[StrictInt, Field(ge=0, lt=2**30)]] = Field(
        min_length=1, max_length=2, fail_fast=True
    )


class _Header(BaseModel):
    body: dict[str, Any]
    arrays: list[_Array] = Field(max_length=16, fail_fast=True)


def encode(document: Mapping[str, Any]) -> bytes:
    """Encode a document. Arrays may be values of its mappings, at any depth, but not in lists."""
    return b"".join(_encode_parts(document))


def _encode_parts(document: Mapping[str, Any]) -> list[Buffer]:
    """The encoding in pieces that share the arrays' memory."""
    arrays: list[tuple[list[str], NDArray[Any]]] = []
    body = _lift_arrays(document, [], arrays)
    listed = [{"path": path, "dtype": a.dtype.str, "shape": a.shape} for path, a in arrays]
    header = json.dumps({"body": body, "arrays": listed}, allow_nan=False).encode()
    parts: list[Buffer] = [_PREFIX.pack(_MAGIC, len(header)), header]
    size = _PREFIX.size + len(header)
    for _, array in arrays:
        padding = -size % _ALIGNMENT
        parts += [bytes(padding), array.reshape(-1).view(np.uint8).data]
        size += padding + array.nbytes
    return parts


def encode_slices(document: Mapping[str, Any], most_bytes: int) -> Iterator[memoryview]:
    """The encoding in pieces of a bounded size."""
    for part in _encode_parts(document):
        for start in range(0, len(part), most_bytes):
            yield memoryview(part)[start : start + most_bytes]


def decode(data: Buffer, *, trusted: bool = False) -> dict[str, Any]:
    """Decode a document. Its arrays are views of ``data``, not copies.

    ``trusted`` lifts the limits on the header, for what the server has stored itself.
    """
    if len(data) < _PREFIX.size or bytes(data[: len(_MAGIC)]) != _MAGIC:
        raise _malformed(f"it does not start with {_MAGIC.decode()} and a header length")
    offset = _PREFIX.size + _PREFIX.unpack_from(data)[1]
    if offset > len(data):
        raise _malformed("it is cut off inside its header")
    text = memoryview(data)[_PREFIX.size : offset]
    try:
        header = _Header.model_validate(json.loads(bytes(text)) if trusted else parse_json(text))
    except ValidationError as error:
        raise _malformed(f"its header is wrong: {describe(error)}") from None
    for listed in header.arrays:
        offset += -offset % _ALIGNMENT
        count = math.prod(listed.shape)
        end = offset + count * np.dtype(listed.dtype).itemsize
        if end > len(data):
            raise _malformed(f"it is cut off inside the array {'.'.join(listed.path)!r}")
        array = np.frombuffer(data, listed.dtype, count, offset).reshape(listed.shape)
        _place(header.body, listed.path, array)
        offset = end
    if offset != len(data):
        raise _malformed(f"{len(data) - offset} bytes follow its last array")
    return header.body


def _lift_arrays(
    document: Mapping[str, Any], path: list[str], found: list[tuple[list[str], NDArray[Any]]]
) -> dict[str, Any]:
    body = {}
    for key, value in document.items():
        if isinstance(value, np.ndarray):
            found.append(([*path, key], np.ascontiguousarray(value, _wire_dtype(value.dtype))))
        elif isinstance(value, Mapping):
            body[key] = _lift_arrays(value, [*path, key], found)
        else:
            body[key] = value
    return body


def _wire_dtype(dtype: np.dtype[Any]) -> str:
    for narrow in ("<i4", "<i8") if dtype.kind in "iu" else ("<f4", "<f8"):
        if np.can_cast(dtype, narrow):
            return narrow
    raise TypeError(f"arrays of {dtype} can't be encoded")


def _place(body: dict[str, Any], path: list[str], array: NDArray[Any]) -> None:
    parent: Any = body
    for key in path[:-1]:
        parent = parent.get(key) if isinstance(parent, dict) else None
    if not isinstance(parent, dict) or path[-1] in parent:
        raise _malformed(f"the array {'.'.join(path)!r} has no free place in the body")
    parent[path[-1]] = array


def _malformed(reason: str) -> Refusal:
    return Refusal(Code.MALFORMED_BODY, f"the binary body is malformed: {reason}")
