"""Rows of values over time, from a file or from our own JSON: the part that all series share."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pandas as pd

from fleetbid.core.arrays import Bools, Floats, Ints, Objects
from fleetbid.core.errors import InvalidInputError, Remedy
from fleetbid.core.model.series import StepSeries
from fleetbid.core.model.timegrid import HOUR, MINUTE, iso
from fleetbid.readers.cells.zones import standard_zone
from fleetbid.readers.limits import check_horizon
from fleetbid.readers.options import ReadOptions
from fleetbid.readers.own_json import Items
from fleetbid.readers.report import Report, choose_from
from fleetbid.readers.series.intervals import read_timing, unnamed_time
from fleetbid.readers.series.locations import keep_location
from fleetbid.readers.series.spacing import LONGEST, coarser_spacing, spacing
from fleetbid.readers.series.timing import Timing, by_order
from fleetbid.readers.table.columns import Table, Vocabulary
from fleetbid.readers.table.quantities import read_numbers
from fleetbid.schema import Model


@dataclass(frozen=True)
class Rows:
    timing: Timing
    values: Mapping[str, Floats]
    report: Report
    timezone: str | None
    groups: Objects | None = None
    """Which series each row belongs to, where several follow each other in one column."""
    longer: Mapping[str, Floats] = field(default_factory=dict)
    """The seconds that a column's value lasts, where that is not its row's length."""
    table: Table | None = None

    @classmethod
    def from_items(cls, items: Items, names: Sequence[str], timezone: str | None) -> "Rows":
        timing = Timing(items.moments("time", timezone), items.numbers("interval_minutes") * MINUTE)
        values = {name: items.numbers(name) for name in names if name in items.columns}
        return cls(timing, values, items.report, timezone)

    @classmethod
    def from_table(
        cls, table: Table, values: Mapping[str, Floats], groups: Objects | None = None
    ) -> "Rows":
        table.report.refuse_faults()
        timing = read_timing(table, _valued(values, len(table)))
        if timing.made_up is not None:
            table.report.warn(
                timing.made_up, "the hour is made up for a clock change, and not read"
            )
            values = {name: np.where(timing.made_up, np.nan, each) for name, each in values.items()}
        rows = cls(timing, values, table.finish(), table.options.timezone, groups, table=table)
        # A row with no value, such as the hour that spring skips or a footnote, needs no time.
        rows.report.forgive(~rows.valued)
        return rows

    @cached_property
    def valued(self) -> Bools:
        return _valued(self.values, self.report.count)

    def times(self) -> Floats:
        """Each row's moment, or NaN. Refuses the upload if a row with a value is at fault."""
        if self.timing.doubt is not None:
            raise self.timing.doubt
        return self._times

    @cached_property
    def _times(self) -> Floats:
        report, valued = self.report, self.valued
        times, lone = by_order(self.timing.moments, self.groups)
        report.fault(valued & np.isnan(times), "time is missing")
        lone_reason = "time is in the hour that a clock change repeats, and stands only once"
        if report.own_list:
            report.fault(lone & valued, f"{lone_reason}; give it with its offset")
        report.refuse_faults()
        report.warn(lone & valued, f"{lone_reason}, so the row was skipped")
        standard = standard_zone(report.understood.timezone or "UTC")
        if (lone & valued).any() and standard and report.understood.timezone_assumed:
            report.advise(
                f"If the file keeps winter time all year, send timezone={standard}.",
                Remedy("timezone", [standard]),
            )
        report.fault(lone & valued, lone_reason)
        times[lone] = np.nan
        check_horizon(times[~np.isnan(times)])
        return times

    @cached_property
    def distinct_times(self) -> Ints:
        return _distinct(self._times)

    @cached_property
    def valued_times(self) -> Ints:
        return _distinct(self._times[self.valued])

    def retimed(self, timing: Timing) -> "Rows":
        """With other lengths, or with moments that are settled, and without judging them again."""
        rows = replace(self, timing=timing)
        moved = timing.moments is not self.timing.moments
        vars(rows)["_times"] = timing.moments.early if moved else self._times
        return rows

    def lengths_of(self, name: str, given: Ints) -> Floats:
        """The seconds that the values in these rows last."""
        return _lengths(self, name, self.times(), given)

    def lengths(self, name: str) -> Floats:
        """The seconds that each of a column's values lasts; NaN where it has none."""
        times, lengths = self.times(), np.full(self.report.count, np.nan)
        given = np.flatnonzero(~np.isnan(self.values[name]) & ~np.isnan(times))
        lengths[given] = _lengths(self, name, times, given)
        return lengths


def _valued(columns: Mapping[str, Floats], count: int) -> Bools:
    valued = np.zeros(count, bool)
    for values in columns.values():
        valued |= ~np.isnan(values)
    return valued


def read_rows(data: bytes, options: ReadOptions, vocabulary: Vocabulary, item: type[Model]) -> Rows:
    """A series with one value a row, named as the last field of `item`."""
    name = list(item.model_fields)[-1]
    table = vocabulary.open(data, options)
    if not isinstance(table, Table):
        items = Items.from_body(table, vocabulary.key, item)
        return Rows.from_items(items, [name], options.timezone)
    keep_location(table)
    column = table.column(name)
    if column is None:
        table.refuse(f"No column for {name} was found", f"{unnamed_time(table)}{name}:HEADING")
    values = read_numbers(table, name, column)
    return Rows.from_table(table, {name: values})


def intervals_of(rows: Rows, names: Sequence[str] = ()) -> pd.DataFrame:
    """One row for each interval: `start`, `end`, and the columns that have a value for it."""
    stated = rows.timing.length
    rows.report.fault(
        rows.valued & ((stated <= 0) | (stated > LONGEST)),
        "its interval must end after it starts, and within 25 hours",
    )
    times = rows.times()
    columns = []
    for name in names or rows.values:
        given = np.flatnonzero(~np.isnan(rows.values[name]) & ~np.isnan(times))
        if len(given):
            columns.append(_column(rows, name, times, given))
    if not columns:
        if not rows.report.own_list:
            raise InvalidInputError("The file has headings, but no value under them.")
        return pd.DataFrame({"start": [], "end": []}, dtype=np.int64)
    table = columns[0]
    for column in columns[1:]:
        same = len(column) == len(table) and all(
            column[n].equals(table[n]) for n in ("start", "end")
        )
        table = (
            table.join(column.iloc[:, 2:])
            if same
            else table.merge(column, "outer", ["start", "end"])
        )
    return table


def _column(rows: Rows, name: str, times: Floats, given: Ints) -> pd.DataFrame:
    length = _lengths(rows, name, times, given)
    if name in rows.longer:
        length = np.fmax(length, rows.longer[name][given])
    start = (times[given] - length * rows.timing.is_end).astype(np.int64)
    end, values = start + length.astype(np.int64), rows.values[name][given]
    _check_overlaps(rows, name, given, (start, end), values)
    series = StepSeries.layered(start, end, values)
    warn_of_gaps(rows.report, name, series.start, series.end)
    return pd.DataFrame({"start": series.start, "end": series.end, name: series.values})


def _lengths(rows: Rows, name: str, times: Floats, given: Ints) -> Floats:
    length = rows.timing.length[given]
    if np.isnan(length).any():
        length = np.where(np.isnan(length), _assumed_lengths(rows, name, times, given), length)
    return length


def warn_of_gaps(report: Report, name: str, start: Ints, end: Ints) -> None:
    gaps = np.flatnonzero(start[1:] > end[:-1])
    if len(gaps):
        more = f", and in {len(gaps) - 1:,} more gaps" if len(gaps) > 1 else ""
        first = f"from {iso(end[gaps[0]])} to {iso(start[gaps[0] + 1])}"
        report.warnings.append(f"The upload has no {name} {first}{more}.")


def _assumed_lengths(rows: Rows, name: str, times: Floats, given: Ints) -> Floats:
    # Ends are spaced like starts with time running backwards.
    times = -times if rows.timing.is_end else times
    zone = "UTC" if rows.timing.is_end else rows.timezone
    own, every, valued = _distinct(times[given]), rows.distinct_times, rows.valued_times
    if rows.timing.is_end:
        every, valued = -every[::-1], -valued[::-1]
    lengths = coarser_spacing(own, valued, zone) if len(own) < len(valued) else None
    if lengths is None:
        lengths = spacing(every, zone)[np.searchsorted(every, own)]
    if len(every) == 1 or lengths.max() > HOUR or np.ptp(lengths) > 0:
        minutes = " or ".join(f"{each / MINUTE:g}" for each in np.unique(lengths)[:5])
        warning = (
            f"Each {name} was taken to last {minutes} minutes. "
            "If that is wrong, give the rows interval_minutes."
        )
        if warning not in rows.report.warnings:
            rows.report.warnings.append(warning)
    return lengths[np.searchsorted(own, times[given])]


def _distinct(times: Floats) -> Ints:
    ordered = np.sort(times[~np.isnan(times)]).astype(np.int64)
    return np.delete(ordered, np.flatnonzero(np.diff(ordered) == 0))


def _check_overlaps(
    rows: Rows, name: str, given: Ints, span: tuple[Ints, Ints], values: Floats
) -> None:
    """A file's rows may repeat each other, but not overlap. In our JSON the later one counts."""
    report, order = rows.report, np.lexsort(span[::-1])
    start, end, values, given = span[0][order], span[1][order], values[order], given[order]
    same = (np.diff(start) == 0) & (np.diff(end) == 0)
    clash = np.where(same, np.diff(values) != 0, start[1:] < end[:-1])
    if report.own_list:
        overlapping = np.zeros(report.count, bool)
        overlapping[given[1:]] = clash
        report.warn(overlapping, f"{name} overlaps another row's, and the later row counts")
    elif clash.any():
        at = int(clash.argmax())
        one, other = (report.label(row) for row in given[at : at + 2])
        fault = (
            f"{name} for {iso(start[at])} is {values[at]:g} in {one}, but {values[at + 1]:g} in "
            f"{other}"
            if same[at]
            else f"{name} in {one} lasts until {iso(end[at])}, and so overlaps that in {other}, "
            f"which starts at {iso(start[at + 1])}"
        )
        raise explained_clash(rows.table, fault, given[at], given[at + 1])


def explained_clash(table: Table | None, fault: str, one: int, other: int) -> InvalidInputError:
    """Rows that differ in their worksheet, or in a column of names, are about different things."""
    choice = None if table is None else _what_differs(table, one, other)
    if choice is not None:
        return InvalidInputError(f"{fault}. {choice}", choice.remedy)
    return InvalidInputError(
        f"{fault}. Check both rows' times and offsets, and remove or mend one. If the times of "
        "day stand in another column, send columns=date:HEADING,time:HEADING.",
        Remedy("columns", [], None, ["date", "time"], table.heading_texts) if table else None,
    )


def _what_differs(table: Table, one: int, other: int) -> InvalidInputError | None:
    if table.sheet.part_of(table.rows[one]) != table.sheet.part_of(table.rows[other]):
        return choose_from("sheet", None, table.part_names)
    for column in table.headings.keys() - table.used if not table.options.location else ():
        cells = table.cells(column)
        if cells[one] != cells[other] and table.kind_of(column) == "text":
            return choose_from("location", None, sorted(set(map(str.strip, cells)) - {""}))
    return None
