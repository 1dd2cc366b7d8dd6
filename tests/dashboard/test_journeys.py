"""What people come to do, each on a service of its own."""

import csv
import io
import re
from datetime import date, timedelta

import pytest
from playwright.sync_api import expect

from fleetbid.store import keys
from tests.dashboard.visitor import drop
from tests.in_process import finish_queued, work_in_thread

DAYS = [date(2026, 5, 1) + timedelta(days=n) for n in range(11)]
# Headings that no reader could guess, dates that could be read either way, and one bad row.
SESSIONS = "\n".join(
    [
        "Zorp;Blip;Quux;Charger kW;Vehicle ID",
        *(f"{day:%d/%m/%Y} 08:00;{day:%d/%m/%Y} 17:00;400;200;Bus 7" for day in DAYS),
        "03/12/2026 18:00;03/12/2026 09:00;5;10;Bus 8",
    ]
)
PRICES = "time,location,da_price\n" + "".join(
    f"{day}T{hour:02}:00,{place},{10 if 12 <= hour < 14 else price}\n"
    for day in DAYS
    for hour in range(24)
    for place, price in (("North", 500), ("Land's End", 90))
)


@pytest.fixture
def api(idle_api):
    """With no worker yet."""
    return idle_api


def correct(visitor, card, label, choice):
    with visitor.page.expect_response(re.compile("dry_run")):
        card.get_by_role("combobox", name=label, exact=True).select_option(choice)
    expect(card.get_by_text("Reading ")).to_have_count(0)


def bring_sessions(visitor, api):
    card = visitor.card("1. Charging sessions")
    card.get_by_label("Time zone").fill("Europe/Berlin")
    visitor.expect_refusal(422)
    drop(card, SESSIONS, "export.csv")
    expect(card.get_by_role("alert")).to_contain_text("export.csv cannot be read yet")
    for label, choice in (("Arrival", "Zorp"), ("Departure", "Blip"), ("Energy", "Quux")):
        correct(visitor, card, label, choice)
    expect(card.get_by_role("alert")).not_to_contain_text("day_first")
    visitor.press("The day comes first")
    expect(card).to_contain_text("1 May 2026 08:00")
    card.get_by_text("1 row skipped").click()
    expect(card.get_by_role("group", name="Skipped rows")).to_contain_text("13")
    assert api.call("GET", "/v1/fleets/my-fleet/sessions")["sessions"] == []
    visitor.press("Store 11 rows")
    expect(card).to_contain_text("Stored 11 rows")


def bring_prices(visitor):
    card = visitor.card("2. Prices")
    card.get_by_label("Exchange\u2019s rules").select_option("epex")
    drop(card, PRICES, "prices.csv")
    visitor.press("Node or zone: Land's End")
    visitor.press("Store 264 rows")
    expect(card).to_contain_text("Stored 264 rows")


def test_a_newcomer_gets_from_two_files_to_a_simulated_day(api, database, visit):
    visitor = visit(api)
    page, loads = visitor.page, []
    page.on("load", lambda _: loads.append(page.url))
    expect(page.get_by_text("Two files make a bid")).to_be_visible()
    page.locator("main").get_by_role("link", name="Add data").click()
    bring_sessions(visitor, api)
    bring_prices(visitor)
    expect(visitor.card("3. Bid").get_by_label("Day")).to_have_value("2026-05-12")
    expect(visitor.card("3. Bid")).to_contain_text("No bid is made unless you ask for it.")

    visitor.press("Make the bid")
    expect(page.get_by_text("Waiting for a worker")).to_be_visible()
    visitor.press("Cancel")
    expect(page.get_by_text("This bid was cancelled")).to_be_visible()
    page.get_by_role("link", name="Change it and start again").click()
    visitor.press("Start")
    expect(page.get_by_role("progressbar")).to_be_visible()
    finish_queued(database)

    # One bus takes 400 kWh, on arrival at 90 a MWh.
    expect(visitor.tile("Saving")).to_contain_text("Charging on arrival costs €36.00")
    expect(visitor.tile("Gate closed")).to_contain_text("Mon 11 May 12:00, Berlin time")
    by_quarter = visitor.plotted("Quantities")["Energy"]
    assert sum(by_quarter[12 * 4 : 14 * 4]) / 4 == pytest.approx(400, rel=0.1)
    assert [run["status"] for run in api.call("GET", "/v1/runs")["items"]] == [
        "succeeded",
        "cancelled",
    ]
    with work_in_thread(database):
        trade_a_past_day_by_keyboard(visitor)
    assert loads == []


def trade_a_past_day_by_keyboard(visitor):
    """The bus takes its 400 kWh in the two hours at 10 a MWh, which is all that it can draw."""
    page = visitor.page
    page.get_by_role("link", name="Orders", exact=True).click()
    expect(page.get_by_role("heading", level=1)).to_have_text("Orders")
    expect(page.get_by_label("Day", exact=True)).to_have_value("2026-05-12")
    page.get_by_label("Day", exact=True).fill("2026-05-11")
    expect(page.locator(".heading")).to_contain_text("11 May 2026")
    visitor.tab_to("Make the bid")
    visitor.tab_to("Copy the table")
    expect(visitor.card("Orders").get_by_role("status")).to_contain_text("Copied")
    copied = page.evaluate("navigator.clipboard.readText()").splitlines()
    assert copied[0] == "From\tTo\tProduct\tSide\tQuantity (MW)\tPrice (EUR/MWh)"
    assert copied[1].split("\t")[:5] == ["12:00", "12:15", "Energy", "Buy", "0.2"]
    assert [line.split("\t") for line in copied[1:9]] == visitor.rows("Orders")
    saved = list(csv.DictReader(io.StringIO(visitor.download("Download all orders"))))
    assert visitor.downloaded == "my-fleet-orders-2026-05-11.csv"
    assert (len(saved), saved[0]["start"]) == (len(copied) - 1, "2026-05-11T12:00:00+02:00")

    visitor.tab_to("Enter the awards")
    visitor.tab_to("Clear the bid")
    expect(visitor.tile("Energy awarded")).to_contain_text("400 kWh")
    assert ["12:00", "12:15", "0.2000"] in [row[:3] for row in visitor.rows("Awards")]

    visitor.tab_to("See the setpoints")
    visitor.tab_to("Simulate the day")
    expect(visitor.tile("Simulated bill")).to_contain_text("€4.00")
    assert visitor.rows("Simulated setpoints")[0][:2] == ["Bus 7", "200 kW"]
    assert visitor.rows("Simulated shares")[0][:2] == ["Bus 7", "€32.00"]


def test_a_key_opens_the_page_its_progress_and_its_downloads(api, database, visit):
    stay = {"arrival": "2026-05-01T08:00Z", "departure": "2026-05-01T10:00Z", "energy_kwh": 7}
    fleet = api.fleet([stay | {"max_charge_kw": 7}])
    window = {"start": stay["arrival"], "end": stay["departure"], "step_minutes": 60}
    run = api.call("POST", "/v1/flexibility", json={"fleet": fleet, **window})
    with database.write() as connection:
        key = keys.create(connection, "viewer", read_only=True)

    visitor = visit(api, f"#/flexibility/{run['id']}", refusals=[401])
    page = visitor.page
    page.get_by_label("Key", exact=True).fill("not-a-key")
    page.keyboard.press("Enter")
    expect(page.get_by_role("alert")).to_contain_text("unknown or revoked")
    page.get_by_label("Key", exact=True).fill(key)
    page.keyboard.press("Enter")
    expect(page.get_by_role("progressbar")).to_be_visible()
    expect(page.get_by_role("button", name="Cancel")).to_have_count(0)

    finish_queued(database)
    expect(visitor.card("Power")).to_be_visible()
    rows = csv.DictReader(io.StringIO(visitor.download("Rows as CSV")))
    assert [float(row["baseline_kw"]) for row in rows] == [7, 0]
    assert key not in page.url
    assert page.evaluate("localStorage.length") == 0

    page.route("**/v1/**", lambda route: route.abort("connectionrefused"))
    visitor.expect_refusal("ERR_CONNECTION_REFUSED")
    page.get_by_role("link", name="All runs").click()
    expect(page.get_by_role("alert")).to_contain_text("The service does not answer")
