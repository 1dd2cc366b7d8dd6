"""Every kind of run, by name, in the order of the API page."""

from typing import Any

from fleetbid.runs.kind import Kind
from fleetbid.runs.kinds.backtests.run import BACKTESTS
from fleetbid.runs.kinds.bids.run import BIDS
from fleetbid.runs.kinds.corridors.run import CORRIDORS
from fleetbid.runs.kinds.flexibility.run import FLEXIBILITY
from fleetbid.runs.kinds.incentives.run import INCENTIVES
from fleetbid.runs.kinds.recommendations.run import RECOMMENDATIONS
from fleetbid.runs.kinds.responses.run import RESPONSES
from fleetbid.runs.kinds.schedules.run import SCHEDULES
from fleetbid.runs.kinds.settlements.run import SETTLEMENTS
from fleetbid.runs.kinds.swap_plans.run import SWAP_PLANS

_REGISTERED: tuple[Kind[Any, Any], ...] = (
    BIDS,
    FLEXIBILITY,
    SCHEDULES,
    BACKTESTS,
    SETTLEMENTS,
    RECOMMENDATIONS,
    RESPONSES,
    INCENTIVES,
    SWAP_PLANS,
    CORRIDORS,
)
KINDS = {kind.name: kind for kind in _REGISTERED}
