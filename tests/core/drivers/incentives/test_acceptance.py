import numpy as np
import pytest

from fleetbid.core.budget import Budget
from fleetbid.core.drivers.incentives.acceptance import Acceptance, Answers
from fleetbid.core.drivers.incentives.answers import fit_answers
from fleetbid.core.drivers.incentives.choices import Choices
from fleetbid.core.drivers.incentives.exact import best_incentives
from fleetbid.core.drivers.incentives.grid import IncentiveGrid
from fleetbid.core.drivers.incentives.model import Model
from fleetbid.core.drivers.incentives.modes import DriverTerms
from fleetbid.core.errors import MissingDataError
from fleetbid.datasets.incentives import HiddenTaste, sample_inputs

GRID = IncentiveGrid.up_to(1, 0.01)


def logit_answers(count, per_pay=8.0, most=0.6):
    random = np.random.default_rng(0)
    pay, cost = (np.c_[np.zeros(count), random.uniform(0, top, (count, 3))] for top in (most, 0.3))
    cost[::2, 3] = np.inf
    appeal = per_pay * pay - 8 * cost + [0, -1, -0.5, -2] + random.gumbel(size=pay.shape)
    return Answers(np.arange(count), pay, cost, appeal.argmax(axis=1))


def test_the_fit_finds_a_known_logit_and_more_answers_narrow_its_band():
    few, many = (Acceptance.fit(logit_answers(count), 0, Budget()) for count in (100, 1500))
    assert many.weights == pytest.approx([8, -8, -1, -0.5, -2], rel=0.1, abs=0.25)
    wide, narrow = (fit.band(lambda each: each.weights[0]) for fit in (few, many))
    assert narrow[0] < 8 < narrow[1]
    assert np.ptp(narrow) < np.ptp(wide) / 2


@pytest.mark.parametrize(
    ("options", "why"),
    [
        ({"count": 29}, "there are 29"),
        ({"count": 50, "most": 0}, "offers that differ"),
        ({"count": 50, "per_pay": -5}, "more pay"),
    ],
)
def test_answers_that_do_not_show_what_pay_does_are_not_fitted(options, why):
    with pytest.raises(MissingDataError, match=why):
        Acceptance.fit(logit_answers(**options), 0, Budget())


def test_a_mode_that_is_nobodys_likeliest_still_gets_its_share_of_drivers():
    fit = Acceptance(np.array([1, 0, *np.log([0.6, 0.4, 1])]), np.empty((0, 5)), 0)
    choices = Choices(np.tile([0, 0, 0, np.inf], (10, 1)), np.zeros((10, 4)))
    assert np.bincount(fit.expected_options(choices, np.zeros(3), Budget())).tolist() == [5, 3, 2]


def test_300_answers_bring_the_offer_within_5_percent_of_the_best_profit():
    model, taste = Model.build(sample_inputs(60), DriverTerms(), Budget()), HiddenTaste()
    truth, inputs = taste.choices(model, copies=20, seed=1), model.inputs
    fit = fit_answers(
        taste.answers(model, 300, 0.6), inputs.fleet, inputs, model.terms, 0, Budget()
    )
    best, modelled = (
        truth.profit(best_incentives(c, GRID, Budget()).incentives) for c in (truth, model.choices)
    )
    fitted = truth.profit(fit.best_incentives(model.choices, GRID, Budget()))
    assert fitted > max(0.95 * best, (best + modelled) / 2)
