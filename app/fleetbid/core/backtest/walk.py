"""The walk through the days.

Bids are solved ahead, with what the live dispatch had learnt two days before theirs. Operations
hand the cars' levels from one day to the next, so only those of one day run together. Threads are
enough: the solvers release the interpreter's lock.
"""

from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from datetime import date

import numpy as np

from fleetbid.core.backtest.actuals import (
    NO_REAL_TIME,
    Actuals,
    StationDays,
    read_actuals,
    require_sessions,
    sites_of,
    with_real_swaps,
)
from fleetbid.core.backtest.bids import ONE_DAY, Bidder
from fleetbid.core.backtest.intraday import Trader
from fleetbid.core.backtest.operation import Operation
from fleetbid.core.backtest.report import Backtest, SettledDay
from fleetbid.core.backtest.world import Effects
from fleetbid.core.bidding.inputs import BidInputs, BidOptions, known_at_gate
from fleetbid.core.bidding.products import choose_products
from fleetbid.core.budget import Budget
from fleetbid.core.errors import MissingDataError, TimeLimitError
from fleetbid.core.forecast.known import DEFAULT_HISTORY_DAYS
from fleetbid.core.market.awards import merged
from fleetbid.core.market.products import Product

_OUT_OF_TIME = "The time limit was reached first. Raise time_limit_s."


def run_backtest(
    inputs: BidInputs,
    last_day: date,
    options: BidOptions,
    budget: Budget,
    threads: int = 1,
    bid_limit_s: float | None = None,
    live: bool = True,
    stations: StationDays | None = None,
    effects: Effects | None = None,
    trader: Trader | None = None,
) -> Backtest:
    """Bid, deliver and settle each day from `inputs.day` to `last_day`.

    A day that lacks data, or that the time limit does not reach, is left out with its reason.
    """
    reserves = _reserves(inputs, last_day, options)
    actuals, left_out = _read_days(inputs, last_day, reserves)
    days, waiting = [], [day.day for day in actuals]
    pool = ThreadPoolExecutor(threads)
    silent = replace(budget, progress=lambda done: None)
    bidder = Bidder(inputs, options, reserves, silent, bid_limit_s, pool, stations)
    price = float(np.mean([day.prices.day_ahead.mean() for day in actuals]))
    operations = [Operation(inputs, price, effects=effects, trader=trader)]
    # Minimum powers would make each of its days take a minute, for a mere reference.
    smooth = replace(inputs.fleet, min_charge_kw=np.zeros(len(inputs.fleet)))
    operations += [Operation(replace(inputs, fleet=smooth), price)]
    operations += [Operation(inputs, price) for _ in range(2)]
    try:
        for settled in _walk(bidder, operations, actuals, 1 if live else threads, live):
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
        raise nothing_to_settle(left_out)
    warnings = _warnings(inputs, days)
    if safe_plans := operations[0].operator.safe_plans:
        warnings += (f"In {safe_plans} steps the dispatch fell back on its safe plan.",)
    start, end = (inputs.rules.intervals(days[n].day) for n in (0, -1))
    following = operations[0].operator.following(start.start, end.end) if live else None
    return Backtest(tuple(days), dict(sorted(left_out.items())), warnings, following)


def _reserves(inputs: BidInputs, last_day: date, options: BidOptions) -> tuple[Product, ...]:
    """Those that any of the bids may sell. The references sell the same, so as to be fair."""
    days = (last_day - inputs.day).days + (options.history_days or DEFAULT_HISTORY_DAYS)
    known = known_at_gate(replace(inputs, day=last_day), options.basis)
    return choose_products(known, replace(options, history_days=days), [])[1:]


def _read_days(
    inputs: BidInputs, last_day: date, reserves: tuple[Product, ...]
) -> tuple[list[Actuals], dict[date, str]]:
    actuals, left_out = [], {}
    for offset in range((last_day - inputs.day).days + 1):
        day = inputs.day + offset * ONE_DAY
        try:
            found = read_actuals(inputs.rules, inputs.prices, sites_of(inputs), day, reserves)
            if len(inputs.fleet) or not sites_of(inputs).has_batteries:
                require_sessions(inputs.fleet, found.grid)
            actuals.append(found)
        except MissingDataError as error:
            left_out[day] = str(error)
    if not actuals:
        raise nothing_to_settle(left_out)
    return actuals, left_out


def nothing_to_settle(left_out: dict[date, str]) -> MissingDataError:
    day = min(left_out)
    return MissingDataError(f"No day can be settled. The first is {day}: {left_out[day]}")


def _walk(
    bidder: Bidder, operations: Sequence[Operation], days: Sequence[Actuals], ahead: int, live: bool
) -> Iterator[SettledDay | str]:
    """Each day in turn, or why it has no bid. Its evening is planned for the next day's awards."""
    bid, rule_of_thumb, foresight, on_arrival = operations
    pool, budget = bidder.pool, bidder.budget
    for number, day in enumerate(days):
        if bidder.inputs.fleet.has_trips and bidder.options.basis != "history":
            # A bid must know how full the batteries are, so none is solved ahead.
            bidder.start([day.day], bid.operator.evidence, bid.known_at(day.grid))
            ahead = 0
        bidder.start(
            [later.day for later in days[number : number + ahead + 1]], bid.operator.evidence
        )
        today, morrow = bidder.wait_for(day.day), bidder.wait_for(day.day + ONE_DAY)
        if isinstance(today, str):
            yield today
            continue
        day = with_real_swaps(day, bidder.stations)
        bids = [today] if isinstance(morrow, str) else [today, morrow]
        by_rule = pool.submit(
            rule_of_thumb.in_hindsight, day, merged(b.rule_of_thumb for b in bids), budget
        )
        best = pool.submit(foresight.in_hindsight, day, None, budget)
        yield SettledDay(
            day=day.day,
            expected=today.expected,
            bid=(bid.live if live else bid.in_hindsight)(day, merged(b.bid for b in bids), budget),
            on_arrival=on_arrival.on_arrival(day, today.on_arrival),
            rule_of_thumb=by_rule.result(),
            foresight=best.result(),
            warnings=today.warnings,
        )


def _warnings(inputs: BidInputs, days: Sequence[SettledDay]) -> tuple[str, ...]:
    warnings = [] if inputs.prices.has("rt_price") else [NO_REAL_TIME]
    grids = {day.day: inputs.rules.intervals(day.day) for day in days}
    if quiet := [str(d) for d, g in grids.items() if not len(inputs.fleet.during(g.start, g.end))]:
        warnings.append(
            f"No car was plugged in on {', '.join(quiet)}. These were settled as quiet days; "
            "if their sessions are missing, post them."
        )
    return tuple(warnings)
