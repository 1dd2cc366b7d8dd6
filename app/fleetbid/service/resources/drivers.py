"""Drivers' stored modes and their answers to offers, as they are posted and as runs read them."""

import json
from typing import Annotated, Literal, Self

import pandas as pd
from pydantic import Field, model_validator

from fleetbid.core.errors import InvalidInputError
from fleetbid.core.model.fleet import CONTROLS, Control
from fleetbid.core.model.timegrid import to_seconds
from fleetbid.schema import Model, Moment, Text, described
from fleetbid.service.resources.data import Data
from fleetbid.store import drivers

_MOST_ITEMS = 100_000
_PER_STAY = "currency per stay"
_AS_CONTROL: dict[str, Control] = {
    "base": "delay",
    "unidirectional": "adjust",
    "bidirectional": "v2g",
}
"""`base` charges at the cheapest times, for which it must be allowed to wait."""

VehicleId = Annotated[Text, described("As in its sessions.", "car-1", min_length=1)]
AnyMode = Annotated[
    Control | Literal["base", "unidirectional", "bidirectional"],
    described(
        "The most control that the driver gives. A recommendation's base, unidirectional and "
        "bidirectional are stored as delay, adjust and v2g.",
        "adjust",
    ),
]
Pay = Annotated[float, Field(ge=0, le=1e6)]


class DriverMode(Model):
    mode: AnyMode

    @property
    def control(self) -> Control:
        return as_control(self.mode)


class Driver(DriverMode):
    vehicle_id: VehicleId


class StoredDriver(Driver):
    run: str | None = described(
        "The run that it was taken from. Null for a driver's own word, which no run overrides.",
        None,
        default=None,
    )


class DriversBody(Model):
    """Give `drivers` or `run`."""

    drivers: list[Driver] | None = described(
        "Each vehicle's mode.",
        [{"vehicle_id": "car-1", "mode": "adjust"}],
        default=None,
        max_length=_MOST_ITEMS,
    )
    run: Text | None = described(
        "A recommendations or incentives run on this fleet, whose modes to store.",
        None,
        default=None,
    )

    vehicles: list[Text] | None = described(
        "With `run`: only these. By default all.", None, default=None, max_length=_MOST_ITEMS
    )

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if (self.drivers is None) == (self.run is None):
            raise ValueError("give either drivers or run")
        if self.vehicles is not None and self.run is None:
            raise ValueError("vehicles goes with run")
        return self


class OfferMade(Model):
    delay: Pay = described("Offered for delay mode.", 0.05, _PER_STAY)
    adjust: Pay = described("Offered for adjust mode.", 0.08, _PER_STAY)
    v2g: Pay = described("Offered for V2G mode.", 0.2, _PER_STAY)


class Answer(Model):
    vehicle_id: VehicleId
    time: Moment = described(
        "When the offer was made, near its stay's arrival.", "2026-06-01T17:30:00Z"
    )
    offer: OfferMade = described("The incentives.", {"delay": 0.05, "adjust": 0.08, "v2g": 0.2})
    mode: Control = described("What the driver took; none if they refused.", "adjust")


class AnswersBody(Model):
    answers: list[Answer] = described(
        "Each replaces any of the same vehicle and time.",
        [
            {
                "vehicle_id": "car-1",
                "time": "2026-06-01T17:30:00Z",
                "offer": {"delay": 0.05, "adjust": 0.08, "v2g": 0.2},
                "mode": "adjust",
            }
        ],
        max_length=_MOST_ITEMS,
    )

    def table(self, timezone: str) -> pd.DataFrame:
        rows = [
            {
                "vehicle_id": answer.vehicle_id,
                "time": to_seconds(answer.time, timezone, f"answers[{number}].time"),
                **answer.offer.model_dump(),
                "mode": answer.mode,
            }
            for number, answer in enumerate(self.answers)
        ]
        table = pd.DataFrame(rows)
        if rows and (twice := table.duplicated(["vehicle_id", "time"])).any():
            raise InvalidInputError(
                f"answers[{twice.idxmax()}] has the vehicle_id and time of an earlier one. "
                "Give each answer its own time."
            )
        return table


def as_control(mode: str) -> Control:
    return _AS_CONTROL.get(mode) or CONTROLS[CONTROLS.index(mode)]


def posted_modes(listed: list[Driver]) -> dict[str, Control]:
    modes: dict[str, Control] = {}
    for number, driver in enumerate(listed):
        if modes.setdefault(driver.vehicle_id, driver.control) != driver.control:
            raise InvalidInputError(
                f"drivers[{number}] gives {driver.vehicle_id!r} a second mode. Give each one."
            )
    return modes


def modes_of_run(fleet: str, request: str, result: str) -> dict[str, Control]:
    """From a run's JSON. A vehicle with several stays gets the least control of any."""
    stays = json.loads(result).get("vehicles") or []
    advised = [
        (stay.get("vehicle_id"), stay.get("recommended") or stay.get("mode"))
        for stay in stays
        if not stay.get("carried_over")
    ]
    if json.loads(request).get("fleet") != fleet or not any(
        name and mode for name, mode in advised
    ):
        raise InvalidInputError(
            f"run must be one of recommendations or incentives for fleet {fleet!r}, with at least "
            "one vehicle_id in its result."
        )
    modes: dict[str, Control] = {}
    for name, mode in advised:
        if name:
            modes[name] = min(modes.get(name, "v2g"), as_control(mode), key=CONTROLS.index)
    return modes


def chosen_modes(modes: dict[str, Control], vehicles: list[str] | None) -> dict[str, Control]:
    for number, name in enumerate(vehicles or ()):
        if name not in modes:
            raise InvalidInputError(f"vehicles[{number}]: the run gives no mode for {name!r}.")
    return modes if vehicles is None else {name: modes[name] for name in vehicles}


def most_allowed(data: Data, fleet: str) -> dict[str, Control]:
    """By vehicle: the driver's own stored mode, or else `none` if they refused their last offer."""
    last = stored_answers(data, fleet).drop_duplicates("vehicle_id", keep="last")
    refused: dict[str, Control] = dict.fromkeys(last["vehicle_id"][last["mode"] == "none"], "none")
    with data.database.read() as connection:
        own = drivers.read_stored(connection, data.resource("fleet", fleet).id, data.revision, True)
    return refused | {name: stored.mode for name, stored in own.items()}


def stored_modes(data: Data, fleet: str) -> dict[str, Control]:
    owner = data.resource("fleet", fleet).id
    with data.database.read() as connection:
        return drivers.read_modes(connection, owner, data.revision)


def stored_answers(data: Data, fleet: str, start: int = 0, end: int = 2**40) -> pd.DataFrame:
    owner = data.resource("fleet", fleet).id
    with data.database.read() as connection:
        return drivers.read_answers(connection, owner, data.revision, start, end)
