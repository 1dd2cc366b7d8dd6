"""Each solver for schedules on the case for which it is chosen, beside the one linear program."""

import time

from fleetbid.core.budget import Budget
from fleetbid.core.market.rules import MarketRules
from fleetbid.core.model.chargers import connect
from fleetbid.core.model.timegrid import TimeGrid
from fleetbid.core.scheduling.objective import awarded, cheapest
from fleetbid.core.scheduling.repair import plan_cost
from fleetbid.core.scheduling.schedule import make_schedule
from fleetbid.core.scheduling.solvers.linear import solve_linear
from fleetbid.datasets.overnight import sample_fleet, sample_prices

GRID = TimeGrid(0, 900, 96)
PRICE = sample_prices(GRID)


def cases():
    yield "1,000 cars, 30% V2G, no limit", sample_fleet(1000, GRID, 0.3), cheapest(PRICE, None)
    yield "1,000 charge-only cars", sample_fleet(1000, GRID), cheapest(PRICE, 2000)
    yield "2,000 cars, 30% V2G", sample_fleet(2000, GRID, 0.3), cheapest(PRICE, 4000)
    fleet = sample_fleet(400, GRID, 0.3)
    energy_kw = make_schedule(fleet, GRID, cheapest(PRICE, 600), Budget()).total_kw
    awards = {"energy": energy_kw, "regulation": 0.5 * energy_kw.clip(0)}
    objective = awarded(awards, MarketRules("UTC"), GRID, PRICE, {}, None, 0 * PRICE, "awards")
    yield "400 cars, awards", fleet, objective


def main():
    make_schedule(sample_fleet(2, GRID), GRID, cheapest(PRICE, None), Budget())
    print("| Case | Solver | CPU s | One linear program, CPU s | Cost over its cost |")
    print("| --- | --- | --- | --- | --- |")
    for name, fleet, objective in cases():
        chargers, began = connect(fleet, GRID, objective.site_high_kw), time.process_time()
        chosen = make_schedule(fleet, GRID, objective, Budget())
        between = time.process_time()
        whole = solve_linear(chargers, objective, Budget(900))
        plans = chosen.power_kw, whole.charge_kw - whole.discharge_kw
        ours, best = (plan_cost(chargers, objective, plan) for plan in plans)
        times = f"{between - began:.2f} | {time.process_time() - between:.2f}"
        print(f"| {name} | {chosen.solver} | {times} | {ours / best - 1:+.2%} |")


if __name__ == "__main__":
    main()
