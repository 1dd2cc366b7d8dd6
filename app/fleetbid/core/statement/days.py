"""The walk through a statement's days. The saving is against the same sessions on arrival."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import date, timedelta
from typing import NamedTuple

import numpy as np

from fleetbid.core.arrays import Floats, Ints
from fleetbid.core.backtest.actuals import StationDays, known_for, sites_of, with_real_swaps
from fleetbid.core.backtest.references import usual_load_kw
from fleetbid.core.backtest.settlement import Settlement, with_meter
from fleetbid.core.bidding.inputs import BidInputs
from fleetbid.core.budget import Budget
from fleetbid.core.errors import MissingDataError
from fleetbid.core.market.products import Product
from fleetbid.core.model.series import StepSeries
from fleetbid.core.statement.accounts import Accounts
from fleetbid.core.statement.books import Books, close_books
from fleetbid.core.statement.credits import Credits, credits_of
from fleetbid.core.statement.traded import Traded

_WORTH_A_WARNING = 0.005
"""Our choice: the share of the day's energy by which the meter may lie under the sessions."""


class Delivery(NamedTuple):
    """Of one reserve. Energy counts up and down alike, and reserve is in kW for an hour."""

    sold_kwh: float
    short_kwh: float
    called_kwh: float
    delivered_kwh: float
    judged_kwh: float
    error_kwh: float


@dataclass(frozen=True)
class StatementDay:
    day: date
    actual: Settlement
    on_arrival: Settlement
    cars_kw: Floats
    """By site and step."""
    delivery: Mapping[Product, Delivery]
    sessions: Ints
    """Those that meet the day. The next two are by these."""
    credits: Credits
    unserved_kwh: Floats
    warnings: tuple[str, ...]

    @property
    def saving(self) -> float:
        return self.on_arrival.bill.total - self.actual.bill.total


def make_statement(
    inputs: BidInputs,
    traded: Traded,
    last_day: date,
    budget: Budget,
    stations: StationDays | None = None,
) -> tuple[list[StatementDay], dict[date, str]]:
    """The days from `inputs.day` that can be settled, and the reason for each that cannot."""
    sites, accounts = sites_of(inputs), Accounts(inputs, traded)
    count, days, left_out = (last_day - inputs.day).days + 1, [], dict[date, str]()
    start = inputs.rules.intervals(inputs.day).start
    # The day before tells what the cars of the first night had had, as its own statement did.
    first = -1 if len(inputs.fleet.during(start, start)) or inputs.fleet.has_trips else 0
    usual = replace(inputs, fleet=accounts.tours.charged_on_arrival())
    for offset in range(first, count):
        budget.check()
        budget.progress(max(offset, 0) / count)
        day, warnings = inputs.day + timedelta(days=offset), list[str]()
        try:
            books = close_books(inputs, sites, traded, day, warnings)
            books = replace(books, actuals=with_real_swaps(books.actuals, stations))
        except MissingDataError as error:
            left_out |= {day: str(error)} if offset >= 0 else {}
            continue
        sites = with_meter(sites, books.actuals.grid, books.readings.cars_kw)
        settled = _day(known_for(usual, day, stations), books, accounts, warnings)
        days += [settled] if offset >= 0 else []
    return days, left_out


def _day(inputs: BidInputs, books: Books, accounts: Accounts, warnings: list[str]) -> StatementDay:
    day, grid, cars_kw = inputs.day, books.actuals.grid, books.readings.cars_kw
    bought = StepSeries.from_grid(inputs.rules.intervals(day), usual_load_kw(inputs, day))
    compared = accounts.compare(books, bought.mean_on(grid))
    if not len(compared.sessions) and cars_kw.any():
        warnings.append("No session is on record, so there is nothing to measure a saving against.")
        compared = replace(compared, on_arrival=books.settlement)
    if compared.missing_kwh > _WORTH_A_WARNING * np.abs(cars_kw).sum() * grid.step_hours:
        warnings.append(
            f"The meter shows {compared.missing_kwh:,.1f} kWh less than the sessions that ended "
            "needed. That is unserved, and no saving."
        )
    proof = books.proof
    delivery = {
        product: Delivery(
            proof.kwh(own.sold_kw),
            float(own.short_kw.sum()) * grid.step_hours,
            proof.kwh(own.called_kw),
            proof.kwh(own.moved_kw),
            own.judged.called_kwh,
            own.judged.error_kwh,
        )
        for product, own in proof.reserves.items()
    }
    return StatementDay(
        day,
        books.settlement,
        compared.on_arrival,
        cars_kw,
        delivery,
        compared.sessions,
        credits_of(books, compared, inputs.rules),
        compared.unserved_kwh,
        tuple(warnings),
    )
