"""An award that corrects another and gives no price: it keeps the other's, or is warned of."""

import numpy as np
import pandas as pd

from fleetbid.core.model.series import StepSeries
from fleetbid.readers.reading import Reading
from fleetbid.service.resources.data import Data


def with_prices(data: Data, fleet: str, market: str, reading: Reading, keep: bool) -> pd.DataFrame:
    """The reading's table. To `keep` prices, rows are cut where the price under them changes."""
    table = reading.table
    if table["price"].notna().all():
        return table
    stored = data.awards(fleet, market, int(table["start"].min()), int(table["end"].max()))
    prices = {
        product: StepSeries.layered(own.quantity_kw.start, own.quantity_kw.end, own.price)
        for product, own in stored.items()
        if not np.isnan(own.price).all()
    }
    open_rows = table[
        table["price"].isna() & table["trade_id"].isna() & table["product"].isin(list(prices))
    ]
    parts = {}
    for index, product, start, end in open_rows[["product", "start", "end"]].itertuples():
        under = prices[product].between(start, end)
        if len(under):
            edges = np.unique(np.r_[start, end, under.start, under.end].clip(start, end))
            pieces = {"start": edges[:-1], "end": edges[1:], "price": under.at(edges[:-1])}
            parts[index] = table.loc[[index] * (len(edges) - 1)].assign(**pieces)
    if parts and not keep:
        reading.warnings.append(
            f"{len(parts):,} of the rows give no price, so the market's takes the place of that of "
            "the awards they replace. To keep those, send keep_prices."
        )
        return table
    if parts:
        reading.warnings.append(
            f"{len(parts):,} of the rows give no price, and keep that of the awards they replace."
        )
    whole = pd.concat([table.drop(list(parts)), *parts.values()])
    return whole.sort_index(kind="stable").reset_index(drop=True)
