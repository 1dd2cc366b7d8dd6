"""RFC 9457 problem documents, for refused requests and failed runs alike."""

from dataclasses import asdict
from http import HTTPStatus

from pydantic import ValidationError

from fleetbid.core.errors import FleetbidError
from fleetbid.schema import Model, described

_MOST_FAULTS = 5


class Advice(Model):
    """Send the request again with `parameter` set to the `suggestion`, or to one of `choices`."""

    parameter: str = described("The query parameter that settles it.", "columns")
    choices: list[str] = described(
        "Whole values for the parameter. Empty where they cannot be listed.",
        ["da_price:Ertek", "rt_price:Ertek"],
    )
    suggestion: str | None = described("The likeliest choice, if one is.", "da_price:Ertek")
    fields: list[str] = described("For `columns`, the fields that need a heading.", ["da_price"])
    headings: list[str] = described("For `columns`, the file's headings.", ["Ido", "Ertek"])


class Problem(Model):
    type: str = described("What kind of problem it is.", "urn:fleetbid:missing-data")
    title: str = described("The status in words.", "Unprocessable Entity")
    status: int = described("The HTTP status that stands for it.", 422, "HTTP status code")
    detail: str = described(
        "What is at fault, and what to do.",
        "da_price is missing from 2026-06-01T02:00:00Z to 2026-06-01T03:00:00Z.",
    )
    advice: Advice | None = described(
        "For a refused file, the parameter that lets it be read. Null if it must be mended.",
        {
            "parameter": "day_first",
            "choices": ["true", "false"],
            "suggestion": None,
            "fields": [],
            "headings": [],
        },
        default=None,
    )


def problem(status: int, detail: str, code: str | None = None) -> Problem:
    # A lone surrogate, which JSON can carry in, cannot be written out again.
    printable = detail.encode(errors="replace").decode()
    title = HTTPStatus(status).phrase
    kind = f"urn:fleetbid:{code}" if code else "about:blank"
    return Problem(type=kind, title=title, status=status, detail=printable)


def problem_of(error: FleetbidError) -> Problem:
    document = problem(error.status, str(error), error.code)
    if error.remedy:
        document.advice = Advice(**asdict(error.remedy))
    return document


def explain(error: ValidationError | list[dict[str, object]]) -> str:
    """Pydantic's findings as sentences that each begin with the field."""
    faults = error.errors() if isinstance(error, ValidationError) else error
    said = [f"{_place(fault['loc'])}: {reason(str(fault['msg']))}." for fault in faults]
    more = f" And {len(said) - _MOST_FAULTS} more." if len(said) > _MOST_FAULTS else ""
    return " ".join(said[:_MOST_FAULTS]) + more


def _place(location: object) -> str:
    parts = list(location) if isinstance(location, tuple | list) else []
    if len(parts) > 1 and parts[0] in ("body", "query", "path", "header"):
        parts = parts[1:]
    # Pydantic names each branch of a union, as in `list[...]`; users never wrote those.
    named = [p for p in parts if not any(mark in str(p) for mark in ("[", "constrained-"))]
    path = "".join(f"[{part}]" if isinstance(part, int) else f".{part}" for part in named)
    return path.removeprefix(".") or "body"


def reason(message: str) -> str:
    plain = {"Extra inputs are not permitted": "unknown field; remove it or mend its spelling"}
    return plain.get(message, message).removeprefix("Value error, ").rstrip(".")
