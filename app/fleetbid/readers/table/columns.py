"""A sheet whose columns are matched to our fields."""

import re
from collections.abc import Mapping, Sequence
from difflib import get_close_matches
from functools import lru_cache
from typing import NoReturn

import numpy as np

from fleetbid.core.arrays import Bools, Ints, Objects
from fleetbid.core.errors import InvalidInputError
from fleetbid.readers.cells.headings import Synonyms, compact, parse_heading
from fleetbid.readers.cells.units import Quantity
from fleetbid.readers.formats.opening import Opened, open_upload
from fleetbid.readers.formats.sheet import Sheet
from fleetbid.readers.options import ReadOptions
from fleetbid.readers.report import Report, shown
from fleetbid.readers.table.sources import Source, recognise

_MOST_SHOWN = 60


class Vocabulary:
    """The fields of one kind of upload, and the publishers whose files are known."""

    def __init__(self, key: str, fields: Mapping[str, Synonyms], sources: Sequence[Source] = ()):
        self.key, self.fields, self.sources = key, fields, sources
        self.knows = lru_cache(maxsize=4096)(self._knows)

    def _knows(self, text: str) -> bool:
        heading = parse_heading(text)
        marks = (mark for source in self.sources for mark in source.marks)
        return bool(heading.key) and (
            any(each.rank(name, heading) is not None for name, each in self.fields.items())
            or any(re.fullmatch(mark, heading.key) for mark in marks)
        )

    def open(self, data: bytes, options: ReadOptions) -> "Table | Opened":
        """A table, or the opened upload if it is in our own JSON."""
        mapping = self._mapping(options.columns or "")
        named = {compact(heading) for heading in mapping.values() if heading}
        opened = open_upload(
            data, options, self.key, lambda text: compact(text) in named or self.knows(text)
        )
        return (
            opened if opened.sheet is None else Table(opened, opened.sheet, self, options, mapping)
        )

    def _mapping(self, columns: str) -> dict[str, str]:
        mapping = {}
        # A heading may hold commas itself, so a pair ends only where the next one begins.
        for pair in filter(str.strip, re.split(r",(?=\s*\w+\s*:)", columns.rstrip(", "))):
            name, colon, heading = (part.strip() for part in pair.partition(":"))
            if not colon or name.lower() not in self.fields:
                raise InvalidInputError(
                    f"columns: {shown(pair)} is not field:heading with one of the fields "
                    f"{', '.join(self.fields)}."
                )
            mapping[name.lower()] = heading
        return mapping


class Table:
    def __init__(
        self,
        opened: Opened,
        sheet: Sheet,
        vocabulary: Vocabulary,
        options: ReadOptions,
        mapping: Mapping[str, str],
    ) -> None:
        self.sheet, self.fields, self.options = sheet, vocabulary.fields, options
        self.headings = {
            column: parse_heading(text)
            for column, text in enumerate(sheet.headings)
            if text or not sheet.is_blank(column)
        }
        self.source = recognise([each.text for each in self.headings.values()], vocabulary.sources)
        self.mapped = {name: self._named(name, text) for name, text in mapping.items()}
        self.used: set[int] = set()
        self._offered: set[str] = set()

        self.understood = opened.understood
        self.understood.source, self.understood.rows = self.source.name, len(sheet)
        self._start(np.arange(len(sheet)), opened.warnings)

    def _start(self, rows: Ints, warnings: list[str]) -> None:
        self.rows = rows
        self.report = Report(self.understood, len(rows), self._locate, warnings=warnings)
        self.report.fault(
            np.isin(rows, self.sheet.overfull),
            "it has more cells than there are headings; a value may hold an unquoted delimiter",
        )

    def __len__(self) -> int:
        return len(self.rows)

    def _locate(self, row: int) -> tuple[int, str]:
        return self.sheet.numbers[self.rows[row]], self.sheet.part_of(self.rows[row])

    def _named(self, name: str, text: str) -> int | None:
        if not text:
            return None
        for same in (str, compact):
            found = [c for c, heading in self.headings.items() if same(heading.text) == same(text)]
            if len(found) == 1:
                return found[0]
        if not (text.isdecimal() and int(text) - 1 in self.headings):
            self.refuse(f"columns: no single heading is {shown(text)}", f"{name}:HEADING")
        return int(text) - 1

    def refuse(self, fault: str, mapping: str) -> NoReturn:
        found = [shown(heading.text) for heading in self.headings.values()]
        more = ", ..." if len(found) > _MOST_SHOWN else ""
        raise InvalidInputError(
            f"{fault}. The headings found are {', '.join(found[:_MOST_SHOWN])}{more}. "
            f"Say which to read with columns={mapping}."
        )

    def only_with_unit(self, quantity: Quantity) -> str:
        """For a refusal to suggest: the one heading that has such a unit, or a placeholder."""
        headings = self.headings.values()
        found = [each.text for each in headings if each.unit.measure and each.unit.fits(quantity)]
        return found[0] if len(found) == 1 else "HEADING"

    def keep(self, rows: Bools) -> None:
        """Go on with these rows only. The others are not faults: they are about something else."""
        # Nothing in a row that has slipped can be trusted, so it stays, as a fault.
        self._start(self.rows[rows | ~self.report.good], self.report.warnings)

    def cells(self, column: int) -> Objects:
        cells = self.sheet.cells(column)
        return cells if len(cells) == len(self) else cells[self.rows]

    def quote(self, column: int, cells: Objects, row: int) -> str:
        return f"{shown(cells[row].strip())} under {shown(self.headings[column].text)}"

    def matching(self, pattern: str) -> list[int]:
        return [c for c, heading in self.headings.items() if re.fullmatch(pattern, heading.key)]

    def ranked(self, name: str) -> list[tuple[int, int]]:
        """The columns that could hold a field, as (rank, column), the best first."""
        if name in self.mapped:
            return [(-2, column) for column in [self.mapped[name]] if column is not None]
        declared = self.matching(self.source.fields[name]) if name in self.source.fields else []
        ranks = {
            column: -1 if column in declared else self.fields[name].rank(name, heading)
            for column, heading in self.headings.items()
            if column not in self.used and column not in self.mapped.values()
        }
        ranked = sorted((rank, column) for column, rank in ranks.items() if rank is not None)
        if ranked:
            self._offered.add(name)
        return ranked

    def column(self, name: str) -> int | None:
        """The one column that holds a field, which then counts as read."""
        ranked = self.ranked(name)
        if not ranked:
            return None
        best = [column for rank, column in ranked if rank == ranked[0][0]]
        if any((self.cells(other) != self.cells(best[0])).any() for other in best[1:]):
            rivals = " and ".join(shown(self.headings[column].text) for column in best)
            self.refuse(f"{rivals} could each be {name}", f"{name}:HEADING")
        return self.use(name, best[0])

    def use(self, name: str, column: int) -> int:
        self.used.add(column)
        self.understood.columns[name] = self.headings[column].text
        return column

    def is_named(self, name: str, column: int) -> bool:
        """Whether the user chose this column for the field, by `columns` or by our own name."""
        return name in self.mapped or compact(self.headings[column].text) == compact(name)

    def finish(self) -> Report:
        """Note the columns that were not read, and warn of those that look like a slip."""
        unread = [heading.text for c, heading in self.headings.items() if c not in self.used]
        self.understood.ignored = unread
        # A location is only read to choose among several, so leaving it is no slip.
        taken = {*self.understood.columns, *self.mapped, *self._offered, "location"}
        absent = {compact(name): name for name in self.fields if name not in taken}
        for text in unread if self.source.name is None else []:
            longer = [key for key in absent if "_" in absent[key] and compact(text).startswith(key)]
            for near in get_close_matches(compact(text), absent, 1, 0.88) or longer[:1]:
                self.report.warnings.append(
                    f"{shown(text)} was not read. If it is {absent[near]}, "
                    f"send columns={absent[near]}:{text}."
                )
        return self.report
