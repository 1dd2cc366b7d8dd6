"""Grid connections on a time grid: what each site can carry and what it is charged for that.

A site's *load* is what is traded: its batteries' power less the solar power in use. Its building
is not traded, so it appears only as what it leaves of the limits and of the month's peak.
"""

from dataclasses import dataclass, replace

import numpy as np

from fleetbid.core.arrays import Bools, Floats, Ints, Numbers, sum_by


@dataclass(frozen=True)
class GridFees:
    """What the grid operator charges. Tables are by site and step, as those of `Connections`."""

    building_kw: Floats
    tariff_per_mwh: Floats
    """On what the building and the load import together. Exports earn none of it back."""
    demand_charge_per_kw: Floats
    """By site, on each month's highest quarter-hour."""
    peak_headroom_kw: Floats
    """The load that just reaches the month's peak so far. Negative if the building passes it."""
    month: Ints
    """By step, counted from 0, as is `quarter`. Short steps share a quarter-hour."""
    quarter: Ints
    weight: Floats
    """By step: its part in the mean of its quarter-hour."""

    @property
    def month_of_quarter(self) -> Ints:
        return self.month[np.diff(self.quarter, prepend=-1) > 0]

    def over_peak_kw(self, load_kw: Numbers) -> Floats:
        """By site and quarter-hour: how far this load's mean is over the month's peak so far."""
        firsts = np.flatnonzero(np.diff(self.quarter, prepend=-1))
        return np.add.reduceat((load_kw - self.peak_headroom_kw) * self.weight, firsts, axis=1)

    def peak_rise_kw(self, load_kw: Numbers) -> Floats:
        """By site and month: how far this load raises the peak."""
        firsts = np.flatnonzero(np.diff(self.month_of_quarter, prepend=-1))
        return np.maximum.reduceat(self.over_peak_kw(load_kw), firsts, axis=1).clip(0)

    def imported_kw(self, load_kw: Floats) -> Floats:
        """What this load adds to the import of the building alone."""
        return np.maximum(self.building_kw + load_kw, 0) - np.maximum(self.building_kw, 0)

    def beside(self, others_kw: Floats) -> "GridFees":
        """With a further load that is as fixed as the building's."""
        return replace(
            self,
            building_kw=self.building_kw + others_kw,
            peak_headroom_kw=self.peak_headroom_kw - others_kw,
        )

    def only(self, sites: Ints) -> "GridFees":
        return replace(
            self,
            building_kw=self.building_kw[sites],
            tariff_per_mwh=self.tariff_per_mwh[sites],
            demand_charge_per_kw=self.demand_charge_per_kw[sites],
            peak_headroom_kw=self.peak_headroom_kw[sites],
        )


@dataclass(frozen=True)
class Connections:
    """Limits on the load, after the building has taken its part.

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
    fees: GridFees | None = None
    """None if no site has a tariff or a demand charge."""
    building_kw: Floats | None = None
    """As posted or forecast, for results. None if no site has a building."""

    @classmethod
    def single(cls, low_kw: Numbers, high_kw: Numbers, solar_kw: Floats) -> "Connections":
        """One site for the whole fleet."""
        low, high, solar = np.array(np.broadcast_arrays(low_kw, high_kw, solar_kw), float)[:, None]
        unlimited = np.full(len(solar_kw), np.inf)
        return cls(low, high, solar, -unlimited, unlimited, np.ones(1, bool))

    @classmethod
    def limited_to(cls, limit_kw: float | None, solar_kw: Floats) -> "Connections":
        """One site with the same limit either way."""
        limit = np.inf if limit_kw is None else float(limit_kw)
        return cls.single(-limit, limit, solar_kw)

    def __len__(self) -> int:
        return len(self.low_kw)

    @property
    def headroom_kw(self) -> Floats:
        """The most that each site's batteries may draw."""
        return self.high_kw + self.solar_kw

    @property
    def fleet_headroom_kw(self) -> Floats:
        """By step: what they may draw together, wherever they stand.

        Of a site's solar power it counts no more than the site could export.
        """
        shared_kw = np.minimum(self.solar_kw, -self.low_kw)[self.in_fleet].sum(axis=0)
        headroom: Floats = self.fleet_high_kw + shared_kw
        return headroom

    @property
    def has_fleet_limit(self) -> bool:
        return bool(np.isfinite([self.fleet_low_kw, self.fleet_high_kw]).any())

    @property
    def has_import_limit(self) -> bool:
        return bool(np.isfinite(self.high_kw).any() or np.isfinite(self.fleet_high_kw).any())

    def by_site(self, site: Ints, step: Ints, values: Floats) -> Floats:
        """Add values up into a table."""
        shape = self.low_kw.shape
        return sum_by(site * shape[1] + step, values, self.low_kw.size).reshape(shape)

    def overrun_kw(self, batteries_kw: Floats) -> tuple[Floats, Floats]:
        """How far this power passes the sites' limits, and the fleet's, whatever is curtailed."""
        sites = np.maximum(batteries_kw - self.headroom_kw, self.low_kw - batteries_kw)
        least = np.maximum(batteries_kw - self.solar_kw, self.low_kw)[self.in_fleet].sum(axis=0)
        most = np.minimum(batteries_kw, self.high_kw)[self.in_fleet].sum(axis=0)
        fleet = np.maximum(least - self.fleet_high_kw, self.fleet_low_kw - most)
        return sites.clip(0), fleet.clip(0)

    def beside(self, others_kw: Floats) -> "Connections":
        """What is left when other batteries draw this much."""
        together = others_kw[self.in_fleet].sum(axis=0)
        return replace(
            self,
            low_kw=self.low_kw - others_kw,
            high_kw=self.high_kw - others_kw,
            fleet_low_kw=self.fleet_low_kw - together,
            fleet_high_kw=self.fleet_high_kw - together,
            fees=self.fees and self.fees.beside(others_kw),
        )

    def scaled(self, share: Floats) -> "Connections":
        """For steps of which only this share is planned, with power as a mean over the whole."""
        fees = self.fees and replace(
            self.fees,
            building_kw=self.fees.building_kw * share,
            peak_headroom_kw=self.fees.peak_headroom_kw * share,
            weight=self.fees.weight / share,
        )
        tables = (self.low_kw, self.high_kw, self.solar_kw, self.fleet_low_kw, self.fleet_high_kw)
        low, high, solar, fleet_low, fleet_high = (kw * share for kw in tables)
        building = None if self.building_kw is None else self.building_kw * share
        return Connections(low, high, solar, fleet_low, fleet_high, self.in_fleet, fees, building)

    def with_solar(self, solar_kw: Floats) -> "Connections":
        """With other solar power, such as a scenario's. Idle batteries stay within the limits."""
        sunny = replace(self, solar_kw=solar_kw, high_kw=np.maximum(self.high_kw, -solar_kw))
        return replace(
            sunny, fleet_high_kw=self.fleet_high_kw - np.minimum(sunny.fleet_headroom_kw, 0)
        )

    def with_solar_untraded(self) -> "Connections":
        """For a plan of the batteries' own power, to which solar power is only headroom."""
        return replace(
            self,
            high_kw=self.headroom_kw,
            solar_kw=np.zeros_like(self.solar_kw),
            fleet_high_kw=self.fleet_headroom_kw,
            fees=self.fees and self.fees.beside(-self.solar_kw),
        )

    def only(self, sites: Ints) -> "Connections":
        """These rows. If that is one, the fleet's limit becomes its own."""
        fees = self.fees and self.fees.only(sites)
        if fees and not (fees.tariff_per_mwh.any() or fees.demand_charge_per_kw.any()):
            fees = None
        low, high, solar = self.low_kw[sites], self.high_kw[sites], self.solar_kw[sites]
        fleet_low, fleet_high = self.fleet_low_kw, self.fleet_high_kw
        if len(sites) == 1 and self.in_fleet[sites[0]]:
            low, high = np.maximum(low, fleet_low), np.minimum(high, fleet_high)
            fleet_low, fleet_high = np.full((2, len(fleet_low)), np.c_[[-np.inf, np.inf]])
        building = None if self.building_kw is None else self.building_kw[sites]
        return Connections(
            low, high, solar, fleet_low, fleet_high, self.in_fleet[sites], fees, building
        )

    def with_own_meter(self) -> "Connections":
        """With a last site outside the fleet's limit, for swap stations, which keep their own."""

        def longer(table: Floats, value: float = 0.0) -> Floats:
            return np.concatenate([table, np.full_like(table[:1], value)])

        fees = self.fees and replace(
            self.fees,
            building_kw=longer(self.fees.building_kw),
            tariff_per_mwh=longer(self.fees.tariff_per_mwh),
            demand_charge_per_kw=longer(self.fees.demand_charge_per_kw),
            peak_headroom_kw=longer(self.fees.peak_headroom_kw),
        )
        return replace(
            self,
            low_kw=longer(self.low_kw, -np.inf),
            high_kw=longer(self.high_kw, np.inf),
            solar_kw=longer(self.solar_kw),
            in_fleet=np.append(self.in_fleet, False),
            fees=fees,
            building_kw=None if self.building_kw is None else longer(self.building_kw),
        )
