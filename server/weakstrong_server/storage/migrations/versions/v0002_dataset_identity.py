"""Entries and totals refer to their dataset by id, since several datasets can have one name."""

from collections import defaultdict
from typing import Any

import sqlalchemy as sa
from alembic import op

revision = "0002"
down_revision = "0001"

_AMOUNTS = ("pairs", "items", "charge", "calls")


def upgrade() -> None:
    op.add_column(
        "entries", sa.Column("dataset_id", sa.BigInteger, nullable=False, server_default="0")
    )
    _run(
        "CREATE TEMPORARY TABLE meanings (owner TEXT, name TEXT, since BIGINT, id BIGINT, "
        "PRIMARY KEY (owner, name, since, id))"
    )
    for owner, name in _run("SELECT DISTINCT owner, dataset FROM entries WHERE run = ''").all():
        _note_meanings(owner, name)
    # An entry belongs to its run's dataset, or else to the one that its caller meant at the time.
    _allow_updates(True)
    _run(
        "UPDATE entries SET dataset_id = coalesce("
        "(SELECT dataset_id FROM runs r WHERE r.owner = entries.owner AND r.name = entries.run), "
        "(SELECT id FROM meanings m WHERE m.owner = entries.owner AND m.name = entries.dataset "
        "AND since <= entries.time ORDER BY since DESC, m.id DESC LIMIT 1), 0)"
    )
    _allow_updates(False)
    _run("DROP TABLE meanings")
    op.create_index("entries_by_dataset_id", "entries", ["dataset_id", "id"])
    _split_totals()


def _run(statement: str, **values: Any) -> sa.CursorResult[*tuple[Any, ...]]:
    return op.get_bind().execute(sa.text(statement), values)


def _allow_updates(allowed: bool) -> None:
    if op.get_bind().dialect.name != "sqlite":
        _run(f"ALTER TABLE entries {'DISABLE' if allowed else 'ENABLE'} TRIGGER USER")
    elif allowed:
        _run("DROP TRIGGER IF EXISTS entries_no_update")
    else:
        _run(
            "CREATE TRIGGER entries_no_update BEFORE UPDATE ON entries "
            "BEGIN SELECT RAISE(ABORT, 'ledger entries are immutable'); END"
        )


def _note_meanings(owner: str, name: str) -> None:
    """Which dataset the name meant to this caller, and from when.

    That was the caller's own while it had one, and else the admin's. The time of a deletion was
    not kept, so a key's own counts as deleted from the key's next run on the admin's.
    """
    events = _run(
        "SELECT created_at, id, owner = :owner AS own, owner = :owner AS decides FROM datasets "
        "WHERE name = :name AND owner IN (:owner, '') "
        "UNION ALL SELECT runs.created_at, datasets.id, datasets.owner = :owner, true FROM runs "
        "JOIN datasets ON datasets.id = runs.dataset_id "
        "WHERE runs.owner = :owner AND datasets.name = :name ORDER BY 1, 2",
        owner=owner,
        name=name,
    ).all()
    current, has_own = None, False
    for time, dataset_id, own, decides in events:
        if dataset_id != current and (decides or not has_own):
            _run(
                "INSERT INTO meanings VALUES (:owner, :name, :time, :id) ON CONFLICT DO NOTHING",
                id=dataset_id,
                name=name,
                owner=owner,
                time=0 if current is None else time,
            )
            current, has_own = dataset_id, own


def _split_totals() -> None:
    """Share each total among its datasets, by their entries.

    A total that disagrees with its entries goes on disagreeing, so that a check still finds it.
    """
    shares: dict[tuple[Any, ...], dict[int, list[int]]] = defaultdict(dict)
    for run, owner, name, tier, dataset_id, *amounts in _run(
        "SELECT run, owner, dataset, tier, dataset_id, sum(pairs), sum(items), sum(charge), "
        "count(*) FROM entries GROUP BY run, owner, dataset, tier, dataset_id"
    ):
        shares[run, owner, name, tier][dataset_id] = [int(amount) for amount in amounts]
    split: dict[tuple[Any, ...], dict[str, int]] = defaultdict(lambda: dict.fromkeys(_AMOUNTS, 0))
    old = _run("SELECT run, owner, dataset, tier, pairs, items, charge, calls FROM totals").all()
    for run, owner, name, tier, *total in old:
        parts = shares[run, owner, name, tier] or {_last_dataset(run, owner, name): [0, 0, 0, 0]}
        for at, unit in enumerate(_AMOUNTS):
            for dataset_id, amounts in parts.items():
                split[run, owner, dataset_id, tier][unit] += amounts[at]
            unexplained = total[at] - sum(amounts[at] for amounts in parts.values())
            split[run, owner, max(parts), tier][unit] += unexplained
    op.drop_table("totals")
    key: dict[str, Any] = {
        "run": sa.Text,
        "owner": sa.Text,
        "dataset_id": sa.BigInteger,
        "tier": sa.Text,
    }
    totals = op.create_table(
        "totals",
        *(sa.Column(name, kind, primary_key=True) for name, kind in key.items()),
        *(sa.Column(name, sa.BigInteger, nullable=False) for name in _AMOUNTS),
    )
    rows = [dict(zip(key, account, strict=True)) | amounts for account, amounts in split.items()]
    op.bulk_insert(totals, rows)


def _last_dataset(run: str, owner: str, name: str) -> int:
    """For a total whose entries are all missing."""
    found: int = _run(
        "SELECT coalesce((SELECT dataset_id FROM runs WHERE owner = :owner AND name = :run), "
        "(SELECT max(id) FROM datasets WHERE name = :name AND owner IN (:owner, '')), 0)",
        run=run,
        owner=owner,
        name=name,
    ).scalar_one()
    return found
