"""How markets judge a response. `docs/activations.md` says which of these rules are unconfirmed.

    score = 1 - sum of |delivered - called| / sum of |called|

It is worked out for each hour, and is never under zero. A gap within the method's tolerance counts
as none, and one beyond it counts whole.
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from fleetbid.core.arrays import Floats, Ints, sum_by
from fleetbid.core.market.activation import BANDS_HZ, BY_SIGNAL
from fleetbid.core.market.products import Product
from fleetbid.core.model.timegrid import HOUR
from fleetbid.core.tolerances import NEGLIGIBLE, TINY

Method = Literal["precision", "band", "channel"]
_TOLERANCES: dict[Method, tuple[float, float]] = {
    "precision": (0.0, 0.0),
    "band": (0.05, 0.2),
    "channel": (0.05, 0.05),
}
"""Short and over, as shares of the call: PJM's regulation, Nordic FCR and German aFRR."""
_LEAST_PAID_SCORE = 0.25
"""PJM pays nothing for an hour under this."""
_LEAST_JUDGED = 0.05
"""Of the award. It is the 10 mHz that Continental FCR may ignore, and we allow it to all: the error
of a baseline would swamp so small a response."""


def method_of(product: Product) -> Method:
    return "precision" if product in BY_SIGNAL else "band" if product in BANDS_HZ else "channel"


@dataclass(frozen=True)
class Judged:
    """One reserve over a day."""

    called_kwh: float
    """In the intervals that could be judged, as is `error_kwh`."""
    error_kwh: float
    forfeited_kw: Floats
    """By interval."""


def judge(
    product: Product,
    edges: Ints,
    sold_kw: Floats,
    called_kw: Floats,
    delivered_kw: Floats,
    expected_score: float,
) -> Judged:
    """`delivered_kw` is NaN where no meter shows it. The pay allows for `expected_score`."""
    method, hours, hour = method_of(product), np.diff(edges) / HOUR, (edges[:-1] - edges[0]) // HOUR
    size, metered = np.abs(called_kw), np.isfinite(delivered_kw)

    def hourly(kw: Floats) -> Floats:
        return sum_by(hour, kw * hours, int(hour[-1]) + 1)

    if method == "precision":
        large = (hourly(size) > _LEAST_JUDGED * hourly(sold_kw * (size > 0)))[hour]
    else:
        large = size > _LEAST_JUDGED * sold_kw + NEGLIGIBLE
    judged = metered & large & (size > 0)
    over = np.where(judged, np.sign(called_kw) * delivered_kw - size, 0.0)
    may_lack, may_exceed = (share * size + NEGLIGIBLE for share in _TOLERANCES[method])
    lacking, excess = -over * (-over > may_lack), over * (over > may_exceed)
    called = hourly(size * judged)
    error = np.minimum(hourly(lacking + excess), called)
    if method == "precision":
        score = 1 - error / (called + TINY)
        kept = np.where(score < _LEAST_PAID_SCORE, 0.0, score / max(expected_score, TINY))
        lost = (1 - kept).clip(0)
    else:
        lost = hourly(np.minimum(lacking, size)) / (called + TINY)
    return Judged(float(called.sum()), float(error.sum()), sold_kw * judged * lost[hour])
