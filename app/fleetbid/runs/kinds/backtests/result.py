"""What `backtests` answers."""

from dataclasses import asdict
from datetime import date
from typing import Any

import numpy as np

from fleetbid.core.backtest.bootstrap import mean_interval
from fleetbid.core.backtest.report import Backtest, SettledDay
from fleetbid.core.market.rules import MarketRules
from fleetbid.runs.fields import Currency, Timezone, rounded
from fleetbid.schema import Model, described


def _money(description: str, example: float) -> Any:
    return described(description, example, "currency per day")


class BillParts(Model):
    """They add up to the bill. Negative is income."""

    day_ahead: float = _money("The energy awards at the day-ahead price.", 61.2)
    real_time: float = _money("The load beyond or short of them, at the real-time price.", 1.4)
    deviation_fees: float = _money("The fee on that deviation.", 3.1)
    reserve_pay: float = _money("What the reserve awards earn.", -41.0)
    reserve_forfeits: float = _money("The pay and penalty on reserve that was not there.", 5.2)
    wear: float = _money("Battery wear from discharging.", 0.0)
    carried: float = _money(
        "The value of the change in the energy still owed to cars plugged in at midnight.", 0.0
    )


class Figures(Model):
    bill: float = _money("What the bid settled at. Negative is income.", 29.9)
    expected: float = _money("The bid's own forecast of that bill.", 27.5)
    on_arrival: float = _money("The bill if every car charges at once.", 59.7)
    rule_of_thumb: float = _money("The bill of a bid made without a solver.", 37.2)
    foresight: float = _money("The bill of one who knows the cars and the clearing prices.", 18.1)
    saving: float = _money("`on_arrival` less `bill`.", 29.8)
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

    low: float = _money("The lower end.", 21.0)
    high: float = _money("The upper end.", 38.0)


class BacktestTotals(Figures):
    """Money is the mean of the settled days, and energy their sum."""

    days: int = described("How many days were settled.", 28, "days")
    captured: float | None = described(
        "`saving` over `on_arrival` less `foresight`; null if foresight saves nothing.",
        0.72,
        "share",
    )
    rule_of_thumb_captured: float | None = described("The same for that rule.", 0.54, "share")
    rule_of_thumb_shortfall: float = described("Its `shortfall`.", 0.06, "share")
    saving_interval: SavingInterval | None = described(
        "How sure `saving` is; null for a single day.", {"low": 21.0, "high": 38.0}
    )


class LeftOutDay(Model):
    day: date = described("A day that counts in no figure.", "2026-06-02")
    reason: str = described("Why, and what to do.", "rt_price is missing from ...")


class BacktestResult(Model):
    timezone: Timezone
    currency: Currency
    totals: BacktestTotals = described("Over the settled days.", {"bill": 29.9, "captured": 0.72})
    days: list[BacktestDay] = described("The days that were settled, in order.", [])
    left_out: list[LeftOutDay] = described("The days that could not be.", [])


def backtest_result(backtest: Backtest, rules: MarketRules, seed: int) -> BacktestResult:
    return BacktestResult(
        timezone=rules.timezone,
        currency=rules.currency,
        totals=_totals(backtest, seed),
        days=[_day(day) for day in backtest.days],
        left_out=[LeftOutDay(day=day, reason=why) for day, why in backtest.left_out.items()],
    )


def _day(day: SettledDay) -> BacktestDay:
    return BacktestDay(day=day.day, warnings=list(day.warnings), **_figures(Backtest((day,), {})))


def _totals(backtest: Backtest, seed: int) -> BacktestTotals:
    ends = mean_interval(backtest.daily(lambda day: day.saving), seed)
    return BacktestTotals(
        days=len(backtest.days),
        saving_interval=None
        if ends is None
        else SavingInterval(**_tidy(low=ends[0], high=ends[1])),
        **_figures(backtest),
        **_tidy(
            captured=backtest.captured(lambda day: day.bid),
            rule_of_thumb_captured=backtest.captured(lambda day: day.rule_of_thumb),
            rule_of_thumb_shortfall=backtest.shortfall(lambda day: day.rule_of_thumb),
        ),
    )


def _figures(backtest: Backtest) -> dict[str, Any]:
    bills = [asdict(day.bid.bill) for day in backtest.days]
    parts = {part: float(np.mean([bill[part] for bill in bills])) for part in bills[0]}
    return {"parts": BillParts(**_tidy(**parts))} | _tidy(
        bill=backtest.mean(lambda day: day.bid.bill.total),
        expected=backtest.mean(lambda day: day.expected),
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


def _tidy(**figures: float | None) -> dict[str, Any]:
    return {name: None if v is None else rounded(np.array(v)) for name, v in figures.items()}
