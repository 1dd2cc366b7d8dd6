"""The desk's pages, with odd names and odd days, and when the service fails."""

import pytest
from playwright.sync_api import expect

from tests.bodies import DAY, hourly, session
from tests.dashboard.visitor import PHONE, address, drop
from tests.runs.kinds.test_site_batteries import car, depot, hours, priced

SITE = '<img src=x> & "yard" #1?'


@pytest.fixture
def names(api):
    prices = hourly(da_price=[50] * 24, rt_price=[50] * 24, reg_capacity_price=[20] * 24)
    return {"fleet": api.fleet([session(energy_kwh=40)]), "market": api.market(prices)}


def test_a_site_is_added_and_its_overload_comes_first_today(api, names, visit):
    visitor = visit(api, address("sites", names))
    page = visitor.page
    page.get_by_label("Name", exact=True).fill(SITE)
    page.get_by_label("Import limit").fill("20")
    page.keyboard.press("Enter")
    expect(page.get_by_role("heading", level=1)).to_have_text(SITE)
    page.get_by_label("Day", exact=True).fill(DAY)
    expect(page.locator(".heading")).to_contain_text("5 January 2026")
    drop(visitor.card("The building\u2019s load"), f"time,load_kw\n{DAY}T00:00,25\n{DAY}T01:00,5")
    visitor.press("Store 2 rows")
    expect(visitor.card("Load")).to_contain_text("Building")
    assert visitor.plotted("Load")["Building"][3:5] == [25, 5]

    visitor.open(address("today", names, time=f"{DAY}T00:30"))
    first = visitor.card("Needs attention").get_by_role("listitem").first
    expect(first).to_contain_text(f"{SITE} draws 25.0 of 20.0 kW")
    assert page.locator("main img").count() == 0
    visitor.tab_to("See the sites")
    expect(page.get_by_role("link", name=SITE)).to_be_visible()


def test_a_sites_battery_is_drawn_apart_from_its_cars_and_is_removed_in_one_step(api, visit):
    fleet = depot(api, [car(2, 3, 20)], {"soc": 0}, limit_kw=10)
    market = priced(api, [{"da_price": price} for price in (20, 50, 100)])
    run = api.run("schedules", fleet=fleet, market=market, **hours(3))
    visitor = visit(api, f"#/schedules/{run['id']}")
    # The car takes 20 kW behind a limit of 10, so the battery fills in the cheapest hour.
    drawn = visitor.plotted("One site")
    assert (drawn["Battery"][:3], drawn["Cars and battery"][:3]) == ([10, 0, -10], [10, 0, 10])
    assert visitor.rows("Sites")[0][:3] == ["yard", "20.0 kW", "10.0 kW"]

    visitor.open(address("sites", {"fleet": fleet}, site="yard"))
    visitor.page.get_by_label("It has a battery").uncheck()
    visitor.press("Save the settings")
    expect(visitor.card("Load now")).to_be_visible()
    stored = api.call("GET", f"/v1/fleets/{fleet}/sites/yard")
    assert (stored["battery"], stored["limit_kw"]) == (None, 10)


def test_awards_and_readings_from_files_settle_and_a_missing_reserve_is_flagged(api, names, visit):
    visitor = visit(api, address("awards", names, day=DAY))
    awards = [
        f"{p},{DAY}T00:00,{DAY}T04:00,{mw}" for p, mw in (("energy", 0.01), ("regulation", 0.05))
    ]
    drop(visitor.card("Enter the awards"), "\n".join(["product,start,end,Quantity (MW)", *awards]))
    visitor.press("Store 2 rows")
    visitor.answer("The largest figure is 50 kW", "Store it anyway")
    expect(visitor.tile("Energy awarded")).to_contain_text("40.0 kWh")

    for hour in range(4):
        call = {
            "time": f"{DAY}T{hour:02}:00",
            "step_minutes": 60,
            "sessions": [session(energy_kwh=40)],
        }
        api.call("POST", f"/v1/fleets/{names['fleet']}/dispatch", json=call)

    visitor.open(address("meter", names))
    readings = [f"{DAY}T{hour:02}:00,{10 * (hour < 4)}" for hour in range(24)]
    drop(visitor.card("Readings"), "\n".join(["time,power_kw", *readings]))
    visitor.press("Store 24 rows")
    expect(visitor.page.get_by_label("Last day")).to_have_value(DAY)
    visitor.press("Settle these days")
    # 40 kWh at 50 a MWh. No reserve was held, so its pay of 4 is lost and fined as much again.
    expect(visitor.tile("Bill")).to_contain_text("$6.00")
    expect(visitor.page.get_by_role("note")).to_contain_text("100.0% of the reserve sold")
    month = api.call("GET", f"/v1/fleets/{names['fleet']}/month?time=2026-02-01T00:00")
    assert (month["first_day"], month["days"], month["bill"]) == ("2026-01-01", 1, pytest.approx(6))


def test_today_says_when_it_is_out_of_date_and_keeps_the_keyboards_place(api, names, visit):
    visitor = visit(api, "#/key", refusals=["ERR_FAILED"], fresh=True)
    page = visitor.page
    page.clock.install()
    visitor.open(address("today", names))
    page.get_by_role("link", name="Add sessions").focus()
    page.route("**/today?*", lambda route: route.abort())
    page.clock.run_for(10_000)
    expect(page.get_by_role("alert")).to_contain_text("Not updated since")
    page.unroute("**/today?*")
    api.call("POST", f"/v1/fleets/{names['fleet']}/meter", json={"meter": hourly(power_kw=[1, 1])})
    page.clock.run_for(10_000)
    expect(visitor.card("Needs attention")).to_contain_text("The meter data is old")
    expect(page.get_by_role("alert")).to_have_count(0)
    expect(page.get_by_role("link", name="Add sessions")).to_be_focused()


def test_an_order_in_a_repeated_hour_says_which_one_it_is(api, visit):
    times = {"arrival": "2026-11-01T06:00Z", "departure": "2026-11-01T07:00Z"}
    names = {
        "fleet": api.fleet([session(energy_kwh=10) | times]),
        "market": api.market(timezone="America/New_York"),
    }
    hours = [f"2026-11-{1 + hour // 24:02}T{hour % 24:02}:00Z" for hour in range(4, 29)]
    scenario = {"probability": 1, "prices": [{"time": at, "da_price": 50} for at in hours]}
    api.result("bids", **names, day="2026-11-01", price_scenarios=[scenario])
    visitor = visit(api, address("orders", names, day="2026-11-01"))
    assert visitor.rows("Orders") == [["01:00 GMT-5", "02:00", "Energy", "Buy", "0.01", "4000.00"]]


def test_today_leads_to_the_chargers_that_need_a_visit(api, names, visit):
    stay = {"vehicle_id": "a", "arrival": f"{DAY}T00:00", "status": "Faulted"}
    call = {"time": f"{DAY}T00:15", "sessions": [stay | {"charge_point_id": SITE}]}
    api.call("POST", f"/v1/fleets/{names['fleet']}/dispatch", json=call)
    visitor = visit(api, address("today", names, time=f"{DAY}T00:20"))
    expect(visitor.card("Needs attention")).to_contain_text(f"{SITE} is faulted")
    visitor.page.get_by_role("link", name="See the chargers").click()
    row = visitor.card("Chargers that need a visit").get_by_role("row").last
    expect(row).to_contain_text(f"{SITE}Faulted")
    assert visitor.page.locator("main img").count() == 0
    cars = visitor.page.get_by_role("group", name="Recorded setpoints")
    expect(cars).to_have_css("mask-image", "none")
    visitor.page.set_viewport_size(PHONE)
    expect(cars).not_to_have_css("mask-image", "none")  # It fades out where it goes on.
