"""A sheet whose columns are matched to our fields."""

import re
from collections.abc import Mapping, Sequence
from difflib import get_close_matches
from functools import lru_cache
from itertools import islice, product
from typing import NoReturn

import numpy as np

from fleetbid.core.arrays import Bools, Ints, Objects
from fleetbid.core.errors import InvalidInputError, Remedy
from fleetbid.readers.cells.headings import Synonyms, compact, parse_heading, zone_in_title
from fleetbid.readers.formats.opening import Opened, Sought, left_out, open_upload
from fleetbid.readers.formats.sheet import Sheet
from fleetbid.readers.options import ReadOptions
from fleetbid.readers.report import Report, shown
from fleetbid.readers.table.proposals import SAMPLE_ROWS, Kind, Profile, kind_of, propose
from fleetbid.readers.table.sources import Source, recognise

# A heading may hold commas itself, so a pair ends only where the next one begins.
_BETWEEN_PAIRS = re.compile(r",(?=\s*\w+\s*:)")
_UNKNOWN = "HEADING"
_MOST_CHOICES = 30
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
        sought = Sought(self.key, self.fields, lambda t: compact(t) in named or self.knows(t))
        opened = open_upload(data, options, sought)
        return (
            opened if opened.sheet is None else Table(opened, opened.sheet, self, options, mapping)
        )

    def _mapping(self, columns: str) -> dict[str, str]:
        mapping = {}
        for pair in filter(str.strip, _BETWEEN_PAIRS.split(columns.rstrip(", "))):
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
        self.name, self.others = opened.name, opened.others
        self._opened, self._knows, self._mapping = opened, vocabulary.knows, dict(mapping)
        self.source = recognise(self.heading_texts, vocabulary.sources, sheet.title.text)
        self.title_zone = zone_in_title(sheet.title.text)
        self.used: set[int] = set()
        self.column_read: dict[str, int] = {}
        self._offered: set[str] = set()
        self._recognised: dict[str, int] = {}

        self.understood = opened.understood
        self.understood.source = self.source.name or self.understood.source
        self.understood.rows = len(sheet)
        self._start(np.arange(len(sheet)), [*opened.warnings, *sheet.notes], [])
        self.mapped: dict[str, int | None] = {}
        for name, text in mapping.items():
            self.mapped[name] = self._named(name, text)

    def _start(self, rows: Ints, warnings: list[str], remedies: list[Remedy]) -> None:
        self.rows = rows
        self.report = Report(self.understood, len(rows), self._locate, None, warnings, remedies)
        self.report.fault(
            np.isin(rows, self.sheet.overfull),
            "it has more cells than there are headings; a value may hold an unquoted delimiter",
        )

    def __len__(self) -> int:
        return len(self.rows)

    @property
    def part_names(self) -> list[str]:
        return self._opened.names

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
            near = get_close_matches(text, self.heading_texts, 1, 0.7)
            meant = self.name_of_text(near[0]) if near else _UNKNOWN
            self.refuse(f"columns: no single heading is {shown(text)}", f"{name}:{meant}")
        return int(text) - 1

    @property
    def heading_texts(self) -> list[str]:
        return [heading.text for heading in self.headings.values()]

    def name_of(self, column: int) -> str:
        """How `columns` can name it: by its heading, or else by its number."""
        text = self.headings[column].text
        plain = text and not _BETWEEN_PAIRS.search(text) and text[-1] != "," and text != _UNKNOWN
        return text if plain and self.heading_texts.count(text) == 1 else str(column + 1)

    def name_of_text(self, heading: str) -> str:
        return self.name_of(self.sheet.headings.index(heading))

    def advise_columns(self, doubt: str, mapping: Mapping[str, str]) -> None:
        """Warn that a column may hold a field: `doubt` runs up to the field's name."""
        columns = self.columns_with(mapping)
        self.report.advise(
            f"{doubt} {', '.join(mapping)}, send columns={columns}.",
            Remedy("columns", [columns], None, list(mapping), self.heading_texts),
        )

    def columns_with(self, more: Mapping[str, str]) -> str:
        """The `columns` parameter that says this, and all that the request's own said."""
        kept = {name: text for name, text in self._mapping.items() if text not in more.values()}
        return ",".join(f"{name}:{text}" for name, text in (kept | dict(more)).items())

    def refuse(self, fault: str, *mappings: str) -> NoReturn:
        raise self.refusal(fault, *mappings)

    def refusal(self, fault: str, *mappings: str, likeliest: bool = False) -> InvalidInputError:
        """Each mapping is a way out, as `field:heading` pairs. `likeliest` favours the first.

        For the heading `HEADING`, the columns' values propose one.
        """
        ways = [self._filled(mapping) for mapping in mappings]
        clear = [words for words, _, is_clear in ways if is_clear]
        proposed = len(mappings) == 1 or any(_UNKNOWN in mapping for mapping in mappings)
        suggestion = clear[0] if clear and (proposed or likeliest) else None
        advised = [suggestion] if suggestion and not likeliest else [words for words, *_ in ways]
        fields = [pair.partition(":")[0] for m in mappings for pair in _BETWEEN_PAIRS.split(m)]
        choices = [choice for _, each, _ in ways for choice in each]
        found = list(map(shown, self.heading_texts))
        more = ", ..." if len(found) > _MOST_SHOWN else ""
        return InvalidInputError(
            f"{fault}. The headings found are {', '.join(found[:_MOST_SHOWN])}{more}. "
            f"Say which to read with columns={' or columns='.join(advised)}.",
            Remedy("columns", choices, suggestion, list(dict.fromkeys(fields)), self.heading_texts),
        )

    def _filled(self, mapping: str) -> tuple[str, list[str], bool]:
        """A mapping in words, the parameters that it could stand for, and whether one is clear."""
        pairs = dict(pair.partition(":")[::2] for pair in _BETWEEN_PAIRS.split(mapping))
        given = {name: text for name, text in pairs.items() if text != _UNKNOWN}
        wanted = [name for name in pairs if name not in given]
        quantities = {name: synonyms.quantity for name, synonyms in self.fields.items()}
        proposals = propose(wanted, given, quantities, self.profiles()) if wanted else []
        picks = islice(product(*(each.choices for each in proposals)), _MOST_CHOICES)
        choices = [
            self.columns_with(given | {name: text for each in pick for name, text in each.items()})
            for pick in picks
        ]
        sure = {k: v for each in proposals if each.is_clear for k, v in each.choices[0].items()}
        # Where the values show that the times are ends, `end` stands in for `time`.
        unsure = [name for name in wanted if name != "time" or not sure.keys() & {"end", "date"}]
        words = self.columns_with(given | dict.fromkeys(unsure, _UNKNOWN) | sure)
        return words, choices, all(each.is_clear for each in proposals)

    def profiles(self, also_named: bool = False) -> list[Profile]:
        """Of the columns that are not read yet."""
        taken = self.used if also_named else {*self.used, *self.mapped.values()}
        return [
            Profile(c, self.name_of(c), each, self._knows(each.text), *kind_of(self.sample(c)))
            for c, each in self.headings.items()
            if c not in taken
        ]

    def recognise(self, columns: Mapping[str, int]) -> None:
        """Take columns for fields by what they hold, and say so. What the user named stands."""
        news = []
        for name, column in columns.items():
            if name not in self.mapped and column not in self.mapped.values():
                if column not in (c for _, c in self.ranked(name)):
                    news.append(f"{shown(self.name_of(column))} as {name}")
                self._recognised[name] = column
        if news:
            self.report.warnings.append(
                f"Read by their values: {', '.join(news)}. If that is wrong, send columns."
            )

    def sample(self, column: int) -> Objects:
        """Rows from both ends, which show where the times of a series begin and stop."""
        cells = self.sheet.first_cells(column)[:SAMPLE_ROWS]
        if len(self.sheet) > len(cells):
            cells = np.append(cells, self.sheet.last_cells(column)[-SAMPLE_ROWS:])
        return cells

    def kind_of(self, column: int) -> Kind:
        return kind_of(self.sample(column))[0]

    def keep(self, rows: Bools) -> None:
        """Go on with these rows only. The others are not faults: they are about something else."""
        # Nothing in a row that has slipped can be trusted, so it stays, as a fault.
        self._start(self.rows[rows | ~self.report.good], self.report.warnings, self.report.remedies)

    def cells(self, column: int) -> Objects:
        cells = self.sheet.cells(column)
        return cells if len(cells) == len(self) else cells[self.rows]

    def quote(self, column: int, cells: Objects, row: int) -> str:
        return f"{shown(cells[row].strip())} under {shown(self.headings[column].text)}"

    def matching(self, pattern: str) -> list[int]:
        return [c for c, heading in self.headings.items() if re.fullmatch(pattern, heading.key)]

    def declared(self, name: str) -> list[int]:
        """The columns that the file's publisher is known to use for a field."""
        return self.matching(self.source.fields[name]) if name in self.source.fields else []

    def ranked(self, name: str) -> list[tuple[int, int]]:
        """The columns that could hold a field, as (rank, column), the best first."""
        if name in self.mapped:
            return [(-2, column) for column in [self.mapped[name]] if column is not None]
        if name in self._recognised:
            return [(-1, self._recognised[name])]
        declared = self.declared(name)
        taken = self.used.union(*map(self.declared, self.source.fields)).difference(declared)
        taken.update(self._recognised.values())
        ranks = {
            column: -1 if column in declared else self.fields[name].rank(name, heading)
            for column, heading in self.headings.items()
            if column not in taken and column not in self.mapped.values()
        }
        ranked = sorted((rank, column) for column, rank in ranks.items() if rank is not None)
        if ranked:
            self._offered.add(name)
        return ranked

    def column(self, name: str, among: list[tuple[int, int]] | None = None) -> int | None:
        """The one column that holds a field, which then counts as read."""
        ranked = self.ranked(name) if among is None else among
        if not ranked:
            return None
        best = [column for rank, column in ranked if rank == ranked[0][0]]
        if any((self.cells(other) != self.cells(best[0])).any() for other in best[1:]):
            rivals = " and ".join(shown(self.headings[column].text) for column in best)
            self.refuse(
                f"{rivals} could each be {name}", *(f"{name}:{self.name_of(c)}" for c in best)
            )
        return self.use(name, best[0])

    def use(self, name: str, column: int) -> int:
        self.used.add(column)
        self.column_read[name] = column
        self.understood.columns[name] = self.headings[column].text
        return column

    def release(self, name: str) -> None:
        """Take back the column that was used for a field."""
        text = self.understood.columns.pop(name, None)
        self.used -= {column for column, each in self.headings.items() if each.text == text}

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
                mapping = {absent[near]: self.name_of_text(text)}
                self.advise_columns(f"{shown(text)} was not read. If it is", mapping)
        if self.others:
            self.report.advise(*left_out(self._opened, self.others))
        return self.report
