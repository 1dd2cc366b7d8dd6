"""Any run's result as flat tables, which a spreadsheet, Grafana or pandas takes as they are."""

import csv
import io
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

Row = dict[str, Any]
SERIES = "series"
_FORMULA_MARKS = ("=", "+", "-", "@", "\t", "\r", "\n")


def flat_tables(result: Mapping[str, Any]) -> dict[str, list[Row]]:
    """`series` has the lists that line up with `times`. Each list of objects is a table too.

    A table inside another, such as `vehicles.series`, repeats its parent's labels in each row.
    """
    tables: dict[str, list[Row]] = {}
    summary = _flatten(result, "", {}, [], tables)
    return dict(sorted(tables.items(), key=_prominence)) | {"summary": [summary]}


def _prominence(entry: tuple[str, list[Row]]) -> bool:
    return entry[0] not in (SERIES, "curves.steps")


def _flatten(
    item: Mapping[str, Any], path: str, labels: Row, times: list[str], tables: dict[str, list[Row]]
) -> Row:
    """Add what the item holds to `tables`, and return its own single values."""
    times = item.get("times") or times
    values = dict(_leaves(item))
    own = {name: value for name, value in values.items() if not isinstance(value, list)}
    if path:
        labels = labels | {name: own[name] for name in own if _is_label(name, own[name])}
    lists = {name: value for name, value in values.items() if isinstance(value, list) and value}
    lined_up = {name: value for name, value in lists.items() if _lines_up(value, times)}
    if lined_up:
        tables.setdefault(path + SERIES, []).extend(
            {"time": time, **labels, **{name: value[step] for name, value in lined_up.items()}}
            for step, time in enumerate(times)
        )
    for name, children in lists.items():
        if isinstance(children[0], dict):
            rows = tables.setdefault(path + name, [])
            rows += [
                labels | _flatten(c, f"{path}{name}.", labels, times, tables) for c in children
            ]
    return own


def _leaves(item: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for name, value in item.items():
        if isinstance(value, dict):
            yield from _leaves(value, f"{prefix}{name}.")
        else:
            yield prefix + name, value


def _is_label(name: str, value: Any) -> bool:
    names = (
        "vehicle_id",
        "name",
        "station",
        "site",
        "battery",
        "product",
        "start",
        "end",
        "day",
        "arrival",
    )
    return name in names and not isinstance(value, list)


def _lines_up(values: list[Any], times: list[str]) -> bool:
    return len(values) == len(times) and not isinstance(values[0], str | list | dict)


def to_csv(rows: Iterable[Row]) -> str:
    """Text that a spreadsheet would run as a formula gets an apostrophe, so it stays text."""
    table = list(rows)
    text = io.StringIO()
    writer = csv.DictWriter(text, list({name: None for row in table for name in row}))
    writer.writeheader()
    writer.writerows({name: _cell(value) for name, value in row.items()} for row in table)
    return text.getvalue()


def _cell(value: Any) -> Any:
    risky = isinstance(value, str) and value.lstrip(" ").startswith(_FORMULA_MARKS)
    return f"'{value}" if risky else value
