"""Uploads of charging sessions."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from fleetbid.core.arrays import Floats, Objects
from fleetbid.core.model.fleet import DEFAULT_EFFICIENCY
from fleetbid.core.model.tours.sessions import on_tours
from fleetbid.readers.limits import check_horizon
from fleetbid.readers.options import ReadOptions
from fleetbid.readers.own_json import Items
from fleetbid.readers.reading import Reading
from fleetbid.readers.records import Session
from fleetbid.readers.report import Report
from fleetbid.readers.sessions.charge_power import infer_charge_kw
from fleetbid.readers.sessions.checks import find_doubts, find_faults, needs_kwh, numbers_in
from fleetbid.readers.sessions.columns import SESSIONS
from fleetbid.readers.sessions.files import TEXT_FIELDS, TIME_FIELDS, curve_text, read_session_file
from fleetbid.readers.table.columns import Table
from fleetbid.readers.table.times import single_moments

INFERRED = "inferred_charge_kw"
_CARRIED = ("soc_arrival", "soc_target", "energy_kwh")
"""A battery that carries over has these from its trips, and not from the fleet's defaults."""
_OF_THE_VEHICLE = ["capacity_kwh", "max_charge_kw", "soc_min", "soc_max", "efficiency"]


def read_sessions(
    data: bytes, options: ReadOptions, defaults: Mapping[str, Any], touring: Collection[str] = ()
) -> Reading:
    """A column for each field that the rows gave, and `inferred_charge_kw`.

    Rows are checked with the fleet's `defaults`, but those are not written into the table. The
    `touring` vehicles have trips stored, so their rows need state no need.
    """
    defaults = {name: value for name, value in defaults.items() if value is not None}
    table = SESSIONS.open(data, options)
    if not isinstance(table, Table):
        return _from_items(
            Items.from_body(table, SESSIONS.key, Session), options.timezone, defaults, touring
        )
    columns = read_session_file(table, defaults) if table.headings or len(table) else {}
    return _reading(columns, defaults, table.finish(), touring)


def sessions_from_records(
    records: Sequence[Session], timezone: str, defaults: Mapping[str, Any]
) -> Reading:
    return _from_items(Items.from_records(records, SESSIONS.key), timezone, defaults)


def complete_sessions(table: pd.DataFrame, defaults: Mapping[str, Any]) -> pd.DataFrame:
    """Apply a fleet's defaults, and then the inferred power, for `Fleet.from_table`."""
    full = _with_defaults(table, defaults).drop(columns=INFERRED, errors="ignore")
    stated = numbers_in(full, "max_charge_kw")
    return full.assign(
        max_charge_kw=np.where(np.isnan(stated), numbers_in(table, INFERRED), stated)
    )


def needed_kwh(completed: pd.DataFrame) -> float:
    """The energy that the stays ask for, at the meter."""
    return round(float(np.nansum(_asked_kwh(completed))), 6)


def _asked_kwh(completed: pd.DataFrame) -> Floats:
    """A stay that states no need stands for the energy of its trip."""
    need, efficiency = needs_kwh(completed), numbers_in(completed, "efficiency")
    trip = numbers_in(completed, "trip_kwh") / np.nan_to_num(efficiency, nan=DEFAULT_EFFICIENCY)
    return np.where(np.isnan(need), trip, need)


def _with_defaults(table: pd.DataFrame, defaults: Mapping[str, Any]) -> pd.DataFrame:
    filled, touring = {}, on_tours(table)
    for name, value in defaults.items():
        if value is None or name not in Session.model_fields:
            continue
        kind = object if name in TEXT_FIELDS else np.float64
        own = table[name].to_numpy(kind) if name in table else np.full(len(table), np.nan, kind)
        missing = pd.isna(own) & ~(touring & (name in _CARRIED))
        if name == "energy_kwh":  # It would win over the row's own target.
            missing &= np.isnan(numbers_in(table, "soc_target")) | ~_knows_battery(table, defaults)
        filled[name] = pd.Series(np.where(missing, value, own), table.index, kind)
    full = table.assign(**filled)
    if touring.any() and "vehicle_id" in full:
        names = [name for name in _OF_THE_VEHICLE if name in full]
        stays = full[touring & full["vehicle_id"].notna()].sort_values("arrival")
        full = full.fillna(stays.groupby("vehicle_id")[names].ffill())
    return full


def _knows_battery(table: pd.DataFrame, defaults: Mapping[str, Any]) -> Objects:
    capacity, charge = (
        ~np.isnan(numbers_in(table, name)) | (defaults.get(name) is not None)
        for name in ("capacity_kwh", "soc_arrival")
    )
    return capacity & charge


def _from_items(
    items: Items, timezone: str | None, defaults: Mapping[str, Any], touring: Collection[str] = ()
) -> Reading:
    columns: dict[str, Objects] = {}
    for name, values in items.columns.items():
        if name in TIME_FIELDS:
            columns[name] = single_moments(name, items.moments(name, timezone), items.report)
        elif name == "charge_curve":
            columns[name] = np.array([curve_text(steps) for steps in values], object)
        elif name in TEXT_FIELDS:
            columns[name] = np.array([text or None for text in values], object)
        else:
            columns[name] = items.numbers(name)
    return _reading(columns, defaults, items.report, touring)


def _reading(
    columns: Mapping[str, Objects],
    defaults: Mapping[str, Any],
    report: Report,
    touring: Collection[str],
) -> Reading:
    columns = columns or dict.fromkeys(("arrival", "departure"), np.empty(0))
    own = pd.DataFrame({name: pd.Series(each, dtype=each.dtype) for name, each in columns.items()})
    full = _with_defaults(own, defaults)
    with np.errstate(all="ignore"):  # Rows that are already at fault may hold any number.
        find_faults(own, full, defaults, report, touring)
        if report.own_list:
            report.refuse_faults()
        elif not report.good.any():
            report.refuse_faults("No row can be used. ")
        find_doubts(full, report)
    if not report.count:
        report.warnings.append("The upload holds no sessions.")
    table = own[report.good].astype({"arrival": np.int64, "departure": np.int64})
    check_horizon(numbers_in(table, "arrival"))
    # A stay with no need shows no power. It has that of its vehicle's other stays.
    table[INFERRED] = np.where(
        np.isnan(needs_kwh(full[report.good])), np.nan, _inferred(table, full[report.good])
    )
    _warn_of_inference(table, defaults, report)
    kept = [name for name in (*Session.model_fields, INFERRED) if name in table]
    return report.reading(table[kept].reset_index(drop=True))


def _inferred(table: pd.DataFrame, full: pd.DataFrame) -> Objects:
    return infer_charge_kw(
        pd.factorize(table["vehicle_id"])[0] if "vehicle_id" in table else np.full(len(table), -1),
        (table["arrival"].to_numpy(), table["departure"].to_numpy()),
        needs_kwh(full),
        numbers_in(table, "max_charge_kw"),
        numbers_in(table, "charging_s"),
    )


def _warn_of_inference(table: pd.DataFrame, defaults: Mapping[str, Any], report: Report) -> None:
    inferred = table[INFERRED].dropna()
    if len(inferred) and defaults.get("max_charge_kw") is None:
        report.warnings.append(
            f"max_charge_kw was inferred for {len(inferred):,} of {len(table):,} sessions, from "
            f"their energy and from earlier stays: {inferred.median():g} kW at the median. Give "
            "the chargers' power in the sessions, or in the fleet's defaults."
        )
