"""The HTML report: one page with no scripts and nothing to fetch."""

import json
from collections import Counter
from dataclasses import dataclass
from pathlib import Path

import jinja2
import numpy as np

from weakstrong.algorithms.task import Preview, pair_count
from weakstrong.auditing import Audit
from weakstrong.cli.reading.items import Items
from weakstrong.files import replacing
from weakstrong.result import Result
from weakstrong_shared.arrays import Floats

_EXAMPLES = 5
_LABELS = 3
_TEXT_WIDTH = 240
_MAP_SIZE = (960, 560)
_MAP_MARGIN = 20
_LEAST_FOR_TSNE = 30
_GOLDEN_ANGLE = 137.508  # Hues this far apart stay distinct however many there are.


@dataclass(frozen=True)
class Cluster:
    label: int
    size: int
    color: str
    center: str
    examples: list[str]
    labels: list[tuple[str, float]]


def caption(items: Items, item: int, width: int = _TEXT_WIDTH) -> str:
    """An item in one line: its text under its id, or else its id alone."""
    name = str(items.row_ids[items.rows[item]])
    if items.values is None:
        return f"item {name}" if items.ids is None else name
    value = items.values[item]
    text = " ".join(
        (value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)).split()
    )
    text = text if len(text) <= width else text[: width - 1] + "…"
    return text if items.ids is None else f"{name}: {text}"


def write_report(
    path: Path, title: str, items: Items, result: Result, audit: Audit | None, warnings: list[str]
) -> None:
    n = len(items)
    preview = result._preview or Preview(result.centers[:1], np.zeros((len(result.centers), 1)))
    dots = [
        (x, y, int(result.labels[item]), caption(items, item, 120), item in result.centers)
        for item, (x, y) in zip(preview.items, _lay_out(preview.distances), strict=True)
    ]
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("weakstrong.cli", ""),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    page = environment.get_template("report.html").render(
        title=title,
        n=n,
        result=result,
        audit=audit,
        warnings=warnings,
        clusters=[_cluster(items, result, preview, label) for label in range(len(result.centers))],
        dots=dots,
        map_size=_MAP_SIZE,
        pair_share=result.bill.strong_pairs / max(pair_count(n), 1),
    )
    with replacing(path) as file:
        file.write(page.encode(errors="replace"))


def _cluster(items: Items, result: Result, preview: Preview, label: int) -> Cluster:
    """Examples run from near the center to near the edge."""
    members, center = np.flatnonzero(result.labels == label), result.centers[label]
    shown = (result.labels[preview.items] == label) & (preview.items != center)
    ranked = preview.items[shown][np.argsort(preview.distances[label, shown], kind="stable")]
    steps = np.unique(np.linspace(0, 0.9 * len(ranked), min(_EXAMPLES, len(ranked))).astype(int))
    given = Counter(items.labels[member] for member in members) if items.labels else Counter()
    return Cluster(
        label=label,
        size=len(members),
        color=f"hsl({(210 + label * _GOLDEN_ANGLE) % 360:.0f} 65% {(40, 52, 32)[label % 3]}%)",
        center=caption(items, center),
        examples=[caption(items, item) for item in ranked[steps]],
        labels=[(name, count / len(members)) for name, count in given.most_common(_LABELS) if name],
    )


def _lay_out(distances: Floats) -> Floats:
    """Places on the map, from each item's estimated distances to the centers. Nothing is bought."""
    from sklearn.manifold import TSNE

    rng = np.random.default_rng(0)
    profiles = distances.T / (distances.max() or 1)
    # A little scatter parts equal items, and gives a single center's distances a second axis.
    profiles = np.pad(profiles, ((0, 0), (0, 1))) + rng.normal(
        0, 1e-3, (len(profiles), len(distances) + 1)
    )
    if len(profiles) >= _LEAST_FOR_TSNE:
        perplexity = min(30, len(profiles) / 4)
        places = TSNE(perplexity=perplexity, max_iter=500, random_state=0).fit_transform(profiles)
    else:
        centered = profiles - profiles.mean(axis=0)
        places = centered @ np.linalg.svd(centered)[2][:2].T
    shares = (places - places.min(axis=0)) / np.maximum(np.ptp(places, axis=0), 1e-12)
    laid_out: Floats = _MAP_MARGIN + shares * (np.array(_MAP_SIZE) - 2 * _MAP_MARGIN)
    return laid_out
