"""From the operator's file to the proof of delivery and the drivers' payouts."""

from playwright.sync_api import expect

from tests.api.test_delivery import meter, post
from tests.api.test_trading import Desk, at, award, car, hourly
from tests.dashboard.visitor import address, drop


def test_an_activation_is_settled_proved_and_paid_out(api, visit):
    desk = Desk(api, hourly(*[50] * 48), {"deviation_fee": 0}, driver_share=0.5)
    desk.award(award("energy", 0, 2, 10), award("afrr_up", 0, 2, 4, price=500))
    post(desk, "snapshots", sessions=[car("van", 0, 4, energy_kwh=17)])
    meter(desk, 10, 7)
    visitor = visit(
        api, address("meter", {"fleet": desk.fleet, "market": desk.market}, day=at(0)[:10])
    )
    row = f"aFRR,up,{at(1)},{at(2)},4,300"
    drop(visitor.card("Activations"), f"product,direction,start,end,power_kw,price\n{row}")
    expect(visitor.card("Activations")).to_contain_text("Power (kW)")
    visitor.press("Store 1 row")
    expect(visitor.card("Activations").get_by_role("status")).to_be_visible()
    visitor.press("Settle these days")

    assert visitor.rows("Reserves") == [["aFRR up", "4.0 kWh", "3.0 kWh", "0.75", "12.5%"]]
    assert visitor.rows("Proof")[1] == [
        "01:00",
        "4.0",
        "4.0",
        "4.0",
        "10.0",
        "7.0",
        "3.0",
        "The operator",
    ]
    plotted = visitor.plotted("Proof of delivery")
    assert (plotted["Called"][:2], plotted["Delivered"][:2]) == ([0, 4], [0, 3])
    assert len(visitor.download("Download the whole proof").splitlines()) == 3
    assert visitor.downloaded.startswith(f"{desk.fleet}-proof-")
    assert visitor.fits_a_phone()
    # Pay of 4, less twice the 0.50 that was missing, and 3 kWh sold at 250 over their price.
    assert visitor.download("Download the payouts").splitlines()[1].endswith(",3.75,1.875,USD")
    assert visitor.downloaded.startswith(f"{desk.fleet}-payouts-")
    expect(visitor.card("Drivers")).to_contain_text("They come to $1.88")
    visitor.main.get_by_role("link", name="van").click()
    expect(visitor.tile("Payout")).to_contain_text("$1.88")
