"""The plugged-in cars as batteries: for the coming step one by one, and for the plan ahead."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from fleetbid.core.arrays import Bools, Floats, Ints
from fleetbid.core.dispatch.guesses import LEAST_TAKEN, SAMPLES, UNKNOWN_H, guess
from fleetbid.core.dispatch.past_days import PastDays
from fleetbid.core.dispatch.situation import UNKNOWN_STAY_S, Plugged
from fleetbid.core.dispatch.state import CarStates
from fleetbid.core.forecast.experience import Experience
from fleetbid.core.model.fleet import Fleet
from fleetbid.core.model.headroom import Side
from fleetbid.core.model.physics import power_range_kw
from fleetbid.core.model.slots import Slots, plug_in, unreachable_kwh
from fleetbid.core.model.timegrid import DAY, HOUR, TimeGrid
from fleetbid.core.model.tours.trips import carried
from fleetbid.core.tolerances import NEGLIGIBLE, ROUNDOFF

_SPARE_H = 0.25
"""Our choice."""


@dataclass(frozen=True)
class Cars:
    """Arrays are by car."""

    fleet: Fleet
    """With the limits that hold for the coming step."""
    step: Slots
    """That step, with one slot for each car."""
    least_kw: Floats
    """Its least mean power. `step` lets a guessed car wait longer, if a reserve is activated."""
    share: Floats
    """The part of the step for which the car is there, as far as is known."""
    taken: Floats
    """The part of its setpoint that it is expected to take, since it may fill up or leave."""
    moves: Mapping[Side, Floats]
    """The part of a change to its setpoint that it is expected to make."""
    bulk_kw: Floats
    """The mean power that takes it to its tail within the step; infinite if that is not known."""
    laxity_h: Floats
    """How much longer it could wait."""
    departure: Ints
    shortfall_kwh: Floats
    """Expected at the meter, even at full power from now on."""
    possible: Fleet
    """Sessions for the plan ahead: each car's own, or several parts of a car that add up to it."""
    owner: Ints
    """By possible session: its car."""
    unserved_per_kwh: float
    risk: float
    """The chance of leaving short that is accepted for a guessed car."""


def read_cars(plugged: Plugged, past: PastDays, seen: Experience, step: TimeGrid) -> Cars:
    states, now = plugged.states, step.start
    stated = plugged.knows_departure & plugged.knows_need & ~states.full & ~(states.faulted > 0)
    doubted = past.habits.doubted(plugged.fleet, stated)
    # How long a tail will last is known only of a car whose need is.
    slow = states.tapering & stated & ~doubted & (seen.tail_kwh > 0)
    fleet, knows_need = _as_they_behave(plugged, states.tapering & ~slow, step)
    fleet = carried(fleet, now)
    begins, level = np.maximum(fleet.arrival, now), fleet.present_kwh
    # A car that stays past its time may leave at any moment, so it gets what it lacks at once.
    overdue = plugged.knows_departure & (fleet.departure <= begins)
    knows_departure = plugged.knows_departure & ~doubted
    guessed = ~(knows_departure & knows_need)
    departure = np.where(overdue, np.maximum(step.end, begins + 1), fleet.departure)
    fleet = replace(fleet, departure=np.where(doubted, fleet.departure, departure))
    taken, shortfall = np.ones(len(fleet)), unreachable_kwh(fleet, now)
    leaves = np.where(guessed & ~knows_departure, step.end, np.minimum(departure, step.end))
    fleet = _in_good_time(fleet, states, seen, ~guessed & ~fleet.stationary, step)
    tail_kwh = seen.tails_of(fleet) * ~states.tapering
    possible, owner = replace(fleet, tail_kwh=tail_kwh).take(~guessed), np.flatnonzero(~guessed)
    pace_kw = np.fmin(
        np.maximum(states.power_kw * fleet.efficiency, fleet.gain_kw / 2), fleet.gain_kw
    )
    bulk_kwh = fleet.goal_kwh - level - (seen.tail_kwh or -np.inf)
    before_tail = np.clip(bulk_kwh / (pace_kw * step.step_hours), LEAST_TAKEN, 1)
    before_tail[slow] = 1
    utmost = fleet
    if guessed.any():
        known = knows_departure[guessed], (knows_need & ~doubted)[guessed], doubted[guessed]
        risk = replace(past.risk, experience=seen)
        unsure = replace(fleet, tail_kwh=tail_kwh).take(guessed)
        like = guess(unsure, *known, pace_kw[guessed], past.habits, risk, step)
        taken[guessed], departure[guessed] = like.taken, like.departure
        shortfall[guessed], before_tail[guessed] = like.shortfall_kwh, like.before_tail
        fleet = fleet.changed(
            guessed, max_delay_h=like.delays.now_h, held_back_kwh=like.held_back_kwh
        )
        # The delay allowed binds a car of unknown need, not the stand-in for that need.
        ahead_kwh = np.where(knows_need, np.inf, level + UNKNOWN_H * fleet.gain_kw)
        fleet = replace(
            fleet,
            target_kwh=np.minimum(fleet.target_kwh, ahead_kwh),
            departure=np.where(doubted, begins + UNKNOWN_STAY_S, fleet.departure),
        )
        possible = Fleet.joined([possible, like.possible])
        utmost = fleet.changed(guessed, max_delay_h=like.delays.for_reserve_h)
        owner = np.r_[owner, np.flatnonzero(guessed).repeat(SAMPLES)]
    stranded = plugged.knows_need & (states.faulted > 0) & ~fleet.on_tours
    shortfall += ((plugged.fleet.goal_kwh - level) / fleet.efficiency).clip(0) * stranded
    # A car that has slowed may well be full within the step, or already.
    confirmed = np.isfinite(states.tail_kw) | (seen.tail_kwh > 0)
    taken = np.where(states.tapering & guessed, np.where(confirmed, 0.7, 0.1), taken)
    share = (leaves - begins) / (step.end - now)
    unseen = np.isnan(states.proven_kw) & np.isnan(states.remembered_kw) & np.isnan(states.limit_kw)
    taken_now = taken
    taken = taken + (1 - taken) * seen.tail_share * 0.5 * ~states.tapering
    obeys = taken_now * np.where(np.isnan(states.ignores), 1 - seen.deaf_share, 1.0)
    strong = 1 - seen.weak_share * unseen * (np.nan_to_num(states.peak_kw) < _weak_kw(states, seen))
    steady = fleet.stationary
    return Cars(
        fleet=fleet,
        step=plug_in(utmost, step, level),
        least_kw=power_range_kw(plug_in(fleet, step, level), np.zeros(len(fleet)))[0],
        share=share,
        taken=taken,
        moves={
            # A car that may be in its tail already can still be slowed part of the way.
            "up": np.fmax(obeys * np.where(guessed, (1 + before_tail) / 2, before_tail), steady),
            "down": np.fmax(obeys * before_tail * strong, steady),
        },
        bulk_kw=np.where(
            (tail_kwh > 0) & ~guessed,
            (bulk_kwh / fleet.efficiency / step.step_hours).clip(0),
            np.inf,
        ),
        laxity_h=_laxity_h(fleet, guessed, begins),
        departure=departure,
        shortfall_kwh=shortfall,
        possible=possible,
        owner=owner,
        unserved_per_kwh=past.risk.unserved_per_kwh,
        risk=float(np.mean(past.risk.by_hour)),
    )


def _as_they_behave(plugged: Plugged, finishing: Bools, step: TimeGrid) -> tuple[Fleet, Bools]:
    """With the power that each takes and the level at which it stops, and if that is known."""
    fleet, states = plugged.fleet, plugged.states
    level, most_kw = states.level_kwh, states.likely_kw.clip(NEGLIGIBLE)
    # One that takes nothing of a need that it stated is not counted on for anything.
    idle = (states.faulted > 0) | (states.brimming & plugged.knows_need)
    stops_kwh = np.where(idle, level, np.where(states.full, states.full_kwh, np.inf))
    unsteered = ((states.ignores > 0) | (states.offline > 0) | finishing) & ~states.brimming
    steered = ~(unsteered | idle)
    goes_on_kwh = np.where(
        (states.ignores > 0) & ~states.brimming & ~idle, level + most_kw * step.step_hours, -np.inf
    )
    fleet = replace(
        fleet,
        present_kwh=level,
        measured_at=np.maximum(fleet.arrival, step.start).astype(np.float64),
        control=np.where(steered, fleet.control, "none"),
        max_charge_kw=np.maximum(most_kw, fleet.min_charge_kw * steered),
        max_discharge_kw=fleet.max_discharge_kw * steered,
        target_kwh=np.clip(fleet.target_kwh, goes_on_kwh, stops_kwh),
        ceiling_kwh=np.clip(fleet.ceiling_kwh, goes_on_kwh, stops_kwh),
    )
    return fleet, plugged.knows_need | states.full | idle


def _weak_kw(states: CarStates, seen: Experience) -> Floats:
    """A car that has taken more than this is not one of the fleet's weak ones."""
    return states.rated_kw * seen.cautious_power * 1.15


def _in_good_time(
    fleet: Fleet, states: CarStates, seen: Experience, which: Bools, step: TimeGrid
) -> Fleet:
    """These cars are due early enough for their tail, and for a power that is not yet seen."""
    left_kwh = (fleet.goal_kwh - fleet.present_kwh).clip(0)
    unseen = np.isnan(states.remembered_kw) & np.isnan(states.limit_kw)
    sure_kw = np.fmax(states.peak_kw, seen.cautious_power * states.rated_kw)
    slower = np.where(unseen, np.maximum(fleet.max_charge_kw / sure_kw - 1, 0), 0.0)
    # A car that takes less than its charger's minimum is planned at that minimum.
    slower = np.maximum(slower, fleet.max_charge_kw / states.likely_kw.clip(NEGLIGIBLE) - 1)
    hours = left_kwh / fleet.gain_kw
    # A tail can be learnt only from cars that come to it while they are still there.
    real = (fleet.charge_step_kw > 0) & ~fleet.firm
    early_s = (hours * slower + seen.tail_hours(fleet, left_kwh) + _SPARE_H * real) * HOUR * which
    soonest = np.maximum(np.maximum(fleet.arrival, step.start) + hours * HOUR, step.end)
    due = np.maximum(fleet.departure - early_s, np.minimum(soonest, fleet.departure))
    return replace(fleet, departure=np.ceil(due).astype(np.int64))


def _laxity_h(fleet: Fleet, guessed: Bools, begins: Ints) -> Floats:
    gain_kw, level = np.maximum(fleet.gain_kw, ROUNDOFF), fleet.present_kwh
    left_kwh = np.maximum(fleet.goal_kwh - level, 0)
    behind_h = (begins - fleet.arrival) / HOUR - level / gain_kw
    spare_h = (fleet.departure - begins) / HOUR - left_kwh / gain_kw
    laxity_h = np.where(guessed, fleet.max_delay_h - behind_h, spare_h)
    laxity_h[fleet.stationary] = 2 * DAY / HOUR  # It gives way to any car.
    # Cars that are only held back come last, the emptiest first, so that all can move both ways.
    held = (left_kwh <= fleet.held_back_kwh + NEGLIGIBLE) & (fleet.held_back_kwh > 0)
    return np.where(
        held, DAY / HOUR - left_kwh / np.maximum(fleet.held_back_kwh, ROUNDOFF), laxity_h
    )
