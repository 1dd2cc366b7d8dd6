"""A session's times and energy under headings that we do not know."""

import numpy as np

from fleetbid.core.model.timegrid import DAY
from fleetbid.readers.table.columns import Table
from fleetbid.readers.table.proposals import Profile
from fleetbid.readers.table.quantities import is_usual

_MOST_ROWS = 0.9
_LONG_STAY = 7 * DAY


def recognise_columns(table: Table, has_need: bool) -> bool:
    """Take all that is missing by its values, if two times and one energy leave no doubt.

    Else nothing is taken, and the refusal covers it all. Says whether the need is now known.
    """
    named = {name: _named_time(table, name) for name in ("arrival", "departure")}
    lacking = [
        name for name, column in named.items() if column is None and name not in table.mapped
    ]
    if table.ranked("duration") and lacking == ["departure"]:
        lacking = []
    if has_need and not lacking:
        return True
    profiles = table.profiles(also_named=True)
    times = _stay(profiles, named) if lacking else {}
    energy = {} if has_need else _energy(table, profiles)
    if (lacking and not times) or not (has_need or energy):
        return has_need
    table.recognise(times | energy)
    return True


def _named_time(table: Table, name: str) -> int | None:
    columns = (column for field in (name, f"{name}_date") for _, column in table.ranked(field))
    return next((c for c in columns if table.kind_of(c) in ("moment", "date", "clock")), None)


def _stay(profiles: list[Profile], named: dict[str, int | None]) -> dict[str, int]:
    """Of just two times, the one that is nearly always a little earlier is the arrival."""
    moments = [
        each
        for each in profiles
        if each.kind == "moment"
        and (each.column in named.values() or not (each.is_known or each.is_bookkeeping))
    ]
    for first, last in (moments, moments[::-1]) if len(moments) == 2 else ():
        stays = (last.values - first.values)[~np.isnan(last.values - first.values)]
        found = {"arrival": first.column, "departure": last.column}
        agrees = all(named[name] in (None, column) for name, column in found.items())
        # One time on two clocks is always equally far apart.
        varies = len(stays) == 1 or len(np.unique(stays)) > min(2, len(stays) - 1)
        in_order = len(stays) > 0 and (stays >= 0).mean() >= _MOST_ROWS
        if agrees and varies and in_order and 0 < np.median(stays) < _LONG_STAY:
            return found
    return {}


def _energy(table: Table, profiles: list[Profile]) -> dict[str, int]:
    """The only column in a unit of energy, if its values are of a session's size."""
    fitting = [
        each
        for each in profiles
        if each.kind in ("number", "hours")
        and each.heading.unit.measure
        and each.heading.unit.fits("energy")
        and not each.is_known
    ]
    if len(fitting) != 1 or "energy_kwh" in table.mapped:
        return {}
    values, unit = fitting[0].values, fitting[0].heading.unit
    # The profile takes `12,500` for twelve and a half.
    sizes = (1, 1000) if unit.measure == "Wh" else (1,)
    usual = any(is_usual(table, "energy_kwh", n * values[~np.isnan(values)], unit) for n in sizes)
    return {"energy_kwh": fitting[0].column} if usual else {}
