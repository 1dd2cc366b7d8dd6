"""The columns of a file of sessions."""

import json
import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from pydantic import TypeAdapter, ValidationError

from fleetbid.core.arrays import Floats, Objects
from fleetbid.core.model.fleet import CONTROLS
from fleetbid.core.model.ids import normal_id
from fleetbid.readers.cells.headings import compact
from fleetbid.readers.cells.shapes import NO_VALUE
from fleetbid.readers.records import ChargeStep, Session
from fleetbid.readers.report import broken_bounds, shown
from fleetbid.readers.series.locations import keep_location
from fleetbid.readers.sessions.times import read_stay_times
from fleetbid.readers.sessions.unnamed import recognise_columns
from fleetbid.readers.table.columns import Table
from fleetbid.readers.table.quantities import read_numbers, read_rise

TEXT_FIELDS = (
    "vehicle_id",
    "transaction_id",
    "control",
    "site",
    "charge_point_id",
    "charge_curve",
    "status",
)
TIME_FIELDS = ("arrival", "departure", "measured_at", "stated_departure")
NUMBER_FIELDS = tuple(
    name for name in Session.model_fields if name not in TEXT_FIELDS + TIME_FIELDS
)
_BY_CHARGE = ("capacity_kwh", "soc_arrival", "soc_target")
_METER = ("meter_start", "meter_stop")
_LONGEST_TEXT = 200
_WHOLE_NUMBER = re.compile(r"\d+\.0")
_NOBODY = frozenset(["n/a", "na", "null", "none", "nan", "unknown", "anonymous", "-", "0"])
_WHOLE_FIELDS = ("connector_id", "evse_id", "phases")
_TRUTH = {
    **dict.fromkeys(["true", "yes", "y", "1", "1.0", "wahr", "vrai", "waar", "ja", "oui"], 1.0),
    **dict.fromkeys(
        ["false", "no", "n", "0", "0.0", "falsch", "faux", "onwaar", "nein", "non"], 0.0
    ),
}
_CURVE = TypeAdapter(list[ChargeStep])
_MOST_STEPS = 50


def read_session_file(table: Table, defaults: Mapping[str, Any]) -> dict[str, Objects]:
    if table.options.location:
        keep_location(table)
        table.release("location")  # The same column may name the site.
    _find_energy(table, defaults)
    own = set(filter(table.ranked, ("energy_kwh", "trip_kwh", *_BY_CHARGE)))
    metered = all(map(table.ranked, _METER)) and not _tells_need({*own, *table.mapped})
    has_need = metered or _tells_need({*own, *defaults})
    has_need = recognise_columns(table, has_need)
    columns: dict[str, Objects] = {
        **read_stay_times(table, "" if has_need else ",energy_kwh:HEADING")
    }
    readers = {"stated": _stated, "firm": _stated, "charge_curve": _curves}
    for name in (*NUMBER_FIELDS, *TEXT_FIELDS):
        if (column := _column(table, name)) is not None:
            read = readers.get(name, read_text if name in TEXT_FIELDS else _numbers)
            columns[name] = read(table, name, column)
    if metered:
        first, last = (table.use(name, table.ranked(name)[0][1]) for name in _METER)
        columns["energy_kwh"] = read_rise(table, "energy_kwh", first, last)
        table.report.check_bounds(Session, "energy_kwh", columns["energy_kwh"])
    if not _tells_need({*columns, *defaults}):
        table.refuse(
            "No energy was found: a session needs energy_kwh, or capacity_kwh, soc_arrival and "
            "soc_target",
            "energy_kwh:HEADING",
        )
    return columns


def _tells_need(fields: set[str]) -> bool:
    return "energy_kwh" in fields or "trip_kwh" in fields or fields.issuperset(_BY_CHARGE)


def _column(table: Table, name: str) -> int | None:
    """Two columns that could each name the site or the charger are not worth a refusal."""
    ranked = table.ranked(name) if name in table.fields else []
    return table.column(name, ranked[:1] if name in ("site", "charge_point_id") else ranked)


def _find_energy(table: Table, defaults: Mapping[str, Any]) -> None:
    """In a back end's history, `kWh delivered` is a stay's whole energy, not its progress."""
    if table.ranked("energy_kwh") or table.mapped.keys() & {"energy_kwh", "delivered_kwh"}:
        return
    for _, column in table.ranked("delivered_kwh")[:1]:
        needs_told = (
            table.ranked("soc_target")
            or table.ranked("trip_kwh")
            or defaults.keys() & {"energy_kwh", "soc_target"}
        )
        if not needs_told or compact(table.headings[column].text) != "deliveredkwh":
            table.mapped["energy_kwh"] = column


def _numbers(table: Table, name: str, column: int) -> Floats:
    """A stay is not lost over an extra that we matched ourselves, such as a peak power of 0."""
    extra = name in ("connector_id", "evse_id") or not (
        name in ("energy_kwh", "trip_kwh") or table.is_named(name, column)
    )
    values = read_numbers(table, name, column, lenient=extra)
    if not extra:
        table.report.check_bounds(Session, name, values)
        if name in _WHOLE_FIELDS:
            table.report.fault(values % 1 > 0, f"{name} is not a whole number")
        return values
    broken = broken_bounds(Session, name, values)
    if name in _WHOLE_FIELDS:
        broken.append((values % 1 > 0, "a whole number"))
    for rows, rule in broken:
        table.report.warn(rows, f"{name} is not {rule}, and was left out")
        values = np.where(rows, np.nan, values)
    return values


def _stated(table: Table, name: str, column: int) -> Floats:
    codes, distinct = pd.factorize(table.cells(column))
    texts = [text.strip().lower() for text in distinct]
    table.report.fault(
        np.array([text not in _TRUTH and text not in NO_VALUE for text in texts], bool)[codes],
        lambda row: f"{name} is {shown(texts[codes[row]])}, not true, false, yes, no, 1 or 0",
    )
    return np.array([_TRUTH.get(text, np.nan) for text in texts], np.float64)[codes]


def _curves(table: Table, name: str, column: int) -> Objects:
    codes, distinct = pd.factorize(table.cells(column))
    curves, broken = np.full(len(distinct), None), np.zeros(len(distinct), bool)
    for at, text in enumerate(distinct):
        try:
            steps = [] if text.strip().lower() in NO_VALUE else _CURVE.validate_json(text)
            curves[at], broken[at] = curve_text(steps), len(steps) > _MOST_STEPS
        except ValidationError:
            broken[at] = True
    table.report.fault(
        broken[codes],
        f'{name} is not JSON such as [{{"soc": 0.8, "max_charge_kw": 5}}], with each soc from 0 '
        f"to 1, each power above 0, and up to {_MOST_STEPS} steps",
    )
    return curves[codes]


def curve_text(steps: list[ChargeStep] | None) -> str | None:
    return json.dumps([step.model_dump() for step in steps]) if steps else None


def read_text(table: Table, name: str, column: int) -> Objects:
    codes, distinct = pd.factorize(table.cells(column))
    texts = [normal_id(text) for text in distinct]
    if name == "control":
        texts = [text.lower() for text in texts]
        table.report.fault(
            np.array([text not in (*CONTROLS, "") for text in texts], bool)[codes],
            lambda row: f"control is {shown(texts[codes[row]])}, not one of {', '.join(CONTROLS)}",
        )
    elif all(_WHOLE_NUMBER.fullmatch(text) for text in texts if text):
        texts = [text[:-2] for text in texts]  # A data frame writes whole numbers so beside gaps.
    if not table.is_named(name, column):
        # Otherwise all strangers would be one vehicle, whose stays replace each other.
        texts = ["" if text.lower() in _NOBODY else text for text in texts]
    table.report.fault(
        np.array([len(text) > _LONGEST_TEXT for text in texts], bool)[codes],
        f"{name} is longer than {_LONGEST_TEXT} characters",
    )
    return np.array([text or None for text in texts], object)[codes]
