"""Computing `backtests`: load, solve and answer."""

import os
from collections.abc import Sequence
from datetime import date

import numpy as np

from fleetbid.core.arrays import Floats
from fleetbid.core.backtest.actuals import StationDays
from fleetbid.core.backtest.intraday import Trader
from fleetbid.core.backtest.report import Backtest
from fleetbid.core.backtest.walk import run_backtest
from fleetbid.core.bidding.inputs import BidInputs
from fleetbid.core.budget import Budget
from fleetbid.core.errors import InvalidInputError, MissingDataError
from fleetbid.core.forecast.known import DEFAULT_HISTORY_DAYS
from fleetbid.core.market.rules import MarketRules
from fleetbid.core.model.slots import Slots
from fleetbid.core.model.timegrid import DAY, MINUTE, TimeGrid, iso
from fleetbid.service.resources.data import Data
from fleetbid.service.resources.stations import station_slots
from fleetbid.service.runs.kind import Kind, Outcome
from fleetbid.service.runs.kinds.backtests.effects import effects_of
from fleetbid.service.runs.kinds.backtests.request import BacktestRequest
from fleetbid.service.runs.kinds.backtests.result import BacktestResult, backtest_result

_MOST_THREADS = 8
# Before the days: what the references read. After them: proof that the record of stays goes on.
_MARGIN_DAYS = 35


def compute(request: BacktestRequest, data: Data, budget: Budget) -> Outcome[BacktestResult]:
    inputs, warnings = _load(request, data), list[str]()
    effects = played = None
    if request.dispatch == "live":
        names, end = (request.fleet, request.market), inputs.rules.intervals(request.last_day).end
        inputs, effects, played = effects_of(
            request.effects, data, names, inputs, end, request.seed
        )
    backtest = run_backtest(
        inputs,
        request.last_day,
        request.bid.options(inputs.rules.timezone),
        budget,
        threads=min(os.cpu_count() or 1, _MOST_THREADS),
        bid_limit_s=request.bid.time_limit_s,
        live=request.dispatch == "live",
        stations=station_days(data, request.stations, inputs.rules, budget, warnings),
        effects=effects,
        trader=_trader(request, inputs, warnings),
    )
    return Outcome(
        backtest_result(backtest, inputs, request, played),
        [*dict.fromkeys(warnings), *_warnings(backtest)],
    )


def _trader(request: BacktestRequest, inputs: BidInputs, warnings: list[str]) -> Trader | None:
    if (asked := request.intraday) is None:
        return None
    rules, index = inputs.rules, inputs.prices.series("id_price")
    start, end = rules.intervals(request.first_day).start, rules.intervals(request.last_day).end
    grid = TimeGrid.between(start, end, 15)
    missing = np.isnan(index.mean_on(grid))
    if missing.all():
        raise MissingDataError("intraday: the market has no id_price on these days. Post it.")
    if asked.sight_minutes < rules.intraday_lead_minutes + 15:
        raise InvalidInputError(
            "intraday.sight_minutes: nothing can be traded so near to delivery. Make it at least "
            f"{rules.intraday_lead_minutes + 15}."
        )
    if missing.any():
        warnings.append(
            f"id_price is missing in {missing.sum()} quarter-hours, first at "
            f"{iso(grid.times[missing.argmax()])}. They are not traded."
        )
    warnings.append(
        "Intraday trading is optimistic: every order is filled at an index that is known only "
        "afterwards. Foresight trades in the auction alone."
    )
    sight_s, every_s = asked.sight_minutes * MINUTE, asked.every_minutes * MINUTE
    return Trader(index, asked.spread_per_mwh, asked.min_gain_per_mwh, sight_s, every_s)


def station_days(
    data: Data, names: Sequence[str], rules: MarketRules, budget: Budget, warnings: list[str]
) -> StationDays | None:
    def lay_out(
        day: date, real: bool, grid: TimeGrid, prices: Floats | None, most_slots: int | None
    ) -> Slots:
        return station_slots(
            data,
            names,
            rules.intervals(day).with_step(grid.step_s // MINUTE),
            budget,
            warnings,
            grid=grid,
            prices=prices,
            basis="planned" if real else "auto",
            known_until=None if real else rules.gate(day),
            most_slots=most_slots,
        )

    return lay_out if names else None


def _load(request: BacktestRequest, data: Data) -> BidInputs:
    rules = data.market(request.market)
    history_days = request.bid.history_days or DEFAULT_HISTORY_DAYS
    start = rules.intervals(request.first_day).start - (history_days + _MARGIN_DAYS) * DAY
    end = rules.intervals(request.last_day).end + _MARGIN_DAYS * DAY
    settings, sites = data.fleet(request.fleet), data.sites(request.fleet, start, end)
    return BidInputs(
        day=request.first_day,
        rules=rules,
        prices=data.prices(request.market, start, end),
        fleet=data.sessions(request.fleet, start, end),
        site_limit_kw=settings.site_limit_kw,
        solar=sites.each[0].solar,
        sites=sites,
        unserved_cost_per_kwh=settings.unserved_cost_per_kwh,
    )


def _warnings(backtest: Backtest) -> list[str]:
    warnings = list(backtest.warnings)
    days_by_reason: dict[str, list[str]] = {}
    for day, reason in backtest.left_out.items():
        days_by_reason.setdefault(reason, []).append(str(day))
    warnings += [f"Left out {', '.join(days)}: {why}" for why, days in days_by_reason.items()]
    if warned := [day for day in backtest.days if day.warnings]:
        warnings.append(
            f"The bids of {len(warned)} of the days have warnings, listed with each day. "
            f"The first, of {warned[0].day}: {warned[0].warnings[0]}"
        )
    return warnings


BACKTESTS = Kind(
    name="backtests",
    singular="backtest",
    summary="Bid past days from what was known at each gate, and settle them as they really went.",
    request=BacktestRequest,
    result=BacktestResult,
    compute=compute,
    lane="studies",
    time_limit_s=3600,
)
