"""Connections and transactions, the same on SQLite and PostgreSQL.

Readers see one snapshot. Writers take turns across all processes, by ``BEGIN IMMEDIATE`` or by one
advisory lock. So a writer's checks hold until it commits, and ids rise in commit order.
"""

import sqlite3
import threading
import time
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any, TypeVar

import alembic.command
import alembic.config
import alembic.util
from sqlalchemy import URL, Connection, Engine, create_engine, event, make_url
from sqlalchemy.exc import ArgumentError, DBAPIError

from weakstrong_server.config import StartupError

_WRITER_LOCK = 0x7765616B
_WAIT_SECONDS = 60
_BATCH = 500
_PAGE_BYTES = 2**14
_LOG_BYTES = 2**26

T = TypeVar("T")


class Database:
    def __init__(self, location: str) -> None:
        self.url = _parse(location)
        self.is_sqlite = self.url.get_backend_name() == "sqlite"
        self.engine = _sqlite(self.url) if self.is_sqlite else _postgresql(self.url)
        # SQLite's own wait is a poll that starves some writers; threads queue here instead.
        self._writer = threading.Lock()
        self._checkpointer = ThreadPoolExecutor(1, "checkpoint")

    @contextmanager
    def read(self) -> Iterator[Connection]:
        with self.engine.connect() as connection:
            connection.exec_driver_sql(
                "BEGIN" if self.is_sqlite else "SET TRANSACTION ISOLATION LEVEL REPEATABLE READ"
            )
            yield connection

    @contextmanager
    def write(self) -> Iterator[Connection]:
        lock = f"SELECT pg_advisory_xact_lock({_WRITER_LOCK})"
        with self._writer, self.engine.begin() as connection:
            connection.exec_driver_sql("BEGIN IMMEDIATE" if self.is_sqlite else lock)
            yield connection

    def checkpoint_soon(self) -> None:
        """After a large write: move SQLite's log into the file while no caller is waiting.

        The write is durable already. If this fails, SQLite's own checkpoint does the work later.
        """

        def checkpoint() -> None:
            with self.engine.connect() as connection:
                connection.exec_driver_sql("PRAGMA wal_checkpoint(PASSIVE)")

        if self.is_sqlite:
            self._checkpointer.submit(checkpoint)

    def migrate(self) -> None:
        """Bring the schema up to date, in one transaction."""
        config = alembic.config.Config()
        folder = str(Path(__file__).with_name("migrations"))
        config.set_main_option("script_location", folder.replace("%", "%%"))
        try:
            with self.write() as connection:
                config.attributes["connection"] = connection
                alembic.command.upgrade(config, "head")
        except DBAPIError as error:
            raise StartupError(f"can't open the database {self}: {error.orig}") from None
        except alembic.util.CommandError as error:
            raise StartupError(f"{self} was written by a newer weakstrong: {error}") from None

    def back_up(self, target: Path) -> None:
        """Copy one consistent state of a SQLite database, which may be in use, to a new file."""
        if not self.is_sqlite:
            raise StartupError("back PostgreSQL up with pg_dump")
        if not Path(str(self)).is_file():
            raise StartupError(f"there is no database at {self}")
        if target.exists():
            raise StartupError(f"{target} exists already; name a new file")
        try:
            with closing(sqlite3.connect(str(self), timeout=_WAIT_SECONDS)) as source:
                source.execute("VACUUM INTO ?", (str(target),))
        except sqlite3.Error as error:
            target.unlink(missing_ok=True)
            raise StartupError(f"can't copy {self} to {target}: {error}") from None

    def close(self) -> None:
        self._checkpointer.shutdown(cancel_futures=True)
        self.engine.dispose()

    def __str__(self) -> str:
        return str(self.url.database if self.is_sqlite else self.url.set(query={}))


def now(connection: Connection) -> int:
    """Microseconds since 1970 by the database's clock, which all replicas share."""
    if connection.dialect.name == "sqlite":
        return time.time_ns() // 1000
    clock = "SELECT (extract(epoch FROM clock_timestamp()) * 1e6)::bigint"
    return int(connection.exec_driver_sql(clock).scalar_one())


def batches(values: Sequence[T], size: int = _BATCH) -> Iterator[Sequence[T]]:
    """Slices, by default short enough for an SQL ``IN`` list."""
    return (values[start : start + size] for start in range(0, len(values), size))


def _parse(location: str) -> URL:
    try:
        url = make_url(location) if "://" in location else URL.create("sqlite", database=location)
    except (ArgumentError, ValueError):
        raise StartupError("the database address is not a valid URL") from None
    if url.get_backend_name() in {"postgresql", "postgres"}:
        return url.set(drivername="postgresql+psycopg")
    if url.get_backend_name() != "sqlite" or url.database in {None, "", ":memory:"}:
        raise StartupError("the database must be a file's path or a postgresql:// URL")
    return url


def _sqlite(url: URL) -> Engine:
    # isolation_level=None stops the driver from opening transactions late, by its own rules.
    options = {"isolation_level": None, "timeout": _WAIT_SECONDS}
    engine = create_engine(url, connect_args=options, max_overflow=-1, hide_parameters=True)

    @event.listens_for(engine, "connect")
    def configure(connection: sqlite3.Connection, _: Any) -> None:
        # Only a new file takes this. Chunks then cost a quarter of the system calls.
        connection.execute(f"PRAGMA page_size={_PAGE_BYTES}")
        _enter_wal_mode(connection)
        connection.execute("PRAGMA synchronous=FULL")
        connection.execute("PRAGMA foreign_keys=ON")
        connection.execute(f"PRAGMA wal_autocheckpoint={_LOG_BYTES // _PAGE_BYTES}")
        connection.execute(f"PRAGMA journal_size_limit={2 * _LOG_BYTES}")

    return engine


def _enter_wal_mode(connection: sqlite3.Connection) -> None:
    """SQLite doesn't wait for this lock, which servers that start together compete for."""
    deadline = time.monotonic() + _WAIT_SECONDS
    while True:
        try:
            connection.execute("PRAGMA journal_mode=WAL")
            return
        except sqlite3.OperationalError as error:
            if error.sqlite_errorcode != sqlite3.SQLITE_BUSY or time.monotonic() > deadline:
                raise
            time.sleep(0.02)


def _postgresql(url: URL) -> Engine:
    try:
        engine = create_engine(url, pool_pre_ping=True, hide_parameters=True)
    except ImportError:
        raise StartupError("PostgreSQL needs an extra: install weakstrong[postgres]") from None

    @event.listens_for(engine, "connect")
    def configure(connection: Any, _: Any) -> None:
        # A frozen replica must not keep the writers' lock for ever.
        connection.execute(f"SET idle_in_transaction_session_timeout = '{_WAIT_SECONDS}s'")
        connection.execute("SET default_transaction_isolation = 'read committed'")
        connection.commit()

    return engine
