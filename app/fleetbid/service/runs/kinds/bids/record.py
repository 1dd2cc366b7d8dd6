"""What a bid's result says of how its forecasts have done."""

from dataclasses import asdict

import numpy as np

from fleetbid.core.bidding.problem import Bid
from fleetbid.core.market.products import Product
from fleetbid.schema import Model, described

_PRICE = "currency per MWh, or per MW per hour"


class SafetyFactor(Model):
    """One reserve's curves, tried on past days of the fleet besides those they were chosen on."""

    product: Product = described("The reserve.", "regulation")
    factor: float = described("What its best offers were multiplied by.", 0.86, "share")
    days: int = described("How many past days were tried; 0 if none is forecast.", 28, "days")
    fitted_shortfall: float = described("What was missing without the factor.", 0.09, "share")
    shortfall: float = described("What is missing with it.", 0.05, "share")
    live_factor: float = described(
        "The part of `factor` that is for what the live dispatch has lately missed.",
        0.9,
        "share",
        default=1,
    )


class ReserveCalibration(Model):
    """The safety factors, for all reserves together."""

    days: int = described("How many different past days were tried.", 28, "days")
    fitted_shortfall: float = described("What was missing before any cut.", 0.09, "share")
    shortfall: float = described("What is missing with the curves as sent.", 0.05, "share")
    share_kept: float = described("Of the reserve sold, what the cut left.", 0.86, "share")


class PriceForecastError(Model):
    """Each recent day's forecast was made from the days before it."""

    product: Product = described("Whose clearing price.", "energy")
    users_own: bool = described("Whether the forecasts are those of price_forecast.", False)
    days: int = described("How many of the latest days are scored.", 28, "days")
    error: float = described("The mean absolute error.", 9.1, _PRICE)
    naive_error: float = described(
        "That of repeating the day before, or from Saturday to Monday the week before.",
        12.4,
        _PRICE,
    )


def safety_factors(bid: Bid) -> list[SafetyFactor]:
    return [
        SafetyFactor(
            product=one.product,
            days=one.days,
            **{
                n: round(getattr(one, n), 6)
                for n in ("factor", "live_factor", "fitted_shortfall", "shortfall")
            },
        )
        for one in bid.safety
    ]


def reserve_calibration(bid: Bid) -> ReserveCalibration | None:
    if not (tried := [one for one in bid.safety if one.days and one.sold_kwh]):
        return None
    sold = np.array([one.sold_kwh for one in tried])
    kept = sold * [one.factor for one in tried]
    return ReserveCalibration(
        days=tried[0].days,
        fitted_shortfall=round(sold @ [one.fitted_shortfall for one in tried] / sold.sum(), 6),
        shortfall=round(kept @ [one.shortfall for one in tried] / (kept.sum() or 1.0), 6),
        share_kept=round(kept.sum() / sold.sum(), 6),
    )


def price_forecast_errors(bid: Bid) -> list[PriceForecastError]:
    return [
        PriceForecastError(
            **asdict(one) | {"error": round(one.error, 3), "naive_error": round(one.naive_error, 3)}
        )
        for one in bid.price_errors
    ]
