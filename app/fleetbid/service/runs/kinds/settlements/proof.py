"""A settlement's proof of delivery. It is worked out when asked for, since it can be very long."""

import math
from collections.abc import Iterator, Sequence
from datetime import date, datetime

import numpy as np

from fleetbid.core.arrays import Floats
from fleetbid.core.backtest.actuals import sites_of
from fleetbid.core.bidding.inputs import BidInputs
from fleetbid.core.errors import InvalidInputError
from fleetbid.core.market.products import Product
from fleetbid.core.model.timegrid import DAY, to_datetime
from fleetbid.core.statement.books import close_books
from fleetbid.core.statement.proof import SOURCES, Proof
from fleetbid.core.statement.traded import Source
from fleetbid.schema import Model, described
from fleetbid.service.resources.data import Data
from fleetbid.service.runs.kinds.settlements.request import SettlementRequest
from fleetbid.service.runs.kinds.settlements.stored import read_traded

MOST_ROWS = 300_000
"""Our choice: a day by the second, for three products."""


class ProofRow(Model):
    """One reserve in one interval of the meter. Power is the mean, and positive for up."""

    start: datetime = described("The interval's start.", "2026-06-01T22:00:00Z")
    end: datetime = described("The interval's end.", "2026-06-01T22:15:00Z")
    product: Product = described("The reserve.", "afrr_up")
    sold_kw: float = described("Its award.", 40.0, "kW")
    held_kw: float = described("What the dispatch held of it, on cars that were there.", 40.0, "kW")
    called_kw: float = described("What was activated.", 40.0, "kW")
    baseline_kw: float = described("What the whole fleet would have drawn uncalled.", 100.0, "kW")
    metered_kw: float | None = described("What it drew; null where that is estimated.", 60.0, "kW")
    delivered_kw: float | None = described(
        "This reserve's part of the baseline less the meter; 0 if it was not called.", 40.0, "kW"
    )
    source: Source | None = described(
        "Who says what was called: the `operator`, a `recording` of signal or frequency, or the "
        "`calls` that were answered. Null if nobody does.",
        "operator",
    )


def proof_rows(
    data: Data, request: SettlementRequest, days: Sequence[date], product: Product | None
) -> list[ProofRow]:
    """In time order, wherever a reserve was sold or called."""
    rules, name, rows = data.market(request.market), request.fleet, list[ProofRow]()
    start, end = rules.intervals(days[0]).start, rules.intervals(days[-1]).end
    fleet, prices = data.sessions(name, start, end), data.prices(request.market, start, end + DAY)
    inputs = BidInputs(days[0], rules, prices, fleet, sites=data.sites(name, start, end))
    traded = read_traded(data, request, fleet, start, end, [])
    for day in days:
        rows += _rows(close_books(inputs, sites_of(inputs), traded, day, []).proof, product)
        if len(rows) > MOST_ROWS:
            raise InvalidInputError(
                f"The proof has more than {MOST_ROWS:,} rows. Ask for one day, or one product."
            )
    return sorted(rows, key=lambda row: row.start)


def _rows(proof: Proof, only: Product | None) -> Iterator[ProofRow]:
    for product, own in proof.reserves.items():
        if only not in (None, product):
            continue
        kept = np.flatnonzero((own.sold_kw > 0) | (own.called_kw != 0))
        columns = {
            name: vars(own)[name] for name in ("sold_kw", "held_kw", "called_kw", "delivered_kw")
        }
        columns |= {"baseline_kw": proof.baseline_kw, "metered_kw": proof.metered_kw}
        for n, *values in zip(kept, *(_shown(kw[kept]) for kw in columns.values()), strict=True):
            yield ProofRow(
                start=to_datetime(proof.edges[n]),
                end=to_datetime(proof.edges[n + 1]),
                product=product,
                source=SOURCES[own.source[n]] if own.source[n] >= 0 else None,
                **dict(zip(columns, values, strict=True)),
            )


def _shown(kw: Floats) -> list[float | None]:
    return [None if math.isnan(value) else value for value in (kw.round(4) + 0.0).tolist()]
