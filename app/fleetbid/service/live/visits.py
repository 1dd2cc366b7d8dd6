"""The chargers that need a visit. One stays listed after its car has left."""

from collections.abc import Mapping, Sequence
from datetime import datetime
from typing import Any

import numpy as np

from fleetbid.core.dispatch.state import CarStates
from fleetbid.core.model.timegrid import DAY, to_datetime, to_seconds
from fleetbid.service.live.cars import Car
from fleetbid.service.live.documents import BrokenCharger

# Our choices. A charger that no car has used for a week may have been mended.
_LISTED_S, _MOST_LISTED = 7 * DAY, 200
_OUTLET = ("charge_point_id", "evse_id", "connector_id")


def chargers_to_visit(
    cars: Sequence[Car],
    sites: Sequence[str | None],
    states: CarStates,
    listed: Sequence[Mapping[str, Any]],
    now: int,
) -> list[BrokenCharger]:
    """The oldest fault first. `sites` are by car, and `listed` is the last call's list."""
    faults = np.select(
        [states.faulted > 0, states.offline > 0, states.ignores > 0],
        ["faulted", "unreachable", "ignoring"],
        "",
    )
    if not listed and not faults.any():
        return []
    known = {_key(old): BrokenCharger.model_validate(old) for old in listed}
    found, time = dict[tuple[Any, ...], BrokenCharger](), to_datetime(now)
    for car, site, fault in zip(cars, sites, faults.tolist(), strict=True):
        # A charger with no name can be found only by its car.
        ids = _OUTLET if "charge_point_id" in car else (*_OUTLET, "vehicle_id", "transaction_id")
        place = {name: car.get(name) for name in ids} | {"site": site}
        old = known.pop(_key(place), None)
        if fault:
            since: datetime = old.since if old and old.fault == fault else time
            found[_key(place)] = BrokenCharger(**place, fault=fault, since=since, last_seen=time)
    unseen = [
        old
        for old in known.values()
        if old.charge_point_id and to_seconds(old.last_seen) > now - _LISTED_S
    ]
    return sorted([*found.values(), *unseen], key=lambda charger: charger.since)[:_MOST_LISTED]


def _key(charger: Mapping[str, Any]) -> tuple[Any, ...]:
    return tuple(map(charger.get, ("site", *_OUTLET, "vehicle_id", "transaction_id")))
