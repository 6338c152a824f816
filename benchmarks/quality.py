"""Which trials are run, and the file that keeps every one of their scores."""

import csv
import io
import multiprocessing
import os
import sys
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from itertools import product
from pathlib import Path

import weakstrong as ws
from benchmarks.paper import CELLS, DELTAS, Cell
from benchmarks.trials import LOWER_BOUND_SHAPE, Score, Trial
from weakstrong.files import replacing

SEEDS = range(5)
CURVE_SEEDS = range(3)
CURVE_CELLS = [c for c in CELLS if c.delta == 0.2 and c.dataset not in {"sbm20k", "sbm50k"}]
CURVE_FACTORS = (0.25, 0.5, 1, 2, 4)
PAPER_METHOD = {"kmeans": "oversampling", "kcenter": "ball-carving"}
BASELINE = {"kmeans": "kmeans++", "kcenter": "farthest-first"}
BANKING_ITEMS = 10_003
LOWER_BOUND_DELTAS = (*DELTAS, 0.4)

Scores = dict[Trial, Score]


def trials_of(cell: Cell, method: str, factor: float = 1, seeds: range = SEEDS) -> list[Trial]:
    """A method that asks no weak pair, or no strong one, needs no delta, or no budget."""
    is_strong_only = method in {"fasterpam", *BASELINE.values()}
    has_budget = not is_strong_only and not method.startswith("weak-")
    budget = ("max_strong", int(cell.strong_pairs * factor)) if has_budget else ("", 0)
    delta = 0.0 if is_strong_only else cell.delta
    return [
        Trial(cell.objective, cell.dataset, cell.k, delta, method, *budget, seed) for seed in seeds
    ]


def seeding_trials(cell: Cell) -> list[Trial]:
    """k-means++ varies much by seed, and its mean is the unit of the paper's k-means factors."""
    return trials_of(cell, "kmeans++", seeds=range(30))


def banking_trials(k: int, method: str, cap: str) -> list[Trial]:
    budget = {"": 0, "max_strong_items": BANKING_ITEMS // 10, "max_strong": BANKING_ITEMS * k // 10}
    return [Trial("kmeans", "banking77", k, 0.0, method, cap, budget[cap], seed) for seed in SEEDS]


def lower_bound_trials(delta: float) -> list[Trial]:
    return [
        Trial("kmeans", "lower_bound", LOWER_BOUND_SHAPE[1], delta, "refined", "", 0, seed)
        for seed in SEEDS
    ]


def all_trials() -> list[Trial]:
    groups = [lower_bound_trials(delta) for delta in LOWER_BOUND_DELTAS]
    for cell in CELLS:
        baseline = BASELINE[cell.objective]
        methods = ["refined", PAPER_METHOD[cell.objective], "bateni", baseline, f"weak-{baseline}"]
        groups += [
            trials_of(cell, m) for m in methods + ["fasterpam"] * (cell.objective == "kmeans")
        ]
        if cell.objective == "kmeans":
            groups.append(seeding_trials(cell))
        if cell.objective == "kmeans" and not cell.is_synthetic:
            groups.append(trials_of(cell, "refined", 0.25))
    for cell, factor in product(CURVE_CELLS, CURVE_FACTORS):
        for method in ("refined", PAPER_METHOD[cell.objective]):
            groups.append(trials_of(cell, method, factor, CURVE_SEEDS))
    for k in (10, 77):
        groups.append(banking_trials(k, "weak-model", ""))
        for method, cap in product(
            ("refined", "uniform-sample"), ("max_strong_items", "max_strong")
        ):
            groups.append(banking_trials(k, method, cap))
    return sorted({trial for group in groups for trial in group})


def run_trials(
    run: Callable[[Trial], Score], trials: list[Trial], workers: int
) -> Iterator[tuple[Trial, Score]]:
    os.environ.update(OPENBLAS_NUM_THREADS="1", OMP_NUM_THREADS="1")
    with ProcessPoolExecutor(workers, multiprocessing.get_context("spawn")) as pool:
        for done, (trial, score) in enumerate(
            zip(trials, pool.map(partial(_try, run), trials), strict=True), 1
        ):
            print(
                f"{done}/{len(trials)}",
                *trial,
                score and score.by_labels,
                file=sys.stderr,
                flush=True,
            )
            if score is not None:
                yield trial, score


def _try(run: Callable[[Trial], Score], trial: Trial) -> Score | None:
    """None where the method refuses the budget as too small."""
    warnings.simplefilter("ignore", ws.ClusteringWarning)
    try:
        return run(trial)
    except ws.BudgetTooSmallError:
        return None


def read_scores(path: Path) -> Scores:
    def parse(kind: type, row: dict[str, str]) -> tuple:
        return kind(*(convert(row[name]) for name, convert in kind.__annotations__.items()))

    if not path.exists():
        return {}
    with path.open(newline="") as file:
        return {parse(Trial, row): parse(Score, row) for row in csv.DictReader(file)}


def write_scores(path: Path, scores: Scores) -> None:
    path.parent.mkdir(exist_ok=True)
    with replacing(path) as file, io.TextIOWrapper(file, "utf-8", newline="") as text:
        writer = csv.writer(text, lineterminator="\n")
        writer.writerow(Trial._fields + Score._fields)
        writer.writerows(trial + scores[trial] for trial in sorted(scores))
