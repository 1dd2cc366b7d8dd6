"""Storing the activations that operators report, and the grid's frequency."""

from fleetbid.core.errors import InvalidInputError
from fleetbid.readers.capped import read_capped
from fleetbid.readers.series.activations import (
    ActivationRow,
    activations_from_records,
    read_activations,
)
from fleetbid.readers.series.frequency import read_frequency
from fleetbid.schema import Model, Name, described
from fleetbid.service.ingest.trading import own_json, store_for_fleet
from fleetbid.service.ingest.uploads import Receipt, SeriesUpload, UploadOptions, with_zone
from fleetbid.service.resources.data import Data
from fleetbid.service.runs.fields import MarketName
from fleetbid.store.activations import write_activations
from fleetbid.store.database import Database
from fleetbid.store.recordings import write_frequency

FREQUENCY = SeriesUpload("frequency", "market", read_frequency, write_frequency)


class ActivationsBody(Model):
    """What the operator says that it activated."""

    market: MarketName
    activations: list[ActivationRow] = described(
        "They replace the earlier ones that they cover, and win over calls, signal and frequency.",
        [
            {
                "product": "afrr_up",
                "start": "2026-06-01T22:00:00Z",
                "end": "2026-06-01T22:15:00Z",
                "power_kw": 40,
            }
        ],
        max_length=2_000_000,
    )


class ActivationOptions(UploadOptions):
    market: Name | None = described(
        "The market of the activations in a file.", "day-ahead", default=None
    )


def upload_activations(
    database: Database, fleet: str, content: bytes, options: ActivationOptions
) -> Receipt:
    """Times without an offset are read in the market's zone."""
    data = Data.as_of_now(database)
    data.resource("fleet", fleet)
    body = own_json(content, ActivationsBody)
    market = body.market if body else options.market
    if market is None or options.market not in (None, market):
        raise InvalidInputError(
            "market: name the activations' one market in the body, or for a file in the query."
        )
    zone = data.market(market).timezone
    reading = (
        activations_from_records(body.activations, options.timezone or zone)
        if body
        else read_capped(read_activations, content, with_zone(options, zone))
    )
    table = reading.table.assign(market=market)
    return store_for_fleet(
        database, fleet, "activations", reading, table, write_activations, options
    )
