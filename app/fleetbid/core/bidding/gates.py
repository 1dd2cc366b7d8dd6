"""What is already sold when a bid is made, and so what is still open.

Products may close at different times of the day before. A bid is made for one of those gates. It
reads the data as it stood then, holds the products that closed earlier at their awards, and gives
curves for all the others. Those for a later gate are a plan, which that gate's bid replaces.
"""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import time

import numpy as np

from fleetbid.core.bidding.inputs import BidInputs, BidOptions
from fleetbid.core.bidding.problem import BidProblem, Held, PricePath
from fleetbid.core.errors import InvalidInputError
from fleetbid.core.forecast.known import Known
from fleetbid.core.market.awards import Awarded
from fleetbid.core.market.curves import own_price
from fleetbid.core.market.prices import Prices
from fleetbid.core.market.products import CLEARING_PRICE, RESERVES, Product
from fleetbid.core.model.series import StepSeries
from fleetbid.core.model.timegrid import DAY


@dataclass(frozen=True)
class Sold:
    """The awards that a bidder has at one gate."""

    gate: time
    closed: frozenset[Product]
    """The products whose gate is earlier."""
    awards: Mapping[Product, Awarded]

    def any_during(self, start: int, end: int) -> bool:
        return any(len(won.quantity_kw.between(start, end)) for won in self.awards.values())


def sold_at_gate(inputs: BidInputs, options: BidOptions) -> Sold:
    """Unless a gate is asked for, it is the first one after those whose awards are in."""
    rules, day = inputs.rules, inputs.rules.intervals(inputs.day)
    asked = options.products or (*rules.traded(inputs.prices), *(r.product for r in rules.reserves))
    gates, gate = rules.gates(asked), options.gate
    if gate is None:
        prices = options.price_scenarios[0].prices if options.price_scenarios else inputs.prices
        gates = rules.gates(p for p in asked if prices.has(CLEARING_PRICE[p]))
        won = [
            p for p, a in inputs.awards.items() if len(a.quantity_kw.between(day.start, day.end))
        ]
        passed = [rules.of(product).gate_closure for product in won]
        gate = next((g for g in gates if not passed or g > max(passed)), gates[-1])
    elif gate not in gates:
        raise InvalidInputError(
            f"gate: none of the bid's products closes at {gate:%H:%M}. Use "
            f"{' or '.join(f'{one:%H:%M}' for one in gates)}, or leave it out."
        )
    closed = frozenset(p for p in CLEARING_PRICE if rules.of(p).gate_closure < gate)
    awards = {
        product: _before(won, day.end if product in closed else day.start)
        for product, won in inputs.awards.items()
    }
    return Sold(gate, closed, awards)


def _before(won: Awarded, end: int) -> Awarded:
    kw, kept = won.quantity_kw, won.quantity_kw.start < end
    cut = StepSeries(kw.start[kept], np.minimum(kw.end[kept], end), kw.values[kept])
    return Awarded(cut, won.price[kept])


def with_held_reserves(
    products: Sequence[Product],
    sold: Sold,
    known: Known,
    priced: Collection[Product],
    warnings: list[str],
) -> tuple[tuple[Product, ...], list[Product]]:
    """The products whose prices are forecast, and the other reserves of which some is sold."""
    day = known.rules.intervals(known.day)
    held = [
        product
        for product, won in sold.awards.items()
        if product != "energy" and won.quantity_kw.between(day.start - DAY, day.end).values.any()
    ]
    for product in products:
        won = sold.awards.get(product)
        if product in sold.closed and not (
            won and len(won.quantity_kw.between(day.start, day.end))
        ):
            warnings.append(
                f"The gate of {product} is before this bid's, and no award of it is stored for "
                f"{known.day}. It is taken to have won nothing."
            )
    kept = [p for p in products if p == "energy" or p not in sold.closed or p in held]
    kept += [p for p in held if p not in kept and p in sold.closed and p in priced]
    return tuple(kept), [product for product in held if product not in kept]


def hold_awards(
    problem: BidProblem,
    sold: Sold,
    unpriced: Sequence[Product],
    prices: Prices,
    warnings: list[str],
) -> BidProblem:
    """The problem with what is sold fixed, and paid its own price where it has one.

    The evening before is held as a whole if any award for it is on record: a product that has none
    there won none. With no record it is planned as this bid would have bid it.
    """
    grid, before = problem.grid, problem.grid.times < problem.intervals.start
    evening = before & sold.any_during(grid.start, problem.intervals.start)
    held = {}
    for product in (*problem.products, *unpriced):
        closed = product in sold.closed or product in unpriced
        fixed = evening | (problem.in_day & closed) | (product in unpriced)
        won = sold.awards.get(product, Awarded(StepSeries.empty(), np.empty(0)))
        kw = won.quantity_kw.mean_between(grid.edges, gap=0.0)
        if product == "energy":
            # With no energy award on record, the evening's load is not known to be zero.
            fixed &= problem.in_day | np.isfinite(won.quantity_kw.mean_on(grid))
        if fixed.any():
            held[product] = Held(*np.where(fixed, [kw, own_price(won, grid)], np.nan))
    if not held:
        return problem
    published, published_pay = {}, {}
    for product in unpriced:
        price = prices.sample(CLEARING_PRICE[product], grid)
        if (np.isnan(price) & np.isnan(held[product].price) & (held[product].kw > 0)).any():
            warnings.append(
                f"The awards of {product} have no price, and there is no {CLEARING_PRICE[product]} "
                "to forecast it from. They are held, but expected_cost leaves out their pay."
            )
        published[product] = np.nan_to_num(price)
        published_pay[product] = problem.rules.share_paid(product) * published[product]

    def paid(path: PricePath) -> PricePath:
        clearing, pay = {**path.clearing, **published}, {**path.pay, **published_pay}
        for product in set(held) & set(RESERVES):
            more = np.nan_to_num(held[product].price - clearing[product])
            pay[product] = pay[product] + problem.rules.share_paid(product) * more
        return replace(path, clearing=clearing, pay=pay)

    return replace(
        problem,
        products=(*problem.products, *unpriced),
        scenarios=tuple(replace(s, prices=paid(s.prices)) for s in problem.scenarios),
        held=held,
    )
