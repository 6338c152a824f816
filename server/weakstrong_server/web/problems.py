"""Every failure as an RFC 9457 problem."""

import json
import logging
from asyncio import CancelledError
from http import HTTPStatus

from fastapi.exceptions import RequestValidationError
from sqlalchemy.exc import OperationalError
from sqlalchemy.exc import TimeoutError as PoolTimeout
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect, Request
from starlette.responses import Response

from weakstrong_shared.errors import PROBLEM_MEDIA_TYPE, Code, Problem, Refusal
from weakstrong_shared.parsing import describe

logger = logging.getLogger(__name__)

_HEADERS = {
    Code.UNAUTHORIZED: {"WWW-Authenticate": "Bearer"},
    Code.IN_FLIGHT: {"Retry-After": "1"},
    Code.UNAVAILABLE: {"Retry-After": "1"},
}
_ROUTING = {404: Code.NOT_FOUND, 405: Code.METHOD_NOT_ALLOWED}


async def problem_response(request: Request, error: BaseException) -> Response:
    code, detail = _explain(request, error)
    problem = Problem(
        type=f"urn:weakstrong:{code}",
        title=HTTPStatus(code.status).phrase,
        status=code.status,
        detail=detail.encode(errors="backslashreplace").decode(),
        code=code,
        request_id=request.state.request_id,
        kept=error.kept if isinstance(error, Refusal) else None,
    )
    body = json.dumps(problem.model_dump(exclude_none=True))
    headers = error.headers if isinstance(error, HTTPException) else _HEADERS.get(code)
    return Response(body, code.status, headers, PROBLEM_MEDIA_TYPE)


def _explain(request: Request, error: BaseException) -> tuple[Code, str]:
    request_id = request.state.request_id
    match error:
        case Refusal():
            return error.code, error.detail
        case RequestValidationError():
            return Code.INVALID_INPUT, describe(error)
        case HTTPException():
            code = _ROUTING.get(error.status_code, Code.MALFORMED_BODY)
            return code, f"{error.detail}: {request.method} {request.scope['path']:.200}"
        case CancelledError():
            return Code.UNAVAILABLE, "the server is stopping; try again"
        case ClientDisconnect():
            return Code.MALFORMED_BODY, "the body is cut off"
        case OperationalError() | PoolTimeout() | OSError() | MemoryError():
            logger.error("request_id=%s %r", request_id, getattr(error, "orig", error))
            return Code.UNAVAILABLE, "the server's database, disk or memory failed; try again"
    logger.error("request_id=%s failed", request_id, exc_info=error)
    return Code.INTERNAL, f"the server failed; its log has request {request_id}"
