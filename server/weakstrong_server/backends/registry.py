"""The back ends that callers may name, and the distances that a dataset's sources stand for."""

import pkgutil
import sys
from collections.abc import Callable
from pathlib import Path

from weakstrong_server.backends.distance import Distance, as_texts
from weakstrong_server.backends.embedding_service import EmbeddingService
from weakstrong_server.backends.embeddings import EmbeddingDistance
from weakstrong_server.backends.function import FunctionDistance, ItemFunction
from weakstrong_server.backends.noisy import NoisyDistance
from weakstrong_server.backends.text import EditDistance, NgramDistance
from weakstrong_server.backends.vectors import VectorDistance
from weakstrong_server.config import Config, EmbeddingsConfig, StartupError
from weakstrong_server.storage.database import Database
from weakstrong_server.storage.leases import Leases
from weakstrong_shared.errors import Code, Refusal
from weakstrong_shared.models import (
    BackendInfo,
    DatasetRequest,
    NoisySource,
    Tier,
    VectorsSource,
)

_BUILT_IN: dict[str, Callable[[list[str]], Distance]] = {
    "edit": EditDistance,
    "ngram": NgramDistance,
}


class Registry:
    def __init__(
        self, config: Config, config_path: Path | None, database: Database, leases: Leases
    ) -> None:
        self._config = config
        self._database = database
        self._leases = leases
        self._services: dict[str, EmbeddingService] = {}
        self._functions: dict[str, ItemFunction] = {}
        for name, backend in config.backends.items():
            if name in _BUILT_IN:
                raise StartupError(f"back end {name!r} is built in; choose another name")
            if isinstance(backend, EmbeddingsConfig):
                self._services[name] = EmbeddingService(name, backend)
            else:
                self._functions[name] = _import(name, backend.function, config_path)

    def describe(self) -> list[BackendInfo]:
        return [BackendInfo(name=name, kind="built-in") for name in _BUILT_IN] + [
            BackendInfo(name=name, kind=backend.kind, version=self.version_of(name))
            for name, backend in self._config.backends.items()
        ]

    def check_name(self, name: str) -> None:
        if name not in _BUILT_IN and name not in self._config.backends:
            known = ", ".join(backend.name for backend in self.describe())
            raise Refusal(
                Code.INVALID_INPUT,
                f"unknown back end {name!r}; this server has {known}, "
                "and gets others from its --config file",
            )

    def is_operators(self, name: str) -> bool:
        return name in self._config.backends

    def embeds(self, name: str) -> bool:
        return name in self._services

    def version_of(self, name: str) -> str | None:
        """What says that a back end of this name still gives the same distances."""
        if (backend := self._config.backends.get(name)) is None:
            return None
        return backend.model if isinstance(backend, EmbeddingsConfig) else backend.version

    def build(self, request: DatasetRequest, n: int, tier: Tier) -> Distance:
        source = request.strong if tier == "strong" else request.weak
        assert source is not None, "a query to a missing weak tier is refused before this"
        if isinstance(source, VectorsSource):
            return VectorDistance(source.points, source.metric)
        if isinstance(source, NoisySource):
            return NoisyDistance(self.build(request, n, "strong"), n, source)
        name, items = source.name, request.items or []
        if name in _BUILT_IN:
            return _BUILT_IN[name](as_texts(items))
        if name in self._services:
            return EmbeddingDistance(
                self._services[name], self._database, self._leases, as_texts(items)
            )
        if name in self._functions:
            batch_size = self._config.backends[name].batch_size
            return FunctionDistance(name, self._functions[name], batch_size, items)
        raise Refusal(Code.BACKEND_FAILED, f"back end {name!r} is no longer in the config file")

    def close(self) -> None:
        for service in self._services.values():
            service.close()


def _import(name: str, path: str, config_path: Path | None) -> ItemFunction:
    """Import ``module:function``. The module may lie beside the config file."""
    if config_path and (folder := str(config_path.resolve().parent)) not in sys.path:
        sys.path.append(folder)
    try:
        function: ItemFunction = pkgutil.resolve_name(path)
    except Exception as error:
        raise StartupError(f"back end {name!r}: can't import {path}: {error!r}") from error
    if not callable(function):
        raise StartupError(f"back end {name!r}: {path} is not a function")
    return function
