"""Drivers' modes, and their answers to offers."""

from collections.abc import Mapping
from typing import Annotated, Any

from fastapi import APIRouter, Path, Query, Request

from fleetbid.api.context import NamePath, Store
from fleetbid.api.resource_routes import After, page_of
from fleetbid.api.responses import Limit, NextPage, next_page
from fleetbid.api.spans import End, Start, span_of
from fleetbid.core.errors import NotFoundError
from fleetbid.core.model.fleet import CONTROLS, Control
from fleetbid.core.model.timegrid import to_datetime
from fleetbid.schema import TEXT_PATTERN, Model, Text, described
from fleetbid.service.resources.data import Data, finished_run
from fleetbid.service.resources.drivers import (
    Answer,
    AnswersBody,
    Driver,
    DriverMode,
    DriversBody,
    OfferMade,
    StoredDriver,
    chosen_modes,
    modes_of_run,
    most_allowed,
    posted_modes,
    stored_answers,
    stored_modes,
)
from fleetbid.store import drivers, resources
from fleetbid.store.database import Database

router = APIRouter(prefix="/v1/fleets/{name}", tags=["drivers"])
VehiclePath = Annotated[
    str,
    Path(
        description="As in its sessions.",
        examples=["car-1"],
        min_length=1,
        max_length=200,
        pattern=TEXT_PATTERN,
    ),
]
Position = Annotated[int, Query(description="Set by `next`.", ge=0, lt=2**53)]


class DriversReceipt(Model):
    accepted: int = described("How many were stored.", 300, "count")


class AnswerPage(Model):
    answers: list[Answer] = described("In time order.", [])
    next: NextPage


class ModesReceipt(DriversReceipt):
    held_back: list[Driver] = described(
        "Those whose own word allows less than the run gives, with the mode that they keep.",
        [],
        default_factory=list,
    )


def _store(
    database: Database, name: str, modes: Mapping[str, Control | None], run: str | None = None
) -> None:
    with database.write() as connection:
        drivers.write_modes(connection, resources.get(connection, "fleet", name).id, modes, run)


@router.get("/drivers", response_model=page_of(StoredDriver))
def list_drivers(
    request: Request, name: NamePath, database: Store, after: After = "", limit: Limit = 100
) -> Any:
    """Those with a stored mode, by vehicle_id."""
    with database.read() as connection:
        fleet = resources.get(connection, "fleet", name)
        modes = drivers.read_stored(connection, fleet.id, resources.LATEST)
    names = sorted(vehicle_id for vehicle_id in modes if vehicle_id > after)
    more = next_page(request, after=names[limit - 1]) if len(names) > limit else None
    items = [StoredDriver(vehicle_id=n, **modes[n]._asdict()) for n in names[:limit]]
    return {"items": items, "next": more}


@router.post("/drivers", status_code=201)
def upload_drivers(name: NamePath, body: DriversBody, database: Store) -> ModesReceipt:
    """Stores many modes at once: those listed, or those that a run recommends or expects.

    A run never gets more control of a car than its driver has allowed.
    """
    modes, held = posted_modes(body.drivers or []), {}
    if body.run is not None:
        data = Data.as_of_now(database)
        with database.read() as connection:
            advised = modes_of_run(name, *finished_run(connection, None, body.run))
        modes = chosen_modes(advised, body.vehicles)
        held = {
            vehicle: most
            for vehicle, most in most_allowed(data, name).items()
            if CONTROLS.index(most) < CONTROLS.index(modes.get(vehicle, most))
        }
    _store(database, name, modes | held, body.run)
    return ModesReceipt(
        accepted=len(modes) - len(held),
        held_back=[Driver(vehicle_id=vehicle, mode=mode) for vehicle, mode in held.items()],
    )


@router.put("/drivers/{vehicle_id:path}")
def put_driver(
    name: NamePath, vehicle_id: VehiclePath, body: DriverMode, database: Store
) -> Driver:
    """From now on, bids, schedules and dispatch use no more control of the vehicle than this."""
    _store(database, name, {vehicle_id: body.control})
    return Driver(vehicle_id=vehicle_id, mode=body.control)


@router.get("/drivers/{vehicle_id:path}")
def get_driver(name: NamePath, vehicle_id: VehiclePath, database: Store) -> Driver:
    if (mode := stored_modes(Data.as_of_now(database), name).get(vehicle_id)) is None:
        raise NotFoundError(f"Fleet {name!r} has no mode stored for vehicle {vehicle_id!r}.")
    return Driver(vehicle_id=vehicle_id, mode=mode)


@router.delete("/drivers/{vehicle_id:path}", status_code=204)
def delete_driver(name: NamePath, vehicle_id: VehiclePath, database: Store) -> None:
    """Its sessions' own control holds again."""
    get_driver(name, vehicle_id, database)
    _store(database, name, {vehicle_id: None})


class AnswersReceipt(DriversReceipt):
    id: str = described("The upload's id.", "0b9c6a52-8d0e-4b7a-9a51-3f1f0c7c2f10")


@router.post("/answers", status_code=201)
def upload_answers(name: NamePath, body: AnswersBody, database: Store) -> AnswersReceipt:
    """What drivers took when they were made an offer. `incentives` is then fitted to it."""
    table = body.table(Data.as_of_now(database).fleet(name).timezone)
    with database.write() as connection:
        fleet = resources.get(connection, "fleet", name)
        stored = drivers.store_answers(connection, fleet.id, table)
    return AnswersReceipt(id=stored.id, accepted=len(table))


@router.get("/answers")
def list_answers(
    request: Request,
    name: NamePath,
    database: Store,
    start: Start = None,
    end: End = None,
    limit: Limit = 1000,
    offset: Position = 0,
    revision: Position = 0,
) -> AnswerPage:
    # Later pages keep the first one's revision, so a new answer cannot shift them.
    data = Data(database, revision) if revision else Data.as_of_now(database)
    rows = stored_answers(data, name, *span_of(start, end, data.fleet(name).timezone))
    answers = [
        Answer(
            vehicle_id=row["vehicle_id"],
            time=to_datetime(row["time"]),
            offer=OfferMade(delay=row["delay"], adjust=row["adjust"], v2g=row["v2g"]),
            mode=row["mode"],
        )
        for row in rows.iloc[offset : offset + limit].to_dict("records")
    ]
    more = next_page(request, offset=offset + limit, revision=data.revision)
    return AnswerPage(answers=answers, next=more if len(rows) > offset + limit else None)


@router.delete("/answers", status_code=204)
def delete_answers(
    name: NamePath,
    database: Store,
    start: Start = None,
    end: End = None,
    vehicle_id: Annotated[Text | None, Query(description="Only this vehicle's.")] = None,
) -> None:
    """Those in the span, or all. Runs that were submitted before can still read them."""
    data = Data.as_of_now(database)
    rows = stored_answers(data, name, *span_of(start, end, data.fleet(name).timezone))
    if vehicle_id is not None:
        rows = rows[rows["vehicle_id"] == vehicle_id]
    with database.write() as connection:
        fleet = resources.get(connection, "fleet", name)
        drivers.store_answers(connection, fleet.id, rows[["vehicle_id", "time"]])
