"""What each session earned of a day's saving.

shifting  what its own energy cost less than on arrival, at day-ahead prices and its site's tariff,
          and its part of the site's lower demand charge, by the energy that it shifted
reserve   each step's reserve pay less forfeits, and what activated energy earned beyond the
          day-ahead price, by its share of a full activation
shared    the rest, which is the fleet's luck and skill in real time, by the size of the first two.
          It is never larger than they are, so a car that did nothing gets nothing.
"""

from typing import NamedTuple

import numpy as np

from fleetbid.core.arrays import Floats, sum_by
from fleetbid.core.market.prices import KW_PER_MW
from fleetbid.core.market.products import ReserveProduct
from fleetbid.core.market.rules import MarketRules
from fleetbid.core.market.settlement import forfeit
from fleetbid.core.model.headroom import SIDES, headroom_kw
from fleetbid.core.statement.accounts import Compared
from fleetbid.core.statement.books import Books
from fleetbid.core.tolerances import NOTICEABLE, TINY


class Credits(NamedTuple):
    """By session. What they leave of the saving is no vehicle's."""

    shifting: Floats
    reserve: Floats
    shared: Floats


def credits_of(books: Books, day: Compared, rules: MarketRules) -> Credits:
    """Of `day.sessions`."""
    slots, prices, hours = day.slots, books.actuals.prices, day.slots.grid.step_hours
    site, sites = slots.site[slots.opens], len(day.demand_saving)
    shifted = day.shifted_kwh / np.maximum(sum_by(site, day.shifted_kwh, sites)[site], TINY)
    shifting = day.shifting + day.demand_saving[site] * shifted

    # Swap stations keep their own shifting, and of all else a part as large as their energy.
    usual_kw, own_kw = (s.load_kw[sites:].sum(axis=0) for s in (day.on_arrival, books.settlement))
    stations = float((usual_kw - own_kw) @ prices.day_ahead) * hours / KW_PER_MW
    cars_kw, stations_kw = day.power_kw.clip(0).sum(), own_kw.clip(0).sum()
    cars_part = 1 - stations_kw / (stations_kw + cars_kw + TINY)

    reserve = np.zeros(slots.batteries)
    for product, own in books.proof.reserves.items():
        pay = prices.pay.get(product, np.zeros(slots.grid.steps))
        rate = pay * books.metered.awards_kw.get(product, 0.0) - forfeit(rules, pay) * own.short_kw
        rate += books.proof.by_step(own.moved_kw) * (prices.real_time - prices.day_ahead)
        earned = (rate * hours / KW_PER_MW + own.premium) * cars_part
        part_kw = _part_kw(day, rules.reserve(product))
        reserve += slots.by_battery(
            part_kw * (earned / np.maximum(slots.by_step(part_kw), TINY))[slots.step]
        )

    saving = day.on_arrival.bill.total - books.settlement.bill.total
    rest = (saving - stations - shifting.sum()) * cars_part - reserve.sum()
    size = np.abs(shifting) + np.abs(reserve)
    return Credits(shifting, reserve, size * np.clip(rest / (size.sum() + TINY), -1, 1))


def _part_kw(day: Compared, reserve: ReserveProduct) -> Floats:
    """By slot: as the dispatch shared the reserve out, or else the headroom that each car had."""
    slots, seen = day.slots, day.seen
    on_record = (slots.by_step(seen.share) > 0) & np.isfinite(slots.by_step(seen.up_kw))
    part_kw = np.zeros(len(slots))
    for side, told_kw in zip(SIDES, (seen.up_kw, seen.down_kw), strict=True):
        free_kw = headroom_kw(slots, day.power_kw, side, reserve.sustain_hours)
        part_kw += reserve.moves(side) * np.where(on_record[slots.step], told_kw, free_kw)
    return np.where(part_kw > NOTICEABLE, part_kw, 0.0)
