"""What a bid's result says of how its forecasts have done."""

from dataclasses import asdict

from fleetbid.core.bidding.problem import Bid
from fleetbid.core.market.products import Product
from fleetbid.schema import Model, described

_PRICE = "currency per MWh, or per MW per hour"


class ReserveCalibration(Model):
    """The reserve curves, tried on past days of the fleet besides those they were chosen on."""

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


def reserve_calibration(bid: Bid) -> ReserveCalibration | None:
    if (found := bid.calibration) is None:
        return None
    return ReserveCalibration(**{name: round(value, 6) for name, value in asdict(found).items()})


def price_forecast_errors(bid: Bid) -> list[PriceForecastError]:
    return [
        PriceForecastError(
            **asdict(one) | {"error": round(one.error, 3), "naive_error": round(one.naive_error, 3)}
        )
        for one in bid.price_errors
    ]
