"""Worker processes for a back end that would otherwise use one core."""

import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor, Future
from contextlib import contextmanager
from multiprocessing import resource_tracker
from typing import Any, TypeVar
from weakref import WeakSet

from joblib import cpu_count
from joblib.externals.loky import ProcessPoolExecutor

from weakstrong_shared.errors import Code, Refusal

_IDLE_SECONDS = 60  # A worker then exits, which also ends those of a server that was killed.
_HANDOVER_SECONDS = 1

Outcome = TypeVar("Outcome")


def stopping() -> Refusal:
    return Refusal(Code.UNAVAILABLE, "the server is stopping; try again")


class Processes:
    """A pool that starts when first used, and again after a worker has died.

    It is loky's, because the standard library's would run the main script of an embedded
    server's program again in every worker.
    """

    def __init__(self, count: int) -> None:
        self.count = cpu_count() if count == -1 else count
        self._pool: ProcessPoolExecutor | None = None
        self._lock = threading.Lock()
        self._futures: WeakSet[Future[Any]] = WeakSet()
        self.closed = False

    def submit(self, work: Callable[..., Outcome], *arguments: Any) -> Future[Outcome]:
        with self._lock:
            if self.closed:
                raise stopping()
            try:
                return self._submit(work, *arguments)
            except BrokenExecutor:
                self._stop()
                return self._submit(work, *arguments)

    def restart(self) -> None:
        """Kill the workers. Their batches fail, and the next batch starts new ones."""
        with self._lock:
            self._stop()

    def close(self) -> None:
        self.closed = True
        self.restart()

    def _submit(self, work: Callable[..., Outcome], *arguments: Any) -> Future[Outcome]:
        self._pool = self._pool or ProcessPoolExecutor(self.count, timeout=_IDLE_SECONDS)
        with _ctrl_c_blocked():
            future: Future[Outcome] = self._pool.submit(work, *arguments)
        self._futures.add(future)
        return future

    def _stop(self) -> None:
        if self._pool is not None:
            # loky's thread dies with a KeyError if it is stopped with a task not yet handed on.
            deadline = time.monotonic() + _HANDOVER_SECONDS
            for future in list(self._futures):
                while not (future.running() or future.done()) and time.monotonic() < deadline:
                    time.sleep(0.001)
            self._pool.shutdown(kill_workers=True)
            self._pool = None


@contextmanager
def _ctrl_c_blocked() -> Iterator[None]:
    """Ctrl-C reaches every process of the terminal. Workers started here leave it to the server."""
    if sys.platform == "win32":
        yield
        return
    resource_tracker.ensure_running()  # Its start would undo the block.
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)
