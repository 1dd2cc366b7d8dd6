"""CSV and its kin, with any of the usual delimiters."""

import csv
import io
import re
from collections.abc import Iterable, Iterator
from itertools import islice

from fleetbid.core.errors import InvalidInputError
from fleetbid.readers import limits
from fleetbid.readers.formats.finding import HEAD_ROWS, find_headings
from fleetbid.readers.formats.layouts import period_columns
from fleetbid.readers.formats.sheet import Knows, Row
from fleetbid.readers.limits import check_limit

_DELIMITERS = ",;\t|"
_DECLARED = re.compile(r'"?sep=([^\w\s"]|\t)"?\s*$', re.I)
_LONGEST_LINE = limits.MEGABYTE


def delimited_rows(data: bytes, encoding: str, knows: Knows) -> tuple[str, Iterator[Row]]:
    """The delimiter, and every row of the text."""
    lines = max(data.count(b"\n"), data.count(b"\r"))
    check_limit(lines - HEAD_ROWS, limits.MAX_ROWS, "rows")
    delimiter = _delimiter(list(islice(_lines(data, encoding), HEAD_ROWS)), knows)
    check_limit(data.count(delimiter.encode()), limits.MAX_CELLS, "cells")
    return delimiter, _rows(_lines(data, encoding), delimiter)


def _lines(data: bytes, encoding: str) -> Iterator[str]:
    stream = io.TextIOWrapper(io.BytesIO(data), encoding, newline="")
    while line := stream.readline(_LONGEST_LINE + 1):
        if len(line) > _LONGEST_LINE:
            check_limit(len(line), _LONGEST_LINE, "characters in one line")
        # Files that were joined keep their byte-order marks, and old ones end in Ctrl-Z.
        yield line.lstrip("\N{ZERO WIDTH NO-BREAK SPACE}\x1a")


def _delimiter(head: list[str], knows: Knows) -> str:
    """The one that gives the best headings: counting commas would fall for decimal commas."""
    if head and (declared := _DECLARED.match(head[0])):
        return declared[1]

    def merit(delimiter: str) -> tuple[int, int, bool, int]:
        try:
            rows = list(csv.reader(head, delimiter=delimiter, skipinitialspace=True))
        except csv.Error:
            rows = []
        found = find_headings([row[: limits.MAX_COLUMNS] for row in rows], knows)
        periods = max((len(period_columns(row)) for row in rows), default=0)
        return periods, *(found[0] if found else (0, False, 0))

    present = [mark for mark in _DELIMITERS if any(mark in line for line in head)]
    return present[0] if len(present) == 1 else max(present, key=merit, default=",")


def _rows(lines: Iterable[str], delimiter: str) -> Iterator[Row]:
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    line = 0
    try:
        for row in reader:
            if reader.line_num > line + 1 and _swallowed_rows(row, delimiter):
                raise csv.Error
            line = reader.line_num
            yield row
    except csv.Error:
        raise InvalidInputError(
            f"Line {line + 1} opens a quote that is not closed, or has a cell that is far too "
            "long. Mend that line."
        ) from None


def _swallowed_rows(row: Row, delimiter: str) -> bool:
    """Whether a cell of several lines holds what look like rows, and not an address or a note."""
    later_lines = (line for cell in row for line in cell.splitlines()[1:])
    return any(delimiter in line and re.search(r"\d:\d\d", line) for line in later_lines)
