"""The wheel holds all that the service needs, but for its dependencies. Nothing is forked here."""

import os
import subprocess
import sys
import zipfile
from pathlib import Path

from hatchling.builders.wheel import WheelBuilder

from tests.bodies import DAY, hourly, session
from tests.service import Service

ROOT = Path(__file__).parents[1]


def test_the_wheel_migrates_bids_and_serves_its_pages(tmp_path):
    (wheel,) = WheelBuilder(str(ROOT)).build(directory=str(tmp_path), versions=["standard"])
    zipfile.ZipFile(wheel).extractall(tmp_path / "installed")
    with Service(tmp_path, cold=True) as service:
        service.environment["PYTHONPATH"] = str(tmp_path / "installed")
        where = [sys.executable, "-c", "import fleetbid; print(fleetbid.__file__)"]
        assert f"installed{os.sep}" in subprocess.check_output(
            where, env=service.environment, text=True
        )
        api = service.serve()
        scenario = {"probability": 1, "prices": hourly(da_price=[50] * 24)}
        run = api.run(
            "bids",
            fleet=api.fleet([session()]),
            market=api.market(),
            day=DAY,
            price_scenarios=[scenario],
        )
        assert len(run["result"]["curves"]) == 24
        for page in ("/", "/docs"):
            assert "https://" not in api.get(page).raise_for_status().text
