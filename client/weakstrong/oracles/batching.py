"""Turning requests of any size into calls, without paying for anything twice."""

import hashlib
import uuid
from collections.abc import Callable
from functools import cached_property

import numpy as np

from weakstrong.oracles.known import KnownPairs
from weakstrong.oracles.provider import Provider
from weakstrong_shared import codec
from weakstrong_shared.arrays import Floats, Ints, pair_keys, split_keys
from weakstrong_shared.limits import MAX_PAIRS_PER_CALL
from weakstrong_shared.models import Query, Tier

_LISTED_PAIRS = 500_000  # Listed pairs take the server several times a block's memory.


class Batcher:
    """Buys for one run, or for none.

    In a run it starts from the strong pairs that the run has, and never asks for those again.
    A ``replayable`` batcher derives each idempotency key from the request, so a job that is run
    again makes the same calls and is not charged for them.
    """

    def __init__(
        self,
        provider: Provider,
        run: str | None,
        *,
        replayable: bool = False,
        after_call: Callable[[], None] = lambda: None,
    ) -> None:
        self._provider = provider
        self._run = run
        self._replayable = replayable
        self._after_call = after_call

    @cached_property
    def known(self) -> KnownPairs:
        """The run's strong pairs."""
        known = KnownPairs()
        if self._run is not None:
            pairs, distances = self._provider.bought(self._run)
            known.add(pair_keys(*pairs.T), distances)
        return known

    def pairs(self, tier: Tier, first: Ints, second: Ints) -> Floats:
        apart = first != second
        keys, inverse = np.unique(pair_keys(first, second)[apart], return_inverse=True)
        distances = np.zeros(first.shape)
        distances[apart] = self.keys(tier, keys)[inverse]
        return distances

    def keys(self, tier: Tier, keys: Ints) -> Floats:
        """Distances for sorted, distinct pair keys."""
        remember = tier == "strong" and self._run is not None
        distances = self.known.get(keys) if remember else np.full(len(keys), np.nan)
        missing = np.flatnonzero(np.isnan(distances))
        step = (
            self._provider.strong_batch if tier == "strong" and self._replayable else _LISTED_PAIRS
        )
        for start in range(0, len(missing), step):
            part = missing[start : start + step]
            query = Query(pairs=np.column_stack(split_keys(keys[part])), run=self._run)
            distances[part] = self._call(tier, query)
            if remember:
                self.known.add(keys[part], distances[part])
        return distances

    def block(self, tier: Tier, rows: Ints, cols: Ints) -> Floats:
        """Distances of distinct ``rows`` by distinct ``cols``."""
        if len(rows) > len(cols):
            return self.block(tier, cols, rows).T
        distances = np.zeros((len(rows), len(cols)))
        if not len(rows):
            return distances
        step = MAX_PAIRS_PER_CALL // len(rows)
        shared = np.isin(cols, rows)
        if (tier == "strong" and self._run is not None) or step <= shared.sum():
            return self.pairs(tier, *np.broadcast_arrays(rows[:, None], cols))
        # Items on both sides travel in one call, where (i, j) and (j, i) are charged once.
        order = np.argsort(~shared, kind="stable")
        for start in range(0, len(cols), step):
            part = np.sort(order[start : start + step])
            query = Query(rows=rows, cols=cols[part], run=self._run)
            unbroken = part[-1] - part[0] < len(part)
            columns = slice(part[0], part[-1] + 1) if unbroken else part  # A slice copies faster.
            distances[:, columns] = self._call(tier, query)
        return distances

    def _call(self, tier: Tier, query: Query) -> Floats:
        key = uuid.uuid4().hex
        if self._replayable:
            request = codec.encode({"tier": tier, **query.model_dump(exclude_none=True)})
            key = hashlib.sha256(request).hexdigest()
        distances = self._provider.buy(tier, query, key)
        self._after_call()
        return distances
