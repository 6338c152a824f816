"""The first schema."""

from typing import Any

import sqlalchemy as sa
from alembic import op

revision = "0001"
down_revision = None

_KINDS: dict[str, Any] = {
    "id": sa.BigInteger().with_variant(sa.Integer, "sqlite"),
    "int": sa.BigInteger,
    "text": sa.Text,
    "blob": sa.LargeBinary,
    "json": sa.JSON,
    "bool": sa.Boolean,
}


def _table(
    name: str, *, key: str, optional: str = "", parents: dict[str, str] | None = None, **kinds: str
) -> None:
    """Create a table from space-separated column names under their kind."""
    columns = [
        sa.Column(column, _KINDS[kind], nullable=column in optional.split())
        for kind, names in kinds.items()
        for column in names.split()
    ]
    links = [sa.ForeignKeyConstraint([child], [to]) for child, to in (parents or {}).items()]
    op.create_table(name, *columns, sa.PrimaryKeyConstraint(*key.split()), *links)


def _index(table: str, by: str, columns: str, *, unique: bool = False) -> None:
    op.create_index(f"{table}_by_{by}", table, columns.split(), unique=unique)


def upgrade() -> None:
    _create_datasets()
    _create_ledger()
    _create_runs()
    _freeze_entries()


def _create_datasets() -> None:
    dataset = {"dataset_id": "datasets.id"}
    _table(
        "datasets",
        id="id",
        text="owner name live_name creation_key",
        json="description prices",
        int="n size_bytes answers_version created_at",
        key="id",
        optional="live_name creation_key",
    )
    _index("datasets", "name", "owner live_name", unique=True)
    _table(
        "dataset_parts",
        int="dataset_id position",
        blob="content",
        key="dataset_id position",
        parents=dataset,
    )
    _table(
        "chunks",
        id="id",
        text="tier",
        int="dataset_id anchor low high size version",
        blob="members distances",
        key="id",
        parents=dataset,
    )
    _index("chunks", "anchor", "dataset_id tier anchor version low high size")
    _table(
        "embeddings",
        int="claimed_until",
        blob="digest vector",
        key="digest",
        optional="vector claimed_until",
    )


def _create_ledger() -> None:
    _table(
        "entries",
        id="id",
        int="time pairs items charge",
        text="owner dataset run tier outcome code request_id idempotency_key fingerprint",
        key="id",
        optional="code request_id idempotency_key fingerprint",
    )
    _index("entries", "idempotency_key", "idempotency_key owner", unique=True)
    for column in ("owner", "dataset", "run", "tier", "time"):
        _index("entries", column, f"{column} id")
    _table(
        "totals",
        text="run owner dataset tier",
        int="pairs items charge calls",
        key="run owner dataset tier",
    )
    _table(
        "api_keys", text="name digest", int="granted spent created_at", bool="revoked", key="name"
    )
    _index("api_keys", "digest", "digest", unique=True)
    _table(
        "grants",
        text="owner id",
        int="credits time",
        key="owner id",
        parents={"owner": "api_keys.name"},
    )


def _create_runs() -> None:
    run = {"run_id": "runs.id"}
    _table(
        "runs",
        id="id",
        text="owner name",
        int="dataset_id created_at",
        json="budget",
        key="id",
        parents={"dataset_id": "datasets.id"},
    )
    _index("runs", "name", "owner name", unique=True)
    _table("run_items", int="run_id", text="tier", blob="bitmap", key="run_id tier", parents=run)
    _table(
        "run_pairs",
        int="run_id entry_id",
        blob="pair_keys",
        key="run_id entry_id",
        parents=run | {"entry_id": "entries.id"},
    )
    _table(
        "jobs",
        int="run_id",
        text="name",
        json="spent_before prices",
        key="run_id name",
        parents=run,
    )
    _table(
        "holds",
        text="token owner tier fingerprint idempotency_key",
        int="run_id pairs items charge expires_at",
        key="token",
        optional="run_id idempotency_key",
        parents=run,
    )


def _freeze_entries() -> None:
    if op.get_bind().dialect.name == "sqlite":
        for action in ("update", "delete"):
            op.execute(
                f"CREATE TRIGGER entries_no_{action} BEFORE {action} ON entries "
                "BEGIN SELECT RAISE(ABORT, 'ledger entries are immutable'); END"
            )
        return
    op.execute(
        "CREATE FUNCTION entries_refuse() RETURNS trigger LANGUAGE plpgsql AS "
        "$$ BEGIN RAISE EXCEPTION 'ledger entries are immutable'; END $$"
    )
    op.execute(
        "CREATE TRIGGER entries_immutable BEFORE UPDATE OR DELETE OR TRUNCATE ON entries "
        "FOR EACH STATEMENT EXECUTE FUNCTION entries_refuse()"
    )
    # Distances don't compress, and trying takes longer than writing them.
    op.execute("ALTER TABLE chunks ALTER COLUMN distances SET STORAGE EXTERNAL")
