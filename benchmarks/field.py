"""Backtests of real drivers, cars and chargers, whose reserves are activated. Over HTTP.

`python -m benchmarks.field [DAYS [CASE ...]]`
"""

import io
import sys

import numpy as np
import pandas as pd

from benchmarks.backtests import finish, load
from benchmarks.measure import print_table, real_data, running_service
from benchmarks.real_cases import read_case

CASES = ("workplace_field", "residential_field")
LEAST_AMPS = 6


def row(api, name, days):
    case = read_case(name)
    table = pd.read_csv(io.BytesIO(case["sessions"]))
    sessions = table.drop(columns=["charger_kw", "amp_kw", "deaf"]).assign(
        min_charge_kw=np.minimum(LEAST_AMPS * table.amp_kw, table.max_charge_kw).round(3),
        charge_step_kw=table.amp_kw,
    )
    request = load(api, case | {"sessions": sessions.to_csv(index=False), "days": days})
    for path in case["recording"]:
        series = "frequency" if "frequency" in path else "signal"
        content = real_data(f"cases/{path}").read_bytes()
        api.call("POST", f"/v1/markets/{request['market']}/{series}", content=content)
    effects = {"tail_kwh": 1.5, "tail_kw": 2, "deaf_share": table.deaf.mean()}
    totals = finish(api, request | {"effects": effects | {"charger_kw": table.charger_kw.median()}})
    return [
        name,
        totals["days"],
        *(f"{totals[bill]:.2f}" for bill in ("on_arrival", "foresight", "bill")),
        f"{totals['captured']:.3f}",
        f"{totals['shortfall']:.1%}",
        totals["precision"],
        totals["pauses"],
    ]


def main(days=28, *names):
    with running_service() as (api, _):
        rows = [row(api, name, int(days)) for name in names or CASES]
    headings = ["Case", "Days", "On arrival", "Foresight", "Bill", "Captured", "Not delivered"]
    print_table("Backtests in the field", [*headings, "Precision", "Pauses"], rows)


if __name__ == "__main__":
    main(*sys.argv[1:])
