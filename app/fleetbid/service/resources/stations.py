"""A swap station's settings, and stored stations as the core needs them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import AfterValidator, Field, model_validator

from fleetbid.core.arrays import Floats
from fleetbid.core.budget import Budget
from fleetbid.core.errors import TooLargeError
from fleetbid.core.flexibility.envelope import Envelope
from fleetbid.core.model.fleet import DEFAULT_EFFICIENCY
from fleetbid.core.model.slots import Slots
from fleetbid.core.model.timegrid import DAY, TimeGrid, iso
from fleetbid.core.swapping.demand import DEFAULT_SERVICE_LEVEL, Demand, DemandBasis, expect_demand
from fleetbid.core.swapping.envelope import envelope
from fleetbid.core.swapping.planner import stages
from fleetbid.core.swapping.portfolio import as_batteries, baseline_plan
from fleetbid.core.swapping.station.model import (
    DEFAULT_SOC_MIN,
    DEFAULT_SOC_READY,
    Station,
    Swaps,
    Wear,
)
from fleetbid.core.swapping.station.plan import BayPlan, StationProblem
from fleetbid.schema import Model, Name, Zone, described
from fleetbid.service.resources.data import Data

MAX_STATIONS = 50
_MOST_BATTERY_STEPS = 3_000_000
_OLDEST_HISTORY_DAYS = 366
_SHARE = "share of the capacity"


def distinct(names: list[str]) -> list[str]:
    for index, name in enumerate(names):
        if name in names[:index]:
            raise ValueError(f"station {name!r} is listed twice; name each once")
    return names


StationNames = Annotated[
    list[Name],
    described("Swap stations that join the portfolio.", ["north"], max_length=MAX_STATIONS),
    AfterValidator(distinct),
]


def _optional(description: str, example: float, unit: str, most: float) -> Any:
    return described(description, example, unit, default=None, ge=0, le=most)


class WearSettings(Model):
    """What is left out takes its default for the station's capacity."""

    power_coefficient: float | None = _optional(
        "An hour costs a battery this times its kW to the fifth.", 2.336e-9, "currency per h", 1e4
    )
    depth_coefficient: float | None = _optional(
        "An hour costs a battery this times (1 - charge) to the fifth.", 0.01, "currency per h", 1e4
    )
    discharge_cost_per_mwh: float | None = _optional(
        "For energy discharged, at the meter.", 30, "currency per MWh", 1e6
    )
    fast_cost_per_mwh: float | None = _optional(
        "For energy charged above the rated power.", 30, "currency per MWh", 1e6
    )


class StationSettings(Model):
    timezone: Zone = described("The zone of times that have no offset.", "Europe/Berlin")
    batteries: list[Annotated[float, Field(ge=0, le=1)]] = described(
        "Each battery's state of charge when a run starts.",
        [0.9, 0.9, 0.4],
        _SHARE,
        min_length=1,
        max_length=500,
    )
    capacity_kwh: float = described("Of each battery.", 80, "kWh", ge=0.1, le=5000)
    chargers: int = described("How many batteries can be plugged in.", 2, "count", ge=1, le=10_000)
    max_charge_kw: float = described("A charger's rated power.", 40, "kW", ge=0.05, le=5000)
    fast_charge_kw: float | None = _optional(
        "What a charger can give at a higher wear. By default no more.", 80, "kW", 5000
    )
    max_discharge_kw: float = described(
        "What a charger can feed back.", 40, "kW", default=0, ge=0, le=5000
    )
    grid_limit_kw: float | None = _optional(
        "The most that the whole station may draw or feed at once.", 500, "kW", 1e9
    )
    efficiency: float = described(
        "One way, meter to battery.", 0.95, "share", default=DEFAULT_EFFICIENCY, ge=0.1, le=1
    )
    soc_ready: float = described(
        "The least that a driver is given. By default 0.9, or soc_max if that is less.",
        0.9,
        _SHARE,
        default=DEFAULT_SOC_READY,
        gt=0,
        le=1,
    )
    soc_min: float = described(
        "No discharge below this.", 0.1, _SHARE, default=DEFAULT_SOC_MIN, ge=0, le=1
    )
    soc_max: float = described("No charging above this.", 1, _SHARE, default=1, gt=0, le=1)
    wear: Literal["none"] | WearSettings = described(
        "The cost of wear, or none.", {"discharge_cost_per_mwh": 30}, default_factory=WearSettings
    )

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if "soc_ready" not in self.model_fields_set:
            self.soc_ready = min(self.soc_ready, self.soc_max)
        for lower, upper in (
            ("soc_min", "soc_ready"),
            ("soc_ready", "soc_max"),
            ("max_charge_kw", "fast_charge_kw"),
        ):
            low, high = getattr(self, lower), getattr(self, upper)
            if high is not None and low > high:
                raise ValueError(f"{lower} ({low:g}) must not be above {upper} ({high:g})")
        if isinstance(self.wear, WearSettings):
            self.wear = WearSettings(**vars(self._wear()))
        return self

    def _wear(self) -> Wear:
        if isinstance(self.wear, str):
            return Wear()
        return replace(Wear.typical(self.capacity_kwh), **self.wear.model_dump(exclude_none=True))

    def station(self) -> Station:
        special = {"timezone", "batteries", "wear"}
        plain = self.model_dump(exclude=special, exclude_none=True)
        return Station(soc=np.array(self.batteries), wear=self._wear(), **plain)


def station_settings(data: Data, name: str) -> StationSettings:
    return StationSettings.model_validate(data.resource("station", name).settings)


def station_demand(
    data: Data,
    name: str,
    grid: TimeGrid,
    basis: DemandBasis = "auto",
    service_level: float = DEFAULT_SERVICE_LEVEL,
    known_until: int | None = None,
) -> Demand:
    settings = station_settings(data, name)
    table = data.swaps(name, grid.start - _OLDEST_HISTORY_DAYS * DAY, grid.end)
    posted = Swaps.of(table["time"].to_numpy(), table["soc"].to_numpy())
    demand = expect_demand(
        settings.station(), settings.timezone, posted, grid, basis, service_level, known_until
    )
    refuse_too_large(len(settings.batteries) + len(demand.swaps), grid)
    return demand


def refuse_too_large(batteries: int, grid: TimeGrid) -> None:
    if batteries * grid.steps > _MOST_BATTERY_STEPS:
        raise TooLargeError(
            f"{batteries:,} batteries and swaps over {grid.steps:,} steps are too many for one "
            "run. Choose longer step_minutes, or an earlier end."
        )


def demand_warnings(name: str, demand: Demand) -> list[str]:
    if len(demand.swaps) or demand.spare.any():
        return []
    source = "posted or forecast" if demand.basis == "history" else "posted"
    return [f"Station {name!r} has no swaps {source} for this time, so none are planned for."]


def shortfall_warnings(name: str, plan: BayPlan) -> list[str]:
    """What a plan leaves undone."""
    problem, warnings = plan.problem, []
    if plan.unserved:
        warnings.append(
            f"Station {name!r} has no ready battery for {plan.unserved} of its "
            f"{len(problem.swaps)} "
            f"swaps, first at {iso(problem.swaps.time[~plan.served][0])}."
        )
    if len(short := np.flatnonzero(plan.missing_spare)):
        warnings.append(
            f"Station {name!r} cannot hold its safety stock in {len(short)} steps, first at "
            f"{iso(problem.grid.times[short[0]])}."
        )
    if plan.missing_end_kwh:
        warnings.append(
            f"Station {name!r} cannot restore its energy in time, and ends "
            f"{plan.missing_end_kwh:.6g} kWh below what it began with."
        )
    return warnings


@dataclass(frozen=True)
class Stations:
    """Stations in a portfolio. Each ends the span with the energy that it began with."""

    baselines: Sequence[BayPlan]
    warnings: Sequence[str]

    def slots(self, grid: TimeGrid) -> Slots:
        """As batteries, on a grid that has the same steps as their span and may be longer."""
        return as_batteries(self.baselines, grid, Budget())

    def envelope(self, budget: Budget) -> Envelope:
        """The sum of their flexibility."""
        parts = stages(budget, len(self.baselines))
        return Envelope.summed(list(map(envelope, self.baselines, parts)))


def load_stations(
    data: Data,
    names: Sequence[str],
    span: TimeGrid,
    budget: Budget,
    known_until: int | None = None,
    basis: DemandBasis = "auto",
) -> Stations:
    """One or more stations, with the swaps posted for the span, their forecast, or both.

    No swap at or after `known_until` is read.
    """
    baselines, warnings = [], []
    for name in names:
        budget.check()
        demand = station_demand(data, name, span, basis, known_until=known_until)
        problem = StationProblem.of(
            station_settings(data, name).station(), span, demand.swaps, demand.spare
        )
        baselines.append(baseline_plan(problem, budget))
        warnings += demand_warnings(name, demand) + shortfall_warnings(name, baselines[-1])
    return Stations(baselines, warnings)


def station_slots(
    data: Data,
    names: Sequence[str],
    span: TimeGrid,
    budget: Budget,
    warnings: list[str],
    *,
    grid: TimeGrid | None = None,
    prices: Floats | None = None,
    basis: DemandBasis = "auto",
    known_until: int | None = None,
    most_slots: int | None = None,
) -> Slots:
    """Stations as batteries for `add_delivery`: whatever keeps these limits serves every swap.

    They restore their energy within `span`. `grid`, by default the span, may be longer, and
    `prices` are the energy prices expected in its steps. `planned` takes the real swaps alone.
    """
    stations = load_stations(data, names, span, budget, known_until, basis)
    warnings.extend(stations.warnings)
    # The search for the cheapest plans must leave the caller most of the time.
    searching = Budget(budget.remaining_s / 3)
    return as_batteries(stations.baselines, grid or span, searching, prices, most_slots)
