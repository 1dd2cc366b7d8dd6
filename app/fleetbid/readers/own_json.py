"""Bodies in our own JSON: strict, and turned into the same columns as a file."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any

import numpy as np
from pydantic import ValidationError

from fleetbid.core.arrays import Floats, Objects
from fleetbid.core.errors import InvalidInputError
from fleetbid.readers import limits
from fleetbid.readers.cells.zones import Moments
from fleetbid.readers.formats.opening import Opened
from fleetbid.readers.limits import check_limit
from fleetbid.readers.reading import Understood
from fleetbid.readers.report import Report, shown
from fleetbid.readers.table.times import in_zone
from fleetbid.schema import Model

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC).replace(tzinfo=None)


@dataclass(frozen=True)
class Items:
    """Valid items, as one column for each field that any of them gave."""

    columns: dict[str, Objects]
    report: Report

    @classmethod
    def from_records(
        cls, records: Iterable[Model], key: str, found: Understood | None = None
    ) -> "Items":
        columns: dict[str, list[Any]] = {}
        count = 0
        for count, record in enumerate(records, 1):
            for name in record.model_fields_set:
                if (value := getattr(record, name)) is not None:
                    column = columns.setdefault(name, [])
                    if len(column) < count - 1:
                        column += [None] * (count - 1 - len(column))
                    column.append(value)
        understood = (found or Understood(format="json")).model_copy(update={"rows": count})
        return cls(
            {name: _padded(columns[name], count) for name in sorted(columns)},
            Report(understood, count, lambda row: (row + 1, ""), own_list=key),
        )

    @classmethod
    def from_body(cls, opened: Opened, key: str, item: type[Model]) -> "Items":
        return cls.from_records(
            _validated(_list_in(opened.document, key), key, item), key, opened.understood
        )

    def numbers(self, name: str) -> Floats:
        return self.columns.get(name, np.full(self.report.count, None)).astype(np.float64)

    def moments(self, name: str, timezone: str | None) -> Moments:
        times: Sequence[datetime | None] = self.columns.get(name, np.empty(0)).tolist()
        wall = np.array([_clock_seconds(time) for time in times], np.float64)
        offset = np.array([0 if time and time.tzinfo else np.nan for time in times], np.float64)
        return in_zone(name, np.floor(wall), offset, timezone, self.report)


def _padded(values: list[Any], count: int) -> Objects:
    return np.fromiter(values + [None] * (count - len(values)), object, count)


def _clock_seconds(time: datetime | None) -> float:
    if time is None:
        return np.nan
    return time.timestamp() if time.tzinfo else (time - _EPOCH).total_seconds()


def _list_in(document: Any, key: str) -> list[Any]:
    # A page that GET gave has the address of the next one, and can be posted as it is.
    unknown = [n for n in document if n not in (key, "next")] if isinstance(document, dict) else []
    items = document.get(key) if isinstance(document, dict) else None
    if unknown or not isinstance(items, list):
        fault = f"{shown(unknown[0])} is not a known field" if unknown else f"{key} must be a list"
        raise InvalidInputError(
            f'{fault}. Send {{"{key}": [...]}}, or name the fields of other JSON with `columns`.'
        )
    check_limit(len(items), limits.MAX_ROWS, "rows")
    return items


def _validated(items: list[Any], key: str, model: type[Model]) -> Iterator[Model]:
    for index, item in enumerate(items):
        items[index] = None  # A million items are not held twice.
        try:
            yield model.model_validate(item)
        except ValidationError as error:
            raise InvalidInputError(_explained(error, f"{key}[{index}]", item, model)) from None


def _explained(error: ValidationError, label: str, item: Any, model: type[Model]) -> str:
    # An unknown field comes first: it is often the misspelling of one that is missing.
    first = min(error.errors(), key=lambda each: each["type"] != "extra_forbidden")
    place = ".".join([label, *(str(part)[:80] for part in first["loc"][:1])])
    if first["type"] == "extra_forbidden":
        names = (field.alias or name for name, field in model.model_fields.items())
        return f"{place} is not a known field. The fields are {', '.join(names)}."
    if first["type"] == "missing":
        return f"{place} is required."
    time = item.get("time") if isinstance(item, dict) else None
    when = f" (at {shown(time)})" if isinstance(time, str) else ""
    return f"{place}{when}: {first['msg'].removeprefix('Value error, ')}."
