"""Kill a busy server again and again, then compare its books with what its clients received.

python -m benchmarks.soak [--db postgresql://user@host/empty_database] [--kills 300]
"""

import argparse
import hashlib
import os
import random
import re
import signal
import subprocess
import sys
import threading
import time
import uuid
from collections import Counter
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack
from dataclasses import dataclass, field
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

import numpy as np

import weakstrong as ws
from benchmarks.serving import ServerProcess
from weakstrong_shared.models import Answer

_CLIENTS, _LARGE_CLIENTS, _KEYS, _WORKERS = 32, 2, 8, 2
_WHOLE_SERVER_EVERY = 5  # The other kills take one worker, and leave the other one writing.
_N, _CONTESTED_ITEMS = 100_000, 400
_SMALL_PAIRS, _LARGE_ROWS, _LARGE_COLUMNS = 10, 32, 8192
_PAUSE_SECONDS = 2.0  # The longest between a client's calls.
_PATIENCE_SECONDS = 600
_GRANT = 10**12
_PRICES = {"strong_pair": 1000, "weak_pair": 1, "strong_item": 7}

# It never gives the same answer twice, so a lost answer can't be computed again unnoticed.
_BACKEND = (
    "import numpy\ndef distances(left, _): return numpy.random.default_rng().random(len(left))"
)
# The real command, but a killed worker is replaced at once, so that two are nearly always writing.
# A fresh one would spend seconds on imports, and a ping to a dying one waits for a minute.
_QUICK_COMMAND = """import multiprocessing, uvicorn._subprocess, weakstrong.cli
uvicorn._subprocess.spawn = multiprocessing.get_context("fork")
uvicorn.supervisors.multiprocess.Process.ping = lambda *_: True
weakstrong.cli.main()
"""
_CONFIG = """hold_seconds = 3
[backends.random]
kind = "function"
function = "soak_backend:distances"
batch_size = 1_000_000
"""


class Receipt(NamedTuple):
    key: str
    tier: str
    query: dict[str, Any]
    idempotency_key: str
    entry: int
    charge: int
    replayed: bool
    seen: Any
    """The distances of a small call, or the digest of a large one's."""


@dataclass
class Load:
    clients: dict[str, ws.Client]
    receipts: list[Receipt] = field(default_factory=list)
    large_call_began: threading.Event = field(default_factory=threading.Event)
    large_call_seconds: float = 0.5
    done: threading.Event = field(default_factory=threading.Event)

    def call_until_done(self, number: int) -> None:
        rng, key = np.random.default_rng(number), f"key{number % _KEYS}"
        while not self.done.wait(_PAUSE_SECONDS * rng.random()):
            if number >= _LARGE_CLIENTS:
                pairs = rng.integers(_CONTESTED_ITEMS, size=(_SMALL_PAIRS, 2))
                self.receipts.append(self.ask(key, "strong", {"pairs": pairs}, uuid.uuid4().hex))
                continue
            query = {
                "rows": rng.choice(_N // 2, _LARGE_ROWS, replace=False),
                "cols": np.arange(_LARGE_COLUMNS) + rng.integers(_N // 2, _N - _LARGE_COLUMNS),
            }
            self.large_call_began.set()
            began = time.monotonic()
            self.receipts.append(self.ask(key, "weak", query, uuid.uuid4().hex))
            # It follows quick calls at once, and those that a kill delayed only slowly.
            self.large_call_seconds = min(time.monotonic() - began, 1.5 * self.large_call_seconds)

    def ask(self, key: str, tier: str, query: dict[str, Any], idempotency_key: str) -> Receipt:
        """Through the SDK's retries, below the layer that hides the entry and the charge."""
        path, body = f"/v1/datasets/soak/{tier}", query | {"run": "soak"}
        call = self.clients[key]._call
        got = call("POST", path, Answer, body=body, idempotency_key=idempotency_key)
        seen = got.distances if tier == "strong" else hashlib.sha256(got.distances).digest()
        return Receipt(key, tier, query, idempotency_key, got.entry, got.charge, got.replayed, seen)


def soak(db: str, folder: Path, kills: int) -> list[str]:
    """Print what happened, and return the names of the tests that failed."""
    (folder / "soak_backend.py").write_text(_BACKEND)
    (folder / "soak.toml").write_text(_CONFIG)
    options = [f"--workers={_WORKERS}", f"--config={folder / 'soak.toml'}"]
    program, began = ["-c", _QUICK_COMMAND], time.monotonic()
    server = ServerProcess(db, folder, *options, admin_key="admin", program=program)
    with server, ExitStack() as stack:

        def connect(key: str) -> ws.Client:
            return stack.enter_context(ws.connect(server.url, key, retry_seconds=_PATIENCE_SECONDS))

        admin, source = connect("admin"), ws.Backend("random")
        admin.create_dataset("soak", strong=source, weak=source, items=range(_N), prices=_PRICES)
        load = Load({f"key{i}": connect(admin.create_key(f"key{i}")) for i in range(_KEYS)})
        for key, client in load.clients.items():
            admin.grant(key, _GRANT, id="soak")
            client.dataset("soak").create_run("soak")
        with ThreadPoolExecutor(_CLIENTS) as pool:
            callers = [pool.submit(load.call_until_done, number) for number in range(_CLIENTS)]
            try:
                _kill_repeatedly(server, load, kills, callers)
            finally:
                load.done.set()
        for caller in callers:
            caller.result()
        _print_load(load.receipts, kills, time.monotonic() - began)
        server.stop(signal.SIGKILL)
        check = subprocess.run([sys.executable, "-m", "weakstrong", "check", "--db", db])
        server.start()
        tests = {"weakstrong check": check.returncode == 0} | _compare(admin, load)
    for name, passed in tests.items():
        print(f"{'ok' if passed else 'FAILED':<7}{name}")
    return [name for name, passed in tests.items() if not passed]


def _kill_repeatedly(
    server: ServerProcess, load: Load, kills: int, callers: list[Future[None]]
) -> None:
    """Each kill waits for both workers and a large call, and comes at a random moment of that."""
    rng, workers = random.Random(0), []
    with server.log.open("rb") as log:
        for kill in range(1, kills + 1):
            deadline, answered = time.monotonic() + _PATIENCE_SECONDS, len(load.receipts)
            while len(workers) < _WORKERS or len(load.receipts) < answered + _CLIENTS:
                if time.monotonic() > deadline or any(caller.done() for caller in callers):
                    causes = [caller.exception() for caller in callers if caller.done()]
                    raise RuntimeError(f"stalled before kill {kill}: {causes}")
                time.sleep(0.05)
                workers += map(int, re.findall(rb"Started server process \[(\d+)\]", log.read()))
            load.large_call_began.clear()
            load.large_call_began.wait(_PATIENCE_SECONDS)
            time.sleep(load.large_call_seconds * rng.random())
            if kill % _WHOLE_SERVER_EVERY:
                os.kill(workers.pop(rng.randrange(_WORKERS)), signal.SIGKILL)
            else:
                server.stop(signal.SIGKILL)
                workers.clear()
                server.start()
            if kill % 10 == 0:
                print(f"{kill} kills, {len(load.receipts):,} calls", file=sys.stderr, flush=True)


def _print_load(receipts: list[Receipt], kills: int, seconds: float) -> None:
    large = sum(receipt.tier == "weak" for receipt in receipts)
    print(
        f"{kills} kills in {seconds / 60:.0f} minutes. The clients received {len(receipts):,} "
        f"answers, {large:,} of them large, for {sum(r.charge for r in receipts):,} credits. "
        f"{sum(r.replayed for r in receipts):,} were replays of a reply that a kill had cut off.",
        flush=True,
    )


def _compare(admin: ws.Client, load: Load) -> dict[str, bool]:
    receipts, keys = load.receipts, admin.keys()
    charged = [(e.id, e.key, e.charge) for e in admin.ledger() if e.outcome == "charged"]
    first_answers, agree = {}, True
    due, paid_items = Counter[str](), set()
    for receipt in receipts:
        if receipt.tier == "weak":
            due[receipt.key] += _LARGE_ROWS * _LARGE_COLUMNS * _PRICES["weak_pair"]
            continue
        pairs = [frozenset(pair) for pair in receipt.query["pairs"].tolist()]
        for pair, distance in zip(pairs, receipt.seen, strict=True):
            agree &= first_answers.setdefault(pair, distance) == distance
        priced = {pair for pair in pairs if len(pair) == 2}
        new_items = {(receipt.key, item) for pair in priced for item in pair} - paid_items
        paid_items |= new_items
        due[receipt.key] += len(priced) * _PRICES["strong_pair"]
        due[receipt.key] += len(new_items) * _PRICES["strong_item"]
    again = admin.dataset("soak").strong([[min(pair), max(pair)] for pair in first_answers])
    large = [receipt for receipt in receipts if receipt.tier == "weak"]
    return {
        "the charged entries are exactly the clients' receipts": charged
        == sorted((r.entry, r.key, r.charge) for r in receipts),
        "each balance is what the price list gives": all(
            key.balance == _GRANT - due[key.name] for key in keys
        ),
        "all clients got the same answer for a pair": bool(agree),
        "every small answer is still stored": again.tolist() == list(first_answers.values()),
        "every large answer is still stored": all(
            load.ask(*receipt[:4]).seen == receipt.seen for receipt in large
        ),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--db", help="An empty database. By default, a temporary SQLite file.")
    parser.add_argument("--kills", type=int, default=300)
    arguments = parser.parse_args()
    with TemporaryDirectory(prefix="weakstrong-soak-") as folder:
        db = arguments.db or str(Path(folder, "soak.db"))
        sys.exit(bool(soak(db, Path(folder), arguments.kills)))


if __name__ == "__main__":
    main()
