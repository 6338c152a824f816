"""Six slow distances with real proxies, as whole matrices, so that a trial takes seconds."""

import csv
import re
from collections.abc import Callable
from functools import lru_cache
from pathlib import Path

import numpy as np
from rapidfuzz.distance import Levenshtein
from rapidfuzz.process import cdist as text_distances
from scipy.sparse import coo_array
from scipy.sparse.csgraph import shortest_path
from scipy.spatial import Delaunay
from scipy.spatial.distance import cdist

from benchmarks.downloads import rrna_genes, ucr_series
from weakstrong_shared.arrays import Floats, Ints

Matrices = tuple[Floats, Floats]
"""Strong and weak, each n by n."""


def subset(total: int, n: int) -> Ints:
    return np.sort(np.random.default_rng(0).permutation(total)[:n])


def warping(series: Floats) -> Matrices:
    """Dynamic time warping with no window, and Euclidean distance."""
    from dtaidistance import dtw

    return dtw.distance_matrix_fast(series, use_pruning=False), cdist(series, series)


def ngram_distances(texts: list[str], size: int) -> Floats:
    """The Jaccard distance between the texts' sets of character n-grams."""
    columns: dict[str, int] = {}
    texts = [re.sub(r"\s{2,}", " ", text) for text in texts]
    cells = [
        (row, columns.setdefault(gram, len(columns)))
        for row, text in enumerate(texts)
        for gram in {text[at : at + size] for at in range(len(text) - size + 1)}
    ]
    has = coo_array((np.ones(len(cells), np.float32), tuple(np.transpose(cells)))).toarray()
    shared, counts = has @ has.T, has.sum(axis=1)
    return 1 - shared / np.maximum(counts[:, None] + counts - shared, 1)


def edits(texts: list[str], n: int, gram: int) -> Matrices:
    texts = [texts[at] for at in subset(len(texts), n)]
    strong = text_distances(texts, texts, scorer=Levenshtein.distance, workers=-1)
    return strong, ngram_distances(texts, gram)


def road_map(n: int, seed: int) -> Matrices:
    """Minutes between places on a made-up map, and metres in a straight line.

    Twelve towns lie in a square of 80 km. Streets are faster out of the middle, four highways pass
    through towns, and a river from north to south is very slow to cross except on a highway.
    """
    rng = np.random.default_rng(seed)
    towns = rng.uniform(-40, 40, (12, 2))
    towns *= rng.uniform(0.1, 1, (12, 1))
    home, offsets = rng.integers(12, size=n), rng.standard_t(4, (n, 2))
    places = towns[home] + offsets * rng.uniform(2, 7, (12, 1))[home]

    pointers, neighbours = Delaunay(places).vertex_neighbor_vertices
    streets = np.column_stack([np.repeat(np.arange(n), np.diff(pointers)), neighbours])
    streets = np.unique(streets[streets[:, 0] < streets[:, 1]], axis=0)
    ends = places[streets]
    x, y = ends.mean(axis=1).T
    km_per_minute = rng.uniform(0.3, 0.6, len(streets)) * (1 + np.hypot(x, y) / 40)
    km_per_minute[ends[:, 0, 0] * ends[:, 1, 0] < 0] = 0.02
    to_highways = np.abs([x - towns[3, 0], *(y - town[1] for town in towns[:3])])
    km_per_minute[to_highways.min(axis=0) < 1] = 1.8

    minutes = np.linalg.norm(ends[:, 0] - ends[:, 1], axis=1) / km_per_minute
    routes = shortest_path(coo_array((minutes, tuple(streets.T)), (n, n)).tocsr(), "D", False)
    return np.minimum(routes, routes.T), 1000 * cdist(places, places)


def questions(data: Path) -> list[str]:
    with (data / "banking77.csv").open(encoding="utf-8", newline="") as file:
        return [row["text"] for row in csv.DictReader(file)]


def _series(downloads: Path, name: str, n: int) -> Matrices:
    series = ucr_series(downloads, name)
    return warping(series[subset(len(series), n)])


CASES: dict[str, Callable[[Path, Path], Matrices]] = {
    "faces": lambda _, downloads: _series(downloads, "FacesUCR", 2250),
    "heartbeats": lambda _, downloads: _series(downloads, "ECG5000", 5000),
    "devices": lambda _, downloads: _series(downloads, "ElectricDevices", 5000),
    "rrna": lambda _, downloads: edits(rrna_genes(downloads), 2000, 6),
    "questions": lambda data, _: edits(questions(data), 5000, 3),
    "roads": lambda *_: road_map(5000, seed=0),
}


@lru_cache(maxsize=1)
def load_case(data: Path, downloads: Path, name: str) -> Matrices:
    """Built on first use, and kept in the folder of downloads."""
    path = downloads / f"{name}.npz"
    if not path.exists():
        downloads.mkdir(parents=True, exist_ok=True)
        strong, weak = (np.array(each, dtype=np.float32) for each in CASES[name](data, downloads))
        np.fill_diagonal(weak, 0)
        partial = path.with_suffix(".partial.npz")
        np.savez(partial, strong=strong, weak=weak)
        partial.replace(path)
    with np.load(path) as archive:
        return archive["strong"], archive["weak"]
