"""A dispatch as profiles: each car's setpoint or curves, and then its limits for a silence."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from typing import NamedTuple

from fleetbid.core.model.timegrid import DAY
from fleetbid.core.model.turns import Limits
from fleetbid.exports.curves import LocalControl
from fleetbid.exports.ocpp import (
    MOST_PERIODS,
    Dialect,
    Payload,
    Plug,
    profile_ids,
    profile_request,
)


@dataclass(frozen=True)
class LiveOptions:
    dialect: Dialect = field(default_factory=Dialect)
    max_periods: int | None = None
    curves: bool = True


class Order(NamedTuple):
    plug: Plug
    limits: Limits
    """Its setpoint, and from when that runs out, its fallback."""
    response: Sequence[tuple[float, float]] = ()


def live_profiles(
    orders: Sequence[Order], control: LocalControl, options: LiveOptions
) -> tuple[list[Payload], list[str]]:
    """The payloads, and warnings."""
    dialect, payloads, in_amperes = options.dialect, [], False
    numbers = profile_ids([order.plug for order in orders], dialect.version)
    for (plug, limits, response), number in zip(orders, numbers, strict=True):
        curves = None
        if options.curves and dialect.version == "2.1" and response:
            curves = control.curves(limits[0][1], *zip(*response, strict=True))
        if curves and dialect.spoken_to(plug).unit == "A":
            curves, in_amperes = None, True
        limits = _fewer(limits, options.max_periods or MOST_PERIODS)
        payloads.append(profile_request(plug, number, dialect, limits, limits[-1][0], curves))
    no_curves = "OCPP 2.1 takes curves only in watts. Send unit=W for them, or curves=false."
    return payloads, [no_curves] * in_amperes


def _fewer(limits: Limits, most: int) -> Limits:
    """Two periods after the first become one at the lower limit, where that loses least energy."""
    limits = list(limits)
    while len(limits) > most:
        ends = [*(at for at, _ in limits[2:]), limits[-1][0] + DAY]
        periods = [(end - at, kw) for (at, kw), end in zip(limits[1:], ends, strict=True)]
        lost = [
            (a - b) * a_s if a > b else (b - a) * b_s for (a_s, a), (b_s, b) in pairwise(periods)
        ]
        at = 1 + lost.index(min(lost))
        limits[at : at + 2] = [(limits[at][0], min(limits[at][1], limits[at + 1][1]))]
    return limits
