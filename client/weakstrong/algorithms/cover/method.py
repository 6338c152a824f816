"""What a cover needs, and its steps."""

import numpy as np

from weakstrong.algorithms.cover.chances import Chances
from weakstrong.algorithms.cover.links import Links
from weakstrong.algorithms.cover.search import CoverSearch
from weakstrong.algorithms.refined.learned.predictor import Predictor
from weakstrong.algorithms.refined.learned.proxy import Proxy
from weakstrong.algorithms.refined.learned.training import train
from weakstrong.algorithms.task import Needs, Solution, Task, items_within, pair_count, smallest
from weakstrong.oracles.budgeted import Amounts, BudgetedOracle
from weakstrong_shared.arrays import Floats

_USUAL_PAIRS, _MOST_PAIRS = 15, 100  # Per item.
_USUAL_WEAK = 800  # Per item.
_LEAST_WEAK = 16  # Per item. With fewer, the weak tier is left alone.
_LEAST_USUAL_PAIRS = 5000  # So that a hundred items get all their pairs.
_MOST_EXACT_ITEMS = 300
_LEAST_PAIRS_TO_LEARN = 200
_MOST_TRAINING_PAIRS = 150_000
_NEAR_PAIRS = 30
_PIVOTS = 3  # Items that all others are measured against, where no weak tier tells them apart.


def cover_needs(n: int, *, has_weak: bool) -> Needs:
    usual = max(_USUAL_PAIRS * n, _LEAST_USUAL_PAIRS)
    least = Amounts(1, 2, 0) if n > 1 else Amounts(0, 0, 0)
    weak = _USUAL_WEAK * n * has_weak
    return Needs(least, usual, weak, lambda items: max(_MOST_PAIRS * items, usual), n)


def solve_cover(oracle: BudgetedOracle, task: Task, radius: float, priority: Floats) -> Solution:
    n, strong, links = oracle.n, oracle.strong, Links(radius, priority)
    affordable = min(items_within(strong.pairs_left), strong.items_left, n)
    if affordable == n <= _MOST_EXACT_ITEMS or strong.pairs_left < _LEAST_PAIRS_TO_LEARN:
        oracle.announce("buying exact distances")
        items = task.rng.permutation(n)[:affordable]
        first, second = (items[side] for side in np.triu_indices(affordable, 1))
        links.add(first, second, strong.pairs(first, second))
        links.cover_the_rest(task.rng.random(n))
        links.prune()
        unsettled = 0 if affordable == n else int(links.are_alone().sum())
    else:
        unsettled = _search(oracle, task, links)
    if unsettled:
        enough = max(_USUAL_PAIRS * n, strong.pairs_asked + _USUAL_PAIRS * unsettled)
        advice = f"max_strong={min(max(enough, _LEAST_USUAL_PAIRS), pair_count(n))}"
        if strong.are_items_scarce:
            advice += f" and max_strong_items={n}"
        task.warnings.append(
            f"the budget ran out, so {unsettled} items became their own centers; "
            f"finishing would take about {advice}"
        )
    return links.solution()


def _search(oracle: BudgetedOracle, task: Task, links: Links) -> int:
    """Returns how many items are their own centers for lack of budget."""
    n, strong = oracle.n, oracle.strong
    uses_weak = oracle.has_weak and oracle.weak.pairs_left >= _LEAST_WEAK * n
    pairs, nothing = min(strong.pairs_left // 2, _MOST_TRAINING_PAIRS), np.empty(0, dtype=np.int64)
    with oracle.weak.reserving(oracle.weak.pairs_left // 2):
        predictor = train(oracle, task, 1, pairs, nothing, uses_weak=uses_weak)[0]
    if predictor.proxy is not None and _finds_near_pairs(predictor, predictor.proxy):
        chances = Chances(predictor, predictor.proxy.distances, oracle.weak, links.radius)
    else:
        pivots = predictor.hubs(_PIVOTS)
        predictor.buy(pivots[:, None], predictor.everything, strong.pairs_left // 3)
        profiles = predictor.distances(pivots, predictor.everything).T.astype(np.float32)
        chances = Chances(predictor, profiles, None, links.radius)
    first, second = predictor.pairs.all()
    links.add(first, second, strong.known_pairs(first, second))

    search = CoverSearch(oracle, predictor, chances, links, task.rng)
    oracle.announce("covering")
    search.grow()
    is_cut_short = (links.counts() == 0).any()
    links.cover_the_rest(task.rng.random(n))
    if is_cut_short:
        links.prune()
        return int(links.are_alone().sum())
    oracle.announce("merging small clusters")
    search.merge()
    return search.count_unsettled()


def _finds_near_pairs(predictor: Predictor, proxy: Proxy) -> bool:
    """Where most distances tie, a good proxy shows its worth only on its very nearest pairs."""
    if predictor.matching.trust:
        return True
    nearest = proxy.distances.min(axis=1)
    nearest[proxy.anchors] = np.inf
    items = smallest(nearest, min(_NEAR_PAIRS, predictor.pairs.strong.pairs_left // 20))
    anchors = proxy.anchors[proxy.distances[items].argmin(axis=1)]
    found = predictor.pairs.known(*predictor.pairs.buy(anchors, items))
    return bool(len(found) and np.median(found) < 0.5)  # Of the usual distance.
