"""Computing `recommendations`: load, solve and answer."""

from collections.abc import Iterator, Sequence
from dataclasses import asdict
from datetime import datetime

import numpy as np

from fleetbid.core.arrays import Floats
from fleetbid.core.budget import Budget
from fleetbid.core.drivers.advice.advise import Advice, advise
from fleetbid.core.drivers.advice.choice import Wishes
from fleetbid.core.drivers.advice.earnings import Earnings
from fleetbid.core.drivers.advice.inputs import AdviceInputs
from fleetbid.core.drivers.advice.periods import ASSUMED_CAPACITY_KWH, MODES, Mode
from fleetbid.core.drivers.advice.reserve import fleet_reserve, power_by_site_kw
from fleetbid.core.drivers.advice.sharing import advise_at_sites
from fleetbid.core.model.timegrid import DAY, iso, to_datetime
from fleetbid.datasets.commuters import generated_case
from fleetbid.service.resources.data import Data
from fleetbid.service.runs.fields import rounded
from fleetbid.service.runs.kind import Kind, Outcome
from fleetbid.service.runs.kinds.recommendations.request import RecommendationRequest
from fleetbid.service.runs.kinds.recommendations.result import (
    ModePlan,
    Modes,
    ModeTotal,
    Money,
    PlanHour,
    QuotesUsed,
    RecommendationResult,
    Reserve,
    RevenueRange,
    SignalUsed,
    Span,
    Totals,
    VehicleAdvice,
)
from fleetbid.service.runs.site_power import site_powers

_STALE_DAYS = 14


def compute(
    request: RecommendationRequest, data: Data, budget: Budget
) -> Outcome[RecommendationResult]:
    cars = request.cars(data)
    inputs = request.inputs(data, cars)
    sites, notes = request.sites(data, inputs), list[str]()
    advice = advise_at_sites(cars.fleet, inputs, request.wishes(), sites, budget, notes)
    reserve, times = fleet_reserve(advice, inputs.hours), inputs.hours.datetimes()
    result = RecommendationResult(
        timezone=inputs.rules.timezone,
        currency=inputs.rules.currency,
        vehicles=[_vehicle(each, times) for each in advice],
        totals=_totals(advice),
        times=times,
        reserve=Reserve(**{name: rounded(power) for name, power in asdict(reserve).items()}),
        signal=SignalUsed(
            source="uploaded" if inputs.signal.days else "generated",
            days=list(inputs.signal.days),
        ),
        quotes=_quotes(inputs),
        sites=site_powers(sites, power_by_site_kw(advice, len(sites.each), inputs.hours)),
    )
    warnings = [*cars.warnings, *_market_warnings(inputs), *_car_warnings(advice), *notes]
    return Outcome(result, warnings)


def expected_money(earnings: Earnings) -> dict[str, float]:
    amounts = [earnings.expected(getattr(earnings, name)) for name in Money.model_fields]
    return dict(zip(Money.model_fields, rounded(np.array(amounts), 9), strict=True))


def _vehicle(advice: Advice, times: list[datetime]) -> VehicleAdvice:
    car, plans = advice.session.car, {m: _plan(each, times) for m, each in advice.earnings.items()}
    return VehicleAdvice(
        vehicle_id=car.vehicle_id[0],
        arrival=to_datetime(car.arrival[0]),
        departure=to_datetime(car.departure[0]),
        recommended=advice.recommended,
        reason=advice.reason,
        shortfall_kwh=round(advice.session.shortfall_kwh, 6),
        modes=Modes.model_validate({mode: plans.get(mode) for mode in MODES}),
    )


def _plan(earnings: Earnings, times: list[datetime]) -> ModePlan:
    net, soc = earnings.net_revenue, earnings.plan.session.soc(earnings.departure_kwh).min()
    return ModePlan(
        **expected_money(earnings),
        net_revenue_range=RevenueRange(
            **_span(net).model_dump(),
            signal_days=_span(net @ earnings.weights),
            price_days=_span(net.mean(axis=0)),
        ),
        soc_departure=None if np.isnan(soc) else round(soc, 9),
        hours=_hours(earnings, times),
    )


def _span(amounts: Floats) -> Span:
    low, high = rounded(np.array([amounts.min(), amounts.max()]), 9)
    return Span(low=low, high=high)


def _hours(earnings: Earnings, times: list[datetime]) -> list[PlanHour]:
    plan, offers = earnings.plan, earnings.plan.offers
    columns = [plan.base_kw, offers.up_kw, offers.down_kw, offers.band_kwh]
    columns += [earnings.quote, earnings.clearing_probability, earnings.score]
    return [
        PlanHour(
            start=start,
            base_kw=base,
            up_kw=up,
            down_kw=down,
            band_kwh=band,
            quote=quote if band else None,
            clearing_probability=chance,
            performance_score=score if band else None,
        )
        for start, (base, up, down, band, quote, chance, score) in zip(
            times[plan.hours], rounded(np.array(columns).T, 9), strict=True
        )
    ]


def _totals(advice: Sequence[Advice]) -> Totals:
    by_mode = {m: _total([(each, m) for each in advice if m in each.earnings]) for m in MODES}
    followed = _total([(each, each.recommended) for each in advice])
    return Totals.model_validate({**by_mode, "recommended": followed})


def _total(choices: Sequence[tuple[Advice, Mode]]) -> ModeTotal:
    amounts = [expected_money(advice.earnings[mode]) for advice, mode in choices]
    sums = {name: round(sum(each[name] for each in amounts), 9) for name in Money.model_fields}
    base = sum(advice.earnings["base"].expected_net for advice, _ in choices)
    return ModeTotal(
        **sums,
        vehicles=len(choices),
        recommended=sum(advice.recommended == mode for advice, mode in choices),
        gain=rounded(np.array(sums["net_revenue"] - base)),
    )


def _quotes(inputs: AdviceInputs) -> QuotesUsed | None:
    if (price_days := inputs.price_days) is None:
        return None
    return QuotesUsed(
        source="history" if price_days.days else "truncated_normal",
        days=list(price_days.days),
        quoted_on=list(price_days.quoted_on),
    )


def _market_warnings(inputs: AdviceInputs) -> Iterator[str]:
    price_days, signal = inputs.price_days, inputs.signal
    if price_days is None:
        if inputs.rules.regulation is None:
            yield "The market has no regulation prices up to these stays, so all get base mode."
        return
    if not signal.days:
        yield "The market has no signal, so a generated one was used. Post a real one."
    if signal.repeated:
        yield "No recording of the signal lasts 24 hours, so each was repeated to fill a day."
    if not all(price_days.sides):
        side = "down" if price_days.sides[0] else "up"
        yield f"The market has no reg_{side}_price, so no {side} reserve is offered."
    if price_days.priced_until < inputs.hours.start - _STALE_DAYS * DAY:
        yield f"The regulation prices end at {iso(price_days.priced_until)}. Post newer ones."


def _car_warnings(advice: Sequence[Advice]) -> Iterator[str]:
    sessions = [each.session for each in advice]
    if short := [session for session in sessions if session.shortfall_kwh]:
        others = f" So do {len(short) - 1} more: see shortfall_kwh." if len(short) > 1 else ""
        yield (
            f"The stay of {short[0].car.label(0)} ends {short[0].shortfall_kwh:.2f} kWh short of "
            f"its target.{others}"
        )
    if unknown := sum(len(s.modes) > 1 and np.isnan(s.car.capacity_kwh[0]) for s in sessions):
        yield (
            f"capacity_kwh is missing for {unknown} of {len(sessions)} stays, so their wear is "
            "that "
            f"of a {ASSUMED_CAPACITY_KWH:g} kWh battery."
        )


def _warm_up() -> None:
    advise(*generated_case(cars=1), Wishes())


RECOMMENDATIONS = Kind(
    name="recommendations",
    singular="recommendation",
    summary="Whether each driver should charge cheaply, offer regulation, or also discharge.",
    request=RecommendationRequest,
    result=RecommendationResult,
    compute=compute,
    warm_up=_warm_up,
)
