"""The walk through the days.

Bids are solved ahead, side by side. Deliveries hand the cars' levels from one day to the next, so
only those of one day run together. Threads are enough: the solvers release the interpreter's lock.
"""

from collections.abc import Iterator, Sequence
from concurrent.futures import Executor, ThreadPoolExecutor
from dataclasses import replace
from datetime import date

import numpy as np

from fleetbid.core.backtest.actuals import Actuals, read_actuals
from fleetbid.core.backtest.bids import ONE_DAY, Bidder, DayBids
from fleetbid.core.backtest.operation import Operation
from fleetbid.core.backtest.report import Backtest, SettledDay
from fleetbid.core.bidding.inputs import BidInputs, BidOptions, known_at_gate
from fleetbid.core.bidding.scenarios.price_paths import choose_products
from fleetbid.core.budget import Budget
from fleetbid.core.errors import MissingDataError, TimeLimitError
from fleetbid.core.forecast.known import DEFAULT_HISTORY_DAYS
from fleetbid.core.market.prices import Prices
from fleetbid.core.market.products import Product

_OUT_OF_TIME = "The time limit was reached first. Raise time_limit_s."
_NO_REAL_TIME = "The market has no rt_price, so deviations were settled at the day-ahead price."


def run_backtest(
    inputs: BidInputs,
    last_day: date,
    options: BidOptions,
    budget: Budget,
    threads: int = 1,
    bid_limit_s: float | None = None,
) -> Backtest:
    """Bid, deliver and settle each day from `inputs.day` to `last_day`.

    A day that lacks data, or that the time limit does not reach, is left out with its reason.
    """
    reserves = _reserves(inputs, last_day, options)
    actuals, left_out = _read_days(inputs, last_day, reserves)
    days, waiting = [], [day.day for day in actuals]
    pool = ThreadPoolExecutor(threads)
    silent = replace(budget, progress=lambda done: None)
    bidder = Bidder(inputs, options, reserves, silent, bid_limit_s, pool)
    try:
        for settled in _walk(bidder, actuals, threads):
            day = waiting.pop(0)
            if isinstance(settled, str):
                left_out[day] = settled
            else:
                days.append(settled)
            budget.progress(1 - len(waiting) / len(actuals))
    except TimeLimitError:
        if not days:
            raise
        left_out |= dict.fromkeys(waiting, _OUT_OF_TIME)
    finally:
        pool.shutdown(cancel_futures=True)
    if not days:
        raise _nothing_to_settle(left_out)
    return Backtest(tuple(days), dict(sorted(left_out.items())), _warnings(inputs, days))


def _reserves(inputs: BidInputs, last_day: date, options: BidOptions) -> tuple[Product, ...]:
    """Those that any of the bids may sell. The references sell the same, so as to be fair."""
    days = (last_day - inputs.day).days + (options.history_days or DEFAULT_HISTORY_DAYS)
    known = known_at_gate(replace(inputs, day=last_day), options.basis)
    return choose_products(known, replace(options, history_days=days), [])[1:]


def _read_days(
    inputs: BidInputs, last_day: date, reserves: tuple[Product, ...]
) -> tuple[list[Actuals], dict[date, str]]:
    prices = inputs.prices
    if not prices.has("rt_price"):
        prices = Prices({**prices.columns, "rt_price": prices.series("da_price")})
    actuals, left_out = [], {}
    for offset in range((last_day - inputs.day).days + 1):
        day = inputs.day + offset * ONE_DAY
        try:
            actuals.append(read_actuals(replace(inputs, prices=prices), day, reserves))
        except MissingDataError as error:
            left_out[day] = str(error)
    if not actuals:
        raise _nothing_to_settle(left_out)
    return actuals, left_out


def _nothing_to_settle(left_out: dict[date, str]) -> MissingDataError:
    day = min(left_out)
    return MissingDataError(f"No day can be settled. The first is {day}: {left_out[day]}")


def _walk(bidder: Bidder, actuals: Sequence[Actuals], ahead: int) -> Iterator[SettledDay | str]:
    """Each day in turn, or why it has no bid."""
    price = float(np.mean([day.day_ahead[: day.grid.steps].mean() for day in actuals]))
    operations = [Operation(bidder.inputs, price) for _ in range(4)]
    for number, day in enumerate(actuals):
        bidder.start(later.day for later in actuals[number : number + ahead + 1])
        today, morrow = bidder.wait_for(day.day), bidder.wait_for(day.day + ONE_DAY)
        if isinstance(today, str):
            yield today
        else:
            bids = [today] if isinstance(morrow, str) else [today, morrow]
            yield _settle(operations, day, bids, bidder.pool, bidder.budget)


def _settle(
    operations: Sequence[Operation],
    actuals: Actuals,
    bids: Sequence[DayBids],
    pool: Executor,
    budget: Budget,
) -> SettledDay:
    """`bids` are the day's own and, if there are any, the next day's."""
    bid, rule_of_thumb, foresight, on_arrival = operations
    deliveries = [
        pool.submit(operation.deliver, actuals, curves, budget)
        for operation, curves in (
            (bid, [curve for day in bids for curve in day.bid]),
            (rule_of_thumb, [curve for day in bids for curve in day.rule_of_thumb]),
            (foresight, None),
        )
    ]
    return SettledDay(
        day=actuals.day,
        expected=bids[0].expected,
        on_arrival=on_arrival.charge_on_arrival(actuals, bids[0].on_arrival),
        bid=deliveries[0].result(),
        rule_of_thumb=deliveries[1].result(),
        foresight=deliveries[2].result(),
        warnings=bids[0].warnings,
    )


def _warnings(inputs: BidInputs, days: Sequence[SettledDay]) -> tuple[str, ...]:
    warnings = [] if inputs.prices.has("rt_price") else [_NO_REAL_TIME]
    grids = {day.day: inputs.rules.intervals(day.day) for day in days}
    if quiet := [str(d) for d, g in grids.items() if not len(inputs.fleet.during(g.start, g.end))]:
        warnings.append(
            f"No car was plugged in on {', '.join(quiet)}. These were settled as quiet days; "
            "if their sessions are missing, post them."
        )
    return tuple(warnings)
