"""A client of an OpenAI-compatible ``/v1/embeddings`` service."""

import math
import os
import re
import time
from collections.abc import Sequence
from datetime import UTC, datetime
from email.utils import parsedate_to_datetime

import httpx
import numpy as np
from numpy.typing import NDArray

from weakstrong_server.config import EmbeddingsConfig, StartupError
from weakstrong_shared.errors import Code, Refusal

_FIRST_WAIT_SECONDS = 0.5
_LONGEST_WAIT_SECONDS = 120
_NO_QUOTA = "insufficient_quota"


class EmbeddingService:
    """Its refusals never repeat the address, the key or the service's own words."""

    def __init__(self, name: str, config: EmbeddingsConfig) -> None:
        self.name = name
        self.config = config
        key = config.api_key.get_secret_value() if config.api_key else None
        if config.api_key_env and not (key := os.environ.get(config.api_key_env)):
            raise StartupError(f"back end {name!r}: the variable that api_key_env names is not set")
        url = httpx.URL(str(config.url))
        path = url.path.rstrip("/").removesuffix("/embeddings") or "/v1"
        self._url = url.copy_with(path=f"{path}/embeddings")
        headers = {"Authorization": f"Bearer {key.strip()}"} if key else {}
        self._http = httpx.Client(headers=headers, timeout=config.timeout_seconds)

    def embed(self, texts: Sequence[str]) -> NDArray[np.float32]:
        """One vector per text."""
        body = {"model": self.config.model, "input": list(texts), "encoding_format": "float"}
        for attempt in range(1, self.config.attempts + 1):
            wait = min(_FIRST_WAIT_SECONDS * 2 ** min(attempt - 1, 10), _LONGEST_WAIT_SECONDS)
            try:
                response = self._http.post(self._url, json=body)
            except httpx.RequestError as error:
                cause = f"could not be reached ({type(error).__name__})"
            else:
                if response.is_success:
                    return self._vectors(response, len(texts))
                cause = self._passing_fault(response)
                wait = _retry_after(response, wait)
            if wait > _LONGEST_WAIT_SECONDS:
                raise self.failure(f"{cause} and asks for a pause of {wait:.0f} seconds")
            if attempt < self.config.attempts:
                time.sleep(wait)
        raise self.failure(f"{cause}, {self.config.attempts} times in a row")

    def failure(self, cause: str) -> Refusal:
        return Refusal(Code.BACKEND_FAILED, f"the service of back end {self.name!r} {cause}")

    def close(self) -> None:
        self._http.close()

    def _passing_fault(self, response: httpx.Response) -> str:
        """Describe a failure that a retry may cure, and raise any other."""
        status = response.status_code
        codes = re.findall(r'"(?:code|type)"\s*:\s*"([a-z_]{1,40})"', response.text)
        if _NO_QUOTA in codes:
            raise self.failure(f"has an exhausted quota (HTTP {status}, {_NO_QUOTA})")
        cause = f"answered HTTP {status}" + (f" ({codes[-1]})" if codes else "")
        if status in {408, 429} or status >= 500:
            return cause
        hints = {401: "its API key", 404: "its url and model", 413: "its batch_size"}
        raise self.failure(cause + (f"; check {hints[status]}" if status in hints else ""))

    def _vectors(self, response: httpx.Response, count: int) -> NDArray[np.float32]:
        try:
            data = sorted(response.json()["data"], key=lambda entry: entry["index"])
            with np.errstate(over="ignore"):
                vectors = np.array([entry["embedding"] for entry in data], dtype=np.float32)
        except (ValueError, KeyError, TypeError, OverflowError):
            raise self.failure("did not reply with a list of equally long embeddings") from None
        if [entry["index"] for entry in data] != list(range(count)) or vectors.ndim != 2:
            raise self.failure(f"did not reply with one embedding for each of {count} inputs")
        if not np.isfinite(vectors).all() or not vectors.any(axis=1).all():
            raise self.failure("replied with an embedding that is zero or not finite")
        return vectors


def _retry_after(response: httpx.Response, default: float) -> float:
    """The pause that the reply asks for, as seconds or as a date."""
    value = response.headers.get("Retry-After", "")
    try:
        seconds = float(value)
    except ValueError:
        try:
            seconds = (parsedate_to_datetime(value) - datetime.now(UTC)).total_seconds()
        except (ValueError, TypeError):
            return default
    return max(seconds, 0) if math.isfinite(seconds) else default
