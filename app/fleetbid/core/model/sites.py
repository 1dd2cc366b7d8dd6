"""A fleet's sites: its grid connections, and what stands behind each besides the cars."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from fleetbid.core.arrays import Ints, Objects
from fleetbid.core.errors import InvalidInputError
from fleetbid.core.model.series import StepSeries


@dataclass(frozen=True)
class Site:
    name: str | None = None
    """None for the place of the cars, solar power and meter data that name no site."""
    limit_kw: float = np.inf
    export_limit_kw: float = np.inf
    solar: StepSeries = field(default_factory=StepSeries.empty)


@dataclass(frozen=True)
class Sites:
    """`Fleet.site` and the rows of `Connections` count in this order. The first has no name."""

    timezone: str
    limit_kw: float = np.inf
    """For all of them together, either way."""
    each: tuple[Site, ...] = (Site(),)

    @property
    def names(self) -> list[str | None]:
        return [site.name for site in self.each]

    def numbers(self, named: Objects) -> Ints:
        """The row of each name. A fleet that has no sites pays no heed to names."""
        if len(self.each) == 1:
            return np.zeros(len(named), np.int64)
        rows = np.asarray(pd.Index(self.names[1:]).get_indexer(pd.Index(named)), np.int64) + 1
        if len(unknown := np.flatnonzero((rows == 0) & pd.notna(named))):
            raise InvalidInputError(
                f"site {named[unknown[0]]!r} is not one of the fleet's. Add it with PUT on "
                "/v1/fleets/{name}/sites/{site}, or mend its name."
            )
        return rows
