"""Computing `bids`: load, solve and answer."""

from dataclasses import replace
from functools import partial

from fleetbid.core.arrays import Floats
from fleetbid.core.bidding.bid import make_bid
from fleetbid.core.bidding.inputs import BidInputs
from fleetbid.core.budget import Budget
from fleetbid.core.forecast.known import DEFAULT_HISTORY_DAYS
from fleetbid.core.model.fleet import Fleet
from fleetbid.core.model.slots import Slots
from fleetbid.core.model.timegrid import DAY, MINUTE, TimeGrid
from fleetbid.runs.data import Data
from fleetbid.runs.kind import Kind, Outcome
from fleetbid.runs.kinds.bids.request import BidRequest
from fleetbid.runs.kinds.bids.result import BidResult, bid_result
from fleetbid.runs.stations import station_slots

_SOLAR_DAYS = 31
_MARGIN_DAYS = 5


def compute(request: BidRequest, data: Data, budget: Budget) -> Outcome[BidResult]:
    warnings: list[str] = []
    inputs = _load(request, data)
    if request.stations:
        inputs = replace(
            inputs, stations=partial(_stations, request, inputs, data, budget, warnings)
        )
    options = request.options(inputs.rules.timezone)
    bid = make_bid(inputs, options, budget)
    return Outcome(bid_result(bid, request.day, options), [*bid.warnings, *warnings])


def _load(request: BidRequest, data: Data) -> BidInputs:
    rules = data.market(request.market)
    day = rules.intervals(request.day)
    since = day.start - ((request.history_days or DEFAULT_HISTORY_DAYS) + _MARGIN_DAYS) * DAY
    prices = data.prices(request.market, since, day.start)
    if request.fleet is None:
        return BidInputs(
            request.day, rules, prices, Fleet.from_table({"arrival": [], "departure": []})
        )
    settings = data.fleet(request.fleet)
    return BidInputs(
        day=request.day,
        rules=rules,
        prices=prices,
        fleet=data.sessions(request.fleet, since, day.end),
        site_limit_kw=settings.site_limit_kw,
        unserved_cost_per_kwh=settings.unserved_cost_per_kwh,
        solar=data.solar(request.fleet, min(since, day.start - _SOLAR_DAYS * DAY), day.end),
    )


def _stations(
    request: BidRequest,
    inputs: BidInputs,
    data: Data,
    budget: Budget,
    warnings: list[str],
    grid: TimeGrid,
    prices: Floats | None,
    most_slots: int | None,
) -> Slots:
    """Stations are planned over the day alone, so that its energy is bought within it."""
    day = inputs.rules.intervals(request.day).with_step(grid.step_s // MINUTE)
    known_until = inputs.rules.gate(request.day) if request.basis == "history" else None
    return station_slots(
        data,
        request.stations,
        day,
        budget,
        warnings,
        grid=grid,
        prices=prices,
        basis="planned" if request.basis == "planned" else "auto",
        known_until=known_until,
        most_slots=most_slots,
    )


BIDS = Kind(
    name="bids",
    singular="bid",
    summary="A day's step curves for energy and reserves.",
    request=BidRequest,
    result=BidResult,
    compute=compute,
    lane="bids",
)
