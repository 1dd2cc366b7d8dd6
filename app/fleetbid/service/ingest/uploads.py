"""Reading an upload and storing it, for the API and the command line alike."""

from collections.abc import Callable, Collection
from dataclasses import asdict, dataclass
from datetime import datetime
from typing import Any

import pandas as pd

from fleetbid.core.errors import InvalidInputError, Remedy
from fleetbid.core.model.ids import normal_id
from fleetbid.core.model.timegrid import DAY, iso, to_datetime
from fleetbid.core.model.tours.risks import risk_warnings, risks_at_full_power
from fleetbid.readers.capped import read_capped
from fleetbid.readers.cells.units import is_currency
from fleetbid.readers.options import ReadOptions
from fleetbid.readers.reading import Reading, SkippedRow, Understood
from fleetbid.readers.report import shown
from fleetbid.readers.series.prices import read_prices
from fleetbid.readers.series.signal import read_signal
from fleetbid.readers.series.solar import read_solar
from fleetbid.readers.series.swaps import read_swaps
from fleetbid.readers.sessions.checks import meter_warnings
from fleetbid.readers.sessions.files import TIME_FIELDS
from fleetbid.readers.sessions.read import complete_sessions, needed_kwh, read_sessions
from fleetbid.schema import Model, described
from fleetbid.service.problems import Advice
from fleetbid.service.resources.fleets import FleetSettings
from fleetbid.store import recordings, resources, series, sessions
from fleetbid.store.database import Database
from fleetbid.store.resources import ResourceKind
from fleetbid.store.sites import read_sites
from fleetbid.store.uploads import TIMES, Writer, store_snapshot, store_upload

_PREVIEW_ROWS = 5


class UploadOptions(ReadOptions):
    dry_run: bool = described("Only say how the upload is understood.", True, default=False)


class Receipt(Model):
    """What an upload held."""

    id: str | None = described(
        "The upload's id; null in a dry run.", "0b9c6a52-8d0e-4b7a-9a51-3f1f0c7c2f10"
    )
    accepted: int = described("The rows that were taken.", 300, "count")
    start: datetime | None = described("The earliest time in them.", "2026-06-01T00:00:00Z")
    end: datetime | None = described("The latest time in them.", "2026-06-30T00:00:00Z")
    skipped: list[SkippedRow] = described("The rows that were not taken.", [])
    warnings: list[str] = described("What was assumed or looked wrong.", [])
    questions: list[str] = described(
        "In a dry run: what a person should confirm before it is stored.", [], default_factory=list
    )
    advice: list[Advice] = described(
        "The parameters that the warnings name.", [], default_factory=list
    )
    understood: Understood = described("How the upload was read.", {"format": "csv", "rows": 300})
    preview: list[dict[str, Any]] | None = described(
        "In a dry run, the first rows as they would be stored.",
        [{"start": "2026-06-01T00:00:00Z", "end": "2026-06-01T01:00:00Z", "da_price": 42.5}],
        default=None,
    )


class SnapshotReceipt(Receipt):
    energy_kwh: float = described("What the accepted sessions need at the meter.", 4210.5, "kWh")


@dataclass(frozen=True)
class SeriesUpload:
    name: str
    owner: ResourceKind
    read: Callable[[bytes, ReadOptions], Reading]
    write: Writer


PRICES = SeriesUpload("prices", "market", read_prices, series.write_prices)
SIGNAL = SeriesUpload("signal", "market", read_signal, recordings.write_signal)
SOLAR = SeriesUpload("solar", "fleet", read_solar, series.write_solar)
SWAPS = SeriesUpload("swaps", "station", read_swaps, series.write_swaps)


def upload_series(
    database: Database, upload: SeriesUpload, name: str, content: bytes, options: UploadOptions
) -> Receipt:
    with database.read() as connection:
        settings = resources.get(connection, upload.owner, name).settings
    given = with_zone(options, settings["timezone"], settings.get("currency"))
    reading = read_capped(upload.read, content, given)
    warn_of_zone(reading, options, upload.owner)
    questions = _warn_of_currency(reading, settings.get("currency"))
    if options.dry_run:
        return Receipt(
            id=None, preview=preview_of(reading), questions=questions, **account_of(reading)
        )
    with database.write() as connection:
        owner = resources.get(connection, upload.owner, name)
        stored = store_upload(connection, owner.id, upload.name, reading.table, upload.write)
    return Receipt(id=stored.id, **account_of(reading))


def upload_snapshot(
    database: Database, name: str, content: bytes, options: UploadOptions
) -> SnapshotReceipt:
    """Creates the fleet if it is new."""
    with database.read() as connection:
        known = resources.find(connection, "fleet", name)
        sites = read_sites(connection, known.id, resources.LATEST) if known else {}
        touring = sessions.touring_vehicles(connection, known.id) if known else frozenset()
    fleet = FleetSettings.model_validate(
        known.settings if known else {"timezone": options.timezone or "UTC"}
    )
    defaults = fleet.defaults.model_dump(exclude_none=True)
    given = with_zone(options, fleet.timezone)
    reading = read_capped(read_sessions, content, given, defaults, touring)
    if known:
        warn_of_zone(reading, options, "fleet")
    warn_of_sites(reading.table, sites, reading.warnings)
    account = account_of(reading)
    completed = complete_sessions(reading.table, defaults)
    account["energy_kwh"] = needed_kwh(completed)
    if known and len(completed) and "delivered_kwh" in completed:
        with database.read() as connection:
            before = sessions.last_metered(connection, known.id, reading.table)
        account["warnings"] += meter_warnings(completed, before)
    if not known and not options.timezone:
        account["warnings"].append(
            "This fleet is new, so its time zone is UTC, and any time without an offset was read "
            "so. Set another with PUT on the fleet, or with the timezone parameter."
        )
    if options.dry_run:
        return SnapshotReceipt(id=None, preview=preview_of(reading), **account)
    settings, zone = fleet.model_dump(mode="json"), reading.understood.timezone
    with database.write() as connection:
        stored = store_snapshot(connection, name, settings, reading.table, zone)
    if stored.corrected:
        account["warnings"].append(
            f"{stored.corrected:,} of these sessions were stored before, with the same times of "
            "day in another time zone. They have been replaced."
        )
    if len(table := reading.table) and (touring or "trip_kwh" in table):
        account["warnings"] += _stored_tour_warnings(database, name, fleet, table)
    return SnapshotReceipt(id=stored.id, **account)


def _stored_tour_warnings(
    database: Database, name: str, fleet: FleetSettings, posted: pd.DataFrame
) -> list[str]:
    """A stay that is shorter or emptier than planned may cost its vehicle a later tour."""
    start, end = int(posted["arrival"].min()), int(posted["departure"].max())
    with database.read() as connection:
        owner = resources.get(connection, "fleet", name).id
        stays = sessions.current_between(connection, owner, start - 7 * DAY, end + DAY)
    own = stays["vehicle_id"].isin(posted.get("vehicle_id", [])) | stays["vehicle_id"].isna()
    return tour_warnings(stays[own], fleet, start)


def tour_warnings(stays: pd.DataFrame, fleet: FleetSettings, since: int) -> list[str]:
    """Of the tours after `since` that even charging at once could not serve."""
    completed = complete_sessions(stays, fleet.defaults.model_dump(exclude_none=True))
    try:
        return risk_warnings(risks_at_full_power(fleet.fleet_of(completed), since))
    except InvalidInputError as error:
        return [str(error)]


def with_zone(options: UploadOptions, timezone: str, currency: str | None = None) -> ReadOptions:
    """The options for a reader, with the owner's zone and currency where the request has none."""
    given = options.model_dump(include=set(ReadOptions.model_fields), exclude_none=True)
    return ReadOptions.model_validate({"timezone": timezone, "currency": currency} | given)


def warn_of_zone(reading: Reading, options: UploadOptions, owner: str) -> None:
    """Under our own headings, a time without an offset is local by definition."""
    understood = reading.understood
    foreign = any(understood.columns.get(name, name) != name for name in TIMES)
    if understood.timezone_assumed and foreign and not options.timezone:
        reading.warnings.append(
            f"The file names no time zone, so its times were read in the {owner}'s, "
            f"{understood.timezone}. If they are in another, such as UTC, send timezone."
        )
        reading.remedies.append(Remedy("timezone"))


def _warn_of_currency(reading: Reading, currency: str | None) -> list[str]:
    """Returns the question that goes with the warning."""
    named = reading.understood.currency
    if not named or not currency or is_currency(named, currency):
        return []
    reading.warnings.append(
        f"The file's prices are in {named}, but the market's currency is {currency}. "
        "They were not converted."
    )
    return [f"Should these prices in {named} count as {currency} in every bid and bill?"]


def warn_of_sites(table: pd.DataFrame, sites: Collection[str], warnings: list[str]) -> None:
    if not sites or "site" not in table:
        return
    strays = table[table["site"].notna() & ~table["site"].isin([*map(normal_id, sites)])]
    if len(strays):
        first = strays.iloc[0]
        warnings.append(
            f"The fleet has no site {shown(first['site'])}, which the session arriving at "
            f"{iso(first['arrival'])} names. In all, {len(strays):,} name a site that it lacks. "
            "PUT those sites, or mend the names."
        )


def preview_of(reading: Reading) -> list[dict[str, Any]]:
    return [
        {
            str(name): iso(value) if name in (*TIMES, *TIME_FIELDS, "depart", "return") else value
            for name, value in row.items()
            if pd.notna(value)
        }
        for row in reading.table.head(_PREVIEW_ROWS).to_dict("records")
    ]


def account_of(reading: Reading) -> dict[str, Any]:
    table = reading.table
    times = table[table.columns.intersection(TIMES)]
    return {
        "accepted": len(table),
        "start": to_datetime(times.to_numpy().min()) if times.size else None,
        "end": to_datetime(times.to_numpy().max()) if times.size else None,
        "skipped": reading.skipped,
        "warnings": list(reading.warnings),
        "advice": [Advice(**asdict(remedy)) for remedy in reading.remedies],
        "understood": reading.understood,
    }
