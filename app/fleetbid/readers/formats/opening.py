"""Tell an upload's format from its bytes, and open it."""

import re
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field, replace
from typing import Any

from fleetbid.core.errors import InvalidInputError, Remedy
from fleetbid.readers import limits
from fleetbid.readers.cells.headings import compact, zone_in_title
from fleetbid.readers.cells.units import active_measure, split_unit
from fleetbid.readers.formats.archives import File, Unpacker
from fleetbid.readers.formats.delimited import delimited_rows
from fleetbid.readers.formats.documents import (
    is_ours,
    parse_json,
    plain_records,
    sheet_from_records,
)
from fleetbid.readers.formats.encodings import encoding_of
from fleetbid.readers.formats.entsoe import MARKET_DOCUMENT, entsoe_sheet
from fleetbid.readers.formats.layouts import sheets_from_rows
from fleetbid.readers.formats.nested import nested_tables
from fleetbid.readers.formats.sheet import Knows, Sheet
from fleetbid.readers.formats.workbooks import worksheets
from fleetbid.readers.limits import check_limit
from fleetbid.readers.options import ReadOptions
from fleetbid.readers.reading import Understood
from fleetbid.readers.report import choose_from

_JSON = re.compile(r"\s*(```json|//.*\s*[\[{/]|\{|\[\s*([\[\]{\"\d]|$))")
_MARKUP = re.compile(r"\s*(<[?!]|<html|<table|<meta|<\w+[^>]*xmlns|<[\w:]+_MarketDoc|%PDF)", re.I)


@dataclass(frozen=True)
class Sought:
    """What a reader looks for in an upload."""

    key: str
    """The name of the list in our own JSON, such as "sessions"."""
    fields: Collection[str]
    knows: Knows


@dataclass
class Opened:
    """A sheet, or else a document that must be in our own JSON."""

    understood: Understood
    name: str = ""
    sheet: Sheet | None = None
    document: Any = None
    warnings: list[str] = field(default_factory=list)
    others: list["Opened"] = field(default_factory=list)
    """The upload's tables with other headings."""

    @property
    def names(self) -> list[str]:
        """Of the files, worksheets or lists that it was joined from."""
        parts = [] if self.sheet is None else self.sheet.parts
        return list(dict.fromkeys(name for _, name in parts)) or [self.name]


def open_upload(data: bytes, options: ReadOptions, sought: Sought) -> Opened:
    check_limit(len(data), limits.MAX_UPLOAD_BYTES, "bytes")
    if not data or data.isspace():
        raise InvalidInputError(f'The upload is empty. Send a file, or {{"{sought.key}": [...]}}.')
    parts, rows = [], 0
    for file in Unpacker().files(File(data)):
        for part in (_workbook_parts if file.is_workbook else _text_parts)(file, options, sought):
            parts.append(part)
            rows += len(part.sheet or ())
            check_limit(rows, limits.MAX_ROWS, "rows")
    if not parts:
        raise InvalidInputError(
            "The upload holds no table with a row of headings. Name each column in its first row."
        )
    parts = _chosen(parts, options)
    return parts[0] if len(parts) == 1 else _joined(parts, sought.knows)


def _opened(file: File, kind: str, name: str, sheet: Sheet | None, **more: str) -> Opened:
    found = Understood.model_validate({"format": ", ".join((*file.packing, kind)), **more})
    return Opened(found, f"{file.name} {name}".strip(), sheet)


def _workbook_parts(file: File, options: ReadOptions, sought: Sought) -> Iterator[Opened]:
    for name, rows in worksheets(file.data):
        for _, sheet in sheets_from_rows(rows, sought.knows):
            yield _opened(file, "xlsx" if file.data.startswith(b"PK") else "xls", name, sheet)


def _text_parts(file: File, options: ReadOptions, sought: Sought) -> Iterator[Opened]:
    encoding = encoding_of(file.data, options.encoding)
    beginning = file.data[:4096].decode(encoding, "ignore")
    if _MARKUP.match(beginning):
        if MARKET_DOCUMENT.search(beginning):
            sheet, warnings = entsoe_sheet(file.data.decode(encoding), options)
            part = _opened(file, "xml", "", sheet, encoding=encoding, source="ENTSO-E")
            yield replace(part, warnings=warnings)
        elif not file.name.lower().endswith(".xml"):  # In an archive it may describe the rest.
            raise InvalidInputError(
                "The file is HTML, PDF, or other XML than ENTSO-E's. Send it as CSV, xlsx or JSON."
            )
    elif _JSON.match(beginning):
        yield from _json_parts(file, options, sought, encoding)
    else:
        delimiter, rows = delimited_rows(file.data, encoding, sought.knows)
        for name, sheet in sheets_from_rows(rows, sought.knows):
            part = _opened(file, "csv", name, sheet, encoding=encoding, delimiter=delimiter)
            if not encoding.startswith("utf") and not options.encoding:
                part.warnings.append(
                    f"The file is not Unicode and was read as {encoding}. "
                    "If names look wrong, send `encoding`."
                )
            yield part


def _json_parts(
    file: File, options: ReadOptions, sought: Sought, encoding: str
) -> Iterator[Opened]:
    document = parse_json(file.data, encoding)
    tables: dict[str, list[Any]] = {}
    if options.columns or not is_ours(document, sought.key, sought.fields):
        plain = plain_records(document)
        if plain is None or not plain.is_sure:
            tables = nested_tables(document, sought.knows, "time" in sought.fields)
        if plain is not None and not tables:
            tables = {"": plain.records}
    for name, records in tables.items():
        yield _opened(file, "json", name, sheet_from_records(records), encoding=encoding)
    if not tables:
        yield replace(_opened(file, "json", "", None, encoding=encoding), document=document)


def _chosen(parts: list[Opened], options: ReadOptions) -> list[Opened]:
    """The worksheet, file or list that `sheet` names, or that is named for the `location`."""
    if len(parts) == 1:
        return parts
    if options.sheet:
        if named := _named(parts, options.sheet):
            return named
        raise choose_from("sheet", options.sheet, list(dict.fromkeys(p.name for p in parts)))
    named = _named(parts, options.location) if options.location else []
    for part in named:
        part.understood.location = options.location
    return named or parts


def _named(parts: list[Opened], name: str) -> list[Opened]:
    def short(text: str) -> set[str]:
        """Also without a file's ending, or without the path to a list."""
        return {compact(piece) for piece in (text, *text.rpartition("."))} - {""}

    exact = [part for part in parts if part.name == name]
    return exact or [part for part in parts if compact(name) in short(part.name)]


def _joined(parts: list[Opened], knows: Knows) -> Opened:
    """Files or worksheets with the same headings are one table, as in a zip of daily prices."""
    groups: dict[tuple[object, ...], list[tuple[Opened, Sheet]]] = {}
    for part in parts:
        if part.sheet is None:
            raise InvalidInputError(
                "An archive with JSON in our own layout may hold only that file."
            )
        # Columns that mean nothing to us, and the order of all, may differ from sheet to sheet.
        headings = list(filter(None, part.sheet.headings))
        known = list(filter(knows, headings))
        title = part.sheet.title.text  # The first one's would hold for all.
        priced = (unit := split_unit(title)[0]).currency or unit.cents
        key = (
            *sorted(map(compact, known if len(known) > 1 else headings)),
            unit if priced else None,
            zone_in_title(title),
            None if any(map(active_measure, headings)) else part.sheet.title.measure,
        )
        groups.setdefault(key, []).append((part, part.sheet))
    tables = []
    for (first, model), *rest in groups.values():
        more = {compact(text): text for _, sheet in rest for text in sheet.headings}
        seen = {"", *map(compact, model.headings)}
        extra = [text for name, text in more.items() if name not in seen]
        joined = Sheet([*model.headings, *extra], model.title)
        for part, sheet in ((first, model), *rest):
            joined.extend(sheet, part.name)
        merit = (joined.has_times(), len(joined) > 0, sum(map(knows, filter(None, model.headings))))
        tables.append((merit, Opened(first.understood, first.name, joined, None, first.warnings)))
    best, *others = (table for _, table in sorted(tables, key=lambda each: each[0], reverse=True))
    best.others = others
    return best


def left_out(best: Opened, others: list[Opened]) -> tuple[str, Remedy]:
    names = [name for other in others for name in other.names]
    warning = (
        f"Not read, because their headings or units differ from those of {best.name!r}: "
        f"{', '.join(map(repr, names[:20]))}. If one holds data, send its name as sheet."
    )
    return warning, Remedy("sheet", names[: limits.MAX_CHOICES])
