"""What a market has awarded."""

from dataclasses import dataclass

from fleetbid.core.arrays import Floats
from fleetbid.core.model.series import StepSeries


@dataclass(frozen=True)
class Awarded:
    """One product's awards."""

    quantity_kw: StepSeries
    price: Floats
    """For each of those intervals: the award's own price, or NaN where it takes the market's."""
