"""A haulier's real tours at German prices, and the time that a large depot's bid takes.

`python -m benchmarks.depots [DAYS] [CASE ...]` runs a part of it.
"""

import sys
from datetime import date, timedelta

import numpy as np
import pandas as pd

from benchmarks.measure import measure, print_table, real_data
from fleetbid.commands.from_files import quiet_output
from fleetbid.core.backtest.intraday import Trader
from fleetbid.core.backtest.walk import run_backtest
from fleetbid.core.bidding.bid import make_bid
from fleetbid.core.bidding.inputs import BidInputs, BidOptions
from fleetbid.core.budget import Budget
from fleetbid.core.market.prices import KW_PER_MW, Prices
from fleetbid.core.model.timegrid import HOUR, TimeGrid, local_moment
from fleetbid.core.scheduling.objective import cheapest
from fleetbid.core.scheduling.schedule import make_schedule
from fleetbid.datasets.buses import BUS, generated_timetable
from fleetbid.readers.options import ReadOptions
from fleetbid.readers.series.prices import read_prices
from fleetbid.readers.sessions.read import complete_sessions
from fleetbid.readers.tours import TourOptions, read_tours
from fleetbid.service.ingest.tours import stays_between
from fleetbid.service.resources.fleets import FleetSettings
from fleetbid.service.resources.markets import MarketSettings
from fleetbid.store.sessions import whole

ZONE, FIRST_DAY = "Europe/Berlin", date(2026, 2, 23)
TRUCK = {"capacity_kwh": 600, "max_charge_kw": 150, "soc_min": 0.1, "efficiency": 0.95}
MARKET = {
    "timezone": ZONE,
    "currency": "EUR",
    "interval_minutes": 15,
    "gate_closure": "12:00",
    "regulation": "none",
    "deviation_fee": 0.2,
    "sustain_minutes": 15,
}
FCR = {"product": "fcr", "up": 1, "down": 1, "interval_minutes": 240}
CASES = ("day-ahead", "intraday", "fcr")


def inputs_of(tours, defaults, day=FIRST_DAY, **rules):
    options = TourOptions(timezone=ZONE, first_day=day - timedelta(3), last_day=day + timedelta(2))
    table = read_tours(tours, options, {"timezone": ZONE} | defaults).table
    none = whole(pd.DataFrame({"arrival": [], "departure": []}))
    stays = stays_between(table, none.assign(live=np.nan), ZONE)
    prices = real_data("data/prices/germany_quarter_hours_2026.csv").read_bytes()
    return BidInputs(
        day,
        MarketSettings.model_validate(MARKET | rules).rules(),
        Prices.from_table(read_prices(prices, ReadOptions(timezone=ZONE)).table),
        FleetSettings(timezone=ZONE).fleet_of(complete_sessions(stays, defaults)),
    )


def truck_inputs(**rules):
    return inputs_of(real_data("data/tours/trucks_2026.csv").read_bytes(), TRUCK, **rules)


def trucks(case, days):
    inputs = truck_inputs(reserves=[FCR] * (case == "fcr"))
    options = BidOptions("planned", ("energy", "fcr") if case == "fcr" else ("energy",))
    trader = Trader(inputs.prices.series("id_price"), 10.0, 0.0, 2 * HOUR, HOUR)
    last, trader = FIRST_DAY + timedelta(days - 1), trader if case == "intraday" else None
    with quiet_output():
        return measure(lambda: run_backtest(inputs, last, options, Budget(4 * HOUR), trader=trader))


def truck_row(case, days):
    timed = trucks(case, days)
    test = timed.value
    for note in (*test.warnings, *test.left_out.items()):
        print(f"{case}: {note}")
    bills = [
        test.mean(lambda day, whose=whose: getattr(day, whose).bill.total)
        for whose in ("on_arrival", "bid", "foresight")
    ]
    missed = test.daily(lambda day: day.bid.unserved_kwh - day.on_arrival.unserved_kwh)
    return [
        case,
        len(test.days),
        *(f"{bill:.2f}" for bill in bills),
        f"{test.captured(lambda day: day.bid):.2f}",
        f"{test.mean(lambda day: day.bid.bill.intraday):.2f}",
        f"{test.mean(lambda day: day.bid.bill.real_time + day.bid.bill.deviation_fees):.2f}",
        f"{test.mean(lambda day: day.bid.bill.carried):.2f}",
        f"{test.shortfall(lambda day: day.bid):.1%}",
        f"{missed.sum():.1f}",
        f"{test.daily(lambda day: day.on_arrival.unserved_kwh).sum():.0f}",
        f"{timed.cpu_seconds:.0f}",
    ]


def all_at_once(days):
    """With no auction, at day-ahead prices: on arrival, and one plan for all the days."""
    inputs = truck_inputs()
    start, end = (local_moment(FIRST_DAY + timedelta(n), ZONE) for n in (0, days))
    grid = TimeGrid.between(start, end, 15)
    price = inputs.prices.require("da_price", grid)
    plan = make_schedule(inputs.fleet.during(start, end), grid, cheapest(price, None), Budget())
    owed_kw = (plan.baseline_kw - plan.total_kw).sum()
    bills = plan.baseline_kw @ price, plan.total_kw @ price + owed_kw * price.mean()
    return [f"{bill * grid.step_hours / KW_PER_MW / days:.2f}" for bill in bills]


def bus_row(buses):
    inputs = inputs_of(generated_timetable(buses).to_csv(index=False).encode(), BUS)
    options = BidOptions("planned", ("energy",))
    timed = measure(lambda: make_bid(inputs, options, Budget()))
    return [buses, f"{timed.cpu_seconds:.1f}", f"{timed.peak_mb:.0f}"]


def main(days="28", *cases):
    headings = [
        "Case",
        "Days",
        "On arrival",
        "Bill",
        "Foresight",
        "Captured",
        "Trades",
        "Deviations",
    ]
    headings += ["Carried", "Reserve missing", "kWh missed", "kWh no plan could give", "CPU s"]
    rows = [truck_row(case, int(days)) for case in cases or CASES if case in CASES]
    print_table("18 trucks, EUR a day", headings, rows)
    headings = ["On arrival", "Foresight of all the days"]
    print_table("The same with no auction", headings, [all_at_once(int(days))])
    if "buses" in cases or not cases:
        print_table("A generated depot's bid", ["Buses", "CPU s", "Peak MB"], [bus_row(500)])


if __name__ == "__main__":
    main(*sys.argv[1:])
