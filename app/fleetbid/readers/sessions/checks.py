"""What makes a session unusable, and what is only worth a warning."""

import json
import time
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np
import pandas as pd

from fleetbid.core.arrays import Bools, Floats, Objects
from fleetbid.core.model.fleet import DEFAULT_EFFICIENCY
from fleetbid.core.model.readings import SPARE_KWH, SPARE_SHARE
from fleetbid.core.model.timegrid import DAY, HOUR, iso
from fleetbid.core.model.tours.sessions import on_tours
from fleetbid.readers import limits
from fleetbid.readers.report import Report

_AGREEMENT = 0.01
"""The share of a battery within which two statements of one charge agree."""
_APART = 0.08
"""The same for a meter and a state of charge, which differ by the losses too."""
_USUAL_OVERSTAY, _LONGEST_OVERSTAY = 6 * HOUR, DAY
_TRANSACTION = ["transaction_id", "charge_point_id", "connector_id", "evse_id"]


def numbers_in(table: pd.DataFrame, name: str) -> Floats:
    return table[name].to_numpy(np.float64) if name in table else np.full(len(table), np.nan)


def needs_kwh(table: pd.DataFrame) -> Floats:
    """What each stay asks for at the meter; NaN where it does not say."""
    energy = numbers_in(table, "energy_kwh")
    by_charge = np.maximum(_rise_kwh(table, numbers_in(table, "soc_target")), 0)
    return np.where(np.isnan(energy), by_charge, energy)


def _rise_kwh(table: pd.DataFrame, charge: Floats | float) -> Floats:
    """The energy at the meter that takes each battery from its arrival to `charge`."""
    efficiency = np.nan_to_num(numbers_in(table, "efficiency"), nan=DEFAULT_EFFICIENCY)
    rise = charge - numbers_in(table, "soc_arrival")
    return rise * numbers_in(table, "capacity_kwh") / efficiency


def find_faults(
    own: pd.DataFrame,
    full: pd.DataFrame,
    defaults: Mapping[str, Any],
    report: Report,
    touring: Collection[str] = (),
) -> None:
    """`own` is what the rows gave, and `full` the same with the fleet's defaults."""

    def chosen(name: str) -> Floats:
        """A default that does not suit a car is no fault, also when GET has written it out."""
        values = numbers_in(own, name)
        return np.where(values == defaults.get(name, np.nan), np.nan, values)

    arrival, departure = numbers_in(own, "arrival"), numbers_in(own, "departure")
    report.fault(np.isnan(arrival), "arrival is missing")
    report.fault(np.isnan(departure), "departure is missing")
    report.fault(
        departure <= arrival,
        lambda row: f"departure is not after arrival ({iso(int(arrival[row]))})",
    )
    report.fault(
        departure - arrival > limits.MAX_STAY_DAYS * DAY,
        f"departure is more than {limits.MAX_STAY_DAYS} days after arrival",
    )
    needless, carries = np.isnan(needs_kwh(full)), on_tours(full)
    stored = np.zeros(len(own), bool)
    if touring and "vehicle_id" in own:
        stored = own["vehicle_id"].isin(touring).to_numpy()
    report.fault(
        needless & ~carries & ~stored,
        "energy_kwh is missing; give it, or capacity_kwh, soc_arrival and soc_target",
    )
    for name, needed in ("capacity_kwh", carries), ("max_charge_kw", carries & needless):
        lacking = needed & ~stored & np.isnan(numbers_in(full, name))
        report.fault(lacking, f"trip_kwh needs {name}")
    curves = own["charge_curve"].to_numpy() if "charge_curve" in own else np.full(len(own), None)
    report.fault(_repeats_a_charge(curves), "charge_curve gives one soc twice")
    no_battery = np.isnan(_rise_kwh(full, 1.0)) & ~carries & ~stored
    for name, given in (
        ("max_discharge_kw", chosen("max_discharge_kw") > 0),
        ("charge_curve", ~pd.isna(curves)),
        ("soc_now", (numbers_in(own, "soc_now") >= 0) & np.isnan(numbers_in(own, "delivered_kwh"))),
    ):
        report.fault(given & no_battery, f"{name} needs capacity_kwh and soc_arrival")
    for least, most in (("min_charge_kw", "max_charge_kw"), ("soc_min", "soc_max")):
        report.fault(chosen(least) > numbers_in(full, most), f"{least} is above {most}")
    measured = numbers_in(own, "measured_at")
    report.fault(
        (measured < arrival) | (measured > departure + _LONGEST_OVERSTAY),
        "measured_at is not between arrival and a day after departure",
    )


def _repeats_a_charge(curves: Objects) -> Bools:
    codes, texts = pd.factorize(curves)
    charges = ([step["soc"] for step in json.loads(text)] for text in texts)
    return np.array([*(len(set(each)) < len(each) for each in charges), False])[codes]


def find_doubts(full: pd.DataFrame, report: Report) -> None:
    need, slack = needs_kwh(full), _AGREEMENT * numbers_in(full, "capacity_kwh")
    by_charge = np.maximum(_rise_kwh(full, numbers_in(full, "soc_target")), 0)
    report.warn(
        np.abs(need - by_charge) > slack,
        "energy_kwh and soc_target disagree, and energy_kwh counts",
    )
    room = _rise_kwh(full, np.nan_to_num(numbers_in(full, "soc_max"), nan=1.0))
    report.warn(
        need > np.maximum(room, 0) + slack,
        "the battery has no room for the energy needed, so charging stops at soc_max or when full",
    )
    hours = (numbers_in(full, "departure") - numbers_in(full, "arrival")) / HOUR
    report.warn(
        need > numbers_in(full, "max_charge_kw") * hours * (1 + 1e-6),
        "the stay is too short for its energy at max_charge_kw, so the car will leave short",
    )
    feeds = (numbers_in(full, "max_discharge_kw") > 0) & (~np.isnan(room) | on_tours(full))
    if "control" in full:
        report.warn(
            (full["control"] == "v2g").to_numpy() & ~feeds,
            "control is v2g, but without max_discharge_kw, capacity_kwh and soc_arrival the car "
            "only charges",
        )
    _doubt_readings(full, report)
    for what, names in (("vehicle", ["vehicle_id"]), ("transaction", _TRANSACTION)):
        report.warn(
            _overlapping(full, names, report.good),
            f"the stay overlaps another of the same {what}, and both were kept",
        )


def _doubt_readings(full: pd.DataFrame, report: Report) -> None:
    arrival, departure = numbers_in(full, "arrival"), numbers_in(full, "departure")
    at, metered = numbers_in(full, "measured_at"), numbers_in(full, "delivered_kwh")
    report.warn(
        _past_the_charger(full, metered, at),
        "delivered_kwh is more than the charger could have given, and plans will not believe it",
    )
    apart_kwh = np.abs(_rise_kwh(full, numbers_in(full, "soc_now")) - metered)
    report.warn(
        apart_kwh > _APART * numbers_in(full, "capacity_kwh"),
        "soc_now disagrees with delivered_kwh",
    )
    report.warn(
        (at > departure + _USUAL_OVERSTAY) | ((arrival < time.time()) & (at > time.time() + HOUR)),
        "measured_at is ahead of the clock or long after the departure; check its date",
    )


def _past_the_charger(full: pd.DataFrame, metered_kwh: Floats, at: Floats) -> Bools:
    until = np.where(np.isnan(at), numbers_in(full, "departure"), at)
    most_kwh = numbers_in(full, "max_charge_kw") * (until - numbers_in(full, "arrival")) / HOUR
    past: Bools = metered_kwh > most_kwh * (1 + SPARE_SHARE) + SPARE_KWH
    return past


def meter_warnings(full: pd.DataFrame, stored: pd.DataFrame) -> list[str]:
    """Of meters under their session's `stored` reading, if that was possible and no newer."""
    was_kwh, was_at = numbers_in(stored, "delivered_kwh"), numbers_in(stored, "measured_at")
    fallen = numbers_in(full, "delivered_kwh") < was_kwh - SPARE_KWH
    fallen &= ~(numbers_in(full, "measured_at") < was_at) & ~_past_the_charger(
        full, was_kwh, was_at
    )
    fallen &= ~(numbers_in(full, "max_discharge_kw") > 0)
    return [
        f"delivered_kwh has run backwards in {fallen.sum():,} of the sessions, first in the one "
        f"arriving at {iso(int(arrival))}. Plans count the lower reading until the next comes."
        for arrival in numbers_in(full, "arrival")[fallen][:1]
    ]


def _overlapping(table: pd.DataFrame, names: list[str], good: Bools) -> Bools:
    """Among the rows that give the first of `names`, and agree in all of them."""
    overlapping = np.zeros(len(table), bool)
    if names[0] in table:
        given = [name for name in names if name in table]
        group = table.groupby(given, dropna=False, sort=False).ngroup().to_numpy()
        arrival = numbers_in(table, "arrival")
        rows = np.flatnonzero(good & table[names[0]].notna().to_numpy())
        rows = rows[np.lexsort((arrival[rows], group[rows]))]
        too_soon = arrival[rows[1:]] < numbers_in(table, "departure")[rows[:-1]]
        overlapping[rows[1:]] = too_soon & (np.diff(group[rows]) == 0)
    return overlapping
