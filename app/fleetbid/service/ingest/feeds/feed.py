"""A market's feed: what it asks for, which days it lacks, and how its tries have gone."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import date, timedelta
from typing import Annotated, Self

import numpy as np
import sqlalchemy as sa
from pydantic import Field, WithJsonSchema, model_validator

from fleetbid.core.errors import ConflictError, NotFoundError
from fleetbid.core.forecast.known import DEFAULT_HISTORY_DAYS
from fleetbid.core.model.timegrid import MINUTE, local_day, local_moment
from fleetbid.schema import Model, Name, described
from fleetbid.service.ingest.feeds import america, europe
from fleetbid.service.ingest.feeds.source import Report, Source
from fleetbid.store import feeds, resources, uploads, withdrawal
from fleetbid.store.feeds import StoredFeed
from fleetbid.store.revisions import lock_owner

SOURCES = {
    source.name: source
    for source in (
        europe.ENTSOE,
        europe.ENERGY_CHARTS,
        europe.ENERGINET,
        europe.NORD_POOL,
        america.PJM,
        america.ERCOT,
    )
}
ONE_DAY = timedelta(days=1)
# Our choices. One failed try is no news, and a new feed needs a moment before it can be late.
_FAILURES_TOLD = 3
_STARTING_S = 10 * MINUTE


class FeedSettings(Model):
    source: Annotated[str, WithJsonSchema({"type": "string", "enum": list(SOURCES)})] = described(
        "Where the prices come from.", "energy-charts"
    )
    area: Name = described(
        "The bidding zone, node or settlement point. GET /v1/feed-sources lists them.", "DE-LU"
    )
    history_days: int = described(
        "How far back missing days are fetched, where the source reaches that far.",
        365,
        "days",
        default=DEFAULT_HISTORY_DAYS,
        ge=0,
        le=730,
    )

    @model_validator(mode="after")
    def _is_known(self) -> Self:
        """An area gets one name, however it is spelt and whichever source has it."""
        if (source := SOURCES.get(self.source)) is None:
            raise ValueError(f"source {self.source!r} is unknown; use one of {', '.join(SOURCES)}")
        names = {_bare(text): name for name, code in source.areas.items() for text in (name, code)}
        if "DE-LU" in source.areas:
            names["DE"] = "DE-LU"
        area = names.get(_bare(self.area), self.area.upper())
        if area not in source.areas and not re.fullmatch(source.other_areas or "", area):
            further = ", or the source's own code for another" if source.other_areas else ""
            raise ValueError(
                f"area {self.area!r} is not one of {source.title}'s; use one of "
                f"{', '.join(sorted(source.areas))}{further}"
            )
        self.area = area
        return self


def _bare(area: str) -> str:
    return re.sub(r"[\W_]", "", area).upper()


class Tries(Model):
    """Of one report. Times are seconds."""

    lacking: dict[date, int] = Field(default_factory=dict)
    """The days that the source did not have in full, and when to ask for each again."""
    failures: int = 0
    """In a row."""
    failing_since: int = 0
    error: str = ""
    retry_at: int = 0


class State(Model):
    since: int
    reports: dict[str, Tries] = Field(default_factory=dict)
    quiet_until: int = 0
    """No feed may ask this source before then."""
    last_success: int | None = None
    last_error: str | None = None
    last_error_at: int | None = None


@dataclass(frozen=True)
class Feed:
    stored: StoredFeed
    settings: FeedSettings
    state: State

    @classmethod
    def of(cls, stored: StoredFeed) -> "Feed":
        settings = FeedSettings.model_validate_json(stored.settings)
        return cls(stored, settings, State.model_validate_json(stored.state))

    @property
    def source(self) -> Source:
        return SOURCES[self.settings.source]

    @property
    def reports(self) -> list[Report]:
        area = self.settings.area
        return [each for each in self.source.reports if each.areas is None or area in each.areas]

    def tries(self, report: Report) -> Tries:
        return self.state.reports.setdefault(report.name, Tries())

    def today(self, now: int) -> date:
        return local_day(now, self.source.timezone)

    def missing(
        self, connection: sa.Connection, report: Report, now: int, since: date = date.min
    ) -> list[date]:
        """The days that are out but not stored in full, oldest first. Any upload's prices count."""
        source, today = self.source, self.today(now)
        is_out = report.ahead and now >= local_moment(today, source.timezone, source.published)
        history = timedelta(days=min(self.settings.history_days, source.most_history_days))
        first = max(today - history, report.first_day, since)
        last = min(today + ONE_DAY if is_out else today, report.last_day)
        if last < first:
            return []
        days = [first + n * ONE_DAY for n in range((last - first).days + 2)]
        edges = np.array([local_moment(day, source.timezone) for day in days])
        priced = feeds.priced(
            connection, self.stored.resource_id, report.columns[0], int(edges[0]), int(edges[-1])
        )
        return [days[n] for n in np.flatnonzero(np.isnan(priced.mean_between(edges)))]

    def late_days(self, connection: sa.Connection, now: int) -> list[date]:
        """Today and tomorrow, where prices that come the day before should be here by now."""
        if now < self.state.since + _STARTING_S:
            return []
        source, today = self.source, self.today(now)
        ahead = (report for report in self.reports if report.ahead)
        days = {day for report in ahead for day in self.missing(connection, report, now, today)}
        return [
            day
            for day in sorted(days)
            if now >= local_moment(day - ONE_DAY, source.timezone, source.late)
        ]

    def failure(self) -> Tries | None:
        """Of the first report that keeps failing."""
        every = map(self.tries, self.reports)
        return next((tries for tries in every if tries.failures >= _FAILURES_TOLD), None)

    def is_awaited(self, connection: sa.Connection, day: date, now: int) -> bool:
        """Whether it may yet bring prices that a bid for `day` reads.

        Those are the day before's, and past days that the source has not been asked for.
        """

        def awaited() -> Iterator[bool]:
            for report in self.reports:
                for missing in self.missing(connection, report, now):
                    if report.ahead and missing == day - ONE_DAY:
                        yield True
                    elif missing < day - ONE_DAY:
                        yield missing not in self.tries(report).lacking

        return any(awaited())

    def currency_fault(self, currency: str) -> str | None:
        if currency.upper() in self.source.currencies:
            return None
        return (
            f"{self.source.title} gives prices in {', '.join(self.source.currencies)}, but the "
            f"market's currency is {currency}. Nothing is fetched until it is one of those."
        )

    def save(self, connection: sa.Connection, due: int) -> "Feed":
        stored = replace(self.stored, due_ms=due * 1000, state=self.state.model_dump_json())
        feeds.put(connection, stored)
        return replace(self, stored=stored)


def every_feed(connection: sa.Connection) -> list[Feed]:
    return [Feed.of(stored) for stored in feeds.every(connection)]


def find_feed(connection: sa.Connection, market: str) -> Feed | None:
    stored = feeds.find(connection, market)
    return Feed.of(stored) if stored else None


def get_feed(connection: sa.Connection, market: str) -> Feed:
    resources.get(connection, "market", market)
    if feed := find_feed(connection, market):
        return feed
    raise NotFoundError(
        f"Market {market!r} has no feed. Give it one with PUT /v1/markets/{market}/feed."
    )


def next_try(feed: Feed, every: list[Feed]) -> int:
    """All the feeds of one source share its limit on requests."""
    quiet = (other.state.quiet_until for other in every if other.source is feed.source)
    return max(feed.stored.due_ms // 1000, feed.state.quiet_until, *quiet)


def set_feed(
    connection: sa.Connection, market: str, settings: FeedSettings, now: int, withdraw: bool = False
) -> Feed:
    """It is due at once, also where nothing has changed."""
    market_id = resources.get(connection, "market", market).id
    lock_owner(connection, market_id)
    _clear_other_areas(connection, market_id, settings.area, withdraw)
    earlier, state = find_feed(connection, market), State(since=now)
    if earlier and earlier.settings.source == settings.source:
        if earlier.settings.area == settings.area:
            state = earlier.state
        state.quiet_until = earlier.state.quiet_until
    for tries in state.reports.values():
        tries.lacking, tries.retry_at = dict.fromkeys(tries.lacking, now), now
    stored = StoredFeed(market, market_id, settings.source, settings.model_dump_json(), 0, "")
    return Feed(stored, settings, state).save(connection, now)


def _clear_other_areas(connection: sa.Connection, market_id: int, area: str, allowed: bool) -> None:
    """A feed fills only gaps, so it would never replace what was fetched for a wrong area."""
    fetched = ((key, note.partition(" ")[2]) for key, note in feeds.fetched(connection, market_id))
    others = {upload_id: other for upload_id, other in fetched if other != area}
    if others and not allowed:
        raise ConflictError(
            f"area: the market has prices that were fetched for {min(others.values())}. Send "
            f"withdraw=true to withdraw them, or use another market for {area}."
        )
    for upload_id in others:
        if upload := uploads.find(connection, upload_id):
            withdrawal.withdraw_upload(connection, upload, force=True)
