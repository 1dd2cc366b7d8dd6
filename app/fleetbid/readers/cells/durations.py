"""Lengths of time that state their own unit: `1:28:23`, `1 day 02:00:00`, `2h 30m`, `PT90M`."""

import re

import numpy as np

from fleetbid.core.arrays import Floats, Objects
from fleetbid.core.model.timegrid import DAY, HOUR, MINUTE
from fleetbid.readers.cells.shapes import shapes_of
from fleetbid.readers.cells.units import words_of

SECONDS = {"days": DAY, "hours": HOUR, "minutes": MINUTE, "seconds": 1}
UNIT_WORDS = {
    "days": "days?|d",
    "hours": "hours?|hrs?|h|std|stunden|heures",
    "minutes": "minutes?|minuten|mins?|m",
    "seconds": "seconds?|sekunden|secs?|s",
}
_PART = {
    unit: rf"(?:(?P<{unit}>9+(?:[.,]9+)?) ?(?:{words}),? ?)?" for unit, words in UNIT_WORDS.items()
}
_LAYOUTS = (
    re.compile(
        rf"\s*{_PART['days']}(?P<hours>9+):(?P<minutes>99)(?::(?P<seconds>99(?:\.9+)?))?\s*"
    ),
    re.compile(
        rf"\s*(?:p(?!9+m))?{_PART['days']}t?{_PART['hours']}{_PART['minutes']}{_PART['seconds']}\s*"
    ),
)


def parse_durations(cells: Objects) -> Floats:
    """Seconds; NaN for a bare number and for what is no duration."""
    seconds = np.full(len(cells), np.nan)
    for shape in shapes_of(cells):
        found = next(filter(None, (layout.fullmatch(shape.text) for layout in _LAYOUTS)), None)
        if found and found.lastgroup:
            seconds[shape.rows] = sum(
                shape.decimal(range(*found.span(unit))) * size
                for unit, size in SECONDS.items()
                if found[unit]
            )
    return seconds


def time_unit(heading: str) -> str | None:
    """The unit of time that a heading ends in."""
    last = "".join(words_of(heading)[-1:])
    return next((unit for unit, words in UNIT_WORDS.items() if re.fullmatch(words, last)), None)
