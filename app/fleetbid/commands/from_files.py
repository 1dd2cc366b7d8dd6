"""`fleetbid bid` and `fleetbid backtest`: the service's own code, on files."""

import ctypes
import json
import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict
from pathlib import Path
from typing import Any, Literal

import typer
from rich.console import Console
from rich.progress import Progress

from fleetbid.commands.flags import Files
from fleetbid.commands.show import show_bid
from fleetbid.commands.show_backtest import show_backtest
from fleetbid.core.errors import InvalidInputError
from fleetbid.service.ingest.uploads import UploadOptions
from fleetbid.service.runs.kind import Kind
from fleetbid.service.runs.kinds.backtests.run import BACKTESTS
from fleetbid.service.runs.kinds.bids.run import BIDS
from fleetbid.service.runs.tables import flat_tables, to_csv
from fleetbid.service.workspace import Workspace


def bid(files: Files, day: str, format: str) -> None:
    request = _object(files.options, "--options") | {"day": day}
    result, warnings = _compute(BIDS, files, request)
    if format == "table":
        show_bid(result, warnings)
    else:
        _print_for_programs(result, warnings, format, "curves.steps")


def backtest(files: Files, first_day: str, last_day: str, format: str, hindsight: bool) -> None:
    request = {
        "first_day": first_day,
        "last_day": last_day,
        "dispatch": "hindsight" if hindsight else "live",
        "bid": _object(files.options, "--options"),
    }
    result, warnings = _compute(BACKTESTS, files, request)
    if format == "table":
        show_backtest(result, warnings)
    else:
        _print_for_programs(result, warnings, format, "days")


def _compute(kind: Kind[Any, Any], files: Files, fields: dict[str, Any]) -> tuple[Any, list[str]]:
    workspace, console = _load(files), Console(stderr=True)
    with (
        quiet_output(),
        Progress(console=console, transient=True, disable=not console.is_terminal) as bar,
    ):
        task = bar.add_task(kind.singular.title(), total=1)
        return workspace.run(kind, fields, lambda done: bar.update(task, completed=done))


@contextmanager
def quiet_output() -> Iterator[None]:
    """HiGHS's integer solver prints a stray line now and then, which would spoil JSON and CSV."""
    real = os.dup(1)
    os.dup2(2, 1)
    try:
        yield
    finally:
        ctypes.CDLL(None).fflush(None)
        os.dup2(real, 1)
        os.close(real)


def _print_for_programs(result: Any, warnings: list[str], format: str, table: str) -> None:
    for warning in warnings:
        typer.echo(f"Warning: {warning}", err=True)
    if format == "csv":
        typer.echo(to_csv(flat_tables(result)[table]), nl=False)
    else:
        typer.echo(json.dumps(result))


def _load(files: Files) -> Workspace:
    given = {name: v for name in ("timezone", "preset") if (v := getattr(files, name))}
    rules = _object(files.market, "--market") | given
    if not {"timezone", "preset"} & set(rules):
        raise InvalidInputError("Give --timezone, such as Europe/Berlin, or --preset.")
    workspace = Workspace(rules, _object(files.fleet, "--fleet"))
    flags = {name: v for name, v in asdict(files).items() if name in UploadOptions.model_fields}
    of_sessions = flags | {"location": None, "sheet": None, "price_unit": None}
    options: dict[Literal["sessions", "prices", "solar"], dict[str, Any]] = {
        "sessions": of_sessions,
        "prices": flags | {"columns": files.price_columns, "energy_unit": None},
        "solar": of_sessions | {"columns": None},
    }
    for what, own in options.items():
        for path in getattr(files, what) or []:
            for note in workspace.upload(what, str(path), path.read_bytes(), UploadOptions(**own)):
                typer.echo(note, err=True)
    return workspace


def _object(text: str, flag: str) -> dict[str, Any]:
    try:
        found = json.loads(text if text.lstrip().startswith("{") else Path(text).read_bytes())
    except (OSError, ValueError) as error:
        raise InvalidInputError(
            f"{flag} must be a JSON object, or a file of one: {error}"
        ) from error
    if not isinstance(found, dict):
        raise InvalidInputError(f"{flag}: {text} must hold a JSON object.")
    return found
