"""Speed and memory, each as a ratio within one run. Linux only, for its memory figures."""

import multiprocessing
import sqlite3
import statistics
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from contextlib import closing
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
from sklearn.metrics import pairwise_distances

import weakstrong as ws
from benchmarks.problems import Problem
from benchmarks.serving import ServerProcess, peak_megabytes

Figures = list[tuple[str, str, str]]
"""What was measured, its value, and its target."""

_REPEATS = 3
_RATE_REPEATS = 7
_ANCHORS = 100
_BARE_PAIRS = 1_000_000
_K, _DELTA, _KMEANS_PAIRS, _KCENTER_PAIRS = 10, 0.2, 3420, 15_120


def measure(mnist: Path) -> Figures:
    return [row for part in (_throughput, _main_job, _scaling) for row in apart(part, mnist)]


def apart(function: Callable[..., Any], *arguments: Any) -> Any:
    """In a new process, so that its peak memory is its own."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def _timed(function: Callable[..., Any], *arguments: Any, **options: Any) -> tuple[float, Any]:
    started = time.perf_counter()
    result = function(*arguments, **options)
    return time.perf_counter() - started, result


def _register(client: ws.Client, name: str, problem: Problem) -> ws.Oracle:
    weak = ws.Noisy(_DELTA, corruption="swap", classes=problem.classes)
    return client.create_dataset(name, strong=ws.Vectors(problem.points), weak=weak)


def _bare_rate(path: Path, n: int) -> float:
    """Pairs per second into a keyed table, in key order and one transaction: its best case."""
    rows = [(pair // n, pair % n, pair / 7) for pair in range(_BARE_PAIRS)]
    with closing(sqlite3.connect(path)) as db:
        db.executescript(
            "PRAGMA journal_mode=WAL; PRAGMA synchronous=FULL;"
            "CREATE TABLE answers (i INT, j INT, distance REAL, PRIMARY KEY (i, j)) WITHOUT ROWID"
        )
        started = time.perf_counter()
        with db:
            db.executemany("INSERT INTO answers VALUES (?, ?, ?)", rows)
        return _BARE_PAIRS / (time.perf_counter() - started)


def _throughput(mnist: Path) -> Figures:
    problem = Problem.load(mnist)
    anchors = np.random.default_rng(0).permutation(problem.n)[: _RATE_REPEATS * _ANCHORS + 1]
    with TemporaryDirectory() as name:
        db, served, bare = Path(name, "oracle.db"), [], []
        server = ServerProcess(db, Path(name))
        with server, ws.connect(server.url) as client:
            _register(client, "mnist", problem)
        empty_bytes = db.stat().st_size
        with server, ws.connect(server.url) as client:
            oracle = client.dataset("mnist")
            oracle.weak([[anchors[-1], anchors[0]]])  # Loads the dataset.
            for repeat, batch in enumerate(anchors[:-1].reshape(_RATE_REPEATS, -1)):
                others = np.setdiff1d(np.arange(problem.n), anchors)
                seconds, distances = _timed(oracle.weak, rows=batch, cols=others)
                served.append(distances.size / seconds)
                bare.append(_bare_rate(Path(name, f"bare{repeat}.db"), problem.n))
            pairs, server_peak = oracle.bill().weak_pairs, peak_megabytes(server.process.pid)
        per_pair = (db.stat().st_size - empty_bytes) / pairs
        with server, ws.connect(server.url) as client:
            again = client.dataset("mnist").weak(rows=others, cols=batch)
    ours, theirs = statistics.median(served), statistics.median(bare)
    rates = f"{ours / theirs:.1f} ({ours / 1e6:.1f} and {theirs / 1e6:.2f} million a second)"
    return [
        ("New weak pairs over HTTP, over bare SQLite inserts", rates, "10 or more"),
        ("Bytes on disk per pair", f"{per_pair:.2f}", "10 or less"),
        (
            "Peak MB meanwhile: client, server",
            f"{peak_megabytes():.0f}, {server_peak:.0f}",
            "under 1,000",
        ),
        (
            "The same answers after a restart, in the other order",
            str(np.array_equal(again.T, distances)),
            "True",
        ),
    ]


def _fasterpam_seconds(mnist: Path) -> float:
    import kmedoids

    points = Problem.load(mnist).points[:20_000]
    return _timed(
        lambda: kmedoids.fasterpam(pairwise_distances(points, squared=True), _K, random_state=0)
    )[0]


def _main_job(mnist: Path) -> Figures:
    problem, times = Problem.load(mnist), []
    with TemporaryDirectory() as name:
        db = Path(name, "oracle.db")
        with ServerProcess(db, Path(name)) as server, ws.connect(server.url) as client:
            for seed in range(_REPEATS):
                options = {"max_strong": _KMEANS_PAIRS, "seed": seed}
                oracle = _register(client, f"mnist{seed}", problem)
                logged = server.log.read_text().count("request_id=")
                remote, result = _timed(ws.kmeans, oracle, _K, **options)
                requests = server.log.read_text().count("request_id=") - logged
                local, twin = _timed(ws.kmeans, problem.oracle(_DELTA, "swap"), _K, **options)
                times.append((remote, local, apart(_fasterpam_seconds, mnist)))
            results = [
                result,
                ws.kcenter(oracle, _K, max_strong=_KCENTER_PAIRS),
                ws.kmeans(oracle, _K, method="oversampling", max_strong=_KMEANS_PAIRS),
                ws.kcenter(oracle, _K, method="ball-carving", max_strong=_KCENTER_PAIRS),
            ]
            agree = all(each.bill == client.summary(run=each.run) for each in results)
            agree &= twin.bill == result.bill and np.array_equal(twin.labels, result.labels)
            peaks = f"{peak_megabytes():.0f}, {peak_megabytes(server.process.pid):.0f}"
    remote, local, pam = np.median(times, axis=0)
    spent = ", ".join(f"{each.bill.strong_pairs:,}" for each in results)
    return [
        ("HTTP requests of the k-means job", str(requests), "150 or fewer"),
        (
            "Its time over HTTP, over its time on a function oracle",
            f"{remote / local:.2f} ({remote:.1f} and {local:.1f} s)",
            "2 or less",
        ),
        (
            "Its time over HTTP, over FasterPAM's on 20,000 items",
            f"{remote / pam:.2f} ({remote:.1f} and {pam:.1f} s)",
            "under 1",
        ),
        (
            "Strong pairs over HTTP: k-means, k-center, oversampling, ball carving",
            spent,
            "3,420 and 15,120",
        ),
        ("Bills equal the ledger's, and both oracles give one result", str(agree), "True"),
        ("Peak MB over those jobs: client, server", peaks, "under 1,000"),
    ]


def _job_at_size(mnist: Path, copies: int) -> tuple[float, float]:
    """MNIST repeated, each copy with a little Gaussian noise of its own."""
    base, rng = Problem.load(mnist), np.random.default_rng(0)
    points = np.tile(base.points, (copies, 1))
    points += 20 * rng.standard_normal(points.shape, dtype=np.float32)
    problem = Problem.of_points(points, np.tile(base.classes, copies))
    with (
        TemporaryDirectory() as name,
        ServerProcess(Path(name, "oracle.db"), Path(name)) as server,
        ws.connect(server.url) as client,
    ):
        oracle = _register(client, "large", problem)
        return _timed(ws.kmeans, oracle, _K, max_strong=_KMEANS_PAIRS)[0], peak_megabytes()


def _scaling(mnist: Path) -> Figures:
    (small, _), (large, peak) = (apart(_job_at_size, mnist, copies) for copies in (1, 10))
    return [
        (
            "Time at 600,000 items, over time at 60,000",
            f"{large / small:.1f} ({large:.0f} and {small:.1f} s)",
            "12 or less",
        ),
        ("Peak MB of the client at 600,000 items", f"{peak:.0f}", "under 2,000"),
    ]
