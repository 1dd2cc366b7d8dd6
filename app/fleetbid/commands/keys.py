"""`fleetbid keys`."""

import typer
from pydantic import TypeAdapter

from fleetbid.core.model.timegrid import iso
from fleetbid.schema import Name
from fleetbid.settings import Settings
from fleetbid.store import keys
from fleetbid.store.database import Database
from fleetbid.store.migrate import migrate


def _database() -> Database:
    database = Database.open(Settings().database_url)
    migrate(database)
    return database


def create_key(name: str, read_only: bool) -> None:
    with _database().write() as connection:
        key = keys.create(connection, TypeAdapter(Name).validate_python(name), read_only)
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
        typer.echo(f"{key.name}\t{access}\tmade {iso(key.created_ms // 1000)}{revoked}")
    if not records:
        typer.echo("No keys. The service answers on loopback only.", err=True)


def revoke_key(name: str) -> None:
    with _database().write() as connection:
        keys.revoke(connection, name)
    typer.echo(f"Revoked {name}.")
