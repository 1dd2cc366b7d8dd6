"""What `bids` answers."""

from collections.abc import Sequence
from datetime import date, datetime

import numpy as np
from numpy.typing import ArrayLike

from fleetbid.core.arrays import Floats
from fleetbid.core.bidding import expected
from fleetbid.core.bidding.by_site import site_outlook
from fleetbid.core.bidding.inputs import BidOptions, Method
from fleetbid.core.bidding.problem import Bid
from fleetbid.core.forecast.known import Basis
from fleetbid.core.market.products import Product
from fleetbid.core.model.timegrid import to_datetime
from fleetbid.schema import Model, described
from fleetbid.service.runs.fields import (
    BidCurve,
    Currency,
    Times,
    Timezone,
    bid_curves,
    rounded,
    series,
)
from fleetbid.service.runs.kinds.bids.record import (
    PriceForecastError,
    ReserveCalibration,
    SafetyFactor,
    price_forecast_errors,
    reserve_calibration,
    safety_factors,
)
from fleetbid.service.runs.site_power import BatteryPower

_MONEY = "currency"
_PRICE = "currency per MWh, or per MW per hour"


class ExpectedCost(Model):
    """Of the day's own intervals. Negative is income."""

    total: float = described("The sum of the parts.", 28.4, _MONEY)
    day_ahead: float = described("Energy bought, less energy sold.", 81.0, _MONEY)
    real_time: float = described("Deviations from the awards, at their price.", 5.2, _MONEY)
    deviation_fees: float = described("The fee on those deviations.", 2.1, _MONEY)
    reserve_pay: float = described("For all reserves.", -63.0, _MONEY)
    reserve_forfeits: float = described("For reserve that is not there.", 2.7, _MONEY)
    wear: float = described("Of batteries that are discharged.", 0.4, _MONEY)
    grid_tariffs: float = described(
        "On what the load adds to the sites' import.", 0, _MONEY, default=0
    )
    demand_charges: float = described("On what it adds to the month's peaks.", 0, _MONEY, default=0)
    unserved: float = described(
        "The price of the energy that the limits keep from drivers.", 0, _MONEY, default=0
    )


class CostRange(Model):
    """The spread of the day's cost over the scenarios."""

    low: float = described("The 10th percentile.", 9.5, _MONEY)
    high: float = described("The 90th percentile.", 47.0, _MONEY)
    cvar: float = described("The mean of the costs beyond cvar_level.", 52.3, _MONEY)


class ProductOutlook(Model):
    product: Product = described("What is traded.", "energy")
    award_kw: list[float] = series("The expected award.")
    price: list[float] = series("The expected clearing price.", _PRICE)
    held: bool = described(
        "Whether its gate was earlier, so that it is held at its awards and has no curves.",
        False,
        default=False,
    )


class BidSite(Model):
    site: str | None = described("Null for what names no site.", "north")
    power_kw: list[float] = series("The cars' expected load, less solar power.")
    battery_kw: BatteryPower = None
    peak_kw: float = described("The day's expected highest import, with the building's.", 42, "kW")
    saving: float = described("Its share of the saving on charging on arrival.", 7.5, _MONEY)


class TooSmallFor(Model):
    product: Product = described("What cannot be offered.", "regulation")
    least_kw: float = described("The market's least quantity.", 100, "kW")
    most_kw: float = described("About what the fleet could offer in its best block.", 62, "kW")
    more_cars: int = described("About how many more cars like today's it needs.", 25, "count")


class UsedScenario(Model):
    weight: float = described("Its probability.", 0.0625, "probability")
    fleet_day: date | None = described("The past day whose stays it repeats.", "2026-05-19")
    price_day: date | None = described("The past day that shapes its prices.", "2026-05-30")
    cost: float = described("What the day costs in it.", 31.2, _MONEY)


class BidResult(Model):
    day: date = described("The market's local day.", "2026-06-02")
    timezone: Timezone
    currency: Currency
    gate: datetime = described("The gate that the bid is for.", "2026-06-01T09:00:00Z")
    basis: Basis = described("Where the fleet's stays came from.", "history")
    method: Method = described("How the curves were chosen.", "default")
    curves: list[BidCurve] = described("One for each product and interval.", [])
    price_tick: float = described("The market's, as the curves obey it.", 0.01, _PRICE)
    price_cap: float = described("Where the last step of each curve ends.", 4000, _PRICE)
    expected_cost: ExpectedCost = described("The mean over the scenarios.", {"total": 28.4})
    cost_range: CostRange = described("Its spread.", {"low": 9.5, "high": 47.0, "cvar": 52.3})
    on_arrival_cost: float = described("The expected cost of charging on arrival.", 61.0, _MONEY)
    expected_shortfall: float = described("Of the reserve sold, what is not there.", 0.03, "share")
    unserved_kwh: float = described("What the cars are expected to leave without.", 0, "kWh")
    curtailed_kwh: float = described("The solar energy expected to go unused.", 0, "kWh")
    times: Times
    load_kw: list[float] = series("The expected load, less solar power.")
    baseline_kw: list[float] = series("The same, if everything charged on arrival.")
    shortfall_probability: list[float] = series(
        "The chance that some of the reserve sold is not there.", "probability"
    )
    products: list[ProductOutlook] = described("What each product is expected to do.", [])
    scenarios: list[UsedScenario] = described("The scenarios that the curves were chosen on.", [])
    sites: list[BidSite] = described("Empty if the fleet has no sites.", [], default_factory=list)
    too_small_for: list[TooSmallFor] = described(
        "The products whose least quantity the fleet cannot make.", [], default_factory=list
    )
    safety_factors: list[SafetyFactor] = described(
        "One for each reserve that is offered.", [], default_factory=list
    )
    calibration: ReserveCalibration | None = described(
        "Null if no reserve is sold, or the fleet is not forecast.", None, default=None
    )
    price_errors: list[PriceForecastError] = described(
        "How far off the price forecasts have lately been.", [], default_factory=list
    )
    stated_departures_worth: float | None = described(
        "About how much less the day would cost if every driver stated a departure and a need. "
        "Null if all do, and none is doubted.",
        18.5,
        _MONEY,
        default=None,
    )


def bid_result(
    bid: Bid, day: date, options: BidOptions, sites: Sequence[str | None] = ()
) -> BidResult:
    problem, rules = bid.problem, bid.problem.rules
    missed = np.add(
        [s.unreachable_kwh for s in problem.scenarios], [o.unserved_kwh for o in bid.outcomes]
    )
    return BidResult(
        day=day,
        timezone=rules.timezone,
        currency=rules.currency,
        gate=to_datetime(rules.gate(day)),
        basis=bid.basis,
        method=options.method,
        curves=bid_curves(bid.curves),
        price_tick=rules.price_tick,
        price_cap=rules.price_cap,
        expected_cost=_expected_cost(bid),
        cost_range=_cost_range(bid, options.risk.cvar_level),
        on_arrival_cost=round(expected.on_arrival_cost(problem), 6),
        expected_shortfall=round(expected.shortfall_share(bid), 6),
        unserved_kwh=rounded(_mean(bid, missed), 3),
        curtailed_kwh=rounded(_mean(bid, [outcome.curtailed_kwh for outcome in bid.outcomes]), 3),
        times=problem.intervals.datetimes(),
        load_kw=rounded(_mean(bid, [outcome.load_kw for outcome in bid.outcomes]), 3),
        baseline_kw=rounded(problem.by_interval(_mean(bid, expected.baseline_kw(problem))), 3),
        shortfall_probability=rounded(expected.shortfall_chance(bid)),
        products=[_expected_product(bid, product) for product in problem.products],
        scenarios=_scenarios(bid),
        sites=_sites(bid, sites) if any(sites) else [],
        too_small_for=[
            TooSmallFor(
                product=one.product,
                least_kw=one.least_kw,
                most_kw=round(one.most_kw, 3),
                more_cars=one.more_cars,
            )
            for one in bid.too_small
        ],
        safety_factors=safety_factors(bid),
        calibration=reserve_calibration(bid),
        price_errors=price_forecast_errors(bid),
        stated_departures_worth=bid.stated_worth and round(bid.stated_worth, 6),
    )


def _sites(bid: Bid, names: Sequence[str | None]) -> list[BidSite]:
    outlook = site_outlook(bid)
    rows = zip(
        names,
        rounded(outlook.power_kw, 3),
        rounded(outlook.peak_kw, 3),
        rounded(outlook.saving),
        rounded(outlook.battery_kw, 3),
        outlook.has_battery,
        strict=True,
    )
    return [
        BidSite(
            site=name,
            power_kw=power_kw,
            peak_kw=peak_kw,
            saving=saving,
            battery_kw=battery_kw if has_battery else None,
        )
        for name, power_kw, peak_kw, saving, battery_kw, has_battery in rows
        if name is not None or any(power_kw) or saving
    ]


def _mean(bid: Bid, by_scenario: ArrayLike) -> Floats:
    return np.asarray(bid.problem.weights @ np.asarray(by_scenario))


def _expected_cost(bid: Bid) -> ExpectedCost:
    parts = {
        p: rounded(_mean(bid, [o.cost[p] for o in bid.outcomes])) for p in bid.outcomes[0].cost
    }
    return ExpectedCost(total=round(sum(parts.values()), 6), **parts)


def _cost_range(bid: Bid, cvar_level: float) -> CostRange:
    low, high = (round(expected.cost_quantile(bid, level), 6) for level in (0.1, 0.9))
    return CostRange(low=low, high=high, cvar=round(expected.tail_cost(bid, cvar_level), 6))


def _expected_product(bid: Bid, product: Product) -> ProductOutlook:
    price = _mean(bid, [scenario.prices.clearing[product] for scenario in bid.problem.scenarios])
    return ProductOutlook(
        product=product,
        award_kw=rounded(_mean(bid, [outcome.awards_kw[product] for outcome in bid.outcomes]), 3),
        price=rounded(bid.problem.by_interval(price), 3),
        held=product not in bid.problem.offered,
    )


def _scenarios(bid: Bid) -> list[UsedScenario]:
    return [
        UsedScenario(
            weight=weight,
            fleet_day=scenario.fleet_day,
            price_day=scenario.prices.source_day,
            cost=round(outcome.total, 6),
        )
        for weight, scenario, outcome in zip(
            bid.problem.weights.tolist(), bid.problem.scenarios, bid.outcomes, strict=True
        )
    ]
