"""Odd names, odd days and dead ends."""

import uuid
from datetime import UTC, datetime, timedelta
from urllib.parse import quote

import pytest
from playwright.sync_api import expect

MARKUP = '<a href="x"><b>van</b></a><img src=x>&amp;%{y}'
DAY = "2026-11-01"  # New York's clocks go back.
WINDOW = {"start": f"{DAY}T00:00", "end": f"{DAY}T06:00"}


@pytest.fixture
def names(api):
    """A fleet and a market whose names hold markup and an address's special marks."""
    fleet, market = (f'<img src=x>?#&%20"{uuid.uuid4().hex[:6]}' for _ in range(2))
    stay = {"arrival": WINDOW["start"], "departure": WINDOW["end"], "max_charge_kw": 7}
    sessions = [
        stay | {"vehicle_id": MARKUP, "energy_kwh": 99},
        stay | {"vehicle_id": "<b>van</b>", "energy_kwh": 7},
        stay | {"energy_kwh": 7},
    ]
    first = datetime(2026, 10, 17, tzinfo=UTC)
    prices = [
        {"time": (first + timedelta(hours=n)).isoformat(), "da_price": n % 24 - 5}
        | {"reg_capacity_price": 20}
        for n in range(18 * 24)
    ]
    for kind, name, route, body in (
        ("fleets", fleet, "snapshots", {"sessions": sessions}),
        ("markets", market, "prices", {"prices": prices}),
    ):
        api.call("PUT", f"/v1/{kind}/{quote(name)}", json={"timezone": "America/New_York"})
        api.call("POST", f"/v1/{kind}/{quote(name)}/{route}", json=body)
    return {"fleet": fleet, "market": market}


def assert_no_markup(visitor):
    visitor.settle()
    assert visitor.page.locator("main :is(img, b), main svg :is(a, tspan[style])").count() == 0


def test_users_text_stays_text_in_the_page_and_its_charts(api, names, visit):
    run = api.run("schedules", **names, **WINDOW)
    visitor = visit(api, f"#/schedules/{run['id']}")
    page, by_car = visitor.page, visitor.card("By car")
    expect(page.locator(".notice.warn")).to_contain_text(MARKUP)
    expect(page.get_by_label("Run")).to_contain_text(names["fleet"])
    labels = by_car.locator(".ytick").all_text_contents()
    assert "<b>van</b>" in labels
    assert any(label.endswith("(no id)") for label in labels)

    row = [vehicle["vehicle_id"] for vehicle in run["result"]["vehicles"]].index(MARKUP)
    plot = by_car.locator(".nsewdrag")
    size = plot.bounding_box()
    plot.click(position={"x": 20, "y": size["height"] * (row + 0.5) / 3}, force=True)
    expect(by_car.locator(".hovertext")).to_contain_text(MARKUP)
    expect(page.get_by_label("Car", exact=True)).to_have_value(str(row))
    assert_no_markup(visitor)

    advice = api.run("recommendations", **names, day=DAY, tariff_per_kwh=0.2)
    for address, text in (
        (f"#/recommendations/{advice['id']}", MARKUP),
        ("#/runs", names["market"]),
        ("#/data", names["fleet"]),
        (f"#/today?fleet={quote(names['fleet'])}", names["fleet"]),
        (f"#/setpoints?fleet={quote(names['fleet'])}", names["fleet"]),
        (f"#/bids/new?fleet={quote(names['fleet'])}", names["fleet"]),
    ):
        visitor.open(address)
        expect(page.locator("main")).to_contain_text(text)
        assert_no_markup(visitor)


def test_a_bid_has_25_hours_when_the_clocks_go_back_and_its_link_can_be_shared(api, names, visit):
    scope = "&".join(f"{field}={quote(name)}" for field, name in names.items())
    visitor = visit(api, f"#/bids?{scope}&day={DAY}")
    visitor.press("Make this bid")
    interval = visitor.page.get_by_label("Interval", exact=True)
    expect(interval.locator("option")).to_have_count(25)
    assert interval.locator("option").all_text_contents()[1:3] == [
        "01:00 GMT-4 to 01:00",
        "01:00 GMT-5 to 02:00",
    ]
    visitor.settle()
    chart = visitor.card("Quantities").locator("fleetbid-chart").first
    assert chart.evaluate("chart => new Set(chart.data[0].x).size") == 25

    plot = chart.locator(".nsewdrag")
    size = plot.bounding_box()
    plot.click(position={"x": size["width"] * 2.5 / 25, "y": size["height"] / 2}, force=True)
    expect(interval).to_have_value("2")
    interval.focus()
    visitor.page.keyboard.press("ArrowDown")
    visitor.press("Copy link")
    colleague = visit(api, visitor.page.url.removeprefix(visitor.url))
    expect(colleague.page.get_by_label("Interval", exact=True)).to_have_value("3")
    expect(colleague.page.get_by_label("Product", exact=True)).to_have_value("0")


def test_dead_ends_say_what_to_do(api, names, visit):
    failed = api.run("bids", fleet=names["fleet"], market=api.market(), day=DAY)
    visitor = visit(api, f"#/bids/{failed['id']}", refusals=(404, 422))
    page = visitor.page
    expect(page.get_by_role("alert")).to_contain_text("“Day-ahead price”")
    assert "da_price" in failed["error"]["detail"]
    visitor.open("#/bids/unknown")
    expect(page.get_by_role("link", name="See all runs")).to_be_visible()
    visitor.open("#/nowhere")
    expect(page.get_by_text("There is no such page")).to_be_visible()

    visitor.open(f"#/flexibility/new?fleet={quote(names['fleet'])}")
    page.get_by_label("End", exact=True).fill("2001-01-01T00:00")
    page.keyboard.press("Enter")
    expect(page.get_by_role("alert")).to_contain_text("must be after start")


def test_a_schedule_of_many_cars_says_how_many_it_draws(api, visit):
    stay = {"arrival": WINDOW["start"], "departure": WINDOW["end"], "max_charge_kw": 7}
    fleet = api.fleet([stay | {"vehicle_id": n, "energy_kwh": 7} for n in range(301)])
    run = api.run("schedules", fleet=fleet, **WINDOW, step_minutes=60, target_kw=[0] * 6)
    visitor = visit(api, f"#/schedules/{run['id']}")
    expect(visitor.card("By car")).to_contain_text("These are the first 300")
    expect(visitor.tile("Deliverable")).to_contain_text("2,107 kWh from the target")


def test_a_fleet_with_no_stays_still_shows(api, names, visit):
    empty = {"fleet": api.fleet(timezone="America/New_York")}
    both, tariff = empty | {"market": names["market"]}, {"tariff_per_kwh": 0.2}
    visitor = visit(api, "#/key")
    for kind, request in {
        "flexibility": empty | WINDOW,
        "schedules": both | WINDOW,
        "responses": empty | WINDOW | tariff | {"windows": []},
        "recommendations": both | tariff | {"day": DAY},
    }.items():
        visitor.open(f"#/{kind}/{api.run(kind, **request)['id']}")
        expect(visitor.card("Download")).to_be_visible()
        expect(visitor.page.locator("main")).not_to_contain_text(visitor.NONSENSE)
