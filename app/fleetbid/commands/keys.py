"""`fleetbid keys`."""

import typer
from pydantic import TypeAdapter

from fleetbid.core.model.timegrid import iso
from fleetbid.schema import Name
from fleetbid.settings import Settings
from fleetbid.store import keys, resources
from fleetbid.store.database import Database
from fleetbid.store.migrate import migrate


def _database() -> Database:
    database = Database.open(Settings().database_url)
    migrate(database)
    return database


def create_key(name: str, read_only: bool, fleets: list[str]) -> None:
    name, *fleets = TypeAdapter(list[Name]).validate_python([name, *fleets])
    with _database().write() as connection:
        key = keys.create(connection, name, read_only, fleets)
        unknown = [fleet for fleet in fleets if not resources.find(connection, "fleet", fleet)]
    for fleet in unknown:
        typer.echo(f"There is no fleet named {fleet!r} yet. The key will reach it.", err=True)
    typer.echo(
        "Keep this key: it is shown only once. Send it as Authorization: Bearer KEY.", err=True
    )
    typer.echo(key)


def list_keys() -> None:
    with _database().read() as connection:
        records = keys.listed(connection)
    for key in records:
        access = "read-only" if key.read_only else "full"
        revoked = f"\trevoked {iso(key.revoked_ms // 1000)}" if key.revoked_ms else ""
        only = f"\tonly {', '.join(key.fleets)}" if key.fleets else ""
        typer.echo(f"{key.name}\t{access}\tmade {iso(key.created_ms // 1000)}{revoked}{only}")
    if not records:
        typer.echo("No keys. The service answers on loopback only.", err=True)


def revoke_key(name: str) -> None:
    with _database().write() as connection:
        keys.revoke(connection, name)
    typer.echo(f"Revoked {name}.")
