"""What the caller's own key may do."""

from fastapi import APIRouter, Request

from fleetbid.api.context import VisibleFleets
from fleetbid.schema import Model, described

router = APIRouter(prefix="/v1", tags=["service"])


class KeyRights(Model):
    read_only: bool = described("Whether it may only read.", False)
    fleets: list[str] | None = described("The fleets that it is limited to; null for all.", ["a"])


@router.get("/key")
async def get_key_rights(request: Request, fleets: VisibleFleets) -> KeyRights:
    """While the service has no keys, the caller may do everything."""
    named = None if fleets is None else sorted(fleets)
    return KeyRights(read_only=request.state.access.level == "read", fleets=named)
