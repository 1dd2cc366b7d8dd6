"""A fleet's settings."""

from typing import Any

import pandas as pd
from pydantic import SerializerFunctionWrapHandler, field_serializer

from fleetbid.core.model.fleet import DEFAULT_UNSERVED_COST_PER_KWH, Fleet
from fleetbid.core.model.tours.sessions import fleet_with_trips
from fleetbid.readers.records import FleetDefaults
from fleetbid.schema import Model, Zone, described


class FleetSettings(Model):
    timezone: Zone = described("The zone of times that have no offset.", "Europe/Berlin")
    site_limit_kw: float | None = described(
        "The most that the whole fleet may draw or feed at once.",
        250,
        "kW",
        default=None,
        ge=0,
        le=1e9,
    )
    unserved_cost_per_kwh: float = described(
        "What a kWh that a driver leaves without costs. It sets how long a car whose driver "
        "states nothing may wait.",
        0.4,
        "currency per kWh",
        default=DEFAULT_UNSERVED_COST_PER_KWH,
        ge=0,
        le=1e4,
    )
    trip_margin: float = described(
        "For cold days: a vehicle leaves with enough for a trip that takes so much more.",
        0.15,
        "share of a trip's energy",
        default=0.0,
        ge=0,
        le=2,
        exclude_if=lambda margin: not margin,
    )
    driver_share: float = described(
        "The part of what a vehicle earned that a settlement pays out to its driver.",
        0.4,
        "share",
        default=0.0,
        ge=0,
        le=1,
    )
    defaults: FleetDefaults = described(
        "Session fields that rows may leave out. They apply to all stored stays.",
        {"max_charge_kw": 11},
        default_factory=FleetDefaults,
    )

    @field_serializer("defaults", mode="wrap")
    def _only_those_given(self, value: FleetDefaults, dump: SerializerFunctionWrapHandler) -> Any:
        return {name: given for name, given in dump(value).items() if given is not None}

    def fleet_of(self, completed: pd.DataFrame) -> Fleet:
        """From sessions that have the defaults filled in."""
        first, last = self.defaults.soc_arrival, self.defaults.soc_target
        return fleet_with_trips(completed, self.trip_margin, first, last)
