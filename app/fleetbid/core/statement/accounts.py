"""Each session beside itself charging on arrival, followed from day to day.

Energy that a session has not had is no saving, whether it is put off past midnight or never comes.
So its cost on arrival is left out of the comparison until the meter shows it. A vehicle on tours
takes that gap on to its next stay (`tours`).
"""

from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from fleetbid.core.arrays import Floats, Ints, sum_by
from fleetbid.core.backtest.actuals import sites_of
from fleetbid.core.backtest.settlement import Metered, Settlement, net_load_kw, settle, with_meter
from fleetbid.core.bidding.inputs import BidInputs
from fleetbid.core.errors import MissingDataError
from fleetbid.core.forecast.sites import connections_on
from fleetbid.core.market.grid_fees import grid_bill
from fleetbid.core.market.prices import KW_PER_MW
from fleetbid.core.model.chargers import managed_baseline
from fleetbid.core.model.connections import Connections
from fleetbid.core.model.physics import gain_kwh
from fleetbid.core.model.slots import Slots, plug_in
from fleetbid.core.model.timegrid import DAY, TimeGrid
from fleetbid.core.statement.books import Books
from fleetbid.core.statement.meters import read_meters
from fleetbid.core.statement.own_power import Seen, own_power_kw, seen_in
from fleetbid.core.statement.tours import Handovers, carry_through
from fleetbid.core.statement.traded import Traded
from fleetbid.core.tolerances import TINY

_LEAST_KWH = 0.005
"""Our choice: a session that lacks less has had all. Its power is only an estimate."""


@dataclass(frozen=True)
class Compared:
    """One day. The batteries of `slots` are the `sessions` that meet it."""

    on_arrival: Settlement
    sessions: Ints
    slots: Slots
    power_kw: Floats
    seen: Seen
    shifting: Floats
    """By battery: what its energy cost less, at day-ahead prices and its site's tariff."""
    shifted_kwh: Floats
    """By battery: what it drew at another time than on arrival."""
    demand_saving: Floats
    """By site."""
    unserved_kwh: Floats
    """By battery: what it lacked of its target, if it left."""
    missing_kwh: float
    """The part of that which charging on arrival would have given."""


class Accounts:
    """After a day that was left out, cars count as charged on arrival until the meter disagrees."""

    def __init__(self, inputs: BidInputs, traded: Traded) -> None:
        self._inputs, self._traded, self._usual_sites = inputs, traded, sites_of(inputs)
        self._reached: int | None = None
        self.tours = Handovers(inputs.fleet)

    def _start_afresh(self, moment: int) -> None:
        self._level_kwh = self._inputs.fleet.level_at(moment)
        self._usual_kwh = self._level_kwh.copy()
        # What each has been billed for on arrival: kWh, their plain cost, and their whole cost.
        self._billed = np.zeros((3, len(self._level_kwh)))
        # Of those two costs: what is withheld, and the part of that which its next stay takes on.
        self._withheld, self._handed_on = np.zeros((2, 2, len(self._level_kwh)))

    def compare(self, books: Books, bought_kw: Floats) -> Compared:
        """`bought_kw` is what one who charges on arrival buys ahead, by step."""
        fleet, grid = self._inputs.fleet, books.actuals.grid
        if afresh := self._reached != grid.start:
            self._start_afresh(grid.start)
        self._reached = grid.end
        near = np.flatnonzero((fleet.departure > grid.start) & (fleet.arrival < grid.end))
        cars, tours, legs = fleet.take(near), self.tours, self.tours.during(grid)
        began_kwh, sites = self._level_kwh, connections_on(self._usual_sites, grid, None, [])
        self._level_kwh, (slots, power_kw, seen, lagged_kwh) = carry_through(
            began_kwh, legs, lambda: self._as_metered(books, near, afresh), tours.arrives_kwh
        )
        self._usual_kwh, usual = carry_through(
            self._usual_kwh,
            legs,
            lambda: self._at_once(grid, near, sites),
            lambda back, left, kwh: began_kwh[back] + tours.ahead_kwh(left, kwh, self._level_kwh),
        )
        on_arrival = self._on_arrival(books, sites, usual, bought_kw)
        demand, paid = (
            grid_bill(own, grid, day.load_kw[: len(own)]).demand_charge.sum(axis=1)
            for own, day in ((sites, on_arrival), (books.connections, books.settlement))
        )
        prices = self._prices(books, usual, on_arrival, bought_kw)
        usual_kwh = usual.baseline_kw * grid.step_hours
        billed = np.array([usual.by_battery(usual_kwh * each) for each in (1.0, *prices)])
        # For energy from before the accounts began: the price on arrival, with today's surcharges.
        weight = usual_kwh + TINY
        surcharges = (prices - books.actuals.day_ahead[usual.step] / KW_PER_MW) @ weight
        then = self._inputs.prices.series("da_price").at(cars.arrival)
        then = np.where(np.isnan(then), books.actuals.prices.day_ahead.mean(), then) / KW_PER_MW
        earlier = then + surcharges[:, None] / max(weight.sum(), TINY)
        owed = _noticed(lagged_kwh / cars.efficiency) * np.vstack([np.ones(len(cars)), earlier])
        self._billed[:, near] += billed + owed
        kwh, cost = self._billed[0, near], self._billed[1:, near]
        price = np.where(kwh > _LEAST_KWH, cost / np.maximum(kwh, TINY), earlier)
        left, own_kwh = (cars.departure <= grid.end) & ~cars.stationary, power_kw * grid.step_hours
        lag_kwh = (self._usual_kwh - self._level_kwh)[near] / cars.efficiency
        # Behind a limit, a plan may be ahead of charging on arrival. A later stay then draws less.
        lag_kwh = np.where(cars.on_tours, lag_kwh, _noticed(lag_kwh))
        ahead_kwh = tours.ahead_kwh(near, self._usual_kwh, self._level_kwh) / cars.efficiency
        self._handed_on[:, near] = ahead_kwh * price
        for back, before in legs:
            self._withheld[:, back] = self._handed_on[:, before]
        released = self._withheld[:, near] + owed[1:]
        self._withheld[:, near] = lag_kwh * price
        plain, whole = released - self._withheld[:, near]
        return Compared(
            replace(on_arrival, bill=replace(on_arrival.bill, carried=float(whole.sum()))),
            near,
            slots,
            power_kw,
            seen,
            shifting=billed[1] + plain - slots.by_battery(own_kwh * prices[0]),
            shifted_kwh=_noticed(slots.by_battery((own_kwh - usual_kwh).clip(0))),
            demand_saving=demand - paid,
            unserved_kwh=_noticed((tours.owed_kwh - self._level_kwh)[near] / cars.efficiency)
            * left,
            missing_kwh=float(_noticed(lag_kwh - ahead_kwh)[left].sum()),
        )

    def _as_metered(
        self, books: Books, near: Ints, afresh: bool
    ) -> tuple[Floats, tuple[Slots, Floats, Seen, Floats]]:
        """What each session of the fleet gained; and the day's slots, with `_own_power`."""
        fleet = self._inputs.fleet
        power_kw, seen, lagged_kwh = self._own_power(books, near, afresh)
        slots = plug_in(fleet.take(near), books.actuals.grid, self._level_kwh[near] - lagged_kwh)
        gained_kwh = slots.by_battery(gain_kwh(slots, power_kw)) - lagged_kwh
        return sum_by(near, gained_kwh, len(fleet)), (slots, power_kw, seen, lagged_kwh)

    def _at_once(self, grid: TimeGrid, near: Ints, sites: Connections) -> tuple[Floats, Slots]:
        """What each session of the fleet gains by charging on arrival, and the day's slots."""
        cars, level_kwh = self.tours.filling.take(near), self._usual_kwh[near]
        to_come_kwh = level_kwh * (cars.arrival > grid.start)
        cars = cars.fuller_by(to_come_kwh)
        slots = managed_baseline(
            cars.measured(level_kwh - to_come_kwh, grid.start), grid, sites
        ).slots
        gained_kwh = slots.by_battery(gain_kwh(slots, slots.baseline_kw))
        return sum_by(near, gained_kwh, len(self._usual_kwh)), slots

    def _own_power(self, books: Books, near: Ints, afresh: bool) -> tuple[Floats, Seen, Floats]:
        """By slot of the day; and by car, how far it turns out to have begun the day behind."""
        fleet, today, days = self._inputs.fleet, books.actuals.grid, [books.readings]
        spans = [today]
        if (fleet.departure[near] > today.end).any():
            spans.append(TimeGrid(today.end, today.step_s, DAY // today.step_s))
            with suppress(MissingDataError):
                days.append(read_meters(self._traded, self._usual_sites, fleet, spans[1], []))
        needed = -((today.start - fleet.departure[near].max(initial=today.end)) // today.step_s)
        grid = replace(today, steps=min(int(needed), sum(span.steps for span in spans)))
        known = fleet.arrival < min(grid.end, days[-1].grid.end)
        sessions = np.flatnonzero((fleet.departure > grid.start) & known)
        cars, level_kwh = fleet.take(sessions), self._level_kwh[sessions]
        slots = plug_in(cars, grid, level_kwh)
        seen = seen_in(slots, sessions, [self._traded.setpoints(s.start, s.end) for s in spans])
        doubtful_kwh = level_kwh.clip(0) * afresh * (cars.arrival < grid.start)
        power_kw, lagged_kwh = own_power_kw(
            cars, slots, level_kwh, doubtful_kwh, self.tours.spare_kwh[sessions], seen, days
        )
        own = slots.step < today.steps
        return power_kw[own], Seen(*(kw[own] for kw in seen)), lagged_kwh[cars.arrival < today.end]

    def _on_arrival(
        self, books: Books, sites: Connections, usual: Slots, bought_kw: Floats
    ) -> Settlement:
        grid, swaps = books.actuals.grid, books.actuals.stations
        cars_kw = sites.by_site(usual.site, usual.step, usual.baseline_kw)
        self._usual_sites = with_meter(self._usual_sites, grid, cars_kw)
        stations_kw = [] if swaps is None else [swaps.by_step(swaps.baseline_kw)[: grid.steps]]
        metered = Metered(
            {"energy": bought_kw}, np.vstack([net_load_kw(cars_kw, sites), *stations_kw]), {}
        )
        return settle(metered, replace(books.actuals, venues={}), self._inputs.rules, sites)

    def _prices(
        self, books: Books, usual: Slots, on_arrival: Settlement, bought_kw: Floats
    ) -> Floats:
        """Per kWh, by slot: the plain price, and all that charging on arrival paid."""
        prices, fees, grid = books.actuals.prices, books.connections.fees, books.actuals.grid
        tariff = 0.0 if fees is None else fees.tariff_per_mwh[usual.site, usual.step]
        load_kw = on_arrival.load_kw.sum(axis=0)
        ahead = np.divide(bought_kw, load_kw, out=np.ones(grid.steps), where=load_kw > 0).clip(0, 1)
        late = prices.real_time + self._inputs.rules.fee_per_mwh(prices.real_time_size)
        site_kwh = sum_by(usual.site, usual.baseline_kw * grid.step_hours, len(on_arrival.fees))
        grid_fees = on_arrival.fees / np.maximum(site_kwh, _LEAST_KWH)
        whole = (ahead * prices.day_ahead + (1 - ahead) * late)[usual.step] / KW_PER_MW
        plain = (prices.day_ahead[usual.step] + tariff) / KW_PER_MW
        return np.array([plain, whole + grid_fees[usual.site]])


def _noticed(kwh: Floats) -> Floats:
    return np.where(kwh > _LEAST_KWH, kwh, 0.0)
