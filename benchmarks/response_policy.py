"""Table IV of the Decision Aid Model: its response policy against following the signal in full.

Each plan is made on two real days of PJM's signal, and played on the third in both ways with the
same offers and quotes. Following in full still keeps the battery's limits and the target. The car
and its two scenarios are the paper's, as is the form of the wear. Prices are PJM's of the 28 days
before, and the tariff is made up.
"""

from dataclasses import replace
from itertools import product

import numpy as np
import pandas as pd

from benchmarks.measure import print_table, real_data
from benchmarks.recommendations_quality import CAR, DAY_ASKED, RULES, SIGNAL_DAYS, ZONE, signal_of
from fleetbid.core.drivers.advice.advise import best_by_mode
from fleetbid.core.drivers.advice.earnings import settle
from fleetbid.core.drivers.advice.inputs import AdviceInputs
from fleetbid.core.drivers.advice.periods import SessionPeriods
from fleetbid.core.market.prices import Prices
from fleetbid.core.model.fleet import Fleet
from fleetbid.core.model.timegrid import HOUR, local_moment
from fleetbid.datasets.commuters import NIGHT_TARIFF
from tests.builders import at

SCENARIOS = ((0, 6, 0.75), (13, 18, 0.85))
"""Table II: the hours of arrival and departure, and the target."""
BATTERY_COSTS = (100, 300, 700)
"""In dollars a kWh. The paper's 700 yuan are about the first."""


def session_of(scenario, prices, signal):
    (first, last, target), midnight = scenario, local_moment(DAY_ASKED, ZONE)
    times = {"arrival": midnight + first * HOUR, "departure": midnight + last * HOUR}
    fields = {**CAR, **times, "soc_target": target, "soc_max": 0.95, "wear_cost_per_mwh": 0}
    car = Fleet.from_table(pd.DataFrame([fields]))
    inputs = AdviceInputs.for_fleet(car, DAY_ASKED, RULES, prices, NIGHT_TARIFF, ZONE, signal)
    return SessionPeriods.of(car, inputs)


def both_ways(planned, unseen, battery_cost):
    """Credit, wear, charging cost and net revenue: under the policy, and then in full."""
    offers = planned.plan.offers
    unbounded = replace(offers, band_kwh=offers.made * planned.plan.session.capacity_kwh * 2)
    played = [
        settle(plan, unseen, battery_cost, planned.quote)
        for plan in (planned.plan, replace(planned.plan, offers=unbounded))
    ]
    return [
        [
            each.expected(each.capacity_credit + each.mileage_credit),
            each.expected_wear,
            each.expected(each.charging_cost),
            each.expected_net,
        ]
        for each in played
    ]


def main():
    table = pd.read_csv(real_data("data/prices/pjm_2022.csv"))
    start = table["time"].map(at)
    prices = Prices.from_table(table.assign(start=start, end=start + HOUR))
    cases = [
        (session_of(scenario, prices, signal_of(*set(SIGNAL_DAYS) - {day})), signal_of(day))
        for scenario, day in product(SCENARIOS, SIGNAL_DAYS)
    ]
    rows = []
    for cost in BATTERY_COSTS:
        trials = np.array(
            [
                both_ways(best_by_mode(session, cost)[mode], unseen, cost)
                for (session, unseen), mode in product(cases, ("unidirectional", "bidirectional"))
            ]
        )
        lead = (trials[:, 0, -1] - trials[:, 1, -1]).round(4)
        for name, money, won in zip(
            ("Policy", "In full"), trials.mean(axis=0), (lead > 0, lead < 0), strict=True
        ):
            rows.append([cost, name, *(f"{m:.3f}" for m in money), f"{won.sum()} of {len(won)}"])
    headings = ["Battery, USD/kWh", "Response", "Credit", "Wear", "Charging", "Net", "Ahead in"]
    print_table("Mean USD a stay, on a day of signal that the plan has not seen", headings, rows)


if __name__ == "__main__":
    main()
