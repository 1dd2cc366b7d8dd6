"""Uploads of tours: dated ones, and timetables that repeat by weekday."""

import re
from collections.abc import Mapping
from dataclasses import replace
from datetime import date
from typing import Any

import numpy as np
import pandas as pd

from fleetbid.core.arrays import Floats, Objects, expand_ranges
from fleetbid.core.errors import InvalidInputError, Remedy
from fleetbid.core.forecast.calendar import days_later
from fleetbid.core.market.tariff import WEEKDAYS, Weekday
from fleetbid.core.model.timegrid import DAY, EPOCH_DAY, iso, wall_clock
from fleetbid.readers import limits
from fleetbid.readers.cells.headings import Synonyms
from fleetbid.readers.cells.weekdays import weekday_bits
from fleetbid.readers.cells.words import CLOCK, DATE, END, JOINING, START, around
from fleetbid.readers.options import ReadOptions
from fleetbid.readers.own_json import Items
from fleetbid.readers.reading import Reading, SkippedRow
from fleetbid.readers.records import MAX_KW, MAX_KWH, Label, optional
from fleetbid.readers.report import Report, shown
from fleetbid.readers.sessions.columns import SESSIONS
from fleetbid.readers.sessions.files import read_text
from fleetbid.readers.sessions.times import next_after
from fleetbid.readers.table.columns import Table, Vocabulary
from fleetbid.readers.table.quantities import read_numbers
from fleetbid.readers.table.times import (
    TimeColumn,
    find_time,
    read_moments,
    settle_day_first,
    single_moments,
)
from fleetbid.schema import Day, Model, Moment, described

MAX_TOURS = 1_000_000
_MOST_NAMED = 20
_NUMBERS = ("energy_kwh", "km", "capacity_kwh", "max_charge_kw")
_TEXTS = ("vehicle_id", "site")
_EPOCH_WEEKDAY = EPOCH_DAY.weekday()


class Tour(Model):
    """One time away from the chargers."""

    vehicle_id: Label = described("The vehicle.", "bus-12")
    depart: Moment = described("When it unplugs.", "2026-06-01T05:30:00Z")
    back: Moment = described("When it plugs in again.", "2026-06-01T09:10:00Z", alias="return")
    energy_kwh: float | None = optional(
        "What it takes from the battery. It wins over km.", 120, "kWh", ge=0, le=MAX_KWH
    )
    km: float | None = optional("Times the fleet's default kwh_per_km.", 95, "km", ge=0, le=1e5)
    site: Label | None = optional("The fleet's site from which it leaves.", "depot-north")
    capacity_kwh: float | None = optional(
        "The battery's size; the fleet's default if not given.", 300, "kWh", gt=0, le=MAX_KWH
    )
    max_charge_kw: float | None = optional(
        "Most charging power; the fleet's default if not given.", 100, "kW", gt=0, le=MAX_KW
    )
    days: list[Weekday] | None = described(
        "It runs at these local times on each of these weekdays, from the day of depart on.",
        ["mon", "tue"],
        default=None,
        min_length=1,
        max_length=7,
    )
    until: Day | None = optional("The last day on which it repeats.", "2026-06-28")


class ToursBody(Model):
    """Tours of a fleet's vehicles."""

    tours: list[Tour] = described(
        "In any order.",
        [
            {
                "vehicle_id": "bus-12",
                "depart": "2026-06-01T05:30:00Z",
                "return": "2026-06-01T09:10:00Z",
                "energy_kwh": 120,
                "capacity_kwh": 300,
                "max_charge_kw": 100,
            }
        ],
    )


class TourOptions(ReadOptions):
    first_day: Day | None = optional(
        "The day on which a timetable with no dates begins.", "2026-06-01"
    )
    last_day: Day | None = optional(
        "The last day of tours that repeat and give no until.", "2026-06-28"
    )


_BESIDE = (
    f"tour|trip|route|block|fahrt|umlauf|depot|planned|scheduled|plan|soll|{DATE}|{CLOCK}|{JOINING}"
)
_DISTANCE = "distance|length|strecke|distanz|entfernung|lange|afstand|distancia|avstand|stracka"
_KM = "km|kilomet(er|re)s?"
_SESSION = SESSIONS.fields
TOURS = Vocabulary(
    "tours",
    {
        "vehicle_id": Synonyms(
            (
                _SESSION["vehicle_id"].patterns[0],
                "(bus|truck|van|lkw|wagen|kfz|fzg|camion|unit|fleet)(id|no|nr|number|nummer)?",
            )
        ),
        "depart": Synonyms(
            (
                around(
                    "departure|departs?|leaves?|(pull)?out|abfahrts?|ausfahrts?|ausrucke?n?|vertrek"
                    "|salida|avgang|afgang",
                    _BESIDE,
                ),
                around(START, _BESIDE),
            )
        ),
        "depart_date": Synonyms((f"(service|operating|betriebs|tour)?({DATE})",)),
        "return": Synonyms(
            (
                around(
                    "returns?|back|arrival|arrives?|pullin|r(u|ue)ckkehr|r(u|ue)ckkunft|ankunfts?"
                    "|einfahrts?|einrucke?n?|retour|arrivee|aankomst|terug|llegada|regreso|ankomst",
                    _BESIDE,
                )
                + "|in|timein",
                around(END, _BESIDE),
            )
        ),
        "return_date": Synonyms(),
        "energy_kwh": replace(
            _SESSION["energy_kwh"],
            patterns=(*_SESSION["energy_kwh"].patterns, "(trip|tour)(energy)?|(energie)?bedarf"),
        ),
        "km": Synonyms(
            (around(_KM, f"{_DISTANCE}|{_BESIDE}|in", 2), around(_DISTANCE, _BESIDE, 1))
        ),
        "site": Synonyms((*_SESSION["site"].patterns, "betriebshof")),
        "capacity_kwh": _SESSION["capacity_kwh"],
        "max_charge_kw": _SESSION["max_charge_kw"],
        "days": Synonyms(
            (
                "(week|service|operating)days?|daysofweek|(wochen|verkehrs)?tage|wochentag|jours|dagen",
            )
        ),
        "until": Synonyms(("valid(until|to)|gultigbis|lastday",)),
    },
)


def read_tours(data: bytes, options: TourOptions, fleet: Mapping[str, Any]) -> Reading:
    """A row for each time that a tour runs, by vehicle and departure, with its `energy_kwh`.

    `fleet` holds the fleet's `timezone` and its defaults. A tour that overlaps an earlier one of
    its vehicle is skipped even in our own JSON, so that the rest of the depot is planned.
    """
    opened = TOURS.open(data, options)
    if isinstance(opened, Table):
        columns, report = _from_file(opened, options), opened.finish()
    else:
        items = Items.from_body(opened, TOURS.key, Tour)
        columns, report = _from_items(items, options), items.report
    tours = pd.DataFrame(columns).reindex(
        columns=[*_TEXTS, *_NUMBERS, "depart", "return", "days", "until"]
    )
    tours["energy_kwh"] = tours["energy_kwh"].fillna(tours["km"] * fleet.get("kwh_per_km", np.nan))
    if options.last_day:
        tours["until"] = tours["until"].fillna(_day_number(options.last_day))
    _find_faults(tours, fleet, report)
    if report.own_list:
        report.refuse_faults()
    elif not report.good.any():
        report.refuse_faults("No row can be used. ")
    tours = _repeated(tours[report.good], options.timezone or fleet["timezone"], report)
    limits.check_horizon(tours["depart"].to_numpy())
    if not len(tours):
        report.warnings.append("The upload holds no tours.")
    return _without_overlaps(tours.sort_values(["vehicle_id", "depart"], kind="stable"), report)


def _day_number(day: date) -> float:
    return (day - EPOCH_DAY).days


def _from_items(items: Items, options: TourOptions) -> dict[str, Objects]:
    columns = {name: items.numbers(name) for name in _NUMBERS}
    for name, field in ("depart", "depart"), ("return", "back"):
        moments = items.moments(field, options.timezone)
        columns[name] = single_moments(name, moments, items.report)
    days, until, *texts = (
        items.columns.get(name, np.full(items.report.count, None))
        for name in ("days", "until", *_TEXTS)
    )
    return columns | {
        "days": np.array([weekday_bits(",".join(own or ())) for own in days], np.float64),
        "until": np.array([day and _day_number(day) for day in until], np.float64),
        **{name: np.where(own == "", None, own) for name, own in zip(_TEXTS, texts, strict=True)},  # type: ignore[call-overload]
    }


def _from_file(table: Table, options: TourOptions) -> dict[str, Objects]:
    depart, back = (find_time(table, name, f"{name}_date") for name in ("depart", "return"))
    lacking = {
        "vehicle_id": not table.ranked("vehicle_id"),
        "depart": depart is None or not depart.stamps.timed.any(),
        "return": back is None or not back.stamps.timed.any(),
        "energy_kwh": not (table.ranked("energy_kwh") or table.ranked("km")),
    }
    if depart is None or back is None or any(lacking.values()):
        names = [name for name in lacking if lacking[name]]
        table.refuse(
            "A tour needs its vehicle, its times of day, and its energy_kwh or km. "
            f"No {' or '.join(names)} was found",
            ",".join(f"{name}:HEADING" for name in names),
        )
    columns: dict[str, Objects] = {}
    for name in (*_TEXTS, *_NUMBERS, "days"):
        if (column := table.column(name)) is not None:
            read = read_text if name in _TEXTS else _weekdays if name == "days" else _numbers
            columns[name] = read(table, name, column)
    if depart.is_clock_only:
        depart = _on_first_day(depart, options.first_day)
        if "days" not in columns and options.last_day:
            columns["days"] = np.full(len(table), 2.0 ** len(WEEKDAYS) - 1)
    back = next_after(depart, back) if back.is_clock_only else back
    until = find_time(table, "until")
    day_first = settle_day_first(table, list(filter(None, (depart, back, until))))
    for time in depart, replace(back, zone=back.zone or depart.zone):
        moments = read_moments(table, time, time.stamps.wall(day_first), None)
        columns[time.name] = single_moments(time.name, moments, table.report)
    if until is not None:
        columns["until"] = until.stamps.wall(day_first) // DAY
        table.report.fault(np.isnan(columns["until"]) & ~until.stamps.empty, "until is not a date")
    return columns


def _on_first_day(depart: TimeColumn, first_day: date | None) -> TimeColumn:
    if first_day is None:
        raise InvalidInputError(
            "The tours have no dates. Send first_day, and last_day if they repeat, or name the "
            "column of dates with columns=depart_date:HEADING.",
            Remedy("first_day"),
        )
    day = np.where(depart.stamps.timed, _day_number(first_day), np.nan)
    return replace(depart, stamps=replace(depart.stamps, day_first=day, month_first=day))


def _numbers(table: Table, name: str, column: int) -> Floats:
    values, heading = read_numbers(table, name, column), table.headings[column]
    table.report.check_bounds(Tour, name, values)
    if name == "km" and not re.search(_KM, heading.key):
        table.report.warnings.append(f"{shown(heading.text)} was read as km.")
    return values


def _weekdays(table: Table, name: str, column: int) -> Floats:
    cells = table.cells(column)
    codes, texts = pd.factorize(cells)
    bits = np.array([weekday_bits(text) for text in texts], np.float64)[codes]
    table.report.fault(
        np.isnan(bits),
        lambda row: f"{name} is not such as Mon-Fri or Sa,So: {table.quote(column, cells, row)}",
    )
    return bits


def _find_faults(tours: pd.DataFrame, fleet: Mapping[str, Any], report: Report) -> None:
    missing = {name: tours[name].isna().to_numpy() for name in tours.columns}
    for name in ("vehicle_id", "depart", "return"):
        report.fault(missing[name], f"{name} is missing")
    away = (tours["return"] - tours["depart"]).to_numpy()
    report.fault(away <= 0, "return is not after depart")
    report.fault(
        away > limits.MAX_STAY_DAYS * DAY,
        f"return is more than {limits.MAX_STAY_DAYS} days after depart",
    )
    report.fault(missing["energy_kwh"] & missing["km"], "energy_kwh and km are both missing")
    report.fault(missing["energy_kwh"], "km needs kwh_per_km in the fleet's defaults")
    report.fault(tours["energy_kwh"].to_numpy() > MAX_KWH, f"it takes over {MAX_KWH:,} kWh")
    for name in ("capacity_kwh", "max_charge_kw"):
        report.fault(
            missing[name] & (name not in fleet),
            f"{name} is missing; give it in the fleet's defaults, or with the tour",
        )
    report.fault(
        (tours["days"].to_numpy() > 0) & missing["until"],
        "a tour with days needs until, or the parameter last_day",
        Remedy("last_day"),
    )


def _repeated(tours: pd.DataFrame, timezone: str, report: Report) -> pd.DataFrame:
    """One row for each day on which a tour runs. The index stays the upload's row."""
    tours = tours.astype({"depart": np.int64, "return": np.int64})
    days = tours["days"].fillna(0).to_numpy(np.int64)
    first = wall_clock(tours["depart"].to_numpy(), timezone) // DAY
    span = np.where(days > 0, tours["until"].fillna(0) - first + 1, 1).astype(np.int64)
    limits.check_limit(span.clip(0).sum(), MAX_TOURS, "tours, counting every day that they span")
    row, later = expand_ranges(np.zeros(len(tours), np.int64), span)
    runs = (days[row] == 0) | (days[row] >> (first[row] + later + _EPOCH_WEEKDAY) % 7 & 1 > 0)
    row, later = row[runs], later[runs]
    never = np.isin(np.arange(report.count), np.delete(tours.index, row))
    report.warn(never, "none of its days lies between depart and until, so it never runs")
    each = tours.iloc[row]
    depart, back = (days_later(each[n].to_numpy(), later, timezone) for n in ("depart", "return"))
    # A clock change can move the one past the other.
    back = np.where(back > depart, back, depart + each["return"] - each["depart"])
    repeated: pd.DataFrame = each.assign(**{"depart": depart, "return": back})
    return repeated


def _without_overlaps(tours: pd.DataFrame, report: Report) -> Reading:
    kept, skipped = np.ones(len(tours), bool), {}
    away, until = None, 0
    rows = zip(tours.index, *(tours[n] for n in ("vehicle_id", "depart", "return")), strict=True)
    for place, (row, vehicle, depart, back) in enumerate(rows):
        if vehicle != away or depart >= until:
            away, until = vehicle, back
            continue
        kept[place] = False
        if row not in skipped:
            skipped[row] = (
                f"the tour of vehicle {vehicle} leaving at {iso(depart)} overlaps another, which "
                f"returns at {iso(until)}, so its {tours['energy_kwh'].iloc[place]:.6g} kWh are "
                "not planned"
            )
    named = sorted(skipped)
    report.warnings += [f"In {report.label(row)}: {skipped[row]}." for row in named[:_MOST_NAMED]]
    if (dropped := int((~kept).sum())) > len(named[:_MOST_NAMED]):
        report.warnings.append(f"In all, {dropped:,} tours overlap another and are not planned.")
    table = tours[kept].drop(columns=["days", "until"]).reset_index(drop=True)
    reading = report.reading(table)
    overlaps = [SkippedRow(row=report.locate(row)[0], reason=skipped[row]) for row in named]
    return replace(reading, skipped=sorted(reading.skipped + overlaps, key=lambda s: s.row))
