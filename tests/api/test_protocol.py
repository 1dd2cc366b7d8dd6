"""What clients and proxies expect of any HTTP service."""

from contextlib import closing

import pytest

from fleetbid.service.runs.engine.queue import prepare
from fleetbid.store.database import Database
from tests.bodies import WINDOW, hourly, refusal, session, submit
from tests.in_process import finish_queued, serve_in_thread


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    with closing(Database.open(f"sqlite:///{tmp_path_factory.mktemp('http') / 'db'}")) as opened:
        prepare(opened)
        yield opened


@pytest.fixture(scope="module")
def client(store):
    with serve_in_thread(store) as served:
        yield served


def test_head_answers_as_get_does_with_no_body(client):
    run = submit(client, client.fleet([session()]))
    for path in ("/health", "/ready", "/", "/v1/fleets/nobody", f"/v1/runs/{run['id']}"):
        head, get = client.head(path), client.get(path)
        assert (head.status_code, head.content) == (get.status_code, b"")
        assert head.headers["content-length"] == get.headers["content-length"]
    assert client.head(f"/v1/runs/{run['id']}/events", timeout=30).status_code == 200
    assert client.get("/health").is_success


@pytest.mark.parametrize(
    ("method", "path", "allowed"),
    [
        ("POST", "/v1/fleets/depot", "DELETE, GET, HEAD, PUT"),
        ("PUT", "/v1/fleets/depot/snapshots", "GET, HEAD, POST"),
        ("DELETE", "/v1/bids", "GET, HEAD, POST"),
        ("HEAD", "/v1/runs/1/cancel", "POST"),
        ("POST", "/health", "GET, HEAD"),
    ],
)
def test_allow_names_every_method(client, method, path, allowed):
    answer = client.request(method, path)
    assert (answer.status_code, answer.headers["allow"]) == (405, allowed)


def test_a_second_prefer_header_counts(client, store):
    request = {"fleet": client.fleet([session()]), **WINDOW}
    submit(client, request["fleet"], key="prefer")
    finish_queued(store)
    headers = [("Idempotency-Key", "prefer"), ("Prefer", "respond-async"), ("Prefer", "wait=5")]
    assert client.post("/v1/flexibility", json=request, headers=headers).status_code == 200


def test_a_repeat_is_made_once_for_each_key(client):
    def repeat(run, key):
        return client.post(f"/v1/runs/{run['id']}/repeat", headers={"Idempotency-Key": key})

    fleet = client.fleet([session()])
    first, other = submit(client, fleet, key="first"), submit(client, fleet)
    again = repeat(first, "again").json()["id"]
    assert first["id"] != again != repeat(first, "and again").json()["id"]
    refusal(repeat(other, "again"), 409)
    refusal(repeat(first, "first"), 409)
    client.call("DELETE", f"/v1/runs/{first['id']}")
    assert repeat(first, "again").json()["id"] == again


def test_a_retry_finds_its_run_or_learns_that_it_was_erased(client):
    def send(key):
        return client.post("/v1/schedules", json=request, headers={"Idempotency-Key": key})

    market = client.market(hourly(da_price=[1, 2, 3, 4]))
    request = {"fleet": client.fleet([session()]), "market": market, **WINDOW}
    run = send("retry").json()
    client.call("DELETE", f"/v1/markets/{market}")
    assert send("retry").json()["id"] == run["id"]
    client.call("DELETE", f"/v1/fleets/{request['fleet']}")
    assert "erased with its fleet" in refusal(send("retry"), 410)
    refusal(send("never sent"), 404)
