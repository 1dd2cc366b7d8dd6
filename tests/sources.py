"""Stand-ins for the sources of prices, on loopback, as their documents and clients describe them.

The prices are generated. Each is a function of its time, so a test can tell what must be stored.
"""

import json
import threading
from contextlib import contextmanager
from datetime import UTC, date, datetime, timedelta
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl, urlsplit
from zoneinfo import ZoneInfo

from fleetbid.core.model.timegrid import HOUR, iso, local_moment
from fleetbid.settings import Settings

QUARTER = HOUR // 4
BRUSSELS, CHICAGO = "Europe/Brussels", "America/Chicago"
SECRETS = {
    "entsoe_token": "secret/entsoe+1",
    "pjm_key": "secret-pjm",
    "ercot_key": "secret-ercot",
    "ercot_username": "secret-user",
    "ercot_password": 'secret "word"',
}
OFFSETS = {"da_price": 0, "rt_price": 3, "reg_capacity_price": 5, "reg_performance_price": 7}
OFFSETS |= {"reg_up_price": 11, "reg_down_price": 13}


def price(moment, column="da_price"):
    """It repeats for half an hour, and is sometimes zero or below."""
    return moment // 1800 * 37 % 101 - 10 * (column == "da_price") + OFFSETS[column]


def midnight(day, zone=BRUSSELS, days_later=0):
    return local_moment(date.fromisoformat(day) + timedelta(days=days_later), zone)


def utc(text, layout):
    return int(datetime.strptime(text, layout).replace(tzinfo=UTC).timestamp())


class Source(BaseHTTPRequestHandler):
    def do_GET(self):
        address = urlsplit(self.path)
        name, _, self.report = address.path[1:].partition("/")
        self.query = dict(parse_qsl(address.query))
        self.server.as_proxy |= bool(address.scheme)
        self.server.asked.append((self.server.now, name, self.report, self.query))
        self.answer(*(self.server.fault or getattr(self, name)()))

    def do_POST(self):
        form = dict(parse_qsl(self.rfile.read(int(self.headers["content-length"])).decode()))
        right = all(form[name] == SECRETS[f"ercot_{name}"] for name in ("username", "password"))
        self.answer(*((200, {"id_token": "secret-bearer"}) if right else (400, form)))

    def answer(self, status, body="", headers=None):
        self.send_response(status)
        for name, value in (headers or {}).items():
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write((body if isinstance(body, str) else json.dumps(body)).encode())

    def log_message(self, *_):
        pass

    def starts(self, start, end, step, ahead=True):
        """Of the intervals in the span that are out."""
        out = self.server.published_until if ahead else self.server.now - HOUR
        return [
            t for t in range(start, min(end, out - step + 1), step) if t not in self.server.holes
        ]

    def entsoe(self):
        if self.query["securityToken"] != SECRETS["entsoe_token"]:
            return 401, f"Unauthorized: {self.path}"
        span = (utc(self.query[name], "%Y%m%d%H%M") for name in ("periodStart", "periodEnd"))
        if not (starts := self.starts(*span, QUARTER)):
            reason = "<Reason><code>999</code><text>No matching data found for...</text></Reason>"
            return 200, f"<Acknowledgement_MarketDocument>{reason}</Acknowledgement_MarketDocument>"
        points = "".join(
            f"<Point><position>{n + 1}</position><price.amount>{price(t)}</price.amount></Point>"
            for n, t in enumerate(starts)
            if not n or price(t) != price(t - QUARTER)
        )
        return 200, (
            '<?xml version="1.0"?><Publication_MarketDocument xmlns="urn:x"><type>A44</type>'
            f"<TimeSeries><in_Domain.mRID>{self.query['in_Domain']}</in_Domain.mRID>"
            "<currency_Unit.name>EUR</currency_Unit.name><price_Measure_Unit.name>MWH"
            "</price_Measure_Unit.name><curveType>A03</curveType><Period><timeInterval>"
            f"<start>{iso(starts[0])}</start><end>{iso(starts[-1] + QUARTER)}</end></timeInterval>"
            f"<resolution>PT15M</resolution>{points}</Period></TimeSeries>"
            "</Publication_MarketDocument>"
        )

    def energy_charts(self):
        if not (starts := self.starts(int(self.query["start"]), int(self.query["end"]), QUARTER)):
            return 404, "no content available"
        return 200, {"unix_seconds": starts, "price": [*map(price, starts)], "unit": "EUR / MWh"}

    def energinet(self):
        stamp, heading, column, step = {
            "dataset/DayAheadPrices": ("TimeUTC", "DayAheadPriceEUR", "da_price", QUARTER),
            "dataset/Elspotprices": ("HourUTC", "SpotPriceEUR", "da_price", HOUR),
            "dataset/ImbalancePrice": ("TimeUTC", "ImbalancePriceEUR", "rt_price", QUARTER),
        }[self.report]
        span = midnight(self.query["start"]), midnight(self.query["end"])
        starts = self.starts(*span, step, ahead=column == "da_price")
        records = [{stamp: iso(t)[:-1], heading: price(t, column)} for t in reversed(starts)]
        limit = int(self.query.get("limit", 100)) or None
        return 200, {"total": len(records), "records": records[:limit]}

    def nordpool(self):
        day, area = self.query["date"], self.query["deliveryArea"]
        entries = [
            {
                "deliveryStart": iso(t),
                "deliveryEnd": iso(t + QUARTER),
                "entryPerArea": {area: price(t)},
            }
            for t in self.starts(midnight(day), midnight(day, days_later=1), QUARTER)
        ]
        states = [{"state": self.server.state, "areas": [area]}]
        found = {"multiAreaEntries": entries, "areaStates": states, "currency": "EUR"}
        return (200, found) if entries else (204,)

    def pjm(self):
        if self.headers["Ocp-Apim-Subscription-Key"] != SECRETS["pjm_key"]:
            return 401, dict(self.headers)
        first, last = (
            utc(text, "%m/%d/%Y %H:%M") for text in self.query["datetime_beginning_utc"].split("to")
        )
        step = 300 if self.report == "reserve_market_results" else HOUR
        items = [
            {
                "datetime_beginning_utc": iso(t)[:-1],
                "service": service,
                "total_lmp_da": price(t),
                "total_lmp_rt": price(t, "rt_price"),
                "reg_ccp": price(t, "reg_capacity_price") if service == "REG" else 0,
                "reg_pcp": price(t, "reg_performance_price") if service == "REG" else 0,
            }
            for t in self.starts(first, last + 1, step, ahead=self.report == "da_hrl_lmps")
            for service in (["REG"] if step == HOUR else ["REG", "SR"])
        ]
        items = [{name: item[name] for name in self.query["fields"].split(",")} for item in items]
        return 200, {"items": items, "totalRows": len(items)}

    def ercot(self):
        keys = self.headers["Authorization"], self.headers["Ocp-Apim-Subscription-Key"]
        if keys != ("Bearer secret-bearer", SECRETS["ercot_key"]):
            return 401, dict(self.headers)
        real_time, point = "np6" in self.report, self.query.get("settlementPoint")
        span = (
            midnight(self.query["deliveryDateFrom"], CHICAGO),
            midnight(self.query["deliveryDateTo"], CHICAGO, 1),
        )
        rows = []
        for t in reversed(self.starts(*span, QUARTER if real_time else HOUR, not real_time)):
            local = datetime.fromtimestamp(t, ZoneInfo(CHICAGO))
            day, hour, again = str(local.date()), local.hour + 1, bool(local.fold)
            if real_time:
                when = [day, hour, local.minute // 15 + 1]
                rows += [[*when, point, "LZ", price(t, "rt_price"), again]]
                rows += [[*when, point, "LZEW", 999, again]]
                fields = "deliveryHour deliveryInterval settlementPoint settlementPointType "
                fields += "settlementPointPrice"
            elif point:
                rows += [[day, f"{hour:02}:00", point, price(t), again]]
                fields = "hourEnding settlementPoint settlementPointPrice"
            else:
                kinds = {"REGUP": "reg_up_price", "REGDN": "reg_down_price", "RRS": "rt_price"}
                rows += [[day, f"{hour:02}:00", k, price(t, c), again] for k, c in kinds.items()]
                fields = "hourEnding ancillaryType MCPC"
        names = f"deliveryDate {fields if rows else ''} DSTFlag".split()
        meta = {"totalRecords": len(rows), "totalPages": 1}
        return 200, {"_meta": meta, "fields": [{"name": name} for name in names], "data": rows}


@contextmanager
def publishing():
    """Its `settings` send every source's requests here."""
    with ThreadingHTTPServer(("127.0.0.1", 0), Source) as server:
        server.asked, server.fault, server.holes, server.state = [], None, (), "Final"
        server.as_proxy = False
        server.now = server.published_until = 0
        addresses = {
            name: f"http://127.0.0.1:{server.server_port}/{name.removesuffix('_url')}"
            for name in Settings.model_fields
            if name.endswith("_url") and name != "database_url"
        }
        server.settings = addresses | SECRETS | {"fetch_feeds": True}
        threading.Thread(target=server.serve_forever, args=(0.01,)).start()
        try:
            yield server
        finally:
            server.shutdown()
