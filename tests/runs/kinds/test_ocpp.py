"""Charging profiles, held to the official schemas that the `ocpp` package ships."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fleetbid.exports.ocpp import Dialect, Plug, profile_ids
from fleetbid.exports.profiles.export import ExportOptions, charging_profiles
from fleetbid.exports.profiles.plans import CarPlan, Room
from tests.bodies import refusal
from tests.profiles import limits, schedule_of, validate, watts
from tests.runs.kinds.test_schedules import car, hour, hourly

VERSIONS = ("1.6", "2.0.1", "2.1")
V2G = {"capacity_kwh": 50, "soc_arrival": 0.5, "max_discharge_kw": 6.9, "vehicle_id": "feeder"}


def address(api, cars, prices, first=0, **settings):
    named = {"fleet": api.fleet(cars, **settings), "market": api.market(hourly(prices, first))}
    run = api.run("schedules", **named, start=hour(first), end=hour(first + len(prices)))
    return f"/v1/schedules/{run['id']}/ocpp"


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


def test_a_late_charge_is_an_absolute_profile_from_plugging_in(api):
    cars = [car(22, 24, 7, max_charge_kw=7, transaction_id="42", connector_id=2)]
    path = address(api, cars, [10, 90, 20], first=21)
    for version, transaction in zip(VERSIONS, (42, "42", "42"), strict=True):
        profile, schedule, answer = fetch(api, path, version)
        assert profile["chargingProfileKind"] == "Absolute"
        assert schedule["startSchedule"] == "2026-01-05T22:00:00Z"
        assert limits(schedule) == [(0, 0), (3600, 7000), (7200, 0)]
        assert (profile["chargingProfilePurpose"], profile["transactionId"]) == (
            "TxProfile",
            transaction,
        )
        assert answer["warnings"] == []
        assert limits(fetch(api, path, version, unit="A")[1]) == [(0, 0), (3600, 10.1), (7200, 0)]
    assert limits(fetch(api, path, unit="A", phases=1, voltage=240)[1])[1] == (3600, 29.1)


@pytest.mark.parametrize("fields", [{}, {"transaction_id": "f81d4fae"}])
def test_there_is_no_transaction_profile_without_an_id_that_fits(api, fields):
    profile, _, answer = fetch(api, address(api, [car(0, 1, 1, **fields)], [50]), unit="A")
    assert profile["chargingProfilePurpose"] == "TxDefaultProfile"
    assert "transactionId" not in profile
    assert [warning[:9] for warning in answer["warnings"]] == ["No transa", "No connec"]


def test_the_charger_is_told_the_power_of_a_part_step(api):
    path = address(api, [car(7, 7 + 1 / 6, 2, max_charge_kw=12)], [50], 7, site_limit_kw=10)
    assert api.call("GET", path.removesuffix("/ocpp"))["result"]["power_kw"] == [8, 0, 0, 0]
    _, schedule, answer = fetch(api, path)
    assert limits(schedule) == [(0, 12000), (600, 0)]
    assert "allow 12 kW" in answer["warnings"][-1]


def test_an_on_off_car_is_never_told_a_part_of_its_power(api):
    path = address(api, [car(0, 1, 4, control="delay")], [50])
    assert limits(fetch(api, path)[1]) == [(0, 10000), (1440, 0)]


def test_discharge_needs_version_2_1(api):
    cars = [car(0, 2, 0, **V2G, max_charge_kw=6.9), car(1, 2, 5, vehicle_id="plain")]
    path = address(api, cars, [400, 10])
    schedule = fetch(api, path, "2.1", unit="A")[1]
    assert limits(schedule) == [(0, -10), (3600, 10), (7200, 0)]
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
    return [schedule_of(profile["request"]) for profile in answer["profiles"]]


def test_a_transaction_keeps_its_id_and_goes_to_its_evse(api):
    place = {"charge_point_id": "cp", "transaction_id": "500", "connector_id": 1}
    ids = []
    for arrival in hour(0), hour(40 / 3600):
        cars = [car(0, 2, 5, evse_id=evse, **place) | {"arrival": arrival} for evse in (2, 3)]
        profiles = fetch(api, address(api, cars, [50, 60]), "2.0.1")[2]["profiles"]
        assert [profile["request"]["evseId"] for profile in profiles] == [2, 3]
        ids.append([profile["request"]["chargingProfile"]["id"] for profile in profiles])
    assert ids[0] == ids[1]
    assert ids[0][0] != ids[0][1]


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
    roomy = fetch(api, address(api, cars, [50, 60], site_limit_kw=55))[1]
    assert limits(roomy) == [(0, 0), (7200, 11000), (12 * 3600, 0)]


@pytest.mark.parametrize("unit", ["W", "A"])
def test_too_little_current_is_avoided_or_warned_of(api, unit):
    _, schedule, answer = fetch(api, address(api, [car(0, 1, 0.25)], [50]), unit=unit)
    if unit == "W":
        assert "min_charge_kw" in answer["warnings"][-1]
    else:
        assert limits(schedule) == [(0, 6), (round(0.25 / 4.14 * 3600), 0)]
    path = address(api, [car(0, 1, 1.05, min_charge_kw=4.2)], [50])
    _, schedule, answer = fetch(api, path, unit=unit)
    assert {limit for _, limit in limits(schedule)} == {0, 4200 if unit == "W" else 6.1}
    assert not any("Under 6 A" in warning for warning in answer["warnings"])


@pytest.mark.parametrize("version", VERSIONS)
def test_a_dc_charger_gets_watts_with_no_phases_and_no_minimum(api, version):
    cars = [car(0, 1, 0.25, max_charge_kw=50), car(0, 1, 0.25, max_charge_kw=24, phases=0)]
    for profile in fetch(api, address(api, cars, [50]), version, unit="A")[2]["profiles"]:
        schedule = schedule_of(profile["request"])
        assert schedule["chargingRateUnit"] == "W"
        assert schedule["chargingSchedulePeriod"][0] == {"startPeriod": 0, "limit": 1000}


def test_a_schedule_keeps_to_the_step_that_its_sessions_state(api):
    cars = [car(0, 3, 13, max_charge_kw=11, phases=3, charge_step_kw=0.69)]
    told = watts(fetch(api, address(api, cars, [90, 10, 50]), unit="A")[1], 3 * 3600)
    assert set(told) <= {0, *range(6, 16)}
    assert told.sum() * 0.69 / 3600 == pytest.approx(13, abs=0.01)


def test_a_step_of_one_ampere_tells_the_phases():
    assert [Dialect().phases_of(None, 7.36, step) for step in (0, 0.23, 0.69, 1)] == [3, 1, 3, 3]


@pytest.mark.parametrize("version", VERSIONS)
def test_a_new_profile_takes_the_id_of_the_one_that_it_replaces(version):
    def number(**fields):
        return profile_ids([Plug(**{"arrival": 0} | fields)], version)[0]

    first = number(vehicle_id="a", evse_id=1)
    assert first == number(vehicle_id="b", evse_id=1, arrival=9000, charge_point_id="cp")
    assert first != number(vehicle_id="a", evse_id=2)
    begun = number(transaction_id="7")
    assert begun == number(transaction_id="7", evse_id=2, connector_id=1, charge_point_id="cp")
    assert begun not in (first, number(transaction_id="8"))


def test_a_car_that_overstays_is_not_released_to_full_power(api):
    cars = [
        car(0, 2, 11, max_charge_kw=11, transaction_id="1"),
        car(0, 2, 11, max_charge_kw=11),
        car(0, 1, 11, max_charge_kw=11, transaction_id="2"),
    ]
    profile, schedule, answer = fetch(api, address(api, cars, [10, 90]), stack_level=3)
    assert (profile["stackLevel"], "duration" in schedule) == (3, False)
    for schedule in schedules(answer):
        told = watts(schedule, 24 * 3600)
        assert (told[:3600].min(), told[3600:].max()) == (11000, 0)


def exported(power_kw, limit_kw, step_s, options, **charger):
    """What the chargers are told in each second, in kW, with the schedules and the warnings."""
    steps = len(power_kw[0])
    edges = np.arange(steps + 1) * step_s
    plans = [
        CarPlan(arrival=0, departure=steps * step_s, power_kw=list(kw), **charger)
        for kw in power_kw
    ]
    room = Room(edges, [None], np.full((1, steps), limit_kw), np.full(steps, np.inf))
    made, warnings = charging_profiles(plans, edges.tolist(), room, options)
    sent = [schedule_of(request) for _, request in made]
    return np.array([watts(schedule, edges[-1]) for schedule in sent]) / 1000, sent, warnings


def test_cars_planned_under_six_amperes_take_turns():
    options = ExportOptions(Dialect(unit="A"))
    told, _, _ = exported([[3.75]] * 4, 15, 3600, options, max_kw=11)
    amperes = told * 1000
    assert ((amperes == 0) | (amperes >= 6)).all()
    assert amperes.sum(axis=0).max() * 0.69 <= 15
    assert amperes.mean(axis=1) * 0.69 == pytest.approx([3.75] * 4, abs=0.05)


def test_energy_that_whole_steps_cannot_give_is_named():
    options = ExportOptions(Dialect())
    told, _, warnings = exported([[5], [5]], 10, 3600, options, max_kw=11, step_kw=0.69)
    assert set(told.flat) == {4.83}
    assert "0.34 kWh less" in warnings[-1]


@given(st.integers(0, 2**32), st.integers(1, 4), st.sampled_from([None, 6, 12]))
def test_profiles_keep_to_whole_steps_with_their_energy_and_the_site(seed, cars, most):
    power_kw = np.random.default_rng(seed).choice([0, 0, 0, 2, 5, 7.3, 11], (cars, 16))
    limit_kw = max(power_kw.sum(axis=0).max(), 11)
    charger = {"max_kw": 11, "least_kw": 4.14, "step_kw": 0.69}
    options = ExportOptions(Dialect(), max_periods=most)
    told_kw, sent, _ = exported(power_kw, limit_kw, 120, options, **charger)
    assert set(np.round(told_kw / 0.69, 6).flat) <= {0, *range(6, 16)}
    assert told_kw.sum(axis=0).max() <= limit_kw + 0.005
    assert max(len(limits(schedule)) for schedule in sent) <= (most or 100)
    more_kw = told_kw.mean(axis=1) - power_kw.mean(axis=1)
    assert more_kw.min() > -0.01
    assert most or more_kw.max() < 0.01


@given(st.integers(0, 2**32), st.integers(1, 4), st.integers(4, 12))
def test_fewer_periods_keep_each_cars_energy_and_minimum_power_and_the_site(seed, cars, most):
    """Half the sites are full throughout, so that no car can move alone."""
    random = np.random.default_rng(seed)
    power_kw = random.choice([0, 0, 5, 8, 11.0], (cars, 24))
    if seed % 2:
        power_kw = 11.0 * (random.integers(cars, size=24) == np.arange(cars)[:, None])
    limit_kw = power_kw.sum(axis=0).max()
    options = ExportOptions(Dialect(), max_periods=most)
    told_kw, sent, _ = exported(power_kw, limit_kw, 60, options, max_kw=11, least_kw=5)
    assert max(len(limits(schedule)) for schedule in sent) <= most
    assert told_kw.mean(axis=1) == pytest.approx(power_kw.mean(axis=1), abs=1e-3)
    assert told_kw.sum(axis=0).max() <= limit_kw + 0.005
    assert ((told_kw == 0) | (told_kw >= 5)).all()
