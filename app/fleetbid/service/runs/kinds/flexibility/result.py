"""What `flexibility` answers."""

from fleetbid.schema import Model, described
from fleetbid.service.runs.fields import Times, Timezone, series
from fleetbid.service.runs.site_power import BatteryPower

NOTE = (
    "These bounds are an outer limit. Every schedule that serves all drivers lies inside them, but "
    "the cars cannot follow every profile inside them. POST /v1/schedules with target_kw tells "
    "whether they can follow one."
)


class Bounds(Model):
    min_power_kw: list[float] = series("No schedule draws less in this step.")
    max_power_kw: list[float] = series("No schedule draws more in this step.")
    min_energy_kwh: list[float] = series("The least drawn from the start to the step's end.", "kWh")
    max_energy_kwh: list[float] = series("The most drawn from the start to the step's end.", "kWh")
    baseline_kw: list[float] = series("Charging on arrival, as far as the site limit allows.")
    up_kw: list[float] = series("How far below the baseline it can go for this one step.")
    down_kw: list[float] = series("How far above the baseline it can go for this one step.")


class BoundsByControl(Model):
    none: Bounds = described("Cars that charge on arrival.", {})
    delay: Bounds = described("Cars at full power or off.", {})
    adjust: Bounds = described("Cars whose charging power can be set.", {})
    v2g: Bounds = described("Cars that can also discharge, and the sites' batteries.", {})


class SiteBounds(Bounds):
    site: str | None = described("Null for the cars that name none.", "north")
    power_kw: list[float] = series("What its cars draw on the baseline.")
    battery_kw: BatteryPower = None


class FlexibilityResult(Bounds):
    times: Times
    timezone: Timezone
    note: str = described("What the bounds do and do not promise.", NOTE)
    shortfall_kwh: float = described("What drivers miss on the baseline.", 0.0, "kWh")
    by_control: BoundsByControl = described("The fleet's part, by what its chargers allow.", {})
    sites: list[SiteBounds] = described("Empty if the fleet has no sites.", [], default=[])
    stations: Bounds | None = described("The stations' part, if there are any.", None)
