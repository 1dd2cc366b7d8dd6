"""What the demo stores and asks. Every name begins with `generated-`, which the dashboard marks."""

from datetime import date, timedelta
from typing import Any

import pandas as pd

from fleetbid.core.errors import ConflictError
from fleetbid.core.model.timegrid import HOUR, iso, local_day, local_moment
from fleetbid.datasets import depot as samples
from fleetbid.datasets.buses import BUS, generated_timetable
from fleetbid.datasets.depot_sites import SITES, at_sites, generated_site_power
from fleetbid.readers.records import FleetDefaults
from fleetbid.schema import Model
from fleetbid.service.ingest import tours, uploads
from fleetbid.service.resources.fleets import FleetSettings
from fleetbid.service.resources.markets import MarketSettings
from fleetbid.service.resources.sites import SiteSettings
from fleetbid.service.resources.stations import StationSettings
from fleetbid.store import resources, series, site_series, sites
from fleetbid.store.database import Database
from fleetbid.store.resources import ResourceKind
from fleetbid.store.uploads import store_upload

FLEET, MARKET, STATION = "generated-depot", "generated-market", "generated-city-station"
# For the backtest and the incentives, which take several times as long behind limits that bind.
_VANS = "generated-vans"
_BUSES, _BUS_COUNT = "generated-transit", 12
_ROAD_KM = {"generated-west": 80, "generated-middle": 160, "generated-east": 240}
_PRODUCTS = ["energy", "regulation"]
_BUILDING_DAYS = 14
_TARIFF = [
    {"from": "23:00", "to": "07:00", "price": 0.10},
    {"from": "07:00", "to": "23:00", "price": 0.18},
]


def depot_sessions(day: date, days_before: int = samples.HISTORY_DAYS) -> pd.DataFrame:
    return at_sites(samples.generated_sessions(day, days_before))


def store_sample(database: Database, day: date) -> None:
    """Store all that the runs for `day` read. Doing it again changes no value.

    Real-time prices from the day before on are left to `store_real_time_prices`, as time passes.
    """
    _store_settings(database)
    options, sessions = uploads.UploadOptions(), depot_sessions(day)
    vans = sessions[sessions["vehicle_id"].str.startswith("generated-van-")].drop(columns="site")
    for fleet, own in ((FLEET, sessions), (_VANS, vans)):
        uploads.upload_snapshot(database, fleet, _body("sessions", own), options)
    prices = samples.generated_prices(day).drop(columns="end").rename(columns={"start": "time"})
    today = local_moment(day - timedelta(days=1), samples.TIMEZONE)
    prices["rt_price"] = prices["rt_price"].where(prices["time"] < today)
    uploads.upload_series(database, uploads.PRICES, MARKET, _body("prices", prices), options)
    swaps = _body("swaps", samples.generated_swaps(day))
    uploads.upload_series(database, uploads.SWAPS, STATION, swaps, options)
    _store_buildings(database, day)


def store_timetable(database: Database, day: date) -> dict[str, Any]:
    """Store the buses' tours of the day, and return the request for their schedule."""
    sheet = generated_timetable(_BUS_COUNT).to_csv(index=False).encode()
    tours.upload_tours(database, _BUSES, sheet, tours.TourUploadOptions(first_day=day))
    end = f"{day + timedelta(days=1)}T12:00"
    return {"fleet": _BUSES, "market": MARKET, "start": f"{day}T00:00", "end": end}


def _store_buildings(database: Database, day: date) -> None:
    first, last = day - timedelta(days=_BUILDING_DAYS), day + timedelta(days=1)
    power = pd.concat(
        generated_site_power(site, first, last).assign(site=site.name) for site in SITES
    )
    power = power.assign(start=power["time"], end=power["time"] + HOUR)
    sunny = power["site"].isin([site.name for site in SITES if site.panels_kw])
    with database.write() as connection:
        fleet = resources.get(connection, "fleet", FLEET)
        store_upload(connection, fleet.id, "load", power, site_series.write_load)
        store_upload(connection, fleet.id, "solar", power[sunny], series.write_solar)


def store_real_time_prices(database: Database, first: date, now: int) -> None:
    """Those of the hours from that day on which have ended."""
    today = local_day(now, samples.TIMEZONE)
    prices = samples.generated_prices(today, (today - first).days)
    ended = prices.loc[prices["end"] <= now, ["start", "end", "rt_price"]]
    with database.write() as connection:
        market = resources.get(connection, "market", MARKET)
        store_upload(connection, market.id, "prices", ended, series.write_prices)


def _body(name: str, table: pd.DataFrame) -> bytes:
    rows = _in_iso(table).to_json(orient="records")
    return f'{{"{name}": {rows}}}'.encode()


def _in_iso(table: pd.DataFrame) -> pd.DataFrame:
    times = table.columns.intersection(["arrival", "departure", "time"])
    return table.assign(**{column: [iso(moment) for moment in table[column]] for column in times})


def _settings() -> dict[tuple[ResourceKind, str], Model]:
    zone = samples.TIMEZONE
    station = StationSettings(
        timezone=zone,
        batteries=[0.9] * 7 + [0.7, 0.5, 0.3],
        capacity_kwh=80,
        chargers=10,
        max_charge_kw=40,
        max_discharge_kw=40,
    )
    return {
        ("fleet", FLEET): FleetSettings(timezone=zone, site_limit_kw=samples.SITE_LIMIT_KW),
        ("fleet", _VANS): FleetSettings(timezone=zone),
        # They end the plan full, as charging on arrival does, so that the two costs compare.
        ("fleet", _BUSES): FleetSettings(
            timezone=zone,
            trip_margin=0.15,
            defaults=FleetDefaults.model_validate(BUS | {"soc_arrival": 0.3, "soc_target": 1}),
        ),
        ("market", MARKET): MarketSettings(
            timezone=zone, regulation="symmetric", performance_score=0.9, mileage_ratio=3
        ),
        **{("station", name): station for name in (STATION, *_ROAD_KM)},
    }


def _store_settings(database: Database) -> None:
    with database.write() as connection:
        for (kind, name), wanted in _settings().items():
            stored = resources.find(connection, kind, name)
            if stored is None:
                resources.put(connection, kind, name, wanted.model_dump(mode="json"))
            elif wanted.model_validate(stored.settings).model_dump() != wanted.model_dump():
                raise ConflictError(
                    f"The {kind} {name!r} has settings other than the demo's, so it may hold your "
                    "own data. Nothing was changed. Use fleetbid serve, or set "
                    "FLEETBID_DATABASE_URL to another database for the demo."
                )
        fleet = resources.get(connection, "fleet", FLEET)
        for site in SITES:
            if sites.read_site(connection, fleet.id, site.name) is None:
                settings = SiteSettings(limit_kw=site.limit_kw).model_dump(mode="json")
                sites.put_site(connection, fleet.id, site.name, settings)


def bid_request(day: date) -> dict[str, Any]:
    return {"fleet": FLEET, "market": MARKET, "day": day, "products": _PRODUCTS}


def requests_for(day: date) -> dict[str, dict[str, Any]]:
    """One small request of each kind, the quickest of each lane first."""

    def at(days: int, hour: int = 0) -> str:
        return f"{day + timedelta(days=days)}T{hour:02}:00"

    both = {"fleet": FLEET, "market": MARKET}
    vans = both | {"fleet": _VANS}
    overnight = {"fleet": FLEET, "start": at(0, 12), "end": at(1, 10)}
    whole_day = {"market": MARKET, "start": at(0), "end": at(1), "step_minutes": 30}
    offer = {"charge_per_kwh": 0.18, "v2g_charge_per_kwh": 0.18, "discharge_per_kwh": 0.12}
    yesterday = day - timedelta(days=2)
    past = {"first_day": day - timedelta(days=3), "last_day": yesterday}
    return {
        "bids": bid_request(day),
        "settlements": both | {"first_day": yesterday, "last_day": yesterday},
        "intraday": both
        | {
            "time": at(-2, 9),
            "quotes": [
                {"start": at(-2, hour), "end": at(-2, hour + 1)}
                | {"buy_price": price + 2, "sell_price": price - 2}
                for hour, price in {10: 95, 11: 35, 12: 70}.items()
            ],
        },
        "flexibility": overnight,
        "schedules": overnight | both,
        "responses": overnight
        | {
            "tariff_per_kwh": _TARIFF,
            "windows": [{"start": at(0, 18), "end": at(0, 21), **offer}],
            "sweep": {"incentives_per_kwh": [0, 0.02, 0.04, 0.06, 0.09, 0.12]},
        },
        "recommendations": both | {"day": day, "tariff_per_kwh": _TARIFF},
        "swap-plans": whole_day | {"station": STATION, "exchange": True},
        "incentives": vans | {"day": day, "tariff_per_kwh": 0.18, "whole_stays": True},
        "corridors": whole_day
        | {
            "step_minutes": 60,
            "stations": [{"name": name, "km": km} for name, km in _ROAD_KM.items()],
            "trips": _in_iso(samples.generated_trips(day)).to_dict("records"),
        },
        # With a reserve, its days would take three times as long to play.
        "backtests": vans | past | {"bid": {"products": ["energy"], "scenarios": 6}},
        "simulations": both | {"day": yesterday, "step_minutes": 60},
    }
