"""Sites over HTTP, and what the stored data makes of their connections."""

import numpy as np
import pytest

from fleetbid.core.forecast.sites import connections_on
from fleetbid.core.model.timegrid import HOUR, iso
from fleetbid.service.resources.data import Data
from tests.builders import T0, hours_grid


def rows(first_hour=0, **columns):
    return [
        {"time": iso(T0 + (first_hour + n) * HOUR), **dict(zip(columns, values, strict=True))}
        for n, values in enumerate(zip(*columns.values(), strict=True))
    ]


def test_a_site_is_stored_listed_and_deleted(idle_api):
    path = f"/v1/fleets/{idle_api.fleet()}/sites"
    tariff = [
        {"from": "00:00", "to": "00:00", "price": 0.3, "days": ["mon", "tue", "wed", "thu", "fri"]},
        {"from": "00:00", "to": "00:00", "price": 0.1, "days": ["sat", "sun"]},
    ]
    stored = idle_api.call("PUT", f"{path}/north", json={"limit_kw": 9, "tariff_per_kwh": tariff})
    idle_api.call("PUT", f"{path}/east", json={})
    assert stored["tariff_per_kwh"] == tariff
    assert idle_api.call("GET", f"{path}/north") == stored
    first = idle_api.call("GET", path, params={"limit": 1})
    assert [site["site"] for site in first["items"]] == ["east"]
    assert idle_api.call("GET", first["next"]) == {"items": [stored], "next": None}

    gap = idle_api.put(f"{path}/north", json={"tariff_per_kwh": tariff[:1]})
    assert gap.status_code == 422
    assert "no price at 00:00 on sat" in gap.text
    idle_api.call("DELETE", f"{path}/north")
    for answer in idle_api.get(f"{path}/north"), idle_api.post(f"{path}/north/load", json={}):
        assert answer.status_code == 404
        assert "no site named 'north'" in answer.json()["detail"]


def test_load_limits_and_sun_reach_their_own_site(idle_api, database):
    name = idle_api.fleet(site_limit_kw=50)
    fleet = f"/v1/fleets/{name}"
    idle_api.call("PUT", f"{fleet}/sites/a", json={"limit_kw": 10, "demand_charge_per_kw": 5})
    idle_api.call("PUT", f"{fleet}/sites/b", json={"limit_kw": 20, "export_limit_kw": 0})
    before = Data.as_of_now(database)
    load = rows(-1, load_kw=[8, 2, 6, 12], limit_kw=[None, None, 7, None])
    idle_api.call("POST", f"{fleet}/sites/a/load", json={"load": load})
    idle_api.call("POST", f"{fleet}/solar?site=b", json={"solar": rows(pv_kw=[1, 2, 3])})
    text = f"time,Building load (W)\n{iso(T0)},3000\n{iso(T0 + HOUR)},6000\n"
    idle_api.call("POST", f"{fleet}/sites/a/load", content=text)

    listed = idle_api.call("GET", f"{fleet}/sites/a/load", params={"start": iso(T0)})["load"]
    assert [(row["load_kw"], row.get("limit_kw")) for row in listed] == [
        (3, None),
        (6, 7),
        (12, None),
    ]
    grid, warnings = hours_grid(3), []
    sites = Data.as_of_now(database).sites(name, grid.start, grid.end)
    found = connections_on(sites, grid, None, warnings)
    assert found.headroom_kw[1:].tolist() == [[7, 1, 0], [21, 22, 23]]
    assert found.low_kw[1:].tolist() == [[-13, -16, -22], [0, 0, 0]]
    assert found.fleet_high_kw == pytest.approx([47, 44, 38])
    assert found.fees.peak_headroom_kw[1] == pytest.approx([5, 2, -4])
    assert warnings == [
        f"The building of site 'a' alone passes its limit from {iso(T0 + 2 * HOUR)} to "
        f"{iso(T0 + 3 * HOUR)}: 12 kW against 10. Its cars get no power then."
    ]
    earlier = connections_on(before.sites(name, grid.start, grid.end), grid, None, [])
    assert np.all(earlier.headroom_kw[1] == 10)


def test_what_is_kept_between_reads_follows_every_upload(idle_api, database):
    name = idle_api.fleet()
    path = f"/v1/fleets/{name}/sites/a"
    idle_api.call("PUT", path, json={})

    def building_after(first_hour, load_kw):
        idle_api.call("POST", f"{path}/load", json={"load": rows(first_hour, load_kw=load_kw)})
        sites = Data.as_of_now(database).sites(name, T0, T0 + 3 * HOUR)
        return connections_on(sites, hours_grid(3), T0, []).building_kw[1].tolist()

    assert building_after(-90 * 24, [4, 4]) == [4, 4, 4]
    assert building_after(-80 * 24, [6] * 24)[2] == pytest.approx((2 * 4 + 24 * 6) / 26)
    assert building_after(0, [1, 2, 3]) == [1, 2, 3]
    assert building_after(1, [7, 8]) == [1, 7, 8]
