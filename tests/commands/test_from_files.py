import csv
import json

import pytest
from typer.testing import CliRunner

from fleetbid.cli import app
from tests.sample import write_small_sample

ZONE, DAY = "America/New_York", "2026-06-02"
QUICK = {"scenarios": 4, "products": ["energy", "regulation"], "basis": "history"}


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    folder = tmp_path_factory.mktemp("files")
    write_small_sample(folder)
    return folder


def run(files, command, *flags):
    named = ["--sessions", files / "sessions.csv", "--prices", files / "prices.csv"]
    common = ["--timezone", ZONE, "--options", json.dumps(QUICK)]
    return CliRunner().invoke(app, [command, *map(str, named), *common, *flags])


def test_a_bid_from_files_is_the_services_bid_and_stores_nothing(files, api, monkeypatch, tmp_path):
    monkeypatch.setenv("FLEETBID_DATABASE_URL", f"sqlite:///{tmp_path / 'unused'}")
    printed = json.loads(run(files, "bid", "--day", DAY, "--format", "json").stdout)
    fleet, market = api.fleet(timezone=ZONE), api.market(timezone=ZONE)
    api.call("POST", f"/v1/fleets/{fleet}/snapshots", content=(files / "sessions.csv").read_bytes())
    api.call(
        "POST", f"/v1/markets/{market}/prices", files={"file": (files / "prices.csv").read_bytes()}
    )
    assert printed == api.result("bids", fleet=fleet, market=market, day=DAY, **QUICK)
    assert list(tmp_path.iterdir()) == []


def test_csv_has_a_row_for_each_step_under_the_markets_rules(files):
    rules = '{"max_steps": 1, "price_floor": -10}'
    text = run(files, "bid", "--day", DAY, "--format", "csv", "--market", rules).stdout
    rows = list(csv.DictReader(text.splitlines()))
    assert list(rows[0]) == ["product", "start", "end", "price", "quantity_kw"]
    assert [row["price"] for row in rows] == ["-10.0"] * 24 + ["0.0"] * 24


def test_a_backtest_prints_its_days_and_its_saving(files):
    days = ["--first-day", "2026-05-27", "--last-day", "2026-05-28"]
    text = run(files, "backtest", *days, "--hindsight", "--format", "table").stdout
    assert all(words in text for words in ("2026-05-27", "2026-05-28", "Saving against"))


@pytest.mark.parametrize(
    ("flags", "said"),
    [
        (["--day", "tomorrow"], "Error: day: "),
        (["--day", DAY, "--timezone", "Mars"], "'Mars' is not a time zone"),
        (["--day", DAY, "--market", "{oops"], "--market must be a JSON object"),
        (["--day", DAY, "--columns", "arrival:Nothing"], "sessions.csv: "),
        (["--day", "2020-01-01"], "Error: "),
    ],
)
def test_a_mistake_is_one_message(files, flags, said):
    done = run(files, "bid", *flags)
    assert (done.exit_code, done.stdout) == (1, "")
    assert said in done.stderr
