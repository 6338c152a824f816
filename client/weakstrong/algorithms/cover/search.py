"""Growing a cover: new centers in the densest open places, then each item's likeliest centers."""

import numpy as np

from weakstrong.algorithms.cover.chances import Chances, Guesses
from weakstrong.algorithms.cover.links import Links
from weakstrong.algorithms.refined.learned.predictor import Predictor
from weakstrong.algorithms.task import smallest
from weakstrong.oracles.budgeted import BudgetedOracle
from weakstrong_shared.arrays import Floats, Ints, distinct

_FIRST_CENTERS, _ITEMS_PER_FIRST_CENTER = 8, 400
_GROWTH = 0.3  # Of the centers, in a round. More at once would often lie in each other's balls.
_MOST_CANDIDATES = 3000
_DENSITY_SAMPLE = 1000
_OVERLAP = 0.15  # Of two new centers, the chance of being in one ball at which the second waits.
_SHORTLIST = 16  # Centers that the weak tier is asked about, for an item in a round.
_TRIES = (1, 2, 4)  # For each item, in a round's steps.
_THRIFT = 0.4
_LEAST_CHANCE = 0.001
_LIKELY = 0.1
_MOST_MERGING_ROUNDS = 12
_RELEARNING_ROUNDS = (2, 6, 12)


class CoverSearch:
    def __init__(
        self,
        oracle: BudgetedOracle,
        predictor: Predictor,
        chances: Chances,
        links: Links,
        rng: np.random.Generator,
    ) -> None:
        self._strong = oracle.strong
        self._predictor = predictor
        self._chances = chances
        self._links = links
        self._rng = rng
        self._seen = chances.failures.copy()
        self._is_hasty = np.zeros(len(links.priority), dtype=bool)

    def grow(self) -> None:
        """Add centers until every item has one, or the budget ends."""
        self._explore()
        is_ready, round_ = np.ones(len(self._links.priority), dtype=bool), 0
        while len(open_items := self._open_items()) and self._can_buy(open_items):
            # The patience for overlapping centers, and for items with hope, runs out in the end.
            ready = open_items[is_ready[open_items] | (round_ % 4 == 3 and round_ > 40)]
            if len(ready):
                before = self._links.is_center.copy()
                self._add_centers(ready, open_items, _OVERLAP + 0.01 * round_)
                if self._least_chance(open_items) > _LIKELY:
                    self._is_hasty |= self._links.is_center & ~before
            is_ready[:] = True
            is_ready[self._attach()] = False
            round_ += 1
            if round_ in _RELEARNING_ROUNDS:
                self._predictor.relearn()

    def merge(self) -> None:
        """Spend what is left on finding other centers for the items of small clusters."""
        links, strong = self._links, self._strong
        for rounds_left in range(_MOST_MERGING_ROUNDS, 0, -1):
            links.prune()
            if not strong.pairs_left:
                return
            # A center can go once every item that only it can take has found another.
            bound = self._rng.permutation(np.flatnonzero(links.counts() == 1))
            owner_of = links.owners()[0]
            owners = owner_of[bound]
            sizes = np.bincount(owners, minlength=len(links.priority))
            items = bound[np.unique(owners, return_index=True)[1]]
            guesses = self._chances.nearest(links.centers, items, _SHORTLIST, links.priority)
            size_of = sizes[owner_of[guesses.items]]
            chances = self._chances.of(guesses)
            ranks = _ranks(guesses.items, chances)
            values = np.maximum(chances, 10 * _LEAST_CHANCE * (ranks == 0)) / size_of**1.5
            wanted = np.flatnonzero(values > _LEAST_CHANCE)
            count = -(-strong.pairs_left // min(rounds_left, 4))
            chosen = wanted[smallest(-values[wanted] * 0.8 ** ranks[wanted], count)]
            if not self._try(guesses.take(chosen)):
                break
        links.prune()

    def count_unsettled(self) -> int:
        """The lone centers that became one before their likely centers could be tried."""
        is_alone = self._links.are_alone()
        return int(np.count_nonzero(is_alone & (self._is_hasty | ~self._strong.touched)))

    def _least_chance(self, open_items: Ints) -> float:
        """At which a pair is tried. It rises as the pairs left for each open item fall."""
        return min(max(_THRIFT * len(open_items) / max(self._strong.pairs_left, 1), 0.01), 0.5)

    def _open_items(self) -> Ints:
        return np.flatnonzero(self._links.counts() == 0)

    def _can_buy(self, open_items: Ints) -> bool:
        may_touch = self._strong.items_left > 0 or self._strong.touched[open_items].any()
        return bool(self._strong.pairs_left > 0 and may_touch)

    def _explore(self) -> None:
        """Try some items' likeliest partners, so that the chances have pairs to learn from."""
        order = self._rng.permutation(len(self._links.priority))
        for items in np.array_split(order[: min(self._strong.pairs_left // 50, 300)], 2):
            if len(items):
                guesses = self._chances.nearest(order[-300:], items, 2, np.zeros(len(order)))
                self._try(guesses)
        self._chances.failures[:] = 0

    def _add_centers(self, ready: Ints, open_items: Ints, overlap: float) -> None:
        """Greedy set cover on the chances, of a sample of the open items."""
        links, rng = self._links, self._rng
        count = max(
            _FIRST_CENTERS,
            len(links.priority) // _ITEMS_PER_FIRST_CENTER,
            int(_GROWTH * links.is_center.sum()),
        )
        candidates = rng.permutation(ready)
        if is_ranked := np.ptp(links.priority) > 0:
            candidates = candidates[smallest(-links.priority[candidates], 4 * count)]
        candidates = candidates[:_MOST_CANDIDATES]
        sample = rng.permutation(open_items)[:_DENSITY_SAMPLE]
        reach = self._chances.table(candidates, sample) * (candidates[:, None] != sample)
        ranks = links.priority[candidates] * is_ranked
        is_free, is_open = np.ones(len(candidates), dtype=bool), np.ones(len(sample), reach.dtype)
        while count > 0 and is_free.any():
            # The densest few are chosen together, but none that is likely to be in another's ball.
            free = np.flatnonzero(is_free)
            best = free[np.lexsort((-(reach @ is_open)[free], -ranks[free]))[: count // 3 + 1]]
            near = self._chances.table(candidates[best], candidates) > overlap
            for row, is_near in zip(best, near, strict=True):
                if is_free[row]:
                    links.is_center[candidates[row]], count = True, count - 1
                    is_open *= 1 - reach[row]
                    is_free &= ~is_near
                    is_free[row] = False

    def _attach(self) -> Ints:
        """Let the open items try their likeliest centers. Returns those that still have hope."""
        links, items = self._links, self._open_items()
        if not len(items):
            return items
        guesses = self._chances.nearest(links.centers, items, _SHORTLIST, links.priority)
        for tries in (*_TRIES, 0):
            least = self._least_chance(items)
            guesses.signs[:, 3] = np.log1p(self._chances.failures[guesses.items])
            chances = self._chances.of(guesses)
            hopeful = np.flatnonzero((chances > least) & (links.counts()[guesses.items] == 0))
            guesses, chances = guesses.take(hopeful), chances[hopeful]
            is_next = _ranks(guesses.items, chances) < tries
            chosen = np.flatnonzero(is_next)
            self._try(guesses.take(chosen[np.argsort(-chances[chosen], kind="stable")]))
            guesses = guesses.take(np.flatnonzero(~is_next))
        # What the failures showed is used from the next round on.
        failed = self._open_items()
        self._predictor.update(failed[self._chances.failures[failed] > self._seen[failed]])
        self._seen = self._chances.failures.copy()
        return distinct(guesses.items)

    def _try(self, guesses: Guesses) -> int:
        if not len(guesses.items):
            return 0
        first, second = self._predictor.pairs.buy(guesses.centers, guesses.items)
        self._links.add(first, second, self._strong.known_pairs(first, second))
        self._chances.learn(guesses)
        return len(first)


def _ranks(items: Ints, chances: Floats) -> Ints:
    """Each guess's place among those of its item, likeliest first."""
    order = np.lexsort((-chances, items))
    ranks = np.empty(len(order), dtype=np.int64)
    ranks[order] = np.arange(len(order)) - items[order].searchsorted(items[order])
    return ranks
