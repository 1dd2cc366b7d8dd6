"""Trying curves on days of the fleet that they were not fitted to.

Curves suit the few days that they were chosen on, so they fall short more often on any other:
about twice as often for a small or uneven fleet. The reserves are therefore sized on other past
days, each as far off in size as the fleet's forecasts have lately been.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from fleetbid.core.arrays import Floats
from fleetbid.core.bidding.problem import BidProblem, Calibration, ScenarioOutcome
from fleetbid.core.bidding.scenarios.pairing import pair_evenly
from fleetbid.core.bidding.trimming import trim_reserves
from fleetbid.core.market.curves import Curve
from fleetbid.core.tolerances import ROUNDOFF

_NOTABLE_CUT = 0.25
"""Of the reserves' pay. Our choice."""


def on_unseen_days(problem: BidProblem) -> BidProblem:
    """The problem with its unseen days as scenarios. They share its prices, by their weights."""
    count = len(problem.unseen)
    sources = np.searchsorted(problem.weights.cumsum(), (np.arange(count) + 0.5) / count)
    scenarios = [
        replace(day, prices=problem.scenarios[source].prices)
        for day, source in zip(problem.unseen, sources, strict=True)
    ]
    return replace(problem, scenarios=pair_evenly(problem, scenarios), unseen=())


def size_reserves(
    unseen: BidProblem,
    curves: tuple[Curve, ...],
    outcomes: Sequence[ScenarioOutcome],
    max_shortfall: float,
    warnings: list[str],
) -> tuple[tuple[Curve, ...], Calibration | None]:
    """The curves, cut back to keep the limit on the unseen days, and how they did there."""
    sold, short, pay = _delivery(unseen, curves, outcomes)
    if not sold.any():
        return curves, None
    fitted = float(short.sum() / sold.sum())
    sized = trim_reserves(unseen, curves, outcomes, max_shortfall)
    kept, short, kept_pay = _delivery(unseen, sized, outcomes)
    shortfall = float(short.sum() / (kept.sum() + ROUNDOFF))
    if kept_pay < (1 - _NOTABLE_CUT) * pay:
        warnings.append(
            f"On other past days of the fleet, {fitted:.1%} of the best reserve offers "
            f"would be missing. They are cut back to miss {shortfall:.1%}, which gives up "
            f"{1 - kept_pay / pay:.0%} of their pay. A higher max_shortfall would keep more."
        )
    days = len({scenario.fleet_day for scenario in unseen.scenarios})
    return sized, Calibration(days, fitted, shortfall, float(kept.sum() / sold.sum()))


def _delivery(
    problem: BidProblem, curves: Sequence[Curve], outcomes: Sequence[ScenarioOutcome]
) -> tuple[Floats, Floats, float]:
    """By scenario, the reserve that `curves` sell and that is missing; and the pay for all sold.

    They may offer less than the curves that had these outcomes, and deliver what those did.
    """
    sold, short, pay = np.zeros(len(outcomes)), np.zeros(len(outcomes)), 0.0
    for product in set(problem.offered) - {"energy"}:
        own = [curve for curve in curves if curve.product == product]
        starts, ends = np.array([(curve.start, curve.end) for curve in own]).T
        curve_of, interval, hours = problem.intervals.overlaps(starts, ends)
        for number, (scenario, outcome) in enumerate(zip(problem.scenarios, outcomes, strict=True)):
            price = problem.by_interval(scenario.prices.clearing[product])[interval] + ROUNDOFF
            kw = np.array([own[c].award_kw(p) for c, p in zip(curve_of, price, strict=True)])
            delivered = (outcome.awards_kw[product] - outcome.short_kw[product])[interval]
            sold[number] += kw @ hours
            short[number] += np.maximum(kw - delivered, 0) @ hours
            pay += float((kw * hours) @ outcome.pay[product][interval])
    return sold, short, pay
