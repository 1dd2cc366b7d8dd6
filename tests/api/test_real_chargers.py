"""Cars and chargers that do not obey, over HTTP. Efficiency is 1."""

import numpy as np
import pytest

from tests.api.test_trading import Desk, at, award, car, hourly
from tests.profiles import followed_kw, limits, schedule_of, validate, watts

FLAT = hourly(*[50] * 48, reg_capacity_price=30, fcr_n_price=30)
THREE_PHASE = {"max_charge_kw": 11, "phases": 3}
ODD_READINGS = [
    {"delivered_kwh": 900},
    {"delivered_kwh": 0},
    {"delivered_kwh": 5, "measured_at": at(24)},
    {"delivered_kwh": 5, "soc_now": 0.95},
]


def told_kw(answer, hours):
    """By car and second, what the profiles allow."""
    return (
        np.array([watts(schedule_of(v["request"]), hours * 3600) for v in answer["vehicles"]])
        / 1000
    )


def drive(desk, cars, takes_kw, hours, first=0):
    """Each car's energy and each call's answer. The cars send their meter and nothing else."""
    got_kwh, answers = np.zeros(len(cars)), []
    for step in range(round(hours * 4)):
        sent = [own | {"delivered_kwh": kwh} for own, kwh in zip(cars, got_kwh, strict=True)]
        answers.append(desk.dispatch(first + step / 4, *sent))
        offered_kw = np.array([vehicle["power_kw"] for vehicle in answers[-1]["vehicles"]])
        got_kwh += takes_kw(offered_kw, got_kwh, step) / 4
    return got_kwh, answers


def test_the_others_are_planned_round_a_charger_that_ignores_its_setpoint(api):
    desk = Desk(api, FLAT, site_limit_kw=11)
    desk.award(award("regulation", 0, 2, 2))
    hurried = car("hurried", 0, 2, energy_kwh=22, max_charge_kw=11)
    deaf = car("deaf", 0, 12, energy_kwh=30, max_charge_kw=11, charge_point_id="cp-9")
    _, (first, second) = drive(desk, [deaf, hurried], lambda kw, *_: np.array([11, kw[1]]), 0.5)
    assert first["vehicles"][0]["power_kw"] == 0
    deaf, other = second["vehicles"]
    assert (deaf["state"], deaf["up_kw"], deaf["down_kw"]) == ("ignoring", 0, 0)
    assert other["power_kw"] + other["down_kw"] == 0
    assert any("vehicle deaf" in w and "ignoring" in w for w in second["warnings"])


def test_a_weak_car_is_not_taken_as_full_and_leaves_its_room_to_others(api):
    desk = Desk(api, FLAT, site_limit_kw=11)
    alone = car("weak", max_charge_kw=11)
    got_kwh, answers = drive(desk, [alone], lambda kw, *_: np.minimum(kw, 3.7), 4)
    assert got_kwh == pytest.approx([14.8])
    assert answers[-1]["vehicles"][0]["state"] == "limited"
    other = car("other", 4, 8, energy_kwh=28, max_charge_kw=11)
    weak_kw, other_kw = desk.powers(4, alone | {"delivered_kwh": 14.8}, other)
    assert other_kw >= 7
    assert weak_kw + other_kw <= 11 + 1e-6


@pytest.mark.parametrize(("seen", "phases"), [("now", None), ("before", None), ("now", 3)])
def test_a_weak_car_starts_in_time(api, seen, phases):
    desk = Desk(api, hourly(*[200] * 9, 10, 10, 10, *[200] * 36))
    shown = {"max_charge_kw": 11, "measured_kw": 3.7, "offered_kw": 11, "delivered_kwh": 0}
    stay = car("weak", 2, 12, energy_kwh=30, max_charge_kw=11, phases=phases)
    if seen == "before":
        desk.dispatch(0, car("weak", **shown))
        desk.dispatch(0.25)
    else:
        stay["arrival"] = at(1.99)
        desk.dispatch(1.99, stay | shown)
    got_kwh, _ = drive(
        desk, [stay], lambda kw, got, _: np.minimum(kw, 3.7).clip(0, (30 - got) * 4), 10, 2
    )
    assert got_kwh == pytest.approx([30], abs=0.05)


@pytest.mark.parametrize(
    ("sign", "state"),
    [({"status": "FAULTED"}, "unreachable"), ({"measured_kw": 0, "offered_kw": 10}, "full")],
)
def test_no_reserve_is_held_on_a_car_that_takes_nothing_and_it_charges_on_waking(api, sign, state):
    desk = Desk(api, FLAT)
    desk.award(award("energy", 0, 6, 10), award("regulation", 0, 6, 5))
    idle, well = (car(name, 0, 6, energy_kwh=30, delivered_kwh=0) for name in "ab")
    answer = desk.dispatch(0, idle | sign, well)
    first, second = answer["vehicles"]
    assert (first["state"], first["up_kw"], first["down_kw"]) == (state, 0, 0)
    assert answer["reserves"][0]["held_kw"] <= min(second["up_kw"], second["down_kw"]) + 1e-6
    assert desk.dispatch(0, idle | sign, dry_run=True)["reserves"][0]["held_kw"] == 0
    awake = idle | {"status": "Charging", "delivered_kwh": 0.3, "measured_kw": first["power_kw"]}
    (vehicle,) = desk.dispatch(0.25, awake)["vehicles"]
    assert vehicle["state"] == "following"
    assert vehicle["power_kw"] >= 5


@pytest.mark.parametrize(
    ("charger", "query"), [(THREE_PHASE, {}), ({"max_charge_kw": 11}, {"unit": "A"})]
)
def test_cars_take_turns_at_six_amperes_or_more(api, charger, query):
    desk = Desk(api, FLAT, site_limit_kw=15)
    desk.award(award("regulation", 0, 6, 3))
    got_kwh = np.zeros(4)
    for step in range(12):
        cars = [
            car(str(n), 0, 3, energy_kwh=9, delivered_kwh=got_kwh[n], **charger) for n in range(4)
        ]
        answer = desk.dispatch(step / 4, *cars, ocpp="1.6", **query)
        ends_kw = np.array(
            [
                [p["power_kw"] for p in (v["response"][0], v["response"][-1])]
                for v in answer["vehicles"]
            ]
        )
        allowed_kw = told_kw(answer, 4) * (690 if query else 1)
        for kw in ends_kw, allowed_kw:
            assert ((kw == 0) | (kw > 4.139)).all()
            assert kw.sum(axis=0).max() <= 15.002
        got_kwh = np.minimum(got_kwh + [v["power_kw"] / 4 for v in answer["vehicles"]], 9)
    assert got_kwh == pytest.approx([9] * 4, abs=0.05)


def test_a_car_that_paused_is_offered_enough_to_wake(api):
    desk = Desk(api, FLAT)
    got_kwh, answers = drive(
        desk, [car(**THREE_PHASE)], lambda kw, _, step: kw * (kw > 4.139) * (step != 1), 1.25
    )
    assert min(answer["power_kw"] for answer in answers) > 4.139
    assert answers[-1]["power_kw"] == 11
    assert got_kwh[0] > 9


@pytest.mark.parametrize("odd", ODD_READINGS)
def test_an_odd_reading_is_flagged_and_is_no_measure_of_the_next(api, odd):
    desk = Desk(api, FLAT)
    stay = car("a", 0, 2, energy_kwh=20, capacity_kwh=50, soc_arrival=0.2)
    readings = {"delivered_kwh": 2.5}, odd, {"delivered_kwh": 7.5}
    answers = [desk.dispatch((n + 1) / 4, stay | read) for n, read in enumerate(readings)]
    assert [any("vehicle a" in w for w in a["warnings"]) for a in answers] == [False, True, False]
    told = api.call("GET", f"{desk.path}/setpoints", params={"time": at(0.75)})["vehicles"]
    assert told[0]["charged_kwh"] == 7.5


@pytest.mark.parametrize("odd", ODD_READINGS)
def test_an_odd_reading_is_flagged_in_a_snapshot_too(api, odd):
    desk, warned = Desk(api), []
    stay = car("a", 0, 4, energy_kwh=20, capacity_kwh=50, soc_arrival=0.2)
    for quarter, read in enumerate([{"delivered_kwh": 2.5}, odd, {"delivered_kwh": 7.5}], 1):
        body = {"sessions": [stay | {"measured_at": at(quarter / 4)} | read]}
        warned.append(bool(api.call("POST", f"{desk.path}/snapshots", json=body)["warnings"]))
    assert warned == [False, True, False]
    assert [stay["delivered_kwh"] for stay in desk.sessions()] == [7.5]


def test_statements_are_trusted_as_far_as_they_came_true(api):
    desk = Desk(api, hourly(*[200] * 15, *[10] * 33))
    days = [day for day in range(-84, 0) if day % 7 < 5]
    history = [
        car(f"driver-{n}", day * 24 + 8, day * 24 + 14 + (n + day) % 5 / 20, energy_kwh=12)
        | {"stated_departure": at(day * 24 + 17), "stated_energy_kwh": 30}
        for day in days
        for n in range(3)
    ]
    api.call("POST", f"{desk.path}/snapshots", json={"sessions": history})
    cars = [car("driver-0", 8, 17, energy_kwh=30), car("driver-1", 8, 17, energy_kwh=15, firm=True)]
    got_kwh, answers = drive(desk, cars, lambda kw, *_: kw, 6, 8)
    doubted, firm = answers[0]["vehicles"]
    assert at(13.75) <= doubted["expected_departure"] <= at(14.25)
    assert (firm["expected_departure"], got_kwh[1]) == (at(17), 0)
    assert got_kwh[0] >= 12 - 1e-6


def test_profiles_charge_every_car_in_time_if_no_further_call_comes(api):
    desk = Desk(api, FLAT, site_limit_kw=11)
    soon = car("soon", 8, 9.05, energy_kwh=8, delivered_kwh=7, transaction_id="1", **THREE_PHASE)
    later = [
        car(name, 8, leaves, energy_kwh=kwh, delivered_kwh=0, **THREE_PHASE)
        for name, leaves, kwh in (("b", 16, 40), ("c", 13, 22))
    ]
    load = [{"time": at(hour), "load_kw": 8 * (hour == 11)} for hour in range(48)]
    api.call("PUT", f"{desk.path}/sites/yard", json={"limit_kw": 50})
    api.call("POST", f"{desk.path}/sites/yard/load", json={"load": load})
    allowed_kw = told_kw(desk.dispatch(9, soon, *later, ocpp="2.0.1"), 24)
    assert allowed_kw.sum(axis=0).max() <= 11.001
    assert allowed_kw[:, 7200:10800].sum(axis=0).max() <= 3
    assert allowed_kw[1, : 7 * 3600].sum() / 3600 >= 40
    assert allowed_kw[2, : 4 * 3600].sum() / 3600 >= 22
    assert not allowed_kw[:, 7 * 3600 :].any()
    few = desk.dispatch(9, soon, *later, ocpp="2.0.1", max_periods=3)
    assert max(len(limits(schedule_of(v["request"]))) for v in few["vehicles"]) == 3
    assert (told_kw(few, 24) <= allowed_kw).all()


def test_the_fallback_leaves_room_for_a_deaf_charger_and_time_for_a_weak_car(api):
    desk = Desk(api, FLAT, site_limit_kw=15)
    deaf = car("deaf", 0, 2, energy_kwh=20, measured_kw=11, offered_kw=0, **THREE_PHASE)
    weak = car("weak", 0, 8, energy_kwh=18, measured_kw=3.7, offered_kw=11, **THREE_PHASE)
    other = car("other", 0, 8, energy_kwh=50, **THREE_PHASE)
    desk.dispatch(0, deaf | {"measured_kw": None})
    _, weak_kw, other_kw = told_kw(desk.dispatch(0.25, deaf, weak, other, ocpp="1.6"), 8)
    assert (weak_kw + other_kw)[: 7 * 900].max() <= 4
    assert np.minimum(weak_kw, 3.7)[: 31 * 900].sum() / 3600 >= 18
    assert other_kw[: 31 * 900].sum() / 3600 >= 50


@pytest.mark.parametrize("late_h", [1 / 60, 1])
def test_a_charger_that_follows_its_fallback_is_not_ignoring(api, late_h):
    desk, stay = Desk(api, hourly(300, 300, 300, 10, 10, 10)), car("a", 0, 6, energy_kwh=20)
    assert desk.dispatch(0, stay | {"delivered_kwh": 0}, ocpp="1.6")["power_kw"] == 0
    read = {"delivered_kwh": 10 * late_h, "measured_kw": 10, "offered_kw": 10}
    assert desk.dispatch(0.25 + late_h, stay | read)["vehicles"][0]["state"] == "following"


def test_live_profiles_know_one_phase_dc_and_whole_steps(api):
    cars = [
        car("one", 0, 1, energy_kwh=3.68, max_charge_kw=3.68),
        car("dc", 0, 1, energy_kwh=50, max_charge_kw=50),
        car("steps", 0, 1, energy_kwh=11, max_charge_kw=11, charge_step_kw=0.69),
    ]
    answer = Desk(api, FLAT).dispatch(0, *cars, ocpp="2.0.1", unit="A", stack_level=2)
    for vehicle in answer["vehicles"]:
        validate(vehicle["request"], "2.0.1")
        assert vehicle["request"]["chargingProfile"]["stackLevel"] == 2
    one, direct, steps = (schedule_of(vehicle["request"]) for vehicle in answer["vehicles"])
    assert one["chargingSchedulePeriod"][0] == {"startPeriod": 0, "limit": 16, "numberPhases": 1}
    assert direct["chargingSchedulePeriod"][0] == {"startPeriod": 0, "limit": 50_000}
    assert limits(steps) == [(0, 15), (3600, 0)]


def test_a_transaction_is_the_same_stay_and_profile_once_its_evse_is_known(api):
    desk, stay = Desk(api, FLAT), {"transaction_id": "7", "arrival": at(0), "delivered_kwh": 0}
    place = {"charge_point_id": "cp", "evse_id": 2, "connector_id": 1, "vehicle_id": "a"}
    answers = desk.dispatch(0, stay, ocpp="2.1"), desk.dispatch(0.25, stay | place, ocpp="2.1")
    first, second = (a["vehicles"][0]["request"]["chargingProfile"]["id"] for a in answers)
    assert (first, desk.sessions()) == (second, [])


def test_the_curves_alone_move_the_fleet_by_what_the_frequency_asks(api):
    desk = Desk(api, FLAT, {"reserves": [{"product": "fcr_n"}]})
    desk.award(award("energy", 0, 12, 100), award("fcr_n", 0, 6, 50))
    charger = {"max_charge_kw": 11.04, "phases": 3, "charge_step_kw": 0.69}
    cars = [car(str(n), 0, 12, energy_kwh=60, **charger) for n in range(20)]
    answer, hz = desk.dispatch(0, *cars, ocpp="2.1"), np.linspace(49.8, 50.2, 81)
    total_kw, call_kw = 0, 50 * np.clip((50 - hz) / 0.1, -1, 1)
    for vehicle in answer["vehicles"]:
        validate(vehicle["request"], "2.1")
        first, then, *_ = schedule_of(vehicle["request"])["chargingSchedulePeriod"]
        assert "limit" in then
        total_kw += followed_kw(first, hz)
        points = zip(*(point.values() for point in vehicle["response"]), strict=True)
        assert followed_kw(first, hz) == pytest.approx(np.interp(call_kw, *points), abs=0.01)
    assert total_kw == pytest.approx(answer["power_kw"] - call_kw, abs=4.14)
    for query in {"curves": False}, {"unit": "A"}:
        plain = desk.dispatch(0, *cars, ocpp="2.1", **query)
        assert "v2x" not in str(plain["vehicles"])
        assert ("unit=W" in plain["warnings"][-1]) == ("unit" in query)
