import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fleetbid.core.budget import Budget
from fleetbid.core.drivers.incentives.choices import Choices
from fleetbid.core.drivers.incentives.exact import best_incentives
from fleetbid.core.drivers.incentives.grid import IncentiveGrid
from fleetbid.core.drivers.incentives.networks import Ensemble
from fleetbid.core.drivers.incentives.surrogate import (
    Record,
    SurrogateOptions,
    latin_hypercube,
    learn_incentives,
    sample_record,
)
from fleetbid.core.drivers.incentives.zebra import next_generation
from fleetbid.core.errors import InvalidInputError

QUICK = SurrogateOptions(samples=300, population=30, generations=40)


def brute_force(cost, income, offers, is_paid):
    """The best profit, with money in whole cents. Of equal options a driver takes the first."""
    paid = np.array([(0, *offer) for offer in itertools.product(offers, repeat=3)])[:, None, :]
    picked = (cost - paid).argmin(axis=2)[..., None]
    return (
        np.take_along_axis(income - paid * is_paid[:, None], picked, axis=2).sum(axis=(1, 2)).max()
    )


@given(st.integers(0, 10**6), st.integers(1, 12), st.sampled_from([1, 2, 5]))
def test_exact_matches_brute_force_with_ties_and_closed_modes(seed, drivers, step):
    random = np.random.default_rng(seed)
    cost = random.integers(0, 20, (drivers, 4)).astype(float)
    cost[:, 1:][random.random((drivers, 3)) < 0.2] = np.inf
    income = random.integers(-5, 40, (drivers, 4))
    carried_over = random.random(drivers) < 0.2
    choices = Choices(cost / 100, income / 100, 3.0, carried_over)
    best = best_incentives(choices, IncentiveGrid.up_to(0.2, step / 100), Budget())
    expected = brute_force(cost, income, range(0, 21, step), ~carried_over) / 100 + 3
    assert best.proven
    assert choices.profit(best.incentives) == pytest.approx(expected, abs=1e-9)


def test_a_driver_is_paid_one_step_more_than_the_mode_costs_them():
    choices = Choices(np.array([[1.0, 1.04, 1.06, np.inf]]), np.array([[0.0, 0.5, 0.6, 9.0]]))
    best = best_incentives(choices, IncentiveGrid.up_to(1), Budget())
    assert best.incentives.tolist() == [0, 0.061, 0]


def test_out_of_time_the_best_so_far_is_not_called_proven():
    choices = Choices(np.array([[1.0, 1.04, 1.06, 2]]), np.array([[0.0, 0.5, 0.6, 9.0]]))
    assert not best_incentives(choices, IncentiveGrid.up_to(1), Budget(0)).proven


@pytest.mark.parametrize(("most", "step"), [(0, 0.001), (1, 0.001), (10, 0.001), (10.5, 0.01)])
def test_the_default_step_grows_with_the_range(most, step):
    grid = IncentiveGrid.up_to(most)
    assert (grid.step, grid.most) == (step, most)


def test_too_fine_a_grid_is_refused_by_name():
    with pytest.raises(InvalidInputError, match="incentive_step"):
        IncentiveGrid.up_to(100, 0.001)


def hill(offers):
    return 100 - 50 * ((offers - [0.3, 0.5, 0.7]) ** 2).sum(axis=-1)


def test_zebras_climb_and_never_step_down():
    random = np.random.default_rng(0)
    herd = latin_hypercube(30, random)
    for generation in range(80):
        before = hill(herd)
        herd, _ = next_generation(herd, before, hill, generation / 80, random)
        assert (hill(herd) >= before).all()
    assert herd[hill(herd).argmax()] == pytest.approx([0.3, 0.5, 0.7], abs=0.01)


def test_the_surrogate_finds_the_top_of_a_smooth_hill_on_the_grid():
    record = sample_record(hill, 1.0, QUICK, Budget())
    learnt = learn_incentives(record, IncentiveGrid.up_to(1, 0.05), QUICK, Budget())
    assert learnt.incentives.tolist() == [0.3, 0.5, 0.7]
    assert learnt.predicted_profit == pytest.approx(100, rel=0.01)
    assert learnt.held_out == 60
    assert 0 < learnt.relative_error < 0.01


def test_the_error_is_measured_on_examples_that_were_not_learnt():
    random = np.random.default_rng(0)
    noise = Record(random.random((15, 3)), random.normal(size=15))
    # Four examples a network are fitted exactly, so only unseen ones can show an error.
    assert learn_incentives(noise, IncentiveGrid.up_to(1), QUICK, Budget()).mean_error > 0.3


def test_the_search_stays_within_the_record():
    offers = np.random.default_rng(0).uniform(0.1, 0.2, (60, 3)) * [1, 1, 0]
    learnt = learn_incentives(Record(offers, hill(offers)), IncentiveGrid.up_to(1), QUICK, Budget())
    assert learnt.incentives == pytest.approx([0.2, 0.2, 0], abs=0.005)


def test_tri_training_draws_each_network_towards_the_other_two():
    random = np.random.default_rng(0)
    points, unlabelled = random.random((60, 3)), np.array([[0.95, 0.05, 0.95]])
    ensemble = Ensemble(points, hill(points) + random.normal(size=60), random)
    before = [network.predict(unlabelled)[0] for network in ensemble.networks]
    for _ in range(5):
        ensemble.tri_train(unlabelled)
    after = [network.predict(unlabelled)[0] for network in ensemble.networks]
    assert np.ptp(after) < np.ptp(before) / 3
