"""The example of an OCPP server and its chargers, through its whole day."""

import re
import subprocess
import sys
from pathlib import Path

import pytest

EXAMPLE = Path(__file__).parents[1] / "examples" / "closed_loop"


def test_dispatch_fills_every_car_within_the_site_for_less(api):
    command = [sys.executable, EXAMPLE, str(api.base_url).rstrip("/"), "--step-minutes", "30"]
    done = subprocess.run(command, capture_output=True, text=True, timeout=600)
    print(done.stdout)
    assert done.returncode == 0, done.stderr

    def pairs(pattern):
        return [tuple(map(float, found)) for found in re.findall(pattern, done.stdout)]

    got_kwh, needed_kwh = zip(*pairs(r"([\d.]+) of ([\d.]+) kWh"), strict=True)
    assert got_kwh == pytest.approx(needed_kwh, abs=0.1)
    (peak_kw, free_peak_kw), (cost, free_cost) = pairs(r"([\d.]+)(?: kW)?, and ([\d.]+)")
    assert peak_kw <= 23 < free_peak_kw
    assert cost < 0.7 * free_cost
    assert re.search(r"car-3: .*limited", done.stdout)
    assert re.findall(r"Needs a visit: (.*)", done.stdout) == ["cp-6, which is ignoring"]
    assert re.findall(r"(car-\d).*ignoring", done.stdout) == ["car-6"]
    assert float(re.findall(r"precision of (.*)", done.stdout)[0]) > 0.75
    rows = api.call("GET", done.stdout.split()[-1])
    assert sum(row["metered_kw"] for row in rows) == pytest.approx(138, abs=0.1)
    assert [hour for hour, row in enumerate(rows) if row["dispatched_kw"] is None] == [13]
    assert rows[13]["metered_kw"] > 0
