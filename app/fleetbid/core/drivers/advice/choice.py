"""Which mode to recommend, and why, in words for the driver."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

from fleetbid.core.drivers.advice.earnings import Earnings
from fleetbid.core.drivers.advice.periods import Mode, SessionPeriods

Preference = Literal["best_revenue", "battery_care", "no_discharge"]
# The figures below are our own choices.
DEFAULT_BATTERY_COST_PER_KWH = 130.0
DEFAULT_MIN_GAIN = 0.05
_LEAST_GAIN_PER_WEAR = 0.25
"""Wear is the least certain figure, so a gain must survive its being this much higher."""
_CAREFUL_WEAR_WEIGHT = 3
_HALF_A_CENT = 0.005
_ACTIONS: dict[Mode, str] = {
    "unidirectional": "Offering regulation by varying the charge",
    "bidirectional": "Offering regulation with discharge allowed",
}


@dataclass(frozen=True)
class Wishes:
    battery_cost_per_kwh: float = DEFAULT_BATTERY_COST_PER_KWH
    preference: Preference = "best_revenue"
    min_gain: float = DEFAULT_MIN_GAIN


def choose(earnings: Mapping[Mode, Earnings], wishes: Wishes) -> Mode:
    """The allowed mode with the greatest gain that is worth its wear; of equals, the simpler."""
    extra_weight = _CAREFUL_WEAR_WEIGHT - 1 if wishes.preference == "battery_care" else 0
    merits: dict[Mode, float] = {"base": 0.0}
    for mode in _allowed(earnings, wishes):
        gain, wear = _gain(earnings, mode), earnings[mode].expected_wear
        merit = gain - extra_weight * wear
        if merit >= wishes.min_gain and gain >= _LEAST_GAIN_PER_WEAR * wear:
            merits[mode] = merit
    return max(merits, key=merits.__getitem__)


def explain(
    session: SessionPeriods, earnings: Mapping[Mode, Earnings], mode: Mode, wishes: Wishes
) -> str:
    """One or two sentences, with the money in them."""
    currency = session.inputs.rules.currency
    base_cost = f"{-earnings['base'].expected_net:z.2f} {currency}"
    if session.shortfall_kwh:
        return _explain_shortfall(session, base_cost)
    if mode == "base":
        when = "on arrival" if session.car.control[0] == "none" else "at the cheapest times"
        return f"Just charge {when}, for {base_cost}. {_why_not(session, earnings, wishes)}"
    reason = (
        f"{_ACTIONS[mode]} should leave you {_gain(earnings, mode):.2f} {currency} better off "
        f"than just charging for {base_cost}, after {earnings[mode].expected_wear:.2f} {currency} "
        "of battery wear."
    )
    forgone = _gain(earnings, list(earnings)[-1]) - _gain(earnings, mode)
    if forgone < _HALF_A_CENT:
        return reason
    why = "you chose no discharge"
    if wishes.preference != "no_discharge":
        why = "that is too little for the extra wear"
    return f"{reason} Discharging too would add {forgone:.2f} {currency}, but {why}."


def _allowed(earnings: Mapping[Mode, Earnings], wishes: Wishes) -> list[Mode]:
    barred = {"base", "bidirectional"} if wishes.preference == "no_discharge" else {"base"}
    return [mode for mode in earnings if mode not in barred]


def _gain(earnings: Mapping[Mode, Earnings], mode: Mode) -> float:
    return earnings[mode].expected_net - earnings["base"].expected_net


def _explain_shortfall(session: SessionPeriods, base_cost: str) -> str:
    short = f"the car will leave {session.shortfall_kwh:.2f} kWh short"
    if session.limits.goal_kwh > session.gain_kw * session.hours.sum():
        return (
            f"The stay is too short for the target: even at full power {short}. "
            f"Just charge throughout, for {base_cost}."
        )
    return f"The target is above the battery's limit, so {short}. Just charge, for {base_cost}."


def _why_not(session: SessionPeriods, earnings: Mapping[Mode, Earnings], wishes: Wishes) -> str:
    if not session.can_adjust:
        return "This car's power cannot be varied, so it cannot offer regulation."
    if session.inputs.price_days is None:
        return "This market has no regulation to sell."
    if session.limits.ceiling_kwh <= 0:
        return "The battery is already at its upper limit, which leaves no room for regulation."
    mode, currency = _allowed(earnings, wishes)[-1], session.inputs.rules.currency
    if not earnings[mode].clearing_probability.any():
        how = " without discharge" if wishes.preference == "no_discharge" else ""
        return f"No offer of regulation{how} would pay during this stay."
    gain, wear = _gain(earnings, mode), earnings[mode].expected_wear
    if wear < _HALF_A_CENT:
        return f"Regulation would gain only {gain:.2f} {currency}, too little to be worth it."
    return (
        f"Regulation would gain only {gain:.2f} {currency}, too little to be worth "
        f"{wear:.2f} {currency} of battery wear."
    )
