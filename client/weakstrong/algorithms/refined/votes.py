"""Settling each item's island by a sequential vote, assuming only a metric.

A member of an island votes for an item if their weak distance is within the island's reach. Each
vote is right with chance 1 - delta or more, so a lead of L is wrong with chance at most
(delta / (1 - delta)) ** L. An item that every island turns down is a stray: it belongs to a
cluster that the landmarks missed.
"""

import numpy as np
from numpy.typing import NDArray

from weakstrong.algorithms.landmarks import Landmarks
from weakstrong.algorithms.refined.diagnosis import Diagnosis
from weakstrong.algorithms.refined.geometry import by_turns
from weakstrong.algorithms.refined.islands import Islands
from weakstrong.algorithms.task import smallest
from weakstrong.oracles.meter import Meter
from weakstrong_shared.arrays import Floats, Ints

_RISK = 1e-3  # The chance allowed that any item at all is accepted by a wrong island.
_MOST_ROUNDS = 40
_FIRST_VOTES = 4
_PROMISING_LEAD = 3  # Below this, an item asks several islands at once.
_PANEL = 12  # Voters per island, in units of the votes that a decision takes on average.
_MOST_MISSES = 12  # Recruits in a row who turn out to be outsiders, before an island stops trying.
_STEP_ITEMS = 2**15


class Election:
    def __init__(
        self,
        meter: Meter,
        landmarks: Landmarks,
        islands: Islands,
        diagnosis: Diagnosis,
        rng: np.random.Generator,
        settled: Ints,
    ) -> None:
        """``settled`` has each item's island where that is already known, and -1 elsewhere."""
        self._meter = meter
        self._islands = islands
        self._diagnosis = diagnosis
        self._rng = rng
        self._heads = landmarks.items[islands.heads]
        delta, count = diagnosis.delta, len(islands)
        self._log_odds = np.log((1 - delta) / delta)
        self._decisive = int(np.ceil(np.log(meter.n * count / _RISK) / self._log_odds))
        self._panel = int(_PANEL * self._decisive / (1 - 2 * delta))
        self._voters = np.zeros((count, self._panel), dtype=np.int64)
        self._voter_count = np.zeros(count, dtype=np.int64)
        self._misses = np.zeros(count, dtype=np.int64)
        self._leads = np.zeros((count, meter.n), dtype=np.int16)
        self._asked = np.zeros((count, meter.n), dtype=np.int16)
        self._may_vote = np.ones(meter.n, dtype=bool)
        self._may_vote[landmarks.items] = False
        self.home = settled.copy()
        self.home[landmarks.items] = islands.of_landmark
        for start in range(0, meter.n, _STEP_ITEMS):
            span = slice(start, start + _STEP_ITEMS)
            votes = self._votes(landmarks.weak(span), islands.of_landmark[:, None])
            for island in range(count):
                self._leads[island, span] = votes[islands.of_landmark == island].sum(axis=0)

    def hold(self) -> None:
        for round_ in range(_MOST_ROUNDS):
            undecided = self._accept()
            if not len(undecided):
                return
            recruited = self._recruit(undecided)
            undecided = undecided[self.home[undecided] < 0]
            # The least certain ask first, in case the budget ends.
            order = undecided[np.argsort(self._leads[:, undecided].max(axis=0), kind="stable")]
            steps = range(0, len(order), _STEP_ITEMS)
            asked = sum(self._ask(order[at : at + _STEP_ITEMS], round_) for at in steps)
            if not asked and not recruited:
                break
        self._accept()

    def strays(self) -> Ints:
        """The undecided items that no island clearly wants, the most refused first."""
        undecided = np.flatnonzero(self.home < 0)
        best = self._leads[:, undecided].max(axis=0)
        return undecided[np.argsort(best, kind="stable")][
            : np.count_nonzero(best < self._decisive / 3)
        ]

    def conclude(self) -> tuple[Ints, float]:
        """Every item's island, and how many of those are expected to be wrong.

        Undecided items are checked exactly as far as the budget goes, the least certain first.
        """
        undecided = np.flatnonzero(self.home < 0)
        if len(self._islands) == 1 or not len(undecided):
            return np.maximum(self.home, 0), 0.0
        leads = self._leads[:, undecided].astype(np.float64)
        odds = np.exp((leads - leads.max(axis=0)) * self._log_odds)
        doubt = 1 - 1 / odds.sum(axis=0)
        ranking = np.argsort(-leads, axis=0, kind="stable")
        home = self.home.copy()
        home[undecided] = ranking[0]
        nearest = np.full(len(undecided), np.inf)
        checking = smallest(-doubt, self._meter.strong.pairs_left // 2)
        for islands in ranking:
            heads, items = self._heads[islands[checking]], undecided[checking]
            count = self._meter.strong.affordable(heads, items)
            checking = checking[:count]
            distances = self._meter.strong.pairs(heads[:count], items[:count])
            closer = checking[distances < nearest[checking]]
            home[undecided[closer]] = islands[closer]
            nearest[checking] = np.minimum(nearest[checking], distances)
            inside = distances <= self._islands.reach[islands[checking]]
            doubt[checking] = ~inside
            checking = checking[~inside]
        doubt[checking] = 0  # Measured against every island.
        return home, float(doubt.sum())

    def _votes(self, answers: Floats, islands: Ints) -> NDArray[np.int8]:
        distances, reach = self._diagnosis.screen(answers), self._islands.reach[islands]
        return (distances <= reach).view(np.int8) - (distances > reach).view(np.int8)

    def _accept(self) -> Ints:
        undecided = np.flatnonzero(self.home < 0)
        leads = self._leads[:, undecided]
        decided = leads.max(axis=0) >= self._decisive
        self.home[undecided[decided]] = leads[:, decided].argmax(axis=0)
        return np.compress(~decided, undecided)

    def _recruit(self, undecided: Ints) -> bool:
        """Seat known members as voters. An island with few checks its likeliest members exactly."""
        before = self._voter_count.sum()
        self._seat()
        short = (self._voter_count < 2 * self._decisive) & (self._misses < _MOST_MISSES)
        if short.any():
            leads = self._leads[:, undecided]
            best, top = leads.argmax(axis=0), leads.max(axis=0)
            tries = max(2, self._decisive // 2)
            picks = []
            for island in np.flatnonzero(short):
                fans = np.flatnonzero((best == island) & (top > 0))
                # First those whom this island likes, then those whom the others like least.
                rivals = np.maximum(leads[:, fans], 0).sum(axis=0) - top[fans]
                picks.append(fans[smallest(rivals / 2 - top[fans], tries)])
            chosen = by_turns(picks)
            self._verify(undecided[chosen], best[chosen])
            self._seat()
        return bool(self._voter_count.sum() > before)

    def _verify(self, items: Ints, islands: Ints) -> None:
        count = self._meter.strong.affordable(self._heads[islands], items)
        items, islands = items[:count], islands[:count]
        inside = (
            self._meter.strong.pairs(self._heads[islands], items) <= self._islands.reach[islands]
        )
        self.home[items[inside]] = islands[inside]
        self._leads[islands[~inside], items[~inside]] = -self._decisive
        self._misses += np.bincount(islands[~inside], minlength=len(self._misses))
        self._misses[islands[inside]] = 0

    def _seat(self) -> None:
        for island in np.flatnonzero(self._voter_count < self._panel):
            seated = self._voter_count[island]
            members = np.flatnonzero((self.home == island) & self._may_vote)
            new = self._rng.permutation(members)[: self._panel - seated]
            self._voters[island, seated : seated + len(new)] = new
            self._voter_count[island] += len(new)
            self._may_vote[new] = False

    def _ask(self, items: Ints, round_: int) -> int:
        """More votes from each item's leading island or, if none leads clearly, from several."""
        unheard = self._voter_count[:, None] - self._asked[:, items]
        leads = self._leads[:, items]
        leads = np.where((unheard > 0) & (leads > -self._decisive / 2), leads, -np.inf)
        ranking = np.argsort(-leads, axis=0, kind="stable")[: 2 ** min(round_, 10)]
        ranked = np.take_along_axis(leads, ranking, axis=0)
        clear = ranked[0] >= _PROMISING_LEAD
        wanted = np.full(ranking.shape, _FIRST_VOTES + round_ // 2)
        wanted[0, clear] = np.maximum(wanted[0, clear], self._decisive - ranked[0, clear])
        wanted[1:, clear] = 0
        wanted = np.minimum(wanted, np.take_along_axis(unheard, ranking, axis=0)) * (
            ranked > -np.inf
        )
        position, rank = np.nonzero(wanted.T)
        counts = wanted[rank, position]
        within = np.cumsum(counts) <= self._meter.weak.pairs_left
        islands, items, counts = (
            ranking[rank, position][within],
            items[position][within],
            counts[within],
        )
        ballot = np.repeat(np.arange(len(counts)), counts)
        seats = (
            np.arange(len(ballot))
            - (np.cumsum(counts) - counts - self._asked[islands, items])[ballot]
        )
        answers = self._meter.weak.pairs(self._voters[islands[ballot], seats], items[ballot])
        votes = np.bincount(ballot, self._votes(answers, islands[ballot]), len(counts))
        self._leads[islands, items] += votes.astype(np.int16)
        self._asked[islands, items] += counts.astype(np.int16)
        return len(ballot)
