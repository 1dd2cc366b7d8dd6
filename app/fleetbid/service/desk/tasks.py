"""What needs doing, judged from a fleet's state. Webhooks use the same thresholds."""

from collections.abc import Iterator
from datetime import date, datetime, timedelta
from itertools import groupby
from typing import get_args
from zoneinfo import ZoneInfo

from fleetbid.service.automation.webhooks.events import (
    METER_STALE_S,
    RESERVE_SHORT_SHARE,
    SESSIONS_STALE_S,
)
from fleetbid.service.desk.document import DispatchState, Task, Today, TradingDay, Urgency
from fleetbid.service.desk.settled import Books

# These three are our choices.
_GATE_NEAR = timedelta(hours=2)
_STANDING_ORDER_LATE = timedelta(minutes=5)
_AUCTION_LASTS = timedelta(hours=3)
_MOST_LISTED = 7
_CHARGER_FAULTS = {
    "ignoring": "ignoring its setpoints",
    "faulted": "faulted",
    "unreachable": "unreachable",
}
_INPUTS = {
    "meter": "meter readings",
    "solar": "solar readings",
    "load": "buildings' readings",
    "signal": "signal samples",
    "frequency": "frequency samples",
}


def tasks_of(state: Today, books: Books) -> list[Task]:
    """The most urgent first."""
    found = [*state.tasks, *_delivery(state), *_visits(state), *_data(state)]
    for day in state.days:
        found += _before_gate(state, day) if day.gate > state.time else _after_gate(state, day)
    found += _settlements(books)
    return sorted(found, key=lambda task: get_args(Urgency).index(task.urgency))


def _settlements(books: Books) -> Iterator[Task]:
    for run, changes in books.out_of_date:
        days = sorted({day for change in changes for day in change.days})
        what = _listed([_INPUTS.get(change.what, change.what) for change in changes])
        yield Task(
            topic="settle",
            urgency="soon",
            title="A settlement is out of date",
            detail=f"The {what} of {_days(days)} have changed since it was made. Its bill and its "
            "drivers' statements still show the old figures.",
            day=days[0].replace(day=1),
            run=run.public_id,
        )
    if left := books.unsettled:
        many = _counted(len(left), "traded day is", "traded days are")
        yield Task(
            topic="settle",
            urgency="routine",
            title=f"{left[0]:%B} is not settled",
            detail=f"{many} left: {_days(left)}.",
            day=left[0].replace(day=1),
        )


def _listed(parts: list[str]) -> str:
    if len(parts) > _MOST_LISTED:
        parts = [*parts[: _MOST_LISTED - 1], f"{len(parts) - _MOST_LISTED + 1} more"]
    return " and ".join(filter(None, [", ".join(parts[:-1]), parts[-1]]))


def _days(days: list[date]) -> str:
    """Days that follow one another are named by the first and the last."""
    stretches = groupby(enumerate(days), lambda each: each[1].toordinal() - each[0])
    names = ([_day(day) for _, day in stretch] for _, stretch in stretches)
    return _listed([" to ".join(dict.fromkeys([own[0], own[-1]])) for own in names])


def _day(day: date) -> str:
    return f"{day:%a} {day.day} {day:%b}"


def _when(moment: datetime, state: Today) -> str:
    local, now = (time.astimezone(ZoneInfo(state.timezone)) for time in (moment, state.time))
    year = "" if local.year == now.year else f" {local.year}"
    return f"{local:%H:%M}" + ("" if local.date() == now.date() else f" on {_day(local)}{year}")


def _counted(count: int, one: str, many: str) -> str:
    return f"{count:,} {one if count == 1 else many}"


def _before_gate(state: Today, day: TradingDay) -> Iterator[Task]:
    closes = f"The gate closes at {_when(day.gate, state)}."
    near, name = day.gate - state.time <= _GATE_NEAR, _day(day.day)
    urgency: Urgency = "now" if near else "soon"
    earlier_gate = day.bid_gate is not None and day.bid_gate <= state.time
    if earlier_gate and not day.awarded:
        title = f"No awards for {name} yet"
        detail = f"The bid for its next gate must know what the last one won. {closes}"
        yield Task(topic="awards", urgency=urgency, title=title, detail=detail, day=day.day)
    elif day.bid_state == "failed":
        older = " An earlier bid's orders still stand." if day.bid and not earlier_gate else ""
        title, detail = f"The bid for {name} failed", f"{day.bid_error}{older} {closes}"
        yield Task(topic="bid", urgency=urgency, title=title, detail=detail, day=day.day)
    elif day.bid and not earlier_gate:
        title = f"The orders for {name} are ready"
        detail = f"Enter them at the exchange, if you have not yet. {closes}"
        urgency = "soon" if near else "routine"
        yield Task(topic="orders", urgency=urgency, title=title, detail=detail, day=day.day)
    elif day.bid_state == "none":
        due = day.standing_order_at
        if due and state.time < due + _STANDING_ORDER_LATE:
            return
        if due:
            closes = f"The standing order was due at {_when(due, state)}: is a worker up? {closes}"
        elif not near and day is not state.days[1]:
            urgency = "routine"
        title = f"No bid for {name} yet"
        yield Task(topic="bid", urgency=urgency, title=title, detail=closes, day=day.day)


def _after_gate(state: Today, day: TradingDay) -> Iterator[Task]:
    urgency: Urgency = "now" if day is state.days[0] else "soon"
    if day.awards_missing:
        zone = ZoneInfo(state.timezone)
        spans = [
            " to ".join(f"{moment.astimezone(zone):%H:%M}" for moment in (span.start, span.end))
            for span in day.awards_missing
        ]
        title = f"The awards for {_day(day.day)} are not all in"
        detail = f"Energy has none from {_listed(spans)}. Enter 0 where nothing was won."
        yield Task(topic="awards", urgency=urgency, title=title, detail=detail, day=day.day)
    if day.awarded:
        return
    if not day.bid:
        yield from _missed_gate(state, day)
        return
    if not day.priced and state.time < day.gate + _AUCTION_LASTS:
        return
    detail = "Until they are in, the cars are not steered to deliver them. " + (
        "The day's prices are stored, so the bid can be cleared at them."
        if day.priced
        else "Add the exchange's results, or the day's prices."
    )
    yield Task(
        topic="awards",
        urgency=urgency,
        title=f"No awards for {_day(day.day)} yet",
        detail=detail,
        day=day.day,
    )


def _missed_gate(state: Today, day: TradingDay) -> Iterator[Task]:
    """Today's gate is news only for a fleet that trades: a new one could not have met it."""
    expected = state.trades or day.standing_order_at or day.bid_state != "none"
    if expected or (day is not state.days[0] and state.freshness.sessions):
        yield Task(
            topic="awards",
            urgency="now" if expected else "soon",
            title=f"The gate for {_day(day.day)} closed with no bid",
            detail=f"It closed at {_when(day.gate, state)}. Nothing is bought for that day, so its "
            "load is settled in real time. If you traded some other way, enter the awards.",
            day=day.day,
        )


def _data(state: Today) -> Iterator[Task]:
    fresh = state.freshness
    if state.market is None:
        detail = "Add a market's prices, or choose the market that this fleet trades in."
        yield Task(topic="no_market", urgency="soon", title="No market yet", detail=detail)
    elif not state.days[0].priced:
        last = fresh.day_ahead_prices
        reach = f"The last one ends at {_when(last, state)}." if last else "None is stored."
        detail = f"{reach} Bids and setpoints rest on them."
        title = "Today's day-ahead prices are missing"
        yield Task(topic="prices", urgency="soon", title=title, detail=detail)
    if fresh.sessions is None:
        detail = "A bid needs a few weeks of them, or the day's bookings."
        yield Task(topic="sessions", urgency="soon", title="No sessions yet", detail=detail)
    elif (state.time - fresh.sessions).total_seconds() > SESSIONS_STALE_S:
        detail = f"The last one ended at {_when(fresh.sessions, state)}. Bids forecast from them."
        yield Task(topic="sessions", urgency="soon", title="The sessions are old", detail=detail)
    if fresh.meter and (state.time - fresh.meter).total_seconds() > METER_STALE_S:
        detail = f"The last reading ends at {_when(fresh.meter, state)}. Settlements rest on them."
        yield Task(topic="meter", urgency="routine", title="The meter data is old", detail=detail)


def _delivery(state: Today) -> Iterator[Task]:
    last = state.dispatch
    if state.sites_over:
        worst = next(site for site in state.sites if site.over)
        load_kw = (worst.cars_kw or 0) + (worst.other_kw or 0)
        yield Task(
            topic="sites",
            urgency="now",
            title=_counted(state.sites_over, "site is over its", "sites are over their") + " limit",
            detail=f"{worst.site or 'The fleet'} draws {load_kw:,.1f} of {worst.limit_kw:,.1f} kW.",
        )
    if last and last.current:
        yield from _risks(state, last)
    elif last or (state.days and state.days[0].awarded):
        ran_out = last and f"The last ones ran out at {_when(last.valid_until, state)}."
        yield Task(
            topic="dispatch",
            urgency="now",
            title="The chargers have no setpoints",
            detail=f"{ran_out or 'Today has awards to deliver.'} "
            "Check that the chargers' back end is calling dispatch.",
        )


def _visits(state: Today) -> Iterator[Task]:
    if not (chargers := state.dispatch.chargers_to_visit if state.dispatch else []):
        return
    named = [
        f"{own.charge_point_id or f'the charger of {own.vehicle_id or own.transaction_id}'}"
        f"{f' at {own.site}' if own.site else ''} is {_CHARGER_FAULTS[own.fault]}"
        for own in chargers
    ]
    yield Task(
        topic="chargers",
        urgency="soon",
        title=_counted(len(chargers), "charger needs", "chargers need") + " a visit",
        detail=f"No reserve is held on them: {_listed(named)}.",
    )


def _risks(state: Today, last: DispatchState) -> Iterator[Task]:
    if last.fallback and state.days and state.days[0].awarded:
        title = "The cars are not following the awards"
        detail = " ".join(last.warnings[-1:]) or "The last setpoints were the safe plan."
        yield Task(topic="dispatch", urgency="now", title=title, detail=detail)
    for reserve in last.reserves:
        name = reserve.product.replace("_", " ")
        if reserve.held_kw < reserve.award_kw * (1 - RESERVE_SHORT_SHARE):
            detail = (
                f"The cars hold {reserve.held_kw:,.1f} of the {reserve.award_kw:,.1f} kW of {name} "
                "that was sold. What is missing loses its pay, and may be fined."
            )
            yield Task(topic="reserve", urgency="now", title="A reserve is short", detail=detail)
        elif reserve.short_ahead_at:
            detail = (
                f"{reserve.short_ahead_kw:,.1f} kW of {name} may be missing at "
                f"{_when(reserve.short_ahead_at, state)}. There may be time to buy it back."
            )
            yield Task(topic="reserve", urgency="soon", title="A reserve is at risk", detail=detail)
    if tours := [tour for tour in last.tours_at_risk if tour.lacks_kwh > 0]:
        yield Task(
            topic="cars",
            urgency="now",
            title=f"{_counted(len(tours), 'tour is', 'tours are')} at risk",
            detail=f"{tours[0].vehicle_id or 'A vehicle with no id'} should lack "
            f"{tours[0].lacks_kwh:,.1f} kWh for its tour at {_when(tours[0].depart, state)}. "
            "Send another vehicle, or plan a stop to charge.",
        )
    if last.cars_at_risk:
        worst = last.most_at_risk[0]
        yield Task(
            topic="cars",
            urgency="soon",
            title=f"{_counted(last.cars_at_risk, 'car', 'cars')} may leave short",
            detail=f"{worst.vehicle_id or 'A car with no id'} should lack "
            f"{worst.expected_shortfall_kwh:,.1f} kWh. Its driver may want to know.",
        )
