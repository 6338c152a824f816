"""The file, the schema and the references between tables."""

from sqlalchemy import inspect

from weakstrong_server.checking.snapshot import Faults, Snapshot
from weakstrong_server.storage.schema import metadata


def check_file(snapshot: Snapshot) -> Faults:
    for (finding,) in snapshot.rows("PRAGMA integrity_check"):
        if finding != "ok":
            yield from (line for line in finding.splitlines() if not line.startswith("***"))


def check_schema(snapshot: Snapshot) -> Faults:
    inspector = inspect(snapshot.connection)
    for table in metadata.sorted_tables:
        if not inspector.has_table(table.name):
            yield f"the table {table.name} is missing"
            continue
        unique = {index["name"] for index in inspector.get_indexes(table.name) if index["unique"]}
        for index in table.indexes:
            if index.unique and index.name not in unique:
                yield f"the unique index {index.name} is missing"
    if snapshot.is_sqlite:
        needed = {"entries_no_update", "entries_no_delete"}
        query = "SELECT name FROM sqlite_master WHERE type = 'trigger'"
    else:
        needed = {"entries_immutable"}
        query = (
            "SELECT tgname FROM pg_trigger "
            "WHERE tgrelid = to_regclass('entries') AND tgenabled IN ('O', 'A')"
        )
    for name in sorted(needed - {name for (name,) in snapshot.rows(query)}):
        yield f"the trigger {name}, which keeps entries from being changed, is missing or disabled"


def check_references(snapshot: Snapshot) -> Faults:
    for table in metadata.sorted_tables:
        for link in sorted(table.foreign_keys, key=lambda link: link.parent.name):
            child, parent = f"{table.name}.{link.parent.name}", link.target_fullname
            for (value,) in snapshot.rows(
                f"SELECT DISTINCT {child} FROM {table.name} WHERE {child} IS NOT NULL "
                f"AND NOT EXISTS (SELECT 1 FROM {link.column.table.name} WHERE {parent} = {child})"
            ):
                yield f"{child} refers to {value!r}, which is not in {link.column.table.name}"
