"""The usual spellings of dates and times of day. Nothing here guesses the order of 01/02/2026."""

import re
from dataclasses import dataclass, fields, replace

import numpy as np

from fleetbid.core.arrays import Bools, Floats, Objects
from fleetbid.core.model.timegrid import DAY, HOUR, MINUTE
from fleetbid.readers.cells.shapes import Shape, shapes_of
from fleetbid.readers.cells.zones import LARGEST_OFFSET, offset_named
from fleetbid.schema import FIRST_YEAR, LAST_YEAR

_MONTHS = (
    *("jan|jän|ene", "feb|f[eé]v", "mar|mär|mrz|mrt|maa", "apr|avr|abr", "ma[yij]|mei"),
    *("jun|juin", "jul|juil", "aug|ao[uû]|ago", "sep", "o[ck]t", "nov", "de[czs]|déc|dic"),
)
_MONTH = rf"(?P<name>(?:{'|'.join(_MONTHS)})[a-zé]*)\.?"
_ORDINAL = r"(?P<day>99?)(?:st|nd|rd|th|\.)?"
_DATES = (
    r"(?P<year>9999)[-/.](?P<month>99?)[-/.](?P<day>99?)",
    r"(?P<year>9999)(?P<month>99)(?P<day>99)",
    # 26-01-05 is not read: its year could stand at either end.
    r"(?P<one>99?)(?P<mark>[-/.]) ?(?P<two>99?)(?P=mark) ?(?P<year>9999|(?<!-)99)(?!9)",
    rf"{_ORDINAL}[-/ ]?{_MONTH}[-/, ]*(?P<year>9999|99)(?!9)",
    rf"{_MONTH}[- ]{_ORDINAL}[-, ]+(?P<year>9999)",
)
_HALF = r"(?: ?(?P<half>[ap])\.?m\.?| uhr)?"
_CLOCK = rf"(?P<hour>99?)(?:[:.h]?(?P<minute>99)(?:[:.]?(?P<second>99)(?:[.,]9+)?)?)?{_HALF}"
_ZONE = (
    r"(?: ?(?:gmt|utc)? ?(?P<sign>[-+])(?P<hours>99?)(?::?(?P<minutes>99))?(?: ?[(\[].*| [a-z]+)?"
    r"| ?\(?(?P<zone>[a-z]{1,5})\)?)?"
)
_WEEKDAY = r"(?:[a-zé]{2,10}\.?,? +)??"
_LAYOUTS = [
    *(
        re.compile(rf"\s*{_WEEKDAY}{date}(?:(?:[t_:]|,? +(?:at |- )?|){_CLOCK}{_ZONE})?\s*")
        for date in _DATES
    ),
    re.compile(rf"\s*(?=99?(?::| ?[ap]\.?m)){_CLOCK}\s*"),
]
_SPAN = re.compile(r"(.*\d:\d\d.*?)\s(?:[-\N{EN DASH}]|to|bis|tot)\s(\d.*)")
_UNIX = re.compile(r"\s*(?P<seconds>9{10})(?:999|\.9+)?\s*")
_SERIAL = re.compile(r"\s*(9{5}(?:[.,](9+))?)\s*")
_SERIAL_OF_1970 = 25569
_SERIAL_OF_2100 = 73051
_UNIX_LIKE_A_DATE = 2_000_000_000  # 2026010518 is more likely an hour than a moment of 2034


@dataclass(frozen=True)
class Stamps:
    """Times as written. Every array is NaN where the cell does not give that part."""

    day_first: Floats
    """Days since 1970, if the day comes before the month."""
    month_first: Floats
    clock: Floats
    """Seconds since midnight."""
    offset: Floats
    """Seconds ahead of UTC."""
    dotted: Bools
    """Written as 01.02.2026, which nobody writes with the month first."""
    empty: Bools

    @classmethod
    def blank(cls, count: int) -> "Stamps":
        day_first, month_first, clock, offset = np.full((4, count), np.nan)
        dotted, empty = np.zeros((2, count), bool)
        return cls(day_first, month_first, clock, offset, dotted, empty)

    @property
    def dated(self) -> Bools:
        return ~np.isnan(np.fmin(self.day_first, self.month_first))

    @property
    def timed(self) -> Bools:
        return ~np.isnan(self.clock)

    def mostly(self, which: Bools) -> bool:
        return bool(which.any() and 2 * which.sum() >= (~self.empty).sum())

    def wall(self, day_first: bool) -> Floats:
        """Seconds since the clock's 1970. A spreadsheet writes midnight as a bare date."""
        return (self.day_first if day_first else self.month_first) * DAY + np.nan_to_num(self.clock)

    def at(self, clock: Floats) -> "Stamps":
        """These dates at times of day from another column."""
        lost = np.where(np.isnan(clock), np.nan, 0)
        return replace(
            self, day_first=self.day_first + lost, month_first=self.month_first + lost, clock=clock
        )

    def take(self, which: Bools) -> "Stamps":
        return Stamps(*(getattr(self, field.name)[which] for field in fields(self)))


def parse_stamps(cells: Objects, timezone: str | None = None) -> Stamps:
    stamps = Stamps.blank(len(cells))
    serials = []
    for shape in shapes_of(cells):
        if "9" not in shape.text:
            stamps.empty[shape.rows] = shape.is_empty
        elif found := _UNIX.fullmatch(shape.text):
            seconds = shape.integer(found.span("seconds"))
            _fill_seconds(stamps, shape, np.where(seconds < _UNIX_LIKE_A_DATE, seconds, np.nan))
            stamps.offset[shape.rows] = 0
        elif found := _SERIAL.fullmatch(shape.text):
            serials.append((shape, found))
        elif found := next(filter(None, (each.fullmatch(shape.text) for each in _LAYOUTS)), None):
            _fill_written(stamps, shape, found, timezone)
    precise = any(len(found[2] or "") >= 5 for _, found in serials)
    for shape, found in serials:
        _fill_seconds(stamps, shape, _serial_seconds(shape, found, precise))
    return stamps


def _serial_seconds(shape: Shape, found: re.Match[str], precise: bool) -> Floats:
    """A spreadsheet's count of days, unless so few decimals are left that it was rounded."""
    days = shape.decimal(range(*found.span(1)))
    seconds = np.round((days - _SERIAL_OF_1970) * DAY)
    exact = precise | (seconds % (15 * MINUTE) == 0)
    return np.where(exact & (days < _SERIAL_OF_2100), seconds, np.nan)


def _fill_seconds(stamps: Stamps, shape: Shape, seconds: Floats) -> None:
    seconds = np.where(seconds >= (FIRST_YEAR - 1970) * 365 * DAY, seconds, np.nan)
    stamps.day_first[shape.rows] = stamps.month_first[shape.rows] = seconds // DAY
    stamps.clock[shape.rows] = seconds % DAY


def _fill_written(stamps: Stamps, shape: Shape, found: re.Match[str], timezone: str | None) -> None:
    parts = {name: text for name, text in found.groupdict().items() if text is not None}
    number = {name: shape.integer(found.span(name)) for name in parts if parts[name][0] == "9"}
    # A part that is written but wrong makes the whole cell unreadable: NaN spreads through sums.
    lost = np.zeros(len(shape.rows))
    if "hour" in parts:
        stamps.clock[shape.rows] = clock = _clock(number, parts.get("half"))
        lost += 0 * clock
    if "sign" in parts or "zone" in parts:
        stamps.offset[shape.rows] = offset = _offset(number, parts, timezone)
        lost += 0 * offset
    if "year" in parts:
        day_first, month_first = _both_readings(number, parts)
        stamps.day_first[shape.rows] = day_first + lost
        stamps.month_first[shape.rows] = month_first + lost
        stamps.dotted[shape.rows] = parts.get("mark") == "."


def _clock(number: dict[str, Floats], half: str | None) -> Floats:
    hour, minute, second = number["hour"], number.get("minute", 0), number.get("second", 0)
    if half:
        hour = np.where(hour <= 12, hour % 12 + 12 * (half == "p"), np.nan)
    seconds = hour * HOUR + minute * MINUTE + second
    return np.where((minute < 60) & (second < 60) & (seconds <= DAY), seconds, np.nan)


def _offset(number: dict[str, Floats], parts: dict[str, str], timezone: str | None) -> Floats:
    if "zone" in parts:
        named = offset_named(parts["zone"], timezone)
        return np.full_like(number["hour"], np.nan if named is None else named)
    seconds = number["hours"] * HOUR + number.get("minutes", 0) * MINUTE
    return np.where(seconds <= LARGEST_OFFSET, seconds, np.nan) * (
        -1 if parts["sign"] == "-" else 1
    )


def _both_readings(number: dict[str, Floats], parts: dict[str, str]) -> tuple[Floats, Floats]:
    year = number["year"]
    if len(parts["year"]) == 2:
        year = year + np.where(year < 70, 2000, 1900)
    # R writes a year that it read from two digits as 0014. But 0001 is .NET's word for no date.
    year = np.where((year >= 10) & (year < 70), year + 2000, year)
    if "one" in parts:
        return _days(year, number["two"], number["one"]), _days(year, number["one"], number["two"])
    if "name" in parts:
        month = next(n for n, names in enumerate(_MONTHS, 1) if re.match(names, parts["name"]))
        number = {**number, "month": np.full_like(year, month)}
    days = _days(year, number["month"], number["day"])
    return days, days


def _days(year: Floats, month: Floats, day: Floats) -> Floats:
    """Days since 1970, or NaN for a date that is not in the calendar."""
    months = ((year - 1970) * 12 + month - 1).astype(np.int64).astype("datetime64[M]")
    first, following = (m.astype("datetime64[D]").astype(np.int64) for m in (months, months + 1))
    real = (month >= 1) & (month <= 12) & (day >= 1) & (day <= following - first)
    return np.where(real & (year >= FIRST_YEAR) & (year <= LAST_YEAR), first + day - 1, np.nan)


def span_in(cell: str) -> tuple[str, str] | None:
    """The two halves of `30.03.2024 00:00 - 30.03.2024 01:00`, or of `... to ...`."""
    found = _SPAN.fullmatch(cell[:200].strip())
    return (found[1], found[2]) if found else None
