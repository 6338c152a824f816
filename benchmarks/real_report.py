"""The table and the plot of the real cases."""

from itertools import chain, product
from pathlib import Path
from statistics import geometric_mean, median

from benchmarks.cases import CASES
from benchmarks.quality import Scores
from benchmarks.real import BUDGETS, KS, REFERENCE, ROWS, trials_of
from benchmarks.tables import NAMES, markdown

METHODS = {
    "refined": "**weakstrong**",
    "refined-no-weak": "**weakstrong**, no weak tier",
    "weak-alone": "The weak tier alone",
    "clara": "Plain sample (CLARA)",
    "onebatch": "OneBatchPAM",
    "banditpam": "BanditPAM",
    "fasterpam": "FasterPAM",
}
_CELLS = list(product(CASES, KS))


def ratios(scores: Scores, row: tuple[str, str, int]) -> list[list[float]]:
    """For each case and k, every seed's cost over the reference's."""
    found = []
    for cell in _CELLS:
        [reference] = trials_of(row[0], REFERENCE[row[0]], 0, *cell)
        found.append(
            [scores[t].by_labels / scores[reference].by_labels for t in trials_of(*row, *cell)]
        )
    return found


def pairs_bought(scores: Scores, row: tuple[str, str, int]) -> list[float]:
    """For each case and k, the median over the seeds, in units of n·k."""
    return [
        median(
            scores[t].strong_pairs / (scores[t].strong_items or 1) / k
            for t in trials_of(*row, case, k)
        )
        for case, k in _CELLS
        if trials_of(*row, case, k)
    ]


def table(scores: Scores) -> str:
    lines = []
    for row in ROWS:
        seeds, bought = ratios(scores, row), pairs_bought(scores, row)
        medians = [median(each) for each in seeds if each]
        cells = [f"{median(each):.2f}" if each else "not run" for each in seeds]
        name = METHODS[row[1]] + ("" if row[0] == "kmeans" else f", {NAMES[row[0]]}")
        least, most = (f"{x:.2g}" if x < 10 else f"{x:,.0f}" for x in (min(bought), max(bought)))
        lines.append(
            [
                name,
                least if least == most else f"{least} to {most}",
                f"**{geometric_mean(medians):.3f}**",
                f"{max(medians):.2f}",
                f"{max(chain(*seeds)):.2f}",
                *(f"{a}, {b}" for a, b in zip(cells[::2], cells[1::2], strict=True)),
            ]
        )
    header = ["Method", "Strong pairs, in n·k", "Mean", "Worst case", "Worst seed", *CASES]
    return markdown(header, lines)


def draw(scores: Scores, path: Path) -> None:
    from matplotlib.figure import Figure
    from matplotlib.ticker import FuncFormatter

    def point(method: str, budget: int) -> tuple[float, float]:
        row = ("kmeans", method, budget)
        costs = geometric_mean(map(median, filter(None, ratios(scores, row))))
        return geometric_mean(max(x, 1e-9) for x in pairs_bought(scores, row)), costs

    figure = Figure(figsize=(7.5, 3.8), layout="constrained")
    axes = figure.subplots()
    curves = {
        "refined": (BUDGETS, "C0-o"),
        "refined-no-weak": (BUDGETS, "C0--o"),
        "clara": ((30,), "C1s"),
        "onebatch": ((30, 0), "C2-^"),
        "banditpam": ((0,), "C3D"),
        "fasterpam": ((0,), "k*"),
    }
    for method, (budgets, style) in curves.items():
        points = [point(method, budget) for budget in budgets]
        axes.plot(*zip(*points, strict=True), style, label=METHODS[method].replace("*", ""))
    axes.axhline(
        point("weak-alone", 0)[1], color="grey", linestyle=":", label=METHODS["weak-alone"]
    )
    axes.set(
        xscale="log",
        xlabel="strong pairs bought, in units of n·k",
        ylabel="k-means cost over FasterPAM's",
    )
    axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    axes.grid(alpha=0.3)
    axes.legend(loc="center right")
    figure.savefig(path, dpi=100)
