"""What a forecast may read: the data as it stood at the gate."""

from dataclasses import dataclass
from datetime import date
from typing import Literal

from fleetbid.core.market.prices import Prices
from fleetbid.core.market.rules import MarketRules
from fleetbid.core.model.fleet import Fleet
from fleetbid.core.model.series import StepSeries

Basis = Literal["history", "planned", "blended"]

DEFAULT_HISTORY_DAYS = 91


@dataclass(frozen=True)
class Known:
    """The data as it stood at gate closure. Forecasts are given nothing else."""

    day: date
    rules: MarketRules
    basis: Basis
    prices: Prices
    fleet: Fleet
    """The sessions that had ended or, on the `planned` basis, those of the day."""
    solar: StepSeries
    booked: Fleet
    """The sessions known for the day; none on the `history` basis."""
    warnings: tuple[str, ...] = ()

    @property
    def gate(self) -> int:
        return self.rules.gate(self.day)
