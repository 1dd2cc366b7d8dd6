"""Computing `bids`: load, solve and answer."""

from dataclasses import replace
from functools import partial

from fleetbid.core.arrays import Floats
from fleetbid.core.bidding.bid import make_bid
from fleetbid.core.bidding.gates import sold_at_gate
from fleetbid.core.bidding.inputs import BidInputs
from fleetbid.core.budget import Budget
from fleetbid.core.forecast.known import DEFAULT_HISTORY_DAYS
from fleetbid.core.market.rules import MarketRules
from fleetbid.core.model.fleet import Fleet
from fleetbid.core.model.slots import Slots
from fleetbid.core.model.timegrid import DAY, MINUTE, TimeGrid
from fleetbid.service.resources.data import Data
from fleetbid.service.resources.evidence import evidence_at
from fleetbid.service.resources.stations import station_slots
from fleetbid.service.resources.timetable import sessions_as_dispatched
from fleetbid.service.runs.kind import Kind, Outcome
from fleetbid.service.runs.kinds.bids.request import BidRequest
from fleetbid.service.runs.kinds.bids.result import BidResult, bid_result

_MARGIN_DAYS = 5


def compute(request: BidRequest, data: Data, budget: Budget) -> Outcome[BidResult]:
    warnings: list[str] = []
    inputs = _load(request, data)
    options = request.options(inputs.rules.timezone)
    if request.stations:
        rules = inputs.rules.at_gate(sold_at_gate(inputs, options).gate)
        inputs = replace(
            inputs, stations=partial(_stations, request, rules, data, budget, warnings)
        )
    bid = make_bid(inputs, options, budget, value_stating=True)
    result = bid_result(bid, request.day, options, inputs.sites.names if inputs.sites else ())
    return Outcome(result, list(dict.fromkeys([*bid.warnings, *warnings])))


def _load(request: BidRequest, data: Data) -> BidInputs:
    rules = data.market(request.market)
    day = rules.intervals(request.day)
    since = day.start - ((request.history_days or DEFAULT_HISTORY_DAYS) + _MARGIN_DAYS) * DAY
    prices = data.prices(request.market, since, day.start)
    if request.fleet is None:
        return BidInputs(
            request.day, rules, prices, Fleet.from_table({"arrival": [], "departure": []})
        )
    return BidInputs(
        day=request.day,
        rules=rules,
        prices=prices,
        fleet=sessions_as_dispatched(data, request.fleet, since, day.end, rules.gate(request.day)),
        unserved_cost_per_kwh=data.fleet(request.fleet).unserved_cost_per_kwh,
        sites=data.sites(request.fleet, day.start - DAY, day.end + DAY),
        awards=data.awards(request.fleet, request.market, day.start - DAY, day.end),
        evidence=evidence_at(data, request.fleet, request.market, rules.gate(request.day)),
    )


def _stations(
    request: BidRequest,
    rules: MarketRules,
    data: Data,
    budget: Budget,
    warnings: list[str],
    grid: TimeGrid,
    prices: Floats | None,
    most_slots: int | None,
) -> Slots:
    """Stations are planned over the day alone, so that its energy is bought within it."""
    day = rules.intervals(request.day).with_step(grid.step_s // MINUTE)
    known_until = rules.gate(request.day) if request.basis == "history" else None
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
