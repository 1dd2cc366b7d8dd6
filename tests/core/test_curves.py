import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fleetbid.core.market.curves import Curve, clear_curves, make_curve
from fleetbid.core.market.rules import MarketRules, reserve_pay
from fleetbid.core.model.timegrid import HOUR
from tests.builders import T0, hours_grid, prices_on

RULES = MarketRules(
    "UTC", max_steps=3, price_floor=-100, price_cap=300, price_tick=0.5, min_quantity_kw=2
)


@given(
    st.sampled_from(["energy", "regulation"]),
    st.lists(st.tuples(st.floats(-500, 500), st.floats(-50, 50)), min_size=1, max_size=8),
)
def test_any_wish_becomes_a_curve_that_obeys_the_rules(product, steps):
    curve = make_curve(product, 0, HOUR, *zip(*sorted(steps), strict=True), RULES)
    prices, quantities = np.array(curve.prices), np.array(curve.quantities_kw)
    assert len(prices) <= 3
    assert prices[0] == (-100 if product == "energy" else 0)
    assert prices[-1] <= 300
    assert (np.diff(prices) > 0).all()
    assert (prices % 0.5 == 0).all()
    assert (np.diff(quantities) * (-1 if product == "energy" else 1) > 0).all()
    assert quantities * 10 == pytest.approx(np.round(quantities * 10))
    assert ((quantities == 0) | (abs(quantities) >= 2)).all()


def test_the_award_is_the_last_step_at_or_below_the_price():
    curves = [Curve("energy", T0 + n * HOUR, T0 + (n + 1) * HOUR, (0, 50), (9, 4)) for n in (0, 1)]
    prices = prices_on(hours_grid(2), da_price=[49.99, 50])
    awards = clear_curves(curves, prices, hours_grid(2.5, 30))
    np.testing.assert_array_equal(awards["energy"], [9, 9, 4, 4, np.nan])


def test_a_mileage_column_overrides_the_rule():
    rules, grid = MarketRules("UTC", performance_score=0.9, mileage_ratio=3), hours_grid(2)
    prices = prices_on(
        grid, reg_capacity_price=20, reg_performance_price=2, mileage_ratio=[np.nan, 5]
    )
    assert reserve_pay("regulation", rules, prices, grid) == pytest.approx([23.4, 27])
