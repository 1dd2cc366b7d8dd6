"""Bids, schedules and backtests. Further keywords are the fields of the API's request."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date, datetime
from typing import Any, Literal

import pandas as pd

from fleetbid.core.errors import InvalidInputError
from fleetbid.library.reading import Source, as_upload, explained
from fleetbid.service.runs.kind import Kind
from fleetbid.service.runs.kinds.backtests.run import BACKTESTS
from fleetbid.service.runs.kinds.bids.run import BIDS
from fleetbid.service.runs.kinds.schedules.run import SCHEDULES
from fleetbid.service.runs.tables import flat_tables
from fleetbid.service.workspace import Workspace

_TIMES = ["time", "start", "end", "arrival", "departure"]
Settings = Mapping[str, Any] | None


@dataclass(frozen=True)
class Bid:
    curves: pd.DataFrame
    """A row for each step: `product`, `start`, `end`, `price` and `quantity_kw`."""
    series: pd.DataFrame
    expected_cost: dict[str, float]
    warnings: list[str]
    result: dict[str, Any] = field(repr=False)
    """All of it, as the API gives it."""


@dataclass(frozen=True)
class Schedule:
    series: pd.DataFrame
    """A row for each step, with the fleet's `power_kw`."""
    vehicles: pd.DataFrame
    """A row for each session."""
    setpoints: pd.DataFrame
    """A row for each session and step, with its `power_kw`."""
    cost: float | None
    warnings: list[str]
    result: dict[str, Any] = field(repr=False)


@dataclass(frozen=True)
class Backtest:
    days: pd.DataFrame
    totals: dict[str, Any]
    warnings: list[str]
    result: dict[str, Any] = field(repr=False)


def bid(
    sessions: Source,
    prices: Source,
    *,
    day: date | str,
    timezone: str | None = None,
    market: Settings = None,
    fleet: Settings = None,
    solar: Source | None = None,
    **request: Any,
) -> Bid:
    """The curves to bid for `day`, from what was known at its gate.

    `market` and `fleet` are their settings. `timezone` is needed unless `market` gives a zone.

    A van comes at 01:00 each night for 10 kWh, and power has always been cheapest at 03:00:

    >>> nights = pd.date_range("2026-01-01 01:00", periods=14)
    >>> sessions = pd.DataFrame({
    ...     "vehicle_id": "van", "arrival": nights, "departure": nights + pd.Timedelta("5h"),
    ...     "energy_kwh": 10, "max_charge_kw": 10,
    ... })
    >>> hours = pd.date_range("2026-01-01", periods=14 * 24, freq="h")
    >>> prices = pd.DataFrame({"da_price": [20 if t.hour == 3 else 100 for t in hours]}, hours)
    >>> curves = bid(sessions, prices, day="2026-01-15", timezone="UTC", basis="history").curves
    >>> bought_kw = curves.groupby("start").quantity_kw.max()
    >>> print(bought_kw.idxmax(), round(bought_kw.max()))
    2026-01-15 03:00:00+00:00 10
    """
    result, warnings = _run(
        BIDS, sessions, prices, solar, timezone, market, fleet, {"day": day, **request}
    )
    curves, series = _tables(result, "curves.steps", "series")
    return Bid(curves, series, result["expected_cost"], warnings, result)


def schedule(
    sessions: Source,
    prices: Source | None = None,
    *,
    start: datetime | str,
    end: datetime | str,
    timezone: str | None = None,
    market: Settings = None,
    fleet: Settings = None,
    solar: Source | None = None,
    awards: pd.DataFrame | Sequence[Mapping[str, Any]] | None = None,
    **request: Any,
) -> Schedule:
    """Each car's plan: the cheapest at `prices`, the nearest to `target_kw`, or for `awards`.

    >>> van = pd.DataFrame({
    ...     "vehicle_id": ["van"], "arrival": "2026-01-05 00:00", "departure": "2026-01-05 04:00",
    ...     "energy_kwh": 15, "max_charge_kw": 10,
    ... })
    >>> hours = pd.date_range("2026-01-05", periods=4, freq="h")
    >>> prices = pd.DataFrame({"da_price": [100, 20, 50, 200]}, hours)
    >>> plan = schedule(
    ...     van, prices, start="2026-01-05T00:00", end="2026-01-05T04:00",
    ...     timezone="UTC", step_minutes=60,
    ... )
    >>> plan.series.power_kw.tolist(), plan.cost
    ([0.0, 10.0, 5.0, 0.0], 0.45)
    """
    if awards is not None:
        request["awards"] = (
            awards.to_dict("records") if isinstance(awards, pd.DataFrame) else awards
        )
    if request.get("target_kw") is not None:
        request |= {"market": None, "target_kw": list(request["target_kw"])}
    elif prices is None and awards is None:
        raise InvalidInputError("Give one of prices, target_kw and awards.")
    elif prices is None:
        request["market"] = None
    request |= {"start": start, "end": end}
    result, warnings = _run(SCHEDULES, sessions, prices, solar, timezone, market, fleet, request)
    series, vehicles, setpoints = _tables(result, "series", "vehicles", "vehicles.series")
    return Schedule(series, vehicles, setpoints, result["cost"], warnings, result)


def backtest(
    sessions: Source,
    prices: Source,
    *,
    first_day: date | str,
    last_day: date | str,
    timezone: str | None = None,
    market: Settings = None,
    fleet: Settings = None,
    solar: Source | None = None,
    **request: Any,
) -> Backtest:
    """Bid each day from what was known at its gate, and settle it as it really went.

    A van that takes its 10 kWh on arrival pays 100 a MWh, where two hours later it would pay 20:

    >>> nights = pd.date_range("2026-01-01 01:00", periods=15)
    >>> sessions = pd.DataFrame({
    ...     "vehicle_id": "van", "arrival": nights, "departure": nights + pd.Timedelta("5h"),
    ...     "energy_kwh": 10, "max_charge_kw": 10,
    ... })
    >>> hours = pd.date_range("2026-01-01", periods=16 * 24, freq="h")
    >>> prices = pd.DataFrame({"da_price": [20 if t.hour == 3 else 100 for t in hours]}, hours)
    >>> test = backtest(
    ...     sessions, prices, first_day="2026-01-15", last_day="2026-01-15", timezone="UTC"
    ... )
    >>> test.days[["day", "on_arrival", "bill"]].round(1)
              day  on_arrival  bill
    0  2026-01-15         1.0   0.2
    """
    request |= {"first_day": first_day, "last_day": last_day}
    result, warnings = _run(BACKTESTS, sessions, prices, solar, timezone, market, fleet, request)
    return Backtest(_tables(result, "days")[0], result["totals"], warnings, result)


def _run(
    kind: Kind[Any, Any],
    sessions: Source,
    prices: Source | None,
    solar: Source | None,
    timezone: str | None,
    market: Settings,
    fleet: Settings,
    request: Mapping[str, Any],
) -> tuple[dict[str, Any], list[str]]:
    sources: dict[Literal["sessions", "prices", "solar"], Source | None]
    sources = {"sessions": sessions, "prices": prices, "solar": solar}
    notes = []
    with explained():
        rules = {**(market or {}), **({"timezone": timezone} if timezone else {})}
        workspace = Workspace(rules, fleet or {})
        for what, source in sources.items():
            if source is not None:
                notes += workspace.upload(what, what, *as_upload(source, {}))
        result, warnings = workspace.run(kind, request)
    return result, notes + warnings


def _tables(result: Mapping[str, Any], *names: str) -> list[pd.DataFrame]:
    tables = flat_tables(result)
    frames = [pd.DataFrame(tables.get(name, [])) for name in names]
    for frame in frames:
        for column in frame.columns.intersection(_TIMES):
            frame[column] = pd.to_datetime(frame[column], utc=True)
    return frames
