"""What a market has awarded."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, fields

import numpy as np

from fleetbid.core.arrays import Floats, sum_by
from fleetbid.core.market.products import Product
from fleetbid.core.model.series import StepSeries
from fleetbid.core.model.timegrid import TimeGrid


@dataclass(frozen=True)
class Awarded:
    """One product's awards."""

    quantity_kw: StepSeries
    price: Floats
    """For each of those intervals: the award's own price, or NaN where it takes the market's."""

    def mean_kw(self, grid: TimeGrid) -> Floats:
        """By step. Time that no award covers counts as none."""
        sold = self.quantity_kw
        which, step, hours = grid.overlaps(sold.start, sold.end)
        return sum_by(step, sold.values[which] * hours / grid.hours_of(step), grid.steps)

    def ended_by(self, moment: int) -> "Awarded":
        quantity_kw = self.quantity_kw.ended_by(moment)
        return Awarded(quantity_kw, self.price[: len(quantity_kw)])


def merged(parts: Iterable[Mapping[Product, Awarded]]) -> dict[Product, Awarded]:
    """Awards of different products or times as one. Those of a product must come in time order."""
    by_product: dict[Product, list[Awarded]] = {}
    for part in parts:
        for product, awarded in part.items():
            by_product.setdefault(product, []).append(awarded)
    return {
        product: Awarded(
            StepSeries(
                *(
                    np.concatenate([getattr(a.quantity_kw, f.name) for a in own])
                    for f in fields(StepSeries)
                )
            ),
            np.concatenate([awarded.price for awarded in own]),
        )
        for product, own in by_product.items()
    }
