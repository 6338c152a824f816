"""Cost against budget, for the refined method and the paper's."""

import statistics
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from benchmarks import quality
from benchmarks.quality import Scores
from benchmarks.tables import NAMES, published, values


def draw(scores: Scores, objective: str, path: Path) -> None:
    cells = [cell for cell in quality.CURVE_CELLS if cell.objective == objective]
    theirs = quality.PAPER_METHOD[objective]
    curves = [
        ("refined", "by_labels", "refined", "C0-o"),
        (theirs, "by_labels", f"{theirs}, by labels", "C3-s"),
        (theirs, "by_nearest", f"{theirs}, by nearest center", "C1--s"),
    ]
    figure = Figure(figsize=(11, 3.8), layout="constrained")
    for cell, axes in zip(cells, figure.subplots(1, len(cells)), strict=True):
        for method, field, label, style in curves:
            runs = {
                factor * cell.strong_pairs: found
                for factor in quality.CURVE_FACTORS
                if (
                    found := values(
                        scores, quality.trials_of(cell, method, factor, quality.CURVE_SEEDS), field
                    )
                )
            }
            low, middle, high = np.transpose(
                [(min(r), statistics.median(r), max(r)) for r in runs.values()]
            )
            axes.plot(list(runs), middle, style, label=label, markersize=4)
            axes.fill_between(list(runs), low, high, color=style[:2], alpha=0.15, linewidth=0)
        axes.plot(
            cell.strong_pairs, published(scores, cell), "k*", markersize=10, label="published"
        )
        axes.set(title=NAMES[cell.dataset], xscale="log", xlabel="max_strong")
        axes.set_yscale("log" if axes.get_ylim()[1] > 20 else "linear")
        axes.xaxis.set_major_locator(LogLocator(subs=(1, 3)))
        axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,.0f}"))
        axes.xaxis.set_minor_formatter(NullFormatter())
        axes.grid(alpha=0.3)
    unit = "cost over the reference" if objective == "kmeans" else "radius over farthest-first"
    figure.supylabel(f"{NAMES[objective]} {unit}", fontsize=10)
    figure.legend(*axes.get_legend_handles_labels(), loc="outside lower center", ncols=4)
    figure.savefig(path, dpi=90)
