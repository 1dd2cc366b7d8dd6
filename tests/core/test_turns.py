"""Charging in turns, against what is known to be possible."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from fleetbid.core.model.turns import Queue, take_turns


def by_minute(due_h, need_kwh, limit_kw, most_kw=11.04, further_kwh=0.0, fleet_kw=np.inf, site=0):
    columns = site, np.multiply(due_h, 3600), np.inf, need_kwh, further_kwh, most_kw, 4.14, 0.69
    sites_kw = np.atleast_2d(limit_kw)
    steps = sites_kw.shape[1]
    turns = take_turns(
        Queue(*np.broadcast_arrays(*columns)),
        np.arange(steps) * 3600,
        sites_kw,
        np.full(steps, fleet_kw),
    )
    told = np.full((len(turns), 24 * 60), np.nan)
    for row, limits in zip(told, turns, strict=True):
        for moment, kw in limits:
            row[moment // 60 :] = kw
    return told


def test_a_car_with_no_laxity_goes_before_those_that_leave_sooner():
    told = by_minute([2, 2, 3], [5.52, 5.52, 33.12], 22.08)
    assert told[2, :180].min() > 11
    assert told[:2, :120].sum(axis=1).min() / 60 >= 5.519


def test_cars_that_may_want_more_each_get_a_further_turn():
    told = by_minute([1, 2], [5.52, 5.52], 11.04, further_kwh=11.04)
    assert told.argmax(axis=0)[:181:30].tolist() == [0, 1, 0, 0, 1, 1, 0]


@given(st.integers(0, 2**32), st.integers(1, 6))
def test_cars_that_could_be_served_one_after_another_are_served(seed, cars):
    random = np.random.default_rng(seed)
    minutes = random.integers(5, 120, cars)
    due = np.cumsum(minutes + random.choice([2, 30], cars))
    order = random.permutation(cars)
    told = by_minute(due[order] / 60, minutes[order] / 60 * 11.04, 11.04)
    for row, car in zip(told, order, strict=True):
        assert row[: due[car]].sum() >= minutes[car] * 11.04 - 0.01


@given(st.integers(0, 2**32), st.integers(1, 9))
def test_limits_are_whole_amperes_within_each_site_and_the_fleet(seed, cars):
    random = np.random.default_rng(seed)
    site, limit_kw = random.integers(2, size=cars), random.uniform(0, 30, (2, 24))
    due_h, need_kwh = random.uniform(0, 20, (2, cars))
    told = by_minute(due_h, need_kwh, limit_kw, random.uniform(3, 22, cars), 5, 35, site)
    assert set(np.round(told / 0.69, 6).flat) <= {0, *range(6, 32)}
    assert told.sum(axis=0).max() <= 35.001
    for row in range(2):
        assert (told[site == row].sum(axis=0) <= limit_kw[row].repeat(60) + 0.001).all()
