"""What a person should be asked before awards or readings are stored: each may be right."""

import numpy as np

from fleetbid.core.errors import InvalidInputError, Remedy
from fleetbid.core.market.rules import MarketRules
from fleetbid.core.model.timegrid import DAY
from fleetbid.readers.reading import Reading
from fleetbid.service.resources.data import Data
from fleetbid.store import today

# Our choices. V2G cars can swing twice their power, and a slip of the unit is a thousandfold.
_MOST_SHARE, _LEAST_SHARE, _FEWEST_ROWS = 2.0, 0.005, 4
_HISTORY_S = 14 * DAY
_OF_ORDERS = {"side", "price", "quantity_mw"}


def about_size(data: Data, fleet: str, reading: Reading, column: str) -> list[str]:
    """If the power is far from anything that the fleet's cars could draw."""
    table = reading.table
    if not len(table) or not (peak_kw := _plugged_kw(data, fleet, int(table["end"].max()))):
        return []
    most_kw = float(table[column].abs().max())
    tiny = len(table) >= _FEWEST_ROWS and 0 < most_kw < _LEAST_SHARE * peak_kw
    if not tiny and most_kw <= _MOST_SHARE * peak_kw:
        return []
    return [
        f"The largest figure is {most_kw:,.6g} kW, and the cars that are plugged in at one time "
        f"can draw {peak_kw:,.6g} kW. Are the unit and the fleet right?"
    ]


def _plugged_kw(data: Data, fleet: str, until: int) -> float:
    """The most at one time in the last weeks on record up to then."""
    with data.database.read() as connection:
        last = today.sessions_until(connection, data.resource("fleet", fleet).id)
    end = min(until, last or 0)
    try:
        cars = data.sessions(fleet, end - _HISTORY_S, end)
    except InvalidInputError:
        return 0.0
    order = np.argsort(np.r_[cars.departure, cars.arrival], kind="stable")
    return float(np.r_[-cars.max_charge_kw, cars.max_charge_kw][order].cumsum().max(initial=0))


def about_limit_prices(reading: Reading, rules: MarketRules, columns: str | None) -> list[str]:
    """If the rows look like the orders, whose prices are limits, and not like what they won.

    `columns` is the upload's own parameter, to which the remedy adds.
    """
    table = reading.table
    price = table["price"][table["product"] == "energy"]
    at_limit = price[(price >= rules.price_cap) | (price <= rules.price_floor)]
    if len(at_limit):
        sign = f"Energy is priced at the market's limit of {at_limit.iloc[0]:,g} {rules.currency}"
    elif set(reading.understood.columns.values()) >= _OF_ORDERS:
        sign = "The file has the headings of the orders' download"
    else:
        return []
    if "price" in reading.understood.columns:
        without = ",".join(filter(None, [columns, "price:"]))
        reading.remedies.append(Remedy("columns", [without]))
    return [
        f"{sign}. Are these what the orders won, and not the orders? Each would be settled at "
        "its own price."
    ]
