"""The `fleetbid` command. Each command imports what it needs, so that `--help` answers at once."""

import functools
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Literal, ParamSpec

import typer

from fleetbid import __version__
from fleetbid.commands.flags import Files, with_files
from fleetbid.garbage import collect_less_often

P = ParamSpec("P")

app = typer.Typer(
    help="Bids, schedules and driver offers for fleets of electric vehicles.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
keys = typer.Typer(help="Make, list and revoke API keys.", no_args_is_help=True)
app.add_typer(keys, name="keys")

Host = Annotated[str, typer.Option(help="Where to listen. Beyond loopback, a key must exist.")]
Port = Annotated[int, typer.Option(help="The port.", min=0, max=65535)]
Workers = Annotated[int, typer.Option(help="Workers to start beside the API.", min=0)]
Day = Annotated[str, typer.Option(help="A local day of the market.", metavar="YYYY-MM-DD")]
Format = Annotated[
    Literal["table", "json", "csv"] | None,
    typer.Option(help="By default a table on a terminal, and JSON elsewhere."),
]


def explained(command: Callable[P, None]) -> Callable[P, None]:
    """Show a failure that the user can act on as one message, not a traceback."""

    @functools.wraps(command)
    def run(*arguments: P.args, **options: P.kwargs) -> None:
        try:
            command(*arguments, **options)
        except Exception as error:
            from fleetbid.commands.failures import message_for

            if (message := message_for(error)) is None:
                raise
            typer.echo(f"Error: {message}", err=True)
            raise typer.Exit(1) from None

    return run


def _print_version(asked: bool) -> None:
    if asked:
        typer.echo(f"fleetbid {__version__}")
        raise typer.Exit


@app.callback()
def main(
    version: Annotated[
        bool,
        typer.Option(
            "--version", help="Print the version.", callback=_print_version, is_eager=True
        ),
    ] = False,
) -> None:
    collect_less_often()


def _or_default(format: str | None) -> str:
    return format or ("table" if sys.stdout.isatty() else "json")


@app.command()
@explained
@with_files
def bid(files: Files, day: Day, format: Format = None) -> None:
    """Make a day's bid from files, with no server and nothing stored."""
    from fleetbid.commands.from_files import bid

    bid(files, day, _or_default(format))


@app.command()
@explained
@with_files
def backtest(
    files: Files,
    first_day: Day,
    last_day: Day,
    format: Format = None,
    hindsight: Annotated[
        bool,
        typer.Option(help="Dispatch knowing all of each day's cars, which is quicker and kinder."),
    ] = False,
) -> None:
    """Bid past days from files, and settle each as it really went."""
    from fleetbid.commands.from_files import backtest

    backtest(files, first_day, last_day, _or_default(format), hindsight)


@app.command()
@explained
def demo(host: Host = "127.0.0.1", port: Port = 8000, workers: Workers = 1) -> None:
    """Load a generated sample, print and store its bid, then serve."""
    from fleetbid.commands.demo import demo

    demo(host, port, workers)


@app.command()
@explained
def serve(host: Host = "127.0.0.1", port: Port = 8000, workers: Workers = 1) -> None:
    """Migrate the database, then serve the API and the dashboard."""
    from fleetbid.commands.serve import serve

    serve(host, port, workers)


@app.command()
@explained
def worker(supervised: Annotated[bool, typer.Option(hidden=True)] = False) -> None:
    """Run one more worker on the same database."""
    from fleetbid.commands.service import open_service
    from fleetbid.service.worker import work

    work(*open_service(), until_input_ends=supervised)


@keys.command("create")
@explained
def create_key(
    name: str,
    read_only: Annotated[bool, typer.Option("--read-only", help="GET only.")] = False,
    fleet: Annotated[
        list[str] | None, typer.Option(help="Limit it to this fleet. Repeat it for more.")
    ] = None,
) -> None:
    """Print a new key. From then on every request needs one."""
    from fleetbid.commands.keys import create_key

    create_key(name, read_only, fleet or [])


@keys.command("list")
@explained
def list_keys() -> None:
    """Show the keys' names. The keys themselves are not stored."""
    from fleetbid.commands.keys import list_keys

    list_keys()


@keys.command("revoke")
@explained
def revoke_key(name: str) -> None:
    """End a key at once."""
    from fleetbid.commands.keys import revoke_key

    revoke_key(name)


@app.command()
@explained
def backup(file: Annotated[Path, typer.Argument(help="A new file.")]) -> None:
    """Copy the database into one file, while the service runs."""
    from fleetbid.commands.backup import backup

    backup(file)


@app.command()
@explained
def restore(file: Annotated[Path, typer.Argument(exists=True, dir_okay=False)]) -> None:
    """Load a backup into an empty database of either kind."""
    from fleetbid.commands.backup import restore

    restore(file)
