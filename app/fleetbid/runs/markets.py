"""A market's settings: its rules as users give them."""

from dataclasses import asdict, replace
from typing import Annotated, Any, Literal, Self

from pydantic import WithJsonSchema, model_validator

from fleetbid.core.market.presets import PRESETS
from fleetbid.core.market.products import Regulation
from fleetbid.core.market.rules import MarketRules
from fleetbid.schema import Clock, Model, Zone, described

_DEFAULT = MarketRules("UTC")
Preset = Annotated[str, WithJsonSchema({"type": "string", "enum": list(PRESETS)})]
_PRICE = "currency per MWh, or per MW per hour"


def _rule(name: str, description: str, unit: str | None = None, **limits: Any) -> Any:
    default = getattr(_DEFAULT, name)
    return described(description, default, unit, default=default, **limits)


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
        "performance_score", "Scales regulation pay.", "share", ge=0, le=1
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
        return asdict(PRESETS[preset.lower()]) | given | {"preset": preset.lower()}

    @model_validator(mode="after")
    def _floor_below_cap(self) -> Self:
        if self.price_floor >= self.price_cap:
            raise ValueError("price_floor must be below price_cap")
        return self

    def rules(self) -> MarketRules:
        return replace(_DEFAULT, **self.model_dump(include=set(asdict(_DEFAULT))))
