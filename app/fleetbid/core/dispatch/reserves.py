"""The reserves of one live step: how much of each is held, and each car's part in it."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from fleetbid.core.arrays import Floats
from fleetbid.core.dispatch.cars import Cars
from fleetbid.core.dispatch.chargers import Limit, offer_range_kw
from fleetbid.core.dispatch.horizon import Horizon
from fleetbid.core.dispatch.response import Reach, Response, reach_of, respond
from fleetbid.core.market.activation import BY_SIGNAL
from fleetbid.core.market.products import Product, Reserves
from fleetbid.core.model.connections import Connections
from fleetbid.core.model.fleet import Fleet
from fleetbid.core.model.headroom import SIDES, Side
from fleetbid.core.model.physics import power_range_kw
from fleetbid.core.portfolio.evaluate import fleet_headroom, own_headroom, shortfalls_kw
from fleetbid.core.tolerances import NEGLIGIBLE, TINY


@dataclass(frozen=True)
class Held:
    response: Response
    award_kw: Mapping[Product, float]
    held_kw: Mapping[Product, float]
    owed_kw: Mapping[Side, float]
    """How far a full activation of the awards is to move the cars. Solar power does the rest."""


def moved_kw(
    reserves: Reserves, kw: Mapping[Product, float], often: bool = False
) -> dict[Side, float]:
    """How far a full activation moves the power; or with `often`, the frequent ones."""
    return {
        side: sum(
            r.moves(side) * kw[p] * (r.activation.frequent if often else 1)
            for p, r in reserves.items()
        )
        for side in SIDES
    }


def hold_reserves(
    sent: Fleet,
    cars: Cars,
    setpoint: Floats,
    sites: Connections,
    solar_kw: Floats,
    limits: tuple[Limit, ...],
    horizon: Horizon | None,
) -> Held:
    least, most = offer_range_kw(sent, cars.fleet.max_charge_kw)
    reserves = horizon.terms.reserves if horizon else {}
    award = {p: float(kw[0]) for p, kw in horizon.reserves_kw.items()} if horizon else {}
    sold, none = moved_kw(reserves, award), np.zeros(len(setpoint))
    reach = dict.fromkeys(SIDES, Reach(none, none, none))
    if horizon is None or not any(sold.values()):
        return Held(respond(cars, setpoint, least, reach, sold, sold), award, award, sold)
    power_kw = np.minimum(setpoint * cars.share, power_range_kw(cars.step, none)[1])
    # A car that is offered more than it will take must first be brought down to that.
    above_kw = setpoint - power_kw / cars.share
    moves = (cars.fleet.control != "none") & (above_kw <= sent.charge_step_kw + NEGLIGIBLE)
    lasting = own_headroom(cars.step, power_kw, reserves)
    first, own = np.zeros(len(setpoint), np.int64), {}
    for need, kw in reversed(lasting.items()):
        kw = kw / cars.share * moves
        kw = (
            np.where(kw > 0, kw + above_kw, 0)
            if need.side == "up"
            else np.minimum(kw, most - setpoint)
        )
        reach[need.side] = reach_of(cars, setpoint, least, kw.clip(0), need.side, limits)
        expected = reach[need.side].total * cars.share * cars.moves[need.side]
        own[need] = sites.by_site(sent.site, first, expected)
    drawn_kw, used_kw = sites.by_site(sent.site, first, setpoint), solar_kw[:, None]
    headroom = {n: kw[:1] for n, kw in fleet_headroom(sites, own, drawn_kw, used_kw).items()}
    worth = {product: lost[:1] for product, lost in horizon.terms.forfeit.items()}
    short = shortfalls_kw(headroom, {p: np.array([kw]) for p, kw in award.items()}, reserves, worth)
    held = {product: kw - float(short[product][0]) for product, kw in award.items()}
    # The cars and the sun share an activation as they share the headroom.
    part = dict.fromkeys(SIDES, 1.0)
    for need in own if sites.solar_kw[:, 0].any() else ():
        part[need.side] = min(float(own[need].sum() / (headroom[need][0] + TINY)), 1.0)
    owed = {side: kw * part[side] for side, kw in sold.items()}
    may_wait = all(product in BY_SIGNAL for product, kw in award.items() if kw)
    response = respond(cars, setpoint, least, reach, owed, sold, may_wait)
    return Held(response, award, held, owed)
