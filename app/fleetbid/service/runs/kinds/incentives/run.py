"""Computing `incentives`: load, solve and answer."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from fleetbid.core.budget import Budget
from fleetbid.core.drivers.incentives.acceptance import Acceptance
from fleetbid.core.drivers.incentives.answers import fit_answers
from fleetbid.core.drivers.incentives.exact import best_incentives
from fleetbid.core.drivers.incentives.grid import IncentiveGrid
from fleetbid.core.drivers.incentives.model import IncentiveInputs, Model
from fleetbid.core.drivers.incentives.modes import DriverTerms
from fleetbid.core.drivers.incentives.offers import NOTHING, Offers
from fleetbid.core.drivers.incentives.plan import DayPlan
from fleetbid.core.drivers.incentives.surrogate import (
    Record,
    SurrogateOptions,
    learn_incentives,
    sample_record,
)
from fleetbid.core.errors import MissingDataError
from fleetbid.core.model.fleet import Fleet
from fleetbid.core.model.physics import missed_kwh
from fleetbid.core.model.slots import Slots, unreachable_kwh
from fleetbid.core.model.timegrid import DAY, TimeGrid
from fleetbid.core.tolerances import NOTICEABLE
from fleetbid.datasets.incentives import sample_inputs
from fleetbid.service.resources.data import Data
from fleetbid.service.resources.drivers import stored_answers
from fleetbid.service.resources.stations import station_slots
from fleetbid.service.runs.kind import Kind, Outcome
from fleetbid.service.runs.kinds.incentives.answer import plan_fields
from fleetbid.service.runs.kinds.incentives.request import IncentiveRequest, Incentives
from fleetbid.service.runs.kinds.incentives.result import (
    IncentiveResult,
    SearchGrid,
    SurrogateReport,
)

_OUT_OF_TIME = "The time limit was reached: these are the best incentives found so far."
_MOST_ANSWERS = 5000
"""The newest. Tastes drift, and more would add time but little certainty."""
_NEAR_S = 7 * DAY
"""How far from any answer a session is still looked for."""


def compute(request: IncentiveRequest, data: Data, budget: Budget) -> Outcome[IncentiveResult]:
    inputs, record = request.inputs(data), request.past_offers()
    if inputs is None:
        assert record is not None, "the request's validator lets nothing else through"
        return _learn(request, record, budget)
    notes = list(_input_warnings(inputs))
    if request.stations:
        inputs = replace(inputs, stations=partial(_stations, request, inputs, data, budget, notes))
    acceptance = _fit(request, inputs, data, budget, notes)
    offers = Offers(_models(request, inputs, acceptance, budget.part(0, 0.7)), acceptance)
    found = _find(request, offers, budget.part(0.7, 1))
    best, without = (offers.value(o, budget) for o in (found.result.incentives.by_mode(), NOTHING))
    result = found.result.model_copy(update=plan_fields(best, without.profit, acceptance))
    answer_warnings = _answer_warnings(result, best.plan, offers)
    warnings = [*found.warnings, *answer_warnings, *notes, *best.plan.model.warnings]
    return replace(found, result=result, warnings=warnings)


def _stations(
    request: IncentiveRequest,
    inputs: IncentiveInputs,
    data: Data,
    budget: Budget,
    warnings: list[str],
    grid: TimeGrid,
) -> Slots:
    prices = inputs.prices.require("da_price", grid)
    return station_slots(
        data, request.stations, inputs.day, budget, warnings, grid=grid, prices=prices
    )


def _fit(
    request: IncentiveRequest, inputs: IncentiveInputs, data: Data, budget: Budget, notes: list[str]
) -> Acceptance | None:
    assert request.fleet is not None
    if request.acceptance == "modelled":
        return None
    posted = stored_answers(data, request.fleet).tail(_MOST_ANSWERS).reset_index(drop=True)
    try:
        if not len(posted):
            raise MissingDataError(f"Post drivers' answers to /v1/fleets/{request.fleet}/answers.")
        span = int(posted["time"].min()) - _NEAR_S, int(posted["time"].max()) + _NEAR_S
        sessions = Fleet.joined([data.sessions(request.fleet, *span, modes=False), inputs.fleet])
        return fit_answers(posted, sessions, inputs, request.terms(), request.seed, budget)
    except MissingDataError as error:
        if request.acceptance == "fitted":
            raise MissingDataError(f"acceptance cannot be fitted. {error}") from None
        if len(posted):
            notes.append(f"Drivers pick by their modelled cost, not by their answers. {error}")
        return None


def _models(
    request: IncentiveRequest,
    inputs: IncentiveInputs,
    acceptance: Acceptance | None,
    budget: Budget,
) -> list[Model]:
    if request.steering != "auto":
        return [Model.build(inputs, request.terms(), budget, request.steering)]
    model = Model.build(inputs, request.terms(), budget.part(0, 0.5))
    # A higher bill is fair only to drivers who may refuse it, and answers say nothing of one.
    if acceptance is not None or not request.opt_out:
        return [model]
    return [model, model.steered_for("market", budget.part(0.5, 1))]


def _find(request: IncentiveRequest, offers: Offers, budget: Budget) -> Outcome[IncentiveResult]:
    if request.offer is not None:
        return Outcome(IncentiveResult(method="offer", incentives=request.offer))
    grid, record = request.incentive_grid(), request.past_offers()
    if record is None and request.method == "surrogate":
        record = sample_record(offers.free_profit, grid.most, _options(request), budget)
    if record is not None:
        return _learn(request, record, budget)
    found = offers.search(grid, budget)
    result = IncentiveResult(
        method="exact",
        incentives=Incentives.of(found.best.incentives),
        proven=found.proven,
        grid=SearchGrid(step=grid.step, max_incentive=grid.most),
    )
    return Outcome(result, [] if found.finished else [_OUT_OF_TIME])


def _options(request: IncentiveRequest) -> SurrogateOptions:
    return SurrogateOptions(request.samples, request.tri_training, seed=request.seed)


def _learn(request: IncentiveRequest, record: Record, budget: Budget) -> Outcome[IncentiveResult]:
    grid = request.incentive_grid()
    learnt = learn_incentives(record, grid, _options(request), budget)
    result = IncentiveResult(
        method="surrogate",
        incentives=Incentives.of(learnt.incentives),
        grid=SearchGrid(step=grid.step, max_incentive=grid.most),
        surrogate=SurrogateReport(
            examples=len(record.profits),
            held_out=learnt.held_out,
            mean_error=learnt.mean_error,
            relative_error=learnt.relative_error,
            predicted_profit=learnt.predicted_profit,
        ),
    )
    return Outcome(result, [] if learnt.finished else [_OUT_OF_TIME])


def _answer_warnings(result: IncentiveResult, plan: DayPlan, offers: Offers) -> Iterator[str]:
    if result.surrogate and (result.profit or 0) < (result.profit_without or 0):
        yield "On the true model, the surrogate's answer earns less than offering nothing."
    if result.grid and 0 < result.grid.max_incentive == result.incentives.by_mode().max():
        yield "An incentive is at max_incentive. A higher limit may earn more."
    if any(model.is_crowded for model in offers.models):
        what = "Cars are scheduled together, and their" if plan.is_rescheduled else "The cars'"
        yield (
            f"site_limit_kw or a site's limit can bind. {what} ramping is held to it. The profit "
            "is that of this plan, but no offer is proven the best."
        )
    missed = missed_kwh(plan.slots, plan.cars.energy_kw)
    if len(short := np.flatnonzero(missed > NOTICEABLE)):
        yield (
            f"The sites' limits leave {len(short)} of the stays {missed.sum():.1f} kWh short in "
            f"all; the first is that of {plan.model.inputs.drivers.label(int(short[0]))}."
        )


def _input_warnings(inputs: IncentiveInputs) -> Iterator[str]:
    fleet = inputs.drivers
    if not len(fleet):
        yield "The fleet has no stay on that day."
    if short := np.count_nonzero(unreachable_kwh(inputs.cars, inputs.planned.start)):
        yield f"{short} of the stays cannot reach their target even at full power."
    late, early = np.count_nonzero(fleet.departure > inputs.day.end), inputs.carried_over.sum()
    if late != early and not inputs.whole_stays:
        yield (
            f"{late} of the stays last past midnight, and {early} began the day before. The profit "
            "counts only this day's hours. Set whole_stays to count the day's arrivals whole."
        )


def _warm_up() -> None:
    model = Model.build(sample_inputs(drivers=2), DriverTerms(), Budget())
    best_incentives(model.choices, IncentiveGrid.up_to(1), Budget())


INCENTIVES = Kind(
    name="incentives",
    singular="incentive",
    summary="What to pay drivers for each charging mode, and the ramping that this buys.",
    request=IncentiveRequest,
    result=IncentiveResult,
    compute=compute,
    lane="studies",
    warm_up=_warm_up,
)
