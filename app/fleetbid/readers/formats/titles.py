"""What the lines around a table say of all its rows."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from fleetbid.readers.cells.headings import LONGEST_HEADING
from fleetbid.readers.cells.units import active_measure, words_of

_DATE = re.compile(r"\d{4}-\d\d-\d\d|\d\d?[./-] ?\d\d?[./-] ?\d{4}")
_ISSUED = re.compile(
    r"creat|generat|exported|print|issued|updat|publish|download|erstellt|\bstand\b|emisi|\bas of",
    re.I,
)
_NUMBER = re.compile(r"\s*[-+]?\d[\d.,' ]*")
_AMOUNT = re.compile(r"\d ?[km]?w", re.I)

Rows = Sequence[Sequence[str]]


@dataclass(frozen=True)
class Title:
    text: str = ""
    day: str | None = None
    """The one date that it gives, as written."""
    measure: str | None = None
    """The one unit of power or energy that it names for the table."""

    @classmethod
    def of(cls, above: Rows, beside: Rows = ()) -> "Title":
        rows = [[cell[: 5 * LONGEST_HEADING].strip() for cell in row] for row in above]
        text = " ".join(cell for row in rows for cell in row if cell)
        measures = set(_measures(rows))
        return cls(
            text[: 5 * LONGEST_HEADING],
            _day(rows) or _day(beside),
            measures.pop() if len(measures) == 1 else None,
        )


def _day(rows: Rows) -> str | None:
    """A date alone in its cell wins over one in a sentence, and a date of issue never counts."""
    alone: set[str] = set()
    within: set[str] = set()
    for row in rows:
        for before, cell in zip(["", *row], row, strict=False):
            for found in _DATE.finditer(cell[: 5 * LONGEST_HEADING]):
                is_alone = cell.strip().removesuffix(" 00:00:00") == found[0]
                label = before if is_alone else cell[: found.start()]
                if not _ISSUED.search(label[-30:]) or _DATE.search(label[-30:]):
                    (alone if is_alone else within).add(found[0])
    days = alone or within
    return days.pop() if len(days) == 1 else None


def _measures(rows: Rows) -> Iterator[str]:
    """Not that of a single figure, as in `Capacity, 50, kW` or `Total (kWh), 817`."""
    for row in rows:
        for before, cell, after in zip(["", *row], row, [*row[1:], ""], strict=False):
            if len(cell) <= LONGEST_HEADING and (measure := active_measure(cell)):
                neighbour = before if len(words_of(cell)) == 1 else after
                if not _NUMBER.fullmatch(neighbour) and not _AMOUNT.search(cell):
                    yield measure
