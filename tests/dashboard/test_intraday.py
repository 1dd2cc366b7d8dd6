"""From intraday orders to the trades of a day."""

from playwright.sync_api import expect

from tests.dashboard.visitor import address
from tests.runs.kinds.test_intraday import SWAP, Desk
from tests.runs.kinds.test_site_batteries import DAY, awards, car, depot, hour


def test_orders_are_booked_as_filled_and_a_trade_is_cancelled(api, visit):
    fleet = depot(api, [], {"wear_cost_per_mwh": 900})
    desk = Desk(api, None, awards("energy", [10]), fleet=fleet)
    desk.post("dispatch", time="2026-01-04T23:59:00Z", market=desk.market, sessions=[car(0, 2, 10)])
    names = {"fleet": desk.fleet, "market": desk.market}
    run = api.run("intraday", **names, time="2026-01-04T23:59:00Z", quotes=SWAP)
    visitor = visit(api, f"#/intraday/{run['id']}")
    expect(visitor.tile("Expected gain")).to_contain_text("$0.50")
    assert [row[2:5] for row in visitor.rows("Orders")] == [
        ["Sell", "0.0100", "120.00"],
        ["Buy", "0.0100", "70.00"],
    ]
    assert visitor.fits_a_phone()
    visitor.page.get_by_label("Filled (MW)").last.fill("4")
    visitor.press("Book as filled")
    visitor.answer("4 MW filled, of an order for 0.01 MW", "Cancel")
    visitor.page.get_by_label("Filled (MW)").last.fill("0.004")
    visitor.press("Book as filled")
    expect(visitor.main).to_contain_text("2 trades booked")

    visitor.open(address("awards", names, day=DAY))
    assert [row[3:5] for row in visitor.rows("Trades")] == [
        ["Sold", "0.0100"],
        ["Bought", "0.0040"],
    ]
    visitor.page.get_by_role("button", name="Cancel trade").first.click()
    expect(visitor.card("Trades").locator("tbody tr")).to_have_count(1)
    held = api.call("GET", f"/v1/fleets/{fleet}/awards", params={"net": True})["awards"]
    assert [(own["start"], own["quantity_kw"]) for own in held] == [(hour(0), 10), (hour(1), 4)]

    visitor.open(address("setpoints", names, at="2026-01-04T23:59:00Z"))
    assert visitor.rows("Batteries")[0][:2] == ["yard", "50%"]
