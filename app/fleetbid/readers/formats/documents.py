"""JSON of other makers, as a sheet: lists of records, JSON Lines and the layouts of data frames."""

import json
import re
from collections.abc import Collection, Iterator
from typing import Any, NamedTuple

from fleetbid.core.errors import InvalidInputError, TooLargeError
from fleetbid.readers import limits
from fleetbid.readers.cells.headings import LONGEST_HEADING
from fleetbid.readers.formats.sheet import Sheet, cell_text
from fleetbid.readers.limits import check_limit

_ENVELOPES = ("_items", "data", "items", "results", "records", "rows", "cdrs", "transactions")
_WRAPPERS = ("fields", "properties", "attributes", "node", "record", "_source")
_OF_FIRST_ITEM = ("timestamp", "time", "requesteddeparture", "kwhrequested")
_COMMON_NAMES = {
    *("date", "hour", "period", "quarter", "end", "duration", "timezone"),
    *("location", "site", "value", "price"),
}
_SPACE = re.compile(r"\s*")
_BLOCK = 2000


def parse_json(data: bytes, encoding: str) -> Any:
    """One document, or the list of them where there is one on each line."""
    values = data.count(b",") + data.count(b"[") + data.count(b"{")
    check_limit(values, limits.MAX_JSON_VALUES, "JSON values")
    try:
        documents = list(_documents(data.decode(encoding)))
    except RecursionError:
        raise too_deep() from None
    except ValueError as error:
        raise InvalidInputError(f"The JSON is not valid: {error}.") from None
    return documents[0] if len(documents) == 1 else documents


def _documents(text: str) -> Iterator[Any]:
    # The hook is Python code, and so lets other threads run during a long parse.
    decoder = json.JSONDecoder(object_hook=lambda record: record)
    end = 0
    while (space := _SPACE.match(text, end)) and space.end() < len(text):
        document, end = decoder.raw_decode(text, space.end())
        yield document


def too_deep() -> TooLargeError:
    return TooLargeError(f"The JSON is nested more than {limits.MAX_JSON_DEPTH} levels deep.")


def is_ours(document: Any, key: str, fields: Collection[str]) -> bool:
    """Whether it is our own JSON, or an attempt at it, and so to be read strictly.

    Other makers call their lists `prices` or `sessions` too, but use none of our names in them.
    """
    if not isinstance(document, dict):
        return False
    names = set(fields) - _COMMON_NAMES
    if key in document:
        first = _first_item(document[key])
        return not first or not names.isdisjoint(first)
    lists = [_first_item(value) for name, value in document.items() if name not in _ENVELOPES]
    return len(document) == 1 and any(first and first.keys() <= names for first in lists)


def _first_item(items: Any) -> dict[str, Any]:
    return items[0] if isinstance(items, list) and items and isinstance(items[0], dict) else {}


class Plain(NamedTuple):
    records: list[Any]
    is_sure: bool
    """False where the rows may as well lie deeper."""


def plain_records(document: Any) -> Plain | None:
    """The rows of a list, a usual envelope, an OCPI record or a data frame; else None."""
    if not isinstance(document, dict):
        return Plain(document, False) if isinstance(document, list) else None
    if "start_date_time" in document:  # one OCPI record on its own
        return Plain([document], True)
    for key in _ENVELOPES:
        inner = document.get(key)
        if isinstance(inner, list):
            return Plain(named_rows(inner, document), "columns" in document)
        if isinstance(inner, dict) and "start_date_time" in inner:
            return Plain([inner], True)
    records = _from_columns(document)
    is_frame = _is_series(document) or all(map(_is_series, document.values()))
    return None if records is None else Plain(records, is_frame)


def named_rows(rows: list[Any], owner: dict[str, Any]) -> list[Any]:
    """Rows that are bare lists get the names given beside them, by pandas or by ERCOT's API."""
    columns = owner.get("columns", owner.get("fields"))
    if not isinstance(columns, list) or not all(isinstance(row, list) for row in rows):
        return rows
    names = [str(each.get("name") if isinstance(each, dict) else each) for each in columns]
    records = [dict(zip(names, row, strict=False)) for row in rows]
    if isinstance(index := owner.get("index"), list):
        for record, label in zip(records, index, strict=False):
            record["index"] = label
    return records


def _from_columns(document: dict[str, Any]) -> list[Any] | None:
    """What pandas writes by default: each column maps the index to its values."""
    if _is_series(document):
        document = {"0": document}
    if not document or not all(isinstance(column, dict) for column in document.values()):
        return None
    records: dict[str, dict[str, Any]] = {}
    for name, column in document.items():
        for label, value in column.items():
            records.setdefault(label, {"index": label})[name] = value
    return list(records.values())


def _is_series(node: Any) -> bool:
    """Whether it maps row numbers or times to single values."""
    return (
        isinstance(node, dict)
        and all(key[:10].isdigit() or key[4:5] == "-" for key in node)
        and not any(isinstance(value, dict | list) for value in node.values())
        and bool(node)
    )


def sheet_from_records(records: list[Any]) -> Sheet:
    """Nested objects become columns such as `cdr_token.uid`. Lists in a record are not read."""
    check_limit(len(records), limits.MAX_ROWS, "rows")
    names: dict[str, None] = {}
    for index, record in enumerate(records):
        if not isinstance(record, dict):
            raise InvalidInputError(f"Item {index + 1} of the JSON list is not an object.")
        records[index] = dict(flat(record))
        names |= dict.fromkeys(records[index])
        check_limit(len(names), limits.MAX_COLUMNS, "columns")
    sheet = Sheet([whole(name[:LONGEST_HEADING]) for name in names])
    for first in range(0, len(records), _BLOCK):
        block = records[first : first + _BLOCK]
        rows = [[whole(cell_text(record.get(name))) for name in names] for record in block]
        sheet.add(rows, range(first + 1, first + 1 + len(rows)))
    return sheet


def flat(record: dict[str, Any], prefix: str = "", depth: int = 1) -> Iterator[tuple[str, Any]]:
    if depth > limits.MAX_JSON_DEPTH:
        raise too_deep()
    for name, value in record.items():
        if isinstance(value, dict):
            wraps = name in _WRAPPERS and record.keys().isdisjoint(value)
            yield from flat(value, prefix if wraps else f"{prefix}{name}.", depth + 1)
        elif isinstance(value, list):
            # The first of a session's meter readings can show which clock its start is on,
            # and the first of ACN's user inputs is what the driver said on plugging in.
            first = _first_item(value)
            kept = (key for key in first if key.lower() in _OF_FIRST_ITEM)
            yield from ((f"{prefix}{name}[0].{key}", first[key]) for key in kept)
        else:
            yield prefix + name, value


def whole(text: str) -> str:
    """JSON can spell half a character, which nothing can store."""
    return text if text.isascii() else text.encode(errors="replace").decode()
