"""Prometheus metrics. Money is read from the ledger, so every worker reports the same."""

import os
from collections.abc import Iterator

from prometheus_client import CollectorRegistry, Histogram, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector
from sqlalchemy import func, select

from weakstrong_server.storage.database import Database, now
from weakstrong_server.storage.schema import holds, totals

_COUNTERS = {"calls": "calls", "pairs": "pairs", "items": "items", "credits": "charge"}


class Metrics(Collector):
    def __init__(self, database: Database) -> None:
        self._database = database
        self._registry = CollectorRegistry()
        self._registry.register(self)
        self._requests = Histogram(
            "weakstrong_request_seconds",
            "Time to answer HTTP requests, in this worker.",
            ["route", "status", "worker"],
            registry=self._registry,
        )

    def observe(self, route: str, status: int, seconds: float) -> None:
        self._requests.labels(route, status, os.getpid()).observe(seconds)

    def render(self) -> bytes:
        return generate_latest(self._registry)

    def collect(self) -> Iterator[Metric]:
        sums = (func.sum(totals.c[column]).label(name) for name, column in _COUNTERS.items())
        with self._database.read() as connection:
            query = select(totals.c.tier, *sums).group_by(totals.c.tier)
            tiers = {row["tier"]: row for row in connection.execute(query).mappings()}
            live = select(func.count()).where(holds.c.expires_at >= now(connection))
            open_holds = connection.scalars(live).one()
        for name in _COUNTERS:
            counter = CounterMetricFamily(f"weakstrong_{name}", f"Ledger {name}.", labels=["tier"])
            for tier in ("strong", "weak"):
                counter.add_metric([tier], int(tiers[tier][name]) if tier in tiers else 0)
            yield counter
        yield GaugeMetricFamily("weakstrong_holds", "Calls reserved and not yet ended.", open_holds)
