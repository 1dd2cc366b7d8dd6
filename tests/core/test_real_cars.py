"""Drivers who misstate, cars that take less, chargers that ignore, and reserves that are called."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fleetbid.core.arrays import sum_by
from fleetbid.core.backtest.world import Effects
from fleetbid.core.bidding.bid import make_bid
from fleetbid.core.bidding.inputs import BidInputs, BidOptions
from fleetbid.core.budget import Budget
from fleetbid.core.dispatch.learning import of_step
from fleetbid.core.dispatch.past_days import PastDays
from fleetbid.core.dispatch.state import CarStates, Readings, observe
from fleetbid.core.dispatch.step import dispatch
from fleetbid.core.forecast.departures import NO_RISK
from fleetbid.core.forecast.experience import Evidence, Experience
from fleetbid.core.market.activation import recorded_activation
from fleetbid.core.model.series import Recording
from fleetbid.core.model.timegrid import HOUR
from tests.builders import T0, fleet_of, prices_on, stay
from tests.core.live import DAY_ONE, HOURS, PRICES, RULES, operate, run_day, sites_of, situation

AMPERES = {"max_charge_kw": 7.36, "min_charge_kw": 1.38, "charge_step_kw": 0.23}
WAVE = Recording(T0, 10, np.sin(np.arange(8 * 360) * np.pi / 30))
"""Full up and full down every ten minutes."""


def cheap(first_h, last_h):
    hour = HOURS.times % 86400 // HOUR
    return prices_on(HOURS, da_price=np.where((first_h <= hour) & (hour < last_h), 10.0, 200.0))


@pytest.mark.parametrize(
    ("told_kw", "peak_kw", "reading", "state", "likely_kw"),
    [
        (10, np.nan, {"delivered_kwh": 2.4}, "following", 10),
        (10, np.nan, {"delivered_kwh": 0.925}, "limited", 3.7),
        (10, 10, {"measured_kw": 2.0}, "limited", 2),
        (10, np.nan, {"delivered_kwh": 0.0}, "full", 10),
        (10, np.nan, {"status": "suspendedev"}, "full", 10),
        (0, np.nan, {"delivered_kwh": 2.5}, "ignoring", 10),
        (4, np.nan, {"measured_kw": 10.0, "offered_kw": 10.0}, "ignoring", 10),
        (10, np.nan, {"measured_kw": 4.0, "offered_kw": 4.0}, "following", 10),
        (10, np.nan, {"status": "faulted", "measured_kw": 0.0}, "unreachable", 10),
        (10, np.nan, {"delivered_kwh": 900.0}, "following", 10),
    ],
)
def test_a_reading_says_what_a_car_does(told_kw, peak_kw, reading, state, likely_kw):
    known = {"level_kwh": 0, "read_at": T0, "told_at": T0, "peak_kw": peak_kw}
    known |= dict.fromkeys(("power_kw", "low_kw", "high_kw"), told_kw)
    before = CarStates.of(1, **{name: np.array([v], float) for name, v in known.items()})
    sent = Readings.of(1, **{name: np.array([value]) for name, value in reading.items()})
    after = observe(fleet_of(stay(0, 8, energy_kwh=30)), before, sent, T0 + 900, 900).states
    assert (after.conditions[0], after.likely_kw[0]) == (state, pytest.approx(likely_kw))


@settings(max_examples=25)
@given(
    st.lists(
        st.tuples(st.integers(1, 9), st.integers(1, 40), st.booleans()), min_size=1, max_size=9
    ),
    st.sampled_from([5.0, 15.0, 100.0]),
    st.integers(0, 40),
    st.integers(0, 20),
)
def test_every_offer_is_whole_amperes_from_six_within_the_limit(cars, limit_kw, energy, reserve):
    three = {"max_charge_kw": 11.04, "phases": 3, "charge_step_kw": 0.69}
    fleet = fleet_of(
        *(
            stay(0, hours, energy_kwh=kwh, site_number=1 + n % 2, **(three if big else AMPERES))
            for n, (hours, kwh, big) in enumerate(cars)
        )
    )
    known = situation(fleet, sites_of(2, limit_kw), energy=energy, regulation=reserve)
    found = dispatch(known, Budget())
    calls = np.linspace(-reserve, reserve, 21)
    offers = np.c_[found.response.setpoints_kw(calls), found.states.low_kw, found.states.high_kw]
    amperes = offers / fleet.charge_step_kw[:, None]
    assert amperes == pytest.approx(amperes.round(), abs=1e-3)
    assert ((amperes < 1e-3) | (amperes > 5.99)).all()
    assert (offers <= fleet.max_charge_kw[:, None] + 1e-6).all()
    assert max(sum_by(fleet.site, kw, 3).max() for kw in offers.T) <= limit_kw + 1e-5
    assert all(len(points) <= 9 for points in found.response.points())
    held = found.held_kw.get("regulation", 0)
    moved = found.setpoint_kw.sum() - offers[:, :21].sum(axis=0)
    assert (abs(moved - calls) <= 4.14 + abs(calls) * 0.3 / 1.3)[abs(calls) <= held].all()


def test_a_fleet_follows_a_busy_signal_to_the_ampere_without_a_pause():
    fleet = fleet_of(*(stay(0, 8, energy_kwh=32, **AMPERES) for _ in range(10)))
    effects = Effects(activations={"regulation": [WAVE]})
    operator, day = operate(
        fleet, hours=3, step_minutes=15, effects=effects, energy=40, regulation=20
    )
    following = operator.following(T0, T0 + 8 * HOUR)
    assert (following.pauses, following.precision) == (0, pytest.approx(1, abs=0.015))
    assert min(day.slots.by_step(kw).mean() for kw in day.headroom_kw.values()) >= 19.5
    assert operator.evidence.experience.missing_kwh == 0


def test_a_response_in_whole_amperes_is_as_often_over_as_under():
    fleet = fleet_of(*(stay(0, 8, energy_kwh=32, **AMPERES) for _ in range(4)))
    found = dispatch(situation(fleet, energy=16, regulation=6), Budget())
    calls = np.linspace(-4.5, 4.5, 181)
    off_kw = found.setpoint_kw.sum() - found.response.setpoints_kw(calls).sum(axis=0) - calls
    assert (abs(off_kw).mean(), off_kw.mean()) == pytest.approx((0.23 / 4, 0), abs=0.02)


def test_a_nearly_full_car_pauses_to_back_reserve_down_while_another_takes_the_energy():
    """Were it to stay on and fill up, the other car could later hold only 3.36 of the 4.9 kW."""
    fleet = fleet_of(*(stay(0, 9, energy_kwh=kwh, **AMPERES) for kwh in (0.4, 34)))
    known = situation(fleet, energy=4, regulation_down=4.9)
    was_on = replace(known.cars.states, power_kw=np.array([1.38, 2.62]))
    quiet = Evidence(Experience(activation_hours=500))
    found = dispatch(
        replace(known, cars=replace(known.cars, states=was_on), evidence=quiet), Budget()
    )
    assert found.setpoint_kw == pytest.approx([0, 4], abs=0.23)


def test_a_plan_leaves_a_car_its_tail_for_as_long_as_it_backs_reserve_down():
    """Six cars could be full in 40 minutes. Only those short of their tails can draw 30 kW more."""
    fleet = fleet_of(*(stay(0, 5, energy_kwh=4.5, max_charge_kw=7) for _ in range(6)))
    tails = Experience(filled=100, filled_kwh=450, tails=100, tails_kwh=150, tails_kw=200)
    known = situation(fleet, energy=100, regulation_down=30)
    known = replace(known, evidence=Evidence(replace(tails, activation_hours=500)))
    outlook = dispatch(known, Budget()).outlook
    early = outlook.grid.edges[1:] <= T0 + 3 * HOUR
    kept_kwh = 27 - (outlook.power_kw * outlook.grid.hours)[early].sum()
    assert kept_kwh >= 30 / 7 * 1.5 + 30 * RULES.sustain_minutes / 60


@pytest.mark.parametrize(
    ("others_kwh", "state"), [(1.0, "full"), (0.8, "full"), (0.0, "following")]
)
def test_a_car_that_draws_nothing_is_full_unless_the_others_show_an_activation(others_kwh, state):
    """All five were told 4 kW, and nothing at a full activation."""
    known = {"level_kwh": 0, "read_at": T0, "told_at": T0, "power_kw": 4, "low_kw": 0, "high_kw": 8}
    before = CarStates.of(5, **{name: np.full(5, value, float) for name, value in known.items()})
    sent = Readings.of(5, delivered_kwh=np.r_[0, [others_kwh] * 4])
    fleet = fleet_of(*(stay(0, 8, energy_kwh=30) for _ in range(5)))
    after = observe(fleet, before, sent, T0 + 900, 900).states
    assert after.conditions.tolist() == [state, *["following"] * 4]


def test_a_car_that_has_filled_up_at_a_deaf_charger_is_no_longer_planned_round():
    fleet = fleet_of(stay(0, 8, energy_kwh=5, **AMPERES))
    operator, _ = operate(fleet, prices=cheap(6, 8), hours=3, effects=Effects(deaf_share=1))
    states = operator._controller._states
    assert (states.ignores[0], states.conditions[0], states.expected_kw[0]) == (1, "full", 0)


def test_cars_take_turns_at_a_site_that_cannot_give_each_six_amperes():
    three = {"max_charge_kw": 11.04, "phases": 3, "charge_step_kw": 0.69, "site_number": 1}
    fleet = fleet_of(*(stay(0, 6, energy_kwh=20, **three) for _ in range(4)))
    operator, day = operate(fleet, sites_of(1, 15), hours=6, step_minutes=15)
    assert day.slots.by_battery(day.power_kw / 4) == pytest.approx(20, abs=0.01)
    assert day.slots.by_step(day.power_kw).max() <= 15
    assert operator.pauses.mean() <= 2


def test_a_weak_car_that_was_seen_before_starts_in_time():
    """It takes 3.7 of 11 kW, so 30 kWh take over eight of its ten hours."""
    visits = (
        stay(24 * n, 24 * n + 10, energy_kwh=30, max_charge_kw=3.7, vehicle_id="a") for n in (-1, 0)
    )
    day = run_day(fleet_of(*visits), prices=cheap(7, 10), hours=10, effects=Effects(charger_kw=11))
    assert day.power_kw.sum() / 2 == pytest.approx(30, abs=0.01)
    assert day.power_kw[-6:] == pytest.approx(3.7)


def test_a_fleet_learns_its_tails_and_then_leaves_time_for_them():
    """Each car takes its last 1.5 kWh at 2 kW, and power is cheapest just before it leaves."""
    fleet = fleet_of(*(stay(0, 2 + n // 2, energy_kwh=5, **AMPERES) for n in range(20)))
    falling = prices_on(HOURS, da_price=240.0 - 10 * (HOURS.times % 86400 // HOUR))
    tail = Effects(tail_kwh=1.5, tail_kw=2.0)
    operator, day = operate(fleet, prices=falling, hours=12, step_minutes=15, effects=tail)
    served_kwh = day.slots.by_battery(day.power_kw / 4)
    assert (served_kwh[0] < 4.8, served_kwh[-1]) == (True, pytest.approx(5, abs=0.05))
    seen = operator.evidence.experience
    assert seen.tails_kw / seen.tails == pytest.approx(2)


@pytest.mark.parametrize(("firm", "kwh"), [(False, 12), (True, 0)])
def test_a_statement_is_trusted_as_far_as_like_ones_came_true(firm, kwh):
    """Drivers say 17:00 and 30 kWh, and leave at 14:00 with 12. Power is cheap from 14:00."""
    days = [
        stay(
            start + 8,
            start + 14,
            energy_kwh=12,
            stated_departure=T0 + (start + 17) * HOUR,
            stated_energy_kwh=30,
            firm=firm and not start,
        )
        for start in range(-24 * 40, 1, 24)
    ]
    day = run_day(fleet_of(*days), prices=cheap(14, 24), hours=14, effects=Effects(misstated=True))
    assert day.power_kw.sum() / 2 == pytest.approx(kwh, abs=0.01)


def test_a_recording_gives_the_size_and_depth_of_activation():
    found = recorded_activation([WAVE, replace(WAVE, values=WAVE.values / 2)])
    assert (found.mean, found.frequent) == pytest.approx((0, 0.95), abs=0.051)
    assert found.each_way == pytest.approx(0.75 / np.pi, abs=0.005)
    assert recorded_activation([replace(WAVE, values=WAVE.values[:360])]) is None


def depot(cars=lambda day: 10, **fields):
    rows = [
        stay(24 * day + 8, 24 * day + 16, energy_kwh=20, **fields)
        for day in range(-42, -1)
        for _ in range(cars(day))
    ]
    return BidInputs(DAY_ONE, RULES, PRICES, fleet_of(*rows))


def bid_for(inputs, *products, **experience):
    inputs = replace(inputs, evidence=Evidence(Experience(**experience)))
    return make_bid(inputs, BidOptions("history", ("energy", *products), scenarios=4), Budget())


def reserve_kwh(bid):
    return sum(curve.award_kw(30) for curve in bid.curves if curve.product == "regulation")


def test_a_bid_sells_what_needs_no_pause_unless_the_meters_show_no_activation():
    """From 6 to 32 A, cars at 19 A can go 13 A either way."""
    inputs = depot(**AMPERES)
    assert reserve_kwh(bid_for(inputs, "regulation")) == pytest.approx(200 * 13 / 19, rel=0.12)
    assert reserve_kwh(bid_for(inputs, "regulation", activation_hours=500)) > 190


def test_a_bid_is_cut_by_what_was_really_missing_and_sells_none_at_a_loss():
    whole, cut, none = (
        bid_for(depot(), "regulation", sold_kwh=1e5, missing_kwh=1e5 * share)
        for share in (0.04, 0.15, 0.6)
    )
    assert whole.safety[0].live_factor == 1
    assert reserve_kwh(cut) / reserve_kwh(whole) == pytest.approx(np.exp(-0.5), abs=0.01)
    assert reserve_kwh(none) == 0
    assert any("None is sold" in warning for warning in none.warnings)


def test_a_busy_reserve_is_cut_if_it_has_rested_on_pauses():
    seen = {"sold_kwh": 1e5, "visits": 980}
    calm, busy = (
        bid_for(depot(**AMPERES), "regulation", **seen, pausing_hours=hours) for hours in (350, 700)
    )
    assert [bid.safety[0].live_factor for bid in (calm, busy)] == pytest.approx([1, np.exp(-0.3)])


def test_what_is_missing_of_a_small_reserve_is_not_held_against_a_large_one():
    """The car has 4 kW of its own to give up, and can go up by 1 kW of the 2 that are sold."""
    car, none = fleet_of(stay(0, 8, energy_kwh=30)), CarStates.of(0)
    told = {"level_kwh": 0, "read_at": T0, "told_at": T0, "there": 1, "rated_kw": 10}
    told |= {"low_kw": 0, "power_kw": 4, "high_kw": 5, "expected_kw": 4}
    before = CarStates.of(1, **{name: np.full(1, value, float) for name, value in told.items()})
    seen = observe(car, before, Readings.of(1, delivered_kwh=np.ones(1)), T0 + 900, 900)
    learnt = of_step(car, before, seen, none, {"up": 4, "down": 2}, 900)
    assert (learnt.sold_kwh, learnt.missing_kwh) == (1, 0.25)


def test_a_day_on_which_the_cars_stay_away_is_not_held_against_their_control():
    away = fleet_of(stay(23, 24, energy_kwh=1))
    operator, _ = operate(away, hours=20, energy=40, regulation=30)
    assert operator.evidence.experience.missing_kwh == 0


def test_a_doubted_driver_at_a_faulted_charger_is_expected_to_leave_short():
    said = {"energy_kwh": 12, "stated_energy_kwh": 30}
    days = [
        stay(h, h + 6, **said, stated_departure=T0 + (h + 9) * HOUR) for h in range(-24 * 40, 0, 24)
    ]
    known = situation(fleet_of(stay(0, 9, energy_kwh=30)), energy=5)
    faulted = replace(known.cars, states=replace(known.cars.states, faulted=np.ones(1)))
    past = PastDays(fleet_of(*days), DAY_ONE, "UTC", NO_RISK)
    assert dispatch(replace(known, cars=faulted, past=past), Budget()).shortfall_kwh[0] >= 12


@pytest.mark.parametrize(("since", "cars"), [(-5, 20), (-5, 5), (-20, 20), (-3, 10)])
def test_a_bid_follows_a_fleet_that_has_just_doubled_or_halved(since, cars):
    bid = bid_for(depot(lambda day: cars if day >= since else 10))
    load_kw = bid.problem.weights @ [outcome.load_kw for outcome in bid.outcomes]
    assert load_kw.sum() == pytest.approx(20 * cars, rel=0.05)
