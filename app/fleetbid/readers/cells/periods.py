"""Labels for a part of a day: `7`, `HE 07`, `3B`, `H7Q2`, `06:15`, `06 - 07`, `NEG_04_08`."""

import re
from typing import NamedTuple

from numpy import nan

from fleetbid.core.model.timegrid import HOUR, MINUTE

_WORD = "he|hb|h|hr|hour(?:[ _]?ending)?|stunde|heure|hora|uur|time|timme|tunti|period[eo]?|p|sp"
_NUMBERED = re.compile(
    rf"(?:(?:{_WORD})[ _]?)?(?P<number>\d{{1,3}})(?:[.,]0|h)?"
    r" ?(?P<turn>[abx*]|dst)?[ _]?(?:q(?P<quarter>[1-4]))?"
)
_CLOCK = r"(\d\d?)(?:[:h.](\d\d)?(?::00)?)?"
_TIME_OF_DAY = re.compile(r"(?:he ?)?(\d\d?)[:h](\d\d)(?::00)?")
_RANGE = re.compile(rf"(?:[a-z]+[_ .]+)?{_CLOCK}\s*[-_\N{{EN DASH}}]\s*{_CLOCK}(?: ?h| uhr)?")


class Period(NamedTuple):
    """NaN for what the label does not say."""

    number: float = nan
    clock: float = nan
    """Seconds since midnight, as is `until`."""
    until: float = nan
    quarter: float = nan
    again: float = nan
    """1 for the second pass of the hour that autumn repeats, 0 for the first."""


def parse_period(label: str) -> Period | None:
    label = label[:40].strip().lower()
    if found := _NUMBERED.fullmatch(label):
        again = float(found["turn"] != "a") if found["turn"] else nan
        return Period(int(found["number"]), quarter=float(found["quarter"] or nan), again=again)
    if found := _TIME_OF_DAY.fullmatch(label):
        return Period(clock=_seconds(found[1], found[2]))
    if found := _RANGE.fullmatch(label):
        return Period(clock=_seconds(found[1], found[2]), until=_seconds(found[3], found[4]))
    return None


def _seconds(hours: str, minutes: str | None) -> float:
    return int(hours) * HOUR + int(minutes or 0) * MINUTE
