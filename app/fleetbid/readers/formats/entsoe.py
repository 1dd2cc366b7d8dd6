"""The XML in which ENTSO-E's transparency platform gives prices of energy and of reserves."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import UTC, datetime
from xml.etree.ElementTree import Element, ParseError

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import fromstring

from fleetbid.core.errors import InvalidInputError, Remedy
from fleetbid.core.model.timegrid import HOUR, MINUTE, iso
from fleetbid.readers import limits
from fleetbid.readers.formats.documents import sheet_from_records
from fleetbid.readers.formats.sheet import Sheet
from fleetbid.readers.limits import check_limit
from fleetbid.readers.options import ReadOptions
from fleetbid.readers.report import shown

MARKET_DOCUMENT = re.compile(r"<(\w+:)?\w+_MarketDocument")
_PRICES = {"A44": "Day-ahead price", "A85": "Imbalance price"}
_OF_RESERVES = ("A81", "A89")
# By the document's process, or in older ones by the series' business type.
_RESERVES = {"A52": "FCR", "A95": "FCR", "A51": "aFRR", "A96": "aFRR"}
_DIRECTIONS = {"A01": "up", "A02": "down", "A03": ""}
_NORDIC = re.compile(r"(NO|SE|FI)\d?|DK2")
_AMOUNT_TAGS = ("price.amount", "imbalance_Price.amount", "procurement_Price.amount")
_TWO_AUCTIONS = ("DE-LU", "AT", "10Y1001A1001A63L")
_COUPLED_BY_QUARTERS = 1_759_269_600  # 1 October 2025 in Brussels
_SIDES = {"A04": " long", "A05": " short"}
_AREA_TAGS = tuple(f"{name}_Domain.mRID" for name in ("in", "area", "controlArea", "acquiring"))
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


def entsoe_sheet(text: str, options: ReadOptions) -> tuple[Sheet, list[str]]:
    """A row for each interval and area, and warnings of what was left out."""
    root = _parsed(text)
    kind = _text(root, "type")
    if kind not in (*_PRICES, *_OF_RESERVES):
        reason = _text(root, "Reason/{*}text")
        raise InvalidInputError(
            f"This ENTSO-E document holds no prices ({shown(reason or f'type {kind}')}). "
            "Send one of type A44 (day-ahead), A85 (imbalance) or A81 (reserves)."
        )
    found = list(_periods(root))
    check_limit(sum((p.end - p.start) / p.step for p in found), limits.MAX_ROWS, "rows")
    periods = _main_auction(found) if kind == "A44" else found
    records: list[dict[str, str]] = []
    for period in periods:
        name = _PRICES.get(kind) or _reserve(root, period)
        currency = _text(period.series, "currency_Unit.name")[:10]
        measure = next(filter(None, map(period.series.findtext, _MEASURE_TAGS)), "")[:10]
        if kind in _OF_RESERVES:
            _require_basis(period, measure, options)
            measure = "MW/h"
        for start, side, price in _points(period):
            times = {"Start": iso(start), "End": iso(start + period.step)}
            area = {"Area": _area_name(period.area), "Location ID": period.area}
            records.append(times | area | {f"{name}{side} ({currency}/{measure or 'MWh'})": price})
    if not records:
        raise InvalidInputError(
            f"This ENTSO-E document of type {kind} holds no prices that we read."
        )
    note = "Only the coupled day-ahead auction was read, and not the document's others."
    left_out = len(periods) < len(root.findall("{*}TimeSeries/{*}Period"))
    return sheet_from_records(_side_by_side(records)), [note] * left_out


def _reserve(root: Element, period: _Period) -> str:
    """The heading of a reserve's price. The Nordic system has its own kinds of FCR."""
    codes = _text(period.series, "businessType"), _text(root, "process.processType")
    reserve = next(filter(None, map(_RESERVES.get, codes)), None)
    code = _text(period.series, "flowDirection.direction")
    direction = _DIRECTIONS.get(code)
    if reserve == "FCR" and _NORDIC.fullmatch(_area_name(period.area)) and direction is not None:
        return f"FCR-D {direction} price" if direction else "FCR-N price"
    if (reserve == "FCR" and direction == "") or (reserve == "aFRR" and direction):
        return f"{reserve} {direction} price".replace("  ", " ")
    raise InvalidInputError(
        f"This ENTSO-E document is of a reserve that we do not trade (process {shown(codes[1])}, "
        f"business type {shown(codes[0])}, direction {shown(code)}). Send one of FCR or aFRR."
    )


def _require_basis(period: _Period, measure: str, options: ReadOptions) -> None:
    """The platform heads reserve prices per MW and settlement period. The XML does not say."""
    if period.step != HOUR and measure.upper() != "MWH" and not options.price_unit:
        raise InvalidInputError(
            "The XML does not say whether its reserve prices are per MW for an hour, or for "
            f"{period.step // MINUTE} minutes. Send price_unit as per_mw_period or per_mwh.",
            Remedy("price_unit", ["per_mw_period", "per_mwh"]),
        )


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
    Anywhere else, and since the coupled auction has quarter-hours itself, the finest prices count.
    """
    first = [each for each in periods if each.auction == "1"]
    steps: dict[tuple[str, int, int], set[int]] = {}
    for each in first:
        steps.setdefault((each.area, each.start, each.end), set()).add(each.step)

    def is_main(period: _Period) -> bool:
        hourly = _area_name(period.area) in _TWO_AUCTIONS and period.start < _COUPLED_BY_QUARTERS
        return period.step == (max if hourly else min)(steps[period.area, period.start, period.end])

    return list(filter(is_main, first))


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
        price = next(filter(None, (_text(point, tag) for tag in _AMOUNT_TAGS)), "")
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
