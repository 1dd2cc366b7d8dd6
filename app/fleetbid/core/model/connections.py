"""Grid connections on a time grid: what each site can carry, and all of them together."""

from dataclasses import dataclass, replace

import numpy as np

from fleetbid.core.arrays import Bools, Floats, Numbers


@dataclass(frozen=True)
class Connections:
    """Limits on the net load, which is the batteries' power less the solar power in use.

    Tables have a row for each site and a column for each step. No limit is an infinite one.
    """

    low_kw: Floats
    high_kw: Floats
    solar_kw: Floats
    """What is available. Any part of it may be curtailed."""
    fleet_low_kw: Floats
    """By step, as is `fleet_high_kw`: for the sum of the sites that are `in_fleet`."""
    fleet_high_kw: Floats
    in_fleet: Bools

    @classmethod
    def single(cls, low_kw: Numbers, high_kw: Numbers, solar_kw: Floats) -> "Connections":
        """One site for the whole fleet."""
        low, high, solar = np.array(np.broadcast_arrays(low_kw, high_kw, solar_kw), float)[:, None]
        unlimited = np.full(len(solar_kw), np.inf)
        return cls(low, high, solar, -unlimited, unlimited, np.ones(1, bool))

    def with_own_meter(self) -> "Connections":
        """With a last site outside the fleet's limit, for swap stations, which keep their own."""
        none = np.zeros_like(self.solar_kw[:1])
        return replace(
            self,
            low_kw=np.r_[self.low_kw, none - np.inf],
            high_kw=np.r_[self.high_kw, none + np.inf],
            solar_kw=np.r_[self.solar_kw, none],
            in_fleet=np.append(self.in_fleet, False),
        )
