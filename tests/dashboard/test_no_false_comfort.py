"""No page says that all is well when it is not, or takes a slip without asking."""

import re

import pytest
from playwright.sync_api import expect

from tests.bodies import DAY, hourly, session
from tests.dashboard.visitor import address, drop

NEXT = "2026-01-06"


def prices(**columns):
    """For the day before, the day and the day after."""
    return [
        {"time": f"2026-01-{day:02}T{hour:02}:00Z", "da_price": 100 - hour, **columns}
        for day in (3, 4, 5, 6)
        for hour in range(24)
    ]


def settings_of(visitor, title):
    card = visitor.card(title)
    card.get_by_text(re.compile("^(Change or delete it|Settings)")).click()
    return card


def test_a_schedule_that_cuts_stays_says_what_is_left_and_plans_on(api, visit):
    night = session(energy_kwh=30, efficiency=1, arrival=18) | {"departure": f"{NEXT}T07:00Z"}
    names = {"fleet": api.fleet([night]), "market": api.market(prices(da_price=50))}
    cheap = {"time": f"{NEXT}T01:00Z", "interval_minutes": 180, "da_price": 10}
    api.call("POST", f"/v1/markets/{names['market']}/prices", json={"prices": [cheap]})
    visitor = visit(api, address("orders", names, day=DAY))
    visitor.open("#/schedules/new")
    expect(visitor.page.get_by_label("Fleet", exact=True)).to_have_value(names["fleet"])
    expect(visitor.page.get_by_label("Start", exact=True)).to_have_value(f"{DAY}T00:00")
    visitor.press("Start")
    expect(visitor.main.get_by_role("note")).to_contain_text("30.0 kWh is left for after")
    expect(visitor.main).not_to_contain_text(re.compile("Every target is met|on arrival costs"))
    visitor.main.get_by_role("link", name="Plan on to Tue 6 Jan 07:00").click()
    visitor.press("Start")
    expect(visitor.tile("Cars left short")).to_contain_text("Every target is met")
    expect(visitor.tile("Cost")).to_contain_text("$0.30")


def test_a_bids_shortfall_comes_before_its_money(api, visit):
    fleet = api.fleet([session(energy_kwh=40, efficiency=1)], site_limit_kw=2)
    names = {"fleet": fleet, "market": api.market(prices())}
    api.result("bids", **names, day=DAY)
    visitor = visit(api, address("orders", names, day=DAY))
    first = visitor.main.locator(".notice, .tile").first
    expect(first).to_contain_text("Cars are expected to leave 32.0 kWh short")
    assert visitor.main.locator(".tile.good").count() == 0


def test_lots_that_keep_the_orders_from_the_load_are_named_and_mended(api, visit):
    market = api.market(prices(), preset="finland", timezone="UTC")
    names = {"fleet": api.fleet([session(efficiency=1)]), "market": market}
    api.result("bids", **names, day=DAY, products=["energy"])
    visitor = visit(api, address("orders", names, day=DAY))
    expect(visitor.main.get_by_role("note")).to_contain_text("keep the orders far from the load")
    visitor.press("Bid again in fine lots")
    visitor.answer("for energy and every reserve", "Change them and bid")
    expect(visitor.tile("Energy to buy")).to_contain_text("15.0 kWh")
    stored = api.call("GET", f"/v1/markets/{market}")
    assert [reserve["min_quantity_kw"] for reserve in stored["reserves"]] == [None] * 3


def test_a_new_preset_brings_its_reserves_and_the_forms_lots_reach_them(api, visit):
    market = api.market(hourly(da_price=[50, 50]), preset="pjm")
    visitor = visit(api, address("data", {"market": market}))
    card = settings_of(visitor, "2. Prices")
    card.get_by_label("Exchange\u2019s rules").select_option("germany")
    expect(card.get_by_label("Currency")).to_have_value("EUR")
    card.get_by_label("Smallest order", exact=True).fill("5")
    visitor.press("Save the settings")
    visitor.answer("Its stored prices are in USD", "Cancel")
    assert api.call("GET", f"/v1/markets/{market}")["preset"] == "pjm"
    visitor.press("Save the settings")
    visitor.answer("They are not converted", "Count them as EUR")
    expect(card).to_contain_text("are saved")
    stored = api.call("GET", f"/v1/markets/{market}")
    assert stored["min_quantity_kw"] == 5
    lots = {reserve["product"]: reserve["min_quantity_kw"] for reserve in stored["reserves"]}
    assert lots == dict.fromkeys(["fcr", "afrr_up", "afrr_down"])


def test_prices_in_another_currency_are_questioned(api, visit):
    market = api.market(currency="DKK")
    visitor = visit(api, address("data", {"market": market}))
    drop(visitor.card("2. Prices"), f"time,Price (EUR/MWh)\n{DAY}T00:00Z,50\n{DAY}T01:00Z,60")
    expect(visitor.card("2. Prices")).to_contain_text("If it is another, choose the columns below.")
    visitor.press("Store 2 rows")
    visitor.answer("prices in EUR count as DKK", "Cancel")
    assert api.call("GET", f"/v1/markets/{market}/prices")["prices"] == []

    visitor.open(address("data", {"market": market}))
    grid = visitor.page.locator("details", has_text="The grid\u2019s frequency")
    grid.locator("summary").first.click()
    drop(grid, f"time,frequency_hz\n{DAY}T00:00:00Z,50\n{DAY}T00:00:10Z,49.9")
    expect(grid).to_contain_text("Frequency (Hz)")
    assert visitor.rows("First rows")[-2][:2] == [f"{DAY} 00:00", f"{DAY} 00:00:10"]


@pytest.mark.parametrize(("typed", "meant"), [("0,05", 0.05), ("1,500", None), ("1 500", None)])
def test_a_typed_number_is_taken_as_meant_or_not_at_all(api, visit, typed, meant):
    fleet = api.fleet()
    visitor = visit(api, address("sites", {"fleet": fleet}))
    visitor.page.get_by_label("Name", exact=True).fill("yard")
    price = visitor.page.get_by_label("One price")
    price.press_sequentially(typed)
    visitor.press("Add the site")
    if meant:
        expect(visitor.page.get_by_role("heading", level=1)).to_have_text("yard")
    else:
        assert typed in price.evaluate("input => input.validationMessage")
    stored = api.call("GET", f"/v1/fleets/{fleet}/sites")["items"]
    assert [site["tariff_per_kwh"] for site in stored] == ([meant] if meant else [])


def test_add_data_says_when_the_next_bid_is_made(api, visit):
    names = {"fleet": api.fleet(), "market": api.market()}
    visitor = visit(api, address("data", names))
    card = visitor.card("3. Bid")
    expect(card).to_contain_text("11:00, UTC. No bid is made unless you ask for it.")
    card.get_by_text("Bid every day by itself").click()
    visitor.press("Place a standing order")
    expect(card).to_contain_text(re.compile(r"A standing order bids for .* 10:00, UTC"))
    visitor.press("Stop bidding daily")
    expect(card).to_contain_text("No bid is made unless")


def test_bids_still_work_after_the_first_site_and_deleting_one_says_what_follows(api, visit):
    cars = [session("a", site="north"), session("b", site="south"), session("c")]
    names = {"fleet": api.fleet(cars), "market": api.market(prices())}
    visitor = visit(api, address("sites", names))
    expect(visitor.card("Add a site")).to_contain_text("The sessions name north and south")
    visitor.page.get_by_label("Name", exact=True).fill("north")
    visitor.press("Add the site")
    expect(visitor.page.get_by_role("heading", level=1)).to_have_text("north")
    assert api.run("bids", **names, day=DAY)["status"] == "succeeded"

    visitor.press("Delete the site")
    visitor.answer("1 session names it. Bids that read them fail", "Delete the site")
    expect(visitor.main.get_by_role("alert")).to_contain_text("until it has north")
    visitor.press("Add them with no limit")
    expect(visitor.card("Load now")).to_contain_text("2 sites")


def test_messages_use_the_fleets_clock_and_the_forms_labels(api, visit):
    zone = {"timezone": "Europe/Berlin"}
    fleet = api.fleet([session("max_charge_kw", energy_kwh=99)], **zone)
    names = {"fleet": fleet, "market": api.market(hourly(da_price=[50, 50]), **zone)}
    window = {"start": f"{DAY}T01:00", "end": f"{DAY}T05:00"}
    visitor = visit(api, f"#/schedules/{api.run('schedules', **names, **window)['id']}", [422])
    said = visitor.main.get_by_role("alert")
    expect(said).to_contain_text(re.compile("“Day-ahead price” .* 5 Jan 2026 03:00.*Berlin time"))
    visitor.open(f"#/flexibility/{api.run('flexibility', fleet=fleet, **window)['id']}")
    expect(visitor.main.locator(".notice")).to_contain_text("vehicle max_charge_kw arriving")

    visitor.open(address("sites", names))
    visitor.page.get_by_label("Name", exact=True).fill("yard")
    visitor.page.get_by_label("Import limit").fill("-1")
    visitor.press("Add the site")
    expect(said).to_contain_text("Import limit: Input should be greater than or equal to 0")

    advice = "3 kW of afrr up at 'fcr' is missing. Send counter=false, or send timezone=Etc/GMT-1."
    in_words = "async text => (await import(new URL('lib/messages.js', %s))).inWords(text)"
    script = "document.querySelector('script[type=module]').src"
    assert visitor.page.evaluate(in_words % script, advice) == (
        "3 kW of aFRR up at 'fcr' is missing. "
        "Set “Counter” to “no”, or set “Time zone” to “Etc/GMT-1”."
    )
