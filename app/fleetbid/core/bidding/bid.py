"""A day's bid, from the data to the curves and what they are expected to cost."""

from dataclasses import replace

from fleetbid.core.bidding.inputs import BidInputs, BidOptions, known_at_gate
from fleetbid.core.bidding.problem import Bid, BidProblem, ScenarioOutcome
from fleetbid.core.bidding.products import choose_products
from fleetbid.core.bidding.published.bid import published_bid
from fleetbid.core.bidding.scenarios.framing import SCENARIOS, frame_problem
from fleetbid.core.bidding.scenarios.reduction import reduce_scenarios
from fleetbid.core.bidding.shortfall import trim_reserves
from fleetbid.core.bidding.solve import ChosenCurves, choose_curves, value_curves
from fleetbid.core.bidding.steps import forecast_breaks, given_breaks
from fleetbid.core.bidding.warnings import bid_warnings
from fleetbid.core.budget import Budget
from fleetbid.core.errors import MissingDataError
from fleetbid.core.forecast.known import Known
from fleetbid.core.market.products import Product

_CANDIDATES = 48
"""How many scenarios are made for a reduction to choose from."""


def make_bid(inputs: BidInputs, options: BidOptions, budget: Budget) -> Bid:
    """Bid for `inputs.day`, reading only what was known at its gate."""
    known = known_at_gate(inputs, options.basis)
    if options.basis == "auto" and not (len(inputs.fleet) or len(known.solar) or inputs.stations):
        raise MissingDataError(
            f"The fleet has no stays on {inputs.day} and no recent history. Post its sessions."
        )
    warnings: list[str] = []
    products = choose_products(known, options, warnings)
    method = published_bid if options.method == "published" else _default_bid
    bid = method(known, inputs, options, products, budget)
    return replace(bid, warnings=(*warnings, *bid.warnings, *bid_warnings(bid, known, options)))


def _default_bid(
    known: Known,
    inputs: BidInputs,
    options: BidOptions,
    products: tuple[Product, ...],
    budget: Budget,
) -> Bid:
    warnings: list[str] = []
    count = options.scenarios or SCENARIOS[known.basis]
    made = count if options.reduction is None else max(count, _CANDIDATES)
    problem = frame_problem(known, inputs, options, products, made, warnings)
    if options.reduction or options.scenarios:
        how = options.reduction or "data"
        problem = reduce_scenarios(problem, how, count, options.seed, budget.part(0.05, 0.3))
    budget.progress(0.3)
    breaks = given_breaks(problem) if options.price_scenarios else forecast_breaks(problem)
    problem = replace(problem, breaks=breaks)
    chosen = choose_curves(problem, options.risk, budget)
    if not chosen.optimal:
        warnings.append("The time limit was reached. These are the best curves found by then.")
    outcomes = _outcomes(problem, chosen, budget.part(0.7, 0.85))
    trimmed = trim_reserves(problem, chosen.curves, outcomes, options.risk.max_shortfall)
    if trimmed != chosen.curves:
        chosen = replace(chosen, curves=trimmed)
        outcomes = _outcomes(problem, chosen, budget.part(0.85, 1.0))
    return Bid(chosen.curves, known.basis, problem, outcomes, tuple(warnings))


def _outcomes(
    problem: BidProblem, chosen: ChosenCurves, budget: Budget
) -> tuple[ScenarioOutcome, ...]:
    """Value the curves as they are sent, after rounding to the market's ticks."""
    outcomes = []
    for scenario in problem.scenarios:
        outcomes.append(value_curves(problem, chosen.curves, scenario, budget, chosen.around_kw))
        budget.progress(len(outcomes) / len(problem.scenarios))
    return tuple(outcomes)
