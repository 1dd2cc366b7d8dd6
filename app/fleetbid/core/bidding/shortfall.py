"""Holds reserve curves to `max_shortfall` under a dispatch that only minds its cost.

The bid's program keeps the limit, but may do so by paying deviation fees that a cheap reserve is
not worth. A real dispatch would fall short instead, so such reserves are cut back afterwards.
"""

from collections.abc import Sequence

import numpy as np

from fleetbid.core.arrays import Floats
from fleetbid.core.bidding.problem import BidProblem, ScenarioOutcome
from fleetbid.core.market.curves import Curve, make_curve
from fleetbid.core.tolerances import SOLVER_NOISE

_FACTORS = np.linspace(0, 1, 201)


def trim_reserves(
    problem: BidProblem,
    curves: Sequence[Curve],
    outcomes: Sequence[ScenarioOutcome],
    max_shortfall: float,
) -> tuple[Curve, ...]:
    """The curves, with those that are most often short scaled down until the limit holds."""
    if not problem.reserves:
        return tuple(curves)
    sold = np.array([[o.awards_kw[product] for product in problem.reserves] for o in outcomes])
    short = np.array([[o.short_kw[product] for product in problem.reserves] for o in outcomes])
    factors = _factors(problem.weights, sold, sold - short, max_shortfall + SOLVER_NOISE)
    by_product = dict(zip(problem.reserves, factors, strict=True))

    def scaled(curve: Curve) -> Curve:
        interval = (curve.start - problem.intervals.start) // problem.intervals.step_s
        kw = by_product[curve.product][interval] * np.array(curve.quantities_kw)
        return make_curve(
            curve.product, curve.start, curve.end, curve.prices, kw.tolist(), problem.rules
        )

    return tuple(curve if curve.product == "energy" else scaled(curve) for curve in curves)


def _factors(weights: Floats, sold: Floats, delivered: Floats, limit: float) -> Floats:
    """By product and interval: the largest factors that hold every curve to one share missing,
    with that share as high as the limit on the whole allows."""
    offered = np.multiply.outer(_FACTORS, np.tensordot(weights, sold, axes=1))
    missing = np.array(
        [np.tensordot(weights, np.maximum(f * sold - delivered, 0), axes=1) for f in _FACTORS]
    )
    for share in np.linspace(1, min(limit, 1), 400):
        chosen = np.maximum((missing <= share * offered + SOLVER_NOISE).sum(axis=0) - 1, 0)
        short, total = (np.take_along_axis(kw, chosen[None], 0).sum() for kw in (missing, offered))
        if short <= limit * total:
            break
    factors: Floats = _FACTORS[chosen]
    return factors
