"""The front door: orders in whole lots that the fleet can deliver, and what they gain.

A small fleet enters the program battery by battery. For a large one, pools say where to go, the
scheduler plans every car for that and for the position, and the orders are chosen among mixes of
those two plans (`holdings`). That gives up a little of the gain. Where no quick plan comes near
the position and keeps the reserves, the two are found battery by battery, which is slow.
Orders that rest on anything that the program cannot vouch for are tried on the scheduler.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cache, partial

import numpy as np

from fleetbid.core.arrays import Bools, Floats
from fleetbid.core.budget import Budget
from fleetbid.core.errors import SolverError, TimeLimitError
from fleetbid.core.intraday.book import Book
from fleetbid.core.intraday.holdings import Holdings
from fleetbid.core.intraday.program import GAP, Plan, nearest_plan, reach_kw, traded_plan
from fleetbid.core.market.prices import KW_PER_MW
from fleetbid.core.market.settlement import Awards
from fleetbid.core.model.chargers import connect
from fleetbid.core.model.fleet import Fleet
from fleetbid.core.model.timegrid import HOUR
from fleetbid.core.model.tours.chains import Chains
from fleetbid.core.model.tours.trips import carried
from fleetbid.core.portfolio.costs import target_price
from fleetbid.core.scheduling.objective import Objective, awarded, nearest
from fleetbid.core.scheduling.schedule import Schedule, make_schedule
from fleetbid.core.scheduling.solvers.per_vehicle import Arbitrage
from fleetbid.core.tolerances import NEGLIGIBLE, NOTICEABLE

# The figures below are our own choices.
WHOLE_SLOTS = 3_000
"""Up to so many, every battery has variables of its own."""
_POOLS, _QUICK_POOLS, _FREE_SLOTS = 24, 16, 300
_V2G_MIXES, _V2G_FREE_SLOTS = 150, 100
"""Tracked plans differ in nearly every slot, which would slow each step of a dive."""
_TRACKED_WITHIN = 0.005
"""The share of the position's energy by which a tracked plan may overstate the gap."""
_CUTS = 0.97, 0.9, 0.8, 0.6, 0.4, 0.0
"""What is left of each order, time after time, while the scheduler finds that they are too much."""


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
    steered, large = _steered(fleet), len(holdings.slots) > WHOLE_SLOTS
    without = cache(lambda: _schedule(fleet, book, np.zeros(len(book.quotes)), budget, large))
    if large:
        trader = _mixing_trader(fleet, holdings, steered, book, without, budget)
    else:
        trader = _Trader(holdings, book, budget)
    most_kw = trader.most_kw
    for share in _CUTS:
        orders = trader.orders(most_kw, search=not large)
        vouched = (large or steered.all()) and trader.keeps(orders.after)
        if vouched or not orders.quantity_kw.any():
            return orders
        if large and _needs_program(fleet, book):
            # The scheduler would be slow, and any mix is a plan that the cars can keep.
            with suppress(SolverError):
                if not trader.keeps_in_all(orders.after):
                    real_kw = _towards(fleet, book, _with_no_gap(orders.after), budget)
                    orders = replace(orders, after=trader.following(orders.after, real_kw))
                if trader.keeps_in_all(orders.after):
                    return orders
        else:
            real = _schedule(fleet, book, orders.quantity_kw, budget, by_flow=large)
            if _no_worse(real, without(), book) and not (large and _is_short(real, trader.base)):
                off_kw = real.delivered.deviation_kw * np.c_[[1.0, -1.0]]
                return replace(orders, after=replace(orders.after, deviation_kw=off_kw.clip(0)))
        most_kw = np.minimum(most_kw, share * abs(orders.quantity_kw))
    return trader.none("The cars could not follow any of the orders that were tried.")


def _mixing_trader(
    fleet: Fleet,
    holdings: Holdings,
    steered: Bools,
    book: Book,
    without: Callable[[], Schedule],
    budget: Budget,
) -> "_Trader":
    pools = holdings.pooled()
    base = nearest_plan(pools, book, budget)
    aim = traded_plan(pools, book, base, budget, _most_kw(pools, book), "any")

    def mixing(*plans_kw: Floats) -> _Trader:
        if not _feeds(fleet).any():
            return _Trader(holdings.mixing(list(plans_kw), steered, _FREE_SLOTS), book, budget)
        free = min(_V2G_FREE_SLOTS + int(holdings.slots.stationary.sum()), _FREE_SLOTS)
        return _Trader(holdings.mixing(list(plans_kw), steered, free, _V2G_MIXES), book, budget)

    # A first plan that deviates more than it must would show a gap that is none. No plan does
    # better than a flow, where one applies, or than the pools. Within a lot of those will do.
    if _needs_program(fleet, book):
        # The pools' gap is not the cars', unless it is left for the sake of a reserve.
        first_kw = _towards(fleet, book, base if book.reserves_kw else _with_no_gap(base), budget)
        inexact_kw = _TRACKED_WITHIN * np.nansum(abs(book.position_kw)) * _feeds(fleet).any()
        enough_kw = base.deviation_kw.sum() + max(book.rules.least_kw("energy"), inexact_kw)
    else:
        first_kw = without().power_kw
        enough_kw = without().deviation_kwh / book.grid.step_hours + NOTICEABLE
    with suppress(SolverError):
        quick = mixing(first_kw, _towards(fleet, book, aim, budget))
        held = quick.base.short_kw.sum() < base.short_kw.sum() + NOTICEABLE
        if held and quick.base.deviation_kw.sum() < enough_kw:
            return quick
    base, by_stay = nearest_plan(holdings, book, budget), np.argsort(holdings.order)
    aim = traded_plan(holdings, book, base, budget, _most_kw(holdings, book), "any")
    return mixing(base.free_kw[by_stay], aim.free_kw[by_stay])


def quick_orders(fleet: Fleet, book: Book, budget: Budget) -> Orders:
    """For pools alone, on any grid. The cars may fall a little short of them."""
    trader = _Trader(Holdings.of(fleet, book.grid, _QUICK_POOLS).pooled(), book, budget)
    return trader.orders(trader.most_kw, search=True)


class _Trader:
    def __init__(self, holdings: Holdings, book: Book, budget: Budget) -> None:
        self._holdings, self._book, self._budget = holdings, book, budget
        self.most_kw = _most_kw(holdings, book)
        self.base = base = nearest_plan(holdings, book, budget)
        self._before = traded_plan(holdings, book, base, budget, 0 * self.most_kw, "any")
        base = replace(base, objective=self._before.objective)
        self._plan = partial(traded_plan, holdings, book, base, budget)

    def none(self, *warnings: str) -> Orders:
        return Orders(self._book, self._before, self._before, warnings)

    def keeps(self, plan: Plan) -> bool:
        """Whether the gap has grown in no step."""
        return bool((plan.deviation_kw <= self.base.deviation_kw + NEGLIGIBLE).all())

    def keeps_in_all(self, plan: Plan) -> bool:
        """Whether the gap has not grown in sum."""
        return bool(plan.deviation_kw.sum() <= self.base.deviation_kw.sum() + NOTICEABLE)

    def following(self, plan: Plan, power_kw: Floats) -> Plan:
        """For the same orders, with `power_kw` as the second plan of the mixes."""
        book, holdings = self._book, self._holdings.towards(power_kw)
        book = replace(book, position_kw=book.position_kw + book.by_step(plan.orders_kw))
        found = traded_plan(holdings, book, self.base, self._budget, 0 * self.most_kw, "dive")
        return replace(found, orders_kw=plan.orders_kw)

    def orders(self, most_kw: Floats, search: bool) -> Orders:
        """With `search`, they always keep the gap."""
        if not most_kw.any():
            return self.none()
        plans: list[Plan] = []
        with suppress(SolverError, TimeLimitError):
            plans.append(dived := self._plan(most_kw, "dive"))
            if search and not (
                self.keeps(dived) and dived.objective <= (1 - GAP) * dived.bound + NOTICEABLE
            ):
                plans = list(filter(self.keeps, plans))
                plans.append(self._plan(most_kw, "search"))
        self._budget.check()
        if not plans:
            return self.none("No orders in whole lots were found in time.")
        best = min(plans, key=lambda plan: plan.objective)
        return (
            Orders(self._book, self._before, best)
            if best.objective < 0 and best.orders_kw.any()
            else self.none()
        )


def _most_kw(holdings: Holdings, book: Book) -> Floats:
    """By side and quote."""
    quotes, (quote, step) = book.quotes, book.covered
    most_kw = np.where(np.isnan([quotes.buy_price, quotes.sell_price]), 0.0, quotes.max_kw)
    for own, reach in zip(most_kw, reach_kw(holdings, book), strict=True):
        np.minimum.at(own, quote, reach[step])
    return np.where(most_kw < book.rules.least_kw("energy") - NEGLIGIBLE, 0.0, most_kw)


def _with_no_gap(plan: Plan) -> Plan:
    above_kw, below_kw = plan.deviation_kw
    return replace(plan, drawn_kw=plan.drawn_kw - above_kw + below_kw)


def _feeds(fleet: Fleet) -> Bools:
    """The cars that can."""
    return (fleet.max_discharge_kw > 0) & ~fleet.stationary


def _needs_program(fleet: Fleet, book: Book) -> bool:
    return bool(fleet.max_discharge_kw.any() or book.sites.solar_kw.any())


def _schedule(
    fleet: Fleet, book: Book, orders_kw: Floats, budget: Budget, by_flow: bool = False
) -> Schedule:
    """Each car's plan for the position with these orders. A flow may keep the reserves too."""
    target_kw, part = book.position_kw + book.by_step(orders_kw), budget.part(0.5, 0.5)
    awards: Awards = {"energy": target_kw, **book.reserves_kw}
    whole = awarded(awards, book.rules, book.grid, book.price, {}, book.sites, None, "awards")
    if not _needs_program(fleet, book):
        plan = make_schedule(fleet, book.grid, _near(book, target_kw), part)
        plan = replace(plan, objective=whole)
        if by_flow or all(kw.max() < NEGLIGIBLE for kw in plan.delivered.short_kw.values()):
            return plan
    return make_schedule(fleet, book.grid, whole, part)


def _towards(fleet: Fleet, book: Book, pooled: Plan, budget: Budget) -> Floats:
    """A plan for the mixes, near that of the pools. The mixes keep the limits and reserves.

    So it is made the quickest way: by a flow, and where cars can feed by tracking from there.
    """
    grid, part = book.grid, budget.part(0.5, 0.5)
    objective = _near(book, pooled.drawn_kw).beside(pooled.battery_kw)
    none = np.zeros(len(fleet))
    charging = replace(fleet, max_discharge_kw=none, floor_kwh=fleet.floor_kwh.clip(0))
    flow = make_schedule(charging, grid, objective, part)
    slots, feeds = flow.slots, _feeds(fleet)
    stored_kw = pooled.battery_kw[slots.site, slots.step]
    power_kw = np.where(fleet.stationary[slots.battery], stored_kw, flow.power_kw)
    if not feeds.any():
        return power_kw
    stays = carried(fleet, grid.start)
    chargers = connect(stays, grid, book.sites)
    chains = Chains.of(stays, chargers.slots)
    chargers, power_kw = chains.joined(chargers), power_kw[chains.order]
    own = (feeds | _steered(fleet))[chargers.slots.battery]
    left = _near(book, pooled.drawn_kw).beside(objective.by_site(chargers.slots, power_kw * ~own))
    power_kw[own] = Arbitrage(chargers.only(own), left.missed_price).track(left, power_kw[own])
    return chains.by_stay(power_kw)


def _steered(fleet: Fleet) -> Bools:
    """The program takes power as continuous, and as free of the charge."""
    steered: Bools = (fleet.min_charge_kw == 0) & ~fleet.charge_curve.astype(bool)
    return steered


def _near(book: Book, target_kw: Floats) -> Objective:
    """What cannot be met of the target had best be made up where that is cheapest."""
    price = np.mean(book.imbalance_prices(), axis=0)
    return replace(nearest(target_kw, book.sites), price=price, fee=target_price(price))


def _is_short(schedule: Schedule, than: Plan) -> bool:
    """A flow knows nothing of reserves, so it is no measure of what they must lack."""
    return bool(np.sum([*schedule.delivered.short_kw.values()]) > than.short_kw.sum() + NOTICEABLE)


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
