"""A day's bid, from the data to the curves and what they are expected to cost."""

from dataclasses import replace

import numpy as np

from fleetbid.core.bidding.blocks import priced_by_block, with_own_offers
from fleetbid.core.bidding.fleet_size import too_small
from fleetbid.core.bidding.gates import Sold, hold_awards, sold_at_gate, with_held_reserves
from fleetbid.core.bidding.inputs import BidInputs, BidOptions, known_at_gate
from fleetbid.core.bidding.lots import in_coarse_lots
from fleetbid.core.bidding.problem import Bid, BidProblem, Safety, ScenarioOutcome
from fleetbid.core.bidding.products import choose_products, priced_products
from fleetbid.core.bidding.published.bid import published_bid
from fleetbid.core.bidding.safety import (
    measure_safety,
    on_unseen_days,
    safety_warnings,
    with_safety,
)
from fleetbid.core.bidding.scenarios.connections import with_sites
from fleetbid.core.bidding.scenarios.framing import (
    LEAD_IN_HOURS,
    SCENARIOS,
    frame_problem,
)
from fleetbid.core.bidding.scenarios.pairing import pair_evenly
from fleetbid.core.bidding.scenarios.price_paths import price_errors
from fleetbid.core.bidding.scenarios.reduction import reduce_scenarios
from fleetbid.core.bidding.solve import ChosenCurves, choose_curves, value_curves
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
    if options.basis == "auto" and not (len(inputs.fleet) or len(known.solar) or inputs.stations):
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
    chosen = choose_curves(problem, options.risk, budget, in_lots=False)
    safety: tuple[Safety, ...] = ()
    if reserves := [product for product in problem.offered if product != "energy"]:
        tried, limit = on_unseen_days(problem), options.risk.max_shortfall
        outcomes = _outcomes(tried, chosen, budget.part(0.5, 0.7))
        safety = tuple(measure_safety(tried, outcomes, product, limit) for product in reserves)
    if in_coarse_lots(problem):
        # A lot cannot be scaled afterwards, so the factors go into the choice of lots.
        careful = replace(problem, safety={one.product: one.factor for one in safety})
        chosen = choose_curves(careful, options.risk, budget)
    else:
        chosen = replace(chosen, curves=with_safety(problem, chosen.curves, safety))
    if not chosen.optimal:
        warnings.append("The time limit was reached. These are the best curves found by then.")
    outcomes = _outcomes(problem, chosen, budget.part(0.8, 1.0))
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
    count = options.scenarios or SCENARIOS[known.basis]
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
    told = replace(inputs, fleet=replace(inputs.fleet, stated=np.ones(len(inputs.fleet), bool)))
    problems = (
        bid.problem,
        _problem(known_at_gate(told, bid.basis), told, options, sold, budget, []),
    )
    costs = []
    for problem in problems:
        few = replace(problem, scenarios=problem.scenarios[::_EVERY_NTH_SCENARIO])
        chosen = choose_curves(few, options.risk, budget, in_lots=False)
        costs.append(few.weights @ [o.total for o in _outcomes(few, chosen, budget.part(1, 1))])
    return max(float(costs[0] - costs[1]), 0.0)


def _outcomes(
    problem: BidProblem, chosen: ChosenCurves, budget: Budget
) -> tuple[ScenarioOutcome, ...]:
    """Value the curves as they are sent, after rounding to the market's ticks."""
    outcomes = []
    for scenario in problem.scenarios:
        outcomes.append(value_curves(problem, chosen.curves, scenario, budget, chosen.around_kw))
        budget.progress(len(outcomes) / len(problem.scenarios))
    return tuple(outcomes)
