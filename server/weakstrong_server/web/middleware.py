"""What every request passes: its id and log line, and an open server's guard against web pages."""

import ipaddress
import logging
import re
import time
import uuid
from asyncio import CancelledError
from urllib.parse import quote

from starlette.datastructures import Headers, MutableHeaders
from starlette.requests import Request
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from weakstrong_server.web.metrics import Metrics
from weakstrong_server.web.problems import problem_response
from weakstrong_shared.errors import Code, Refusal

logger = logging.getLogger("weakstrong_server.requests")

_REQUEST_ID = re.compile(r"[A-Za-z0-9][A-Za-z0-9._-]{0,63}")


class RequestMiddleware:
    """``hosts`` are the names that an open server answers to. None turns that guard off."""

    def __init__(self, app: ASGIApp, hosts: set[str] | None, metrics: Metrics) -> None:
        self._app = app
        self._hosts = hosts
        self._metrics = metrics

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self._app(scope, receive, send)
        request, started, status = Request(scope), time.perf_counter(), 0
        offered = request.headers.get("X-Request-ID", "")
        request_id = offered if _REQUEST_ID.fullmatch(offered) else uuid.uuid4().hex
        request.state.request_id = request_id

        async def send_tagged(message: Message) -> None:
            nonlocal status
            if message["type"] == "http.response.start":
                status = message["status"]
                headers = MutableHeaders(scope=message)
                headers.update({"X-Request-ID": request_id, "X-Content-Type-Options": "nosniff"})
            await send(message)

        try:
            if self._hosts is not None:
                _refuse_web_pages(request.headers, self._hosts)
            await self._app(scope, receive, send_tagged)
        except (Exception, CancelledError) as error:
            if status:
                raise
            await (await problem_response(request, error))(scope, receive, send_tagged)
        finally:
            seconds = time.perf_counter() - started
            self._metrics.observe(getattr(scope.get("route"), "path", "other"), status, seconds)
            line = "request_id=%s %s %s %d %.1fms"
            logger.info(
                line, request_id, request.method, quote(scope["path"]), status, seconds * 1e3
            )


def _refuse_web_pages(headers: Headers, hosts: set[str]) -> None:
    """A page can reach a local server from its own origin, or by pointing its name at it."""
    host = headers.get("Host", "").lower()
    name = re.sub(r":\d*$", "", host).strip("[]")
    if name not in hosts and not _is_address(name):
        raise Refusal(
            Code.FORBIDDEN,
            f"Host {name!r:.80} is not this open server's; list it in WEAKSTRONG_ALLOWED_HOSTS",
        )
    origin = headers.get("Origin")
    if origin is not None and origin.lower() not in {f"http://{host}", f"https://{host}"}:
        raise Refusal(Code.FORBIDDEN, f"an open server takes no calls from Origin {origin!r:.80}")


def _is_address(name: str) -> bool:
    try:
        ipaddress.ip_address(name)
    except ValueError:
        return False
    return True
