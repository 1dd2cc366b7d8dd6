"""Computing `incentives`: load, solve and answer."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from fleetbid.core.arrays import Floats
from fleetbid.core.budget import Budget
from fleetbid.core.drivers.incentives.choices import MODES
from fleetbid.core.drivers.incentives.exact import best_incentives
from fleetbid.core.drivers.incentives.grid import IncentiveGrid
from fleetbid.core.drivers.incentives.model import IncentiveInputs, Model
from fleetbid.core.drivers.incentives.modes import DriverTerms
from fleetbid.core.drivers.incentives.ramping import profile_curves
from fleetbid.core.drivers.incentives.surrogate import (
    Record,
    SurrogateOptions,
    learn_incentives,
    sample_record,
)
from fleetbid.core.model.slots import unreachable_kwh
from fleetbid.datasets.incentives import sample_inputs
from fleetbid.runs.data import Data
from fleetbid.runs.fields import bid_curves, rounded
from fleetbid.runs.kind import Kind, Outcome
from fleetbid.runs.kinds.incentives.request import IncentiveRequest, Incentives
from fleetbid.runs.kinds.incentives.result import (
    IncentiveResult,
    ModeCounts,
    SearchGrid,
    SurrogateReport,
)
from fleetbid.runs.stations import load_stations

_OUT_OF_TIME = "The time limit was reached: these are the best incentives found so far."


def compute(request: IncentiveRequest, data: Data, budget: Budget) -> Outcome[IncentiveResult]:
    inputs, record = request.inputs(data), request.past_offers()
    if inputs is None:
        assert record is not None, "the request's validator lets nothing else through"
        return _learn(request, record, budget)
    notes = list(_input_warnings(inputs))
    if request.stations:
        stations = load_stations(data, request.stations, inputs.day, budget)
        inputs, notes = replace(inputs, stations=stations.slots), [*notes, *stations.warnings]
    model = Model.build(inputs, request.terms(), budget.part(0, 0.7))
    found = _find(request, model, budget.part(0.7, 1))
    result = found.result.model_copy(update=_valued(model, found.result.incentives.by_mode()))
    warnings = [*found.warnings, *_answer_warnings(result, model), *notes]
    return replace(found, result=result, warnings=warnings)


def _find(request: IncentiveRequest, model: Model, budget: Budget) -> Outcome[IncentiveResult]:
    if request.offer is not None:
        return Outcome(IncentiveResult(method="offer", incentives=request.offer))
    grid, record = request.incentive_grid(), request.past_offers()
    if record is None and request.method == "surrogate":
        record = sample_record(model.choices.profit, grid.most, _options(request), budget)
    if record is not None:
        return _learn(request, record, budget)
    best = best_incentives(model.choices, grid, budget)
    result = IncentiveResult(
        method="exact",
        incentives=Incentives.of(best.incentives),
        proven=best.proven,
        grid=SearchGrid(step=grid.step, max_incentive=grid.most),
    )
    return Outcome(result, [] if best.proven else [_OUT_OF_TIME])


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


def _valued(model: Model, incentives: Floats) -> dict[str, Any]:
    """The fields of the result that come from the true model."""
    choices, profile = model.choices, model.profile(incentives)
    opted_out, *counts = choices.counts(incentives).tolist()
    return {
        "counts": ModeCounts(**dict(zip(MODES, counts, strict=True))),
        "opted_out": opted_out,
        "profit": round(choices.profit(incentives), 6),
        "profit_without": round(choices.profit(np.zeros(len(MODES))), 6),
        "incentives_paid": round(float(incentives @ counts), 6),
        "station_profit": round(choices.other_income, 6),
        "currency": model.trade.rules.currency,
        "timezone": model.trade.rules.timezone,
        "times": model.trade.grid.datetimes(),
        "energy_kw": rounded(profile.energy_kw),
        "ramp_up_kw": rounded(profile.up_kw),
        "ramp_down_kw": rounded(profile.down_kw),
        "curves": bid_curves(profile_curves(profile, model.inputs.day, model.trade)),
    }


def _answer_warnings(result: IncentiveResult, model: Model) -> Iterator[str]:
    incentives = result.incentives.by_mode()
    if result.surrogate and model.choices.profit(incentives) < model.choices.profit(0 * incentives):
        yield "On the true model, the surrogate's answer earns less than offering nothing."
    if result.grid and 0 < result.grid.max_incentive == incentives.max():
        yield "An incentive is at max_incentive. A higher limit may earn more."
    if model.exceeds_site_limit(incentives):
        yield (
            "The cars' schedules or their ramping exceed site_limit_kw. The ramping and its curves "
            "are cut to the limit, but the profit and the search do not count that cut."
        )


def _input_warnings(inputs: IncentiveInputs) -> Iterator[str]:
    fleet = inputs.drivers
    if not len(fleet):
        yield "The fleet has no stay on that day."
    if short := np.count_nonzero(unreachable_kwh(fleet, inputs.day.start)):
        yield f"{short} of the stays cannot reach their target even at full power."
    late = np.count_nonzero(fleet.departure > inputs.day.end)
    if late and not inputs.whole_stays:
        yield (
            f"{late} of the stays last past midnight, and what they earn after it is not counted. "
            "Set whole_stays to count it."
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
