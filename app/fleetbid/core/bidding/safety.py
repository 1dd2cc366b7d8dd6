"""One safety factor for each reserve, measured out of sample.

Curves suit the few days that they were chosen on, so they fall short more often on any other:
about twice as often for a small or uneven fleet. They are therefore tried on other past days, each
as far off in size as the fleet's forecasts have lately been. A reserve's quantities are then all
multiplied by the factor, at most 1, with the most

    pay x sold - forfeit x missing

among those that keep `max_shortfall` and the reserve's `min_availability` on those days. Where
every factor loses money, that is 0.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from fleetbid.core.bidding.problem import BidProblem, Safety, ScenarioOutcome
from fleetbid.core.bidding.scenarios.pairing import pair_evenly
from fleetbid.core.market.curves import Curve, make_curve
from fleetbid.core.market.products import Product
from fleetbid.core.market.settlement import forfeit
from fleetbid.core.tolerances import NOTICEABLE, ROUNDOFF, SOLVER_NOISE

_FACTORS = np.linspace(1, 0, 201)
_NOTABLE_FACTOR = 0.75
"""Under this, the trader is told."""


def on_unseen_days(problem: BidProblem) -> BidProblem:
    """The problem with its unseen days as scenarios. They share its prices, by their weights."""
    count = len(problem.unseen)
    if not count:
        return problem
    sources = np.searchsorted(problem.weights.cumsum(), (np.arange(count) + 0.5) / count)
    scenarios = [
        replace(day, prices=problem.scenarios[source].prices)
        for day, source in zip(problem.unseen, sources, strict=True)
    ]
    return replace(problem, scenarios=pair_evenly(problem, scenarios))


def measure_safety(
    tried: BidProblem, outcomes: Sequence[ScenarioOutcome], product: Product, max_shortfall: float
) -> Safety:
    """From what the best offers came to in each of the scenarios of `tried`."""
    weight = tried.weights[:, None] * tried.intervals.step_hours
    sold = np.array([outcome.awards_kw[product] for outcome in outcomes])
    there = sold - [outcome.short_kw[product] for outcome in outcomes]
    pay = np.array([outcome.pay[product] for outcome in outcomes])
    kept = _FACTORS[:, None, None] * sold
    missing = np.maximum(kept - there, 0)
    earned = ((kept * pay - missing * forfeit(tried.rules, pay)) * weight).sum(axis=(1, 2))
    share = (missing * weight).sum(axis=(1, 2)) / ((kept * weight).sum(axis=(1, 2)) + ROUNDOFF)
    chance = (sold > 0) * weight
    failing = ((missing > NOTICEABLE) * chance).sum(axis=(1, 2)) / (chance.sum() + ROUNDOFF)
    allowed = share <= max_shortfall + SOLVER_NOISE
    allowed &= failing <= 1 - tried.rules.reserve(product).min_availability + ROUNDOFF
    best = int(np.argmax(np.where(allowed, earned, -np.inf)))
    days = len({scenario.fleet_day for scenario in tried.unseen})
    figures = (sold * weight).sum(), share[0], share[best]
    return Safety(product, float(_FACTORS[best]), days, *map(float, figures))


def with_safety(
    problem: BidProblem, curves: Sequence[Curve], safety: Sequence[Safety]
) -> tuple[Curve, ...]:
    factors = {one.product: one.factor for one in safety if one.factor < 1}

    def scaled(curve: Curve) -> Curve:
        kw = [factors[curve.product] * quantity for quantity in curve.quantities_kw]
        return make_curve(curve.product, curve.start, curve.end, curve.prices, kw, problem.rules)

    return tuple(scaled(curve) if curve.product in factors else curve for curve in curves)


def safety_warnings(safety: Sequence[Safety]) -> list[str]:
    return [
        f"On other past days of the fleet, {one.fitted_shortfall:.1%} of the best offers of "
        f"{one.product} would be missing. "
        + (
            f"They are cut back to {one.factor:.0%}, and then miss {one.shortfall:.1%}. "
            "A higher max_shortfall would keep more."
            if one.factor
            else "None is sold, since any would lose money or be missing too often."
        )
        for one in safety
        if one.factor < _NOTABLE_FACTOR
    ]
