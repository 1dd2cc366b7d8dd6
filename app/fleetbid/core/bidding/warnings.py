"""What a trader should know about a bid before sending it."""

import numpy as np

from fleetbid.core.bidding.inputs import BidOptions
from fleetbid.core.bidding.lots import in_coarse_lots
from fleetbid.core.bidding.problem import Bid
from fleetbid.core.forecast.known import Known
from fleetbid.core.model.slots import unreachable_kwh
from fleetbid.core.model.tours.risks import risk_warnings, risks_at_full_power

_MOST_NAMED = 20
_NOTICEABLE_KWH = 0.01


def bid_warnings(bid: Bid, known: Known, options: BidOptions) -> list[str]:
    return [
        *_prices_left_out(known, options),
        *_unreachable_targets(bid, known),
        *_limits_passed(bid),
        *_below_least_bid(bid),
        *_no_whole_lot(bid),
    ]


def _prices_left_out(known: Known, options: BidOptions) -> list[str]:
    sources = [scenario.prices for scenario in options.price_scenarios] or [known.prices]
    if all(prices.has("rt_price") for prices in sources):
        return []
    return ["There is no rt_price, so real time is priced as day-ahead."]


def _unreachable_targets(bid: Bid, known: Known) -> list[str]:
    fleet = known.booked
    if known.basis == "planned" and not len(fleet) and not np.any(bid.problem.power_limits):
        return [f"No stay is planned for {known.day}, so every quantity is zero."]
    missed = unreachable_kwh(fleet, bid.problem.grid.start) * ~fleet.on_tours
    short = np.flatnonzero(missed > _NOTICEABLE_KWH)
    warnings = [
        f"The stay of {fleet.label(session)} cannot reach its target. It is served as far as "
        f"possible, and leaves {missed[session]:.6g} kWh short."
        for session in short[:_MOST_NAMED]
    ]
    if len(rest := short[_MOST_NAMED:]):
        warnings.append(f"{len(rest)} more stays leave short, by {missed[rest].sum():.6g} kWh.")
    return warnings + risk_warnings(risks_at_full_power(fleet, bid.problem.grid.start))


def _limits_passed(bid: Bid) -> list[str]:
    weights, warnings, at = bid.problem.weights, [], bid.problem.scenarios[0].at_sites
    limit = "The sites' limits are" if at and len(at.sites) > 1 else "site_limit_kw is"
    if (unserved := weights @ [o.unserved_kwh for o in bid.outcomes]) > _NOTICEABLE_KWH:
        warnings.append(
            f"{limit} too low for every target: the cars are expected to leave "
            f"{unserved:.2f} kWh short."
        )
    if (over := weights @ [o.over_cap_kwh for o in bid.outcomes]) > _NOTICEABLE_KWH:
        warnings.append(
            f"No bid keeps within deviation_cap in every scenario: {over:.2f} kWh are expected "
            "beyond it."
        )
    return warnings


def _below_least_bid(bid: Bid) -> list[str]:
    rules = bid.problem.rules
    least = rules.least_kw("energy")
    most = float(np.max(bid.problem.power_limits))
    if "energy" not in bid.problem.offered:
        return []
    if 0 < most < least:
        return [
            f"The fleet is below the market's least bid of {least:g} kW: it can draw or feed "
            f"{most:.6g} kW at most. What it cannot bid is left to the real-time market."
        ]
    load = abs(bid.problem.weights @ [outcome.load_kw for outcome in bid.outcomes])
    bought = bid.problem.weights @ [abs(outcome.awards_kw["energy"]) for outcome in bid.outcomes]
    small = (bought == 0) & (load < least) & (load > 0.1 * load.max())
    if least <= 1 or not small.any():
        return []
    return [
        f"The fleet is below the market's least bid of {least:g} kW in {small.sum()} intervals. "
        "Their energy is left to the real-time market."
    ]


def _no_whole_lot(bid: Bid) -> list[str]:
    warnings = [
        f"The fleet is too small for {one.product}: it could offer about {one.most_kw:.3g} kW, and "
        f"the least bid is {one.least_kw:g} kW. It needs about {one.more_cars:,} more cars like "
        f"its {one.cars:,}."
        for one in bid.too_small
    ]
    told = {one.product for one in bid.too_small} | {
        c.product for c in bid.curves if any(c.quantities_kw)
    }
    return warnings + [
        f"No {product} is offered: a whole lot of {bid.problem.rules.least_kw(product):g} kW would "
        "cost more than it earns, or be missing too often."
        for product in in_coarse_lots(bid.problem)
        if product != "energy" and product not in told
    ]
