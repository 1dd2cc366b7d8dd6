"""Write generated files to try fleetbid on: ten weeks of a depot's stays and a market's prices.

    python examples/write_sample.py

It writes sessions.csv and prices.csv here, for a bid on 2 June 2026. None is real.
"""

from datetime import date

import pandas as pd

from fleetbid.datasets import depot as samples

DAY = date(2026, 6, 2)


def write(name, table):
    for column in table.columns.intersection(["arrival", "departure", "time"]):
        table[column] = pd.to_datetime(table[column], unit="s", utc=True)
    table.to_csv(name, index=False, float_format="%.6g", date_format="%Y-%m-%dT%H:%M:%SZ")
    print(f"Wrote {len(table):,} generated rows to {name}.")


if __name__ == "__main__":
    write("sessions.csv", samples.generated_sessions(DAY, days_before=70))
    prices = samples.generated_prices(DAY, days_before=70)
    write("prices.csv", prices.drop(columns="end").rename(columns={"start": "time"}))
