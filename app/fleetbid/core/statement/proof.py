"""What the meter bears out of a day's reserves.

    response = baseline - meter

The baseline is the power that the dispatch expected with no activation. With no dispatch on record,
or with swap stations, it is the energy award. An award is paid as far as the dispatch held it, the
cars that held it were there to draw their power, and its activations were followed.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import get_args

import numpy as np

from fleetbid.core.arrays import Floats, Ints
from fleetbid.core.backtest.actuals import Actuals
from fleetbid.core.market.activation import Activated
from fleetbid.core.market.prices import KW_PER_MW
from fleetbid.core.market.products import RAMPING, RESERVES, Product
from fleetbid.core.market.rules import MarketRules
from fleetbid.core.market.settlement import Awards
from fleetbid.core.model.series import StepSeries
from fleetbid.core.model.timegrid import HOUR, TimeGrid
from fleetbid.core.portfolio.evaluate import for_any_time, shortfalls_kw
from fleetbid.core.statement.scores import Judged, judge
from fleetbid.core.statement.traded import Dispatched, Source, Traded
from fleetbid.core.tolerances import NEGLIGIBLE, ROUNDOFF, TINY

SOURCES: tuple[Source, ...] = get_args(Source)
_BASELINE_TOLERANCE = 0.05
"""Our choice: cars that draw this share less than expected still hold all their reserve."""
_MISSING_FIRST = ("fcr_d_up", "fcr_d_down")
"""By the Nordic operators' requirements."""


@dataclass(frozen=True)
class ReserveProof:
    """By meter interval, and positive for up."""

    sold_kw: Floats
    held_kw: Floats
    called_kw: Floats
    source: Ints
    """An index of `SOURCES`, or -1 where nothing says what was called."""
    delivered_kw: Floats
    """Its part of the response; NaN where there is no meter."""
    moved_kw: Floats
    """As much of that as was called. This energy is traded."""
    judged: Judged
    short_kw: Floats
    """By step, as is `premium`: the part of the award that is forfeited."""
    premium: Floats
    """What the energy moved earned beyond the real-time price."""


@dataclass(frozen=True)
class Proof:
    grid: TimeGrid
    edges: Ints
    baseline_kw: Floats
    metered_kw: Floats
    reserves: Mapping[Product, ReserveProof]

    def by_step(self, kw: Floats) -> Floats:
        return _resampled(kw, self.edges, self.grid.edges)

    def kwh(self, kw: Floats) -> float:
        """Up and down alike."""
        return float(np.abs(kw) @ np.diff(self.edges)) / HOUR


def prove(
    traded: Traded,
    rules: MarketRules,
    actuals: Actuals,
    awards_kw: Awards,
    meter: StepSeries,
    solar_kw: Floats,
    warnings: list[str],
) -> Proof:
    """`meter` covers the day. `solar_kw` is by step: awards are net of it, and the meter is not."""
    grid, edges = actuals.grid, np.append(meter.start, meter.end[-1])
    planned = StepSeries.empty() if traded.stations_kw else traded.dispatched.power_kw
    on_record = _covered(planned, edges)
    awarded_kw = _resampled(awards_kw["energy"] + solar_kw, grid.edges, edges)
    baseline_kw = planned.mean_between(edges, 0.0) + (1 - on_record) * awarded_kw
    activations = traded.activations(grid.start, grid.end)
    sold: Awards = {p: kw for p, kw in awards_kw.items() if p != "energy" and kw.any()}
    calls = {
        p: _Called.of(activations.get(p, {}), edges) for p in RESERVES if p in {*sold, *activations}
    }
    calls = {p: own for p, own in calls.items() if p in sold or own.kw.any()}
    if unknown := [p for p, own in calls.items() if p not in RAMPING and own.source.max() < 0]:
        warnings.append(
            f"No activation of {', '.join(unknown)} is on record, so none was settled. Post the "
            "signal, the frequency or the activations."
        )
    delivered = _shared_out(baseline_kw - meter.values, {p: own.kw for p, own in calls.items()})
    moved = {p: _within(np.nan_to_num(kw), calls[p].kw) for p, kw in delivered.items()}

    held = _held_kw(traded.dispatched, rules, actuals, sold, warnings)
    absent_kw = (baseline_kw - meter.values - sum(moved.values())) * (on_record > 1 - ROUNDOFF)
    up_kw = sum(RESERVES[p].moves("up") * kw for p, kw in held.items())
    expected_kw = _resampled(baseline_kw, edges, grid.edges)
    absent = _resampled(np.nan_to_num(absent_kw), edges, grid.edges) * (expected_kw > NEGLIGIBLE)
    absent = (absent / np.maximum(np.maximum(expected_kw, up_kw), TINY)).clip(0, 1)
    present = 1 - absent * (absent > _BASELINE_TOLERANCE)

    real_time = _resampled(actuals.prices.real_time, grid.edges, edges)
    reserves, none = {}, np.zeros(grid.steps)
    for product, called in calls.items():
        sold_kw, held_kw = sold.get(product, none), held.get(product, none) * present
        own_kw = _resampled(sold_kw, grid.edges, edges)
        judged = judge(
            product, edges, own_kw, called.kw, delivered[product], rules.share_paid(product)
        )
        followed = np.divide(
            moved[product], called.kw, out=np.isfinite(meter.values) * 1.0, where=called.kw != 0
        )
        premium = followed * (called.worth - called.priced_kw * real_time)
        forfeited = _resampled(judged.forfeited_kw / (own_kw + TINY), edges, grid.edges)
        reserves[product] = ReserveProof(
            own_kw,
            _resampled(held_kw, grid.edges, edges),
            called.kw,
            called.source,
            delivered[product],
            moved[product],
            judged,
            np.maximum(sold_kw - held_kw, sold_kw * forfeited),
            _resampled(premium, edges, grid.edges) * grid.step_hours / KW_PER_MW,
        )
    return Proof(grid, edges, baseline_kw, meter.values, reserves)


@dataclass(frozen=True)
class _Called:
    """One reserve's means over the meter's intervals."""

    kw: Floats
    priced_kw: Floats
    """The part that has a price of its own."""
    worth: Floats
    """That part times its price."""
    source: Ints

    @classmethod
    def of(cls, sources: Mapping[Source, Activated], edges: Ints) -> "_Called":
        given = [(n, sources[name]) for n, name in enumerate(SOURCES) if name in sources]
        source, none = np.full(len(edges) - 1, -1), np.zeros(len(edges) - 1)
        if not given:
            return cls(none, none, none, source)
        for number, own in given:
            source[_covered(own.power_kw, edges) > 0] = number
        columns = ((*vars(own.power_kw).values(), own.price) for _, own in given)
        start, end, kw, price = map(np.concatenate, zip(*columns, strict=True))
        top = StepSeries.layered(start, end, np.arange(len(kw), dtype=float))
        kw, price = kw[top.values.astype(int)], price[top.values.astype(int)]
        called, priced, worth = (
            replace(top, values=values).mean_between(edges, 0.0)
            for values in (kw, kw * np.isfinite(price), kw * np.nan_to_num(price))
        )
        return cls(called, priced, worth, source)


def _shared_out(response_kw: Floats, called_kw: Mapping[Product, Floats]) -> dict[Product, Floats]:
    """One meter shows all products. What is missing goes to those called that way, in proportion.

    Any further gap is shared by all that were called.
    """
    delivered, gap = dict(called_kw), response_kw - sum(called_kw.values())
    for first in True, False:
        own = {p: kw for p, kw in called_kw.items() if (p in _MISSING_FIRST) == first}
        at_stake = {p: np.abs(kw) * (kw * gap < 0) for p, kw in own.items()}
        total = sum(at_stake.values(), np.zeros(len(gap)))
        missing = np.clip(gap, -total, total)
        for product, kw in at_stake.items():
            delivered[product] = delivered[product] + missing * kw / np.maximum(total, TINY)
        gap = gap - missing
    total = np.maximum(sum(map(np.abs, called_kw.values()), np.zeros(len(gap))), TINY)
    return {p: kw + gap * np.abs(called_kw[p]) / total for p, kw in delivered.items()}


def _held_kw(
    dispatched: Dispatched, rules: MarketRules, actuals: Actuals, sold: Awards, warnings: list[str]
) -> Awards:
    """By step. Where a record has only the headroom of each side, the best paid are held first."""
    if not sold:
        return {}
    grid = actuals.grid
    on_record = _covered(dispatched.power_kw, grid.edges)
    if unknown := np.count_nonzero(np.any(list(sold.values()), axis=0) & (on_record < 1)):
        warnings.append(
            f"No dispatch is on record for {unknown} steps, whose reserves are taken as held."
        )
    own = {product: dispatched.held_kw.get(product, StepSeries.empty()) for product in sold}
    told = np.all([_covered(kw, grid.edges) >= on_record for kw in own.values()], axis=0)
    headroom = {side: kw.mean_on(grid) for side, kw in dispatched.headroom_kw.items()}
    headroom = {side: np.where(told | np.isnan(kw), np.inf, kw) for side, kw in headroom.items()}
    reserves = {product: rules.reserve(product) for product in sold}
    short = shortfalls_kw(for_any_time(headroom), sold, reserves, actuals.prices.pay)
    held = {
        p: own[p].mean_between(grid.edges, 0.0) + (1 - on_record) * kw for p, kw in sold.items()
    }
    return {p: np.where(told, np.minimum(held[p], kw), kw - short[p]) for p, kw in sold.items()}


def _within(kw: Floats, called_kw: Floats) -> Floats:
    return np.clip(kw, np.minimum(called_kw, 0), np.maximum(called_kw, 0))


def _covered(series: StepSeries, edges: Ints) -> Floats:
    """The share of each interval for which it has a value."""
    return replace(series, values=np.ones(len(series))).mean_between(edges, 0.0)


def _resampled(values: Floats, edges: Ints, onto: Ints) -> Floats:
    return StepSeries(edges[:-1], edges[1:], values).mean_between(onto)
