"""ENTSO-E, Energy-Charts, Energinet and Nord Pool. `docs/feeds.md` credits each rule."""

import json
import re
from datetime import date, datetime, time, timedelta
from functools import partial

import httpx

from fleetbid.core.model.timegrid import MINUTE, iso, to_datetime
from fleetbid.service.ingest.feeds.source import FeedError, Report, Request, Source, as_upload

# The coupled auction closes at noon in Brussels. Both times of day are our choice.
_european = partial(Source, timezone="Europe/Brussels", published=time(12, 45), late=time(14, 30))
_DAY_AHEAD = ("da_price",)
_QUARTER_HOURS_FROM = date(2025, 10, 1)
_EIC = {
    "AT": "10YAT-APG------L",
    "BE": "10YBE----------2",
    "BG": "10YCA-BULGARIA-R",
    "CH": "10YCH-SWISSGRIDZ",
    "CZ": "10YCZ-CEPS-----N",
    "DE-LU": "10Y1001A1001A82H",
    "DK1": "10YDK-1--------W",
    "DK2": "10YDK-2--------M",
    "EE": "10Y1001A1001A39I",
    "ES": "10YES-REE------0",
    "FI": "10YFI-1--------U",
    "FR": "10YFR-RTE------C",
    "GR": "10YGR-HTSO-----Y",
    "HR": "10YHR-HEP------M",
    "HU": "10YHU-MAVIR----U",
    "IT-North": "10Y1001A1001A73I",
    "LT": "10YLT-1001A0008Q",
    "LV": "10YLV-1001A00074",
    "NL": "10YNL----------L",
    "NO1": "10YNO-1--------2",
    "NO2": "10YNO-2--------T",
    "NO3": "10YNO-3--------J",
    "NO4": "10YNO-4--------9",
    "NO5": "10Y1001A1001A48H",
    "PL": "10YPL-AREA-----S",
    "PT": "10YPT-REN------W",
    "RO": "10YRO-TEL------P",
    "RS": "10YCS-SERBIATSOV",
    "SE1": "10Y1001A1001A44P",
    "SE2": "10Y1001A1001A45N",
    "SE3": "10Y1001A1001A46L",
    "SE4": "10Y1001A1001A47J",
    "SI": "10YSI-ELES-----O",
    "SK": "10YSK-SEPS-----K",
}
_NORDIC = [area for area in _EIC if area.startswith(("DK", "FI", "NO", "SE"))]


def _named(*areas: str) -> dict[str, str]:
    return {area: area for area in areas}


def _entsoe(request: Request) -> bytes | None:
    query = {
        "securityToken": request.secret("entsoe_token"),
        "documentType": "A44",
        "contract_MarketAgreement.type": "A01",
        "in_Domain": request.code,
        "out_Domain": request.code,
        "periodStart": f"{to_datetime(request.start):%Y%m%d%H%M}",
        "periodEnd": f"{to_datetime(request.end):%Y%m%d%H%M}",
    }
    if request.area in ("DE-LU", "AT"):  # They have a second, earlier auction.
        query["classificationSequence_AttributeInstanceComponent.position"] = "1"
    answer = request.send(request.settings.entsoe_url, params=query)
    reason = re.search(r"<text>([^<]*)", answer.text)
    # It says so with a 200 or with a 400.
    if reason and "No matching data found" in reason[1]:
        return None
    return request.checked(answer, reason[1] if reason else None).content


def _energy_charts(request: Request) -> bytes | None:
    query = {"bzn": request.code, "start": request.start, "end": request.end - 1}
    answer = request.send(request.settings.energy_charts_url, "/price", params=query)
    if answer.status_code == httpx.codes.NOT_FOUND or answer.text == "no content available":
        return None
    found = request.checked(answer).json()
    if found["unit"].replace(" ", "").upper() not in ("EUR/MWH", "EUR/MEGAWATT_HOUR"):
        raise FeedError(f"Energy-Charts gave prices in {found['unit']}, not in EUR/MWh.")
    rows = zip(found["unix_seconds"] or [], found["price"] or [], strict=True)
    return as_upload([{"time": iso(start), "da_price": price} for start, price in rows])


def _energinet(
    dataset: str, stamp: str, price: str, column: str, minutes: int, request: Request
) -> bytes | None:
    price += request.currency
    query = {
        # Danish days, the end left out. Without a limit of 0, only the first rows come.
        "start": str(request.first_day),
        "end": str(request.last_day + timedelta(days=1)),
        "limit": 0,
        "filter": json.dumps({"PriceArea": [request.code]}),
        "columns": f"{stamp},{price}",
    }
    answer = request.send(request.settings.energinet_url, f"/dataset/{dataset}", params=query)
    found = request.checked(answer).json()
    request.require_whole(found["records"], found.get("total", 0))
    return as_upload(
        [
            {"time": f"{row[stamp]}Z", "interval_minutes": minutes, column: row[price]}
            for row in found["records"]
        ]
    )


def _nord_pool(request: Request) -> bytes | None:
    query = {
        "date": str(request.first_day),
        "market": "DayAhead",
        "deliveryArea": request.code,
        "currency": request.currency,
    }
    answer = request.send(request.settings.nordpool_url, "/DayAheadPrices", params=query)
    if answer.status_code == httpx.codes.NO_CONTENT:
        return None
    found = request.checked(answer).json()
    if found["currency"] != request.currency:
        raise FeedError(f"Nord Pool gave prices in {found['currency']}, not in {request.currency}.")
    # A stored price is not fetched again, so a preliminary one is taken only once it is in use.
    if request.now < request.start and any(s["state"] != "Final" for s in found["areaStates"]):
        return None
    rows = []
    for entry in found["multiAreaEntries"]:
        start, end = (datetime.fromisoformat(entry[f"delivery{n}"]) for n in ("Start", "End"))
        rows.append(
            {
                "time": entry["deliveryStart"],
                "interval_minutes": int((end - start).total_seconds()) // MINUTE,
                "da_price": entry["entryPerArea"].get(request.code),
            }
        )
    return as_upload(rows)


ENTSOE = _european(
    "entsoe",
    "ENTSO-E",
    pause_s=1,
    ban_s=10 * MINUTE,
    # An answer holds 100 series at most, and a day can have three.
    reports=(Report("day-ahead", _DAY_AHEAD, _entsoe, 31),),
    currencies=("EUR",),
    areas=_EIC,
    other_areas=r"\d\dY[0-9A-Z-]{13}",
    credentials=("entsoe_token",),
)
ENERGY_CHARTS = _european(
    "energy-charts",
    "Energy-Charts",
    pause_s=31,
    reports=(Report("day-ahead", _DAY_AHEAD, _energy_charts, 100),),
    currencies=("EUR",),
    areas=_named(*_EIC),
)
ENERGINET = _european(
    "energinet",
    "Energinet",
    pause_s=61,
    reports=(
        Report(
            "day-ahead",
            _DAY_AHEAD,
            partial(_energinet, "DayAheadPrices", "TimeUTC", "DayAheadPrice", "da_price", 15),
            100,
            first_day=_QUARTER_HOURS_FROM,
        ),
        Report(
            "hourly day-ahead",
            _DAY_AHEAD,
            partial(_energinet, "Elspotprices", "HourUTC", "SpotPrice", "da_price", 60),
            366,
            last_day=_QUARTER_HOURS_FROM - timedelta(days=1),
        ),
        Report(
            "imbalance",
            ("rt_price",),
            partial(_energinet, "ImbalancePrice", "TimeUTC", "ImbalancePrice", "rt_price", 15),
            100,
            ahead=False,
            first_day=date(2025, 3, 5),
            areas=("DK1", "DK2"),
        ),
    ),
    currencies=("EUR", "DKK"),
    areas=_named("DK1", "DK2", "NO2", "SE3", "SE4") | {"DE-LU": "DE"},
)
NORD_POOL = _european(
    "nordpool",
    "Nord Pool",
    pause_s=1,
    reports=(Report("day-ahead", _DAY_AHEAD, _nord_pool, 1),),
    currencies=("EUR", "DKK", "NOK", "PLN", "RON", "SEK"),
    areas=_named(*_NORDIC, "AT", "BE", "BG", "EE", "FR", "LT", "LV", "NL", "PL")
    | {"DE-LU": "GER", "RO": "TEL"},
    # Days more than two months back answer 401.
    most_history_days=56,
)
