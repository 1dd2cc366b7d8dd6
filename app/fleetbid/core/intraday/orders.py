"""The front door: orders in whole lots that the fleet can deliver, and what they gain.

A small fleet enters the program battery by battery. For a large one, pools say where to go, the
scheduler plans every car for that and for the position, and the orders are chosen among mixes of
those two plans (`holdings`). That gives up a little of the gain, and none of the certainty.
"""

from dataclasses import dataclass, replace

import numpy as np

from fleetbid.core.arrays import Floats
from fleetbid.core.budget import Budget
from fleetbid.core.errors import SolverError, TimeLimitError
from fleetbid.core.intraday.book import Book
from fleetbid.core.intraday.holdings import Holdings
from fleetbid.core.intraday.program import Plan, nearest_plan, reach_kw, traded_plan
from fleetbid.core.market.prices import KW_PER_MW
from fleetbid.core.model.fleet import Fleet
from fleetbid.core.model.timegrid import HOUR
from fleetbid.core.scheduling.objective import awarded, nearest
from fleetbid.core.scheduling.schedule import Schedule, make_schedule
from fleetbid.core.tolerances import NEGLIGIBLE, NOTICEABLE

# The figures below are our own choices.
WHOLE_SLOTS = 4_000
"""Up to so many, every battery has variables of its own."""
_POOLS, _QUICK_POOLS, _FREE_SLOTS = 40, 16, 1_000
_TRIES = 4
"""With orders half as large each time, where chargers cannot follow what the program assumed."""


@dataclass(frozen=True)
class Orders:
    book: Book
    before: Plan
    after: Plan
    warnings: tuple[str, ...] = ()

    @property
    def quantity_kw(self) -> Floats:
        """By quote, as is `price`."""
        return self.after.orders_kw

    @property
    def price(self) -> Floats:
        quotes = self.book.quotes
        return np.where(self.quantity_kw > 0, quotes.buy_price, quotes.sell_price)

    @property
    def cost(self) -> float:
        """What is paid for them, less what they bring in."""
        hours = (self.book.quotes.end - self.book.quotes.start) / HOUR
        return float(np.nansum(self.quantity_kw * self.price * hours)) / KW_PER_MW

    @property
    def imbalance_saved(self) -> float:
        dear, cheap = self.book.imbalance_prices()
        above, below = self._kwh(self.before.deviation_kw - self.after.deviation_kw)
        return float(above @ dear - below @ cheap) / KW_PER_MW

    @property
    def gain(self) -> float:
        running = self.after.running_cost - self.before.running_cost
        return self.imbalance_saved - self.cost - running

    def gap_kwh(self, plan: Plan) -> float:
        return float(self._kwh(plan.deviation_kw).sum())

    def _kwh(self, kw: Floats) -> Floats:
        return kw * np.diff(self.book.grid.edges) / HOUR


def find_orders(fleet: Fleet, book: Book, budget: Budget) -> Orders:
    """`book.grid` has equal steps. `fleet` has the sites' batteries and the cars to come."""
    if len(book.sites) == 1:
        fleet = replace(fleet, site=np.zeros(len(fleet), np.int64))
    holdings = Holdings.of(fleet, book.grid, _POOLS)
    # The program takes power as continuous, and as free of the charge.
    steered = (fleet.min_charge_kw == 0) & ~fleet.charge_curve.astype(bool)
    if len(holdings.slots) > WHOLE_SLOTS:
        rough = _best(holdings.pooled(), book, budget.part(0, 0.2), in_lots=False)
        moves = np.zeros(len(book.quotes)), rough.quantity_kw
        plans = [_schedule(fleet, book, kw, budget).power_kw for kw in moves[: 1 + moves[1].any()]]
        return _best(holdings.mixing(plans, steered, _FREE_SLOTS), book, budget.part(0.6, 1))
    orders = _best(holdings, book, budget)
    if steered.all() or not orders.quantity_kw.any():
        return orders
    without = _schedule(fleet, book, 0 * orders.quantity_kw, budget)
    for left in reversed(range(_TRIES)):
        if _no_worse(_schedule(fleet, book, orders.quantity_kw, budget), without, book):
            return orders
        largest_kw = abs(orders.quantity_kw).max() / 2 * bool(left)
        quotes = replace(book.quotes, max_kw=np.minimum(book.quotes.max_kw, largest_kw))
        orders = _best(holdings, replace(book, quotes=quotes), budget)
        cut = "Minimum powers or charge curves rule out the best orders, so they were cut."
        orders = replace(orders, warnings=(*orders.warnings, cut))
    return orders


def quick_orders(fleet: Fleet, book: Book, budget: Budget) -> Orders:
    """For pools alone, on any grid. The cars may fall a little short of them."""
    return _best(Holdings.of(fleet, book.grid, _QUICK_POOLS).pooled(), book, budget)


def _best(holdings: Holdings, book: Book, budget: Budget, in_lots: bool = True) -> Orders:
    quotes, (quote, step) = book.quotes, book.covered
    most_kw = np.where(np.isnan([quotes.buy_price, quotes.sell_price]), 0.0, quotes.max_kw)
    for own, reach in zip(most_kw, reach_kw(holdings, book), strict=True):
        np.minimum.at(own, quote, reach[step])
    base = nearest_plan(holdings, book, budget)
    if not (most_kw >= book.rules.least_kw("energy") - NEGLIGIBLE).any():
        return Orders(book, base, base)
    before = traded_plan(holdings, book, base, budget, 0 * most_kw, in_lots=False)
    base = replace(base, objective=before.objective)
    try:
        after = traded_plan(holdings, book, base, budget, most_kw, in_lots)
    except (SolverError, TimeLimitError):
        budget.check()
        return Orders(book, before, before, ("No orders in whole lots were found in time.",))
    gains = after.objective < (0 if in_lots else before.objective) and after.orders_kw.any()
    return Orders(book, before, after if gains else before)


def _schedule(fleet: Fleet, book: Book, orders_kw: Floats, budget: Budget) -> Schedule:
    target_kw, sites = book.position_kw + book.by_step(orders_kw), book.sites
    objective = nearest(target_kw, sites)
    if book.reserves_kw or sites.solar_kw.any() or sites.fees:
        awards = {"energy": target_kw, **book.reserves_kw}
        objective = awarded(awards, book.rules, book.grid, book.price, {}, sites, None, "awards")
    return make_schedule(fleet, book.grid, objective, budget.part(0.5, 0.5))


def _no_worse(schedule: Schedule, than: Schedule, book: Book) -> bool:
    """What a battery loses in a round trip cannot be bought in whole lots, so one may be over."""
    slots = schedule.slots
    lossy = ((slots.efficiency < 1) & (schedule.power_kw < 0)).any()
    spare_kwh = NOTICEABLE + lossy * book.rules.quantity_tick_kw * book.grid.step_hours
    after, before = (
        np.array([s.deviation_kwh, s.missed_kwh.sum(), np.sum([*s.delivered.short_kw.values()])])
        for s in (schedule, than)
    )
    return bool((after <= before + np.array([spare_kwh, NOTICEABLE, NOTICEABLE])).all())
