"""Tables I and II of the published method's paper, on our data. About 15 minutes of CPU.

As in the paper, one bid is fitted to 70 days and cleared on the next 20, and each test day is
delivered by the model's own second stage. The station is the workplace fleet with 20 kW of solar
power. That every second car can feed the grid is assumed.
"""

import sys
import time
from dataclasses import dataclass, replace
from datetime import date
from functools import cache

import numpy as np

from benchmarks.measure import print_table, real_data
from benchmarks.real_cases import case_inputs
from fleetbid.core.backtest.bootstrap import mean_interval
from fleetbid.core.bidding.inputs import BidOptions, known_at_gate
from fleetbid.core.bidding.problem import BidProblem
from fleetbid.core.bidding.published.curves import choose_stepped_curves
from fleetbid.core.bidding.published.scenarios import published_problem
from fleetbid.core.bidding.scenarios.reduction import cross_costs, data_points, keep_scenarios
from fleetbid.core.bidding.solve import ChosenCurves, value_curves
from fleetbid.core.budget import Budget
from fleetbid.core.model.series import StepSeries
from fleetbid.readers.options import ReadOptions
from fleetbid.readers.series.solar import read_solar

FIT_DAYS, TEST_DAYS = 70, 20
AFTER_THE_DAYS = date(2022, 7, 1)
DRAWS = 3  # The paper has 10 for Table I and 60 for Table II.
GAP, SEARCH_LIMIT_S = 0.01, 60.0
SOLAR_SHARE = 0.2
VEHICLES = {"EVs": ["adjust"], "V2Gs": ["v2g"], "EVs + V2Gs": ["adjust", "v2g"]}
MARKETS = {"Energy": ("energy",), "Energy + regulation": ("energy", "regulation")}
FULL = ("EVs + V2Gs", "Energy + regulation")


@dataclass
class Trial:
    cpu_s: float
    payments: np.ndarray
    chosen: ChosenCurves
    fitted_to: BidProblem


def with_v2g(sessions):
    feeds = np.arange(len(sessions)) % 2
    return sessions.assign(
        max_discharge_kw=sessions["max_charge_kw"] * feeds,
        capacity_kwh=100.0,
        soc_arrival=0.3,
        soc_min=0.2,
    )


@cache
def station():
    inputs = case_inputs("workplace", with_v2g)
    sun = read_solar(real_data("data/solar/rooftop_2022.csv").read_bytes(), ReadOptions()).table
    start, end, kw = (sun[column].to_numpy() for column in ("start", "end", "pv_kw"))
    return replace(
        inputs,
        day=AFTER_THE_DAYS,
        rules=replace(inputs.rules, deviation_cap=0.4),
        solar=StepSeries.layered(start, end, SOLAR_SHARE * kw),
    )


@cache
def split(vehicles, markets):
    """The problem of the days to fit, and the scenarios of the days to test."""
    fleet = station().fleet
    inputs = replace(station(), fleet=fleet.take(np.isin(fleet.control, VEHICLES[vehicles])))
    options = BidOptions(history_days=FIT_DAYS + TEST_DAYS)
    known = known_at_gate(inputs, "history")
    problem = published_problem(known, inputs, options, MARKETS[markets], [])
    assert len(problem.scenarios) == FIT_DAYS + TEST_DAYS
    return replace(problem, scenarios=problem.scenarios[:FIT_DAYS]), problem.scenarios[FIT_DAYS:]


@cache
def points(case, how):
    problem = split(*case)[0]
    if how == "random":
        return None
    return cross_costs(problem, Budget(86_400)) if how == "problem" else data_points(problem)


@cache
def trial(case, how, count, seed):
    problem, tests = split(*case)
    reduced, budget = keep_scenarios(problem, points(case, how), count, seed), Budget(86_400)
    began = time.process_time()
    chosen = choose_stepped_curves(reduced, budget, GAP, SEARCH_LIMIT_S)
    cpu_s = time.process_time() - began
    payments = np.array([value_curves(problem, chosen.curves, day, budget).total for day in tests])
    print(*case, how, count, f"{cpu_s:.1f} s", f"{payments.mean():.2f}", file=sys.stderr)
    return Trial(cpu_s, payments, chosen, reduced)


def draws(case, count):
    return [trial(case, "random", count, seed) for seed in range(DRAWS)]


def table_one():
    rows = []
    for count in range(5, 31, 5):
        trials = draws(FULL, count)
        means = [t.payments.mean() for t in trials]
        rows.append(
            [
                count,
                f"{np.mean([t.cpu_s for t in trials]):.1f}",
                f"{np.mean(means):.2f}",
                f"{min(means):.2f} to {max(means):.2f}",
                f"{sum(t.chosen.optimal for t in trials)} of {DRAWS}",
            ]
        )
    headings = ["Scenarios", "Solve, CPU s", "Payment a day", "Range of draws", "Within the gap"]
    print_table("Table I: random scenarios, all vehicles, energy and regulation", headings, rows)


def advantage(ours, theirs):
    low, high = mean_interval(theirs - ours)
    return f"{(theirs - ours).mean():+.2f} ({low:+.2f} to {high:+.2f})"


def table_two():
    rows = []
    for count in (10, 20):
        for case in [(vehicles, markets) for markets in MARKETS for vehicles in VEHICLES]:
            problem, data = (trial(case, how, count, 0).payments for how in ("problem", "data"))
            random = np.mean([t.payments for t in draws(case, count)], axis=0)
            means = (f"{payments.mean():.2f}" for payments in (problem, data, random))
            rows.append(
                [count, *case, *means, advantage(problem, data), advantage(problem, random)]
            )
    headings = ["Scenarios", "Vehicles", "Markets", "Problem-driven", "Data-based", "Random"]
    headings += ["Saved on data-based (95%)", "Saved on random (95%)"]
    print_table("Table II: mean payment a day on the 20 test days, USD", headings, rows)


def own_forecast(done):
    problem, curves = done.fitted_to, done.chosen.curves
    costs = [value_curves(problem, curves, day, Budget()).total for day in problem.scenarios]
    return problem.weights @ costs


def table_of_regulation():
    rows = []
    for markets in MARKETS:
        case = ("EVs", markets)
        payments = np.mean([t.payments for t in draws(case, 10)], axis=0)
        spike = np.argmax([day.prices.real_time.max() for day in split(*case)[1]])
        forecast = np.mean([own_forecast(t) for t in draws(case, 10)])
        figures = forecast, payments.mean(), np.delete(payments, spike).mean()
        rows.append([markets, *(f"{figure:.2f}" for figure in figures)])
    headings = ["Markets", "Its own forecast", "Test days", "Without the day of the price spike"]
    print_table("What regulation saves: EVs, 10 random scenarios, USD a day", headings, rows)


def main():
    table_two()
    table_of_regulation()
    table_one()
    print(f"\nCPU time in all: {time.process_time() / 60:.1f} minutes.")


if __name__ == "__main__":
    main()
