"""What was stored of the days that a statement covers."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from fleetbid.core.arrays import Floats, Ints
from fleetbid.core.market.activation import Activated
from fleetbid.core.market.awards import Awarded
from fleetbid.core.market.products import Product
from fleetbid.core.model.headroom import SIDES, Side
from fleetbid.core.model.series import StepSeries

Source = Literal["calls", "recording", "operator"]
"""Who says what was activated. Each wins over those before it."""
Activations = Mapping[Product, Mapping[Source, Activated]]


@dataclass(frozen=True)
class Dispatched:
    """The totals of the dispatch, wherever one is on record."""

    power_kw: StepSeries = field(default_factory=StepSeries.empty)
    """What the cars were expected to draw with no activation."""
    headroom_kw: Mapping[Side, StepSeries] = field(
        default_factory=lambda: dict.fromkeys(SIDES, StepSeries.empty())
    )
    held_kw: Mapping[Product, StepSeries] = field(default_factory=dict)
    """Of each award, for the records that tell."""


@dataclass(frozen=True)
class Setpoints:
    """What the dispatch knew of single cars: a row for each car and call."""

    session: Ints
    start: Ints
    end: Ints
    power_kw: Floats
    """The mean, by its own readings where it had any."""
    up_kw: Floats
    """Its share of a full activation, as is `down_kw`; NaN where that was not recorded."""
    down_kw: Floats
    read: Floats
    """1 where the next call bears `power_kw` out, and 0 where it was only expected."""

    @classmethod
    def none(cls) -> "Setpoints":
        index, kw = np.empty(0, np.int64), np.empty(0)
        return cls(index, index, index, kw, kw, kw, kw)


@dataclass(frozen=True)
class Traded:
    awards: Mapping[Product, Awarded]
    meter: Mapping[str | None, StepSeries]
    """The cars' power by site; under None, that of the whole fleet."""
    dispatched: Dispatched = field(default_factory=Dispatched)
    estimate: bool = False
    """Whether the dispatch's power stands in where the meter has a gap."""
    stations_kw: Mapping[str, StepSeries] = field(default_factory=dict)
    """The meters of the swap stations that shared in the awards."""
    activations: Callable[[int, int], Activations] = lambda start, end: {}
    """Those of a span. They are read a day at a time, as are `setpoints`: a month's are large."""
    setpoints: Callable[[int, int], Setpoints] = lambda start, end: Setpoints.none()
