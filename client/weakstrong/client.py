"""A connection to a server."""

import json
import uuid
from collections.abc import Callable, Iterable, Iterator, Mapping
from datetime import datetime
from typing import Any, Self, TypedDict, Unpack

import numpy as np

from weakstrong.checks import build, check_integer, check_name, check_real
from weakstrong.errors import InvalidInputError
from weakstrong.oracles.oracle import STRONG_BATCH, Oracle, as_prices
from weakstrong.oracles.remote import RemoteProvider
from weakstrong.sources import Backend, Noisy, Vectors, to_wire
from weakstrong.transport import Transport
from weakstrong_shared import models
from weakstrong_shared.limits import MAX_PAIRS_PER_CALL
from weakstrong_shared.models import Bill, DatasetInfo, Entry, KeyInfo, Prices, RunInfo

_PAGE = 1000


class LedgerFilter(TypedDict, total=False):
    dataset: str | None
    dataset_id: int | None
    run: str | None
    tier: models.Tier | None
    since: datetime | str | None
    until: datetime | str | None
    key: str | None


class Client:
    """Made by ``connect`` or ``embedded``. Close it, or use it in a ``with`` block."""

    def __init__(self, transport: Transport, strong_batch: int) -> None:
        self.url = transport.url
        self._call = transport.call
        self._transport = transport
        self._strong_batch = strong_batch
        self._closers: list[Callable[[], None]] = [transport.close]

    def create_dataset(
        self,
        name: str,
        *,
        strong: Vectors | Backend,
        weak: Vectors | Noisy | Backend | None = None,
        items: Iterable[Any] | None = None,
        ids: Iterable[str | int] | None = None,
        prices: Prices | Mapping[str, int] | None = None,
    ) -> Oracle:
        """Register a dataset. ``items`` are the texts or JSON values for a ``Backend``."""
        request = build(
            models.DatasetRequest,
            name=name,
            strong=to_wire(strong),
            weak=None if weak is None else to_wire(weak),
            items=_json_list("items", items),
            ids=_json_list("ids", ids),
        )
        body = request.model_dump()
        if prices is not None:
            body["prices"] = as_prices(prices).model_dump(exclude_unset=True)
        key = uuid.uuid4().hex
        info = self._call("POST", "/v1/datasets", DatasetInfo, body=body, idempotency_key=key)
        return self._oracle(info)

    def dataset(self, name: str) -> Oracle:
        return self._oracle(self._call("GET", _dataset_path(name), DatasetInfo))

    def datasets(self) -> list[DatasetInfo]:
        return self._call("GET", "/v1/datasets", models.DatasetList).datasets

    def ids(self, dataset: str) -> list[str | int] | None:
        """The ids that the dataset was registered with, by item number."""
        return self._call("GET", f"{_dataset_path(dataset)}/ids", models.DatasetIds).ids

    def delete_dataset(self, name: str) -> None:
        """Delete a dataset's items and stored answers. Its runs and ledger entries stay."""
        self._call("DELETE", _dataset_path(name), models.Reply)

    def backends(self) -> list[models.BackendInfo]:
        """The back ends that ``Backend`` may name on this server."""
        return self._call("GET", "/v1/backends", models.BackendList).backends

    def runs(self) -> Iterator[RunInfo]:
        cursor: int | None = 0
        while cursor is not None:
            page = self._call("GET", "/v1/runs", models.RunList, params={"cursor": cursor})
            yield from page.runs
            cursor = page.next_cursor

    def ledger(
        self, *, newest_first: bool = False, **where: Unpack[LedgerFilter]
    ) -> Iterator[Entry]:
        """The entries that match. ``since`` is inclusive and ``until`` is not."""
        order = "newest" if newest_first else "oldest"
        cursor: int | None = 0
        while cursor is not None:
            params = _filter(where) | {"cursor": cursor, "limit": _PAGE, "order": order}
            page = self._call("GET", "/v1/ledger", models.LedgerPage, params=params)
            yield from page.entries
            cursor = page.next_cursor

    def summary(self, **where: Unpack[LedgerFilter]) -> Bill:
        """The totals of the entries that match."""
        return self._call("GET", "/v1/ledger/summary", Bill, params=_filter(where))

    def create_key(self, name: str) -> str:
        """Make a key with no credits, and return its secret, which can't be read again."""
        return self._call("POST", "/v1/keys", models.NewKey, body={"name": check_name(name)}).secret

    def keys(self) -> list[KeyInfo]:
        """Every key and its balance for the admin; for any other key, its own."""
        return self._call("GET", "/v1/keys", models.KeyList).keys

    def revoke_key(self, name: str) -> KeyInfo:
        return self._call("DELETE", f"/v1/keys/{check_name(name)}", KeyInfo)

    def grant(self, name: str, credits: int, *, id: str) -> KeyInfo:
        """Add credits to a key. Granting again under the same ``id`` adds nothing."""
        body = build(models.GrantRequest, id=id, credits=credits).model_dump()
        return self._call("POST", f"/v1/keys/{check_name(name)}/grants", KeyInfo, body=body)

    def close(self) -> None:
        while self._closers:
            self._closers.pop(0)()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _oracle(self, info: DatasetInfo) -> Oracle:
        return Oracle(RemoteProvider(self._transport, info, self._strong_batch), info.name)


def connect(
    url: str = "http://127.0.0.1:8000",
    api_key: str | None = None,
    *,
    timeout: float = 1000,
    retry_seconds: float = 120,
    strong_batch: int = STRONG_BATCH,
) -> Client:
    """Connect to a running server.

    A call waits ``timeout`` seconds for its reply, and is retried for ``retry_seconds`` while the
    server is away. Lower ``strong_batch``, the strong pairs in one call, for a slow back end.
    """
    timeout = check_real("timeout", timeout, 0.001, 1e9)
    retry_seconds = check_real("retry_seconds", retry_seconds, 0, 1e9)
    strong_batch = check_integer("strong_batch", strong_batch, 1, MAX_PAIRS_PER_CALL)
    return Client(Transport(url, api_key, timeout, retry_seconds), strong_batch)


def _dataset_path(name: str) -> str:
    return f"/v1/datasets/{check_name(name)}"


def _filter(where: LedgerFilter) -> dict[str, Any]:
    if unknown := where.keys() - LedgerFilter.__optional_keys__:
        raise TypeError(f"the ledger has no filter {min(unknown)!r}")
    return {k: v.isoformat() if isinstance(v, datetime) else v for k, v in where.items()}


def _json_list(name: str, values: Iterable[Any] | None) -> list[Any] | None:
    def plain(value: Any) -> Any:
        if isinstance(value, np.ndarray | np.generic):
            return value.tolist()
        raise TypeError(f"{type(value).__name__} is not a JSON type")

    if values is None:
        return None
    if isinstance(values, str):
        raise InvalidInputError(f"{name} must be a list, not one text")
    try:
        return list(json.loads(json.dumps(list(values), default=plain, allow_nan=False)))
    except (TypeError, ValueError, RecursionError) as error:
        raise InvalidInputError(f"{name} must be texts or JSON values: {error}") from None
