"""One budget and one run for the command's two jobs: the clustering, then its audit."""

import math
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import astuple, dataclass, replace
from fractions import Fraction
from typing import Any

from weakstrong.algorithms.task import Objective
from weakstrong.auditing import audit, audit_needs
from weakstrong.checks import BUDGET_KEYWORDS
from weakstrong.cli.outcome import Outcome
from weakstrong.cli.terminal import say
from weakstrong.clustering import OBJECTIVES
from weakstrong.errors import BudgetTooSmallError, InvalidInputError, NotFoundError
from weakstrong.oracles.oracle import Oracle
from weakstrong.planning import Quote, allow, price_of
from weakstrong.quoting import quote
from weakstrong_shared.models import Budget

_AUDIT_SHARE = 0.1
_MODEST_ITEM_SHARE = 0.1
_GENEROUS_PAIRS = 5  # Per item and cluster.
_MOST_GENEROUS_PAIRS = 1_500_000  # These take about half a minute.


def parse_amount(option: str, text: str | None, whole: int | None = None) -> int | None:
    """A count, or a percentage of ``whole``."""
    if text is None:
        return None
    if whole is not None and (share := re.fullmatch(r"(\d+\.?\d*|\.\d+)%", text)):
        return math.floor(Fraction(share[1]) * whole / 100)
    if not re.fullmatch(r"\d[\d_]*", text):
        raise InvalidInputError(f"{option} must be a whole number or a percentage, not {text!r}")
    return int(text.replace("_", ""))


def modest_item_budget(oracle: Oracle, k: int) -> Budget:
    """For a strong tier that embeds items: a tenth of them, or twice the least that works."""
    least = 0
    try:
        quote(oracle, k, max_strong_items=0)
    except BudgetTooSmallError as error:
        least = error.needed["max_strong_items"]
    return Budget(strong_items=max(int(_MODEST_ITEM_SHARE * oracle.n), 2 * least))


def generous_budget(oracle: Oracle, k: int) -> Budget:
    """For a strong tier that costs next to nothing. Where the usual budget is as large, no cap."""
    pairs = min(_GENEROUS_PAIRS * oracle.n * k, _MOST_GENEROUS_PAIRS)
    is_more = (1 - _AUDIT_SHARE) * pairs > quote(oracle, k).strong_pairs
    return Budget(strong_pairs=pairs if is_more else None)


@dataclass(frozen=True)
class Plan:
    oracle: Oracle
    k: int
    objective: Objective
    total: Budget
    for_clustering: Budget
    for_audit: Quote | None

    @classmethod
    def make(
        cls, oracle: Oracle, k: int, objective: Objective, total: Budget, *, audited: bool
    ) -> "Plan":
        """The audit gets up to a tenth of each cap, unless the clustering would then lack."""
        plain = cls(oracle, k, objective, total, total, None)
        if audited:
            with suppress(BudgetTooSmallError):
                plan = plain._with_audit()
                plan.quote()
                return plan
        return plain

    def quote(self) -> Quote:
        with _naming_options():
            own = quote(
                self.oracle, self.k, objective=self.objective, **_keywords(self.for_clustering)
            )
        if self.for_audit is None:
            return own
        both = Quote(*map(sum, zip(astuple(own), astuple(self.for_audit), strict=True)))
        return replace(both, strong_items=min(both.strong_items, self.oracle.n))

    def carry_out(self, run: str, seed: int) -> Outcome:
        try:
            spent = self.oracle.bill(run).credits
        except NotFoundError:
            self.oracle.create_run(run, **_keywords(self.total))
        else:
            say(f"Continuing run {run}, which keeps its caps and has spent {spent:,} credits")
        with _naming_options():
            return self._jobs(run, seed)

    def _jobs(self, run: str, seed: int) -> Outcome:
        options = _keywords(self.for_clustering) | {"run": run, "seed": seed, "progress": True}
        result = OBJECTIVES[self.objective](self.oracle, self.k, **options)
        if self.for_audit is None:
            return Outcome(result=result)
        pairs, items = self.for_audit.strong_pairs, self.for_audit.strong_items
        found = audit(
            result, self.oracle, max_strong=pairs, max_strong_items=items, seed=seed, run=run
        )
        return Outcome(result=replace(result, bill=found.bill), audit=found)

    def _with_audit(self) -> "Plan":
        n, prices, needs = self.oracle.n, self.oracle.prices, audit_needs(self.oracle.n, self.k)
        caps = self.total.model_dump(exclude_none=True)
        least = needs.least._asdict() | {"credits": price_of(needs.least, prices, n)}
        share = {name: max(int(_AUDIT_SHARE * cap), least[name]) for name, cap in caps.items()}
        share["strong_pairs"] = min(share.get("strong_pairs", math.inf), needs.usual_strong_pairs)
        share["strong_items"] = min(share.get("strong_items", n), share["strong_pairs"] + self.k)
        amounts = allow(needs, Budget(**share), prices, n)
        cost = Quote(*amounts, price_of(amounts, prices, n))
        rest = {name: max(cap - getattr(cost, name), 0) for name, cap in caps.items()}
        if caps.get("strong_items", 0) >= n:  # Nothing to share: no item is paid for twice.
            rest["strong_items"] = caps["strong_items"]
        return replace(self, for_clustering=Budget(**rest), for_audit=cost)


@contextmanager
def _naming_options() -> Iterator[None]:
    """The SDK's errors name its keywords, where this command has options."""
    try:
        yield
    except (BudgetTooSmallError, InvalidInputError) as error:
        error.args = (re.sub(r"(max_\w+)=", lambda m: f"--{m[1].replace('_', '-')} ", str(error)),)
        raise


def _keywords(budget: Budget) -> dict[str, Any]:
    return {
        BUDGET_KEYWORDS[name]: cap for name, cap in budget.model_dump(exclude_none=True).items()
    }
