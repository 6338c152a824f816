"""Telling the caller how far a job is and what it has spent."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from rich.console import Console
from rich.text import Text

from weakstrong_shared.models import Bill


@dataclass(frozen=True)
class Progress:
    """A job's current step, and what it has asked for so far."""

    run: str
    stage: str
    bill: Bill

    def __str__(self) -> str:
        return (
            f"{self.stage}: {self.bill.strong_pairs:,} strong pairs, "
            f"{self.bill.weak_pairs:,} weak pairs, {self.bill.credits:,} credits"
        )


Listener = Callable[[Progress], object]


@contextmanager
def listening(progress: bool | Listener | None) -> Iterator[Listener]:
    """True means standard error: a live line on a terminal, and otherwise a line per step."""
    if callable(progress):
        yield progress
    elif not progress:
        yield lambda _: None
    elif (console := Console(stderr=True)).is_terminal:
        with console.status("starting") as status:
            yield lambda update: status.update(Text(str(update)))
    else:
        stages = [""]

        def print_stage(update: Progress) -> None:
            if update.stage != stages[-1]:
                stages.append(update.stage)
                print(update, file=sys.stderr, flush=True)

        yield print_stage
