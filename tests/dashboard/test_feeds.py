import time
from concurrent.futures import ThreadPoolExecutor

from playwright.sync_api import expect

from fleetbid.core.model.timegrid import DAY
from fleetbid.service.ingest.feeds.fetching import fetch_next
from fleetbid.settings import Settings
from tests.dashboard.visitor import PHONE
from tests.sources import publishing


def test_a_feed_is_added_fails_recovers_and_is_stopped(serve, database, visit):
    def fetch(*minutes_later):
        settings = Settings(database_url=database.url, **sources.settings)
        with ThreadPoolExecutor(1) as beside_playwrights_loop:
            for minutes in minutes_later:
                asked = database, settings, "energy-charts", int(time.time()) + 60 * minutes
                beside_playwrights_loop.submit(fetch_next, *asked).result()

    with publishing() as sources, serve(**sources.settings) as api:
        market, fleet = api.market(timezone="Europe/Berlin", currency="EUR"), api.fleet()
        visitor = visit(api, "#/feeds", viewport=PHONE, refusals=[409, 422])
        page, card = visitor.page, visitor.card(market)

        def save(area):
            page.get_by_label("Area", exact=True).fill(area)
            visitor.press("Save the feed")

        page.get_by_label("Days of history").fill("2")
        save("Atlantis")
        expect(page.get_by_role("alert")).to_contain_text("is not one of Energy-Charts")
        save("de-lu")
        expect(card).to_contain_text("Waiting for its first prices")

        sources.fault = (500, "Back <b>soon</b>")
        fetch(0, 1, 3)
        visitor.open(f"#/today?fleet={fleet}")
        page.get_by_role("link", name="See the feed").click()
        expect(card).to_contain_text("Failing")
        expect(card).to_contain_text("answered 500: Back <b>soon</b>")
        assert visitor.overflow_px() <= 0

        sources.fault, sources.published_until = None, int(time.time()) + 3 * DAY
        fetch(6)
        visitor.press("Try now")
        expect(card).to_contain_text("Working")
        expect(card).not_to_contain_text("None yet")
        save("FR")
        visitor.answer("another area", "Withdraw them")
        expect(card).to_contain_text("FR from Energy-Charts")
        assert api.call("GET", f"/v1/markets/{market}/prices")["prices"] == []
        visitor.press("Stop")
        visitor.answer("Those that it has stay", "Stop it")
        expect(card).to_have_count(0)
        visitor.open("#/key")
