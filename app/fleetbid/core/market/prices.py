"""A market's prices: per MWh for energy, and per MW per hour for reserves."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from fleetbid.core.arrays import Floats, Ints
from fleetbid.core.errors import MissingDataError
from fleetbid.core.model.series import StepSeries
from fleetbid.core.model.timegrid import TimeGrid, iso

PRICE_COLUMNS = (
    "da_price",
    "rt_price",
    "reg_capacity_price",
    "reg_performance_price",
    "mileage_ratio",
    "reg_up_price",
    "reg_down_price",
    "ramp_up_price",
    "ramp_down_price",
    "fcr_price",
    "fcr_n_price",
    "fcr_d_up_price",
    "fcr_d_down_price",
    "afrr_up_price",
    "afrr_down_price",
    "id_price",
)
KW_PER_MW = 1000.0


@dataclass(frozen=True)
class Prices:
    """One series for each price column that has any value."""

    columns: Mapping[str, StepSeries]

    @classmethod
    def from_table(cls, table: Any) -> "Prices":
        """From columns `start`, `end` and any price columns. Later rows replace earlier ones."""
        start: Ints = np.asarray(table["start"], np.int64)
        end: Ints = np.asarray(table["end"], np.int64)
        return cls(
            {
                name: StepSeries.layered(start, end, np.asarray(table[name], np.float64))
                for name in PRICE_COLUMNS
                if name in table
            }
        )

    def series(self, column: str) -> StepSeries:
        return self.columns.get(column, StepSeries.empty())

    def has(self, *columns: str) -> bool:
        return all(len(self.series(column)) for column in columns)

    def sample(self, column: str, grid: TimeGrid) -> Floats:
        """Each step's price, or NaN where it is missing."""
        return self.series(column).mean_on(grid)

    def require(self, column: str, grid: TimeGrid) -> Floats:
        """Each step's price. A missing one is an error that names the first gap."""
        values = self.sample(column, grid)
        missing = np.isnan(values)
        if missing.any():
            first = int(missing.argmax())
            length = int(np.append(missing[first:], False).argmin())
            start, end = grid.edges[[first, first + length]]
            raise MissingDataError(
                f"{column} is missing from {iso(start)} to {iso(end)}. "
                "Post prices for that interval."
            )
        return values

    def published(self, gate: int, day_start: int) -> "Prices":
        """What a bidder knows at the gate: real time up to it, the rest up to the bid's day."""
        return Prices(
            {
                name: series.ended_by(gate if name == "rt_price" else day_start)
                for name, series in self.columns.items()
            }
        )
