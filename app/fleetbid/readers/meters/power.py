"""From a meter's channels to the mean power of each site and interval."""

import re
from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from fleetbid.core.arrays import Floats, Ints
from fleetbid.core.errors import InvalidInputError, Remedy
from fleetbid.core.model.timegrid import DAY, HOUR
from fleetbid.readers.cells.headings import compact
from fleetbid.readers.cells.units import words_of
from fleetbid.readers.cells.words import START
from fleetbid.readers.meters.channels import Channel, read_channels
from fleetbid.readers.meters.clock import (
    interval_lengths,
    keep_own_times,
    on_the_clock,
    require_side_of_stamps,
)
from fleetbid.readers.meters.counters import counted, looks_like_counter
from fleetbid.readers.meters.labels import Label, is_balance
from fleetbid.readers.meters.netting import COLUMNS, netted, warn_of_spans, without_repeats
from fleetbid.readers.report import broken_bounds, choose_from, shown
from fleetbid.readers.series.rows import Rows, warn_of_gaps
from fleetbid.readers.series.spacing import LONGEST
from fleetbid.readers.table.columns import Table
from fleetbid.schema import Model

_EXPORTS = (
    "More was fed in than drawn, so solar power hides some of the load. Send the load itself, or "
    "send direction=import to store what was drawn."
)


def read_power(
    table: Table,
    name: str,
    columns: dict[int, Label],
    sites: Ints,
    others: Mapping[str, Floats],
    alone_s: int | None = None,
) -> tuple[pd.DataFrame, Rows]:
    """A table of `site`, `start`, `end`, `kw` and a `row` that it came from; and the file's rows.

    `others` are further columns of values that share the rows' times. A file of one row, which has
    no spacing, lasts `alone_s`.
    """
    keep_own_times(table, list(columns))
    channels = read_channels(table, name, columns, sites)
    meters = [column for _, column in table.ranked("meter_id")]
    values, groups = np.full(len(table), np.nan), np.full(len(table), -1, np.int32)
    for channel in channels:
        values[channel.rows] = channel.values
    for number, channel in enumerate(channels if len(columns) == 1 else []):
        groups[channel.rows] = number
    rows = Rows.from_table(table, {name: values, **others}, groups if len(columns) == 1 else sites)
    if not channels:
        return pd.DataFrame({column: np.empty(0, np.int64) for column in COLUMNS}), rows
    doubt = rows.timing.doubt
    rows = on_the_clock(replace(rows, timing=replace(rows.timing, doubt=None)))
    times = rows.times()
    channels = _joined_parts([each for each in (_timed(c, times) for c in channels) if each], times)
    _refuse_several_meters(table, meters, channels, times)
    counters = _counters(rows, channels)
    if not all(counters):
        require_side_of_stamps(rows, name, doubt)
    pieces = [
        _of_counter(rows, name, each) if is_counter else _of_intervals(rows, name, each, alone_s)
        for each, is_counter in zip(channels, counters, strict=True)
    ]
    power = pieces[0] if len(pieces) == 1 else netted(rows, name, channels, counters, pieces)
    power = without_repeats(rows, name, power)
    _require_sign(table, name, power)
    return power.assign(kw=power["kw"].round(9) + 0.0), rows


def check_power(rows: Rows, model: type[Model], name: str, power: pd.DataFrame) -> None:
    """Refuse power that is out of the bounds of our own JSON, and warn of the first gap."""
    kw = power["kw"].to_numpy(np.float64)
    for outside, rule in broken_bounds(model, name, kw):
        if outside.any():
            at = int(outside.argmax())
            is_net = kw[at] < 0 and "export" in rows.report.understood.columns
            is_net |= kw[at] < 0 and "direction" in rows.report.understood.columns
            raise InvalidInputError(
                f"In {rows.report.label(power['row'].iloc[at])}: {name} is {kw[at]:g}, but must be "
                f"{rule}. " + (_EXPORTS if is_net else "Mend the upload and send it again."),
                Remedy("direction", ["import"]) if is_net else None,
            )
    if power["site"].nunique() == 1:
        warn_of_gaps(rows.report, name, power["start"].to_numpy(), power["end"].to_numpy())


def _require_sign(table: Table, name: str, power: pd.DataFrame) -> None:
    """Nothing that is drawn for half a day suggests a file that counts the other way."""
    heading, fed = table.understood.columns.get(name, name), power[power["kw"] < 0]
    is_told = compact(heading) == compact(name) or table.options.direction
    if not is_told and not (power["kw"] > 0).any() and (fed["end"] - fed["start"]).sum() >= DAY / 2:
        raise InvalidInputError(
            f"No value under {shown(heading)} is above zero, but power is positive when drawn. "
            "Change the signs, or send direction=net if all of it was fed in.",
            Remedy("direction", ["net"]),
        )


def _timed(channel: Channel, times: Floats) -> Channel | None:
    """In time order, without the rows that were skipped."""
    order = np.argsort(times[channel.rows], kind="stable")
    order = order[~np.isnan(times[channel.rows[order]])]
    if not len(order):
        return None
    return replace(channel, rows=channel.rows[order], values=channel.values[order])


def _joined_parts(channels: list[Channel], times: Floats) -> list[Channel]:
    """Tariffs that take turns are one series. Only those that share times are to be added."""
    if not channels:
        raise InvalidInputError("No row of the file has both a value and a time that is clear.")
    alike: dict[tuple[object, ...], list[Channel]] = {}
    for each in channels:
        key = (each.heading, each.site, each.side, each.is_energy, each.is_counter)
        alike.setdefault(key, []).append(each)
    joined: list[Channel | None] = []
    for first, *rest in alike.values():
        rows = np.concatenate([each.rows for each in (first, *rest)])
        if rest and len(np.unique(times[rows])) == len(rows):
            values = np.concatenate([each.values for each in (first, *rest)])
            joined.append(_timed(replace(first, part="", rows=rows, values=values), times))
        else:
            joined += [first, *rest]
    return list(filter(None, joined))


def _refuse_several_meters(
    table: Table, columns: list[int], channels: list[Channel], times: Floats
) -> None:
    """One meter may follow another. Two at once are two series, unless they are sites."""
    for column in columns:
        codes, names = pd.factorize(table.cells(column))
        for channel in channels if len(names) > 1 else []:
            spans = pd.Series(times[channel.rows]).groupby(codes[channel.rows]).agg(["min", "max"])
            first, last = spans.sort_values("min").to_numpy().T
            if (first[1:] < last[:-1]).any():
                choice = choose_from("location", None, sorted(set(map(str.strip, names)) - {""}))
                raise InvalidInputError(
                    f"{shown(table.headings[column].text)} names several meters for the same "
                    f"times. {choice}",
                    choice.remedy,
                )


def _counters(rows: Rows, channels: list[Channel]) -> list[bool]:
    """Channels with like labels are judged together, as an idle register shows nothing alone."""
    assert rows.table is not None
    stated, times = rows.table.options.counter, rows.times()
    verdicts: dict[bool | None, bool] = {}
    for said in {each.is_counter for each in channels if each.is_energy}:
        own = [each for each in channels if each.is_energy and each.is_counter is said]
        gaps = np.diff(np.unique(times[own[0].rows]))
        has_spans = not np.isnan(rows.timing.length[own[0].rows]).all()
        verdict = stated
        if verdict is None:
            verdict = looks_like_counter(
                [np.abs(each.values) for each in own],
                False if said is None and has_spans else said,
                float(np.median(gaps)) if len(gaps) else HOUR,
            )
        if verdict is None:
            raise InvalidInputError(
                f"The values under {shown(own[0].heading)} could be a meter's running count, or "
                "each interval's own energy. Send counter=true or counter=false.",
                Remedy("counter", ["true", "false"]),
            )
        if verdict and stated is None and not said:
            rows.report.advise(
                f"{shown(own[0].heading)} keeps rising, and was read as a running count. If it is "
                "each interval's own energy, send counter=false.",
                Remedy("counter", ["false"]),
            )
        verdicts[said] = verdict
    return [each.is_energy and verdicts[each.is_counter] for each in channels]


def _frame(channel: Channel, start: Floats, end: Floats, kw: Floats, rows: Ints) -> pd.DataFrame:
    if channel.side == "export" and is_balance(channel.heading):
        kw = -kw
    elif channel.side in ("export", "generation"):
        if (kw > 0).any() and (kw < 0).any():
            raise InvalidInputError(
                f"The exports under {shown(channel.heading)} have both signs. Give one column of "
                "net power, positive when drawn, or exports of one sign."
            )
        kw = -np.abs(kw)
    times = {"start": start.astype(np.int64), "end": end.astype(np.int64)}
    return pd.DataFrame({"site": channel.site, **times, "kw": kw, "row": rows})


def _of_intervals(rows: Rows, name: str, channel: Channel, alone_s: int | None) -> pd.DataFrame:
    length = interval_lengths(rows, name, channel, alone_s)
    start = rows.times()[channel.rows] - length * rows.timing.is_end
    kw = channel.values * HOUR / length if channel.is_energy else channel.values
    return _frame(channel, start, start + length, kw, channel.rows)


def _of_counter(rows: Rows, name: str, channel: Channel) -> pd.DataFrame:
    """A reading is of its row's moment, or of its end where the row has a span."""
    report, length = rows.report, rows.timing.length[channel.rows]
    times = rows.times()[channel.rows]
    at_start = any(re.fullmatch(START, word) for word in words_of(channel.heading))
    if not (rows.timing.is_end or at_start or np.isnan(length).all()):
        times = times + np.where(np.isnan(length), np.nanmedian(length), length)
    readings = _frame(
        replace(channel, side="import"), times, times + 1, channel.values, channel.rows
    )
    readings = without_repeats(rows, "the counter", readings)
    times, own = readings["start"].to_numpy(np.float64), readings["row"].to_numpy()
    if len(times) < 2:
        raise InvalidInputError(f"The counter under {shown(channel.heading)} needs two readings.")
    kw, broken = counted(times, np.abs(readings["kw"].to_numpy()))
    gaps = np.diff(times)
    unit = report.understood.units[name]
    report.understood.units[name] = unit if "counter" in unit else f"{unit} on a counter"
    for steps, outcome in (
        (broken, "is reset or jumps, so there is a gap"),
        (~broken & (gaps > LONGEST), "has no reading, so there is a gap"),
        (~broken & (gaps <= LONGEST) & (gaps >= 2 * np.median(gaps)), "gives only the mean"),
    ):
        warn_of_spans(report, f"The counter {outcome}", times[:-1][steps], times[1:][steps])
    kept = ~broken & (gaps <= LONGEST)
    return _frame(channel, times[:-1][kept], times[1:][kept], kw[kept], own[1:][kept])
