"""A day's bid, from the data to the curves and what they are expected to cost."""

from dataclasses import replace

import numpy as np

from fleetbid.core.bidding.blocks import priced_by_block, with_own_offers
from fleetbid.core.bidding.fleet_size import too_small
from fleetbid.core.bidding.gates import Sold, hold_awards, sold_at_gate, with_held_reserves
from fleetbid.core.bidding.inputs import BidInputs, BidOptions, known_at_gate
from fleetbid.core.bidding.lots import for_lots, in_any_size, in_coarse_lots
from fleetbid.core.bidding.problem import Bid, BidProblem
from fleetbid.core.bidding.products import choose_products, priced_products
from fleetbid.core.bidding.published.bid import published_bid
from fleetbid.core.bidding.safety import (
    safety_warnings,
    with_safety,
)
from fleetbid.core.bidding.scenarios.connections import with_sites
from fleetbid.core.bidding.scenarios.framing import (
    LEAD_IN_HOURS,
    frame_problem,
    scenario_count,
)
from fleetbid.core.bidding.scenarios.pairing import pair_evenly
from fleetbid.core.bidding.scenarios.price_paths import price_errors
from fleetbid.core.bidding.scenarios.reduction import reduce_scenarios
from fleetbid.core.bidding.solve import choose_curves, value_all
from fleetbid.core.bidding.steps import forecast_breaks, given_breaks
from fleetbid.core.bidding.warnings import bid_warnings
from fleetbid.core.budget import Budget
from fleetbid.core.errors import InvalidInputError, MissingDataError
from fleetbid.core.forecast.known import Known
from fleetbid.core.model.timegrid import HOUR

_CANDIDATES = 48
"""How many scenarios are made for a reduction to choose from."""
_EVERY_NTH_SCENARIO = 4
"""The worth of stated departures is an estimate, for which so few do."""


def make_bid(
    inputs: BidInputs, options: BidOptions, budget: Budget, value_stating: bool = False
) -> Bid:
    """Bid for `inputs.day`, reading only what was known at its gate.

    With `value_stating`, a fleet whose drivers state nothing is told what that costs it.
    """
    sold = sold_at_gate(inputs, options)
    inputs = with_sites(replace(inputs, rules=inputs.rules.at_gate(sold.gate)))
    known = known_at_gate(inputs, options.basis)
    if options.basis == "auto" and not (
        len(inputs.fleet) or len(known.solar) or inputs.has_other_assets
    ):
        raise MissingDataError(
            f"The fleet has no stays on {inputs.day} and no recent history. Post its sessions."
        )
    warnings = list(known.warnings)
    if options.method == "published":
        day = known.rules.intervals(known.day)
        if sold.any_during(day.start, day.end) or "energy" in sold.closed:
            raise InvalidInputError(
                "method: the published method cannot bid beside awards from an earlier gate. Use "
                "the default method."
            )
        products = [p for p in choose_products(known, options, warnings) if p not in sold.closed]
        if inputs.sites and inputs.sites.has_batteries:
            warnings.append("The published method leaves out the sites' batteries.")
        bid = published_bid(known, inputs, options, tuple(products), budget)
    else:
        bid = _default_bid(known, inputs, options, sold, budget)
        if value_stating and not known.fleet.stated.all():
            bid = replace(bid, stated_worth=_stated_worth(bid, inputs, options, sold, budget))
    bid = replace(bid, too_small=tuple(too_small(bid, known)))
    return replace(bid, warnings=(*warnings, *bid.warnings, *bid_warnings(bid, known, options)))


def _default_bid(
    known: Known, inputs: BidInputs, options: BidOptions, sold: Sold, budget: Budget
) -> Bid:
    warnings: list[str] = []
    problem = _problem(known, inputs, options, sold, budget, warnings)
    budget.progress(0.3)
    lots = in_coarse_lots(problem)
    free = in_any_size(problem) if lots else problem
    chosen = choose_curves(free, options.risk, budget)
    chosen, safety = with_safety(free, chosen, options.risk.max_shortfall, budget.part(0.5, 0.8))
    if lots:
        # A lot cannot be cut afterwards, so the factors go into the choice of lots.
        chosen = choose_curves(for_lots(problem, safety), options.risk, budget, near=chosen)
    if not chosen.optimal:
        warnings.append("The time limit was reached. These are the best curves found by then.")
    outcomes = value_all(problem, chosen, budget.part(0.8, 1.0))
    bid = Bid(chosen.curves, known.basis, problem, outcomes, (*warnings, *safety_warnings(safety)))
    return replace(bid, safety=safety, price_errors=price_errors(known, options, problem.offered))


def _problem(
    known: Known,
    inputs: BidInputs,
    options: BidOptions,
    sold: Sold,
    budget: Budget,
    warnings: list[str],
) -> BidProblem:
    """The scenarios, what is already sold, and the prices at which curves may step."""
    asked = choose_products(known, options, warnings)
    products, unpriced = with_held_reserves(
        asked, sold, known, priced_products(known, options), warnings
    )
    count = options.scenarios or scenario_count(known, len(products) > 1)
    made = count if options.reduction is None else max(count, _CANDIDATES)
    start = known.rules.intervals(known.day).start
    evening = sold.any_during(start - LEAD_IN_HOURS * HOUR, start)
    problem = frame_problem(known, inputs, options, products, made, warnings, evening)
    if not options.price_scenarios:
        problem = replace(problem, scenarios=pair_evenly(problem, problem.scenarios))
    if options.reduction or options.scenarios:
        how = options.reduction or "data"
        problem = reduce_scenarios(problem, how, count, options.seed, budget.part(0.05, 0.3))
    problem = priced_by_block(hold_awards(problem, sold, unpriced, known.prices, warnings))
    # Only a flat curve is tried in every scenario, as a promise of availability must be.
    may_step = [
        p for p in problem.offered if p != "energy" and not known.rules.reserve(p).min_availability
    ]
    stepped = replace(problem, products=("energy", *may_step))
    breaks = given_breaks(stepped) if options.price_scenarios else forecast_breaks(stepped)
    return with_own_offers(replace(problem, breaks=breaks), exact=bool(options.price_scenarios))


def _stated_worth(
    bid: Bid, inputs: BidInputs, options: BidOptions, sold: Sold, budget: Budget
) -> float:
    """The same days are bid twice: as they are, and with every departure known."""
    every = np.ones(len(inputs.fleet), bool)
    told = replace(inputs, fleet=replace(inputs.fleet, stated=every, firm=every))
    problems = (
        bid.problem,
        _problem(known_at_gate(told, bid.basis), told, options, sold, budget, []),
    )
    costs = []
    for problem in problems:
        few = replace(problem, scenarios=problem.scenarios[::_EVERY_NTH_SCENARIO])
        chosen = choose_curves(few, options.risk, budget)
        costs.append(few.weights @ [o.total for o in value_all(few, chosen, budget.part(1, 1))])
    return max(float(costs[0] - costs[1]), 0.0)
