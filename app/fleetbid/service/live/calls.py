"""Answering a call: each car's setpoint, read off the dispatch in force with no solver."""

import time
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime
from typing import Annotated, Any, Self

import numpy as np
import sqlalchemy as sa
from pydantic import Field, model_validator

from fleetbid.core.dispatch.response import Response
from fleetbid.core.market.activation import (
    BANDS_HZ,
    BY_SIGNAL,
    HIGHEST_HZ,
    LOWEST_HZ,
    share_by_frequency,
    share_by_signal,
)
from fleetbid.core.market.awards import Awarded
from fleetbid.core.market.products import RESERVES, Product, Reserve
from fleetbid.core.model.headroom import SIDES, Side
from fleetbid.core.model.timegrid import HOUR, MINUTE, iso, to_datetime, to_seconds
from fleetbid.core.tolerances import NOTICEABLE
from fleetbid.readers.series.trading import MOST_KW
from fleetbid.schema import Model, Moment, described
from fleetbid.service.live.history import remembered
from fleetbid.service.live.record import response_of
from fleetbid.service.resources.data import Data
from fleetbid.service.runs.fields import MarketName
from fleetbid.store import calls, dispatch_log, dispatches, resources, trading
from fleetbid.store.database import Database, LockedError

# Our choices. The next call is due in seconds, so one is not kept waiting for its record.
_WAIT_S, _SHORTEST_S, _UNPLANNED_S = 0.25, 10, 15 * MINUTE


class CallRequest(Model):
    """All that is activated now. A product that it says nothing of is not."""

    market: MarketName
    time: Moment | None = described("By default now.", "2026-06-01T18:00:02Z", default=None)
    frequency_hz: float | None = described(
        "The grid's, for FCR.", 49.95, "Hz", default=None, ge=LOWEST_HZ, le=HIGHEST_HZ
    )
    signal: float | None = described(
        "For regulation, and positive for up.", 0.4, "share of the award", default=None, ge=-1, le=1
    )
    calls_kw: dict[Reserve, Annotated[float, Field(ge=-MOST_KW, le=MOST_KW)]] | None = described(
        "By product, as for aFRR, and positive for up. It wins over the frequency and the signal.",
        {"afrr_up": 40},
        "kW",
        default=None,
    )

    @model_validator(mode="after")
    def _calls_something(self) -> Self:
        if self.frequency_hz is None and self.signal is None and self.calls_kw is None:
            raise ValueError("give frequency_hz, signal or calls_kw")
        for product, kw in (self.calls_kw or {}).items():
            if kw and not RESERVES[product].moves("up" if kw > 0 else "down"):
                raise ValueError(
                    f"calls_kw.{product} is {kw:g}, but up is positive and down negative"
                )
        return self


class CalledSetpoint(Model):
    vehicle_id: str | None = described("Null if the session has none.", "van-12")
    transaction_id: str | None = described("As in the session.", "42")
    power_kw: float = described("The charger's setpoint.", 4.14, "kW")


class CalledBattery(Model):
    site: str = described("Where it stands.", "north")
    power_kw: float = described("Its setpoint.", -50.0, "kW")


class Call(Model):
    time: datetime = described("From when it holds.", "2026-06-01T18:00:02Z")
    valid_until: datetime = described("It ends then, or at the next call.", "2026-06-01T18:15:00Z")
    call_kw: float = described("How far the fleet is to move, positive for up.", 25.0, "kW")
    calls_kw: dict[Product, float] = described("The same by product.", {"fcr_n": 25.0}, "kW")
    power_kw: float = described("The sum of the setpoints.", 75.0, "kW")
    missing_kw: float = described("How much of the call the cars cannot give.", 0.0, "kW")


class CallAnswer(Call):
    warnings: list[str] = described("No dispatch in force, or a call beyond the award.", [])
    vehicles: list[CalledSetpoint] = described("In the order of the dispatch.", [])
    batteries: list[CalledBattery] = described("Each site's battery.", [], default=[])


@dataclass(frozen=True)
class _InForce:
    end: int
    market: str | None
    ids: list[tuple[str | None, str | None]]
    battery_sites: list[str]
    response: Response
    uncalled_kw: float
    held_kw: Mapping[Side, float]


def answer_call(
    database: Database, name: str, request: CallRequest, dry_run: bool
) -> dict[str, Any]:
    """A `CallAnswer` as plain values, since ten thousand models take longer than all the rest."""
    with database.read() as connection:
        data = Data(database, resources.current_revision(connection))
        place = database.url, "call", name, request.market
        fleet_id, zone = remembered(place, (data.revision,), lambda: _owner(data, name, request))
        now = to_seconds(request.time, zone) if request.time else int(time.time())
        hour = now - now % HOUR
        span = data.revision, request.market, hour, hour + HOUR
        awards = remembered(
            (*place, "awards"), span, lambda: trading.read_awards(connection, fleet_id, *span)
        )
        warnings: list[str] = []
        in_force = _in_force(connection, (database.url, "response", fleet_id), fleet_id, now)
    calls_kw = _called_kw(request, awards, now, warnings)
    call_kw = round(sum(calls_kw.values()), 6) + 0.0
    batteries: list[dict[str, Any]] = []
    if in_force is None:
        warnings.append(f"No dispatch is in force at {iso(now)}, so no car is moved. Post one.")
        until, vehicles, power_kw, given_kw = now - now % _UNPLANNED_S + _UNPLANNED_S, [], 0.0, 0.0
    else:
        if other := in_force.market not in (None, request.market):
            warnings.append(
                f"The dispatch in force is for {in_force.market!r}, so no car is moved."
            )
        setpoints = in_force.response.setpoints_kw(0.0 if other else call_kw)
        setpoints = np.trunc(setpoints * 1e6 + np.sign(setpoints) * 0.1) / 1e6 + 0.0
        vehicles = [
            {"vehicle_id": vehicle, "transaction_id": transaction, "power_kw": kw}
            for (vehicle, transaction), kw in zip(in_force.ids, setpoints.tolist(), strict=False)
        ]
        stored = zip(in_force.battery_sites, setpoints[len(vehicles) :].tolist(), strict=True)
        batteries = [{"site": site, "power_kw": kw} for site, kw in stored]
        until, power_kw = in_force.end, round(float(setpoints.sum()), 6)
        held_kw = in_force.held_kw["up" if call_kw > 0 else "down"]
        given_kw = min(abs(in_force.uncalled_kw - power_kw), held_kw)
    until, missing_kw = max(until, now + _SHORTEST_S), round(max(abs(call_kw) - given_kw, 0.0), 3)
    totals = {"power_kw": power_kw, "missing_kw": missing_kw}
    if not dry_run:
        heard = request.model_dump(include={"frequency_hz", "signal"}, exclude_none=True)
        try:
            with database.write(wait_s=_WAIT_S) as connection:
                calls.add(
                    connection, fleet_id, request.market, (now, until), heard | totals | calls_kw
                )
        except LockedError:
            warnings.append(
                "The database is busy with a long write, so this call was not recorded."
            )
    times = {"time": to_datetime(now), "valid_until": to_datetime(until)}
    called = {"call_kw": call_kw, "calls_kw": calls_kw}
    told = {"warnings": warnings, "vehicles": vehicles, "batteries": batteries}
    return times | called | totals | told


def _owner(data: Data, name: str, request: CallRequest) -> tuple[int, str]:
    data.resource("market", request.market)
    return data.resource("fleet", name).id, data.fleet(name).timezone


def _in_force(
    connection: sa.Connection, place: tuple[Any, ...], fleet_id: int, now: int
) -> _InForce | None:
    """A dispatch that has run out has given way to the chargers' fallback, which stands."""
    mark = dispatch_log.mark_in_force(connection, fleet_id, now)

    def read() -> _InForce | None:
        if (record := dispatches.latest(connection, fleet_id, now)) is None:
            return None
        response, reserves = response_of(record), record.summary.get("reserves", [])
        return _InForce(
            record.end,
            record.market,
            [(car.get("vehicle_id"), car.get("transaction_id")) for car in record.cars],
            [battery["site"] for battery in record.summary.get("batteries", [])],
            response,
            float(response.setpoints_kw(0.0).sum()),
            {
                side: sum(RESERVES[row["product"]].moves(side) * row["held_kw"] for row in reserves)
                for side in SIDES
            },
        )

    return None if mark is None else remembered(place, mark, read)


def _called_kw(
    request: CallRequest, awards: Mapping[Product, Awarded], now: int, warnings: list[str]
) -> dict[str, float]:
    sold = {
        p: float(np.nan_to_num(a.quantity_kw.at(np.array([now]))[0])) for p, a in awards.items()
    }
    called: dict[str, float] = {}
    for product, kw in sold.items():
        if kw and product in BANDS_HZ and request.frequency_hz is not None:
            called[product] = kw * float(share_by_frequency(product, request.frequency_hz))
        elif kw and product in BY_SIGNAL and request.signal is not None:
            called[product] = kw * float(share_by_signal(product, request.signal))
    for reserve, kw in (request.calls_kw or {}).items():
        called[reserve] = kw
        if abs(kw) > sold.get(reserve, 0.0) + NOTICEABLE:
            warnings.append(f"{reserve} is called beyond its award of {sold.get(reserve, 0):g} kW.")
    return {product: round(kw, 6) + 0.0 for product, kw in called.items()}


def recorded_calls(data: Data, name: str, market: str, start: int, end: int) -> list[Call]:
    """Those that were made in the span, in time order."""
    with data.database.read() as connection:
        table = calls.read(connection, data.resource("fleet", name).id, market, start, end)
    found = []
    for row in table[table["start"] >= start].to_dict("records"):
        calls_kw = {product: row[product] for product in RESERVES if not np.isnan(row[product])}
        found.append(
            Call(
                time=to_datetime(row["start"]),
                valid_until=to_datetime(row["end"]),
                call_kw=round(sum(calls_kw.values()), 6),
                calls_kw=calls_kw,
                power_kw=row["power_kw"],
                missing_kw=row["missing_kw"],
            )
        )
    return found
