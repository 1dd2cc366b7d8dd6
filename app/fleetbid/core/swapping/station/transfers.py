"""Who feeds whom. All chargers share one bus, so the pairing is for the books and costs nothing."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from fleetbid.core.swapping.station.plan import BayPlan
from fleetbid.core.tolerances import SOLVER_NOISE


def transfers(plan: BayPlan) -> Iterator[tuple[int, int, int | None, float]]:
    """As (step, from battery, to battery, kW). The grid, None, takes what no battery does."""
    for step, (power_kw, battery) in enumerate(zip(plan.power_kw.T, plan.battery.T, strict=True)):
        sources, sinks = battery[power_kw < 0].tolist(), [*battery[power_kw > 0].tolist(), None]
        # Lay what is fed and what is taken end to end on one line, and cut it at every joint.
        fed, taken = np.cumsum(-power_kw[power_kw < 0]), np.cumsum(power_kw[power_kw > 0])
        cuts = np.unique(np.r_[0, fed, taken[taken < fed.max(initial=0)]])
        for first, last in pairwise(cuts.tolist()):
            if last - first > SOLVER_NOISE:
                source, sink = (np.searchsorted(ends, (first + last) / 2) for ends in (fed, taken))
                yield step, sources[source], sinks[sink], last - first
