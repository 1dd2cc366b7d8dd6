"""The replay of a recommended plan."""

from typing import Annotated

from fastapi import APIRouter, Query, Response

from fleetbid.api.context import RunId, Store
from fleetbid.api.responses import CSV_ANSWER, csv_response, json_response
from fleetbid.service.resources.data import Data, finished_run
from fleetbid.service.runs.kinds.recommendations.replay import (
    RecommendationReplay,
    ReplayQuery,
    replay,
)
from fleetbid.service.runs.kinds.recommendations.request import RecommendationRequest
from fleetbid.service.runs.tables import SERIES, flat_tables
from fleetbid.store import runs

router = APIRouter(prefix="/v1/recommendations", tags=["recommendations"])


@router.get("/{id}/replay", response_model=RecommendationReplay, responses=CSV_ANSWER)
def get_recommendation_replay(
    run_id: RunId, database: Store, query: Annotated[ReplayQuery, Query()]
) -> Response:
    """One vehicle's power and charge through its stay, as it follows one day of signal."""
    with database.read() as connection:
        asked, _ = finished_run(connection, "recommendations", run_id)
        revision = runs.get(connection, run_id).data_revision
    request = RecommendationRequest.model_validate_json(asked)
    played = replay(request, Data(database, revision), query)
    if query.format == "csv":
        return csv_response(flat_tables(played.model_dump(mode="json"))[SERIES], f"replay-{run_id}")
    return json_response(played.model_dump_json())
