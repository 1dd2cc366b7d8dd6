"""What a settlement has to show to others: the proof for the operator, and the drivers' payouts."""

from datetime import date
from typing import Annotated, Literal

from fastapi import APIRouter, Query, Response

from fleetbid.api.context import RunId, Store
from fleetbid.api.responses import CSV_ANSWER, ShownZone, csv_response, shown_time
from fleetbid.core.errors import InvalidInputError
from fleetbid.core.market.products import Reserve
from fleetbid.schema import Day, Model, described
from fleetbid.service.resources.data import Data, finished_run
from fleetbid.service.runs.fields import Currency
from fleetbid.service.runs.kinds.settlements.proof import ProofRow, proof_rows
from fleetbid.service.runs.kinds.settlements.request import SettlementRequest
from fleetbid.service.runs.kinds.settlements.result import SettlementResult
from fleetbid.store import runs
from fleetbid.store.database import Database

router = APIRouter(prefix="/v1/settlements/{id}", tags=["settlements"])
Format = Annotated[Literal["json", "csv"], Query(description="`csv` has the same columns.")]


class DeliveryProof(Model):
    proof: list[ProofRow] = described("In time order, wherever a reserve was sold or called.", [])


class Payout(Model):
    vehicle_id: str = described("Whose it is.", "van-12")
    first_day: date = described("The first day that was settled.", "2026-06-01")
    last_day: date = described("The last.", "2026-06-30")
    days: int = described("How many were settled.", 30, "days")
    sessions: int = described("Those that met them.", 21, "count")
    energy_kwh: float = described("What they needed.", 380.0, "kWh")
    earned: float = described("The vehicle's `total_saving`.", 18.6, "currency")
    payout: float = described("The `driver_share` of that, and never negative.", 7.44, "currency")
    currency: Currency


class Payouts(Model):
    payouts: list[Payout] = described("Each vehicle that has an id, in order of it.", [])


def _settlement(database: Database, run_id: str) -> tuple[SettlementRequest, SettlementResult, int]:
    """With the revision of its data."""
    with database.read() as connection:
        request, result = finished_run(connection, "settlements", run_id)
        revision = runs.get(connection, run_id).data_revision
    asked = SettlementRequest.model_validate_json(request)
    return asked, SettlementResult.model_validate_json(result), revision


@router.get("/proof", response_model=DeliveryProof, responses=CSV_ANSWER)
def get_proof(
    run_id: RunId,
    database: Store,
    format: Format = "json",
    day: Annotated[Day | None, Query(description="Only this one of its days.")] = None,
    product: Annotated[Reserve | None, Query(description="Only this reserve.")] = None,
    timezone: ShownZone = None,
) -> DeliveryProof | Response:
    """A row for each meter interval and reserve, from the data that the settlement read.

    `timezone` applies to CSV.
    """
    request, result, revision = _settlement(database, run_id)
    days = [own.day for own in result.days if day in (None, own.day)]
    if not days:
        raise InvalidInputError(f"day: {day} is not one of the days that were settled.")
    rows = proof_rows(Data(database, revision), request, days, product)
    if format == "json":
        return DeliveryProof(proof=rows)
    table = (
        vars(row) | {end: shown_time(vars(row)[end], timezone) for end in ("start", "end")}
        for row in rows
    )
    return csv_response(table, f"proof-{days[0]}-{days[-1]}", list(ProofRow.model_fields))


@router.get("/payouts", response_model=Payouts, responses=CSV_ANSWER)
def get_payouts(run_id: RunId, database: Store, format: Format = "json") -> Payouts | Response:
    """What each driver is owed for the days that were settled."""
    result = _settlement(database, run_id)[1]
    first, last = result.days[0].day, result.days[-1].day
    rows = [
        Payout(
            **vehicle.model_dump(include={"vehicle_id", "sessions", "energy_kwh", "payout"}),
            first_day=first,
            last_day=last,
            days=result.totals.days,
            earned=vehicle.total_saving,
            currency=result.currency,
        )
        for vehicle in result.vehicles
        if vehicle.vehicle_id is not None
    ]
    rows.sort(key=lambda row: row.vehicle_id)
    if format == "json":
        return Payouts(payouts=rows)
    return csv_response(map(vars, rows), f"payouts-{first}-{last}", list(Payout.model_fields))
