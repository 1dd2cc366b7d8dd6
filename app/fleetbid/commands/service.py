"""Opening the service's database."""

from fleetbid.logs import configure_logs
from fleetbid.service.runs.engine.queue import prepare
from fleetbid.settings import Settings
from fleetbid.store.database import Database


def open_service() -> tuple[Database, Settings]:
    """Read the settings, start the log and migrate."""
    settings = Settings()
    configure_logs(settings)
    database = Database.open(settings.database_url)
    prepare(database)
    return database, settings
