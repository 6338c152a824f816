"""Keeping rows alive while their process is. After a crash nobody renews them, and they lapse.

A thread renews them. On a busy server it can queue behind other writers for longer than a term,
so those writers renew too, when it is due.
"""

import logging
import threading
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple

from sqlalchemy import Connection
from sqlalchemy.exc import SQLAlchemyError

from weakstrong_server.storage.database import Database, batches, now

logger = logging.getLogger(__name__)

_RENEWALS_PER_TERM = 3

Renewal = Callable[[Connection, Sequence[Any], int], None]
"""Moves the expiry of the rows with these keys to the given time, in one statement."""


class Term(NamedTuple):
    start: int
    """Rows that expire before this have lapsed."""
    end: int
    """When a row that is leased now expires."""


class Leases:
    def __init__(self, database: Database, seconds: float) -> None:
        self._database = database
        self._microseconds = int(seconds * 1e6)
        self._interval = self._microseconds / _RENEWALS_PER_TERM
        self._kept: dict[object, tuple[Renewal, Sequence[Any]]] = {}
        self._renewed_at = 0
        self._closed = threading.Event()
        self._renewer = threading.Thread(
            target=self._renew_until_closed, name="leases", daemon=True
        )
        self._renewer.start()

    @contextmanager
    def write(self, *, renew: bool = False) -> Iterator[tuple[Connection, Term]]:
        """A write transaction in which none of the rows that this process keeps has lapsed."""
        with self._database.write() as connection:
            start = now(connection)
            term = Term(start, start + self._microseconds)
            due = renew or not 0 <= start - self._renewed_at < self._interval
            if due:
                self._renew(connection, term.end)
            yield connection, term
        if due:  # Only now, since a rollback undoes the renewal.
            self._renewed_at = start

    @contextmanager
    def keeping(self, renewal: Renewal, keys: Sequence[Any]) -> Iterator[None]:
        ticket = object()
        self._kept[ticket] = renewal, keys
        try:
            yield
        finally:
            del self._kept[ticket]

    def close(self) -> None:
        self._closed.set()
        self._renewer.join()

    def _renew(self, connection: Connection, until: int) -> None:
        grouped: dict[Renewal, list[Any]] = defaultdict(list)
        for renewal, keys in self._kept.copy().values():
            grouped[renewal].extend(keys)
        for renewal, keys in grouped.items():
            for batch in batches(keys):
                renewal(connection, batch, until)

    def _renew_until_closed(self) -> None:
        while not self._closed.wait(self._interval / 1e6):
            try:
                if self._kept:
                    with self.write(renew=True):
                        pass
            except SQLAlchemyError:
                logger.warning("could not renew the holds of running calls")
