"""A key for one fleet, tried on every route of the OpenAPI document."""

import json
import re
import uuid
from types import SimpleNamespace

import pytest

from fleetbid.store import keys, resources
from tests.api.test_access import bearer
from tests.api.test_series import hour_curve, store_bid
from tests.bodies import DAY, WINDOW, hourly, refusal, session, submit
from tests.in_process import finish_queued
from tests.service import Api, Service


def populate(api, database, name, market):
    api.call("PUT", f"/v1/fleets/{name}", json={"timezone": "UTC"})
    api.call("POST", f"/v1/fleets/{name}/snapshots", json={"sessions": [session(f"{name}-van")]})
    api.call("PUT", f"/v1/standing-orders/{name}", json={"fleet": name, "market": market})
    run = submit(api, name, key=f"{name}-retry")["id"]
    bid = store_bid(database, name, market, [hour_curve("energy", 0, (-500, 7))])
    return SimpleNamespace(name=name, run=run, bid=bid)


@pytest.fixture
def two(idle_api, database):
    """`idle_api` has a key for all fleets, and `guest` one for the fleet `mine`."""
    market = idle_api.market(hourly(da_price=[50] * 4))
    mine, other = (populate(idle_api, database, name, market) for name in ("mine", "hidden"))
    with database.write() as connection:
        idle_api.headers.update(bearer(keys.create(connection, "all", False)))
        limited = keys.create(connection, "guest", False, ["mine"])
    with Api(str(idle_api.base_url), headers=bearer(limited)) as guest:
        yield SimpleNamespace(guest=guest, mine=mine, other=other, market=market)


def routes(api):
    paths = api.call("GET", "/openapi.json")["paths"]
    return [(method.upper(), path) for path in paths for method in paths[path]]


def attempt(api, method, path, fleet, market):
    """The answer to a request that names `fleet` or its run once, with that name blanked."""
    named = {"name": fleet.name, "id": fleet.bid}
    address = re.sub(r"{(\w+)}", lambda found: named.get(found[1], "x"), path)
    asked = {"fleet": "mine" if "{" in path else fleet.name, "market": market, "day": DAY}
    answer = api.request(method, address, **{"params" if method == "GET" else "json": asked})
    return answer.status_code, answer.text.replace(fleet.name, "").replace(fleet.bid, "")


def test_no_route_tells_another_fleet_from_one_that_does_not_exist(idle_api, database, two):
    absent = SimpleNamespace(name="absent", bid=str(uuid.uuid4()))
    watched = ("/v1/runs", "/v1/fleets", "/v1/standing-orders", "/v1/markets")
    before = [idle_api.call("GET", path) for path in watched]
    with database.read() as connection:
        revision = resources.current_revision(connection)
    guarded = [(method, path) for method, path in routes(idle_api) if path.startswith("/v1")]
    assert len(guarded) > 60
    for method, path in guarded:
        answer = attempt(two.guest, method, path, two.other, two.market)
        assert answer == attempt(two.guest, method, path, absent, two.market), (method, path)
        assert answer[0] in (403, 404), (method, path)
    assert [idle_api.call("GET", path) for path in watched] == before
    with database.read() as connection:
        assert resources.current_revision(connection) == revision


def test_nothing_that_it_can_read_names_another_fleet(idle_api, database, two):
    finish_queued(database)
    for path in (path for method, path in routes(idle_api) if method == "GET"):
        for fleet in two.mine, two.other:
            named = {"name": fleet.name, "id": fleet.run}
            address = re.sub(r"{(\w+)}", lambda found, n=named: n.get(found[1], "x"), path)
            answer = two.guest.get(address)
            assert answer.status_code < 500, address
            if fleet is two.other and "{" in path:
                assert answer.status_code in (403, 404), address
            else:
                assert not re.search(f"hidden|{two.other.run}|{two.other.bid}", answer.text), path
    refusal(two.guest.get("/metrics"), 403)
    assert two.guest.call("GET", "/v1/key") == {"read_only": False, "fleets": ["mine"]}


def test_lists_hold_its_own_on_every_page(two):
    def listed(path):
        page = two.guest.call("GET", path)
        return page["items"] + (listed(page["next"]) if page["next"] else [])

    assert [run["id"] for run in listed("/v1/runs?limit=1")] == [two.mine.bid, two.mine.run]
    assert [run["id"] for run in listed("/v1/flexibility?limit=1")] == [two.mine.run]
    for path in "/v1/fleets?limit=1", "/v1/standing-orders?limit=1":
        assert [item["name"] for item in listed(path)] == ["mine"]


def test_it_works_with_its_own_fleet_and_only_reads_what_is_shared(two):
    guest, market = two.guest, f"/v1/markets/{two.market}"
    guest.call("POST", "/v1/fleets/mine/snapshots", json={"sessions": [session()]})
    guest.call("POST", f"/v1/runs/{two.mine.run}/repeat")
    guest.call("POST", "/v1/schedules", json={"fleet": "mine", "bid": two.mine.bid, **WINDOW})
    guest.call("GET", f"/v1/bids/{two.mine.bid}/curves")
    guest.call("GET", f"{market}/prices")
    order = {"fleet": "mine", "market": two.market}
    guest.call("PUT", "/v1/standing-orders/mine", json=order)
    refusal(guest.put("/v1/standing-orders/mine", json=order | {"fleet": "hidden"}), 403)
    refusal(guest.put("/v1/standing-orders/hidden", json=order), 403)
    refusal(guest.post(f"{market}/prices", json={"prices": hourly(da_price=[1])}), 403)
    refusal(guest.delete(market), 403)
    refusal(guest.put("/v1/stations/new", json={}), 403)
    refusal(guest.post("/v1/swap-plans", json={"station": "new"}), 403)


def test_it_withdraws_only_its_own_fleets_uploads(idle_api, two):
    every = idle_api.call("GET", "/v1/uploads")["items"]
    foreign, own, shared = (f"/v1/uploads/{upload['id']}" for upload in every)
    assert two.guest.call("GET", "/v1/uploads")["items"] == every[1:]
    for method in "GET", "DELETE":
        refusal(two.guest.request(method, foreign), 404)
    refusal(two.guest.delete(shared), 403)
    two.guest.call("DELETE", own)
    assert idle_api.call("GET", "/v1/uploads")["items"] == every[::2]


def test_it_cannot_borrow_another_fleets_bid_or_idempotency_key(two):
    unknown = str(uuid.uuid4())
    foreign, absent = (
        refusal(two.guest.post("/v1/schedules", json={"fleet": "mine", "bid": bid, **WINDOW}), 404)
        for bid in (two.other.bid, unknown)
    )
    assert foreign.replace(two.other.bid, unknown) == absent
    awards = "/v1/fleets/mine/awards"
    foreign, absent = (
        two.guest.post(awards, files={"file": json.dumps({"market": two.market, "bid": bid})})
        for bid in (two.other.bid, unknown)
    )
    assert refusal(foreign, 404).replace(two.other.bid, unknown) == refusal(absent, 404)
    first, again = (submit(two.guest, "mine", key="hidden-retry") for _ in range(2))
    assert first["id"] == again["id"] != two.other.run


def test_deleting_its_fleet_does_not_widen_a_key(idle_api, two):
    idle_api.call("DELETE", "/v1/fleets/mine")
    refusal(two.guest.get("/v1/fleets/hidden"), 403)


def test_the_command_makes_and_lists_a_limited_key(tmp_path):
    service = Service(tmp_path)
    made = service.command("keys", "create", "owner", "--fleet", "b", "--fleet", "a")
    assert made.stdout.startswith("fb_")
    assert "no fleet named 'a' yet" in made.stderr
    assert service.command("keys", "list").stdout.endswith("only a, b\n")
    assert re.fullmatch(r"fleetbid \d+\.\d+\.\d+\n", service.command("--version").stdout)
