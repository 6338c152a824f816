"""Numbers as spreadsheets write them: with a decimal point or comma, perhaps in groups of three."""

import math
import re
from collections.abc import Callable

import numpy as np

from weakstrong.cli.reading.items import FileError
from weakstrong_shared.arrays import Floats


def _pattern(decimal: str, group: str) -> re.Pattern[str]:
    whole = rf"(?:[0-9]+|[1-9][0-9]{{0,2}}(?:[{group}'\u2019 \xa0\u202f][0-9]{{3}})+)"
    return re.compile(
        rf"[-+\u2212]?(?:{whole}(?:[{decimal}][0-9]*)?|[{decimal}][0-9]+)(?:[eE][-+]?[0-9]+)?"
    )


_STYLES = {".": _pattern(".", ","), ",": _pattern(",", ".")}
_NOT_A_VALUE = re.compile(r"[-+]?(nan|inf(inity)?)|n/?a|null|none|-?|#[a-z/0]+[!?]?", re.IGNORECASE)


def is_number(cell: str) -> bool:
    return any(style.fullmatch(cell) for style in _STYLES.values())


def is_missing(cell: str) -> bool:
    return bool(_NOT_A_VALUE.fullmatch(cell))


def parse_numbers(
    cells: list[str], decimal: str | None, delimiter: str, place: Callable[[int], str]
) -> Floats:
    """All cells in one style. ``place`` says where the cell at a position stands."""
    decimal = decimal or _decimal_mark(cells, delimiter, place)
    dropped = ",.".replace(decimal, "") + "'\u2019 \xa0\u202f"
    plain = str.maketrans(f"{decimal}\u2212", ".-", dropped)
    numbers, fits = np.empty(len(cells)), _STYLES[decimal].fullmatch
    for at, cell in enumerate(cells):
        numbers[at] = number = float(cell.translate(plain)) if fits(cell) else math.nan
        if not math.isfinite(number):
            style = f" with the decimal mark {decimal!r}" if is_number(cell) else ""
            raise FileError(f"{place(at)}: {cell!r:.40} is not a finite number{style}")
    return numbers


def _decimal_mark(cells: list[str], delimiter: str, place: Callable[[int], str]) -> str:
    """The mark of the first cell that reads only one way, such as 1,5 but not 1,500."""
    doubtful = None
    for at, cell in enumerate(cells):
        if "," in cell or "." in cell:
            marks = [mark for mark, style in _STYLES.items() if style.fullmatch(cell)]
            if len(marks) == 1:
                return marks[0]
            if marks and doubtful is None and ("," in cell or delimiter == ";"):
                doubtful = at
    if doubtful is not None:
        raise FileError(
            f"{place(doubtful)}: {cells[doubtful]!r} could be a fraction or thousands; "
            "pass --decimal . or --decimal ,"
        )
    return "."
