"""What regulation may pay in each hour, and the quotes that a driver can choose from."""

from dataclasses import dataclass
from datetime import date, timedelta
from functools import cached_property

import numpy as np
from scipy.special import ndtr

from fleetbid.core.arrays import Bools, Floats, Ints
from fleetbid.core.errors import MissingDataError
from fleetbid.core.forecast.calendar import Calendar
from fleetbid.core.market.prices import KW_PER_MW, Prices
from fleetbid.core.market.products import CLEARING_PRICE, REGULATION_PRODUCTS
from fleetbid.core.market.rules import MarketRules, reserve_pay
from fleetbid.core.model.timegrid import DAY, HOUR, TimeGrid, iso, local_day, wall_clock
from fleetbid.core.tolerances import ROUNDOFF

QUOTES = 6
FEWEST_DAYS, MOST_DAYS, LOOKBACK_DAYS = 7, 28, 60
# The paper's price runs from 6 to 15 with a variance of (15 - 6) / 6. As shares of its middle,
# the same shape serves a market of any size and currency.
_LOWEST, _HIGHEST, _SPREAD = 6 / 10.5, 15 / 10.5, 1.5**0.5 / 10.5


@dataclass(frozen=True)
class PriceDays:
    """Price days by hour. Pay is per kW for an hour, after the market's performance score."""

    symmetric: bool
    sides: tuple[bool, bool]
    """Whether up, and down, can be sold."""
    quoted_on: tuple[str, ...]
    """The price columns behind `quoted_price`."""
    days: tuple[date, ...]
    """The history that was used. Empty if the days are slices of the truncated normal."""
    priced_until: int
    """Where the market's prices end."""
    weights: Floats
    up_pay: Floats
    down_pay: Floats
    mileage_pay: Floats
    """For the mean of the two sides."""
    quoted_price: Floats
    """What a quote is set against: the whole pay for a MW each way, or the mean of the sides'."""
    quotes: Floats
    """By hour, in rising order: those that the search tries, to value an offer."""

    @cached_property
    def clears(self) -> Bools:
        """By day, hour and quote."""
        return self.quoted_price[:, :, None] >= self.quotes

    @cached_property
    def expected(self) -> Floats:
        """By hour and quote: the chance of clearing, and the mean pay for up and for down."""
        half = self.mileage_pay / 2
        terms = np.stack([np.ones_like(half), self.up_pay + half, self.down_pay + half], axis=-1)
        means: Floats = np.einsum("d,dhq,dht->hqt", self.weights, self.clears, terms)
        return np.ascontiguousarray(means)


def read_price_days(
    rules: MarketRules, prices: Prices, hours: TimeGrid, needed: Bools
) -> PriceDays:
    """Around the hours' own prices if they are posted, and else from the days before them.

    `needed` marks the hours in which a car could offer; only those must have a price.
    """
    market = _Market(rules, prices)
    clock = clock_hours(hours, rules.timezone)
    days, past = market.history(hours.start)
    whole = np.flatnonzero(~np.isnan(past[:, :, clock[needed]]).any(axis=(0, 2)))[-MOST_DAYS:]
    posted = market.sample(hours)
    known = np.isfinite(posted.sum(axis=0))
    if len(whole) >= FEWEST_DAYS and not (needed.any() and known[needed].all()):
        table = np.where(known, posted[:, None], past[:, whole][:, :, clock])
        return market.from_history([days[n] for n in whole], table)
    usual = _mean_by_hour(market.history(hours.end)[1])[:, clock]
    centre = np.where(known, posted, usual)
    market.refuse_gaps(hours, needed & np.isnan(centre).any(axis=0))
    return market.from_normal(centre)


def clock_hours(hours: TimeGrid, timezone: str) -> Ints:
    """The hour that the local clock shows in each step."""
    return wall_clock(hours.times, timezone) % DAY // HOUR


def _mean_by_hour(table: Floats) -> Floats:
    known = (~np.isnan(table)).sum(axis=1)
    return np.where(known > 0, np.nansum(table, axis=1) / np.maximum(known, 1), np.nan)


class _Market:
    """Reads prices as four rows: pay for up, for down and for mileage, and the quoted price."""

    def __init__(self, rules: MarketRules, prices: Prices) -> None:
        self.rules, self.prices = rules, prices
        products = REGULATION_PRODUCTS[rules.regulation_given(prices)]
        self.products = [p for p in products if prices.has(CLEARING_PRICE[p])] or list(products)
        self.symmetric = self.products == ["regulation"]
        self.columns = [CLEARING_PRICE[product] for product in self.products]
        if self.symmetric and prices.has("reg_performance_price"):
            self.columns.append("reg_performance_price")

    def sample(self, grid: TimeGrid) -> Floats:
        pay = {
            product: reserve_pay(product, self.rules, self.prices, grid, Prices.sample) / KW_PER_MW
            for product in self.products
        }
        # Both credits pay for the same wear, so a quote must be set against them together.
        quoted = np.mean(list(pay.values()), axis=0) * KW_PER_MW / self.rules.performance_score
        if not self.symmetric:
            none = np.zeros(grid.steps)
            up, down = pay.get("regulation_up", none), pay.get("regulation_down", none)
            return np.array([up, down, none, quoted])
        price = self.prices.sample("reg_capacity_price", grid)
        capacity = self.rules.performance_score * price / KW_PER_MW
        return np.array([capacity / 2, capacity / 2, pay["regulation"] - capacity, quoted])

    def history(self, before: int) -> tuple[list[date], Floats]:
        """The latest days priced before a moment, by row, day and hour of the local clock."""
        known = self.prices.series(self.columns[0]).ended_by(before)
        zone, end = self.rules.timezone, int(known.end[-1]) if len(known) else before
        past = Calendar(local_day(end - 1, zone) + timedelta(days=1), zone, LOOKBACK_DAYS, HOUR)
        rows = np.where(past.grid.times < before, self.sample(past.grid), np.nan)
        return [past.date_of(row) for row in range(past.days)], np.array(
            [past.table(r) for r in rows]
        )

    def refuse_gaps(self, hours: TimeGrid, missing: Bools) -> None:
        if missing.any():
            hour = TimeGrid(int(hours.times[missing.argmax()]), HOUR, 1)
            absent = [c for c in self.columns if np.isnan(self.prices.sample(c, hour)[0])]
            raise MissingDataError(
                f"{' and '.join(absent)} is missing from {iso(hour.start)} to {iso(hour.end)}, and "
                "at that time on earlier days. Post prices for that interval, or earlier days."
            )

    def from_history(self, days: list[date], table: Floats) -> PriceDays:
        table = np.nan_to_num(table)  # Only hours in which no car can offer have gaps.
        quotes = np.quantile(table[3], np.arange(QUOTES) / QUOTES, axis=0, method="lower").T
        # The lowest quote is to clear on any day, not only on those that were seen.
        quotes[:, 0] = np.minimum(quotes[:, 0], 0)
        return self._price_days(days, np.full(len(days), 1 / len(days)), table, quotes)

    def from_normal(self, centre: Floats) -> PriceDays:
        """One day for each of equal slices of the price's range, quoted at its lower edge."""
        edges = np.linspace(_LOWEST - 1, _HIGHEST - 1, QUOTES + 1) / _SPREAD
        mass = np.diff(ndtr(edges))
        means = -np.diff(np.exp(-(edges**2) / 2)) / np.sqrt(2 * np.pi) / mass
        centre = np.nan_to_num(centre)
        table = np.repeat(centre[:, None], QUOTES, axis=1)
        table += _SPREAD * means[:, None] * np.abs(table)
        quotes = centre[3, :, None] + _SPREAD * edges[:-1] * np.abs(centre[3, :, None])
        return self._price_days([], mass / mass.sum(), table, quotes)

    def _price_days(
        self, days: list[date], weights: Floats, table: Floats, quotes: Floats
    ) -> PriceDays:
        tick = self.rules.price_tick
        on_tick = np.minimum(np.round(np.floor(quotes / tick + ROUNDOFF) * tick, 9), quotes)
        sides = (self.products != ["regulation_down"], self.products != ["regulation_up"])
        up, down, mileage, quoted = table
        return PriceDays(
            self.symmetric,
            sides,
            tuple(self.columns),
            tuple(days),
            int(self.prices.series(self.columns[0]).end.max(initial=0)),
            weights,
            up,
            down,
            mileage,
            quoted,
            on_tick,
        )
