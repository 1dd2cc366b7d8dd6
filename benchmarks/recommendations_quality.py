"""Plans fitted on two real days of PJM's signal and played on the third, beside the paper's search.

The car is the paper's, prices are PJM's of the 28 days before, and the tariff is made up.
"""

from collections import defaultdict
from datetime import date
from itertools import product

import numpy as np
import pandas as pd

from benchmarks.measure import print_table, real_data
from benchmarks.subgradient import climb_on_replay
from fleetbid.core.drivers.advice.advise import best_by_mode
from fleetbid.core.drivers.advice.choice import DEFAULT_BATTERY_COST_PER_KWH as BATTERY_COST
from fleetbid.core.drivers.advice.earnings import settle
from fleetbid.core.drivers.advice.inputs import AdviceInputs
from fleetbid.core.drivers.advice.periods import SessionPeriods
from fleetbid.core.drivers.advice.signal import SignalDays
from fleetbid.core.drivers.advice.trace import trace_plan
from fleetbid.core.market.prices import Prices
from fleetbid.core.market.rules import MarketRules
from fleetbid.core.model.fleet import Fleet
from fleetbid.core.model.series import Recording
from fleetbid.core.model.timegrid import HOUR, local_moment
from fleetbid.datasets.commuters import NIGHT_TARIFF
from tests.builders import at

ZONE, DAY_ASKED = "America/New_York", date(2022, 6, 1)
RULES = MarketRules(ZONE, performance_score=0.9, mileage_ratio=3, sustain_minutes=5)
SIGNAL_DAYS = ("2020-07-16", "2020-07-17", "2020-07-22")
HOURS = ((13, 18), (0, 6), (8, 17), (18, 31))
TARGETS_AND_CEILINGS = ((0.75, 0.95), (0.85, 0.95), (0.8, 0.8))
CAR = {"capacity_kwh": 30, "soc_arrival": 0.35, "soc_min": 0.15, "efficiency": 0.92}
CAR |= {"max_charge_kw": 7, "max_discharge_kw": 7}


def signal_of(*days):
    tables = {day: pd.read_csv(real_data(f"data/signal/regd_{day}.csv")) for day in days}
    recordings = [Recording(at(t["time"][0]), 2, t["value"].to_numpy()) for t in tables.values()]
    return SignalDays.recorded(recordings, ZONE)


def stays(prices, signal):
    midnight = local_moment(DAY_ASKED, ZONE)
    for (first, last), (target, ceiling) in product(HOURS, TARGETS_AND_CEILINGS):
        times = {"arrival": midnight + first * HOUR, "departure": midnight + last * HOUR}
        session = {**CAR, **times, "soc_target": target, "soc_max": ceiling}
        car = Fleet.from_table(pd.DataFrame([session]))
        inputs = AdviceInputs.for_fleet(car, DAY_ASKED, RULES, prices, NIGHT_TARIFF, ZONE, signal)
        yield SessionPeriods.of(car, inputs)


def trial(stay, mode, earnings, unseen):
    ours, theirs = earnings[mode], climb_on_replay(stay, mode, BATTERY_COST)
    base, level = earnings["base"].expected_net, trace_plan(ours.plan, unseen, 2).level_kwh
    limits = stay.limits
    faults = (limits.floor_kwh - level.min(), level.max() - limits.ceiling_kwh)
    return {
        "expected": ours.expected_net - base,
        "earned": settle(ours.plan, unseen, BATTERY_COST, ours.quote).expected_net - base,
        "their_expected": theirs.expected_net - base,
        "their_earned": settle(theirs.plan, unseen, BATTERY_COST, theirs.quote).expected_net - base,
        "unsafe": max(*faults, limits.goal_kwh - level[-1]) > 1e-6,
    }


def row(label, trials):
    table = pd.DataFrame(trials)
    gains = table[["expected", "earned", "their_expected", "their_earned"]].mean()
    behind = [np.sum(table[name] < table[f"their_{name}"]) for name in ("expected", "earned")]
    counts = (f"{count} of {len(table)}" for count in (*behind, table["unsafe"].sum()))
    return [*label, *(f"{gain:.2f}" for gain in gains), *counts]


def main():
    table = pd.read_csv(real_data("data/prices/pjm_2022.csv"))
    start = table["time"].map(at)
    prices, trials = (
        Prices.from_table(table.assign(start=start, end=start + HOUR)),
        defaultdict(list),
    )
    for held_out in SIGNAL_DAYS:
        unseen = signal_of(held_out)
        for stay in stays(prices, signal_of(*set(SIGNAL_DAYS) - {held_out})):
            earnings = best_by_mode(stay, BATTERY_COST)
            for mode in stay.modes[1:]:
                trials[mode, held_out].append(trial(stay, mode, earnings, unseen))
    headings = ["Mode", "Unseen day", "Expected", "Earned", "Subgradient: expected", "earned"]
    headings += ["Ours behind: expected", "earned", "Limit or target missed"]
    rows = [row(label, trials[label]) for label in sorted(trials)]
    print_table("Mean gain over base mode, USD a stay", headings, rows)


if __name__ == "__main__":
    main()
