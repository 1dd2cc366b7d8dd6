"""What `backtests` answers."""

from collections.abc import Sequence
from dataclasses import asdict, astuple
from datetime import date
from typing import Annotated, Any, Literal

import numpy as np

from fleetbid.core.arrays import Floats, sum_by
from fleetbid.core.backtest.actuals import STEP_MINUTES, sites_of
from fleetbid.core.backtest.bootstrap import mean_interval
from fleetbid.core.backtest.report import Backtest, SettledDay
from fleetbid.core.backtest.settlement import Settlement
from fleetbid.core.backtest.shares import saving_shares
from fleetbid.core.bidding.inputs import BidInputs
from fleetbid.core.model.site_batteries import daily_stays, with_batteries
from fleetbid.schema import Model, described
from fleetbid.service.runs.fields import Currency, Timezone, rounded
from fleetbid.service.runs.kinds.backtests.effects import BacktestEffects
from fleetbid.service.runs.kinds.backtests.request import BacktestRequest


def money(description: str, example: float, **options: Any) -> Any:
    return described(description, example, "currency per day", **options)


class InvoiceParts(Model):
    """They add up to the bill. Negative is income."""

    day_ahead: float = money("The energy awards at the day-ahead price.", 61.2)
    real_time: float = money("The load beyond or short of them, at the real-time price.", 1.4)
    deviation_fees: float = money("The fee on that deviation.", 3.1)
    reserve_pay: float = money("What the reserve awards earn.", -41.0)
    intraday: float = described(
        "The trades besides the auction, each at its own price.", -4.0, "currency", default=0.0
    )
    reserve_forfeits: float = money("The pay and penalty on reserve that was not there.", 5.2)
    activation: float = money(
        "The energy that activations moved: up is sold, and down bought.", 0.0, default=0.0
    )
    grid_tariffs: float = money(
        "The sites' tariffs on what the cars add to imports.", 0.0, default=0.0
    )
    demand_charges: float = money("On what the cars add to the month's peaks.", 0.0, default=0.0)


class BillParts(InvoiceParts):
    """They add up to the bill. Negative is income."""

    unserved: float = money(
        "What drivers left without and could have had, at unserved_cost_per_kwh.", 0.0, default=0.0
    )
    wear: float = money("Battery wear from discharging.", 0.0)
    carried: float = money(
        "The value of the change in the energy still owed to cars plugged in at midnight.", 0.0
    )


class Figures(Model):
    bill: float = money("What the bid settled at. Negative is income.", 29.9)
    expected: float = money("The bid's own forecast of that bill.", 27.5)
    on_arrival: float = money("The bill if every car charges at once.", 59.7)
    rule_of_thumb: float = money("The bill of a bid made without a solver.", 37.2)
    foresight: float = money("The bill of one who knows the cars and the clearing prices.", 18.1)
    saving: float = money("`on_arrival` less `bill`.", 29.8)
    parts: BillParts = described("What `bill` is made of.", {"day_ahead": 61.2})
    shortfall: float = described("The reserve sold that was not there.", 0.04, "share")
    unserved_kwh: float = described(
        "What departing cars lacked of their targets, in all.", 0.0, "kWh"
    )
    on_arrival_unserved_kwh: float = described(
        "The same if every car charges at once: stays too short, or a tight site limit.", 0.0, "kWh"
    )
    deviation_kwh: float = described(
        "The absolute gap between the load and the energy awards, in all.", 180.0, "kWh"
    )
    over_cap_kwh: float = described("The part of that beyond `deviation_cap`.", 0.0, "kWh")


class BacktestDay(Figures):
    day: date = described("A local day of the market.", "2026-06-01")
    warnings: list[str] = described("Those of the day's bid.", [])


class SavingInterval(Model):
    """Holds the true mean daily saving 95 times in 100, by a block bootstrap of the days."""

    low: float = money("The lower end.", 21.0)
    high: float = money("The upper end.", 38.0)


class BacktestTotals(Figures):
    """Money is the mean of the settled days, and energy their sum."""

    days: int = described("How many days were settled.", 28, "days")
    captured: float | None = described(
        "`saving` over `on_arrival` less `foresight`; null if foresight saves nothing.",
        0.72,
        "share",
    )
    expected_shortfall: float | None = described(
        "What the bids expected `shortfall` to be.", 0.04, "share", default=None
    )
    within_cost_range: float | None = described(
        "The share of days whose bill lay between the bid's 10th and 90th percentile. Well "
        "calibrated bids give 0.8.",
        0.8,
        "share",
        default=None,
    )
    pauses: float | None = described(
        "How often a session's charging was stopped, on average; null in hindsight.",
        1.2,
        "count",
        default=None,
    )
    precision: float | None = described(
        "One less the gap between the power activated and the power moved, as a share of the "
        "former; null if nothing was activated.",
        0.92,
        "share",
        default=None,
    )
    rule_of_thumb_captured: float | None = described("The same for that rule.", 0.54, "share")
    rule_of_thumb_shortfall: float = described("Its `shortfall`.", 0.06, "share")
    saving_interval: SavingInterval | None = described(
        "How sure `saving` is; null for a single day.", {"low": 21.0, "high": 38.0}
    )


class LeftOutDay(Model):
    day: date = described("A day that counts in no figure.", "2026-06-02")
    reason: str = described("Why, and what to do.", "rt_price is missing from ...")


class Venue(Model):
    venue: str = described(
        "`day_ahead` for the auction, or else as the trades name it.", "intraday"
    )
    bought_kwh: float = described("In all the settled days.", 1200.0, "kWh")
    sold_kwh: float = described("In all the settled days.", 1100.0, "kWh")
    cost: float = money("What was paid there, less what was earned.", -14.0)


Venues = Annotated[
    list[Venue],
    described(
        "Their costs add up to the parts `day_ahead` and `intraday`.", [], default_factory=list
    ),
]


class SiteFigures(Model):
    site: str | None = described("Null for the cars that name none.", "north")
    energy_kwh: float = described(
        "Its load over the settled days, net of solar power.", 4200.0, "kWh"
    )
    peak_kw: float = described("That load's highest quarter-hour.", 80.0, "kW")
    on_arrival_peak_kw: float = described("The same if every car charges at once.", 120.0, "kW")
    grid_fees: float = money("Its tariff and demand charge.", 12.0)
    saving: float = money("Its share of the mean daily saving. The shares add up to that.", 9.5)
    battery_saving: float | None = money(
        "In a statement, its battery's part of `saving`.", 9.0, default=None
    )


class BacktestResult(Model):
    dispatch: Literal["live", "hindsight"] = described(
        "How the bid's cars were run.", "live", default="hindsight"
    )
    effects: BacktestEffects | None = described(
        "What was played; null in hindsight.", None, default=None
    )
    timezone: Timezone
    currency: Currency
    totals: BacktestTotals = described("Over the settled days.", {"bill": 29.9, "captured": 0.72})
    days: list[BacktestDay] = described("The days that were settled, in order.", [])
    left_out: list[LeftOutDay] = described("The days that could not be.", [])
    venues: Venues
    sites: list[SiteFigures] = described(
        "Each site that had a car or a load.", [], default_factory=list
    )


def backtest_result(
    backtest: Backtest, inputs: BidInputs, request: BacktestRequest, effects: BacktestEffects | None
) -> BacktestResult:
    rules, fleet, names = inputs.rules, inputs.fleet, sites_of(inputs).names
    totals, pairs = (
        _totals(backtest, request.seed),
        [(day.bid, day.on_arrival) for day in backtest.days],
    )
    start, end = (rules.intervals(backtest.days[n].day) for n in (0, -1))
    fleet = with_batteries(
        fleet, daily_stays(sites_of(inputs), start.start, end.end, rules.timezone)
    )
    shares = sum(
        saving_shares(fleet, rules.intervals(day.day), day.bid, day.on_arrival)[0]
        for day in backtest.days
    )
    by_site = sum_by(fleet.site, np.asarray(shares) / totals.days, len(names))
    return BacktestResult(
        dispatch=request.dispatch,
        effects=effects,
        timezone=rules.timezone,
        currency=rules.currency,
        totals=totals,
        days=[_day(day) for day in backtest.days],
        left_out=[LeftOutDay(day=day, reason=why) for day, why in backtest.left_out.items()],
        venues=venue_parts([day.bid for day in backtest.days]),
        sites=site_figures(names, pairs, adding_up(by_site, totals.saving)),
    )


def venue_parts(days: Sequence[Settlement]) -> list[Venue]:
    found, hours = [], STEP_MINUTES / 60
    for name in dict.fromkeys(name for day in days for name in day.venues):
        own = [astuple(day.venues[name]) for day in days if name in day.venues]
        bought, sold, cost = np.hstack(own).sum(axis=1)
        figures = tidy(bought_kwh=bought * hours, sold_kwh=sold * hours, cost=cost / len(days))
        found.append(Venue(venue=name, **figures))
    return found


def site_figures(
    names: Sequence[str | None],
    days: Sequence[tuple[Settlement, Settlement]],
    savings: Sequence[float],
) -> list[SiteFigures]:
    """`days` are each day's own settlement, and that of charging on arrival."""
    load_kw, usual_kw = (np.hstack([day[which].load_kw for day in days]) for which in (0, 1))
    fees = np.mean([actual.fees for actual, _ in days], axis=0)
    return [
        SiteFigures(
            site=name,
            saving=savings[row],
            **tidy(
                energy_kwh=load_kw[row].sum() * STEP_MINUTES / 60,
                peak_kw=load_kw[row].max(),
                on_arrival_peak_kw=usual_kw[row].max(),
                grid_fees=fees[row],
            ),
        )
        for row, name in enumerate(names)
        if name is not None or savings[row] or load_kw[row].any()
    ]


def adding_up(shares: Floats, total: float) -> list[float]:
    """Rounded as results are, with what rounding leaves over given to the largest."""
    millionths = np.rint(shares * 1e6).astype(np.int64)
    millionths[np.abs(shares).argmax()] += round(total * 1e6) - millionths.sum()
    return [float(share) for share in millionths / 1e6]


def _day(day: SettledDay) -> BacktestDay:
    return BacktestDay(day=day.day, warnings=list(day.warnings), **_figures(Backtest((day,), {})))


def _totals(backtest: Backtest, seed: int) -> BacktestTotals:
    ends = mean_interval(backtest.daily(lambda day: day.saving), seed)
    return BacktestTotals(
        days=len(backtest.days),
        saving_interval=None if ends is None else SavingInterval(**tidy(low=ends[0], high=ends[1])),
        **_figures(backtest),
        **tidy(**asdict(backtest.following) if backtest.following else {}),
        **tidy(
            captured=backtest.captured(lambda day: day.bid),
            expected_shortfall=backtest.expected_shortfall(),
            within_cost_range=backtest.mean(
                lambda day: day.expected.low <= day.bid.bill.total <= day.expected.high
            ),
            rule_of_thumb_captured=backtest.captured(lambda day: day.rule_of_thumb),
            rule_of_thumb_shortfall=backtest.shortfall(lambda day: day.rule_of_thumb),
        ),
    )


def _figures(backtest: Backtest) -> dict[str, Any]:
    bills = [asdict(day.bid.bill) for day in backtest.days]
    parts = {part: float(np.mean([bill[part] for bill in bills])) for part in bills[0]}
    return {"parts": BillParts(**tidy(**parts))} | tidy(
        bill=backtest.mean(lambda day: day.bid.bill.total),
        expected=backtest.mean(lambda day: day.expected.bill),
        on_arrival=backtest.mean(lambda day: day.on_arrival.bill.total),
        rule_of_thumb=backtest.mean(lambda day: day.rule_of_thumb.bill.total),
        foresight=backtest.mean(lambda day: day.foresight.bill.total),
        saving=backtest.mean(lambda day: day.saving),
        shortfall=backtest.shortfall(lambda day: day.bid),
        unserved_kwh=backtest.daily(lambda day: day.bid.unserved_kwh).sum(),
        on_arrival_unserved_kwh=backtest.daily(lambda day: day.on_arrival.unserved_kwh).sum(),
        deviation_kwh=backtest.daily(lambda day: day.bid.deviation_kwh).sum(),
        over_cap_kwh=backtest.daily(lambda day: day.bid.over_cap_kwh).sum(),
    )


def tidy(**figures: float | None) -> dict[str, Any]:
    return {name: None if v is None else rounded(np.array(v)) for name, v in figures.items()}
