"""A market's settings: its rules as users give them."""

from dataclasses import asdict, replace
from typing import Annotated, Any, Literal, Self

import holidays
from pydantic import WithJsonSchema, field_validator, model_validator

from fleetbid.core.market.presets import PRESETS
from fleetbid.core.market.products import RESERVES, Pay, Regulation, Reserve, ReserveRules
from fleetbid.core.market.rules import MarketRules
from fleetbid.schema import Clock, Model, Zone, described

_DEFAULT = MarketRules("UTC")
Preset = Annotated[str, WithJsonSchema({"type": "string", "enum": list(PRESETS)})]
_PRICE = "currency per MWh, or per MW per hour"
_ALWAYS_STORED = set(asdict(_DEFAULT)) - {
    "deviation_fee_per_mwh",
    "reserves",
    "country",
    "intraday_lead_minutes",
}
"""The rules that every release has stored with a market."""


def _rule(name: str, description: str, unit: str | None = None, **limits: Any) -> Any:
    default = getattr(_DEFAULT, name)
    return described(description, default, unit, default=default, **limits)


def _own(description: str, example: Any, unit: str | None = None, **limits: Any) -> Any:
    return described(
        f"{description} By default the market's.", example, unit, default=None, **limits
    )


class ReserveSettings(Model):
    """A reserve that the market trades. One for regulation or ramping only sets its terms."""

    product: Reserve = described("Which reserve.", "fcr_d_up")
    up: float | None = described(
        "The room to draw less that selling it takes. By default 1, or 0 for a down product.",
        1,
        "kW per kW sold",
        default=None,
        ge=0,
        le=100,
    )
    down: float | None = described(
        "The room to draw more that selling it takes. By default 1, or 0 for an up product.",
        0.2,
        "kW per kW sold",
        default=None,
        ge=0,
        le=100,
    )
    sustain_minutes: float | None = _own("How long it must last.", 20, "min", ge=0, le=1440)
    interval_minutes: Literal[15, 30, 60, 120, 180, 240] | None = _own(
        "The length of the block that one curve covers, on the local clock.", 240, "min"
    )
    gate_closure: Clock | None = _own("When its bids close on the day before.", "08:00")
    price_floor: float | None = described(
        "Its lowest price. By default zero, or the market's if that is higher.",
        0,
        "currency per MW per hour",
        default=None,
        ge=0,
        le=1e7,
    )
    quantity_tick_kw: float | None = _own(
        "Its quantities are multiples of this.", 100, "kW", ge=1e-6, le=1e6
    )
    min_quantity_kw: float | None = _own(
        "Its least quantity other than zero.", 100, "kW", ge=0, le=1e7
    )
    pay: Pay = described(
        "Whether an award earns the clearing price, or the price at which it was bid.",
        "bid",
        default="cleared",
    )
    min_availability: float | None = described(
        "The least chance that all of an award is there. None by default.",
        0.9,
        "probability",
        default=None,
        ge=0,
        le=1,
    )

    @model_validator(mode="after")
    def _takes_room(self) -> Self:
        usual = RESERVES[self.product]
        self.up = usual.up if self.up is None else self.up
        self.down = usual.down if self.down is None else self.down
        if not self.up and not self.down:
            raise ValueError(f"{self.product} must take room on a side: give up or down above 0")
        return self


class MarketSettings(Model):
    """Give `timezone` or `preset`. Rules that are given override the preset's."""

    preset: Preset | None = described("Start from this market's rules.", "pjm", default=None)
    timezone: Zone = described(
        "The zone of the market's days and gate. Required without a preset.",
        "America/New_York",
        default="UTC",
    )
    currency: str = _rule("currency", "Of every price and cost.", pattern=r"^[A-Za-z]{3}$")
    interval_minutes: Literal[60, 30, 15] = _rule(
        "interval_minutes", "The length of the interval that one curve covers.", "min"
    )
    gate_closure: Clock = described(
        "When bids close, in local time on the day before.", "11:00", default=_DEFAULT.gate_closure
    )
    regulation: Regulation | None = described(
        "How regulation is traded. By default, what the stored prices allow.",
        "symmetric",
        default=None,
    )
    max_steps: int = _rule("max_steps", "The most steps in a curve.", "count", ge=1, le=1000)
    price_floor: float = _rule("price_floor", "The lowest price.", _PRICE, ge=-1e7, le=1e7)
    price_cap: float = _rule("price_cap", "The highest price.", _PRICE, ge=-1e7, le=1e7)
    price_tick: float = _rule(
        "price_tick", "Prices are multiples of this.", _PRICE, ge=1e-6, le=1e4
    )
    quantity_tick_kw: float = _rule(
        "quantity_tick_kw", "Quantities are multiples of this.", "kW", ge=1e-6, le=1e6
    )
    min_quantity_kw: float = _rule(
        "min_quantity_kw", "The least quantity other than zero.", "kW", ge=0, le=1e7
    )
    deviation_fee: float = _rule(
        "deviation_fee",
        "Charged on energy drawn above or below the award.",
        "share of the absolute real-time price",
        ge=0,
        le=100,
    )
    deviation_cap: float | None = described(
        "The most that the fleet should deviate. None by default.",
        0.4,
        "share of the interval's energy award",
        default=None,
        ge=0,
        le=100,
    )
    shortfall_penalty: float = _rule(
        "shortfall_penalty",
        "Reserve that is not delivered loses its pay, and this much again.",
        "multiple of the pay",
        ge=0,
        le=1000,
    )
    performance_score: float = _rule(
        "performance_score", "Scales the pay of every reserve but ramping.", "share", ge=0, le=1
    )
    mileage_ratio: float = _rule(
        "mileage_ratio",
        "Scales the performance price, unless the prices have this column.",
        "ratio",
        ge=0,
        le=1000,
    )
    sustain_minutes: float = _rule(
        "sustain_minutes", "How long a reserve must be able to last.", "min", ge=0, le=1440
    )
    deviation_fee_per_mwh: float = _rule(
        "deviation_fee_per_mwh",
        "A flat fee on energy drawn above or below the award, on top of deviation_fee.",
        "currency per MWh",
        ge=0,
        le=1e7,
    )
    reserves: list[ReserveSettings] = described(
        "Further reserves, and terms of their own. A list that is given replaces the preset's.",
        [{"product": "fcr_d_up", "up": 1, "down": 0.2}],
        default_factory=list,
        max_length=len(RESERVES),
    )
    country: str | None = described(
        "Whose holidays the forecasts keep: an ISO 3166 code, such as DE or US-TX.",
        "DE",
        default=None,
        pattern=r"^[A-Z]{2}(-[A-Z0-9]{1,3})?$",
    )
    intraday_lead_minutes: int = _rule(
        "intraday_lead_minutes", "How long before delivery trading ends.", "min", ge=0, le=1440
    )

    @field_validator("country")
    @classmethod
    def _has_a_calendar(cls, code: str | None) -> str | None:
        if code is not None:
            country, _, part = code.partition("-")
            try:
                holidays.country_holidays(country, subdiv=part or None)
            except NotImplementedError:
                raise ValueError(f"no holidays are known for {code}; leave it out") from None
        return code

    @model_validator(mode="before")
    @classmethod
    def _start_from_preset(cls, given: Any) -> Any:
        if not isinstance(given, dict):
            return given
        preset = given.get("preset")
        if preset is None:
            if "timezone" not in given:
                raise ValueError("give timezone or preset")
            return given
        if not isinstance(preset, str) or preset.lower() not in PRESETS:
            raise ValueError(f"preset {preset!r} is unknown; use one of {', '.join(PRESETS)}")
        name = preset.lower()
        # A market that was stored has all its rules, and keeps them when its preset changes.
        start = {} if set(given) >= _ALWAYS_STORED else _preset_under(PRESETS[name], given)
        return start | given | {"preset": name}

    @model_validator(mode="after")
    def _holds_together(self) -> Self:
        if self.price_floor >= self.price_cap:
            raise ValueError("price_floor must be below price_cap")
        products = [row.product for row in self.reserves]
        for number, row in enumerate(self.reserves):
            if row.product in products[:number]:
                raise ValueError(f"reserves[{number}]: {row.product} is listed twice")
            if (row.price_floor or 0) >= self.price_cap:
                raise ValueError(f"reserves[{number}]: price_floor must be below price_cap")
        return self

    def rules(self) -> MarketRules:
        plain = self.model_dump(include=set(asdict(_DEFAULT)) - {"reserves"})
        reserves = tuple(ReserveRules(**row.model_dump()) for row in self.reserves)
        return replace(_DEFAULT, **plain, reserves=reserves)


def _preset_under(preset: MarketRules, given: dict[str, Any]) -> dict[str, Any]:
    """A preset's rules. Lots that are given for the market hold for the preset's reserves too."""
    overridden = {"quantity_tick_kw", "min_quantity_kw"} & set(given)
    rows = [
        {
            name: value
            for name, value in vars(row).items()
            if value is not None and name not in overridden
        }
        for row in preset.reserves
    ]
    return asdict(preset) | {"reserves": rows}
