"""One fleet and one market held in memory, so that a run needs no server and stores nothing.

It is the service's own store and uploads. So a later session or price replaces an earlier one
exactly as it would there.
"""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, Literal

from fleetbid.core.budget import Budget
from fleetbid.core.errors import FleetbidError, InvalidInputError
from fleetbid.readers.reading import SkippedRow
from fleetbid.service.ingest import uploads
from fleetbid.service.ingest.uploads import Receipt, UploadOptions
from fleetbid.service.resources.data import Data
from fleetbid.service.resources.fleets import FleetSettings
from fleetbid.service.resources.markets import MarketSettings
from fleetbid.service.runs.kind import Kind
from fleetbid.store import resources
from fleetbid.store.database import Database

_NAME = "files"
_SKIPS_SHOWN = 5


class Workspace:
    def __init__(self, market: Mapping[str, Any], fleet: Mapping[str, Any]) -> None:
        """The settings are as they would be `PUT`. The fleet's zone is by default the market's."""
        rules = MarketSettings.model_validate(dict(market))
        settings = FleetSettings.model_validate({"timezone": rules.timezone, **fleet})
        self._database = Database.in_memory()
        with self._database.write() as connection:
            resources.put(connection, "market", _NAME, rules.model_dump(mode="json"))
            resources.put(connection, "fleet", _NAME, settings.model_dump(mode="json"))

    def upload(
        self,
        what: Literal["sessions", "prices", "solar"],
        label: str,
        content: bytes,
        options: UploadOptions,
    ) -> list[str]:
        """Returns what the user should know of it. Notes and errors begin with `label`."""
        try:
            receipt: Receipt
            if what == "sessions":
                receipt = uploads.upload_snapshot(self._database, _NAME, content, options)
            else:
                series = uploads.PRICES if what == "prices" else uploads.SOLAR
                receipt = uploads.upload_series(self._database, series, _NAME, content, options)
        except FleetbidError as error:
            raise InvalidInputError(f"{label}: {error}") from error
        return [f"{label}: {note}" for note in reading_notes(receipt.skipped, receipt.warnings)]

    def run(
        self,
        kind: Kind[Any, Any],
        fields: Mapping[str, Any],
        progress: Callable[[float], None] = lambda done: None,
    ) -> tuple[dict[str, Any], list[str]]:
        """The result as the API would give it, and its warnings."""
        request = kind.request.model_validate({"fleet": _NAME, "market": _NAME, **fields})
        data = Data.as_of_now(self._database)
        request.check(data)
        outcome = kind.compute(
            request, data, Budget(request.time_limit_s or kind.time_limit_s, progress)
        )
        return outcome.result.model_dump(mode="json"), list(outcome.warnings)


def reading_notes(skipped: Sequence[SkippedRow], warnings: Sequence[str]) -> list[str]:
    notes = [f"row {skip.row} skipped: {skip.reason}" for skip in skipped[:_SKIPS_SHOWN]]
    if len(skipped) > _SKIPS_SHOWN:
        notes.append(f"{len(skipped) - _SKIPS_SHOWN} more rows skipped")
    return [*notes, *warnings]
