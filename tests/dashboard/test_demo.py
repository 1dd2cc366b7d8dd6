"""`fleetbid demo`, and every view as it fills it."""

import json
import re

import pytest
from playwright.sync_api import expect

from fleetbid.commands.demo_data import FLEET
from fleetbid.service.runs.registry import KINDS
from tests.dashboard.visitor import PHONE
from tests.service import Api, Service, free_port, until

AXIS_TITLES = """charts => charts.map(chart => [".xtitle", ".ytitle, .cbtitle"].map(
  part => [...chart.querySelectorAll(part)].map(title => title.textContent).join("")))"""


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    with Service(tmp_path_factory.mktemp("demo")) as started:
        yield started


def start_demo(service, *flags):
    port = free_port()
    process = service.start("demo", "--port", port, *flags)
    api = Api(f"http://127.0.0.1:{port}")
    until(lambda: api.is_up() or process.poll() is not None, 300)
    assert process.poll() is None, service.log.read_text()
    return api


@pytest.fixture(scope="module")
def demo(service):
    return start_demo(service)


@pytest.fixture(scope="module")
def runs(service, demo):
    until(lambda: "The day is under way" in service.log.read_text(), 600)
    listed = demo.call("GET", "/v1/runs")["items"]
    wait = {"Prefer": "wait=590"}
    return {
        run["kind"]: demo.call("GET", f"/v1/runs/{run['id']}", headers=wait)
        for run in reversed(listed)
    }


def test_it_prints_the_bid_and_makes_a_run_of_every_kind(service, demo, runs):
    assert {kind: run["error"] or run["status"] for kind, run in runs.items()} == dict.fromkeys(
        KINDS, "succeeded"
    )
    printed = service.log.read_text()
    assert "data is generated" in printed
    assert f"{runs['bids']['result']['expected_cost']['total']:,.2f}" in printed
    assert str(demo.base_url) in printed


def test_the_first_view_is_a_day_under_way(demo, runs, visit):
    visitor, settled = visit(demo), runs["settlements"]["result"]["totals"]
    expect(visitor.page.get_by_role("heading", level=1)).to_have_text("Today")
    assert {"Awarded", "Dispatched"} <= set(visitor.plotted("Power"))
    assert len(visitor.rows("Sites")) == 4
    assert settled["total_saving"] > 0
    assert settled["deviation_kwh"] < settled["energy_kwh"] / 2
    expect(visitor.page.locator(".tile").last).to_contain_text(f"${settled['total_saving']:.2f}")
    today = demo.call("GET", f"/v1/fleets/{FLEET}/today")
    assert (today["dispatch"]["current"], today["sites_over"]) == (True, 0)


def test_the_bid_on_show_is_tomorrows(demo, runs, visit):
    bid, visitor = runs["bids"], visit(demo, "#/bids")
    result = bid["result"]
    expect(visitor.page.get_by_role("heading", level=1)).to_have_text("Tomorrow\u2019s bid")
    saving = result["on_arrival_cost"] - result["expected_cost"]["total"]
    expect(visitor.tile("Saving")).to_contain_text(f"${saving:.2f}")
    assert visitor.plotted("Quantities")["Energy"] == result["products"][0]["award_kw"]
    served = demo.get(f"/v1/bids/{bid['id']}/curves?format=csv").text
    assert visitor.download("Download curves").splitlines() == served.splitlines()


def test_the_gate_counts_down(demo, runs, visit):
    visitor, gate = visit(demo, f"#/bids/{runs['bids']['id']}"), runs["bids"]["result"]["gate"]
    real = visitor.page.evaluate_handle("({now: Date.now})")
    before = "([gate, ms]) => void (Date.now = () => Date.parse(gate) - ms)"
    visitor.page.evaluate(before, [gate, 5_400_000])
    expect(visitor.tile("Gate closes in")).to_contain_text("1 h 30 min")
    visitor.page.evaluate(before, [gate, 0])
    expect(visitor.tile("Gate closed")).to_be_visible()
    real.evaluate("real => void Object.assign(Date, real)")


def test_every_view_is_full_and_fits_and_its_downloads_and_its_form_work(demo, runs, visit):
    visitor = visit(demo, "#/data", viewport=PHONE)
    assert visitor.overflow_px() <= 0
    for kind, run in runs.items():
        # The old run stands in for the answer, so that nothing is computed twice.
        visitor.page.route(f"**/v1/{kind}", lambda route, _, run=run: route.fulfill(json=run))
        visitor.open(f"#/{kind}/new?from={run['id']}")
        with visitor.page.expect_request(f"**/v1/{kind}") as sent:
            visitor.press("Start")
        model = KINDS[kind].request
        asked = model.model_validate(json.loads(sent.value.post_data))
        assert asked == model.model_validate(run["request"]), kind

        expect(visitor.card("Download").locator("option").first).to_be_attached()
        visitor.settle()
        expect(visitor.main.get_by_text("Generated data")).to_be_visible()
        expect(visitor.main).not_to_contain_text(visitor.NONSENSE)
        assert visitor.overflow_px() <= 0, kind
        titles = visitor.main.locator("fleetbid-chart").evaluate_all(AXIS_TITLES)
        assert titles, kind
        for across, up in titles:
            assert across == "Day" or across.endswith(")"), kind
            assert any(unit in up for unit in "(W%"), kind
        if shown := {"bids": "Regulation: safety factor", "backtests": "Not played"}.get(kind):
            expect(visitor.main).to_contain_text(shown)
        if kind == "swap-plans":
            bays = {f"Bay {battery['bay']}" for battery in run["result"]["batteries"]}
            assert set(visitor.card("Batteries").locator(".ytick").all_text_contents()) == bays
        for button in visitor.card("Download").get_by_role("button").all_text_contents():
            assert visitor.download(button), (kind, button)
            assert visitor.downloaded.startswith("generated-"), (kind, button)


def test_every_page_of_the_desk_is_full_and_fits(demo, runs, visit):
    visitor = visit(demo, "#/key", viewport=PHONE)
    vehicle = runs["settlements"]["result"]["vehicles"][0]["vehicle_id"]
    for address, text in {
        "today": "cars? plugged in",
        "fleets": "generated-vans",
        "orders": "Quantity",
        "awards": "Regulation held",
        # For a moment after each quarter-hour, the next call is still being made.
        "setpoints": "Setpoints (in force|that had run out)",
        "sites": "3 sites",
        "sites?site=generated-office": "Building",
        "drivers": "None is stored",
        "uploads": "Meter readings",
        "meter": "The readings reach to",
        f"settlements/{runs['settlements']['id']}?vehicle={vehicle}": "Share of the saving",
    }.items():
        visitor.open(f"#/{address}")
        main = visitor.page.locator("main")
        expect(main).to_contain_text(re.compile(text))
        expect(main.get_by_text("Generated data")).to_be_visible()
        expect(main).not_to_contain_text(visitor.NONSENSE)
        assert (visitor.overflow_px() <= 0, main.get_by_role("alert").count()) == (True, 0), address


def test_a_second_demo_changes_nothing(service, demo, runs):
    paths = ("/v1/runs", "/v1/fleets/generated-depot/snapshots")
    before = [demo.call("GET", path) for path in paths]
    again = start_demo(service, "--workers", 0)
    until(lambda: service.log.read_text().count("The day is under way") == 2)
    assert [again.call("GET", path) for path in paths] == before
