"""The bought pairs that are within the radius, and the cover that they prove."""

import heapq

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from weakstrong.algorithms.task import Solution
from weakstrong_shared.arrays import Floats, Ints


class Links:
    """A link says that one item may be the center of another. Labels come from links alone."""

    def __init__(self, radius: float, priority: Floats) -> None:
        self.radius = radius
        self.priority = priority
        self.is_center = np.zeros(len(priority), dtype=bool)
        self._hosts = self._members = np.empty(0, dtype=np.int64)
        self._distances = np.empty(0)

    @property
    def centers(self) -> Ints:
        return np.flatnonzero(self.is_center)

    def add(self, first: Ints, second: Ints, distances: Floats) -> None:
        """Of these new pairs, keep those within the radius, each way that the priority allows."""
        for hosts, members in ((first, second), (second, first)):
            kept = (distances <= self.radius) & (self.priority[hosts] >= self.priority[members])
            self._hosts = np.r_[self._hosts, hosts[kept]]
            self._members = np.r_[self._members, members[kept]]
            self._distances = np.r_[self._distances, distances[kept]]

    def counts(self) -> Ints:
        """How many centers could take each item. A center counts itself."""
        linked = self._members[self.is_center[self._hosts]]
        counts: Ints = np.bincount(linked, minlength=len(self.is_center)) + self.is_center
        return counts

    def owners(self) -> tuple[Ints, Floats]:
        """Each item's nearest linked center and its distance. An item with none owns itself."""
        owners, distances = np.arange(len(self.is_center)), np.zeros(len(self.is_center))
        live = np.flatnonzero(self.is_center[self._hosts] & ~self.is_center[self._members])
        live = live[np.argsort(self._distances[live], kind="stable")]
        members, firsts = np.unique(self._members[live], return_index=True)
        owners[members], distances[members] = (
            self._hosts[live[firsts]],
            self._distances[live[firsts]],
        )
        return owners, distances

    def are_alone(self) -> NDArray[np.bool_]:
        """Which items are a cluster of one."""
        sizes = np.bincount(self.owners()[0], minlength=len(self.is_center))
        return np.asarray(sizes == 1, dtype=np.bool_)

    def cover_the_rest(self, ties: Floats) -> None:
        """Add centers until every item has one: by priority, then by how many each takes in."""
        is_open, reach = self.counts() == 0, self._reach()
        gains = reach @ is_open.astype(np.int64)
        hosts = np.flatnonzero(gains)
        queue = list(zip(-self.priority[hosts], -gains[hosts], ties[hosts], hosts, strict=True))
        heapq.heapify(queue)
        is_ranked = np.ptp(self.priority) > 0
        while queue:
            rank, claimed, tie, host = heapq.heappop(queue)
            members = reach.indices[reach.indptr[host] : reach.indptr[host + 1]]
            # As in the one-pass tools, an item that a higher one has taken in leads no cluster.
            if not (gain := is_open[members].sum()) or (is_ranked and not is_open[host]):
                continue
            if gain < -claimed:
                heapq.heappush(queue, (rank, -gain, tie, host))
            else:
                self.is_center[host], is_open[members] = True, False

    def prune(self) -> None:
        """Drop each center whose items all have another, the lowest and smallest first."""
        counts, reach, centers = self.counts(), self._reach(), self.centers
        for center in centers[np.lexsort((np.diff(reach.indptr)[centers], self.priority[centers]))]:
            members = reach.indices[reach.indptr[center] : reach.indptr[center + 1]]
            if (counts[members] > 1).all():
                counts[members] -= 1
                self.is_center[center] = False

    def solution(self) -> Solution:
        owners, distances = self.owners()
        centers, labels, sizes = np.unique(owners, return_inverse=True, return_counts=True)
        order = np.argsort(-sizes, kind="stable")  # The largest cluster comes first.
        return Solution(centers[order], np.argsort(order)[labels], estimates=distances)

    def _reach(self) -> csr_array:
        """A row for each item: those that it could take in, itself too."""
        n, items = len(self.is_center), np.arange(len(self.is_center))
        cells = np.r_[self._hosts, items], np.r_[self._members, items]
        return csr_array((np.ones(len(cells[0]), dtype=np.int64), cells), shape=(n, n))
