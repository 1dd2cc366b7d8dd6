import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fleetbid.core.drivers.advice.advise import best_by_mode
from fleetbid.core.drivers.advice.earnings import Replay, settle
from fleetbid.core.drivers.advice.plans import HourlyOffers, regulating_plan
from fleetbid.core.drivers.advice.signal import SignalDays
from fleetbid.core.drivers.advice.trace import trace_plan
from fleetbid.core.market.tariff import Tariff
from fleetbid.core.model.series import Recording
from tests.builders import at, real_data, stays
from tests.core.drivers.advice.cases import (
    GENERATED,
    SYMMETRIC,
    UP_DOWN,
    paper_car,
    stay_of,
    steady,
)

# Half an hour of full activations to draw more, then half an hour to draw less.
SQUARE = SignalDays(np.tile(np.repeat([-1.0, 1.0], 900), (1, 24, 1)))
REAL_DAYS = ("2020-07-16", "2020-07-17", "2020-07-22")


def one_offer(band_kwh, base_kw=4.0, reserve_kw=2.0, **car):
    """An offer in the first of two hours, on a signal whose effect is easy to work out."""
    session = paper_car(0, 2, **{"efficiency": 1.0, "soc_target": 0.35, **car})
    stay = stay_of(session, signal=SQUARE, tariff=Tariff.flat(0.1), mileage_ratio=2.0)
    reserve = np.array([reserve_kw, 0.0])
    offers = HourlyOffers(reserve, reserve, np.array([band_kwh, 0.0]))
    return regulating_plan(stay, stay.limits_in("bidirectional"), np.array([base_kw, 0]), offers)


def test_a_wide_band_follows_the_whole_signal():
    earned = settle(one_offer(band_kwh=5.0), SQUARE, battery_cost_per_kwh=700)
    assert earned.score[0] == pytest.approx(1)
    assert earned.mileage_kwh[0] == pytest.approx(2)
    assert earned.expected(earned.capacity_credit) == pytest.approx(0.002 * 60)
    assert earned.expected(earned.mileage_credit) == pytest.approx(0.002 * 2 * 10.5)
    assert earned.expected(earned.charging_cost) == pytest.approx(0.4)
    # The published wear, 0.03 x 21,000 x 0.097 x depth², for a cycle of 1 kWh in 30.
    assert earned.expected_wear == pytest.approx(0.03 * 21000 * 0.097 / 30**2)


def test_a_narrow_band_cuts_the_cycle_the_score_and_the_pay():
    whole, cut = (settle(one_offer(band), SQUARE, 700) for band in (1.0, 0.8))
    assert cut.score[0] == pytest.approx(0.8)
    assert cut.expected_wear == pytest.approx(0.8**2 * whole.expected_wear)
    assert cut.capacity_credit == pytest.approx(0.8 * whole.capacity_credit)


def test_an_hour_under_the_minimum_score_earns_nothing_but_still_wears():
    earned = settle(one_offer(band_kwh=0.6), SQUARE, 700, np.zeros(2))
    assert earned.score[0] == pytest.approx(0.6)
    assert not (earned.capacity_credit + earned.mileage_credit).any()
    assert earned.expected_wear > 0


def test_credits_and_wear_count_only_when_the_quote_clears():
    sure, even = (settle(one_offer(5.0), SQUARE, 700, np.full(2, quote)) for quote in (0, 81))
    assert even.clearing_probability[0] == pytest.approx(0.5)
    assert even.expected_wear == pytest.approx(sure.expected_wear / 2)
    assert 0.06 < even.expected(even.capacity_credit) < 0.07


def test_an_hour_is_quoted_at_what_it_costs():
    # The cycle of 1 kWh wears 0.0679, for 2 kW of reserve.
    assert settle(one_offer(5.0), SQUARE, 700).quote[0] == pytest.approx(33.95, abs=0.011)
    # A score of 0.8 wears 0.64 of that, and earns 0.8 of the price.
    assert settle(one_offer(0.8), SQUARE, 700).quote[0] == pytest.approx(27.16, abs=0.011)
    assert settle(one_offer(0.6), SQUARE, 700).clearing_probability[0] == 0


def test_discharge_bears_the_sessions_own_wear_cost():
    earned = settle(one_offer(5.0, base_kw=0.0, wear_cost_per_mwh=50.0), SQUARE, 0)
    assert earned.expected_wear == pytest.approx(0.05)


def assert_safe(plan, day, session):
    """From the metered power alone, so that the policy's own bookkeeping is not trusted."""
    power, car, efficiency = (
        trace_plan(plan, day, 2).power_kw,
        plan.session.car,
        session["efficiency"],
    )
    level = np.cumsum(np.where(power > 0, power * efficiency, power / efficiency)) / 1800
    assert power.max() <= session["max_charge_kw"] + 1e-6
    assert power.min() >= min(plan.limits.lowest_kw, 0) - 1e-6
    assert level.max() <= max(car.ceiling_kwh[0], 0) + 1e-6
    assert (level[power < -1e-6] >= car.kept_kwh[0] - 1e-6).all()
    assert level[-1] >= car.target_kwh[0] - plan.session.shortfall_kwh * efficiency - 1e-6
    assert level[-1] == pytest.approx(Replay.of(plan, day).level_kwh[0, -1], abs=1e-6)


@given(
    stays(controls=("v2g", "v2g", "adjust")),
    st.sampled_from([SYMMETRIC, UP_DOWN]),
    st.lists(st.sampled_from([-1.0, 1.0]), min_size=24, max_size=24),
    st.sampled_from([GENERATED, steady(1), steady(-1), steady(0)]),
)
def test_no_signal_breaks_a_limit_or_the_target(session, prices, by_hour, fitted_on):
    session = session | {"arrival": session["arrival"] + 3600}
    session["departure"] += 4 * 3600
    lurching = SignalDays(np.repeat(by_hour, 1800).reshape(1, 24, -1))
    for earned in best_by_mode(stay_of(session, prices=prices, signal=fitted_on), 130).values():
        for day in (steady(1), steady(-1), lurching):
            assert_safe(earned.plan, day, session)


@pytest.mark.parametrize("held_out", REAL_DAYS)
@pytest.mark.parametrize("prices", [SYMMETRIC, UP_DOWN])
def test_a_real_day_is_safe_and_pays_when_fitted_on_the_other_two(held_out, prices):
    def days(*names):
        files = {name: real_data(f"data/signal/regd_{name}.csv") for name in names}
        recordings = [
            Recording(at(f"{n}T04:00Z"), 2, pd.read_csv(f)["value"].to_numpy())
            for n, f in files.items()
        ]
        return SignalDays.recorded(recordings, "America/New_York")

    fitted_on, unseen = days(*set(REAL_DAYS) - {held_out}), days(held_out)
    for session in (paper_car(), paper_car(0, 6), paper_car(18.3, 31.2, soc_max=0.75)):
        earnings = best_by_mode(stay_of(session, prices=prices, signal=fitted_on), 130)
        for mode in ("unidirectional", "bidirectional"):
            plan = earnings[mode].plan
            assert_safe(plan, unseen, session)
            assert settle(plan, unseen, 130).expected_net > earnings["base"].expected_net


def test_a_car_with_a_minimum_power_regulates_above_it():
    plan = best_by_mode(stay_of(paper_car(min_charge_kw=1.4)), 130)["bidirectional"].plan
    made = plan.offers.made
    assert made.any()
    assert (plan.base_kw - plan.offers.up_kw)[made].min() >= 1.4 - 1e-9
