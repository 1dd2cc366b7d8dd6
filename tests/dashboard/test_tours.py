"""A depot's timetable, from the dropped file to each vehicle's charge."""

from playwright.sync_api import expect

from tests.dashboard.visitor import PHONE, drop

SHEET = """Bus,Pull out,Pull in,Energy (kWh)
<b>7</b>,04:00,06:00,120
<b>7</b>,08:00,10:00,120
far,05:00,11:00,320
"""
BUS = {"capacity_kwh": 300, "max_charge_kw": 100, "soc_min": 0.1, "soc_arrival": 0.2}


def test_a_dropped_timetable_shows_each_charge_and_the_tour_at_risk(api, visit):
    fleet = api.fleet(defaults=BUS | {"efficiency": 1})
    prices = enumerate([30, 20, 25, 40, *[200] * 4])
    market = api.market([{"time": f"2026-03-02T0{n}:00Z", "da_price": p} for n, p in prices])
    visitor = visit(api, f"#/data?fleet={fleet}", refusals=[422])
    section = visitor.page.locator("details", has_text="in place of sessions")
    section.locator("summary").first.click()
    drop(section, SHEET)
    expect(section.get_by_role("alert")).to_contain_text("The tours have no dates")
    section.get_by_label("First day").press_sequentially("03022026", delay=40)
    expect(section).to_contain_text("lacks 50 kWh")
    visitor.press("Store 3 rows")
    expect(section).to_contain_text("Stored 3 rows")

    span = {"start": "2026-03-02T00:00", "end": "2026-03-02T08:00", "step_minutes": 60}
    run = api.run("schedules", fleet=fleet, market=market, **span)
    visitor.page.set_viewport_size(PHONE)
    visitor.open(f"#/schedules/{run['id']}")
    expect(visitor.card("Tours at risk")).to_contain_text("50")
    charge = visitor.plotted("One vehicle")["Plugged in"]
    assert [percent and round(percent) for percent in charge] == [
        23,
        57,
        90,
        90,
        None,
        None,
        50,
        50,
    ]
    assert visitor.card("Charge by vehicle").locator(".ytick").all_text_contents() == [
        "<b>7</b>",
        "far",
    ]
    assert visitor.overflow_px() <= 0
