"""The one family of errors. A message names the field, row or interval and says what to do."""

from collections.abc import Sequence
from dataclasses import dataclass


@dataclass(frozen=True)
class Remedy:
    """What a refusal's words advise, for programs: send the request again with this parameter."""

    parameter: str
    choices: Sequence[str] = ()
    """Whole values for the parameter, as they go in a query."""
    suggestion: str | None = None
    """The choice that is likeliest to be right, if one is."""
    fields: Sequence[str] = ()
    """For `columns`, the fields that need a heading."""
    headings: Sequence[str] = ()


class FleetbidError(Exception):
    """A failure that the user can understand and act on."""

    code = "error"
    status = 500
    """The HTTP status that stands for it."""

    def __init__(self, message: str = "", remedy: Remedy | None = None) -> None:
        super().__init__(message)
        self.remedy = remedy


class InvalidInputError(FleetbidError):
    """The input is wrong or ambiguous."""

    code = "invalid-input"
    status = 422


class MissingDataError(FleetbidError):
    """The stored data does not cover what the computation needs."""

    code = "missing-data"
    status = 422


class NotFoundError(FleetbidError):
    """Nothing has this name or id."""

    code = "not-found"
    status = 404


class ConflictError(FleetbidError):
    """The request clashes with the present state of what it names."""

    code = "conflict"
    status = 409


class TooLargeError(FleetbidError):
    """The input is past a stated limit."""

    code = "too-large"
    status = 413


class TimeLimitError(FleetbidError):
    """The time ran out before there was any answer."""

    code = "time-limit"
    status = 422


class SolverError(FleetbidError):
    """A program had no solution, or the solver broke down."""

    code = "solver-failed"


class BusyError(FleetbidError):
    """The queue is full; the same request may be sent again later."""

    code = "queue-full"
    status = 429
