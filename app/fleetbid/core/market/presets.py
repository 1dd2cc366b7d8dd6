"""The rules of real markets. `docs/markets.md` gives each rule's source, and what is assumed."""

from collections.abc import Mapping
from dataclasses import replace
from datetime import time

from fleetbid.core.market.products import ReserveRules
from fleetbid.core.market.rules import MarketRules

_TENTH_OF_A_MW = 100.0
_MW = 1000.0
_AMERICAN = MarketRules(
    "America/New_York",
    price_floor=-1000.0,
    price_cap=1000.0,
    quantity_tick_kw=_TENTH_OF_A_MW,
    min_quantity_kw=_TENTH_OF_A_MW,
    country="US",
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
    intraday_lead_minutes=30,
)
_EPEX = replace(_EUROPEAN, max_steps=256, price_tick=0.1)
_NORD_POOL = replace(
    _EUROPEAN, timezone="Europe/Oslo", max_steps=62, deviation_fee=0.0, deviation_fee_per_mwh=1.15
)


def _nordic_reserves(
    gate: time, least_fcr_d_kw: float | None = None, min_availability: float | None = None
) -> tuple[ReserveRules, ...]:
    """With the headroom and endurance that are asked of batteries."""
    fcr_n = ReserveRules(
        "fcr_n",
        up=1.34,
        down=1.34,
        sustain_minutes=60,
        interval_minutes=60,
        gate_closure=gate,
        min_availability=min_availability,
    )
    fcr_d = replace(fcr_n, sustain_minutes=20, min_quantity_kw=least_fcr_d_kw)
    return (
        fcr_n,
        replace(fcr_d, product="fcr_d_up", up=1, down=0.2),
        replace(fcr_d, product="fcr_d_down", up=0.2, down=1),
    )


_GERMAN_FCR = ReserveRules(
    "fcr",
    up=1.25,
    down=1.25,
    interval_minutes=240,
    gate_closure=time(8),
    quantity_tick_kw=_MW,
    min_quantity_kw=_MW,
)
_GERMAN_AFRR = replace(_GERMAN_FCR, gate_closure=time(9), pay="bid", sustain_minutes=60)

PRESETS: Mapping[str, MarketRules] = {
    "pjm": replace(
        _AMERICAN,
        gate_closure=time(11),
        regulation="symmetric",
        reserves=(ReserveRules("regulation", interval_minutes=30),),
    ),
    "ercot": replace(
        _AMERICAN,
        timezone="America/Chicago",
        gate_closure=time(10),
        regulation="up_down",
        price_floor=-250.0,
        price_cap=5000.0,
        min_quantity_kw=_MW,
        sustain_minutes=30.0,
        reserves=(
            ReserveRules("regulation_up", min_quantity_kw=_TENTH_OF_A_MW),
            ReserveRules("regulation_down", min_quantity_kw=_TENTH_OF_A_MW),
        ),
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
    "nordpool": _NORD_POOL,
    "epex": _EPEX,
    "denmark": replace(
        _NORD_POOL,
        timezone="Europe/Copenhagen",
        country="DK",
        reserves=_nordic_reserves(time(0, 30), min_availability=0.9),
    ),
    "sweden": replace(
        _NORD_POOL,
        timezone="Europe/Stockholm",
        country="SE",
        reserves=_nordic_reserves(time(0, 30)),
    ),
    # Finland trades on the Central European day, so its gate of 18:30 is 17:30 here.
    "finland": replace(
        _NORD_POOL,
        timezone="Europe/Stockholm",
        country="FI",
        reserves=_nordic_reserves(time(17, 30), least_fcr_d_kw=_MW),
    ),
    "germany": replace(
        _EPEX,
        country="DE",
        deviation_fee=0.0,
        reserves=(
            _GERMAN_FCR,
            replace(_GERMAN_AFRR, product="afrr_up", up=1, down=0),
            replace(_GERMAN_AFRR, product="afrr_down", up=0, down=1),
        ),
    ),
}
