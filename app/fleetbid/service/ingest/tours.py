"""Tours, stored as the stays between them.

An upload is each of its vehicles' whole timetable from the first departure to the last return. It
replaces the tours stored for that time, and joins on to those before and after.
"""

import numpy as np
import pandas as pd

from fleetbid.core.model.timegrid import DAY, HOUR, local_day, local_moment, to_datetime
from fleetbid.readers.capped import read_capped
from fleetbid.readers.tours import TourOptions, read_tours
from fleetbid.schema import described
from fleetbid.service.ingest.uploads import (
    Receipt,
    UploadOptions,
    account_of,
    preview_of,
    tour_warnings,
    warn_of_sites,
    warn_of_zone,
)
from fleetbid.service.resources.fleets import FleetSettings
from fleetbid.store import resources, sessions
from fleetbid.store.database import Database
from fleetbid.store.revisions import lock_owner
from fleetbid.store.sites import read_sites
from fleetbid.store.uploads import store_upload

# Both are our own choices.
_LAST_STAY_S = 12 * HOUR
"""After a vehicle's last tour, until further tours are posted."""
_JOINS_WITHIN_S = 31 * DAY
_OF_THE_TOUR = ["site", "capacity_kwh", "max_charge_kw"]
_CHARGE = ["soc_arrival", "soc_now", "delivered_kwh", "measured_at"]


class TourUploadOptions(UploadOptions, TourOptions):
    pass


class ToursReceipt(Receipt):
    energy_kwh: float = described("What the accepted tours take from the batteries.", 4210.5, "kWh")


def upload_tours(
    database: Database, name: str, content: bytes, options: TourUploadOptions
) -> ToursReceipt:
    with database.read() as connection:
        owner = resources.get(connection, "fleet", name)
        sites = read_sites(connection, owner.id, resources.LATEST)
    fleet = FleetSettings.model_validate(owner.settings)
    given = options.model_dump(include=set(TourOptions.model_fields), exclude_none=True)
    zone = {"timezone": fleet.timezone}
    defaults = fleet.defaults.model_dump(exclude_none=True)
    reading = read_capped(read_tours, content, TourOptions(**zone | given), zone | defaults)
    warn_of_zone(reading, options, "fleet")
    tours, stored = reading.table, None
    start, end = (int(tours["depart"].min()), int(tours["return"].max())) if len(tours) else (0, 0)
    with (database.read if options.dry_run else database.write)() as connection:
        if not options.dry_run:
            lock_owner(connection, resources.get(connection, "fleet", name).id)
        near = start - _JOINS_WITHIN_S, end + _JOINS_WITHIN_S
        known = sessions.current_between(connection, owner.id, *near)
        stays = sessions.whole(stays_between(tours, known, fleet.timezone))
        if not options.dry_run:
            stored = store_upload(connection, owner.id, "tours", stays, sessions.write_sessions)
    warn_of_sites(stays, sites, reading.warnings)
    account = account_of(reading)
    account["energy_kwh"] = round(float(tours["energy_kwh"].sum()), 6)
    account["warnings"] += tour_warnings(stays, fleet, start - 1)
    if len(tours):
        account |= {"start": to_datetime(start), "end": to_datetime(end)}
    preview = preview_of(reading) if options.dry_run else None
    return ToursReceipt(id=stored.id if stored else None, preview=preview, **account)


def stays_between(tours: pd.DataFrame, known: pd.DataFrame, timezone: str) -> pd.DataFrame:
    """A stay before each tour, and one after each vehicle's last. `tours` are in order.

    The stays at the two ends are `known` ones with new times, where there are any.
    """
    if not len(tours):
        return pd.DataFrame({"arrival": [], "departure": []})
    first, last = (~tours["vehicle_id"].duplicated(keep) for keep in ("first", "last"))
    stays = tours[["vehicle_id", *_OF_THE_TOUR]].assign(
        arrival=tours["return"].shift(fill_value=0),
        departure=tours["depart"],
        trip_kwh=tours["energy_kwh"],
        back_at=tours["return"],
    )
    # Times are floats from here on, since a vehicle may have no known stay to take one from.
    times = {"arrival": float, "departure": float}
    stays, known = (
        stays.astype(times),
        sessions.whole(known).astype(times).assign(live=known["live"]),
    )
    known = known.sort_values("arrival")
    parts = [
        _first_stays(stays[first].set_index("vehicle_id"), known, timezone),
        stays[~first],
        _last_stays(stays[last].set_index("vehicle_id"), known),
    ]
    stays = pd.concat([sessions.whole(part) for part in parts]).assign(firm=1.0)
    # Where one tour leaves as the last returns, a second between them carries the battery over.
    stays["arrival"] = np.minimum(stays["arrival"], stays["departure"] - 1)
    return stays.sort_values(["arrival", "vehicle_id"], ignore_index=True)


def _first_stays(own: pd.DataFrame, known: pd.DataFrame, timezone: str) -> pd.DataFrame:
    """From the vehicle's last return, or else from the midnight before it leaves."""
    leaves = known["vehicle_id"].map(own["departure"])
    before = known.assign(lasts=known["departure"] >= leaves)[known["arrival"] < leaves]
    before = before.drop_duplicates("vehicle_id", keep="last").set_index("vehicle_id")
    waits = before["lasts"] | (before["trip_kwh"].eq(0) & before["live"].isna())
    # What a stay asked for while no tour was known of is no longer its need.
    before.loc[before["trip_kwh"].isna(), ["energy_kwh", "soc_target"]] = np.nan
    before = before[waits | before["trip_kwh"].gt(0)]
    stays = own.drop(columns="arrival").combine_first(before)
    midnight = stays["departure"].map(
        lambda t: local_moment(local_day(int(t) - 1, timezone), timezone)
    )
    return stays.assign(arrival=stays["arrival"].fillna(midnight)).reset_index()


def _last_stays(last: pd.DataFrame, known: pd.DataFrame) -> pd.DataFrame:
    """Until the next tour that is stored, if there is one."""
    back = known["vehicle_id"].map(last["back_at"])
    later = known.assign(moved=known["arrival"] != back)
    later = later[(later["departure"] >= back) & later["trip_kwh"].gt(0)]
    later = later.drop_duplicates("vehicle_id").set_index("vehicle_id")
    later.loc[later["moved"], _CHARGE] = np.nan
    ending = last[_OF_THE_TOUR].assign(departure=last["back_at"] + _LAST_STAY_S, trip_kwh=0.0)
    return later.combine_first(ending).assign(arrival=last["back_at"]).reset_index()
