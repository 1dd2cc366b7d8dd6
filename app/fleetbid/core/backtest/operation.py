"""One way of running the fleet, followed from day to day with the cars' real levels."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from fleetbid.core.arrays import Bools, Floats, Ints
from fleetbid.core.backtest.actuals import Actuals, read_actuals, sites_of
from fleetbid.core.backtest.intraday import Trader
from fleetbid.core.backtest.live import LiveOperator
from fleetbid.core.backtest.settlement import Metered, Settlement, net_load_kw, settle, with_meter
from fleetbid.core.backtest.tours import account, as_driven
from fleetbid.core.backtest.world import Effects
from fleetbid.core.bidding.inputs import BidInputs
from fleetbid.core.budget import Budget
from fleetbid.core.dispatch.stations import StationsPart
from fleetbid.core.forecast.sites import connections_on
from fleetbid.core.market.awards import Awarded, with_trades
from fleetbid.core.market.prices import KW_PER_MW
from fleetbid.core.market.products import Product
from fleetbid.core.market.settlement import Awards, wear_cost
from fleetbid.core.model.chargers import managed_baseline
from fleetbid.core.model.fleet import Fleet
from fleetbid.core.model.headroom import SIDES, Side
from fleetbid.core.model.physics import gain_kwh
from fleetbid.core.model.site_batteries import battery_stays, with_batteries
from fleetbid.core.model.slots import Slots
from fleetbid.core.model.timegrid import DAY, TimeGrid
from fleetbid.core.model.tours.chains import charged_on_arrival
from fleetbid.core.portfolio.evaluate import fleet_headroom, shortfalls_kw
from fleetbid.core.scheduling.many_sites import Planned
from fleetbid.core.scheduling.objective import Priority, awarded
from fleetbid.core.scheduling.schedule import best_awards, make_schedule
from fleetbid.core.tolerances import NEGLIGIBLE

Won = Mapping[Product, Awarded]


class Operation:
    """Runs and settles days in order. After a day that is left out it starts afresh.

    Moving a car's charging past midnight would make a day look cheap. So the energy that
    plugged-in cars are still owed is carried as a debt, at `owed_price` per MWh.
    """

    def __init__(
        self,
        inputs: BidInputs,
        owed_price: float,
        priority: Priority = "money",
        effects: Effects | None = None,
        trader: Trader | None = None,
    ) -> None:
        # A site's battery is one stay for all the days, so its charge carries over as a car's does.
        always = inputs.rules.intervals(inputs.day).start + np.array([-1, 1000]) * DAY
        stays = battery_stays(sites_of(inputs), always.tolist())
        inputs = replace(inputs, fleet=with_batteries(inputs.fleet, stays))
        self.inputs, self.owed_price, self.priority = inputs, owed_price, priority
        self._sites, self.operator = sites_of(inputs), LiveOperator(inputs, effects, trader)
        self._fleet, self._levels = inputs.fleet, np.zeros(len(inputs.fleet))
        self._owed_kwh = 0.0
        self._reached: int | None = None

    def in_hindsight(self, actuals: Actuals, won: Won | None, budget: Budget) -> Settlement:
        """Schedule all of the day's cars to the awards; without any, to those of foresight."""
        inputs, horizon, steps = self.inputs, actuals.horizon, actuals.grid.steps
        # The next morning's cars matter only through a car that is there on both days.
        overnight = _plugged_at(inputs.fleet, actuals.grid.end).any() or inputs.fleet.has_trips
        near, cars = self._begin(horizon if overnight else actuals.grid)
        if cars.stationary.any():  # As in a bid, each day ends with the charge that it began with.
            cars = replace(
                cars, departure=np.where(cars.stationary, actuals.grid.end, cars.departure)
            )
            cars = with_batteries(cars, battery_stays(self._sites, [actuals.grid.end, horizon.end]))
        awards: Awards = dict.fromkeys(("energy", *actuals.pay), np.zeros(horizon.steps))
        if won is not None:
            actuals = self._at_own_prices(actuals, won)
            awards = {product: own.quantity_kw.mean_on(horizon) for product, own in won.items()}
        sites = connections_on(self._sites, horizon, None, [])
        objective = awarded(
            awards,
            inputs.rules,
            horizon,
            actuals.day_ahead,
            actuals.pay,
            sites,
            None,
            self.priority,
        )
        if won is None:
            awards, schedule = best_awards(
                cars, horizon, objective, actuals.pay, budget, actuals.stations, inputs.rules
            )
        else:
            schedule = make_schedule(cars, horizon, objective, budget, actuals.stations)
        if schedule.cut_short:
            budget.check()
        done, today = schedule.delivered, schedule.slots.step < steps
        solar_kw = done.site_solar_kw[: len(sites), :steps]
        slots = replace(schedule.slots.only(today), grid=actuals.grid, batteries=len(near))
        awards, short = ({p: kw[:steps] for p, kw in by.items()} for by in (awards, done.short_kw))
        return self._close(
            actuals,
            near,
            slots,
            schedule.power_kw[today],
            solar_kw,
            awards,
            short,
            schedule.stations,
        )

    def live(self, actuals: Actuals, won: Won, budget: Budget) -> Settlement:
        """Dispatch the cars step by step, as the service would have."""
        grid, actuals = actuals.grid, self._at_own_prices(actuals, won)
        near, cars = self._begin(grid)
        rules, left, stations = self.inputs.rules, won, None
        reserves = {product: rules.reserve(product) for product in actuals.pay}
        headroom: dict[Side, Floats] = dict.fromkeys(SIDES, np.zeros(grid.steps))
        if actuals.stations is not None:
            stations = self._plan_stations(actuals, cars, won, budget)
        if stations is not None:
            headroom = {s: kw[: grid.steps] for s, kw in stations.headroom_kw(reserves).items()}
            power_kw = stations.slots.by_step(stations.power_kw)[: grid.steps]
            left = StationsPart(grid, power_kw, headroom).left_of(won, rules)
        later = self._fleet.take(self._fleet.on_tours & (self._fleet.arrival >= grid.end))
        later = later.during(grid.end, grid.end + DAY)
        day = self.operator.run_day(actuals.day, grid, near, cars, self._sites, left, budget, later)
        if len(day.trades.start):
            won = {**won, "energy": with_trades(won["energy"], day.trades)}
            actuals = self._at_own_prices(actuals, won)
        slots, sites = day.slots, connections_on(self._sites, grid, None, [])
        cars_kw = sites.by_site(slots.site, slots.step, day.power_kw)
        used_kw = cars_kw - net_load_kw(cars_kw, sites, day.solar_kw)
        own = {n: sites.by_site(slots.site, slots.step, kw) for n, kw in day.headroom_kw.items()}
        held = fleet_headroom(sites, own, cars_kw, used_kw)
        awards = {product: own.mean_kw(grid) for product, own in won.items()}
        held = {need: kw + headroom[need.side] for need, kw in held.items()}
        short = shortfalls_kw(held, awards, reserves, actuals.prices.pay)
        return self._close(
            actuals, near, slots, day.power_kw, day.solar_kw, awards, short, stations, day.moved_kw
        )

    def _plan_stations(
        self, actuals: Actuals, cars: Fleet, won: Won, budget: Budget
    ) -> Planned | None:
        """Once, as the day begins: with its swaps as booked, and the cars that are expected."""
        horizon, rules = actuals.horizon, self.inputs.rules
        expected = self.operator.expected_cars(actuals.day, horizon, cars)
        awards = {product: own.quantity_kw.mean_on(horizon) for product, own in won.items()}
        sites = connections_on(self._sites, horizon, horizon.start, [])
        objective = awarded(
            awards, rules, horizon, actuals.day_ahead, actuals.pay, sites, None, self.priority
        )
        return make_schedule(expected, horizon, objective, budget, actuals.stations).stations

    def on_arrival(self, actuals: Actuals, won: Won) -> Settlement:
        """Every car charges at once, whatever was won."""
        actuals = replace(actuals, venues={})
        near, cars = self._begin(actuals.grid)
        grid, sites = actuals.grid, connections_on(self._sites, actuals.grid, None, [])
        slots = managed_baseline(charged_on_arrival(cars, grid, sites), grid, sites).slots
        awards: Awards = {"energy": won["energy"].mean_kw(actuals.grid)}
        swaps = actuals.stations
        stations = None if swaps is None else Planned(swaps, swaps.baseline_kw)
        return self._close(actuals, near, slots, slots.baseline_kw, None, awards, {}, stations)

    def _at_own_prices(self, actuals: Actuals, won: Won) -> Actuals:
        reserves = [product for product in won if product != "energy"]
        priced = read_actuals(
            self.inputs.rules, self.inputs.prices, self._sites, actuals.day, reserves, won
        )
        return replace(priced, stations=actuals.stations)

    def known_at(self, grid: TimeGrid) -> Fleet:
        """The fleet, with the charge of each vehicle on tours as it stands when the grid begins."""
        near, cars = self._begin(grid.extended(3 * 24))
        read = np.isin(np.arange(len(self._fleet)), near[cars.on_tours])
        read_at = np.full(read.sum(), float(grid.start))
        fleet = self._fleet.changed(read, present_kwh=self._levels[read], measured_at=read_at)
        return fleet.take(~fleet.stationary)

    def _begin(self, grid: TimeGrid) -> tuple[Ints, Fleet]:
        """The sessions that meet the grid, by number and with their levels at its start."""
        if self._reached != grid.start:
            self._fleet, self._owed_kwh = self.inputs.fleet, 0.0
            self._levels = self._fleet.level_at(grid.start)
        fleet = self._fleet
        near = np.flatnonzero((fleet.departure > grid.start) & (fleet.arrival < grid.end))
        cars = fleet.take(near).measured(self._levels[near], grid.start)
        return near, replace(cars, departure=np.where(cars.stationary, grid.end, cars.departure))

    def _close(
        self,
        actuals: Actuals,
        near: Ints,
        slots: Slots,
        power_kw: Floats,
        solar_kw: Floats | None,
        awards_kw: Awards,
        short_kw: Awards,
        stations: Planned | None,
        moved_kw: Floats | float = 0.0,
    ) -> Settlement:
        """Carry out the day's plan, and settle it."""
        fleet, grid = self.inputs.fleet, actuals.grid
        self._levels[near] += slots.by_battery(gain_kwh(slots, power_kw))
        due_kwh = self.operator.effects.at_once_kwh(fleet, fleet.departure) - self._levels
        due_kwh = (
            np.maximum(
                due_kwh, np.where(fleet.departure > grid.end, -np.inf, self.operator.lacked_kwh)
            )
            / fleet.efficiency
        )
        owed_kwh = float(due_kwh[_plugged_at(fleet, grid.end) & ~fleet.on_tours].sum())
        lacking_kwh = (fleet.target_kwh - self._levels) / fleet.efficiency
        if fleet.has_trips:
            self._fleet = as_driven(self._fleet, self._levels, grid.end)
            tours = account(fleet, self._fleet, self._levels, grid.end)
            lacking_kwh[tours.stay], due_kwh[tours.stay] = tours.lacking_kwh, tours.denied_kwh
            owed_kwh += tours.owed_kwh
        carried = (owed_kwh - self._owed_kwh) * self.owed_price / KW_PER_MW
        self._owed_kwh, self._reached = owed_kwh, grid.end
        left = (fleet.departure > grid.start) & (fleet.departure <= grid.end)
        lacking, denied = lacking_kwh[left], due_kwh[left]
        sites = connections_on(self._sites, grid, None, [])
        cars_kw = sites.by_site(slots.site, slots.step, power_kw)
        self._sites = with_meter(self._sites, grid, cars_kw)
        load_kw, wear = net_load_kw(cars_kw, sites, solar_kw), wear_cost(slots, power_kw)
        if stations is not None:
            own_kw = stations.slots.by_step(stations.power_kw)[: grid.steps]
            load_kw = np.vstack([load_kw, own_kw])
            wear += wear_cost(stations.slots, stations.power_kw)
        metered = Metered(
            awards_kw,
            load_kw,
            short_kw,
            wear,
            float(lacking[lacking > NEGLIGIBLE].sum()),
            float(denied[denied > NEGLIGIBLE].sum()) * self.inputs.unserved_cost_per_kwh,
            carried,
            moved_kw,
        )
        return settle(metered, actuals, self.inputs.rules, sites)


def _plugged_at(fleet: Fleet, moment: int) -> Bools:
    return (fleet.arrival < moment) & (fleet.departure > moment)
