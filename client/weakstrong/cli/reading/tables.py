"""CSV and TSV: which columns are the items, their ids and their labels."""

from weakstrong.cli.reading.grid import Grid, read_grid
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
from weakstrong.cli.reading.numbers import is_missing, is_number, parse_numbers

_SAMPLED_ROWS = 200
_LEAST_COUNTED = 8  # Fewer rows may count upwards by chance.


def read_table(text: str, hints: Hints) -> Items:
    grid = read_grid(text, hints)
    names, places = grid.names, [f"line {row.line}" for row in grid.rows]
    chosen = [find_column(names, name) for name in hints.columns]
    id_at = column_for("id", names, hints.id_column, chosen)
    if id_at is None and not names[0] and len(names) > 1 and 0 not in chosen:
        id_at = 0  # A data frame's index.
    label_at = column_for("label", names, hints.label_column, [*chosen, id_at])
    free = [at for at in range(len(names)) if at not in (id_at, label_at)]
    if not chosen:
        chosen = _item_columns(grid, free, hints)
    is_text = len(chosen) == 1 and (hints.for_backend or not _is_numeric(grid, chosen[0]))
    is_text |= len(chosen) == 1 and role_of(names[chosen[0]]) == "text"
    if not is_text:
        # Beside numbers, a column of words names the items if its cells differ, or else sorts them.
        for at in (at for at in free if at not in chosen and not _is_numeric(grid, at)):
            if id_at is None and len(set(_cells(grid, at))) == len(places):
                id_at = at
            elif label_at is None:
                label_at = at

    items = Items(notes=list(grid.notes))
    if is_text:
        items.values = list(map(clean_text, _cells(grid, chosen[0]), places))
    else:

        def place(cell: int) -> str:
            return f"{places[cell // len(chosen)]}, column {names[chosen[cell % len(chosen)]]!r}"

        cells = [row.cells[at] for row in grid.rows for at in chosen]
        numbers = parse_numbers(cells, hints.decimal, grid.delimiter, place)
        items.vectors = numbers.reshape(len(places), len(chosen))
    if id_at is not None:
        items.ids = clean_ids(_cells(grid, id_at), places)
    if label_at is not None:
        items.labels = list(map(clean_label, _cells(grid, label_at), places))
    items.note_uses(names, chosen, ids=id_at, labels=label_at)
    return items


def _item_columns(grid: Grid, free: list[int], hints: Hints) -> list[int]:
    others = [at for at in range(len(grid.names)) if at not in free]
    if (text_at := column_for("text", grid.names, None, others)) is not None:
        return [text_at]
    free = [at for at in free if role_of(grid.names[at]) not in {"id", "label"}]
    numeric = [at for at in free if _is_numeric(grid, at)]
    words = [at for at in free if at not in numeric]
    if len(words) == 1 and (not numeric or hints.for_backend):
        return words
    if numeric and (not words or (len(numeric) > 1 and not hints.for_backend)):
        _refuse_row_numbers(grid, numeric)
        return numeric
    raise FileError(f"which of {listing(grid.names)} holds the items? Choose with --column")


def _refuse_row_numbers(grid: Grid, numeric: list[int]) -> None:
    cells, name = _cells(grid, numeric[0]), grid.names[numeric[0]]
    counting = ([str(start + step) for step in range(len(cells))] for start in (0, 1))
    if len(numeric) > 1 and len(cells) >= _LEAST_COUNTED and cells in counting:
        raise FileError(
            f"column {name!r} counts up from line {grid.rows[0].line}, so it may be ids; "
            "pass it as --id-column, or name each coordinate with --column"
        )


def _is_numeric(grid: Grid, at: int) -> bool:
    """Mostly numbers. A stray word among them is then reported, not taken for a text column."""
    cells = [row.cells[at] for row in grid.rows[:_SAMPLED_ROWS] if not is_missing(row.cells[at])]
    return 2 * sum(is_number(cell.strip("%$€£ ")) for cell in cells) >= len(cells)


def _cells(grid: Grid, at: int) -> list[str]:
    return [row.cells[at] for row in grid.rows]
