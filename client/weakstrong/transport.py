"""HTTP calls, retried. Lower errors are translated here and nowhere else."""

import time
from collections.abc import Mapping
from contextlib import closing
from typing import Any

import httpx
import numpy as np

from weakstrong.errors import InvalidInputError, ServerError, error_for
from weakstrong_shared import codec
from weakstrong_shared.errors import Code, Problem, Refusal
from weakstrong_shared.parsing import Buffer, Model

_FIRST_PAUSE_SECONDS = 0.05
_LONGEST_PAUSE_SECONDS = 2.0
_CONNECT_SECONDS = 10.0
_FIRST_CONTACT_SECONDS = 3.0  # A server never yet reached is more likely a wrong address.
_PROXY_FAULTS = {429, 502, 503, 504}


class Transport:
    def __init__(self, url: str, api_key: str | None, timeout: float, retry_seconds: float) -> None:
        try:
            address = httpx.URL(url)
        except httpx.InvalidURL:
            address = httpx.URL()
        if address.scheme not in {"http", "https"} or not address.host:
            raise InvalidInputError(f"url must look like http://127.0.0.1:8000, not {url!r}")
        headers = {"Accept": f"{codec.MEDIA_TYPE}, application/json"}
        if api_key := (api_key or "").strip():
            if not (api_key.isascii() and api_key.isprintable()):
                raise InvalidInputError("api_key holds characters that no key has")
            headers["Authorization"] = f"Bearer {api_key}"
        self.url = str(address.copy_with(userinfo=b"")).rstrip("/")
        self._retry_seconds = retry_seconds
        self._reached = False
        self._http = httpx.Client(
            base_url=address,
            headers=headers,
            timeout=httpx.Timeout(timeout, connect=_CONNECT_SECONDS),
            # A proxy from the environment could not reach this machine's loopback.
            trust_env=address.host not in {"127.0.0.1", "localhost", "::1"},
        )

    def call(
        self,
        method: str,
        path: str,
        reply: type[Model],
        *,
        body: Mapping[str, Any] | None = None,
        params: Mapping[str, Any] | None = None,
        idempotency_key: str | None = None,
    ) -> Model:
        """Make a call that is safe to repeat, and repeat it while the fault may pass."""
        headers = {"Idempotency-Key": idempotency_key} if idempotency_key else {}
        if body is not None:
            headers["Content-Type"] = codec.MEDIA_TYPE
        query = {name: value for name, value in (params or {}).items() if value is not None}
        content = None if body is None else codec.encode(body)
        response, received = self._send(
            self._http.build_request(method, path, content=content, params=query, headers=headers)
        )
        try:
            if response.headers.get("Content-Type") == codec.MEDIA_TYPE:
                return reply.model_validate(codec.decode(received))
            return reply.model_validate_json(bytes(received) or b"{}")
        except (ValueError, Refusal) as error:
            raise ServerError(f"{self.url} did not reply as a weakstrong server does") from error

    def close(self) -> None:
        self._http.close()

    def _send(self, request: httpx.Request) -> tuple[httpx.Response, Buffer]:
        if self._http.is_closed:
            raise ServerError("the client is closed; use its oracles inside the 'with' block")
        pause, failing_since = _FIRST_PAUSE_SECONDS, None
        while True:
            try:
                with closing(self._http.send(request, stream=True)) as response:
                    received = _receive(response)
            except httpx.RequestError as error:
                failure: Exception = ServerError(f"no reply from {self.url}: {error!r}")
                self._reached |= not isinstance(error, httpx.ConnectError | httpx.ConnectTimeout)
            else:
                self._reached = True
                if response.is_success:
                    return response, received
                failure, may_pass = self._read_problem(response)
                if not may_pass:
                    raise failure
            failing_since = failing_since or time.monotonic()
            patience = self._retry_seconds if self._reached else _FIRST_CONTACT_SECONDS
            if time.monotonic() - failing_since >= min(patience, self._retry_seconds):
                raise failure
            time.sleep(pause)
            pause = min(2 * pause, _LONGEST_PAUSE_SECONDS)

    def _read_problem(self, response: httpx.Response) -> tuple[Exception, bool]:
        try:
            problem = Problem.model_validate_json(response.content)
        except ValueError:
            status = response.status_code
            return ServerError(f"{self.url} answered HTTP {status}"), status in _PROXY_FAULTS
        may_pass = problem.code in {Code.IN_FLIGHT, Code.UNAVAILABLE}
        return error_for(problem.code, problem.status, problem.detail), may_pass


def _receive(response: httpx.Response) -> Buffer:
    """Arrays go straight into one buffer. Joining their pieces is as slow as the transfer."""
    headers = response.headers
    is_raw = headers.get("Content-Type") == codec.MEDIA_TYPE and "Content-Encoding" not in headers
    if not (is_raw and response.is_success and "Content-Length" in headers):
        return response.read()
    buffer, filled = np.empty(int(headers["Content-Length"]), dtype=np.uint8).data, 0
    for piece in response.iter_bytes():
        buffer[filled : filled + len(piece)] = piece
        filled += len(piece)
    return buffer[:filled]
