"""The days on which a tour runs, as timetables write them."""

import re

from fleetbid.readers.cells.shapes import NO_VALUE
from fleetbid.readers.cells.units import words_of

# English, German and French. Dutch is left out, since its `ma` is Monday and the French Tuesday.
_NAMES = (
    "mo|mon|monday|montag|lun|lundi",
    "tu|tues?|tuesday|di|die|dienstag|mar|mardi",
    "we|wed|wednesday|mi|mit|mittwoch|mer|mercredi",
    "th|thu|thurs?|thursday|do|don|donnerstag|jeu|jeudi",
    "fr|fri|friday|fre|freitag|ven|vendredi",
    "sa|sat|saturday|sam|samstag|samedi",
    "su|sun|sunday|so|son|sonntag|dim|dimanche",
)
# `werktags` is left out too: it takes in Saturday for some, and not for others.
_GROUPS = {
    "daily|taglich|quotidien": 0b1111111,
    "weekdays?": 0b0011111,
    "weekends?|wochenende": 0b1100000,
}
_RANGE = re.compile(r"\.?\s*(?:[-\u2013]|\s(?:to|bis|au)\s)\s*")


def weekday_bits(text: str) -> int | None:
    """A bit for each day, the lowest for Monday. 0 for an empty cell, None if it is not clear.

    >>> [weekday_bits(text) for text in ("Mon-Wed, Sun", "Fr bis Mo", "1-5")]
    [71, 113, None]
    """
    if text.strip().lower() in NO_VALUE:
        return 0
    bits = 0
    for part in filter(None, re.split(r"[\s,;/+&]+", _RANGE.sub("-", text.lower()))):
        words = words_of(part)
        group = [own for names, own in _GROUPS.items() if re.fullmatch(names, "-".join(words))]
        ends = [n for word in words for n, own in enumerate(_NAMES) if re.fullmatch(own, word)]
        if group:
            bits |= group[0]
        elif len(ends) == len(words) == 1 + ("-" in part):
            bits |= sum(1 << (ends[0] + n) % 7 for n in range((ends[-1] - ends[0]) % 7 + 1))
        else:
            return None
    return bits or None
