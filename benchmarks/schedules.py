"""Schedules and envelopes of generated fleets, beside the plain program and PyPSA."""

import json
import subprocess
import sys
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from benchmarks.measure import Measured, measure, print_table
from fleetbid.core.budget import Budget
from fleetbid.core.flexibility.fleet import fleet_flexibility
from fleetbid.core.model.slots import plug_in
from fleetbid.core.scheduling.objective import cheapest
from fleetbid.core.scheduling.schedule import make_schedule
from fleetbid.core.scheduling.smoothing import count_starts
from fleetbid.datasets.overnight import sample_fleet, sample_prices
from tests.builders import hours_grid
from tests.core.scheduling.reference import plain_cost

GRID = hours_grid(24, 15)
PRICE = sample_prices(GRID)
LIMIT_KW_PER_CAR = 2.0
PEER = "pypsa==1.4.0"
PEER_FOLDER = Path(__file__).parents[1] / ".venv-pypsa"


def schedule(fleet):
    return make_schedule(fleet, GRID, cheapest(PRICE, LIMIT_KW_PER_CAR * len(fleet)), Budget())


def peer_python():
    """PyPSA's HiGHS cannot be imported beside OR-Tools, so it has an environment of its own."""
    python = PEER_FOLDER / "bin" / "python"
    if not python.exists():
        subprocess.run([sys.executable, "-m", "venv", PEER_FOLDER], check=True)
    if subprocess.run([python, "-c", "import pypsa"], capture_output=True).returncode:
        subprocess.run([python, "-m", "pip", "install", "--quiet", PEER], check=True)
    return python


def peer_runs(fleet):
    slots = plug_in(fleet, GRID)
    with TemporaryDirectory() as folder:
        problem = Path(folder) / "problem.npz"
        np.savez(
            problem,
            price=PRICE,
            step_hours=GRID.step_hours,
            limit_kw=LIMIT_KW_PER_CAR * len(fleet),
            charge_kw=slots.table(slots.charge_kw),
            energy_kwh=fleet.target_kwh / fleet.efficiency,
        )
        command = [peer_python(), Path(__file__).with_name("schedules_peer.py"), problem]
        printed = subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True).stdout
    runs = json.loads(printed.splitlines()[-1]).values()
    return [Measured(run["cost"], run["seconds"], run["cpu_seconds"], 0) for run in runs]


def side_by_side():
    fleet = sample_fleet(1000, GRID)
    ours = measure(lambda: schedule(fleet).cost, repeats=5)
    plain = measure(
        lambda: plain_cost(fleet, GRID, PRICE, LIMIT_KW_PER_CAR * len(fleet), "interior")
    )
    names = ("fleetbid", "Plain per-vehicle LP", "PyPSA, a battery each", "PyPSA, energy sums only")
    rows = [
        (
            name,
            f"{run.seconds:.3f}",
            f"{run.cpu_seconds:.3f}",
            f"{run.value:.4f}",
            f"{run.cpu_seconds / ours.cpu_seconds:.0f}",
        )
        for name, run in zip(names, (ours, plain, *peer_runs(fleet)), strict=True)
    ]
    title = "The cheapest schedule of 1,000 charge-only cars (target: 50 times, the same cost)"
    print_table(title, ("Method", "Seconds", "CPU seconds", "Cost", "CPU over fleetbid's"), rows)


def large_schedules():
    rows = []
    for name, options, target in (
        ("Charge-only", {}, ""),
        ("30% V2G", {"v2g_share": 0.3}, "30 s, 2,000 MB, 0.1%"),
        ("30% on/off, the rest 1.4 kW or more", {"on_off_share": 0.3, "min_charge_kw": 1.4}, ""),
    ):
        run = measure(partial(schedule, sample_fleet(10_000, GRID, **options)))
        plan = run.value
        gap = f"{plan.cost / plan.cost_bound - 1:.3%}" if plan.cost_bound else "cars left short"
        starts = count_starts(plan.slots, plan.power_kw) / plan.slots.batteries
        figures = (f"{run.seconds:.1f}", f"{run.cpu_seconds:.1f}", f"{run.peak_mb:.0f}", gap)
        rows.append((name, *figures, f"{starts:.2f}", target))
    headings = ("Fleet", "Seconds", "CPU seconds", "MB", "Over the bound", "Starts a car", "Target")
    print_table("The cheapest schedule of 10,000 cars", headings, rows)


def envelopes():
    fleet, rows = sample_fleet(100_000, GRID, v2g_share=0.3), []
    for name, limit_kw, target in (
        ("None", None, "1 s"),
        ("Over the baseline's peak", 4.5 * len(fleet), "1 s"),
        ("Under the baseline's peak", LIMIT_KW_PER_CAR * len(fleet), "1 s"),
    ):
        run = measure(partial(fleet_flexibility, fleet, GRID, limit_kw, Budget()), repeats=3)
        rows.append(
            (name, f"{run.seconds:.2f}", f"{run.cpu_seconds:.2f}", f"{run.peak_mb:.0f}", target)
        )
    headings = ("Site limit", "Seconds", "CPU seconds", "MB", "Target")
    print_table("The envelope of 100,000 cars, 30% V2G", headings, rows)


def main():
    # A worker compiles the loops before its first run, so that is not timed here either.
    few = sample_fleet(2, GRID)
    schedule(few)
    fleet_flexibility(few, GRID, None, Budget())
    side_by_side()
    large_schedules()
    envelopes()


if __name__ == "__main__":
    main()
