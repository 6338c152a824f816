"""A job's life in its run: plan, open or resume the run, meter the work, read the bill."""

import hashlib
import uuid
from collections.abc import Iterator
from contextlib import contextmanager

from weakstrong.algorithms.task import Needs
from weakstrong.checks import check_name
from weakstrong.errors import BudgetTooSmallError, NotFoundError, WeakStrongError
from weakstrong.oracles.batching import Batcher
from weakstrong.oracles.budgeted import Amounts, BudgetedOracle
from weakstrong.oracles.oracle import Oracle, provider_of
from weakstrong.planning import Quote, allow, price_of, within_run
from weakstrong.progress import Listener, Progress, listening
from weakstrong_shared.models import Bill, Budget, Prices


class Job:
    """``identity`` is all that decides what the job buys. The same identity in a run resumes."""

    def __init__(
        self,
        oracle: Oracle,
        kind: str,
        needs: Needs,
        budget: Budget,
        run: str | None,
        identity: object,
    ) -> None:
        self.run = f"{kind}-{uuid.uuid4().hex[:12]}" if run is None else check_name(run)
        self._provider = provider_of(oracle)
        self._needs = needs
        self._budget = budget
        self._prices = self._provider.prices()
        self._name = hashlib.sha256(repr((kind, identity, budget)).encode()).hexdigest()[:32]
        try:
            self._caps = None if run is None else self._provider.run_budget(self.run)
        except NotFoundError:
            self._caps = None

    def quote(self) -> Quote:
        allowance = self._allow(Bill() if self._caps is None else self.bill(), self._prices)
        return Quote(*allowance, price_of(allowance, self._prices, self._provider.n))

    def bill(self) -> Bill:
        return self._provider.bill(self.run)

    @contextmanager
    def metered(
        self, progress: bool | Listener | None, seed: int | None = None
    ) -> Iterator[BudgetedOracle]:
        if self._caps is None:
            self._allow(Bill(), self._prices)  # A budget that is too small leaves no run behind.
            self._provider.create_run(self.run, self._budget)
        start = self._provider.start_job(self.run, self._name)
        allowance = self._allow(start.spent_before, start.prices)
        stage, calls = "starting", 0

        def report(new_stage: str | None = None) -> None:
            nonlocal stage, calls
            stage, calls = new_stage or stage, calls + (new_stage is None)
            listener(Progress(self.run, stage, self._asked(meter, calls)))

        try:
            with listening(progress) as listener:
                batcher = Batcher(self._provider, self.run, replayable=True, after_call=report)
                meter = BudgetedOracle(
                    batcher,
                    self._provider.n,
                    allowance,
                    report,
                    has_weak=self._provider.has_weak,
                    is_default_budget=self._budget.strong_pairs is None
                    and self._budget.strong_items is None
                    and self._budget.credits is None,
                )
                yield meter
                report("done")
        except (KeyboardInterrupt, WeakStrongError) as error:
            same_seed = "" if seed is None else f" and seed={seed}"
            error.add_note(
                f"To resume without paying twice, repeat the call with run={self.run!r}{same_seed}."
            )
            raise

    def _allow(self, spent: Bill, prices: Prices) -> Amounts:
        budget = within_run(self.run, self._budget, self._caps or Budget(), spent)
        try:
            return allow(self._needs, budget, prices, self._provider.n)
        except BudgetTooSmallError as error:
            if budget == self._budget:
                raise
            message = f"run {self.run!r} has too little left: {error}"
            raise BudgetTooSmallError(message, error.needed) from None

    def _asked(self, meter: BudgetedOracle, calls: int) -> Bill:
        strong, weak = meter.strong, meter.weak
        credits = self._prices.charge("strong", strong.pairs_asked, strong.items_asked)
        return Bill(
            strong_pairs=strong.pairs_asked,
            weak_pairs=weak.pairs_asked,
            strong_items=strong.items_asked,
            credits=credits + self._prices.charge("weak", weak.pairs_asked, weak.items_asked),
            calls=calls,
        )
