"""`fleetbid backup` and `fleetbid restore`. A backup is always a SQLite file."""

import os
import shutil
import tempfile
from contextlib import closing
from pathlib import Path

import typer

from fleetbid.commands.service import open_service
from fleetbid.core.errors import ConflictError, NotFoundError
from fleetbid.service.runs.engine.queue import RunQueue
from fleetbid.settings import Settings
from fleetbid.store import runs
from fleetbid.store.backup import copy_into, require_backup, write_backup
from fleetbid.store.database import Database
from fleetbid.store.migrate import migrate


def backup(file: Path) -> None:
    if file.exists():
        raise ConflictError(f"{file} exists already. Give a new name.")
    if not file.parent.is_dir():
        raise NotFoundError(f"There is no folder {file.parent}. Make it, or choose another.")
    # Made beside its place and then renamed, so that half a backup never has the name of one.
    with (
        closing(Database.open(Settings().database_url)) as database,
        tempfile.TemporaryDirectory(dir=file.parent) as folder,
    ):
        draft = Path(folder) / "backup"
        draft.touch(0o600)
        rows = write_backup(database, draft)
        draft.rename(file)
    _flush(file.parent)
    typer.echo(
        f"Backed up to {file}. Read back and checked: {sum(rows.values()):,} rows, with "
        f"{rows['sessions']:,} of sessions and {rows['runs']:,} of runs."
    )


def _flush(folder: Path) -> None:
    """SQLite has put the file on the disk, but not yet its new name."""
    handle = os.open(folder, os.O_RDONLY)
    try:
        os.fsync(handle)
    finally:
        os.close(handle)


def restore(file: Path) -> None:
    # A backup of an earlier release must be migrated, and the file itself stays untouched.
    with tempfile.TemporaryDirectory() as folder:
        scratch = shutil.copyfile(file, Path(folder) / "backup")
        with closing(Database.of_file(scratch)) as copy:
            require_backup(copy, file)
            migrate(copy)
            database, settings = open_service()
            queue = RunQueue(database, settings.max_queued_runs)
            with database.write() as connection:
                copy_into(copy, connection)
                for run in runs.unfinished(connection):
                    queue.enqueue(connection, run)
    typer.echo(f"Restored {file}.")
