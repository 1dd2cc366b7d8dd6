"""Which failures a user of the command line can act on, and in what words."""

from pydantic import ValidationError
from sqlalchemy.exc import DatabaseError

from fleetbid.core.errors import FleetbidError
from fleetbid.service.problems import explain
from fleetbid.store.database import UNAVAILABLE

_NO_PERMISSION = "42501"  # In PostgreSQL.


def message_for(error: Exception) -> str | None:
    if isinstance(error, FleetbidError | OSError):
        return str(error)
    if isinstance(error, ValidationError):
        return explain(error)
    cause = getattr(error, "orig", error)
    if getattr(cause, "sqlstate", None) == _NO_PERMISSION:
        return (
            "The user in FLEETBID_DATABASE_URL must own the database and fleetbid's tables in it. "
            f"({str(cause).splitlines()[0]})"
        )
    if isinstance(error, (*UNAVAILABLE, DatabaseError)):
        return f"The database cannot be opened. Check FLEETBID_DATABASE_URL. ({cause})"
    return None
