"""Looking back, correcting and undoing, and money that follows."""

import pytest
from playwright.sync_api import expect

from fleetbid.store import keys
from tests.api.test_statements import DAYS, Month, at
from tests.bodies import DAY, hourly, session
from tests.dashboard.visitor import address, drop
from tests.in_process import finish_queued


@pytest.fixture
def month(api):
    made = Month(api, None, gap=54)
    made.names = {"fleet": made.fleet, "market": made.market}
    return made


def stored(month, hour):
    span = {"start": at(hour), "end": at(hour + 1)}
    (award,) = month.api.call("GET", f"{month.path}/awards", params=span)["awards"]
    return award["quantity_kw"], award["price"]


def edit_award(visitor, hour, label, text):
    visitor.press(f"Edit {hour}")
    visitor.page.get_by_label(label, exact=True).fill(text)
    visitor.page.keyboard.press("Enter")


def test_a_corrected_award_keeps_its_price_and_puts_the_statement_out_of_date(api, month, visit):
    run = api.run("settlements", **month.names, first_day=DAYS[0], last_day=DAYS[2])
    visitor = visit(api, address("awards", month.names, day=DAYS[0]))
    edit_award(visitor, "01:00", "Price", "30,5")
    expect(visitor.card("Awards")).to_contain_text("30.50")
    row = f"energy,{at(1)},{at(2)},12"
    drop(visitor.card("Change the awards"), f"product,start,end,quantity_kw\n{row}")
    visitor.press("Store 1 row")
    expect(visitor.tile("Energy awarded")).to_contain_text("12.0 kWh")
    assert visitor.rows("Awards")[1][2:4] == ["0.0120", "30.50"]
    visitor.press("Undo")
    expect(visitor.tile("Energy awarded")).to_contain_text("10.0 kWh")
    assert stored(month, 1) == (10, 30.5)

    visitor.open(address("today", month.names))
    expect(visitor.card("Needs attention")).to_contain_text("A settlement is out of date")
    visitor.open(f"#/settlements/{run['id']}?vehicle=van")
    expect(visitor.main.get_by_role("alert")).to_contain_text("the awards of Thu 29 Jan")
    visitor.press("Settle again")
    # The first night's 10 kWh now cost 30.5 a MWh, and would have cost 100.
    expect(visitor.tile("Share of the saving")).to_contain_text("$1.50")
    expect(visitor.main.get_by_role("alert")).to_have_count(0)


def test_a_statement_names_its_gap_its_venues_and_each_session(api, month, visit):
    hour = {"product": "energy", "start": at(1), "end": at(2), "price": 50}
    trades = [
        hour | {"trade_id": venue, "venue": venue, "quantity_kw": kw}
        for venue, kw in (("<b>OTC</b>", 4), ("EPEX", -4))
    ]
    month.post("awards", market=month.market, awards=trades)
    run = api.run("settlements", **month.names, first_day=DAYS[0], last_day=DAYS[2])
    visitor = visit(api, f"#/settlements/{run['id']}")
    assert "31 Jan 2026 06:00 to 31 Jan 2026 07:00" in visitor.rows("Days left out")[0][1]
    assert visitor.rows("Venues") == [
        ["Day-ahead auction", "20.0 kWh", "0.0 kWh", "$0.40"],
        ["<b>OTC</b>", "4.0 kWh", "0.0 kWh", "$0.20"],
        ["EPEX", "0.0 kWh", "4.0 kWh", "\u2212\u2060$0.20"],
    ]
    visitor.main.get_by_role("link", name="van").click()
    expect(visitor.main).to_contain_text("Not settled: Sat 31 Jan")
    expect(visitor.main.locator(".heading")).to_contain_text("Thu 29 Jan to Fri 30 Jan 2026")
    assert [row[2:] for row in visitor.rows("Sessions")] == [
        *[["All", "10.0 kWh", "$0.80"]] * 2,
        ["Not settled", "\u2013", "\u2013"],
    ]


def test_orders_a_slip_of_the_unit_and_clearing_a_bid_all_ask_first(api, month, visit):
    bid = api.run("bids", **month.names, day=DAYS[1])
    month.award((25, 7))
    visitor = visit(api, address("awards", month.names, day=DAYS[1]))
    edit_award(visitor, "01:00", "Quantity (MW)", "15")
    visitor.answer("15,000 kW, and the cars", "Cancel")
    visitor.press("Clear the bid")
    visitor.answer("has 24 awards already", "Cancel")
    orders = api.get(f"/v1/bids/{bid['id']}/curves?format=orders").text
    drop(visitor.card("Change the awards"), orders)
    visitor.press("Store ")
    visitor.answer("limit of 4,000 USD", "Cancel")
    assert stored(month, 25) == (7, None)

    visitor.press("Read no column as Price")
    expect(visitor.main.get_by_text("Is this right?")).to_have_count(0)
    visitor.press("Store ")
    expect(visitor.tile("Energy awarded")).to_contain_text("10.0 kWh")
    assert stored(month, 25) == (10, None)


def test_an_upload_is_withdrawn_and_a_fleet_and_a_market_are_deleted(api, month, visit):
    month.award((1, 99))
    visitor = visit(api, address("uploads", month.names))
    assert [row[0].split("\n")[0] for row in visitor.rows("Uploads")] == [
        *("Awards", "Meter readings", "Awards", "Sessions", "Prices")
    ]
    visitor.main.get_by_role("button", name="Withdraw").first.click()
    visitor.answer("29 Jan 2026 01:00 to 02:00", "Withdraw it")
    expect(visitor.main.get_by_role("button", name="Withdraw")).to_have_count(4)
    assert stored(month, 1) == (10, None)

    visitor.open(address("data", month.names))
    for kind, title, goes in (
        ("fleet", "1. Charging sessions", "3 uploads: meter readings, awards and sessions"),
        ("market", "2. Prices", "1 upload: prices"),
    ):
        visitor.card(title).get_by_text("Change or delete it").click()
        visitor.press(f"Delete the {kind}")
        visitor.answer(goes, f"Delete the {kind}")
        expect(visitor.card(title)).to_contain_text("is deleted")
        assert api.get(f"/v1/{kind}s/{month.names[kind]}").status_code == 404


def test_what_a_charger_was_told_is_shown_for_any_time_of_a_past_day(api, month, visit):
    van = {"vehicle_id": "van", **month.stay(0, 2)}
    told = [
        month.post("dispatch", time=at(hour), step_minutes=60, sessions=[van])["power_kw"]
        for hour in (0, 1)
    ]
    assert told == [0, 10]
    visitor = visit(api, address("setpoints", month.names, day=DAYS[0]))
    assert visitor.rows("Recorded setpoints")[0][:2] == ["van", "0.0 kW"]
    visitor.page.get_by_label("At", exact=True).fill("01:40")
    expect(visitor.tile("In all")).to_contain_text("10.0 kW")
    visitor.main.get_by_role("link", name="Earlier").click()
    expect(visitor.tile("In all")).to_contain_text("00:00 to Thu 29 Jan 01:00")


def test_each_cars_state_and_response_are_shown(api, month, visit):
    sold = {"product": "regulation_down", "start": at(0), "end": at(1), "quantity_kw": 4}
    month.post("awards", market=month.market, awards=[sold | {"price": 500}])
    cars = [{"vehicle_id": name, **month.stay(0, 6)} for name in ("van", "bus")]
    month.post("dispatch", time=at(0), sessions=[cars[0], cars[1] | {"status": "Offline"}])
    visitor = visit(api, address("setpoints", month.names, day=DAYS[0]))
    assert [(row[0], row[2]) for row in visitor.rows("Recorded setpoints")] == [
        ("bus", "Unreachable"),
        ("van", "Following"),
    ]
    expect(visitor.tile("Cars that may leave short")).to_contain_text("1 at a charger that is")
    assert visitor.main.locator(".tile.good", has_text="leave short").count() == 0
    drawn = visitor.plotted("When the reserves are activated")["Setpoint"]
    assert drawn[0] - drawn[-1] == pytest.approx(4, abs=0.01)


def test_drivers_answers_are_entered_and_no_run_overrides_a_refusal(api, visit):
    cars = [session(name, departure=8) for name in ("ann", "bob", "cy")]
    columns = {"da_price": [50] * 24, "ramp_up_price": [90] * 24, "ramp_down_price": [90] * 24}
    names = {"fleet": api.fleet(cars), "market": api.market(hourly(**columns))}
    offer = {"delay": 0.1, "adjust": 2, "v2g": 0}
    run = api.run("incentives", **names, day=DAY, tariff_per_kwh=0.2, offer=offer)
    visitor = visit(api, f"#/incentives/{run['id']}")
    expect(visitor.tile("To pay")).to_contain_text("$6.00")
    visitor.page.get_by_label("Answer of ann").select_option("Refuses")
    expect(visitor.tile("To pay")).to_contain_text("$4.00With 1 of 3 answers in")
    for name in ("ann", "bob"):
        visitor.page.get_by_label(f"Choose {name}").check()
    visitor.press("Store the ticked modes")
    expect(visitor.card("Drivers").get_by_role("status")).to_contain_text("that stands: ann")
    visitor.press("Work out the profit with these answers")
    expect(visitor.tile("Paid to drivers")).to_contain_text("$4.00")
    expect(visitor.page.get_by_label("Answer of ann")).to_have_value("none")

    visitor.open(address("drivers", names))
    assert [row[:3] for row in visitor.rows("Stored modes")] == [
        ["ann", "Charges at once", "The driver"],
        ["bob", "Power may vary", "A run"],
    ]
    visitor.main.get_by_role("button", name="Remove").last.click()
    visitor.answer("Remove the mode of bob?", "Remove it")
    expect(visitor.tile("Power may vary")).to_contain_text("0")


def test_a_simulation_is_finished_or_removed_and_a_key_sees_only_its_buttons(
    serve, database, visit
):
    with serve() as api:
        month = Month(api, database)
        names = {"fleet": month.fleet, "market": month.market}
        visitor = visit(api, address("setpoints", names, day=DAYS[1]))
        visitor.press("Simulate the day")
        visitor.press("Cancel")
        visitor.press("Start it again")
        expect(visitor.page.get_by_role("progressbar")).to_be_visible()
        finish_queued(database)
        expect(visitor.tile("Simulated saving")).to_contain_text("$0.80")
        visitor.press("Remove")
        visitor.answer("Remove this simulation?", "Remove it")
        expect(visitor.main).to_contain_text("This simulation was cancelled")
        assert api.get(f"{month.path}/dispatch").status_code == 404

        def offered(**rights):
            with database.write() as connection:
                key = keys.create(connection, str(rights), **rights)
            visitor.page.evaluate("key => sessionStorage.setItem('fleetbid-key', key)", key)
            found = set()
            for page in ("today", "awards", "sites", "meter", "uploads", "data", "simulations"):
                visitor.open(address(page, names))
                shown = visitor.page.locator(":is(button, .button, nav a, .drop strong):visible")
                found |= set(shown.all_text_contents())
            return found

        limited = offered(read_only=False, fleets=[month.fleet])
        assert limited >= {"Make the bid", "Edit", "Withdraw", "Add the site"}
        assert limited.isdisjoint(
            {"Webhooks", "Corridor", "Drop a file of prices here, or choose one"}
        )
        reading = offered(read_only=True) - set(visitor.page.locator("nav a").all_text_contents())
        assert reading == {
            *("Skip to the content", "Back to today", "See the setpoints", "Copy link"),
            "Enter another key",
        }
        assert not visitor.page.get_by_role("link", name="Add data").is_visible()
