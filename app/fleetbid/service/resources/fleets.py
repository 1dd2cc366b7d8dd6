"""A fleet's settings."""

from typing import Any

from pydantic import SerializerFunctionWrapHandler, field_serializer

from fleetbid.core.model.fleet import DEFAULT_UNSERVED_COST_PER_KWH
from fleetbid.readers.records import SessionDefaults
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
    defaults: SessionDefaults = described(
        "Session fields that rows may leave out. They apply to all stored stays.",
        {"max_charge_kw": 11},
        default_factory=SessionDefaults,
    )

    @field_serializer("defaults", mode="wrap")
    def _only_those_given(self, value: SessionDefaults, dump: SerializerFunctionWrapHandler) -> Any:
        return {name: given for name, given in dump(value).items() if given is not None}
