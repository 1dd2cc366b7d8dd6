"""What a source of prices is, and one request to it."""

import asyncio
import json
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date, time, timedelta
from typing import Any
from urllib.parse import quote, quote_plus

import httpx
from pydantic import SecretStr

from fleetbid.core.model.timegrid import local_moment
from fleetbid.service import outbound
from fleetbid.settings import Settings

# Our choices.
TIMEOUT_S = 60
_MOST_BYTES = 50 * 2**20
_MOST_QUOTED = 300


class FeedError(Exception):
    """Why a try failed, in words for the user."""

    def __init__(self, message: str, wait_s: int = 0) -> None:
        super().__init__(message)
        self.wait_s = wait_s
        """For how long the source wants no request at all."""


@dataclass(frozen=True)
class Report:
    """One of the things that a source publishes."""

    name: str
    columns: tuple[str, ...]
    """A day is complete once it has the first of these throughout."""
    fetch: Callable[["Request"], bytes | None]
    """Gives what an upload of prices could hold, or None if the source has nothing."""
    days_at_once: int
    """So few that the answer is a single page."""
    ahead: bool = True
    """Whether a day's prices come the day before, or else as it passes."""
    first_day: date = date.min
    last_day: date = date.max
    areas: Collection[str] | None = None
    """Where it has fewer than its source."""


@dataclass(frozen=True)
class Source:
    name: str
    title: str
    timezone: str
    """Of its days."""
    published: time
    """From when tomorrow's prices are asked for."""
    late: time
    pause_s: int
    """Between two requests."""
    reports: tuple[Report, ...]
    currencies: tuple[str, ...]
    areas: Mapping[str, str]
    """The source's code for each area, by the name that it has here."""
    other_areas: str | None = None
    """The pattern of further codes, which stand for themselves."""
    credentials: tuple[str, ...] = ()
    """The settings that it needs."""
    most_history_days: int = 730
    ban_s: int = 60
    """The pause after a 429 that names none."""


@dataclass
class Request:
    """For the days from `first_day` to `last_day`, both included."""

    source: Source
    settings: Settings
    area: str
    currency: str
    first_day: date
    last_day: date
    now: int
    secrets: list[str] = field(default_factory=list)
    """All that was handed out for it, so that no message repeats any."""

    @property
    def code(self) -> str:
        return self.source.areas.get(self.area, self.area)

    @property
    def start(self) -> int:
        return local_moment(self.first_day, self.source.timezone)

    @property
    def end(self) -> int:
        return local_moment(self.last_day + timedelta(days=1), self.source.timezone)

    def secret(self, setting: str) -> str:
        value: SecretStr | None = getattr(self.settings, setting)
        if value is None:
            raise FeedError(f"Set FLEETBID_{setting.upper()} for the workers.")
        self.secrets.append(value.get_secret_value().strip())
        return self.secrets[-1]

    def without_secrets(self, text: str) -> str:
        for secret in filter(None, self.secrets):
            for spelling in (secret, quote(secret), quote_plus(secret), json.dumps(secret)[1:-1]):
                text = text.replace(spelling, "...")
        return text

    def send(
        self, address: object, path: str = "", method: str = "GET", **options: Any
    ) -> httpx.Response:
        """The answer, whatever its status. `options` are those of httpx."""
        proxy = self.secret("feed_proxy") if self.settings.feed_proxy else None
        url, title = str(address).rstrip("/") + path, self.source.title
        try:
            return asyncio.run(_exchange(method, url, proxy, options))
        except TimeoutError:
            raise FeedError(f"{title} did not answer within {TIMEOUT_S} s.") from None
        except httpx.HTTPError as error:
            raise FeedError(f"{title} was not reached: {outbound.why_unreached(error)}.") from None

    def checked(self, answer: httpx.Response, reason: str | None = None) -> httpx.Response:
        """Raises unless it is a 200. `reason` is quoted in place of its body."""
        status = answer.status_code
        if status == httpx.codes.OK:
            return answer
        wait_s = outbound.retry_after_s(answer.headers, self.now)
        if status == httpx.codes.TOO_MANY_REQUESTS:
            wait_s = wait_s or self.source.ban_s
        said = reason or ("" if answer.text.lstrip().startswith("<") else answer.text)
        said = " ".join(self.without_secrets(said).split())[:_MOST_QUOTED].rstrip(".")
        message = f"{self.source.title} answered {status}{f': {said}' if said else ''}."
        if status in (httpx.codes.UNAUTHORIZED, httpx.codes.FORBIDDEN) and self.source.credentials:
            names = ", ".join(f"FLEETBID_{name.upper()}" for name in self.source.credentials)
            message += f" Check {names}."
        raise FeedError(message, wait_s)

    def require_whole(self, rows: Sequence[object], total: int) -> None:
        if len(rows) < total:
            raise FeedError(f"{self.source.title} sent only {len(rows):,} of its {total:,} rows.")


async def _exchange(
    method: str, url: str, proxy: str | None, options: dict[str, Any]
) -> httpx.Response:
    body = bytearray()
    async with (
        asyncio.timeout(TIMEOUT_S),
        outbound.client(proxy) as client,
        client.stream(method, url, **options) as answer,
    ):
        async for part in answer.aiter_bytes():
            body += part
            if len(body) > _MOST_BYTES:
                raise FeedError(f"The answer is longer than {_MOST_BYTES // 2**20} MB.")
    asks = {name: value for name, value in answer.headers.items() if name == "retry-after"}
    return httpx.Response(answer.status_code, headers=asks, content=bytes(body))


def as_upload(rows: Sequence[Mapping[str, Any]]) -> bytes | None:
    """Rows of prices in our own JSON. None if none of them has a price."""
    priced = any(
        value is not None for row in rows for name, value in row.items() if name.endswith("_price")
    )
    return json.dumps({"prices": rows}).encode() if priced else None
