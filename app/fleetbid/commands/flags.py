"""The flags that `fleetbid bid` and `fleetbid backtest` share. Nothing heavy is imported here."""

import functools
import inspect
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

import typer


def _file(help: str) -> Any:
    return typer.Option(help=help, exists=True, dir_okay=False, metavar="FILE")


def _json(help: str) -> Any:
    return typer.Option(help=f"{help} As JSON, or a file that holds it.", metavar="JSON")


@dataclass(frozen=True, kw_only=True)
class Files:
    """The files to bid from, and how to understand them."""

    sessions: Annotated[list[Path], _file("Stays at chargers. May be repeated.")]
    prices: Annotated[list[Path], _file("Market prices. May be repeated.")]
    timezone: Annotated[
        str | None, typer.Option(help="Of the market and fleet. Needed without --preset.")
    ] = None
    solar: Annotated[list[Path] | None, _file("Solar power at the site.")] = None
    preset: Annotated[str | None, typer.Option(help="A market's rules, such as pjm.")] = None
    market: Annotated[str, _json("Market rules.")] = "{}"
    fleet: Annotated[str, _json("site_limit_kw and defaults.")] = "{}"
    options: Annotated[str, _json("More fields of the bid request.")] = "{}"
    columns: Annotated[
        str | None, typer.Option(help="The sessions' headings, as field:heading,...")
    ] = None
    price_columns: Annotated[str | None, typer.Option(help="The same for the prices.")] = None
    day_first: Annotated[
        bool | None, typer.Option("--day-first/--month-first", help="How to read 01/02/2026.")
    ] = None
    energy_unit: Annotated[
        str | None, typer.Option(help="Wh, kWh or MWh, where a heading has no unit.")
    ] = None
    power_unit: Annotated[str | None, typer.Option(help="Likewise W, kW or MW.")] = None
    price_unit: Annotated[
        str | None, typer.Option(help="Likewise per_mwh, per_kwh or cents_per_kwh.")
    ] = None
    duration_unit: Annotated[
        str | None, typer.Option(help="Likewise hours, minutes or seconds.")
    ] = None
    decimal: Annotated[str | None, typer.Option(help="point or comma, if it is unclear.")] = None
    encoding: Annotated[str | None, typer.Option(help="The text encoding, if unclear.")] = None
    location: Annotated[
        str | None, typer.Option(help="The node or zone, where a file holds several.")
    ] = None
    sheet: Annotated[
        str | None, typer.Option(help="The worksheet, where a workbook holds several.")
    ] = None
    currency: Annotated[
        str | None, typer.Option(help="The prices to read, where a file gives several currencies.")
    ] = None


def with_files(command: Callable[..., None]) -> Callable[..., None]:
    """Show Typer the fields of `Files` as flags, in place of the command's first parameter."""
    shared = list(inspect.signature(Files).parameters.values())
    own = list(inspect.signature(command).parameters.values())[1:]

    @functools.wraps(command)
    def run(**flags: Any) -> None:
        command(Files(**{flag.name: flags.pop(flag.name) for flag in shared}), **flags)

    flags = [flag.replace(kind=flag.KEYWORD_ONLY) for flag in (*shared[:3], *own, *shared[3:])]
    vars(run)["__signature__"] = inspect.Signature(flags)
    run.__annotations__ = {flag.name: flag.annotation for flag in flags}
    return run
