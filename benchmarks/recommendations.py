"""How long a recommendation takes over HTTP, for one car and for 1,000.

Cars, prices and five days of signal are generated. Every car can discharge, so each has all
three modes.
"""

from datetime import date

import pandas as pd

from benchmarks.measure import measure, print_table, running_service
from fleetbid.core.drivers.advice.signal import MOST_DAYS, TICK_S, SignalDays
from fleetbid.core.model.timegrid import DAY, iso, local_moment
from fleetbid.datasets.commuters import generated_commuters, generated_prices

DAY_ASKED = date(2026, 6, 1)
MIDNIGHT = local_moment(DAY_ASKED, "UTC")
TARIFF = [
    {"from": "23:00", "to": "07:00", "price": 0.10},
    {"from": "07:00", "to": "23:00", "price": 0.22},
]


def post_market(api, regulation):
    prices = generated_prices(60, MIDNIGHT)
    rows = prices.assign(time=prices["start"].map(iso)).drop(columns=["start", "end"])
    market = api.market(rows.to_dict("records"), regulation=regulation)
    for day, values in enumerate(SignalDays.generated(days=MOST_DAYS).values):
        times = range(MIDNIGHT - (day + 1) * DAY, MIDNIGHT - day * DAY, TICK_S)
        table = pd.DataFrame({"time": map(iso, times), "value": values.ravel().round(4)})
        api.call("POST", f"/v1/markets/{market}/signal", content=table.to_csv(index=False))
    return market


def rows_for(api, process_id, regulation, sessions):
    asked = {"market": post_market(api, regulation), "tariff_per_kwh": TARIFF}
    fleet = {"fleet": api.fleet(sessions), "day": DAY_ASKED.isoformat()}

    def one_car():
        return api.result("recommendations", vehicle=sessions[0], **asked)

    one_car()
    one = measure(one_car, 11, process_id)
    many = measure(lambda: api.result("recommendations", **fleet, **asked), 1, process_id)
    return [
        [regulation, "1", f"{one.seconds:.2f} s", f"{one.peak_mb:.0f} MB", "0.3 s"],
        [regulation, "1,000", f"{many.seconds:.1f} s", f"{many.peak_mb:.0f} MB", "30 s, 1 GB"],
    ]


def main():
    cars = generated_commuters(1000, MIDNIGHT)
    cars = cars.assign(arrival=cars["arrival"].map(iso), departure=cars["departure"].map(iso))
    with running_service() as (api, process_id):
        rows = [
            row
            for regulation in ("symmetric", "up_down")
            for row in rows_for(api, process_id, regulation, cars.to_dict("records"))
        ]
    print_table("Recommendations", ["Market", "Cars", "Time", "Largest process", "Target"], rows)


if __name__ == "__main__":
    main()
