import pytest

from fleetbid.core.model.timegrid import DAY
from fleetbid.service.resources.data import Data
from fleetbid.service.resources.drivers import stored_answers
from tests.bodies import hourly
from tests.builders import T0
from tests.in_process import finish_queued, on_sqlite

CAR = {"arrival": "2026-01-05T00:00Z", "departure": "2026-01-05T04:00Z", "max_charge_kw": 10}
CAR |= {
    "capacity_kwh": 50,
    "soc_arrival": 0.4,
    "soc_target": 0.6,
    "max_discharge_kw": 10,
    "efficiency": 1,
}
OFFER = {"delay": 0.1, "adjust": 0.2, "v2g": 0.3}


def answer(vehicle_id, hour, mode="adjust"):
    return {
        "vehicle_id": vehicle_id,
        "time": f"2026-01-05T{hour:02}:00:00Z",
        "offer": OFFER,
        "mode": mode,
    }


def test_a_stored_mode_narrows_control_from_its_revision_on_and_never_widens_it(idle_api, database):
    own = {"a/1": None, "b": "delay", "c": None, "d": None}
    fleet = idle_api.fleet([{**CAR, "vehicle_id": name, "control": c} for name, c in own.items()])
    path, before = f"/v1/fleets/{fleet}/drivers", Data.as_of_now(database)

    def controls(data):
        return data.sessions(fleet, T0, T0 + DAY).control.tolist()

    assert idle_api.call("PUT", f"{path}/a/1", json={"mode": "unidirectional"})["mode"] == "adjust"
    modes = [{"vehicle_id": "b", "mode": "v2g"}, {"vehicle_id": "c", "mode": "base"}]
    assert idle_api.call("POST", path, json={"drivers": modes})["accepted"] == 2
    assert controls(Data.as_of_now(database)) == ["adjust", "delay", "delay", "v2g"]
    assert controls(before) == ["v2g", "delay", "v2g", "v2g"]
    first = idle_api.call("GET", path, params={"limit": 2})
    assert idle_api.call("GET", first["next"])["items"] == [
        {"vehicle_id": "c", "mode": "delay", "run": None}
    ]
    idle_api.call("DELETE", f"{path}/a/1")
    assert idle_api.get(f"{path}/a/1").status_code == 404
    assert controls(Data.as_of_now(database))[0] == "v2g"


def test_a_schedule_keeps_to_a_stored_mode(idle_api, database):
    fleet = idle_api.fleet([{**CAR, "vehicle_id": "a"}])
    prices = [
        {"time": f"2026-01-05T0{h}:00Z", "da_price": p} for h, p in enumerate([900, 50, 20, 60])
    ]
    request = {"fleet": fleet, "market": idle_api.market(prices), "step_minutes": 60}
    request |= {"start": CAR["arrival"], "end": CAR["departure"]}
    runs = []
    for mode in ("v2g", "adjust", "none"):
        idle_api.call("PUT", f"/v1/fleets/{fleet}/drivers/a", json={"mode": mode})
        runs.append(idle_api.call("POST", "/v1/schedules", json=request))
    finish_queued(database)
    first_hour = [idle_api.ended(run)["result"]["power_kw"][0] for run in runs]
    assert first_hour == pytest.approx([-10, 0, 10])
    refused = idle_api.post(f"/v1/fleets/{fleet}/drivers", json={"run": runs[0]["id"]})
    assert (refused.status_code, "run must be" in refused.json()["detail"]) == (422, True)


@on_sqlite
def test_a_runs_modes_go_to_those_chosen_and_never_past_a_drivers_own_word(idle_api, database):
    fleet = idle_api.fleet([{**CAR, "vehicle_id": name} for name in "abcd"])
    path = f"/v1/fleets/{fleet}"

    def advised(regulation_price, **chosen):
        prices = hourly(da_price=[50] * 24, reg_capacity_price=[regulation_price] * 24)
        request = {"fleet": fleet, "market": idle_api.market(prices), "day": "2026-01-05"}
        run = idle_api.call("POST", "/v1/recommendations", json=request | {"tariff_per_kwh": 0.2})
        finish_queued(database)
        receipt = idle_api.call("POST", f"{path}/drivers", json={"run": run["id"], **chosen})
        stored = idle_api.call("GET", f"{path}/drivers")["items"]
        return receipt, {driver["vehicle_id"]: driver["mode"] for driver in stored}

    idle_api.call("PUT", f"{path}/drivers/a", json={"mode": "adjust"})
    idle_api.call("POST", f"{path}/answers", json={"answers": [answer("b", 0, "none")]})
    assert advised(0, vehicles=["a", "c"])[1] == {"a": "delay", "c": "delay"}
    receipt, modes = advised(900)
    assert modes == {"a": "adjust", "b": "none", "c": "v2g", "d": "v2g"}
    assert (receipt["accepted"], len(receipt["held_back"])) == (2, 2)


def test_the_live_dispatch_keeps_to_a_stored_mode(idle_api):
    fleet = idle_api.fleet()
    prices = [
        {"time": f"2026-01-05T0{h}:00Z", "da_price": p} for h, p in enumerate([900, 50, 20, 60])
    ]
    call = {
        "market": idle_api.market(prices),
        "time": CAR["arrival"],
        "sessions": [{**CAR, "vehicle_id": "a"}],
    }
    power_kw = []
    for mode in ("adjust", "none"):
        idle_api.call("PUT", f"/v1/fleets/{fleet}/drivers/a", json={"mode": mode})
        power_kw.append(
            idle_api.call("POST", f"/v1/fleets/{fleet}/dispatch", json=call)["power_kw"]
        )
    assert power_kw == pytest.approx([0, 10], abs=1e-3)


def test_answers_are_replaced_read_back_deleted_and_erased(idle_api, database):
    fleet = idle_api.fleet()
    path = f"/v1/fleets/{fleet}/answers"
    for answers in ([answer("a", 1), answer("b", 1), answer("a", 2)], [answer("a", 1, "none")], []):
        idle_api.call("POST", path, json={"answers": answers})
    twice = idle_api.post(path, json={"answers": [answer("c", 3), answer("c", 3, "none")]})
    assert "answers[1]" in twice.json()["detail"]
    first = idle_api.call("GET", path, params={"limit": 2})
    assert first["answers"] == [answer("a", 1, "none"), answer("b", 1)]
    assert idle_api.call("GET", first["next"]) == {"answers": [answer("a", 2)], "next": None}
    before = Data.as_of_now(database)
    idle_api.call("DELETE", path, params={"start": "2026-01-05T02:00"})
    assert idle_api.call("GET", path)["answers"] == first["answers"]
    idle_api.call("DELETE", f"/v1/fleets/{fleet}/vehicles/b")
    assert stored_answers(before, fleet)["vehicle_id"].tolist() == ["a", "a"]


def test_swaps_are_read_back_deleted_and_posted_again(idle_api, database):
    settings = {
        "timezone": "UTC",
        "batteries": [1],
        "capacity_kwh": 50,
        "chargers": 1,
        "max_charge_kw": 9,
    }
    swaps = [
        {"time": f"2026-01-05T0{hour}:00:00Z", "soc": soc}
        for hour, soc in ((1, 0.1), (2, 0.2), (2, 0.3))
    ]
    name = idle_api.store("stations", settings, "swaps", swaps=swaps)
    path, before = f"/v1/stations/{name}/swaps", Data.as_of_now(database)
    assert (
        idle_api.call("GET", idle_api.call("GET", path, params={"limit": 2})["next"])["swaps"]
        == swaps[2:]
    )
    for _ in range(2):
        idle_api.call("DELETE", path, params={"start": "2026-01-05T02:00"})
        assert idle_api.call("GET", path)["swaps"] == swaps[:1]
    assert len(before.swaps(name, T0, T0 + DAY)) == 3
    idle_api.call("POST", path, json={"swaps": swaps})
    assert idle_api.call("GET", path)["swaps"] == swaps
