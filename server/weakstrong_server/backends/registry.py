"""The back ends that callers may name, and the distances that a dataset's sources stand for."""

import pkgutil
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

from weakstrong_server.backends.distance import Distance, as_texts
from weakstrong_server.backends.embedding_service import EmbeddingService
from weakstrong_server.backends.embeddings import EmbeddingDistance
from weakstrong_server.backends.function import FunctionDistance, ImportedFunction
from weakstrong_server.backends.noisy import NoisyDistance
from weakstrong_server.backends.processes import Processes
from weakstrong_server.backends.prose import prose_distance
from weakstrong_server.backends.series import WarpingDistance
from weakstrong_server.backends.text import EditDistance, NgramDistance
from weakstrong_server.backends.vectors import VectorDistance
from weakstrong_server.config import Config, EmbeddingsConfig, StartupError
from weakstrong_server.storage.database import Database
from weakstrong_server.storage.leases import Leases
from weakstrong_shared.errors import Code, Refusal
from weakstrong_shared.models import (
    BackendInfo,
    BackendSource,
    DatasetRequest,
    NoisySource,
    Tier,
    VectorsSource,
)
from weakstrong_shared.series import as_series, check_window, require_dtw, resampled

_TEXT: dict[str, Callable[[list[str]], Distance]] = {
    "edit": EditDistance,
    "ngram": NgramDistance,
    "prose": prose_distance,
}
_SERIES = ("dtw", "resampled")
_BUILT_IN = (*_TEXT, *_SERIES)
# A config file of release 0.1 may use any other name, so its back end hides a built-in one.
_RESERVED = ("edit", "ngram")


class Registry:
    def __init__(
        self, config: Config, config_path: Path | None, database: Database, leases: Leases
    ) -> None:
        self._config = config
        self._database = database
        self._leases = leases
        self._services: dict[str, EmbeddingService] = {}
        self._processes: dict[str, Processes] = {"dtw": Processes(config.dtw_processes)}
        for name, backend in config.backends.items():
            if name in _RESERVED:
                raise StartupError(f"back end {name!r} is built in; choose another name")
            if isinstance(backend, EmbeddingsConfig):
                self._services[name] = EmbeddingService(name, backend)
            else:
                _check_import(name, backend.function, config_path)
                self._processes[name] = Processes(backend.processes)

    def describe(self) -> list[BackendInfo]:
        kinds = dict.fromkeys(_BUILT_IN, "built-in")
        kinds |= {name: backend.kind for name, backend in self._config.backends.items()}
        return [
            BackendInfo(name=name, kind=kind, version=self.version_of(name))
            for name, kind in kinds.items()
        ]

    def has(self, name: str) -> bool:
        return name in _BUILT_IN or self.is_operators(name)

    def check_source(self, source: BackendSource, items: list[Any] | None) -> None:
        """Refuse a back end that is unknown, or that can't compare these items."""
        name = source.name
        if not self.has(name):
            known = ", ".join(backend.name for backend in self.describe())
            raise _invalid(
                f"unknown back end {name!r}; this server has {known}, "
                "and gets others from its --config file"
            )
        if not items:
            raise _invalid(f"back end {name!r} compares items, so the dataset needs items")
        if name in self._services and "" in items:
            raise _invalid(f"item {items.index('')} is empty, and an empty text can't be embedded")
        if name == "dtw" and not self.is_operators(name):
            require_dtw()
            check_window(source.window)
        elif source.window is not None:
            raise _invalid(f"back end {name!r} takes no window; only the built-in 'dtw' does")
        if name in _SERIES and not self.is_operators(name):
            as_series(items)

    def is_operators(self, name: str) -> bool:
        return name in self._config.backends

    def version_of(self, name: str) -> str | None:
        """What says that a back end of this name still gives the same distances."""
        if (backend := self._config.backends.get(name)) is None:
            return "built-in" if name in _BUILT_IN and name not in _RESERVED else None
        return backend.model if isinstance(backend, EmbeddingsConfig) else backend.version

    def build(self, request: DatasetRequest, n: int, tier: Tier) -> Distance:
        source = request.strong if tier == "strong" else request.weak
        assert source is not None, "a query to a missing weak tier is refused before this"
        if isinstance(source, VectorsSource):
            return VectorDistance(source.points, source.metric)
        if isinstance(source, NoisySource):
            return NoisyDistance(self.build(request, n, "strong"), n, source)
        if self.is_operators(source.name):
            return self._operators(source.name, request.items or [])
        return self._built_in(source, request.items or [])

    def close(self) -> None:
        for service in self._services.values():
            service.close()
        for processes in self._processes.values():
            processes.close()

    def _operators(self, name: str, items: list[Any]) -> Distance:
        backend = self._config.backends[name]
        if isinstance(backend, EmbeddingsConfig):
            service = self._services[name]
            return EmbeddingDistance(service, self._database, self._leases, as_texts(items))
        return FunctionDistance(
            name,
            ImportedFunction(backend.function),
            items,
            batch_size=backend.batch_size,
            processes=self._processes[name],
            timeout_seconds=self._config.call_timeout_seconds,
        )

    def _built_in(self, source: BackendSource, items: list[Any]) -> Distance:
        name = source.name
        if name in _TEXT:
            return _TEXT[name](as_texts(items))
        if name == "resampled":
            return VectorDistance(resampled(as_series(items)))
        if name == "dtw":
            require_dtw()
            seconds = self._config.call_timeout_seconds
            return WarpingDistance(as_series(items), source.window, self._processes[name], seconds)
        raise Refusal(Code.BACKEND_FAILED, f"back end {name!r} is no longer in the config file")


def _invalid(detail: str) -> Refusal:
    return Refusal(Code.INVALID_INPUT, detail)


def _check_import(name: str, path: str, config_path: Path | None) -> None:
    """Import ``module:function``. The module may lie beside the config file."""
    if config_path and (folder := str(config_path.resolve().parent)) not in sys.path:
        sys.path.append(folder)
    try:
        function = pkgutil.resolve_name(path)
    except Exception as error:
        raise StartupError(f"back end {name!r}: can't import {path}: {error!r}") from error
    if not callable(function):
        raise StartupError(f"back end {name!r}: {path} is not a function")
