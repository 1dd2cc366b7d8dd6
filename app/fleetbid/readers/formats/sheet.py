"""A table of text under its headings, without the titles, blank rows and totals around it."""

import re
from array import array
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np

from fleetbid.core.arrays import Objects
from fleetbid.readers import limits
from fleetbid.readers.cells.headings import compact
from fleetbid.readers.formats.titles import Title
from fleetbid.readers.limits import check_limit

Row = list[str]
Knows = Callable[[str], bool]
"""Whether a heading means something to the reader."""

_TIME = re.compile(
    r"\s*(\d{1,4}[-/.]\d\d?[-/.]\d|\d\d?:\d\d|\d{8}|.{3,16} \d{4},? \d\d?:\d\d"
    r"|\d\d?[- ][^\W\d]{3,9}[- ]\d\d)"
)


@dataclass
class Sheet:
    """Columns are kept as a few long strings, which take no more memory than the file did."""

    headings: list[str]
    title: Title = field(default_factory=Title)
    numbers: "array[int]" = field(default_factory=lambda: array("q"))
    """Each row's number in its file."""
    overfull: list[int] = field(default_factory=list)
    """Rows with more cells than headings: their values may have slipped sideways."""
    parts: list[tuple[int, str]] = field(default_factory=list)
    """The first row and the name of each file or worksheet, where there are several."""
    notes: list[str] = field(default_factory=list)
    """Warnings of what was passed over or filled in."""

    def __post_init__(self) -> None:
        check_limit(len(self.headings), limits.MAX_COLUMNS, "columns")
        self._blocks: list[list[str]] = [[] for _ in self.headings]

    def __len__(self) -> int:
        return len(self.numbers)

    def cells(self, column: int) -> Objects:
        cells: list[str] = []
        for block in self._blocks[column]:
            texts = block.split("\0")
            cells += map(dict[str, str]().setdefault, texts, texts)  # Equal cells share one text.
        return np.array(cells, object)

    def first_cells(self, column: int) -> Objects:
        return np.array(
            [c for block in self._blocks[column][:1] for c in block.split("\0")], object
        )

    def last_cells(self, column: int) -> Objects:
        return np.array(self._blocks[column][-1].split("\0") if len(self) else [], object)

    def has_times(self) -> bool:
        return any(has_time(self.first_cells(c)[:20].tolist()) for c in range(len(self.headings)))

    def is_blank(self, column: int) -> bool:
        return not any(block.strip("\0 ") for block in self._blocks[column])

    def add(self, rows: Sequence[Row], numbers: Sequence[int]) -> None:
        """Append rows that are as wide as the headings."""
        for blocks, cells in zip(self._blocks, zip(*rows, strict=True), strict=False):
            block = "\0".join(cells)
            if block.count("\0") >= len(cells):
                block = "\0".join(cell.replace("\0", "\N{REPLACEMENT CHARACTER}") for cell in cells)
            blocks.append(block)
        self._count(numbers)

    def add_column(self, heading: str, source: int, cell_of: Callable[[str], str]) -> None:
        """A further column, made from each cell of another."""
        self.headings.append(heading)
        blocks = self._blocks[source]
        self._blocks.append(["\0".join(map(cell_of, block.split("\0"))) for block in blocks])

    def extend(self, other: "Sheet", name: str) -> None:
        """Append another sheet's rows, each cell under the heading that it had there."""
        self.parts.append((len(self), name))
        self.notes = self.notes or other.notes
        self.overfull += [len(self) + row for row in other.overfull]
        theirs = dict(zip(_keys(other.headings), other._blocks, strict=True))
        blank = ["\0" * (len(other) - 1)] if len(other) else []
        for key, blocks in zip(_keys(self.headings), self._blocks, strict=True):
            blocks += theirs.get(key, blank)
        self._count(other.numbers)

    def _count(self, numbers: Sequence[int]) -> None:
        self.numbers.extend(numbers)
        check_limit(len(self), limits.MAX_ROWS, "rows")
        check_limit(len(self) * len(self.headings), limits.MAX_CELLS, "cells")

    def part_of(self, row: int) -> str:
        return next((name for first, name in reversed(self.parts) if first <= row), "")


def _keys(headings: Sequence[str]) -> list[tuple[str, int]]:
    """Equal headings are told apart by their order."""
    keys = [compact(text) for text in headings]
    return [(key, keys[:at].count(key)) for at, key in enumerate(keys)]


def has_time(cells: Sequence[str]) -> bool:
    """A quick look at whether any cell begins like a date or a time of day."""
    return any(map(_TIME.match, cells))


def cell_text(value: object) -> str:
    """A typed value as text that reads back the same, whatever the decimal mark around it."""
    if isinstance(value, float):
        text = repr(value).removesuffix(".0")
        return f"{text}0" if text[-4:-3] == "." else text
    return "" if value is None else str(value)
