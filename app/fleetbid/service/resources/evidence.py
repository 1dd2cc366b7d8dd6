"""What is known of how a fleet and its market's reserves really behave."""

from dataclasses import fields
from typing import Any

from fleetbid.core.forecast.experience import Evidence, Experience
from fleetbid.core.market.activation import recorded_activation
from fleetbid.core.market.products import RESERVES, Activation, Product
from fleetbid.service.resources.data import Data
from fleetbid.store import dispatches


def experience_of(recorded: dict[str, Any], age_s: int) -> Experience:
    sums = recorded.get("sums", {})
    return Experience(*(sums.get(field.name, 0.0) for field in fields(Experience))).aged(age_s)


def recorded_activations(data: Data, market: str, before: int) -> dict[Product, Activation]:
    """From the newest week of the market's stored signal or frequency."""
    shares = data.recent_activation_shares(market, RESERVES, before)
    found = {product: recorded_activation(own) for product, own in shares.items()}
    return {product: own for product, own in found.items() if own}


def latest_experience(data: Data, fleet: str) -> Experience:
    with data.database.read() as connection:
        recorded = dispatches.latest_experience(connection, data.resource("fleet", fleet).id, None)
    return experience_of(recorded[1], 0)


def evidence_at(data: Data, fleet: str, market: str, moment: int) -> Evidence:
    with data.database.read() as connection:
        at, recorded = dispatches.latest_experience(
            connection, data.resource("fleet", fleet).id, moment
        )
    return Evidence(
        experience_of(recorded, moment - at), recorded_activations(data, market, moment)
    )
