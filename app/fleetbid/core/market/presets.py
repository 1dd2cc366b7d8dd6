"""The rules of real markets. `docs/markets.md` gives each rule's source, and what is assumed."""

from collections.abc import Mapping
from dataclasses import replace
from datetime import time

from fleetbid.core.market.rules import MarketRules

_TENTH_OF_A_MW = 100.0
_AMERICAN = MarketRules(
    "America/New_York",
    price_floor=-1000.0,
    price_cap=1000.0,
    quantity_tick_kw=_TENTH_OF_A_MW,
    min_quantity_kw=_TENTH_OF_A_MW,
)
_EUROPEAN = MarketRules(
    "Europe/Berlin",
    currency="EUR",
    interval_minutes=15,
    gate_closure=time(12),
    regulation="none",
    price_floor=-600.0,
    price_cap=4000.0,
    quantity_tick_kw=_TENTH_OF_A_MW,
    min_quantity_kw=_TENTH_OF_A_MW,
)

PRESETS: Mapping[str, MarketRules] = {
    "pjm": replace(_AMERICAN, gate_closure=time(11), regulation="symmetric"),
    "ercot": replace(
        _AMERICAN,
        timezone="America/Chicago",
        gate_closure=time(10),
        regulation="up_down",
        price_floor=-250.0,
        price_cap=5000.0,
        min_quantity_kw=1000.0,
    ),
    "nyiso": replace(_AMERICAN, gate_closure=time(5), regulation="symmetric"),
    "caiso": replace(
        _AMERICAN,
        timezone="America/Los_Angeles",
        gate_closure=time(10),
        regulation="up_down",
        price_floor=-150.0,
        quantity_tick_kw=10.0,
    ),
    "nordpool": replace(_EUROPEAN, timezone="Europe/Oslo", max_steps=62),
    "epex": replace(_EUROPEAN, max_steps=256, price_tick=0.1),
}
