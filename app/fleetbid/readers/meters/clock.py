"""When a meter's intervals are. Energy is only power once its interval's length is certain."""

import re
from dataclasses import replace

import numpy as np

from fleetbid.core.arrays import Bools, Floats
from fleetbid.core.errors import InvalidInputError, Remedy
from fleetbid.core.model.timegrid import DAY, HOUR, MINUTE, wall_clock
from fleetbid.readers.cells.durations import SECONDS, parse_durations, time_unit
from fleetbid.readers.cells.headings import compact
from fleetbid.readers.cells.numbers import parse_numbers
from fleetbid.readers.cells.zones import Moments
from fleetbid.readers.meters.channels import Channel
from fleetbid.readers.report import shown
from fleetbid.readers.series.rows import Rows
from fleetbid.readers.series.spacing import LONGEST, RESOLUTIONS
from fleetbid.readers.table.columns import Table

_STEPS = np.array([MINUTE, *RESOLUTIONS])
_DURATION = "(interval)?(duration|length|dauer|duree)(in)?(s|sec|seconds|min|mins|minutes|h|hours)?"
_LONGEST_STATED = 31 * DAY
_ENDS_IN_TITLE = re.compile(
    r"(interval|period|hour)[ -]end|end of (the |each )?(interval|period)", re.I
)


def keep_own_times(table: Table, values: list[int]) -> None:
    """Tables side by side repeat their headings. Values go with the times on their left."""
    timing = {column for field in ("time", "date", "end") for _, column in table.ranked(field)}
    for text in {table.headings[column].text for column in timing}:
        alike = [column for column, each in table.headings.items() if each.text == text]
        first, *more = {max((c for c in alike if c < v), default=alike[0]) for v in values or [0]}
        if any((table.cells(first) != table.cells(other)).any() for other in more):
            raise InvalidInputError(
                f"The values stand beside several columns {shown(text)}, whose times differ. "
                "Send each table on its own."
            )
        table.used.update(set(alike) - {first})


def _stated_lengths(rows: Rows, table: Table) -> Floats | None:
    """From cells such as `PT15M`, or a column of durations. Bare numbers must fit the spacing."""
    unread = sorted(table.headings.keys() - table.used)
    coded = [c for c in unread if all(cell.startswith("PT") for cell in table.sample(c))]
    named = [c for c in table.matching(_DURATION) if c in unread and not table.sheet.is_blank(c)]
    for column in [*coded, *named][:1]:
        cells, heading = table.cells(table.use("interval_minutes", column)), table.headings[column]
        table.understood.ignored.remove(heading.text)
        if not np.isnan(seconds := parse_durations(cells)).all():
            return seconds
        numbers, gaps = parse_numbers(cells).read(None), np.diff(rows.distinct_times)
        unit = time_unit(heading.text)
        fitting = [size for size in SECONDS.values() if np.isin(numbers * size, gaps).mean() > 0.5]
        if unit or len(fitting) == 1:
            return numbers * (SECONDS[unit] if unit else fitting[0])
        if not np.isnan(numbers).all():
            raise table.refusal(
                f"{shown(heading.text)} names no unit, and does not fit the times",
                f"interval_minutes:{table.name_of(column)}",
                "interval_minutes:",
            )
    return None


def on_the_clock(rows: Rows) -> Rows:
    """With the lengths that a column gives, and without a logger's seconds of delay."""
    table, timing, times = rows.table, rows.timing, rows.times()
    assert table is not None
    is_open = "interval_minutes" not in table.mapped and np.isnan(timing.length).any()
    if is_open and (stated := _stated_lengths(rows, table)) is not None:
        timing = replace(timing, length=np.where(np.isnan(timing.length), stated, timing.length))
    distinct = rows.distinct_times
    if len(distinct) > 2 and np.isnan(timing.length).all():
        usual = np.median(np.diff(distinct))
        step = _STEPS[np.abs(_STEPS - usual).argmin()]
        # An end may also be written as its interval's last minute.
        off = distinct - np.round(distinct / step) * step
        near = (np.abs(off) <= min(step / 10, 30)) | ((off == -MINUTE) & timing.is_end)
        apart = np.diff(np.round(distinct / step)).min() > 0
        if off.any() and near.all() and apart and abs(usual - step) <= step / 10:
            times = np.round(times / step) * step
            timing = replace(timing, moments=Moments(times, times))
            rows.report.warnings.append(f"The times were rounded to {step // MINUTE} minutes.")
    return rows if timing is rows.timing else rows.retimed(timing)


def require_side_of_stamps(rows: Rows, name: str, doubt: InvalidInputError | None) -> None:
    """Meters stamp their intervals' ends as often as the starts, and headings seldom say which."""
    table = rows.table
    assert table is not None
    heading, value = (table.understood.columns.get(field, "") for field in ("time", name))
    if not rows.timing.is_assumed or (compact(heading), compact(value)) == ("time", compact(name)):
        return
    ends, starts = (
        f"{field}:{table.name_of(table.column_read['time'])}" for field in ("end", "time")
    )
    times = rows.distinct_times
    step = np.diff(times).min() if len(times) > 2 else DAY
    zones = {"UTC" if table.understood.timezone is None else None, table.understood.timezone}
    clocks = [
        wall_clock(times[[0, -1]], zone) % DAY for zone in filter(None, {*zones, rows.timezone})
    ]
    # A file that begins at midnight on any of its clocks has starts.
    late = [last for first, last in clocks if first == step] if all(c[0] for c in clocks) else []
    titled = bool(_ENDS_IN_TITLE.search(table.sheet.title.text))
    if doubt or titled or (late and step <= HOUR):
        reason = "the title speaks of ends" if titled else "the first is one step after midnight"
        raise table.refusal(
            f"The times under {shown(heading)} may mark the intervals' ends, as {reason}",
            ends,
            starts,
            likeliest=bool(doubt) or titled or 0 in late,
        )
    if not any(first == 0 for first, _ in clocks):
        choice = table.columns_with({"end": table.name_of(table.column_read["time"])})
        rows.report.advise(
            f"The times under {shown(heading)} were read as the intervals' starts. If they are "
            f"their ends, send columns={choice}.",
            Remedy("columns", [choice], None, ["end"], table.heading_texts),
        )


def interval_lengths(rows: Rows, name: str, channel: Channel, alone_s: int | None) -> Floats:
    """The seconds that each of a channel's values lasts."""
    report, stated = rows.report, rows.timing.length[channel.rows]
    if (wrong := (stated <= 0) | (stated > _LONGEST_STATED)).any():
        report.fault(
            np.isin(np.arange(report.count), channel.rows[wrong]),
            "end must be after start, and within 31 days",
        )
        report.refuse_faults()
    if not np.isnan(stated).any():
        return stated
    if len(rows.distinct_times) == 1 and alone_s and not channel.is_energy:
        report.warnings.append(
            f"Each row was taken to last {alone_s // MINUTE} minutes. "
            "If that is wrong, give the rows interval_minutes."
        )
        return np.where(np.isnan(stated), alone_s, stated)
    lengths = rows.lengths_of(name, channel.rows)
    if channel.is_energy:
        _require_even(rows, channel, lengths, np.isnan(stated))
    return lengths


def _require_even(rows: Rows, channel: Channel, lengths: Floats, assumed: Bools) -> None:
    """A wrong length leaves a power's value right, but would scale an energy's."""
    times = rows.times()[channel.rows]
    gaps = np.diff(times)
    own = lengths[1:] if rows.timing.is_end else lengths[:-1]
    open_rows = (assumed[1:] if rows.timing.is_end else assumed[:-1]) & (gaps > 0)
    uneven = open_rows & (gaps % own > 0) & (gaps < LONGEST)
    # One stray time would shorten the intervals around it.
    rare = (own == own.min(initial=np.inf)) & (gaps == own)
    is_stray = rare.sum() <= 2 and 2 * rare.sum() < (gaps > 0).sum() and len(set(gaps)) > 1
    known = not assumed.all() or len(rows.distinct_times) > len(np.unique(times)) or rare.any()
    if uneven.any() or not known or (is_stray and assumed.all() and _has_usual_gap(gaps, own)):
        at = int((uneven if uneven.any() else rare).argmax()) + 1 if len(gaps) else 0
        raise InvalidInputError(
            f"In {rows.report.label(channel.rows[at])}: {shown(channel.heading)} is energy, but "
            "the times are too few or too uneven to tell how long each interval lasts. Add a "
            "column of ends, or one called interval_minutes."
        )


def _has_usual_gap(gaps: Floats, lengths: Floats) -> bool:
    """Whether most rows are equally far apart, and farther than the shortest length."""
    usual = np.median(gaps[gaps > 0])
    return bool(usual > lengths.min() and 2 * (gaps == usual).sum() >= (gaps > 0).sum())
