import doctest
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import fleetbid

ZONE = "Europe/Berlin"
WINDOW = {
    "start": "2026-01-05T00:00",
    "end": "2026-01-05T04:00",
    "timezone": ZONE,
    "step_minutes": 60,
}
FLEET = {"defaults": {"efficiency": 1, "max_charge_kw": 10}}
FORMS = {
    "text": lambda times: times.strftime("%Y-%m-%d %H:%M"),
    "naive": lambda times: times,
    "zoned": lambda times: times.tz_localize(ZONE),
    "another zone": lambda times: times.tz_localize(ZONE).tz_convert("Asia/Kolkata"),
}


def frames(form="naive"):
    hours = FORMS[form](pd.date_range("2026-01-05", periods=5, freq="h"))
    sessions = {
        "vehicle_id": ["a", "007"],
        "arrival": hours[[0, 2]],
        "departure": hours[[4, 4]],
        "energy_kwh": [15.0, 12.0],
    }
    return pd.DataFrame(sessions), pd.DataFrame({"time": hours[:4], "da_price": [100, 20, 50, 200]})


@pytest.mark.parametrize("form", FORMS)
def test_a_schedule_worked_by_hand_from_any_kind_of_time(form):
    plan = fleetbid.schedule(*frames(form), fleet=FLEET, **WINDOW)
    assert plan.series.power_kw.tolist() == [0, 10, 15, 2]
    assert plan.series.time[0] == pd.Timestamp("2026-01-04T23:00Z")
    assert plan.cost == pytest.approx(1.35)
    assert plan.setpoints.groupby("vehicle_id").power_kw.sum().to_dict() == {"a": 15, "007": 12}


def test_what_is_read_from_a_file_can_be_given_back(tmp_path):
    sessions, prices = frames()
    sessions.assign(max_charge_kw=10, efficiency=1).to_csv(tmp_path / "s.csv", index=False, sep=";")
    sessions = fleetbid.read_sessions(tmp_path / "s.csv", timezone=ZONE)
    prices = fleetbid.read_prices(prices.set_index("time"), timezone=ZONE)
    assert prices.iloc[0].tolist() == [pd.Timestamp("2026-01-04T23:00Z"), 60, 100]
    assert fleetbid.schedule(sessions, prices, **WINDOW).cost == pytest.approx(1.35)


def test_a_target_or_awards_need_no_prices():
    sessions, target = frames()[0], np.array([5.0, 5, 10, 7])
    assert fleetbid.schedule(sessions, fleet=FLEET, target_kw=target, **WINDOW).result[
        "deliverable"
    ]
    hours = pd.date_range("2026-01-05", periods=5, freq="h", tz=ZONE)
    awards = pd.DataFrame(
        {"product": "energy", "start": hours[:4], "end": hours[1:], "quantity_kw": target}
    )
    assert fleetbid.schedule(
        sessions, fleet=FLEET, awards=awards, **WINDOW
    ).series.power_kw.tolist() == [5, 5, 10, 7]


def test_skipped_rows_are_warned_of():
    sessions = frames()[0].assign(max_charge_kw=10, energy_kwh=[15, -3])
    with pytest.warns(UserWarning, match="row 3 skipped"):
        assert len(fleetbid.read_sessions(sessions, timezone=ZONE)) == 1


def test_a_wrong_argument_is_named():
    with pytest.raises(fleetbid.FleetbidError, match="max_shortfal: unknown field"):
        fleetbid.bid(*frames(), day="2026-01-05", timezone=ZONE, max_shortfal=0.1)


@pytest.mark.parametrize("name", [name for name in fleetbid.__all__ if name[0].islower()])
def test_each_functions_example_runs(name):
    (example,) = doctest.DocTestFinder().find(getattr(fleetbid, name))
    failed, tried = doctest.DocTestRunner().run(example)
    assert (failed, tried > 0) == (0, True)


def test_importing_the_package_loads_no_solver():
    code = "import sys, fleetbid; sys.exit('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
