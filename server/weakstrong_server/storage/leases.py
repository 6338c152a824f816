"""Keeping rows alive while their process is. After a crash nobody renews them, and they lapse."""

import logging
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from sqlalchemy import Connection
from sqlalchemy.exc import SQLAlchemyError

from weakstrong_server.storage.database import Database, now

logger = logging.getLogger(__name__)

_RENEWALS_PER_TERM = 3

Renewal = Callable[[Connection, int], object]
"""Moves a row's expiry to the given time."""


class Leases:
    def __init__(self, database: Database, seconds: float) -> None:
        self._database = database
        self._seconds = seconds
        self._kept: set[Renewal] = set()
        self._closed = threading.Event()
        self._renewer = threading.Thread(target=self._renew, name="leases", daemon=True)
        self._renewer.start()

    def expiry(self, connection: Connection) -> int:
        return now(connection) + int(self._seconds * 1e6)

    @contextmanager
    def keeping(self, renewal: Renewal) -> Iterator[None]:
        self._kept.add(renewal)
        try:
            yield
        finally:
            self._kept.discard(renewal)

    def close(self) -> None:
        self._closed.set()
        self._renewer.join()

    def _renew(self) -> None:
        while not self._closed.wait(self._seconds / _RENEWALS_PER_TERM):
            try:
                if self._kept:
                    with self._database.write() as connection:
                        expiry = self.expiry(connection)
                        for renewal in list(self._kept):
                            renewal(connection, expiry)
            except SQLAlchemyError:
                logger.warning("could not renew the holds of running calls")
