"""The published method, which `docs/published-method.md` sets beside its paper."""

from fleetbid.core.bidding.inputs import BidInputs, BidOptions, Risk
from fleetbid.core.bidding.problem import Bid
from fleetbid.core.bidding.published.curves import choose_stepped_curves
from fleetbid.core.bidding.published.scenarios import published_problem
from fleetbid.core.bidding.scenarios.reduction import reduce_scenarios
from fleetbid.core.bidding.solve import value_curves
from fleetbid.core.budget import Budget
from fleetbid.core.errors import InvalidInputError
from fleetbid.core.forecast.known import Known
from fleetbid.core.market.products import Product

SCENARIOS = 10
"""The smaller of the two sizes that the paper settles on."""

_NO_RISK = "The published method minimises the mean cost: max_shortfall and cvar_* have no effect."
_UNPROVEN = "The search for the best steps ran out of time. These are the best curves it found."


def published_bid(
    known: Known,
    inputs: BidInputs,
    options: BidOptions,
    products: tuple[Product, ...],
    budget: Budget,
) -> Bid:
    """Reduce the past days to a few, and fit step curves to those."""
    for product in products[1:]:
        own = known.rules.reserve(product)
        if (
            own.interval_minutes > known.rules.interval_minutes
            or own.pay == "bid"
            or own.min_availability
        ):
            raise InvalidInputError(
                f"method: the published method knows no blocks, pay as bid or min_availability, "
                f"which {product} has. Use the default method, or leave {product} out."
            )
    warnings = [] if options.risk == Risk() else [_NO_RISK]
    problem = reduce_scenarios(
        published_problem(known, inputs, options, products, warnings),
        options.reduction or "problem",
        options.scenarios or SCENARIOS,
        options.seed,
        budget.part(0.0, 0.4),
    )
    chosen = choose_stepped_curves(problem, budget.part(0.4, 0.9))
    if not chosen.optimal:
        warnings.append(_UNPROVEN)
    outcomes = tuple(value_curves(problem, chosen.curves, s, budget) for s in problem.scenarios)
    return Bid(chosen.curves, known.basis, problem, outcomes, tuple(warnings))
