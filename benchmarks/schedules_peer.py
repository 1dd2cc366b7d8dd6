"""The cheapest charging in PyPSA. It runs in PyPSA's own environment, and knows no fleetbid.

Reads a problem saved by `benchmarks.schedules`; prints the times and costs as JSON.
"""

import json
import logging
import sys
import time
import warnings

import numpy as np
import pandas as pd
import pypsa


def site(problem):
    network = pypsa.FlowNetwork()
    network.set_snapshots(range(len(problem["price"])))
    network.snapshot_weightings = network.snapshot_weightings * float(problem["step_hours"])
    network.add("Bus", "site")
    price = pd.Series(problem["price"] / 1000, network.snapshots)
    network.add(
        "Generator", "grid", bus="site", p_nom=float(problem["limit_kw"]), marginal_cost=price
    )
    cars = pd.Index([f"car {number}" for number in range(len(problem["energy_kwh"]))])
    rated_kw = problem["charge_kw"].max(axis=1)
    plugged = pd.DataFrame(problem["charge_kw"].T / rated_kw, network.snapshots, cars)
    return network, cars, {"p_nom": rated_kw, "p_max_pu": plugged}


def batteries(problem):
    """A charger and a battery for each car, so that it knows levels as fleetbid does."""
    network, cars, charger = site(problem)
    due = 0 * charger["p_max_pu"]
    due.iloc[-1] = 1.0
    network.add("Bus", cars)
    network.add("Link", cars, bus0="site", bus1=cars, **charger)
    network.add("Store", cars, bus=cars, e_nom=problem["energy_kwh"], e_min_pu=due)
    return network


def energy_sums(problem):
    """The leanest form: each car is a load with a total, and has no level."""
    network, cars, charger = site(problem)
    totals = {"e_sum_min": problem["energy_kwh"], "e_sum_max": problem["energy_kwh"]}
    network.add("Generator", cars, bus="site", sign=-1, **charger, **totals)
    return network


def timed(model, problem):
    began = time.perf_counter(), time.process_time()
    network = model(problem)
    network.optimize(solver_name="highs", io_api="direct", solver_options={"output_flag": False})
    seconds, cpu_seconds = time.perf_counter() - began[0], time.process_time() - began[1]
    return {"seconds": seconds, "cpu_seconds": cpu_seconds, "cost": network.objective}


if __name__ == "__main__":
    warnings.simplefilter("ignore", FutureWarning)
    logging.disable(logging.WARNING)
    saved = dict(np.load(sys.argv[1]))
    energy_sums(saved | {name: saved[name][:2] for name in ("charge_kw", "energy_kwh")}).optimize()
    runs = {model.__name__: timed(model, saved) for model in (batteries, energy_sums)}
    print("\n" + json.dumps(runs))
