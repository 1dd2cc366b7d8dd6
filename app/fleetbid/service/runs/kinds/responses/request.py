"""What `responses` can be asked."""

from typing import Annotated

import numpy as np
from pydantic import Field

from fleetbid.core.arrays import Floats
from fleetbid.core.drivers.response.drivers import Behaviour, Method
from fleetbid.core.drivers.response.retail_prices import RetailPrices, Window, share_covered
from fleetbid.core.errors import InvalidInputError
from fleetbid.core.model.headroom import Side
from fleetbid.core.model.timegrid import TimeGrid, to_seconds
from fleetbid.schema import Model, Moment, described
from fleetbid.service.resources.data import Data
from fleetbid.service.runs.fields import FleetName, Seed, TariffField, WindowRequest, read_tariff

PER_KWH = "currency per kWh"
_MOST_WINDOWS = 200
_DEFAULT = Behaviour()
PricePerKwh = Annotated[float, Field(ge=-1e4, le=1e4)]


class ResponseWindow(Model):
    """A time in which the aggregator's prices replace the tariff."""

    start: Moment = described("When it opens.", "2026-06-01T19:00:00+02:00")
    end: Moment = described("When it closes.", "2026-06-01T21:00:00+02:00")
    charge_per_kwh: PricePerKwh = described("What a charge-only car pays.", 0.4, PER_KWH)
    v2g_charge_per_kwh: PricePerKwh = described("What a V2G car pays.", 0.3, PER_KWH)
    discharge_per_kwh: PricePerKwh = described("What a V2G car is paid to feed.", 1.5, PER_KWH)

    def to_core(self, timezone: str, field: str) -> Window:
        return Window(
            to_seconds(self.start, timezone, f"{field}.start"),
            to_seconds(self.end, timezone, f"{field}.end"),
            self.charge_per_kwh,
            self.v2g_charge_per_kwh,
            self.discharge_per_kwh,
        )


class Sweep(Model):
    """Further incentives to try, each on top of the windows' prices."""

    incentives_per_kwh: list[Annotated[float, Field(ge=0, le=1e4)]] = described(
        "The reward for each kWh moved.", [0, 0.1, 0.2], PER_KWH, min_length=1, max_length=50
    )
    side: Side = described("Reward drawing less (up) or more (down).", "up", default="up")
    windows: list[Annotated[int, Field(ge=0, lt=_MOST_WINDOWS)]] | None = described(
        "The windows that carry the reward, counted from 0. By default, all.",
        [0],
        "whole number",
        default=None,
        max_length=_MOST_WINDOWS,
    )


class ResponseRequest(WindowRequest):
    fleet: FleetName
    tariff_per_kwh: TariffField
    windows: list[ResponseWindow] = described(
        "They must not overlap.",
        [
            {
                "start": "2026-06-01T19:00:00+02:00",
                "end": "2026-06-01T21:00:00+02:00",
                "charge_per_kwh": 0.4,
                "v2g_charge_per_kwh": 0.3,
                "discharge_per_kwh": 1.5,
            }
        ],
        max_length=_MOST_WINDOWS,
    )
    instructions_kw: list[Annotated[float, Field(ge=-1e9, le=1e9)] | None] | None = described(
        "A change to the baseline for each step: negative to draw less, 0 or null for none.",
        None,
        "kW",
        default=None,
        max_length=50_000,
    )
    rationality: float = described(
        "A strategy that costs 1 / rationality more is picked e times less often.",
        50,
        "per unit of currency",
        default=_DEFAULT.rationality,
        ge=0,
        le=1e6,
    )
    power_levels: list[Annotated[float, Field(ge=0.05, le=1)]] = described(
        "The powers that a driver can pick besides zero, each way. By default 3/7, 5/7 and 1.",
        [0.5, 1],
        "share of the car's greatest power",
        default=list(_DEFAULT.power_levels),
        min_length=1,
        max_length=10,
    )
    method: Method = described(
        "Sum over all strategies, or draw a sample of them.",
        "recursion",
        default=_DEFAULT.method,
    )
    strategies: int = described(
        "How many strategies `sampled` draws for each car.",
        2000,
        "count",
        default=_DEFAULT.strategies,
        ge=1,
        le=10_000,
    )
    seed: Seed = 0
    sweep: Sweep | None = described(
        "Asks for a supply curve.", {"incentives_per_kwh": [0, 0.1, 0.2]}, default=None
    )

    def check(self, data: Data) -> None:
        timezone = data.fleet(self.fleet).timezone
        grid, offer = self.grid(timezone), self.offer(timezone)
        self.instructions(grid)
        self.swept_windows(offer, grid)

    def offer(self, timezone: str) -> RetailPrices:
        windows = [w.to_core(timezone, f"windows[{n}]") for n, w in enumerate(self.windows)]
        return RetailPrices(read_tariff(self.tariff_per_kwh), timezone, windows)

    def behaviour(self) -> Behaviour:
        levels = tuple(sorted(set(self.power_levels)))
        return Behaviour(self.rationality, levels, self.method, self.strategies, self.seed)

    def instructions(self, grid: TimeGrid) -> Floats:
        if self.instructions_kw is None:
            return np.zeros(grid.steps)
        if len(self.instructions_kw) != grid.steps:
            raise InvalidInputError(
                f"instructions_kw has {len(self.instructions_kw)} values for {grid.steps} steps. "
                "Give one for each step, and 0 where there is no instruction."
            )
        return np.array([change or 0.0 for change in self.instructions_kw])

    def swept_windows(self, offer: RetailPrices, grid: TimeGrid) -> list[Window]:
        if self.sweep is None:
            return []
        every = range(len(offer.windows))
        numbers = set(every if self.sweep.windows is None else self.sweep.windows)
        if unknown := numbers.difference(every):
            raise InvalidInputError(
                f"sweep.windows names window {min(unknown)}, but there are {len(every)}, "
                "counted from 0."
            )
        swept = [offer.windows[number] for number in numbers]
        if not share_covered(swept, grid).any():
            raise InvalidInputError("sweep needs one of windows to lie between start and end.")
        return swept
