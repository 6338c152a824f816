"""Clustering without k: covers beside the leader algorithm and VSEARCH, and the choice of k."""

import shutil
import subprocess
import time
import warnings
from pathlib import Path
from statistics import geometric_mean, median
from tempfile import TemporaryDirectory

import numpy as np
from rapidfuzz.distance import Levenshtein

import weakstrong as ws
from benchmarks.cases import CASES, load_case
from benchmarks.downloads import rrna_genes
from benchmarks.own_time import Timed
from benchmarks.serving import peak_megabytes
from benchmarks.speed import apart
from benchmarks.tables import markdown
from weakstrong_shared.arrays import Floats

_SEEDS = range(1)
_PAIRS_PER_ITEM = 15
_IDENTITY = 0.97
_PLANTED = (3, 5, 8, 11, 14, 16, 18, 20, 22, 24)


def sections(data: Path, downloads: Path) -> dict[str, str]:
    warnings.simplefilter("ignore", ws.ClusteringWarning)
    return {
        "cover": _cases(data, downloads),
        "cover-scale": _scale(),
        "cover-genes": _genes(downloads),
        "choice": _choice(),
    }


def leader_count(strong: Floats, radius: float) -> int:
    """The one-pass leader algorithm: in a random order, each item not yet covered is a center."""
    is_open, count = np.ones(len(strong), dtype=bool), 0
    for item in np.random.default_rng(0).permutation(len(strong)):
        if is_open[item]:
            is_open, count = is_open & (strong[item] > radius), count + 1
    return count


def _cases(data: Path, downloads: Path) -> str:
    rows: dict[str, list[list[float]]] = {"With the weak tier": [], "With none": []}
    for case in CASES:
        strong, weak = load_case(data, downloads, case)
        n, low, radius = len(strong), 0.0, float(np.median(strong[0]))
        for _ in range(14):
            middle = (low + radius) / 2
            low, radius = (
                (middle, radius) if leader_count(strong, middle) > n / 10 else (low, middle)
            )
        functions = [lambda i, j, matrix=matrix: matrix[i, j] for matrix in (strong, weak)]
        for tiers, found in zip((functions, functions[:1]), rows.values(), strict=True):
            oracle = ws.FunctionOracle(n, *tiers)
            covers = [
                ws.cover(oracle, radius, max_strong=_PAIRS_PER_ITEM * n, seed=s) for s in _SEEDS
            ]
            assert all(strong[c.centers[c.labels], np.arange(n)].max() <= radius for c in covers)
            found.append([len(c.centers) / leader_count(strong, radius) for c in covers])
    lines = [
        [name, f"**{geometric_mean(map(median, found)):.2f}**", f"{max(map(max, found)):.2f}"]
        + [f"{median(seeds):.2f}" for seeds in found]
        for name, found in rows.items()
    ]
    return markdown(["Clusters over the leader algorithm's", "Mean", "Worst seed", *CASES], lines)


def _large_cover(n: int) -> list[str]:
    """Groups of ten in 16 dimensions, whose first 6 are the weak tier. One member covers ten."""
    rng = np.random.default_rng(0)
    offsets = rng.normal(size=(n, 16))
    points = 10 * rng.normal(size=(n // 10, 16))[rng.permutation(n) % (n // 10)]
    points += offsets / np.linalg.norm(offsets, axis=1, keepdims=True)
    began = time.perf_counter()
    result = ws.cover(ws.FunctionOracle(n, Timed(points), Timed(points[:, :6])), 2, progress=False)
    seconds, bill = time.perf_counter() - began, result.bill
    per_item = (f"{bill.strong_pairs / n:.1f}", f"{bill.weak_pairs / n:.0f}")
    return [
        f"{n:,}",
        f"{len(result.centers):,}",
        *per_item,
        f"{seconds:.0f}",
        f"{peak_megabytes():,.0f}",
    ]


def _scale() -> str:
    header = [
        "Items",
        "Clusters",
        "Strong pairs per item",
        "Weak pairs per item",
        "Seconds",
        "Peak MB",
    ]
    return markdown(header, [apart(_large_cover, n) for n in (10_000, 100_000)])


def _genes(downloads: Path) -> str:
    genes = rrna_genes(downloads)
    distance, radius = Levenshtein.distance, (1 - _IDENTITY) * median(map(len, genes))

    def ours() -> list[int]:
        oracle = ws.ItemOracle(genes, "edit", n_jobs=-1)
        result = ws.cover(oracle, radius, priority=list(map(len, genes)), progress=False)
        return result.centers[result.labels].tolist()

    rows = []
    for name, cluster in (("weakstrong", ours), ("VSEARCH", lambda: _vsearch(genes))):
        began = time.perf_counter()
        owners = cluster()
        seconds = time.perf_counter() - began
        beyond = sum(
            distance(gene, genes[o]) > radius for gene, o in zip(genes, owners, strict=True)
        )
        rows.append([name, f"{len(set(owners)):,}", f"{seconds:.0f}", beyond])
    return markdown(
        [f"{len(genes):,} genes", "Clusters", "Seconds", "Members beyond the radius"], rows
    )


def _vsearch(genes: list[str]) -> list[int]:
    """Each gene's center. ``--iddef 1`` counts end gaps, as edit distance does."""
    if not shutil.which("vsearch"):
        raise SystemExit("this benchmark needs VSEARCH: apt-get install vsearch")
    with TemporaryDirectory() as folder:
        Path(folder, "in.fa").write_text("".join(f">{i}\n{g}\n" for i, g in enumerate(genes)))
        options = ["--id", str(_IDENTITY), "--iddef", "1", "--uc", "out.uc", "--quiet"]
        subprocess.run(["vsearch", "--cluster_fast", "in.fa", *options], cwd=folder, check=True)
        lines = [line.split("\t") for line in Path(folder, "out.uc").read_text().splitlines()]
    hits = {int(line[8]): int(line[9]) for line in lines if line[0] == "H"}
    return [hits.get(gene, gene) for gene in range(len(genes))]


def _choice() -> str:
    """Groups of unequal sizes in 16 dimensions, whose first 4 are the weak tier."""
    chosen = []
    for k in _PLANTED:
        rng = np.random.default_rng(k)
        groups = rng.choice(k, 4000, p=rng.dirichlet(np.full(k, 8)))
        points = 4 * rng.normal(size=(k, 16))[groups] + rng.normal(size=(4000, 16))
        oracle = ws.FunctionOracle(4000, Timed(points), Timed(points[:, :4]))
        choice = ws.choose_k(oracle, range(2, 31), max_strong=60_000, progress=False)
        chosen.append(f"{choice.k}{'' if choice.is_clear else ', not clear'}")
    return markdown(["Planted k", *map(str, _PLANTED)], [["Chosen", *chosen]])
