"""The XML in which ENTSO-E's transparency platform gives day-ahead and imbalance prices."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import UTC, datetime
from xml.etree.ElementTree import Element, ParseError

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import fromstring

from fleetbid.core.errors import InvalidInputError
from fleetbid.core.model.timegrid import HOUR, MINUTE, iso
from fleetbid.readers import limits
from fleetbid.readers.formats.documents import sheet_from_records
from fleetbid.readers.formats.sheet import Sheet
from fleetbid.readers.limits import check_limit
from fleetbid.readers.report import shown

MARKET_DOCUMENT = re.compile(r"<(\w+:)?\w+_MarketDocument")
_PRICES = {"A44": "Day-ahead price", "A85": "Imbalance price"}
_SIDES = {"A04": " long", "A05": " short"}
_AREA_TAGS = ("in_Domain.mRID", "area_Domain.mRID", "controlArea_Domain.mRID")
_MEASURE_TAGS = ("{*}price_Measure_Unit.name", "{*}price_Measurement_Unit.name")
_REPEATS_LEFT_OUT = "A03"
_DAY_AHEAD = "A01"
_RESOLUTION = re.compile(r"PT([1-9]\d{0,2})([MH])")
# Most areas' codes begin with the country or zone. These do not.
_AREAS = {
    **{"10Y1001A1001A82H": "DE-LU", "10Y1001A1001A48H": "NO5", "10Y1001A1001A39I": "EE"},
    **{"10Y1001A1001A44P": "SE1", "10Y1001A1001A45N": "SE2", "10Y1001A1001A46L": "SE3"},
    **{"10Y1001A1001A47J": "SE4"},
}
_AREA_IN_CODE = re.compile(r"10Y(?:(DK|NO)-(\d)|([A-Z]{2})-).*")


@dataclass(frozen=True)
class _Period:
    area: str
    start: int
    end: int
    step: int
    auction: str
    series: Element
    element: Element


def entsoe_sheet(text: str) -> tuple[Sheet, list[str]]:
    """A row for each interval and area, and warnings of what was left out."""
    root = _parsed(text)
    kind = _text(root, "type")
    if kind not in _PRICES:
        reason = _text(root, "Reason/{*}text")
        raise InvalidInputError(
            f"This ENTSO-E document holds no prices ({shown(reason or f'type {kind}')}). "
            "Send one of type A44 (day-ahead) or A85 (imbalance)."
        )
    found = list(_periods(root))
    check_limit(sum((p.end - p.start) / p.step for p in found), limits.MAX_ROWS, "rows")
    periods = _main_auction(found) if kind == "A44" else found
    if not periods:
        raise InvalidInputError(f"This ENTSO-E document holds no {_PRICES[kind].lower()}s.")
    records: list[dict[str, str]] = []
    for period in periods:
        currency = _text(period.series, "currency_Unit.name")[:10]
        measure = next(filter(None, map(period.series.findtext, _MEASURE_TAGS)), "MWh")[:10]
        for start, side, price in _points(period):
            times = {"Start": iso(start), "End": iso(start + period.step)}
            area = {"Area": _area_name(period.area), "Location ID": period.area}
            records.append(times | area | {f"{_PRICES[kind]}{side} ({currency}/{measure})": price})
    note = "Only the coupled day-ahead auction was read, and not the document's others."
    left_out = len(periods) < len(root.findall("{*}TimeSeries/{*}Period"))
    return sheet_from_records(_side_by_side(records)), [note] * left_out


def _parsed(text: str) -> Element:
    try:
        return fromstring(text.lstrip(), forbid_dtd=True)
    except DefusedXmlException:
        raise InvalidInputError(
            "The XML declares a document type or entities, which are not read. Remove them."
        ) from None
    except ParseError as error:
        raise InvalidInputError(f"The XML is not valid: {error}.") from None


def _text(element: Element, path: str) -> str:
    return (element.findtext(f"{{*}}{path}") or "").strip()[:200]


def _periods(root: Element) -> Iterator[_Period]:
    for series in root.iterfind("{*}TimeSeries"):
        if _text(series, "contract_MarketAgreement.type") not in ("", _DAY_AHEAD):
            continue
        areas = (_text(owner, tag) for owner in (series, root) for tag in _AREA_TAGS)
        area = next(filter(None, areas), "")
        auction = _text(series, "classificationSequence_AttributeInstanceComponent.position")
        for element in series.iterfind("{*}Period"):
            start, end = (
                _moment(_text(element, f"timeInterval/{{*}}{n}")) for n in ("start", "end")
            )
            resolution = _RESOLUTION.fullmatch(_text(element, "resolution"))
            if not resolution or end <= start:
                raise InvalidInputError(
                    f"The XML's period from {iso(start)} needs a later end, and a resolution "
                    "such as PT15M."
                )
            step = int(resolution[1]) * (MINUTE if resolution[2] == "M" else HOUR)
            yield _Period(area, start, end, step, auction or "1", series, element)


def _moment(text: str) -> int:
    try:
        moment = datetime.fromisoformat(text)
    except ValueError:
        raise InvalidInputError(f"In the XML, {shown(text)} is not a time in ISO 8601.") from None
    return int((moment if moment.tzinfo else moment.replace(tzinfo=UTC)).timestamp())


def _main_auction(periods: list[_Period]) -> list[_Period]:
    """Germany and Austria have a second, earlier auction.

    It is numbered 2, or in older documents has quarter-hours beside the coupled auction's hours.
    """
    first = [each for each in periods if each.auction == "1"]
    hourly = {(each.area, each.start, each.end) for each in first if each.step == HOUR}
    return [p for p in first if p.step == HOUR or (p.area, p.start, p.end) not in hourly]


def _points(period: _Period) -> Iterator[tuple[int, str, str]]:
    """Each interval's start, its side of the imbalance, and its price as written."""
    count = (period.end - period.start) // period.step
    sides: dict[str, dict[int, str]] = {}
    for point in period.element.iterfind("{*}Point"):
        prices = sides.setdefault(_SIDES.get(_text(point, "imbalance_Price.category"), ""), {})
        position = _text(point, "position")
        if not position.isdecimal() or not 1 <= int(position) <= count or int(position) in prices:
            raise InvalidInputError(
                f"In the XML's period from {iso(period.start)}, position {shown(position)} is "
                f"given twice, or is not from 1 to {count}."
            )
        price = _text(point, "price.amount") or _text(point, "imbalance_Price.amount")
        # XML's decimal mark is a point, which a fourth decimal puts beyond doubt.
        prices[int(position)] = f"{price}0" if price[-4:-3] == "." else price
    repeats = _text(period.series, "curveType") == _REPEATS_LEFT_OUT
    for side, prices in sides.items():
        price = ""
        for number in range(1, count + 1):
            if price := prices.get(number, price if repeats else ""):
                yield period.start + (number - 1) * period.step, side, price


def _side_by_side(records: list[dict[str, str]]) -> list[dict[str, str]]:
    """An interval's long and short price share a row. A second value of one gets its own."""
    rows: list[dict[str, str]] = []
    row_of: dict[tuple[str, ...], dict[str, str]] = {}
    for record in records:
        row = row_of.setdefault(tuple(record.values())[:-1], record)
        if row is record or record.keys() <= row.keys():
            rows.append(record)
        else:
            row |= record
    return rows


def _area_name(code: str) -> str:
    found = _AREA_IN_CODE.fullmatch(code)
    return _AREAS.get(code) or ("".join(found.groups("")) if found else code)
