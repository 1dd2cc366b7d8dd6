"""Short cuts for reading small files, all written for these tests."""

import io
import zipfile
from textwrap import dedent

import openpyxl
import pytest

from fleetbid.core.errors import InvalidInputError
from fleetbid.core.model.timegrid import iso
from fleetbid.readers.options import ReadOptions
from fleetbid.readers.series.prices import read_prices
from fleetbid.readers.sessions.read import read_sessions


def as_bytes(content):
    return content if isinstance(content, bytes) else dedent(content).lstrip("\n").encode()


def read(reader, content, **options):
    return reader(as_bytes(content), ReadOptions(**{"timezone": "UTC"} | options))


def prices(content, **options):
    return read(read_prices, content, **options)


def sessions(content, defaults=None, **options):
    return read(lambda data, given: read_sessions(data, given, defaults or {}), content, **options)


def intervals(reading, column="da_price"):
    """Each value as (its start in UTC to the minute, its minutes, itself)."""
    rows = reading.table.dropna(subset=column)[["start", "end", column]].itertuples(index=False)
    return [(iso(start)[:16], (end - start) // 60, value) for start, end, value in rows]


def stays(reading):
    rows = reading.table[["arrival", "departure", "energy_kwh"]].itertuples(index=False)
    return [(iso(arrival)[:16], iso(departure)[:16], energy) for arrival, departure, energy in rows]


def refused(match):
    return pytest.raises(InvalidInputError, match=match)


def zipped(members):
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, as_bytes(content))
    return packed.getvalue()


def workbook(**sheets):
    book, saved = openpyxl.Workbook(), io.BytesIO()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(saved)
    return saved.getvalue()


def refusal(reader, content, match=None, **options):
    with refused(match) as caught:
        reader(content, **options)
    return caught.value


def followed(reader, content, **options):
    """The reading after each refusal's suggestion, or else its first choice, was taken."""
    for _ in range(4):
        try:
            return reader(content, **options)
        except InvalidInputError as error:
            options[error.remedy.parameter] = error.remedy.suggestion or error.remedy.choices[0]
    return reader(content, **options)
