"""What a live backtest plays of the real world: as asked, or else as the stored data shows."""

from dataclasses import replace

import numpy as np

from fleetbid.core.backtest.world import Effects
from fleetbid.core.bidding.inputs import BidInputs
from fleetbid.core.errors import MissingDataError
from fleetbid.core.forecast.experience import Evidence
from fleetbid.core.forecast.habits import has_statement
from fleetbid.core.market.products import RESERVES
from fleetbid.schema import Model, described
from fleetbid.service.resources.data import Data
from fleetbid.service.resources.evidence import latest_experience, recorded_activations

_NEWEST = 2**40


class BacktestEffects(Model):
    """Whole amperes and minimum powers are always those of the sessions."""

    misstatements: bool | None = described(
        "Drivers state their stated_departure and stated_energy_kwh. By default if any has them.",
        True,
        default=None,
    )
    activations: bool | None = described(
        "The market's signal or frequency activates the reserves, and is repeated where it does "
        "not reach. By default if any is stored.",
        True,
        default=None,
    )
    charger_kw: float | None = described(
        "The rating that the dispatch is told of a car that takes less. By default the sessions' "
        "most common power if dispatch has seen weak cars, and else 0.",
        11,
        "kW",
        default=None,
        ge=0,
        le=1e5,
    )
    tail_kwh: float | None = described(
        "What each car takes slowly at the end. By default as dispatch has seen.",
        1.5,
        "kWh",
        default=None,
        ge=0,
        le=1e3,
    )
    tail_kw: float | None = described(
        "Its power then. By default as dispatch has seen, or 2.",
        2,
        "kW",
        default=None,
        gt=0,
        le=1e5,
    )
    deaf_share: float | None = described(
        "The sessions whose chargers ignore every setpoint. By default as dispatch has seen.",
        0.04,
        "share",
        default=None,
        ge=0,
        le=1,
    )


def effects_of(
    asked: BacktestEffects,
    data: Data,
    names: tuple[str, str],
    inputs: BidInputs,
    end: int,
    seed: int,
) -> tuple[BidInputs, Effects, BacktestEffects]:
    """The inputs and the effects to play, and those as the result reports them."""
    (fleet, market), sessions = names, inputs.fleet
    start = inputs.rules.intervals(inputs.day).start
    seen = latest_experience(data, fleet)
    shares = data.recent_activation_shares(market, RESERVES, _NEWEST)
    shares |= data.activation_shares(market, RESERVES, start, end)
    powers, counts = np.unique(sessions.max_charge_kw, return_counts=True)
    shown = BacktestEffects(
        misstatements=bool(has_statement(sessions).any()),
        activations=bool(shares),
        charger_kw=float(powers[counts.argmax()]) if seen.cautious_power < 1 and len(powers) else 0,
        tail_kwh=round(seen.tail_kwh, 3),
        tail_kw=round(seen.tail_kw, 3) if seen.tail_kwh else 2.0,
        deaf_share=round(seen.deaf_share, 4),
    )
    if asked.activations and not shares:
        raise MissingDataError(
            "effects.activations: the market has no signal or frequency. Post one."
        )
    played = shown.model_copy(update=asked.model_dump(exclude_none=True))
    if not played.misstatements:
        none = np.full(len(sessions), np.nan)
        sessions = replace(sessions, stated_departure=none, stated_kwh=none)
    recorded = recorded_activations(data, market, start) if played.activations else None
    effects = Effects(
        misstated=bool(played.misstatements),
        charger_kw=played.charger_kw or 0.0,
        tail_kwh=played.tail_kwh or 0.0,
        tail_kw=played.tail_kw or np.inf,
        deaf_share=played.deaf_share or 0.0,
        activations=shares if played.activations else {},
        seed=seed,
    )
    return replace(inputs, fleet=sessions, evidence=Evidence(recorded=recorded)), effects, played
