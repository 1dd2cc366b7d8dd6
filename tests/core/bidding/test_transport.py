from itertools import combinations

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import approx_fprime, minimize
from scipy.spatial.distance import cdist

from fleetbid.core.bidding.scenarios.transport import (
    select_at_random,
    select_by_transport,
    standardised,
    transport_loss,
)


def equal(count):
    return np.full(count, 1 / count)


def test_each_cluster_keeps_its_middle_point_and_all_its_probability():
    points = np.array([[0.0], [1], [2], [100], [101], [102], [500]])
    probabilities = np.array([0.1, 0.1, 0.1, 0.2, 0.2, 0.2, 0.1])
    kept = select_by_transport(points, probabilities, 3, np.random.default_rng(0))
    assert kept.indices.tolist() == [1, 4, 6]
    assert kept.weights == pytest.approx([0.3, 0.6, 0.1])


def test_the_closed_form_is_the_least_cost_of_any_transport_plan():
    rng = np.random.default_rng(1)
    points, centres, mass = rng.normal(size=(4, 3)), rng.normal(size=(2, 3)), equal(4)

    def cost(to_first):
        plan = mass[:, None] * np.c_[to_first, 1 - to_first]
        return (plan * (cdist(points, centres) + 0.5 * np.log(plan))).sum()

    searched = minimize(cost, np.full(4, 0.5), bounds=[(1e-9, 1 - 1e-9)] * 4).fun
    constant = 0.5 * mass @ np.log(mass)
    assert transport_loss(centres, points, mass, 0.5)[0] + constant == pytest.approx(searched)


def test_the_gradient_matches_finite_differences():
    rng = np.random.default_rng(2)
    points, centres, mass = rng.normal(size=(9, 3)), rng.normal(size=(2, 3)), equal(9)
    measured = approx_fprime(
        centres.ravel(), lambda flat: transport_loss(flat.reshape(2, 3), points, mass, 0.3)[0]
    )
    assert transport_loss(centres, points, mass, 0.3)[1].ravel() == pytest.approx(
        measured, abs=1e-5
    )


@pytest.mark.parametrize("seed", range(4))
def test_the_choice_is_near_the_best_of_all_subsets(seed):
    rng = np.random.default_rng(seed)
    points = rng.normal(size=(14, 3))
    distance = cdist(points, points)
    best = min(distance[:, subset].min(axis=1).mean() for subset in combinations(range(14), 4))
    kept = select_by_transport(points, equal(14), 4, rng)
    assert distance[:, kept.indices].min(axis=1).mean() <= 1.08 * best


@settings(max_examples=25)
@given(st.lists(st.tuples(st.integers(0, 4), st.integers(0, 3)), min_size=1), st.integers(1, 6))
def test_twins_merge_and_impossible_scenarios_go(rows, count):
    points, chances = np.array([*rows, (2, 1)], float).T
    kept = select_by_transport(
        points[:, None], chances / chances.sum(), count, np.random.default_rng(0)
    )
    assert len(set(points[kept.indices])) == min(count, len(set(points[chances > 0])))
    assert len(set(points[kept.indices])) == len(kept.indices)
    assert (chances[kept.indices] > 0).all()
    assert kept.weights.sum() == pytest.approx(1)


def test_a_random_choice_follows_its_seed_and_keeps_relative_probabilities():
    probabilities = np.arange(20) / 190
    first, again, other = (
        select_at_random(probabilities, 5, np.random.default_rng(seed)) for seed in (1, 1, 2)
    )
    assert first.indices.tolist() == again.indices.tolist() != other.indices.tolist()
    assert first.weights == pytest.approx(first.indices / first.indices.sum())


def test_a_series_counts_alike_in_any_unit():
    prices, power, constant = np.eye(3), np.arange(6.0).reshape(3, 2), np.ones((3, 1))
    assert standardised([prices, power, constant]) == pytest.approx(
        standardised([prices * 1000, power / 7, constant])
    )
