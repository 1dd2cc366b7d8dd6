"""A site's battery, as one more session of the fleet.

It is a V2G car that is `stationary`: it plugs in at its `soc`, and is to leave with just that. So
every method plans it as it plans a car, within the site's limits and for the fleet's awards. A
schedule has one such stay for its whole span. Whatever is traded has one for each day of the
market, so that a day's bid, its dispatch and the next day's bid agree on the charge at midnight.
"""

from collections.abc import Sequence
from datetime import timedelta
from itertools import pairwise

import pandas as pd

from fleetbid.core.arrays import Floats
from fleetbid.core.model.fleet import Fleet
from fleetbid.core.model.sites import Sites
from fleetbid.core.model.timegrid import local_day, local_moment


def battery_stays(sites: Sites, edges: Sequence[int]) -> Fleet:
    """One for each span between the edges and each battery, in that order."""
    rows = [
        vars(battery)
        | {"arrival": start, "departure": end, "site_number": row, "stationary": 1, "firm": 1}
        | {"soc_arrival": battery.soc, "soc_target": battery.soc}
        for start, end in pairwise(edges)
        for row, site in enumerate(sites.each)
        if (battery := site.battery)
    ]
    return Fleet.from_table(pd.DataFrame(rows) if rows else {"arrival": [], "departure": []})


def daily_stays(sites: Sites, start: int, end: int, timezone: str) -> Fleet:
    """For each whole local day that meets [start, end)."""
    first, last = (local_day(moment, timezone) for moment in (start, end - 1))
    days = (first + timedelta(days=later) for later in range((last - first).days + 2))
    return battery_stays(sites, [local_moment(day, timezone) for day in days])


def with_batteries(fleet: Fleet, stays: Fleet) -> Fleet:
    """The cars keep their numbers."""
    return Fleet.joined([fleet, stays]) if len(stays) else fleet


def charged_to(stays: Fleet, soc: Floats, now: int) -> Fleet:
    """With these charges read at `now`."""
    return stays.measured((soc - stays.soc_arrival) * stays.capacity_kwh, now)
