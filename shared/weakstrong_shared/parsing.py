"""From untrusted bytes to a validated model, within bounds and with the cause of any refusal."""

import json
import re
from typing import Any, TypeVar

import numpy as np
from pydantic import BaseModel, ValidationError

from weakstrong_shared.errors import Code, Refusal
from weakstrong_shared.limits import MAX_JSON_BYTES, MAX_JSON_VALUES, MAX_NESTING

Buffer = bytes | bytearray | memoryview
Model = TypeVar("Model", bound=BaseModel)

# The closing quote is optional so that an unclosed string is scanned once, not once per quote.
_STRING = re.compile(rb'"(?:[^"\\]++|\\.)*+"?', re.DOTALL)
_NOT_STRUCTURE = bytes(set(range(256)) - set(b"[]{},"))


def parse_json(data: Buffer) -> Any:
    """Parse UTF-8 JSON. Size and depth are measured first, before any object is built."""
    if len(data) > MAX_JSON_BYTES:
        raise Refusal(Code.TOO_LARGE, f"JSON may take {MAX_JSON_BYTES:,} bytes at most")
    outline, strings = _STRING.subn(b"", data, count=2 * MAX_JSON_VALUES)
    outline = outline.translate(None, _NOT_STRUCTURE)
    values = sum(outline.count(mark) for mark in (b",", b"[", b"{"))
    if max(values, strings // 2 + 1, len(outline) // 2) > MAX_JSON_VALUES:
        raise Refusal(
            Code.TOO_LARGE,
            f"JSON may hold {MAX_JSON_VALUES:,} values at most; "
            "send large arrays in the binary encoding, as the SDK does",
        )
    brackets = np.frombuffer(outline.translate(None, b","), dtype=np.uint8)
    opens = (brackets == ord("[")) | (brackets == ord("{"))
    if np.cumsum(opens.astype(np.int8) * 2 - 1, dtype=np.int32).max(initial=0) > MAX_NESTING:
        raise Refusal(Code.TOO_LARGE, f"JSON may nest {MAX_NESTING} deep at most")
    try:
        return json.loads(str(data, "utf-8-sig"))
    except ValueError as error:
        raise Refusal(Code.MALFORMED_BODY, f"the body is not valid JSON: {error}") from None


def validate(model: type[Model], document: Any) -> Model:
    try:
        return model.model_validate(document)
    except ValidationError as error:
        raise Refusal(Code.INVALID_INPUT, describe(error)) from None


def describe(error: Any) -> str:
    """Say in one line what a pydantic or FastAPI validation error found."""
    faults = []
    for fault in error.errors()[:3]:
        message = fault["msg"].removeprefix("Value error, ")
        if isinstance(fault["input"], int | float | str):
            message += f" (got {fault['input']!r:.60})"
        place = ".".join(f"{step!s:.60}" for step in fault["loc"])
        faults.append(f"{place}: {message:.300}" if place else message)
    return "; ".join(faults)
