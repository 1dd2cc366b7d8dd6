"""Excel workbooks, as rows of text."""

import io
import re
import zipfile
from collections.abc import Iterator
from datetime import MAXYEAR, datetime, timedelta

from python_calamine import CalamineError, CalamineSheet, CalamineWorkbook

from fleetbid.core.errors import InvalidInputError
from fleetbid.readers import limits
from fleetbid.readers.formats.archives import UNPACKING_ERRORS
from fleetbid.readers.formats.sheet import Row, cell_text
from fleetbid.readers.limits import check_limit

# A cell that is only formatted closes at once, and is never loaded.
_FILLED = re.compile(
    rb"""<(?:\w+:)?c\s[^<>]*?\br=["']([A-Za-z]{1,7})(\d{1,12})["'][^<>]*(?<!/)>\s*<(?!/)"""
)
_SHARED_USE = re.compile(rb"""\bt=["']s["'][^<>]*>\s*<(?:\w+:)?v>(\d{1,9})<""")
_SHARED_END = re.compile(rb"</(?:\w+:)?si>|<(?:\w+:)?si/>")
_ROW_END = b"row>"
_HALF_SECOND = timedelta(seconds=0.5)


def worksheets(data: bytes) -> Iterator[tuple[str, Iterator[Row]]]:
    """The name and the rows of each worksheet."""
    try:
        if data.startswith(b"PK"):
            _check_extent(zipfile.ZipFile(io.BytesIO(data)))
        workbook = CalamineWorkbook.from_filelike(io.BytesIO(data))
        for name in workbook.sheet_names:
            sheet = workbook.get_sheet_by_name(name)
            if sheet.height:
                yield name, _rows(sheet)
    except (CalamineError, *UNPACKING_ERRORS) as error:
        raise InvalidInputError(
            f"The workbook cannot be read ({error}). Save it again, without a password, or as CSV."
        ) from None


def _check_extent(archive: zipfile.ZipFile) -> None:
    """Refuse at once, and by its cause, what would else run into the cap on memory.

    A sheet is loaded as a full rectangle, and with a copy of a shared text in each of its cells.
    """
    lengths = [
        len(text)
        for name in archive.namelist()
        if name.lower().endswith("sharedstrings.xml")
        for block in _blocks(archive, name, b"si>")
        for text in _SHARED_END.split(block)[:-1]
    ]
    cells = characters = 0
    for name in filter(lambda name: "worksheets/" in name, archive.namelist()):
        rows = columns = 0
        for block in _blocks(archive, name, _ROW_END):
            filled = _FILLED.findall(block)
            rows = max([rows, *map(int, {row for _, row in filled})])
            columns = max([columns, *map(_column_number, {column for column, _ in filled})])
            check_limit(cells + rows * columns, limits.MAX_WORKBOOK_CELLS, "workbook cells")
            used = map(int, _SHARED_USE.findall(block))
            characters += sum(lengths[index] for index in used if index < len(lengths))
            check_limit(characters, limits.MAX_WORKBOOK_TEXT, "bytes of text in its cells")
        cells += rows * columns


def _blocks(archive: zipfile.ZipFile, name: str, mark: bytes) -> Iterator[bytes]:
    """A member in pieces that end at a mark, so that no cell is cut in two."""
    with archive.open(name) as stream:
        rest = b""
        while block := stream.read(max(limits.MEGABYTE, len(rest))):
            whole, found, rest = (rest + block).rpartition(mark)
            yield whole + found
        yield rest


def _column_number(letters: bytes) -> int:
    number = 0
    for letter in letters.upper():
        number = 26 * number + letter - ord("A") + 1
    return number


def _rows(sheet: CalamineSheet) -> Iterator[Row]:
    for row in sheet.iter_rows():
        yield [value if isinstance(value, str) else _text(value) for value in row]


def _text(value: object) -> str:
    # A spreadsheet counts in days, so 01:00 may come back as 00:59:59.999.
    if isinstance(value, datetime) and value.microsecond and value.year < MAXYEAR:
        return (value + _HALF_SECOND).isoformat(" ", "seconds")
    if isinstance(value, timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"
    return cell_text(value)
