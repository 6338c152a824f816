"""From a file's items and the chosen tiers to a dataset on the server."""

import hashlib
import json
import re
from contextlib import suppress
from pathlib import Path

import numpy as np

from weakstrong.cli.reading.items import Items
from weakstrong.cli.terminal import say
from weakstrong.client import Client
from weakstrong.errors import AlreadyExistsError, InvalidInputError, NotFoundError
from weakstrong.oracles.oracle import Oracle
from weakstrong.sources import Backend, Noisy, Vectors
from weakstrong_shared.models import Metric

Tiers = tuple[Vectors | Backend, Vectors | Noisy | Backend]


def choose_tiers(
    items: Items, metric: Metric | None, strong: str | None, weak: str | None, noise: float | None
) -> Tiers:
    tiers = _tiers(items, metric or "euclidean", strong, weak, noise)
    if metric is not None and not any(isinstance(tier, Vectors) for tier in tiers):
        raise InvalidInputError("--metric is for vectors, and neither tier here compares vectors")
    return tiers


def _tiers(
    items: Items, metric: Metric, strong: str | None, weak: str | None, noise: float | None
) -> Tiers:
    if weak is not None and noise is not None:
        raise InvalidInputError("pass --weak or --noise, not both")
    dear = (
        Backend(strong or "edit")
        if strong or items.vectors is None
        else Vectors(items.vectors, metric)
    )
    if weak is not None:
        return dear, Backend(weak)
    if noise is not None:
        return dear, Noisy(noise)
    if items.weak_vectors is not None:
        return dear, Vectors(items.weak_vectors, metric)
    if items.values is not None:
        return dear, Backend("ngram")
    raise InvalidInputError(
        "these vectors have no cheap distance beside them. Pass --weak-file FILE with cheap "
        "vectors of the same items, --weak NAME for a back end, or --noise 0.2 to simulate one"
    )


def attach_weak(items: Items, cheap: Items, path: Path) -> None:
    """Make a second file's vectors the weak tier, matched by id if both have ids, else by row."""
    if cheap.vectors is None:
        raise InvalidInputError(f"{path}: --weak-file needs vectors, and this holds texts")
    if items.ids is not None and cheap.ids is not None:
        row_of = {str(name): row for row, name in enumerate(cheap.ids)}
        if missing := [name for name in items.ids if str(name) not in row_of]:
            raise InvalidInputError(f"{path} has no row with the id {missing[0]!r:.40}")
        items.weak_vectors = cheap.vectors[[row_of[str(name)] for name in items.ids]]
    elif len(cheap) == len(items):
        items.weak_vectors = cheap.vectors
    else:
        raise InvalidInputError(f"{path} has {len(cheap):,} rows for {len(items):,} items")


def register(client: Client, path: Path, items: Items, tiers: Tiers) -> Oracle:
    """The dataset is named by its content, so the same command finds it, and its answers, again."""
    values, used = items.values, [b for b in client.backends() if Backend(b.name) in tiers]
    if not any(isinstance(tier, Backend) for tier in tiers):
        values = None
    elif items.vectors is not None:
        values = items.vectors.tolist()
    versions = sorted((backend.name, backend.version) for backend in used)
    digest = hashlib.sha256(json.dumps([values, items.ids, repr(tiers), versions]).encode())
    for tier in tiers:
        if isinstance(tier, Vectors):
            digest.update(np.ascontiguousarray(tier.points).data)
            digest.update(repr(np.shape(tier.points)).encode())
    stem = "-".join(re.findall(r"[A-Za-z0-9]+", path.stem))[:40] or "file"
    name = f"{stem}-{digest.hexdigest()[:12]}"
    with suppress(NotFoundError):
        oracle = client.dataset(name)
        for function in (backend.name for backend in used if backend.kind == "function"):
            say(f"Reusing answers of {function!r}. If you have edited it, give it a new version")
        return oracle
    try:
        return client.create_dataset(
            name, strong=tiers[0], weak=tiers[1], items=values, ids=items.ids
        )
    except AlreadyExistsError:
        return client.dataset(name)
