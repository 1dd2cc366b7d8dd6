"""Every kind of run, by name, in the order of the API page."""

from typing import Any

from fleetbid.service.intraday.run import INTRADAY
from fleetbid.service.runs.kind import Kind
from fleetbid.service.runs.kinds.backtests.run import BACKTESTS
from fleetbid.service.runs.kinds.bids.run import BIDS
from fleetbid.service.runs.kinds.corridors.run import CORRIDORS
from fleetbid.service.runs.kinds.flexibility.run import FLEXIBILITY
from fleetbid.service.runs.kinds.incentives.run import INCENTIVES
from fleetbid.service.runs.kinds.recommendations.run import RECOMMENDATIONS
from fleetbid.service.runs.kinds.responses.run import RESPONSES
from fleetbid.service.runs.kinds.schedules.run import SCHEDULES
from fleetbid.service.runs.kinds.settlements.run import SETTLEMENTS
from fleetbid.service.runs.kinds.swap_plans.run import SWAP_PLANS
from fleetbid.service.simulation.run import SIMULATIONS

_REGISTERED: tuple[Kind[Any, Any], ...] = (
    BIDS,
    FLEXIBILITY,
    SCHEDULES,
    INTRADAY,
    BACKTESTS,
    SETTLEMENTS,
    SIMULATIONS,
    RECOMMENDATIONS,
    RESPONSES,
    INCENTIVES,
    SWAP_PLANS,
    CORRIDORS,
)
KINDS = {kind.name: kind for kind in _REGISTERED}
