"""What a market's price feed adds to a fleet's state."""

from zoneinfo import ZoneInfo

import sqlalchemy as sa

from fleetbid.core.model.timegrid import to_datetime, to_seconds
from fleetbid.service.automation.standing_orders import waits_until
from fleetbid.service.desk.document import Task, Today, TradingDay
from fleetbid.service.ingest.feeds.feed import Feed, find_feed


def with_feed(connection: sa.Connection, state: Today) -> Today:
    """With a task if prices are late or failing. A standing order that waits is shown later."""
    feed = find_feed(connection, state.market) if state.market else None
    if feed is None:
        return state
    now, said = to_seconds(state.time), []
    late, failure, source = feed.late_days(connection, now), feed.failure(), feed.source.title
    if failure:
        said.append(f"{failure.error} It is tried again by itself.")
    elif late:
        said.append(f"{source} has not given them yet, or no worker is up to ask.")
    waiting = [day for day in state.days if _put_off(connection, feed, day, now)]
    if not said:
        return state
    for day in waiting:
        assert day.standing_order_at
        until = day.standing_order_at.astimezone(ZoneInfo(state.timezone))
        said.append(f"The standing order waits for them until {until:%H:%M}.")
    if late:
        said.append("You can upload the prices meanwhile.")
        title = f"The prices for {late[0]:%a} {late[0].day} {late[0]:%b} are late"
    else:
        title = f"Prices from {source} are not coming"
    task = Task(
        topic="feed",
        urgency="now" if waiting or (late and late[0] <= feed.today(now)) else "soon",
        title=title,
        detail=" ".join(said),
        day=late[0] if late else None,
    )
    return state.model_copy(update={"tasks": [*state.tasks, task]})


def _put_off(connection: sa.Connection, feed: Feed, day: TradingDay, now: int) -> bool:
    """Move the day's standing order to when it stops waiting, if it is due and waits."""
    if day.standing_order_at is None or (due := to_seconds(day.standing_order_at)) > now:
        return False
    until = waits_until(due, to_seconds(day.gate))
    if waits := now < until and feed.is_awaited(connection, day.day, now):
        day.standing_order_at = to_datetime(until)
    return waits
