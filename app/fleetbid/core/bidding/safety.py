"""One safety factor for each reserve, measured out of sample.

Curves suit the few days that they were chosen on, so they fall short more often on any other:
about twice as often for a small or uneven fleet. They are therefore tried on other past days, each
as far off in size as the fleet's forecasts have lately been. The factor is the share of a reserve's
offers that is then kept: the one with the most

    pay x sold - forfeit x missing

among those that keep `max_shortfall` and the reserve's `min_availability` on those days. The cut
falls on each curve in proportion to what it missed, since no even cut helps an hour with no cars.
Where every factor loses money, it is 0.

Those days are run in hindsight, by cars that obey. So the factor is corrected by what the live
dispatch has lately missed beyond `max_shortfall`, or held only by pausing cars.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from fleetbid.core.arrays import Floats
from fleetbid.core.bidding.problem import BidProblem, Safety, ScenarioOutcome
from fleetbid.core.bidding.scenarios.pairing import pair_evenly
from fleetbid.core.bidding.solve import ChosenCurves, value_all
from fleetbid.core.budget import Budget
from fleetbid.core.market.curves import Curve, make_curve
from fleetbid.core.market.products import Product
from fleetbid.core.market.rules import MarketRules
from fleetbid.core.market.settlement import forfeit
from fleetbid.core.tolerances import NOTICEABLE, ROUNDOFF, SOLVER_NOISE

_DEPTHS = np.r_[0, np.geomspace(0.01, 100, 200)]
"""The share that is cut of the curve that missed most. The last stands for selling none."""
_LIVE_GAIN = 5.0
"""A point of excess shortfall cuts about so many percent, which takes away over half of it."""
_PAUSING_H, _PER_PAUSING_HOUR, _CALM_VISITS = 0.4, 0.2, 20.0
"""A busy reserve may rest on a car's pauses for so long in a visit. RegD stops such a car about
three times an hour. A further hour counts like so much shortfall, after so many calm visits."""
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


def with_safety(
    problem: BidProblem, chosen: ChosenCurves, max_shortfall: float, budget: Budget
) -> tuple[ChosenCurves, tuple[Safety, ...]]:
    """A cut in one hour frees cars for another, which only a new plan shows. So curves that miss
    too much are cut half way, and tried again."""
    reserves = [product for product in problem.offered if product != "energy"]
    if not reserves:
        return chosen, ()
    tried = on_unseen_days(problem)
    outcomes = value_all(tried, chosen, budget.part(0, 0.5))
    best = trials = [_Trial(tried, chosen.curves, outcomes, product) for product in reserves]
    if any(trial.shortfall[0] > max_shortfall + SOLVER_NOISE for trial in best):
        halves = [trial.best((trial.shortfall[0] + max_shortfall) / 2) for trial in best]
        chosen = _cut(chosen, best, halves)
        outcomes = value_all(tried, chosen, budget.part(0.5, 1))
        trials = [_Trial(tried, chosen.curves, outcomes, product) for product in reserves]
    depths = [trial.best(max_shortfall) for trial in trials]
    days = len({scenario.fleet_day for scenario in problem.unseen})
    safety = tuple(
        Safety(
            product=first.product,
            factor=float(last.sold_kwh[depth] / first.sold_kwh[0]) if first.sold_kwh[0] else 1.0,
            days=days,
            sold_kwh=float(first.sold_kwh[0]),
            fitted_shortfall=float(first.shortfall[0]),
            shortfall=float(last.shortfall[depth]),
        )
        for first, last, depth in zip(best, trials, depths, strict=True)
    )
    chosen, live = _cut(chosen, trials, depths), _live_factor(problem, safety, max_shortfall)
    if live == 1:
        return chosen, safety
    curves = tuple(
        c if c.product == "energy" else _scaled(c, live, problem.rules) for c in chosen.curves
    )
    safety = tuple(replace(one, factor=one.factor * live, live_factor=live) for one in safety)
    return replace(chosen, curves=curves), safety


def _live_factor(problem: BidProblem, safety: Sequence[Safety], max_shortfall: float) -> float:
    """The correction by what the meters have lately shown to be missing."""
    if problem.evidence is None or not (seen := problem.evidence.experience).sold_kwh:
        return 1.0
    today_kwh = sum(one.factor * one.sold_kwh for one in safety)
    # The first days on record are too few to stand for all.
    missing = seen.missing_kwh / max(seen.sold_kwh, 2 * today_kwh)
    if missing * (1 + problem.rules.shortfall_penalty) >= 1:
        return 0.0
    often = min(problem.reserve(one.product).activation.frequent for one in safety) > 0.5
    pausing_h = seen.pausing_hours / (seen.visits + _CALM_VISITS) * often
    excess = max(missing - max_shortfall, 0) + _PER_PAUSING_HOUR * max(pausing_h - _PAUSING_H, 0)
    return float(np.exp(-_LIVE_GAIN * excess))


def _scaled(curve: Curve, share: float, rules: MarketRules) -> Curve:
    kw = [share * quantity for quantity in curve.quantities_kw]
    return make_curve(curve.product, curve.start, curve.end, curve.prices, kw, rules)


class _Trial:
    """What one reserve's curves would have come to, by the depth of the cut."""

    def __init__(
        self,
        tried: BidProblem,
        curves: Sequence[Curve],
        outcomes: Sequence[ScenarioOutcome],
        product: Product,
    ) -> None:
        self.product, self.rules, self._days = product, tried.rules, len(outcomes)
        self.curves = [curve for curve in curves if curve.product == product]
        weight = tried.weights[:, None] * tried.intervals.step_hours
        sold, short, pay = np.array(
            [[o.awards_kw[product], o.short_kw[product], o.pay[product]] for o in outcomes]
        ).swapaxes(0, 1)
        block = np.cumsum(tried.rules.opens_block(tried.intervals.times, product)) - 1
        missed, offered = (np.bincount(block, (kw * weight).sum(axis=0)) for kw in (short, sold))
        risk = missed / (offered + ROUNDOFF)
        self.kept = (1 - _DEPTHS[:, None] * (risk / (risk.max() + ROUNDOFF))[block]).clip(0)
        self.kept[-1] = 0
        self._interval = tried.intervals.step_of(np.array([curve.start for curve in self.curves]))

        def mean(values: Floats) -> Floats:
            total: Floats = (values * weight).sum(axis=(-2, -1))
            return total

        kw = self.kept[:, None] * sold
        missing = np.maximum(kw - (sold - short), 0)
        self.sold_kwh, self.shortfall = mean(kw), mean(missing) / (mean(kw) + ROUNDOFF)
        self._earned = mean(kw * pay - missing * forfeit(tried.rules, pay))
        self._failing = mean(1.0 * (missing > NOTICEABLE)) / (mean(1.0 * (kw > 0)) + ROUNDOFF)

    def best(self, max_shortfall: float) -> int:
        allowed = self.shortfall <= max_shortfall + SOLVER_NOISE
        if chance := self.rules.reserve(self.product).min_availability:
            # By the order statistic of `commitments`, one more day fails than was seen to.
            allowed &= self._failing <= max(1 - chance * (1 + 1 / self._days), 0) + ROUNDOFF
        return int(np.argmax(np.where(allowed, self._earned, -np.inf)))

    def cut(self, depth: int) -> dict[Curve, Curve]:
        shares = self.kept[depth, self._interval]
        pairs = zip(self.curves, shares.tolist(), strict=True)
        return {curve: _scaled(curve, share, self.rules) for curve, share in pairs if share < 1}


def _cut(chosen: ChosenCurves, trials: Sequence[_Trial], depths: Sequence[int]) -> ChosenCurves:
    cuts = [trial.cut(depth) for trial, depth in zip(trials, depths, strict=True)]
    changed = {curve: less for own in cuts for curve, less in own.items()}
    return replace(chosen, curves=tuple(changed.get(curve, curve) for curve in chosen.curves))


def safety_warnings(safety: Sequence[Safety]) -> list[str]:
    warnings = []
    for one in (one for one in safety if one.factor < _NOTABLE_FACTOR):
        missing = f"{one.fitted_shortfall:.1%} of the best offers of {one.product} would be missing"
        live = ", and the live dispatch has lately missed more" * (one.live_factor < 1)
        then = (
            f"They are cut back to {one.factor:.0%}. A higher max_shortfall would keep more."
            if one.factor
            else "None is sold, since any would lose money or be missing too often."
        )
        warnings.append(f"On other past days of the fleet, {missing}{live}. {then}")
    return warnings
