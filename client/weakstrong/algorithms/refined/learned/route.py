"""Centers and labels from the predictor, and how the strong pairs are shared between the two."""

import math

import numpy as np

from weakstrong.algorithms.completion import complete, completion_pairs
from weakstrong.algorithms.refined.common.reporting import preview_items
from weakstrong.algorithms.refined.learned import labelling
from weakstrong.algorithms.refined.learned.search import CenterSearch
from weakstrong.algorithms.refined.learned.training import train
from weakstrong.algorithms.task import Preview, Solution, Task, pair_count
from weakstrong.oracles.budgeted import BudgetedOracle
from weakstrong_shared.arrays import Ints

_ROUNDS, _ROUNDS_AFTER_LABELS = 5, 3  # Of the search.
_LABEL_ROUNDS = 7
_EARLY_LABEL_SHARE = 0.25  # Of the labels' pairs, bought during the search.
_COSTLY_ITEM_SHARE = 0.15  # Of a round's pairs, to locate costly items.
_GOOD_PROXY_REGRET = 0.8
_SAMPLE_WITH_GOOD_PROXY = 2500
_LABEL_WORTH = 10
_MOST_LABEL_SHARE = 0.85
_RADIUS_LABEL_SHARE = 0.7
_POOR_LABELS = 0.1  # The expected excess cost at which the job warns.
_LATE_GAIN = 0.03  # Of the cost. New centers need their labels bought again, so less won't do.
_MOST_PREVIEW_CENTERS = 1000


def usual_pairs(n: int, k: int) -> int:
    """The default budget, all of which is spent only with a poor proxy or none."""
    comfortable = n * (3 + 2 * math.log2(k)) + 1500 * k
    return int(min(comfortable, max(pair_count(n) / 100, n * (3 + 2 * math.log2(k)))))


class LearnedRoute:
    def __init__(self, oracle: BudgetedOracle, task: Task, k: int, pilot: Ints) -> None:
        """``k`` is the largest that will be asked for."""
        self._oracle = oracle
        self._task = task
        self._budget = oracle.strong.pairs_left + oracle.strong.pairs_asked
        self.predictor, self._sampler, self._sample_size = train(
            oracle, task, k, self._budget, pilot
        )

    def start(self, k: int) -> CenterSearch:
        search = CenterSearch(self.predictor, self._task, self._sampler, k)
        search.resample(self._size_for(search), 0)
        return search

    def solve(self, k: int, search: CenterSearch | None = None) -> Solution:
        """Spends the strong pairs that are left, as far as they help."""
        oracle, strong, predictor = self._oracle, self._oracle.strong, self.predictor
        oracle.announce(f"choosing {k} centers")
        # Equal items may end up as two centers, which only the centers' own pairs can show.
        with strong.reserving(completion_pairs(k) * predictor.pairs.has_equal_items):
            search = search or self.start(k)
            label_pairs = self._label_pairs(search)
            with strong.reserving(0, strong.items_left // 8):
                self._search(search, label_pairs)
            oracle.announce("labelling")
            self._label(search, label_pairs)
        view = labelling.outlook(predictor, search.centers, predictor.everything)
        self._warn_if_poor(view, k)
        labels, estimates, margins = labelling.final_labels(view, self._task)
        centers, unit, preview = search.centers, predictor.pairs.unit, None
        if k <= _MOST_PREVIEW_CENTERS:
            shown = preview_items(centers, labels, self._task.rng)
            preview = Preview(shown, unit * predictor.distances(centers, shown))
        solution = Solution(centers, labels, None, preview, unit * estimates, margins)
        if predictor.pairs.has_equal_items:
            return complete(strong, solution, k, estimates)
        return solution

    def _search(self, search: CenterSearch, label_pairs: int) -> None:
        strong, task, rounds = self._oracle.strong, self._task, _ROUNDS
        for round_ in range(rounds):
            rounds_left = rounds - round_
            if rounds_left == _ROUNDS_AFTER_LABELS or (task.is_radius and round_):
                # The first labels locate every kind of item, and show the costly and central ones.
                share = (
                    _EARLY_LABEL_SHARE
                    if rounds_left == _ROUNDS_AFTER_LABELS
                    else _EARLY_LABEL_SHARE / 4
                )
                pairs = int(share * label_pairs * (1 + task.is_radius))
                with strong.reserving(0, strong.items_left):
                    labelling.buy_labels(self.predictor, task, search.centers, pairs, 2)
                label_pairs -= pairs
                self.predictor.relearn()
            pairs = max(strong.pairs_left - label_pairs, 0) // rounds_left
            with strong.reserving(0, strong.items_left - strong.items_left // rounds_left):
                if round_:
                    with strong.reserving(0, strong.items_left):
                        search.resample(self._size_for(search), int(_COSTLY_ITEM_SHARE * pairs))
                search.improve(afresh=rounds_left > 2)
                search.challenge(int((1 - _COSTLY_ITEM_SHARE) * pairs), round_ / (rounds - 1))
        search.improve(afresh=False)

    def _label(self, search: CenterSearch, label_pairs: int) -> None:
        strong, predictor, task = self._oracle.strong, self.predictor, self._task
        predictor.relearn()
        pairs = strong.pairs_left
        labelling.buy_labels(predictor, task, search.centers, pairs * 3 // _LABEL_ROUNDS, 3)
        # By now a rare, costly item has shown itself, and may deserve a center.
        search.resample(self._size_for(search), strong.pairs_left // 30)
        search.improve(afresh=False, least_gain=_LATE_GAIN)
        labelling.buy_labels(predictor, task, search.centers, strong.pairs_left, _LABEL_ROUNDS - 3)

    def _size_for(self, search: CenterSearch) -> int:
        """A good proxy places every item well enough to count, and otherwise only pairs do."""
        is_good = self._regret_by_proxy(search) < _GOOD_PROXY_REGRET
        return max(self._sample_size + len(search.centers), _SAMPLE_WITH_GOOD_PROXY * is_good)

    def _label_pairs(self, search: CenterSearch) -> int:
        """Each pair per item removes a fixed share of the labels' excess cost, so the pairs that
        they deserve grow with its logarithm. A larger budget leaves less to gain on centers."""
        strong, n, k = self._oracle.strong, self._oracle.n, len(search.centers)
        if self._task.is_radius:
            return int(_RADIUS_LABEL_SHARE * strong.pairs_left)
        regret = min(self._regret_by_proxy(search), 10)
        per_item = max(
            0.36 * math.log(k) * math.log1p(_LABEL_WORTH * regret * self._budget / n), 0.3
        )
        items = min(n, strong.items_left + int(strong.touched.sum()))
        return int(min(_MOST_LABEL_SHARE * strong.pairs_left, per_item * items))

    def _regret_by_proxy(self, search: CenterSearch) -> float:
        """The excess cost of the references' labels, had each only its weak distances."""
        matching = self.predictor.matching
        costs = (
            self._task.costs(matching.profiles(search.centers))
            if not self._task.is_radius
            else matching.profiles(search.centers) ** 2
        )
        labels = (costs @ matching.weak_chances().T).argmin(axis=0)
        return float(
            costs[labels, np.arange(len(labels))].sum() / (costs.min(axis=0).sum() or 1) - 1
        )

    def _warn_if_poor(self, view: labelling.Outlook, k: int) -> None:
        if self._task.is_radius or k == 1:
            return
        if (excess := labelling.expected_excess(view, self._task)) > _POOR_LABELS:
            strong, n = self._oracle.strong, self._oracle.n
            enough = f"max_strong={max(usual_pairs(n, k), 2 * self._budget)}"
            if strong.items_left < np.count_nonzero(~strong.touched):
                enough += " and no cap on items"
            self._task.warnings.append(
                f"the budget ran out with many labels in doubt: by the job's own estimate they "
                f"cost {excess:.0%} or more above the nearest centers; {enough} would do"
            )
