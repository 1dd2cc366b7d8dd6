"""Which rows, posted at different times, are about the same session.

The rules, strongest first. Each needs the two rows to overlap in time.

1. They name the same vehicle. A new stay that was made from tours covers its tour's time too.
2. They name the same transaction, and do not differ in where it took place. Transactions are
   often numbered by each charge point, so the number alone is not enough.
3. They have no id, and say the same, though one may leave out fields that the other gives.
4. They share no id, as when dispatch knew a transaction and an export names the vehicle. Then they
   must arrive together, and either be at one outlet, or one was seen live and they agree in more.
   Each row is paired this way at most once, and only if no stronger rule has paired it.
"""

from collections.abc import Iterator, Sequence
from itertools import product

import numpy as np
import pandas as pd

from fleetbid.core.arrays import Bools, Floats, Ints, Objects
from fleetbid.core.model.ids import normal_id
from fleetbid.core.model.timegrid import HOUR, MINUTE

NOBODY = -1
_TEXT_IDS = ("vehicle_id", "transaction_id", "charge_point_id", "site")
_OUTLETS = ("evse_id", "connector_id")
_TIME_BITS = 34  # Holds any moment up to the year 2514.

# All four are our choice. A charger's clock can be an hour off, so a transaction whose arrival is
# corrected by that much need not overlap itself. Dispatch sees a car leave up to one step late.
_CLOCK_ERROR_S = HOUR
_ARRIVALS_AGREE_S = 5 * MINUTE
_DEPARTURES_AGREE_S = HOUR
_ENERGIES_AGREE = 0.05


def successors(old: pd.DataFrame, new: pd.DataFrame, said: Sequence[str]) -> Ints:
    """For each old row, the position of a new one about the same session, or `NOBODY`.

    Both have the columns `said`, which are all that a client can post, and `live`.
    """
    rows = _Rows(old, new)
    found = np.full(len(old), NOBODY, np.int64)
    named = rows.ids["vehicle_id"] >= 0
    olds, news = rows.sides(named)
    away_s = np.r_[np.zeros(len(old)), (new["back_at"] - new["arrival"]).fillna(0)].astype(np.int64)
    found[olds] = rows.overlapping(olds, news, rows.ids["vehicle_id"], away_s)
    _by_transaction(rows, found)
    _by_content(rows, found, old, new, said)
    _by_circumstance(rows, found)
    return np.where(found == NOBODY, NOBODY, found - len(old))


def id_numbers(values: Objects) -> Ints:
    """The same number for all spellings of an id, and -1 for none."""
    numbers, spellings = pd.factorize(values)
    normal = pd.factorize(np.array([normal_id(text) for text in spellings], object))[0]
    return np.append(normal, -1).astype(np.int64)[numbers]


class _Rows:
    """The old rows and then the new ones, with their ids as numbers."""

    def __init__(self, old: pd.DataFrame, new: pd.DataFrame) -> None:
        def both(name: str, kind: type) -> np.ndarray:
            return np.concatenate([old[name].to_numpy(kind), new[name].to_numpy(kind)])

        self.first_new = len(old)
        self.arrival, self.departure = both("arrival", np.int64), both("departure", np.int64)
        self.energy_kwh, self.live = both("energy_kwh", float), both("live", float) == 1
        self.ids = {n: id_numbers(both(n, object)) for n in _TEXT_IDS}
        self.ids |= {name: pd.factorize(both(name, float))[0] for name in _OUTLETS}
        self._known = sum((ids >= 0) << bit for bit, ids in enumerate(self.ids.values()))

    def sides(self, chosen: Bools) -> tuple[Ints, Ints]:
        rows = np.flatnonzero(chosen)
        return rows[rows < self.first_new], rows[rows >= self.first_new]

    def groups(self, chosen: Bools) -> Iterator[tuple[Ints, Ints, set[str], bool]]:
        """Old and new rows by the ids that they give: those both give, and if that is all."""
        known = np.asarray(self._known)
        olds, news = self.sides(chosen)
        pairs = product(np.unique(known[olds]).tolist(), np.unique(known[news]).tolist())
        for a, b in sorted(pairs, key=lambda pair: -(pair[0] & pair[1]).bit_count()):
            shared = {name for bit, name in enumerate(self.ids) if (a & b) >> bit & 1}
            if "charge_point_id" in shared:
                shared.discard("site")  # It adds nothing then, and may have been corrected.
            yield olds[known[olds] == a], news[known[news] == b], shared, a >> 2 == b >> 2

    def key(self, names: set[str]) -> Ints:
        columns = np.array([self.ids[name] for name in names], np.int64)
        return _combined(columns.reshape(len(names), len(self.arrival)))

    def overlapping(self, olds: Ints, news: Ints, key: Ints, least_s: int | Ints = 0) -> Ints:
        """For each of `olds`, one of `news` with its key. Each lasts at least `least_s`."""
        if not len(news):
            return np.full(len(olds), NOBODY)
        # Each key gets its own stretch of one long time axis, so one search serves them all.
        arrival = self.arrival + (key << _TIME_BITS)
        departure = arrival + np.maximum(self.departure - self.arrival, least_s)
        news = news[np.argsort(arrival[news], kind="stable")]
        latest = np.maximum.accumulate(departure[news])
        leaves_last = np.maximum.accumulate(np.arange(len(news)) * (departure[news] == latest))
        last_begun = np.searchsorted(arrival[news], departure[olds]) - 1
        met = (last_begun >= 0) & (latest[last_begun] > arrival[olds])
        return np.where(met, news[leaves_last[last_begun]], NOBODY)


def _one_outlet(shared: set[str]) -> bool:
    return "charge_point_id" in shared and not shared.isdisjoint(_OUTLETS)


def _by_transaction(rows: _Rows, found: Ints) -> None:
    for olds, news, shared, same_detail in rows.groups(rows.ids["transaction_id"] >= 0):
        if _one_outlet(shared):
            shared.discard("vehicle_id")  # One report may name the card, and another the car.
        olds = olds[found[olds] == NOBODY]
        # Where one side does not say which connector it means, it can only mean one.
        vague = not same_detail and "vehicle_id" not in shared and not _one_outlet(shared)
        if vague:
            news = np.setdiff1d(news, found)
        met = rows.overlapping(olds, news, rows.key(shared), _CLOCK_ERROR_S + 1)
        olds, met = olds[met != NOBODY], met[met != NOBODY]
        if vague:
            nearest_first = np.argsort(np.abs(rows.arrival[olds] - rows.arrival[met]), stable=True)
            once = nearest_first[np.unique(met[nearest_first], return_index=True)[1]]
            olds, met = olds[once], met[once]
        found[olds] = met


def _by_content(
    rows: _Rows, found: Ints, old: pd.DataFrame, new: pd.DataFrame, said: Sequence[str]
) -> None:
    """What is read back has the fleet's defaults filled in, and may be posted again."""
    olds, news = rows.sides((rows.ids["vehicle_id"] < 0) & (rows.ids["transaction_id"] < 0))
    olds = olds[np.isin(rows.arrival[olds], rows.arrival[news])]
    if not len(olds):
        return
    both = pd.concat([old.iloc[olds], new.iloc[news - rows.first_new]], ignore_index=True)
    place, is_old = np.r_[olds, news], np.arange(len(both)) < len(olds)
    values = np.array(
        [rows.ids[n][place] if n in rows.ids else both[n].factorize()[0] for n in said]
    )
    given = (1 << np.arange(len(said))) @ (values >= 0)  # A bit for each field that a row gives.
    pairs = product(np.unique(given[is_old]).tolist(), np.unique(given[~is_old]).tolist())
    for a, b in sorted(pairs, key=lambda pair: (pair[0] ^ pair[1]).bit_count()):
        if a & b not in (a, b):
            continue
        these, those = np.flatnonzero(is_old & (given == a)), np.flatnonzero(~is_old & (given == b))
        these = these[found[place[these]] == NOBODY]
        if a != b:
            those = those[~np.isin(place[those], found)]
        shared = (a & b) >> np.arange(len(values)) & 1 == 1
        content = _combined(values[shared][:, np.r_[these, those]])
        speaker = np.full(len(content), NOBODY)
        speaker[content[len(these) :]] = place[those]
        found[place[these]] = speaker[content[: len(these)]]


def _combined(columns: Ints) -> Ints:
    """One number for each different combination. Each row of `columns` has numbers from -1 up."""
    key = np.zeros(columns.shape[1], np.int64)
    for numbers in columns:
        key = pd.factorize(key * (numbers.max(initial=0) + 2) + numbers + 1)[0]
    return key


def _by_circumstance(rows: _Rows, found: Ints) -> None:
    def single() -> Bools:
        unpaired: Bools = np.r_[found == NOBODY, np.ones(len(rows.arrival) - len(found), bool)]
        unpaired[found[found != NOBODY]] = False
        return unpaired

    for olds, news, shared, _ in rows.groups(single()):
        if shared & {"vehicle_id", "transaction_id"}:
            continue
        free, key = single(), rows.key(shared)
        olds, news = olds[free[olds]], news[free[news]]
        if _one_outlet(shared):
            _pair_off(rows, found, olds, news, key, need_more=False)
            continue
        for live in (True, False):
            sides = olds[rows.live[olds] == live], news[rows.live[news] != live]
            _pair_off(rows, found, *sides, key, need_more=True)


def _pair_off(rows: _Rows, found: Ints, olds: Ints, news: Ints, key: Ints, need_more: bool) -> None:
    """Pair rows that arrive together one to one, the most alike first."""
    arrival = rows.arrival + (key << _TIME_BITS)
    olds = olds[np.argsort(arrival[olds], kind="stable")]
    first = np.searchsorted(arrival[olds], arrival[news] - _ARRIVALS_AGREE_S)
    last = np.searchsorted(arrival[olds], arrival[news] + _ARRIVALS_AGREE_S, "right")

    def best(place: int) -> tuple[float, int]:
        near = olds[first[place] : last[place]]
        gaps = np.where(found[near] == NOBODY, _gaps(rows, near, news[place], need_more), np.inf)
        return gaps.min(), near[gaps.argmin()]

    for place in sorted(np.flatnonzero(last > first).tolist(), key=best):
        gap, old = best(place)
        if gap < np.inf:
            found[old] = news[place]


def _gaps(rows: _Rows, olds: Ints, new: int, need_more: bool) -> Floats:
    """How unlike the new row each old one is; infinite if it cannot be the same session."""
    arrivals = np.abs(rows.arrival[olds] - rows.arrival[new]) / _ARRIVALS_AGREE_S
    departures = np.abs(rows.departure[olds] - rows.departure[new]) / _DEPARTURES_AGREE_S
    with np.errstate(all="ignore"):
        energies = np.abs(rows.energy_kwh[olds] / rows.energy_kwh[new] - 1) / _ENERGIES_AGREE
    possible = (rows.arrival[olds] < rows.departure[new]) & (
        rows.arrival[new] < rows.departure[olds]
    )
    if need_more:
        # Timetables put many cars on one minute, but hardly two on the same odd second.
        same_second = (arrivals == 0) & (rows.arrival[new] % MINUTE != 0)
        possible &= same_second | (departures <= 1) | (energies <= 1)
    return np.where(possible, arrivals + np.fmin(departures, 2) + np.fmin(energies, 2), np.inf)
