"""Holds reserve curves to `max_shortfall` under a dispatch that only minds its cost.

The bid's program keeps the limit, but may do so by paying deviation fees that a cheap reserve is
not worth. A real dispatch would fall short instead, so such reserves are cut back afterwards. Each
step of a curve takes the tradable quantity with the most

    pay x sold - forfeit x missing - multiplier x (missing - max_shortfall x sold)

in the scenarios in which it wins, for the least multiplier that keeps the limit on the whole. So
what is cut first is what misses most for the least pay.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fleetbid.core.arrays import Floats
from fleetbid.core.bidding.problem import BidProblem, ScenarioOutcome
from fleetbid.core.market.curves import Curve, make_curve
from fleetbid.core.market.settlement import forfeit
from fleetbid.core.tolerances import NEGLIGIBLE, ROUNDOFF, SOLVER_NOISE

_FACTORS = np.linspace(1, 0, 201)
_MULTIPLIERS = np.geomspace(1e-2, 1e8, 250)
"""Per MW per hour."""


@dataclass(frozen=True)
class _Choices:
    """For one curve. Rows are its steps, and columns the quantities that each may be cut to."""

    kw: Floats
    sold_kwh: Floats
    """Expected, as are the others."""
    missing_kwh: Floats
    earned: Floats


def trim_reserves(
    problem: BidProblem,
    curves: Sequence[Curve],
    outcomes: Sequence[ScenarioOutcome],
    max_shortfall: float,
) -> tuple[Curve, ...]:
    """The curves, cut back until the limit holds."""
    reserves = [c for c in curves if c.product != "energy" and any(c.quantities_kw)]
    if not reserves:
        return tuple(curves)
    choices = [_choices(problem, curve, outcomes) for curve in reserves]
    kw, sold, missing, earned = (
        np.vstack(p) for p in zip(*(vars(c).values() for c in choices), strict=True)
    )
    excess, steps = missing - (max_shortfall + SOLVER_NOISE) * sold, np.arange(len(kw))
    if excess[:, 0].sum() <= 0:
        return tuple(curves)
    chosen = np.zeros(len(kw), np.int64)
    for multiplier in _MULTIPLIERS:
        before, chosen = chosen, (earned - multiplier * excess).argmax(axis=1)
        if excess[steps, chosen].sum() <= 0:
            break
    # Many steps may turn at the same multiplier. Only as many are cut as the limit needs.
    gain = excess[steps, before] - excess[steps, chosen]
    needed = np.cumsum(gain) - gain < excess[steps, before].sum()
    chosen = np.where(needed, chosen, before)
    by_curve = np.split(kw[steps, chosen], np.cumsum([len(c.prices) for c in reserves])[:-1])
    trimmed = {
        # A step that is cut takes the steps under it along.
        c: make_curve(
            c.product,
            c.start,
            c.end,
            c.prices,
            np.minimum.accumulate(own[::-1])[::-1].tolist(),
            problem.rules,
        )
        for c, own in zip(reserves, by_curve, strict=True)
    }
    return tuple(trimmed.get(curve, curve) for curve in curves)


def keep_available(
    problem: BidProblem, curves: Sequence[Curve], outcomes: Sequence[ScenarioOutcome]
) -> tuple[Curve, ...]:
    """The curves, each held to what was wholly there as often as its `min_availability` asks.

    The outcomes are of equally likely days that the curves were not fitted to. The order statistic
    is that of `promises`.
    """

    def capped(curve: Curve) -> Curve:
        chance = curve.product != "energy" and problem.rules.reserve(curve.product).min_availability
        if not chance:
            return curve
        intervals = problem.intervals.overlaps(np.array([curve.start]), np.array([curve.end]))[1]
        awarded = np.array([outcome.awards_kw[curve.product][intervals] for outcome in outcomes])
        short = np.array([outcome.short_kw[curve.product][intervals] for outcome in outcomes])
        there_kw = np.where(short > NEGLIGIBLE, awarded - short, np.inf).min(axis=1)
        won = awarded.any(axis=1)
        let_off = max(int((won.sum() + 1) * (1 - chance) + ROUNDOFF) - 1, 0)
        kw = np.minimum(curve.quantities_kw, np.sort(there_kw)[let_off]).tolist()
        return make_curve(curve.product, curve.start, curve.end, curve.prices, kw, problem.rules)

    return tuple(map(capped, curves))


def _choices(problem: BidProblem, curve: Curve, outcomes: Sequence[ScenarioOutcome]) -> _Choices:
    product, rules = curve.product, problem.rules
    _, intervals, hours = problem.intervals.overlaps(np.array([curve.start]), np.array([curve.end]))
    awarded = np.array([outcome.awards_kw[product][intervals] for outcome in outcomes])
    delivered = awarded - [outcome.short_kw[product][intervals] for outcome in outcomes]
    pay = np.array([outcome.pay[product][intervals] for outcome in outcomes])
    tick = rules.reserve(product).quantity_tick_kw
    kw = np.floor(np.outer(curve.quantities_kw, _FACTORS) / tick + NEGLIGIBLE) * tick
    kw[kw < rules.least_kw(product) - NEGLIGIBLE] = 0
    # By step, scenario and interval. No two steps of a curve have the same quantity.
    weight = (awarded == np.reshape(curve.quantities_kw, (-1, 1, 1))) * np.outer(
        problem.weights, hours
    )
    missing = np.maximum(kw[:, :, None, None] - delivered, 0) * weight[:, None]
    return _Choices(
        kw,
        kw * weight.sum(axis=(1, 2))[:, None],
        missing.sum(axis=(2, 3)),
        kw * (weight * pay).sum(axis=(1, 2))[:, None]
        - (missing * forfeit(rules, pay)).sum(axis=(2, 3)),
    )
