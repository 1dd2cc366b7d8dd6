"""The rules that each of the markets' presets stands for."""

from typing import Annotated

from fastapi import APIRouter, Path

from fleetbid.core.errors import NotFoundError
from fleetbid.core.market.presets import PRESETS
from fleetbid.service.resources.markets import MarketSettings, Preset

router = APIRouter(prefix="/v1/presets", tags=["markets"])


@router.get("/{name}")
def get_preset(
    name: Annotated[Preset, Path(description="The preset's name.", examples=["pjm"])],
) -> MarketSettings:
    """What a market with this preset and no rules of its own would be stored with."""
    if name not in PRESETS:
        raise NotFoundError(f"There is no such preset. Use one of {', '.join(PRESETS)}.")
    return MarketSettings.model_validate({"preset": name})
