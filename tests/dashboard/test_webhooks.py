from concurrent.futures import ThreadPoolExecutor

from playwright.sync_api import expect

from fleetbid.service.automation.webhooks import delivery
from fleetbid.store.database import now_ms
from tests.dashboard.visitor import PHONE
from tests.receiver import receiving


def test_a_webhook_is_added_tried_and_removed(serve, database, visit):
    with receiving() as receiver, serve(webhook_hosts=receiver.host) as api:
        visitor = visit(api, "#/webhooks", viewport=PHONE, refusals=[422])
        page = visitor.page
        page.get_by_label("Name").fill("desk")
        page.get_by_label("Address").fill("http://127.0.0.1:9/unlisted")
        page.keyboard.press("Enter")
        expect(page.get_by_role("alert")).to_contain_text("127.0.0.1:9 is not in")
        page.get_by_label("Address").fill(receiver.url)
        page.keyboard.press("Enter")
        expect(page.get_by_role("status")).to_contain_text("whsec_")
        assert "run.succeeded" not in api.call("GET", "/v1/webhooks/desk")["events"]

        page.get_by_label("Address").fill("")
        visitor.press("Edit")
        expect(page.get_by_label("Address")).to_have_value(receiver.url)
        page.get_by_label("A run has succeeded").check()
        visitor.press("Save the webhook")
        expect(visitor.card("desk")).to_contain_text("a run has succeeded")

        visitor.tab_to("Send a test")
        assert visitor.rows("Calls to desk")[0][1:4] == ["A test", "Pending", "0"]
        receiver.answers.append((410, {}))
        with ThreadPoolExecutor() as beside_playwrights_loop:
            beside_playwrights_loop.submit(
                delivery.attempt_next, database, "desk", [receiver.host], now_ms()
            ).result()
        visitor.open("#/webhooks")
        (row,) = visitor.rows("Calls to desk")
        assert row[2:4] == ["Failed", "1"]
        assert "410" in row[4]
        assert visitor.overflow_px() <= 0
        visitor.press("Enable it")
        expect(visitor.card("desk")).not_to_contain_text("It is disabled")

        visitor.press("Remove")
        visitor.answer("its secret", "Remove it")
        expect(visitor.card("desk")).to_have_count(0)
        assert api.call("GET", "/v1/webhooks")["items"] == []
        visitor.open("#/key")
