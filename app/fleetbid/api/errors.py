"""Every failure leaves as a problem document."""

import logging

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from starlette.exceptions import HTTPException

from fleetbid.api.responses import problem_response
from fleetbid.core.errors import BusyError, FleetbidError
from fleetbid.logs import log
from fleetbid.service.problems import explain, problem, problem_of
from fleetbid.store.database import UNAVAILABLE

_RETRY_SOON = {"Retry-After": "5"}


def install_error_handlers(app: FastAPI) -> None:
    for family in (FleetbidError, RequestValidationError, HTTPException, *UNAVAILABLE):
        app.add_exception_handler(family, _handle)


async def _handle(request: Request, error: Exception) -> Response:
    return answer_to(error)


def answer_to(error: Exception) -> Response:
    if isinstance(error, FleetbidError):
        return problem_response(
            problem_of(error), _RETRY_SOON if isinstance(error, BusyError) else {}
        )
    if isinstance(error, RequestValidationError):
        return problem_response(problem(422, _invalid(error), "invalid-input"))
    if isinstance(error, HTTPException):
        return problem_response(problem(error.status_code, _refused(error)), error.headers)
    if isinstance(error, UNAVAILABLE):
        log("database unavailable", logging.WARNING, cause=type(error).__name__)
        detail = "The database is not answering. Try again shortly."
        return problem_response(problem(503, detail, "database-unavailable"), _RETRY_SOON)
    log("request broke", logging.ERROR, trace=True)
    detail = "fleetbid broke down. Its log has the cause, under this answer's X-Request-ID."
    return problem_response(problem(500, detail))


def _invalid(error: RequestValidationError) -> str:
    first = error.errors()[0]
    if first["type"] == "json_invalid":
        return f"The body is not JSON: {first['ctx']['error']} at character {first['loc'][-1]}."
    if isinstance(error.body, bytes):
        return "Send the body as JSON, with the header Content-Type: application/json."
    return explain(list(error.errors()))


def _refused(error: HTTPException) -> str:
    plain = {
        404: "There is no such route. /docs lists them.",
        405: "This route does not take that method. /docs lists what it takes.",
    }
    return plain.get(error.status_code, str(error.detail))
