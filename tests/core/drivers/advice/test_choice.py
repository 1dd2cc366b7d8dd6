import pytest

from fleetbid.core.budget import Budget
from fleetbid.core.drivers.advice.advise import advise, advise_fleet
from fleetbid.core.drivers.advice.choice import Wishes
from fleetbid.core.errors import TimeLimitError
from tests.builders import fleet_of, stay
from tests.core.drivers.advice.cases import paper_car, setting_for

OVERNIGHT = paper_car(18, 31, wear_cost_per_mwh=30.0)


def advice_for(session, wishes=None, **options):
    fleet = fleet_of(session)
    return advise(fleet, setting_for(fleet, **options), wishes or Wishes())


def test_the_reason_holds_the_gain_the_base_cost_and_the_wear():
    advice = advice_for(OVERNIGHT, currency="EUR")
    base, best = advice.earnings["base"], advice.earnings["bidirectional"]
    assert advice.recommended == "bidirectional"
    for money in (best.expected_net - base.expected_net, -base.expected_net, best.expected_wear):
        assert f"{money:.2f} EUR" in advice.reason


@pytest.mark.parametrize(
    ("preference", "why"), [("no_discharge", "no discharge"), ("battery_care", "extra wear")]
)
def test_a_preference_can_give_up_discharge_and_says_what_that_costs(preference, why):
    prices = {"reg_capacity_price": 35.0}
    assert advice_for(OVERNIGHT, prices=prices).recommended == "bidirectional"
    advice = advice_for(OVERNIGHT, Wishes(preference=preference), prices=prices)
    assert advice.recommended == "unidirectional"
    assert why in advice.reason


def test_a_small_gain_is_not_worth_it():
    prices = {"reg_capacity_price": 3.0}
    advice = advice_for(OVERNIGHT, prices=prices)
    assert advice.recommended == "base"
    assert "too little" in advice.reason
    assert advice_for(OVERNIGHT, Wishes(min_gain=0), prices=prices).recommended != "base"


def test_a_stay_too_short_gets_base_mode_and_its_shortfall():
    advice = advice_for(stay(0, 2, energy_kwh=28, max_charge_kw=7))
    assert list(advice.earnings) == ["base"]
    assert advice.earnings["base"].plan.base_kw == pytest.approx([7, 7])
    assert "14.00 kWh short" in advice.reason


@pytest.mark.parametrize(
    ("control", "modes"), [("none", 1), ("delay", 1), ("adjust", 2), ("v2g", 3)]
)
def test_a_car_gets_the_modes_that_its_control_allows(control, modes):
    assert len(advice_for(paper_car(control=control)).earnings) == modes


def test_a_measured_charge_starts_the_plan():
    session = paper_car(soc_now=0.65, measured_at=stay(15, 16)["arrival"])
    plan = advice_for(session).earnings["base"].plan
    assert plan.base_kw == pytest.approx([3 / 0.92, 0, 0])


def test_a_fleet_stops_at_its_time_limit():
    fleet = fleet_of(OVERNIGHT)
    with pytest.raises(TimeLimitError):
        advise_fleet(fleet, setting_for(fleet), Wishes(), Budget(0))


def test_a_battery_at_its_limit_is_told_that_it_has_no_room():
    advice = advice_for(paper_car(soc_arrival=0.95))
    assert advice.recommended == "base"
    assert "for 0.00 USD" in advice.reason
    assert "no room" in advice.reason
