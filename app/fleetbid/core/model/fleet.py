"""The one vehicle model: a fleet is a set of sessions, held as one array for each property.

A battery's *level* is the energy in it, in kWh, counted from what it held on arrival. So a session
that is known only by its energy needs no capacity, and a level below zero means discharge.
"""

import json
from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from typing import Any, Literal, get_args

import numpy as np

from fleetbid.core.arrays import Bools, Floats, Ints, Numbers, Objects
from fleetbid.core.errors import InvalidInputError
from fleetbid.core.model.charge_curves import ChargeCurves
from fleetbid.core.model.timegrid import HOUR, iso
from fleetbid.core.tolerances import TINY

Control = Literal["none", "delay", "adjust", "v2g"]
CONTROLS: tuple[Control, ...] = get_args(Control)
DEFAULT_UNSERVED_COST_PER_KWH = 0.4
"""Our choice: about what it costs to make up at a public charger, in dollars or euros."""
DEFAULT_EFFICIENCY = 0.95
DEFAULT_WEAR_COST_PER_MWH = 30.0
"""Our choice, as is the efficiency."""
MIN_PHASE_KW, MOST_AC_KW = 1.38, 44.0
"""At 230 V, IEC 61851-1's 6 A on one phase, and a little over its 63 A on three."""


@dataclass(frozen=True)
class Fleet:
    """Sessions at chargers. Power is at the meter, levels are in the battery."""

    vehicle_id: Objects
    """Text, or None where the source gave no id."""
    arrival: Ints
    departure: Ints
    control: Objects
    """`none` charges on arrival, `delay` is at full power or off, `adjust` varies, `v2g` feeds."""
    max_charge_kw: Floats
    min_charge_kw: Floats
    max_discharge_kw: Floats
    efficiency: Floats
    """One way, between meter and battery."""
    wear_cost_per_mwh: Floats
    """Per MWh discharged at the meter."""
    target_kwh: Floats
    """The level wanted at departure, whether or not it can be reached."""
    floor_kwh: Floats
    """No discharge below this level. Above zero if a V2G car arrives under its floor."""
    reserve_kwh: Floats
    """Reached at once and then kept; minus infinity where there is none."""
    ceiling_kwh: Floats
    """No charging above this level. Below zero if the car arrives over its ceiling."""
    capacity_kwh: Floats
    """NaN where unknown, as is `soc_arrival`."""
    soc_arrival: Floats
    present_kwh: Floats
    """The level as measured during the session; NaN where none was posted."""
    measured_at: Floats
    """When `present_kwh` was measured; NaN means at the start of the run."""
    connector_id: Objects
    transaction_id: Objects
    site: Ints
    """The row of `Connections` behind which the car charges."""
    stated: Bools
    """Whether the driver gave the departure and the need at plug-in."""
    firm: Bools
    """Whether they are certain, as from a timetable."""
    stated_departure: Floats
    """In history, what the driver said, as is `stated_kwh`; NaN where that is not on record."""
    stated_kwh: Floats
    charge_step_kw: Floats
    """Setpoints are whole multiples of this; zero where they may be anything."""
    stationary: Bools
    """A site's battery, and no car; see `model.site_batteries`."""
    max_delay_h: Floats
    """How far the car may fall behind charging on arrival; infinite where only its target binds."""
    held_back_kwh: Floats
    """What it may lack of its goal, even as it leaves."""
    tail_kwh: Floats
    """The last of its charge, which it takes too slowly to be moved up for a reserve."""
    charge_curve: Objects
    """None, or rising pairs of a level and the most power from that level up."""
    charge_point_id: Objects
    evse_id: Objects
    phases: Objects
    trip: Objects
    """None, or its row of `tours.trips.Trips` if its battery carries over between stays."""

    @classmethod
    def from_table(cls, table: Any) -> "Fleet":
        """From columns named as a session's fields, with times in seconds and NaN for no value."""
        return _SessionTable(table).fleet()

    @classmethod
    def joined(cls, parts: Sequence["Fleet"]) -> "Fleet":
        return cls(*(np.concatenate([getattr(p, f.name) for p in parts]) for f in fields(cls)))

    def __len__(self) -> int:
        return len(self.arrival)

    def take(self, which: Bools | Ints) -> "Fleet":
        return Fleet(*(getattr(self, field.name)[which] for field in fields(self)))

    def changed(self, which: Bools, **values: Floats) -> "Fleet":
        """With these values, given for the sessions in `which` alone."""
        whole: dict[str, Any] = {name: getattr(self, name).copy() for name in values}
        for name, column in whole.items():
            column[which] = values[name]
        return replace(self, **whole)

    def during(self, start: int, end: int) -> "Fleet":
        """The sessions that are plugged in at some time in [start, end)."""
        return self.take((self.departure > start) & (self.arrival < end))

    def shifted(self, seconds: int | Ints) -> "Fleet":
        return replace(
            self,
            arrival=self.arrival + seconds,
            departure=self.departure + seconds,
            measured_at=self.measured_at + seconds,
            stated_departure=self.stated_departure + seconds,
        )

    def measured(self, level_kwh: Floats, moment: int) -> "Fleet":
        """With these levels read at `moment`."""
        return replace(self, present_kwh=level_kwh, measured_at=np.full(len(self), float(moment)))

    def fuller_by(self, kwh: Floats) -> "Fleet":
        """Arriving with so much more in the battery, towards the same targets."""
        curves = self.charge_curve.copy()
        for car in np.flatnonzero((kwh != 0) & curves.astype(bool)):
            curves[car] = tuple((knee - kwh[car], kw) for knee, kw in curves[car])
        return replace(
            self,
            target_kwh=self.target_kwh - kwh,
            floor_kwh=self.floor_kwh - kwh * (self.max_discharge_kw > 0),
            reserve_kwh=self.reserve_kwh - kwh,
            ceiling_kwh=self.ceiling_kwh - kwh,
            soc_arrival=self.soc_arrival + kwh / self.capacity_kwh,
            charge_curve=curves,
        )

    def leaving_by(self, end: int) -> "Fleet":
        """With every target due by `end`, so that a plan does not see later energy as free."""
        return replace(self, departure=np.minimum(self.departure, end))

    @property
    def gain_kw(self) -> Floats:
        """How fast the level rises at full power."""
        return self.max_charge_kw * self.efficiency

    @property
    def min_share(self) -> Floats:
        """The minimum power, as a share of the most. A car that is not steered has none."""
        steered = (self.control != "none") & (self.max_charge_kw > 0)
        return np.where(steered, self.min_charge_kw / np.maximum(self.max_charge_kw, TINY), 0.0)

    @property
    def has_curves(self) -> bool:
        return bool(self.charge_curve.astype(bool).any())

    @property
    def on_tours(self) -> Bools:
        return self.trip.astype(bool)

    @property
    def has_trips(self) -> bool:
        return bool(self.on_tours.any())

    @property
    def curves(self) -> ChargeCurves:
        return ChargeCurves.of(self.charge_curve, self.max_charge_kw, self.efficiency)

    def most_kw(self, level_kwh: Floats, hours: Numbers | None = None) -> Floats:
        """Each car's most power at this level; with `hours`, the most mean power for that long."""
        if not self.has_curves:
            return self.max_charge_kw
        if hours is None:
            return self.curves.gain_at(level_kwh) / self.efficiency
        gain = self.curves.after(level_kwh, hours) - level_kwh
        return np.minimum(gain / self.efficiency / np.maximum(hours, TINY), self.max_charge_kw)

    def level_after(self, level_kwh: Floats, hours: Numbers) -> Floats:
        """Where full power leads in these hours, with no regard for the ceiling."""
        if self.has_curves:
            return self.curves.after(level_kwh, hours)
        return level_kwh + self.gain_kw * hours

    def level_at(self, moment: int | Ints) -> Floats:
        """Each level at `moment`: charged on arrival, or onwards from a measured charge."""
        since = np.where(np.isnan(self.measured_at), moment, self.measured_at)
        measured = ~np.isnan(self.present_kwh) & (self.arrival <= moment) & (since <= moment)
        level = np.where(measured, self.present_kwh, 0.0)
        since = np.where(measured, np.maximum(since, self.arrival), self.arrival)
        hours = np.maximum(np.minimum(moment, self.departure) - since, 0) / HOUR
        reached: Floats = np.minimum(
            self.level_after(level, hours), np.maximum(self.goal_kwh, level)
        )
        return reached

    @property
    def kept_kwh(self) -> Floats:
        """The level that a car reaches at once, and never goes under afterwards."""
        # A reading under the charge on arrival shows that to be stale, so it is no floor.
        start = np.fmin(self.present_kwh, 0)
        floor = np.where(self.floor_kwh == 0, start * (self.max_discharge_kw == 0), self.floor_kwh)
        return np.minimum(np.maximum(floor, self.reserve_kwh), np.maximum(self.ceiling_kwh, start))

    @property
    def goal_kwh(self) -> Floats:
        """The level at which charging on arrival stops."""
        return np.maximum(np.minimum(self.target_kwh, self.ceiling_kwh), self.kept_kwh)

    def label(self, session: int) -> str:
        """How a message names one session."""
        name = self.vehicle_id[session]
        who = "the vehicle" if name is None else f"vehicle {name}"
        if self.stationary[session]:
            return "a site's battery"
        return f"{who} arriving at {iso(self.arrival[session])}"


class _SessionTable:
    """Reads sessions' fields as a fleet's levels and limits."""

    def __init__(self, table: Any) -> None:
        self.table = table
        self.count = len(table["arrival"])

    def numbers(self, name: str, default: float = np.nan) -> Floats:
        if name not in self.table:
            return np.full(self.count, default)
        values = np.asarray(self.table[name], np.float64)
        return np.where(np.isnan(values), default, values)

    def objects(self, name: str) -> Objects:
        if name not in self.table:
            return np.full(self.count, None)
        values = np.array(self.table[name], dtype=object)
        values[values != values] = None  # NaN, a table's mark for no value
        return values

    def level(self, soc: Floats) -> Floats:
        return (soc - self.numbers("soc_arrival")) * self.numbers("capacity_kwh")

    def control(self) -> Objects:
        known_battery = ~np.isnan(self.level(self.numbers("soc_min", 0)))
        can_feed = (self.numbers("max_discharge_kw", 0) > 0) & known_battery
        stated = self.objects("control")
        automatic = ~stated.astype(bool) | (stated == "v2g")
        return np.where(automatic, np.where(can_feed, "v2g", "adjust"), stated).astype("U6")

    def charge_curves(self) -> Objects:
        """From JSON text, or from lists of `soc` and `max_charge_kw`."""
        curves = self.objects("charge_curve")
        capacity, arrival = self.numbers("capacity_kwh"), self.numbers("soc_arrival")
        for row in np.flatnonzero(curves.astype(bool)):
            steps = json.loads(curves[row]) if isinstance(curves[row], str) else curves[row]
            curves[row] = tuple(
                sorted(
                    ((s["soc"] - arrival[row]) * capacity[row], s["max_charge_kw"]) for s in steps
                )
            )
        return curves

    def fleet(self) -> Fleet:
        efficiency = self.numbers("efficiency", DEFAULT_EFFICIENCY)
        target = _first(
            self.numbers("energy_kwh") * efficiency, self.level(self.numbers("soc_target"))
        )
        ceiling = _first(self.level(self.numbers("soc_max")), target)
        control, most = self.control(), self.numbers("max_charge_kw")
        six_amperes = np.where(most <= MOST_AC_KW, self.numbers("phases", 0) * MIN_PHASE_KW, 0.0)
        least = np.minimum(_first(self.numbers("min_charge_kw"), six_amperes), most)
        feeds = control == "v2g"
        fleet = Fleet(
            vehicle_id=self.objects("vehicle_id"),
            arrival=np.asarray(self.table["arrival"], np.int64),
            departure=np.asarray(self.table["departure"], np.int64),
            control=control,
            max_charge_kw=most,
            min_charge_kw=np.where(control == "delay", most, least),
            max_discharge_kw=np.where(feeds, self.numbers("max_discharge_kw", 0), 0.0),
            efficiency=efficiency,
            wear_cost_per_mwh=self.numbers("wear_cost_per_mwh", DEFAULT_WEAR_COST_PER_MWH),
            target_kwh=target,
            floor_kwh=np.where(feeds, self.level(self.numbers("soc_min", 0)), 0.0),
            reserve_kwh=_first(self.level(self.numbers("soc_reserve")), -np.inf),
            ceiling_kwh=np.fmin(ceiling, self.level(np.ones(self.count))),
            capacity_kwh=self.numbers("capacity_kwh"),
            soc_arrival=self.numbers("soc_arrival"),
            present_kwh=_first(
                self.level(self.numbers("soc_now")), self.numbers("delivered_kwh") * efficiency
            ),
            measured_at=self.numbers("measured_at"),
            connector_id=self.objects("connector_id"),
            transaction_id=self.objects("transaction_id"),
            site=self.numbers("site_number", 0).astype(np.int64),
            stated=self.numbers("stated", 1) > 0,
            firm=self.numbers("firm", 0) > 0,
            stated_departure=self.numbers("stated_departure"),
            stated_kwh=self.numbers("stated_energy_kwh") * efficiency,
            charge_step_kw=self.numbers("charge_step_kw", 0),
            stationary=self.numbers("stationary", 0) > 0,
            max_delay_h=np.full(self.count, np.inf),
            held_back_kwh=np.zeros(self.count),
            tail_kwh=np.zeros(self.count),
            charge_curve=self.charge_curves(),
            charge_point_id=self.objects("charge_point_id"),
            evse_id=self.objects("evse_id"),
            phases=self.objects("phases"),
            trip=np.full(self.count, None),
        )
        placed = np.where(
            fleet.charge_curve.astype(bool), fleet.capacity_kwh + fleet.soc_arrival, 0
        )
        _refuse_unknown(fleet, placed, "capacity_kwh and soc_arrival for its charge_curve")
        _refuse_unknown(fleet, target, "energy_kwh, or capacity_kwh, soc_arrival and soc_target")
        _refuse_unknown(fleet, most, "max_charge_kw")
        return fleet


def _first(preferred: Floats, otherwise: Floats | float) -> Floats:
    return np.where(np.isnan(preferred), otherwise, preferred)


def _refuse_unknown(fleet: Fleet, values: Floats, needed: str) -> None:
    unknown = np.flatnonzero(np.isnan(values))
    if len(unknown):
        raise InvalidInputError(
            f"The stay of {fleet.label(unknown[0])} needs {needed}. "
            "Give it in the session, or in the fleet's defaults."
        )
