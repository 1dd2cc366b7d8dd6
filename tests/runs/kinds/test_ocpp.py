"""Charging profiles, held to the official schemas that the `ocpp` package ships."""

import json
from decimal import Decimal

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from ocpp.messages import MessageType, get_validator

from fleetbid.exports.ocpp import Dialect, Plug, setpoint_profile
from fleetbid.exports.profiles.export import ExportOptions, charging_profiles
from fleetbid.exports.profiles.plans import CarPlan, Room
from tests.bodies import refusal
from tests.runs.kinds.test_schedules import car, hour, hourly

VERSIONS = ("1.6", "2.0.1", "2.1")
V2G = {"capacity_kwh": 50, "soc_arrival": 0.5, "max_discharge_kw": 6.9, "vehicle_id": "feeder"}


def address(api, cars, prices, first=0, **settings):
    named = {"fleet": api.fleet(cars, **settings), "market": api.market(hourly(prices, first))}
    run = api.run("schedules", **named, start=hour(first), end=hour(first + len(prices)))
    return f"/v1/schedules/{run['id']}/ocpp"


def validate(request, version):
    validator = get_validator(MessageType.Call, "SetChargingProfile", version, parse_float=Decimal)
    validator.validate(json.loads(json.dumps(request), parse_float=Decimal))


def fetch(api, path, version="1.6", **query):
    """The first profile, its schedule and the whole answer, once every payload is found valid."""
    answer = api.call("GET", path, params={"version": version, **query})
    for profile in answer["profiles"]:
        validate(profile["request"], version)
    request = answer["profiles"][0]["request"]
    if version == "1.6":
        return (
            request["csChargingProfiles"],
            request["csChargingProfiles"]["chargingSchedule"],
            answer,
        )
    return request["chargingProfile"], request["chargingProfile"]["chargingSchedule"][0], answer


def limits(schedule):
    return [
        (p["startPeriod"], p.get("limit", p.get("setpoint")))
        for p in schedule["chargingSchedulePeriod"]
    ]


def test_a_late_charge_is_an_absolute_profile_from_plugging_in(api):
    cars = [car(22, 24, 7, max_charge_kw=7, transaction_id="42", connector_id=2)]
    path = address(api, cars, [10, 90, 20], first=21)
    for version, transaction in zip(VERSIONS, (42, "42", "42"), strict=True):
        profile, schedule, answer = fetch(api, path, version)
        assert (profile["chargingProfileKind"], schedule["duration"]) == ("Absolute", 7200)
        assert schedule["startSchedule"] == "2026-01-05T22:00:00Z"
        assert limits(schedule) == [(0, 0), (3600, 7000)]
        assert (profile["chargingProfilePurpose"], profile["transactionId"]) == (
            "TxProfile",
            transaction,
        )
        assert answer["warnings"] == []
        assert limits(fetch(api, path, version, unit="A")[1]) == [(0, 0), (3600, 10.1)]
    assert limits(fetch(api, path, unit="A", phases=1, voltage=240)[1])[1] == (3600, 29.1)


@pytest.mark.parametrize("fields", [{}, {"transaction_id": "f81d4fae"}])
def test_there_is_no_transaction_profile_without_an_id_that_fits(api, fields):
    profile, _, answer = fetch(api, address(api, [car(0, 1, 1, **fields)], [50]), unit="A")
    assert profile["chargingProfilePurpose"] == "TxDefaultProfile"
    assert "transactionId" not in profile
    assert [warning[:9] for warning in answer["warnings"]] == [
        "No transa",
        "No connec",
        "Under 6 A",
    ]


def test_the_charger_is_told_the_power_of_a_part_step(api):
    path = address(api, [car(7, 7 + 1 / 6, 2, max_charge_kw=12)], [50], 7, site_limit_kw=10)
    assert api.call("GET", path.removesuffix("/ocpp"))["result"]["power_kw"] == [8, 0, 0, 0]
    _, schedule, answer = fetch(api, path)
    assert (limits(schedule), schedule["duration"]) == ([(0, 12000)], 600)
    assert "allow 12 kW" in answer["warnings"][-1]


def test_an_on_off_car_is_never_told_a_part_of_its_power(api):
    path = address(api, [car(0, 1, 4, control="delay")], [50])
    assert limits(fetch(api, path)[1]) == [(0, 10000), (1440, 0)]


def test_discharge_needs_version_2_1(api):
    cars = [car(0, 2, 0, **V2G, max_charge_kw=6.9), car(1, 2, 5, vehicle_id="plain")]
    path = address(api, cars, [400, 10])
    schedule = fetch(api, path, "2.1", unit="A")[1]
    assert limits(schedule) == [(0, -10), (3600, 10)]
    assert schedule["chargingSchedulePeriod"][0]["operationMode"] == "CentralSetpoint"
    for version in VERSIONS[:2]:
        refusal = api.get(path, params={"version": version})
        assert refusal.status_code == 422
        assert all(words in refusal.json()["detail"] for words in ("feeder", "version=2.1"))
        answer = fetch(api, path, version, skip_discharging=True)[2]
        assert [profile["vehicle_id"] for profile in answer["profiles"]] == ["plain"]
        assert "feeder" in answer["warnings"][0]


def test_a_replan_keeps_the_id_of_its_profile(api):
    cars = [car(0, 3, 25, vehicle_id="a")]
    paths = address(api, cars, [50] * 3), address(api, cars, [50] * 2, first=1)
    first, second = (fetch(api, path)[0]["chargingProfileId"] for path in paths)
    assert first == second


def schedules(answer):
    return [p["request"]["csChargingProfiles"]["chargingSchedule"] for p in answer["profiles"]]


def watts(schedule, seconds):
    """In each second from its start, as a charger reads it. Past its end it gives 11 kW."""
    told = np.full(seconds, 11000.0)
    for start, limit in limits(schedule):
        told[start : schedule["duration"]] = limit
    return told


def test_a_transaction_keeps_its_id_and_goes_to_its_evse(api):
    place = {"charge_point_id": "cp", "transaction_id": "500", "connector_id": 1}
    ids = []
    for arrival in hour(0), hour(40 / 3600):
        cars = [car(0, 2, 5, evse_id=evse, **place) | {"arrival": arrival} for evse in (2, 3)]
        profiles = fetch(api, address(api, cars, [50, 60]), "2.0.1")[2]["profiles"]
        assert [profile["request"]["evseId"] for profile in profiles] == [2, 3]
        ids.append([profile["request"]["chargingProfile"]["id"] for profile in profiles])
    live = setpoint_profile(Plug(arrival=0, evse_id=2, **place), Dialect("2.1"), 0, 900, 0, 5)
    assert ids[0] == ids[1]
    assert live["chargingProfile"]["id"] == ids[0][0] != ids[0][1]


def test_each_car_is_told_its_own_phases(api):
    cars = [
        car(0, 1, 3.68, max_charge_kw=3.68, phases=1),
        car(0, 1, 11.04, max_charge_kw=11.04, phases=3),
        car(0, 1, 3.68, max_charge_kw=3.68, vehicle_id="unstated"),
    ]
    path = address(api, cars, [50])
    for unit, rates in ("A", [16, 16, 16]), ("W", [3680, 11040, 3680]):
        answer = fetch(api, path, unit=unit)[2]
        periods = [schedule["chargingSchedulePeriod"][0] for schedule in schedules(answer)]
        assert [period["limit"] for period in periods] == rates
        assert [period["numberPhases"] for period in periods] == [1, 3, 1]
        assert "one phase, for vehicle unstated" in answer["warnings"][-1]


def test_max_periods_keeps_the_energy_and_a_misspelling_is_told(api):
    prices = [{"time": hour(step / 4), "da_price": 20 + step % 2} for step in range(32)]
    fleet = api.fleet([car(0, 8, 28, max_charge_kw=7, min_charge_kw=4.14)])
    run = api.run("schedules", fleet=fleet, market=api.market(prices), start=hour(0), end=hour(8))
    path = f"/v1/schedules/{run['id']}/ocpp"
    _, whole, answer = fetch(api, path, maxperiods=24)
    assert len(limits(whole)) == 32
    assert "'maxperiods'" in answer["warnings"][-1]
    for most in 24, 2:
        schedule = fetch(api, path, max_periods=most)[1]
        assert len(limits(schedule)) <= most
        assert {limit for _, limit in limits(schedule)} == {0, 7000}
        assert watts(schedule, 8 * 3600).sum() == 28_000 * 3600
    assert "longer step_minutes" in refusal(api.get(path, params={"max_periods": 1}), 422)


def test_cars_that_outlast_the_schedule_take_turns_within_the_site(api):
    cars = [car(0, 12, 22, max_charge_kw=11, vehicle_id=str(number)) for number in range(5)]
    answer = fetch(api, address(api, cars, [50, 60], site_limit_kw=11))[2]
    told = np.array([watts(schedule, 12 * 3600) for schedule in schedules(answer)])
    assert told.sum(axis=0).max() <= 11_002
    assert told.sum(axis=1).min() >= 21_999 * 3600
    assert fetch(api, address(api, cars, [50, 60], site_limit_kw=55))[1]["duration"] == 7200


@pytest.mark.parametrize("unit", ["W", "A"])
def test_too_little_current_is_avoided_or_warned_of(api, unit):
    warnings = fetch(api, address(api, [car(0, 1, 0.25)], [50]), unit=unit)[2]["warnings"]
    assert "min_charge_kw" in warnings[-1]
    path = address(api, [car(0, 1, 1.05, min_charge_kw=4.2)], [50])
    _, schedule, answer = fetch(api, path, unit=unit)
    assert {limit for _, limit in limits(schedule)} == {0, 4200 if unit == "W" else 6.1}
    assert not any("Under 6 A" in warning for warning in answer["warnings"])


@pytest.mark.parametrize("version", VERSIONS)
@pytest.mark.parametrize("transaction_id", ["42", None])
def test_a_live_profile_goes_on_charging_when_it_is_not_renewed(version, transaction_id):
    plug = Plug(arrival=0, transaction_id=transaction_id, phases=1)
    request = setpoint_profile(plug, Dialect(version, "A"), 600, 900, 0, 3.68)
    validate(request, version)
    schedule = [*request.values()][1]["chargingSchedule"]
    schedule = schedule if version == "1.6" else schedule[0]
    assert limits(schedule) == [(0, 0), (300, 16)]
    assert schedule.get("duration") == (None if transaction_id else 86_700)


@given(st.integers(0, 2**32), st.integers(1, 4), st.integers(4, 12))
def test_fewer_periods_keep_each_cars_energy_and_minimum_power_and_the_site(seed, cars, most):
    """Half the sites are full throughout, so that no car can move alone."""
    random, edges = np.random.default_rng(seed), np.arange(25) * 60
    power_kw = random.choice([0, 0, 5, 8, 11.0], (cars, 24))
    if seed % 2:
        power_kw = 11.0 * (random.integers(cars, size=24) == np.arange(cars)[:, None])
    limit_kw = power_kw.sum(axis=0).max()
    plans = [
        CarPlan(arrival=0, departure=1440, power_kw=kw.tolist(), max_kw=11, least_kw=5)
        for kw in power_kw
    ]
    room = Room(edges, [None], np.full((1, 24), limit_kw), np.full(24, np.inf))
    options = ExportOptions(Dialect(), max_periods=most)
    made, _ = charging_profiles(plans, edges.tolist(), room, options)
    sent = schedules({"profiles": [{"request": request} for _, request in made]})
    told_kw = np.array([watts(schedule, 1440) for schedule in sent]) / 1000
    assert max(len(limits(schedule)) for schedule in sent) <= most
    assert told_kw.mean(axis=1) == pytest.approx(power_kw.mean(axis=1), abs=1e-3)
    assert told_kw.sum(axis=0).max() <= limit_kw + 0.005
    assert ((told_kw == 0) | (told_kw >= 5)).all()
